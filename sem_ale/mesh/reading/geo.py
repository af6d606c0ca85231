"""Gmsh's scripts, which Gmsh itself runs."""

import os
import re
import tempfile
from pathlib import Path

from ...parallel import world
from ..gmsh_process import ask_gmsh

# Gmsh spaces an element's nodes evenly, which at higher orders only costs time and digits.
_HIGHEST_ORDER = 6
_EXIT = re.compile(rb"\bExit\s*;")
_READING = re.compile(rb'\b((?:Include|Merge|ShapeFromFile)\s*\(?\s*")([^"]*)')


def _without_exit(script: Path, folder: Path) -> Path:
    """One for batch use ends Gmsh before it can be asked for the mesh. A copy ends only itself."""
    text, count = _EXIT.subn(b"Abort;", script.read_bytes())
    if not count:
        return script
    home = os.fsencode(script.parent)
    copy = folder / "script.geo"
    copy.write_bytes(_READING.sub(lambda found: found[1] + os.path.join(home, found[2]), text))
    return copy


def msh_of(script: Path, order: int) -> bytes:
    """The mesh file that it makes, with elements curved to suit this order."""

    def meshed() -> bytes:
        with tempfile.TemporaryDirectory() as folder:
            target = Path(folder, "mesh.msh")
            ask_gmsh(
                "A .geo file",
                "meshed",
                script=str(_without_exit(script.absolute(), Path(folder))),
                order=min(order, _HIGHEST_ORDER),
                target=str(target),
            )
            return target.read_bytes()

    return world().on_first(meshed)
