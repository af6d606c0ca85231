"""Why a mesh has failed, from what the last good state shows."""

import numpy as np

from .._support import checks
from .._support.types import Mask
from ..control.controller import VanishingStepError
from ..errors import ConvergenceError, RemeshError, StepError, TangledMeshError
from ..physics.equations import Equations
from ..remesh.contact import ContactError
from ..space.faces import unit
from ..space.geometry import VOLUME
from ..space.quality import measures
from ..system.state import State

_UPRIGHT = 0.3  # the vertical part of the normal of a surface that is about to overturn
_ROLLED = np.radians(170)  # a contact angle; it must also have grown by the next
_TURNED = np.radians(10)
# Past this the wall's own normal has flipped, in a corner that lies flat on another wall.
_FLIPPED = np.radians(225)
_SQUEEZED = 0.1  # of an element's first volume or quality
_DRAINED = 0.01  # of the first volume of all the fluid


# The errors whose messages may lack their cause.
UNEXPLAINED = TangledMeshError, RemeshError, VanishingStepError, ConvergenceError


def explained(
    error: StepError, equations: Equations, state: State, blame: str | None, can_remesh: bool
) -> StepError:
    """One of the `UNEXPLAINED`, with what brought it about. `blame` is for an unstable step."""
    if isinstance(error, VanishingStepError):
        advice = "The flow may be blowing up: refine the mesh, or lower Adaptive(smallest=...)."
        return StepError(f"{error} {surface_trouble(equations, state, surely=True) or advice}")
    if isinstance(error, ConvergenceError):
        cause = blame or surface_trouble(equations, state, surely=True)
        return ConvergenceError(f"{error} {cause}") if cause else error
    if blame is None and isinstance(error, ContactError):
        return RemeshError(str(error))
    cause = blame or surface_trouble(equations, state)
    if isinstance(error, TangledMeshError):
        remeshing = "" if can_remesh else "automatic remeshing, "
        advice = f"Try {remeshing}a finer mesh there, or a smaller dt."
        return TangledMeshError(f"{error} {cause or advice}")
    advice = "The shape has outgrown this mesh, which can go no further. Try a finer one."
    return RemeshError(f"{error} {cause or advice}")


def surface_trouble(equations: Equations, state: State, *, surely: bool = False) -> str | None:
    """With `surely`, the mesh need not be at fault, so a mere loss of quality does not count."""
    if (surface := equations.motion.surface) is None:
        return None
    geometry = state.geometry
    comm = geometry.comm
    faces = surface.faces
    design = geometry.moved(state.design)
    fractions = (measures(geometry)[:3] / measures(design)[:3]).min(axis=0)
    worst = (fractions <= comm.min(fractions.min())) & (not surely or fractions < _SQUEEZED)
    near: Mask = geometry.nodes.marked(geometry.nodes.index[worst])
    rise = abs(unit(faces.normals(geometry))[-1])
    steep = (rise < _UPRIGHT) & surface.vertical[faces.slots]

    troubled = near[faces.nodes]
    troubled[faces.slots[steep.any(axis=1)]] = True
    pinned = faces.nodes[surface.pinned & troubled]
    for rule in equations.rules:
        line = equations.boundaries[rule.name].line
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
            f"The surface has become upright near {checks.place(places[0])}, as when a wave "
            "breaks or a sheet runs up a wall. Nodes that only rise and fall can go no further; "
            "FreeSurface(motion='normal') follows it until it touches itself."
        )
    if comm.any((geometry.summary[VOLUME] < _SQUEEZED * design.summary[VOLUME])[worst].any()) or (
        state.volume < _DRAINED * design.pool_volumes().sum()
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
