"""The discrete equation of one scalar on one mesh.

dT/dt + (u - w) . grad T = div(diffusivity grad T) + source
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._support import checks
from ..._support.types import Array, Ints
from ...solvers.guesses import GUESS_DEPTH
from ...solvers.helmholtz import Coefficients
from ...space.constraints import fixing
from ...space.faces import Faces, union
from ...space.geometry import Geometry
from ...space.unknowns import Continuous, PerPool, Unknown
from ...system.blocks import Field
from ...system.instant import Instant, PlannedInstant
from ...system.terms import Advection
from ...time_schemes.weights import SCHEME_DEPTH
from ..named_faces import faces_by_name
from ..terms.base import DiscreteTerm
from ..terms.convection import Relaxation, Transporter
from ..terms.viscosity import Viscosity
from ..views import scalar_key
from .conditions import FluxLaw
from .scalar import Scalar, initial_values


class Transport(Field, DiscreteTerm):
    """Fluid crosses the `openings`. `mean` is the scalar's first mean."""

    category = "scalars"

    def __init__(
        self,
        name: str,
        scalar: Scalar,
        mean: float,
        geometry: Geometry,
        openings: Ints,
        relaxation: Relaxation | None,
        viscous: Viscosity,
    ) -> None:
        nodes = geometry.nodes
        self.name = name
        self.scalar = scalar
        self.offset = mean
        self._nodes = nodes
        self._viscous = viscous
        self._transporter = Transporter(nodes, relaxation)
        listed = faces_by_name(scalar.boundaries, nodes.topology)
        self._faces = {boundary: Faces(nodes, faces) for boundary, faces in listed.items()}
        self._laws = {b: law for b, law in scalar.boundaries.items() if isinstance(law, FluxLaw)}
        self._values = {b: value for b, value in scalar.boundaries.items() if b not in self._laws}
        self._fixed = union(nodes, (listed[boundary] for boundary in self._values))
        self._openings = Faces(nodes, openings)
        self._unlisted = Faces(nodes, np.setdiff1d(openings, union(nodes, listed.values()).faces))
        self.constraints = fixing(nodes, self._fixed.nodes, 1)
        self.floating = np.zeros(nodes.topology.n_pools, bool)
        self.floating[nodes.topology.pools_without(self._fixed.faces)] = True
        in_laws = (part for law in self._laws.values() for part in vars(law).values())
        self.timed = any(map(callable, (scalar.source, *self._values.values(), *in_laws)))

        self.key = self.group = scalar_key(name)
        self.totals_key = f"scalar_totals:{name}"
        self.unknowns = {
            self.key: Unknown(Continuous(nodes), GUESS_DEPTH),
            self.totals_key: Unknown(PerPool(nodes.topology.n_pools, (2,)), SCHEME_DEPTH),
        }
        if self._values:
            self.reaction_key = f"scalar_reaction:{name}"
            self.unknowns[self.reaction_key] = Unknown(Continuous(nodes), 1, derived=True)

    def diffusivity(self) -> float:
        return checks.non_negative("diffusivity", float(self.scalar.diffusivity))

    def _label(self, boundary: str) -> str:
        return f"{self.name!r} on {boundary!r}"

    def first(self, geometry: Geometry) -> dict[str, Array]:
        return {self.key: initial_values(self.name, self.scalar, geometry)}

    def impose(self, now: Instant, values: Array) -> None:
        """Where two boundaries meet, the later wins."""
        for boundary, given in self._values.items():
            at = self._faces[boundary].nodes
            if callable(given):
                label = f"the value of {self._label(boundary)}"
                given = checks.evaluated(label, given, now.geometry.points[:, at], now.time)
            values[at] = given

    def _flux_laws(self, now: Instant) -> Iterator[tuple[Faces, Array | None, Array]]:
        """The faces of each, and the coefficient and the offset of the outward flux there."""
        for boundary, law in self._laws.items():
            faces = self._faces[boundary]
            coords = faces.coords(now.geometry)
            yield faces, *law.linear_form(self._label(boundary), now.time, coords)

    def _source(self, now: Instant) -> Array:
        label = f"the source of {self.name!r}"
        return checks.evaluated(label, self.scalar.source, now.geometry.points, now.time)

    def samples(self, now: Instant) -> list[Array]:
        values: list[Array] = [np.zeros(self._nodes.count)]
        self.impose(now, values[0])
        if callable(self.scalar.source):
            values.append(self._source(now))
        return values + [p for _, *parts in self._flux_laws(now) for p in parts if p is not None]

    def add_source(self, now: Instant, load: Array) -> None:
        if self.scalar.source is not None:
            load += now.geometry.metric.mass * self._source(now)
        for faces, _, offset in self._flux_laws(now):
            load[faces.nodes] -= faces.assemble(offset * faces.areas(now.geometry))

    def coefficients(self, now: Instant, of_fluid: Coefficients) -> Coefficients:
        given = Coefficients(self.diffusivity(), eddy=self._viscous.eddy_diffusivity(now))
        for faces, coefficient, _ in self._flux_laws(now):
            if coefficient is not None:
                drag = np.zeros(self._nodes.count)
                drag[faces.nodes] = faces.assemble(coefficient * faces.areas(now.geometry))
                given.add_drag(drag)
        return given

    def add_transport(self, now: Instant, values: Array, load: Array) -> Array | float:
        self._transporter.convect(now, self.diffusivity(), load, values)
        self._level_at_inflows(now, values, load)
        if not self._openings.faces.size:
            return 0.0
        fluxes = self._openings.fluxes(now.geometry, now.carrier)
        return self._openings.pool_sums(fluxes * values[self._openings.index])

    def plan_transport(self, now: PlannedInstant, values: Any, load: Any) -> Any:
        if self._openings.faces.size:
            return super().plan_transport(now, values, load)
        self._transporter.plan(now, self.diffusivity(), load, values)
        return 0.0

    def own_advection(self, now: Instant) -> Advection:
        return self._transporter.advection(now, self.diffusivity())

    def _level_at_inflows(self, now: Instant, expected: Array, load: Array) -> None:
        """Where fluid enters with no value given, dT/dn is zero, so convection must not use it.

        Left to diffusion alone, that slope would grow at a high Peclet number.
        """
        faces = self._unlisted
        if not faces.faces.size:
            return
        geometry = now.geometry
        inflow = np.minimum(faces.assemble(faces.fluxes(geometry, now.carrier)), 0)
        slope = faces.assemble(faces.normal_slopes(geometry, expected))
        load[faces.nodes] += (
            geometry.metric.mass[faces.nodes] * inflow * slope / faces.node_areas(geometry) ** 2
        )

    def flux(self, now: Instant, through: Ints) -> float:
        """The integral of -diffusivity dT/dn over some faces."""
        geometry = now.geometry
        total = self._fixed_fluxes(now)[self._fixed.among(through)].sum()
        for faces, coefficient, flux in self._flux_laws(now):
            if coefficient is not None:
                flux = flux + coefficient * now.values[self.key][faces.index]
            total += (flux * faces.areas(geometry))[faces.among(through)].sum()
        return float(geometry.comm.sum(total))

    def _fixed_fluxes(self, now: Instant) -> Array:
        """As a face field. The reaction is more accurate than the slope, and closes the budget.

        The slope shares a node's reaction among its faces, and serves before any step.
        """
        faces = self._fixed
        geometry = now.geometry
        fluxes = -self.diffusivity() * faces.normal_slopes(geometry, now.values[self.key])
        if self.reaction_key is None or self.reaction_key not in now.values:
            return fluxes
        defect = now.values[self.reaction_key][faces.nodes] - faces.assemble(fluxes)
        return fluxes + faces.areas(geometry) * (defect / faces.node_areas(geometry))[faces.slots]
