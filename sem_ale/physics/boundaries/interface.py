"""A sharp interface between two fluids, across which the velocity is continuous."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._support import checks
from ..._support.types import Ints
from ...errors import InputError
from ...motion.rules import MeshRule
from ...space.topology import Topology
from ..fluids import Fluids
from ..terms.base import DiscreteTerm
from ..terms.outside_pressure import OutsidePressure
from .condition import PROPERTY, WORD, Boundary
from .free_surface import MovingSurface


@dataclass(frozen=True)
class Interface(MovingSurface):
    """The boundary between two regions, which moves with their fluids.

    Args:
        tension: As for `FreeSurface`.
        motion: As for `FreeSurface`.
        through: The region through which contact angles are measured. By default it is the denser
            one; or if they are alike, the first in the alphabet.
    """

    tension: Any = field(default=0.0, metadata=PROPERTY)
    motion: str | None = field(default=None, metadata=WORD)
    through: str | None = field(default=None, kw_only=True, metadata=WORD)

    def mesh_rule(self, name: str, faces: Ints) -> MeshRule:
        """:meta private:"""
        return replace(super().mesh_rule(name, faces), is_interface=True)

    def own_terms(self, boundary: Boundary) -> list[DiscreteTerm]:
        """:meta private:"""
        beyond = boundary.density_beyond
        weight = OutsidePressure(boundary.name, boundary.faces, boundary.hydrostatics, None, beyond)
        return [weight, *super().own_terms(boundary)]

    def sides(self, name: str, topology: Topology, fluids: Fluids) -> tuple[str, str]:
        """The region `through`, and the other.

        :meta private:
        """
        if name not in topology.interface_names:
            raise InputError(
                f"the Interface on {name!r} must lie between two regions: see mesh.with_regions. "
                "With no fluid beyond it, it is a FreeSurface"
            )
        first, *others = topology.regions_beside(topology.boundaries[name])
        if others:
            raise InputError(
                f"the Interface on {name!r} lies between more than two regions. Give each pair a "
                "boundary of its own"
            )
        through = self.through or max(first, key=lambda region: fluids.of(region).density)
        checks.choice(f"on {name!r}, the region", through, first)
        return first if through == first[0] else (first[1], first[0])


def facing(topology: Topology, faces: Ints, region: str) -> Ints:
    """Inner faces, as sides of the elements of this region."""
    is_ours = np.isin(faces // (2 * topology.dim), topology.regions[region])
    return np.sort(np.where(is_ours, faces, topology.across[faces]))
