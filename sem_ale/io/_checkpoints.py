"""The writer that keeps a run's newest checkpoint."""

from pathlib import Path

from .._support.paths import as_path
from .._support.types import FilePath
from .._support.warnings import warn
from ..flow import Flow
from .checkpoint import run_of
from .files import HeldError, unused_beside
from .output import FileOutput, Run, Stored


class Checkpoints(FileOutput):
    """Keeps the newest checkpoint at `path`: by default every ten minutes, and after each run.

    A run that an error ends is saved too.
    """

    def __init__(self, path: FilePath, *, overwrite: bool = False) -> None:
        super().__init__(as_path(path), overwrite)
        self._spare: Path | None = None

    def on_attach(self, flow: Flow, restored_from: Path | None) -> None:
        super().on_attach(flow, restored_from)
        self._claim.taken |= restored_from == self.path

    def _objection(self, stored: Stored) -> str:
        return "" if run_of(self.path) == (stored.run or "") else "it is from another run"

    def __call__(self, sim: Run) -> None:
        self.save(sim)

    def save(self, sim: Run) -> Path:
        """Returns the file that it wrote.

        :meta private:
        """
        self.open(sim.flow)
        try:
            sim.save(self.path)
        except HeldError as error:
            if self._spare is None or self._spare.parent != self.path.parent:
                self._spare = self._beside(sim, "new")
            sim.save(self._spare)
            warn(f"{error} The newest checkpoint is in {self._spare.name!r}.")
            return self._spare
        return self.path

    def _beside(self, sim: Run, label: str) -> Path:
        return sim.flow.state.geometry.comm.on_first(lambda: unused_beside(self.path, label))

    def save_apart(self, sim: Run) -> Path:
        """For a state that may be no good to go on from, and must not replace one that is.

        :meta private:
        """
        path = self._beside(sim, "failed")
        sim.save(path)
        return path
