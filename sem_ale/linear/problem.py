"""The residual of all the equations, as a function of one vector and of its rate of change."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from .._support.types import Array, Ints
from ..errors import DivergenceError, InputError, TangledMeshError
from ..motion.base import Reference
from ..solvers.krylov import InnerProduct
from ..space.geometry import Geometry
from ..space.unknowns import Values
from ..system.blocks import Field
from ..system.instant import Instant
from ..system.residual import residual
from ..system.system import System
from . import invariants
from .invariants import Invariant, Phase
from .layout import SPANWISE, Layout, Scales

MULTIPLIERS = "multipliers"  # of the invariants
SPEED = "travelling_speed"
_NUDGE = 1e-5  # of an unknown's size, to see whether the equations resist a change of an invariant
_OFFSET = 0.01  # of a scalar's offset: the least size that its rounding allows it
_ROUNDING = 1e-13
_UNRESISTED = 1e-6  # of the flow's slowest rate

Label = tuple[str, int]


@dataclass(frozen=True)
class Problem:
    """The equations of a `system` at a `time`, near a `reference` state.

    The vector holds the displacement of the nodes from that state, and the coordinates' too. A row
    has the place of its unknown.

    keeps         the value that each invariant must have, by its label
    direction     a unit vector along which the whole state travels, at a speed that is unknown
    past          in a step: the weight of the new level in a time derivative, and the rest
    then          the time of the reference, if that is another
    fields        "all"; "moving" for none that is a velocity at rest; or "3D" for a disturbance
                  that varies along a third direction, which leaves all global unknowns alone
    holds_places  whether each drop that could slide or drift is held where it is
    earlier       the `sizes` of an earlier problem, which a scalar that dies away keeps
    """

    system: System
    reference: Values
    time: float
    scales: Scales
    keeps: Mapping[Label, float] = field(default_factory=dict)
    direction: Array | None = None
    past: tuple[float, Values] | None = None
    then: float | None = None
    fields: Literal["all", "moving", "3D"] = "all"
    holds_places: bool = False
    earlier: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def geometry(self) -> Geometry:
        """That of the reference."""
        return self.system.start.moved(self.reference["points"])

    @cached_property
    def _candidates(self) -> list[Invariant]:
        system, geometry = self.system, self.geometry
        found = invariants.volumes(system, geometry)
        found += invariants.momenta(system, geometry, self.scales.speed)
        for own in self.solved_fields:
            found += invariants.integrals(system, own, self.time, geometry, self.sizes[own.key])
        return found

    @cached_property
    def invariants(self) -> list[Invariant]:
        if self.fields == "3D":
            return []
        kept = [own for own in self._candidates if own.label in self.keeps] if self.keeps else []
        if self.holds_places:
            kept += invariants.places(self.system, self.geometry, self.direction)
        return kept

    def conserving(self, labels: Collection[Label] | None = None) -> "Problem":
        """With some invariants at the reference's values: by default, all that nothing resists."""
        keeps = {}
        free = replace(self, keeps={})
        for own in self._candidates:
            if own.label in labels if labels is not None else not free.resists(own):
                keeps[own.label] = own.measure(self.reference, self.geometry)
        for name, number in keeps:
            if name == "volumes":  # which is free of the rounding that has built up
                keeps[name, number] = float(self.reference[name][number])
        return replace(self, keeps=keeps)

    def imbalance(self, vector: Array, tolerance: float) -> Invariant | None:
        """Any invariant whose multiplier shows that a solution is no steady state.

        A drop may drift as slowly as the error of its shape would make it.
        """
        amounts = self.values(vector)[0].get(MULTIPLIERS, ())
        for amount, own in zip(amounts, self.invariants):
            allowed = max(tolerance * self.scales.slowest, own.error * self.scales.rate)
            if own.imbalance and abs(amount) > allowed:
                return own
        return None

    def with_fixed_volumes(self) -> "Problem":
        """With those invariants alone that steps in time must be held to."""
        labels = (own.label for own in invariants.volumes(self.system, self.geometry))
        return replace(
            self, keeps={(name, k): float(self.reference[name][k]) for name, k in labels}
        )

    def resists(self, invariant: Invariant) -> bool:
        """Whether a change of an invariant would change its rate, or that of its like."""
        if invariant.shape is None:
            return False
        nudge = self.layout.packed({invariant.key: _NUDGE * invariant.shape})
        ahead, behind = (self.rows(self.start + sign * nudge) for sign in (1, -1))
        change = self.layout.part(ahead - behind, invariant.key) / (2 * _NUDGE)
        owned = self.geometry.nodes.owned()
        for other in self._candidates:
            if other.key == invariant.key and other.shape is not None:
                parts = [change, other.source, abs(change)]
                rate, inertia, gross = self.geometry.comm.sum(
                    np.array([(part * other.shape * owned).sum() for part in parts])
                )
                if abs(rate) > _UNRESISTED * (self.scales.slowest * inertia + abs(gross)):
                    return True
        return False

    @cached_property
    def solved_fields(self) -> list[Field]:
        """The system's fields that are among the unknowns."""
        if self.fields != "moving":
            return self.system.fields
        now = self.instant(self.reference, self.geometry)
        return [own for own in self.system.fields if not own.stays_at_rest(now)]

    @cached_property
    def _gripped(self) -> dict[str, Ints]:
        """For each block of bounded forces, its nodes."""
        if self.system.bounded and self.geometry.comm.size > 1:
            raise InputError(
                "with contact angle hysteresis, this runs on one rank only. Use settle"
            )
        now = self.instant(self.reference, self.geometry) if self.system.bounded else None
        return {block.key: block.bounds(now).nodes for block in self.system.bounded if now}

    @cached_property
    def layout(self) -> Layout:
        system = self.system
        nodes = system.start.nodes
        nodal = {"velocity": nodes.dim} | {own.key: 1 for own in self.solved_fields}
        if self.fields == "3D":
            nodal |= {} if system.start.axis_radius else {SPANWISE: 1}
            return Layout(nodes, nodal, system.motion.moves, {})
        numbers: dict[str, int] = {}
        for part in system.coordinates:
            numbers |= dict.fromkeys((part.key, part.velocity_key), len(part.free))
        for key in [own.key for own in system.multipliers] + [own.key for own in system.lagging]:
            numbers[key] = self.reference[key].size
        numbers |= {key: at.size for key, at in self._gripped.items()}
        numbers[SPEED] = int(self.direction is not None)
        numbers[MULTIPLIERS] = len(self.invariants)
        return Layout(nodes, nodal, system.motion.moves, {k: n for k, n in numbers.items() if n})

    @cached_property
    def sizes(self) -> dict[str, float]:
        """A typical one of each unknown."""
        system, reference = self.system, self.reference
        length, speed, rate, _ = self.scales
        comm = system.start.comm
        viscosity = system.model.viscosity_range({key: [v] for key, v in reference.items()})[1]
        pressure = speed * (speed + length * rate + viscosity / length)
        pressure = max(pressure, comm.max(abs(reference["pressure"]).max()))
        sizes = {"velocity": speed, SPANWISE: speed, SPEED: speed, "points": length}
        sizes |= {"pressure": pressure, MULTIPLIERS: rate}
        for own in system.fields:
            sizes[own.key] = speed if own.is_velocity else self._size_of(own.group)
        for part in system.coordinates:
            sizes |= {part.key: length, part.velocity_key: speed}
        for block in system.multipliers:
            sizes[block.key] = pressure * system.model.density
        return (
            sizes
            | {block.key: speed for block in system.lagging}
            | dict.fromkeys(self._gripped, 1.0)
        )

    def _size_of(self, group: str) -> float:
        """That of the components of one scalar. One that is zero has no units to go by."""
        parts = [own for own in self.system.fields if own.group == group]
        extents = [abs(self.reference[own.key] - own.offset).max() for own in parts]
        offsets = [_OFFSET * abs(own.offset) for own in parts]
        size = self.geometry.comm.max(max(*extents, *offsets, self.earlier.get(parts[0].key, 0.0)))
        return size if size > _ROUNDING else 1.0

    @cached_property
    def start(self) -> Array:
        """The vector of the reference."""
        return self.vector(self.reference)

    def vector(self, values: Values) -> Array:
        """The inverse of `values`; for a rotation in 3D, only nearly."""
        parts = dict(values)
        parts["points"] = values["points"] - self.reference["points"]
        for own in self.system.coordinates:
            first = self.reference[own.key]
            parts[own.key] = own.velocity(first, values[own.key] - first)
            for key in (own.key, own.velocity_key):
                parts[key] = (parts[key] * own.reach)[own.free]
        for key, at in self._gripped.items():
            parts[key] = parts[key][at] if key in parts else np.zeros(at.size)
        return self.layout.packed(parts)

    def kept(self, vector: Array) -> tuple[dict[str, Array], Geometry]:
        """The unknowns that a state keeps, with those that follow from the others; and the mesh."""
        system = self.system
        values, geometry = self.values(vector)
        values |= system.derived(self.instant(values, geometry))
        if system.motion.grows:
            is_open = system.motion.is_open
            values["volumes"] = np.where(is_open, geometry.compartment_volumes(), values["volumes"])
        for own in system.fields:
            values |= own.with_totals(geometry, values[own.key])
        recorded = [block.key for block in system.bounded] + system.records
        names = (k for k, kind in system.unknowns.items() if k in recorded or not kind.derived)
        return {name: values[name] for name in names if name in values}, geometry

    def reactions(self, vector: Array) -> dict[str, Array]:
        """What leaves through the Dirichlet nodes of each field that records that."""
        keys = [own.reaction_key for own in self.system.fields if own.reaction_key]
        rows = self.residual(vector) if keys else {}
        return {key: rows[key] + self.reference.get(key, 0.0) for key in keys}

    def _parts(self, vector: Array) -> dict[str, Array]:
        """In the unknowns' own shapes. Coordinates are in the shape of their velocity."""
        layout = self.layout
        parts = {key: layout.part(vector, key) for key in layout.shapes}
        for own in self.system.coordinates:
            for key in (own.key, own.velocity_key) if own.key in parts else ():
                whole = np.zeros(own.reach.size)
                whole[own.free] = parts[key] / own.reach[own.free]
                parts[key] = whole
        for key in self._gripped.keys() & parts.keys():
            whole = np.zeros(layout.nodes.count)
            whole[self._gripped[key]] = parts[key]
            parts[key] = whole
        return parts

    def values(self, vector: Array) -> tuple[dict[str, Array], Geometry]:
        """All the unknowns, and their mesh."""
        reference = self.reference
        parts = self._parts(vector)
        geometry = self.geometry
        if "points" in parts:
            if parts["points"].any() or geometry.comm.size > 1:
                geometry = geometry.moved(reference["points"] + parts["points"])
            parts["points"] = geometry.points
            if self.fields != "3D":
                parts |= self.system.motion.measured(reference, geometry)
        for own in self.system.coordinates:
            if own.key in parts:
                first = reference[own.key]
                parts[own.key] = own.normalised(first + own.rate(first, parts[own.key]))
        return {**reference, **parts}, geometry

    def instant(self, values: Values, geometry: Geometry) -> Instant:
        return self.system.instant(self.time, self.system.model.time_scale, geometry, values)

    def rates(self, values: Values, geometry: Geometry, vector: Array | None) -> dict[str, Array]:
        """The time derivatives: those in a `vector`, plus those of travelling or of a step."""
        system = self.system
        rates = {} if vector is None else self._parts(vector)
        for own in system.coordinates:
            if own.key in rates:
                rates[own.key] = own.rate(values[own.key], rates[own.key])
        added = {}
        if self.direction is not None:
            velocity = values[SPEED] * self.direction
            added["points"] = velocity[:, None] * np.ones(geometry.nodes.count)
            for own in system.coordinates:
                whole = np.append(velocity, np.zeros(own.reach.size - velocity.size))
                added[own.key] = own.rate(values[own.key], whole)
        if self.past is not None:
            inertia, rest = self.past
            new = dict(values)
            for scalar in system.fields:
                if scalar.totals_key is not None:
                    new[scalar.integral_key] = geometry.pool_integrals(values[scalar.key])
            added = {key: inertia * new[key] - part for key, part in rest.items()}
        return rates | {key: rates.get(key, 0.0) + part for key, part in added.items()}

    def residual(
        self, vector: Array, rates: Array | None = None, *, is_local: bool = False
    ) -> dict[str, Array]:
        """By the names of the unknowns."""
        values, geometry = self.values(vector)
        then = self.time if self.then is None else self.then
        rows = residual(
            self.system,
            values,
            self.time,
            self.rates(values, geometry, rates),
            Reference(self.reference, then, self.scales.rate),
            geometry,
            is_local=is_local or self.fields == "3D",
        )
        for amount, invariant in zip(values.get(MULTIPLIERS, ()), self.invariants):
            rows[invariant.key] = rows[invariant.key] + amount * invariant.source
        for own in self.system.coordinates:
            rows[own.key] = (own.velocity(values[own.key], rows[own.key]) * own.reach)[own.free]
            rows[own.velocity_key] = rows[own.velocity_key][own.free]
        for key, at in self._gripped.items():
            rows[key] = rows[key][at]
        if self.fields != "3D":  # such a pool can take no net source, which is only rounding
            for inside in self._closed_pools:
                rows["pressure"] -= inside * geometry.comm.sum(rows["pressure"] @ (inside > 0))
        return rows | self._conditions(values, geometry)

    def rows(self, vector: Array, rates: Array | None = None, *, is_local: bool = False) -> Array:
        """The residual, as a vector."""
        return self.layout.packed(self.residual(vector, rates, is_local=is_local))

    def checked_rows(self, vector: Array, rates: Array | None = None) -> Array:
        """The same for a vector that may be far off. It raises a `StepError` if it has none."""
        geometry = self.values(vector)[1]
        if not geometry.is_valid():
            raise TangledMeshError(f"the way there would tangle {geometry.worst_shape()}")
        rows = self.rows(vector, rates)
        if geometry.comm.any(not np.isfinite(rows).all()):
            raise DivergenceError("the iteration diverged")
        return rows

    def change(self, vector: Array) -> float:
        """Its root mean square, over the unknowns' sizes. The pressures only follow the others."""
        return self.evolving.norm(vector)

    @cached_property
    def evolving(self) -> InnerProduct:
        """That of `change`."""
        following = ["pressure", MULTIPLIERS, *(block.key for block in self.system.multipliers)]
        return self.layout.product(
            {k: size for k, size in self.sizes.items() if k not in following}
        )

    def with_boundary_values(self) -> Array:
        """The vector of the reference, with the Dirichlet values of our time."""
        vector = self.start.copy()
        now = self.instant(self.reference, self.geometry)
        self.system.constraints.impose(now, self.layout.part(vector, "velocity"))
        for own in self.solved_fields:
            own.impose(now, self.layout.part(vector, own.key))
        return vector

    def border(self, vector: Array, rates: Array | None = None) -> Array:
        """The same, in which only the rows of the global unknowns need be right."""
        if self.layout.numbers.keys() - {SPEED, MULTIPLIERS}:
            return self.rows(vector, rates)
        return self.layout.packed(self._conditions(*self.values(vector)))

    def _conditions(self, values: Values, geometry: Geometry) -> dict[str, Array]:
        defects = [
            (self.keeps.get(own.label, 0.0) - own.measure(values, geometry)) / own.size
            for own in self.invariants
        ]
        phase = [self._phase(values, geometry)] if SPEED in self.layout.numbers else []
        return {MULTIPLIERS: np.array(defects), SPEED: np.array(phase)}

    @cached_property
    def _phase(self) -> Phase:
        assert self.direction is not None
        return Phase(self.geometry, self.direction)

    @cached_property
    def _closed_pools(self) -> list[Array]:
        """For each, the fraction of its volume that belongs to each pressure."""
        nodes = self.geometry.nodes
        topology = nodes.topology
        found = []
        for pool in self.system.constraints.closed_pools:
            inside = self.geometry.gauss_weights()
            inside *= nodes.in_elements(topology.pools[topology.elements] == pool)
            found.append(nodes.blocks.pack(inside).ravel() / nodes.comm.sum(inside.sum()))
        return found
