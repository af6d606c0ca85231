"""Planned steps, against the plain stages whose calls they list."""

import gc
import operator
import sys
import weakref

import numpy as np
import pytest
import workloads

import sem_ale as sa
from sem_ale._core.program import Program
from sem_ale._core.tape import Tape, run_stages
from sem_ale.control.error_norm import ErrorNorm

PLAIN = "sem_ale.integrate.scheme.run_stages"  # which takes a whole plain step


def tank(amplitude=0.05, dim=2, order=6, **options):
    mesh = workloads.wave(workloads.unit_tank(dim, 2, order), amplitude)
    return workloads.tank(mesh, **options)


def film():
    mesh = workloads.lifted(
        sa.Mesh.box([(0, 2), (-1, 0)], 2, 6, periodic=0), lambda x: 0.02 * np.cos(np.pi * x)
    )
    return sa.Flow(mesh, 0.01, {"top": sa.FreeSurface(), "bottom": sa.NoSlip()}, (0.1, -1))


def cavity():
    mesh = sa.Mesh.box([(0, 1), (0, 1)], 2, 6)
    lid = sa.Velocity(lambda t, x, y: (16 * x**2 * (1 - x) ** 2 * np.tanh(5 * t), 0))
    return sa.Flow(mesh, 0.002, dict.fromkeys(mesh.boundary_names, sa.NoSlip()) | {"top": lid})


def vortices():
    mesh = sa.Mesh.box([(0, 2 * np.pi)] * 2, 3, 6, periodic=(0, 1))
    return sa.Flow(mesh, 1e-3, {}, velocity=lambda x, y: (np.sin(y), np.sin(2 * x)))


def stirred_disc():
    mesh = sa.Mesh.ball(2, 1.0, 1, 6)
    walls = dict.fromkeys(mesh.boundary_names, sa.Slip())
    return sa.Flow(mesh, 1e-3, walls, force=lambda t, x, y: (y * y * np.cos(t), 0))


def channel():
    mesh = sa.Mesh.box([(0, 2), (0, 1)], 2, 6)
    ends = {"left": sa.Velocity((1, 0)), "right": sa.Outflow()}
    return sa.Flow(mesh, 0.01, {"top": sa.Slip(), "bottom": sa.NoSlip()} | ends)


def heated_box():
    mesh = sa.Mesh.box([(0, 1), (0, 1)], 2, 6)
    heat = sa.Scalar(0.01, lambda x, y: x, {"left": 0, "right": 1}, expansion=1)
    walls = dict.fromkeys(mesh.boundary_names, sa.NoSlip())
    return sa.Flow(mesh, 0.01, walls, (0, -1), scalars={"T": heat})


def two_fluids():
    mesh = workloads.wave(workloads.unit_tank(2, 2, 6), 0.02)
    mesh = mesh.with_regions({"oil": lambda x, y: y > -0.5, "water": lambda x, y: y < -0.5})
    sides = dict.fromkeys(mesh.boundary_names, sa.Slip()) | {"top": sa.FreeSurface()}
    sides |= {"oil|water": sa.Interface()}
    return sa.Flow(mesh, 1e-2, sides, (0, -1), {"oil": 0.5, "water": 1})


def round_tank():
    mesh = workloads.wave(workloads.unit_tank(2, 2, 6), 0.05)
    sides = {"left": sa.Axis(), "right": sa.Slip(), "bottom": sa.Slip(), "top": sa.FreeSurface()}
    return sa.Flow(mesh, 1e-3, sides, (0, -1), axisymmetric=True)


def drop():
    mesh = sa.Mesh.ball(2, 1.0, 1, 6).mapped(lambda x, y: (1.05 * x, y / 1.05))
    return sa.Flow(mesh, 0.01, dict.fromkeys(mesh.boundary_names, sa.FreeSurface(1.0)))


def late_swirl():
    mesh = sa.Mesh.box([(0, 1), (0, 1)], 2, 5)
    lid = sa.Velocity(lambda t, r, z: (r * (1 - r), 0, r * (1 - r) * max(t - 0.3, 0) ** 3))
    sides = {"left": sa.Axis(), "right": sa.NoSlip(), "bottom": sa.NoSlip(), "top": lid}
    return sa.Flow(mesh, 0.01, sides, axisymmetric=True)


