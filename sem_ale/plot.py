"""Pictures, drawn smoothly inside the curved elements.

Each function takes Matplotlib axes as `ax`, or makes them, and returns them. Under MPI, call these
on every rank: each gets the whole picture. With `mirror`, a 2D picture gets its image in x = 0, as
suits an axisymmetric flow.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from . import _checks, basis
from ._paths import as_path
from ._types import Array, FilePath
from .errors import InputError
from .flow import Flow
from .io import Gauges, Series
from .io.fields import field_of
from .io.files import failure, require_replaceable
from .mesh import Mesh
from .space.faces import Faces, faces_of

__all__ = ["animation", "field", "gauges", "mesh", "surface"]

_MOST_SAMPLES = 400_000


def _mesh_of(source: Flow | Mesh) -> Mesh:
    return source.mesh if isinstance(source, Flow) else _checks.instance("the source", source, Mesh)


def _plain(text: str) -> str:
    """A user's name, which Matplotlib must not take for mathematics."""
    return text.replace("$", r"\$")


def _axes(ax: Any, dim: int) -> Any:
    if ax is None:
        import matplotlib.pyplot as plt

        return plt.figure(layout="constrained").add_subplot(projection="3d" if dim == 3 else None)
    if (getattr(ax, "name", "") == "3d") != (dim == 3):
        raise InputError(f"this picture needs {dim}D axes; 3D ones come from projection='3d'")
    return ax


def _sheets(grid: Mesh, values: Array, faces: Faces | None = None) -> Array:
    """(..., sheets, m, m): a field, finely sampled on each element in 2D or outer face in 3D."""
    nodes = grid.geometry.nodes
    if grid.dim == 3:
        faces = faces or faces_of(nodes, None)
        if not faces.faces.size:  # all sides are periodic
            faces = Faces(
                nodes, grid.geometry.topology.faces_with(grid.geometry.topology.periodic).ravel()
            )
        values = faces.of_field(values).reshape(*values.shape[:-4], *faces.patch_shape)
    values = nodes.comm.concatenate(values, -3)
    most = (_MOST_SAMPLES / (1 if grid.dim == 2 else 15) / values.shape[-3]) ** 0.5
    samples = np.linspace(-1, 1, int(np.clip(most, 3, 3 * grid.order + 1)))
    return basis.tensor_apply(basis.interpolation_matrix(nodes.reference.nodes, samples), values, 2)


def _mirrored(sheets: Array, sign: Any) -> Array:
    """(..., sheets, m, m), followed by their images in x = 0, which are `sign` times the same."""
    return np.concatenate([sheets, sign * sheets], axis=-3)


def _points(grid: Mesh, mirror: bool) -> Array:
    points = _sheets(grid, grid.coords)
    if not _checks.flag("mirror", mirror):
        return points
    if grid.dim != 2:
        raise InputError("only a 2D picture can be mirrored")
    return _mirrored(points, np.reshape([-1, 1], (2, 1, 1, 1)))


def _picture(source: Flow | Mesh, values: Any, mirror: bool) -> tuple[Array, Array]:
    """The points, and a field's values there."""
    grid = _mesh_of(source)
    sampled = _sheets(grid, _scalar(source, values))
    return _points(grid, mirror), _mirrored(sampled, 1) if mirror else sampled


def _name_axes(ax: Any, source: Flow | Mesh) -> None:
    if isinstance(source, Flow) and source.axisymmetric:
        ax.set(xlabel="r", ylabel="z")


def _quads(sheets: Any) -> Any:
    """(..., quads, 4): the corners of each small cell, going round it."""
    corners = sheets[..., :-1, :-1], sheets[..., 1:, :-1], sheets[..., 1:, 1:], sheets[..., :-1, 1:]
    return np.stack(corners, axis=-1).reshape(*sheets.shape[:-3], -1, 4)


def _frame(ax: Any, points: Array, squash: float | None = None) -> None:
    low, high = (bound(points.reshape(len(points), -1), axis=1) for bound in (np.min, np.max))
    pads = 0.02 * (high - low).max() * np.ones(len(points))
    if squash:
        pads[-1] = 0.05 * (high[-1] - low[-1]) or pads[-1]
    for name, start, stop in zip("xyz", low - pads, high + pads):
        ax.set(**{f"{name}lim": (start, stop), f"{name}label": name})
    if len(points) == 2:
        ax.set_aspect("equal")
        return
    spans = high - low + 2 * pads
    ax.set_box_aspect([*spans[:2], squash * spans[:2].max() if squash else spans[2]], zoom=0.88)
    ax.locator_params(nbins=4)
    if squash:  # the colour bar says it, and tick labels need the room
        ax.set_zlabel("")


