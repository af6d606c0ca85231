"""The kinematic condition w . n = u . n, and the rules that choose the rest of w."""

import numpy as np

from .._types import Array, Ints, Mask
from ..errors import InputError
from ..space.constraints import CREASE, SlipDirections
from ..space.faces import Faces, unit
from ..space.geometry import Geometry
from ._sharing import Sharing
from ._strain import UniformStrain
from ._walls import Walls
from .rules import MeshRule, faces_under

_STEEPEST = 0.3  # the least vertical part of the normal at which a surface counts as a graph
_UPRIGHT = 0.05  # the same, beside a line that is pinned on a floor


def _reach(direction: Array, normals: Array) -> Array:
    """normals / (direction . normals), and zero where a node cannot move."""
    reach = (direction * normals).sum(axis=0)
    return normals * (reach / (reach * reach + 1e-200))


class Surface:
    """All free surfaces. Vectors here are (dim, nodes) on `faces.nodes`.

    The normals are the assembled ones on which the pressure acts, so that the mesh moves exactly
    the volume that the discrete divergence does. Corrections of the shape move only the `loose`
    nodes, as nothing would bring the others back.
    """

    def __init__(
        self, geometry: Geometry, faces: Faces, rules: list[MeshRule], walls: Walls, inlets: Ints
    ) -> None:
        self.faces = faces
        self.walls = walls
        self.comm = geometry.comm
        nodes = geometry.nodes
        topology = geometry.topology
        self._normals: tuple[Array, Array] | None = None
        self._last_rule: tuple[Array, Array, Array] | None = None
        self.bodies = nodes.bodies[faces.nodes]
        self.n_bodies = topology.n_bodies
        self.has_surface = np.isin(
            range(self.n_bodies), topology.bodies[faces.faces // (2 * nodes.dim)]
        )

        sliding = walls.slip.faces.nodes
        self.pinned = np.isin(faces.nodes, walls.fixed)
        sticking = [rolling.line.nodes for rolling in walls.rolling if rolling.sticks]
        self.loose = ~np.isin(faces.nodes, np.concatenate([inlets, *sticking]))
        self.contact = np.flatnonzero(np.isin(faces.nodes, sliding))
        self._on_wall = np.searchsorted(sliding, faces.nodes[self.contact])
        self.creased = creased = SlipDirections(faces, geometry, CREASE).counts > 1
        self._rise = np.zeros((geometry.dim, faces.nodes.size))
        self._rise[-1] = 1
        allowed = self._slide(geometry, self._rise.copy())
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
        upright = abs(allowed - self._rise)[:, ~self.pinned]
        self.columnar = self.all_vertical and not (
            walls.moving or walls.rounded or self.comm.any(upright.max(initial=0) > 1e-6)
        )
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

    def _travels_far(self, on_floor: Mask) -> bool:
        """Whether a contact line may leave the rest behind: on a beach, past a kink, or rolling."""
        walls = self.walls
        if walls.rounded or any(rolling.sticks and rolling.is_free for rolling in walls.rolling):
            return True
        own_rule = not any(rule.surface_motion for rule in self._rules)
        return own_rule and self.comm.any(on_floor.any()) and not self.comm.any(self.creased.any())

    def _uniform_strain(self) -> UniformStrain | None:
        """For the bodies in which it is we who chose the normal rule, and nothing is pinned."""
        faces = self.faces
        chosen = faces_under(faces.space, (rule for rule in self._rules if rule.surface_motion))
        bound = self.pinned | self.vertical | np.isin(faces.nodes, chosen.nodes)
        counts = self.comm.sum(np.bincount(self.bodies, bound, self.n_bodies).astype(float))
        bodies = np.flatnonzero(self.has_surface & (counts == 0)).tolist()
        return UniformStrain(faces, bodies) if bodies and not self.all_vertical else None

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
        steep = on_floor[self.faces.slots].any(axis=1)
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

    def normals(self, geometry: Geometry) -> Array:
        if self._normals is None or self._normals[0] is not geometry.points:
            self._normals = geometry.points, self.faces.assemble(self.faces.normals(geometry))
        return self._normals[1]

    def _slide(self, geometry: Geometry, vectors: Array) -> Array:
        """Keep, in place, only what the walls allow."""
        projectors = self.walls.constraints.sliding_projectors(geometry)[self._on_wall]
        vectors[:, self.contact] = np.einsum("nij,jn->in", projectors, vectors[:, self.contact])
        vectors[:, self.pinned] = 0
        return vectors

    def direction(self, geometry: Geometry) -> Array:
        """The line along which each node moves to satisfy the kinematic condition."""
        if self._steady_direction is not None:
            return self._steady_direction
        by_rule = np.where(self.vertical, self._rise, unit(self.normals(geometry)))
        return self._slide(geometry, by_rule)

    def _rule(self, geometry: Geometry) -> tuple[Array, Array]:
        """`direction`, and the weights that give how far along it a vector's normal part leads."""
        if self._last_rule is None or self._last_rule[0] is not geometry.points:
            direction = self.direction(geometry)
            self._last_rule = geometry.points, direction, _reach(direction, self.normals(geometry))
        return self._last_rule[1:]

    def along_rule(self, geometry: Geometry, vectors: Array) -> Array:
        """The motion along `direction` that has the normal part of `vectors`."""
        direction, weights = self._rule(geometry)
        return direction * (vectors * weights).sum(axis=0)

    def velocity(self, geometry: Geometry, fluid: Array, of_walls: Array | float = 0.0) -> Array:
        def following(base: Array | float) -> Array:
            return base + self.along_rule(geometry, fluid - base)

        if self.columnar:
            return following(of_walls)
        uniform: Array | float = 0.0
        if self._strain is not None:
            uniform = self._strain.velocity(geometry, fluid)
        base = of_walls + self._slide(geometry, np.where(self.lagrangian, fluid, uniform))
        result = following(base)
        if self._share_along_rim is not None:
            shared = self._slide(geometry, self._share_along_rim(result))
            base = np.where(self._rim & ~self._corners & ~self.lagrangian, base + shared, base)
            result = following(base)
        if self._share is None:
            return result
        shared = uniform + self._share(result - uniform)
        base = np.where(self._rim | self.lagrangian, base, shared)
        return following(base)

    def current_rate(self, geometry: Geometry, current: Array) -> float:
        """The Courant number, per unit time, of a velocity along the surface."""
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
        normals = self.normals(geometry)
        along = normals * (force * _reach(normals, self._rule(geometry)[0])).sum(axis=0)
        return np.where(self.creased, force, along)

    def flux(self, geometry: Geometry, vectors: Array) -> Array:
        """The flux of `vectors` through the surfaces of each body of fluid."""
        each = vectors * self.normals(geometry)
        if self.n_bodies == 1:
            return self.comm.sum(each.dot(self.faces.owned).sum(keepdims=True))
        owned = each.sum(axis=0) * self.faces.owned
        return self.comm.sum(np.bincount(self.bodies, owned, self.n_bodies).astype(float))

    def swelling(self, geometry: Geometry, amounts: Array) -> Array:
        """An even motion that adds `amounts` to the volume of each body."""
        direction = self._rule(geometry)[0] * self.loose
        if not self.all_vertical or self.n_bodies > 1 or len(self.motions) > 1:
            direction = direction * np.sign((direction * self.normals(geometry)).sum(axis=0))
        gain = self.flux(geometry, direction)
        return direction * (amounts * gain / (gain * gain + 1e-200))[self.bodies]
