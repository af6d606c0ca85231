"""Models for the scales that the mesh does not resolve."""

from dataclasses import dataclass

from .. import _checks


@dataclass(frozen=True)
class Relaxation:
    """A force -chi (u - low_pass u) that damps the highest modes of each element.

    chi = strength * (U / h) * (1 - onset / Re), where U is the element's greatest speed, h the mean
    distance between its nodes and Re = U h / viscosity. Below Re = onset it is off, so it leaves
    resolved flows alone.

    Args:
        strength: The rate, in units of U / h.
        modes: How many modes the damping ramps over.
        onset: The Reynolds number of the node spacing at which it starts.
    """

    strength: float = 1.0
    modes: int = 1
    onset: float = 20.0

    def __post_init__(self) -> None:
        _checks.non_negative("strength", self.strength)
        _checks.integer("modes", self.modes, 1)
        _checks.non_negative("onset", self.onset)


@dataclass(frozen=True)
class Vreman:
    """Vreman's eddy viscosity, which vanishes at walls and in laminar shear.

    Args:
        constant: About 2.5 times the square of Smagorinsky's constant.
    """

    constant: float = 0.025

    def __post_init__(self) -> None:
        _checks.non_negative("constant", self.constant)
