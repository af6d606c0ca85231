"""The base of the writers."""

from pathlib import Path
from typing import Any, Protocol

from .._pickling import HoldsFunctions
from .._types import Array, FilePath
from ..flow import Flow
from ..space.geometry import Geometry
from .files import Claim, as_path


class Run(Protocol):
    """What a writer needs of a `Simulation`."""

    flow: Flow

    def save(self, path: FilePath) -> None: ...


class Output(HoldsFunctions):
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


class FileOutput(Output):
    """An output that may write to a file. Given a new `path`, it starts there afresh."""

    def __init__(self, path: FilePath | None, overwrite: bool) -> None:
        self._claim = Claim(overwrite)
        self._path = None if path is None else self._file(path)

    def _file(self, path: FilePath) -> Path:
        return as_path(path)

    @property
    def path(self) -> Any:
        """The file that it writes, as a `Path`, if it has one."""
        return self._path

    @path.setter
    def path(self, path: FilePath | None) -> None:
        self._path = None if path is None else self._file(path)
        self._claim.taken = False
