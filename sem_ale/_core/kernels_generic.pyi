from collections.abc import Callable, Sequence
from typing import Any

from .._support.types import Array, Ints

lanes: int
dtype: Any
has_openmp: bool

def limit_threads(count: int) -> None: ...
def threads_at_work() -> int: ...
def aligned(*shape: int) -> Array: ...
def empty_like(array: Array) -> Array: ...
def combine_together(*arguments: Any) -> None: ...
def zeroed(out: Array) -> Array: ...
def zeros_like(array: Array) -> Array: ...
def combine(
    coefficients: Sequence[float], terms: Sequence[Any], out: Array | None = None
) -> Array: ...
def dot(a: Array, b: Array, weight: Array | None = None) -> float: ...
def narrow(
    wide: Array, out: Array, factor: float = 1, blocks: int = 0, plain: int = 0
) -> Array: ...
def widen(
    values: Array, out: Array, factor: float = 1, blocks: int = 0, plain: int = 0
) -> Array: ...
def multiply(a: Array, row: Array, factor: float = 1, out: Array | None = None) -> Array: ...
def reciprocal(a: Array) -> Array: ...
def prediction_errors(weights: Array, history: Sequence[Array], sample: Ints) -> Array: ...
def add_blocks(matrix: Array, places: Ints, blocks: Array) -> None: ...
def inverse_root(matrix: Array) -> Array | None: ...
def front_entries(inverse: Array, solved: Array, out: Array) -> int: ...
def projected(points: Array, origin: Array, direction: Array) -> Array: ...
def least_product(squares: Array, factors: Array) -> int: ...
def fit_weights(steps: Sequence[float], fits: Sequence[tuple[int, int]]) -> Array: ...
def combination_squares(
    combinations: Sequence[Sequence[float]], terms: Sequence[Array], weight: Array
) -> Array: ...
def greatest_square(vectors: Array) -> float: ...
def ratio_range(a: Array, b: Array) -> tuple[float, float]: ...
def to_residual(
    force: Array, image: Array, solution: Array, weights: Array, energy: Array
) -> list[float]: ...
def shape_measures(metric: Metric, count: int, elements: Ints, stretches: Array) -> Array: ...
def along(vectors: Array, directions: Array) -> Array: ...
def combine_about(
    origin: Array, coefficients: Sequence[float], terms: Sequence[Array]
) -> Array: ...
def sum_into(values: Array, slots: Ints, count: int) -> Array: ...
def pick(values: Array, at: Ints) -> Array: ...
def put(values: Array, at: Ints, data: Array, add: bool) -> None: ...
def unit(vectors: Array) -> Array: ...
def inverses_within(projectors: Array, matrices: Array, added: Array) -> Array: ...
def applied(matrices: Array, vectors: Array) -> Array: ...
def slip_projectors(normals: Array, counts: Ints, spreads: Array) -> Array: ...
def barycentric(nodes: Array) -> Array: ...
def tensor_apply(matrix: Array, field: Array, dim: int) -> Array: ...
def interpolate(fields: Array, nodes: Array, patch: Ints, reference: Array) -> Array: ...
def stiffness_factors(
    metric: MetricTerms, diffusivity: float = 1, field: Array | None = None
) -> Array: ...

class Recycling: ...

class Matrix:
    def __init__(self, matrix: Array) -> None: ...

class Schedule:
    blocks: int
    threads: int
    def __init__(
        self, order: Ints, bounds: Ints, threads: int, rim_phases: int, padding: int = 0
    ) -> None: ...

class Grid:
    schedule: Schedule
    dim: int
    n: int
    points: int
    size: int
    def __init__(
        self,
        schedule: Schedule,
        dim: int,
        n: int,
        index: Ints | None = None,
        size: int = 0,
        halo: Any = None,
        copies: Ints | None = None,
    ) -> None: ...

class Constraints:
    nodes: Ints
    projectors: Array
    def __init__(self, nodes: Ints, projectors: Array, size: int) -> None: ...
    def __call__(self, field: Array) -> Array: ...

