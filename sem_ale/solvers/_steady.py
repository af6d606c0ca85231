"""Steady problems in one call."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support import checks
from .._support.types import Array
from ..errors import ConvergenceError, InputError
from ..mesh import Mesh
from ..mesh.checks import checked_geometry
from ..space.constraints import CREASE, SlipDirections, WallConstraints
from ..space.faces import faces_of, union
from .helmholtz import Coefficients
from .poisson import PoissonSolver
from .schwarz import Schwarz
from .stokes import StokesSolver
from .stopping import Tolerance


@dataclass(frozen=True)
class PoissonSolution:
    """The `field` u, and the number of conjugate gradient `iterations`."""

    field: Array
    iterations: int


@dataclass(frozen=True)
class StokesSolution:
    """The `velocity`, the `pressure` on the Gauss grid, and the `residuals` of the iteration."""

    velocity: Array
    pressure: Array
    residuals: Array


def solve_poisson(
    mesh: Mesh, source: Any, fixed: Any = 0.0, *, shift: float = 0.0, tolerance: float = 1e-12
) -> PoissonSolution:
    """Solve -laplace(u) + shift u = source.

    `source` is a number, a field or ``fn(x, y[, z])``. `fixed` gives u on the whole boundary, as a
    number, such a function or an array on `Mesh.boundary_nodes`. Or it is a dict of these by
    boundary name; the rest then has no flux.

    >>> mesh = Mesh.box([(0, 1), (0, 1)], elements=2, order=4)
    >>> u = solve_poisson(mesh, 2.0, {"left": 0, "right": 0}).field
    >>> round(float(u.max()), 10)
    0.25
    """
    geometry = checked_geometry(mesh)
    shift = checks.non_negative("shift", shift)
    u = np.zeros(geometry.nodes.count)
    held = np.zeros(geometry.nodes.count, bool)
    for name, value in fixed.items() if isinstance(fixed, Mapping) else [(None, fixed)]:
        at = faces_of(geometry.nodes, name).nodes
        u[at] = checks.evaluated("the boundary value", value, geometry.points[:, at])
        held[at] = True
    if not shift and not geometry.comm.any(held.any()):
        raise InputError("u is fixed nowhere, so any constant could be added: fix a boundary")
    load = geometry.nodes.assemble(
        checks.evaluated("source", source, mesh.coords) * geometry.weights()
    )
    solver = PoissonSolver(geometry, np.flatnonzero(held), shift)
    count = solver.solve(load, u, checks.tolerance(tolerance))
    return PoissonSolution(geometry.nodes.spread(u), count)


def solve_stokes(
    mesh: Mesh,
    velocity: Mapping[str, Any],
    *,
    sliding: Sequence[str] = (),
    force: Any = None,
    viscosity: float = 1.0,
    tolerance: float = 1e-11,
) -> StokesSolution:
    """Solve steady Stokes flow on P_N-P_{N-2} by Uzawa decoupling.

    Each pass solves roughly for the velocity and then corrects the pressure. The generalised
    conjugate residual method combines the passes, so unlike plain Uzawa it needs no step length.

    `velocity` gives a vector or ``fn(x, y[, z])`` for some boundaries; at a shared node the later
    one wins. The fluid slips along those in `sliding`, and the rest bear no stress. In a closed
    domain a net flux becomes a uniform divergence, and the pressure has zero mean.
    """
    geometry = checked_geometry(mesh, 2)
    nodes = geometry.nodes
    topology = geometry.topology
    given = np.zeros_like(geometry.points)
    held = np.zeros(nodes.count, bool)
    if not checks.instance("velocity", velocity, Mapping):
        raise InputError("velocity must be given on at least one boundary")
    for name, value in velocity.items():
        at = faces_of(nodes, name).nodes
        given[:, at] = checks.vector_field(
            f"the velocity on {name!r}", value, geometry.points[:, at]
        )
        held[at] = True
    names = [sliding] if isinstance(sliding, str) else list(sliding)
    walls = union(nodes, (faces_of(nodes, name).faces for name in names))
    slip = SlipDirections(walls, geometry, CREASE)
    constraints = WallConstraints(slip, np.flatnonzero(held), geometry, steady=True).at(geometry)
    closed = np.concatenate([walls.faces, *(topology.boundaries[name] for name in velocity)])
    solver = StokesSolver(Schwarz(geometry), constraints, np.setdiff1d(topology.exterior, closed))
    solution = solver.vector(given)
    load = np.zeros_like(given)
    if force is not None:
        values = checks.vector_field("force", force, mesh.coords)
        load = nodes.assemble(values * geometry.weights())
    coefficients = Coefficients(checks.positive("viscosity", viscosity))
    rule = Tolerance(checks.tolerance(tolerance))
    report = solver.solve(geometry, constraints, coefficients, load, solution, rule)
    if not report.converged:
        raise ConvergenceError(
            f"Uzawa's iteration stopped at a residual of {report.residuals[-1]:.1e}. "
            "Try a looser tolerance or a better mesh."
        )
    return StokesSolution(
        nodes.spread(solver.velocity(solution)),
        nodes.blocks.unpack(solver.pressure(solution), *nodes.reference.gauss_shape),
        np.array(report.residuals),
    )
