"""Each pair of features keeps water still, and its volume and energy budget; or it is refused."""

from itertools import combinations

import numpy as np
import pytest
from scipy.integrate import simpson

import sem_ale as sa

SHAPES = ["round", "solid"]
HOLES = ["bubble", "fixed bubble", "body"]
PHYSICS = ["layers", "scalar", "own field", "rotation", "thinning", "eddies", "zone"]
WALLS = ["wetting", "hysteresis", "friction", "piston", "outlet"]
SCHEMES = ["implicit", "correction", "elastic"]
FEATURES = SHAPES + HOLES + PHYSICS + WALLS + SCHEMES

REFUSED = {
    ("round", "solid"): "2D",
    ("round", "eddies"): "eddies are not axisymmetric",
    ("implicit", "correction"): "needs pressure='coupled'",
}
# These two are alternatives for one wall, so they are no pair.
PAIRS = [pair for pair in combinations(FEATURES, 2) if pair != ("wetting", "hysteresis")]
RADIUS = 0.3
STIFFNESS = 2.0
DEPTH = 3
AIR = 1.0


class Springs(sa.Transported):
    """The fluid's upward displacement, which draws it back."""

    def source(self, at, values):
        return at.velocity[-1]

    def acceleration(self, at, values):
        return *[0] * (len(at.points) - 1), -STIFFNESS * values


def half_circle(height):
    return lambda s: (RADIUS * np.sin(np.pi * s), height + RADIUS * np.cos(np.pi * s))


def mesh_of(has):
    """A tank with its surface at 0. Holes lie on its left wall, and any interface at -0.5."""
    heights = dict(zip([hole for hole in HOLES if hole in has], (-1.3, -2.3)))
    if not heights:
        mesh = sa.Mesh.from_breaks([[0, 1, 2], [-DEPTH, -0.5, 0]], 5)
        if "layers" in has:
            mesh = mesh.with_regions({"a": lambda x, y: y < -0.5, "b": lambda x, y: True})
    else:
        ends = [0, *(h + side * RADIUS for h in heights.values() for side in (1, -1)), -DEPTH]
        outline = {
            "left": [[(0, top), (0, low)] for top, low in zip(ends[::2], ends[1::2])],
            "bottom": [(0, -DEPTH), (2, -DEPTH)],
            "right": [(2, -DEPTH), (2, 0)],
            "top": [(0, 0), (2, 0)],
        }
        outline |= {hole: half_circle(height) for hole, height in heights.items()}
        regions = {
            "interfaces": {"a|b": [(0, -0.5), (2, -0.5)]},
            "regions": {"a": (1, -1), "b": (1, -0.2)},
        }
        mesh = sa.Mesh.from_outline(outline, 1.5, 5, **regions if "layers" in has else {})
    return (mesh.with_order(4).extruded([0, 1], "y") if "solid" in has else mesh), heights


