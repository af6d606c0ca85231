"""A running flow, with its history, on a new mesh."""

from dataclasses import replace

import numpy as np

from .._support.types import Array, Ints
from ..errors import MeshError
from ..integrate.preconditioners import are_suited
from ..integrate.scheme import Scheme, with_roughness
from ..mesh import Mesh
from ..motion.moving import MovingMesh
from ..motion.survey import on_walls
from ..space.geometry import Geometry
from ..space.unknowns import Discontinuous, FieldSpace, PerCompartment, PerPool
from ..system.solving import projected
from ..system.state import History, State
from ..system.system import System
from ..time_schemes.weights import LEAST_DEPTH
from ._transfer import Sampler, old_compartments, transfer

_VOLUME_MISMATCH = 0.01  # more than two meshes of one shape can differ by


def carried(scheme: Scheme, state: State, target: Geometry, design: Array, step: float) -> State:
    """The state on `target`. `step` is the size of a full step."""
    old = state.geometry
    if target.dim != old.dim:
        raise MeshError(f"the new mesh is {target.dim}D, but the flow is {old.dim}D")
    model = scheme.model
    target = model.adopted(target)
    target = on_walls(target, model.mesh_rules(target), model.shapes)
    plan = scheme.plan(target.moved(target.points))
    system = plan.system
    compartments = _old_compartments(old, target)
    system.place(state.time, state.history.present)
    fit = system.motion.fitted(target, state.time, old, old.compartment_volumes()[compartments])
    geometry = fit.geometry
    geometry.require_valid()
    points = geometry.points
    preconditioned = state.preconditioned
    if not (target.is_like(old) and are_suited(geometry, old.moved(preconditioned).lengths())):
        preconditioned = points
    plan.precondition(preconditioned)

    carrier = _Carrier(system, state, geometry, compartments, step)
    rough = carrier.level(0, geometry, carrier.sampler)
    corrected = {f.key: f.with_recorded_means(geometry, rough) for f in system.carried_fields}
    now = system.instant(state.time, step, geometry, rough | corrected)
    corrected["velocity"] = projected(system, now, lambda: plan.fluid.solver)
    present = rough | corrected | fit.values | {"points": points}
    present |= system.derived(system.instant(state.time, step, geometry, present))
    levels = carrier.levels(present, {name: corrected[name] - rough[name] for name in corrected})
    history = History(
        system.unknowns,
        state.history.steps[: len(levels)],
        {name: tuple(level[name] for level in levels if name in level) for name in system.unknowns},
    )
    fresh = State(state.time, history, geometry, system.start, design, points, preconditioned)
    fresh = replace(
        fresh,
        courant_rate=state.courant_rate,
        control=state.control if target.is_like(old) else replace(state.control, wave_gain=0.0),
        volume_correction=state.volume_correction + fit.correction,
        resolution=state.resolution,
    )
    return with_roughness(fresh)


