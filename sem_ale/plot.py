"""Pictures, drawn smoothly inside the curved elements.

Each function takes Matplotlib axes as `ax`, or makes them, and returns them. Under MPI, call these
on every rank: each gets the whole picture. With `mirror`, a 2D picture gets its image in x = 0, as
suits an axisymmetric flow.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from . import basis
from ._support import checks
from ._support.paths import as_path
from ._support.types import Array, FilePath
from .drawing import painting
from .drawing.painting import plain
from .drawing.sections import section
from .drawing.sheets import edges as edges_of
from .drawing.sheets import mirrored, sheets
from .errors import InputError
from .flow import Flow
from .io import Gauges, Series
from .io.fields import field_of
from .io.files import failure, require_replaceable
from .mesh import Mesh
from .space.faces import faces_of

__all__ = ["animation", "cut", "field", "gauges", "mesh", "surface"]

_CUT = "cut"  # marks a slice in 3D, whose frame a surface then keeps
_SQUASH = 0.35  # a surface alone is drawn this share of its width high, so that any wave shows


def _mesh_of(source: Flow | Mesh) -> Mesh:
    return source.mesh if isinstance(source, Flow) else checks.instance("the source", source, Mesh)


def _axes(ax: Any, dim: int) -> Any:
    if ax is None:
        import matplotlib.pyplot as plt

        return plt.figure(layout="constrained").add_subplot(projection="3d" if dim == 3 else None)
    if (getattr(ax, "name", "") == "3d") != (dim == 3):
        raise InputError(f"this picture needs {dim}D axes; 3D ones come from projection='3d'")
    return ax


def _points(grid: Mesh, mirror: bool) -> Array:
    points = sheets(grid.geometry.nodes, grid.coords)
    if not checks.flag("mirror", mirror):
        return points
    if grid.dim != 2:
        raise InputError("only a 2D picture can be mirrored")
    return mirrored(points, np.reshape([-1, 1], (2, 1, 1, 1)))


def _picture(source: Flow | Mesh, values: Any, mirror: bool) -> tuple[Array, Array]:
    """The points, and a field's values there."""
    grid = _mesh_of(source)
    sampled = sheets(grid.geometry.nodes, _scalar(source, values))
    return _points(grid, mirror), mirrored(sampled, 1) if mirror else sampled


def _names(source: Flow | Mesh) -> str:
    """Those of the axes."""
    return "rz" if isinstance(source, Flow) and source.axisymmetric else "xyz"


def _label(values: Any) -> str:
    return plain(values.replace("_", " ")) if isinstance(values, str) else ""


def mesh(
    source: Flow | Mesh, ax: Any = None, *, nodes: bool = False, mirror: bool = False, **style: Any
) -> Any:
    """The edges of the elements and, with `nodes`, the GLL points. In 3D, those on the boundary."""
    grid = _mesh_of(source)
    ax = _axes(ax, grid.dim)
    points = _points(grid, mirror)
    painting.draw_lines(ax, edges_of(points), style)
    if nodes:
        shown = (
            faces_of(grid.geometry.nodes, None).coords(grid.geometry)
            if grid.dim == 3
            else grid.coords
        )
        ax.plot(
            *grid.geometry.nodes.comm.concatenate(shown.reshape(grid.dim, -1), 1), ".", markersize=2
        )
    painting.frame(ax, points, names=_names(source))
    return ax


def _scalar(source: Flow | Mesh, values: Any) -> Array:
    grid = _mesh_of(source)
    if isinstance(values, str) or callable(values):
        values = field_of(checks.instance("the source of a named field", source, Flow), values)
    values = grid.lobatto_field(checks.array("the field", values))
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
    painting.frame(ax, points, names=_names(source))
    art = painting.paint_sheets(ax, points, sampled, style)
    if colorbar:
        painting.add_colorbar(ax, art, _label(values), points)
    if isinstance(source, Flow):
        ax.set_title(f"t = {source.time:.4g}")
    return ax


def cut(
    source: Flow | Mesh,
    values: str | Array | Callable[[Flow], Array] = "speed",
    ax: Any = None,
    *,
    x: float | None = None,
    y: float | None = None,
    z: float | None = None,
    colorbar: bool = True,
    **style: Any,
) -> Any:
    """A slice through a 3D field, in the plane of the given `x`, `y` or `z`.

    It is drawn flat; or, on 3D axes such as those of `surface`, in its place. `values` and `style`
    are as for `field`.
    """
    grid = _mesh_of(source)
    given = {name: level for name, level in zip("xyz", (x, y, z)) if level is not None}
    if grid.dim != 3 or len(given) != 1:
        raise InputError("a cut needs a 3D mesh, and one of x, y and z, as in y=0.5")
    ((name, level),) = given.items()
    axis = "xyz".index(name)
    found = section(grid.geometry, _scalar(source, values), axis, checks.number(name, level))
    if not found.size:
        raise InputError(f"the plane {name} = {level:g} misses the mesh")
    points = found[:3]
    if getattr(ax, "name", "") == "3d":
        painting.frame(ax, _points(grid, mirror=False))
        art = painting.paint_solid(ax, points, found[3], style)
        ax.computed_zorder = False  # Matplotlib cannot interleave them, and a surface lies on top
        art.set(zorder=art.get_zorder() / 2, gid=_CUT)
    else:
        ax = _axes(ax, 2)
        points = np.delete(points, axis, 0)
        painting.frame(ax, points, names="xyz".replace(name, ""))
        cells = np.arange(found[3].size).reshape(-1, 3)
        art = painting.paint_flat(ax, points, cells, found[3], style)
    if colorbar:
        painting.add_colorbar(ax, art, _label(values), points)
    when = f", t = {source.time:.4g}" if isinstance(source, Flow) else ""
    ax.set_title(f"{name} = {level:g}{when}")
    return ax


