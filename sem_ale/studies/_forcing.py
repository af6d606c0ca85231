"""What each kind of harmonic forcing adds to the residual, as a complex amplitude."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._support import checks
from .._support.types import Array, Complex
from ..errors import InputError
from ..flow import Flow
from ..linear.jacobian import Jacobian
from ..linear.problem import Problem
from ..motion.poses import unit_velocities
from ..physics.bodies.state import arm_of
from ..physics.equations import Equations
from ..physics.terms.river import RiverZone
from ..physics.views import SWIRL, scalar_key
from ..solvers.krylov import on_parts

_NUDGE = 1e-5  # of an element, for the effect of a wall's displacement by central differences
_LATER = 1e3  # of the flow's fastest time: when the walls that move have left their places


class Forcing(ABC):
    wavenumber = 0

    def adapted(self, problem: Problem) -> Problem:
        """With any change that it needs."""
        return problem

    @abstractmethod
    def rows(self, jacobian: Jacobian, omega: float) -> Complex: ...


class Shaking(Forcing):
    """Seen from the container, it is a gravity of minus its acceleration."""

    def __init__(self, flow: Flow, acceleration: Any) -> None:
        self._physics = flow.physics
        self._acceleration = checks.vector("shaking", acceleration, flow.physics.dim)
        self.wavenumber = int(flow.axisymmetric and self._acceleration[0] != 0)
        if self.wavenumber and self._acceleration[1]:
            raise InputError("shake an axisymmetric flow either sideways or along its axis")
        if self.wavenumber and flow.state.geometry.comm.size > 1:
            raise InputError("sideways shaking needs a factorisation, which runs on one rank only")

    def rows(self, jacobian: Jacobian, omega: float) -> Complex:
        now = jacobian.instant()
        weight = now.mass.copy()
        for name, scalar in self._physics.scalars.items():
            weight -= float(scalar.expansion) * now.values[scalar_key(name)] * now.mass
        gravity: Complex = -self._acceleration
        if self.wavenumber:
            if self._physics.rotation is not None or SWIRL in now.values:
                raise InputError("sideways shaking of a flow that turns needs a 3D mesh")
            gravity = np.append(gravity, 1j * gravity[0])
        rows = jacobian.of_load(gravity[:, None] * weight)
        for body in getattr(jacobian.problem.system, "bodies", ()):
            if body.velocity_key in jacobian.layout.shapes:
                swings = unit_velocities(arm_of(body.given, body.track.latest))
                wrench = (swings @ gravity[: body.given.dim])[body.free]
                jacobian.layout.part(rows, body.velocity_key)[:] += (
                    body.given.mass / now.density * wrench
                )
        return rows


@dataclass
class _Stroke:
    """Long before `time` it is at rest. About then, it moves so far and so fast."""

    time: float = np.inf
    start: float = np.inf
    distance: float = 0.0
    speed: float = 0.0

    def displacement(self, name: str, shape: Any) -> Any:
        def at(time: float, *position: Array) -> Array:
            amount = self.distance + self.speed * (time - self.time) if time > self.start else 0.0
            return amount * checks.vector_field(
                f"the motion of {name!r}", shape, np.array(position)
            )

        return at


class Moving(Forcing):
    """The same flow with each of these walls as a `MovingWall`, whose stroke is then nudged."""

    def __init__(self, flow: Flow, shapes: Mapping[str, Any]) -> None:
        self._stroke = stroke = _Stroke()
        walls = {name: stroke.displacement(name, shape) for name, shape in shapes.items()}
        self._physics = flow.physics.with_moving_walls(walls)
        self._shapes = shapes

    def adapted(self, problem: Problem) -> Problem:
        wait = _LATER * self._physics.time_scale
        self._stroke.start, self._stroke.time = problem.time + wait / 2, problem.time + wait
        system = Equations(self._physics, problem.system.start)
        return replace(problem, system=system, time=self._stroke.time, then=problem.time)

    def rows(self, jacobian: Jacobian, omega: float) -> Complex:
        geometry, problem = jacobian.geometry, jacobian.problem
        size = max(
            abs(checks.vector_field(f"the motion of {name!r}", shape, geometry.points)).max()
            for name, shape in self._shapes.items()
        )
        nudge = _NUDGE * geometry.element_size() / (geometry.comm.max(size) or 1)
        rate = problem.scales.rate
        rows: Complex = np.zeros(jacobian.layout.size, complex)
        for sign in (1, -1):
            for distance, speed, factor in ((nudge, 0, 1), (0, nudge * rate, 1j * omega / rate)):
                self._stroke.distance, self._stroke.speed = sign * distance, sign * speed
                rows += sign * factor / (2 * nudge) * problem.rows(jacobian.point)
        self._stroke.distance = self._stroke.speed = 0.0
        return rows


class IncidentWave(Forcing):
    """Each zone draws the flow to the wave, in place of still water."""

    def __init__(self, flow: Flow, amplitude: Any) -> None:
        self._amplitude = checks.number("wave", amplitude)
        zones = flow.physics.zones
        if not zones or any(zone.given.wave is not None for zone in zones):
            raise InputError("a wave needs a WaveZone with no wave of its own, on each open side")
        if any(isinstance(zone, RiverZone) for zone in zones) and flow.velocity.any():
            raise InputError("the response to a wave needs still water")
        if flow.state.geometry.topology.interfaces.size:
            raise InputError("the response to a wave needs one fluid")

    def rows(self, jacobian: Jacobian, omega: float) -> Complex:
        system = jacobian.problem.system
        surface = system.motion.surface
        assert isinstance(system, Equations) and surface is not None
        now = jacobian.instant()
        pulls = [zone.pull_of_wave(now, omega) for zone in system.zones]
        load, rise = (self._amplitude * np.sum(parts, axis=0) for parts in zip(*pulls))
        rows = jacobian.of_load(load)
        upwards = np.zeros_like(load[:, surface.faces.nodes])
        upwards[-1] = rise[surface.faces.nodes] * np.isin(surface.faces.nodes, surface.outer.nodes)
        if surface.poles is not None:
            upwards[:, surface.poles.marked] = 0
        moved = on_parts(lambda part: surface.allowed(now.geometry, part), upwards)
        jacobian.layout.part(rows, "points")[:, surface.faces.nodes] += moved
        return rows


def checked(flow: Flow, shaking: Any, moving: Any, wave: Any) -> list[Forcing]:
    found: list[Forcing] = [] if shaking is None else [Shaking(flow, shaking)]
    if moving is not None and checks.instance("moving", moving, Mapping):
        found.append(Moving(flow, moving))
    if wave is not None:
        found.append(IncidentWave(flow, wave))
    if len(found) > 1 and found[0].wavenumber:
        raise InputError("sideways shaking of an axisymmetric flow must be its only forcing")
    return found