def simulation(has, at_rest):
    """One that is not `at_rest` is stirred, and has its forces out of balance."""
    mesh, heights = mesh_of(has)
    up = np.eye(mesh.dim)[-1]
    has_gas = "bubble" in has or "fixed bubble" in has
    gravity = 0.0 if at_rest and has_gas else 1.0
    spin = 0.3 * ("rotation" in has)
    if at_rest and spin:
        spin *= not (has & {*HOLES, *WALLS, "zone"})  # which no paraboloid would suit
        spin *= bool(has & {"round", "solid"})
        mesh = mesh.mapped(lambda *x: (*x[:-1], x[-1] + spin**2 / 2 * sum(r * r for r in x[:-1])))

    def height(*x):
        return x[-1] - at_rest * spin**2 / 2 * sum(r * r for r in x[:-1])

    sides = dict.fromkeys(mesh.boundary_names, sa.Slip())
    tension = 0.1 * bool(has & {"wetting", "hysteresis"})
    sides["top"] = sa.FreeSurface(tension, pressure=AIR)
    wall = "left" if "outlet" in has and "round" not in has else "right"
    angle = np.pi / 2 - 0.1 * (not at_rest)
    if "wetting" in has:
        sides[wall] = sa.Slip(contact_angle=angle)
    if "hysteresis" in has:
        sides[wall] = sa.Slip(receding_angle=angle - 0.05, advancing_angle=angle + 0.05)
    if "round" in has:
        sides["left"] = sa.Axis()
    if "outlet" in has:
        sides["right"] = sa.Outflow(AIR)
    length = 0.5 if "friction" in has else np.inf
    sides["bottom"] = sa.Slip(length)
    if "piston" in has:
        rise = 0.3 * (not at_rest) * up
        sides["bottom"] = sa.MovingWall(lambda t, *x: rise * t**3, slip=True, length=length)
    if "layers" in has:
        sides["a|b"] = sa.Interface(tension)
    for name, exponent in (("bubble", 1.4), ("fixed bubble", np.inf)):
        if name in has:
            pressure = AIR - 2 * heights[name] * (not at_rest)
            volume = np.pi * RADIUS**2 / 2 if "solid" in has and name == "bubble" else None
            sides[name] = sa.FreeSurface(0, pressure=pressure, gas=sa.Gas(exponent, volume))
    if "body" in has:
        displaced = np.pi * RADIUS**2 * (4 / 3 * RADIUS if "round" in has else 1 / 2)
        mass = 2 * displaced * (1 if at_rest else 1.2)
        centre = heights["body"] * up
        sides["body"] = sa.RigidBody(mass, "z" if mesh.dim == 3 else "y", centre, length=length)

    viscosity = sa.Carreau(0.05, 3, 0.6) if "thinning" in has else 0.05
    scalars = {}
    if "scalar" in has:
        warmth = 0.0 if at_rest and "body" in has else 1.0
        scalars["T"] = sa.Scalar(0, lambda *x: warmth * height(*x), expansion=0.05)
    if "own field" in has:
        scalars["q"] = Springs()

    def stirring(x, *rest):
        stream = 0.05 * np.sin(np.pi * x / 2) * np.exp(rest[-1])
        parts = [-stream, *[0] * (mesh.dim - 2), 0.08 * np.cos(np.pi * x / 2) * np.exp(rest[-1])]
        return parts + [0.05 * x * (2 - x / 2)] * ("round" in has)

    flow = sa.Flow(
        mesh,
        viscosity,
        sides,
        -gravity * up,
        {"a": 2, "b": 1} if "layers" in has else 2,
        None if at_rest else stirring,
        mesh_motion="elastic" if "elastic" in has else "auto",
        rotation=None if "rotation" not in has else spin if mesh.dim == 2 else spin * up,
        scalars=scalars,
        terms=[sa.WaveZone(1, 2)] * ("zone" in has and gravity > 0),
        eddy_viscosity=sa.Vreman(0.2, prandtl=1e9) if "eddies" in has else None,
        axisymmetric="round" in has,
    )
    return sa.Simulation(
        flow,
        0.01,
        pressure="correction" if "correction" in has else "coupled",
        surface="implicit" if "implicit" in has else "explicit",
    )


def energy(flow):
    total = flow.kinetic_energy + flow.potential_energy + flow.surface_energy
    total += AIR * sum(bubble.volume for bubble in flow.bubbles.values())
    total += sum(body.kinetic_energy + body.potential_energy for body in flow.bodies.values())
    if "q" in flow.scalars:
        densities = flow.density if flow.mesh.region_names else {None: flow.density}
        squares = flow.scalars["q"] ** 2
        total += sum(
            STIFFNESS / 2 * rho * flow.integrate(squares, n) for n, rho in densities.items()
        )
    return total


def piston_power(flow):
    is_moving = isinstance(flow.boundaries["bottom"], sa.MovingWall)
    push = -flow.force_on("bottom")[-1] - AIR * flow.area_of("bottom")
    return push * 0.9 * flow.time**2 if is_moving else 0.0


@pytest.mark.parametrize("pair", REFUSED, ids="+".join)
def test_a_pair_that_cannot_work_is_refused(pair):
    with pytest.raises(sa.InputError, match=REFUSED[pair]):
        simulation(set(pair), at_rest=False)


WORKING = [
    pytest.param(pair, marks=pytest.mark.slow if k % 8 else pytest.mark.thorough, id="+".join(pair))
    for k, pair in enumerate(pair for pair in PAIRS if pair not in REFUSED)
]


@pytest.mark.parametrize("pair", WORKING)
def test_still_water_stays_still(pair):
    sim = simulation(set(pair), at_rest=True)
    sim.run(0.05)
    assert abs(sim.flow.velocity).max() < 1e-6


@pytest.mark.parametrize("pair", WORKING)
def test_volume_and_energy_are_accounted_for(pair):
    sim = simulation(set(pair), at_rest=False)
    flow = sim.flow
    sim.run(0.04)  # until the start, in which layers form at the walls, is over
    measures = {
        "volume": lambda flow: flow.volume,
        "outflow": lambda flow: flow.flux_through("right"),
        "energy": energy,
        "kinetic": lambda flow: flow.kinetic_energy,
        "power": lambda flow: piston_power(flow) - flow.dissipation,
    }
    record = sim.add(sa.Series(measures))
    sim.run(0.2)
    gain, lost = (
        np.diff(record["volume"][[0, -1]]).item(),
        simpson(record["outflow"], x=record.time),
    )
    change = np.diff(record["energy"][[0, -1]]).item()
    work = simpson(record["power"], x=record.time)
    scale = abs(work) + np.ptp(record["kinetic"])
    if "zone" in pair:  # which takes water and energy away
        assert "outlet" in pair or change < work + 0.02 * scale
    elif "outlet" in pair:
        assert gain == pytest.approx(-lost, abs=1e-3 * abs(lost))
    else:
        assert abs(gain) < 1e-11 * flow.volume
        assert abs(change - work) < 0.02 * scale
