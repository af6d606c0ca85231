"""The viscous stress, which is implicit.

div((nu + nu_eddy) (grad u + grad u^T))
"""

from dataclasses import dataclass

from ... import _checks
from ..._core import kernels
from ..._types import Array
from ...solvers.helmholtz import Coefficients
from ..instant import Instant
from .base import DiscreteTerm


@dataclass(frozen=True)
class Vreman:
    """Vreman's eddy viscosity, which vanishes at walls and in laminar shear.

    Args:
        constant: About 2.5 times the square of Smagorinsky's constant.
        prandtl: The eddy viscosity over the eddy diffusivity of scalars.
    """

    constant: float = 0.025
    prandtl: float = 0.7

    def __post_init__(self) -> None:
        _checks.non_negative("constant", self.constant)
        _checks.positive("prandtl", self.prandtl)


class Viscosity(DiscreteTerm):
    def __init__(self, viscosity: float, model: Vreman | None) -> None:
        self._viscosity = viscosity
        self._model = model

    def eddy(self, now: Instant) -> Array | None:
        """The eddy viscosity in block layout, if there is a model."""
        if self._model is None:
            return None
        return kernels.EddyViscosity(now.geometry.metric, now.velocity, self._model.constant).values

    def eddy_diffusivity(self, now: Instant) -> Array | None:
        """The same for scalars."""
        eddy = self.eddy(now)
        return None if eddy is None or self._model is None else eddy / self._model.prandtl

    def add_implicit(self, now: Instant, coefficients: Coefficients) -> None:
        coefficients.diffusivity = self._viscosity
        coefficients.eddy = self.eddy(now)

    def _strain_and_viscosity(self, now: Instant) -> tuple[Array, Array | float]:
        """The fields grad u + grad u^T and nu + nu_eddy."""
        nodes = now.geometry.nodes
        gradient = now.geometry.gradient(nodes.spread(now.velocity))
        strain = gradient + gradient.swapaxes(0, 1)
        if (eddy := self.eddy(now)) is None:
            return strain, self._viscosity
        return strain, self._viscosity + nodes.blocks.unpack(eddy, *nodes.reference.shape)

    def stress(self, now: Instant) -> Array:
        strain, viscosity = self._strain_and_viscosity(now)
        return viscosity * strain

    def dissipation(self, now: Instant) -> float:
        strain, viscosity = self._strain_and_viscosity(now)
        power = viscosity * (strain**2).sum(axis=(0, 1)) / 2
        return float(now.geometry.comm.sum((power * now.geometry.weights()).sum()))
