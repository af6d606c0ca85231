"""A better mesh of the same shape and topology."""

import numpy as np

from .. import _checks, basis
from .._types import Array, Ints
from ..errors import InputError, RemeshError
from ..mesh import Mesh
from ..solvers.poisson import PoissonSolver
from ..space.blending import blender
from ..space.faces import faces_of
from ..space.geometry import Geometry
from ..space.quality import measures, share_kept
from ..space.reference import lobatto_interpolation
from ._spreading import spread
from ._untangling import untangled

_ORDER = 3  # of the harmonic solve: enough to bend thin elements with a curved boundary
_GOOD_ENOUGH = 0.4


def _harmonic(design: Geometry, boundary: Array) -> Array:
    """Extend boundary values by the design's Laplacian, which keeps its grading."""
    nodes = design.nodes
    low = design.at_order(min(_ORDER, design.nodes.order))
    low = low if low.is_valid() else design
    down, up = (
        lobatto_interpolation(a.nodes.order, b.nodes.order)
        for a, b in ((design, low), (low, design))
    )
    values = low.nodes.pick(basis.tensor_apply(down, nodes.spread(boundary), nodes.dim))
    solver = PoissonSolver(low, faces_of(low.nodes, None).nodes)
    for component in values:
        solver.solve(np.zeros_like(component), component, 1e-7)
    smooth = nodes.pick(basis.tensor_apply(up, low.nodes.spread(values), nodes.dim))
    known = np.zeros(nodes.count, bool)
    known[faces_of(nodes, None).nodes] = True
    return smooth + blender(nodes, known, nodes.dim)(boundary - smooth)


def redistributed(geometry: Geometry, design: Geometry, held: Ints | None = None) -> Geometry:
    if not geometry.topology.exterior.size:
        return design
    standard = measures(design)[:3]
    result = design.moved(design.points + _harmonic(design, spread(geometry, design, held)))
    if (kept := share_kept(result, standard)) < _GOOD_ENOUGH:
        better = untangled(result, design)
        if share_kept(better, standard) > kept:
            result = better
    if not result.is_valid():
        raise RemeshError(f"in this topology, {result.worst_shape()} stays tangled")
    return result


def smoothed(mesh: Mesh, like: Mesh) -> Mesh:
    """A mesh of the same shape and corners as `mesh`, with its nodes spread as they are in `like`.

    `like` must share the topology: it is usually the mesh that `mesh` was mapped or moved from.
    """
    geometry = _checks.instance("mesh", mesh, Mesh).geometry
    design = _checks.instance("like", like, Mesh).geometry
    if not geometry.is_like(design):
        raise InputError("`like` must be the same mesh in another position, as `mapped` gives")
    design.require_valid()
    return Mesh(redistributed(geometry, design))
