"""Noticing that a step has failed, and saying why."""

import numpy as np

from .._types import Array
from ..errors import ConvergenceError, DivergenceError, TangledMeshError
from ..flow.instant import Instant
from ..flow.terms.convection import diffusive_step
from ..solvers.stopping import Report
from ..space.geometry import Geometry
from ._step import Step

# An instability changes sign or size from step to step, so extrapolation misses it by more than
# these shares of the velocity's square. A sudden start does so too, but for fewer steps.
_SUSPECT = 0.1
_BAD = 0.5
_PATIENCE = 4
_ABOVE_EARLIER = 2
_HOPELESS_COURANT = 1e3
_NOISE = 1e-10
_OVERFLOW = 1e100


def require_untangled(geometry: Geometry, time: float) -> None:
    if not geometry.is_valid():
        raise TangledMeshError(f"The step to t = {time:.6g} would tangle {geometry.worst_shape()}.")


def note_instability(
    step: Step,
    now: Instant,
    solved: Array,
    expected: Array,
    diffusivity: float,
    offset: float = 0.0,
) -> None:
    """Count the step as unstable if an unknown is far from its extrapolation; if very, for more.

    Both are measured from a value of the size `offset`, whose rounding is no instability.
    """
    courant = step.size * (now.courant_rate or 0.0)
    if not 1 < courant < _OVERFLOW:
        return
    squares = [
        ((solved - expected) ** 2).sum(),
        (solved**2).sum(),
        solved.size * (_NOISE * offset) ** 2,
    ]
    miss, size, noise = now.geometry.comm.sum(squares)
    if not miss > _SUSPECT * size + noise or step.size < diffusive_step(now, diffusivity):
        return
    if step.weights.prediction is not None and solved.ndim > 1 and not _is_greatest(step, size):
        return  # a long step damps the waves that it cannot follow
    weight = _PATIENCE if courant >= _HOPELESS_COURANT else 2 if miss > _BAD * size else 1
    step.unstable_steps = max(step.unstable_steps, step.state.unstable_steps + weight)


def _is_greatest(step: Step, square: float) -> bool:
    """Whether a velocity with this sum of squares is well above all in the history."""
    state = step.state
    earlier = state.geometry.comm.sum([(u**2).sum() for u in state.history["velocity"][1:]])
    return square > _ABOVE_EARLIER * max(earlier, default=0)


def require_solved(step: Step, now: Instant, report: Report, solve: str) -> None:
    """Raise if a solve did not converge, or if the step is unstable."""
    courant = step.size * (now.courant_rate or 0.0)
    finite = report.is_finite and courant < _OVERFLOW
    if report.converged and finite and step.unstable_steps < _PATIENCE:
        return
    geometry = now.geometry
    if step.unstable_steps or not finite:
        speeds = abs(geometry.nodes.spread(np.nan_to_num(now.velocity))).max(axis=0)
        where = geometry.worst(-speeds.reshape(len(speeds), -1).max(axis=1))
        raise DivergenceError(
            f"The solution diverged in the step to t = {now.time:.6g}, fastest in {where}, at a "
            f"Courant number of {courant:.3g}. Try a smaller dt, or leave dt out."
        )
    raise ConvergenceError(
        f"The {solve} of the step to t = {now.time:.6g} did not converge: its residual is "
        f"{report.residuals[-1]:.1e}. The worst shape is {geometry.worst_shape()}. Try a smaller "
        "dt, a better mesh or a looser tolerance."
    )
