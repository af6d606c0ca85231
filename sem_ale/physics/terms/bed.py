"""The friction of a rough bed, by the laws of open channels.

    stress = density * c |U| U,    c = g n^2 / h^(1/3) (Manning)  or  g / C^2 (Chezy)

U is the mean velocity over the depth h. As in a shallow-water model, the stress slows the whole
column: the turbulence that would spread it is not resolved.
"""

import numpy as np

from ..._support.types import Array
from ...errors import InputError
from ...motion.columns import columns_of
from ...solvers.helmholtz import Coefficients
from ...space.faces import Faces
from ...space.geometry import Geometry
from ...system.instant import Instant
from ...system.terms import Rate
from ..properties import Property
from .base import DiscreteTerm, power_with_drag
from .hydrostatics import Hydrostatics


class RoughBed(DiscreteTerm):
    """`roughness` is Manning's n if it `is_manning`, and otherwise Chezy's C."""

    def __init__(
        self,
        faces: Faces,
        roughness: Property,
        hydrostatics: Hydrostatics,
        start: Geometry,
        *,
        is_manning: bool,
    ) -> None:
        if (columns := columns_of(start, faces.nodes)) is None:
            raise InputError(
                f"{roughness.label} needs a bed under upright columns of elements, as in a mapped "
                "box or an extruded mesh. On another wall, give Slip a length"
            )
        self._faces = faces
        self._roughness = roughness
        self._hydrostatics = hydrostatics
        self._columns = columns
        self._of_bed = columns.number[faces.nodes]
        self._is_manning = is_manning
        self.timed = callable(roughness.given)

    def _sums(self, now: Instant, vector: Array) -> Array:
        """Over each column."""
        own = vector * now.geometry.nodes.owned()
        return now.geometry.comm.sum(np.bincount(self._columns.number, own, self._columns.count))

    def _rates(self, now: Instant) -> Array:
        """That at which each column is slowed."""
        geometry, columns, at = now.geometry, self._columns, self._faces.nodes
        masses = self._sums(now, now.mass)
        means = np.array([self._sums(now, now.mass * part) for part in now.velocity]) / masses
        weight = self._hydrostatics.acceleration(now.time, geometry.points[:, at])
        roughness = self._roughness.at(now, at)
        if self._is_manning:
            heights = geometry.points[-1]
            depths = abs(columns.from_ends(heights, columns.floors) - heights)[at]
            factors = roughness**2 / np.cbrt(depths)
        elif roughness.all():
            factors = roughness**-2
        else:
            raise InputError(f"At t = {now.time:.6g} {self._roughness.label} is zero")
        on_bed = np.zeros(geometry.nodes.count)
        areas = self._faces.assemble(self._faces.areas(geometry) * now.density_on(self._faces))
        on_bed[at] = np.linalg.norm(weight, axis=0) * factors * areas
        return self._sums(now, on_bed) * np.linalg.norm(means, axis=0) / masses

    def _drag(self, now: Instant) -> Array:
        return self._rates(now)[self._columns.number] * now.mass

    def add_implicit(self, now: Instant, coefficients: Coefficients) -> None:
        coefficients.add_drag(self._drag(now))

    def fastest_rate(self, now: Instant) -> Rate:
        """The speed in the drag is explicit."""
        return Rate(float(self._rates(now).max()), "the friction of the bed")

    def pull_on(self, now: Instant, wall: Faces) -> Array | float:
        if wall is not self._faces:
            return 0.0
        drag = self._drag(now)
        return np.array([self._sums(now, drag * part)[self._of_bed] for part in now.velocity])

    def dissipation(self, now: Instant) -> float:
        return -power_with_drag(self, now, np.zeros_like(now.velocity), self._drag(now))
