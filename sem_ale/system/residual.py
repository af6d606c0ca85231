"""The residual F(x, t) - M(x) dx/dt of all the equations. It is zero on a solution.

With no rates of change it is that of the steady equations, and its derivative by the rates is -M.
The rows of the velocity and of the fields are loads on the nodes, as in the weak form; but in a
direction that a Dirichlet condition holds, they are a pull to the missing value.
"""

from collections import defaultdict
from typing import Any

import numpy as np

from .._core import kernels
from .._support.types import Array
from ..motion.base import Reference, Trial
from ..solvers.bordered import work_on
from ..solvers.helmholtz import Coefficients, stress_operator
from ..space.constraints import fixing
from ..space.geometry import Geometry
from ..space.precision import Precision
from ..space.unknowns import Values
from .blocks import Dynamics, Field
from .instant import Instant
from .system import System

_NUDGE = 1e-6  # of the time scale, for the rate at which a mass matrix turns


def residual(
    system: System,
    values: Values,
    time: float,
    rates: Values | None = None,
    reference: Reference | None = None,
    geometry: Geometry | None = None,
    *,
    is_local: bool = False,
) -> dict[str, Array]:
    """The rows of each unknown that has an equation, in that unknown's own shape.

    Args:
        system: The equations.
        values: The unknowns.
        time: The time at which the user's functions are asked.
        rates: The time derivatives of the unknowns. Any that is left out is zero.
        reference: That of the law for positions. By default it has the `values`, so that only the
            kinematic condition can fail.
        geometry: That of the values, if it is at hand.
        is_local: Whether to leave out the small uniform corrections that conserve each volume and
            each scalar. They tie every node to every other, and a wave along a third direction
            needs none.
    """
    changes: Any = defaultdict(float, rates or {})
    geometry = geometry or system.start.moved(values["points"])
    now = system.instant(time, system.model.time_scale, geometry, values)
    mesh_velocity = changes["points"] + np.zeros_like(now.velocity)
    now.carrier = now.velocity - mesh_velocity
    reference = reference or Reference(values, time, 1 / now.interval)
    system.displace(reference.time, reference.values, time, values)
    rows = system.motion.residual(
        Trial(time, now.interval, geometry, values, mesh_velocity, reference, is_local)
    )

    coefficients = system.implicit(now)
    force = system.add_loads(now, np.zeros_like(now.velocity) - now.mass * changes["velocity"])
    force -= _stress(now, coefficients)
    force += kernels.Gradient(geometry.metric)(values["pressure"])
    for pressures in system.multipliers:
        loads = pressures.loads(now)
        excess = (values[pressures.key] - pressures.explicit(now)) / now.density
        force += np.tensordot(excess, loads, 1)
        capacity, conductance, supply = pressures.balance(now, values[pressures.key])
        works = work_on(loads, now.velocity, geometry) - supply
        works += capacity * changes[pressures.key] + conductance * values[pressures.key]
        rows[pressures.key] = np.where(pressures.balanced, works, -excess)
    for block in system.bounded:
        bounds = block.bounds(now)
        rows[block.key] = np.zeros(geometry.nodes.count)
        used = values.get(block.key, rows[block.key])[bounds.nodes]
        force[:, bounds.nodes] -= used * bounds.strengths * bounds.directions
        pushed = used + now.interval * bounds.gains * bounds.speeds(now.velocity)
        rows[block.key][bounds.nodes] = (pushed.clip(-1, 1) - used) / now.interval
        rows[block.key] -= changes[block.key]
    for slow in system.lagging:
        rows[slow.key] = slow.excess(now) / slow.time_constant - changes[slow.key]
    for field in system.fields:
        rows |= _of_field(field, now, values, changes, coefficients, is_local)
    if system.dynamics is not None:
        rows |= _of_dynamics(system.dynamics, now, changes, force)

    imposed = now.velocity.copy()
    system.constraints.impose(now, imposed)
    rows["velocity"] = system.constraints.at(geometry)(force) + _pull(now, imposed - now.velocity)
    rows["pressure"] = -kernels.Divergence(geometry.metric)(now.velocity).ravel()
    return rows


