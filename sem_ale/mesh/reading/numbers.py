"""The numbers in a section of a Gmsh file, read alike from text and from binary."""

import re
from typing import Any

import numpy as np

from ..._support.types import Array, Ints
from ...errors import MeshError

_SPACE = re.compile(rb"\s")
_CHUNK = 2**22


class Numbers:
    """A cursor that never reads, or allocates, more than the section holds."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.position = 0

    def take(self, count: int, kind: str) -> Any:
        """The next `count` values of kind "int", "size" or "float"."""
        raise NotImplementedError

    def rest(self) -> Ints:
        """All remaining values, as integers."""
        raise NotImplementedError

    def damaged(self, what: str) -> MeshError:
        return MeshError(f"its ${self.name} section {what}. The file is damaged: export it again")

    def require(self, count: int, left: int) -> None:
        if not 0 <= count <= left:
            raise self.damaged(f"announces {count:,} more values but holds only {left:,}")

    def ints(self, count: int, kind: str = "int") -> list[int]:
        return self.take(count, kind).tolist()

    def count(self) -> int:
        return self.ints(1, "size")[0]

    def whole(self, values: Array) -> Ints:
        if not (abs(values) < 2**53).all() or (values != np.rint(values)).any():
            raise self.damaged("has a fraction where a whole number belongs")
        return values.astype(np.int64)


class TextNumbers(Numbers):
    def __init__(self, name: str, text: bytes) -> None:
        super().__init__(name)
        chunks = [np.zeros(0)]
        start = 0
        while start < len(text):  # in pieces, as a list of words is far larger than its text
            space = _SPACE.search(text, start + _CHUNK)
            end = space.end() if space else len(text)
            words = text[start:end].split()
            try:
                chunks.append(np.fromiter(map(float, words), float, len(words)))
            except ValueError as error:
                word = str(error).partition(": b")[2][:40]
                raise self.damaged(f"has {word} where a number belongs") from None
            start = end
        self.values = np.concatenate(chunks)

    def take(self, count: int, kind: str) -> Any:
        self.require(count, self.values.size - self.position)
        self.position += count
        values = self.values[self.position - count : self.position]
        return values if kind == "float" else self.whole(values)

    def rest(self) -> Ints:
        return self.take(self.values.size - self.position, "int")


class BinaryNumbers(Numbers):
    def __init__(self, name: str, data: bytes, byte_order: str, size_bytes: int) -> None:
        super().__init__(name)
        self.data = data
        codes = {"int": "i4", "size": f"i{size_bytes}", "float": "f8"}
        self.types: dict[str, Any] = {k: np.dtype(byte_order + code) for k, code in codes.items()}
        self.types["node"] = np.dtype([("tag", self.types["int"]), ("x", self.types["float"], 3)])

    def take(self, count: int, kind: str) -> Any:
        stored = self.types[kind]
        self.require(count, (len(self.data) - self.position) // stored.itemsize)
        values = np.frombuffer(self.data, stored, count, self.position)
        self.position += values.nbytes
        return values.astype(np.int64) if kind in ("int", "size") else values

    def rest(self) -> Ints:
        return self.take((len(self.data) - self.position) // 4, "int")
