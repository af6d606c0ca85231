"""Abaqus input files: flat ones, and assemblies of several instances."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..._support.types import Array, Ints
from ...errors import MeshError
from .cells import CellFile, Cells, require_points_used
from .keywords import Keyword, keywords
from .orders import VTK_NODES, cells_of, sides_of

_PLANE = {3: "triangle", 6: "triangle", 4: "quadrilateral", 8: "quadrilateral", 9: "quadrilateral"}
_SOLID = {4: "tetrahedron", 10: "tetrahedron", 6: "prism", 15: "prism", 5: "pyramid"}
_SOLID |= dict.fromkeys([8, 20, 27], "hexahedron")
_FAMILIES = [  # the start of a type's name, which ends in its number of nodes, and its shapes
    (r"(?:[ADFE]?C|EMC)3D(\d+)", _SOLID),
    (r"(?:CPS|CPEG?|[AD]?CG?AX|[AD]C2D|[MR]3D|SFM3D|D?S|STRI)(\d)", _PLANE),
    (r"(?:T[23]D|R2D|RB[23]D|[RSM]AX|DC1D)(\d)", {2: "line", 3: "line"}),
]
_BEAMS = {"1": 2, "2": 3, "3": 2}
_NODES = VTK_NODES | {
    "hexahedron": "01 12 23 30 45 56 67 74 04 15 26 37 01234567 0123 4567 0154 1265 2376 3047"
}
_SIDES = {
    "triangle": "01 12 20",
    "quadrilateral": "01 12 23 30",
    "tetrahedron": "012 031 132 230",
    "hexahedron": "0123 4765 0451 1562 2673 3740",
}
_ENTITY = re.compile(r"(Line|Surface|Volume)\d+")  # Gmsh's names for all parts, meant or not
_PAIRED = ("PART", "INSTANCE", "ASSEMBLY")
_GENERATING = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY")


def _shape_and_size(label: str) -> tuple[str, int]:
    if beam := re.match(r"B[23]([123])", label):
        return "line", _BEAMS[beam[1]]
    if label in ("MASS", "ROTARYI"):
        return "point", 1
    for pattern, shapes in _FAMILIES:
        if (found := re.match(pattern, label)) and int(found[1]) in shapes:
            return shapes[int(found[1])], int(found[1])
    raise MeshError(f"its {label[:20]} elements are not supported")


class _Scope:
    """An instance, or the top of the file. Nodes and elements go by their labels in it.

    The members of a set are (scope, labels), as those of the assembly lie in its instances.
    """

    def __init__(self, instances: dict[str, "_Scope"]) -> None:
        self.instances = instances
        self.points: dict[int, list[float]] = {}
        self.blocks: list[tuple[Ints, Cells]] = []
        self.sets: dict[str, dict[str, list[tuple[_Scope, Ints]]]] = defaultdict(dict)
        self.spellings: dict[str, str] = {}
        self.surfaces: list[Keyword] = []
        self.placement: list[list[str]] = []

    def take(self, keyword: Keyword) -> None:
        options = keyword.options
        if keyword.name in _GENERATING or (keyword.name == "SYSTEM" and keyword.rows):
            raise MeshError(f"it uses *{keyword.name}. Write it again with every node and element")
        if keyword.name == "NODE":
            if options.get("SYSTEM", "R").upper() != "R":
                raise MeshError("its nodes are not in Cartesian coordinates")
            new = {
                int(row[0]): [*(float(x or 0) for x in row[1:4]), 0, 0, 0][:3]
                for row in keyword.rows
            }
            if len(new) < len(keyword.rows) or not self.points.keys().isdisjoint(new):
                raise MeshError("a node is defined twice")
            self.points |= new
            self._add("NSET", options.get("NSET"), [(self, np.array([*new], np.int64))])
        elif keyword.name == "ELEMENT":
            labels, cells = _elements(options["TYPE"].upper(), keyword.rows)
            self.blocks.append((labels, cells))
            self._add("ELSET", options.get("ELSET"), [(self, labels)])
        elif keyword.name in ("NSET", "ELSET"):
            self._add(keyword.name, options[keyword.name], self._listed(keyword))
        elif keyword.name == "SURFACE":
            self._take_surface(keyword)

    def _take_surface(self, keyword: Keyword) -> None:
        """One of another type, such as an analytical one, is no part of the mesh."""
        name = keyword.options["NAME"]
        kind = keyword.options.get("TYPE", "ELEMENT").upper()
        if unsupported := {"COMBINE", "CROP"} & set(keyword.options):
            raise MeshError(f"its surface {name!r} uses {min(unsupported)}. List its faces instead")
        if "ELEMENT".startswith(kind):
            self.surfaces.append(keyword)
        elif "NODE".startswith(kind):
            parts = [part for row in keyword.rows for part in self.members("NSET", row[0])]
            self._add("NSET", name, parts)

    def _add(self, kind: str, name: str | None, members: list[tuple["_Scope", Ints]]) -> None:
        if name:
            self.spellings.setdefault(name.upper(), name)
            self.sets[kind].setdefault(name.upper(), []).extend(members)

    def _listed(self, keyword: Keyword) -> list[tuple["_Scope", Ints]]:
        name = keyword.options.get("INSTANCE")
        scope = self.instances[name.upper()] if name else self
        if keyword.name == "NSET" and "ELSET" in keyword.options:
            return [
                (owner, np.unique(cells.nodes[rows]))
                for owner, labels in scope.members("ELSET", keyword.options["ELSET"])
                for cells, rows in owner.cells_with(labels)
            ]
        if "GENERATE" not in keyword.options:
            words = [word for row in keyword.rows for word in row if word]
            labels = np.array([word for word in words if word.isdecimal()], np.int64)
            others = (scope.members(keyword.name, word) for word in words if not word.isdecimal())
            return [(scope, labels), *(part for members in others for part in members)]
        known = [[*scope.points]] if keyword.name == "NSET" else [ids for ids, _ in scope.blocks]
        labels = np.concatenate([[], *known]).astype(np.int64)
        spans = ([*map(int, row), 1][:3] for row in keyword.rows)
        return [
            (
                scope,
                labels[
                    (first <= labels) & (labels <= last) & ((labels - first) % max(step, 1) == 0)
                ],
            )
            for first, last, step in spans
        ]

    def members(self, kind: str, word: str) -> list[tuple["_Scope", Ints]]:
        """From a label or a set's name, before which may stand an instance's."""
        instance, _, rest = word.upper().partition(".")
        if word.isdecimal():
            return [(self, np.array([word], np.int64))]
        if word.upper() in self.sets[kind]:
            return self.sets[kind][word.upper()]
        if instance in self.instances and rest:
            return self.instances[instance].members(kind, rest)
        raise MeshError(f"it uses the set {word[:40]!r}, which is not defined")

    def cells_with(self, labels: Ints) -> Iterator[tuple[Cells, Ints]]:
        for ids, cells in self.blocks:
            if (rows := np.flatnonzero(np.isin(ids, labels))).size:
                yield cells, rows

    def positions(self) -> Array:
        """In the order of the labels: moved, and then turned about an axis through two points."""
        from scipy.spatial.transform import Rotation

        points = np.reshape([self.points[label] for label in sorted(self.points)], (-1, 3))
        rows = [np.array([x or 0 for x in row], float) for row in self.placement]
        if rows:
            points = points + np.pad(rows[0], (0, 3 - rows[0].size))
        if rows[1:]:
            start, end, (degrees,) = np.split(rows[1], [3, 6])
            turn = np.radians(degrees) * (end - start) / np.linalg.norm(end - start)
            points = start + Rotation.from_rotvec(turn).apply(points - start)
        return points


def _elements(label: str, rows: list[list[str]]) -> tuple[Ints, Cells]:
    shape, size = _shape_and_size(label)
    words = [word for row in rows for word in row]
    if len(words) % (size + 1):
        raise MeshError(f"its {label} elements do not each have {size} nodes. It may be cut short")
    table = np.array(words, np.int64).reshape(-1, size + 1)
    nodes = table[:, [1, 3, 2]] if (shape, size) == ("line", 3) else table[:, 1:]
    return table[:, 0], cells_of(shape, nodes, _NODES)


def _scopes(found: list[Keyword]) -> list[_Scope]:
    instances: dict[str, _Scope] = {}
    top = _Scope(instances)
    scope = top
    parts: dict[str, list[Keyword]] = {}
    opened: list[Keyword] = []
    for keyword in found:
        if keyword.name in _PAIRED:
            opened.append(keyword)
        elif keyword.name.removeprefix("END") in _PAIRED:
            opened.pop()
            scope = top
        if opened and opened[-1].name == "PART":
            parts.setdefault(opened[-1].options["NAME"].upper(), []).append(keyword)
        elif keyword.name == "INSTANCE":
            scope = instances[keyword.options["NAME"].upper()] = _Scope(instances)
            scope.placement = keyword.rows
            for inherited in parts.get(keyword.options.get("PART", "").upper(), ()):
                scope.take(inherited)
        else:
            scope.take(keyword)
    if opened:
        raise MeshError(f"its *{opened[-1].name.title()} never ends. It is cut short")
    if len(parts) > 1 and not instances:
        raise MeshError("it has several parts, but no assembly that places them")
    for keyword in () if instances else next(iter(parts.values()), ()):
        top.take(keyword)
    return [top, *instances.values()]


def _named_cells(scope: _Scope) -> Iterator[tuple[_Scope, Cells]]:
    for key, members in scope.sets["ELSET"].items():
        for owner, labels in members:
            for cells, rows in owner.cells_with(labels):
                name = scope.spellings[key]
                yield (
                    owner,
                    Cells(cells.kind, cells.nodes[rows], (name,), bool(_ENTITY.fullmatch(name))),
                )
    for surface in scope.surfaces:
        by_side: dict[tuple[_Scope, str], list[Ints]] = defaultdict(list)
        for word, side, *_ in ([*row, ""] for row in surface.rows):
            for owner, labels in scope.members("ELSET", word):
                by_side[owner, side.upper()].append(labels)
        for (owner, side), parts in by_side.items():
            for cells, rows in owner.cells_with(np.concatenate(parts)):
                for part in _surface(cells, rows, side, surface.options["NAME"]):
                    yield owner, part


def _surface(cells: Cells, rows: Ints, side: str, name: str) -> Iterator[Cells]:
    table = _SIDES.get(cells.kind.shape, "")
    if table and re.fullmatch(r"[SE]\d", side):
        yield from sides_of(cells, rows, np.full(rows.size, int(side[1]) - 1), table, name)
        return
    yield Cells(cells.kind, cells.nodes[rows], (name,))  # which counts if they are sides themselves
    if table and not side:  # all their free sides
        count = len(table.split())
        for part in sides_of(
            cells, rows.repeat(count), np.tile(range(count), rows.size), table, name
        ):
            yield replace(part, only_outer=True)


def read_abaqus(path: Path) -> CellFile:
    found = keywords(path)
    scopes = _scopes(found)
    labels = {scope: np.array(sorted(scope.points), np.int64) for scope in scopes}
    starts = dict(zip(scopes, np.cumsum([0, *(len(scope.points) for scope in scopes)])))

    def numbers(scope: _Scope, nodes: Ints) -> Ints:
        if not (defined := np.isin(nodes, labels[scope])).all():
            raise MeshError(f"it uses node {nodes[~defined][0]}, which is not defined")
        return starts[scope] + np.searchsorted(labels[scope], nodes)

    owned = [(scope, cells) for scope in scopes for _, cells in scope.blocks]
    owned += [entry for scope in scopes for entry in _named_cells(scope)]
    cells = [replace(part, nodes=numbers(scope, part.nodes)) for scope, part in owned]
    groups: dict[str, list[Ints]] = defaultdict(list)
    for scope in scopes:
        for key, members in scope.sets["NSET"].items():
            groups[scope.spellings[key]] += [numbers(*member) for member in members]
    points = np.concatenate([scope.positions() for scope in scopes])
    named = {name: np.concatenate(parts) for name, parts in groups.items()}
    file = CellFile(points, cells, point_groups=named)
    if found and found[-1].name == "ELEMENT":  # nothing else marks the end of the list
        require_points_used(file)
    return file
