"""Forces that are the gradient of a head, and which the pressure therefore absorbs.

    p = p_solved + head,    grad head = f

They then act only as a load on open boundaries. As body forces they would stir still water on
curved elements, where the pressure's polynomials cannot match the head.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ..._support.types import Array
from ...system.instant import PlannedInstant
from .base import DiscreteTerm


class ConservativeTerm(DiscreteTerm, ABC):
    """Coordinates here are (dim, ...)."""

    @abstractmethod
    def head(self, time: float, coords: Array) -> Array:
        """The pressure, over the density, that balances the term.

        Its mean over the first open boundaries is zero, which keeps the solved pressure small.
        """

    @abstractmethod
    def acceleration(self, time: float, coords: Array) -> Array:
        """The force on fluid at rest, in a shape that broadcasts to that of `coords`."""

    def plan_head(self, now: PlannedInstant, coords: Any) -> Any:
        return now.program.call_out(self.head, now.time, coords)

    def driving(self, time: float) -> Array | None:
        """Any uniform part of that force which the head leaves out, as it does along a period."""
        return None


def _head_of(terms: Sequence[ConservativeTerm], time: float, coords: Array) -> Array:
    head = terms[0].head(time, coords)
    for term in terms[1:]:
        head = head + term.head(time, coords)
    return head


@dataclass(frozen=True)
class Hydrostatics:
    """`everywhere` act on the still fluid outside an opening too, and `within` only on ours.

    In their place, the fluid outside one opening has the heads in `outside`.

    The pressure absorbs the constant `datum` too, such as that of the atmosphere. It is in the
    user's units, and no part of the head.
    """

    everywhere: Sequence[ConservativeTerm]
    within: Sequence[ConservativeTerm] = ()
    datum: float = 0.0
    outside: Sequence[Callable[[float, Array], Array]] = ()

    def head(self, time: float, coords: Array) -> Array:
        return _head_of((*self.everywhere, *self.within), time, coords)

    def plan_head(self, now: PlannedInstant, coords: Any) -> Any:
        first, *others = [term.plan_head(now, coords) for term in (*self.everywhere, *self.within)]
        return sum(others, first)

    def outside_head(self, time: float, coords: Array) -> Array:
        """That of the still fluid outside an opening."""
        own = [head(time, coords) for head in self.outside]
        return sum(own, _head_of(self.everywhere, time, coords))

    def acceleration(self, time: float, coords: Array) -> Array:
        first, *others = [term.acceleration(time, coords) for term in self.everywhere]
        return sum(others, first)