def _pull(now: Instant, missing: Array) -> Array:
    """A load of the size of the others on its nodes, so that neither is lost in their sum."""
    return missing * (now.mass / now.interval)


def _stress(now: Instant, coefficients: Coefficients) -> Array:
    """H u, on all nodes."""
    geometry = now.geometry
    nothing = fixing(geometry.nodes, np.zeros(0, np.int64), geometry.dim)
    precision = Precision(geometry.nodes)
    operator = stress_operator(precision, geometry, nothing, coefficients, coefficients.drag)
    return operator(now.velocity)


def _of_field(
    field: Field,
    now: Instant,
    unknowns: Values,
    changes: Any,
    of_fluid: Coefficients,
    is_local: bool,
) -> dict[str, Array]:
    geometry = now.geometry
    values, rate = unknowns[field.key], changes[field.key]
    given = field.with_null_mode(geometry, field.coefficients(now, of_fluid))
    load = -geometry.mass(given.densities) * rate
    outflow = field.add_transport(now, values, transport := np.zeros_like(load))
    if field.totals_key is not None and not is_local:  # what convection fails to conserve goes back
        lost = outflow + geometry.nodes.pool_sums(transport)
        if field.integral_key in changes:
            lost += changes[field.integral_key] + geometry.nodes.pool_sums(load)
        elif np.ndim(changes["points"]):
            lost += _swelling(now, values)
        transport -= geometry.metric.mass * (lost / geometry.pool_volumes())[geometry.nodes.pools]
    field.add_source(now, load)
    factors = given.stiffness_factors(geometry.metric)
    load += transport - kernels.Helmholtz(geometry.metric, factors, given.drag)(values)[0]
    imposed = values.copy()
    field.impose(now, imposed)
    rows: dict[str, Array] = {
        field.key: field.constraints(load.copy()).ravel() + _pull(now, imposed - values)
    }
    if field.reaction_key is not None:
        rows[field.reaction_key] = load - unknowns.get(field.reaction_key, 0.0)
    return rows


def _swelling(now: Instant, values: Array) -> Array:
    """What the integral of some nodal values gains in each pool, just because the mesh moves."""
    geometry = now.geometry
    spread = geometry.nodes.spread
    mesh_velocity = now.velocity - now.carrier
    divergence = np.trace(geometry.gradient(spread(mesh_velocity)))
    if geometry.axis_radius:
        divergence += spread(mesh_velocity[0] * geometry.inverse_radii)
    swelling = geometry.nodes.assemble(divergence * geometry.weights())
    return geometry.nodes.pool_sums(values * swelling)


def _of_dynamics(dynamics: Dynamics, now: Instant, changes: Any, force: Array) -> dict[str, Array]:
    """`force` is what is left of the fluid's equation, which on a wall is its push on that."""
    geometry = now.geometry
    values = now.values
    balance = dynamics.balance(now)
    velocity = dynamics.picked(lambda part: values[part.velocity_key])
    forces = (
        balance.force - balance.damping @ velocity + work_on(balance.motions(), force, geometry)
    )
    forces += work_on(balance.loads, now.velocity, geometry)

    rows = {}
    nudge = _NUDGE * now.interval
    for part in dynamics.coordinates:
        q, u = values[part.key], values[part.velocity_key]
        dq, du = nudge * changes[part.key], nudge * changes[part.velocity_key]
        ahead, behind = (part.momentum(part.normalised(q + s * dq), u + s * du) for s in (1, -1))
        inertia = (ahead - behind) / (2 * nudge * now.density)
        own, forces = np.split(forces, [len(part.free)])
        rows[part.key] = part.rate(q, u) - changes[part.key]
        rows[part.velocity_key] = -u
        rows[part.velocity_key][part.free] = own - inertia[part.free]
    return rows
