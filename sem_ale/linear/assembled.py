"""A sparse factorisation of J - shift M on a 2D mesh, with the global unknowns held.

The terms that fill the fluid have matrices of their own. All the rest is found by probing the
Jacobian: one product gives the columns of many unknowns at once, if no two of them reach the same
rows (Curtis, Powell and Reid, IMA J. Appl. Math. 13, 1974, 117). The rest of most unknowns lies on
their own node, which takes one product. Only if a test shows more are they probed further.
"""

from collections.abc import Callable

import numpy as np

from .._support.types import Array, Complex, Ints, Mask
from ..motion.moving import MovingMesh
from ..solvers.condensed import dissection_ranks
from ..solvers.krylov import on_parts
from ..space.faces import outline_of
from ..system.system import System
from .bulk import add_viscosity, bulk_matrices, diffusivity_field
from .elements import Component, Elements, colours
from .forms import Forms
from .jacobian import Jacobian
from .solid import Following

_MISSED = 0.05  # of a product: with no more than this missing, a solve takes a few iterations
_NOISE = 1e-5  # of the terms that make up a row: less than this is the error of the differences
MOST_ENTRIES = 2.5e8  # of the element matrices: 2 GB


def can_assemble(system: System) -> bool:
    nodes = system.start.nodes
    width = (nodes.dim + len(system.fields) + 1) * nodes.index.shape[1]
    return nodes.dim == 2 and nodes.comm.size == 1 and len(nodes.index) * width**2 < MOST_ENTRIES


class _Freedoms:
    """The directions in which the nodes of a surface obey the kinematic condition.

    There is one for most, two at a corner, and none at a pin. `nodes` has the node of each.
    """

    def __init__(self, jacobian: Jacobian) -> None:
        motion = jacobian.problem.system.motion
        self.nodes: Ints = np.zeros(0, int)
        if not isinstance(motion, MovingMesh) or (surface := motion.surface) is None:
            return
        self._law, self._geometry = motion.law, jacobian.geometry
        self._count = surface.faces.nodes.size
        projectors = motion.law.freedoms(self._geometry)
        directions, sizes, _ = np.linalg.svd(projectors)
        self._slots, which = np.nonzero(sizes > 0.5)
        self._directions = directions[self._slots, :, which]
        self._rows = np.einsum("ni,nij->jn", self._directions, projectors[self._slots])
        self.nodes = surface.faces.nodes[self._slots]

    def rows(self, of_points: Complex) -> Complex:
        """Their equations, among those of the positions."""
        return (self._rows * of_points[:, self.nodes]).sum(axis=0)

    def displacement(self, amounts: Array) -> Array:
        """That of all nodes, which fades out near the surface."""
        own = [np.bincount(self._slots, amounts * row, self._count) for row in self._directions.T]
        return self._law.near_surface(self._geometry, np.array(own))


