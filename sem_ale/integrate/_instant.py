"""The stages that keep the instant at the end of a step, which all terms are given."""

from dataclasses import replace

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
            keys = [field.key for field in system.fields]
            keys += [part.velocity_key for part in system.coordinates]
            values |= {key: step.extrapolated(key) for key in keys}
        values["velocity"] = u = kernels.combine(weights.extrapolation, levels["velocity"])
        step.now = now = system.instant(step.time, step.full_size, step.mesh, values)
        if not system.motion.moves:
            return
        if weights.prediction is None:
            factors = [1, -weights.inertia, *weights.past]
            now.carrier = kernels.combine(factors, [u, step.mesh.points, *levels["points"]])
        else:  # the difference of a prediction is only of first order
            factors = [1, *(-factor for factor in weights.extrapolation)]
            now.carrier = kernels.combine(factors, [u, *levels["mesh_velocity"]])

    def take_new_fields(self, step: Step) -> None:
        new = {field.key: step.values[field.key] for field in self._system.carried_fields}
        step.now = replace(step.now, values={**step.now.values, **new})

    def record(self, step: Step) -> None:
        """Keep what the blocks derive from it."""
        if self._system.blocks:
            step.values |= self._system.derived(step.now)
        del step.load, step.stokes  # whose memory serves the mesh velocity
