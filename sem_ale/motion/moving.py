"""A mesh that follows its walls and surfaces, and carries their motion into the interior."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._core import kernels
from .._core.program import Program
from .._support.types import Array, Mask
from ..space.constraints import SlipDirections
from ..space.faces import Faces, union
from ..space.geometry import Geometry
from ..space.unknowns import Levels, PerCompartment, Unknown, Values, vectors
from ..time_schemes.weights import SCHEME_DEPTH
from ._current import CurrentDamping, carried_ahead
from ._interior import Interior
from ._prescribed import PrescribedInterior
from ._stretch import StretchInterior
from ._volume import VolumeConstraint
from ._walls import Walls
from .base import (
    TOLERANCE,
    BoundaryVelocity,
    Extension,
    Feed,
    MeshSolution,
    Motion,
    Position,
    Trial,
)
from .bubbles import VOLUMES, Bubbles
from .law import PositionLaw
from .rules import MeshRule, faces_under
from .surface import Surface
from .turns import Passage


def _put_back(
    walls: Walls, surface: Surface | None, before: Geometry, then: float, points: Array, now: float
) -> None:
    walls.put_back(before, then, points, now)
    if surface is not None and surface.poles is not None:
        surface.poles.level(points)


class MovingMesh(Motion):
    """Its unknowns are the "mesh_velocity", and the "growth" of each compartment in unit time.

    Given a `shortcut`, it takes that in place of the `interior` for all of the mesh's life, unless
    the mesh starts with an implicit step or has a past under the `interior`.

    `guessed` lists the unknowns of the interior's solve, a velocity first, for which it takes a
    guess. `recalled` lists those of which the guess holds the last value. It `grows` if any
    compartment `is_open` to fluid from outside.
    """

    def __init__(
        self,
        geometry: Geometry,
        rules: list[MeshRule],
        walls: Walls,
        surface: Surface | None,
        bubbles: Bubbles | None,
        interior: Interior,
        shortcut: StretchInterior | None,
        damping: CurrentDamping,
        feed: Feed | None,
    ) -> None:
        nodes = geometry.nodes
        self.moves = True
        self.is_prescribed = isinstance(interior, PrescribedInterior)
        self.bends_walls = walls.rounded
        self.surface = surface
        self.bubbles = bubbles
        self._walls = walls
        can_stretch = isinstance(shortcut or interior, StretchInterior)
        has_columns = can_stretch and surface is not None and surface.columnar
        put_back = partial(_put_back, walls, surface)
        self.law = PositionLaw(geometry, walls, surface, put_back, has_columns)
        upright = surface is None or surface.columnar
        self._rolling = [r for r in walls.rolling if r.is_free and (r.sticks or not upright)]
        self._interior = interior
        self._shortcut = shortcut
        opened = [rule.faces for rule in rules if rule.kind == "open"]
        self._open = union(nodes, opened if feed is None else [*opened, feed.walls])
        if surface is not None:
            self._at_openings = np.intersect1d(surface.faces.nodes, self._open.nodes, True, True)[
                1:
            ]
        self._pushing = faces_under(nodes, (rule for rule in rules if rule.displacement))
        topology = geometry.topology
        outlets = (rule for rule in rules if rule.kind == "open" and not rule.is_inlet)
        self._outletless = topology.pools_without(faces_under(nodes, outlets).faces)
        self._no_growth: Array = np.zeros(topology.n_compartments)
        self.is_open = np.zeros(topology.n_compartments, bool)
        self.is_open[topology.compartments_beside(self._open.faces)[0]] = True
        self._feed = feed
        if feed is not None and surface is not None:
            self.is_open[topology.compartments_beside(surface.outer.faces)[0]] = True
            self._is_fed = np.isin(surface.faces.nodes, surface.outer.nodes)
        self.grows = bool(self.is_open.any())
        self._constraint = VolumeConstraint(surface, rules, bubbles, geometry) if surface else None
        is_closed = not (self.grows or bubbles or self._rolling)
        self.keeps_volumes = is_closed and (surface is None or surface.has_fixed_rule)
        self.keeps_points = self.keeps_volumes and not (
            walls.may_drift or (surface and surface.poles)
        )
        self._damping = damping
        if any(rolling.sticks for rolling in self._rolling):  # its ripples outlive viscosity
            self._damping = replace(damping, onset=0.0)
        self.guessed = [name for name, kind in interior.unknowns.items() if kind.depth > 1]
        self.recalled = [name for name in interior.unknowns if name not in self.guessed]
        self.unknowns = {
            # One more level than the schemes read, for their error.
            "mesh_velocity": Unknown(vectors(nodes), SCHEME_DEPTH + 1, derived=True),
            "growth": Unknown(PerCompartment(topology.n_compartments), SCHEME_DEPTH, derived=True),
            **interior.unknowns,
        }

    def put_back(self, before: Geometry, then: float, points: Array, now: float) -> Geometry:
        """The mesh at these points, once those that have strayed are put back, in place."""
        _put_back(self._walls, self.surface, before, then, points, now)
        return before.moved(points)

    def with_volumes(
        self, geometry: Geometry, levels: Levels, volumes: Array, nearby: Geometry | None
    ) -> Position:
        """Corrected to these volumes, and to those of any fixed bubbles in the `levels`."""
        if self._constraint is None:
            return self.position(geometry, levels, volumes)
        gas_defects = None
        if (bubbles := self.bubbles) is not None and bubbles.held.any():

            def gas_defects(at: Geometry) -> Array:
                return (levels[VOLUMES][0] - bubbles.volumes(levels, at)) * bubbles.held

        geometry, correction = self._constraint.on_positions(geometry, volumes, gas_defects, nearby)
        return self.position(geometry, levels, volumes, correction)

    def position(
        self, geometry: Geometry, levels: Levels, volumes: Array, correction: float = 0.0
    ) -> Position:
        """As it is, after the newest of the `levels`."""
        values = {"volumes": volumes}
        if self.bubbles is not None:
            values[VOLUMES] = self.bubbles.volumes(levels, geometry)
        return Position(geometry, values, correction)

    def _level_poles(self, vector: Array) -> None:
        if self.surface is not None and self.surface.poles is not None:
            self.surface.poles.level(vector)

    def boundary_velocity(
        self,
        time: float,
        interval: float,
        geometry: Geometry,
        fluid: Array,
        step: float = 0.0,
        settling: bool = False,
        sealed: Mask | None = None,
    ) -> BoundaryVelocity:
        """What follows from the fluid's velocity. `interval` is as for an `Instant`.

        No rate of relaxation is faster than a `step` can follow. While `settling`, it allows for
        what the current carries along the surface in that step. Leaks are taken out of all
        compartments, or of those that are marked as `sealed`.
        """
        velocity = self._walls.velocity(time, interval, geometry)
        if self.surface is None:
            return BoundaryVelocity(velocity, self._no_growth, 0.0)
        carried = self._less_inflow(self.surface, geometry, fluid)
        own = self._following(self.surface, geometry, carried, velocity, step)
        for exchange in self.exchanges:
            extra = exchange.surface_velocity(time, interval, step, geometry, fluid, own)
            if extra is not None:
                own += self.surface.along_rule(geometry, extra)
        excess = self._excess(self.surface, geometry, fluid, own, velocity)
        self._stabilise(self.surface, geometry, carried, own, step * settling)
        assert self._constraint is not None
        own, leak = self._constraint.on_velocity(
            geometry, own, excess if sealed is None else excess * sealed
        )
        self.surface.faces.put(own, velocity)
        growth = self._add_rise(self.surface, geometry, velocity, time, step)
        self._level_poles(velocity)
        return BoundaryVelocity(velocity, growth, leak)

    def interior(self, guess: Values | None, starts_implicit: bool = False) -> Interior:
        """What extends that to all nodes. A mesh `starts_implicit` if its first step will be."""
        if self._shortcut and not (starts_implicit or (guess and self.guessed[0] in guess)):
            return self._shortcut
        return self._interior

    def values_of(
        self, geometry: Geometry, fluid: Array, boundary: BoundaryVelocity, inside: MeshSolution
    ) -> dict[str, Array]:
        """Those of its unknowns."""
        growth = self.growth(geometry, fluid, boundary.growth, inside.velocity)
        return {"mesh_velocity": inside.velocity, "growth": growth, **inside.values}

    def growth(self, geometry: Geometry, fluid: Array, fed: Array, mesh_velocity: Array) -> Array:
        """What each compartment is `fed`, and what enters it through the openings."""
        if not self._open.faces.size:
            return fed
        return fed + self._open.outflows(self._open.fluxes(geometry, mesh_velocity - fluid))

    def solve(
        self,
        time: float,
        step: float,
        geometry: Geometry,
        fluid: Array,
        guess: Values | None = None,
        tolerance: float = TOLERANCE,
        starts_implicit: bool = False,
    ) -> dict[str, Array]:
        """The three stages above, for a mesh that is not in a step."""
        boundary = self.boundary_velocity(time, step, geometry, fluid, step)
        interior = self.interior(guess, starts_implicit)
        inside = interior.extend(
            Extension(time, step, geometry, boundary.velocity, guess, tolerance)
        )
        return self.values_of(geometry, fluid, boundary, inside)

    def plan_put_back(
        self, program: Program, before: Any, then: Any, points: Any, now: Any
    ) -> None:
        """What `put_back` does to the points, in planned steps."""
        if self._walls.may_drift:
            program.call_out(self._walls.put_back, before, then, points, now)
        self._plan_poles(program, points)

    def _plan_poles(self, program: Program, vector: Any) -> None:
        if self.surface is not None and self.surface.poles is not None:
            program.call(self.surface.poles.level, vector)

    def plan_volume_check(self, program: Program, metric: Any, volumes: Any) -> None:
        """Have planned steps give up, if a mesh that `keeps_volumes` has failed to."""
        if self._constraint is not None:
            self._constraint.plan_check(program, metric, volumes)

    def plan_boundary_velocity(
        self, program: Program, time: Any, step: float, mesh: Any, metric: Any, fluid: Any
    ) -> BoundaryVelocity:
        """Its calls are listed for the columns of a closed tank."""
        surface = self.surface
        if not (self.keeps_volumes and surface and self._constraint):
            found = program.call_out(self.boundary_velocity, time, step, mesh, fluid, step)
            return BoundaryVelocity(found[0], found[1], found[2])
        faces = surface.faces
        carried = program.call(kernels.pick, fluid, faces.places)
        rule, normals = surface.plan_rule(program, mesh, metric)
        own = rule.following(carried)
        velocity = program.call(kernels.zeros_like, fluid)
        if surface.poles is not None:
            program.call(kernels.put, velocity, faces.places, own, False)
            self._plan_poles(program, velocity)
            own = program.call(kernels.pick, velocity, faces.places)
        flux = program.call(kernels.dot, own, normals, faces.owned)
        excess = program.across_ranks(surface.comm.sum, flux)
        current = program.call(kernels.combine, (1, -1), (carried, own))
        self._damping.plan_add(program, surface, mesh, metric, current, own)
        leak = self._constraint.plan_on_velocity(program, rule, own, excess)
        program.call(kernels.put, velocity, faces.places, own, False)
        self._plan_poles(program, velocity)
        return BoundaryVelocity(velocity, self._no_growth, leak)

    def residual(self, trial: Trial) -> dict[str, Array]:
        """No leak is taken out of a closed compartment: its volume is an equation of its own."""
        wanted = None
        if self.surface is not None:
            given = trial.time, trial.interval, trial.geometry, trial.values["velocity"]
            sealed = self.is_open * (not trial.is_local)
            wanted = self.surface.faces.pick(self.boundary_velocity(*given, sealed=sealed).velocity)
        rows = super().residual(trial) | {"points": self.law.rows(trial, wanted)}
        for name, measured in self.measured(trial.reference.values, trial.geometry).items():
            rows[name] = measured - trial.values[name]
        return rows

    def measured(self, earlier: Values, geometry: Geometry) -> dict[str, Array]:
        if self.bubbles is None:
            return {}
        levels = {name: [earlier[name]] for name in ("points", VOLUMES)}
        return {VOLUMES: self.bubbles.volumes(levels, geometry)}

    def net_inflow(self, geometry: Geometry, fluid: Array) -> float:
        """The most that enters or leaves any pool that has no outlet, over all that passes."""
        if not (self._outletless and self._open.faces.size) or self._feed is not None:
            return 0.0
        fluxes = self._open.fluxes(geometry, fluid)
        net, gross = (self._open.pool_sums(own)[self._outletless] for own in (fluxes, abs(fluxes)))
        return float((abs(net) / np.where(gross, gross, 1)).max())

    def swellings(self, geometry: Geometry) -> list[tuple[str, int, Array]]:
        """For each volume that cannot change: its unknown, its place in that, and a displacement.

        That is of the surface's nodes, and adds a unit to the volume.
        """
        if self._constraint is None:
            return []
        closed = np.flatnonzero(self._constraint.governed & ~self.is_open).tolist()
        held = [] if self.bubbles is None else np.flatnonzero(self.bubbles.held).tolist()
        return [("volumes", k, self._constraint.swelling(geometry, k)) for k in closed] + [
            (VOLUMES, k, self._constraint.bubble_swelling(geometry, k)) for k in held
        ]

    def stretches(self, levels: Levels) -> bool:
        if self._shortcut is None:
            return isinstance(self._interior, StretchInterior)
        return not levels[self.guessed[0]]

    def _following(
        self, surface: Surface, geometry: Geometry, carried: Array, boundary: Array, step: float
    ) -> Array:
        """The velocity of the surface's nodes by the kinematic condition, within the walls."""
        own = surface.velocity(geometry, carried, surface.faces.pick(boundary))
        for rolling in self._rolling:
            own += rolling.extra(geometry, step, own, partial(surface.velocity, geometry))
        if surface.poles is None:
            return own
        surface.faces.put(own, boundary)  # before the current carries their values elsewhere
        surface.poles.level(boundary)
        return surface.faces.pick(boundary)

    def _excess(
        self, surface: Surface, geometry: Geometry, fluid: Array, own: Array, boundary: Array
    ) -> Array:
        """Whatever flux out of each compartment the solver's tolerance or a pinned node leaves."""
        excess = surface.flux(geometry, own)
        for faces, vector in ((self._open, fluid), (self._pushing, boundary)):
            if faces.faces.size:
                excess = excess + faces.outflows(faces.fluxes(geometry, vector))
        return excess

    def _stabilise(
        self, surface: Surface, geometry: Geometry, carried: Array, own: Array, ahead: float
    ) -> None:
        """Damp what a current would feed, in place; and take its effect so much time `ahead`."""
        current = kernels.combine((1, -1), (carried, own))
        self._damping.add(surface, geometry, current, own)
        if ahead:  # which changes only the way to a steady state
            later = carried_ahead(surface, geometry, current, own, ahead)
            own += surface.along_rule(geometry, later - own)

    def _add_rise(
        self, surface: Surface, geometry: Geometry, boundary: Array, time: float, step: float
    ) -> Array:
        """Add to `boundary` how the surface moves through the fluid. Returns the growth."""
        if self._feed is None:
            return self._no_growth
        points = surface.faces.pick(geometry.points)
        upwards = np.zeros_like(points)
        upwards[-1] = self._feed.rise(time, step, points) * self._is_fed
        extra = surface.along_rule(geometry, upwards)
        surface.faces.put(extra, boundary, add=True)
        return surface.flux(geometry, extra)

    def _less_inflow(self, surface: Surface, geometry: Geometry, fluid: Array) -> Array:
        """The fluid's velocity on the surface, less any inflow: no slope is known upstream."""
        carried = surface.faces.pick(fluid)
        if self._open.faces.size:
            ours, theirs = self._at_openings
            normals = self._open.node_normals(geometry)[:, theirs]
            inflow = np.minimum((carried[:, ours] * normals).sum(axis=0), 0)
            carried[:, ours] -= inflow * normals / (normals * normals).sum(axis=0)
        return carried

    def fitted(self, geometry: Geometry, time: float, old: Geometry, volumes: Array) -> Position:
        geometry = self.put_back(geometry, time, geometry.points.copy(), time)
        correction = 0.0
        if self._constraint is not None:
            gas_defects = partial(self.bubbles.lost, old) if self.bubbles else None
            geometry, correction = self._constraint.on_positions(geometry, volumes, gas_defects)
        return Position(geometry, {"volumes": volumes}, correction)

    def slip_directions(self, faces: Faces, geometry: Geometry, angle: float) -> SlipDirections:
        return self._walls.directions(faces, geometry, angle)

    def holds_back(self, geometry: Geometry) -> bool:
        return self._walls.hold_back(geometry)

    def passages(self, geometry: Geometry, time: float, size: float) -> list[Passage]:
        return self._walls.passages(geometry, time, size)

    def spills(self, geometry: Geometry, time: float) -> dict[str, Array]:
        return self._walls.spills(geometry, time)

    def precondition(self, geometry: Geometry) -> None:
        self._interior.precondition(geometry)
