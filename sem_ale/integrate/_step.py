"""A step that is being taken, and the base of the stages that take it."""

from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeAlias, cast

from .._core import kernels
from .._support.types import Array
from ..errors import ConvergenceError
from ..solvers.guesses import guess_weights
from ..solvers.helmholtz import Coefficients
from ..solvers.stopping import Report
from ..solvers.switching import StokesSystem
from ..space.geometry import Geometry
from ..space.unknowns import Continuous, Discontinuous
from ..system.instant import Instant
from ..system.state import State
from ..system.system import System
from ..time_schemes.weights import Formula, weights_of
from .failures import diverged
from .settings import Settings, Statistics


class Step:
    """It leads from `state` to `time`. `sizes` holds its own size, then those before it.

    Each stage leaves its results here:

    values        the new unknowns, by name
    mesh          the new position
    now           the flow at `time`, as the history foretells it
    coefficients  those of inertia M + H
    load          the explicit terms, and the earlier levels' part of M du/dt
    stokes        the Stokes problem, with its solution; `report` says how the solve went
    iterate       in a Picard iteration, the values from which the solves start
    noise         the speed that the solves leave uncertain
    """

    mesh: Geometry
    now: Instant
    coefficients: Coefficients
    load: Array
    stokes: StokesSystem
    report: Report
    velocity_fit: list[float]
    iterate: dict[str, Array] | None = None
    volume_correction = 0.0
    noise = 0.0

    def __init__(
        self, state: State, size: float, time: float, full_size: float, formula: Formula
    ) -> None:
        self.state = state
        self.levels = state.history.levels
        self.size = size
        self.time = time
        self.full_size = full_size
        self.sizes = (size, *state.history.steps[:-1])
        self.formula = formula
        self.weights = weights_of(self.sizes, formula)
        self.mesh = state.geometry
        self.values: dict[str, Array] = {"volumes": self.levels["volumes"][0]}

    def fit(self, name: str, sharp: bool = False) -> list[float]:
        """The weights of the levels that best guess this unknown; `sharp` if it has no noise."""
        history = self.state.history
        space = cast("Continuous | Discontinuous", history.unknowns[name].space)
        levels = self.levels[name]
        # No step led to the first level, which has no pressure and may be a jolt.
        if not history.steps[len(levels) - 1] and len(levels) > 1:
            levels = levels[:-1]
        return guess_weights(self.sizes, levels, space.sample, space.nodes.comm, sharp)

    def guess(self, name: str, out: Array | None = None, fit: list[float] | None = None) -> Array:
        """By its own `fit`, unless it is to share another's.

        A solve changes all ranks' copies of a node alike, so they must start equal. Extrapolation
        would otherwise magnify the rounding between them, step after step.
        """
        guess = kernels.combine(fit or self.fit(name), self.levels[name], out)
        space = self.state.history.unknowns[name].space
        return space.nodes.halo.agree(guess) if isinstance(space, Continuous) else guess

    def extrapolated(self, name: str) -> Array:
        return kernels.combine(self.weights.extrapolation, self.levels[name])

    def recalled(self, names: Iterable[str]) -> dict[str, Array]:
        """The last values of those of these unknowns that have any."""
        return {name: self.levels[name][0] for name in names if self.levels[name]}

    def require_solved(self, report: Report, solve: str) -> None:
        if not report.is_finite:
            raise diverged(self.now, self.size)
        if not report.converged:
            raise ConvergenceError(
                f"The {solve} of the step to t = {self.time:.6g} did not converge: its residual is "
                f"{report.residuals[-1]:.1e}. The worst shape is {self.mesh.worst_shape()}. Try a "
                "smaller dt, a better mesh or a looser tolerance."
            )

    def result(self) -> State:
        """The state at its end."""
        before = self.state
        self.values["points"] = self.mesh.points
        changes = {
            "history": before.history.pushed(self.size, self.values),
            "time": self.time,
            "geometry": self.mesh,
            "courant_rate": self.now.courant_rate or 0.0,
            "volume_correction": before.volume_correction + self.volume_correction,
            "noise": self.noise,
        }
        return before.succeeded(changes)


# A stage returns how many stages to go back, if it ends a loop that must run again.
Stage: TypeAlias = Callable[[Step], int | None]


def looped(stages: list[Stage], again: Callable[[Step], bool]) -> list[Stage]:
    """The stages, and one that repeats them for as long as `again` says so."""
    return [*stages, lambda step: len(stages) if again(step) else None]


class Phases(NamedTuple):
    """The stages of a step, in order. A `solve` that iterates has the two before it within it."""

    nodes: list[Stage]
    instant: list[Stage]
    loads: list[Stage]
    components: list[Stage]
    solve: list[Stage]
    mesh_velocity: list[Stage]


class Stages:
    """The base of the parts of a plan. Each keeps the solvers and the buffers of its stages."""

    def __init__(self, system: System, settings: Settings, statistics: Statistics) -> None:
        self._system = system
        self._settings = settings
        self._lap = statistics.timings.lap
        self._iterations = statistics.iterations
