"""The constraint that keeps volumes, and the even swelling of the surfaces that enforces it.

As with any constraint on positions, both it and its rate of change are enforced: the velocity of
the nodes has its net flux taken out, and their positions have what the time scheme or a new mesh
still gains or loses.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._core import kernels
from .._core.program import Program
from .._support.types import Array
from ..space.faces import outline_of
from ..space.geometry import Geometry
from ._sheets import Sheets
from .bubbles import Bubbles
from .rules import MeshRule, faces_under
from .surface import Surface

_TOLERANCE = 1e-13  # a little above the rounding of a sum over all points
_SWEEPS = 4  # the correction is Newton's method, and one sweep is nearly always enough


class VolumeConstraint:
    """Each compartment, and any bubble that must, has its given volume.

    Measuring volumes on the outline saves finding the metric terms twice. That cannot be done on a
    mesh that is periodic or revolved, and columns have no need of it: their volume is linear in the
    positions, so a velocity that keeps it is enough.
    """

    def __init__(
        self, surface: Surface, rules: list[MeshRule], bubbles: Bubbles | None, start: Geometry
    ) -> None:
        nodes = start.nodes
        self._surface = surface
        self._bubbles = bubbles
        firm = [] if bubbles is None else np.array(bubbles.names)[~bubbles.yielding].tolist()
        yielding = faces_under(
            nodes, (rule for rule in rules if rule.kind == "surface" and rule.name not in firm)
        )
        opened = faces_under(nodes, (rule for rule in rules if rule.kind == "open"))
        volumes = start.compartment_volumes()
        self._sheets = Sheets(surface.faces, yielding.faces, opened.faces, volumes)
        self.governed = self._sheets.governed
        self._volume = float(volumes.sum())
        is_plain = start.shift is None and not (
            start.axis_radius or bubbles or surface.walls.moving
        )
        self._outline = outline_of(nodes) if is_plain and not surface.columnar else None
        self._apex = start.pool_centres().mean(axis=1)

    def on_velocity(self, geometry: Geometry, velocity: Array, leaks: Array) -> tuple[Array, float]:
        """That of the surface's nodes, less the volume that `leaks` into each compartment.

        Also returns the fraction of the whole volume that this takes out in unit time.
        """
        return self._swollen(geometry, velocity, -leaks), self._fraction(leaks, self._volume)

    def on_positions(
        self,
        geometry: Geometry,
        volumes: Array,
        gas_defects: Callable[[Geometry], Array] | None = None,
        nearby: Geometry | None = None,
    ) -> tuple[Geometry, float]:
        """The corrected mesh, and the fraction of the volume that was added or taken away.

        `gas_defects` gives what each bubble lacks. With the outline, the directions of the swelling
        are those of a `nearby` position.
        """
        faces = self._surface.faces
        outline = self._outline if nearby is not None else None
        correction = 0.0
        for _ in range(_SWEEPS):
            if outline is not None:
                found = outline.outflows(outline.cones(geometry.points, self._apex)[:, None])
            elif geometry.is_valid():
                found = geometry.compartment_volumes()
                nearby = geometry
            else:
                break
            assert nearby is not None
            gas = None if gas_defects is None else gas_defects(geometry)
            if gas is not None and not abs(gas).max() > _TOLERANCE * volumes.min():
                gas = None
            if gas is None and self._are_kept(volumes, found):
                break
            defects = volumes - found
            correction += self._fraction(defects, sum(volumes.tolist()))
            on_surface = faces.pick(geometry.points)
            if gas is not None:
                inflation = self._inflation(nearby, gas)
                on_surface += inflation
                defects -= self._surface.flux(nearby, inflation)
            points = geometry.points.copy()
            faces.put(self._swollen(nearby, on_surface, defects), points)
            geometry = geometry.moved(points)
        return geometry, correction

    def swelling(self, geometry: Geometry, compartment: int) -> Array:
        """The displacement of the surface's nodes that adds a unit to one `governed` volume."""
        still = np.zeros((geometry.dim, self._surface.faces.nodes.size))
        return self._swollen(geometry, still, np.eye(self.governed.size)[compartment])

    def bubble_swelling(self, geometry: Geometry, bubble: int) -> Array:
        """The same for that of a bubble, which leaves the compartments' as they are."""
        assert self._bubbles is not None
        inflation = self._inflation(geometry, np.eye(len(self._bubbles.names))[bubble])
        return self._swollen(geometry, inflation, -self._surface.flux(geometry, inflation))

    def _swollen(self, geometry: Geometry, vectors: Array, volumes: Array) -> Array:
        """The surface's positions or velocities, plus an even motion that adds these volumes."""
        rule = self._surface.rule(geometry)
        amounts = self._sheets.amounts(rule.gains, volumes)
        if self._sheets.is_one:
            return kernels.combine((1, amounts), (vectors, rule.outwards))
        return vectors + amounts * rule.outwards

    def _fraction(self, volumes: Array, whole: float) -> float:
        return sum(map(abs, self._sheets.governed_of(volumes))) / whole

    def _are_kept(self, volumes: Array, found: Array) -> bool:
        pairs = zip(self._sheets.governed_of(volumes), self._sheets.governed_of(found))
        return all(abs(wanted - own) <= _TOLERANCE * wanted for wanted, own in pairs)

    def _inflation(self, geometry: Geometry, gains: Array) -> Array:
        """An even motion of each bubble's surface, by which it gains this volume."""
        assert self._bubbles is not None
        of_node = self._bubbles.of_node
        rule = self._surface.rule(geometry)
        faces = self._bubbles.faces
        places = self._surface.faces.nodes.searchsorted(faces.nodes)
        whole = geometry.comm.sum(of_node @ (rule.gains[places] * faces.owned))
        motion = np.zeros_like(rule.outwards)
        motion[:, places] = -rule.outwards[:, places] * (gains / whole @ of_node)
        return motion

    def plan_on_velocity(self, program: Program, rule: Any, velocity: Any, leak: Any) -> Any:
        """For one compartment, in place. Stands for the fraction that is taken out."""
        amount = self._sheets.plan_amount(program, rule.gains, -leak)
        program.call(kernels.combine, (1, amount), (velocity, rule.outwards), velocity)
        return abs(leak) / self._volume

    def plan_check(self, program: Program, metric: Any, volumes: Any) -> None:
        """Require that the one compartment has kept its volume."""
        wanted = volumes.item(0)
        found = program.across_ranks(self._surface.comm.sum, metric.volume)
        program.require(abs(wanted - found) <= _TOLERANCE * wanted)
