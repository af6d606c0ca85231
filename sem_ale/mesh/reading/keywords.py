"""The keywords of an Abaqus input file, each with its data lines."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ..._support.paths import note_input
from ..._support.text import lines_of
from ...errors import MeshError

_DEEPEST = 10  # includes within includes; more is a loop
_FIELD = re.compile(r'(?:"[^"]*"|[^,])+')
_SHORTEST_KEYWORD = 3
_PARAMETERS = {  # of the keywords that make up a mesh
    "NODE": "INPUT NSET SYSTEM",
    "ELEMENT": "ELSET FILE INPUT OFFSET TYPE",
    "NSET": "ELSET GENERATE INSTANCE INTERNAL NSET UNSORTED",
    "ELSET": "ELSET GENERATE INSTANCE INTERNAL UNSORTED",
    "SURFACE": "COMBINE CROP INTERNAL NAME TRIM TYPE",
    "INCLUDE": "INPUT PASSWORD",
    "INSTANCE": "INSTANCE LIBRARY NAME PART",
    "PART": "NAME",
    **dict.fromkeys(["ASSEMBLY", "ENDASSEMBLY", "ENDINSTANCE", "ENDPART", "SYSTEM"], ""),
}


@dataclass
class Keyword:
    """Its name and those of its `options` are in full, in upper case and without blanks."""

    name: str
    options: dict[str, str]
    rows: list[list[str]] = field(default_factory=list)


def _fields(line: str) -> list[str]:
    parts = _FIELD.findall(line) if '"' in line else line.rstrip(", \t").split(",")
    return [part.strip().replace('"', "") for part in parts]


def _in_full(word: str, known: Iterable[str], shortest: int) -> str:
    """Abaqus takes any beginning of a keyword or a parameter that no other has."""
    word = "".join(word.upper().split())
    fitting = [full for full in known if full.startswith(word)]
    return fitting[0] if len(fitting) == 1 and len(word) >= shortest else word


def _keyword(line: str) -> Keyword:
    name, *settings = _fields(line[1:]) or [""]
    pairs = (setting.partition("=") for setting in settings)
    name = _in_full(name, _PARAMETERS, _SHORTEST_KEYWORD)
    known = _PARAMETERS.get(name, "").split()
    return Keyword(name, {_in_full(key, known, 1): value.strip() for key, _, value in pairs})


def _lines(path: Path, depth: int) -> Iterator[str]:
    """Without comments, and with other files in their places."""
    if depth > _DEEPEST:
        raise MeshError("it includes itself")
    if not path.is_file():
        raise MeshError(f"it includes {str(path)!r}, which is not there")
    note_input(path)
    lines: list[str] = []
    for line in map(str.strip, lines_of(path.read_bytes())):
        goes_on = lines and lines[-1].startswith("*") and lines[-1].endswith(",")
        if goes_on and "=" in line and not line.startswith("*"):
            lines[-1] += line
        elif line and not line.startswith("**"):
            lines.append(line)
    for line in lines:
        if not line.startswith("*"):
            yield line
            continue
        keyword = _keyword(line)
        if keyword.name != "INCLUDE":
            yield line
        if "INPUT" in keyword.options and keyword.name in ("INCLUDE", "NODE", "ELEMENT"):
            yield from _lines(path.parent / keyword.options["INPUT"], depth + 1)


def keywords(path: Path) -> list[Keyword]:
    found: list[Keyword] = []
    for line in _lines(path, 0):
        if line.startswith("*"):
            found.append(_keyword(line))
        elif found:
            found[-1].rows.append(_fields(line))
    return found
