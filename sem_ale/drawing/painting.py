"""Putting cells and lines on axes. Cells are (dim, cells, corners), with a value at each corner."""

from typing import Any

import numpy as np

from .._support.types import Array
from .sheets import quads

_LIGHT = np.array([-0.5, -0.5, 0.7])  # from the upper left of Matplotlib's first view
_AMBIENT = 0.5
_FULLY_LIT = 0.9  # the cosine from which a cell has its true colour
_FLAT = 0.2  # of the width: a lower 3D picture has room for only one label of its height
_WIDE = 2.5  # a picture this much wider than high has its colour bar below


def plain(text: str) -> str:
    """A user's name, which Matplotlib must not take for mathematics."""
    return text.replace("$", r"\$")


def frame(ax: Any, points: Array, squash: float | None = None, names: str = "xyz") -> None:
    """Fit the axes round some points. With `squash`, the height is that share of the width."""
    low, high = (bound(points.reshape(len(points), -1), axis=1) for bound in (np.min, np.max))
    pads = 0.02 * (high - low).max() * np.ones(len(points))
    if squash:
        pads[-1] = 0.05 * (high[-1] - low[-1]) or pads[-1]
    for axis, name, start, stop in zip("xyz", names, low - pads, high + pads):
        ax.set(**{f"{axis}lim": (start, stop), f"{axis}label": name})
    if len(points) == 2:
        ax.set_aspect("equal")
        return
    spans = high - low + 2 * pads
    ax.set_box_aspect([*spans[:2], squash * spans[:2].max() if squash else spans[2]], zoom=0.88)
    ax.locator_params(nbins=4)
    if not squash and spans[2] < _FLAT * spans[:2].max():
        ax.set_zticks([low[2]], [f"{low[2]:.4g}"])
    if squash:  # the colour bar says it, and tick labels need the room
        ax.set_zlabel("")


def with_colours(values: Array, style: dict[str, Any]) -> dict[str, Any]:
    """The style, with a scale and a colour map that suit the values unless it has its own."""
    low = float(values.min())
    high = float(values.max())
    signed = low < -0.2 * high and high > -0.2 * low
    if not {"vmin", "vmax", "norm"} & set(style):
        limit = max(-low, high)
        style = {"vmin": -limit if signed else low, "vmax": limit if signed else high} | style
    return {"cmap": "RdBu_r" if signed else "viridis"} | style


def brightness(cells: Array, ax: Any) -> Array:
    """Of each cell, as the axes show it: they may stretch the height."""
    limits = np.array([ax.get_xlim(), ax.get_ylim(), ax.get_zlim()])
    shown = cells * (ax.get_box_aspect() / np.ptp(limits, axis=1))[:, None, None]
    normals = np.cross(shown[..., 2] - shown[..., 0], shown[..., -1] - shown[..., 1], axis=0)
    facing = abs(_LIGHT @ normals) / (np.linalg.norm(normals, axis=0) + 1e-300)
    return np.minimum(_AMBIENT + (1 - _AMBIENT) * facing / _FULLY_LIT, 1)


def paint_flat(ax: Any, points: Array, cells: Any, values: Array, style: dict[str, Any]) -> Any:
    """In 2D. `cells` (cells, 3 or 4) number the `points` (2, ...)."""
    fans = [cells[:, [0, k, k + 1]] for k in range(1, cells.shape[1] - 1)]
    x, y = points.reshape(2, -1)
    style = with_colours(values, style)
    return ax.tripcolor(x, y, np.concatenate(fans), values.ravel(), shading="gouraud", **style)


def paint_solid(
    ax: Any, cells: Array, values: Array, style: dict[str, Any], shades: Array | float = 1.0
) -> Any:
    """In 3D, with each cell's colour times its shade."""
    from ._shaded import Shaded

    style = with_colours(values, style)
    limits = style.pop("vmin", None), style.pop("vmax", None)
    art = Shaded(cells.transpose(1, 2, 0), antialiased=False, linewidth=0, **style)
    art.shades = shades
    art.set_array(values.mean(axis=1))
    art.set_clim(*limits)
    ax.add_collection3d(art)
    return art


def paint_sheets(ax: Any, points: Array, values: Array, style: dict[str, Any]) -> Any:
    """In 3D they are lit, so the axes must have their frame already."""
    if len(points) == 2:
        cells = quads(np.arange(values.size).reshape(values.shape))
        return paint_flat(ax, points, cells, values, style)
    cells = quads(points)
    return paint_solid(ax, cells, quads(values), style, brightness(cells, ax))


def draw_lines(ax: Any, lines: list[Array], style: dict[str, Any]) -> Any:
    from matplotlib.collections import LineCollection
    from mpl_toolkits.mplot3d.art3d import Line3DCollection

    style = {"color": "0.15", "linewidth": 0.6, **style}
    if lines[0].shape[1] == 2:
        return ax.add_collection(LineCollection(lines, **style))
    art = Line3DCollection(lines, **style)
    ax.add_collection3d(art)
    return art


def add_colorbar(ax: Any, art: Any, label: str, points: Array) -> None:
    figure = ax.figure
    if len(points) == 3:
        figure.colorbar(art, ax=ax, label=label, shrink=0.6, pad=0.1)
    elif np.ptp(points[0]) > _WIDE * np.ptp(points[1]):
        figure.colorbar(art, ax=ax, label=label, location="bottom", shrink=0.5, aspect=30)
    else:
        figure.colorbar(art, cax=ax.inset_axes([1.03, 0, 0.04, 1]), label=label)
