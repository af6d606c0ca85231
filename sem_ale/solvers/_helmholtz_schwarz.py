"""The Schwarz preconditioner of a velocity or a scalar."""

import math

import numpy as np

from .._core import kernels
from .._support.types import Array
from ..space.precision import Precision
from ..space.reference import corner_points, lobatto_interpolation, side_points
from .schwarz import LEAST_CIRCUMFERENCE, Schwarz


class HelmholtzSchwarz:
    """An approximate inverse of K + shift M on each component of a constrained node vector.

    Where the coefficients vary, each local solve is scaled to match the true diagonal.
    """

    def __init__(
        self, schwarz: Schwarz, precision: Precision, constraints: kernels.Constraints
    ) -> None:
        self.schwarz = schwarz
        self._precision = precision
        nodes = schwarz.nodes
        reference = schwarz.reference
        dim = schwarz.dim
        self.rows = constraints.projectors.shape[1]
        held = np.zeros((self.rows, nodes.count), bool)
        held[:, constraints.nodes] = np.einsum("nii->in", constraints.projectors) < 0.75
        corners = held[:, nodes.index[:, corner_points(dim, reference.n)]]
        coarse = schwarz.coarse
        self.fixed = np.array([coarse.vertices.marked(coarse.cells[c]) for c in corners])
        stuck = np.zeros(nodes.count, bool)
        stuck[constraints.nodes] = ~constraints.projectors.any(axis=(1, 2))
        walls = stuck[nodes.index[:, side_points(dim, reference.n)]].all(axis=2)

        halves = schwarz.halves[..., None, None]
        beyond = schwarz.beyond
        circumferences = np.maximum(schwarz.circumference_lines, LEAST_CIRCUMFERENCE)
        weights = (circumferences * reference.line_weights)[..., None, :]
        stiffness = reference.derivative.T * weights @ reference.derivative / halves
        mass = np.eye(reference.n) * weights * halves
        corner = reference.derivative[:, 0] ** 2 @ reference.line_weights
        overlap = np.ones(mass.shape[:3])
        ends = [0, -1]
        stiffness[..., ends, ends] += (
            corner * circumferences[..., ends] / np.where(beyond > 0, beyond, np.inf)
        )
        mass[..., ends, ends] += reference.line_weights[0] * circumferences[..., ends] * beyond
        self._diagonals = schwarz.tensor_diagonals(stiffness, mass)
        overlap[..., ends] = np.where(beyond > 0, 0.5**0.5, 1)
        self.local = schwarz.local_solver(
            precision,
            stiffness,
            mass,
            np.reshape(walls, beyond.shape),
            self.rows,
            overlap[..., None] * np.eye(reference.n),
        )
        copies = nodes.spread(nodes.assemble(np.ones(nodes.field_shape)))
        once = precision.blocks.pack(1 / copies)
        hats = lobatto_interpolation(1, nodes.order)
        core = precision.core
        vertices = self._vertices = coarse.grid(precision)
        self.down = core.Resample(precision.grid, vertices, hats.T, self.rows, before=once)
        self.up = core.Resample(vertices, precision.grid, hats, self.rows, after=once)
        self._made: tuple[float, kernels.Constraints, kernels.Operator] | None = None
        self._means: Array | None = None
        self._scaled_for: tuple[float | None, Array | None] = None, None

    def _rescale(self, shift: float, profile: Array | None) -> bool:
        """True if the coarse problem has changed."""
        schwarz = self.schwarz
        nodes = schwarz.nodes
        count = len(schwarz.halves)
        field: Array = np.ones(nodes.field_shape)
        if profile is not None:
            field = nodes.blocks.unpack(profile, *nodes.reference.shape)
        weights = schwarz.plane_weights.reshape(count, -1)
        means = (weights * field.reshape(count, -1)).sum(axis=1) / weights.sum(axis=1)
        shifts = (1 if schwarz.densities is None else schwarz.densities) / means
        stiffness, mass = self._diagonals
        model = stiffness + shift * nodes.in_elements(shifts) * mass
        model /= nodes.in_elements(schwarz.volume_ratios)
        true = nodes.spread(schwarz.diagonal(field) + shift * schwarz.mass)
        pack = self._precision.blocks.pack
        self.local.rescale(pack(shifts, repeat=True), pack(np.sqrt(model / true)))
        before = self._means
        self._means = np.exp2(np.rint(np.log2(means)))
        return nodes.comm.any(before is None or (before != self._means).any())

    def at(
        self, shift: float, constraints: kernels.Constraints, profile: Array | None
    ) -> kernels.Operator:
        """`profile` multiplies the diffusivity at each point, and is in block layout."""
        schwarz = self.schwarz
        self.local.shift = shift
        varies = not (
            profile is None and schwarz.circumference is None and schwarz.densities is None
        )
        if varies and (self._scaled_for[0] != shift or self._scaled_for[1] is not profile):
            self._scaled_for = shift, profile
            self._made = None if self._rescale(shift, profile) else self._made
        # Rounding the shift spares a factorisation at each change of step.
        rounded = 4.0 ** round(math.log(shift, 4)) if shift else 0.0
        if self._made is None or self._made[0] != rounded:
            inverse = schwarz.coarse.inverse(self.fixed, rounded, self._means, schwarz.densities)
            self.coarse = inverse.operator(self._precision, self._vertices)
        elif self._made[1] is constraints:
            return self._made[2]
        chains = [self.local], [self.down, self.coarse, self.up]
        operator = self._precision.core.Additive(chains, self._precision.constraints(constraints))
        self._made = rounded, constraints, operator
        return operator
