"""The forces that users apply to bodies: between two, with a jump, and what they cost."""

import numpy as np
import pytest
from support import everywhere

import sem_ale as sa

DOWN = (0, -9.81)


def circle(x):
    return lambda s: (x + 0.1 * np.cos(2 * np.pi * s), 0.1 * np.sin(2 * np.pi * s))


def pair(a, b):
    box = [(-0.8, -0.4), (0.8, -0.4), (0.8, 0.4), (-0.8, 0.4), (-0.8, -0.4)]
    mesh = sa.Mesh.from_outline({"a": circle(-0.3), "b": circle(0.3), "box": box}, 0.6, 3)
    return sa.Flow(mesh, 0, {"a": a, "b": b, "box": sa.Slip()}, density=1000)


def linked(stiffness, damping, through_flow=False, drift=0.0):
    """Two cylinders that approach each other, and a function that gives their energy."""
    flows = []

    def link(other):
        def force(t, body):
            far = flows[0].bodies[other] if through_flow and flows else body.others[other]
            stretch, speed = far.displacement - body.displacement, far.velocity - body.velocity
            return stiffness * stretch + damping * speed

        return force

    def energy(flow):
        a, b = flow.bodies["a"], flow.bodies["b"]
        stored = stiffness / 2 * (a.displacement[0] - b.displacement[0]) ** 2
        return flow.kinetic_energy + a.kinetic_energy + b.kinetic_energy + stored

    a = sa.RigidBody(60, "x", (-0.3, 0), force=link("b"), velocity=(drift + 0.02, 0))
    b = sa.RigidBody(60, "x", (0.3, 0), force=link("a"), velocity=(drift - 0.02, 0))
    flows.append(pair(a, b))
    return flows[0], energy


@pytest.mark.parametrize("through_flow", [False, True])
def test_a_spring_between_two_bodies_keeps_the_energy(through_flow):
    flow, energy = linked(4000, 0, through_flow)
    sim = sa.Simulation(flow)
    totals = sim.add(sa.Series({"energy": energy}))
    sim.run(0.4)
    assert np.ptp(totals["energy"]) < 2e-3 * totals["energy"][0]
    assert flow.bodies["a"].velocity[0] < -0.01


def test_a_damper_between_two_bodies_takes_the_energy_that_it_should():
    flow, energy = linked(0, 200, through_flow=True)
    sim = sa.Simulation(flow, 0.01)
    closing = {"speed": lambda f: f.bodies["a"].velocity[0] - f.bodies["b"].velocity[0]}
    series = sim.add(sa.Series({"energy": energy} | closing))
    sim.run(0.3)
    power = 200 * series["speed"] ** 2
    lost = np.diff(series.time) @ (power[1:] + power[:-1]) / 2
    assert series["energy"][0] - series["energy"][-1] == pytest.approx(lost, 2e-3)


@pytest.mark.parametrize(("stiffness", "damping"), [(0, 1e8), (1e9, 1e7)])
def test_a_stiff_link_makes_two_bodies_one_at_any_step(stiffness, damping):
    flow, _ = linked(stiffness, damping, drift=0.01)
    sa.Simulation(flow, 0.02).run(0.3)
    assert [flow.bodies[name].velocity[0] for name in "ab"] == pytest.approx([0.01] * 2, 0.01)


def in_ring(force, free="x", velocity=(0.05, 0)):
    """A cylinder, and its mass with the added one."""
    body = sa.RigidBody(2, free, (0, 0), force=force, velocity=velocity)
    flow = sa.Flow(sa.Mesh.ball(2, [1, 2, 4], 2, 4), 0, {"hole": body, "surface": sa.Slip()})
    return flow, 2 + np.pi * 17 / 15


@pytest.mark.parametrize("free", ["x", ["x", "y"]])
def test_dry_friction_stops_a_body_where_it_should_and_holds_it(free):
    def friction(t, body):
        return -body.velocity / (np.linalg.norm(body.velocity) or 1)

    velocity = np.array([0.05, 0] if free == "x" else [0.03, 0.04])
    flow, mass = in_ring(friction, free, velocity)
    sim = sa.Simulation(flow)
    sim.run(1)
    body = flow.bodies["hole"]
    assert body.displacement == pytest.approx(mass * 0.05 * velocity / 2, 2e-3)
    assert abs(body.velocity).max() < 1e-7 and sim.steps < 200


@pytest.mark.parametrize("free", ["x", ["x", "y"]])
def test_a_body_that_sticks_lets_go_once_it_is_pulled_hard_enough(free):
    way = np.array([1, 0] if free == "x" else [0.6, 0.8])

    def force(t, body):
        return t * way - 0.5 * body.velocity / (np.linalg.norm(body.velocity) or 1)

    flow, mass = in_ring(force, free, None)
    sa.Simulation(flow, 0.025).run(1)
    assert flow.bodies["hole"].velocity == pytest.approx(0.5**2 / 2 / mass * way, 0.01)


def test_a_force_is_asked_for_little_more_than_its_value_and_slopes():
    calls = []

    def spring(t, body):
        calls.append(t)
        return -100 * body.displacement[0], 0

    mesh = sa.Mesh.box([(0, 1), (-0.5, 0)], (2, 1), 4)
    piston = sa.RigidBody(1, "x", (1, 0), force=spring)
    sides = everywhere(mesh, sa.Slip(), top=sa.FreeSurface(), right=piston)
    sim = sa.Simulation(sa.Flow(mesh, 1e-3, sides, DOWN))
    sim.run(0.3)
    assert len(calls) < 7 * sim.steps


def test_a_kick_to_a_body_at_rest_is_found():
    flow, mass = in_ring(
        lambda t, body: (np.exp(-(((t - 61.7) / 0.05) ** 2)) / 10, 0), velocity=None
    )
    sa.Simulation(flow).run(62.5)
    assert flow.bodies["hole"].velocity[0] == pytest.approx(0.005 * np.sqrt(np.pi) / mass, 0.02)
