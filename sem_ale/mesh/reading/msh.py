"""Gmsh's MSH format, versions 2.2 and 4.1, as text or binary."""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ..._support.text import text_of
from ..._support.types import Array, Ints
from ..._support.warnings import warn
from ...errors import MeshError
from .cells import GMSH_KINDS, CellFile, Cells, Kind, Link
from .numbers import BinaryNumbers, Numbers, TextNumbers

MARK = b"$MeshFormat"
_HEADING = re.compile(rb"\$(\w{1,40})[ \t]*(?:\r\n|\n|\r)")
_FIRST_LINE = re.compile(rb"\s*([^\r\n]{0,200})(?:\r\n|\n|\r)?")
_NAME = re.compile(rb'^[ \t]*(\d)[ \t]+(\d{1,10})[ \t]+"([^\r\n]*)"', re.MULTILINE)
_OTHER_FORMATS = {  # that end in .msh too, by how they begin
    rb"\s*\(\d+\s": "it is in Fluent's format, which is not supported. Export it as Exodus, "
    "Abaqus, MED or Gmsh",
    rb"\s*\$NOD\s": "it is in Gmsh's format version 1. Open it in Gmsh, and save it as version 4.1",
}


def _sections(data: bytes) -> dict[str, bytes]:
    found: dict[str, bytes] = {}
    position = 0
    while heading := _HEADING.search(data, position):
        name = heading[1].decode()
        end = data.find(b"$End" + heading[1], heading.end())
        if end < 0:
            raise MeshError(f"its ${name} section never ends. The file is cut short or damaged")
        if name in found and name in ("Nodes", "Elements"):
            raise MeshError(f"it has two ${name} sections. Merge the meshes in Gmsh and save one")
        found[name] = data[heading.end() : end]
        position = end + 4
    return found


def _first_line(body: bytes) -> tuple[bytes, bytes]:
    line = _FIRST_LINE.match(body)
    assert line is not None  # the pattern also matches nothing
    return line[1], body[line.end() :]


def parse_msh(data: bytes) -> CellFile:
    for start, refusal in _OTHER_FORMATS.items():
        if re.match(start, data):
            raise MeshError(refusal)
    # A binary file must stay as it is, and it always has this heading in plain bytes.
    sections = _sections(data if MARK in data else text_of(data).encode())
    if "MeshFormat" not in sections:
        raise MeshError("it is not a Gmsh mesh: there is no $MeshFormat section")
    return _Reader(sections).read()


