"""Rock and ice, in SI units."""

import numpy as np
from numpy import cos, pi, sin

import sem_ale as sa

from .parts import creep_rate, off, points_on, raised, run, tank

YEAR = 3.156e7


def ice_age():
    """The mantle sinks under ice for 90,000 years, which then vanishes at once."""
    width, depth, load, melted = 2e6, 7e5, 3e5, 9e4 * YEAR
    rate = creep_rate(pi / width, depth, 1e21, 3300 * 10)

    def ice(t, x, y):
        return load * cos(pi * x / width) * (t < melted)

    mesh = sa.Mesh.box([(0, width), (-depth, 0)], (3, 2), 5)
    sides = tank(mesh, top=sa.FreeSurface(pressure=ice), bottom=sa.NoSlip())
    flow = sa.Flow(mesh, 1e21 / 3300, sides, (0, -10), density=3300)
    sim = run(flow, melted + 1 / rate)
    exact = load / 33000 * -np.expm1(-rate * melted) / np.e
    found = (flow.elevation(width) - flow.elevation(0.0)) / 2
    return [("rebound off", off(found, exact), 2e-3), ("steps", sim.steps, 500)]


def ice_shelf():
    """A slab on a lubricated bed spreads under its weight: dh/dt = -rho g h^2 / (8 mu)."""
    height, mu = 500, 1e14
    mesh = sa.Mesh.from_breaks([[0, 5000, 8000, 9300, 10000], [0, height]], 5)
    flow = sa.Flow(mesh, mu / 917, tank(mesh, right=sa.FreeSurface()), (0, -9.8), density=917)
    run(flow, 8 * mu / (917 * 9.8 * height) / 2)
    return [("height off", off(flow.elevation(0.0), height / 1.5), 0.01)]


def glacier():
    """Ice flows over a wavy bed until it is steady, when its flux is the same everywhere."""
    length, depth, slope = 2e4, 1000, np.radians(3)

    def bed(x):
        return 200 * sin(2 * pi * x / length) - depth

    mesh = sa.Mesh.box([(0, length), (-1, 0)], (5, 1), 6, periodic=[0])
    mesh = mesh.mapped(lambda x, y: (x, -y * bed(x)))
    gravity = (9.81 * sin(slope), -9.81 * cos(slope))
    flow = sa.Flow(mesh, 1e14 / 910, tank(mesh, bottom=sa.NoSlip()), gravity, density=910)
    sim = run(flow, 3000 * YEAR)
    fluxes = []
    nodes, weights = sa.gauss_legendre(12)
    for x in np.arange(4) * length / 4 + 100:
        height = flow.elevation(x) - bed(x)
        points = [(x, bed(x) + height * (1 + r) / 2) for r in nodes]
        fluxes.append(flow.probe(points)[0][0] @ weights * height / 2)
    return [("flux varies", np.ptp(fluxes) / np.mean(fluxes), 1e-3), ("steps", sim.steps, 5000)]


def rifting():
    """Lithosphere is pulled to three times its width, and thins evenly."""
    width, depth, speed = 2e5, 1e5, 0.02 / YEAR
    mesh = sa.Mesh.box([(0, width), (-depth, 0)], (4, 2), 4)
    mesh = raised(mesh, depth, lambda x: 500 * cos(pi * x / width))
    wall = sa.MovingWall(lambda t, x, y: (speed * t, 0), slip=True)
    flow = sa.Flow(mesh, 1e22 / 3000, tank(mesh, right=wall), (0, -10), density=3000)
    sim = run(flow, 2 * width / speed)
    return [
        ("error", abs(points_on(flow, "top")[1] + 2 * depth / 3).max(), 1),
        ("steps", sim.steps, 1000),
    ]


def crater():
    """A crater in ice, a third as deep as wide, relaxes to a plain."""
    radius, depth, mu = 1e4, 3e4, 1e16
    mesh = sa.Mesh.from_breaks([np.r_[0, 0.6, 1.2, 2, 4] * radius, [-depth, -depth / 3, 0]], 6)
    mesh = raised(mesh, depth, lambda x: -0.6 * radius * np.exp(-((x / radius) ** 2)))
    level = mesh.volume / (4 * radius) - depth
    flow = sa.Flow(mesh, mu / 920, tank(mesh, bottom=sa.NoSlip()), (0, -1.4), density=920)
    sim = run(flow, 200 * mu / (920 * 1.4 * radius))
    return [
        ("error", abs(points_on(flow, "top")[1] - level).max(), 0.5),
        ("steps", sim.steps, 1000),
    ]


def planet():
    """A bulge on a 2D planet in the fixed field g r / R decays at the rate rho g R / (3 mu)."""
    radius, gravity, mu, strain = 6e6, 10, 1e21, 1e-4
    mesh = sa.Mesh.ball(2, radius, 2, 6).mapped(lambda x, y: (x * (1 + strain), y / (1 + strain)))
    flow = sa.Flow(
        mesh,
        mu / 5000,
        {"surface": sa.FreeSurface()},
        density=5000,
        force=lambda t, x, y: (-gravity * x / radius, -gravity * y / radius),
    )
    run(flow, 3 * mu / (5000 * gravity * radius))
    x, y = points_on(flow, "surface")
    return [("bulge off", off((np.ptp(x) - np.ptp(y)) / (4 * radius), strain / np.e), 5e-3)]


def convecting_mantle():
    """Case 1a of Blankenbach and others (1989), under a true free surface: Nu = 4.884."""
    size, kappa = 1e6, 1e-6
    mesh = sa.Mesh.box([(0, size), (0, size)], 3, 6)

    def initial(x, y):
        return 1000 * (1 - y / size) + 100 * cos(pi * x / size) * sin(pi * y / size)

    heat = sa.Scalar(kappa, initial, {"bottom": 1000, "top": 0}, expansion=2.5e-5)
    flow = sa.Flow(mesh, 2.5e19, tank(mesh), (0, -10), density=4000, scalars={"T": heat})
    sim = run(flow, 0.25 * size**2 / kappa)
    return [
        ("Nusselt off", off(flow.scalar_flux("T", "top") / (1000 * kappa), 4.884), 0.01),
        ("topography off", off(flow.elevation(0.0) - size, 2254), 0.03),
        ("steps", sim.steps, 5000),
    ]
