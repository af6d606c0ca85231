"""What the solved pressure leaves out, as far as a flow's first state decided it.

A checkpoint says so in its header, since the flow that resumes it may leave out something else.
"""

from dataclasses import astuple
from typing import Any

import numpy as np

from .._support.types import Array
from ..space.geometry import Geometry
from .model import Physics
from .terms.stratification import Stratification


def absorbed_by_pressure(physics: Physics) -> dict[str, Any]:
    layers = {term.name: astuple(term.layers) for term in physics.buoyancies if term.layers}
    return {"pressure_datum": physics.hydrostatics.datum, "stratification": layers}


def pressure_shift(header: dict[str, Any], physics: Physics, geometry: Geometry) -> Array:
    """What the stored pressure left out, less what this flow's does, on the Gauss grid."""
    datum = float(header.get("pressure_datum", 0)) - physics.hydrostatics.datum
    coords = geometry.gauss_coords()
    shift = np.zeros(coords.shape[1:])
    for term in physics.buoyancies:
        if stored := header.get("stratification", {}).get(term.name):
            low, high, coefficients = stored
            shift += term.head_of(Stratification(low, high, tuple(coefficients)), coords)
        if term.layers is not None:
            shift -= term.head_of(term.layers, coords)
    if (densities := physics.fluids.densities(geometry.topology)) is not None:
        shift *= geometry.nodes.in_elements(densities[geometry.topology.elements])
    return shift + datum / physics.density