DYE = {"c": sa.Scalar(0.01, lambda x, y: x)}

# A flow, its step, the time at which its run ends, and any scheme.
CASES = {
    "tank": (tank, 0.01, 1),
    "3D tank": (lambda: tank(dim=3, order=5), 0.02, 1),
    "adaptive": (tank, None, 12),
    "adaptive, as the flow quickens": (lambda: tank(0.12, order=8), sa.Adaptive(accuracy=1e-5), 5),
    "steep, with new preconditioners": (lambda: tank(0.15, order=8), 0.01, 2.2),
    "shaken water, whose surface is damped": (lambda: workloads.water()[0], 0.005, 1),
    "the paper's scheme": (tank, 0.01, 0.6, 2, "correction"),
    "one correction": (lambda: tank(viscosity=0.1), 0.01, 0.6, 3, "correction"),
    "tension": (lambda: tank(tension=0.01), 0.005, 0.5),
    "turning": (lambda: tank(rotation=0.1), 0.01, 0.6),
    "a user's term": (lambda: tank(terms=[lambda at: -0.1 * at.velocity]), 0.01, 0.6),
    "periodic film": (film, 0.01, 1),
    "cavity": (cavity, 0.005, 0.5),
    "periodic box": (vortices, 0.01, 1),
    "curved walls": (stirred_disc, 0.01, 0.6),
    "the paper's mesh motion": (lambda: tank(mesh_motion="stokes"), 0.01, 0.6),
    "an implicit surface": (lambda: tank(tension=1.0), 0.02, 1.4),
    "an implicit surface, adaptive": (lambda: tank(0.01, tension=1.0, viscosity=0.1), None, 3),
    "an outlet": (channel, 0.01, 0.6),
    "a heated box": (heated_box, 0.01, 0.6),
    "a dyed tank": (lambda: tank(scalars=DYE), None, 6),
    "a round tank": (round_tank, 0.01, 0.6),
    "a power law": (lambda: tank(viscosity=sa.PowerLaw(0.01, 0.8)), 0.01, 0.5),
    "two fluids": (two_fluids, 0.01, 0.6),
    "a damped tank": (lambda: tank(terms=[sa.WaveZone(0.5, 1)]), 0.005, 0.4),
    "an elastic mesh": (lambda: tank(mesh_motion="elastic"), 0.01, 0.6),
    "a dyed river": (lambda: workloads.river(scalars=DYE), 0.02, 1.2),
    "a dyed river with an implicit surface": (
        lambda: workloads.river(tension=1, scalars=DYE),
        0.05,
        4,
    ),
    "a drop": (drop, 0.002, 0.12),
    "a pipe": (lambda: workloads.pipe_tank(4, 0.02)[0], 0.005, 0.3),
    "a viscosity that follows a dye": (
        lambda: tank(viscosity=sa.FunctionOf("c", lambda c: 0.01 * (2 + c)), scalars=DYE),
        0.01,
        0.6,
    ),
    "a swirl that starts late": (late_swirl, 0.01, 1),
}
# The phases that are left to their plain stages.
UNLISTED = {"a power law": {"loads", "solve"}, "a swirl that starts late": {"components"}}


def outcome(monkeypatch, make, dt, until, *scheme, plans, prepare=lambda sim: None):
    """The simulation after its run, and how many steps the plain stages took.

    The simulation has the times of the steps whose errors were `judged`.
    """
    plain, judged = [], []
    fields = ErrorNorm.fields

    def noted(norm, before, after):
        judged.append(after.time)
        return fields(norm, before, after)

    with monkeypatch.context() as patch:
        if not plans:
            patch.setattr("sem_ale.integrate.scheme.is_ordinary", lambda *_: False)
        sim = sa.Simulation(make(), dt, *scheme)
        patch.setattr(PLAIN, lambda *given: plain.append(1) or run_stages(*given))
        patch.setattr(ErrorNorm, "fields", noted)
        sim.judged = judged
        prepare(sim)
        sim.run(until)
    return sim, len(plain)


def planner_of(sim):
    return sim._controller.scheme.plan(sim.flow.state.start).planner  # noqa: SLF001


