"""Spreading nodes over a boundary as the user first did, without changing its shape."""

from collections.abc import Collection

import numpy as np

from .._core import kernels
from .._support.types import Array, Ints
from ..mesh.filling.curves import Curve, forwards
from ..space.blending import blender
from ..space.faces import unit
from ..space.geometry import Geometry
from ..space.periodic import images
from ..space.reference import corner_points, reference
from ..space.search import PatchIndex
from ._outline import Outline

_SWEEPS = 8
_STARTS = 24  # tried round a loop, before the best is refined
_CLOSED = 1e-6  # of a loop's length: a gap between its ends that is only rounding


def spread(
    geometry: Geometry, design: Geometry, kept: Ints | None, afresh: bool, smooth: Collection[str]
) -> Array:
    """A node vector whose boundary values are the new positions less the design's.

    The `kept` nodes, which make up whole faces, stay where they are. The vertices of a 3D surface
    relax from their present places or, if `afresh`, from the points nearest to the design's.
    """
    outline = Outline(geometry, design, smooth)
    offsets, on_curve = _along_curves(outline)
    if kept is not None:
        stays = geometry.comm.concatenate(np.isin(outline.faces.index, kept))
        offsets[:, stays] = (outline.points - outline.design)[:, stays]
        on_curve[stays] = 1
    if geometry.dim == 2:
        return outline.to_nodes(offsets, on_curve)[0]
    nodes = geometry.nodes
    patches = _Patches(outline, geometry)
    corners = corner_points(2, nodes.order + 1)
    offsets[..., corners] = _vertex_offsets(
        outline, patches, offsets[..., corners], on_curve[:, corners], corners, afresh
    )
    on_vertex = on_curve.copy()
    on_vertex[:, corners] = 1
    curves = outline.to_nodes(offsets, on_curve)[1]
    sparse_offsets, known = outline.to_nodes(offsets, on_vertex)
    blended = blender(nodes, known, 3)(sparse_offsets)
    guess = outline.faces.patches(design.moved(design.points + blended)).reshape(
        outline.points.shape
    )
    landed = patches.nearest(guess, outline.patch[:, None] + np.zeros(guess.shape[1:], int))[0]
    return np.where(
        curves, blended, outline.to_nodes(landed - outline.design, np.ones(guess.shape[1:]))[0]
    )


def _along_curves(outline: Outline) -> tuple[Array, Array]:
    """Give each edge the fraction of its curve's length that it has in the design."""
    offsets = np.zeros(outline.points.shape)
    given = np.zeros(outline.points.shape[1:])
    points = outline.along_edges(outline.points)
    design = outline.along_edges(outline.design)
    for edges, backwards, loop in outline.chains:
        now, first = (Curve(forwards(x[:, edges], backwards)) for x in (points, design))
        breaks = first.breaks * now.length / first.length
        if loop:
            breaks += _unwinding(now, first, breaks)
        at = forwards(outline.edges[edges], backwards)
        offsets.reshape(len(offsets), -1)[:, at] = now.at(now.edge_arcs(breaks)) - first.points
        given.ravel()[at] = 1
    return offsets, given


def _unwinding(now: Curve, first: Curve, breaks: Array) -> float:
    """Where along a loop, which has no corner to count from, its first vertex belongs.

    That is where the vertices come nearest to the design's, so any sliding is undone.
    """
    from scipy.optimize import minimize_scalar

    def offsets(start: float) -> Array:
        return now.at(start + breaks[:-1]) - first.points[:, :, 0]

    def distance(start: float) -> float:
        return float((offsets(start) ** 2).sum())

    # A loop that closes across a period may have slid by many of them.
    period = now.points[:, -1, -1] - now.points[:, 0, 0]
    laps = -offsets(0.0).mean(axis=1) @ period / (period @ period + (_CLOSED * now.length) ** 2)
    starts = now.length * (np.rint(laps) + np.linspace(-1, 1, 2 * _STARTS + 1))
    best = min(starts, key=distance)
    gap = now.length / _STARTS
    options = {"xatol": _CLOSED * gap}
    return float(minimize_scalar(distance, bounds=(best - gap, best + gap), options=options).x)