class Assembled:
    """Its call gives nearly the solution for a right-hand side, and is linear in that."""

    is_linear = True

    def __init__(self, jacobian: Jacobian, shift: complex) -> None:
        self._jacobian = jacobian
        self.shift = shift
        self._layout = layout = jacobian.layout
        self._freedoms = freedoms = _Freedoms(jacobian)
        self._elements = elements = Elements(layout, freedoms.nodes)
        now = jacobian.instant()
        problem = jacobian.problem
        blocks = bulk_matrices(problem, now, jacobian.wavenumber)
        is_complex = bool(jacobian.wavenumber) or isinstance(shift, complex)
        self._matrices = elements.matrices(blocks, complex if is_complex else float)
        jacobian.constrain(elements, self._matrices)

        self._add_nodal_rest()
        self._add_wider_rest()
        if freedoms.nodes.size:
            self._probe(layout.size + np.arange(freedoms.nodes.size), freedoms.nodes)
        closed = [] if jacobian.wavenumber else problem.system.constraints.closed_pools
        held = elements.last_pressures(closed)  # such a pool's pressure has no level
        order = dissection_ranks(jacobian.geometry)
        self._solve = elements.factorised(self._matrices, order, held)
        del self._matrices
        self._following = (
            Following(jacobian, _elastic_solver(jacobian, order)) if layout.moves else None
        )

    def __call__(self, rhs: Complex) -> Complex:
        change = self._spread(self._solve(self._gathered(rhs)))
        return change if self._following is None else self._following(change, rhs)

    def _gathered(self, rows: Complex) -> Complex:
        """With those of the surface's freedoms at the end."""
        if not self._freedoms.nodes.size:
            return rows
        return np.append(rows, self._freedoms.rows(self._layout.part(rows, "points")))

    def _spread(self, vector: Complex) -> Complex:
        """From one that has the surface's freedoms at its end."""
        change, amounts = np.split(vector, [self._layout.size])
        if amounts.any():
            change = change.copy()
            self._layout.part(change, "points")[:] = on_parts(self._freedoms.displacement, amounts)
        return change

    def _probed(self, vector: Array) -> tuple[Complex, Complex]:
        """The true product with a vector, and what our matrices so far miss of it."""
        change = self._spread(vector)
        true = self._gathered(self._jacobian.roughly(change, self.shift * change))
        return true, true - self._elements.applied(self._matrices, vector)

    def _on_nodes(self, component: Component, values: Array | float) -> Array:
        vector = np.zeros(self._elements.size)
        vector[self._elements.numbers(component)] = values
        return vector

    def _add_nodal_rest(self) -> None:
        for component in self._elements.components:
            rest = self._probed(self._on_nodes(component, 1.0))[1]
            self._elements.add_at_nodes(self._matrices, component, rest)

    def _add_wider_rest(self) -> None:
        """That of each unknown whose rest reaches other nodes: all over, or on the boundaries."""
        nodes = self._layout.nodes
        on_outline = nodes.marked(outline_of(nodes).index)
        noise = _NOISE * self._elements.applied(abs(self._matrices), self._typical())
        wave = nodes.scrambled()[0]
        for component in self._elements.components:
            size = self._jacobian.problem.sizes[component[0]]
            for tried, probed in (
                (~on_outline, np.ones_like(on_outline)),
                (on_outline, on_outline),
            ):
                true, rest = self._probed(self._on_nodes(component, size * wave * tried))
                if self._is_missed(true, rest, noise):
                    at = np.flatnonzero(probed)
                    self._probe(self._elements.numbers(component)[at], at)
                    break

    def _typical(self) -> Array:
        vector = np.zeros(self._elements.size)
        for key, place in self._layout.slices.items():
            vector[place] = self._jacobian.problem.sizes[key]
        return vector

    def _is_missed(self, true: Complex, rest: Complex, noise: Array) -> bool:
        """Whether much is missing from the rows of any one unknown, which have their own units."""
        parts = [self._layout.slices[key] for key in self._layout.nodal]
        norm = np.linalg.norm
        return any(norm(rest[at]) > _MISSED * norm(true[at]) + norm(noise[at]) for at in parts)

    def _probe(self, unknowns: Ints, nodes: Ints) -> None:
        """Find the whole columns of some unknowns, which lie at these nodes."""
        colour = colours(self._layout.nodes, nodes)
        for chosen in range(colour.max() + 1):
            marks: Mask = np.zeros(self._elements.size, bool)
            marks[unknowns[colour == chosen]] = True
            change = self._spread(marks.astype(float))
            rows = self._gathered(self._jacobian.roughly(change, self.shift * change))
            self._elements.set_columns(self._matrices, marks, rows)


def _elastic_solver(jacobian: Jacobian, order: Ints) -> Callable[[Array], Array]:
    """From a force on the solid of the law for positions, to its displacement."""
    motion = jacobian.problem.system.motion
    assert isinstance(motion, MovingMesh)
    mesh, given = motion.law.solid(jacobian.problem.reference["points"])
    free = motion.law.constraints(jacobian.geometry)
    forms = Forms(mesh)
    components = [("points", 0), ("points", 1)]
    add_viscosity(forms, components, -diffusivity_field(mesh, given), None, is_round=False)
    elements = Elements.of_vectors(mesh.nodes, "points")
    matrices = elements.matrices(forms.taken(), float)
    elements.project(matrices, components, free, diagonal=1.0)
    solve = elements.factorised(matrices, order, np.zeros(0, int))
    return lambda force: solve(force.ravel()).reshape(force.shape)
