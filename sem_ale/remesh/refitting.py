"""A stored run whose script now makes another mesh."""

from collections.abc import Callable

import numpy as np

from .._support.warnings import warn
from ..errors import MeshError
from ..mesh import Mesh
from ..space.blending import blender
from ..space.faces import outline_of, union
from ..space.geometry import Geometry
from ..space.quality import fraction_kept, measures
from ..space.search import PatchIndex
from ..system.state import State
from ..system.system import Model
from ._builtin import harmonic
from ._subdivision import subdivided
from ._transfer import Sampler
from .origin import Origin, Outline, fingerprint, first_marks, match


def refitted(
    state: State, origin: Origin, model: Model, renew: Callable[[float], Geometry] | None
) -> tuple[Geometry, Geometry] | None:
    """A mesh like the user's in the shape of the `state`, and its design; None to stay as it is.

    `renew` makes a new topology of about so many elements, if the run had made one itself.
    """
    present = state.geometry.plane
    mesh = model.first_mesh.plane
    surfaces = list(model.surfaces)
    design = present.moved(state.design)
    marks, outline = first_marks(model.first_mesh)
    is_renamed = bool(origin.outline and origin.outline.renamed_in(outline, surfaces))
    known = [origin.fingerprint, fingerprint(design), fingerprint(present)]
    if not is_renamed and any(other and match(marks, other) for other in known):
        return None
    if origin.fingerprint is None:
        warn(
            f"The checkpoint's run goes on with its own mesh, of {_size(present)}. It has been "
            "remeshed, and its format does not say which mesh it began on."
        )
        return None
    for shape in (design, present):  # either may be what the user has meshed
        if not outline.apart_from(Outline.of(shape), surfaces):
            return _following(mesh, shape, present, surfaces), mesh
    apart = _apart_at_start(outline, origin, design, model)
    if not (apart or is_renamed):  # the run has had a new topology since it began
        return _as_much_finer(present, design, mesh, origin.fingerprint[1], renew)
    is_as_fine = marks[:2] == origin.fingerprint[:2]  # in order and elements
    if set(apart) <= set(surfaces) and is_as_fine and not is_renamed:
        warn("The checkpoint's run began with another shape of surface. It goes on as it was.")
        return None
    raise MeshError(
        f"its mesh, of {_size(present)}, has another shape than this one, of {_size(mesh)}, at "
        f"{', '.join(map(repr, apart)) or 'the ends of its boundaries'}. Restore it with the mesh "
        "that it began on. After that, sim.remesh takes any mesh of the fluid's present shape"
    )


def _apart_at_start(outline: Outline, origin: Origin, design: Geometry, model: Model) -> list[str]:
    """The boundaries in which the user's `outline` differs from that on which the run began."""
    surfaces = list(model.surfaces)
    if origin.outline is not None:
        return outline.apart_from(origin.outline, surfaces)
    # With no record of that, only the walls at rest are known to be where they began.
    moving = [name for name, shape in model.shapes.items() if shape.displacement]
    apart = outline.apart_from(Outline.of(design), surfaces)
    return [name for name in apart if name not in (*surfaces, *moving)]


def _as_much_finer(
    present: Geometry,
    design: Geometry,
    mesh: Geometry,
    first_count: float,
    renew: Callable[[float], Geometry] | None,
) -> tuple[Geometry, Geometry]:
    """The run's own mesh, refined as the user's `mesh` has been from `first_count` elements."""
    order = mesh.nodes.order
    ratio = len(mesh.topology.cells) / first_count
    count = max(ratio * len(present.topology.cells), (ratio > 1) * len(mesh.topology.cells))
    if renew is not None and ratio != 1:
        renewed = renew(count).at_order(order)
        return renewed, renewed
    return _refined(present, count, order), _refined(design, count, order)


def _size(geometry: Geometry) -> str:
    return f"{len(geometry.topology.cells):,} elements of order {geometry.nodes.order}"


def _refined(geometry: Geometry, count: float, order: int) -> Geometry:
    """With at least so many elements."""
    while len(geometry.topology.cells) < count:
        geometry = subdivided(geometry)
    return geometry.at_order(order)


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
        index = PatchIndex(theirs.patches(present))
        misses = index.find(coords.reshape(mesh.dim, -1).T, np.inf)[2].T.reshape(coords.shape)
        shifts = np.zeros_like(moves)
        shifts[:, ours.nodes] = ours.assemble(misses) / ours.assemble(np.ones(ours.index.shape))
        moves -= blender(nodes, nodes.marked(ours.index), mesh.dim)(shifts)
    sampled = mesh.moved(mesh.points + moves)
    if not outline_of(nodes).faces.size:
        return sampled
    # The old motion has kinks where old elements met, which would now lie within elements.
    smooth = mesh.moved(mesh.points + harmonic(mesh, moves))
    standard = measures(mesh)[:3]
    return (
        smooth
        if 2 * fraction_kept(smooth, standard) > fraction_kept(sampled, standard)
        else sampled
    )
