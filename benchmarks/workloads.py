"""The named cases, shared by the benchmarks and the tests. Each returns a flow and its step."""

from pathlib import Path

import numpy as np

import sem_ale as sa

MESHES = Path(__file__).parents[1] / "examples" / "meshes"
ROWS = [-1, -0.4, -0.12, 0]


def tank(mesh, surface="top", rule=None, **options):
    """Slip walls under a free surface, by default with unit gravity and a viscosity of 1e-3."""
    boundaries = dict.fromkeys(mesh.boundary_names, sa.Slip())
    boundaries[surface] = sa.FreeSurface(options.pop("tension", 0.0), rule)
    options = {"viscosity": 1e-3, "gravity": -np.eye(mesh.dim)[-1]} | options
    return sa.Flow(mesh, boundaries=boundaries, **options)


def lifted(mesh, height):
    """A tank of depth 1 with its surface at height(x[, y])."""
    return mesh.mapped(lambda *x: (*x[:-1], x[-1] + (1 + x[-1]) * height(*x[:-1])))


def wave(mesh, amplitude):
    return lifted(mesh, lambda *x: amplitude * np.prod(np.cos(np.pi * np.array(x)), axis=0))


def unit_tank(dim, elements, order):
    return sa.Mesh.box([(0, 1)] * (dim - 1) + [(-1, 0)], elements, order)


def graded_tank(columns, order=8):
    return sa.Mesh.from_breaks([np.linspace(0, 1, columns + 1), ROWS], order)


def slosh2d(elements=8, order=8, **options):
    return tank(wave(unit_tank(2, elements, order), 0.05), **options), 0.005


def bessel_wave(elements=8, order=8):
    """`slosh2d` in a round tank."""
    from scipy.special import j0, jn_zeros

    mesh = lifted(unit_tank(2, elements, order), lambda r: 0.05 * j0(jn_zeros(1, 1)[0] * r))
    sides = {"left": sa.Axis(), "right": sa.Slip(), "bottom": sa.Slip(), "top": sa.FreeSurface()}
    return sa.Flow(mesh, 1e-3, sides, (0, -1), axisymmetric=True)


def slosh2d_coarse(**options):
    """Two by two elements of order 6, which is enough for an error of 1e-4."""
    return tank(wave(sa.Mesh.from_breaks([[0, 0.5, 1], [-1, -0.35, 0]], 6), 0.05), **options), 0.01


def slosh2d_graded(**options):
    return tank(wave(graded_tank(4), 0.05), **options), 0.01


def slosh2d_large(**options):
    return slosh2d(32, **options)[0], 0.001


def slosh3d(elements=4, order=7, **options):
    return tank(wave(unit_tank(3, elements, order), 0.05), **options), 0.005


def vortex(**options):
    """Taylor and Green's, at a Reynolds number of 1600."""

    def velocity(x, y, z):
        return np.sin(x) * np.cos(y) * np.cos(z), -np.cos(x) * np.sin(y) * np.cos(z), 0

    mesh = sa.Mesh.box([(0, 2 * np.pi)] * 3, 4, 7, periodic=(0, 1, 2))
    return sa.Flow(mesh, 1 / 1600, {}, velocity=velocity, **options), 0.01


def steep(**options):
    return tank(wave(graded_tank(6), 0.1), **options), 0.01


def steeper(**options):
    return tank(wave(graded_tank(6), 0.15), **options), 0.01


def water(**options):
    w = 2 * np.pi / 1.3
    mesh = sa.Mesh.from_breaks([np.linspace(0, 1.73, 5), [-0.6, -0.2, 0]], 6)
    options = {"gravity": lambda t: (0.032 * w**2 * np.cos(w * t), -9.81)} | options
    return tank(mesh, viscosity=1e-6, **options), 0.005


def pipe_tank(order=6, amplitude=0.001, **options):
    mesh = sa.Mesh.read(MESHES / "tank_with_pipe.msh", order)
    mesh = mesh.curved("surface", lambda x, y: (x, y + amplitude * np.cos(np.pi * x / 2)))
    return tank(mesh, "surface", **options), 0.005


def round_tank(order=6, amplitude=0.001, **options):
    from scipy.special import j1  # not at the top, where it would hide SciPy's share of the memory

    def height(x, y):
        return amplitude * j1(1.841184 * np.hypot(x, y)) * np.cos(np.arctan2(y, x))

    mesh = lifted(sa.Mesh.read(MESHES / "cylinder_tank.msh", order), height)
    return tank(mesh, "surface", **options), 0.005


def river(tension=0.0, **options):
    """A small hump on a subcritical stream."""
    mesh = lifted(
        sa.Mesh.box([(0, 4), (-1, 0)], (4, 1), 6), lambda x: 0.01 * np.exp(-4 * (x - 2) ** 2)
    )
    sides = {"left": sa.Velocity((0.3, 0)), "right": sa.Outflow(), "bottom": sa.Slip()}
    sides["top"] = sa.FreeSurface(tension)
    return sa.Flow(mesh, 0.01, sides, (0, -1), velocity=(0.3, 0), **options)


def warped_box(dim, waves):
    """The mesh of `poisson` (one half wave) and of `locate` (two)."""
    mesh = sa.Mesh.box([(0, 1)] * dim, *((32, 8) if dim == 2 else (8, 7)))
    return mesh.mapped(
        lambda *x: np.array(x) + 0.05 * np.prod(np.sin(waves * np.pi * np.array(x)), axis=0)
    )
