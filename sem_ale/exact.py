"""Closed-form solutions, to check a simulation or to start one.

Tension is a force per length and viscosity is kinematic, as in `Flow`.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from ._support import checks
from ._support.types import Array

__all__ = [
    "ethier_steinman",
    "kovasznay",
    "meniscus",
    "nusselt_film",
    "piston_wave_height",
    "rayleigh_frequency",
    "shaken_tank",
    "solitary_run_up",
    "solitary_wave",
    "standing_wave",
    "taylor_green",
    "wave_frequency",
]


def wave_frequency(
    k: float, depth: float, gravity: float = 1.0, tension: float = 0.0, density: float = 1.0
) -> float:
    """A small inviscid wave's angular frequency, sqrt((g k + tension k^3 / density) tanh(k h))."""
    k = checks.positive("k", k)
    depth = checks.positive("depth", depth)
    capillary = checks.non_negative("tension", tension) / checks.positive("density", density)
    return math.sqrt(
        (checks.non_negative("gravity", gravity) + capillary * k**2) * k * math.tanh(k * depth)
    )


def standing_wave(
    t: ArrayLike,
    k: float,
    depth: float,
    viscosity: float,
    gravity: float = 1.0,
    tension: float = 0.0,
    density: float = 1.0,
) -> Array:
    """The amplitude, over its first value, of a small viscous wave released from rest.

    The bottom is a slip wall. The Laplace transform is (1 - w^2 / Delta) / s, where w is
    `wave_frequency`, m^2 = k^2 + s / nu and
    Delta = (s + 2 nu k^2)^2 + w^2 - 4 nu^2 k^3 m tanh(k h) / tanh(m h).

    >>> round(float(standing_wave(10, np.pi, 1, 1e-3)), 9)
    0.317084001
    """
    times = checks.array("t", t)
    w = wave_frequency(k, depth, gravity, tension, density)
    if not checks.non_negative("viscosity", viscosity):
        return np.cos(w * times)

    def delta(s: ArrayLike, nu: float = viscosity) -> Array:
        m = np.sqrt(k * k + np.asarray(s) / nu)
        decay = np.exp(-2 * m * depth)
        layer = 4 * nu**2 * k**3 * math.tanh(k * depth) * m * (1 + decay) / (1 - decay)
        return (np.asarray(s) + 2 * nu * k * k) ** 2 + w * w - layer

    # The oscillating poles lie outside Talbot's contour at late times, so they are taken out first.
    pole = 1j * w
    slope = 1j
    around = np.exp(2j * np.pi * np.arange(8) / 8) * 1e-2 * w
    for nu in np.repeat(viscosity * np.linspace(0.05, 1, 20), 6):
        slope = complex((delta(pole + around, nu) / around).mean())
        pole -= complex(delta(pole, nu)) / slope
    oscillates = w > 0 and abs(delta(pole)) < 1e-10 * w * w and pole.imag > 0.05 * w
    residue = -w * w / (pole * slope) if oscillates else 0j

    late = np.where(times > 0, times, 1.0)[..., None]
    angles = (np.arange(24) + 0.5) * np.pi / 24
    s = 9.6 / late * angles * (1 / np.tan(angles) + 1j)
    ds = 9.6 / late * (1 / np.tan(angles) - angles / np.sin(angles) ** 2 + 1j)
    rest = (
        (1 - w * w / delta(s)) / s - residue / (s - pole) - np.conj(residue) / (s - np.conj(pole))
    )
    waves = 2 * (residue * np.exp(pole * times)).real if oscillates else 0.0
    return np.where(times > 0, waves + (np.exp(s * late) * rest * ds).imag.mean(axis=-1), 1.0)


def shaken_tank(
    t: ArrayLike,
    x: float,
    length: float,
    depth: float,
    acceleration: float,
    frequency: float,
    gravity: float = 1.0,
    viscosity: float = 0.0,
) -> Array:
    """Linear modal theory for the elevation at x, from rest.

    The horizontal part of gravity is acceleration * sin(frequency t). Each mode decays at the rate
    2 nu k^2, which holds for slip walls and small viscosity.
    """
    times = checks.array("t", t)[..., None]
    k = np.arange(1, 400, 2) * np.pi / length
    squares = gravity * k * np.tanh(k * depth)
    damping = 2 * viscosity * k * k + 1e-9 * frequency
    force = -4 * acceleration * squares / (gravity * length * k * k)
    steady = force / (squares - frequency**2 + 2j * damping * frequency)
    root = np.sqrt(damping**2 - squares + 0j)
    fast = -damping - root
    slow = -damping + root
    share = (fast * steady.imag - frequency * steady.real) / (slow - fast)
    free = share * np.exp(slow * times) - (steady.imag + share) * np.exp(fast * times)
    return (((steady * np.exp(1j * frequency * times)).imag + free.real) * np.cos(k * x)).sum(
        axis=-1
    )


def piston_wave_height(stroke: float, k: float, depth: float) -> float:
    """The height, crest to trough, of the waves that a piston makes with this full stroke."""
    kh = checks.positive("k", k) * checks.positive("depth", depth)
    return stroke * 2 * math.tanh(kh) / (1 + 4 * kh * math.exp(-2 * kh) / -math.expm1(-4 * kh))


