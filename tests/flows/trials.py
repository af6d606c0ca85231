"""Flows that try the choice of step, the mesh motion and the remesher, in coarse forms."""

from pathlib import Path

import numpy as np
from numpy import cos, pi, sin
from scipy.integrate import quad
from scipy.special import ellipk

import sem_ale as sa

from .parts import WATER, G, creep_rate, off, points_on, raised, run, tank

ROUND_TANK = Path(__file__).parents[2] / "examples" / "meshes" / "cylinder_tank.msh"


def ripple_on_a_current():
    mesh = sa.Mesh.box([(0, 0.6), (-0.1, 0)], (3, 1), 5, periodic=[0])
    mesh = raised(mesh, 0.1, lambda x: 1e-5 * cos(2 * pi * x / 0.6))
    flow = sa.Flow(mesh, WATER, tank(mesh), (0, -G), velocity=(0.2, 0))
    run(flow, 3)
    return [("height", abs(flow.elevation(np.linspace(0, 0.6, 100))).max(), 1.05e-5)]


def falling_film():
    """Liu and Gollub's film at Re 29: the Orr-Sommerfeld growth rate is 1.8279 /s."""
    nu, slope, length = 6.28e-6, np.radians(6.4), 0.05
    depth = (58 * nu**2 / (G * sin(slope))) ** (1 / 3)
    mesh = sa.Mesh.box([(0, length), (-depth, 0)], (2, 1), 7, periodic=[0])
    flow = sa.Flow(
        raised(mesh, depth, lambda x: 1e-6 * depth * cos(2 * pi * x / length)),
        nu,
        {"top": sa.FreeSurface(0.067), "bottom": sa.NoSlip()},
        (G * sin(slope), -G * cos(slope)),
        density=1130,
        velocity=lambda x, y: (sa.exact.nusselt_film(y + depth, depth, G * sin(slope), nu), 0),
    )
    sim = sa.Simulation(flow)
    sizes = []
    for time in (0.3, 0.5):
        sim.run(time)
        sizes.append(abs(np.fft.rfft(flow.elevation(np.arange(32) * length / 32))[1]))
    return [("growth off", off(np.log(sizes[1] / sizes[0]) / 0.2, 1.8279), 0.02)]


def still_shore():
    """Still water on a beach of slope 1 in 20, tilted by a millionth, stays still."""
    corners = np.array([(0, 0), (1, -1), (2, -2), (2, -1), (2, 0), (1, 0), (4 / 3, -2 / 3)])
    mesh = sa.Mesh.from_cells(corners * [1, 0.05], [(0, 1, 6, 5), (1, 2, 3, 6), (6, 3, 4, 5)], 4)
    mesh = mesh.with_names({"top": lambda x, y: y > -1e-9, "bed": lambda x, y: y < -1e-9})
    flow = sa.Flow(mesh, WATER, tank(mesh), lambda t: (G * 1e-6 * min(t, 1), -G))
    run(flow, 3)
    return [("speed", abs(flow.velocity).max(), 1e-4)]


def weight_as_a_force():
    mesh = raised(sa.Mesh.box([(0, 1), (-1, 0)], (2, 1), 5), 1, lambda x: 1e-6 * (x - 0.5))
    flow = sa.Flow(mesh, 1e-4, tank(mesh), force=(0, -1))
    run(flow, 8)
    return [("speed", abs(flow.velocity).max(), 1e-5)]


def _relaxing(width, depth, viscosity, density, gravity, tension, elements):
    k, height = pi / width, 1e-3 * depth
    rate = creep_rate(k, depth, viscosity, density * gravity + tension * k * k)
    mesh = sa.Mesh.box([(0, width), (-depth, 0)], elements, 6)
    sides = tank(mesh, top=sa.FreeSurface(tension), bottom=sa.NoSlip())
    mesh = raised(mesh, depth, lambda x: height * cos(k * x))
    flow = sa.Flow(mesh, viscosity / density, sides, (0, -gravity), density)
    sim = sa.Simulation(flow)
    left = []
    for time in (2 / rate, 30 / rate):
        sim.run(time)
        left.append((flow.elevation(0.0) - flow.elevation(width)) / (2 * height))
    return [
        ("error", abs(left[0] - np.exp(-2)), 3e-4),
        ("at last", abs(left[1]), 1e-5),
        ("steps", sim.steps, 400),
    ]


