# Convection integrated on a finer grid: from n points along each axis to m, and back.
#
# A fine block would overflow the first cache. So the work goes a plane at a time, and along the
# last axis a line at a time: its slopes, their products and its integrals never leave registers.

cdef inline void _split(const vec* line, vec* parts, int n) noexcept nogil:
    """A line's even and odd parts, in the order of a row of a `Matrix`."""
    cdef int j, pairs = n // 2, evens = (n + 1) // 2
    for j in range(pairs):
        parts[j] = line[j] + line[n - 1 - j]
        parts[evens + j] = line[j] - line[n - 1 - j]
    if evens > pairs:
        parts[pairs] = line[pairs]


cdef inline vec _product(const real* row, const vec* parts, int first, int last) noexcept nogil:
    cdef vec total = row[first] * parts[first]
    cdef int j
    for j in range(first + 1, last):
        total += row[j] * parts[j]
    return total


@cython.final
cdef class Dealiasing:
    """`refine` and `slope` give values and derivatives at the fine points, which have `weights`."""

    cdef Matrix refine, slope, coarsen
    cdef int dim, n, m
    cdef Py_ssize_t room  # the vectors of work space that `convect` needs
    cdef double weights[MAX_HALF]

    def __cinit__(self, int dim, refine, slope, weights):
        self.refine = Matrix(refine)
        self.slope = Matrix(slope)
        self.coarsen = Matrix(refine.T * weights)
        self.dim, self.n, self.m = dim, self.refine.cols, self.refine.rows
        if not (dim in (2, 3) and slope.shape == refine.shape and self.m >= self.n >= 2):
            raise ValueError("the matrices do not lead to a finer grid")
        self.room = 6 * self.m * self.m + (9 * self.m * self.n * self.n if dim == 3 else 0)
        for i in range((self.m + 1) // 2):  # a middle point is its own mirror image
            self.weights[i] = -weights[i] / (2 if 2 * i + 1 == self.m else 1)

    cdef void convect(
        self, const vec* fluxes, const vec* fields, vec* out, int rows, Py_ssize_t pitch, vec* work
    ) noexcept nogil:
        """For each of `rows` fields, the integrals of -sum_r fluxes[r] d(field)/d(xi_r)."""
        if self.dim == 2:
            self._plane(fluxes, fields, NULL, out, rows, pitch, work, 2)
            return
        cdef Py_ssize_t i, at, plane = self.n * self.n, size = self.m * plane
        cdef vec* carriers = work + 6 * self.m * self.m
        cdef vec* values = carriers + 3 * size
        cdef vec* slopes = values + 3 * size
        for i in range(3):
            apply_first(self.refine, fluxes + i * pitch, carriers + i * size, plane)
        for i in range(rows):
            apply_first(self.refine, fields + i * pitch, values + i * size, plane)
            apply_first(self.slope, fields + i * pitch, slopes + i * size, plane)
        for i in range(self.m):
            at = i * plane
            self._plane(carriers + at, values + at, slopes + at, values + at, rows, size, work, 3)
        for i in range(rows):
            apply_first(self.coarsen, values + i * size, out + i * pitch, plane)

    cdef void _plane(
        self, const vec* fluxes, const vec* fields, const vec* across, vec* out, int rows,
        Py_ssize_t pitch, vec* work, int dim,
    ) noexcept nogil:
        """In 3D the fields have slopes `across` the plane too. `out` may be the fields."""
        cdef Py_ssize_t i, size = self.m * self.m
        cdef vec* lines = work + 3 * size
        for i in range(dim):
            transform(self.refine, fluxes + i * pitch, work + (dim - 1 - i) * size, lines, 2)
        for i in range(rows):
            apply_first(self.refine, fields + i * pitch, lines, self.n)
            apply_first(self.slope, fields + i * pitch, lines + size, self.n)
            if dim == 2:
                self._lines_of_any_length(work, lines, 2)
            else:
                apply_first(self.refine, across + i * pitch, lines + 2 * size, self.n)
                self._lines_of_any_length(work, lines, 3)
            apply_first(self.coarsen, lines, out + i * pitch, self.n)

    cdef inline void _lines_of_any_length(
        self, const vec* fluxes, vec* lines, int dim
    ) noexcept nogil:
        if self.n == 4:
            self._lines(fluxes, lines, 4, dim)
        elif self.n == 5:
            self._lines(fluxes, lines, 5, dim)
        elif self.n == 6:
            self._lines(fluxes, lines, 6, dim)
        elif self.n == 7:
            self._lines(fluxes, lines, 7, dim)
        elif self.n == 8:
            self._lines(fluxes, lines, 8, dim)
        elif self.n == 9:
            self._lines(fluxes, lines, 9, dim)
        elif self.n == 10:
            self._lines(fluxes, lines, 10, dim)
        elif self.n == 11:
            self._lines(fluxes, lines, 11, dim)
        elif self.n == 12:
            self._lines(fluxes, lines, 12, dim)
        else:
            self._lines(fluxes, lines, self.n, dim)

    cdef inline void _lines(self, const vec* fluxes, vec* lines, int n, int dim) noexcept nogil:
        """The first of the `lines` have a field, and become the integrals. The rest have slopes.

        Each goes with one of the `fluxes`, which are in the reverse order of the axes.
        """
        cdef vec parts[3][MAX_POINTS]
        cdef vec sums[MAX_POINTS]
        cdef vec even, odd, low, high
        cdef const real* row
        cdef int i, j, r, _, m = self.m, evens = (n + 1) // 2
        cdef Py_ssize_t size = m * m
        for _ in range(m):
            for r in range(dim):
                _split(lines + r * size, parts[r], n)
            for j in range(n):
                sums[j] = splat(0)
            for i in range((m + 1) // 2):
                row = self.slope.entries + i * n
                even = _product(row, parts[0], 0, evens)
                odd = _product(row, parts[0], evens, n)
                low = fluxes[i] * (odd + even)
                high = fluxes[m - 1 - i] * (odd - even)
                row = self.refine.entries + i * n
                for r in range(1, dim):
                    even = _product(row, parts[r], 0, evens)
                    odd = _product(row, parts[r], evens, n)
                    low += fluxes[r * size + i] * (even + odd)
                    high += fluxes[r * size + m - 1 - i] * (even - odd)
                even = self.weights[i] * (low + high)
                odd = self.weights[i] * (low - high)
                for j in range(n):
                    sums[j] += row[j] * (even if j < evens else odd)
            for j in range(n // 2):
                lines[j] = sums[j] + sums[evens + j]
                lines[n - 1 - j] = sums[j] - sums[evens + j]
            if n % 2:
                lines[n // 2] = sums[n // 2]
            lines += n
            fluxes += m
