"""Run by test_mpi.py on any number of ranks: mpi_cases.py folder case."""

import json
import multiprocessing
import pickle
import signal
import subprocess
import sys
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import h5py
import numpy as np
import test_axisymmetry
import test_bubbles
import test_edges
import test_fluids
import test_particles
import workloads
from own_field import polymer
from own_physics import Blowing, Drag, RoughBed, Windy
from support import everywhere
from test_bodies import moored, state_of
from test_checkpoints import chamfer, creeping_drop, heated, overhang, paint
from test_walls_in_meshes import baffled, faceted

import sem_ale as sa
from sem_ale.io import _slabs
from sem_ale.solvers._coarse import CoarseSpace
from sem_ale.space.precision import Precision
from sem_ale.space.unknowns import Continuous

TIGHT = 1e-12  # so that what is compared is the discretisation, not where each solve stopped


def measured(sim, steps):
    for _ in range(steps):
        sim.step()
    flow, mesh = sim.flow, sim.flow.mesh
    point = mesh.integrate(mesh.coords) / mesh.volume + 0.013 * min(mesh.volume, 1)
    values = [flow.time, sim.remesh_count, mesh.volume, flow.kinetic_energy, flow.dissipation]
    values += [*flow.force_on(mesh.boundary_names[0]), *np.vstack(flow.probe([point])).ravel()]
    if any(isinstance(c, sa.FreeSurface) for c in flow.boundaries.values()):
        values += [flow.elevation(*point[:-1]), flow.surface_energy]
    for name, field in flow.scalars.items():
        values += [mesh.integrate(field**2), *flow.probe_scalar(name, point)]
        values += [flow.scalar_flux(name, side) for side in mesh.boundary_names]
    return [*values, flow.potential_energy]


def tight(flow, dt, **options):
    return sa.Simulation(flow, dt, tolerance=TIGHT, **options)


def flume():
    mesh = sa.Mesh.box([(0, 3), (-1, 0)], (4, 2), 5)
    boundaries = {"top": sa.FreeSurface(0.01), "right": sa.Outflow(), "bottom": sa.Slip(length=0.3)}
    boundaries["left"] = sa.MovingWall(lambda t, x, y: (0.05 * np.sin(t) ** 2, 0), slip=True)
    return sa.Flow(mesh, 0.05, boundaries, (0, -1))


def column():
    """So tall that some rank owns no surface."""
    mesh = workloads.wave(sa.Mesh.box([(0, 2), (-1, 0)], (2, 10), 4, periodic=[0]), 0.05)
    return workloads.tank(
        mesh, mesh_motion="stretch", velocity=(0.2, 0), eddy_viscosity=sa.Vreman()
    )


def own_terms():
    """Some ranks hold none of a boundary, and the scalar has no value where fluid enters."""
    mesh = sa.Mesh.box([(0, 3), (-1, 0)], (4, 3), 4)
    boundaries = {"top": Windy(), "left": Blowing(), "bottom": RoughBed(0.1), "right": sa.Outflow()}
    heat = sa.Scalar(1e-3, lambda x, y: x * y, {"bottom": 1}, expansion=0.1)
    terms = [Drag(lambda at: at.points[0]), lambda at: (0, at.scalars["T"])]
    return sa.Flow(mesh, 0.05, boundaries, (0, -1), terms=terms, scalars={"T": heat})


