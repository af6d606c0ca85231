"""The stages that keep the instant at the end of a step, which all terms are given."""

from .._core import kernels
from ._step import Stages, Step


class InstantStages(Stages):
    def extrapolate(self, step: Step) -> None:
        """The flow as far as the history foretells it. Its w is what the nodes really had."""
        system = self._system
        weights = step.weights
        levels = step.levels
        values = {}
        if system.blocks:
            values = step.state.history.present | step.values
            values |= {key: step.extrapolated(key) for key in system.extrapolated}
        values["velocity"] = u = kernels.combine(weights.extrapolation, levels["velocity"])
        step.now = now = system.instant(step.time, step.full_size, step.mesh, values)
        if system.motion.moves:
            factors, name = weights.carrier()
            ahead = [u, step.mesh.points] if name == "points" else [u]
            now.carrier = kernels.combine(factors, [*ahead, *levels[name]])

    def take_new_fields(self, step: Step) -> None:
        new = {field.key: step.values[field.key] for field in self._system.carried_fields}
        step.now = step.now.with_values(new)

    def record(self, step: Step) -> None:
        """Keep what the blocks derive from it."""
        step.values |= self._system.derived(step.now)

    def release(self, step: Step) -> None:
        """Let the Stokes problem go, so that its memory serves the mesh velocity."""
        del step.load, step.stokes
