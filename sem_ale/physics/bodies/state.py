"""A rigid body at one time, as users see it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from ..._support import checks
from ..._support.types import Array
from ...motion.poses import Placement, unit_velocities
from ..boundaries.rigid_body import RigidBody


@dataclass(frozen=True, eq=False)
class BodyState:
    """What ``flow.bodies[name]`` gives, and what a body's own `force` and `moment` are given.

    Attributes:
        displacement: That of its centre since the start.
        velocity: That of its centre.
        rotation: In 2D, the angle through which it has turned anticlockwise. In 3D, a vector along
            the axis of its rotation, as long as the angle.
        angular_velocity: A number in 2D, and a vector in 3D.
        centre: Where that is now.
        kinetic_energy: That of its moving and its turning.
        potential_energy: That of its weight, from z = 0 as for the fluid, of its springs, and of
            any centrifugal force.
        others: Within a `force` or a `moment`, the other bodies at the same time, by name.
    """

    displacement: Array
    velocity: Array
    rotation: Any
    angular_velocity: Any
    centre: Array = field(repr=False)
    kinetic_energy: float = field(repr=False)
    potential_energy: float = field(repr=False)
    _placement: Placement = field(repr=False)
    others: Mapping[str, "BodyState"] = field(default_factory=dict, repr=False)

    def position_of(self, point: ArrayLike) -> Array:
        """Where the point of the body is that started at `point`: a fairlead, say."""
        return self._placement.position(checks.vector("point", point, self.centre.size))

    def velocity_of(self, point: ArrayLike) -> Array:
        """The velocity of the point of the body that started at `point`."""
        return self._placement.velocity_at(self.position_of(point))


def arm_of(given: RigidBody, placement: Placement) -> Array:
    """From its pivot to its centre of mass."""
    return placement.matrix @ (given.centre - given.pivot)


def mass_matrix(given: RigidBody, placement: Placement) -> Array:
    """About its pivot."""
    dim = given.dim
    of_centre = unit_velocities(arm_of(given, placement))
    matrix = given.mass * of_centre @ of_centre.T
    turned = placement.matrix
    matrix[dim:, dim:] += given.moments() if dim == 2 else turned @ given.moments() @ turned.T
    return matrix


def state_of(given: RigidBody, placement: Placement, gravity: Array) -> BodyState:
    dim = given.dim
    offsets = placement.offsets.copy()
    velocity = placement.velocity.copy()
    arm = arm_of(given, placement)
    centre = placement.centre + arm
    kinetic = velocity @ mass_matrix(given, placement) @ velocity / 2
    potential = offsets @ given.matrix("stiffness") @ offsets / 2
    potential -= given.mass * gravity @ centre
    rotation, spin = (float(v[2]) if dim == 2 else v[3:] for v in (offsets, velocity))
    return BodyState(
        offsets[:dim] + arm - (given.centre - given.pivot),
        velocity @ unit_velocities(arm),
        rotation,
        spin,
        centre,
        float(kinetic),
        float(potential),
        placement,
    )
