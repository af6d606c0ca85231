"""A step that is being taken."""

from typing import cast

from .._core import kernels
from .._types import Array
from .._weights import weights_of
from ..flow.instant import Instant
from ..flow.state import State
from ..solvers.guesses import guess_weights
from ..space.unknowns import Continuous
from .settings import Settings


class Step:
    """It leads from `state` to `time`. `sizes` holds its own size, then those before it."""

    def __init__(
        self, state: State, size: float, time: float, full_size: float, settings: Settings
    ) -> None:
        self.state = state
        self.size = size
        self.time = time
        self.full_size = full_size
        self.sizes = (size, *state.history.steps[:-1])
        self.weights = weights_of(self.sizes, settings.order)
        self.unstable_steps = 0

    def guess(self, outs: dict[str, Array | None]) -> dict[str, Array]:
        """Guesses for the unknowns of one solve, each written into its `outs` if it has one.

        They share the fit that suits the first of them best.
        """
        history = self.state.history
        first = next(iter(outs))
        space = cast(Continuous, history.unknowns[first].space)
        weights = guess_weights(self.sizes, history[first], space.sample, space.nodes.comm)
        return {name: kernels.combine(weights, history[name], out) for name, out in outs.items()}

    def pushed(self, now: Instant, **values: Array) -> State:
        """The state at its end, where the unknowns have these values."""
        before = self.state
        return State(
            self.time,
            before.history.pushed(self.size, values),
            now.geometry,
            before.start,
            before.design,
            before.baseline,
            before.preconditioned,
            now.courant_rate or 0.0,
            self.unstable_steps,
            before.roughness,
        )
