"""Users' arrays, functions, schedules and writers: none is changed, and none is mixed up."""

import copy
import signal
import sys
import time

import numpy as np
import pytest
import workloads
from support import everywhere

import sem_ale as sa

MESH = sa.Mesh.box([(0, 1), (-0.5, 0)], (2, 1), 3)


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def tank(gravity=(0.5, -9.81), viscosity=1e-2, sides=None, **options):
    boundaries = everywhere(MESH, sa.Slip(), top=sa.FreeSurface()) | (sides or {})
    return sa.Simulation(sa.Flow(MESH, viscosity, boundaries, gravity, **options), 0.01)


def ran(sim, until=0.03):
    sim.run(until)
    return np.concatenate(
        [sim.flow.velocity, sim.flow.mesh.coords, [*sim.flow.scalars.values()] or sim.flow.velocity]
    )


def heated(**options):
    return {"T": sa.Scalar(0.01, **{"initial": lambda x, y: x} | options)}


USES = {  # of a function that takes arrays, and gives one of their shape
    "force": lambda fn: tank(force=lambda t, *at: (fn(*at), 0)),
    "viscosity": lambda fn: tank(viscosity=lambda t, *at: fn(*at)),
    "law": lambda fn: tank(viscosity=sa.FunctionOf("T", fn), scalars=heated()),
    "source": lambda fn: tank(scalars=heated(source=lambda t, *at: fn(*at))),
    "initial": lambda fn: tank(scalars=heated(initial=fn)),
    "value": lambda fn: tank(scalars=heated(boundaries={"left": lambda t, *at: fn(*at)})),
    "flux": lambda fn: tank(scalars=heated(boundaries={"top": sa.Flux(lambda t, *at: fn(*at))})),
    "velocity": lambda fn: tank(velocity=lambda *at: (fn(*at), 0)),
    "tension": lambda fn: tank(sides={"top": sa.FreeSurface(lambda t, *at: fn(*at))}),
    "pressure": lambda fn: tank(sides={"top": sa.FreeSurface(pressure=lambda t, *at: fn(*at))}),
    "inlet": lambda fn: tank(sides={"bottom": sa.Velocity(lambda t, *at: (0, fn(*at)))}),
    "wall": lambda fn: tank(
        sides={"left": sa.MovingWall(lambda t, *at: (t * t * fn(*at), 0), True)}
    ),
    "motion": lambda fn: tank(mesh_motion=sa.PrescribedMotion(lambda t, *at: (fn(*at), 0))),
}


@pytest.mark.parametrize("use", USES)
def test_a_function_may_change_its_arguments_and_return_what_must_not_change(use):
    def careful(first, *others):
        return 0.01 + 0.01 * (first - 0.5) ** 2

    def careless(first, *others):
        result = careful(first)
        for argument in (first, *others):
            argument -= 0.5
        result.flags.writeable = False
        return result

    assert np.array_equal(ran(USES[use](careless)), ran(USES[use](careful)))


def piston(**options):
    return tank(sides={"right": sa.RigidBody(1, ["x"], (1, 0), **options)})


