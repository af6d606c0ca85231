"""When a callback or a writer runs."""

import copy
import math
import time
from dataclasses import dataclass, field

from ._support import checks

__all__ = ["Interval", "Schedule", "Steps", "WallTime"]

_SLACK = 1e-9


class Schedule:
    """The base of the schedules."""

    def is_due(self, steps: int, before: float, now: float) -> bool:
        """Whether to run after `steps` steps, the last of which went from `before` to `now`."""
        raise NotImplementedError

    def next_time(self, after: float) -> float:
        """The first time past `after` on which a step should land."""
        return math.inf

    def steps_to_wait(self, steps: int) -> float:
        """How many steps may follow `steps` before it is asked again, if none passes `next_time`.

        :meta private:
        """
        return 1

    def for_one_callback(self) -> "Schedule":
        """Itself; or, if asking it changes it, a copy that no other callback shares.

        :meta private:
        """
        return self


@dataclass(frozen=True)
class Steps(Schedule):
    """Every `count` steps."""

    count: int

    def __post_init__(self) -> None:
        checks.integer("the number of steps", self.count, 1)

    def is_due(self, steps: int, before: float, now: float) -> bool:
        return steps % self.count == 0

    def steps_to_wait(self, steps: int) -> float:
        """:meta private:"""
        return self.count - steps % self.count


@dataclass(frozen=True)
class Interval(Schedule):
    """At each multiple of `time`, in simulated time.

    The steps before it shrink evenly to land there, but never below half their size: a time too
    near another one is served by the first step that passes it.
    """

    time: float

    def __post_init__(self) -> None:
        checks.positive("the interval", self.time)

    def _passed(self, time: float) -> int:
        return math.floor(time / self.time + _SLACK)

    def is_due(self, steps: int, before: float, now: float) -> bool:
        return self._passed(now) > self._passed(before)

    def next_time(self, after: float) -> float:
        return float(f"{(self._passed(after) + 1) * self.time:.14g}")

    def steps_to_wait(self, steps: int) -> float:
        """:meta private:"""
        return math.inf


@dataclass
class WallTime(Schedule):
    """Every so many `seconds` on the clock."""

    seconds: float
    _last: float = field(default_factory=time.monotonic, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        checks.positive("seconds", self.seconds)

    def is_due(self, steps: int, before: float, now: float) -> bool:
        if time.monotonic() - self._last < self.seconds:
            return False
        self._last = time.monotonic()
        return True

    def steps_to_wait(self, steps: int) -> float:
        """:meta private:"""
        return math.inf

    def for_one_callback(self) -> "WallTime":
        """:meta private:"""
        return copy.copy(self)
