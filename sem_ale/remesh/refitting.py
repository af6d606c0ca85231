"""A stored run whose script now makes another mesh."""

import numpy as np

from .._types import Array
from .._warnings import warn
from ..errors import MeshError
from ..flow.state import State
from ..mesh import Mesh
from ..space.blending import blender
from ..space.faces import Faces, faces_of, outline_of, union
from ..space.geometry import Geometry
from ..space.quality import measures, share_kept
from ..space.reference import corner_points
from ..space.search import PatchIndex
from ._builtin import harmonic
from ._transfer import Sampler

_WAVES = np.array([[7.1, 3.3, 5.9], [-2.9, 11.3, 4.7], [23.3, -17.9, 13.1]])  # of no pattern
_SAME_MARK = 1e-12
_SAME_SHAPE = 0.01  # of a face's size: two meshes of one curved boundary differ by less


def fingerprint(geometry: Geometry) -> dict[str, list[float]]:
    """A few numbers that tell one mesh from another, whatever the order of its elements."""
    coords = geometry.coords()
    vertices = coords.reshape(*coords.shape[:2], -1)[
        ..., corner_points(geometry.dim, geometry.nodes.order + 1)
    ]
    size = np.ptp(geometry.comm.concatenate(vertices, 1).reshape(geometry.dim, -1), axis=1).max()
    count = len(geometry.topology.cells)

    def marks(points: Array) -> list[float]:
        phases = _WAVES[:, : geometry.dim] @ points.reshape(geometry.dim, -1) / size
        sums = geometry.comm.sum(np.sin(phases + 1).sum(axis=1))
        return [count, float(np.log(size)), *(sums / count / points[0, 0].size).tolist()]

    return {"vertices": marks(vertices), "nodes": [geometry.nodes.order, *marks(coords)]}


def _match(first: dict[str, list[float]], second: dict[str, list[float]], part: str) -> bool:
    return np.allclose(first[part], second[part], 0, _SAME_MARK)


def refitted(
    state: State, began_on: dict[str, list[float]] | None, mesh: Geometry, surfaces: list[str]
) -> tuple[Geometry, Array] | None:
    """The user's `mesh` in the shape of the `state`, and its design; None to stay as it is.

    `began_on` is the fingerprint of the stored run's first mesh, if that is known.
    """
    present = state.geometry.plane
    mesh = mesh.plane
    design = present.moved(state.design)
    ours = fingerprint(mesh)
    known = [began_on or {}, fingerprint(design), fingerprint(present)]
    if any(other and _match(ours, other, "nodes") for other in known):
        return None
    if began_on is None:
        warn(
            f"The checkpoint's run goes on with its own mesh, of {_size(present)}. It has been "
            "remeshed, and its format does not say which mesh it began on."
        )
        return None
    if (apart := _apart(mesh, design, surfaces)) == []:
        return _following(mesh, design, present, surfaces), mesh.points
    if _apart(mesh, present, surfaces) == []:
        return _following(mesh, present, present, surfaces), mesh.points
    if _match(ours, began_on, "vertices") and mesh.nodes.order != began_on["nodes"][0]:
        target = present.at_order(mesh.nodes.order)  # a topology that the run has made since
        return target, design.at_order(mesh.nodes.order).points
    if set(apart) <= set(surfaces) and _size(mesh) == _size(present):
        warn("The checkpoint's run began with another shape of surface. It goes on as it was.")
        return None
    raise MeshError(
        f"its mesh, of {_size(present)}, has another shape than this one, of {_size(mesh)}, at "
        f"{', '.join(map(repr, apart))}. Restore it with the mesh that it began on. After that, "
        "sim.remesh takes any mesh of the fluid's present shape"
    )


def _size(geometry: Geometry) -> str:
    return f"{len(geometry.topology.cells):,} elements of order {geometry.nodes.order}"


def _misses(
    points: Array, faces: Faces, geometry: Geometry, extend: bool = False
) -> tuple[Array, Array]:
    """The vectors to some points (dim, n) from the nearest faces, and those faces' sizes."""
    index = PatchIndex(faces.patches(geometry))
    patches, _, misses, _ = index.find(points.T, np.inf, extend=extend)
    return misses.T, index.sizes[patches]


def _apart(first: Geometry, second: Geometry, surfaces: list[str]) -> list[str]:
    """The boundaries in which two meshes differ. A wall that is wet further up is the same wall."""

    def covers(one: Geometry, other: Geometry, name: str) -> bool:
        points = faces_of(other.nodes, name).patches(other).reshape(other.dim, -1)
        misses, sizes = _misses(points, faces_of(one.nodes, name), one, name not in surfaces)
        return bool((np.linalg.norm(misses, axis=0) < _SAME_SHAPE * sizes).all())

    names = [name for name in first.topology.boundaries if name in second.topology.boundaries]
    apart = [n for n in names if not (covers(first, second, n) and covers(second, first, n))]
    volumes = [geometry.body_volumes().sum() for geometry in (first, second)]
    if not apart and abs(volumes[0] / volumes[1] - 1) > _SAME_SHAPE:
        return ["the volume"]
    return apart


def _following(
    mesh: Geometry, design: Geometry, present: Geometry, surfaces: list[str]
) -> Geometry:
    """The `mesh`, moved as `design` has moved to become `present`."""
    nodes = mesh.nodes
    moved = design.nodes.spread(present.points - design.points)
    moves = Sampler(Mesh(design), mesh, extend=True).interpolate(moved)
    if surfaces:  # whose two first shapes may have differed a little
        ours, theirs = (
            union(g.nodes, (g.topology.boundaries[name] for name in surfaces))
            for g in (mesh, present)
        )
        coords = ours.coords(mesh) + moves[:, ours.index]
        misses = _misses(coords.reshape(mesh.dim, -1), theirs, present)[0].reshape(coords.shape)
        shifts = np.zeros_like(moves)
        shifts[:, ours.nodes] = ours.assemble(misses) / ours.assemble(np.ones(ours.index.shape))
        moves -= blender(nodes, nodes.marked(ours.index), mesh.dim)(shifts)
    sampled = mesh.moved(mesh.points + moves)
    if not outline_of(nodes).faces.size:
        return sampled
    # The old motion has kinks where old elements met, which would now lie within elements.
    smooth = mesh.moved(mesh.points + harmonic(mesh, moves))
    standard = measures(mesh)[:3]
    return smooth if 2 * share_kept(smooth, standard) > share_kept(sampled, standard) else sampled