class _Patches:
    """Projection on the smooth parts of a 3D boundary, and on their periodic images."""

    def __init__(self, outline: Outline, geometry: Geometry) -> None:
        shifts = images(geometry)
        self.line = reference(2, geometry.nodes.order)
        self.parts = []
        for patch in range(outline.patch.max() + 1):
            faces = outline.points[:, outline.patch == patch].reshape(3, -1, *self.line.shape)
            faces = np.concatenate([faces + image[:, None, None, None] for image in shifts], axis=1)
            first, second = self.line.slopes(faces)
            normals = np.ascontiguousarray(np.cross(first, second, axis=0))
            self.parts.append((PatchIndex(faces), normals))

    def nearest(self, points: Array, patch: Ints) -> tuple[Array, Array]:
        """The nearest point of its own patch to each of `points` (3, ...), and the normal there."""
        landed = points.copy()
        normals = np.empty_like(points)
        for number, (index, field) in enumerate(self.parts):
            face, r, miss, _ = index.find(points[:, patch == number].T, np.inf)
            landed[:, patch == number] -= miss.T
            normals[:, patch == number] = unit(kernels.interpolate(field, self.line.nodes, face, r))
        return landed, normals


def _vertex_offsets(
    outline: Outline, patches: _Patches, given: Array, on_curve: Array, at: Ints, afresh: bool
) -> Array:
    """Slide the vertices of each patch towards a harmonic offset from the design."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    _, firsts, vertices = np.unique(outline.corners.ravel(), return_index=True, return_inverse=True)
    vertices = vertices.reshape(-1, 4)
    count = firsts.size
    corners = outline.design[..., at]
    design = corners.reshape(3, -1)[:, firsts]
    patch = outline.patch[firsts // 4]
    offsets = outline.points[..., at].reshape(3, -1)[:, firsts] - design
    fixed = np.isin(np.arange(count), vertices[on_curve > 0])
    if afresh:
        offsets = patches.nearest(design, patch)[0] - design
    wanted = offsets.copy()
    wanted[:, vertices[on_curve > 0]] = given[:, on_curve > 0]

    # Springs as stiff as the faces are wide over long reproduce a graded design exactly.
    links = np.array([(0, 2), (1, 3), (0, 1), (2, 3)])
    lengths = np.linalg.norm(corners[..., links[:, 0]] - corners[..., links[:, 1]], axis=0)
    stiffness = (lengths.reshape(-1, 2, 2).mean(axis=2)[:, [1, 1, 0, 0]] / lengths).ravel()
    pairs = vertices[:, links].reshape(-1, 2)
    rows = np.repeat(np.arange(len(pairs)), 2)
    stretch = sparse.csr_matrix((np.tile([1.0, -1.0], len(pairs)), (rows, pairs.ravel())))
    springs = (stretch.T @ sparse.diags(stiffness) @ stretch).tocsr()
    if free := np.flatnonzero(~fixed).tolist():
        inner = sparse.kron(springs[free][:, free], np.eye(3)) + 1e-3 / count * sparse.identity(
            3 * len(free)
        )
        longest = np.median(lengths) / 2
        blocks = np.arange(len(free) + 1)
        normals = patches.nearest((design + offsets)[:, free], patch[free])[1]
        for _ in range(_SWEEPS):
            wanted[:, free] = offsets[:, free]
            # Stiff springs along the normals keep each step in the surface.
            holding = sparse.bsr_matrix((1e4 * (normals[:, None] * normals).T, blocks[:-1], blocks))
            step = (
                spsolve((inner + holding).tocsc(), -(springs @ wanted.T)[free].ravel())
                .reshape(-1, 3)
                .T
            )
            step *= min(1.0, longest / (abs(step).max() + 1e-300))
            landed, normals = patches.nearest((design + offsets)[:, free] + step, patch[free])
            offsets[:, free] = landed - design[:, free]
        wanted[:, free] = offsets[:, free]
    return wanted[:, vertices]
