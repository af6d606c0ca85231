"""Where each version of the checkpoint format keeps things. An old one reads as the newest."""

import json
import math
from typing import Any
from urllib.parse import quote

import numpy as np

from .._support.types import Array
from ..physics.terms.river import ZONE_STREAM


def header_bytes(header: dict[str, Any]) -> bytes:
    """As strict JSON, which has no infinity and no NaN. Those become {"float": "inf"} and so on."""

    def strict(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: strict(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [strict(item) for item in value]
        value = value.item() if isinstance(value, np.generic) else value
        is_special = isinstance(value, float) and not math.isfinite(value)
        return {"float": str(value)} if is_special else value

    return json.dumps(strict(header), allow_nan=False).encode()


def _special_number(table: dict[str, Any]) -> Any:
    is_special = len(table) == 1 and table.get("float") in ("inf", "-inf", "nan")
    return float(table["float"]) if is_special else table


class Layout:
    """Version 3: each level of each named unknown is one dataset."""

    def __init__(self, h5: Any) -> None:
        self._h5 = h5
        self.header = json.loads(self.array("header").tobytes(), object_hook=_special_number)

    @staticmethod
    def path(name: str, level: int) -> str:
        return f"unknowns/{quote(name, safe=':', errors='surrogatepass')}/{level}"

    def dataset(self, path: str) -> Any:
        """It is read when it is indexed."""
        dataset = self._h5[path]
        if dataset.nbytes > self._h5.id.get_filesize():
            raise ValueError(f"{path} is larger than the file")
        return dataset

    def array(self, path: str) -> Any:
        return self.dataset(path)[()]

    def levels(self, name: str, shape: tuple[int, ...]) -> list[Any]:
        """All that it holds of an unknown, newest first. `shape` is the one expected."""
        count = self.header["unknowns"].get(name, 0)
        return [self.dataset(self.path(name, level)) for level in range(count)]


class _Version2(Layout):
    """It lacks the first mesh's outline, the zones' streams and some samples of the physics."""

    def __init__(self, h5: Any) -> None:
        super().__init__(h5)
        self.header["physics"]["is_partial"] = True
        if "began_on" in self.header:
            self.header["began_on"] = self.header["began_on"]["nodes"]

    def levels(self, name: str, shape: tuple[int, ...]) -> list[Any]:
        if name.startswith(ZONE_STREAM):  # a zone then drew the flow to still water
            return [np.zeros(shape)]
        return super().levels(name, shape)


class _Version1(_Version2):
    """Datasets were grouped by level, and the mesh solve's unknowns shared one table."""

    def __init__(self, h5: Any) -> None:
        super().__init__(h5)
        self.header["physics"]["scalars"] = {}

    def dataset(self, path: str) -> Any:
        return super().dataset("mesh/tuned" if path == "mesh/preconditioned" else path)

    def levels(self, name: str, shape: tuple[int, ...]) -> list[Array]:
        if name == "volumes":
            return [np.array(self.header["volumes"], float)]
        motion, _, part = name.partition("_motion_")
        if motion not in ("stokes", "elastic"):
            return self._stored(name)
        return [self._column(table[()], part, shape) for table in self._stored("memory")]

    def _stored(self, name: str) -> list[Array]:
        groups = [f"levels/{level}" for level in range(len(self.header["step_sizes"]))]
        return [self.dataset(f"{group}/{name}") for group in groups if name in self._h5[group]]

    def _column(self, table: Array, part: str, shape: tuple[int, ...]) -> Array:
        """A row holds an element's velocity, pressure and source, perhaps of another order."""
        dim = self._h5["mesh/cells"].shape[1].bit_length() - 1
        points = shape[-1] if part == "velocity" else shape[-1] + 2
        gauss = (points - 2) ** dim
        if table.shape[1] != dim * points**dim + 2 * gauss:
            return table
        velocity, pressure, source = np.split(table, [-2 * gauss, -gauss], axis=1)
        if part == "velocity":
            return velocity.reshape(len(table), dim, *shape[2:]).swapaxes(0, 1)
        return (pressure if part == "pressure" else source).reshape(shape)


LAYOUTS: dict[int, type[Layout]] = {1: _Version1, 2: _Version2, 3: Layout}
