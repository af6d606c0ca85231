"""The viscous stress, which is implicit.

div((nu + nu_eddy) (grad u + grad u^T))
"""

from dataclasses import dataclass
from typing import cast

import numpy as np

from ..._core import kernels
from ..._support import checks
from ..._support.types import Array
from ...errors import InputError
from ...solvers.helmholtz import Coefficients
from ...space.faces import Faces
from ...space.unknowns import Numbers, Unknown
from ...system.blocks import Block
from ...system.couplings import Couplings
from ...system.instant import VISCOSITY_EXTREMES, Instant
from ..fluids import Fluids
from ..properties import Law, peak_shear_rate, shear_rates
from ..views import strain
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
        checks.non_negative("constant", self.constant)
        checks.positive("prandtl", self.prandtl)


class Viscosity(Block, DiscreteTerm):
    """On one mesh. `reference` is a kinematic viscosity of the fluids' size: theirs, if uniform.

    None is taken to be below `floor`. If it varies, its unknown is the record of its extremes.
    """

    def __init__(
        self, fluids: Fluids, reference: float, floor: float, model: Vreman | None
    ) -> None:
        self._fluids = fluids
        self._reference = max(reference, floor)
        self._floor = floor
        self._model = model
        self._last: tuple[Instant, Array, Array] | None = None
        self.timed = any(callable(fluid.viscosity.given) for fluid in fluids.each.values())
        self.is_uniform = fluids.is_uniform and model is None
        self.unknowns = {}
        if fluids.viscosity_varies:
            self.unknowns[VISCOSITY_EXTREMES] = Unknown(Numbers(3), 1, derived=True)

    def _fields(self, now: Instant) -> tuple[Array, Array]:
        """The kinematic viscosity as a field, and the profile of the dynamic one."""
        last = self._last
        if last is None or (self._fluids.viscosity_varies and last[0] is not now):
            nodes = now.geometry.nodes
            field = np.maximum(self._fluids.viscosities(now), self._floor)
            profile = field / (self._reference or 1)
            if now.densities is not None:
                profile *= nodes.in_elements(now.densities)
            self._last = last = now, field, nodes.blocks.pack(profile, repeat=True)
        return last[1:]

    def derived(self, now: Instant) -> dict[str, Array]:
        """The least and the greatest viscosity, and the greatest shear rate so far."""
        if not self.unknowns:
            return {}
        comm = now.geometry.comm
        field = self._fields(now)[0]
        peak = peak_shear_rate(now)
        if self._fluids.follows_shear and comm.any(strain(now).any()):
            peak = max(peak, comm.max(shear_rates(now).max()))
        return {VISCOSITY_EXTREMES: np.array([comm.min(field.min()), comm.max(field.max()), peak])}

    def samples(self, now: Instant) -> list[Array]:
        return [self._fields(now)[0]]

    def eddy(self, now: Instant) -> Array | None:
        """The kinematic eddy viscosity in block layout, if there is a model."""
        if self._model is None:
            return None
        return kernels.EddyViscosity(now.geometry.metric, now.velocity, self._model.constant).values

    def eddy_diffusivity(self, now: Instant) -> Array | None:
        """The same for scalars."""
        if self._model is None:
            return None
        if "eddy diffusivity" not in now.memo:
            now.memo["eddy diffusivity"] = cast(Array, self.eddy(now)) / self._model.prandtl
        return now.memo["eddy diffusivity"]

    def add_implicit(self, now: Instant, coefficients: Coefficients) -> None:
        coefficients.diffusivity = self._reference
        if not self._fluids.is_uniform:
            coefficients.profile = self._fields(now)[1]
        coefficients.eddy = self.eddy(now)
        if coefficients.eddy is not None and now.densities is not None:
            coefficients.eddy *= now.geometry.nodes.blocks.pack(now.densities)[:, None]

    def add_third_direction(self, now: Instant, couplings: Couplings) -> None:
        """A change of viscosity acts along it only through the strain that the flow has there."""
        if self._model is not None:
            raise InputError("an eddy viscosity has no meaning for a disturbance")
        follows = any(isinstance(own.viscosity.given, Law) for own in self._fluids.each.values())
        if follows and now.geometry.axis_radius and strain(now)[2].any():
            raise InputError("the viscosity depends on a round flow that is in motion")

    def on(self, now: Instant, faces: Faces) -> Array | float:
        """The dynamic viscosity over the density, as a face field."""
        if self._fluids.is_uniform:
            return self._reference
        return faces.of_field(self._fields(now)[0]) * now.density_on(faces)

    def kinematic(self, now: Instant) -> Array:
        """As a field, without the eddies."""
        return self._fields(now)[0]

    def stress(self, now: Instant) -> Array:
        nodes = now.geometry.nodes
        viscosity = self.kinematic(now)
        if (eddy := self.eddy(now)) is not None:
            viscosity = viscosity + nodes.blocks.unpack(eddy, *nodes.reference.shape)
        if now.densities is not None:
            viscosity = viscosity * nodes.in_elements(now.densities)
        return viscosity * strain(now)

    def dissipation(self, now: Instant) -> float:
        power = (self.stress(now) * strain(now)).sum(axis=(0, 1)) / 2
        return float(now.geometry.comm.sum((power * now.geometry.weights()).sum()))
