"""The discrete equation of one scalar on one mesh.

    dT/dt + (u - w) . grad T = div(diffusivity grad T) + source

It is stepped as the velocity is, and solved for T less its last mean. This convective form keeps a
uniform scalar exactly, whatever the mesh does. It would keep the integral only to the error of the
scheme, so that error is measured in each step and given back as a uniform source.
"""

import numpy as np

from ... import _checks
from ..._core import kernels
from ..._types import Array, Ints
from ..._weights import SCHEME_DEPTH, Weights
from ...solvers.guesses import GUESS_DEPTH
from ...solvers.helmholtz import Coefficients
from ...space.constraints import fixing
from ...space.faces import Faces, union
from ...space.geometry import Geometry
from ...space.unknowns import Continuous, PerBody, Unknown
from .._named_faces import faces_under
from ..instant import Instant
from ..state import History
from ..terms.convection import Relaxation, convect, relaxed_kernel
from .conditions import FluxLaw
from .scalar import Scalar, body_means, initial_values


def scalar_key(name: str) -> str:
    """The name of a scalar among the unknowns."""
    return f"scalar:{name}"


class Transport:
    """Fluid crosses the `openings`. The unknowns are stored under three keys:

    key           the scalar
    totals_key    its mean over each body of fluid, and that body's volume
    reaction_key  at each node where it is fixed, what diffuses out there
    """

    def __init__(
        self,
        name: str,
        scalar: Scalar,
        geometry: Geometry,
        openings: Ints,
        relaxation: Relaxation | None,
    ) -> None:
        nodes = geometry.nodes
        self.name = name
        self.scalar = scalar
        self._nodes = nodes
        self._kernel = relaxed_kernel(nodes, relaxation, scalar.diffusivity)
        listed = faces_under(scalar.boundaries, nodes.topology)
        self._faces = {boundary: Faces(nodes, faces) for boundary, faces in listed.items()}
        self._laws = {b: law for b, law in scalar.boundaries.items() if isinstance(law, FluxLaw)}
        self._values = {b: value for b, value in scalar.boundaries.items() if b not in self._laws}
        self._fixed = union(nodes, (listed[boundary] for boundary in self._values))
        self._openings = Faces(nodes, openings)
        self._unlisted = Faces(nodes, np.setdiff1d(openings, union(nodes, listed.values()).faces))
        self.constraints = fixing(nodes, self._fixed.nodes, 1)
        self._floating = np.zeros(nodes.topology.n_bodies, bool)
        self._floating[nodes.topology.bodies_without(self._fixed.faces)] = True

        self.key = scalar_key(name)
        self.totals_key = f"scalar_totals:{name}"
        self.reaction_key = f"scalar_reaction:{name}"
        self.unknowns = {
            self.key: Unknown(Continuous(nodes), GUESS_DEPTH),
            self.totals_key: Unknown(PerBody(nodes.topology.n_bodies, (2,)), SCHEME_DEPTH),
        }
        if self._values:
            self.unknowns[self.reaction_key] = Unknown(Continuous(nodes), 1, derived=True)

    def _label(self, boundary: str) -> str:
        return f"{self.name!r} on {boundary!r}"

    def first(self, geometry: Geometry) -> dict[str, Array]:
        """The unknowns at t = 0."""
        values = initial_values(self.name, self.scalar, geometry)
        self.impose(0.0, geometry, values, np.zeros_like(values))
        return self.with_totals(geometry, values)

    def with_totals(self, geometry: Geometry, values: Array) -> dict[str, Array]:
        totals = np.array([body_means(geometry, values), geometry.body_volumes()])
        return {self.key: values, self.totals_key: totals}

    def with_recorded_means(self, geometry: Geometry, level: dict[str, Array]) -> Array:
        """The scalar of a level interpolated to this mesh, with the integral that it had."""
        lack = level[self.totals_key][0] - body_means(geometry, level[self.key])
        return level[self.key] + lack[self._nodes.bodies]

    def last_mean(self, history: History) -> Array:
        """As a node vector: the solve is for the scalar less this."""
        return history[self.totals_key][0][0].take(self._nodes.bodies)

    def impose(self, time: float, geometry: Geometry, values: Array, mean: Array) -> None:
        """Write the fixed values, less `mean`. Where two meet, the later wins."""
        for boundary, given in self._values.items():
            at = self._faces[boundary].nodes
            label = f"the value of {self._label(boundary)}"
            values[at] = _checks.evaluated(label, given, geometry.points[:, at], time) - mean[at]

    def forcing(self, now: Instant) -> list[Array]:
        """The values of the user's functions of time."""
        geometry = now.geometry
        values = []
        if callable(self.scalar.source):
            values.append(self._source(now))
        if any(map(callable, self._values.values())):
            values.append(np.zeros(self._nodes.count))
            self.impose(now.time, geometry, values[-1], np.zeros(self._nodes.count))
        for boundary, law in self._laws.items():
            if any(map(callable, vars(law).values())):
                coords = self._faces[boundary].coords(geometry)
                parts = law.linear_form(self._label(boundary), now.time, coords)
                values += [part for part in parts if part is not None]
        return values

    def _source(self, now: Instant) -> Array:
        label = f"the source of {self.name!r}"
        return _checks.evaluated(label, self.scalar.source, now.geometry.points, now.time)

    def system(
        self, now: Instant, history: History, weights: Weights, mean: Array
    ) -> tuple[Coefficients, Array]:
        """H and the load, for the scalar less `mean`."""
        geometry = now.geometry
        load = self._carried(now, history, weights, mean)
        if self.scalar.source is not None:
            load += geometry.metric.mass * self._source(now)
        coefficients = Coefficients(self.scalar.diffusivity, weights.inertia)
        for boundary, law in self._laws.items():
            faces = self._faces[boundary]
            areas = faces.areas(geometry)
            coefficient, flux = law.linear_form(
                self._label(boundary), now.time, faces.coords(geometry)
            )
            if coefficient is not None:
                flux = flux + coefficient * mean[faces.index]
                drag = np.zeros_like(load)
                drag[faces.nodes] = faces.assemble(coefficient * areas)
                coefficients.add_drag(drag)
            load[faces.nodes] -= faces.assemble(flux * areas)
        return coefficients, load

    def _carried(self, now: Instant, history: History, weights: Weights, mean: Array) -> Array:
        """The earlier levels' share of M dT/dt, and convection, made to conserve the scalar."""
        geometry = now.geometry
        mass = geometry.metric.mass
        depth = max(len(weights.past), len(weights.extrapolation))
        past = [values - mean for values in history[self.key][:depth]]
        expected = kernels.combine(weights.extrapolation, past)
        load = kernels.combine(weights.past, past)
        kernels.multiply(load, mass, 1, load)
        convect(self._kernel, now, load, expected)
        self._level_at_inflows(now, expected, load)

        totals = history[self.totals_key]
        lack = -self._nodes.body_sums(load)
        for weight, (means, volumes) in zip(weights.past, totals):
            lack += weight * volumes * (means - totals[0][0])
        if self._openings.faces.size:
            fluxes = self._openings.fluxes(geometry, now.carrier)
            lack -= self._openings.body_sums(fluxes * expected[self._openings.index])
        load += mass * (lack / geometry.body_volumes()).take(self._nodes.bodies)
        return load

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

    def remove_net_residual(
        self, geometry: Geometry, coefficients: Coefficients, residual: Array, values: Array
    ) -> None:
        """Shift the solution where nothing fixes it, so that its residual conserves too."""
        if not self._floating.any():
            return
        # Diffusion does not resist a uniform shift.
        resistance = coefficients.inertia * geometry.body_volumes()
        if coefficients.drag is not None:
            resistance += self._nodes.body_sums(coefficients.drag)
        shifts = self._floating * self._nodes.body_sums(residual) / resistance
        values += shifts.take(self._nodes.bodies)

    def flux(self, now: Instant, history: History, through: Ints) -> float:
        """The integral of -diffusivity dT/dn over some faces."""
        geometry = now.geometry
        values = now.scalars[self.name]
        total = self._fixed_fluxes(now, history)[self._fixed.among(through)].sum()
        for boundary, law in self._laws.items():
            faces = self._faces[boundary]
            coefficient, flux = law.linear_form(
                self._label(boundary), now.time, faces.coords(geometry)
            )
            if coefficient is not None:
                flux = flux + coefficient * values[faces.index]
            total += (flux * faces.areas(geometry))[faces.among(through)].sum()
        return float(geometry.comm.sum(total))

    def _fixed_fluxes(self, now: Instant, history: History) -> Array:
        """As a face field. The reaction is more accurate than the slope, and closes the budget.

        The slope shares a node's reaction among its faces, and serves before any step.
        """
        faces = self._fixed
        geometry = now.geometry
        fluxes = -self.scalar.diffusivity * faces.normal_slopes(geometry, now.scalars[self.name])
        if not history.levels.get(self.reaction_key):
            return fluxes
        lack = history[self.reaction_key][0][faces.nodes] - faces.assemble(fluxes)
        return fluxes + faces.areas(geometry) * (lack / faces.node_areas(geometry))[faces.slots]
