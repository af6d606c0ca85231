"""Joining the periodic sides of a mesh file."""

from typing import Any

import numpy as np

from ..._support import checks
from ..._support.types import Array, Ints
from ..._support.warnings import warn
from ...errors import MeshError
from ...space.periodic import have_images, pair_faces
from ...space.topology import Topology
from .cells import CellFile, Link

_SAME_STEP = 1e-7  # of the mesh's size


def warn_unjoined(reason: object) -> None:
    warn(f"A periodic link is left unjoined, so its two sides need conditions: {reason}.")


def _translation(link: Link, points: Array, tolerance: float) -> Array | None:
    """None for a link of any other kind."""
    if link.pairs.size:
        steps = points[link.pairs[:, 0]] - points[link.pairs[:, 1]]
        if np.ptp(steps, axis=0).max() > tolerance:
            return None
    if link.transform is None:
        return steps[0]
    if abs(link.transform[:3, :3] - np.eye(3)).max() > _SAME_STEP:
        return None
    return steps[0] if link.pairs.size else link.transform[:3, 3]


def periodic_pairs(
    file: CellFile, axes: Ints, topology: Topology, vertices: Array, originals: Ints
) -> Ints:
    """`Topology.periodic`. `originals` has, for each vertex, the file's points whose mean it is.

    `axes` are those of the file's coordinates that the mesh keeps.
    """
    tolerance = _SAME_STEP * np.ptp(vertices, axis=0).max()
    by_step: list[tuple[Array, list[Link]]] = []
    reasons = set()
    for link in file.periodic:
        # A link between whole regions only copies their mesh.
        if link.dim >= topology.dim or (link.transform is None and not link.pairs.size):
            continue
        if (step := _translation(link, file.points, tolerance)) is None:
            reasons.add("it is not a translation")
        elif same := [links for other, links in by_step if abs(other - step).max() < tolerance]:
            same[0].append(link)
        elif abs(step[axes]).max() > tolerance:
            by_step.append((step, [link]))
    pairs = [topology.periodic]
    free = topology.exterior
    for step, links in by_step:
        listed = free[_are_listed(links, originals[topology.corners_of(free)])]
        if any(link.dim == topology.dim - 1 and not link.sources.size for link in links):
            # The file does not say which faces are meant, but they are not among its groups.
            unnamed = np.intersect1d(free, topology.unnamed)
            found = unnamed[have_images(topology, vertices, unnamed, free, step[axes])]
            listed = np.union1d(listed, found)
            if not listed.size:
                reasons.add(f"no face has an image {checks.place(step[axes])} away")
        if not listed.size:
            continue
        try:
            pairs.append(pair_faces(topology, vertices, listed, free, step[axes]))
            free = np.setdiff1d(free, topology.faces_with(pairs[-1]))
        except MeshError as error:
            reasons.add(str(error))
    for reason in sorted(reasons):
        warn_unjoined(reason)
    return np.concatenate(pairs)


def _are_listed(links: list[Link], corners: Ints) -> Any:
    members = np.concatenate([part for link in links for part in (link.pairs[:, 1], link.sources)])
    return (np.isin(corners, members) | (corners < 0)).all(axis=(1, 2))
