"""The state of a flow: plain data that is never changed, only replaced.

So a failed step loses nothing, and any thread may read a state while another steps on from it.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._core import tape
from .._support.caching import changed, lazy
from .._support.types import Array
from ..mesh import Mesh
from ..space.geometry import Geometry
from ..space.unknowns import Unknown
from ..time_schemes.weights import Method

# The positions of the nodes that a state holds beside its history and its start.
POSITIONS = ("design", "baseline", "preconditioned")


@dataclass(frozen=True)
class History:
    """The time levels of each named unknown, newest first. steps[k] led to level k."""

    unknowns: Mapping[str, Unknown]
    steps: tuple[float, ...]
    levels: Mapping[str, tuple[Array, ...]]

    @classmethod
    def starting(
        cls, unknowns: Mapping[str, Unknown], values: Mapping[str, Array], step: float = 0.0
    ) -> "History":
        """One level, which need not hold the derived unknowns."""
        return cls(unknowns, (step,), dict.fromkeys(unknowns, ())).completed(values)

    def __getitem__(self, name: str) -> tuple[Array, ...]:
        return self.levels[name]

    @property
    def present(self) -> dict[str, Array]:
        return tape.newest(self.levels)

    def completed(self, values: Mapping[str, Array]) -> "History":
        """A history of one level, with these values too."""
        given = {name: (value,) for name, value in values.items()}
        return replace(self, levels={**self.levels, **given})

    def pushed(self, step: float, values: Mapping[str, Array]) -> "History":
        """With a new level of every unknown, one `step` on. One that has no value is dropped."""
        levels = tape.pushed(self.levels, values, self.unknowns)
        return changed(self, steps=(step, *self.steps)[: max(tape.depths(levels))], levels=levels)

    def newest(self, count: int) -> "History":
        levels = {name: values[:count] for name, values in self.levels.items()}
        return History(self.unknowns, self.steps[:count], levels)

    def __getstate__(self) -> tuple[Any, ...]:
        """As fields, which mean the same on any processor."""
        fields = {
            name: [*map(unknown.space.field, self[name])] for name, unknown in self.unknowns.items()
        }
        return self.unknowns, self.steps, fields

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        unknowns, steps, fields = state
        levels = {
            name: tuple(map(unknown.space.values, fields[name]))
            for name, unknown in unknowns.items()
        }
        vars(self).update(unknowns=unknowns, steps=steps, levels=levels)


@dataclass(frozen=True)
class Control:
    """What the choice of the next step, and of the next mesh, goes on.

    method          how the surface is moved
    order           the order in time; zero for the lowest that is allowed
    is_smooth       with a fixed step, whether the solution gains from a higher order, once known
    wave_step       the longest stable step for waves on an explicit surface, at third order
    wave_gain       that over its cheap lower bound; zero until it has been measured
    wave_bound      the bound when it was measured
    wave_viscosity  the fraction of that measured step that is owed to viscosity, not to inertia
    dispersion      the fields of a `Dispersion`, which tells roughly how the surface's waves behave
    current_rate    the CFL number, per unit time, of the flow along the surface
    limit           the stable step when an adaptive one was last chosen, and the CFL rate then
    rates           how fast the solution changes, as judged for formulas of order 2, 3 and 4
    extents         by name, the peak of each part of the solution, and the length of its path
    speeds          the least and the greatest root mean square speed so far
    ringing         the fields of a `Ringing`, with what has been seen of the surface's waves
    growth          the step at which to search for growing modes, and the greatest rate found
    longest         the longest step so far
    element_size    that of the user's mesh, once a new topology has replaced it
    parameters      the values that the user's parameters had in the last step
    """

    method: Method = "explicit"
    order: int = 0
    is_smooth: bool | None = None
    wave_step: float = math.inf
    wave_gain: float = 0.0
    wave_bound: float = 0.0
    wave_viscosity: float = 1.0
    dispersion: list[float] = field(default_factory=list)
    current_rate: float = 0.0
    limit: list[float] = field(default_factory=list)
    rates: list[float] = field(default_factory=list)
    extents: dict[str, list[float]] = field(default_factory=dict)
    speeds: list[float] = field(default_factory=list)
    ringing: list[Any] = field(default_factory=list)
    growth: list[float] = field(default_factory=list)
    longest: float = 0.0
    element_size: float = 0.0
    parameters: list[float] = field(default_factory=list)


@dataclass(frozen=True)
class Resolution:
    """What the checks of the spatial error have found, up to `time`.

    ranges       the greatest speed, and the greatest range of each field
    accumulated  the error that may have built up
    poor_checks  how many in a row have found a large error; -1 once the user has been told
    told_of_pin  whether they have been told that a wall pins a large wave
    """

    time: float = 0.0
    ranges: dict[str, float] = field(default_factory=dict)
    accumulated: float = 0.0
    poor_checks: int = 0
    told_of_pin: bool = False


@dataclass(frozen=True)
class State:
    """Everything on which later steps depend.

    geometry           the present mesh
    start              the mesh when it was made, at which corners and rules were judged
    design             the user's own position of these nodes, whose grading a remesh keeps
    baseline           the position against which a loss of quality is measured
    preconditioned     the position for which the preconditioners are built
    courant_rate       the last step's CFL number, per unit time
    roughness          the fraction of the velocity that was in the highest modes when last measured
    volume_correction  the sum of the fractions of the volume that have been added or taken away
    noise              the speed that the last solve left uncertain
    """

    time: float
    history: History
    geometry: Geometry
    start: Geometry
    design: Array
    baseline: Array
    preconditioned: Array
    courant_rate: float = 0.0
    roughness: float = 1.0
    control: Control = field(default_factory=Control)
    volume_correction: float = 0.0
    noise: float = 0.0
    resolution: Resolution = field(default_factory=Resolution)

    @property
    def velocity(self) -> Array:
        return self.history["velocity"][0]

    @property
    def whole_velocity(self) -> Array:
        """With any further component."""
        history = self.history
        others = [history[key][0] for key, kind in history.unknowns.items() if kind.is_velocity]
        return np.vstack([self.velocity, *others]) if others else self.velocity

    @property
    def has_past(self) -> bool:
        """Whether it has earlier levels. At the start it has none, nor after some remeshes."""
        return len(self.history.steps) > 1

    @lazy
    def volume(self) -> float:
        return sum(self.history["volumes"][0].tolist())

    @lazy
    def size(self) -> float:
        """The side of a cube of the fluid's volume."""
        return self.volume ** (1 / self.geometry.solid_dim)

    def succeeded(self, changes: dict[str, Any]) -> "State":
        """The state one step later, with these changes."""
        after = tape.replaced(self, changes)
        if after.history.levels["volumes"][0] is not self.history.levels["volumes"][0]:
            vars(after).pop("volume", None)
            vars(after).pop("size", None)
        return after

    def controlled(self, **changes: Any) -> "State":
        return changed(self, control=changed(self.control, **changes))

    def mesh(self) -> Mesh:
        return Mesh(self.geometry, self.geometry.moved(self.design))

    def light(self) -> "State":
        """A copy to look at, without the metric terms and most of the history."""
        geometry = self.geometry.moved(self.geometry.points)
        return replace(self, geometry=geometry, history=self.history.newest(2))

    def __deepcopy__(self, memo: dict[int, Any]) -> "State":
        return self

    def __getstate__(self) -> dict[str, Any]:
        spread = self.geometry.nodes.spread
        return vars(self) | {name: spread(getattr(self, name)) for name in POSITIONS}

    def __setstate__(self, state: dict[str, Any]) -> None:
        pick = state["geometry"].nodes.pick
        vars(self).update(state | {name: pick(state[name]) for name in POSITIONS})
