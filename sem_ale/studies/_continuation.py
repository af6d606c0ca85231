"""`continuation`: the steady states of a family of flows, and their bifurcations."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from .._support import checks
from .._support.progress import Progress
from .._support.signals import deferred_signals, interrupts
from .._support.types import Array, Complex
from .._support.warnings import warn
from ..analysis import bifurcations
from ..analysis.arclength import LONGEST, Arclength, Point
from ..analysis.family import Member
from ..errors import ConvergenceError, InputError
from ..flow import Flow
from ..linear import growth
from ..physics.equations import Equations
from ..remesh.control import Remesh
from ._diagram import diagram
from ._modes import checked_wavenumber
from ._steady import (
    AUTOMATIC,
    TOLERANCE,
    checked_measures,
    direction_of,
    failing_as,
    in_state,
    scheme_of,
)

Measures = Mapping[str, Callable[[Flow], Any]]
_MOST_POINTS = 100
_GROWTH = 1.5  # of the step, after one that needed no shortening


@dataclass(frozen=True)
class Bifurcation:
    """A point at which a branch turns back, or changes its stability.

    Attributes:
        kind: "fold", where it turns back; "hopf", where an oscillation starts; or "branch", where
            another steady branch crosses it.
        parameter: The value at which that happens.
        frequency: The oscillation's angular frequency at a Hopf point; otherwise 0.
        flow: The steady flow there.
    """

    kind: str
    parameter: float
    frequency: float
    flow: Flow = field(repr=False)


class Branch:
    """What `continuation` finds. ``branch[name]`` is an array of a measure's values at its points.

    Attributes:
        flows: The steady flow at each point.
        events: Each `Bifurcation`, in the order in which they were passed. They are points too.
        names: Those of the measures.
        stopped: Why it ended before it left the range of the parameter; None if it did not.
    """

    def __init__(self, follower: "_Follower") -> None:
        self._follower: _Follower | None = follower
        self._finds_stability = follower.finds_stability
        self.names = list(follower.measures)
        self._points: list[Point] = []  # those of the events
        self.flows: list[Flow] = []
        self.events: list[Bifurcation] = []
        self.stopped: str | None = None
        self._rows: list[tuple[float, bool, dict[str, Array]]] = []

    @property
    def parameter(self) -> Array:
        """Its value at each point, in the order of the branch."""
        return np.array([row[0] for row in self._rows])

    @property
    def stable(self) -> Any:
        """For each point, whether no small disturbance grows. At an event, it is as just before."""
        if not self._finds_stability:
            raise InputError("this branch was followed with stability=False")
        return np.array([row[1] for row in self._rows], bool)

    def __getstate__(self) -> dict[str, Any]:
        """A copy has the results, but cannot go on."""
        return vars(self) | {"_follower": None, "_points": []}

    def __getitem__(self, name: str) -> Array:
        checks.choice("the measure", name, self.names)
        return np.array([row[2][name] for row in self._rows])

    def __len__(self) -> int:
        return len(self._rows)

    def switch(self, event: Bifurcation, side: int = 1) -> "Branch":
        """The other branch through one of its branch points, within the same range.

        `side` is 1 or -1, for the two ways in which that leaves the point.
        """
        if not any(event is own for own in self.events) or event.kind != "branch":
            raise InputError("only one of this branch's events of the kind 'branch' has another")
        if self._follower is None:
            raise InputError("a copy of a branch cannot switch: use the one that was returned")
        if self._follower.wavenumber:
            raise InputError("the other branch has a wavenumber, so it needs a 3D mesh")
        if side not in (1, -1):
            raise InputError(f"side must be 1 or -1, not {checks.brief(side)}")
        path, point = self._follower.path, self._points[self.events.index(event)]
        return self._follower.follow(lambda: bifurcations.other_branch(path, point, side), True)

    def plot(self, name: str | None = None, ax: Any = None, **style: Any) -> Any:
        """The bifurcation diagram of one measure, by default the first. Returns the axes.

        Stable parts are solid, unstable ones are dashed, and events are marked.
        """
        name = self.names[0] if name is None else name
        stable = [row[1] for row in self._rows]
        marks = {self.flows.index(event.flow): event.kind for event in self.events}
        return diagram(self.parameter, self[name], stable, marks, name, ax, style)

    def add(self, point: Point, is_stable: bool, kind: str = "", frequency: float = 0.0) -> None:
        """:meta private:"""
        assert self._follower is not None and isinstance(point.member.owner, Flow)
        value, flow = point.member.value, in_state(point.member.owner, point.state)
        row = {
            name: checks.array(f"the measure {name!r}", checks.call(name, fn, flow), finite=False)
            for name, fn in self._follower.measures.items()
        }
        self._rows.append((value, is_stable, row))
        self.flows.append(flow)
        if kind:
            self.events.append(Bifurcation(kind, value, frequency, flow))
            self._points.append(point)

    def __repr__(self) -> str:
        ends = f", from {self._rows[0][0]:g} to {self._rows[-1][0]:g}" if self._rows else ""
        lines = [f"Branch of {len(self)} points{ends}"]
        for event in self.events:
            frequency = f", angular frequency {event.frequency:.6g}" * bool(event.frequency)
            lines.append(f"  {event.kind} at {event.parameter:.8g}{frequency}")
        return "\n".join(lines + [f"  stopped: {self.stopped}"] * bool(self.stopped))


@dataclass
class _Follower:
    path: Arclength
    measures: Measures
    finds_stability: bool
    wavenumber: float
    most_points: int
    progress: bool | None
    comm: Any
    _neutral: int | None = None

    def follow(self, first: Callable[[], Point], is_switch: bool = False) -> Branch:
        """An error after the first point has the points so far as its `branch`."""
        branch = Branch(self)
        self._neutral = None
        with failing_as("No steady state was found to start from", self.comm):
            point = first()
        origin = point.member.value
        path = self.path
        far = max(path.low, path.high, key=lambda bound: abs(bound - origin))
        bar = Progress(origin, far, self.progress if self.comm.rank == 0 else False, "parameter")
        try:
            with deferred_signals(interrupts()) as received, self.comm.failing_together(None):
                for value in self._steps(branch, point, is_switch):
                    bar.show(value)
                    if self.comm.any(received):
                        raise KeyboardInterrupt
        except KeyboardInterrupt:
            branch.stopped = "it was interrupted"
        except ConvergenceError as error:
            branch.stopped = str(error).rstrip(".")
        except Exception as error:
            error.branch = branch  # type: ignore[attr-defined]
            raise
        finally:
            bar.close()
        if branch.stopped:
            where = f" at {branch.parameter[-1]:g}" if len(branch) else ""
            warn(f"The continuation stopped{where}, with {len(branch)} points: {branch.stopped}.")
        return branch

    def _spectrum(self, point: Point) -> Complex:
        spectrum = growth.spectrum_of(point.problem, self.wavenumber)
        if self._neutral is None:
            self._neutral = growth.neutral_count(point.problem, spectrum)
        return growth.without_neutral(point.problem, spectrum, self._neutral)

    def _steps(self, branch: Branch, point: Point, is_switch: bool) -> Iterator[float]:
        """Add each point to the branch, and give its parameter."""
        path = self.path
        distance = LONGEST / 2
        spectra: list[Complex] = []

        def survey(point: Point) -> bool:
            spectra[:] = [*spectra[-1:], self._spectrum(point)] if self.finds_stability else []
            return not (spectra and growth.growing_count(point.problem, spectra[-1]))

        is_stable = is_switch or survey(point)
        branch.add(point, is_stable)
        yield point.member.value
        while len(branch) < self.most_points:
            after, taken = path.next(point, distance, may_turn=is_switch)
            was_stable, is_stable = is_stable, survey(after)
            ends = point, after
            found = bifurcations.within_step(
                path, ends, taken, spectra, self._spectrum, self.wavenumber
            )
            for _, kind, at, frequency in [] if is_switch else sorted(found, key=lambda f: f[0]):
                branch.add(at, was_stable, kind, frequency)
                was_stable = False
            branch.add(after, is_stable)
            yield after.member.value
            if not path.low < after.member.value < path.high:
                return
            distance = min(_GROWTH * taken if taken == distance else taken, LONGEST)
            point, is_switch = path.remeshed(after), False
        branch.stopped = f"it has reached most_points = {self.most_points}"


def _member(make_flow: Callable[[float], Flow], value: float) -> Member:
    flow = checks.instance("what make_flow gives", checks.call("make_flow", make_flow, value), Flow)
    state = flow.state
    scheme = scheme_of(flow)
    return Member(value, scheme, state, Equations(flow.physics, state.start), flow)


def continuation(
    make_flow: Callable[[float], Flow],
    start: float,
    stop: float,
    measure: Measures | None = None,
    *,
    stability: bool = True,
    wavenumber: float = 0,
    travels: Any = None,
    most_points: int = _MOST_POINTS,
    remesh: Remesh | None = AUTOMATIC,
    progress: bool | None = None,
) -> Branch:
    """Follow the steady states of a flow as one parameter changes, and find their bifurcations.

    The branch starts at the steady state nearest to ``make_flow(start)``. It goes round folds, and
    ends where it leaves the range from `start` to `stop`, at either end. If it can go no further,
    or after Ctrl-C, it warns and returns the points that it has.

    Args:
        make_flow: From a value to a new `Flow`. The value may set a property, a boundary value, the
            volume or the shape of the mesh, whose elements must stay the same.
        start: The first value.
        stop: The value to head for.
        measure: By name, functions from a flow to a number or an array, to record at each point.
            By default it records the kinetic energy.
        stability: Whether to find the leading eigenvalues at each point, which takes most of the
            time. Without them, only folds are found.
        wavenumber: Judge stability against disturbances with this one, as for `modes`.
        travels: As for `steady_state`.
        most_points: It stops after so many.
        remesh: As for a `Simulation`.
        progress: As for `Simulation.run`.

    Returns:
        The branch, with its `parameter`, its measures, whether it is `stable`, and its `events`.
    """
    checks.function_of("make_flow", make_flow, "the parameter's value")
    start, stop = checks.number("start", start), checks.number("stop", stop)
    if start == stop:
        raise InputError("start and stop must differ: for one value, use steady_state")
    measures = checked_measures(measure)
    make = partial(_member, make_flow)
    flow = make(start).owner
    assert isinstance(flow, Flow)
    remesh = checks.optional("remesh", remesh, Remesh)
    path = Arclength(make, (start, stop), TOLERANCE, remesh, direction_of(flow, travels))
    follower = _Follower(
        path,
        measures or {"kinetic_energy": _kinetic_energy},
        checks.flag("stability", stability),
        checked_wavenumber(flow, wavenumber),
        checks.integer("most_points", most_points, 2),
        progress,
        flow.state.geometry.comm,
    )
    return follower.follow(lambda: path.first(start, np.sign(stop - start)))


def _kinetic_energy(flow: Flow) -> float:
    return flow.kinetic_energy
