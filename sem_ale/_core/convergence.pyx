"""How far a solve has come. Each step asks this many times, so it is compiled."""

cimport cython
from libc.math cimport INFINITY, isfinite, sqrt

from collections import defaultdict

# Of the load or the solution: a residual this small is the rounding of the operator.
cdef double ROUNDING = 2e-14
# With inertia, the load measures the solution too, unless prescribed values drive the whole of it.
cdef double UNSTEADY_FRACTION = 1e-4
cdef double NEGLIGIBLE_ROUNDING = 0.3  # of the target, to whose square it adds a tenth

SINGLE_GAIN = 1e-4  # the most that is asked of single precision, before a new residual is found


@cython.final
cdef class Report:
    """How a solve goes: its residual must fall to `target`.

    `residuals` holds the relative residual at first, and whenever it was measured after that.
    """

    cdef public double residual, target, scale
    cdef public bint converged
    cdef readonly list residuals
    cdef readonly object iterations

    def __cinit__(
        self, double residual, double target, double scale, list residuals not None, iterations=None
    ):
        self.residual, self.target, self.scale, self.residuals = residual, target, scale, residuals
        self.converged = residual <= target < INFINITY
        self.iterations = defaultdict(int) if iterations is None else iterations

    @property
    def is_finite(self):
        return <bint>isfinite(self.residual + self.target)

    @property
    def may_go_on(self):
        return not self.converged and <bint>isfinite(self.residual + self.target)

    def record(self, double residual):
        self.residual = residual
        self.residuals.append(residual / self.scale)
        self.converged = residual <= self.target < INFINITY

    def absorb(self, Report other not None):
        """Count another solve as a part of this one. True if both have converged."""
        for name, count in other.iterations.items():
            self.iterations[name] += count
        if not other.converged:
            self.converged = False
            self.residual = other.residual
            self.residuals.append(other.residuals[len(other.residuals) - 1])
        return self.converged


def first_report(tolerance, squares, bint steady):
    """That of a `Tolerance`, from the squared sizes of the residual, the load and the solution."""
    cdef double relative, enough_gain, least_gain, enough, residual, load, solution
    cdef bint of_solution
    relative, enough_gain, least_gain, of_solution, enough = tolerance
    residual, load, solution = squares
    residual, load, solution = sqrt(residual), sqrt(load), sqrt(solution)
    cdef double scale = max(load, solution * (1 if steady else UNSTEADY_FRACTION), residual) or 1.0
    if of_solution:
        scale = solution or scale
    cdef double wanted = min(relative * scale, least_gain * residual)
    cdef double target = max(wanted, enough_gain * residual, enough, ROUNDING * max(load, solution))
    return Report(residual, target, scale, [residual / scale])


@cython.final
cdef class RoundedPasses:
    """A preconditioner in doubles, from passes of a `kernel` in single precision, combined there.

    `core` has the kernels of that precision, and `work` two of its vectors. A vector of doubles has
    `split` values of the velocity, and then the pressure in so many `blocks`.
    """

    cdef object narrow, widen, zeroed, kernel, combine_passes, residual, correction, blocks, split
    cdef object operator, constraints, limit, instead
    cdef bint is_spoilt

    def __cinit__(self, core, kernel, gcr, work, blocks, split):
        self.narrow, self.widen, self.zeroed = core.narrow, core.widen, core.zeroed
        self.kernel, self.combine_passes = kernel, gcr.solve
        self.residual, self.correction = work
        self.blocks, self.split = blocks, split

    def prepare(self, operator, constraints, limit, instead):
        """For one solve, of at most `limit` passes; with 0, a call makes just one.

        Once rounding has spoilt a pass, the calls go to the preconditioner that `instead()` gives.
        """
        self.operator, self.constraints, self.limit = operator, constraints, limit
        self.instead, self.is_spoilt = instead, False

    def __call__(self, residual, out, Report report not None):
        """Write a correction; true if it is known to meet the report's target."""
        if self.is_spoilt:
            return self.instead(residual, out, report)
        cdef double size = report.residual  # the passes work on a residual of size 1
        cdef double wanted = report.target / size
        cdef Report own = Report(
            1.0, max(wanted, <double>SINGLE_GAIN), report.scale / size, [], report.iterations
        )
        self.narrow(residual, self.residual, 1 / size, self.blocks, self.split)
        self._make_passes(own)
        if self.kernel.spoilt:
            self.instead, self.is_spoilt = self.instead(), True
            return self.instead(residual, out, report)
        self.widen(self.correction, out, size, self.blocks, self.split)
        self.constraints(out[:self.split])
        cdef double noise = self.kernel.noise
        if own.converged and own.target <= wanted and noise <= NEGLIGIBLE_ROUNDING * wanted:
            report.residual = size * own.residual
            report.residuals.extend(own.residuals)
            return True
        report.residuals.extend(own.residuals[:len(own.residuals) - 1])
        return False

    def correct_pressure(self, residual, out, Report report not None):
        """The kernel's standard pressure correction; false if rounding has spoilt it."""
        cdef double size = report.residual
        cdef Report own = Report(1.0, report.target / size, 1.0, [], report.iterations)
        self.narrow(residual, self.residual, 1 / size, self.blocks, self.split)
        self.kernel.noise = 0.0
        if not self.kernel.correct_pressure(self.residual, self.correction, own):
            return False
        self.widen(self.correction, out, size, self.blocks, self.split)
        self.constraints(out[:self.split])
        return self.kernel.noise <= own.target

    cdef _make_passes(self, Report own):
        self.kernel.noise = 0.0
        if not self.limit:
            own.converged = self.kernel(self.residual, self.correction, own)
            return
        self.zeroed(self.correction)
        self.combine_passes(
            self.operator, self.kernel, self.residual, self.correction, own, self.limit
        )
