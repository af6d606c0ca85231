"""Newton's method as a shortcut to the stable state for which `settle` is marching."""

from dataclasses import replace

from ..control.controller import UnsteadyError
from ..errors import InputError, StepError
from ..integrate.scheme import Scheme
from ..linear.assembled import can_assemble
from ..linear.growth import is_stable
from ..remesh.control import Remesher
from ..system.state import State
from .newton import Newton, Steady

# Marching goes first, for about as many steps as the shortcut would cost: with a factorisation, and
# without. It finds the flow's own way, where there are several steady states.
_FIRST_TRY = {True: 64, False: 1024}
_PATIENCE = 4  # the factor on the steps so far, after a try that fails
_MOST_ITERATIONS = 60


class Shortcut:
    """For a march that starts from `first`."""

    def __init__(self, scheme: Scheme, remesher: Remesher, tolerance: float, first: State) -> None:
        self._given = scheme, remesher, tolerance
        self._first = first
        system = scheme.system(first)
        self._due = _FIRST_TRY[can_assemble(system)]
        self._steps = 0
        # Where a line that sticks ends up depends on its whole path.
        self._may_try = not system.bounded
        self._has_found_unstable = False

    def after_step(self, state: State) -> Steady | None:
        self._steps += 1
        if self._steps < self._due:
            return None
        self._due *= _PATIENCE
        return self._tried(state)

    def instead(self, failure: StepError, state: State) -> Steady:
        """For a march that has failed at this state. If it finds none either, it raises."""
        if isinstance(failure, UnsteadyError):
            raise failure
        if steady := self._tried(state) or (
            None if state is self._first else self._tried(self._first)
        ):
            return steady
        if self._has_found_unstable:
            raise type(failure)(
                f"{failure} It has a steady state that is unstable, which steady_state finds."
            ) from None
        raise failure

    def _tried(self, state: State) -> Steady | None:
        """The stable steady state near this one, if there is one."""
        if not self._may_try:
            return None
        try:
            steady = Newton(*self._given).solve(state, _MOST_ITERATIONS)
            if is_stable(replace(steady.problem, fields="all").conserving()):
                return steady
            self._has_found_unstable = True
        except (StepError, InputError):  # a user's function may not hold where marching never goes
            pass
        return None
