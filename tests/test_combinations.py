"""Features drawn at random work together, or their combination is refused at set-up."""

import numpy as np
import pytest

import sem_ale as sa


def drawn(seed):
    """The arguments of a gentle flow, and those of its simulation."""
    rng = np.random.default_rng(seed)

    def one_of(*options):
        return options[rng.integers(len(options))]

    def seldom(option, otherwise=None):
        return option if rng.random() < 0.25 else otherwise

    dim, is_round = one_of((2, False), (2, True), (2, False), (2, True), (3, False))
    up = np.eye(dim)[-1]
    has_hole = dim == 2 and rng.random() < 0.4
    has_layers = rng.random() < 0.6
    if has_hole:
        outline = {
            "right": [(2, -2), (2, 1)],
            "bottom": [(0, -2), (2, -2)],
            "top": [(0, 1), (2, 1)],
        }
        outline["left"] = [[(0, -2), (0, -1.4)], [(0, -0.6), (0, 1)]]
        outline["hole"] = lambda s: (0.4 * np.sin(np.pi * s), 0.4 * np.cos(np.pi * s) - 1)
        regions = {
            "interfaces": {"a|b": [(0, 0), (2, 0)]},
            "regions": {"a": (1, -1), "b": (1, 0.5)},
        }
        mesh = sa.Mesh.from_outline(outline, 1.5, 4, **regions if has_layers else {})
    else:
        mesh = sa.Mesh.box([*[(0, 2)] * (dim - 1), (-1, 1)], [1] * (dim - 1) + [2], 4)
        if has_layers:
            mesh = mesh.with_regions({"a": lambda *x: x[-1] < 0, "b": lambda *x: True})

    def varying(size):
        by_scalar = sa.FunctionOf("T", lambda T: size * (1 + 0.1 * T))
        return one_of(size, size, lambda t, *x: size * (1 + 0.1 * t + 0.1 * x[0] ** 2), by_scalar)

    def viscosity():
        return seldom(sa.Carreau(0.1, 1, 0.6), varying(0.1))

    boundaries = dict.fromkeys(mesh.boundary_names, sa.Slip())
    boundaries["left"] = sa.Axis() if is_round else sa.Slip()
    boundaries["bottom"] = one_of(sa.NoSlip(), sa.Slip(varying(1)), sa.Velocity(0 * up))
    boundaries["top"] = sa.FreeSurface(varying(0.1), pressure=10)
    if has_layers:
        boundaries["top"] = seldom(sa.Outflow(10), boundaries["top"])
    boundaries["right"] = one_of(
        sa.Slip(contact_angle=varying(1.4)),
        sa.Slip(1, receding_angle=1.3, advancing_angle=1.5),
        sa.MovingWall(lambda t, *x: 0.1 * t**3 * np.eye(dim)[0], slip=True),
        sa.Outflow(10),
    )
    if has_layers:
        boundaries["a|b"] = sa.Interface(varying(0.1))
    if has_hole:
        gas = sa.Gas(one_of(1.4, np.inf))
        bubble = sa.FreeSurface(varying(0.1), pressure=13, gas=gas)
        boundaries["hole"] = one_of(bubble, bubble, sa.RigidBody(0.5, "y", (0, -1)))
    physics = {
        "mesh": mesh,
        "viscosity": {"a": viscosity(), "b": viscosity()} if has_layers else viscosity(),
        "density": {"a": 2, "b": 1} if has_layers else 2,
        "boundaries": boundaries,
        "gravity": -up,
        "axisymmetric": is_round,
        "velocity": seldom(lambda r, z: (0, 0, 0.1 * r)) if is_round else None,
        "rotation": seldom(0.2 if dim == 2 else 0.2 * up),
        "scalars": {"T": sa.Scalar(0.05, lambda *x: x[0] ** 2 / 4, expansion=0.05)},
        "terms": one_of([], [lambda at: -0.1 * at.velocity], [sa.WaveZone(1, 2)]),
        "mesh_motion": one_of("auto", "auto", "elastic", "stokes"),
        "eddy_viscosity": None if is_round else seldom(sa.Vreman()),
    }
    return physics, {
        "surface": one_of("explicit", "implicit"),
        "pressure": seldom("correction", "coupled"),
    }


def expected_refusal(physics, settings):
    has_zone = any(isinstance(term, sa.WaveZone) for term in physics["terms"])
    if has_zone and isinstance(physics["boundaries"]["top"], sa.Outflow):
        return "no FreeSurface lies in the WaveZone"
    if settings == {"surface": "implicit", "pressure": "correction"}:
        return "needs pressure='coupled'"
    return None


@pytest.mark.filterwarnings("ignore::sem_ale.SemAleWarning")
@pytest.mark.parametrize(
    "seed",
    [s if s < 12 or s == 106 else pytest.param(s, marks=pytest.mark.slow) for s in range(200)],
)
@pytest.mark.thorough
def test_a_combination_runs_remeshes_and_restarts(tmp_path, seed):
    def made():
        physics, settings = drawn(seed)
        return sa.Simulation(sa.Flow(**physics), 0.01, **settings)

    if refusal := expected_refusal(*drawn(seed)):
        with pytest.raises(sa.InputError, match=refusal):
            made()
        return
    sim = made()
    totals = sim.add(sa.Diagnostics(forces=["bottom"]))
    sim.run(0.03)
    sim.remesh()
    sim.run(0.04)
    sim.save(tmp_path / "state.h5")
    restored = made()
    restored.add(sa.Diagnostics(forces=["bottom"]))
    restored.restore(tmp_path / "state.h5")
    for each in (sim, restored):
        each.run(0.06)
    assert all(np.isfinite(totals[name]).all() for name in totals.names)
    assert 0 < abs(sim.flow.velocity).max() < 2
    assert np.array_equal(restored.flow.velocity, sim.flow.velocity)