def assert_same(sim, other):
    ours, theirs = sim.flow.state, other.flow.state
    assert sim.steps == other.steps
    assert sim.iterations == other.iterations
    assert set(sim.judged) == set(other.judged) and ours.history.steps == theirs.history.steps
    for name in ("time", "courant_rate", "noise", "volume_correction", "control", "resolution"):
        assert getattr(ours, name) == getattr(theirs, name), name
    for name, levels in theirs.history.levels.items():
        np.testing.assert_array_equal(ours.history[name], levels, name)


@pytest.mark.parametrize("name", CASES)
def test_they_agree_with_plain_ones_to_the_last_bit(monkeypatch, name):
    sim, plain_steps = outcome(monkeypatch, *CASES[name], plans=True)
    other, all_steps = outcome(monkeypatch, *CASES[name], plans=False)
    assert plain_steps < all_steps / 2
    assert set().union(*planner_of(sim).plain.values()) == UNLISTED.get(name, set())
    assert_same(sim, other)


def test_they_give_way_to_a_direct_solve(monkeypatch):
    """Its solves cost nothing until it is tilted."""
    case = (lambda: tank(0, viscosity=0.1, gravity=lambda t: (0.1 * (t > 0.5), -1)), 0.01, 1)
    sim, plain_steps = outcome(monkeypatch, *case, plans=True)
    other, all_steps = outcome(monkeypatch, *case, plans=False)
    assert sim.flow.state.history["stokes_solve_factorised"] and plain_steps < all_steps - 30
    assert_same(sim, other)


def test_they_follow_a_parameter(monkeypatch):
    def make():
        diffusivity = sa.Parameter(0.01)
        parameters.append(diffusivity)
        return tank(scalars={"c": sa.Scalar(diffusivity, lambda x, y: x)})

    def prepare(sim):
        sim.run(0.4)
        parameters[-1].value = 0.03

    parameters = []
    assert_same(*(outcome(monkeypatch, make, 0.01, 1, plans=p, prepare=prepare)[0] for p in (1, 0)))


class Squares(sa.schedules.Schedule):
    def is_due(self, steps, before, now):
        return round(steps**0.5) ** 2 == steps


@pytest.mark.parametrize("dt", [0.01, None])
@pytest.mark.parametrize(
    "schedules",
    [
        [sa.Steps(3)],
        [sa.Interval(0.37), sa.Steps(20)],
        [sa.Interval(0.5), sa.Interval(0.503)],
        [Squares()],
    ],
)
def test_callbacks_see_the_same_flow_at_the_same_times(monkeypatch, schedules, dt):
    seen = [], []
    sims = []
    for plans, own in zip((True, False), seen):

        def prepare(sim, own=own):
            for schedule in schedules:
                sim.add(
                    lambda s: own.append((s.steps, s.flow.time, s.flow.kinetic_energy)), schedule
                )

        until = 1.3 if dt else 6
        sims.append(outcome(monkeypatch, tank, dt, until, plans=plans, prepare=prepare)[0])
    assert seen[0] == seen[1] and len(seen[0]) > 5
    assert_same(*sims)


@pytest.mark.parametrize("every", [1, 3])
def test_gauges_record_the_steps_of_a_stride_afterwards(monkeypatch, tmp_path, every):
    files = tmp_path / "planned.csv", tmp_path / "plain.csv"
    for plans, file in zip((True, False), files):
        gauges = sa.Gauges([0, 0.3], file)
        sim = outcome(
            monkeypatch,
            tank,
            0.01,
            1,
            plans=plans,
            prepare=lambda s, g=gauges: s.add(g, sa.Steps(every)),
        )[0]
        assert len(gauges) == 1 + sim.steps // every
    assert files[0].read_bytes() == files[1].read_bytes()


def test_particles_move_in_each_step_whatever_their_schedule(monkeypatch):
    both = [sa.Particles([(0.3, -0.2)]) for _ in range(2)]
    for plans, particles in zip((True, False), both):
        outcome(
            monkeypatch,
            tank,
            0.01,
            1,
            plans=plans,
            prepare=lambda s, p=particles: s.add(p, sa.Steps(50)),
        )
    np.testing.assert_array_equal(both[0].tracks, both[1].tracks)


