"""The base of the writers."""

import math
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._support.paths import as_path, resolved
from .._support.pickling import HoldsFunctions
from .._support.types import Array, FilePath
from ..errors import InputError
from ..flow import Flow
from ..space.geometry import Geometry
from .files import Claim


class Run(Protocol):
    """What a writer needs of a `Simulation`."""

    flow: Flow

    def save(self, path: FilePath) -> None: ...


class Stored(NamedTuple):
    """What a writer left in the `checkpoint` of a `run`. `flow` is as it was then, on that mesh."""

    arrays: dict[str, Array]
    label: str
    checkpoint: Path
    run: str | None
    flow: Flow


class Output(HoldsFunctions):
    """A callback whose progress a checkpoint holds, as named arrays.

    It keeps no hold of the flow, so that what it has recorded can be copied alone.
    """

    needs_each_step = False
    """:meta private:"""

    _flow_mark: str | None = None
    _latest_time = -math.inf

    def checkpoint_label(self) -> str:
        """What tells it from the simulation's other outputs.

        :meta private:
        """
        return type(self).__name__

    def is_author_of(self, stored: Stored) -> bool:
        """Whether this is its own past.

        :meta private:
        """
        return stored.label == self.checkpoint_label()

    def is_successor_to(self, stored: Stored) -> bool:
        """Whether it continues this past, although the user has changed it since.

        :meta private:
        """
        return False

    def serve(self, flow: Flow) -> None:
        """Belong to this flow, and start afresh unless that goes on from what it has seen.

        :meta private:
        """
        if self._flow_mark not in (None, flow.physics.mark) or flow.time < self._latest_time:
            self.start_afresh()
        self._flow_mark = flow.physics.mark

    def follow(self, flow: Flow) -> None:
        """Called between steps, whatever its schedule: between any two, if it `needs_each_step`.

        :meta private:
        """
        if self._flow_mark != flow.physics.mark:
            raise InputError(
                f"{self!r} has since been added to the simulation of another flow. Give each "
                "simulation a writer of its own"
            )
        self._latest_time = flow.time

    def start_afresh(self, *, keep_files: bool = False) -> None:
        """Forget what it has recorded and, unless it may `keep_files`, that they are its own.

        :meta private:
        """
        self._latest_time = -math.inf

    def on_attach(self, flow: Flow, restored_from: Path | None) -> None:
        """Called when it is added, and again when a checkpoint is restored.

        :meta private:
        """

    def skip_to(self, flow: Flow) -> None:
        """Called first, after a step that was not one of the real flow.

        :meta private:
        """

    def can_catch_up(self) -> bool:
        """Whether it needs only the mesh, and so can be told of steps afterwards.

        :meta private:
        """
        return False

    def catch_up(self, flow: Flow, passed: Sequence[tuple[float, Geometry]]) -> None:
        """Record these times and positions of the flow's mesh, which are before its present one.

        :meta private:
        """

    def on_remesh(self, before: Geometry, after: Geometry) -> None:
        """:meta private:"""

    def on_save(self, flow: Flow, checkpoint: Path) -> dict[str, Array]:
        """:meta private:"""
        return {}

    def on_restore(self, flow: Flow, stored: Stored) -> None:
        """It changes no file.

        :meta private:
        """


class FileOutput(Output):
    """An output that may write to a file. Given a new `path`, it starts there afresh."""

    def __init__(self, path: FilePath | None, overwrite: bool) -> None:
        self._claim = Claim(overwrite)
        self._is_open = False
        self._path = None if path is None else resolved(self._named(as_path(path)))

    def _named(self, path: Path) -> Path:
        return path

    def _kept(self) -> dict[str, Any]:
        return super()._kept() | {"_is_open": False}

    @property
    def path(self) -> Any:
        """The file that it writes, as an absolute `Path`, if it has one."""
        return self._path

    @path.setter
    def path(self, path: FilePath | None) -> None:
        self._path = None if path is None else resolved(self._named(as_path(path)))
        self._is_open = False
        self._claim.taken = False
        self._claim.objection = ""

    def start_afresh(self, *, keep_files: bool = False) -> None:
        """:meta private:"""
        super().start_afresh()
        self._is_open = False
        self._claim.taken &= keep_files

    def _files(self) -> list[Path]:
        """Those that it would replace."""
        return [self.path]

    def _open(self) -> None:
        """On the first rank, bring its files into line with what it has recorded."""

    def _finish(self) -> None:
        """On the first rank, write whatever has had to wait."""

    def require_room(self, flow: Flow) -> None:
        """Refuse to replace what is not its own.

        :meta private:
        """
        if self.path is not None and not self._is_open:
            flow.state.geometry.comm.on_first(lambda: [*map(self._claim.require, self._files())])

    def open(self, flow: Flow) -> None:
        """:meta private:"""
        if self.path is not None and not self._is_open:
            self.require_room(flow)
            flow.state.geometry.comm.on_first(self._open)
            self._claim.taken = True
            self._is_open = True

    def on_finish(self, flow: Flow) -> None:
        """Called at the end of each run.

        :meta private:
        """
        if self._is_open:
            flow.state.geometry.comm.on_first(self._finish)

    def on_attach(self, flow: Flow, restored_from: Path | None) -> None:
        if restored_from is not None:
            self._is_open = False
            self._claim.objection = "the restored run did not write it"

    def on_save(self, flow: Flow, checkpoint: Path) -> dict[str, Array]:
        """Where it writes: also as seen from the checkpoint, so that both can be moved together."""
        places = []
        if self.path is not None and self._claim.taken:
            places.append(str(self.path))
            with suppress(ValueError):  # on another drive
                places.append(Path(os.path.relpath(self.path, checkpoint.parent)).as_posix())
        text = "\0".join(places).encode("utf-8", "surrogateescape")
        return {"places": np.frombuffer(text, np.uint8)}

    def on_restore(self, flow: Flow, stored: Stored) -> None:
        if self.path is None or self._claim.taken:
            return
        if "places" in stored.arrays:  # format version 1 has only the files' contents to go by
            text = stored.arrays["places"].tobytes().decode("utf-8", "surrogateescape")
            places = [stored.checkpoint.parent / place for place in text.split("\0")]
            if self.path not in (Path(os.path.realpath(place)) for place in places):
                return
        objection = flow.state.geometry.comm.on_first(lambda: self._objection(stored))
        self._claim.objection = objection
        self._claim.taken = not objection

    def _objection(self, stored: Stored) -> str:
        """Why what is now at its path is not what the restored run wrote there, if it is not."""
        raise NotImplementedError
