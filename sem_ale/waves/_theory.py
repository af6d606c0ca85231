"""What linear theory says of a wave, and how high one can be."""

from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

from .._support import checks
from .._support.types import Array
from ..errors import InputError

# Fenton's fit, in length over depth, to Williams's highest waves: "Nonlinear wave theories",
# The Sea 9A (1990), equation 32.
_NUMERATOR = (0, 0.141063, 0.0095721, 0.0077829)
_DENOMINATOR = (1, 0.0788340, 0.0317567, 0.0093407)
HIGHEST_SOLITARY = _NUMERATOR[-1] / _DENOMINATOR[-1]
# The highest wave's length over a small one's of that period, by the small one's length in depths.
# The ends are those of Stokes's and of the solitary wave; the rest are extrapolated from `Regular`.
_LENGTHENING = {1: 1.193, 2: 1.184, 3: 1.161, 4: 1.143, 6: 1.133, 8: 1.141, 16: 1.187, 40: 1.243}
_LENGTHENING |= {80: 1.268, 400: 1.294}
_NEWTON_STEPS = 5  # from a guess that is within 5 %


def wavenumber(period: ArrayLike, depth: float, gravity: float = 9.81) -> Any:
    """That of a small wave: the root k of (2 pi / period)^2 = g k tanh(k depth).

    >>> print(f"{2 * np.pi / wavenumber(period=10, depth=1000):.1f}")
    156.1
    """
    periods = checks.array("period", period)
    if not (periods > 0).all():
        raise InputError(f"period must be positive, not {periods.min():g}")
    depth = checks.positive("depth", depth)
    deep = (2 * np.pi / periods) ** 2 * depth / checks.positive("gravity", gravity)
    kh = deep / np.sqrt(np.tanh(deep))
    for _ in range(_NEWTON_STEPS):
        tanh = np.tanh(kh)
        kh = kh - (kh * tanh - deep) / (tanh + kh * (1 - tanh * tanh))
    return kh / depth if periods.ndim else float(kh / depth)


def breaking_height(length: float, depth: float) -> float:
    """The greatest height, from trough to crest, of a steady wave of this length."""
    ratio = checks.positive("length", length) / checks.positive("depth", depth)
    return float(depth * polyval(ratio, _NUMERATOR) / polyval(ratio, _DENOMINATOR))


def highest_of_period(period: float, depth: float, gravity: float) -> float:
    """The greatest height of a steady wave of this period: 0.0268 g T^2 in deep water."""
    length = 2 * np.pi / wavenumber(period, depth, gravity)
    lengthening = np.interp(length / depth, [*_LENGTHENING], [*_LENGTHENING.values()])
    return breaking_height(length * lengthening, depth)


def piston_gain(kh: Array) -> Array:
    """Biesel's ratio of a wave's amplitude to that of the piston which makes it."""
    tanh = np.tanh(kh)
    return 2 * tanh * tanh / (tanh + kh * (1 - tanh * tanh))


def too_high(height: float, limit: float, what: str = "a height") -> InputError:
    return InputError(
        f"a wave with {what} of {height:g} would break: in this water the limit is about "
        f"{limit:.3g}. Make it lower or longer, or the water deeper"
    )
