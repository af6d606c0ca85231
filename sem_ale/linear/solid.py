"""What the preconditioners share: the part of a change that only moves nodes through the fluid.

A node that moves by d through a flow that stays as it is sees each unknown q change by d . grad q.
Such a change leaves the flow's equations as they were, but for the error of the mesh. So the flow
need be solved for only with the surface's normal motion. The other nodes can follow afterwards.
"""

from collections.abc import Callable

import numpy as np

from .. import basis
from .._support.types import Array, Complex
from ..motion.moving import MovingMesh
from ..solvers.krylov import on_parts
from .jacobian import Jacobian


class Slopes:
    """The gradients of the unknowns at the point of a Jacobian."""

    def __init__(self, jacobian: Jacobian) -> None:
        self._layout = layout = jacobian.layout
        geometry = jacobian.geometry
        nodes = geometry.nodes
        self.fields = {
            key: geometry.gradient(nodes.spread(np.atleast_2d(layout.part(jacobian.point, key))))
            for key in layout.nodal
        }
        self._nodal = {key: nodes.average(field) for key, field in self.fields.items()}
        gauss = nodes.blocks.unpack(layout.part(jacobian.point, "pressure"), *nodes.gauss_shape[1:])
        pressure = basis.tensor_apply(nodes.reference.from_gauss, gauss, nodes.dim)
        self._pressure = geometry.gradient(pressure)

    def seen(self, displacement: Array) -> Array:
        """The vector that moves the nodes by so much through the flow."""
        nodes = self._layout.nodes
        parts = {key: (slope * displacement).sum(axis=1) for key, slope in self._nodal.items()}
        pressure = (self._pressure * nodes.spread(displacement)).sum(axis=0)
        gauss = basis.tensor_apply(nodes.reference.to_gauss, pressure, nodes.dim)
        parts |= {"points": displacement, "pressure": nodes.blocks.pack(gauss)}
        return self._layout.packed(parts)


class Following:
    """The nodes that follow a surface, by the law for positions.

    `elastic` gives the displacement that balances a force on the solid's free directions.
    """

    def __init__(self, jacobian: Jacobian, elastic: Callable[[Array], Array]) -> None:
        motion = jacobian.problem.system.motion
        assert isinstance(motion, MovingMesh)
        self._law = motion.law
        self._geometry = jacobian.geometry
        self._layout = jacobian.layout
        self._origin = jacobian.problem.reference["points"]
        self._rate = jacobian.problem.scales.rate
        self._free = motion.law.constraints(self._geometry)
        self._elastic = elastic
        self._slopes = Slopes(jacobian)

    def __call__(self, change: Complex, rhs: Complex) -> Complex:
        """Complete a `change` that moves only the nodes near the surface, for these rows."""
        parts = (self._layout.part(vector, "points") for vector in (change, rhs))
        return change + on_parts(self._rest, *parts)

    def _rest(self, near: Array, rows: Array) -> Array:
        law, geometry = self._law, self._geometry
        rows /= self._rate
        force = self._free(rows.copy())
        displacement = force - rows
        if (surface := law.surface) is not None:
            faces = surface.faces
            own = faces.pick(displacement)
            own -= surface.allowed(geometry, own)
            off_rule = surface.sliding(geometry, own.copy())
            own += faces.pick(near) - off_rule
            faces.put(law.on_surface(geometry, own) + off_rule, displacement)
        force -= law.elastic_force(self._origin, self._free, displacement)
        displacement -= self._elastic(force)
        return self._slopes.seen(displacement - near)
