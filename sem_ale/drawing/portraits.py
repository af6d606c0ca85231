"""The PNG pictures that a mesh and a flow show in a notebook."""

import io
from typing import Any

import numpy as np

from .. import basis
from .._support.types import Array
from ..space.faces import faces_of
from ..space.geometry import Geometry
from . import painting
from .sheets import edges, outer_faces, quads, sheets

_RIM = 0.02  # of a face: in 3D its edges are dark cells, which nearer faces then hide
_RIM_SHADE = 0.35
_COLOURS = 10  # in Matplotlib's "tab10"


def of_mesh(geometry: Geometry, title: str) -> bytes | None:
    """Its elements, and each named boundary in a colour of its own."""
    if geometry.comm.size > 1:  # only one rank would ask
        return None
    from matplotlib import colormaps
    from matplotlib.lines import Line2D

    nodes = geometry.nodes
    names = list(geometry.topology.boundaries)
    colours = colormaps["tab10"](np.arange(len(names)) % _COLOURS)
    ax = _axes(geometry.dim)
    if geometry.dim == 2:
        _draw_elements(ax, geometry)
        fine = basis.interpolation_matrix(nodes.reference.nodes, np.linspace(-1, 1, 20))
        for name, colour in zip(names, colours):
            lines = (faces_of(nodes, name).patches(geometry) @ fine.T).transpose(1, 2, 0)
            painting.draw_lines(ax, list(lines), {"color": colour, "linewidth": 2.5})
    else:
        outer = outer_faces(nodes)
        numbers = np.full(outer.element.size, -1.0)
        for number, name in enumerate(names):
            numbers[outer.among(geometry.topology.boundaries[name])] = number % _COLOURS
        palette = colormaps["tab10"].with_extremes(under="0.9")
        style = {"cmap": palette, "vmin": -0.5, "vmax": _COLOURS - 0.5}
        _paint_outside(ax, geometry, numbers[:, None, None], style)
    if names:
        keys = [Line2D([], [], color=colour, linewidth=2.5) for colour in colours]
        legend = ax.figure.legend(keys, [" "] * len(names), loc="outside right center")
        for text, name in zip(legend.get_texts(), names):  # so that a leading underscore shows
            text.set_text(painting.plain(name))
    return _png(ax, title)


def of_field(geometry: Geometry, values: Array, label: str, title: str) -> bytes | None:
    if geometry.comm.size > 1:
        return None
    ax = _axes(geometry.dim)
    style = {"vmin": 0, "vmax": values.max() or 1}
    if geometry.dim == 2:
        points = sheets(geometry.nodes, geometry.coords())
        art = painting.paint_sheets(ax, points, sheets(geometry.nodes, values), style)
        _draw_elements(ax, geometry)
    else:
        art = _paint_outside(ax, geometry, sheets(geometry.nodes, values, rim=_RIM), style)
    painting.add_colorbar(ax, art, label, geometry.points)
    return _png(ax, title)


def _axes(dim: int) -> Any:
    """Not pyplot's, which a notebook would show a second time."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4), layout="constrained")
    return figure.add_subplot(projection="3d" if dim == 3 else None)


def _draw_elements(ax: Any, geometry: Geometry) -> None:
    points = sheets(geometry.nodes, geometry.coords())
    painting.draw_lines(ax, edges(points), {})
    painting.frame(ax, points, names="rz" if geometry.axis_radius else "xy")


def _paint_outside(ax: Any, geometry: Geometry, values: Array, style: dict[str, Any]) -> Any:
    points = sheets(geometry.nodes, geometry.coords(), rim=_RIM)
    painting.frame(ax, points)
    count, m = points.shape[1:3]
    rims = np.pad(
        np.ones((count, m - 3, m - 3)), [(0, 0), (1, 1), (1, 1)], constant_values=_RIM_SHADE
    )
    cells = quads(points)
    shades = rims.ravel() * painting.brightness(cells, ax)
    return painting.paint_solid(ax, cells, quads(values + 0 * points[0]), style, shades)


def _png(ax: Any, title: str) -> bytes:
    ax.set_title(painting.plain(title), fontsize="medium")
    stream = io.BytesIO()
    ax.figure.savefig(stream, format="png", dpi=100, bbox_inches="tight")
    return stream.getvalue()
