"""What each boundary of one mesh knows of the surfaces that it meets."""

from collections.abc import Mapping

import numpy as np

from ..motion.rules import MeshRule, faces_under
from ..motion.shapes import WallShape
from ..motion.surface import Surface
from ..space.faces import Faces
from ..space.geometry import Geometry
from ..space.lines import contact_line
from .boundaries.condition import Boundary
from .model import Physics
from .terms.tension import Contact
from .terms.viscosity import Viscosity


def boundaries_of(
    physics: Physics,
    start: Geometry,
    rules: list[MeshRule],
    faces: Mapping[str, Faces],
    shapes: Mapping[str, WallShape],
    surface: Surface | None,
    viscous: Viscosity,
) -> dict[str, Boundary]:
    boundaries = {}
    for rule in rules:
        name = rule.name
        own = faces[name]
        nodes = own.space
        others = [r for r in rules if r.kind == "surface" and rule.kind != "surface"]
        met = [r for r in others if nodes.comm.any(np.isin(own.nodes, faces[r.name].nodes).any())]
        free = [r.name for r in met if not r.is_interface]
        free_line = contact_line(faces_under(nodes, (r for r in others if not r.is_interface)), own)
        contacts = {}
        if free:
            greatest = physics.tensions[max(free, key=physics.typical_tensions.__getitem__)]
            is_even = all(physics.tensions[other].given == greatest.given for other in free)
            contacts[""] = Contact(free_line, own, greatest, is_even)
        for other in (r.name for r in met if r.is_interface):
            region = nodes.topology.regions[physics.sides[other][0]]
            wetted = Faces(nodes, own.faces[np.isin(own.faces // (2 * nodes.dim), region)])
            contacts[other] = Contact(
                contact_line(faces[other], own), wetted, physics.tensions[other]
            )
        beyond = physics.fluids.of(physics.sides[name][1]).density if rule.is_interface else 0.0
        boundaries[name] = Boundary(
            name,
            own,
            viscous,
            physics.hydrostatics,
            physics.holds[name],
            shapes.get(name),
            physics.strata.get(name),
            physics.beyond.get(name),
            surface,
            free_line if rule.kind == "open" else contact_line(faces_under(nodes, others), own),
            contacts,
            max((physics.typical_tensions[r.name] for r in met), default=0.0),
            physics.conditions[free[0]].ambient_pressure() if free else 0.0,
            beyond / physics.density,
            name in physics.films,
            start,
        )
    return boundaries
