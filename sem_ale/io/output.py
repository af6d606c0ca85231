"""The base of the writers."""

from pathlib import Path
from typing import Protocol

from .._types import Array, FilePath
from ..flow import Flow
from ..space.geometry import Geometry


class Run(Protocol):
    """What a writer needs of a `Simulation`."""

    flow: Flow

    def save(self, path: FilePath) -> None: ...


class Output:
    """A callback whose progress a checkpoint holds, as named arrays.

    It keeps no hold of the flow, so that what it has recorded can be copied alone.
    """

    def checkpoint_label(self) -> str:
        """What tells it from the simulation's other outputs.

        :meta private:
        """
        return type(self).__name__

    def on_attach(self, flow: Flow, restored_from: Path | None) -> None:
        """Called when it is added, and again when a checkpoint is restored.

        :meta private:
        """

    def on_remesh(self, before: Geometry, after: Geometry) -> None:
        """:meta private:"""

    def on_save(self, flow: Flow) -> dict[str, Array]:
        """:meta private:"""
        return {}

    def on_restore(self, flow: Flow, stored: dict[str, Array]) -> None:
        """:meta private:"""