def mantle():
    return _relaxing(1e6, 1e6, 1e21, 3300, 10, 0, 2)


def paint():
    return _relaxing(1e-2, 1e-4, 1, 1000, 0, 0.03, (3, 1))


def sintering_glass():
    """Hopper's exact solution for two merging fibres, which stay where they are."""
    radius, viscosity, tension, first, last = 1e-4, 1e5, 0.3, 0.35, 0.2

    def shape(x, y):
        z = (x + 1j * y) / (1 - first * (x + 1j * y) ** 2)
        z *= radius * np.sqrt(2) * (1 - first**2) / np.hypot(1, first)
        return z.real, z.imag

    span = quad(lambda m: pi / np.sqrt(2) / (m * np.hypot(1, m) * ellipk(m * m)), last, first)[0]
    mesh = sa.Mesh.ball(2, 1, 3, 5).mapped(shape)
    flow = sa.Flow(mesh, viscosity / 2500, {"surface": sa.FreeSurface(tension)}, density=2500)
    run(flow, span * viscosity * radius / tension)
    neck = radius * np.sqrt(2) * (1 - last) / np.hypot(1, last)
    drift = abs(flow.mesh.integrate(flow.mesh.coords)).max() / flow.mesh.volume / radius
    return [("neck off", off(flow.elevation(0.0), neck), 5e-4), ("drift", drift, 1e-6)]


def capillary(half_gap, angle, order=6):
    """The flow between plates that stand in a bath."""
    mesh = sa.Mesh.box([(0, half_gap), (0, 2e-3)], (1, 2), order)
    wall = sa.Slip(half_gap / 10, angle)
    sides = tank(mesh, top=sa.FreeSurface(0.072), bottom=sa.Outflow(), right=wall)
    return sa.Flow(mesh, 1e-5, sides, (0, -G), 1000)


def capillary_rise():
    flow = capillary(5e-4, pi / 3, 4)
    run(flow, 1.5)
    return [("height off", off(flow.mesh.volume, 0.072 * 0.5 / (1000 * G)), 1e-3)]


def extrusion(order=5):
    """The flow of a creeping planar jet, which swells by 1.186."""
    breaks = [[-3, -1.5, -0.5, -0.15, 0, 0.15, 0.5, 1.2, 2.5, 5], [0, 0.5, 0.85, 1]]
    mesh = sa.Mesh.from_breaks(breaks, order)
    mesh = mesh.with_names({"die": lambda x, y: (y > 0.999) & (x < 0)}, rename=True)
    inflow = sa.Velocity(lambda t, x, y: (1.5 * (1 - y * y), 0))
    return sa.Flow(mesh, 1000, tank(mesh, left=inflow, die=sa.NoSlip(), right=sa.Outflow()))


def die_swell():
    flow = extrusion(3)
    run(flow, 6)
    return [("swell off", abs(points_on(flow, "top")[1].max() - 1.186), 0.02)]


def late_pulse():
    """A pulse of inflow, one second long, after twenty of rest."""
    pulse = sa.Velocity(lambda t, x, y: (sin(pi * np.clip(t - 20, 0, 1)) ** 2, 0))
    mesh = sa.Mesh.box([(0, 4), (0, 1)], (2, 1), 4)
    sides = tank(mesh, top=sa.Slip(), left=pulse, right=sa.Outflow())
    sim = sa.Simulation(sa.Flow(mesh, WATER, sides))
    record = sim.add(sa.Series({"speed": lambda flow: abs(flow.velocity).max()}))
    sim.run(22)
    return [("peak off", off(record["speed"].max(), 1), 0.02)]


