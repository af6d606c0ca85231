"""Convection, and the relaxation of what the mesh does not resolve. One kernel finds both.

-(u - w) . grad u - chi (u - low_pass u)
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, SupportsFloat

import numpy as np

from ... import basis
from ..._core import kernels
from ..._support import checks
from ..._support.types import Array
from ...space.convection import convection_kernel, gauss_counts
from ...space.nodes import Nodes
from ...system.instant import Instant, PlannedInstant
from ...system.terms import Advection, Rate, advective_rate
from ..views import SWIRL
from .base import DiscreteTerm

_RATE, _POWER = 1, 2  # among what the kernel returns for each element
# Of speed^2 / diffusivity: diffusion outweighs what extrapolation adds to any faster rate.
_UNDAMPED = 2.4
# Where the Reynolds number of the node spacing is below this everywhere, diffusion keeps the top
# modes so small that their aliasing adds nothing to the error.
_RESOLVED = 5


@dataclass(frozen=True)
class Relaxation:
    """A force -chi (u - low_pass u) that damps the highest modes of each element.

    chi = strength * (U / h) * (1 - onset / Re), where U is the element's greatest speed, h the mean
    distance between its nodes and Re = U h / viscosity. Below Re = onset it is off, so it leaves
    resolved flows alone. A scalar is relaxed too, with its diffusivity in place of the viscosity.
    So is the shape of a free surface, by the current along it; in a thin layer, at any Re.

    Args:
        strength: The rate, in units of U / h.
        modes: How many modes the damping ramps over.
        onset: The Reynolds number of the node spacing at which it starts.
    """

    strength: float = 1.0
    modes: int = 1
    onset: float = 20.0

    def __post_init__(self) -> None:
        checks.non_negative("strength", self.strength)
        checks.integer("modes", self.modes, 1)
        checks.non_negative("onset", self.onset)


class Transporter:
    """The kernel of one mesh, for the velocity or for any scalar."""

    def __init__(self, nodes: Nodes, model: Relaxation | None) -> None:
        self._modes = 1 if model is None else min(model.modes, nodes.order - 1)
        strength, onset = (0.0, 0.0) if model is None else (model.strength, model.onset)
        self._kernel = convection_kernel(nodes, self._modes, strength, strength * onset)
        self._threshold = self._kernel.threshold

    def convect(
        self,
        now: Instant,
        diffusivity: float,
        load: Array,
        scalar: Array | None = None,
        densities: Array | None = None,
    ) -> Array:
        """Add the load, and note the CFL rate. Returns the kernel's figures for each element."""
        kernel = self._kernel
        kernel.threshold = self._threshold * diffusivity
        metric = now.geometry.metric
        if "scales" not in now.memo:
            now.memo["scales"] = now.geometry.comm.max(kernel.scales(metric, now.carrier))
        kernel.choose_grid(now.memo["scales"], _RESOLVED * diffusivity)
        figures = kernel(metric, now.velocity, now.carrier, load, scalar, densities)
        now.courant_rate = now.geometry.comm.max(kernel.courant_rate)
        return figures

    def advection(self, now: Instant, diffusivity: float) -> Advection:
        nodes = now.geometry.nodes
        figures = self.convect(now, diffusivity, np.zeros_like(now.velocity))
        fine, coarse = gauss_counts(nodes.order)
        return Advection(
            coarse if now.memo["scales"].prod() < _RESOLVED * diffusivity else fine,
            figures[:, _RATE].ravel()[: nodes.blocks.elements],
            basis.low_pass_matrix(nodes.reference.nodes, self._modes),
        )

    def plan(
        self,
        now: PlannedInstant,
        diffusivity: Any,
        load: Any,
        scalar: Any = None,
        densities: Array | None = None,
    ) -> None:
        """`convect`, in planned steps."""
        program, kernel = now.program, self._kernel
        greatest = now.sample.geometry.comm.max
        program.call(setattr, kernel, "threshold", self._threshold * diffusivity)
        if "scales" not in now.memo:
            own = program.call(kernel.scales, now.metric, now.carrier)
            now.memo["scales"] = program.across_ranks(greatest, own)
        program.call(kernel.choose_grid, now.memo["scales"], _RESOLVED * diffusivity)
        program.call(kernel, now.metric, now.velocity, now.carrier, load, scalar, densities)
        rate = program.call(getattr, kernel, "courant_rate")
        now.courant_rate = program.across_ranks(greatest, rate)


class Convection(DiscreteTerm):
    """`diffusivities` are those of the scalars, and `densities` those of the elements."""

    def __init__(
        self,
        nodes: Nodes,
        model: Relaxation | None,
        diffusivities: Sequence[SupportsFloat],
        densities: Array | None,
    ) -> None:
        self._transporter = Transporter(nodes, model)
        self._convect = self._transporter.convect
        self._diffusivities = diffusivities
        self._densities = None if densities is None else nodes.blocks.pack(densities)

    def add_load(self, now: Instant, load: Array) -> None:
        self._convect(now, now.viscosity, load, None, self._densities)

    def plan_load(self, now: PlannedInstant, load: Any) -> None:
        self._transporter.plan(now, now.viscosity, load, None, self._densities)

    def advection(self, now: Instant) -> Advection:
        return self._transporter.advection(now, now.viscosity)

    def add_swirl_load(self, now: Instant, load: Array) -> None:
        if SWIRL in now.values:
            self._convect(now, now.viscosity, load, now.values[SWIRL], self._densities)

    def fastest_rate(self, now: Instant) -> Rate:
        if now.courant_rate is None:
            self.add_load(now, np.zeros_like(now.velocity))
        rate = advective_rate(now.courant_rate or 0.0, now.geometry.nodes.order)
        if diffusivity := min([now.viscosity, *map(float, self._diffusivities)]):
            square = now.geometry.comm.max(kernels.greatest_square(now.velocity))
            rate = min(rate, _UNDAMPED * square / diffusivity)
        return Rate(rate, "convection", is_sharp=False)

    def dissipation(self, now: Instant) -> float:
        power = 0.0
        for scalar in [None, now.values[SWIRL]] if SWIRL in now.values else [None]:
            load = np.zeros_like(now.velocity if scalar is None else scalar)
            figures = self._convect(now, now.viscosity, load, scalar, self._densities)
            power += figures[:, _POWER].sum()
        return float(now.geometry.comm.sum(power))
