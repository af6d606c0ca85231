"""The fluid in each region: its density and its viscosity."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._support import checks
from .._support.types import Array, Ints
from ..errors import InputError, MeshError
from ..space.topology import Topology
from ..system.instant import Instant
from .properties import Property, varies


class Fluid(NamedTuple):
    density: float
    viscosity: Property

    def is_like(self, other: "Fluid") -> bool:
        return (self.density, self.viscosity.given) == (other.density, other.viscosity.given)


class Fluids:
    """`density` is the greatest. Each argument is for all of the `regions`, or a dict by name."""

    def __init__(self, viscosity: Any, density: Any, regions: list[str]) -> None:
        self.by_region = any(isinstance(given, Mapping) for given in (viscosity, density))
        self.each = {}
        for region in _names(regions, viscosity=viscosity, density=density):
            suffix = f" of {region!r}" * self.by_region
            own_viscosity, own_density = (
                given[region] if isinstance(given, Mapping) else given
                for given in (viscosity, density)
            )
            label = f"the viscosity{suffix}" if suffix or varies(own_viscosity) else "viscosity"
            if not varies(own_viscosity):
                own_viscosity = checks.non_negative(label, own_viscosity)
            own_density = checks.positive(
                f"the density{suffix}" if suffix else "density", own_density
            )
            self.each[region] = Fluid(own_density, Property(label, own_viscosity))
        fluids = list(self.each.values())
        self.density = max(fluid.density for fluid in fluids)
        self.viscosity_varies = any(varies(fluid.viscosity.given) for fluid in fluids)
        self.follows_shear = any(fluid.viscosity.follows_shear for fluid in fluids)
        self.is_uniform = not self.viscosity_varies and all(map(fluids[0].is_like, fluids))

    def of(self, region: str) -> Fluid:
        if not self.by_region:
            return self.each[""]
        return self.each[checks.choice("the region", region, self.each)]

    def _placed(self, topology: Topology) -> Iterator[tuple[Fluid, Ints]]:
        """Each fluid, with its elements among this rank's."""
        if self.by_region and not topology.regions:
            raise MeshError(f"the mesh needs the regions {', '.join(map(repr, self.each))}")
        own = topology.region_of[topology.elements]
        for number, region in enumerate(topology.regions or [""]):
            yield self.of(region), np.flatnonzero(own == number)

    def densities(self, topology: Topology) -> Array | None:
        """Those of all elements of the mesh, over `density`; None if they are all that."""
        if not self.by_region:
            return None
        ratios = np.array([self.of(region).density / self.density for region in topology.regions])
        return None if (ratios == 1).all() else ratios[topology.region_of]

    def viscosities(self, now: Instant) -> Array:
        """The kinematic ones, as a field."""
        field = np.empty(now.geometry.nodes.field_shape)
        for fluid, elements in self._placed(now.geometry.topology):
            field[elements] = fluid.viscosity.within(now, elements, fluid.density)
        return field


def _names(regions: list[str], **arguments: Any) -> list[str]:
    """The regions, if any argument is by region and all such name exactly them; or else [""]."""
    by_region = {key: given for key, given in arguments.items() if isinstance(given, Mapping)}
    for key, given in by_region.items():
        if not regions:
            raise InputError(
                f"{key} is given by region, but the mesh has none. Name them with "
                "mesh.with_regions(...), or with groups of cells in its file"
            )
        for region in given:
            checks.choice(f"in {key}, the region", region, regions)
        if missing := [region for region in regions if region not in given]:
            raise InputError(f"{key} has no value for the region {missing[0]!r}")
    return regions if by_region else [""]
