"""What a flow conserves, and so what its steady equations leave undetermined.

A closed volume, the integral of an insulated scalar and the momentum of a free pool each keep
whatever value they start with. The Jacobian would be singular, and would have a mode that does
nothing. So each is an equation of its own, with a multiplier as its unknown: a uniform source of
what is conserved. In a steady state that is zero.

The place of a drop that can slide or drift is undetermined too. Its multiplier is a speed.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._support.types import Array
from ..motion.moving import MovingMesh
from ..space.faces import Faces, outline_of, unit
from ..space.geometry import Geometry
from ..space.unknowns import Values
from ..system.blocks import Field
from ..system.system import System

MOMENTA = "momenta"
PLACE = "place"
_ALONG = 1e-4  # the square of a sine between a direction and a wall that it lies along
_ROUND = 0.05  # the mean square of a normal's part along a direction; below it, the surface is flat
_UNSEEN = 30  # the error of a surface's curvature, over its top mode, is about N^2


class Invariant(NamedTuple):
    """`measure` gives its value, of which `size` is typical. `label` is the same on any mesh.

    A unit of its multiplier adds `source` to the rows of the unknown `key`. Unless it is surely
    conserved, it has a `shape` of that unknown which changes it. If its multiplier can fail to be
    zero, `imbalance` says what that means, unless the mesh's relative `error` explains it.
    """

    label: tuple[str, int]
    key: str
    measure: Callable[[Values, Geometry], float]
    size: float
    source: Array
    shape: Array | None = None
    imbalance: str = ""
    error: float = 0.0


def volumes(system: System, geometry: Geometry) -> list[Invariant]:
    motion = system.motion
    if not isinstance(motion, MovingMesh) or motion.surface is None:
        return []
    found = []
    whole = float(geometry.pool_volumes().sum())
    for name, number, swelling in motion.swellings(geometry):
        source = np.zeros_like(geometry.points)
        motion.surface.faces.put(whole * swelling, source)
        if motion.surface.poles is not None:
            source[:, motion.surface.faces.nodes[motion.surface.poles.marked]] = 0
        measure = partial(_volume, name, number)
        found.append(Invariant((name, number), "points", measure, whole, source))
    return found


def _volume(name: str, number: int, values: Values, geometry: Geometry) -> float:
    return float((geometry.compartment_volumes() if name == "volumes" else values[name])[number])


def integrals(
    system: System, field: Field, time: float, geometry: Geometry, size: float
) -> list[Invariant]:
    """Those of the pools in which no boundary holds a field of this size."""
    found = []
    densities = system.densities if field.is_velocity else None
    imbalance = f"its {field.name!r} has a net source, and no boundary to hold it"
    for pool in np.flatnonzero(field.floating).tolist():
        measure = partial(_integral, field, time, densities, pool)
        mode = _null_mode(field, pool, geometry)
        shape = size * mode / geometry.comm.max(mode.max())
        source = shape * geometry.mass(densities)
        whole = geometry.nodes.pool_sums(source * mode)[pool]
        found.append(
            Invariant((field.key, pool), field.key, measure, whole, source, shape, imbalance)
        )
    return found


def _null_mode(field: Field, pool: int, geometry: Geometry) -> Array:
    mode = field.null_mode(geometry)
    return (geometry.nodes.pools == pool) * (1.0 if mode is None else mode)


def _integral(
    field: Field, time: float, densities: Array | None, pool: int, values: Values, mesh: Geometry
) -> float:
    weights = _null_mode(field, pool, mesh) * mesh.mass(densities)
    return float(
        mesh.nodes.pool_sums(field.conserved(time, mesh, values[field.key]) * weights)[pool]
    )


def momenta(system: System, geometry: Geometry, speed: float) -> list[Invariant]:
    if not system.momenta.count:
        return []
    modes = system.momenta.modes(geometry)
    found = []
    for number, mode in enumerate(modes.shapes):
        shape = speed * mode / geometry.comm.max(abs(mode).max())
        measure = partial(_momentum, system, number)
        size = abs(modes.momenta(shape)[number])
        source = shape * geometry.mass(system.densities)
        found.append(Invariant((MOMENTA, number), "velocity", measure, size, source, shape))
    return found


def _momentum(system: System, number: int, values: Values, geometry: Geometry) -> float:
    return float(system.momenta.modes(geometry).momenta(values["velocity"])[number])


def places(system: System, geometry: Geometry, travels: Array | None) -> list[Invariant]:
    """One for each way in which a piece of surface can move whole, but that which `travels`."""
    if (surface := system.motion.surface) is None:
        return []
    faces, comm, dim = surface.faces, geometry.comm, geometry.dim
    normals = faces.normals(geometry)
    units = np.eye(dim)[..., None] * np.ones(faces.nodes.size)
    held = np.array([own - surface.sliding(geometry, own.copy()) for own in units])[
        ..., faces.slots
    ]
    top = faces.top_modes(faces.coords(geometry))
    size = geometry.diameter()
    labels, count = faces.pieces()
    found: list[Invariant] = []
    for piece in range(count):
        own = normals * (labels == piece)[:, None]
        area = comm.sum(np.linalg.norm(own, axis=0).sum())
        flux = comm.sum(own.sum(axis=(1, 2))) / area
        barred = comm.sum((held * (labels == piece)[:, None]).sum(axis=(2, 3))) + np.outer(
            flux, flux
        )
        barred += 0.0 if travels is None else np.outer(travels, travels)
        barred[0, 0] += bool(geometry.axis_radius)
        amounts, directions = np.linalg.eigh(barred)
        for direction in directions.T[amounts < _ALONG]:
            phase = Phase(geometry, direction, faces, own)
            if phase.roundness < _ROUND:
                continue
            source = np.zeros_like(geometry.points)
            moved = size * direction[:, None] * (faces.node_means(labels == piece) > 0)
            faces.put(surface.allowed(geometry, moved), source)
            if surface.poles is not None:
                source[:, faces.nodes[surface.poles.marked]] = 0
            error = _UNSEEN * comm.max(abs(top[:, labels == piece]).max(initial=0)) / size
            imbalance = "it keeps moving as a whole. For a state that travels, give travels=..."
            label = PLACE, len(found)
            found.append(Invariant(label, "points", phase, 1.0, source, None, imbalance, error))
    return found


class Phase:
    """How far some `faces` have moved along a `direction` from the `reference`, over its size.

    A state that travels or drifts is as good at any place along its way. This holds it at one. By
    default the faces are all boundaries. Only those count that have `normals` other than zero.
    """

    def __init__(
        self,
        reference: Geometry,
        direction: Array,
        faces: Faces | None = None,
        normals: Array | None = None,
    ) -> None:
        self._origin = reference.points
        self._faces = faces = faces or outline_of(reference.nodes)
        normals = faces.normals(reference) if normals is None else normals
        self._weights = normals * np.tensordot(direction, unit(faces.normals(reference)), 1)
        area = reference.comm.sum(np.linalg.norm(normals, axis=0).sum())
        self._whole = area * reference.diameter()
        self.roundness = reference.comm.sum(np.tensordot(direction, self._weights, 1).sum()) / area

    def __call__(self, values: Values, geometry: Geometry) -> float:
        moved = (geometry.points - self._origin).take(self._faces.index, axis=1)
        return float(geometry.comm.sum((moved * self._weights).sum()) / self._whole)