CONTAINERS = {
    "gravity": (lambda given: tank(given), [0.5, -9.81]),
    "force": (lambda given: tank(force=given), np.array([0.1, 0])),
    "inlet": (lambda given: tank(sides={"bottom": sa.Velocity(given)}), [0.1, 0]),
    "stiffness": (lambda given: piston(stiffness=given), {"x": 100.0}),
    "damping": (lambda given: piston(damping=given), np.array([10.0])),
    "push": (lambda given: piston(force=given), [1.0, 0]),
    "record": (lambda given: tank(rotation=sa.Record([0, 1], given)), np.array([0.1, 0.2])),
    "values": (lambda given: tank(scalars=heated(boundaries=given)), {"left": 1.0}),
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_a_flow_keeps_no_container_of_the_users(name):
    make, given = CONTAINERS[name]
    given = copy.copy(given)
    sims = make(given), make(copy.copy(given))
    given[next(iter(given)) if isinstance(given, dict) else 0] *= 3
    for sim in sims:
        sim.remesh()  # which builds the equations anew
    assert np.array_equal(*map(ran, sims))


class Quantity:
    """As Pint's."""

    def __init__(self, value):
        self.value = value

    def __array__(self, dtype=None, copy=None):
        return np.array(self.value, float)

    def to_base_units(self):
        raise NotImplementedError


@pytest.mark.parametrize(
    "make",
    [
        lambda: sa.Mesh.from_breaks([Quantity([0, 30]), [-1, 0]], 3),
        lambda: tank(Quantity([0, -981])),
        lambda: tank([0, Quantity(-981)]),
        lambda: tank(viscosity=Quantity(1)),
        lambda: tank(force=lambda t, x, y: (Quantity(x), 0)),
        lambda: sa.waves.wavenumber(Quantity(2000), 1),
        lambda: sa.Record([0, 1], Quantity([1, 2])),
    ],
)
def test_units_are_never_dropped(make):
    with pytest.raises(sa.InputError, match="has units"):
        make()


def test_a_mask_is_never_dropped():
    with pytest.raises(sa.InputError, match="masked"):
        sa.Mesh.flume(np.ma.masked_equal([(0, -1), (5, -999), (10, -1)], -999), 2, 3)


WRITERS = {
    "gauges": (lambda: sa.Gauges([0.0]), lambda writer: writer.values),
    "average": (sa.Average, lambda writer: writer.mean),
    "particles": (lambda: sa.Particles([(0.3, -0.1)]), lambda writer: writer.tracks),
    "snapshots": (sa.Snapshots, lambda writer: [flow.elevation(0) for flow in writer]),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("again", ["sweep", "branch", "restore"])
def test_a_writer_that_is_used_again_starts_afresh(name, again):
    make, result = WRITERS[name]
    first, second, fresh = tank(), tank((-1, -9.81)), tank((-1, -9.81))
    if again != "sweep":
        second, fresh = sa.Simulation(copy.deepcopy(first.flow), 0.01), tank()
        first.save("start.h5")
    writer = first.add(make())
    first.run(0.05)
    if again == "restore":
        (second := first).restore("start.h5")
    else:
        second.add(writer)
    expected = fresh.add(make())
    for sim in (second, fresh):
        sim.run(0.03)
    assert np.array_equal(result(writer), result(expected))


def test_a_writer_goes_on_with_its_own_flow_and_refuses_to_serve_two():
    sim = tank()
    gauges = sim.add(sa.Gauges({"a": 0}))
    sim.run(0.02)
    later = sa.Simulation(sim.flow, 0.005)
    later.add(gauges)
    later.run(0.03)
    assert gauges.time.tolist() == [0, 0.01, 0.02, 0.025, 0.03]
    assert "a" in gauges and "b" not in gauges
    tank().add(gauges)
    with pytest.raises(sa.InputError, match="another flow"):
        later.run(0.04)


@pytest.mark.parametrize("kind", [sa.Diagnostics, sa.VTKWriter, sa.Checkpoints])
def test_a_writer_that_is_used_again_keeps_the_first_runs_file(kind):
    writer = kind("first")
    first, second = tank(), tank((-1, -9.81))
    first.add(writer)
    first.run(0.02)
    path, before = writer.path, writer.path.read_bytes()
    second.add(writer)
    with pytest.raises(sa.FileError, match="already exists"):
        second.run(0.02)
    writer.path = "second"
    second.run(0.02)
    assert path.read_bytes() == before != writer.path.read_bytes()


PAIRS = {  # one that is new since the checkpoint, the old one, and how long a past each has
    "names": (lambda: sa.Average("speed"), lambda: sa.Average("T"), lambda w: w.duration),
    "starts": (lambda: sa.Average("T", 0.01), lambda: sa.Average("T"), lambda w: w.duration),
    "functions": (
        lambda: sa.Average(lambda flow: flow.velocity[0]),
        lambda: sa.Average(lambda flow: flow.velocity[1]),
        lambda w: w.duration,
    ),
    "particles": (
        lambda: sa.Particles([(0.3, -0.1)]),
        lambda: sa.Particles([(0.6, -0.1)]),
        lambda w: w.time.sum(),
    ),
    "gauges": (lambda: sa.Gauges([0.3]), lambda: sa.Gauges([0.6]), lambda w: w.time.sum()),
}


@pytest.mark.parametrize("name", PAIRS)
@pytest.mark.parametrize("added_first", [True, False])
def test_a_restored_writer_gets_its_own_past(name, added_first):
    new, old, past = PAIRS[name]
    first, second = tank(scalars=heated()), tank(scalars=heated())
    expected = first.add(old())
    first.run(0.03)
    first.save("state.h5")
    writers = [second.add(make()) for make in (new, old) if added_first]
    second.restore("state.h5")
    writers = writers or [second.add(make()) for make in (new, old)]
    assert [past(writer) for writer in writers] == [0, past(expected)]


def accelerating():
    mesh = sa.Mesh.box([(0, 100), (0, 100)], 1, 2, periodic=[0, 1])
    return sa.Simulation(sa.Flow(mesh, 0.1, {}, force=(1e-3, 0)), 12.5)


def test_an_average_starts_within_a_step_and_also_across_a_restart():
    first, second = accelerating(), accelerating()
    early = first.add(sa.Average(start=30))
    first.run(25)
    first.save("state.h5")
    with pytest.raises(sa.InputError, match="no mean yet"):
        _ = early.mean
    average = second.add(sa.Average(start=30))
    second.restore("state.h5")
    second.run(100)
    assert average.duration == 70 and np.allclose(average.mean[0], 0.065)


def test_an_average_does_not_count_the_time_for_which_it_was_left_out():
    first, second = accelerating(), accelerating()
    first.add(sa.Average())
    first.run(25)
    first.save("state.h5")
    second.restore("state.h5")
    second.run(75)
    average = second.add(sa.Average())
    second.run(100)
    assert average.duration == 50 and np.allclose(average.mean[0], (0.0125 + 0.0875) / 2)


def test_one_wall_time_serves_several_callbacks(monkeypatch):
    sim, schedule, calls = tank(), sa.WallTime(2.5), ([], [])
    start = time.monotonic()
    monkeypatch.setattr("sem_ale.schedules.time.monotonic", lambda: start + sim.steps)
    for seen in calls:
        sim.add(lambda sim, seen=seen: seen.append(sim.steps), schedule)
    for _ in range(7):
        sim.step()
    assert calls == ([0, 3, 6], [0, 3, 6])


def interrupted(moment, times):
    """A run that got Ctrl-C so many times at this call of a function, and its number of calls."""
    sim = sa.Simulation(*workloads.slosh2d(2, 3))
    gauges = sim.add(sa.Gauges([0.0]))
    calls = [0]

    def count(frame, event, argument):
        calls[0] += event == "call" and "sem_ale" in frame.f_globals.get("__name__", "")
        if calls[0] == moment:
            sys.setprofile(None)
            for _ in range(times):
                signal.raise_signal(signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    sys.setprofile(count)
    try:
        sim.run(0.01, progress=False)
        assert calls[0] != moment, "the interrupt was lost"
    except KeyboardInterrupt:
        pass
    finally:
        sys.setprofile(None)
        signal.signal(signal.SIGINT, before)
    sim.run(0.02, progress=False)
    return sim, gauges, calls[0]


@pytest.mark.parametrize("times", [1, 2])
@pytest.mark.thorough
def test_a_run_goes_on_exactly_after_ctrl_c_at_any_moment(times):
    expected, series, total = [interrupted(-1, 0) for _ in range(2)][1]
    for moment in range(1, total, total // 120):
        sim, gauges, _ = interrupted(moment, times)
        assert np.array_equal(sim.flow.velocity, expected.flow.velocity)
        assert times == 2 or np.array_equal(gauges.values, series.values)
