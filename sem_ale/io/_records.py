"""The ready-made series: gauges, probes, diagnostics and the motion of bodies."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.types import Array, FilePath
from ..errors import InputError
from ..flow import Flow
from ..physics.scalars.scalar import Scalar
from ..physics.terms.gas import Bubble
from ..space.geometry import Geometry
from ._series import Series
from .output import Stored

_DIAGNOSTICS = ("volume", "kinetic_energy", "potential_energy", "surface_energy", "dissipation")
_MOTION = ("displacement", "velocity", "rotation", "angular_velocity")
_SAME_POINT = 1e-12


def _named_points(points: Mapping[str, ArrayLike] | ArrayLike, prefix: str) -> dict[str, Array]:
    if not isinstance(points, Mapping):
        rows = np.atleast_1d(checks.array("the positions", points))
        points = {f"{prefix}_{number}": row for number, row in enumerate(rows)}
    named = {str(k): np.ravel(checks.array(f"the position {k!r}", v)) for k, v in points.items()}
    if len({point.size for point in named.values()}) != 1:
        raise InputError("give one or more positions, each with the same number of coordinates")
    return named


class _AtPoints(Series):
    """A series of what is found at named points."""

    def __init__(self, named: dict[str, Array], path: FilePath | None, overwrite: bool) -> None:
        super().__init__({}, path, overwrite=overwrite)
        self._labels = list(named)
        self._points = np.array(list(named.values()))

    def _point_of_each(self) -> Array:
        """One row for each quantity."""
        return self._points.repeat(len(self.names) // len(self._labels), axis=0)

    def on_save(self, flow: Flow, checkpoint: Path) -> dict[str, Array]:
        return super().on_save(flow, checkpoint) | {"points": self._point_of_each()}

    def _moved(self, stored: Stored) -> list[str]:
        """The quantities that were recorded somewhere else."""
        before = dict(zip(self._names_in(stored.label), stored.arrays.get("points", ())))
        return [
            name
            for name, point in zip(self.names, self._point_of_each())
            if name in before and not np.allclose(before[name], point, _SAME_POINT, 0)
        ]

    def is_author_of(self, stored: Stored) -> bool:
        """:meta private:"""
        return super().is_author_of(stored) and not self._moved(stored)

    def is_successor_to(self, stored: Stored) -> bool:
        """With no file to know it by, one that is elsewhere is another.

        :meta private:
        """
        return super().is_successor_to(stored) and bool(self.path or not self._moved(stored))

    def _kept_names(self, stored: Stored) -> list[str]:
        moved = self._moved(stored)
        return [name for name in super()._kept_names(stored) if name not in moved]


class Gauges(_AtPoints):
    """The surface elevation at `positions`: x in 2D and (x, y) in 3D, as a list or a dict by name.

    A gauge that the surface has left records NaN. `of` is as for `Flow.elevation`.
    """

    def __init__(
        self,
        positions: Mapping[str, ArrayLike] | ArrayLike,
        path: FilePath | None = None,
        *,
        overwrite: bool = False,
        of: str | None = None,
    ) -> None:
        super().__init__(_named_points(positions, "gauge"), path, overwrite)
        self._of = of
        self._name_quantities(self._labels)

    def on_attach(self, flow: Flow, restored_from: Path | None) -> None:
        if self._points.shape[1] != flow.mesh.dim - 1:
            raise InputError("a gauge is at x in 2D, and at (x, y) in 3D")
        surface = flow.reading.surface
        flow.reading.elevation(
            self._points, strict=surface is None or surface.columnar, of=self._of
        )
        super().on_attach(flow, restored_from)

    def _measure(self, flow: Flow) -> Sequence[Any]:
        return flow.reading.elevation(self._points, strict=False, of=self._of).tolist()

    def can_catch_up(self) -> bool:
        """:meta private:"""
        return type(self).__call__ is Series.__call__

    def catch_up(self, flow: Flow, passed: Sequence[tuple[float, Geometry]]) -> None:
        """:meta private:"""
        times, meshes = zip(*passed)
        heights = flow.reading.reader.elevations(flow.state, meshes, self._points, self._of)
        self._add_rows(flow, list(np.column_stack([times, heights])), [0] * len(self._points))


class Probes(_AtPoints):
    """The velocity, pressure and scalars at `points`, given as a list or a dict by name.

    Each has the quantities ``name_velocity``, ``name_pressure`` and, for a scalar T, ``name_T``.
    An axisymmetric flow adds ``name_swirl``. They are NaN while it is dry.
    """

    def __init__(
        self,
        points: Mapping[str, ArrayLike] | ArrayLike,
        path: FilePath | None = None,
        *,
        overwrite: bool = False,
    ) -> None:
        super().__init__(_named_points(points, "probe"), path, overwrite)
        self._name_parts(())

    def _name_parts(self, scalars: Iterable[str]) -> None:
        parts = ["velocity", "pressure", *scalars]
        self._name_quantities([f"{probe}_{part}" for probe in self._labels for part in parts])

    def on_attach(self, flow: Flow, restored_from: Path | None) -> None:
        self._name_parts(flow.reading.field_keys())
        found = flow.mesh.locate(self._points).found
        if not (flow.reading.mesh_moves or found.all()):
            raise InputError(
                f"the probe at {checks.place(self._points[found.argmin()])} is outside the mesh"
            )
        super().on_attach(flow, restored_from)

    def _measure(self, flow: Flow) -> Sequence[Any]:
        reading = flow.reading
        fields = [reading.field("velocity"), reading.lobatto_pressure()]
        fields += map(reading.field, reading.field_keys().values())
        parts = [values.T for values in reading.at_points(self._points, *fields)]
        return [part for at_probe in zip(*parts) for part in at_probe]


def _boundary_names(label: str, given: Any) -> list[str]:
    if not np.iterable(given):
        raise InputError(f"{label} must be a list of boundary names")
    return list(dict.fromkeys([given] if isinstance(given, str) else map(str, given)))


class Diagnostics(Series):
    """The volume, the three energies, the dissipation and the loads on some boundaries.

    Each of `forces` adds ``force_name``, and each of `moments` adds ``moment_name``: see `Flow`.
    A scalar T adds its integral, ``total_T``, and ``flux_T_name`` for each boundary that it lists.
    Several fluids add ``volume_region``; a bubble, ``gas_volume_name`` and ``gas_pressure_name``.
    """

    def __init__(
        self,
        path: FilePath | None = None,
        forces: Sequence[str] = (),
        *,
        moments: Sequence[str] = (),
        overwrite: bool = False,
    ) -> None:
        self._forces = _boundary_names("forces", forces)
        self._moments = _boundary_names("moments", moments)
        super().__init__({}, path, overwrite=overwrite)
        self._name_columns({}, [])

    def _name_columns(self, scalars: Mapping[str, Scalar], last: list[str]) -> None:
        names = [*_DIAGNOSTICS, *(f"force_{name}" for name in self._forces)]
        names += [f"moment_{name}" for name in self._moments]
        for name, scalar in scalars.items():
            names += [
                f"total_{name}",
                *(f"flux_{name}_{boundary}" for boundary in scalar.boundaries),
            ]
        self._name_quantities(names + last)

    def on_attach(self, flow: Flow, restored_from: Path | None) -> None:
        for name in (*self._forces, *self._moments):
            checks.choice("the boundary", name, flow.mesh.boundary_names)
        self._regions = flow.mesh.region_names if flow.physics.sides else ()
        last = [f"volume_{region}" for region in self._regions]
        last += [f"gas_{part}_{name}" for name in flow.physics.bubbles for part in Bubble._fields]
        self._name_columns(flow.physics.scalars, last)
        super().on_attach(flow, restored_from)

    def _measure(self, flow: Flow) -> Sequence[Any]:
        energies = [getattr(flow, name) for name in _DIAGNOSTICS[1:]]
        values = [flow.volume, *energies, *map(flow.force_on, self._forces)]
        values += map(flow.moment_on, self._moments)
        for name, field in flow.scalars.items():
            values.append(flow.integrate(field))
            values += [
                flow.scalar_flux(name, side) for side in flow.physics.scalars[name].boundaries
            ]
        values += [flow.integrate(1, region) for region in self._regions]
        return values + [part for bubble in flow.bubbles.values() for part in bubble]


class BodyMotion(Series):
    """The motion of each `RigidBody`, or of those whose boundaries are listed in `bodies`.

    A body has the quantities ``name_displacement``, ``name_velocity``, ``name_rotation`` and
    ``name_angular_velocity``, as in `BodyState`.
    """

    def __init__(
        self,
        path: FilePath | None = None,
        bodies: Sequence[str] | None = None,
        *,
        overwrite: bool = False,
    ) -> None:
        super().__init__({}, path, overwrite=overwrite)
        self._asked = None
        if bodies is not None:
            self._asked = [bodies] if isinstance(bodies, str) else checks.sequence("bodies", bodies)
        self._bodies: list[str] = []

    def on_attach(self, flow: Flow, restored_from: Path | None) -> None:
        if not flow.physics.bodies:
            raise InputError("this flow has no RigidBody whose motion could be recorded")
        asked = self._asked or [names[0] for _, names in flow.physics.bodies]
        self._bodies = [checks.choice("the body", name, flow.bodies) for name in asked]
        self._name_quantities([f"{name}_{part}" for name in self._bodies for part in _MOTION])
        super().on_attach(flow, restored_from)

    def _measure(self, flow: Flow) -> Sequence[Any]:
        states = flow.bodies
        return [getattr(states[name], part) for name in self._bodies for part in _MOTION]
