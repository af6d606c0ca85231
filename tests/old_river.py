"""The case of `checkpoint_v2_river.h5`. It runs on the release that wrote that file, too."""

import numpy as np

import sem_ale as sa


def river(before=()):
    """A flood passes a zone. `before` are writers to add first."""
    mesh = sa.Mesh.box([(0, 4), (-0.5, 0)], (2, 1), 3)
    times = np.linspace(0, 1, 41)
    flood = sa.Record(times, np.round(0.05 + 0.02 * np.sin(3 * times) ** 2, 4))
    ends = {"left": sa.Inflow(flood), "right": sa.Outflow(), "top": sa.FreeSurface()}
    scalars = {"T": sa.Scalar(0.01, 300), "dye": sa.Scalar(0.01, 1)}
    zones = [sa.WaveZone(2, 4)]
    flow = sa.Flow(
        mesh, 1e-3, ends | {"bottom": sa.Slip()}, (0, -9.81), scalars=scalars, terms=zones
    )
    sim = sa.Simulation(flow, 0.02)
    for writer in before:
        sim.add(writer)
    writers = sa.Average("T"), sa.Average(lambda flow: flow.velocity[0]), sa.Particles([(1, -0.2)])
    return sim, *map(sim.add, writers)