class Element:
    def __init__(
        self, dim: int, derivative: Array, weights: Array, from_gauss: Array | None = None
    ) -> None: ...

class MetricTerms:
    cofactors: Array
    patterns: Ints
    inverse_mass: Array
    girths: Array
    hoops: Array
    def __init__(self, grid: Grid, element: Element, axis_radius: float) -> None: ...
    def round_from(self, wide: MetricTerms) -> None: ...

class MomentCorrection:
    def __init__(self, nodes: Array, to_modes: Array, top: Array) -> None: ...

class Metric(MetricTerms):
    mass: Array
    summary: Array
    is_valid: bool
    volume: float
    def __init__(
        self,
        grid: Grid,
        element: Element,
        axis_radius: float,
        points: Array,
        shift: Array | None,
        filled: Array,
        correction: MomentCorrection,
    ) -> None: ...

class Operator:
    grid: Grid
    def __call__(self, source: Array, out: Array | None = None) -> Array: ...

class Resample(Operator):
    def __init__(
        self,
        origin: Grid,
        grid: Grid,
        matrix: Array,
        rows: int = 1,
        before: Array | None = None,
        after: Array | None = None,
        assigns: bool = False,
    ) -> None: ...

class ChangeOfBasis(Operator):
    def __init__(self, origin: Grid, grid: Grid, matrices: Array, transposed: bool) -> None: ...

class Blend(Operator):
    def __init__(self, grid: Grid, split: Array, join: Array, known: Array, rows: int) -> None: ...

class Helmholtz(Operator):
    def __init__(
        self,
        metric: MetricTerms,
        factors: Array,
        diagonal: Array | None = None,
        constraints: Constraints | None = None,
    ) -> None: ...

class FaceMatrices:
    def __init__(self, grid: Grid, index: Ints, lift: Array, matrices: Array) -> None: ...

class FaceSet:
    def __init__(self, grid: Grid, slots: Ints, count: int, at: Ints, factors: Array) -> None: ...
    def normals(self, metric: Metric) -> Array: ...
    def node_normals(self, metric: Metric, field: Array | None = None) -> Array: ...
    def spreads(self, metric: Metric, points: Ints, slots: Ints, count: int) -> Array: ...
    def damping_rates(self, metric: Metric, current: Array, onset: float) -> Array | None: ...

class FaceCalculus:
    def __init__(self, dim: int, derivative: Array, weights: Array) -> None: ...
    def area_gradient(self, coords: Array, circumference: Array | None = None) -> Array: ...
    def laplacians(
        self, coords: Array, normals: Array, directions: Array, factors: Array
    ) -> Array: ...

class FaceBlocks:
    def __init__(
        self,
        grid: Grid,
        index: Ints,
        derivative: Array,
        weights: Array,
        correction: MomentCorrection,
    ) -> None: ...
    def cones(self, points: Array, apex: Array) -> Array: ...
    def stretches(self, points: Array, shift: Array | None) -> Array: ...

class Rule:
    direction: Array
    outwards: Array
    gains: Array
    def __init__(self, direction: Array, normals: Array, loose: Array) -> None: ...
    def following(self, vectors: Array, base: Array | None = None) -> Array: ...
    def pushing(self, force: Array) -> Array: ...

class Stencil:
    def __init__(self, columns: Ints, weights: Array, size: int) -> None: ...
    def __call__(self, vector: Array, out: Array | None = None) -> Array: ...

class Fronts:
    def __init__(
        self, pivots: Ints, widths: Ints, index: Ints, entries: Array, size: int
    ) -> None: ...
    def __call__(self, vector: Array, between: Callable[[Array], None] | None = None) -> Array: ...

class Stress(Operator):
    def __init__(
        self,
        metric: MetricTerms,
        constraints: Constraints,
        viscosity: float,
        diagonal: Array | None = None,
        field: Array | None = None,
        faces: FaceMatrices | None = None,
    ) -> None: ...
    def with_pressure(self, source: Array, out: Array) -> Array: ...

class Divergence(Operator):
    def __init__(self, metric: MetricTerms) -> None: ...

