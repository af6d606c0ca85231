"""Cavities, each of which pushes on the fluid with one uniform pressure: a further unknown.

    H u - D^T p + N q = f,    N^T u - compliance q = 0

N holds the fluid's outward normals on each cavity. One that has no compliance keeps its volume.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._core import kernels
from .._types import Array, Mask
from ..space.faces import Faces
from .stopping import Operator, Preconditioner, Report


@dataclass(frozen=True)
class Cavities:
    """`normals` is (cavities, dim, nodes of the `faces`). One that is not `active` has q = 0."""

    faces: Faces
    normals: Array
    compliances: Array
    active: Mask

    def only(self, active: Mask, compliances: Array) -> "Cavities":
        """Some of them, with these compliances."""
        normals = self.normals * active[:, None, None]
        return Cavities(self.faces, normals, np.where(active, compliances, 1.0), active)

    def fluxes(self, velocity: Array) -> Array:
        """N^T u."""
        faces = self.faces
        own = np.tensordot(self.normals, faces.pick(velocity) * faces.owned, 2)
        return faces.space.comm.sum(own)

    def add_push(self, pressures: Array, force: Array) -> None:
        """Add N q to a node vector."""
        self.faces.put(np.tensordot(pressures, self.normals, 1), force, add=True)

    def weights(self, velocity_weights: Array) -> Array:
        """Those that put the residuals of their equations in units of energy."""
        faces = self.faces
        comm = faces.space.comm
        diagonal = comm.sum(np.tensordot(self.normals**2, faces.pick(velocity_weights), 2))
        return (comm.rank == 0) / (diagonal + self.compliances)


class Bordered:
    """The Stokes problem with the `cavities`, whose pressures end each vector.

    `velocity` picks that part of a vector.
    """

    def __init__(
        self,
        cavities: Cavities,
        constraints: kernels.Constraints,
        velocity: Callable[[Array], Array],
    ) -> None:
        self._cavities = cavities
        self._constraints = constraints
        self._velocity = velocity
        self._count = cavities.compliances.size

    def operator(self, inner: Operator) -> Operator:
        cavities = self._cavities
        count = self._count

        def apply(vector: Array, out: Array) -> Array:
            inner(vector[:-count], out[:-count])
            cavities.add_push(vector[-count:], self._velocity(out))
            self._constraints(self._velocity(out))
            fluxes = cavities.fluxes(self._velocity(vector))
            out[-count:] = fluxes - cavities.compliances * vector[-count:]
            return out

        return apply

    def preconditioner(self, inner: Preconditioner, size: int) -> Preconditioner:
        """A pass of the `inner` one, corrected by its response to each cavity's pressure."""
        cavities = self._cavities
        count = self._count
        responses = np.zeros((count, size - count))
        for k in np.flatnonzero(cavities.active):
            load = np.zeros(size - count)
            cavities.add_push(-np.eye(count)[k], self._velocity(load))
            self._constraints(self._velocity(load))
            inner(load, responses[k], Report(1.0, 0.0, 1.0, []))
        yields = -np.transpose([cavities.fluxes(self._velocity(z)) for z in responses])
        yields[np.diag_indices(count)] = abs(yields.diagonal()) + cavities.compliances

        def precondition(residual: Array, out: Array, report: Report) -> bool:
            inner(residual[:-count], out[:-count], report)
            excess = cavities.fluxes(self._velocity(out)) - residual[-count:]
            out[-count:] = np.linalg.solve(yields, excess)
            out[:-count] += out[-count:] @ responses
            return False

        return precondition