class _Reader:
    def __init__(self, sections: dict[str, bytes]) -> None:
        self.sections = sections
        line, rest = _first_line(sections["MeshFormat"])
        version, mode, size = [*line.decode("latin-1").split(), "", "", ""][:3]
        if version not in ("2", "2.0", "2.1", "2.2", "4.1"):
            raise MeshError(
                f"its format version is {version[:20]!r}. Save it as version 4.1 or 2.2"
            )
        if mode not in ("0", "1") or size not in ("4", "8"):
            raise MeshError("its $MeshFormat section is damaged")
        if "PartitionedEntities" in sections:
            raise MeshError("it is partitioned. Save it whole; sem_ale partitions meshes itself")
        self.modern = version == "4.1"
        self.binary = mode == "1"
        self.size_bytes = int(size)
        self.byte_order = ">" if rest.startswith(b"\0\0\0\1") else "<"
        listed = _NAME.findall(sections.get("PhysicalNames", b"").replace(b"\r", b"\n"))
        self.names = {(int(dim), int(tag)): text_of(name) for dim, tag, name in listed}
        self.model_dim = max((dim for dim, _ in self.names), default=0)
        self.entity_nodes: dict[tuple[int, int], list[Ints]] = defaultdict(list)

    def numbers(self, name: str, body: bytes | None = None) -> Numbers:
        if name not in self.sections:
            raise MeshError(f"it has no ${name} section. Mesh the model in Gmsh before saving it")
        body = self.sections[name] if body is None else body
        if self.binary:
            return BinaryNumbers(name, body, self.byte_order, self.size_bytes)
        return TextNumbers(name, body)

    def counted(self, name: str) -> tuple[int, Numbers]:
        """A section of version 2, whose first line is a count in text."""
        line, rest = _first_line(self.sections.get(name, b""))
        numbers = self.numbers(name, rest)
        return TextNumbers(name, line).count(), numbers

    def group_names(self, dim: int, tags: list[int]) -> tuple[str, ...]:
        return tuple(self.names.get((dim, abs(tag))) or str(abs(tag)) for tag in tags if tag)

    def read(self) -> CellFile:
        tags, points = self.nodes_41() if self.modern else self.nodes_22()
        if not np.isfinite(points).all() or abs(points).max(initial=0) > 1e50:
            raise MeshError("a node's position is not a finite number")
        order = np.argsort(tags)
        tags = tags[order]
        points = points[order].astype(float)
        if (repeated := tags[1:][tags[1:] == tags[:-1]]).size:
            raise MeshError(f"node {repeated[0]} is defined twice")
        merged = defaultdict(list)
        for kind, groups, nodes in self.elements_41() if self.modern else self.elements_22():
            merged[kind, groups].append(nodes)
        cells = []
        for (kind, groups), parts in merged.items():
            nodes = np.concatenate(parts)
            if not (defined := np.isin(nodes, tags)).all():
                raise MeshError(
                    f"a {kind.shape} uses node {nodes[~defined][0]}, which is not defined"
                )
            cells.append(Cells(kind, np.searchsorted(tags, nodes), groups))
        self.warn_of_empty_groups(cells)
        return CellFile(points, cells, [*self.periodic_links(tags)], self.model_dim)

    def warn_of_empty_groups(self, cells: list[Cells]) -> None:
        filled = {name for part in cells if len(part.nodes) for name in part.groups}
        empty = [name for (dim, _), name in self.names.items() if dim and name not in filled]
        if cells and empty:
            advice = (
                " In format version 2, Mesh.SaveAll or -save_all empties all groups: leave it "
                "out, or save the mesh as version 4.1."
            )
            listed = ", ".join(map(repr, empty))
            warn(f"The file names {listed}, but puts no cell there.{advice * (not filled)}")

    def nodes_22(self) -> tuple[Ints, Array]:
        if "ParametricNodes" in self.sections:
            raise MeshError("it has parametric nodes in version 2. Save it as version 4.1")
        count, numbers = self.counted("Nodes")
        if self.binary:
            records = numbers.take(count, "node")
            return records["tag"].astype(np.int64), records["x"]
        rows = numbers.take(4 * count, "float").reshape(count, 4)
        return numbers.whole(rows[:, 0]), rows[:, 1:]

    def nodes_41(self) -> tuple[Ints, Array]:
        numbers = self.numbers("Nodes")
        blocks, total = numbers.ints(4, "size")[:2]
        tags = [np.zeros(0, np.int64)]
        points = [np.zeros((0, 3))]
        for _ in range(blocks):
            dim, _, parametric = numbers.ints(3)
            if not 0 <= dim <= 3:
                raise numbers.damaged(f"has an entity of dimension {dim}")
            count = numbers.count()
            width = 3 + dim * bool(parametric)
            tags.append(numbers.take(count, "size"))
            points.append(numbers.take(count * width, "float").reshape(count, width)[:, :3])
        if sum(map(len, tags)) != total:
            raise numbers.damaged(f"announces {total:,} nodes but holds {sum(map(len, tags)):,}")
        return np.concatenate(tags), np.concatenate(points)

    def elements_22(self) -> Iterator[tuple[Kind, tuple[str, ...], Ints]]:
        left, numbers = self.counted("Elements")
        values = numbers.rest()
        position = 0
        while left > 0:
            numbers.require(3, values.size - position)
            first, second, n_tags = values[position : position + 3].tolist()
            kind, batch = (_kind(first), second) if self.binary else (_kind(second), 1)
            if n_tags < 0 or not 0 < batch <= left:
                raise numbers.damaged("has an impossible count")
            # A record is one element in text, and a header with its batch of elements in binary.
            width = self.binary + n_tags + kind.n_nodes
            numbers.require(3 + batch * width, values.size - position)
            records = _run(values[position:], 3 + batch * width, left // batch, not self.binary)
            rows = records[:, 3:].reshape(-1, width)[:, self.binary :]
            position = position + records.size
            left = left - len(rows)
            if n_tags > 1 and "Periodic" in self.sections:
                for entity in np.unique(rows[:, 1]).tolist():
                    self.entity_nodes[kind.dim, entity].append(rows[rows[:, 1] == entity, n_tags:])
            physical = rows[:, 0] if n_tags else np.zeros(len(rows), int)
            order = np.argsort(physical, kind="stable")
            for part in np.split(order, np.flatnonzero(np.diff(physical[order])) + 1):
                yield (
                    kind,
                    self.group_names(kind.dim, [int(physical[part[0]])]),
                    rows[part, n_tags:],
                )
        if position < values.size:
            raise numbers.damaged("holds more elements than it announces")

    def entity_groups(self) -> dict[tuple[int, int], tuple[str, ...]]:
        if "Entities" not in self.sections:
            return {}
        numbers = self.numbers("Entities")
        groups = {}
        for dim, count in enumerate(numbers.ints(4, "size")):
            for _ in range(count):
                self.model_dim = max(self.model_dim, dim)
                tag = numbers.ints(1)[0]
                numbers.take(6 if dim else 3, "float")
                groups[dim, tag] = self.group_names(dim, numbers.ints(numbers.count()))
                numbers.take(numbers.count() if dim else 0, "int")
        return groups

    def elements_41(self) -> Iterator[tuple[Kind, tuple[str, ...], Ints]]:
        groups = self.entity_groups()
        numbers = self.numbers("Elements")
        blocks, left = numbers.ints(4, "size")[:2]
        for _ in range(blocks):
            dim, tag, number = numbers.ints(3)
            kind = _kind(number)
            count = numbers.count()
            rows = numbers.take(count * (1 + kind.n_nodes), "size").reshape(count, 1 + kind.n_nodes)
            left -= count
            self.entity_nodes[dim, tag].append(rows[:, 1:])
            yield kind, groups.get((dim, tag), ()), rows[:, 1:]
        if left:
            raise numbers.damaged("does not hold as many elements as it announces")

    def periodic_links(self, tags: Ints) -> Iterator[Link]:
        """`tags` are those of the nodes, in order."""
        if "Periodic" not in self.sections:
            return
        numbers: Numbers
        if self.modern:
            numbers = self.numbers("Periodic")
        else:  # always text, in which a word comes before the optional matrix
            numbers = TextNumbers("Periodic", self.sections["Periodic"].replace(b"Affine", b"-1"))
        for _ in range(numbers.count()):
            dim, _, source = numbers.ints(3)
            count = numbers.count()
            matrix = np.zeros(0)
            if self.modern or count < 0:
                matrix = numbers.take(count if self.modern else 16, "float")
                count = numbers.count()
            pairs = numbers.take(2 * count, "size").reshape(-1, 2)
            pairs = np.searchsorted(tags, pairs[np.isin(pairs, tags).all(axis=1)])
            is_usable = matrix.size == 16 and (abs(matrix) < 1e50).all()
            parts = [np.zeros(0, np.int64), *map(np.ravel, self.entity_nodes[dim, source])]
            sources = np.searchsorted(tags, np.concatenate(parts))
            yield Link(dim, pairs, matrix.reshape(4, 4) if is_usable else None, sources)


def _kind(number: int) -> Kind:
    if number not in GMSH_KINDS:
        raise MeshError(f"it has elements of the unknown Gmsh type {number}")
    return GMSH_KINDS[number]


def _run(values: Ints, width: int, most: int, skip: int) -> Ints:
    """The leading records whose three-number headers agree, apart from the first `skip` numbers."""
    records = values[: min(most, values.size // width) * width].reshape(-1, width)
    length = 1
    while length < len(records):  # doubling keeps a file of many short runs linear
        differs = (records[length : 2 * length, skip:3] != records[0, skip:3]).any(axis=1)
        if differs.any():
            return records[: length + differs.argmax()]
        length *= 2
    return records
