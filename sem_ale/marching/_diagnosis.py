"""Why a mesh has failed, from what the last good state shows."""

import numpy as np

from .. import _checks
from .._types import Mask
from ..flow.problem import Problem
from ..flow.state import State
from ..space.faces import unit
from ..space.geometry import VOLUME
from ..space.quality import measures
from ..stepping.stability import Limits, surveyed
from ..stepping.step_size import DEFAULT_SAFETY

_ROUGH = 0.3  # the velocity's second difference in time over its first, when it is unstable
_UPRIGHT = 0.3  # the vertical part of the normal of a surface that is about to overturn
_ROLLED = np.radians(170)  # a contact angle; it must also have grown by the next
_TURNED = np.radians(10)
# Past this the wall's own normal has flipped, in a corner that lies flat on another wall.
_FLIPPED = np.radians(225)
_SQUEEZED = 0.1  # of an element's first volume or quality
_DRAINED = 0.01  # of the first volume of all the fluid


def instability(problem: Problem, state: State, order: int, fixed_step: float | None) -> str | None:
    if fixed_step is None:
        return None
    state = surveyed(problem, state, order, fixed_step)
    limit = Limits.of(problem, state, order).under(state.control.method)
    if fixed_step <= limit.stable or not (fixed_step > limit.unstable or _is_rough(state)):
        return None
    return (
        f"The step is too long for {limit.cause} to stay stable. Try dt = "
        f"{DEFAULT_SAFETY * limit.stable:.2g}, or leave dt out."
    )


def _is_rough(state: State) -> bool:
    if len(levels := state.history["velocity"]) < 3:
        return False
    newest, last, earlier = levels[:3]
    squares = [((newest - 2 * last + earlier) ** 2).sum(), ((newest - last) ** 2).sum()]
    second, first = state.geometry.comm.sum(squares)
    return bool(second > _ROUGH**2 * first)


def surface_trouble(problem: Problem, state: State, *, surely: bool = False) -> str | None:
    """With `surely`, the mesh need not be at fault, so a mere loss of quality does not count."""
    if (surface := problem.motion.surface) is None:
        return None
    geometry = state.geometry
    comm = geometry.comm
    faces = surface.faces
    design = geometry.moved(state.design)
    shares = (measures(geometry)[:3] / measures(design)[:3]).min(axis=0)
    worst = (shares <= comm.min(shares.min())) & (not surely or shares < _SQUEEZED)
    near: Mask = geometry.nodes.marked(geometry.nodes.index[worst])
    rise = abs(unit(faces.normals(geometry))[-1])
    steep = (rise < _UPRIGHT) & surface.vertical[faces.slots]

    troubled = near[faces.nodes]
    troubled[faces.slots[steep.any(axis=1)]] = True
    pinned = faces.nodes[surface.pinned & troubled]
    for rule in problem.rules:
        line = problem.boundaries[rule.name].line
        if rule.kind == "surface" or rule.is_axis or not line.exists:
            continue
        angles = line.angles(geometry)
        rolled = (angles > np.maximum(_ROLLED, line.angles(design) + _TURNED)) & (angles < _FLIPPED)
        if not rule.pins_surface and comm.any((rolled & near[line.nodes]).any()):
            return (
                f"The surface met the wall {rule.name!r} beside its contact line, and rolls onto "
                "it in a way that the mesh cannot follow. If it may slide there, use Slip(...)."
            )
        if (rule.kind == "fixed" or rule.pins_surface) and comm.any(
            np.isin(pinned, line.nodes).any()
        ):
            return (
                f"The contact line is pinned on {rule.name!r}, and the surface beside it has moved "
                "on. To let it slide, use Slip(length=...) there."
            )
    if places := comm.concatenate(faces.coords(geometry)[:, steep].T).tolist():
        return (
            f"The surface has become upright near {_checks.place(places[0])}, as when a wave "
            "breaks or a sheet runs up a wall. Nodes that only rise and fall can go no further; "
            "FreeSurface(motion='normal') follows it until it touches itself."
        )
    if comm.any((geometry.summary[VOLUME] < _SQUEEZED * design.summary[VOLUME])[worst].any()) or (
        state.volume < _DRAINED * design.body_volumes().sum()
    ):
        return (
            "The fluid there is thinning to nothing, as when a bed dries or a neck pinches off; or "
            "the contact line has come to a sharp corner, or to a wall with another condition. A "
            "mesh that follows the surface can go no further."
        )
    if comm.any(near[faces.nodes].any()):
        return (
            "The surface there has bent or folded more sharply than its elements can follow. Try "
            "a finer mesh there; if it is breaking, the mesh can go no further."
        )
    return None
