"""Users' own fields, which the flow carries and which may act on it.

    dq/dt + (u - w) . grad q = div(diffusivity grad q) + source - decay q

Each component becomes a scalar, and the fluid feels acceleration + div(stress) / density.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from types import MappingProxyType
from typing import Any, ClassVar

import numpy as np

from ..._support import checks
from ..._support.types import Array
from ...errors import InputError
from ...solvers.helmholtz import Coefficients
from ...system.couplings import Couplings
from ...system.instant import Instant
from ...system.terms import Rate
from ..terms.base import DiscreteTerm
from ..terms.force import add_acceleration
from ..views import Fields, scalar_key, swirl_of, with_swirl
from .scalar import Scalar
from .transport import Transport

# Writers and plots find a scalar by its name, beside these.
_FIELD_NAMES = ("velocity", "pressure", "vorticity", "mesh_velocity", "speed")
_NUDGE = 1e-6  # of the field, for the slope of its source by differences


class Transported:
    """The base of your own fields, for ``Flow(..., scalars={name: ...})``.

    Define any of the methods. Each but `initial` gets the `Fields` at all nodes, and the field's
    own `values`: an array (components, nodes), or (nodes,) if it has no `components`. It may be
    called at any time and more than once in a step, so it must keep no record of its own.

    Attributes:
        components: Their names. The component "xy" of the field "C" is the scalar "C_xy".
        diffusivity: Zero or more, in the units of the kinematic viscosity.
        boundaries: As for a `Scalar`, with a tuple that has a condition for each component.
    """

    components: ClassVar[tuple[str, ...]] = ()
    diffusivity: Any = 0.0
    boundaries: Mapping[str, Any] = MappingProxyType({})

    def initial(self, *position: Array) -> Any:
        """Its values at t = 0, from (x, y[, z]): a number or an array for each component."""
        return [0.0] * len(self.components) or 0.0

    def source(self, at: Fields, values: Array) -> Any:
        """What each component gains in unit time. It is explicit."""
        return None

    def decay(self, at: Fields, values: Array) -> Any:
        """A rate c >= 0, a number or an array, by which each part loses c q. It is implicit."""
        return None

    def acceleration(self, at: Fields, values: Array) -> Any:
        """A force on each unit of the fluid's mass: a number or an array for each axis."""
        return None

    def stress(self, at: Fields, values: Array) -> Any:
        """A stress in the fluid, as rows of numbers or arrays, shaped like the velocity's gradient.

        Surfaces and outlets balance it with the pressure and the viscous stress.
        """
        return None


