"""When to remesh, and with what."""

import logging
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np

from .._support import checks
from .._support.types import Array
from ..errors import InputError, RemeshError, StepError
from ..integrate.scheme import Scheme
from ..mesh import Mesh
from ..mesh.checks import checked_geometry
from ..motion.surface import Surface
from ..motion.turns import Passage
from ..space.faces import faces_of
from ..space.geometry import Geometry
from ..space.quality import fraction_kept, measures
from ..system.state import State
from ._builtin import redistributed
from ._carrying import carried
from ._gmsh import GmshMesher
from ._topology import can_renew, renewed
from .contact import require_no_contact
from .origin import Origin
from .refitting import refitted

_log = logging.getLogger("sem_ale")
# The connectivity is rebuilt when the best mesh that it allows keeps only this fraction of the
# design's quality, or when an element's length has changed by more than this factor.
_LEAST_QUALITY = 0.3
_OUTGROWN = 3
_HOPELESS = 0.003  # of the first mesh's quality
# Ratios of a new mesh's quality to the present one's. Each remesh costs a little accuracy.
_WORTHWHILE = 1.1  # the least gain in the worst element
_CLEARLY_BETTER = 1.5  # a gain that outweighs a loss elsewhere
_SMOOTHER = 2  # the least gain in the surface's top mode
_SMOOTH = 1e-9  # of the fluid's size: a new mesh has a top mode of about this
_MOST_TRIES = 4  # for a topology that has `_ENOUGH` of the elements that are wanted
_ENOUGH = 0.9


@dataclass(frozen=True)
class Remesh:
    """Automatic remeshing.

    Args:
        threshold: A new mesh is made when any measure of `Mesh.quality`, or the length of a
            boundary face, has fallen to this fraction of what it was when the mesh was made.
        make: A function from the present `Mesh` to a new one of the same shape, such as
            `GmshMesher`. By default the nodes are spread anew. In 2D the connectivity is
            rebuilt too, once that is not enough.
    """

    threshold: float = 0.5
    make: Callable[[Mesh], Mesh] | None = None

    def __post_init__(self) -> None:
        if not 0 < checks.number("threshold", self.threshold) < 1:
            raise InputError(f"threshold must lie between 0 and 1, not {self.threshold}")
        if self.make is not None:
            checks.function_of("the remeshing function", self.make, "the present mesh")

    def require_usable(self, mesh: Mesh) -> None:
        """Refuse at set-up what would fail at the first remesh.

        :meta private:
        """
        if isinstance(self.make, GmshMesher):
            self.make.require_usable(mesh)


class Event(NamedTuple):
    """A change of mesh."""

    cause: str
    before: State
    after: State


def _needs_new_connectivity(geometry: Geometry, design: Geometry) -> bool:
    least, greatest = geometry.stretching(design.lengths())
    outgrown = geometry.comm.any(max(greatest, 1 / least) > _OUTGROWN)
    return outgrown or fraction_kept(geometry, measures(design)[:3]) < _LEAST_QUALITY


def _is_worthwhile(target: Geometry, present: Geometry, design: Geometry) -> bool:
    """Whether `target` is better than the `present` mesh; if not, the shape is to blame."""
    standard = measures(design)
    before, after = (np.minimum(measures(mesh) / standard, 1) for mesh in (present, target))
    worst_before, worst_after = present.comm.min(np.array([before.min(), after.min()]))
    if worst_after >= _CLEARLY_BETTER * worst_before:
        return True
    # A lesser gain must not be bought by spoiling other elements, or other measures.
    relief, harm = present.comm.max(np.array([(after / before).max(), (before / after).max()]))
    if relief < harm:
        return False
    if worst_after >= _WORTHWHILE * worst_before:
        return True
    return bool(relief > _CLEARLY_BETTER and worst_after >= worst_before / _WORTHWHILE)


def _roughness(surface: Surface, geometry: Geometry) -> float:
    """The greatest top mode of the surface's coordinates."""
    top = surface.faces.top_modes(surface.faces.coords(geometry))
    return float(geometry.comm.max(abs(top).max(initial=0)))


def _face_length(first: Geometry, present: Geometry, name: str) -> float:
    """The mean that the user gave a 2D boundary, or less if that has since shrunk."""
    lengths = (faces_of(mesh.nodes, name).extents(mesh).sum() for mesh in (first, present))
    return min(map(first.comm.sum, lengths)) / len(first.topology.boundaries[name])


def _element_size(state: State) -> float:
    return state.control.element_size or state.geometry.moved(state.design).element_size()