class _Carrier:
    """Takes the time levels of `state` to `geometry`, whose `compartments` had those numbers."""

    def __init__(
        self, system: System, state: State, geometry: Geometry, compartments: Ints, step: float
    ) -> None:
        self._system = system
        self._state = state
        self._geometry = geometry
        self._compartments = compartments
        before = state.geometry.topology
        old_pools = before.pools[np.unique(before.compartments, return_index=True)[1]]
        self._pools = np.empty(geometry.topology.n_pools, np.int64)
        self._pools[geometry.topology.pools] = old_pools[
            compartments[geometry.topology.compartments]
        ]
        self._step = step
        self._source = Mesh(state.geometry)
        near = geometry.nodes.places if geometry.nodes is state.geometry.nodes else None
        self.sampler = Sampler(self._source, geometry, extend=True, near=near)

    def level(self, number: int, new: Geometry, sampler: Sampler) -> dict[str, Array]:
        """One level of each unknown that goes with the fluid, and not with the mesh.

        It is that of the old mesh's own points which now lie at the nodes of `new`.
        """
        history = self._state.history
        level = {}
        for name, unknown in self._system.unknowns.items():
            if unknown.derived or name == "points" or number >= unknown.depth:
                continue
            field = history.unknowns[name].space.field(history[name][number])
            if isinstance(unknown.space, Discontinuous) and new.topology.interfaces.size:
                level[name] = unknown.space.values(transfer(field, self._source, Mesh(new)))
            elif isinstance(unknown.space, FieldSpace):
                level[name] = unknown.space.interpolated(field, sampler.interpolate)
            elif isinstance(unknown.space, PerPool):
                level[name] = field[..., self._pools]
            elif isinstance(unknown.space, PerCompartment):
                level[name] = field[..., self._compartments]
            else:
                level[name] = field
        return level

    def levels(
        self, present: dict[str, Array], corrections: dict[str, Array]
    ) -> list[dict[str, Array]]:
        """The `present` level, and earlier ones with the same `corrections`, if they can be had.

        The new nodes get a past that leads smoothly into their own velocity: each drifts through
        the old mesh at the difference of the two. Borrowing the paths of the old mesh would put a
        kink in each, and cost an order in time.
        """
        state = self._state
        history = state.history
        motion = self._system.motion
        spread = state.geometry.nodes.spread
        levels = [present]
        if isinstance(motion, MovingMesh) and history["mesh_velocity"]:
            implicit = state.control.method != "explicit"
            present |= motion.solve(
                state.time,
                self._step,
                self._geometry,
                present["velocity"],
                starts_implicit=implicit,
            )
            old_velocity = self.sampler.interpolate(spread(history["mesh_velocity"][0]))
            turn = present["mesh_velocity"] - old_velocity
        for k in range(1, min(LEAST_DEPTH, len(history.steps))):
            age = sum(history.steps[:k])
            past = drifted = self._geometry
            sampler = self.sampler
            if motion.moves:
                drifted = past.moved(past.points - age * turn)
                try:
                    sampler = Sampler(self._source, drifted, extend=True, near=self.sampler.places)
                except MeshError:  # the nodes have drifted right out of it
                    return [present]
                moved = sampler.interpolate(spread(history["points"][k] - state.geometry.points))
                past = past.moved(drifted.points + moved)
                if not past.is_valid():  # the simulation then starts up again with small steps
                    return [present]
            level = self.level(k, drifted, sampler) | {"points": past.points}
            for name, correction in corrections.items():
                level[name] += correction
            time = max(state.time - age, 0.0)
            if isinstance(motion, MovingMesh):
                self._system.place(time, present | level)
                level |= motion.solve(time, self._step, past, level["velocity"], levels[-1])
            levels.append(level)
        return levels


def _old_compartments(old: Geometry, new: Geometry) -> Ints:
    """For each compartment of the new mesh, its number in the old."""
    before = old.compartment_volumes()
    after = new.compartment_volumes()
    if (
        before.size != after.size
        or (abs(np.sort(after) / np.sort(before) - 1) > _VOLUME_MISMATCH).any()
    ):
        theirs, ours = (" + ".join(f"{v:.6g}" for v in np.sort(each)) for each in (after, before))
        raise MeshError(
            f"the new mesh has a volume of {theirs}, but the fluid has {ours}. It must have the "
            "fluid's present shape"
        )
    numbers = old_compartments(old, new)
    if old.topology.interfaces.size and _regions(old)[numbers].tolist() != _regions(new).tolist():
        raise MeshError("the new mesh must have the same regions, each where its fluid is now")
    return numbers


def _regions(geometry: Geometry) -> Array:
    """The name of that of each compartment."""
    topology = geometry.topology
    firsts = np.unique(topology.compartments, return_index=True)[1]
    return np.array(list(topology.regions), object)[topology.region_of[firsts]]