class OwnField(DiscreteTerm):
    """A `Transported`, and what it does to the fluid. `names` are those of its scalars."""

    def __init__(self, name: str, given: Transported) -> None:
        self.name = name
        self.given = given
        parts = checks.sequence(f"the components of {name!r}", given.components)
        self.names = [f"{name}_{checks.instance('a component', p, str)}" for p in parts] or [name]
        self.keys = [*map(scalar_key, self.names)]
        methods = ("source", "decay", "acceleration", "stress")
        self.defined = [key for key in methods if checks.overrides(given, Transported, key)]
        self.timed = bool(self.defined)

    def scalars(self) -> list[Scalar]:
        given = self.given
        sides = checks.instance(f"the boundaries of {self.name!r}", given.boundaries, Mapping)
        sides = {side: self._parts(f"condition on {side!r}", own) for side, own in sides.items()}
        return [
            _Component(
                given.diffusivity,
                partial(self._initial, k),
                {side: parts[k] for side, parts in sides.items()},
                whole=self,
                number=k,
            )
            for k in range(len(self.names))
        ]

    def _initial(self, number: int, *position: Array) -> Any:
        values = checks.call(f"the initial {self.name!r}", self.given.initial, *position)
        return self._parts("initial value", values)[number]

    def _parts(self, what: str, value: Any) -> Any:
        if not self.given.components:
            return [value]
        if not isinstance(value, tuple | list | np.ndarray) or len(value) != len(self.names):
            raise InputError(
                f"the {what} of {self.name!r} needs a part for each of {self.given.components}, "
                f"not {checks.brief(value)}"
            )
        return value

    def _called(self, method: str, now: Instant) -> Any:
        values = np.array([now.values[key] for key in self.keys])
        values = values if self.given.components else values[0]
        label = f"the {method} of {self.name!r}"
        return checks.call(label, getattr(self.given, method), Fields(now), values)

    def sources(self, now: Instant) -> Array:
        """(components, nodes)."""
        label = f"the source of {self.name!r}"
        if label not in now.memo:
            parts = self._parts("source", self._called("source", now))
            shape = now.mass.shape
            now.memo[label] = np.array([checks.scalar_field(label, p, shape) for p in parts])
        return now.memo[label]

    def decay(self, now: Instant) -> Array:
        label = f"the decay of {self.name!r}"
        if label not in now.memo:
            rate = self._called("decay", now)
            now.memo[label] = checks.non_negative_field(label, rate, now.mass.shape)
        return now.memo[label]

    def _acceleration(self, now: Instant) -> Array:
        label = f"the acceleration of {self.name!r}"
        return with_swirl(now.geometry, label, self._called("acceleration", now), now.velocity)

    def stress(self, now: Instant) -> Array | float:
        if "stress" not in self.defined:
            return 0.0
        label = f"the stress of {self.name!r}"
        size = now.geometry.solid_dim
        rows = self._called("stress", now)
        if not isinstance(rows, tuple | list | np.ndarray) or len(rows) != size:
            raise InputError(f"{label} must have {size} rows, not {checks.brief(rows)}")
        like = np.empty((size, now.mass.size))
        rows = [checks.vector_field(f"a row of {label}", row, like) for row in rows]
        return np.array([*map(now.geometry.nodes.spread, rows)]) / now.density

    def _stress_load(self, now: Instant) -> Array:
        """Minus the integral of stress : grad v, with a third row about an axis."""
        geometry = now.geometry
        stress = np.asarray(self.stress(now))
        load = -np.array([geometry.transposed_gradient(row[: geometry.dim]) for row in stress])
        if geometry.axis_radius:
            hoops = geometry.nodes.assemble(stress[[2, 0], 2] * geometry.weights())
            load[[0, 2]] += hoops * geometry.inverse_radii * [[-1], [1]]
        return load

    def add_load(self, now: Instant, load: Array) -> None:
        self.add_body_force(now, load)
        if "stress" in self.defined:
            load += self._stress_load(now)[: len(load)]

    def add_body_force(self, now: Instant, load: Array) -> None:
        if "acceleration" in self.defined:
            add_acceleration(now, self._acceleration(now)[: len(load)], load)

    def add_swirl_load(self, now: Instant, load: Array) -> None:
        if "acceleration" in self.defined:
            load += now.mass * swirl_of(self._acceleration(now))
        if "stress" in self.defined:
            load += self._stress_load(now)[2]

    def add_third_direction(self, now: Instant, couplings: Couplings) -> None:
        if "stress" in self.defined:
            raise InputError(f"the stress of {self.name!r} is known only within the plane")

    def samples(self, now: Instant) -> list[Array]:
        asked = {"source": self.sources, "decay": self.decay, "stress": self._stress_load}
        return [asked[method](now) for method in self.defined if method in asked]

    def fastest_rate(self, now: Instant) -> Rate | None:
        """From the greatest row sum of d(source)/dq, which bounds its eigenvalues."""
        if "source" not in self.defined:
            return None
        comm = now.geometry.comm
        nudge = _NUDGE * (comm.max(max(abs(now.values[key]).max() for key in self.keys)) or 1)
        sums = np.zeros_like(self.sources(now))
        for key in self.keys:
            nudged = replace(now, values={**now.values, key: now.values[key] + nudge})
            sums += abs(self.sources(nudged) - self.sources(now))
        return Rate(comm.max(sums.max()) / nudge, f"the source of {self.name!r}")


@dataclass(frozen=True, kw_only=True)
class _Component(Scalar):
    whole: OwnField
    number: int


class _ComponentTransport(Transport):
    scalar: _Component

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.group = scalar_key(self.scalar.whole.name)

    def add_source(self, now: Instant, load: Array) -> None:
        super().add_source(now, load)
        if "source" in self.scalar.whole.defined:
            load += now.geometry.metric.mass * self.scalar.whole.sources(now)[self.scalar.number]

    def coefficients(self, now: Instant, of_fluid: Coefficients) -> Coefficients:
        given = super().coefficients(now, of_fluid)
        if "decay" in self.scalar.whole.defined:
            given.add_drag(now.geometry.metric.mass * self.scalar.whole.decay(now))
        return given


def transport_of(name: str, scalar: Scalar, *arguments: Any) -> Transport:
    kind = _ComponentTransport if isinstance(scalar, _Component) else Transport
    return kind(name, scalar, *arguments)


def checked_scalars(given: Any) -> tuple[dict[str, Scalar], list[OwnField]]:
    """Each scalar by its name, and the users' own fields that some of them make up."""
    if not isinstance(given, Mapping | None):
        raise InputError("scalars must be a dict by name, as {'T': Scalar(diffusivity=0.01)}")
    scalars: dict[str, Scalar] = {}
    fields = []
    for name, each in (given or {}).items():
        checks.instance("the name of a scalar", name, str)
        if isinstance(each, Transported):
            fields.append(OwnField(name, each))
            named = [*zip(fields[-1].names, fields[-1].scalars())]
        else:
            named = [(name, checks.instance(f"the scalar {name!r}", each, Scalar))]
        for own_name, scalar in named:
            if not name or own_name in (*_FIELD_NAMES, *scalars):
                raise InputError(f"a scalar needs a name of its own, not {own_name!r}")
            scalars[own_name] = scalar
    return scalars, fields