def solitary_wave(
    x: ArrayLike, y: ArrayLike, height: float, depth: float = 1.0, gravity: float = 1.0
) -> tuple[Array, Array, Array]:
    """The elevation and velocity (u, v) of a solitary wave at x = 0 that runs in +x.

    The bed is at y = -depth. The shape and speed are Grimshaw's, to third order in height / depth.
    The velocity carries exactly the flux that they need, with a parabolic profile.
    """
    e = checks.positive("height", height) / checks.positive("depth", depth)
    width = math.sqrt(0.75 * e) * (1 - 5 * e / 8 + 71 * e * e / 128) / depth
    speed = math.sqrt(gravity * depth * (1 + e - e * e / 20 - 3 * e**3 / 70))
    x = checks.array("x", x)
    z = checks.array("y", y) + depth
    h = 1e-2 * depth

    def elevation(at: Array) -> Array:
        t2 = np.tanh(width * at) ** 2
        s2 = 1 - t2
        return depth * e * s2 * (1 + t2 * e * (-0.75 + e * (5 / 8 - 101 / 80 * s2)))

    def profile(at: Array) -> tuple[Array, Array]:
        """a and b of the stream function a z + b z^3."""
        left, mean, right = (speed / (1 + depth / (elevation(at + d) + 1e-300)) for d in (-h, 0, h))
        b = -(left - 2 * mean + right) / (6 * h * h)
        return mean - b * (depth + elevation(at)) ** 2, b

    (a, b) = profile(x)
    before = profile(x - h)
    after = profile(x + h)
    v = ((before[0] - after[0]) * z + (before[1] - after[1]) * z**3) / (2 * h)
    return elevation(x), a + 3 * b * z * z, v


def solitary_run_up(height: float, depth: float = 1.0) -> float:
    """How high a solitary wave climbs a vertical wall, by Su and Mirie's third-order theory."""
    e = checks.positive("height", height) / checks.positive("depth", depth)
    return depth * (2 * e + e * e / 2 + 0.75 * e**3)


def rayleigh_frequency(
    mode: int, radius: float, tension: float, density: float = 1.0, dim: int = 2
) -> float:
    """The angular frequency of a small oscillation of an inviscid drop: a disc or a ball."""
    n = checks.integer("mode", mode, 2)
    dim = checks.integer("dim", dim, 2, 3)
    stiffness = checks.positive("tension", tension) / checks.positive("radius", radius) ** 3
    return math.sqrt(n * (n - 1) * (n + dim - 1) * stiffness / checks.positive("density", density))


def meniscus(r: ArrayLike, radius: float, angle: float, dim: int = 2) -> Array:
    """The height, about its mean, of a weightless meniscus at a distance r from the middle.

    It is a circular arc between plates at +-radius in 2D, and a spherical cap in a tube in 3D.
    """
    curvature = math.cos(checks.number("angle", angle)) / checks.positive("radius", radius)

    def rise(at: Array) -> Array:
        return curvature * at**2 / (1 + np.sqrt(1 - (curvature * at) ** 2))

    nodes, weights = np.polynomial.legendre.leggauss(100)
    at = (nodes + 1) * radius / 2
    return rise(checks.array("r", r)) - np.average(rise(at), weights=weights * at ** (dim - 2))


def nusselt_film(
    y: ArrayLike, depth: float, acceleration: float, viscosity: float, slip_length: float = 0.0
) -> Array:
    """The speed at a height y above the wall in a film driven by `acceleration` along it."""
    y = checks.array("y", y)
    return (
        acceleration
        / checks.positive("viscosity", viscosity)
        * (depth * (y + slip_length) - y * y / 2)
    )


def kovasznay(x: ArrayLike, y: ArrayLike, viscosity: float) -> tuple[Array, Array]:
    """The velocity of Kovasznay's steady flow behind a grid of unit spacing."""
    half = 0.5 / checks.positive("viscosity", viscosity)
    rate = half - math.hypot(half, 2 * math.pi)
    wake = np.exp(rate * checks.array("x", x))
    phase = 2 * np.pi * checks.array("y", y)
    return 1 - wake * np.cos(phase), rate / (2 * np.pi) * wake * np.sin(phase)


def taylor_green(t: float, x: ArrayLike, y: ArrayLike, viscosity: float) -> tuple[Array, Array]:
    """The velocity of the decaying 2D vortex array, which slips along the sides of [0, pi]^2."""
    x = checks.array("x", x)
    y = checks.array("y", y)
    decay = math.exp(-2 * viscosity * t)
    return decay * np.sin(x) * np.cos(y), -decay * np.cos(x) * np.sin(y)


def ethier_steinman(
    t: float,
    x: ArrayLike,
    y: ArrayLike,
    z: ArrayLike,
    viscosity: float,
    a: float = math.pi / 4,
    d: float = math.pi / 2,
) -> tuple[Array, ...]:
    """The velocity of Ethier and Steinman's decaying 3D flow, in which no term vanishes."""
    p = [checks.array("a position", c) for c in (x, y, z)]
    size = -a * math.exp(-viscosity * d * d * t)
    turns = [(p[i], p[i - 2], p[i - 1]) for i in range(3)]
    return tuple(
        size * (np.exp(a * q) * np.sin(a * r + d * s) + np.exp(a * s) * np.cos(a * q + d * r))
        for q, r, s in turns
    )
