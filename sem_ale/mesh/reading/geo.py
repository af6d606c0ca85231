"""Gmsh's scripts, which Gmsh itself runs."""

import tempfile
from pathlib import Path

from ...parallel import world
from ..gmsh_process import ask_gmsh

# Gmsh spaces an element's nodes evenly, which at higher orders only costs time and digits.
_HIGHEST_ORDER = 6


def msh_of(script: Path, order: int) -> bytes:
    """The mesh file that it makes, with elements curved to suit this order."""

    def meshed() -> bytes:
        with tempfile.TemporaryDirectory() as folder:
            target = Path(folder, "mesh.msh")
            ask_gmsh(
                "A .geo file",
                "meshed",
                script=str(script.absolute()),
                order=min(order, _HIGHEST_ORDER),
                target=str(target),
            )
            return target.read_bytes()

    return world().on_first(meshed)
