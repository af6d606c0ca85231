"""The still fluid outside each opening, as it is when the flow starts."""

from collections.abc import Mapping

import numpy as np

from ..motion.rules import MeshRule, faces_under
from ..space.faces import Faces
from ..space.geometry import Geometry
from ..space.lines import ContactLine, contact_line
from .fluids import Fluids
from .terms.channel import Layer, Strata, level_of
from .terms.hydrostatics import Hydrostatics


def strata_of(
    line: ContactLine,
    rules: list[MeshRule],
    sides: Mapping[str, tuple[str, str]],
    fluids: Fluids,
    hydrostatics: Hydrostatics,
    start: Geometry,
) -> Strata:
    """`line` is that of the free surface on the opening. `sides` are each interface's regions."""
    level = level_of(line, start, hydrostatics)
    topology = start.topology
    if not topology.regions:
        return Strata(hydrostatics, level, 1.0, [])
    opening = line.on_wall.faces
    names = list(topology.regions)
    patches = opening.patches(start).reshape(start.dim, opening.faces.size, -1)
    distances = np.linalg.norm(patches - level.points[:, :1, None], axis=0).min(axis=1)
    top = names[topology.region_of[opening.numbers()[distances.argmin()] // (2 * start.dim)]]

    lines = {name: contact_line(_faces(name, rules, start), opening) for name in sides}
    met = [name for name in sides if lines[name].exists]
    # The pressure jumps across each interface, and is known in the top region.
    equations = np.zeros((len(met) + 1, len(names)))
    for row, name in zip(equations, met):
        row[[names.index(region) for region in sides[name]]] = 1, -1
    equations[-1, names.index(top)] = 1
    layers = []
    for name, signs in zip(met, np.linalg.pinv(equations).T.round(9)):
        own, other = (fluids.of(region).density / fluids.density for region in sides[name])
        at = level_of(lines[name], start, hydrostatics)
        layers.append(Layer(name, at, own - other, dict(zip(names, signs.tolist()))))
    return Strata(hydrostatics, level, fluids.of(top).density / fluids.density, layers)


def _faces(name: str, rules: list[MeshRule], start: Geometry) -> Faces:
    return faces_under(start.nodes, (rule for rule in rules if rule.name == name))
