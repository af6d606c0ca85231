"""When to remesh, and with what."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .. import _checks
from .._types import Array
from ..errors import InputError, RemeshError, StepError
from ..flow.state import State
from ..mesh import Mesh
from ..mesh.checks import checked_geometry
from ..motion.surface import Surface
from ..space.faces import unit
from ..space.geometry import Geometry
from ..space.quality import measures, share_kept
from ..stepping.scheme import Scheme
from ._builtin import redistributed
from ._carrying import carried

_HOPELESS = 0.003  # of the first mesh's quality
_WORTHWHILE = 1.1  # a new mesh must be this much better: each remesh costs a little accuracy
_JUST_OUTSIDE = 1e-4  # of a face's size: far above the tolerance of point location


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


class Remesher:
    """Applies a `Remesh` policy, or with None remeshes only when asked.

    `step` is the size of a full step. What a method does, it adds to `events`.
    """

    def __init__(self, policy: Remesh | None, scheme: Scheme) -> None:
        self._policy = policy
        self._make = None if policy is None else policy.make
        self._scheme = scheme
        self._baseline: Array | None = None

    def _surface(self, state: State) -> Surface | None:
        return self._scheme.workspace(state.start).problem.motion.surface

    def remeshed(self, state: State, step: float, given: object = None) -> State:
        """The state on the mesh that is given, made by a function, or else built in."""
        given = self._make if given is None else given
        if given is None:
            return self._carried_to_own(state, self._built_in(state), step)
        mesh = (
            _checks.call("the remeshing function", given, state.mesh())
            if callable(given)
            else given
        )
        target = checked_geometry(_checks.instance("the new mesh", mesh, Mesh), 2)
        design = state.design if target.is_like(state.geometry) else target.points
        return carried(self._scheme, state, target, design, step)

    def _built_in(self, state: State) -> Geometry:
        geometry = state.geometry
        if self._scheme.physics.mesh_motion == "stretch":  # its columns are already as designed
            return geometry
        surface = self._surface(state)
        # Nodes that only rise and fall are still as the user spread them, and moving them blurs the
        # shape.
        held = (
            surface.faces.nodes
            if surface is not None and surface.stays_columnar(geometry)
            else None
        )
        return redistributed(geometry, geometry.moved(state.design), held)

    def _carried_to_own(self, state: State, target: Geometry, step: float) -> State:
        try:
            return carried(self._scheme, state, target, state.design, step)
        except InputError as error:  # no input is to blame for a mesh that we made
            raise RemeshError(str(error)) from None

    def checked(self, state: State, step: float, events: list[Event]) -> State:
        """The state, on a new mesh if its own has lost too much quality."""
        if self._policy is None:
            return state
        if self._baseline is not state.baseline:
            self._baseline = state.baseline
            self._standard = measures(state.geometry.moved(state.baseline))
        if (kept := share_kept(state.geometry, self._standard)) >= self._policy.threshold:
            return state
        try:
            if (after := self._improved(state, step)) is not None:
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

    def _improved(self, state: State, step: float) -> State | None:
        if self._make is not None:
            return self.remeshed(state, step)
        target = self._built_in(state)
        standard = measures(state.geometry.moved(state.design))
        if share_kept(target, standard) < _WORTHWHILE * share_kept(state.geometry, standard):
            return None  # the shape is to blame, not the mesh
        return self._carried_to_own(state, target, step)

    def rescued(self, state: State, step: float, tangle: StepError, events: list[Event]) -> State:
        """The state on a new mesh, from which a step that tangled can be tried again."""
        if self._policy is None:
            raise tangle
        if events and events[-1].after.time == state.time:
            raise RemeshError(f"A new mesh did not help. {tangle}") from None
        try:
            after = self.remeshed(state, step)
        except RemeshError as error:
            raise RemeshError(f"Remeshing failed: {error}. {tangle}") from None
        events.append(Event("the step would have tangled the mesh", state, after))
        return after

    def require_no_overlap(self, state: State) -> None:
        """Stop when a surface runs into the fluid, which need not invert any element."""
        surface = self._surface(state)
        if surface is None or (surface.columnar and len(surface.motions) == 1):
            return
        geometry = state.geometry
        faces = surface.faces
        normals = faces.normals(geometry)
        sizes = np.linalg.norm(normals, axis=0).sum(axis=1) ** (1 / (geometry.dim - 1))
        lifted = faces.coords(geometry) + _JUST_OUTSIDE * sizes[:, None] * unit(normals)
        outside = lifted[..., faces.reference.weights.argmax()].T
        hits = geometry.comm.concatenate(outside[Mesh(geometry).locate(outside).found])
        if len(hits):
            raise RemeshError(
                f"At t = {state.time:.6g} the free surface meets the fluid near "
                f"{_checks.place(hits[0])}, as when a wave breaks. A mesh that follows the surface "
                "can go no further."
            )
