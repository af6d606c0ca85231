"""The picture of a branch of steady states."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

from .._support.types import Array
from ..drawing.painting import plain
from ..errors import InputError

_MARKERS = {"fold": "o", "hopf": "s", "branch": "^"}


def diagram(
    parameter: Array,
    values: Array,
    stable: Sequence[bool],
    events: Mapping[int, str],
    name: str,
    ax: Any,
    style: dict[str, Any],
) -> Any:
    """The line that leads to a point is solid if that is `stable`. `events` are by their point."""
    if values.ndim != 1:
        raise InputError(f"a diagram needs one number at each point, but {name!r} has several")
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(layout="constrained").add_subplot()
    for is_stable, group in groupby(range(1, len(parameter)), lambda point: stable[point]):
        points = list(group)
        part = slice(points[0] - 1, points[-1] + 1)
        own = {"linestyle": "-" if is_stable else "--"} | style
        (line,) = ax.plot(parameter[part], values[part], **own)
        style = style | {"color": line.get_color(), "label": None}
    for point, kind in events.items():
        place = parameter[point], values[point]
        ax.plot(*place, _MARKERS[kind], color="k")
        ax.annotate(kind, place, (5, 5), textcoords="offset points")
    ax.set(xlabel="parameter", ylabel=plain(name.replace("_", " ")))
    return ax