def _paint(ax: Any, points: Array, values: Array, label: str | None, style: dict[str, Any]) -> None:
    low = float(values.min())
    high = float(values.max())
    signed = low < -0.2 * high and high > -0.2 * low
    if not {"vmin", "vmax", "norm"} & set(style):
        limit = max(-low, high)
        style = {"vmin": -limit if signed else low, "vmax": limit if signed else high} | style
    style = {"cmap": "RdBu_r" if signed else "viridis"} | style
    if len(points) == 2:
        quads = _quads(np.arange(values.size).reshape(values.shape))
        triangles = np.concatenate([quads[:, :3], quads[:, [0, 2, 3]]])
        x, y = points.reshape(2, -1)
        art = ax.tripcolor(x, y, triangles, values.ravel(), shading="gouraud", **style)
    else:
        from mpl_toolkits.mplot3d.art3d import Poly3DCollection

        limits = style.pop("vmin", None), style.pop("vmax", None)
        art = Poly3DCollection(
            _quads(points).transpose(1, 2, 0), antialiased=False, linewidth=0, **style
        )
        art.set_array(_quads(values).mean(axis=1))
        art.set_clim(*limits)
        ax.add_collection3d(art)
    if label is not None and len(points) == 2:
        wide = np.ptp(points[0]) > 2.5 * np.ptp(points[1])
        if wide:
            ax.figure.colorbar(art, ax=ax, label=label, location="bottom", shrink=0.5, aspect=30)
        else:
            ax.figure.colorbar(art, cax=ax.inset_axes([1.03, 0, 0.04, 1]), label=label)
    elif label is not None:
        ax.figure.colorbar(art, ax=ax, label=label, shrink=0.6, pad=0.1)


def mesh(
    source: Flow | Mesh, ax: Any = None, *, nodes: bool = False, mirror: bool = False, **style: Any
) -> Any:
    """The edges of the elements and, with `nodes`, the GLL points. In 3D, those on the boundary."""
    from matplotlib.collections import LineCollection
    from mpl_toolkits.mplot3d.art3d import Line3DCollection

    grid = _mesh_of(source)
    ax = _axes(ax, grid.dim)
    points = _points(grid, mirror)
    sides = np.concatenate([points[:, :, [0, -1]], points.swapaxes(2, 3)[:, :, [0, -1]]], axis=1)
    lines = list(sides.reshape(grid.dim, -1, points.shape[-1]).transpose(1, 2, 0))
    style = {"color": "0.15", "linewidth": 0.6, **style}
    if grid.dim == 2:
        ax.add_collection(LineCollection(lines, **style))
    else:
        ax.add_collection3d(Line3DCollection(lines, **style))
    if nodes:
        shown = (
            faces_of(grid.geometry.nodes, None).coords(grid.geometry)
            if grid.dim == 3
            else grid.coords
        )
        ax.plot(
            *grid.geometry.nodes.comm.concatenate(shown.reshape(grid.dim, -1), 1), ".", markersize=2
        )
    _frame(ax, points)
    _name_axes(ax, source)
    return ax


def _scalar(source: Flow | Mesh, values: Any) -> Array:
    grid = _mesh_of(source)
    if isinstance(values, str) or callable(values):
        values = field_of(_checks.instance("the source of a named field", source, Flow), values)
    values = grid.lobatto_field(_checks.array("the field", values))
    return (
        np.linalg.norm(values.reshape(-1, *values.shape[-grid.dim - 1 :]), axis=0)
        if values.ndim > grid.dim + 1
        else values
    )


def field(
    source: Flow | Mesh,
    values: str | Array | Callable[[Flow], Array] = "speed",
    ax: Any = None,
    *,
    colorbar: bool = True,
    mirror: bool = False,
    **style: Any,
) -> Any:
    """A field in colour: over the domain in 2D, and on its boundary in 3D.

    `values` is an array, a function of the flow, or a name: "speed", "pressure", "vorticity",
    any other that `VTKWriter` knows, or that of a scalar. A vector shows as its size. `style` takes
    `cmap`, `vmin`, `vmax` and the like.
    """
    points, sampled = _picture(source, values, mirror)
    ax = _axes(ax, len(points))
    label = _plain(values.replace("_", " ")) if isinstance(values, str) else ""
    _paint(ax, points, sampled, label if colorbar else None, style)
    _frame(ax, points)
    _name_axes(ax, source)
    if isinstance(source, Flow):
        ax.set_title(f"t = {source.time:.4g}")
    return ax