def long_flume():
    """A piston in a flume 75 depths long gives the same wave under every mesh motion."""
    mesh = sa.Mesh.box([(0, 30), (-0.4, 0)], (12, 1), 4)
    piston = sa.MovingWall(lambda t, x, y: (0.01 * (1 - cos(2 * t)) ** 2, 0), slip=True)
    heights = []
    for motion in ("auto", "stokes", "elastic", "stretch"):
        flow = sa.Flow(mesh, WATER, tank(mesh, left=piston), (0, -G), mesh_motion=motion)
        run(flow, 0.8)
        heights.append(flow.elevation(0.5))
    return [("spread", np.ptp(heights) / np.mean(heights), 1e-3), ("low", -min(heights), -1e-3)]


def _progressive_wave(**options):
    """Stokes's wave of third order in deep water, at steepness 0.2."""
    k, a = pi, 0.2 / pi
    omega = np.sqrt(G * k) * (1 + (k * a) ** 2 / 2)

    def elevation(x):
        first = (1 + (k * a) ** 2 / 8) * cos(k * x)
        return a * (first + k * a / 2 * cos(2 * k * x) + 3 / 8 * (k * a) ** 2 * cos(3 * k * x))

    def velocity(x, y):
        size = a * omega * (1 - (k * a) ** 2 / 2) * np.exp(k * y)
        return size * cos(k * x), size * sin(k * x)

    mesh = sa.Mesh.from_breaks([np.linspace(0, 2, 5), [-1.5, -0.4, 0]], 5, periodic=[0])
    flow = sa.Flow(
        raised(mesh, 1.5, elevation), WATER, tank(mesh), (0, -G), velocity=velocity, **options
    )
    sim = run(flow, 6 * 2 * pi / omega)
    x = np.arange(32) / 16
    change = np.fft.rfft(flow.elevation(x))[1] / np.fft.rfft(elevation(x))[1]
    return [
        ("wave off", abs(change - 1), 0.1),
        ("drift", abs(flow.mesh.coords[0] - mesh.coords[0]).max(), 0.15),
        ("remeshes", sim.remesh_count, 0),
    ]


def progressive_wave_by_stokes():
    return _progressive_wave(mesh_motion="stokes")


def progressive_wave_by_elasticity():
    return _progressive_wave(mesh_motion="elastic")


def _round_tank(order, height):
    mesh = sa.Mesh.read(ROUND_TANK, order)
    mesh = mesh.mapped(lambda x, y, z: (x / 10, y / 10, z / 10 + (1 + z) * height(x / 10, y / 10)))
    return mesh, {"surface": sa.FreeSurface(), "side": sa.Slip(), "bottom": sa.Slip()}


def orbital_shaker():
    """The default motion and "stretch" agree in an extruded round tank."""
    mesh, sides = _round_tank(3, lambda x, y: 0 * x)
    heights = []
    for motion in ("auto", "stretch"):

        def gravity(t):
            return 0.5 * cos(10 * t), 0.5 * sin(10 * t), -G

        flow = sa.Flow(mesh, WATER, sides, gravity, mesh_motion=motion)
        run(flow, 0.15)
        heights.append(flow.elevation(0.07, 0.03))
    return [("spread", np.ptp(heights) / np.mean(heights), 5e-3), ("low", -min(heights), -1e-3)]


def spinning_bucket():
    """Rigid rotation under its paraboloid, seen from the laboratory."""

    def paraboloid(x, y):
        return 100 / (2 * G) * (x * x + y * y - 0.005)

    mesh, sides = _round_tank(4, paraboloid)
    flow = sa.Flow(mesh, WATER, sides, (0, 0, -G), velocity=lambda x, y, z: (-10 * y, 10 * x, 0))
    run(flow, 0.3)
    x, y, z = points_on(flow, "surface")
    return [("error", abs(z - paraboloid(x, y)).max(), 5e-4)]


def long_drop():
    """A drop three times as long as wide swings through a sphere to a disc."""
    mesh = sa.Mesh.ball(3, 1, 2, 3).mapped(lambda x, y, z: np.array([x, y, 3 * z]) / 3 ** (1 / 3))
    flow = sa.Flow(mesh, 0.01, {"surface": sa.FreeSurface(tension=1)})
    run(flow, 1.5)
    axes = np.ptp(points_on(flow, "surface"), axis=1) / 2
    return [("shape off", abs(axes - [1.24, 1.24, 0.52]).max(), 0.1)]
