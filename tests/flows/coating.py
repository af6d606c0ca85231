"""Films and menisci."""

import numpy as np
from numpy import cos, pi, sin

import sem_ale as sa

from .parts import G, creep_rate, off, points_on, raised, run, tank


def spreading_drop():
    """A drop of oil spreads from 90 to 40 degrees, and ends as a circular cap."""
    radius, angle = 1e-3, np.radians(40)
    mesh = sa.Mesh.box([(0, 1), (0, 1)], 2, 6)
    mesh = mesh.mapped(
        lambda x, y: (radius * x * np.sqrt(1 - y * y / 2.2), radius * y * np.sqrt(1 - x * x / 2.2))
    )
    surface = sa.FreeSurface(0.02)
    sides = tank(mesh, top=surface, right=surface, bottom=sa.Slip(radius / 20, angle))
    flow = sa.Flow(mesh, 1e-3, sides, density=1000)
    sim = run(flow, 30)
    exact = sin(angle) * np.sqrt(2 * flow.mesh.volume / (angle - sin(2 * angle) / 2))
    return [("width off", off(flow.mesh.coords[0].max(), exact), 1e-3), ("steps", sim.steps, 3000)]


def ceiling_paint():
    """Paint on a ceiling sags at the rate of linear theory, and then gathers into ridges."""
    depth, mu, tension, height = 2e-4, 1.0, 0.03, 1e-7
    k = np.sqrt(1000 * G / (2 * tension))
    rate = -creep_rate(k, depth, mu, tension * k * k - 1000 * G)
    mesh = sa.Mesh.box([(0, pi / k), (-depth, 0)], (6, 1), 6)
    mesh = raised(mesh, depth, lambda x: height * cos(k * x))
    sides = tank(mesh, top=sa.FreeSurface(tension), bottom=sa.NoSlip())
    flow = sa.Flow(mesh, mu / 1000, sides, (0, G), density=1000)
    sim = run(flow, 3 / rate)
    growth = (flow.elevation(0.0) - flow.elevation(pi / k)) / (2 * height)
    sim.run(30 / rate)
    thinnest = points_on(flow, "top")[1].min() / depth + 1
    return [
        ("growth off", off(growth, np.exp(3)), 3e-3),
        ("thinnest", thinnest, 0.2),
        ("steps", sim.steps, 1000),
    ]


def roller():
    """Moffatt's film on a turning roller has one flux everywhere: U h - g h^3 cos / (3 nu)."""
    radius, depth, nu, speed = 0.05, 5e-4, 1e-4, 0.1
    count = 8
    angles = 2 * pi * np.arange(count) / count
    corners = [(r * cos(a), r * sin(a)) for r in (1, 2) for a in angles]
    cells = [(k, count + k, count + (k + 1) % count, (k + 1) % count) for k in range(count)]
    mesh = sa.Mesh.from_cells(corners, cells, order=6)
    mesh = mesh.with_names(
        {"roller": lambda x, y: np.hypot(x, y) < 1.1, "top": lambda x, y: np.hypot(x, y) > 1.1}
    )

    def thickness(angle):
        h = depth + 0 * angle
        for _ in range(40):
            h = depth + G * h**3 * cos(angle) / (3 * nu * speed)
        return h

    def wrapped(x, y):
        angle = np.arctan2(y, x)
        side = cos(angle % (2 * pi / count) - pi / count) / cos(pi / count)
        r = radius + thickness(angle) * (np.hypot(x, y) * side - 1)
        return r * cos(angle), r * sin(angle)

    def turning(x, y):
        return -speed * y / radius, speed * x / radius

    sides = {"top": sa.FreeSurface(0.03), "roller": sa.Velocity(lambda t, x, y: turning(x, y))}
    flow = sa.Flow(mesh.mapped(wrapped), nu, sides, (0, -G), density=1000, velocity=turning)
    run(flow, 3 * 2 * pi * radius / speed)
    x, y = points_on(flow, "top")
    return [
        ("error", abs(np.hypot(x, y) - radius - thickness(np.arctan2(y, x))).max() / depth, 0.03)
    ]


def film_over_a_step():
    """Resist runs down a wall over a trench half as deep. Far from it, the film is Nusselt's."""
    depth, nu, tension = 1e-4, 1e-4, 0.03
    reach = (tension * depth / (1000 * G)) ** (1 / 3)
    mesh = sa.Mesh.box([(-12 * reach, 12 * reach), (0, depth)], (16, 1), 5)
    mesh = mesh.mapped(
        lambda x, y: (x, y - (1 - y / depth) * depth / 2 * np.exp(-((x / reach) ** 2)))
    )
    inflow = sa.Velocity(lambda t, x, y: (sa.exact.nusselt_film(y, depth, G, nu), 0))
    sides = tank(
        mesh, top=sa.FreeSurface(tension), bottom=sa.NoSlip(), left=inflow, right=sa.Outflow()
    )
    flow = sa.Flow(mesh, nu, sides, density=1000, force=(G, 0))
    run(flow, 60 * reach * nu / (G * depth**2))
    return [("far off", abs(flow.elevation(np.array([-8, 7]) * reach) / depth - 1).max(), 0.01)]


def orange_peel():
    """A 3D pattern in a lacquer levels at Orchard's rate."""
    depth, width, height = 5e-5, 1e-3, 1e-7
    k = np.sqrt(2) * pi / width
    mesh = sa.Mesh.box([(0, width), (0, width), (-depth, 0)], (2, 2, 1), 5)
    mesh = raised(mesh, depth, lambda x, y: height * cos(pi * x / width) * cos(pi * y / width))
    flow = sa.Flow(
        mesh, 5e-4, tank(mesh, top=sa.FreeSurface(0.03), bottom=sa.NoSlip()), density=1000
    )
    sim = run(flow, 2 / creep_rate(k, depth, 0.5, 0.03 * k * k))
    left = (flow.elevation(0.0, 0.0) - flow.elevation(0.0, width)) / (2 * height)
    return [("error", abs(left - np.exp(-2)), 5e-4), ("steps", sim.steps, 300)]
