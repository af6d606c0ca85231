"""When to remesh, and with what."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .. import _checks
from .._types import Array
from ..errors import InputError, RemeshError
from ..flow._state import State
from ..mesh import Mesh
from ..mesh._faces import unit
from ..mesh._geometry import Geometry
from ..operators._linear import checked_geometry
from ._builtin import measures, redistributed, share_kept


@dataclass(frozen=True)
class Remesh:
    """Automatic remeshing.

    Args:
        threshold: A new mesh is made when any measure of `Mesh.quality`, in any element, has fallen
            to this share of what it was when the mesh was made.
        make: A function from the present `Mesh` to a new one of the same shape, such as
            `GmshMesher`. By default the nodes are spread anew, in the same topology.
    """

    threshold: float = 0.5
    make: Callable[[Mesh], Mesh] | None = None

    def __post_init__(self) -> None:
        if not 0 < _checks.number("threshold", self.threshold) < 1:
            raise InputError(f"threshold must lie between 0 and 1, not {self.threshold}")
        if self.make is not None:
            _checks.function("make", self.make)


class Watch:
    """Measures the loss of quality since a state's baseline."""

    def __init__(self) -> None:
        self._baseline: Array | None = None

    def share_kept(self, state: State) -> float:
        if self._baseline is not state.baseline:
            self._baseline = state.baseline
            self._standard = measures(state.geometry.moved(state.baseline))
        return share_kept(state.geometry, self._standard)


def new_geometry(state: State, given: object) -> tuple[Geometry, Array]:
    """The mesh that is given, made by a given function, or built in; and its design."""
    geometry = state.geometry
    if given is not None:
        mesh = _checks.call("the remeshing function", given, Mesh(geometry)) if callable(given) else given
        result = checked_geometry(_checks.instance("the new mesh", mesh, Mesh), 2)
        return result, state.design if result.is_like(geometry) else result.points
    if state.equations.physics.mesh_motion == "stretch":  # its columns are already as designed
        return geometry, state.design
    return redistributed(geometry, geometry.moved(state.design)), state.design


def is_better(candidate: Geometry, state: State) -> bool:
    standard = measures(state.geometry.moved(state.design))
    return share_kept(candidate, standard) > 1.1 * share_kept(state.geometry, standard)


def require_no_overlap(state: State) -> None:
    """Stop when a surface runs into the fluid, which need not invert any element."""
    mover, geometry = state.equations.mover, state.geometry
    if mover is None or mover.surface is None or (mover.surface.columnar and len(mover.surface.rules) == 1):
        return
    faces = mover.surface.faces
    normals, inner = faces.normals(geometry), faces.reference.weights.argmax()
    sizes = np.linalg.norm(normals, axis=0).sum(axis=1) ** (1 / (geometry.dim - 1))
    outside = (faces.coords(geometry) + 1e-4 * sizes[:, None] * unit(normals))[..., inner].T
    hits = geometry.comm.concatenate(outside[Mesh(geometry).locate(outside).found])
    if len(hits):
        raise RemeshError(
            f"At t = {state.time:.6g} the free surface meets the fluid near {_checks.place(hits[0])}, "
            "as when a wave breaks. A mesh that follows the surface can go no further."
        )
