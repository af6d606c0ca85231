"""Copies of the flow, kept in memory."""

import copy

from ..flow import Flow
from .output import Output, Run


class Snapshots(Output, list[Flow]):
    """A list of copies of the flow, for animations. They stay in memory, not in checkpoints.

    Their times increase: a run that starts again, or goes back, replaces those from then on.
    """

    def __call__(self, sim: Run) -> None:
        frozen = copy.copy(sim.flow)
        frozen.state = frozen.state.light()
        while self and self[-1].time >= frozen.time:
            self.pop()
        self.append(frozen)

    def __repr__(self) -> str:
        return f"Snapshots({len(self)} frames)"
