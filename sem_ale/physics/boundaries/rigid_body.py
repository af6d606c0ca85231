"""A rigid body that the fluid moves."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._support import checks
from ..._support.types import Array, Ints
from ...errors import InputError
from ...motion.poses import FREEDOMS
from ...motion.rules import MeshRule
from ..properties import OF_LINES, Law
from .condition import PROPERTY, WORD
from .moving_wall import TravellingWall
from .wall import Angle

_AS_GIVEN = {"plain": True}  # a checkpoint keeps its repr, to tell if it has changed
_OF_BODY = {"of_body": True}  # in a case file, formulas in the time and the body's motion
_ROUNDING = 1e-12


@dataclass(frozen=True, repr=False, eq=False)
class RigidBody(TravellingWall):
    """A floating or submerged body, which the mesh shows where it starts.

    It feels the fluid, its weight, and what is given here. It is stable however light it is. Give
    one object to several boundaries to make them one body. `length`, `contact_angle`, `pinned` and
    `dry` are as for `Slip`.

    Args:
        mass: Its mass; in a plane flow, for each unit of width.
        free: How it may move: some of "x", "y" and "rz" in 2D, and also "z", "rx" and "ry" in 3D.
            In an axisymmetric flow, only "z".
        centre: Its centre of mass at the start, about which it turns unless it has a `hinge`.
        inertia: Its moment of inertia about that, if it turns. In 3D: one number, one for each
            axis, or the matrix at the start.
        slip: Whether the fluid slides along it.
        stiffness: That of springs which are slack at the start: a number, a dict by freedom, or a
            list or a matrix in the order of `free`.
        damping: That of linear dampers, in the same forms.
        force: Another force on its centre: a vector, or ``fn(t, body)`` of its `BodyState`. It may
            depend on ``body.others``, as a tow line does, and may jump, as dry friction does.
        moment: Another moment about its centre, likewise; in 2D, a number.
        velocity: That of its centre at the start.
        angular_velocity: That at the start; in 2D, a number.
        hinge: A fixed point about which it turns, as a flap does. `inertia` is still that about
            its centre.
    """

    mass: float
    free: Sequence[str] = field(metadata=WORD | _AS_GIVEN)
    centre: Any = field(metadata=_AS_GIVEN)
    inertia: Any = field(default=None, metadata=_AS_GIVEN)
    slip: bool = True
    stiffness: Any = field(default=None, kw_only=True, metadata=_AS_GIVEN)
    damping: Any = field(default=None, kw_only=True, metadata=_AS_GIVEN)
    force: Any = field(default=None, kw_only=True, metadata=_OF_BODY)
    moment: Any = field(default=None, kw_only=True, metadata=_OF_BODY)
    velocity: Any = field(default=None, kw_only=True, compare=False)
    angular_velocity: Any = field(default=None, kw_only=True, compare=False)
    hinge: Any = field(default=None, kw_only=True, metadata=_AS_GIVEN)
    length: Any = field(default=math.inf, kw_only=True, metadata=PROPERTY)
    contact_angle: Angle = field(default=None, kw_only=True, metadata=PROPERTY)
    pinned: bool = field(default=False, kw_only=True)
    dry: Any = field(default=None, kw_only=True, compare=False, repr=False)

    receding_angle = advancing_angle = None
    pins_at_edges = False  # it would not feel the force that holds the line

    def __post_init__(self) -> None:
        checks.non_negative("mass", self.mass)
        centre = checks.array("centre", self.centre)
        if centre.shape not in ((2,), (3,)):
            raise InputError(f"centre must be (x, y) or (x, y, z), not {checks.brief(self.centre)}")
        given = [self.free] if isinstance(self.free, str) else checks.sequence("free", self.free)
        label = f"in {centre.size}D, the freedom"
        words = dict.fromkeys([*FREEDOMS[centre.size], "z"])
        free = tuple(checks.word(label, word, words) for word in given)
        object.__setattr__(self, "centre", tuple(centre.tolist()))
        object.__setattr__(self, "free", free)
        if len(set(self.freedoms)) < len(free):
            raise InputError(f"free lists a freedom twice: {list(free)}")
        if self.hinge is not None:
            hinge = checks.vector("hinge", self.hinge, centre.size)
            object.__setattr__(self, "hinge", tuple(hinge.tolist()))
            if moving := [word for word in free if not word.startswith("r")]:
                raise InputError(f"a body on a hinge can only turn: take {moving[0]!r} out of free")
        super().__post_init__()
        if isinstance(self.contact_angle, Law) and self.contact_angle.name in OF_LINES:
            raise InputError("on a RigidBody, the contact angle cannot depend on the line's speed")
        self.moments()
        self.matrix("stiffness")
        _require_semidefinite("damping", self.matrix("damping"))
        self.first_velocity()

    @property
    def dim(self) -> int:
        """:meta private:"""
        return len(self.centre)

    @property
    def pivot(self) -> Array:
        """The point whose motion, and the turning about which, are its freedoms.

        :meta private:
        """
        return np.array(self.hinge or self.centre)

    @property
    def freedoms(self) -> list[int]:
        """The places of `free` in a velocity.

        :meta private:
        """
        return [self.dim - 1 if w == "z" else FREEDOMS[self.dim].index(w) for w in self.free]

    def moments(self) -> Array:
        """The matrix of `inertia`.

        :meta private:
        """
        count = len(FREEDOMS[self.dim]) - self.dim
        if self.inertia is None:
            if turning := [word for word in self.free if word.startswith("r")]:
                raise InputError(f"a body that is free in {turning[0]!r} needs an inertia")
            return np.zeros((count, count))
        matrix = _square("inertia", self.inertia, count)
        if abs(matrix - matrix.T).max() > _ROUNDING * abs(matrix).max():
            raise InputError("the matrix of inertia must be symmetric")
        _require_semidefinite("inertia", matrix)
        return matrix

    def matrix(self, name: str) -> Array:
        """`stiffness` or `damping`, over all freedoms.

        :meta private:
        """
        given = getattr(self, name)
        result = np.zeros((len(FREEDOMS[self.dim]),) * 2)
        if given is None:
            return result
        if isinstance(given, Mapping):
            named = {checks.word(f"in {name}, the freedom", k, self.free): given[k] for k in given}
            given = [named.get(word, 0) for word in self.free]
        elif not np.iterable(given) and len({len(word) for word in self.free}) > 1:
            raise InputError(
                f"{name} has other units for turning than for moving: give it by freedom, as in "
                f"{{{self.free[0]!r}: {checks.brief(given)}}}"
            )
        result[np.ix_(self.freedoms, self.freedoms)] = _square(name, given, len(self.free))
        return result

    def first_velocity(self) -> Array:
        """:meta private:"""
        velocity = self.paired("velocity", self.velocity, "angular_velocity", self.angular_velocity)
        for place, word in enumerate(FREEDOMS[self.dim]):
            if velocity[place] and place not in self.freedoms:
                raise InputError(
                    f"the body has a first velocity in {word!r}, but is not free in it"
                )
        return velocity

    def paired(self, first: str, linear: Any, second: str, angular: Any) -> Array:
        """A vector and its angular fellow as one, each with its name. None stands for zero.

        :meta private:
        """
        result = np.zeros(len(FREEDOMS[self.dim]))
        if linear is not None:
            result[: self.dim] = checks.vector(first, linear, self.dim)
        if angular is not None and self.dim == 2:
            result[2] = checks.number(second, angular)
        elif angular is not None:
            result[3:] = checks.vector(second, angular, 3)
        return result

    def mesh_rule(self, name: str, faces: Ints) -> MeshRule:
        return replace(super().mesh_rule(name, faces), displacement=_at_rest)


def _at_rest(time: float, *position: Array) -> tuple[float, ...]:
    """It marks the wall as one that moves. Each mesh's equations put the true one in its place."""
    return (0.0,) * len(position)


def _square(name: str, given: Any, count: int) -> Array:
    values = checks.array(name, given)
    if values.shape not in ((), (count,), (count, count)):
        raise InputError(
            f"{name} must be a number, or a list or a square matrix of size {count}, "
            f"not {checks.brief(given)}"
        )
    return values if values.ndim == 2 else values * np.eye(count)


def _require_semidefinite(name: str, matrix: Array) -> None:
    if np.linalg.eigvalsh(matrix + matrix.T)[0] < -_ROUNDING * abs(matrix).max():
        raise InputError(f"{name} must not be negative")
