"""A time series for ParaView: its frames, and their index."""

import re
import zlib
from collections import defaultdict
from itertools import count, takewhile
from pathlib import Path

import numpy as np

from .._support.types import Array, FilePath
from .._support.warnings import warn
from ..flow import Flow
from ._growing import GrowingFile
from ._vtk import attribute, document
from .files import contents, remove, set_aside
from .output import FileOutput, Stored

_LISTED = re.compile(rb"_(\d{5,})\.p?vtu[\"']/>")  # the number of a frame in an index


class FrameOutput(FileOutput):
    """An index at `path`, and beside it a file for each time."""

    def __init__(self, path: FilePath | None, overwrite: bool) -> None:
        super().__init__(path, overwrite)
        self._frames: list[tuple[float, float]] = []  # the time, and whether it has pieces

    def _named(self, path: Path) -> Path:
        return path if path.suffix == ".pvd" else path.with_name(f"{path.name}.pvd")

    def start_afresh(self, *, keep_files: bool = False) -> None:
        """:meta private:"""
        super().start_afresh(keep_files=keep_files)
        self._frames = []

    def _write_frame(self, flow: Flow, file: Path) -> bool:
        """True if it has a piece for each rank."""
        raise NotImplementedError

    def _add_frame(self, flow: Flow) -> None:
        self.open(flow)
        if self._frames and flow.time <= self._frames[-1][0]:
            return
        comm = flow.state.geometry.comm
        number = len(self._frames)
        comm.on_first(lambda: self._make_way(number, comm.size))
        has_pieces = self._write_frame(flow, self._frame(number, ".vtu"))
        self._frames.append((flow.time, has_pieces))
        comm.on_first(lambda: self._index.update(len(self._frames), self._entries))

    def _make_way(self, number: int, ranks: int) -> None:
        """A file that has this frame's name, and that the index did not list, may be the user's."""
        for ending in (".vtu", ".pvtu", *(f"_rank{rank}.vtu" for rank in range(ranks))):
            if (file := self._frame(number, ending)).exists():
                kept = set_aside(file)
                warn(
                    f"{file.name!r} is not among the frames of {self.path.name!r}, and was in the "
                    f"way of the next. It is now {kept.name!r}."
                )

    def _frame(self, number: int, ending: str) -> Path:
        return self.path.with_name(f"{self.path.stem}_{number:05d}{ending}")

    def _listed(self, number: int) -> Path:
        return self._frame(number, ".pvtu" if self._frames[number][1] else ".vtu")

    def _entries(self, first: int) -> bytes:
        """But for frames that the user has taken away."""
        files = {number: self._listed(number) for number in range(first, len(self._frames))}
        return "".join(
            f'<DataSet timestep="{self._frames[number][0]!r}" file={attribute(file.name)}/>\n'
            for number, file in files.items()
            if file.exists()
        ).encode()

    def _files(self) -> list[Path]:
        """The index, and the frames in it that follow the kept ones. A name alone proves nothing.

        A new series also replaces an unbroken run of frames from number 0, whose index may be gone.
        """
        pattern = re.compile(re.escape(self.path.stem) + r"_(\d{5,})(_rank\d+)?\.p?vtu")
        present = defaultdict(list)
        for file in self.path.parent.glob("*vtu"):
            if match := pattern.fullmatch(file.name):
                present[int(match[1])].append(file)
        numbers = {int(digits) for digits in _LISTED.findall(contents(self.path) or b"")}
        if self._claim.taken:
            numbers -= set(range(len(self._frames)))
        else:
            numbers.update(takewhile(present.__contains__, count()))
        return [self.path, *(file for number in sorted(numbers) for file in present[number])]

    def open(self, flow: Flow) -> None:
        """:meta private:"""
        if not self._claim.taken:  # any frames so far are in another writer's files
            self._frames = []
        super().open(flow)

    def _open(self) -> None:
        for stale in self._files()[1:]:
            remove(stale)
        head = document("Collection", "<Collection>").encode()
        self._index = GrowingFile(self.path, head, b"</Collection>\n</VTKFile>\n")
        if self._frames or self.path.exists():
            self._index.update(len(self._frames), self._entries)

    def _finish(self) -> None:
        self._index.finish(len(self._frames), self._entries)

    def _checksum(self) -> list[float]:
        """That of the last frame, if it is there."""
        if not self._frames or self.path is None:
            return []
        ending = "_rank0.vtu" if self._frames[-1][1] else ".vtu"
        data = contents(self._frame(len(self._frames) - 1, ending))
        return [] if data is None else [zlib.crc32(data)]

    def on_save(self, flow: Flow, checkpoint: Path) -> dict[str, Array]:
        checksum = flow.state.geometry.comm.on_first(self._checksum)
        arrays = {"frames": np.array(self._frames, float), "checksum": np.array(checksum, float)}
        return super().on_save(flow, checkpoint) | arrays

    def on_restore(self, flow: Flow, stored: Stored) -> None:
        self._frames = [(time, split) for time, split in stored.arrays["frames"].tolist()]
        super().on_restore(flow, stored)

    def _objection(self, stored: Stored) -> str:
        found = self._checksum()
        if found:
            is_ours = all(checksum in found for checksum in stored.arrays.get("checksum", ()))
        else:
            index = contents(self.path)
            last = self._listed(len(self._frames) - 1).name if self._frames else None
            is_ours = index is None or last is None or attribute(last).encode() in index
        return "" if is_ours else "its frames are not those of the restored run"
