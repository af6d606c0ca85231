"""How the nodes of walls may move."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._core import kernels
from .._support.types import Array, Ints
from ..space.constraints import KINK, SlipDirections, WallConstraints
from ..space.faces import Faces, union, unit
from ..space.geometry import Geometry
from ..space.lines import contact_line
from ..space.reference import side_points
from ._rolling import Rolling
from ._rounding import Rounding
from .kinks import SHARPEST, Kinks
from .rules import MeshRule, faces_under, kindred
from .shapes import WallShape
from .turns import Passage, passages, spills

_LEVEL = 0.7  # the vertical part of a direction


def seam_constraints(faces: Faces, geometry: Geometry, rules: list[MeshRule]) -> Array:
    """(nodes, dim, dim): holds a node that two boundaries share on the line between them."""
    nodes = geometry.nodes
    dim = geometry.dim
    names = np.zeros(nodes.count)
    for rule in rules:
        names += nodes.marked(faces.index[faces.among(rule.faces)])
    shared = names[faces.index] > 1
    held = np.zeros((dim, dim, *shared.shape))
    if dim == 2:
        held[...] = np.eye(2)[..., None, None] * shared
    else:
        tangents = faces.slopes(faces.coords(geometry))
        for side, points in enumerate(side_points(2, nodes.order + 1)):
            t = unit(tangents[1 - side // 2][..., points])
            across = np.eye(3)[..., None, None] - t[:, None] * t
            held[..., points] += across * shared[:, points].all(axis=1, keepdims=True)
    return faces.assemble(held).T


def _seams(slip: SlipDirections, geometry: Geometry, sliding: list[MeshRule]) -> Array | None:
    """A seam matters only where the faces meet without a kink, as a kink holds the node anyway."""
    seams = seam_constraints(slip.faces, geometry, sliding) * (slip.counts == 1)[:, None, None]
    return seams if geometry.comm.any(seams.any()) else None


def sliding_directions(geometry: Geometry, sliding: list[MeshRule]) -> SlipDirections:
    """Where nodes can go without changing the shape or the extent of any wall."""
    faces = faces_under(geometry.nodes, sliding)
    slip = SlipDirections(faces, geometry, KINK)
    seams = _seams(slip, geometry, sliding)
    return slip if seams is None else SlipDirections(faces, geometry, KINK, seams)


class _Planes(NamedTuple):
    """Nodes of flat walls; the projection (nodes, dim, dim) across those; and where they began."""

    nodes: Ints
    across: Array
    start: Array


class Walls:
    """All boundaries but the free surfaces.

    They are `rounded` if a face may lie across a kink. `rolling` has the contact lines; but in 3D,
    not those that slide on smooth walls. `on_floors` are the nodes of any that would advance
    sideways. A curved wall that is upright at the line may `lean` by so much where that goes.
    """

    def __init__(
        self,
        geometry: Geometry,
        rules: list[MeshRule],
        shapes: dict[str, WallShape],
        surface: Faces,
        leave_open: bool,
    ) -> None:
        self.sliding: list[MeshRule] = []
        self.lean = 0.0
        self.rolling: list[Rolling] = []
        self._kinks: list[Kinks] = []
        self._tracked: list[tuple[WallShape, Faces, bool]] = []
        self._moved: list[tuple[WallShape, Faces, bool]] = []
        self.fixed: Ints = np.zeros(0, np.int64)
        self.on_floors: Ints = np.zeros(0, np.int64)
        self.axis = faces_under(geometry.nodes, (rule for rule in rules if rule.is_axis)).nodes
        left_out = ("surface", "open") if leave_open else ("surface",)
        for group in kindred(rule for rule in rules if rule.kind not in left_out):
            self._add_kindred(geometry, group, shapes, surface)
        # From the start and not from the last step, which a restart would not know.
        self._hints = {
            faces: shape.hints(faces.pick(geometry.points))
            for shape, faces, slides in self._tracked
            if slides and not shape.displacement
        }
        self._rounded = [kinks for kinks in self._kinks if kinks.rounded]
        self._roundings = [Rounding(k.line, k.shape, self.fixed) for k in self._rounded]
        self.rounded = bool(self._rounded)
        faces = faces_under(geometry.nodes, self.sliding)
        self.slip = self.directions(faces, geometry, KINK)
        if (seams := _seams(self.slip, geometry, self.sliding)) is not None:
            self.slip = self.directions(faces, geometry, KINK, seams)
        steady = faces.is_flat(geometry) and not any(r.displacement for r in self.sliding)
        held = np.union1d(self.fixed, surface.nodes)
        self.constraints = WallConstraints(self.slip, held, geometry, steady and not self.rounded)
        self._planes = None if self.constraints.steady else self._flat_parts(geometry)
        self.may_drift = bool(self._roundings or self._tracked or self._planes or self.axis.size)
        self._start = geometry.moved(geometry.points)
        self.moving = [entry for entry in self._tracked + self._moved if entry[0].displacement]
        self._carried = [
            np.intersect1d(wall.nodes, np.intersect1d(self.fixed, surface.nodes))
            if slides
            else wall.nodes
            for _, wall, slides in self.moving
        ]
        self._moving_parts = [self.slip.faces.among(wall.faces) for _, wall, _ in self.moving]

    def _add_kindred(
        self,
        geometry: Geometry,
        group: list[MeshRule],
        shapes: dict[str, WallShape],
        surface: Faces,
    ) -> None:
        first = group[0]
        shape = shapes[first.name]
        line = contact_line(surface, faces_under(geometry.nodes, group))
        level = abs(line.advance(geometry)[-1]) < _LEVEL
        self.on_floors = np.union1d(self.on_floors, line.nodes[level])
        travels = line.exists and first.lets_surface_travel
        rolls = False
        if travels and (geometry.dim == 2 or first.kind == "fixed" or shape.features.whole):
            rolling = Rolling(geometry, line, shape, first.greatest_angle, first.kind == "fixed")
            self.rolling.append(rolling)
            rolls = rolling.sticks and rolling.is_free
            if rolling.sticks:
                self.fixed = np.union1d(self.fixed, line.nodes[~rolling.free])
        if rolls:
            group = [replace(rule, kind="sliding") for rule in group]
        if travels and group[0].kind == "sliding" and (wall := shape.features.whole):
            self._kinks.append(Kinks(geometry, line, group, wall, shapes))
            if self._kinks[-1].rounded:  # and so with no seams between its names
                whole = replace(group[0], faces=line.on_wall.faces.faces)
                self.sliding.append(whole)
                self._moved.append((wall, line.on_wall.faces, True))
                return
        for rule in group:
            self._add(geometry, rule, shapes[rule.name], surface)

    def _add(self, geometry: Geometry, rule: MeshRule, shape: WallShape, surface: Faces) -> None:
        faces = faces_under(geometry.nodes, [rule])
        contact = np.intersect1d(faces.nodes, surface.nodes)
        # Sliding over a curved wall costs a projection at each step, so only where it is needed.
        slides = rule.kind != "fixed" and (
            geometry.comm.any(contact.size) or (rule.kind == "sliding" and shape.flat)
        )
        if slides:
            self.sliding.append(rule)
        if rule.pins_surface or not slides:
            self.fixed = np.union1d(self.fixed, contact if slides else faces.nodes)
        if rule.displacement or (slides and not shape.flat):
            self._tracked.append((shape, faces, slides))
        if slides and not (shape.flat or rule.pins_surface):
            beside = np.isin(faces.index, contact).any(axis=1)
            leans = abs(unit(faces.normals(geometry))[-1, beside])
            self.lean = max(self.lean, geometry.comm.max(leans.max(initial=0)), shape.features.dry)

    def _flat_parts(self, geometry: Geometry) -> _Planes:
        """The sliding walls that are not put back on a shape, because they are flat.

        Unless all walls are, directions are found anew in each step. A node then slides along any
        dent in its wall, which makes the dent grow, and so it must be held to its plane.
        """
        shaped = (faces.faces for _, faces, slides in self._tracked + self._moved if slides)
        sliding = faces_under(geometry.nodes, self.sliding).faces
        faces = union(geometry.nodes, [np.setdiff1d(sliding, union(geometry.nodes, shaped).faces)])
        across = np.eye(geometry.dim) - SlipDirections(faces, geometry, KINK).projectors(geometry)
        return _Planes(faces.nodes, across, geometry.points[:, faces.nodes])

    def directions(
        self, faces: Faces, geometry: Geometry, angle: float, seams: Array | float = 0.0
    ) -> SlipDirections:
        """Those of some faces, whose nodes are not held by kinks that the mesh has let go of."""
        if not self.rounded:
            return SlipDirections(faces, geometry, angle, seams)
        normals = unit(faces.normals(geometry))
        for kinks in self._rounded:
            numbers = [2 * f.dim * f.element + f.side for f in (faces, kinks.faces)]
            _, ours, theirs = np.intersect1d(numbers[0], numbers[1], True, True)
            normals[:, ours] = kinks.normals[:, theirs]
        slip = SlipDirections(faces, geometry, angle, seams, normals)
        wide = SlipDirections(faces, geometry, SHARPEST, seams, normals)
        released = np.isin(faces.nodes, np.concatenate([k.released for k in self._rounded]))
        slip.set_counts(np.where(released, np.maximum(wide.counts, slip.counts - 1), slip.counts))
        return slip

    def hold_back(self, geometry: Geometry) -> bool:
        """Whether a contact line has come to where nodes are held that must now be let go."""
        return any(kinks.are_approached(geometry) for kinks in self._kinks) or any(
            rolling.is_about_to_start(geometry) for rolling in self.rolling
        )

    def passages(self, geometry: Geometry, time: float, size: float) -> list[Passage]:
        """Those that contact points are making over sharp edges. `size` is that of an element."""
        return [found for own in self._kinks for found in passages(own, geometry, time, size)]

    def spills(self, geometry: Geometry, time: float) -> dict[str, Array]:
        return {own.shape.name: spills(own, geometry, time) for own in self._rounded}

    def velocity(self, time: float, step: float, geometry: Geometry) -> Array:
        """A node vector with the part of the mesh velocity that the walls' own motion sets."""
        result = kernels.zeros_like(geometry.points)
        if not self.moving:
            return result
        if any(slides for _, _, slides in self.moving):
            faces = self.slip.faces
            coords = faces.coords(geometry)
            own = np.zeros_like(coords)
            for (shape, _, slides), part in zip(self.moving, self._moving_parts):
                if slides:
                    own[:, part] = shape.velocity(time, coords[:, part], step)
            projectors = self.constraints.sliding_projectors(geometry)
            result[:, faces.nodes] = self.slip.matching(geometry, projectors, own)
        for (shape, _, _), at in zip(self.moving, self._carried):
            if at.size:
                result[:, at] = shape.velocity(time, geometry.points[:, at], step)
        return result

    @cached_property
    def _cornered(self) -> list[tuple[WallShape, SlipDirections]]:
        start = self._start.moved(self._start.points)
        curved = (entry[:2] for entry in self._tracked + self._moved if entry[2])
        slips = ((shape, self.directions(wall, start, KINK)) for shape, wall in curved)
        return [own for own in slips if start.comm.any((own[1].counts > 1).any())]

    def keep_corners(self, before: Geometry, then: float, points: Array, now: float) -> None:
        """Give each node on a kink of a sliding wall, in place, the motion of that kink.

        A step's mesh velocity does so by itself. The nearest point of the wall would not.
        """
        for shape, slip in self._cornered:
            on_kink = slip.counts > 1
            at = slip.faces.nodes[on_kink]
            first = before.points[:, at]
            carried = shape.carried(then, first, now) if shape.displacement and at.size else first
            along = slip.projectors(before.moved(points.copy()))[on_kink]
            points[:, at] = carried + kernels.applied(along, points.take(at, 1) - carried)

    def put_back(self, before: Geometry, then: float, points: Array, now: float) -> None:
        """Put nodes back, in place, on the curved or moving walls that a step drifted off."""
        for rounding in self._roundings:
            rounding.put_back(before, points, now)
        for shape, faces, slides in self._tracked:
            if not slides:
                points[:, faces.nodes] = shape.carried(then, before.points[:, faces.nodes], now)
                continue
            faces.put(shape.nearest(now, faces.pick(points), self._hints.get(faces)), points)
        if self._planes is not None:
            at, across, start = self._planes
            points[:, at] -= kernels.applied(across, points.take(at, 1) - start)
        if self.axis.size:
            points[0, self.axis] = 0
