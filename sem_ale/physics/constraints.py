"""The components of the velocity that the boundary conditions hold, and their values."""

import operator
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import numpy as np

from .._core import kernels
from .._support.types import Array, Ints
from ..errors import InputError
from ..motion.base import Motion
from ..motion.body_shapes import BodyShape
from ..motion.rules import MeshRule, faces_under
from ..motion.shapes import WallShape
from ..space.constraints import CREASE, WallConstraints
from ..space.faces import Faces
from ..space.geometry import Geometry
from ..system.instant import Instant, PlannedInstant
from ._openings import opening_tracks, restore_flux
from .boundaries.condition import prescribed
from .model import Physics
from .terms.radiation import RadiatingInlet
from .terms.zone import Passages

_OfWall = Callable[[str, Array], Array]  # from a wall's name and points on it, to their velocity

_IMBALANCE = 0.01  # of the flux of a closed domain's boundary speeds: more is not quadrature error


class VelocityConstraints:
    """Where boundaries meet, a wall wins over an inflow, and sticking wins over sliding.

    The normal velocity is free on `open_faces`, of which the `closed_pools` have none. The
    `sliding_pools` stick to no wall, and no boundary pushes the `undriven_pools`. The `radiating`
    inlets add the velocity of the waves that leave by them.
    """

    def __init__(
        self,
        physics: Physics,
        start: Geometry,
        rules: list[MeshRule],
        faces: dict[str, Faces],
        motion: Motion,
        shapes: Mapping[str, WallShape],
        passages: Passages,
    ) -> None:
        nodes = start.nodes
        self._physics = physics
        self._faces = faces
        self._shapes = shapes
        self._passages = passages
        self.radiating: list[RadiatingInlet] = []
        holding: dict[str, list[MeshRule]] = {"all": [], "normal": [], "nothing": []}
        for rule in rules:
            holding[physics.holds[rule.name]].append(rule)
        given = [r for r in rules if physics.conditions[r.name].defines("prescribed_velocity")]
        moving = [rule for rule in rules if rule.displacement]
        driven = {rule.name for rule in given + moving}

        self._sliding = faces_under(nodes, holding["normal"])
        self._pushing = {
            r.name: self._sliding.among(r.faces) for r in holding["normal"] if r.name in driven
        }
        self._inflows = [r.name for r in holding["all"] if r.name in driven and not r.displacement]
        self._driven = faces_under(nodes, given + moving)
        surfaces = [rule for rule in rules if rule.kind == "surface"]
        pinned = np.intersect1d(
            self._nodes_of(rule for rule in rules if rule.pins_surface), self._nodes_of(surfaces)
        )
        sticking = self._nodes_of(rule for rule in holding["all"] if rule.name not in driven)
        self._at_rest = np.union1d(sticking, np.setdiff1d(pinned, self._driven.nodes))
        self._carried = {
            r.name: np.intersect1d(pinned, faces[r.name].nodes) for r in moving if r.pins_surface
        }
        self._carried |= {r.name: faces[r.name].nodes for r in holding["all"] if r.displacement}
        self._given = [rule.name for rule in given]
        inlets = [rule for rule in holding["all"] if rule.is_inlet]
        held = np.union1d(self._nodes_of(r for r in holding["all"] if not r.is_inlet), pinned)
        parallel = [rule for rule in rules if physics.conditions[rule.name].keeps_parallel()]
        parallel = [rule for rule in parallel if rule.name not in physics.films]
        tracks, fixed = opening_tracks(nodes, rules, inlets, parallel, held, motion.surface)
        crossed = np.setdiff1d(self._nodes_of(parallel), self._nodes_of(surfaces))
        self.stuck: Ints = np.union1d(np.union1d(held, crossed), self._nodes_of(inlets))
        self.axis = self._nodes_of(rule for rule in rules if rule.is_axis)
        self._levels = np.setdiff1d(self._nodes_of(inlets), fixed)
        steady = self._sliding.is_flat(start) and not any(r.displacement for r in holding["normal"])
        steady &= not (motion.bends_walls or (tracks and motion.moves))
        slip = motion.slip_directions(self._sliding, start, CREASE)
        self._walls = WallConstraints(slip, fixed, start, steady, tracks)
        self.undriven_pools = start.topology.pools_without(self._driven.faces)
        sticky = (rule for rule in holding["all"] if rule.kind != "open")
        self.sliding_pools = start.topology.pools_without(faces_under(nodes, sticky).faces)
        opened = (rule for rule in holding["nothing"] if not rule.is_interface)
        self.open_faces = faces_under(nodes, opened).faces
        self.closed_pools = start.topology.pools_without(self.open_faces)
        self._rigid = self.closed_pools + (motion.bubbles.rigid_pools if motion.bubbles else [])

    def _nodes_of(self, rules: Iterable[MeshRule]) -> Ints:
        return np.unique(
            np.concatenate([np.zeros(0, int), *(self._faces[r.name].nodes for r in rules)])
        )

    def at(self, geometry: Geometry) -> kernels.Constraints:
        """The projection on the free directions."""
        return self._walls.at(geometry)

    def impose(self, now: Instant, velocity: Array) -> None:
        """Write the boundary values into a node vector."""
        free = self._walls.at(now.geometry)
        self._passages.impose(now, free, free(velocity))
        if self._driven.faces.size:
            velocity += self._driven_values(now)
            self._require_balance(now, velocity)

    def _driven_values(self, now: Instant) -> Array:
        def of_wall(name: str, points: Array) -> Array:
            return self._shapes[name].velocity(now.time, points, now.interval)

        given = {name: self.prescribed(now, name)[: now.geometry.dim] for name in self._given}
        for inlet in self.radiating:
            given[inlet.name] += inlet.added_velocity(now, given[inlet.name])
        return self._values(now.geometry, given, of_wall)

    def plan_at(self, now: PlannedInstant) -> Any:
        return self._walls.plan_at(now.program, now.geometry)

    def plan_impose(self, now: PlannedInstant, velocity: Any) -> None:
        is_driven = self._driven.faces.size
        if self._passages.faces.size or (is_driven and not now.is_steady):
            now.program.call_out(self.impose, now.instant, velocity)
            return
        now.program.call(self.plan_at(now), velocity)
        if is_driven:  # by values whose balance the plain steps have checked
            now.program.call(operator.iadd, velocity, self._driven_values(now.sample))

    def impose_motion(
        self, now: Instant, names: Collection[str], fn: Callable[[Array], Array], velocity: Array
    ) -> None:
        """As `impose`, if these walls had the velocity fn(points) and all else were at rest."""

        def of_wall(name: str, points: Array) -> Array:
            return fn(points) if name in names else np.zeros_like(points)

        self.at(now.geometry)(velocity)
        given = {name: 0 * velocity[:, self._faces[name].nodes] for name in self._given}
        velocity += self._values(now.geometry, given, of_wall)
        self._require_balance(now, velocity)

    def _values(self, geometry: Geometry, given: dict[str, Array], of_wall: _OfWall) -> Array:
        values = np.zeros_like(geometry.points)
        for name in self._inflows:
            values[:, self._faces[name].nodes] = given[name]
        sliding = self._sliding.nodes
        projectors = self._walls.sliding_projectors(geometry)
        values[:, sliding] = kernels.applied(projectors, values[:, sliding])
        if self._pushing:
            pushed = self._pushed(geometry, given, of_wall)
            values[:, sliding] += self._walls.slip.matching(geometry, projectors, pushed)
        values[:, self._at_rest] = 0
        for name, at in self._carried.items():
            values[:, at] = of_wall(name, geometry.points[:, at])
        if self._levels.size:
            values[:, self._levels] -= self.at(geometry)(values.copy())[:, self._levels]
        for name, wanted in given.items():
            restore_flux(self._faces[name], geometry, wanted, values)
        return values

    def timed_velocity(self, now: Instant) -> Array:
        values = np.zeros_like(now.velocity)
        for name in self._given:
            if self._physics.conditions[name].is_timed():
                values[:, self._faces[name].nodes] = self.prescribed(now, name)[: len(values)]
        return values

    def samples(self, now: Instant) -> list[Array]:
        conditions = self._physics.conditions
        values = [self.prescribed(now, name) for name in conditions if conditions[name].is_timed()]
        moving = (
            s for s in self._shapes.values() if s.displacement and not isinstance(s, BodyShape)
        )
        return values + [shape.displacements(now.time) for shape in moving]

    def prescribed(self, now: Instant, name: str) -> Array:
        return prescribed(self._physics.conditions[name], name, self._faces[name], now)

    def _pushed(self, geometry: Geometry, given: dict[str, Array], of_wall: _OfWall) -> Array:
        """On the sliding faces, the velocity whose normal part the fluid must have."""
        coords = self._sliding.coords(geometry)
        result = np.zeros_like(coords)
        for name, part in self._pushing.items():
            if self._shapes[name].displacement:
                result[:, part] = of_wall(name, coords[:, part])
            else:
                result[:, part] = given[name][:, self._faces[name].slots]
        return result

    def _require_balance(self, now: Instant, velocity: Array) -> None:
        """Refuse boundary values that would fill or drain a pool with no opening."""
        if not self._rigid:
            return
        driven = self._driven
        net = driven.flux(now.geometry, velocity)[self._rigid]
        speeds = np.hypot.reduce(velocity[:, driven.index])
        gross = now.geometry.comm.sum((speeds * driven.areas(now.geometry)).sum())
        if abs(net).max() > _IMBALANCE * gross + np.finfo(float).tiny:
            raise InputError(
                f"At t = {now.time:.6g} the boundary conditions push a net flux of "
                f"{-net[abs(net).argmax()]:.3g} into a closed domain, which an incompressible "
                "fluid cannot take. Balance them, or add an Outflow or a FreeSurface."
            )
