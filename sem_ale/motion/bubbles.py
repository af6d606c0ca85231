"""The volumes of bubbles, which no element covers.

Each changes by what its surface sweeps out from one position to the next, whatever walls hold the
rest of it.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from .._support.types import Array
from ..space.faces import Faces, faces_of
from ..space.geometry import Geometry
from ..space.periodic import periods
from .rules import MeshRule, faces_under

VOLUMES = "gas_volumes"
_SIMPSON = ((0.0, 1 / 6), (0.5, 4 / 6), (1.0, 1 / 6))  # exact, as the normals are quadratic


def cone_volume(faces: Faces, geometry: Geometry, apex: Array) -> float:
    """That outside some faces, if they are closed or end on planes through the `apex`."""
    lattice = periods(geometry)
    lattice = lattice[: len(lattice) % geometry.dim]  # along these, positions may jump
    across = np.eye(geometry.dim) - np.linalg.pinv(lattice) @ lattice if lattice.size else None
    arms = faces.coords(geometry) - apex[:, None, None]
    arms = arms if across is None else np.tensordot(across, arms, 1)
    flux = geometry.comm.sum((arms * faces.normals(geometry)).sum())
    return -float(flux) / (geometry.solid_dim - len(lattice))


class Bubbles:
    """One for each of the `rules` that has gas. Arrays here have one row for each.

    In a pool with no other way out, bubbles must take up any change of its volume: they
    are `yielding`. The other fixed ones are `held` to their volumes.
    """

    def __init__(self, geometry: Geometry, rules: Sequence[MeshRule]) -> None:
        own = [rule for rule in rules if rule.gas]
        topology = geometry.topology
        self.names = [rule.name for rule in own]
        self.faces = faces = faces_under(geometry.nodes, own)
        self._of_face = np.array([faces.among(rule.faces) for rule in own])
        self.of_node = np.array([faces.node_means(marks) > 0 for marks in self._of_face])
        coords = faces.coords(geometry)
        turns = (self._normals(geometry, coords) * faces.normals(geometry)).sum(axis=(0, 2))
        self._signs = np.sign(turns)[:, None]

        ways_out = [
            rule
            for rule in rules
            if (rule.kind == "open" and not rule.is_inlet)
            or (rule.kind == "surface" and not (rule.gas or rule.is_interface))
        ]
        fixed = np.array([rule.gas == "fixed" for rule in own])
        self.yielding = np.zeros(len(own), bool)
        self.rigid_pools: list[int] = []  # those whose volumes cannot change at all
        for pool in topology.pools_without(faces_under(geometry.nodes, ways_out).faces):
            within = np.array([pool not in topology.pools_without(rule.faces) for rule in own])
            self.yielding |= within & ~fixed
            if within.any() and fixed[within].all():
                self.yielding[within.argmax()] = True
                self.rigid_pools.append(pool)
        self.held = fixed & ~self.yielding

    def _normals(self, geometry: Geometry, coords: Array) -> Array:
        """Those of any position, with no need of its metric terms. They may face either way."""
        tangents = self.faces.slopes(coords)
        weights = self.faces.reference.weights.ravel()
        if geometry.dim == 3:
            return np.cross(tangents[0], tangents[1], axis=0) * weights
        circumference = 2 * np.pi * coords[0] if geometry.axis_radius else 1
        return np.array([tangents[0, 1], -tangents[0, 0]]) * weights * circumference

    def volumes(self, levels: Mapping[str, Sequence[Array]], geometry: Geometry) -> Array:
        """At this position, which follows the newest of the `levels`."""
        move = (geometry.points - levels["points"][0]).take(self.faces.index, axis=1)
        start = self.faces.coords(geometry) - move
        normals = sum(
            w * self._normals(geometry, start + fraction * move) for fraction, w in _SIMPSON
        )
        swept = (normals * move * self._signs).sum(axis=(0, 2))
        return levels[VOLUMES][0] - geometry.comm.sum(self._of_face @ swept)

    def lost(self, old: Geometry, new: Geometry) -> Array:
        """From one mesh of the same shape to another."""
        losses = []
        for name in self.names:
            before, after = (faces_of(geometry.nodes, name) for geometry in (old, new))
            apex = before.patches(old).reshape(old.dim, -1).mean(axis=1)
            apex[0] *= not old.axis_radius
            losses.append(cone_volume(before, old, apex) - cone_volume(after, new, apex))
        return np.array(losses)

    def normals(self, geometry: Geometry) -> Array:
        """The fluid's assembled ones: (bubbles, dim, nodes of the `faces`)."""
        return self.faces.node_normals(geometry) * self.of_node[:, None]
