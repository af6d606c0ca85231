"""The steady problems of flows that differ in one parameter, which may change the mesh too."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._support.types import Array
from ..control.scales import scales_of
from ..errors import ConvergenceError, InputError
from ..integrate.scheme import Scheme
from ..linear.problem import Label, Problem
from ..motion.moving import MovingMesh
from ..space.geometry import Geometry
from ..system.state import State
from ..system.system import System

_ROUNDING = 1e-12  # of the mesh's size


@dataclass(eq=False)
class Member:
    """The flow at one `value`: its equations, its `first` state, and the `owner` of those."""

    value: float
    scheme: Scheme
    first: State
    system: System  # on the first mesh
    owner: object

    @cached_property
    def problem(self) -> Problem:
        values = self.first.history.present
        return Problem(self.system, values, self.first.time, scales_of(self.system, self.first))


Make = Callable[[float], Member]


def adopted(
    state: State, problem: Problem, old: Member, new: Member, labels: list[Label]
) -> tuple[State, Problem]:
    """A state of the `old` member and its problem, as they are for the `new` one.

    Its walls move as those of the user's mesh do, and its invariants take the new values.
    """
    _require_alike(old, new)
    before, after = old.first.geometry, new.first.geometry
    move = after.coords() - before.coords()
    values = dict(problem.reference)
    earlier = dict(values)
    if _moves_walls(old, move):
        if not np.array_equal(state.geometry.topology.cells, before.topology.cells):
            raise ConvergenceError(
                "the parameter moves the walls, which a mesh that has been rebuilt cannot follow"
            )

        def moved(points: Array) -> Geometry:
            coords = state.geometry.moved(points).coords() + move
            return Geometry.of_field(state.geometry.nodes, coords).revolved(after.axis_radius)

        geometry = moved(state.geometry.points)
        start, design, baseline = map(moved, (state.start.points, state.design, state.baseline))
        state = replace(
            state, geometry=geometry, start=start, design=design.points, baseline=baseline.points
        )
        values["points"] = geometry.points
    system = new.scheme.system(state)

    # A gas has the volume that the new mesh leaves it, unless the user has given another.
    first_move = before.moved(before.points + before.nodes.pick(move))
    implied = old.system.motion.measured(old.first.history.present, first_move)
    for name, measured in system.motion.measured(earlier, state.geometry).items():
        values[name] = measured + new.first.history[name][0] - implied[name]
    keeps = new.problem.conserving(labels).keeps
    values["volumes"] = values["volumes"].copy()
    for name, number in keeps:
        if name == "volumes":
            values[name][number] = keeps[name, number]
    return state, replace(problem, system=system, reference=values, keeps=keeps)


def _require_alike(old: Member, new: Member) -> None:
    ours, theirs = old.first.geometry, new.first.geometry
    is_alike = ours.nodes.order == theirs.nodes.order
    if not (is_alike and np.array_equal(ours.topology.cells, theirs.topology.cells)):
        raise InputError(
            f"make_flow gave meshes with different elements at {old.value:g} and at {new.value:g}. "
            "Make one mesh, and change its shape with mesh.mapped(...)"
        )
    if old.system.unknowns.keys() != new.system.unknowns.keys():
        differing = sorted(old.system.unknowns.keys() ^ new.system.unknowns.keys())
        if not all((old.system.unknowns | new.system.unknowns)[k].derived for k in differing):
            raise InputError(
                f"make_flow gave flows with different unknowns at {old.value:g} and at "
                f"{new.value:g}: only one has {differing[0]!r}"
            )


def _moves_walls(member: Member, move: Array) -> bool:
    """Whether a field of displacement does more than reshape the surfaces of the user's mesh."""
    geometry = member.first.geometry
    motion = member.system.motion
    across = geometry.nodes.pick(move)
    jumps = abs(geometry.nodes.spread(across) - move).max()  # across a period
    if isinstance(motion, MovingMesh) and motion.surface is not None:
        on_surface = motion.surface.faces.pick(across)
        across = across - motion.law.constraints(geometry)(across.copy())
        motion.surface.faces.put(
            on_surface - motion.surface.sliding(geometry, on_surface.copy()), across
        )
    return geometry.comm.any(max(jumps, abs(across).max()) > _ROUNDING * geometry.diameter())
