"""A mesh that follows its walls and surfaces, and carries their motion into the interior."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from .._core import kernels
from .._types import Array
from .._weights import SCHEME_DEPTH, Weights
from ..space.constraints import SlipDirections
from ..space.faces import Faces, union
from ..space.geometry import Geometry
from ..space.unknowns import PerCompartment, Unknown, vectors
from ._current import CurrentDamping, carried_ahead, smoothing
from ._interior import Interior
from ._stretch import StretchInterior
from ._volume import EarlyCorrection, with_gas, with_volumes
from ._walls import Walls
from .base import TOLERANCE, Feed, Levels, MeshSolution, Motion, Position, Values
from .bubbles import VOLUMES, Bubbles
from .rules import MeshRule, faces_under
from .surface import Surface

_GAS_SWEEPS = 2  # of Newton's method
# Of what the net flux brings in a step. More is the scheme's error: a lid, for one, brings nothing.
_MOST_GROWTH = 10


class MovingMesh(Motion):
    """Its unknowns are the "mesh_velocity", and the "growth" of each compartment in unit time.

    Given a `shortcut`, it takes that in place of the `interior` for all of the mesh's life, unless
    the mesh starts with an implicit step or has a past under the `interior`.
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
        self.bends_walls = walls.rounded
        self.surface = surface
        self.bubbles = bubbles
        self._walls = walls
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
        self._no_growth: Array = np.zeros(topology.n_compartments)
        self._is_open = np.zeros(topology.n_compartments, bool)
        self._is_open[topology.compartments_beside(self._open.faces)[0]] = True
        self._feed = feed
        if feed is not None and surface is not None:
            self._is_open[topology.compartments_beside(surface.outer.faces)[0]] = True
            self._is_fed = np.isin(surface.faces.nodes, surface.outer.nodes)
        self._grows = bool(self._is_open.any())
        self._volume = float(geometry.body_volumes().sum())
        self._early: EarlyCorrection | None = None
        is_plain = geometry.shift is None and not (geometry.axis_radius or bubbles or walls.moving)
        if surface is not None and is_plain and not surface.columnar:  # which loses no volume
            self._early = EarlyCorrection(surface, geometry)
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

    def advance(
        self, before: Geometry, then: float, now: float, levels: Levels, weights: Weights
    ) -> Position:
        volumes = levels["volumes"][0]
        if weights.prediction is not None:
            points = kernels.combine(weights.prediction, levels["points"])
            return Position(self._put_back(before, then, points, now), volumes)
        points = kernels.combine([1, *weights.adams], [before.points, *levels["mesh_velocity"]])
        geometry = self._put_back(before, then, points, now)
        if self._grows:
            volumes = volumes + sum(a * rate for a, rate in zip(weights.adams, levels["growth"]))
        return self._with_volumes(before, geometry, levels, volumes)

    def _with_volumes(
        self, before: Geometry, geometry: Geometry, levels: Levels, volumes: Array
    ) -> Position:
        """Nothing may have been found yet from the points of `geometry`, as they may change."""
        correction = 0.0
        if self._early is not None:
            correction = self._early(before, geometry.points, volumes)
        elif self.bubbles is not None:
            geometry = self._with_fixed_gas(geometry, levels)
        return with_volumes(self.surface, geometry, volumes, correction)

    def _put_back(self, before: Geometry, then: float, points: Array, now: float) -> Geometry:
        """The mesh at these points, once those that have strayed are put back, in place."""
        self._walls.put_back(before, then, points, now)
        self._level_poles(points)
        return before.moved(points)

    def _level_poles(self, vector: Array) -> None:
        if self.surface is not None and self.surface.poles is not None:
            self.surface.poles.level(vector)

    def _with_fixed_gas(self, geometry: Geometry, levels: Levels) -> Geometry:
        bubbles = self.bubbles
        if bubbles is None or self.surface is None or not bubbles.held.any():
            return geometry
        lack = (levels[VOLUMES][0] - bubbles.volumes(levels, geometry)) * bubbles.held
        return with_gas(self.surface, bubbles, geometry, lack) if geometry.is_valid() else geometry

    def correct(
        self, predicted: Geometry, now: float, found: Values, levels: Levels, weights: Weights
    ) -> Position:
        factors = [factor / weights.inertia for factor in (1, *weights.past)]
        points = kernels.combine(factors, [found["mesh_velocity"], *levels["points"]])
        geometry = self._put_back(predicted, now, points, now)
        volumes = levels["volumes"][0]
        if not self._grows:
            return self._with_volumes(predicted, geometry, levels, volumes)
        # The mesh says by how much it grows: no other rule is stable at any step.
        geometry = self._with_fixed_gas(geometry, levels)
        most = _MOST_GROWTH * abs(np.array([found["growth"], *levels["growth"]])).max(axis=0)
        change = (geometry.compartment_volumes() - volumes) * self._is_open
        volumes = volumes + change.clip(-most / weights.inertia, most / weights.inertia)
        return with_volumes(self.surface, geometry, volumes)

    def relative_velocity(
        self, velocity: Array, geometry: Geometry, levels: Levels, weights: Weights
    ) -> Array:
        if weights.prediction is not None:  # whose own difference is only of first order
            factors = [1, *(-factor for factor in weights.extrapolation)]
            return kernels.combine(factors, [velocity, *levels["mesh_velocity"]])
        factors = [1, -weights.inertia, *weights.past]
        return kernels.combine(factors, [velocity, geometry.points, *levels["points"]])

    def solve(
        self,
        time: float,
        step: float,
        geometry: Geometry,
        fluid: Array,
        guess: Mapping[str, Array] | None = None,
        tolerance: float = TOLERANCE,
        settling: bool = False,
        starts_implicit: bool = False,
    ) -> MeshSolution:
        boundary = self._walls.velocity(time, step, geometry)
        leak = 0.0
        growth = self._no_growth
        if self.surface is not None:
            leak = self._follow_fluid(self.surface, geometry, fluid, boundary, step, settling)
            growth = self._add_rise(self.surface, geometry, boundary, time, step)
            self._level_poles(boundary)
        interior = self._interior
        if self._shortcut and not (starts_implicit or (guess and self.guessed[0] in guess)):
            interior = self._shortcut
        velocity, values, iterations, _ = interior.extend(
            time, step, geometry, boundary, guess, tolerance
        )
        if self._open.faces.size:
            growth = growth + self._open.outflows(self._open.fluxes(geometry, velocity - fluid))
        values = {"mesh_velocity": velocity, "growth": growth, **values}
        return MeshSolution(velocity, values, iterations, leak)

    def stretches(self, levels: Levels) -> bool:
        if self._shortcut is None:
            return isinstance(self._interior, StretchInterior)
        return not levels[self.guessed[0]]

    def _follow_fluid(
        self,
        surface: Surface,
        geometry: Geometry,
        fluid: Array,
        boundary: Array,
        step: float,
        settling: bool,
    ) -> float:
        """Give the surface's nodes in `boundary` the velocity of the kinematic condition.

        While `settling`, the current's effect is taken a step ahead. Returns the leak.
        """
        carried = self._less_inflow(surface, geometry, fluid)
        own = surface.velocity(geometry, carried, surface.faces.pick(boundary))
        for rolling in self._rolling:
            own += rolling.extra(geometry, step, own, partial(surface.velocity, geometry))
        if surface.poles is not None:  # before the current carries their values elsewhere
            surface.faces.put(own, boundary)
            surface.poles.level(boundary)
            own = surface.faces.pick(boundary)
        # Whatever flux the solver's tolerance or a pinned node leaves over is taken out here.
        excess = surface.flux(geometry, own)
        for faces, vector in ((self._open, fluid), (self._pushing, boundary)):
            if faces.faces.size:
                excess = excess + faces.outflows(faces.fluxes(geometry, vector))
        current = kernels.combine((1, -1), (carried, own))
        if settling:  # which has its own damping, and one that leaves a steady state alone
            later = carried_ahead(surface, geometry, current, own, step)
            own += surface.along_rule(geometry, later - own)
        elif (rates := self._damping.rates(surface.faces, geometry, current)) is not None:
            own += surface.along_rule(geometry, smoothing(surface, geometry, rates)) * surface.loose
        surface.faces.put(surface.less_swelling(geometry, own, excess), boundary)
        return surface.sheets.governed_size(excess) / self._volume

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
        geometry = self._put_back(geometry, time, geometry.points.copy(), time)
        if self.bubbles is not None and self.surface is not None:
            for _ in range(_GAS_SWEEPS):
                lack = self.bubbles.lost(old, geometry)
                geometry = with_gas(self.surface, self.bubbles, geometry, lack)
        return with_volumes(self.surface, geometry, volumes)

    def slip_directions(self, faces: Faces, geometry: Geometry, angle: float) -> SlipDirections:
        return self._walls.directions(faces, geometry, angle)

    def holds_back(self, geometry: Geometry) -> bool:
        return self._walls.hold_back(geometry)

    def precondition(self, geometry: Geometry) -> None:
        self._interior.precondition(geometry)
