"""A step that is being taken."""

from collections.abc import Iterable
from typing import cast

from .._core import kernels
from .._types import Array
from .._weights import SCHEME_DEPTH, Method, weights_of
from ..flow.instant import Instant
from ..flow.state import State
from ..solvers.guesses import guess_weights
from ..space.geometry import Geometry
from ..space.unknowns import Continuous, Discontinuous
from .settings import Settings

# An implicit step can be so long that it does not follow the waves at all. Extrapolation then
# multiplies their velocity up to sevenfold, which matters from this Courant number on.
_COURANT = 0.3
_UNFOLLOWED = 0.5  # the last term of the extrapolation, over the velocity


def _method(state: State, sizes: tuple[float, ...]) -> Method:
    method = state.control.method
    if method != "implicit" or len(state.history["velocity"]) < SCHEME_DEPTH:
        return method
    levels = state.history["velocity"][:SCHEME_DEPTH]
    third, second = (weights_of(sizes, order).extrapolation for order in (3, 2))
    last_term = kernels.combine([a - b for a, b in zip(third, [*second, 0])], levels)
    owned = state.geometry.nodes.owned()
    miss, *squares = state.geometry.comm.sum([(u * u * owned).sum() for u in (last_term, *levels)])
    if miss <= _UNFOLLOWED**2 * max(squares):
        return method
    # An earlier level is extrapolated too, and may be far faster than the last.
    courant = sizes[0] * state.courant_rate
    return "euler" if courant**2 * max(squares) > _COURANT**2 * squares[0] else method


class Step:
    """It leads from `state` to `time`. `sizes` holds its own size, then those before it.

    Its solves leave in `values` the unknowns that only they use.
    """

    def __init__(
        self, state: State, size: float, time: float, full_size: float, settings: Settings
    ) -> None:
        self.state = state
        self.size = size
        self.time = time
        self.full_size = full_size
        self.sizes = (size, *state.history.steps[:-1])
        self.weights = weights_of(self.sizes, settings.order, _method(state, self.sizes))
        self.unstable_steps = 0
        self.values: dict[str, Array] = {}
        self.volume_correction = 0.0
        self.noise = 0.0

    def fit(self, name: str, sharp: bool = False) -> list[float]:
        """The weights of the levels that best guess this unknown; `sharp` if it has no noise."""
        history = self.state.history
        space = cast("Continuous | Discontinuous", history.unknowns[name].space)
        levels = history.levels[name]
        # No step led to the first level, which has no pressure and may be a jolt.
        if not history.steps[len(levels) - 1] and len(levels) > 1:
            levels = levels[:-1]
        return guess_weights(self.sizes, levels, space.sample, space.nodes.comm, sharp)

    def guess(self, name: str, out: Array | None = None, fit: list[float] | None = None) -> Array:
        """By its own `fit`, unless it is to share another's."""
        return kernels.combine(fit or self.fit(name), self.state.history.levels[name], out)

    def recalled(self, names: Iterable[str]) -> dict[str, Array]:
        """The last values of those of these unknowns that have any."""
        levels = self.state.history.levels
        return {name: levels[name][0] for name in names if levels[name]}

    def pushed(self, now: Instant, mesh: Geometry, **values: Array) -> State:
        """The state at its end, where the unknowns have these values."""
        before = self.state
        return before.succeeded(
            before.history.pushed(self.size, {"points": mesh.points, **self.values, **values}),
            time=self.time,
            geometry=mesh,
            courant_rate=now.courant_rate or 0.0,
            unstable_steps=self.unstable_steps,
            volume_correction=before.volume_correction + self.volume_correction,
            noise=self.noise,
        )
