"""The derivative of the residual, applied to vectors by differences.

The residual is F(x) - M dx/dt. A small change v of the unknowns, at the rate v', changes it by
J v - M v'. Differences need no code for any one term, so users' own terms take part too.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from .._support.types import Array, Complex
from ..solvers.bordered import work_on
from ..solvers.krylov import InnerProduct, on_parts
from ..system.instant import Instant
from .elements import Elements
from .problem import Problem

# Of each unknown's size. These balance the error of the formula against rounding, at about 1e-10
# for a central difference, and 1e-7 for a forward one.
_CENTRAL = 1e-5
_FORWARD = 1e-7

_Rows = Callable[[Array, Array | None], Array]


class Jacobian:
    """That of a `problem`, at a `point` whose own `rates` are zero unless they are given.

    Unless it `is_central`, it costs half as much, and has only seven digits.
    """

    wavenumber = 0.0

    def __init__(
        self,
        problem: Problem,
        point: Array | None = None,
        rates: Array | None = None,
        *,
        is_central: bool = True,
    ) -> None:
        self.problem = problem
        self.layout = problem.layout
        self.point = problem.start if point is None else point
        self._rates = rates
        self.is_central = is_central
        self._values, self.geometry = problem.values(self.point)

    @cached_property
    def residual(self) -> Array:
        return self.problem.rows(self.point, self._rates)

    @cached_property
    def _local_residual(self) -> Array:
        return self.problem.rows(self.point, self._rates, is_local=True)

    @cached_property
    def product(self) -> InnerProduct:
        return self.layout.product(self.problem.sizes)

    def instant(self) -> Instant:
        """That of the point, as the terms see it."""
        now = self.problem.instant(self._values, self.geometry)
        rates = self.problem.rates(self._values, self.geometry, self._rates)
        now.carrier = now.velocity - rates.get("points", 0.0)
        return now

    def __call__(self, change: Complex, rates: Complex | None = None) -> Complex:
        """J v - M v'."""
        first = None if self.is_central else self.residual
        return self._differenced(self.problem.rows, first, change, rates)

    def roughly(self, change: Complex, rates: Complex | None = None) -> Complex:
        """The same to seven digits, and without what ties every node to every other."""
        rows = partial(self.problem.rows, is_local=True)
        return self._differenced(rows, self._local_residual, change, rates)

    def border(self, change: Complex, rates: Complex | None = None) -> Complex:
        """Only the rows of the global unknowns, to all ten digits."""
        return self._differenced(self.problem.border, None, change, rates)[self.layout.border]

    def constrain(self, elements: Elements, matrices: Complex) -> None:
        """Keep only those rows of some element matrices that no Dirichlet condition replaces."""
        free = self.problem.system.constraints.at(self.geometry)
        elements.project(matrices, [("velocity", 0), ("velocity", 1)], free)
        for field in self.problem.solved_fields:
            elements.project(matrices, [(field.key, 0)], field.constraints)

    def of_load(self, load: Complex) -> Complex:
        """What a load on the nodes adds to the residual. On a body's wall it acts on the body."""
        system, layout = self.problem.system, self.layout
        rows = layout.packed(
            {"velocity": on_parts(system.constraints.at(self.geometry), load)}, complex
        )
        if system.dynamics is not None:
            motions = system.dynamics.balance(self.instant()).motions()
            forces = on_parts(lambda part: work_on(motions, part, self.geometry), load)
            for own in system.coordinates:
                share, forces = np.split(forces, [len(own.free)])
                if own.free:
                    layout.part(rows, own.velocity_key)[:] = share
        return rows

    def mass(self, rates: Complex) -> Complex:
        """M v'."""
        return -self(np.zeros(rates.size), rates)

    def _differenced(
        self, rows: _Rows, first: Array | None, change: Complex, rates: Complex | None
    ) -> Complex:
        """By a central difference; or given the `first` rows, by a forward one."""
        if np.iscomplexobj(change) or (rates is not None and np.iscomplexobj(rates)):
            real, imag = (
                self._differenced(rows, first, part(change), None if rates is None else part(rates))
                for part in (np.real, np.imag)
            )
            return real + 1j * imag
        size = self.size(change)
        if rates is not None:
            size = max(size, self.size(rates) / self._fastest)
        if not size:
            return np.zeros(change.size)

        def at(amount: float) -> Array:
            own = self._rates
            if rates is not None:
                own = amount * rates if own is None else own + amount * rates
            return rows(self.point + amount * change, own)

        if first is not None:
            return (at(_FORWARD / size) - first) * (size / _FORWARD)
        return (at(_CENTRAL / size) - at(-_CENTRAL / size)) * (size / (2 * _CENTRAL))

    @cached_property
    def _fastest(self) -> float:
        """The rate at which the nodes would move as fast as the fluid, for a unit of strain."""
        scales = self.problem.scales
        return max(scales.rate, scales.speed / self.geometry.element_size())

    def size(self, change: Array) -> float:
        """The most that it changes any unknown, over that one's size; or the mesh's strain."""
        sizes = self.problem.sizes
        parts = [abs(change[at]).max() / sizes[key] for key, at in self.layout.slices.items()]
        return float(self.geometry.comm.max(max(*parts, self._own_strain(change))))

    def strain(self, change: Array) -> float:
        """About the most by which it stretches or shears an element."""
        return float(self.geometry.comm.max(self._own_strain(change)))

    def _own_strain(self, change: Array) -> float:
        if not self.layout.moves:
            return 0.0
        displacement = self.layout.part(change, "points")
        if not displacement.any():
            return 0.0
        field = self.geometry.nodes.spread(displacement)
        dim = self.geometry.dim
        spans = (
            abs(field.take(-1, axis) - field.take(0, axis)).reshape(dim, field.shape[1], -1)
            for axis in range(2, 2 + dim)
        )
        lengths = self._lengths
        along = max((span.max(axis=(0, 2)) / own).max() for span, own in zip(spans, lengths))
        whole = np.ptp(field.reshape(dim, field.shape[1], -1), axis=2).max(axis=0)
        return float(max(along, (whole / lengths.max(axis=0)).max()))

    @cached_property
    def _lengths(self) -> Array:
        return self.geometry.lengths()
