"""The Jacobian of the terms that fill the fluid, as matrices on each element of a 2D mesh.

Those are viscosity, pressure, continuity, convection and diffusion, with the mesh at rest. A
disturbance may vary along the third direction as exp(i k s); round an axis, k is m / r. An unknown
here is "pressure", or the name of a nodal one with its row.
"""

from collections import defaultdict
from typing import Any

import numpy as np

from .. import basis
from .._support.types import Array, Complex
from ..solvers.helmholtz import Coefficients
from ..space.geometry import Geometry
from ..system.instant import Instant
from ..system.terms import Advection
from .elements import Component
from .forms import Forms, Operator, Part
from .layout import SPANWISE
from .problem import Problem

Blocks = dict[tuple[Any, Any], Complex]  # by the unknowns of the rows and of the columns

_PRESSURE = Part("pressure", ("pressure", "pressure"))


def velocity_components(problem: Problem) -> list[Component]:
    """Two, or three."""
    further = [own.key for own in problem.solved_fields if own.is_velocity]
    further += [SPANWISE] * (SPANWISE in problem.layout.nodal)
    return [("velocity", 0), ("velocity", 1), *((key, 0) for key in further)]


def diffusivity_field(geometry: Geometry, given: Coefficients) -> Array | float:
    if (field := given.field()) is None:
        return given.diffusivity
    return geometry.nodes.blocks.unpack(field, *geometry.nodes.reference.shape)


def add_viscosity(
    forms: Forms, velocity: list[Component], viscosity: Any, third: Part | None, is_round: bool
) -> None:
    """-viscosity grad v : (grad u + grad u^T). `third` has the factor of a derivative along s."""
    gradient: dict[tuple[int, int], Operator] = defaultdict(list)
    for i, unknown in enumerate(velocity):
        for j in range(2):
            gradient[i, j] += forms.derivative(unknown, j)
        if third is not None:
            gradient[i, 2].append(third._replace(unknown=unknown))
    if is_round:
        gradient[2, 2] += forms.value(velocity[0], 1.0, power=1)
        for swirl in velocity[2:]:
            gradient[0, 2] += forms.value(swirl, -1.0, power=1)
    for (i, j), test in list(gradient.items()):
        forms.add(test, gradient[i, j] + gradient[j, i], -viscosity)


def bulk_matrices(problem: Problem, now: Instant, wavenumber: float = 0.0) -> Blocks:
    """Without any boundary condition."""
    system, geometry = problem.system, now.geometry
    is_round = bool(geometry.axis_radius)
    forms = Forms(geometry)
    velocity = velocity_components(problem)
    third = Part(None, ("value", "value"), 1j * wavenumber, int(is_round)) if wavenumber else None

    of_fluid = system.implicit(now)
    add_viscosity(forms, velocity, diffusivity_field(geometry, of_fluid), third, is_round)
    carried = [own for own in problem.solved_fields if not own.is_velocity]
    for own in carried:
        diffusivity = diffusivity_field(geometry, own.coefficients(now, of_fluid))
        slopes = [forms.derivative((own.key, 0), axis) for axis in range(2)]
        for slope in slopes + ([[third._replace(unknown=(own.key, 0))]] if third else []):
            forms.add(slope, slope, -diffusivity)
    blocks = forms.taken()

    _add_pressure(blocks, forms, geometry, velocity, third)
    advection = next(filter(None, (term.advection(now) for term in system.terms)))
    _add_convection(blocks, forms, now, velocity, advection, now.densities)
    for own in carried:
        if (carrying := own.own_advection(now)) is not None:
            _add_convection(blocks, forms, now, [(own.key, 0)], carrying, None)
    return blocks


def _circumferences(geometry: Geometry) -> Array | None:
    """(elements, points), if it is revolved."""
    return geometry.circumference[geometry.nodes.index] if geometry.axis_radius else None


def _add_pressure(
    blocks: Blocks, forms: Forms, geometry: Geometry, velocity: list[Component], third: Part | None
) -> None:
    """D^T p and -D u. About an axis, D takes the divergence of r u within the plane."""
    for unknown, cofactors in zip(velocity, geometry.cofactors().swapaxes(0, 1)):
        for part, weights in zip(forms.derivative(unknown, 0), cofactors):
            forms.add_weighted(_PRESSURE, part, weights)
    divergence = forms.taken()
    if (circumferences := _circumferences(geometry)) is not None:
        divergence = {pair: own * circumferences[:, None] for pair, own in divergence.items()}
    if third is not None:
        forms.add([_PRESSURE], [third._replace(unknown=velocity[2])])
        divergence |= forms.taken()
    for (pressure, unknown), matrices in divergence.items():
        blocks[pressure, unknown] = -matrices
        blocks[unknown, pressure] = matrices.conj().swapaxes(1, 2)


def _add_convection(
    blocks: Blocks,
    forms: Forms,
    now: Instant,
    unknowns: list[Component],
    advection: Advection,
    densities: Array | None,
) -> None:
    """-(c . grad) q for a change of q and for one of c, and the relaxation of the top modes."""
    geometry = now.geometry
    nodes = geometry.nodes
    reference = nodes.reference
    count = nodes.blocks.elements
    points, weights = basis.gauss_legendre(advection.points)
    refine = basis.interpolation_matrix(reference.nodes, points)
    forms.lines |= {"fine": refine, "fine slope": refine @ reference.derivative}
    forms.lines["smooth"] = advection.low_pass
    slopes = [("fine slope", "fine"), ("fine", "fine slope")]
    weights = -np.outer(weights, weights)
    cofactors = geometry.cofactors() / reference.weights
    scale = _circumferences(geometry)
    if densities is not None:
        scale = densities[:, None] * (1.0 if scale is None else scale)

    def add(row: Component, column: Component, matrices: Complex) -> None:
        matrices = matrices if scale is None else matrices * scale[..., None]
        blocks[row, column] = (
            blocks[row, column] + matrices if (row, column) in blocks else matrices
        )

    def integral(lines: tuple[str, str], values: Array) -> None:
        forms.add_weighted(Part(0, ("fine", "fine")), Part(0, lines), weights * values)

    if now.carrier.any():
        for lines, flux in zip(slopes, (cofactors * nodes.spread(now.carrier)).sum(axis=1)):
            integral(lines, refine @ flux @ refine.T)
    if advection.rates.any():
        drag = nodes.in_elements(advection.rates) * geometry.plane_weights()
        for name, sign in (("value", -1), ("smooth", 1)):
            forms.add_weighted(Part(0, ("value", "value")), Part(0, (name, name)), sign * drag)
    for carrying in forms.taken().values():
        for unknown in unknowns:
            add(unknown, unknown, carrying)

    for key, row in unknowns:
        if key not in now.values or not (values := np.atleast_2d(now.values[key])[row]).any():
            continue
        field = nodes.spread(values)
        across: list[Complex] = []
        for first, second in slopes:
            integral(("fine", "fine"), forms.lines[first] @ field @ forms.lines[second].T)
            across += forms.taken().values()
        for axis in range(2):
            factors = cofactors[:, axis].reshape(2, count, 1, -1)
            add((key, row), ("velocity", axis), across[0] * factors[0] + across[1] * factors[1])
