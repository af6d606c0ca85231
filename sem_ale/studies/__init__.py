"""Steady states, modes, branches and harmonic response, as users call for them."""

from ._continuation import Bifurcation, Branch, continuation
from ._disturbance import Disturbance
from ._modes import MOST_MODES, Mode, Modes, modes
from ._response import Response, response
from ._steady import SteadyReport, steady_state

__all__ = [
    "MOST_MODES",
    "Bifurcation",
    "Branch",
    "Disturbance",
    "Mode",
    "Modes",
    "Response",
    "SteadyReport",
    "continuation",
    "modes",
    "response",
    "steady_state",
]
