"""A small disturbance of a flow, as users see it: its fields, its pictures and its files."""

import cmath
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import plot
from .._support import checks
from .._support.types import Complex, FilePath
from ..analysis.states import ready_to_run, restored
from ..control.scales import scales_of
from ..errors import InputError, MeshError
from ..flow import Flow
from ..io import write_vtk
from ..linear.bulk import velocity_components
from ..linear.jacobian import Jacobian
from ..linear.problem import Problem
from ..linear.solid import Slopes
from ..linear.third import jacobian_of
from ..physics.views import scalar_key
from ..solvers.krylov import on_parts
from ..space.unknowns import Discontinuous
from ..system.solving import projected
from ._steady import in_state, scheme_of

_NUDGE = 1e-5  # of the flow's own sizes, for a measure's change by central differences
_VISIBLE = 0.3  # the strain of the mesh in a picture


class Disturbance:
    """A small change of a flow that varies in time as exp(rate t). Its values are complex.

    The real disturbance is the real part of that product. With a wavenumber it also varies as
    exp(i k z) across a plane flow, or as exp(i m theta) round an axis. Fields are the change at a
    fixed place, and are shaped like those of the `flow`.

    Attributes:
        flow: The flow that it disturbs.
        wavenumber: k or m; 0 if it has none.
    """

    def __init__(self, flow: Flow, jacobian: Jacobian, vector: Complex) -> None:
        self.flow = flow
        self.wavenumber = jacobian.wavenumber
        self._jacobian = jacobian
        self._layout = jacobian.layout
        self._vector = vector.astype(complex)

    def __getstate__(self) -> dict[str, Any]:
        """With fields, which mean the same on any processor, in place of the equations."""
        layout = self._layout
        vector = self._vector if self.flow.reading.mesh_moves else self._at_fixed_places
        parts = {key: layout.part(vector, key) for key in layout.shapes}
        parts["pressure"] = on_parts(Discontinuous(layout.nodes).field, parts["pressure"])
        for key in [*layout.nodal, *["points"] * layout.moves]:
            parts[key] = layout.nodes.spread(parts[key])
        public = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return public | {"parts": parts}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        parts = vars(self).pop("parts")
        base = self.flow.state
        system = scheme_of(self.flow).system(base)
        problem = Problem(system, base.history.present, base.time, scales_of(system, base))
        self._jacobian = jacobian_of(problem, self.wavenumber)
        self._layout = layout = self._jacobian.layout
        parts["pressure"] = on_parts(Discontinuous(layout.nodes).values, parts["pressure"])
        for key in [*layout.nodal, *["points"] * layout.moves]:
            parts[key] = layout.nodes.pick(parts[key])
        self._vector = layout.packed(parts, complex)

    @cached_property
    def _at_fixed_places(self) -> Complex:
        if not self._layout.moves:
            return self._vector
        moved = self._layout.part(self._vector, "points")
        return self._vector - on_parts(Slopes(self._jacobian).seen, moved)

    def _field(self, key: str) -> Complex:
        return self._layout.nodes.spread(self._layout.part(self._at_fixed_places, key))

    @property
    def velocity(self) -> Complex:
        """It has a third component if there is a wavenumber, or an axis."""
        further = velocity_components(self._jacobian.problem)[2:]
        return np.concatenate(
            [self._field("velocity"), *(self._field(k)[None] for k, _ in further)]
        )

    @property
    def pressure(self) -> Complex:
        """On the Gauss grid."""
        packed = self.flow.physics.density * self._layout.part(self._at_fixed_places, "pressure")
        return on_parts(Discontinuous(self._layout.nodes).field, packed)

    @property
    def scalars(self) -> dict[str, Complex]:
        """Each by its name."""
        return {name: self._field(scalar_key(name)) for name in self.flow.physics.scalars}

    @property
    def displacement(self) -> Complex:
        """That of the nodes. Only its part across a surface or a wall is physical."""
        if not self._layout.moves:
            return np.zeros(self.flow.mesh.coords.shape, complex)
        return self._layout.nodes.spread(self._layout.part(self._vector, "points"))

    @property
    def bodies(self) -> dict[str, dict[str, complex]]:
        """For each `RigidBody`, its displacement or its angle in each freedom, such as "y"."""
        found: dict[str, dict[str, complex]] = {}
        for body in getattr(self._jacobian.problem.system, "bodies", ()):
            moved = np.zeros(len(body.free), complex)
            if body.key in self._layout.shapes:
                moved = self._layout.part(self._vector, body.key) / body.reach[body.free]
            found |= {name: dict(zip(body.given.free, moved.tolist())) for name in body.names}
        return found

    def change_of(self, measure: Callable[[Flow], ArrayLike]) -> Any:
        """The complex amplitude of any number or array that a function reads from a flow.

        With a wavenumber, that is its value on the slice at z = 0, or at theta = 0.
        """
        checks.function_of("measure", measure, "a flow")
        jacobian = self._jacobian
        change: Any = 0j
        for unit, part in ((1, self._vector.real), (1j, self._vector.imag)):
            step = _NUDGE / (jacobian.size(part) or 1)
            for sign in (1, -1):
                state = ready_to_run(
                    jacobian.problem, self.flow.state, jacobian.point + sign * step * part
                )
                value = checks.call("measure", measure, in_state(self.flow, state))
                change = change + unit * sign * checks.array("a measure", value) / (2 * step)
        return change if np.ndim(change) else complex(change)

    def elevation(self, x: ArrayLike, y: ArrayLike | None = None, *, of: str | None = None) -> Any:
        """The complex amplitude of the surface's height, as for `Flow.elevation`."""
        return self.change_of(lambda flow: flow.elevation(x, y, of=of))

    def _added(self, amplitude: float, phase: float) -> Flow:
        jacobian = self._jacobian
        problem = jacobian.problem
        change = (amplitude * cmath.exp(1j * phase) * self._vector).real
        if not problem.values(jacobian.point + change)[1].is_valid():
            raise InputError(
                f"an amplitude of {amplitude:g} would tangle the mesh: take a smaller one"
            )
        if self.wavenumber:
            return in_state(
                self.flow, ready_to_run(problem, self.flow.state, jacobian.point + change)
            )
        state = restored(problem, self.flow.state, jacobian.point + change)
        velocity = projected(problem.system, problem.system.present(state))
        return in_state(
            self.flow, replace(state, history=state.history.completed({"velocity": velocity}))
        )

    def add_to(self, flow: Flow, amplitude: float, phase: float = 0.0) -> None:
        """Put a flow in the disturbed state, as the start of a run.

        Args:
            flow: The one that this was found for, or a copy. It keeps its time.
            amplitude: The factor by which the disturbance is multiplied.
            phase: In radians: the real part of exp(i phase) times the disturbance is added.
        """
        if checks.instance("flow", flow, Flow).physics.mark != self.flow.physics.mark:
            raise InputError("a disturbance can be added only to the flow that it was found for")
        if self.wavenumber:
            raise InputError("a disturbance with a wavenumber is 3D, so a 2D flow cannot hold it")
        added = self._added(checks.number("amplitude", amplitude), checks.number("phase", phase))
        flow.state = replace(added.state, time=max(flow.time, added.time))

    def _visible(self, amplitude: float | None) -> float:
        if amplitude is not None:
            return checks.number("amplitude", amplitude)
        strain = max(self._jacobian.strain(part) for part in (self._vector.real, self._vector.imag))
        return (
            _VISIBLE / strain if strain > _NUDGE * self._jacobian.size(abs(self._vector)) else 0.0
        )

    def _named(self, name: str) -> Complex:
        fields = {"velocity": self.velocity, "pressure": self.pressure, **self.scalars}
        if self.flow.physics.dim == 2:
            slopes = self._jacobian.geometry.gradient(self.velocity[:2])
            fields["vorticity"] = slopes[1, 0] - slopes[0, 1]
        return fields[checks.choice("the field", name, fields)]

    def _moved(self, amplitude: float, phase: float) -> Flow:
        """The flow, with only its nodes displaced."""
        state = self.flow.state
        moved = (amplitude * cmath.exp(1j * phase) * self.displacement).real
        geometry = state.geometry.moved(state.geometry.points + state.geometry.nodes.pick(moved))
        try:
            geometry.require_valid()
        except MeshError:
            raise InputError(f"an amplitude of {amplitude:g} would tangle the mesh") from None
        return in_state(self.flow, replace(state, geometry=geometry))

    def plot(
        self,
        field: str = "velocity",
        ax: Any = None,
        *,
        amplitude: float | None = None,
        phase: float = 0.0,
        **style: Any,
    ) -> Any:
        """Draw its real part at one phase, on the displaced mesh. Returns the axes.

        Args:
            field: "velocity", "pressure", the name of a scalar, or in 2D "vorticity".
            ax: Matplotlib axes; by default new ones.
            amplitude: The factor on the mesh's displacement; by default one that shows it well.
            phase: In radians.
            style: As for `plot.field`.
        """
        values = (cmath.exp(1j * checks.number("phase", phase)) * self._named(field)).real
        ax = plot.field(self._moved(self._visible(amplitude), phase), values, ax, **style)
        ax.set_title(self._title())
        return ax

    def film(
        self,
        path: FilePath | None = None,
        field: str = "velocity",
        *,
        amplitude: float | None = None,
        frames: int = 24,
        **style: Any,
    ) -> Any:
        """A film of one cycle of its phase, with no growth or decay, as by `plot.animation`."""
        values, amplitude = self._named(field), self._visible(amplitude)
        phases = np.linspace(0, 2 * math.pi, checks.integer("frames", frames, 2), endpoint=False)
        flows = {self._moved(amplitude, phase): phase for phase in phases}

        def shown(flow: Flow) -> Any:
            return (cmath.exp(1j * flows[flow]) * values).real

        return plot.animation([*flows], shown, path=path, title=self._title(), **style)

    def write_vtk(self, path: FilePath) -> None:
        """Write the real and the imaginary part of each field, on the undisturbed mesh.

        In ParaView, *Warp By Vector* with "displacement_real" shows the shape.
        """
        dim = self.flow.physics.dim
        fields = {"velocity": self.velocity, "pressure": self.pressure, **self.scalars}
        fields |= {"displacement": self.displacement[:dim]} if self._layout.moves else {}
        parts = {"real": np.real, "imag": np.imag}
        named = {f"{k}_{word}": part(v) for k, v in fields.items() for word, part in parts.items()}
        write_vtk(path, self.flow.mesh, named)

    def _title(self) -> str:
        return ""
