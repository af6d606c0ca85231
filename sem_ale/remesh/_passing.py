"""Taking a contact point round a sharp edge, in the outline of a 2D mesh."""

import numpy as np

from .._support.types import Array
from ..mesh.filling.curves import Curve
from ..mesh.filling.rim import Rim
from ..motion.turns import Passage
from ..space.faces import unit
from ..space.reference import reference

_REACH = 10  # times the end's shift: so much of a curve bends with it, which is then gentle


def take_round(rim: Rim, passage: Passage, surfaces: set[str]) -> None:
    """Add or remove the short curve of wall beyond the edge, and bend the surface to meet it."""
    ends = [(k, side) for k in range(len(rim.curves)) for side in (0, -1)]
    is_surface = [bool(surfaces.intersection(names)) for names in rim.names]

    def place(end: tuple[int, int]) -> Array:
        return rim.curves[end[0]].points[:, end[1], end[1]]

    ends.sort(key=lambda end: float(np.linalg.norm(place(end) - passage.start)))
    surface = next(end for end in ends if is_surface[end[0]])
    wall, side = next(end for end in ends if not is_surface[end[0]])
    if passage.edge is None or passage.end is None:
        _move_end(rim, *surface, place((wall, ~side)), rim.ends[wall][~side])
        for parts in (rim.curves, rim.ends, rim.names):
            del parts[wall]
        return
    on_edge, beyond = rim.ends[wall][side], int(np.max(rim.ends)) + 1
    _move_end(rim, wall, side, passage.edge, on_edge)
    _move_end(rim, *surface, passage.end, beyond, passage.edge)
    along = rim.curves[wall].edge_arcs(np.array([0.0, 1.0]))
    rim.curves.append(
        Curve(passage.edge[:, None, None] + np.multiply.outer(passage.end - passage.edge, along))
    )
    rim.ends.append((on_edge, beyond))
    rim.names.append(rim.names[wall])


def _move_end(
    rim: Rim, number: int, side: int, target: Array, vertex: int, apex: Array | None = None
) -> None:
    """`side` is 0 for its start, or -1 for its end. The bend keeps the tangent there.

    It about keeps the volume; with an `apex`, it keeps the very area of the fan from that.
    """
    curve = rim.curves[number]
    shift = target - curve.points[:, side, side]
    reach = min(_REACH * float(np.linalg.norm(shift)), curve.length)
    start = curve.breaks[side]
    distances = curve.edge_arcs(np.union1d([reach / 2, reach], abs(curve.breaks - start)))
    points = curve.at(abs(start - distances).clip(0, curve.length))
    s = np.minimum(distances / reach, 1)
    bent = points + np.multiply.outer(shift, (1 - s) ** 2 * (1 + 2 * s - 15 * s * s))
    if apex is not None:
        tx, ty = unit(Curve(bent).tangents)
        bulge = np.array([ty, -tx]) * (s * (1 - s)) ** 2 * np.linalg.norm(shift)
        wanted, plain, bulged = (_fan(Curve(own), apex) for own in (points, bent, bent + bulge))
        bent += bulge * (wanted - plain) / (bulged - plain)
    rim.curves[number] = Curve(bent)
    rim.ends[number] = vertex, rim.ends[number][~side]


def _fan(curve: Curve, apex: Array) -> float:
    """The area that a line from the apex sweeps out along it."""
    (x, y), (dx, dy) = curve.points - apex[:, None, None], curve.tangents
    return float(((x * dy - y * dx) @ reference(1, curve.nodes.size - 1).weights).sum() / 2)
