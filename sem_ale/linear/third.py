"""The Jacobian for a disturbance that varies along the third direction of a 2D mesh.

It varies as exp(i k z) across a plane flow, or as exp(i m theta) round an axis. Each slice of the
flow then obeys the 2D equations, and feels its neighbours through the derivatives along that
direction. Those are taken at a fixed place, so they act on q - d . grad Q, where d is the nodes'
displacement, q the change that a node sees, and Q the flow itself. Three more things change:

- A swirl carries the disturbance round, which adds i k times the swirl to each rate of change.
- A surface tilts out of the plane, so the flow's stress on it turns. Some terms add to that.
- On the axis the disturbance must be single-valued.
"""

from dataclasses import replace

import numpy as np

from .._support.types import Array, Complex, Ints
from ..errors import InputError
from ..solvers.krylov import on_parts
from ..space.faces import Faces, unit
from ..system.couplings import Couplings, noting_plane_vectors
from .assembled import can_assemble
from .bulk import bulk_matrices, diffusivity_field, velocity_components
from .elements import Elements
from .jacobian import Jacobian
from .layout import SPANWISE
from .problem import Problem
from .solid import Slopes

_ROUNDING = 1e-14


class ThirdDirection(Jacobian):
    """The `problem` must be one for a disturbance in 3D."""

    def __init__(
        self,
        problem: Problem,
        wavenumber: float,
        point: Array | None = None,
        rates: Array | None = None,
        *,
        is_central: bool = True,
    ) -> None:
        super().__init__(problem, point, rates, is_central=is_central)
        if not can_assemble(problem.system):
            raise InputError(
                "a wavenumber needs a 2D mesh that is small enough to factorise, on one rank"
            )
        self.wavenumber = wavenumber
        geometry, system = self.geometry, problem.system
        self._velocity = velocity_components(problem)
        self._wavenumbers = np.full(geometry.nodes.count, float(wavenumber))
        if geometry.axis_radius:
            self._wavenumbers *= geometry.inverse_radii
        now = self.instant()
        self._mass = now.mass
        self._pull = now.mass / now.interval
        self._drag = system.implicit(now).drag
        self._slopes = Slopes(self) if self.layout.moves else None
        self._couplings = self._at_nodes()
        self._elements = elements = Elements(self.layout, np.zeros(0, int))

        blocks = bulk_matrices(problem, now, wavenumber)
        whole = elements.matrices(blocks, complex)
        for pair, plane in bulk_matrices(problem, now).items():
            if pair != ((SPANWISE, 0), (SPANWISE, 0)):  # the 2D equations have no such rows
                rest = blocks[pair] - plane
                blocks[pair] = rest * (abs(rest) > _ROUNDING * abs(plane))
        added = elements.matrices(blocks, complex)
        for matrices in (whole, added):
            self.constrain(elements, matrices)
        # The rows on the axis are ours alone.
        self._on_axis = np.zeros(self.layout.size, bool)
        for component in elements.components:
            self._on_axis[elements.numbers(component)[system.constraints.axis]] = True
        self._added = elements.sparse(np.where(self._on_axis[elements.places, None], whole, added))

    @property
    def entries(self) -> int:
        """How many numbers it holds."""
        return 2 * self._added.nnz

    def _at_nodes(self) -> Couplings:
        system = self.problem.system
        couplings = Couplings(self._wavenumbers)
        read: set[str] = set()
        with noting_plane_vectors(read):
            self.problem.rows(self.point)
        try:
            if read:
                raise InputError(f"a function of yours reads {read.pop()}, which it gets in 2D")
            for term in system.terms:
                term.add_third_direction(self.instant(), couplings)
        except InputError as error:
            raise InputError(
                f"this flow has no modes with a wavenumber, as {error}. Use a 3D mesh"
            ) from None
        if system.motion.surface is not None:
            self._add_turned_stress(system.motion.surface.faces, couplings)
        return couplings

    def _add_turned_stress(self, surface: Faces, couplings: Couplings) -> None:
        """The normal gains -i k (d . n) along the third direction. The pressure's part cancels."""
        geometry, layout = self.geometry, self.layout
        assert self._slopes is not None
        nodes = geometry.nodes
        gradient = np.zeros((3, 3, *nodes.field_shape))
        gradient[:2, :2] = self._slopes.fields["velocity"]
        third = self._velocity[2][0]
        gradient[2, :2] = self._slopes.fields[third][0]
        if geometry.axis_radius:
            inverse = geometry.inverse_radii
            gradient[2, 2] = nodes.spread(layout.part(self.point, "velocity")[0] * inverse)
            gradient[0, 2] = -nodes.spread(layout.part(self.point, third) * inverse)
        viscosity = diffusivity_field(geometry, self.problem.system.implicit(self.instant()))
        beyond = nodes.topology.across[surface.faces]
        faces = Faces(nodes, np.union1d(surface.faces, beyond[beyond >= 0]))
        stress = faces.of_field(viscosity * (gradient + gradient.swapaxes(0, 1)))
        normals = faces.normals(geometry)
        traction = stress[:, 2].copy()
        traction[2] -= np.einsum("i...,ij...,j...", unit(normals), stress[:2, :2], unit(normals))
        springs = faces.assemble(traction[:, None] * normals)
        couplings.add_springs(faces.nodes, 1j * self._wavenumbers[faces.nodes] * springs)

    def _projectors(self) -> Complex:
        """(nodes, 3, 3): from forces on the velocity, to its equations."""
        system = self.problem.system
        free = system.constraints.at(self.geometry)
        projectors = np.tile(np.eye(3, dtype=complex), (self.geometry.nodes.count, 1, 1))
        projectors[free.nodes, :2, :2] = free.projectors
        held = system.constraints.stuck
        for field in system.velocity_fields:
            held = field.constraints.nodes
        projectors[held, 2] = 0
        projectors[system.constraints.axis] = 0
        projectors[self._swaying, 0] = 1, 0, -1j * self.wavenumber
        return projectors

    @property
    def _swaying(self) -> Ints:
        """The nodes of the axis that fluid may cross, as it does only for m = 1."""
        constraints = self.problem.system.constraints
        free = np.setdiff1d(constraints.axis, constraints.stuck)
        return free if abs(self.wavenumber) == 1 else free[:0]

    def constrain(self, elements: Elements, matrices: Complex) -> None:
        self._free = self._projectors()
        at = np.flatnonzero((self._free != np.eye(3)).any(axis=(1, 2)))
        elements.combine_rows(matrices, self._velocity, at, self._free[at])
        for field in self.problem.system.carried_fields:
            held = np.union1d(field.constraints.nodes, self.problem.system.constraints.axis)
            elements.combine_rows(matrices, [(field.key, 0)], held, np.zeros((held.size, 1, 1)))

    def __call__(self, change: Complex, rates: Complex | None = None) -> Complex:
        rates = self._with_swirl(change, rates)
        return self._completed(super().__call__(change, rates), change, rates)

    def roughly(self, change: Complex, rates: Complex | None = None) -> Complex:
        rates = self._with_swirl(change, rates)
        return self._completed(super().roughly(change, rates), change, rates)

    def of_load(self, load: Complex) -> Complex:
        """The load has three rows."""
        rows = np.zeros(self.layout.size, complex)
        places = [self._elements.numbers(component) for component in self._velocity]
        rows[places] = np.einsum("nij,jn->in", self._free, load)
        return rows

    def _with_swirl(self, change: Complex, rates: Complex | None) -> Complex:
        layout = self.layout
        rates = np.zeros(change.size) if rates is None else rates
        turning = 1j * self._wavenumbers * layout.part(self.point, self._velocity[2][0])
        if not turning.any():
            return rates
        keys = [*layout.nodal, *["points"] * layout.moves]
        return rates + layout.packed({k: turning * layout.part(change, k) for k in keys}, complex)

    def _completed(self, plane: Complex, change: Complex, rates: Complex) -> Complex:
        """From the change of the 2D equations."""
        layout, elements, system = self.layout, self._elements, self.problem.system
        fixed = change  # as it is at a fixed place
        if self._slopes is not None:
            fixed = change - on_parts(self._slopes.seen, layout.part(change, "points"))
        rows = np.where(self._on_axis, 0, plane) + self._added @ fixed

        force = np.zeros((3, layout.nodes.count), complex)
        for nodes, along, key, row, factors in self._couplings:
            force[along, nodes] += factors * np.atleast_2d(layout.part(change, key))[row, nodes]
        if SPANWISE in layout.nodal:
            spanwise = layout.part(change, SPANWISE)
            force[2] -= self._mass * layout.part(rates, SPANWISE)
            force[2] -= 0.0 if self._drag is None else self._drag * spanwise
            stuck = system.constraints.stuck
            layout.part(rows, SPANWISE)[stuck] -= (self._pull * spanwise)[stuck]
        rows += self.of_load(force)

        if (axis := system.constraints.axis).size:
            held = fixed.astype(complex)
            radial, _, swirl = (elements.numbers(own)[self._swaying] for own in self._velocity)
            held[swirl] -= 1j * self.wavenumber * fixed[radial]
            held[radial] = 0
            rows[self._on_axis] -= self._stiffness * held[self._on_axis]
        if axis.size and system.motion.surface is not None:
            poles = np.intersect1d(axis, system.motion.surface.faces.nodes)
            rate = self.problem.scales.rate
            layout.part(rows, "points")[1, poles] = -rate * layout.part(change, "points")[1, poles]
        return rows

    @property
    def _stiffness(self) -> float:
        """For the conditions on the axis, where no node has a mass to give them a size."""
        return float(self._pull.mean())


def jacobian_of(
    problem: Problem,
    wavenumber: float,
    point: Array | None = None,
    rates: Array | None = None,
    *,
    is_central: bool = True,
) -> Jacobian:
    """For disturbances with any wavenumber, which may move a drop as a whole.

    `point` and `rates` are vectors of this problem.
    """
    problem = replace(problem, holds_places=False)
    if not wavenumber:
        return Jacobian(problem, point, rates, is_central=is_central)
    values, geometry = problem.values(problem.start if point is None else point)
    moving = problem.rates(values, geometry, rates)
    spatial = replace(problem, reference=values, then=None, direction=None, fields="3D")
    return ThirdDirection(
        spatial, wavenumber, None, spatial.layout.packed(moving), is_central=is_central
    )