def surface(
    flow: Flow, ax: Any = None, *, colorbar: bool = True, mirror: bool = False, **style: Any
) -> Any:
    """All surfaces: a line in 2D, and in 3D a sheet that is lit and coloured by its height."""
    found = checks.instance("flow", flow, Flow).reading.surface
    if found is None:
        raise InputError("this flow has no FreeSurface or Interface to draw")
    grid = flow.mesh
    ax = _axes(ax, grid.dim)
    if grid.dim == 3:
        points = sheets(grid.geometry.nodes, grid.coords, found.faces)
        if not any(art.get_gid() == _CUT for art in ax.collections):
            painting.frame(ax, points, _SQUASH if found.all_vertical else None)
        art = painting.paint_sheets(ax, points, points[2], style)
        if colorbar:
            painting.add_colorbar(ax, art, "elevation", points)
    else:
        fine = basis.interpolation_matrix(found.faces.reference.nodes, np.linspace(-1, 1, 30))
        lines = found.faces.patches(grid.geometry) @ fine.T
        if checks.flag("mirror", mirror):
            lines = np.concatenate([lines, lines * np.reshape([-1, 1], (2, 1, 1))], axis=1)
        ax.plot(
            *np.pad(lines, [(0, 0), (0, 0), (0, 1)], constant_values=np.nan).reshape(2, -1), **style
        )
        ax.set(xlabel=_names(flow)[0], ylabel=_names(flow)[1])
    ax.set_title(f"t = {flow.time:.4g}")
    return ax


def gauges(
    series: Series, ax: Any = None, *, names: Sequence[str] | None = None, **style: Any
) -> Any:
    """The histories in `Gauges`, or in any other `Series`."""
    checks.instance("series", series, Series)
    ax = _axes(ax, 2)
    lines = []
    for name in series.names if names is None else [names] if isinstance(names, str) else names:
        values = series[name]
        text = plain(name)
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
    edges: bool = False,
    colorbar: bool = True,
    mirror: bool = False,
    title: str | None = None,
    **style: Any,
) -> Any:
    """A film of a field through `Snapshots`, on one colour scale. Returns a `FuncAnimation`.

    `edges` adds those of the elements, and a `title` takes the place of the time. With `path` it is
    also saved: .gif and .html need nothing more, other formats need ffmpeg.
    """
    from matplotlib.animation import FuncAnimation

    if not isinstance(frames, Sequence) or not frames:
        raise InputError("there are no frames: add Snapshots() to the simulation before it runs")
    grids = [checks.instance("each frame", flow, Flow).mesh for flow in frames]
    pictures = [_picture(flow, values, mirror) for flow in frames]
    style = {
        "vmin": min(v.min() for _, v in pictures),
        "vmax": max(v.max() for _, v in pictures),
    } | style
    style = {"cmap": "RdBu_r" if style["vmin"] < -0.2 * style["vmax"] else "viridis"} | style
    ax = _axes(ax, grids[0].dim)
    rims = np.hstack([points[..., [0, -1]].reshape(len(points), -1) for points, _ in pictures])
    painting.frame(ax, rims, names=_names(frames[0]))
    with_edges = checks.flag("edges", edges)
    drawn: list[Any] = []

    def draw(number: int) -> list[Any]:
        while drawn:
            drawn.pop().remove()
        points, sampled = pictures[number]
        drawn.append(painting.paint_sheets(ax, points, sampled, style))
        if with_edges:
            drawn.append(painting.draw_lines(ax, edges_of(points), {"color": "w"}))
        ax.set_title(f"t = {frames[number].time:.4g}" if title is None else plain(title))
        return drawn

    first = draw(0)[0]
    if colorbar:
        painting.add_colorbar(ax, first, _label(values), rims)
    film = FuncAnimation(ax.figure, draw, len(frames), interval=1000 / checks.positive("fps", fps))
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
        file.parent.mkdir(parents=True, exist_ok=True)
        film.save(file, writer=writer)
    except OSError as error:
        raise failure(file, error) from None
