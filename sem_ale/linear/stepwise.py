"""A preconditioner for J - shift M that needs no matrix: one semi-implicit time step.

It is Euler's method, with viscosity, pressure, diffusion and the surface's stiffness implicit, as
in Mamun and Tuckerman, Phys. Fluids 7 (1995) 80. The Krylov method makes up for convection, for the
other explicit terms, and for a shift that is not the inverse of the step.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._core import kernels
from .._support.types import Array, Complex
from ..motion.moving import MovingMesh
from ..solvers.helmholtz import Coefficients, HelmholtzSolver
from ..solvers.krylov import InnerProduct, on_parts
from ..solvers.schwarz import Schwarz
from ..solvers.stopping import Tolerance
from ..solvers.switching import StokesSystem
from .jacobian import Jacobian
from .solid import Following

_ROUGH = Tolerance(1e-3)  # each of its solves: the Krylov method gains far less in an iteration


class Stepwise:
    """Its own `shift` is the inverse of its step. `product` measures a residual."""

    is_linear = False

    def __init__(self, jacobian: Jacobian, shift: complex) -> None:
        problem = jacobian.problem
        self._system = system = problem.system
        self._layout = jacobian.layout
        self._geometry = geometry = jacobian.geometry
        self._now = now = jacobian.instant()
        # Convection outweighs all else in the longest waves of a longer step.
        carried = geometry.comm.max(abs(now.carrier).max()) / problem.scales.length
        self.shift = rate = max(abs(shift), carried, problem.scales.slowest)

        schwarz = Schwarz(geometry, system.densities)
        self._stokes = system.stokes_solver(schwarz, geometry)
        self._switching = system.switching()
        self._recalled: dict[str, Array] = {}
        self._free = system.constraints.at(geometry)
        self._given = given = system.implicit(now, rate)
        self._weight = None
        self._fields = {}
        for field in problem.solved_fields:
            own = field.coefficients(now, given if field.is_velocity else Coefficients())
            own = field.with_null_mode(geometry, replace(own, inertia=rate))
            is_plain = not field.is_velocity and system.densities is not None
            solver = HelmholtzSolver(Schwarz(geometry) if is_plain else schwarz, field.constraints)
            solver.prepare(geometry, field.constraints, own)
            self._fields[field.key] = solver, field.constraints, own
        if system.stiffness is not None:
            self._weight = system.stiffness.weight(now, system.body_force(now))
            given.surface = system.stiffness.matrices(geometry, self._weight).scaled(1 / rate)
        self._following = None
        if isinstance(system.motion, MovingMesh):
            self._law = system.motion.law
            self._following = Following(jacobian, self._elastic_solver(problem.reference["points"]))
        self.product = self._row_product(jacobian)

    def _elastic_solver(self, origin: Array) -> Callable[[Array], Array]:
        mesh, given = self._law.solid(origin)
        free = self._law.constraints(self._geometry)
        solver = HelmholtzSolver(Schwarz(mesh), free)
        solver.prepare(mesh, free, given)

        def solve(force: Array) -> Array:
            displacement = np.zeros_like(force)
            solver.solve(force, displacement, _ROUGH)
            return displacement

        return solve

    def _row_product(self, jacobian: Jacobian) -> InnerProduct:
        """Each row counts by about the change that it would make, over the size of its unknown."""
        layout, problem = self._layout, jacobian.problem
        sizes = problem.sizes
        mass = self._now.mass
        element = self._geometry.element_size()
        gains: dict[str, Array | float] = {}
        for key in layout.nodal:
            given = self._fields[key][2] if key in self._fields else self._given
            resistance = self.shift + given.diffusivity / problem.scales.length / element
            gains[key] = 1 / (resistance * np.sqrt(mass * self._mean(mass)))
        weights = abs(self._geometry.gauss_weights())
        volumes = layout.nodes.blocks.pack(np.sqrt(weights * self._mean(weights)), repeat=True)
        gains["pressure"] = element / volumes.ravel() * sizes["pressure"] / sizes["velocity"]
        gains["points"] = sizes["points"] / sizes["velocity"]
        weights = jacobian.product.weights.copy()
        for key in gains.keys() & layout.shapes.keys():
            layout.part(weights, key)[...] *= gains[key] ** 2
        return InnerProduct(weights, self._geometry.comm)

    def _mean(self, values: Array) -> float:
        total, count = self._geometry.comm.sum(np.array([values.sum(), values.size]))
        return float(total / count)

    def __call__(self, rhs: Complex) -> Complex:
        change = on_parts(self._step, rhs)
        return change if self._following is None else self._following(change, rhs)

    def _held(self, free: kernels.Constraints, rows: Array) -> Array:
        """The values in the directions that a Dirichlet condition holds."""
        pull = rows - free(rows.copy()).reshape(rows.shape)
        return -pull * (self._now.interval / self._now.mass)

    def _step(self, rhs: Array) -> Array:
        layout, geometry, rate = self._layout, self._geometry, self.shift
        parts = {}
        for key, (solver, free, _) in self._fields.items():
            parts[key] = self._held(free, layout.part(rhs, key))
            solver.solve(-layout.part(rhs, key), parts[key], _ROUGH)

        rows = layout.part(rhs, "velocity")
        force = -rows
        if (surface := self._system.motion.surface) is not None:
            assert self._given.surface is not None
            kinematic = np.zeros_like(force)
            of_points = surface.faces.pick(layout.part(rhs, "points"))
            surface.faces.put(surface.allowed(geometry, of_points), kinematic)
            force += self._given.surface(kinematic)
        solution = self._stokes.vector(self._held(self._free, rows))
        source = -layout.part(rhs, "pressure")
        stokes = StokesSystem(
            geometry, self._free, self._given, force, solution, _ROUGH, source, None, self._weight
        )
        self._recalled = self._switching.solve(self._stokes, stokes, self._recalled)[1]
        parts["velocity"] = self._stokes.velocity(solution)
        parts["pressure"] = self._stokes.pressure(solution)
        if surface is not None:
            rising = surface.allowed(geometry, surface.faces.pick(parts["velocity"] - kinematic))
            parts["points"] = self._law.near_surface(geometry, rising / rate)
        return layout.packed(parts)
