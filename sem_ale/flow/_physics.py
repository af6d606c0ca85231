"""What stays the same for the life of a flow, whatever its mesh."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import _checks
from .._types import Array, Function, Ints
from ..errors import InputError
from ..motion._mover import checked_motion
from ..motion._shapes import WallShape
from ..space.faces import Faces, faces_of
from ..space.geometry import Geometry
from ..space.periodic import periods
from ..space.topology import Topology
from ._conditions import Condition, FreeSurface, MovingWall, Outflow, Slip
from ._models import Relaxation, Vreman


class Physics:
    def __init__(
        self,
        start: Geometry,
        viscosity: float,
        boundaries: Mapping[str, Condition],
        gravity: Any,
        density: float,
        force: Any,
        mesh_motion: Any,
        relaxation: Relaxation | None,
        eddy_viscosity: Vreman | None,
    ) -> None:
        self.dim = start.dim
        self.viscosity = _checks.non_negative("viscosity", viscosity)
        self.density = _checks.positive("density", density)
        self.conditions = _checked_conditions(boundaries)
        self.mesh_motion = checked_motion(mesh_motion)
        self.relaxation = relaxation and _checks.instance("relaxation", relaxation, Relaxation)
        self.eddy_viscosity = eddy_viscosity and _checks.instance(
            "eddy_viscosity", eddy_viscosity, Vreman
        )
        self.force: Function | Array | None = force
        if force is not None:
            _checks.vector_field("force", force, start.points, 0.0)
        self._gravity = np.zeros(self.dim) if gravity is None else gravity
        if not callable(self._gravity):
            self._gravity = _checks.vector("gravity", self._gravity, self.dim).copy()
        self.gravity(0.0)
        lattice = periods(start)
        self._along_periods = np.linalg.pinv(lattice) @ lattice if lattice.size else None

        self.faces(start.topology, start)
        self.shapes = {
            name: WallShape(name, start, c.displacement if isinstance(c, MovingWall) else None)
            for name, c in self.conditions.items()
            if not isinstance(c, FreeSurface)
        }
        patches = {
            name: faces_of(start.nodes, name).patches(start).reshape(self.dim, -1)
            for name, c in self.conditions.items()
            if isinstance(c, FreeSurface | Outflow)
        }
        self.tops = {name: points[-1].max() for name, points in patches.items()}
        # Measuring heights from the open boundaries keeps the solved pressure small.
        self.datum = np.hstack([*patches.values()] or [np.zeros((self.dim, 1))]).mean(axis=1)
        self._refuse_unsupported()

    def gravity(self, time: float) -> Array:
        if not callable(self._gravity):
            return self._gravity
        return _checks.vector("gravity(t)", _checks.call("gravity", self._gravity, time), self.dim)

    def split_gravity(self, time: float) -> tuple[Array, Array | None]:
        """The part that a pressure can absorb, and the rest, which acts along periodic axes."""
        gravity = self.gravity(time)
        if self._along_periods is None:
            return gravity, None
        rest = self._along_periods @ gravity
        return gravity - rest, rest if abs(rest).max() > 1e-14 * abs(gravity).max() else None

    def faces(self, topology: Topology, geometry: Geometry) -> dict[str, Ints]:
        """The faces under each condition, once it is known that each face has exactly one."""
        for name in self.conditions:
            _checks.choice("the boundary", name, topology.boundaries)
        holder = np.full(topology.across.size, -1)
        names, result = list(self.conditions), {}
        for number, name in enumerate(names):
            faces = topology.boundaries[name]
            for other in np.unique(holder[faces]):
                if other >= 0 and self.conditions[names[other]] != self.conditions[name]:
                    raise InputError(
                        f"the boundaries {names[other]!r} and {name!r} share faces but have "
                        "different conditions. Give a condition to only one of them"
                    )
            result[name] = faces[holder[faces] < 0]
            holder[result[name]] = number
        if bare := [
            name for name, faces in topology.boundaries.items() if (holder[faces] < 0).any()
        ]:
            raise InputError(
                f"no condition is given for the boundary {', '.join(map(repr, bare))}. "
                "Add each to `boundaries`, for instance with Slip() or NoSlip()"
            )
        if topology.unnamed.size:
            patch = Faces(geometry.nodes, topology.unnamed[:1]).patches(geometry)
            raise InputError(
                f"{topology.unnamed.size} boundary faces are unnamed, one near "
                f"{_checks.place(patch.reshape(self.dim, -1).mean(axis=1))}. Put them in a "
                "physical group, or name them with mesh.with_names(...). Inside the domain, such "
                "faces mean that elements do not share their nodes"
            )
        return result

    def _refuse_unsupported(self) -> None:
        conditions = self.conditions.values()
        tensions = {c.tension for c in conditions if isinstance(c, FreeSurface)}
        for name, c in self.conditions.items():
            if isinstance(c, Slip) and c.contact_angle is not None and not any(tensions):
                raise InputError(
                    f"the contact_angle on {name!r} needs a FreeSurface with tension above zero"
                )
            if isinstance(c, Slip) and c.pinned and not tensions:
                raise InputError(f"pinned=True on {name!r} needs a FreeSurface to pin")
            if isinstance(c, Slip) and c.length < np.inf and not self.viscosity:
                raise InputError(f"the slip length on {name!r} needs a viscosity above zero")


def _checked_conditions(boundaries: Any) -> dict[str, Condition]:
    if not isinstance(boundaries, Mapping):
        raise InputError("boundaries must be a dict from names to conditions, as {'top': Slip()}")
    conditions = {}
    for name, condition in boundaries.items():
        if not isinstance(condition, Condition):
            hint = f"; write {condition.__name__}()" if isinstance(condition, type) else ""
            raise InputError(
                f"the boundary {name!r} needs a condition such as Slip() or FreeSurface(), "
                f"not {_checks.brief(condition)}{hint}"
            )
        conditions[str(name)] = condition
    return conditions
