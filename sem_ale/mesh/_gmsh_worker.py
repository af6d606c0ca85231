"""A script: it runs one task with Gmsh, whose arguments and answer are JSON."""

import json
import sys
from pathlib import Path
from typing import Any


def filled(
    corners: list[list[float]], segments: list[list[int]], loops: list[list[int]], size: float
) -> dict[str, Any]:
    """Points and lines are numbered from 1. In a loop, a negative line is followed backwards."""
    import gmsh

    gmsh.initialize([], False)
    options = {"General.Terminal": 0, "Mesh.MeshSizeMax": size, "Mesh.RecombinationAlgorithm": 0}
    for key, value in (options | {"Mesh.Smoothing": 5}).items():
        gmsh.option.setNumber(key, value)
    geo = gmsh.model.geo
    for number, (x, y) in enumerate(corners, 1):
        geo.addPoint(x, y, 0, tag=number)
    for number, (start, end) in enumerate(segments, 1):
        geo.mesh.setTransfiniteCurve(geo.addLine(start, end, number), 2)
    geo.mesh.setRecombine(2, geo.addPlaneSurface([geo.addCurveLoop(loop) for loop in loops]))
    geo.synchronize()
    mesh = gmsh.model.mesh
    mesh.generate(2)
    given = [int(mesh.getNodes(0, number + 1)[0][0]) for number in range(len(corners))]
    inner, positions, _ = mesh.getNodes(2)
    types, _, nodes = mesh.getElements(2)
    return {
        "tags": [*given, *map(int, inner)],
        "inner": [*map(float, positions)],
        "cells": [(int(kind), [*map(int, tags)]) for kind, tags in zip(types, nodes)],
    }


def meshed(script: str, order: int, target: str) -> dict[str, Any]:
    """Write the mesh of a .geo file. Its own options win over ours."""
    import gmsh

    gmsh.initialize([], False)
    # While it runs, its mesh must be the one that Gmsh alone would make: RecombineMesh, for one,
    # ruins curved cells. An order of 0 acts as 1, and shows whether the script has set its own.
    for key in ("General.Terminal", "Mesh.ElementOrder"):
        gmsh.option.setNumber(key, 0)
    gmsh.open(script)
    has_own_order = gmsh.option.getNumber("Mesh.ElementOrder") > 0
    dim = gmsh.model.getDimension()
    if dim < 2:
        return {"error": "it defines no surface and no volume"}
    mesh = gmsh.model.mesh
    if not has_own_order:
        gmsh.option.setNumber("Mesh.ElementOrder", order)
    if not len(kinds := mesh.getElementTypes(dim)):
        mesh.generate(dim)
    elif not has_own_order and mesh.getElementProperties(kinds[0])[2] == 1:
        mesh.setOrder(order)
    gmsh.option.setNumber("Mesh.MshFileVersion", 4.1)
    gmsh.option.setNumber("Mesh.Binary", 1)
    gmsh.write(target)
    return {}


if __name__ == "__main__":
    answer: dict[str, Any]
    try:
        task: Any = {"filled": filled, "meshed": meshed}[sys.argv[1]]
        answer = task(**json.load(sys.stdin))
    except (ImportError, OSError) as error:
        answer = {"missing": str(error)}
    except UnicodeDecodeError as error:  # its message quotes one byte of a letter
        answer = {"error": error.object.decode(errors="replace")}
    except Exception as error:  # Gmsh raises nothing more specific
        answer = {"error": str(error)}
    Path(sys.argv[2]).write_text(json.dumps(answer))