def agreement():
    results = {"graded": measured(tight(*workloads.slosh2d_graded()), 20)}
    results["slosh3d"] = measured(tight(*workloads.slosh3d(order=4)), 3)
    sim = tight(*workloads.round_tank(order=4, amplitude=0.05))
    results["round"] = measured(sim, 3)
    sim.remesh()
    results["round, remeshed"] = measured(sim, 1)
    sim = tight(workloads.steeper(rule="normal")[0], 0.02, remesh=sa.Remesh(0.7))
    results["remeshing"] = measured(sim, 65)
    sim.remesh(workloads.lifted(workloads.unit_tank(2, (5, 3), 7), sim.flow.elevation))
    results["new topology"] = measured(sim, 2)
    results["flume"] = measured(tight(flume(), "adaptive"), 6)
    flow = column()
    thin = workloads.wave(sa.Mesh.box([(0, 40), (-1, 0)], (4, 3), 5), 0.01)
    results["thin"] = measured(tight(workloads.tank(thin), 0.02), 2)
    results["column"] = measured(tight(flow, 0.02), 5)
    box = sa.Mesh.box([(0, 1)] * 3, 2, 4)
    walls = everywhere(box, sa.NoSlip(), top=sa.Velocity((1, 0.5, 0)))
    results["cavity"] = measured(tight(sa.Flow(box, 0.1, walls), 0.01), 2)
    walls = everywhere(
        box, sa.Slip(contact_angle=1.2), top=sa.FreeSurface(0.1), left=sa.Slip(pinned=True)
    )
    results["meniscus"] = measured(tight(sa.Flow(box, 0.1, walls), 0.005), 3)

    sim = tight(heated(), 0.02)
    results["heated"] = measured(sim, 5)
    sim.remesh(workloads.lifted(workloads.unit_tank(2, (4, 3), 5), sim.flow.elevation))
    results["heated, remeshed and copied"] = measured(pickle.loads(pickle.dumps(sim)), 3)
    results["own terms"] = measured(tight(own_terms(), "adaptive"), 6)

    for name, flow_of in {"tank": test_particles.tank, "stream": test_particles.stream}.items():
        sim = tight(flow_of(), 0.03)
        particles = sim.add(sa.Particles(40))
        sim.run(0.3)
        results[f"particles in a {name}"] = np.nan_to_num(particles.positions).ravel().tolist()

    counted = sa.Simulation(*workloads.slosh2d())
    counted.run(0.1)
    dry = sa.parallel.world().any(flow.mesh.coords[1].max() < -0.08)
    print(json.dumps({"values": results, "iterations": counted.iterations, "dry rank": dry}))


def defaults():
    """The implicit surface, the direct solve, settling, and a topology of our own."""
    results = {"paint": measured(tight(paint(), None), 30)}
    results["drop"] = measured(tight(creeping_drop(), None), 20)
    mesh = sa.Mesh.box([(0, 20), (0, 1)], (6, 1), 5, periodic=[0])
    mesh = mesh.mapped(lambda x, y: (x, y + (1 - y) * 0.1 * np.cos(np.pi * x / 10)))
    film = sa.Flow(mesh, 1, {"top": sa.FreeSurface(5), "bottom": sa.NoSlip()}, (0.5, -0.5))
    results["film"] = measured(tight(film, None), 30)
    sa.Simulation(film).settle()
    results["film, settled"] = [*film.elevation([1, 7]), film.spatial_error.largest]
    results["stable step"] = [sa.Simulation(flume()).stable_dt]
    mesh = sa.Mesh.box([(0, 1), (0, 1)], 2, 4)
    plate = sa.MovingWall(lambda t, x, y: (0, -t), slip=True)
    paste = sa.Flow(mesh, 10, everywhere(mesh, sa.Slip(), top=plate, right=sa.FreeSurface(1)))
    sa.Simulation(paste).run(0.8)
    results["paste"] = [paste.mesh.volume, *paste.probe([(3, 0.1)])[0][:, 0]]
    results["renewed"] = [int(paste.mesh.n_elements > 4)]  # rounding may choose another topology
    print(json.dumps(results))


def copies():
    """The greatest difference between two ranks' copies of a node, after steps that grow."""
    mesh = sa.Mesh.box([(0, 1), (0, 1)], 2, 4)
    plate = sa.MovingWall(lambda t, x, y: (0, -t), slip=True)
    sides = everywhere(mesh, sa.Slip(), top=plate, right=sa.FreeSurface(1))
    paste = sa.Flow(mesh, 10, sides, scalars={"dye": sa.Scalar(1, lambda x, y: x * y)})
    sa.Simulation(paste).run(0.4)
    tank, dt = workloads.slosh2d_coarse()
    sa.Simulation(tank, dt).run(600 * dt)  # in planned steps
    gaps = {}
    for label, state in (("paste", paste.state), ("tank", tank.state)):
        for name, levels in state.history.levels.items():
            if levels and isinstance(space := state.history.unknowns[name].space, Continuous):
                mean = space.nodes.average(space.field(levels[0]))
                gaps[f"{label} {name}"] = space.nodes.comm.max(abs(levels[0] - mean).max())
    print(json.dumps(gaps))


