"""The boundary conditions that constrain the velocity."""

import numpy as np

from .. import _checks
from .._types import Array
from ..errors import InputError
from ..space.constraints import CREASE, SlipDirections, WallConstraints
from ..space.faces import Faces, union
from ..space.geometry import Geometry
from ._conditions import FreeSurface, MovingWall, NoSlip, Outflow, Slip, Velocity
from ._physics import Physics


class EssentialConditions:
    """Where boundaries meet, a wall wins over an inflow, and sticking wins over sliding."""

    def __init__(self, physics: Physics, geometry: Geometry, faces: dict[str, Faces]) -> None:
        self.physics, self.faces, nodes = physics, faces, geometry.nodes
        conditions = physics.conditions

        def named(kind: type, **wanted: bool) -> list[str]:
            return [
                name
                for name, c in conditions.items()
                if isinstance(c, kind) and all(getattr(c, k) == v for k, v in wanted.items())
            ]

        def nodes_of(names: list[str]) -> np.ndarray:
            return np.unique(np.concatenate([np.zeros(0, int), *(faces[n].nodes for n in names)]))

        self.inflows = {name: c.fn for name, c in conditions.items() if isinstance(c, Velocity)}
        self.dragging = named(MovingWall, slip=False)
        pushing = named(MovingWall, slip=True)
        self.sliding = union(nodes, (faces[name].faces for name in named(Slip) + pushing))
        self.pushing = {name: self.sliding.among(faces[name].faces) for name in pushing}
        pinned = np.intersect1d(nodes_of(named(Slip, pinned=True)), nodes_of(named(FreeSurface)))
        self.at_rest = np.union1d(nodes_of(named(NoSlip)), pinned)
        fixed = np.union1d(self.at_rest, nodes_of(named(Velocity) + self.dragging))
        opened = union(nodes, (faces[name].faces for name in named(FreeSurface) + named(Outflow)))
        self.open_faces = opened.faces
        self.closed_bodies = geometry.topology.bodies_without(opened.faces)
        self.driven = union(
            nodes, (faces[n].faces for n in named(Velocity) + self.dragging + pushing)
        )
        slip, steady = (
            SlipDirections(self.sliding, geometry, CREASE),
            self.sliding.is_flat(geometry),
        )
        self.walls = WallConstraints(slip, fixed, geometry, steady and not pushing)
        self.constraints = self.walls.at

    def impose(self, time: float, step: float, geometry: Geometry, velocity: Array) -> None:
        """Write the boundary values into a node vector."""
        self.constraints(geometry)(velocity)
        if not self.driven.faces.size:
            return
        projectors = self.walls.sliding_projectors(geometry)
        values, shapes, sliding = np.zeros_like(velocity), self.physics.shapes, self.sliding
        for name, fn in self.inflows.items():
            at = self.faces[name].nodes
            label = f"the velocity on {name!r}"
            values[:, at] = _checks.vector_field(label, fn, geometry.points[:, at], time)
        values[:, sliding.nodes] = np.einsum("nij,jn->in", projectors, values[:, sliding.nodes])
        if self.pushing:
            coords = sliding.coords(geometry)
            own = np.zeros_like(coords)
            for name, part in self.pushing.items():
                own[:, part] = shapes[name].velocity(time, coords[:, part], step)
            values[:, sliding.nodes] += self.walls.slip.matching(geometry, projectors, own)
        values[:, self.at_rest] = 0
        for name in self.dragging:
            at = self.faces[name].nodes
            values[:, at] = shapes[name].velocity(time, geometry.points[:, at], step)
        velocity += values

    def require_balance(
        self, time: float, geometry: Geometry, velocity: Array, closed_bodies: list[int]
    ) -> None:
        """Refuse boundary values that would fill or drain a body with no opening."""
        if not closed_bodies or not self.driven.faces.size:
            return
        net = self.driven.flux(geometry, velocity)[closed_bodies]
        speeds = np.sqrt((velocity[:, self.driven.index] ** 2).sum(axis=0))
        gross = geometry.comm.sum((speeds * self.driven.areas(geometry)).sum())
        if abs(net).max() > 0.01 * gross:
            raise InputError(
                f"At t = {time:.6g} the boundary conditions push a net flux of "
                f"{-net[abs(net).argmax()]:.3g} into a closed domain, which an incompressible "
                "fluid cannot take. Balance them, or add an Outflow or a FreeSurface."
            )
