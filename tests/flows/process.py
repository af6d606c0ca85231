"""Vessels, drops and sheets."""

import numpy as np
from numpy import cos, pi, sin
from scipy.integrate import solve_ivp

import sem_ale as sa

from .parts import G, off, points_on, raised, run, tank


def filling():
    """Syrup fills a mould through a gate in its floor to five times its first level."""
    mesh = sa.Mesh.box([(0, 0.1), (0, 0.02)], (5, 2), 5)
    mesh = mesh.with_names({"gate": lambda x, y: (y < 1e-9) & (x < 0.02)}, rename=True)
    gate = sa.Velocity(lambda t, x, y: (0, 0.03 * (1 - (x / 0.02) ** 2)))
    flow = sa.Flow(mesh, 1e-3, tank(mesh, gate=gate, bottom=sa.NoSlip()), (0, -G))
    run(flow, 20)
    return [("level off", off(flow.elevation(0.05), 0.1), 2e-3)]


def draining():
    """Oil drains through an open floor, between plates that a slip length lets it slide on."""
    gap, slip, nu, height = 5e-3, 2e-3, 1e-3, 0.2
    mesh = sa.Mesh.box([(0, gap), (0, height)], (1, 8), 5)
    sides = tank(mesh, top=sa.FreeSurface(0.03), right=sa.Slip(slip), bottom=sa.Outflow())
    flow = sa.Flow(mesh, nu, sides, (0, -G), density=900)
    run(flow, 0.15)
    speed = -flow.mesh.integrate(flow.velocity[1]) / flow.mesh.volume
    return [("speed off", off(speed, G / nu * (gap**2 / 3 + gap * slip)), 0.05)]


def faraday_waves():
    """A tank shaken up and down at twice its frequency obeys Mathieu's equation."""
    width, depth, height, shake = 0.5, 0.25, 1e-6, 0.2
    omega = sa.exact.wave_frequency(pi / width, depth, G)
    until = 20 * 2 * pi / omega

    def factor(t):
        return 1 + shake * sin(2 * omega * t)

    mesh = sa.Mesh.box([(0, width), (-depth, 0)], (3, 2), 6)
    mesh = raised(mesh, depth, lambda x: height * cos(pi * x / width))
    flow = sa.Flow(mesh, 1e-8, tank(mesh), lambda t: (0, -G * factor(t)))
    run(flow, until)
    mathieu = solve_ivp(
        lambda t, a: (a[1], -(omega**2) * factor(t) * a[0]), (0, until), (1, 0), rtol=1e-10
    )
    found = (flow.elevation(0.0) - flow.elevation(width)) / 2
    return [("height off", off(found, height * mathieu.y[0, -1]), 0.01)]


def falling_drop():
    """A 2D drop of water falls a hundred radii, and swings on the way with Rayleigh's period."""
    radius, tension, strain = 1e-3, 0.072, 0.002
    mesh = sa.Mesh.ball(2, radius, 2, 6).mapped(lambda x, y: (x * (1 + strain), y / (1 + strain)))
    flow = sa.Flow(mesh, 1e-9, {"surface": sa.FreeSurface(tension)}, (0, -G), density=1000)
    until = 15 * 2 * pi / sa.exact.rayleigh_frequency(2, radius, tension, 1000)
    sim = run(flow, until)
    x, y = points_on(flow, "surface")
    fall = -flow.mesh.integrate(flow.mesh.coords[1]) / flow.mesh.volume
    return [
        ("fall off", off(fall, G * until**2 / 2), 1e-4),
        ("swing off", off((np.ptp(x) - np.ptp(y)) / (4 * radius), strain), 0.03),
        ("steps", sim.steps, 5000),
    ]


def squeezing():
    """Paste between lubricated plates is pressed to a fifth of its height; its edge stays flat."""
    mesh = sa.Mesh.box([(0, 0.01), (0, 0.01)], 2, 5)
    plate = sa.MovingWall(lambda t, x, y: (0, -1e-3 * t), slip=True)
    flow = sa.Flow(mesh, 10, tank(mesh, top=plate, right=sa.FreeSurface(0.03)), density=1000)
    run(flow, 8)
    return [("edge off", abs(points_on(flow, "right")[0] / 0.05 - 1).max(), 1e-3)]


def retracting_sheet():
    """A short viscous sheet with a free edge thickens evenly, at the rate tension / (4 mu)."""
    half, length, tension, mu = 1e-4, 2e-3, 0.02, 100
    mesh = sa.Mesh.from_breaks([np.r_[0, 0.4, 0.7, 0.88, 0.95, 1] * length, [0, half]], 6)
    sides = tank(mesh, top=sa.FreeSurface(tension), right=sa.FreeSurface(tension))
    flow = sa.Flow(mesh, mu / 1000, sides, density=1000)
    until = 4 * mu * half / tension
    run(flow, until)
    return [("thickness off", off(flow.elevation(0.0), 2 * half), 0.03)]


def spun_cup():
    """Oil in a square cup, spun up in its own frame, settles under a paraboloid."""
    rate = 12.0
    mesh = sa.Mesh.box([(-0.04, 0.04), (-0.04, 0.04), (-0.05, 0)], (2, 2, 1), 4)
    flow = sa.Flow(
        mesh,
        1e-3,
        tank(mesh, bottom=sa.NoSlip()),
        (0, 0, -G),
        rotation=lambda t: (0, 0, rate * (1 - np.exp(-(t**2)))),
    )
    run(flow, 10)
    x, y, z = points_on(flow, "top")
    return [("error", np.ptp(z - rate**2 * (x * x + y * y) / (2 * G)), 1e-6)]