def edges():
    """Kinks, rolling, hysteresis, inlets and outlets."""
    results = {"chamfer": measured(tight(chamfer(), 0.03), 20)}
    results["rolling"] = measured(tight(overhang(), 0.03), 24)
    mesh = sa.Mesh.from_breaks([[0, 1, 2], [0, 0.5, 1], [-0.5, 0, 0.05]], 3)
    mesh = mesh.mapped(lambda x, y, z: (x, y * (1 - np.maximum(z, 0)), z))
    sides = {"top": sa.FreeSurface(0.01), "left": sa.Velocity((0.2, 0, 0)), "bottom": sa.NoSlip()}
    sides = everywhere(mesh, sa.Slip(), right=sa.Outflow(parallel=True), **sides)
    results["channel"] = measured(tight(sa.Flow(mesh, 0.05, sides, (0, 0, -1)), 0.03), 10)
    print(json.dumps(results))


def coasts():
    """Some ranks hold none of an opening that absorbs, of a rough bed, or of a line on an edge."""
    wave = sa.waves.Regular(0.02, 2, 1).on_current(0.3)
    mesh = sa.Mesh.box([(0, 6), (0, 1), (-1, 0)], (3, 2, 1), 3).mapped(wave.first_shape)
    sides = {"left": sa.Inflow(0.3, absorbs=2), "right": sa.Outflow(absorbs=2)}
    sides |= {"top": sa.FreeSurface(wind_stress=(0.01, 0, 0)), "bottom": sa.Slip(manning=0.03)}
    sides = everywhere(mesh, sa.Slip(), **sides)
    river = sa.Flow(mesh, 1e-3, sides, (0, 0, -9.81), velocity=wave.first_velocity, coriolis=0.1)
    results = {"river": measured(tight(river, 0.02), 10)}
    results["gas"] = measured(tight(test_bubbles.open_tank(sa.Gas(1, feed=0.1), 1e4, 8e3), 0.01), 6)
    drop = test_edges.fed_drop(test_edges.bevel(90), lambda t: 1.0)
    sa.Simulation(drop).run(70)
    line = drop.contact_line("floor")
    results["rim"] = [line.points[0, 0], line.points[1, 0] < -0.01, line.angle.round(1)[0]]
    shell = test_edges.tilted(sa.Mesh.ball(2, 1, 2, 5, part=["-y"]), 0.5).mesh
    results["shell"] = [shell.volume, round(shell.integrate(shell.coords[0]), 3)]
    print(json.dumps(results, default=float))


def tank():
    """Some ranks hold none of the body, nor of the wall that a zone's wave passes."""
    values = {}
    for surface in ("explicit", "implicit"):
        sim = tight(moored(), 0.02, surface=surface)
        sim.run(0.2)
        sim.remesh()
        sim.run(0.3)
        values[surface] = [*state_of(sim.flow), sim.flow.moment_on("box"), sim.flow.mesh.volume]
    meshes = [
        sa.Mesh.flume([(0, -1), (3, -1), (7, 1)], 1, 3).extruded([0, 1, 3], "y", periodic=True),
        sa.Mesh.cylinder([1, 2, 3], 2, 2, 3, part="+y"),
    ]
    for k, mesh in enumerate(meshes):
        values[f"mesh {k}"] = [mesh.n_nodes, mesh.integrate(mesh.coords[1] ** 2)]
    print(json.dumps(values))


