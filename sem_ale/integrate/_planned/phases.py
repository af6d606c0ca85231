"""The phases of a planned step, and how each joins the next."""

import operator
from dataclasses import replace
from typing import Any

from ..._core import kernels
from ..._core.program import CannotPlanError
from ..._core.tape import newest
from ...system.instant import PlannedInstant
from . import fields, fluid, mesh
from .draft import Draft


class Listing:
    """For each phase, one method lists its calls, and another has its plain stages run."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._program = draft.program
        self._system = draft.system
        self._phases = draft.parts.phases
        draft.lap("set-up")

    def add(self, phase: str) -> None:
        getattr(self, f"_plain_{phase}" if phase in self._draft.plain else f"_{phase}")()

    def _combine_levels(self, *, moves_nodes: bool) -> None:
        """All that the listed phases make of the earlier velocities and positions, in one pass."""
        draft, program = self._draft, self._program
        weights = draft.weights
        velocities = draft.levels["velocity"]
        sums: list[Any] = []

        def combination(factors: Any, terms: Any) -> Any:
            sums.extend([factors, terms, program.call(kernels.empty_like, terms[0])])
            return sums[-1]

        if moves_nodes:
            draft.points = combination(*mesh.next_points(draft))
        if "instant" not in draft.plain:
            self._velocity = self._carrier = combination(weights.extrapolation, velocities)
            # Its w is what the nodes really had, so it must wait for any correction of those.
            self._has_carrier = not moves_nodes or self._system.motion.keeps_points
            if self._system.motion.moves and self._has_carrier:
                self._carrier = combination(*self._carrier_terms())
        if "loads" not in draft.plain:
            self._past = combination(weights.past, velocities)
        if "solve" not in draft.plain:
            self._solution = program.call(kernels.aligned, draft.parts.fluid.solver.size)
            self._guess = draft.parts.fluid.solver.velocity(self._solution)
            sums += [draft.fit("velocity", fluid.is_direct(draft)), velocities, self._guess]
        if sums:
            program.call(kernels.combine_together, *sums)

    def _carrier_terms(self) -> tuple[list[float], Any]:
        draft = self._draft
        factors, name = draft.weights.carrier()
        ahead = (self._velocity, draft.points) if name == "points" else (self._velocity,)
        return factors, ahead + draft.levels[name]

    def _nodes(self) -> None:
        moves = self._system.motion.moves
        if moves:
            mesh.release(self._draft)
        self._combine_levels(moves_nodes=moves)
        if moves:
            mesh.advance(self._draft)

    def _plain_nodes(self) -> None:
        self._draft.move_to(self._draft.run_plain(self._phases.nodes).mesh)
        self._combine_levels(moves_nodes=False)

    def _instant(self) -> None:
        draft, program = self._draft, self._program
        if not self._has_carrier:
            self._carrier = program.call(kernels.combine, *self._carrier_terms())
        if not self._system.blocks:
            draft.now = self._planned_instant(self._velocity, self._carrier)
            return
        values = program.call(operator.or_, program.call(newest, draft.all_levels), draft.values)
        expected = {
            key: program.call(kernels.combine, draft.weights.extrapolation, draft.levels[key])
            for key in self._system.extrapolated
        }
        program.call(dict.update, values, expected | {"velocity": self._velocity})
        given = draft.time, draft.sample.full_size, draft.mesh, values
        whole = program.call(self._system.instant, *given)
        program.call(setattr, whole, "carrier", self._carrier)
        draft.now = self._planned_instant(self._velocity, self._carrier, whole)
        if carried := [stage for stage in draft.parts.fields if not stage.field.is_velocity]:
            for stage in carried:
                fields.solve(draft, stage)
            new = {stage.field.key: draft.values[stage.field.key] for stage in carried}
            draft.now = replace(draft.now, whole=whole.with_values(new))

    def _plain_instant(self) -> None:
        whole = self._draft.run_plain(self._phases.instant).now
        self._draft.now = self._planned_instant(whole.velocity, whole.carrier, whole)

    def _planned_instant(self, velocity: Any, carrier: Any, whole: Any = None) -> PlannedInstant:
        draft = self._draft
        place = draft.time, draft.mesh, draft.points, draft.metric
        is_steady = not (self._system.motion.moves or draft.calls_user)
        return PlannedInstant(
            self._program, draft.sample.now, is_steady, *place, velocity, carrier, whole
        )

    def _loads(self) -> None:
        if self._system.is_nonlinear:
            raise CannotPlanError("loads that an iteration finds again")
        fluid.assemble(self._draft, self._past)

    def _plain_loads(self) -> None:
        """They are then a part of the solve."""

    def _given_to_plain(self) -> dict[str, Any]:
        """What the plain stages of the fluid expect of their step."""
        draft = self._draft
        now = draft.now.instant
        if "loads" in draft.plain:
            return {"now": now}
        self._program.call(setattr, now, "courant_rate", draft.now.courant_rate)
        coefficients = self._program.call_out(self._system.implicit, now, draft.weights.inertia)
        return {"now": now, "load": draft.load, "coefficients": coefficients}

    def _components(self) -> None:
        for stage in self._draft.parts.fields if self._phases.components else ():
            if stage.field.is_velocity:
                fields.stay_at_rest(self._draft, stage.field)

    def _plain_components(self) -> None:
        self._draft.run_plain(self._phases.components, **self._given_to_plain())

    def _solve(self) -> None:
        fluid.solve(self._draft, self._solution, self._guess)

    def _plain_solve(self) -> None:
        draft = self._draft
        step = draft.run_plain(self._phases.solve, **self._given_to_plain())
        draft.noise, draft.now.courant_rate = step.noise, step.now.courant_rate

    def _mesh_velocity(self) -> None:
        if self._phases.mesh_velocity:
            mesh.velocity(self._draft)
            mesh.correct(self._draft)

    def _plain_mesh_velocity(self) -> None:
        self._draft.move_to(self._draft.run_plain(self._phases.mesh_velocity).mesh)
