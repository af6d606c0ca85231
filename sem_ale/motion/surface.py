"""The kinematic condition w . n = u . n, and the rules that choose the rest of w."""

from typing import Any

import numpy as np

from .._core import kernels
from .._core.program import Program
from .._support.types import Array, Mask
from ..errors import InputError
from ..space.constraints import CREASE, SlipDirections
from ..space.faces import Faces, unit
from ..space.geometry import Geometry, per_position
from ._poles import Poles
from ._sharing import Sharing
from ._strain import UniformStrain
from ._walls import Walls
from .rules import MeshRule, faces_under

_STEEPEST = 0.3  # the least vertical part of the normal at which a surface counts as a graph
_UPRIGHT = 0.05  # the same, beside a line that is pinned on a floor
# How far from the vertical a wall may lean: by rounding, and as a mesher leaves a curved one.
_ROUNDING = 1e-6
_MESHERS_LEAN = 0.01


class Surface:
    """All free surfaces and interfaces. Vectors here are (dim, nodes) on `faces.nodes`.

    The normals are the assembled ones on which the pressure acts, so that the mesh moves exactly
    the volume that the discrete divergence does. Corrections of the shape move only the `loose`
    nodes, as nothing would bring the others back. Of the `rules`, those of openings count too.
    """

    def __init__(
        self, geometry: Geometry, faces: Faces, rules: list[MeshRule], walls: Walls
    ) -> None:
        self.faces = faces
        self.walls = walls
        self.comm = geometry.comm
        nodes = geometry.nodes
        topology = geometry.topology
        inlets = faces_under(nodes, (rule for rule in rules if rule.is_inlet)).nodes
        rules = [rule for rule in rules if rule.kind == "surface"]
        self._is_whole = topology.n_compartments == 1
        self.poles = Poles(faces, walls.axis) if geometry.axis_radius else None
        # Those that are open to the air.
        self.outer = faces_under(nodes, (r for r in rules if not (r.is_interface or r.gas)))

        sliding = walls.slip.faces.nodes
        self.pinned = np.isin(faces.nodes, walls.fixed)
        sticking = [rolling.line.nodes for rolling in walls.rolling if rolling.sticks]
        self.loose = ~np.isin(faces.nodes, np.concatenate([inlets, *sticking]))
        self._is_loose = self.loose.astype(float)
        self.contact = np.flatnonzero(np.isin(faces.nodes, sliding))
        self._on_wall = np.searchsorted(sliding, faces.nodes[self.contact])
        self._held_nodes = np.append(self.contact, np.flatnonzero(self.pinned)).astype(np.int32)
        self._held: tuple[Array, kernels.Constraints] | None = None
        self.creased = creased = SlipDirections(faces, geometry, CREASE).counts > 1
        self._junctions = self._where_sheets_meet(rules)
        creased |= self._junctions
        self._rise = np.zeros((geometry.dim, faces.nodes.size))
        self._rise[-1] = 1
        allowed = self.sliding(geometry, self._rise.copy())
        # A contact line on a floor, or on a gentle beach, cannot move by rising.
        on_floor = ~self.pinned & (np.linalg.norm(allowed, axis=0) < _STEEPEST)
        self._rules = rules
        self.motions = self._choose_motions(geometry, on_floor)
        self.vertical, self.lagrangian = (
            self._moved_by(rules, r) for r in ("vertical", "lagrangian")
        )
        self.lagrangian |= creased & ~self.vertical  # a corner must follow both of its sides
        self.all_vertical = set(self.motions.values()) == {"vertical"}

        self._rim = (creased & ~self.vertical) | np.isin(faces.nodes, sliding) | self.pinned
        self.vertical &= ~on_floor
        lean = self.comm.max(abs(allowed - self._rise)[:, ~self.pinned].max(initial=0))
        lean = max(lean, walls.lean)
        is_plain = self.all_vertical and not (walls.moving or walls.rounded)
        self.columnar = is_plain and bool(lean <= _ROUNDING)
        self.nearly_columnar = is_plain and bool(lean <= _MESHERS_LEAN)
        self._steady_direction = None
        if self.columnar and walls.constraints.steady:
            self._steady_direction = allowed
        local = not self._travels_far(on_floor)
        self._share: Sharing | None = None
        if not self.columnar and self.comm.any((self._rim & ~self.pinned).any() or walls.moving):
            self._share = Sharing(faces, geometry, self._rim, local)
        self._corners = self.pinned.copy()
        self._corners[self.contact] |= walls.slip.counts[self._on_wall] >= geometry.dim - 1
        self._share_along_rim: Sharing | None = None
        if geometry.dim == 3 and (walls.moving or (self._share and self.all_vertical)):
            self._share_along_rim = Sharing(faces, geometry, self._corners, local)
        self._strain = (
            None if walls.moving or geometry.shift is not None else self._uniform_strain()
        )

    def _where_sheets_meet(self, rules: list[MeshRule]) -> Mask:
        """The nodes at which an interface meets another, or a free surface."""
        faces = self.faces
        if not any(rule.is_interface for rule in rules):
            return np.zeros(faces.nodes.size, bool)
        sides = faces.space.topology.compartments_beside(faces.own_numbers)
        return np.any([faces.node_means(s**2) != faces.node_means(s) ** 2 for s in sides], axis=0)

    def _travels_far(self, on_floor: Mask) -> bool:
        """Whether a contact line may leave the rest behind: on a beach, past a kink, or rolling."""
        walls = self.walls
        if walls.rounded or any(rolling.sticks and rolling.is_free for rolling in walls.rolling):
            return True
        own_rule = not any(rule.surface_motion for rule in self._rules)
        return own_rule and self.comm.any(on_floor.any()) and not self.comm.any(self.creased.any())

    def _uniform_strain(self) -> UniformStrain | None:
        """For the pieces on which it is we who chose the normal rule, and nothing is pinned."""
        faces = self.faces
        chosen = faces_under(faces.space, (rule for rule in self._rules if rule.surface_motion))
        bound = self.pinned | self.vertical | np.isin(faces.nodes, chosen.nodes)
        if self.all_vertical:
            return None
        gas = faces_under(faces.space, (rule for rule in self._rules if rule.gas))
        strain = UniformStrain(faces, bound, np.isin(faces.nodes, gas.nodes))
        return strain if strain.pieces else None

    def stays_columnar(self, geometry: Geometry) -> bool:
        """Whether all nodes move only vertically, and would still do so on a new mesh."""
        nowhere = np.zeros_like(self.pinned)
        return (
            self.columnar and self._choose_motions(geometry, nowhere, strict=False) == self.motions
        )

    def _choose_motions(
        self, geometry: Geometry, on_floor: Mask, *, strict: bool = True
    ) -> dict[str, str]:
        """Vertical for a graph over the last axis that touches no floor and no steep surface."""
        rise = unit(self.faces.normals(geometry))[-1]
        rules = self._rules
        # Next to a pinned line a surface grows as steep as a cliff, which only rising can follow.
        beside_pin = self.pinned[self.faces.slots].any(axis=1, keepdims=True)
        beside_pin &= abs(rise.mean(axis=1, keepdims=True)) > _STEEPEST
        on_floors = np.isin(self.faces.index, self.walls.on_floors).any(axis=1, keepdims=True)
        beside_pin &= ~on_floors | (abs(rise).min(axis=1, keepdims=True) > _UPRIGHT)
        rise = np.where(
            beside_pin & (rise * rise.mean(axis=1, keepdims=True) > 0), np.sign(rise), rise
        )
        parts = {rule.name: self.faces.among(rule.faces) for rule in rules}
        slack = {}
        steep = (on_floor | self._junctions)[self.faces.slots].any(axis=1)
        for name, part in parts.items():  # a surface may face up or down, but not both
            slack[name] = max(self.comm.min([(s * rise[part]).min(initial=1) for s in (1, -1)]))
            steep |= part & (slack[name] < _STEEPEST)
        near_steep = geometry.nodes.marked(self.faces.index[steep])
        motions = {}
        for rule in rules:
            if strict and rule.surface_motion == "vertical" and slack[rule.name] < 0.01:
                raise InputError(
                    f"the surface {rule.name!r} is not a graph over the last axis, so it cannot "
                    "move vertically. Use FreeSurface(motion='normal')"
                )
            touches = self.comm.any(near_steep[self.faces.index[parts[rule.name]]].any())
            motions[rule.name] = rule.surface_motion or ("normal" if touches else "vertical")
        return motions

    def _moved_by(self, rules: list[MeshRule], motion: str) -> Mask:
        chosen = [rule.faces for rule in rules if self.motions[rule.name] == motion]
        part = self.faces.among(np.concatenate([np.zeros(0, np.int64), *chosen]))
        return self.faces.space.marked(self.faces.index[part])[self.faces.nodes]

    @per_position
    def normals(self, geometry: Geometry) -> Array:
        return self.faces.node_normals(geometry)

    def sliding(self, geometry: Geometry, vectors: Array) -> Array:
        """Only what the walls allow of the `vectors`, which it may overwrite."""
        projectors = self.walls.constraints.sliding_projectors(geometry)
        if self._held is None or self._held[0] is not projectors:
            own = np.zeros((self._held_nodes.size, geometry.dim, geometry.dim))
            own[: self.contact.size] = projectors[self._on_wall]
            self._held = projectors, kernels.Constraints(self._held_nodes, own, self.pinned.size)
        return self._held[1](np.ascontiguousarray(vectors))

    def direction(self, geometry: Geometry) -> Array:
        """The line along which each node moves to satisfy the kinematic condition."""
        return self.rule(geometry).direction

    @per_position
    def rule(self, geometry: Geometry) -> kernels.Rule:
        """The kernel that moves the nodes along their `direction`."""
        normals = self.normals(geometry)
        if (direction := self._steady_direction) is None:
            direction = self.sliding(geometry, np.where(self.vertical, self._rise, unit(normals)))
        return kernels.Rule(direction, normals, self._is_loose)

    @property
    def has_fixed_rule(self) -> bool:
        """Whether it is one sheet over one fluid, whose nodes always go the same way."""
        return self._is_whole and self._steady_direction is not None

    def plan_rule(self, program: Program, mesh: Any, metric: Any) -> tuple[Any, Any]:
        """The kernel of a fixed rule, and the normals."""
        circumference = self.poles and mesh.circumference.take(self.faces.index)
        normals = self.faces.plan_node_normals(program, metric, circumference)
        return program.call(kernels.Rule, self._steady_direction, normals, self._is_loose), normals

    def along_rule(self, geometry: Geometry, vectors: Array) -> Array:
        """The motion along `direction` that has the normal part of `vectors`."""
        return self.rule(geometry).following(np.ascontiguousarray(vectors))

    def allowed(self, geometry: Geometry, vectors: Array) -> Array:
        """The same for what the walls leave of `vectors`; at a corner, all of that."""
        sliding = self.sliding(geometry, vectors.copy())
        return np.where(self.creased & ~self.vertical, sliding, self.along_rule(geometry, sliding))

    def velocity(self, geometry: Geometry, fluid: Array, of_walls: Array | None = None) -> Array:
        following = self.rule(geometry).following
        fluid = np.ascontiguousarray(fluid)
        if self.columnar:
            return following(fluid, of_walls)
        uniform: Array | float = 0.0
        if self._strain is not None:
            uniform = self._strain.velocity(geometry, fluid)
        base = self.sliding(geometry, np.where(self.lagrangian, fluid, uniform))
        if of_walls is not None:
            base += of_walls
        result = following(fluid, base)
        if self._share_along_rim is not None:
            shared = self.sliding(geometry, self._share_along_rim(result))
            base = np.where(self._rim & ~self._corners & ~self.lagrangian, base + shared, base)
            result = following(fluid, base)
        if self._share is None:
            return result
        shared = uniform + self._share(result - uniform)
        return following(fluid, np.where(self._rim | self.lagrangian, base, shared))

    def with_shared_rim(self, geometry: Geometry, change: Array) -> Array:
        """A change of `velocity`, with that of the rim shared along the surface as the rest is.

        The nodes then slide no further once the rim is at rest.
        """
        if self._share is None:
            return change
        shared = np.where(self._rim | self.lagrangian, 0, self._share(change))
        return change + shared - self.along_rule(geometry, shared)

    def current_rate(self, geometry: Geometry, current: Array) -> float:
        """The CFL number, per unit time, of a velocity along the surface."""
        faces = self.faces
        line = faces.reference
        gaps = np.gradient(line.nodes)[np.indices(line.shape)].reshape(faces.dim - 1, 1, -1)
        rates = abs(faces.contravariant(geometry, current[:, faces.slots])) / gaps
        return float(self.comm.max(rates.sum(axis=0).max(initial=0)))

    def as_pressure(self, geometry: Geometry, force: Array) -> Array:
        """The normal force that does the same work as `force` when the surface moves.

        The rest is quadrature error along the surface. No change of shape could balance it, so it
        would stir the fluid for ever.
        """
        along = self.rule(geometry).pushing(force)
        if self.poles is not None:
            along[:, self.poles.marked] = 0
        return np.where(self.creased, force, along)

    def flux(self, geometry: Geometry, vectors: Array) -> Array:
        """The flux of `vectors` out of each compartment, through its surfaces."""
        faces = self.faces
        if self._is_whole:
            own = kernels.dot(vectors, self.normals(geometry), faces.owned)
            return np.array([self.comm.sum(own)])
        return faces.outflows((faces.normals(geometry) * vectors[:, faces.slots]).sum(axis=0))
