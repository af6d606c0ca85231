"""`steady_state`, and the steady base that the other studies start from."""

import copy
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np

from .._support import checks
from .._support.types import Array
from ..analysis.newton import Newton, Steady
from ..errors import ConvergenceError, InputError
from ..flow import Flow
from ..integrate.scheme import Scheme
from ..integrate.settings import Settings, Statistics
from ..monitors import resolution
from ..parallel import Communicator
from ..physics.equations import Equations
from ..remesh.control import Remesh, Remesher
from ..system.state import State

TOLERANCE = 1e-10
AUTOMATIC = Remesh()


@dataclass(frozen=True)
class SteadyReport:
    """How `steady_state` went.

    Attributes:
        iterations: How many linear systems Newton's method solved.
        change: The last correction, as a fraction of the flow's own size and speed.
        remesh_count: How many times the mesh was replaced on the way.
        speed: That of a travelling state, along the direction given; otherwise 0.
    """

    iterations: int
    change: float
    remesh_count: int
    speed: float


def steady_state(
    flow: Flow,
    tolerance: float = TOLERANCE,
    *,
    travels: Any = None,
    remesh: Remesh | None = AUTOMATIC,
) -> SteadyReport:
    """Put a flow in the steady state that is nearest to it, whether that is stable or not.

    It uses Newton's method, and takes steps in pseudo-time while it is far off. Volumes, and the
    integrals of insulated scalars, keep their values. Forcing that is still being ramped up is
    taken at its final value, and the flow's time then moves on to when that is reached.

    Args:
        flow: The first guess, such as fluid at rest in a rough shape. It is changed in place.
        tolerance: The last correction, as a fraction of the flow's own size and speed.
        travels: For a state that moves steadily, as a rising bubble or a sliding drop does: the
            axis that it moves along, such as "z", or a vector. Its speed is found with it.
        remesh: As for a `Simulation`.

    Returns:
        A report, with the number of `iterations`.

    Raises:
        ConvergenceError: If it finds none. The message says why, and the flow stays as it was.

    >>> import sem_ale as sa
    >>> mesh = sa.Mesh.box([(0, 1), (-1, 1)], (1, 2), order=4, periodic=0)
    >>> walls = dict.fromkeys(mesh.boundary_names, sa.NoSlip())
    >>> channel = sa.Flow(mesh, 0.01, walls, force=(0.02, 0))
    >>> report = sa.steady_state(channel)
    >>> print(f"{channel.velocity.max():.8f}")
    1.00000000
    """
    tolerance = checks.tolerance(tolerance)
    direction = direction_of(checks.instance("flow", flow, Flow), travels)
    steady = steady_of(flow, tolerance, direction, checks.optional("remesh", remesh, Remesh))
    flow.state = resolution.checked(
        cast(Equations, steady.problem.system), steady.state, final=True
    )
    return SteadyReport(steady.iterations, steady.change, len(steady.events), steady.speed)


def scheme_of(flow: Flow) -> Scheme:
    """With equations of its own, so that the flow can be read meanwhile."""
    physics = flow.physics
    settings = Settings(None, True, None, "implicit")
    return Scheme(physics, partial(Equations, physics), settings, Statistics())


def steady_of(
    flow: Flow,
    tolerance: float = TOLERANCE,
    direction: Array | None = None,
    remesh: Remesh | None = AUTOMATIC,
) -> Steady:
    scheme = scheme_of(flow)
    if remesh is not None:
        remesh.require_usable(flow.mesh)
    with failing_as("No steady state was found", flow.state.geometry.comm):
        return Newton(scheme, Remesher(remesh, scheme), tolerance, direction).solve(flow.state)


@contextmanager
def failing_as(outcome: str, comm: Communicator) -> Iterator[None]:
    """The analyses give only the reason for a failure. This makes a sentence of it."""
    with comm.failing_together(None):
        try:
            yield
        except ConvergenceError as error:
            raise ConvergenceError(f"{outcome}: {str(error).rstrip('.')}.") from None


def checked_measures(given: Any) -> dict[str, Callable[[Flow], Any]]:
    measures = dict(checks.instance("measure", {} if given is None else given, Mapping))
    for name, fn in measures.items():
        checks.function_of(f"the measure {checks.instance('its name', name, str)!r}", fn, "a flow")
    return measures


def in_state(flow: Flow, state: State) -> Flow:
    """Another flow with the same physics."""
    other = copy.copy(flow)
    other.state = state
    return other


def direction_of(flow: Flow, travels: Any) -> Array | None:
    """The unit vector along which a state is to travel."""
    if travels is None:
        return None
    dim = flow.physics.dim
    if isinstance(travels, str):
        names = ("r", "z") if flow.axisymmetric else tuple("xyz"[:dim])
        travels = np.eye(dim)[names.index(checks.word("travels", travels, names))]
    direction = checks.vector("travels", travels, dim)
    if not direction.any() or (flow.axisymmetric and direction[0]):
        raise InputError("travels must be a direction; in an axisymmetric flow, that of the axis")
    if not (flow.physics.tensions or flow.physics.bodies):
        raise InputError("only a flow with a free surface, an interface or a body can travel")
    return direction / np.linalg.norm(direction)