class Remesher:
    """Applies a `Remesh` policy, or with None remeshes only when asked.

    `step` is the size of a full step. What a method does, it adds to `events`.
    """

    def __init__(self, policy: Remesh | None, scheme: Scheme) -> None:
        self.is_automatic = policy is not None
        self._policy = policy
        self._make = None if policy is None else policy.make
        self._scheme = scheme
        self._baseline: Array | None = None

    def _surface(self, state: State) -> Surface | None:
        return self._scheme.system(state).motion.surface

    def remeshed(self, state: State, step: float, given: object = None) -> State:
        """The state on the mesh that is given, made by a function, or else built in."""
        given = self._make if given is None else given
        if given is None:
            return self._on_own_mesh(state, step, is_asked=True) or state
        mesh = (
            checks.call("the remeshing function", given, state.mesh()) if callable(given) else given
        )
        target = checked_geometry(checks.instance("the new mesh", mesh, Mesh), 2)
        if target.dim == state.geometry.dim:
            target = self._scheme.model.adopted(target)
        if target.is_like(state.geometry):
            return carried(self._scheme, state, target, state.design, step)
        return carried(
            self._scheme, state.controlled(element_size=0.0), target, target.points, step
        )

    def on_users_mesh(self, state: State, origin: Origin, step: float | None) -> State:
        """A restored state, carried onto the user's mesh unless that is the one it began on."""
        model = self._scheme.model
        users = model.first_mesh
        size = users.element_size() if state.control.element_size else 0.0

        def renew(count: float) -> Geometry:
            tried = size
            for _ in range(_MOST_TRIES):
                made = self._new_topology(state, tried)
                if (fraction := len(made.topology.cells) / count) > _ENOUGH:
                    break
                tried *= math.sqrt(fraction)
            return made

        if (found := refitted(state, origin, model, renew if size else None)) is None:
            return state
        target, design = found
        target.require_valid()
        state = state.controlled(element_size=0.0 if target.nodes is users.nodes else size)
        return carried(self._scheme, state, target, design.points, step or model.time_scale)

    def _on_own_mesh(self, state: State, step: float, *, is_asked: bool) -> State | None:
        """None if nobody asked, and spreading the nodes anew gains little."""
        design = state.geometry.moved(state.design)
        target = None
        failure = None
        try:
            target = self._built_in(state)
        except RemeshError as error:
            failure = error
        if self._may_renew(state) and (target is None or _needs_new_connectivity(target, design)):
            try:
                return self._in_new_topology(state, step)
            except RemeshError as error:
                _log.debug("No new topology at t = %.6g: %s", state.time, error)
        if target is None:
            raise cast(RemeshError, failure)
        if not (is_asked or _is_worthwhile(target, state.geometry, design)):
            return None
        return self._carried_to_own(state, target, state.design, step)

    def _may_renew(self, state: State) -> bool:
        """Columns are kept, with their grading, for as long as the surface suits them."""
        surface = self._surface(state)
        columnar = surface is not None and surface.stays_columnar(state.geometry)
        return self._make is None and can_renew(state.geometry) and not columnar

    def _in_new_topology(
        self, state: State, step: float, passages: Sequence[Passage] = ()
    ) -> State:
        size = _element_size(state)
        target = self._new_topology(state, size, passages)
        return self._carried_to_own(
            state.controlled(element_size=size), target, target.points, step
        )

    def _new_topology(
        self, state: State, size: float, passages: Sequence[Passage] = ()
    ) -> Geometry:
        design = state.geometry.moved(state.design)
        model = self._scheme.model
        surfaces = set(model.surfaces)
        sizes = {
            name: _face_length(model.first_mesh, state.geometry, name)
            for name in model.fine_boundaries
        }
        passes_kinks = self._scheme.system(state).motion.bends_walls
        return renewed(
            state.geometry,
            design,
            size,
            surfaces,
            passes_kinks,
            sizes,
            self._smooth(state),
            passages,
        )

    def _smooth(self, state: State) -> list[str]:
        """The surfaces, if the design is our own. A kink there is an accident of the old mesh.

        Kept as a corner, it would stay in its place until a wall ran into it.
        """
        return list(self._scheme.model.surfaces) if state.control.element_size else []

    def _built_in(self, state: State) -> Geometry:
        geometry = state.geometry
        surface = self._surface(state)
        # Nodes that only rise and fall are still as the user spread them, and moving them blurs the
        # shape.
        design = geometry.moved(state.design)
        if surface is None or not surface.stays_columnar(geometry):
            return redistributed(geometry, design, smooth=self._smooth(state))
        if self._scheme.system(state).motion.stretches(state.history.levels):
            return geometry  # its columns are already as designed
        return redistributed(geometry, design, surface.faces.nodes)

    def _carried_to_own(self, state: State, target: Geometry, design: Array, step: float) -> State:
        try:
            return carried(self._scheme, state, target, design, step)
        except InputError as error:  # no input is to blame for a mesh that we made
            raise RemeshError(str(error)) from None

    def measure_baseline(self, state: State) -> None:
        """Before the first step, this adds nothing to a run's peak of memory."""
        if self._policy is None or self._baseline is state.baseline:
            return
        baseline = state.geometry
        if baseline.points is not state.baseline:
            baseline = baseline.moved(state.baseline)
        self._baseline = state.baseline
        self._standard = measures(baseline)
        self._lengths = baseline.lengths()

    def checked(self, state: State, step: float, events: list[Event]) -> State:
        """The state, on a new mesh if its own has lost too much quality."""
        if self._policy is None:
            return state
        state = self._round_edges(state, step, events)
        if self._scheme.system(state).motion.holds_back(state.geometry):
            freed = self._carried_to_own(state, state.geometry, state.design, step)
            events.append(Event("a contact line needs more room to travel", state, freed))
            state = replace(freed, baseline=state.baseline)
        self.measure_baseline(state)
        kept = fraction_kept(state.geometry, self._standard)
        shortening = state.geometry.comm.min(1 / state.geometry.stretching(self._lengths)[1])
        if shortening < min(kept, self._policy.threshold) and self._may_renew(state):
            kept = shortening  # elements that only grow lose no quality, but they do lose accuracy
        if kept >= self._policy.threshold:
            return state
        require_no_contact(self._surface(state), state)
        try:
            if (after := self._improved(state, step)) is not None:
                where = state.geometry.worst(
                    (measures(state.geometry) / self._standard).min(axis=0)
                )
                events.append(Event(f"quality fell to {kept:.0%} in {where}", state, after))
                return after
        except RemeshError as error:  # the old mesh is still valid, so it may as well go on
            _log.debug("No remesh at t = %.6g: %s", state.time, error)
        design = state.geometry.moved(state.design)
        if fraction_kept(state.geometry, measures(design)[:3]) < _HOPELESS:
            raise RemeshError(
                f"At t = {state.time:.6g} {state.geometry.worst_shape()} has all but collapsed, "
                "and no better mesh was found."
            )
        return replace(state, baseline=state.geometry.points)

    def _round_edges(self, state: State, step: float, events: list[Event]) -> State:
        """The state with a face more or less, wherever a contact point passes a sharp edge."""
        motion = self._scheme.system(state).motion
        if not (motion.bends_walls and can_renew(state.geometry)):
            return state
        if not (passages := motion.passages(state.geometry, state.time, _element_size(state))):
            return state
        try:
            after = self._in_new_topology(state, step, passages)
        except RemeshError as error:  # a later step may do better, or else it will spill
            _log.debug("No way round an edge at t = %.6g: %s", state.time, error)
            return state
        events.append(Event("a contact line passed a sharp edge", state, after))
        return after

    def smoothed(self, state: State, step: float, events: list[Event], tolerance: float) -> State:
        """The state with its nodes spread anew, if the surface is then much better resolved.

        Nodes that have gone far along their normals lie unevenly within each face. A top mode
        below `tolerance`, of the size of the fluid, needs no cure.
        """
        surface = self._surface(state)
        if self._policy is None or self._make or surface is None or surface.all_vertical:
            return state
        roughness = _roughness(surface, state.geometry)
        if roughness < max(tolerance, _SMOOTH) * state.size:
            return state
        with suppress(RemeshError):
            target = self._built_in(state)
            if _SMOOTHER * _roughness(surface, target) < roughness:
                after = self._carried_to_own(state, target, state.design, step)
                events.append(Event("the surface's nodes lay unevenly", state, after))
                return after
        return state

    def _improved(self, state: State, step: float) -> State | None:
        if self._make is not None:
            return self.remeshed(state, step)
        return self._on_own_mesh(state, step, is_asked=False)

    def rescued(self, state: State, step: float, tangle: StepError, events: list[Event]) -> State:
        """The state on a new mesh, from which a step that tangled can be tried again."""
        if events and events[-1].after.time == state.time:
            raise RemeshError(f"{tangle} A new mesh did not help.") from None
        try:
            after = self.remeshed(state, step)
        except RemeshError as error:
            raise RemeshError(f"{tangle} Remeshing failed: {str(error).rstrip('.')}.") from None
        events.append(Event("the step would have tangled the mesh", state, after))
        return after