def test_a_gauge_with_a_call_of_its_own_is_called_at_every_step():
    steps = []

    class Telling(sa.Gauges):
        def __call__(self, sim):
            steps.append(sim.steps)

    sim = sa.Simulation(tank(), 0.01)
    sim.add(Telling([0]))
    sim.run(0.5)
    assert steps == list(range(51))


def test_a_users_function_finds_the_flow_of_the_last_step():
    lags = []

    def gravity(t):
        lags.extend(t - flow.time for flow in flows)
        return 0, -1

    flows = []
    flows.append(tank(gravity=gravity))
    sa.Simulation(flows[0], 0.01).run(0.6)
    assert max(lags) == pytest.approx(0.01)


def test_a_failure_comes_at_the_same_step(monkeypatch):
    case = (lambda: tank(0.3, viscosity=1e-5), 0.04, 40)
    ends = []
    for plans in (True, False):
        sims = []
        with pytest.raises(sa.SemAleError, match="tangle") as failure:
            outcome(monkeypatch, *case, plans=plans, prepare=sims.append)
        ends.append((sims[0].steps, str(failure.value)))
    assert ends[0] == ends[1] and ends[0][0] > 20


def test_a_step_makes_few_python_calls():
    flow, dt = workloads.slosh2d()
    sim = sa.Simulation(flow, dt)
    sim.run(64 * dt)
    events = []
    sys.setprofile(lambda frame, event, _: events.append(event))
    try:
        sim.run(192 * dt)
    finally:
        sys.setprofile(None)
    assert events.count("call") / 128 <= 40


def test_a_random_program_gives_what_its_calls_give(rng):
    functions = operator.add, operator.sub, operator.mul
    for _ in range(50):
        program = Program(3)
        given = rng.integers(-3, 4, 3).tolist()
        slots, values = program.inputs.copy(), given.copy()
        for _ in range(12):
            function = functions[rng.integers(3)]
            a, b, condition = rng.integers(len(slots), size=3)
            slots.append(function(slots[a], slots[b]))
            values.append(function(values[a], values[b]))
            with program.when(slots[condition]):
                program.assign(slots[-1], slots[-1] + 1)
            values[-1] += bool(values[condition])
        run = program.compiled({"last": slots[-1], "some": (slots[4], 7), "constant": 1})
        for _ in range(2):
            assert run(*given) == {"last": values[-1], "some": (values[4], 7), "constant": 1}


@pytest.mark.parametrize("function", [operator.add, operator.sub, operator.mul, operator.truediv])
@pytest.mark.parametrize("left", [2.0, np.float64(2), np.array([2.0])])
def test_any_number_may_stand_to_the_left_of_a_slot(left, function):
    program = Program(1)
    assert program.compiled(function(left, program.inputs[0]))(8.0) == function(left, 8.0)


def test_a_program_lets_a_value_go_after_its_last_use():
    program = Program(0)
    array = program.call(np.zeros, 3)
    reference = program.call(weakref.ref, array)
    alive = program.call(operator.is_not, reference(), None)
    program.call(np.asarray, array)  # whose result, the same array, nobody uses
    gc.disable()
    try:
        assert program.compiled((alive, reference()))() == (True, None)
    finally:
        gc.enable()


@pytest.mark.parametrize(
    "entry",
    [
        ([0, 2], 1, 0, ()),
        ([0], -1, 0, ()),
        ([], 1, 0, ()),
        ([0], None, 0, ()),
        ([0] * 33, 1, 0, ()),
    ],
)
def test_a_tape_refuses_an_entry_that_it_could_not_run(entry):
    with pytest.raises(ValueError):
        Tape([abs, None], [entry], 0, 1)


def test_a_planned_step_lets_the_last_metric_terms_go(monkeypatch):
    """They are a tenth of the memory of a large run."""
    sim, _ = outcome(monkeypatch, tank, 0.01, 0.22, plans=True)
    monkeypatch.delattr(PLAIN)  # so the next step cannot be a plain one
    last = sim.flow.state.geometry
    assert "metric" in vars(last)
    sim.step()
    assert "metric" not in vars(last)
