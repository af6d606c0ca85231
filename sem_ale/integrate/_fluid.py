"""The stages that set up and solve the Stokes problem of a step."""

import math

from .._core import kernels
from .._support.types import Array
from ..solvers.helmholtz import Coefficients
from ..solvers.rigid import RigidModes
from ..solvers.switching import StokesSystem
from ..space.geometry import Geometry
from ..space.unknowns import Levels
from ..system.instant import Instant
from ..system.system import System
from ..time_schemes.weights import LEAST_DEPTH, Weights
from ._step import Stages, Step
from ._tolerances import solve_tolerance
from .preconditioners import Preconditioners
from .settings import Settings, Statistics


class FluidStages(Stages):
    def __init__(self, system: System, settings: Settings, statistics: Statistics) -> None:
        super().__init__(system, settings, statistics)
        self.switching = system.switching()

    def release(self) -> None:
        """Let the solver's work space go, before the next is built."""
        vars(self).pop("solver", None)

    def precondition(self, shared: Preconditioners, geometry: Geometry) -> None:
        self.solver = shared.stokes_solver(self._system, geometry)
        self._gap = geometry.least_gap()
        self._least_length = geometry.comm.min(shared.lengths.min())

    def assemble(self, step: Step) -> None:
        """The earlier levels' part of M du/dt, and every term."""
        now = step.now
        load = kernels.combine(step.weights.past, step.levels["velocity"])
        kernels.multiply(load, now.mass, 1, load)
        step.load = self._system.add_loads(now, load)
        step.coefficients = self._system.implicit(now, step.weights.inertia)
        self._lap("explicit terms")

    def guess(self, step: Step) -> None:
        """Make the Stokes problem, with the solution from which it starts."""
        solver = self.solver
        system = self._system
        solution = kernels.aligned(solver.size)
        u = solver.velocity(solution)
        p = solver.pressure(solution)
        if step.iterate is None:
            is_direct = bool(step.levels[self.switching.factorised])
            step.velocity_fit = step.fit("velocity", is_direct)
            step.guess("velocity", u, step.velocity_fit)
            step.guess("pressure", p, step.fit("pressure", is_direct))  # which is noisier
        else:
            u[:] = step.iterate["velocity"]
            p[:] = step.values["pressure"]
        viscosity = system.model.viscosity_range(step.levels)[1]
        tolerance = solve_tolerance(step, self._settings, viscosity)
        constraints = system.constraints.at(step.mesh)
        step.stokes = StokesSystem(
            step.mesh, constraints, step.coefficients, step.load, solution, tolerance
        )
        if step.weights.prediction is not None and system.stiffness is not None:
            self._stiffen(step)

    def only_corrects(self, step: Step) -> bool:
        """Whether it makes one pressure correction. The first step has no pressure to correct."""
        state = step.state
        return not self._settings.coupled and state.has_past and state.control.method != "settling"

    def pressure_extrapolation(self, step: Step) -> list[float]:
        """The weights of the pressure to correct: the last; or for third order, a line through two.

        A correction hardly changes a pressure that viscosity balances, and a line would then run
        away. So its slope fades where viscosity crosses an element in a step.
        """
        if step.formula.order < LEAST_DEPTH or not step.state.history.steps[1]:
            return [1.0]
        viscosity = self._system.model.viscosity_range(step.levels)[1]
        diffusion = step.size * viscosity * (math.pi / self._least_length) ** 2
        slope = step.size / step.sizes[1] / (1 + diffusion**2)
        return [1 + slope, -slope]

    def _stiffen(self, step: Step) -> None:
        """Have the surface's load be that of its new position x, not of the predicted one, x*.

        The backward difference of x is w, and let that of x* be w*. The load then changes by
        -K (x - x*) = -K (w - w*) / b0, where K sees only the normal part of w, which is that of u.
        """
        stiffness = self._system.stiffness
        assert stiffness is not None
        stokes = step.stokes
        stokes.weight = stiffness.weight(step.now, self._system.body_force(step.now))
        surface = stiffness.matrices(step.mesh, stokes.weight).scaled(1 / step.weights.inertia)
        stokes.coefficients.surface = surface
        stokes.force = stokes.force + surface(predicted_velocity(step))

    def solve(self, step: Step) -> None:
        solver = self.solver
        switching = self.switching
        stokes = step.stokes
        velocity = solver.velocity(stokes.solution)
        self._system.constraints.impose(step.now, velocity)
        if self.only_corrects(step):
            expected = kernels.combine(self.pressure_extrapolation(step), step.levels["pressure"])
            step.report = stokes.bound_to(solver)(corrects=expected)
            return
        if self.holds_momenta(step, stokes.coefficients):
            held = self.held_momenta(step.now, step.weights, step.levels, velocity)
            stokes.rigid, step.values["momenta"] = held
        if switching.account in step.values:  # this step has solved before
            names = [name for name in switching.unknowns if name in step.values]
            before = {name: step.values.pop(name) for name in names}
        else:
            before = step.recalled(switching.unknowns)
        step.report, values = switching.solve(solver, stokes, before)
        step.values |= values

    def holds_momenta(self, step: Step, given: Coefficients) -> bool:
        """Whether errors of tension or viscosity could drive some free rigid motions."""
        system = self._system
        if not system.momenta.count or given.drag is not None:
            return False
        has_tension = system.stiffness is not None and system.stiffness.has_tension
        return has_tension or step.full_size * given.diffusivity > self._gap**2

    def held_momenta(
        self, now: Instant, weights: Weights, levels: Levels, velocity: Array
    ) -> tuple[RigidModes, Array]:
        """Those motions, and their momenta, which are stepped apart and put into the `velocity`."""
        momenta = self._system.momenta
        earlier = list(levels["momenta"])
        for k in range(len(earlier), len(weights.past)):
            earlier.append(
                momenta.of(now.geometry.moved(levels["points"][k]), levels["velocity"][k])
            )
        modes = momenta.modes(now.geometry)
        total = momenta.net_force(modes, self._system.outside_force(now))
        total += sum(weight * level for weight, level in zip(weights.past, earlier))
        total /= weights.inertia
        modes.impose(velocity, total)
        return modes, total

    def accept(self, step: Step) -> None:
        """Take the velocity and the pressure, if the solve has converged."""
        report = step.report
        extent = step.state.size, step.state.volume
        resistance = least_resistance(step.weights.inertia, step.now.viscosity, *extent)
        step.noise = min(report.residual, report.target) / math.sqrt(resistance)
        for name in ("passes", "velocity", "pressure"):
            self._iterations[name] += report.iterations[name]
        step.require_solved(report, "Stokes solve")
        step.values["velocity"] = self.solver.velocity(step.stokes.solution)
        step.values["pressure"] = self.solver.pressure(step.stokes.solution)
        self._lap("stokes solve")


def predicted_velocity(step: Step) -> Array:
    """The backward difference of the mesh's predicted position."""
    return kernels.combine_about(
        step.mesh.points, step.weights.difference[1:], step.levels["points"]
    )


def least_resistance(inertia: float, viscosity: float, size: float, volume: float) -> float:
    """About u . H u for the smoothest velocity of unit speed. It turns errors into speeds."""
    return (inertia + viscosity / size**2) * volume