class Gradient(Operator):
    def __init__(self, metric: MetricTerms) -> None: ...

class PressureOperator(Operator):
    def __init__(
        self,
        metric: MetricTerms,
        constraints: Constraints,
        inverse: Array,
        work: Array,
    ) -> None: ...

class Dealiasing:
    def __init__(self, dim: int, refine: Array, slope: Array, weights: Array) -> None: ...

class Convection:
    strength: float
    threshold: float
    courant_rate: float
    def __init__(
        self,
        grid: Grid,
        fine: Dealiasing,
        coarse: Dealiasing,
        closeness: Array,
        low_pass: Array,
        strength: float,
        threshold: float,
    ) -> None: ...
    def scales(self, metric: Metric, carrier: Array) -> Array: ...
    def choose_grid(self, scales: Array, most: float) -> None: ...
    def __call__(
        self,
        metric: Metric,
        velocity: Array,
        carrier: Array,
        force: Array,
        scalar: Array | None = None,
        density: Array | None = None,
    ) -> Array: ...

class TopModes:
    squares: Array
    def __init__(
        self, grid: Grid, low_pass: Matrix, vector: Array, metric: Metric | None = None
    ) -> None: ...

class EddyViscosity:
    values: Array
    def __init__(self, metric: Metric, velocity: Array, constant: float) -> None: ...

class ConjugateGradient:
    residual: float
    reached: bool
    def __init__(
        self, grid: Grid, rows: int, add_up: Callable[[float], float] | None = None
    ) -> None: ...
    def solve(
        self,
        operator: Operator,
        preconditioner: Operator,
        residual: Array,
        weight: Array,
        solution: Array,
        target: float,
        reduction: float,
        limit: int,
    ) -> int: ...

class ConjugateResidual:
    def __init__(self, weights: Array, add_up: Callable[[Any], Any] | None = None) -> None: ...
    def solve(
        self,
        operator: Callable[[Array, Array], Array],
        preconditioner: Callable[[Array, Array, Any], bool],
        residual: Array,
        solution: Array,
        report: Any,
        limit: int,
    ) -> None: ...

class BlockPass:
    spoilt: bool
    noise: float
    def __init__(
        self,
        grid: Grid,
        gauss: Grid,
        weights: Array,
        inverse_mass: Array,
        balance: Callable[[Array], None] | None,
        rounding: float,
        add_up: Callable[[float], float] | None = None,
    ) -> None: ...
    def prepare(self, stress: Stress, inverse: Operator, viscosity: float) -> None: ...
    def add_inertia(
        self,
        free: Constraints,
        inverse: Operator,
        projects: bool,
        viscous_share: float,
        may_omit: bool,
    ) -> None: ...
    def __call__(self, residual: Array, out: Array, report: Any) -> bool: ...
    def correct_pressure(self, residual: Array, out: Array, report: Any) -> bool: ...

class Diagonal(Operator):
    def __init__(self, grid: Grid, values: Array, rows: int) -> None: ...

class FastDiagonal(Operator):
    shift: float
    def __init__(
        self, grid: Grid, modes: Array, eigenvalues: Array, scale: Array, rows: int
    ) -> None: ...
    def rescale(self, shifts: Array, weights: Array) -> None: ...

class CoarseSolve(Operator):
    def __init__(self, grid: Grid, free: Array, solve: Callable[[Array], object]) -> None: ...

class Additive(Operator):
    def __init__(
        self, chains: Sequence[Sequence[Operator]], constraints: Constraints | None = None
    ) -> None: ...

class Patches:
    def __init__(self, modes: Array, origins: Array, frames: Array, kinds: Ints) -> None: ...

class Search:
    def __init__(
        self, patches: Patches, boxes: Array, leaf_patches: Ints, tolerances: Array
    ) -> None: ...
    def find(
        self,
        points: Array,
        reach: float = 0,
        extend: bool = False,
        hints: tuple[Ints, Array] | None = None,
    ) -> tuple[Ints, Array, Array, Array]: ...
