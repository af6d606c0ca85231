"""When to remesh, and with what."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .. import _checks
from .._types import Array
from ..errors import InputError, RemeshError, StepError
from ..flow._state import State
from ..mesh import Mesh
from ..mesh.checks import checked_geometry
from ..space.faces import unit
from ..space.geometry import Geometry
from ..space.quality import measures, share_kept
from ._builtin import redistributed
from ._carrying import carried

_HOPELESS = 0.003  # of the first mesh's quality


@dataclass(frozen=True)
class Remesh:
    """Automatic remeshing.

    Args:
        threshold: A new mesh is made when any measure of `Mesh.quality`, or the length of a
            boundary face, has fallen to this share of what it was when the mesh was made.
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


class Event(NamedTuple):
    """A change of mesh."""

    cause: str
    before: State
    after: State


def remeshed(state: State, given: object, scale: float) -> State:
    """The state on the mesh that is given, made by a given function, or else built in."""
    geometry, design = state.geometry, state.design
    if given is not None:
        name = "the remeshing function"
        mesh = _checks.call(name, given, state.mesh()) if callable(given) else given
        target = checked_geometry(_checks.instance("the new mesh", mesh, Mesh), 2)
        return carried(state, target, design if target.is_like(geometry) else target.points, scale)
    return _carried_to_own(state, _built_in(state), scale)


def _built_in(state: State) -> Geometry:
    if state.equations.physics.mesh_motion == "stretch":  # its columns are already as designed
        return state.geometry
    surface, geometry = state.equations.surface, state.geometry
    # Nodes that only rise and fall are still as the user spread them, and moving them blurs the
    # shape.
    held = surface.faces.nodes if surface is not None and surface.stays_columnar(geometry) else None
    return redistributed(geometry, geometry.moved(state.design), held)


def _carried_to_own(state: State, target: Geometry, scale: float) -> State:
    try:
        return carried(state, target, state.design, scale)
    except InputError as error:  # no input is to blame for a mesh that we made
        raise RemeshError(str(error)) from None


class Keeper:
    """Applies a `Remesh` policy. Each method adds what it did to `events`."""

    def __init__(self, policy: Remesh) -> None:
        self.policy = policy
        self._baseline: Array | None = None

    def checked(self, state: State, scale: float, events: list[Event]) -> State:
        """The state, on a new mesh if its own has lost too much quality."""
        if self._baseline is not state.baseline:
            self._baseline = state.baseline
            self._standard = measures(state.geometry.moved(state.baseline))
        if (kept := share_kept(state.geometry, self._standard)) >= self.policy.threshold:
            return state
        try:
            if (after := self._improved(state, scale)) is not None:
                events.append(Event(f"quality fell to {kept:.0%}", state, after))
                return after
        except RemeshError as error:  # the old mesh is still valid, so it may as well go on
            logging.getLogger("sem_ale").debug("No remesh at t = %.6g: %s", state.time, error)
        design = state.geometry.moved(state.design)
        if share_kept(state.geometry, measures(design)[:3]) < _HOPELESS:
            raise RemeshError(
                f"At t = {state.time:.6g} {state.geometry.worst_shape()} has all but collapsed, "
                "and no better mesh was found. Try a finer mesh there. If the wave is breaking, a "
                "mesh that follows the surface can go no further."
            )
        return replace(state, baseline=state.geometry.points)

    def _improved(self, state: State, scale: float) -> State | None:
        if self.policy.make is not None:
            return remeshed(state, self.policy.make, scale)
        target, standard = _built_in(state), measures(state.geometry.moved(state.design))
        if share_kept(target, standard) < 1.1 * share_kept(state.geometry, standard):
            return None  # the shape is to blame, not the mesh
        return _carried_to_own(state, target, scale)

    def rescued(self, state: State, scale: float, tangle: StepError, events: list[Event]) -> State:
        """The state on a new mesh, from which a step that tangled can be tried again."""
        if events and events[-1].after.time == state.time:
            raise RemeshError(f"A new mesh did not help. {tangle}") from None
        try:
            after = remeshed(state, self.policy.make, scale)
        except RemeshError as error:
            raise RemeshError(f"Remeshing failed: {error}. {tangle}") from None
        events.append(Event("the step would have tangled the mesh", state, after))
        return after


def require_no_overlap(state: State) -> None:
    """Stop when a surface runs into the fluid, which need not invert any element."""
    surface, geometry = state.equations.surface, state.geometry
    if surface is None or (surface.columnar and len(surface.rules) == 1):
        return
    faces = surface.faces
    normals, inner = faces.normals(geometry), faces.reference.weights.argmax()
    sizes = np.linalg.norm(normals, axis=0).sum(axis=1) ** (1 / (geometry.dim - 1))
    outside = (faces.coords(geometry) + 1e-4 * sizes[:, None] * unit(normals))[..., inner].T
    hits = geometry.comm.concatenate(outside[Mesh(geometry).locate(outside).found])
    if len(hits):
        raise RemeshError(
            f"At t = {state.time:.6g} the free surface meets the fluid near "
            f"{_checks.place(hits[0])}, as when a wave breaks. A mesh that follows the surface can "
            "go no further."
        )