def surface(
    flow: Flow, ax: Any = None, *, colorbar: bool = True, mirror: bool = False, **style: Any
) -> Any:
    """All surfaces: a line in 2D, and in 3D a sheet coloured by its height."""
    found = _checks.instance("flow", flow, Flow).reading.surface
    if found is None:
        raise InputError("this flow has no FreeSurface or Interface to draw")
    grid = flow.mesh
    ax = _axes(ax, grid.dim)
    if grid.dim == 3:
        points = _sheets(grid, grid.coords, found.faces)
        _paint(ax, points, points[2], "elevation" if colorbar else None, style)
        _frame(ax, points, 0.35 if found.all_vertical else None)
    else:
        fine = basis.interpolation_matrix(found.faces.reference.nodes, np.linspace(-1, 1, 30))
        lines = found.faces.patches(grid.geometry) @ fine.T
        if _checks.flag("mirror", mirror):
            lines = np.concatenate([lines, lines * np.reshape([-1, 1], (2, 1, 1))], axis=1)
        ax.plot(
            *np.pad(lines, [(0, 0), (0, 0), (0, 1)], constant_values=np.nan).reshape(2, -1), **style
        )
        ax.set(xlabel="x", ylabel="y")
        _name_axes(ax, flow)
    ax.set_title(f"t = {flow.time:.4g}")
    return ax


def gauges(
    series: Series, ax: Any = None, *, names: Sequence[str] | None = None, **style: Any
) -> Any:
    """The histories in `Gauges`, or in any other `Series`."""
    _checks.instance("series", series, Series)
    ax = _axes(ax, 2)
    lines = []
    for name in series.names if names is None else [names] if isinstance(names, str) else names:
        values = series[name]
        text = _plain(name)
        for i, column in enumerate(values.T if values.ndim > 1 else [values]):
            label = f"{text} {i}" if values.ndim > 1 else text
            lines += ax.plot(series.time, column, **{"label": label} | style)
    ax.set(xlabel="time", ylabel="elevation" if isinstance(series, Gauges) else "")
    # Matplotlib leaves out labels that start with an underscore, unless they are set afterwards.
    earlier = [art for art in ax.get_legend_handles_labels()[0] if art not in lines]
    handles = [*earlier, *lines]
    for entry, art in zip(ax.legend(handles, [" "] * len(handles)).get_texts(), handles):
        entry.set_text(art.get_label())
    return ax


def animation(
    frames: Sequence[Flow],
    values: str | Callable[[Flow], Array] = "speed",
    ax: Any = None,
    *,
    path: FilePath | None = None,
    fps: float = 15,
    mirror: bool = False,
    **style: Any,
) -> Any:
    """A film of a field through `Snapshots`, on one colour scale. Returns a `FuncAnimation`.

    With `path` it is also saved: .gif and .html need nothing more, other formats need ffmpeg.
    """
    from matplotlib.animation import FuncAnimation

    if not isinstance(frames, Sequence) or not frames:
        raise InputError("there are no frames: add Snapshots() to the simulation before it runs")
    grids = [_checks.instance("each frame", flow, Flow).mesh for flow in frames]
    sheets = [_picture(flow, values, mirror) for flow in frames]
    style = {
        "vmin": min(v.min() for _, v in sheets),
        "vmax": max(v.max() for _, v in sheets),
    } | style
    style = {"cmap": "RdBu_r" if style["vmin"] < -0.2 * style["vmax"] else "viridis"} | style
    ax = _axes(ax, grids[0].dim)
    _paint(ax, *sheets[0], _plain(values) if isinstance(values, str) else "", dict(style))
    _frame(ax, np.hstack([points[..., [0, -1]].reshape(len(points), -1) for points, _ in sheets]))
    _name_axes(ax, frames[0])
    drawn = [ax.collections[-1]]

    def draw(number: int) -> list[Any]:
        drawn.pop().remove()
        _paint(ax, *sheets[number], None, dict(style))
        drawn.append(ax.collections[-1])
        ax.set_title(f"t = {frames[number].time:.4g}")
        return drawn

    film = FuncAnimation(ax.figure, draw, len(frames), interval=1000 / _checks.positive("fps", fps))
    if path is not None:
        grids[0].geometry.nodes.comm.on_first(lambda: _save(film, path))
    return film


def _save(film: Any, path: FilePath) -> None:
    from matplotlib.animation import writers

    file = as_path(path)
    require_replaceable(file)
    writer = {".gif": "pillow", ".html": "html"}.get(file.suffix.lower(), "ffmpeg")
    if not writers.is_available(writer):
        raise InputError(f"saving {file.name!r} needs ffmpeg; install it, or save a .gif")
    try:
        film.save(file, writer=writer)
    except OSError as error:
        raise failure(file, error) from None
