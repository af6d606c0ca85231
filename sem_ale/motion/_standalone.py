"""The paper's mesh velocity, apart from any flow."""

from collections.abc import Mapping, Sequence
from typing import Any

from .._support import checks
from ..mesh import Mesh
from ..solvers import StokesSolution, solve_stokes


def stokes_mesh_velocity(
    mesh: Mesh, moving: Mapping[str, Any], *, sliding: Sequence[str] = (), tolerance: float = 1e-11
) -> StokesSolution:
    """The divergence-free mesh velocity of Bouffanais and Deville, at the mesh's own order.

    `moving` gives a vector or ``fn(x, y[, z])`` for each boundary that moves, or an array
    (dim, nodes) on its `Mesh.boundary_nodes`. Nodes slide along those in `sliding`, and all others
    are at rest. The result's `velocity` is w.
    """
    checks.instance("moving", moving, Mapping)
    called = [*moving, *([sliding] if isinstance(sliding, str) else sliding)]
    called += checks.instance("mesh", mesh, Mesh).geometry.topology.interface_names
    at_rest = {name: (0,) * mesh.dim for name in mesh.boundary_names if name not in called}
    return solve_stokes(mesh, {**at_rest, **moving}, sliding=sliding, tolerance=tolerance)
