"""How the nodes of walls may move."""

import numpy as np

from .._types import Array
from ..space.constraints import KINK, SlipDirections, WallConstraints
from ..space.faces import Faces, unit
from ..space.geometry import Geometry
from ..space.reference import side_points
from .rules import MeshRule, faces_under
from .shapes import WallShape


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


def sliding_directions(geometry: Geometry, sliding: list[MeshRule]) -> SlipDirections:
    """Where nodes can go without changing the shape or the extent of any wall."""
    faces = faces_under(geometry.nodes, sliding)
    slip = SlipDirections(faces, geometry, KINK)
    # A seam matters only where the faces meet without a kink, as a kink holds the node anyway.
    seams = seam_constraints(faces, geometry, sliding) * (slip.counts == 1)[:, None, None]
    return SlipDirections(faces, geometry, KINK, seams) if geometry.comm.any(seams.any()) else slip


class Walls:
    """All boundaries but the free surfaces."""

    def __init__(
        self,
        geometry: Geometry,
        rules: list[MeshRule],
        shapes: dict[str, WallShape],
        surface: Faces,
        leave_open: bool,
    ) -> None:
        nodes = geometry.nodes
        comm = geometry.comm
        self.sliding: list[MeshRule] = []
        self._tracked: list[tuple[WallShape, Faces, bool]] = []
        fixed = [np.zeros(0, np.int64)]
        for rule in rules:
            if rule.kind == "surface" or (rule.kind == "open" and leave_open):
                continue
            faces = Faces(nodes, rule.faces)
            shape = shapes[rule.name]
            contact = np.intersect1d(faces.nodes, surface.nodes)
            # Sliding over a curved wall costs a projection at each step, so only where it is
            # needed.
            slides = rule.kind != "fixed" and (
                comm.any(contact.size) or (rule.kind == "sliding" and shape.flat)
            )
            if slides:
                self.sliding.append(rule)
            if rule.pins_surface or not slides:
                fixed.append(contact if slides else faces.nodes)
            if rule.displacement or (slides and not shape.flat):
                self._tracked.append((shape, faces, slides))
        self.fixed = np.unique(np.concatenate(fixed))
        self.slip = sliding_directions(geometry, self.sliding)
        steady = self.slip.faces.is_flat(geometry) and not any(r.displacement for r in self.sliding)
        held = np.union1d(self.fixed, surface.nodes)
        self.constraints = WallConstraints(self.slip, held, geometry, steady)
        self.moving = [entry for entry in self._tracked if entry[0].displacement]
        self._sliding_parts = {r.name: self.slip.faces.among(r.faces) for r in self.sliding}

    def velocity(self, time: float, step: float, geometry: Geometry) -> Array:
        """A node vector with the part of the mesh velocity that the walls' own motion sets."""
        result = np.zeros(geometry.points.shape)
        if any(slides for _, _, slides in self.moving):
            faces = self.slip.faces
            coords = faces.coords(geometry)
            own = np.zeros_like(coords)
            for shape, _, slides in self.moving:
                if slides:
                    part = self._sliding_parts[shape.name]
                    own[:, part] = shape.velocity(time, coords[:, part], step)
            projectors = self.constraints.sliding_projectors(geometry)
            result[:, faces.nodes] = self.slip.matching(geometry, projectors, own)
        for shape, faces, slides in self.moving:
            if not slides:
                result[:, faces.nodes] = shape.velocity(time, geometry.points[:, faces.nodes], step)
        return result

    def put_back(self, before: Geometry, then: float, points: Array, now: float) -> None:
        """Put nodes back, in place, on the curved or moving walls that a step drifted off."""
        for shape, faces, slides in self._tracked:
            if not slides:
                labels = shape.labels(then, before.points[:, faces.nodes])
                points[:, faces.nodes] = shape.position(now, labels)
                continue
            points[:, faces.nodes] = shape.nearest(now, points[:, faces.nodes])