def fluids():
    """Some ranks hold none of the axis, of an interface, of a bubble, or of one of the fluids."""

    def layers():
        mesh = test_fluids.box(order=4, elements=(2, 6), height=0.1)
        tension = sa.FunctionOf("T", lambda T: 0.05 - 0.01 * T)
        viscosity = {"lower": sa.Carreau(0.05, 1, 0.5), "upper": 0.1}
        others = {"top": sa.FreeSurface(), "left": sa.Slip(contact_angle=1.4)}
        heat = sa.Scalar(0.01, lambda x, y: x)
        return test_fluids.tank(mesh, viscosity, tension, others, scalars={"T": heat})

    makers = {
        "round": test_axisymmetry.busy,
        "layers": layers,
        "fixed volume": lambda: test_bubbles.open_tank(sa.Gas(np.inf)),
        "gas": lambda: test_bubbles.open_tank(sa.Gas(1.4), 2500, 1000),
    }
    values = {}
    for name, make in makers.items():
        for surface in ("explicit", "implicit"):
            sim = tight(make(), 0.002, surface=surface)
            sim.run(0.01)
            sim.remesh()
            found = [*measured(sim, 3), sim.flow.volume, *np.ravel([*sim.flow.bubbles.values()])]
            values[f"{name}, {surface}"] = found
    print(json.dumps(values))


