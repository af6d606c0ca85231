"""A wall in prescribed motion."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from ..._support import checks
from ..._support.types import Array, Function, Ints
from ..._support.warnings import warn
from ...errors import InputError
from ...motion.rules import MeshRule
from ...record import Record
from ...system.instant import Instant
from .condition import PROPERTY, VECTOR_FORMULA, Boundary, Condition
from .no_slip import NoSlip
from .slip import Slip
from .wall import Angle, SlidingWall


class TravellingWall(SlidingWall):
    """One that has a displacement."""

    slip: bool

    def __post_init__(self) -> None:
        checks.flag("slip", self.slip)
        super().__post_init__()
        if self._angles() and self.held() == "all":
            raise InputError("a contact angle needs a wall that slips: add slip=True or a length")

    def held(self) -> str:
        return "normal" if self.slip or self.length != math.inf else "all"

    def own_velocity(self, boundary: Boundary) -> Callable[[Instant], Array] | None:
        """:meta private:"""
        shape = boundary.shape
        assert shape is not None
        at = boundary.faces.nodes
        return lambda now: shape.velocity(now.time, now.geometry.points[:, at], now.interval)


@dataclass(frozen=True, repr=False)
class MovingWall(TravellingWall):
    """A wall in prescribed motion: a piston, a flap or an immersed body.

    Its other arguments are those of `Slip`. Give its `dry` part where that is at t = 0.

    Args:
        displacement: ``fn(t, x, y[, z])``, how far the point that rests at (x, y[, z]) has moved by
            time t. It must be smooth, and defined a little beyond the wall. Or a `Record`, or its
            ``(times, values)``; one of numbers moves the wall along x. A record is smoothed by its
            rounding; see `Record.smoothed` for one that has noise.
        slip: Whether the fluid slides along the wall, as it also does with a slip `length`. A wall
            that meets a free surface needs this, or it holds the contact line.
    """

    displacement: Any = field(metadata=VECTOR_FORMULA)
    slip: bool = False
    length: Any = field(default=math.inf, kw_only=True, metadata=PROPERTY)
    contact_angle: Angle = field(default=None, kw_only=True, metadata=PROPERTY)
    pinned: bool = field(default=False, kw_only=True)
    receding_angle: Angle = field(default=None, kw_only=True, metadata=PROPERTY)
    advancing_angle: Angle = field(default=None, kw_only=True, metadata=PROPERTY)
    dry: Any = field(default=None, kw_only=True, compare=False, repr=False)

    def __post_init__(self) -> None:
        given = self.displacement
        if isinstance(given, tuple | list) and len(given) == 2 and hasattr(given[0], "__len__"):
            given = Record(*given)
        if isinstance(given, Record):
            _warn_if_noisy(given)
            object.__setattr__(self, "displacement", given)
        checks.function("displacement", self.displacement)
        super().__post_init__()

    def mesh_rule(self, name: str, faces: Ints) -> MeshRule:
        displacement = self.displacement
        if isinstance(displacement, Record):
            displacement = _Stroke(displacement)
        return replace(super().mesh_rule(name, faces), displacement=displacement)


def moving_like(name: str, wall: Condition, displacement: Function) -> MovingWall:
    """The one that is like a wall at rest in all else."""
    own = {key: value for key, value in vars(wall).items() if value is not None}
    if type(wall) not in (Slip, NoSlip) or own.keys() - MovingWall.__dataclass_fields__.keys():
        raise InputError(
            f"only a Slip or a NoSlip wall at rest can be moved, but {name!r} is {wall!r}"
        )
    return MovingWall(displacement, type(wall) is Slip, **own)


def _warn_if_noisy(record: Record) -> None:
    """The wall's acceleration sets the pressure, and is the record's second derivative."""
    if noise := record.smoothed().jitter():
        warn(
            f"The wall's {record!r} has noise of about {noise:.2g}, which makes up most of its "
            "acceleration. The pressure will be as noisy, and the steps short. If the wall did not "
            f"move so, give record.smoothed({noise:.2g}), or noise = {noise:.2g} in a case file."
        )


@dataclass(frozen=True)
class _Stroke:
    record: Function

    def __call__(self, time: float, *position: Array) -> Any:
        value = self.record(time)
        return value if isinstance(value, tuple) else (value, *[0.0] * (len(position) - 1))
