"""The axis of an axisymmetric flow."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from ..._support.types import Ints
from ...errors import InputError
from ...motion.rules import MeshRule
from ...space.faces import faces_of
from ...space.geometry import Geometry
from .condition import Condition

_AXIS_RADIUS = 1e-14  # of the greatest radius: see `Geometry`
_ON_AXIS = 1e-9  # of that: a node this near is meant to be on it


@dataclass(frozen=True)
class Axis(Condition):
    """The side of an axisymmetric mesh that lies on r = 0."""

    holds = "normal"

    def mesh_rule(self, name: str, faces: Ints) -> MeshRule:
        """:meta private:"""
        return replace(super().mesh_rule(name, faces), is_axis=True)


def axis_radius_of(geometry: Geometry) -> float:
    if geometry.dim != 2:
        raise InputError("axisymmetric=True needs a 2D mesh, of (r, z)")
    if geometry.shift is not None and geometry.comm.any(
        abs(geometry.shift[0][0]).max() > _ON_AXIS * geometry.diameter()
    ):
        raise InputError("an axisymmetric mesh can be periodic only along z, its second axis")
    return _AXIS_RADIUS * float(geometry.comm.max(abs(geometry.points[0]).max()))


def about_axis(geometry: Geometry, conditions: Mapping[str, Condition], radius: float) -> Geometry:
    """Revolved, unless the `radius` of its axis is 0; once it is known that the conditions suit."""
    axes = [name for name, condition in conditions.items() if isinstance(condition, Axis)]
    if not radius:
        if axes:
            raise InputError(f"the Axis on {axes[0]!r} needs Flow(..., axisymmetric=True)")
        return geometry
    comm = geometry.comm
    near = radius * _ON_AXIS / _AXIS_RADIUS
    if (least := comm.min(geometry.points[0].min())) < -near:
        raise InputError(
            f"the first coordinate of an axisymmetric mesh is the radius, but it reaches "
            f"{least:.3g}. Mesh only the half with r >= 0"
        )
    points = geometry.points.copy()
    for name in conditions:
        faces = faces_of(geometry.nodes, name)
        on_axis = (points[0, faces.index] < near).all(axis=1)
        if name in axes and comm.any(not on_axis.all()):
            raise InputError(f"the Axis on {name!r} must lie on r = 0, all of it")
        if name not in axes and comm.any(on_axis.any()):
            raise InputError(
                f"the boundary {name!r} lies on r = 0, so it needs the condition Axis()"
            )
    points[0, points[0] < near] = 0
    return geometry.moved(points).revolved(radius)
