"""The residual of the equations, and the shape of the code round it."""

import gc
import inspect
import re
import weakref

import numpy as np
import pytest
import workloads
from flows import trials
from support import ROOT, everywhere
from test_bodies import basin, in_vessel
from test_combinations import drawn

import sem_ale as sa
from sem_ale._core.convergence import RoundedPasses
from sem_ale.physics.equations import Equations
from sem_ale.system.residual import residual


def cavity():
    mesh = sa.Mesh.box([(0, 1), (0, 1)], 3, 6)
    lid = sa.Velocity(lambda t, x, y: (16 * (x * (1 - x)) ** 2, 0))
    return sa.Flow(mesh, 0.01, everywhere(mesh, sa.NoSlip(), top=lid))


def meniscus(elements=(2, 1), order=6):
    mesh = sa.Mesh.box([(0, 1), (-1, 0)], elements, order)
    sides = everywhere(mesh, sa.Slip(), top=sa.FreeSurface(1), right=sa.Slip(contact_angle=1.2))
    return sa.Flow(mesh, 0.5, sides)


def held_meniscus():
    """Its contact line slides up until the wall can hold it."""
    mesh = sa.Mesh.box([(0, 1), (-1, 0)], (2, 1), 5)
    wall = sa.Slip(receding_angle=1.1, advancing_angle=1.3)
    return sa.Flow(mesh, 0.5, everywhere(mesh, sa.Slip(), top=sa.FreeSurface(1), right=wall))


def greatest(rows):
    return {name: abs(values).max() for name, values in rows.items()}


@pytest.mark.parametrize(
    "make",
    [pytest.param(cavity, marks=pytest.mark.thorough), meniscus, held_meniscus, trials.extrusion],
)
def test_a_settled_flow_has_no_residual_and_stays_under_run(figure, make):
    flow = make()
    unsettled = greatest(flow.reading.residual())
    sim = sa.Simulation(flow)
    sim.settle(1e-10)
    left = greatest(flow.reading.residual())
    figure("momentum, over its first", left.pop("velocity") / unsettled["velocity"], 1e-9)
    figure("other rows", max(left.values()), 1e-9)
    coords, velocity = flow.mesh.coords, flow.velocity
    sim.run(flow.time + 2)
    figure("motion of the nodes", abs(flow.mesh.coords - coords).max(), 1e-9)
    figure("change of the velocity", abs(flow.velocity - velocity).max(), 1e-8)


def unsteady_rows(flow, dt, until):
    """With the rates of the run's own backward difference; and with none."""
    sa.Simulation(flow, dt, surface="explicit", tolerance=1e-12, remesh=None).run(until)
    state = flow.state
    weights = sa.time_schemes.backward_difference([dt, dt])
    rates = {
        name: np.tensordot(weights, levels[:3], 1)
        for name, levels in state.history.levels.items()
        if len(levels) >= 3
    }
    system = Equations(flow.physics, state.start)
    rows = (residual(system, state.history.present, until, given) for given in (rates, None))
    return [greatest(each) for each in rows]


def with_friction():
    body = sa.RigidBody(0.02, ["x", "y", "rz"], (0, -0.02), 3e-4, length=0.1, velocity=(0.02, 0))
    return basin(body, 0.01, order=4, rotation=0.1)


@pytest.mark.parametrize("seed", [1, 3, 4, 6, 8, 9, 11, 15, 20, None])
@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore::sem_ale.SemAleWarning")
def test_a_run_solves_the_unsteady_residual(seed):
    flow = with_friction() if seed is None else sa.Flow(**drawn(seed)[0])
    unsteady, steady = unsteady_rows(flow, 1e-3, 0.04)
    for name in unsteady:
        if name.partition(":")[0] not in ("grip", "zone_stream"):  # which keep only one level
            assert unsteady[name] < 0.01 * steady[name] + 1e-8, name


@pytest.mark.parametrize(
    "make",
    [
        lambda: workloads.tank(workloads.wave(workloads.unit_tank(2, 2, 4), 0.05)),
        lambda: in_vessel(sa.RigidBody(1, "y", (0, 0)), 0.1, 4, gravity=(0, -1)),
    ],
)
def test_few_frames_lie_between_a_run_and_its_preconditioner(monkeypatch, make):
    depths = []

    class Counted:
        def __init__(self, *arguments):
            self.passes = RoundedPasses(*arguments)
            self.prepare = self.passes.prepare
            self.correct_pressure = self.passes.correct_pressure

        def __call__(self, *arguments):
            callers = [frame.function for frame in inspect.stack(0)[1:]]
            depths.append(callers.index("run") + 1 if "run" in callers else 0)
            return self.passes(*arguments)

    monkeypatch.setattr("sem_ale.solvers._block_lu.RoundedPasses", Counted)
    sim = sa.Simulation(make(), sa.Adaptive(largest=0.01))
    sim.run(0.02)
    depths.clear()
    sim.run(0.04)
    assert 0 < max(depths) <= 8


def test_a_remesh_lets_the_old_plan_go_at_once():
    sim = sa.Simulation(meniscus(), 0.01)
    sim.step()
    plan = weakref.ref(sim._controller.scheme.plan(sim.flow.state.start))  # noqa: SLF001
    gc.disable()
    try:
        sim.remesh()
        assert plan() is None
    finally:
        gc.enable()


def test_the_general_layers_name_no_particular_physics():
    package = ROOT / "sem_ale"
    layers = [
        (package / name).glob("*.py") for name in ("system", "integrate", "control", "remesh")
    ]
    words = r"swirl|\bscalars\b|\bgas|bubble|\bbod(y|ies)\b(?! force)|zone|river|grip|buoyan"
    for path in [package / "io" / "checkpoint.py", *(path for paths in layers for path in paths)]:
        assert not re.search(words, path.read_text("utf-8"), re.IGNORECASE), path