def many():
    """A tank, a closed box and a coarse solve; with a rank's share of that, and of a checkpoint."""
    comm = sa.parallel.world()
    tank = workloads.slosh3d(6, 5)
    values = {"tank": measured(tight(*tank), 1)}
    box = sa.Mesh.box([(0, 1)] * 2, 12, 3)
    stokes = sa.solvers.solve_stokes(
        box, dict.fromkeys(box.boundary_names, (0, 0)) | {"top": (1, 0)}
    )
    values["cavity"] = [box.integrate((stokes.velocity**2).sum(axis=0))]

    geometry = workloads.unit_tank(3, 16, 1).geometry
    space = CoarseSpace(geometry, geometry.stiffness_factors())
    fixed = geometry.points[-1:] == 0
    double = Precision(geometry.nodes)
    inverse = space.inverse(fixed)
    shares = np.bincount(space.cells.ravel(), space.masses.ravel())
    solved = inverse.operator(double, space.grid(double))(shares)[0]
    depth = geometry.points[-1]
    values["coarse error"] = [comm.max(abs(solved + depth + depth**2 / 2).max())]

    path = Path(sys.argv[1]) / f"state_{comm.size}.h5"
    sim = sa.Simulation(*tank)
    # As if it were large.
    mock.patch.multiple(_slabs, _CHUNK_BYTES=2**12, _CHUNKS_IN_SLAB=8).start()
    tracemalloc.start()
    sim.save(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    sim.restore(path)
    values["restored"] = measured(sim, 0)
    work = {"entries": comm.max(inverse.entries), "saving": comm.max(peak) / path.stat().st_size}
    print(json.dumps({"values": values} | work))


def counted():
    sim = sa.Simulation(*workloads.slosh3d(4, 5))
    sim.run(0.15)
    traffic = sa.parallel.world().traffic
    traffic.clear()
    sim.run(0.25)
    print(json.dumps(traffic["tree_sums"] / 20))


def damaged():
    """Only the last element is, so only one rank reads the damage."""
    sim = sa.Simulation(*workloads.slosh2d_graded())
    path = Path(sys.argv[1]) / "state.h5"
    sim.save(path)
    if sa.parallel.rank() == 0:
        with h5py.File(path, "r+") as h5:
            h5["unknowns/velocity/0"][0, -1, 0, 0] = np.nan
    sa.parallel.world().any(False)
    messages = []
    for attempt in (lambda: sim.restore(path), lambda: sim.save(path / "below_a_file.h5")):
        try:
            attempt()
        except sa.FileError as error:
            messages.append(str(error))
    print(json.dumps(sa.parallel.world().gather(messages)))


def restart():
    """Each call takes five more steps from the last call's checkpoint."""
    heat = sa.Scalar(0.01, lambda x, y: x, {"left": 0}, expansion=0.1)
    sim, folder = tight(*workloads.steep(scalars={"T": heat})), Path(sys.argv[1])
    sim.add(sa.Gauges([0, 1], folder / "gauges.csv"))
    sim.add(sa.VTKWriter(folder / "flow.pvd"), sa.Steps(5))
    mean = sim.add(sa.Average("speed"))
    if (folder / "state.h5").exists():
        sim.restore(folder / "state.h5")
    values = measured(sim, int(sys.argv[3]))
    sim.save(folder / "state.h5")
    print(json.dumps([*values, sim.flow.mesh.integrate(mean.mean)]))


def failing():
    def callback(sim):
        if sim.steps == 2 and str(sa.parallel.rank()) in sys.argv[3]:
            raise ZeroDivisionError("from a callback")

    sim = sa.Simulation(*workloads.slosh2d_graded())
    sim.add(callback)
    try:
        sim.run(1)
    except ZeroDivisionError:
        if sys.argv[3] != "1":  # one rank that swallows its error must not leave the rest waiting
            raise


def threaded():
    sim = sa.Simulation(*workloads.slosh2d_graded())
    with ThreadPoolExecutor(1) as pool:
        errors = []
        sim.add(lambda sim: errors.append(pool.submit(lambda: sim.flow.dissipation).exception()))
        sim.run(0.02)
    print(json.dumps([str(error) for error in errors]))


def children():
    command = [sys.executable, "-c", "import sem_ale as sa; print(sa.parallel.ranks())"]
    if sa.parallel.rank() == 0:
        with multiprocessing.get_context("fork").Pool(1) as pool:
            print([int(subprocess.check_output(command)), pool.apply(sa.parallel.ranks)])


def leaving():
    how = sys.argv[3]
    mesh = workloads.unit_tank(2, 2, 3)
    if sa.parallel.rank() == 1 and how != "finalizing":
        raise SystemExit("no input" if how == "status" else 0)
    if how in ("early", "finalizing"):
        time.sleep(1.5 * (sa.parallel.rank() == 0))
        print('"done"')
    else:
        print(mesh.to_nodes(mesh.coords) if how == "exchange" else mesh.volume)
    if how == "finalizing":
        sys.modules["mpi4py.MPI"].Finalize()


def saving():
    sim = sa.Simulation(*workloads.slosh2d(3, 4))
    sim.add(lambda sim: 1 / (sim.steps != 3 or str(sa.parallel.rank()) not in sys.argv[3]))
    sim.add(sa.Checkpoints(Path(sys.argv[1], "state.h5")))
    sim.run(1)


def writing():
    """Every writer. With a signal's name, the last rank alone gets that in the third step."""
    folder = Path(sys.argv[1])
    sim = sa.Simulation(moored(3), 0.02)
    writers = [
        sa.Gauges([0.4], folder / "gauges.csv"),
        sa.Probes([(0.4, -0.2)], folder / "probes.csv"),
        sa.Diagnostics(folder / "totals.csv", ["box"]),
        sa.BodyMotion(folder / "motion.csv"),
        sa.Series({"energy": lambda flow: flow.kinetic_energy}, folder / "series.csv"),
        sa.Particles(5, folder / "particles.pvd"),
        sa.VTKWriter(folder / "flow.pvd"),
        average := sa.Average(lambda flow: flow.velocity[0]),
        sa.Snapshots(),
    ]
    for writer in writers:
        sim.add(writer)
    sim.add(sa.Checkpoints(folder / "state.h5"), sa.WallTime(600))
    if (folder / "state.h5").exists():
        sim.restore(folder / "state.h5")
    first = sim.steps
    signal.signal(signal.SIGINT, signal.default_int_handler)
    gets_it = sys.argv[3:] and sa.parallel.rank() == sa.parallel.ranks() - 1
    sim.add(
        lambda sim: gets_it and sim.steps == 3 and signal.raise_signal(getattr(signal, sys.argv[3]))
    )
    sim.run(0.1)
    print(json.dumps([first, average.duration, sim.flow.mesh.integrate(average.mean)]))


def rivers():
    """A layered river through a zone, restored onto a finer mesh after a remesh of its own."""

    def simulation(elements):
        mesh = sa.Mesh.box([(0, 4), (-1, 0)], elements, 4)
        ends = {"top": sa.FreeSurface(), "left": sa.Inflow(sa.Record([0, 9], [0.05, 0.5]))}
        sides = everywhere(mesh, sa.Slip(), right=sa.Outflow(), **ends)
        heat = {"T": sa.Scalar(1e-3, lambda x, y: 20 + 9 * y, expansion=0.01)}
        flow = sa.Flow(mesh, 1e-3, sides, (0, -1), scalars=heat, terms=[sa.WaveZone(2, 4)])
        return sa.Simulation(flow, tolerance=1e-12)

    old, new = simulation((3, 1)), simulation((4, 2))
    old.run(3)
    old.remesh(workloads.lifted(simulation((5, 1)).flow.mesh, old.flow.elevation))
    old.run(5)
    old.save(Path(sys.argv[1], "river.h5"))
    new.restore(Path(sys.argv[1], "river.h5"))
    new.run(5.2)
    flow = new.flow
    print(json.dumps([flow.mesh.n_elements, flow.elevation(3), flow.flux_through("right")]))


def refined():
    sim = sa.Simulation(*workloads.slosh2d(4, 6))
    sim.restore(Path(sys.argv[1], "state.h5"))
    print(json.dumps([sim.steps, sim.flow.mesh.order, sim.flow.kinetic_energy]))


def walls():
    mesh = baffled((4, 4), lambda y: y < 0.5)
    flow = workloads.tank(mesh, gravity=(0.1, -1))
    disc = faceted(sa.Mesh.ball(2, 1, 4, 2)).rounded("surface")
    print(json.dumps([*measured(tight(flow, 0.02), 10), mesh.fused().n_nodes, disc.volume]))


def own_field():
    old, new = (sa.Simulation(polymer.layer(), tolerance=1e-12) for _ in range(2))
    old.run(0.3)
    old.remesh(sa.Mesh.box([(0, 1), (0, 1)], (1, 3), 6, periodic=[0]))
    old.run(0.6)
    old.save(Path(sys.argv[1], "polymer.h5"))
    new.restore(Path(sys.argv[1], "polymer.h5"))
    new.run(1)
    flow = new.flow
    print(json.dumps([flow.probe([(0.5, 1)])[0][0, 0], flow.integrate(flow.scalars["S_xx"])]))


def studies():
    mesh = sa.Mesh.box([(0, 1), (-1, 0)], (4, 4), 4)
    sides = dict.fromkeys(mesh.boundary_names, sa.Slip()) | {"top": sa.FreeSurface(0.1)}

    def tank(angle):
        heat = {"T": sa.Scalar(0.1, lambda x, y: x, {"left": 0, "right": 1}, expansion=0.1)}
        walls = sides | {"right": sa.Slip(contact_angle=angle)}
        return sa.Flow(mesh, 0.1, walls, (0, -1), scalars=heat)

    flow = tank(1.3)
    sa.steady_state(flow)
    (mode,) = sa.modes(flow, 1, 2j)
    height = {"height": lambda flow: flow.elevation(1)}
    shaken = sa.response(flow, 1.5, height, shaking=(1, 0))["height"][0]
    branch = sa.continuation(tank, 1.3, 1.25, height, stability=False, progress=False)
    mode.add_to(flow, 0.01)
    sa.Simulation(flow, sa.Adaptive(fully_implicit=True, accuracy=1e-5)).run(0.3)
    found = [mode.eigenvalue.real, mode.eigenvalue.imag, abs(shaken), branch["height"][-1]]
    print(json.dumps([*found, abs(mode.elevation(1)), flow.kinetic_energy]))


def crowded():
    sa.Mesh.box([(0, 1), (0, 1)], (2, 1), 3)


if __name__ == "__main__":
    globals()[sys.argv[2]]()
