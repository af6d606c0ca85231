"""A better mesh of the same shape and topology."""

from collections.abc import Collection

import numpy as np

from .. import basis
from .._core import kernels
from .._support import checks
from .._support.types import Array, Ints
from ..errors import InputError, RemeshError
from ..mesh import Mesh
from ..mesh.filling.untangling import untangled
from ..solvers.poisson import PoissonSolver
from ..space.blending import blender
from ..space.faces import outline_of
from ..space.geometry import Geometry
from ..space.quality import fraction_kept, measures
from ..space.reference import lobatto_interpolation
from ._spreading import spread

_ORDER = 3  # of the harmonic solve: enough to bend thin elements with a curved boundary
# Shares of the design's quality, below which a costlier way is tried too.
_NEARLY_AS_DESIGNED = 0.8
_GOOD_ENOUGH = 0.4


def harmonic(design: Geometry, boundary: Array) -> Array:
    """Extend boundary values by the design's Laplacian, which keeps its grading."""
    nodes = design.nodes
    low = design.at_order(min(_ORDER, design.nodes.order))
    low = low if low.is_valid() else design
    down, up = (
        lobatto_interpolation(a.nodes.order, b.nodes.order)
        for a, b in ((design, low), (low, design))
    )
    values = low.nodes.pick(basis.tensor_apply(down, nodes.spread(boundary), nodes.dim))
    solver = PoissonSolver(low, outline_of(low.nodes).nodes)
    for component in values:
        solver.solve(np.zeros_like(component), component, 1e-7)
    smooth = nodes.pick(basis.tensor_apply(up, low.nodes.spread(values), nodes.dim))
    known = np.zeros(nodes.count, bool)
    known[outline_of(nodes).nodes] = True
    return smooth + blender(nodes, known, nodes.dim)(boundary - smooth)


def _strained(design: Geometry, geometry: Geometry) -> Geometry:
    """The design, with each pool strained uniformly to the centre and moments that it now has."""
    roots = []
    arms = []
    for mesh in (design, geometry):
        arms.append(mesh.points - mesh.pool_centres()[:, mesh.nodes.pools])
        moments = [[mesh.pool_integrals(a * b) for a in arms[-1]] for b in arms[-1]]
        values, axes = np.linalg.eigh(np.transpose(moments / mesh.pool_volumes()))
        roots.append(axes * np.sqrt(values)[:, None] @ axes.swapaxes(1, 2))
    strains = (roots[1] @ np.linalg.inv(roots[0]))[design.nodes.pools]
    return design.moved(geometry.points - arms[1] + kernels.applied(strains, arms[0]))


def _spread_like(
    geometry: Geometry, design: Geometry, held: Ints | None, smooth: Collection[str], afresh: bool
) -> Geometry:
    offsets = spread(geometry, design, held, afresh, smooth)
    return design.moved(design.points + harmonic(design, offsets))


def redistributed(
    geometry: Geometry, design: Geometry, held: Ints | None = None, smooth: Collection[str] = ()
) -> Geometry:
    geometry = geometry.plane
    design = design.plane
    if not outline_of(geometry.nodes).faces.size:
        return design
    standard = measures(design)[:3]

    def kept(mesh: Geometry) -> float:
        return fraction_kept(mesh, standard)

    result = _spread_like(geometry, design, held, smooth, afresh=False)
    # A surface with no corners has nothing else to say where its nodes belong.
    if kept(result) < _NEARLY_AS_DESIGNED and geometry.shift is None:
        strained = _spread_like(geometry, _strained(design, geometry), held, smooth, afresh=True)
        result = max(result, strained, key=kept)
    if kept(result) < _GOOD_ENOUGH:
        result = max(result, untangled(result, design), key=kept)
    if not result.is_valid() and geometry.is_valid():  # the boundary's nodes must stay, then
        result = untangled(geometry, design)
    if not result.is_valid():
        raise RemeshError(f"in this topology, {result.worst_shape()} stays tangled")
    return result


def smoothed(mesh: Mesh, like: Mesh) -> Mesh:
    """A mesh of the same shape and corners as `mesh`, with its nodes spread as they are in `like`.

    `like` must share the topology: it is usually the mesh that `mesh` was mapped or moved from.
    """
    geometry = checks.instance("mesh", mesh, Mesh).geometry
    design = checks.instance("like", like, Mesh).geometry
    if not geometry.is_like(design):
        raise InputError("`like` must be the same mesh in another position, as `mapped` gives")
    design.require_valid()
    return Mesh(redistributed(geometry, design))
