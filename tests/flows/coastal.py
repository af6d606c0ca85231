"""Lakes, harbours and flumes."""

import numpy as np
from numpy import cos, pi

import sem_ale as sa

from .parts import WATER, G, off, points_on, raised, run, tank


def lake_seiche():
    """A lake a thousand times as long as deep swings with Merian's period."""
    length, depth, height = 1e4, 10, 0.01
    mesh = sa.Mesh.box([(0, length), (-depth, 0)], (6, 1), 6)
    mesh = raised(mesh, depth, lambda x: height * cos(pi * x / length))
    flow = sa.Flow(mesh, WATER, tank(mesh), (0, -G))
    sim = run(flow, 3.25 * 2 * length / np.sqrt(G * depth))
    tilt = (flow.elevation(0.0) - flow.elevation(length)) / (2 * height)
    return [("phase", abs(tilt), 2e-3), ("steps", sim.steps, 2000)]


def harbour():
    """The (1, 1) mode of a basin of 300 x 200 x 6 m."""
    depth, height = 6, 1e-3
    k = pi * np.hypot(1 / 300, 1 / 200)
    mesh = sa.Mesh.box([(0, 300), (0, 200), (-depth, 0)], (3, 2, 1), 5)
    mesh = raised(mesh, depth, lambda x, y: height * cos(pi * x / 300) * cos(pi * y / 200))
    flow = sa.Flow(mesh, WATER, tank(mesh), (0, 0, -G))
    run(flow, 2.25 * 2 * pi / sa.exact.wave_frequency(k, depth, G))
    return [("phase", abs(flow.elevation(0.0, 0.0)) / height, 2e-3)]


def tsunami():
    """The bed of an ocean rises by 1 m in 20 s. Linear theory filters it by 1 / cosh(k h)."""
    length, depth, rise, until = 4e5, 4000, 20, 900

    def uplift(x):
        return np.exp(-((x / 3e4) ** 2))

    def bed(t, x, y):
        return 0, uplift(x) * (1 - cos(pi * min(t / rise, 1))) / 2

    mesh = sa.Mesh.box([(0, length), (-depth, 0)], (14, 1), 6)
    flow = sa.Flow(mesh, WATER, tank(mesh, bottom=sa.MovingWall(bed, slip=True)), (0, -G))
    run(flow, until)
    x = np.linspace(-length, length, 512, endpoint=False)
    k = 2 * pi * np.fft.rfftfreq(x.size, x[1] - x[0])
    omega = np.sqrt(G * k * np.tanh(k * depth))
    response = cos(omega * rise / 2) / (1 - (omega * rise / pi) ** 2)
    response *= cos(omega * (until - rise / 2)) / np.cosh(k * depth)
    exact = np.fft.irfft(np.fft.rfft(uplift(x)) * response)
    return [("error", abs(flow.elevation(x[256:]) - exact[256:]).max(), 3e-3)]


def v_channel():
    """Kirchhoff's mode between walls at 45 degrees has a plane surface, and omega^2 = g / depth."""
    slope = 1e-3
    corners = [(-1, 0), (-0.5, -0.5), (0, -1), (0.5, -0.5), (1, 0), (0, 0), (0, -1 / 3)]
    mesh = sa.Mesh.from_cells(corners, [(0, 1, 6, 5), (1, 2, 3, 6), (6, 3, 4, 5)], order=5)
    mesh = mesh.with_names({"top": lambda x, y: y > -1e-9, "bed": lambda x, y: y < -1e-9})
    mesh = mesh.mapped(lambda x, y: (x + slope * (1 + y), y + slope * x))
    flow = sa.Flow(mesh, WATER, tank(mesh), (0, -G))
    run(flow, 5 * 2 * pi / np.sqrt(G))
    return [("slope off", off(np.polyfit(*points_on(flow, "top"), 1)[0], slope), 5e-3)]


def solitary_wave():
    """One of height 0.2 runs 90 depths at the speed of Grimshaw's third-order theory."""
    height, length = 0.2, 45
    mesh = sa.Mesh.box([(-length / 2, length / 2), (-1, 0)], (18, 1), 6, periodic=[0])
    mesh = raised(mesh, 1, lambda x: np.round(sa.exact.solitary_wave(x, 0 * x, height)[0], 12))

    def velocity(x, y):
        return sa.exact.solitary_wave(x, y, height, gravity=G)[1:]

    flow = sa.Flow(mesh, WATER, tank(mesh), (0, -G), velocity=velocity)
    run(flow, 2 * length / np.sqrt(G * (1 + height - height**2 / 20 - 3 * height**3 / 70)))
    x = np.linspace(-5, 5, 1001)
    heights = flow.elevation(x)
    return [
        ("height off", off(heights.max(), height), 5e-3),
        ("place", abs(x[heights.argmax()]), 0.1),
    ]


def river_over_a_bump():
    """At Froude number 0.3 the surface dips over a long bump as Bernoulli's equation says."""
    speed, bump = 0.3 * np.sqrt(G), 0.1
    mesh = sa.Mesh.box([(-40, 40), (-1, 0)], (12, 1), 6)

    def bed(x):
        return bump * np.exp(-((x / 8) ** 2))

    def depth(x):
        h = 1 + 0 * x
        for _ in range(50):
            h = 1 - bed(x) + speed**2 / (2 * G) * (1 - h**-2)
        return h

    mesh = mesh.mapped(lambda x, y: (x, bed(x) - 1 + (1 + y) * depth(x)))
    sides = tank(mesh, left=sa.Velocity((speed, 0)), right=sa.Outflow())
    flow = sa.Flow(mesh, WATER, sides, (0, -G), velocity=lambda x, y: (speed / depth(x), 0))
    run(flow, 100)
    return [("dip off", off(flow.elevation(0.0), depth(0.0) + bump - 1), 0.03)]


def storm_surge():
    """A low crosses a shelf at half the speed of long waves: Proudman's factor is 4 / 3."""
    length, depth, drop = 4e5, 50, 500
    k = 2 * pi / length
    speed = np.sqrt(G * depth) / 2
    period = length / speed

    def pressure(t, x, y):
        return -drop * cos(k * (x - speed * t)) * (1 + np.tanh(t / period - 4)) / 2

    mesh = sa.Mesh.box([(0, length), (-depth, 0)], (4, 1), 6, periodic=[0])
    sides = tank(mesh, top=sa.FreeSurface(pressure=pressure))
    flow = sa.Flow(mesh, WATER, sides, (0, -G), density=1025)
    run(flow, 8 * period)
    x = np.arange(32) * length / 32
    height = np.fft.rfft(flow.elevation(x))[1].real / 16
    return [("surge off", off(height, 4 / 3 * drop / (1025 * G)), 0.02)]
