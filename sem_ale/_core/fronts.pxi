# Solves with a Cholesky factorisation that is stored as dense fronts.

cdef enum:
    ROWS = 8  # that share each load of the front
    AHEAD = 512  # entries: how far ahead they are fetched


@cython.final
cdef class Fronts:
    """Applies the inverse of a symmetric matrix of `size` rows.

    Front k has widths[k] unknowns, listed in turn in `index`, and eliminates the first pivots[k].
    With the block A = L L^T of those, and their coupling B to the rest, its part of `entries` is
    [L^-T, -A^-1 B], row by row from the diagonal on.
    """

    cdef Py_ssize_t count, size, index_count, entry_count
    cdef int widest
    cdef const int* pivots
    cdef const int* widths
    cdef const int* index
    cdef const double* entries
    cdef object storage

    def __cinit__(self, pivots, widths, index, entries, Py_ssize_t size):
        self.count, self.size = widths.size, size
        self.storage = pivots, widths, index, entries
        self.pivots = indices(pivots, self.count, size + 1)
        self.widths = indices(widths, self.count, size + 1)
        if (pivots > widths).any():
            raise ValueError("a front cannot eliminate more unknowns than it has")
        self.widest = widths.max(initial=0)
        rows = pivots.astype(np.int64)
        self.index_count = widths.sum(dtype=np.int64)
        self.entry_count = (rows * widths - rows * (rows - 1) // 2).sum()
        self.index = indices(index, self.index_count, size)
        self.entries = doubles(entries, self.entry_count)

    def __call__(self, vector, between=None):
        """In place. `between` the two sweeps, it may solve for what no front eliminates."""
        cdef double* x = doubles(vector, self.size)
        work = aligned(self.widest + LANES)
        cdef double* front = doubles(work, self.widest + LANES)
        with nogil:
            self._forward(x, front)
        if between is not None:
            between(vector)
        with nogil:
            self._backward(x, front)
        return vector

    cdef void _forward(self, double* x, double* front) noexcept nogil:
        cdef const int* index = self.index
        cdef const double* row = self.entries
        cdef Py_ssize_t k, i, j, width, pivots
        for k in range(self.count):
            width, pivots = self.widths[k], self.pivots[k]
            memset(front, 0, (width + LANES) * sizeof(double))
            for i in range(pivots // ROWS):
                j = i * ROWS
                row = self._spread(row, x, index + j, front + j, width - j, ROWS)
            for j in range(pivots - pivots % ROWS, pivots):
                row = self._spread(row, x, index + j, front + j, width - j, 1)
            for i in range(pivots):
                x[index[i]] = front[i]
            for i in range(pivots, width):
                x[index[i]] += front[i]
            index += width

    cdef void _backward(self, double* x, double* front) noexcept nogil:
        cdef const int* index = self.index + self.index_count
        cdef const double* start = self.entries + self.entry_count
        cdef const double* row
        cdef Py_ssize_t k, i, j, width, pivots
        for k in range(self.count - 1, -1, -1):
            width, pivots = self.widths[k], self.pivots[k]
            index -= width
            start -= pivots * width - pivots * (pivots - 1) // 2
            for i in range(width):
                front[i] = x[index[i]]
            memset(front + width, 0, LANES * sizeof(double))
            row = start
            for i in range(pivots // ROWS):
                j = i * ROWS
                row = self._collect(row, x, index + j, front + j, width - j, ROWS)
            for j in range(pivots - pivots % ROWS, pivots):
                row = self._collect(row, x, index + j, front + j, width - j, 1)

    cdef inline Py_ssize_t _rows(
        self, const double* row, const double** rows, Py_ssize_t width, int count
    ) noexcept nogil:
        """Have rows[r][i] be column i of row r. Returns the column up to which vectors may start.

        The last vector of a row runs on into the next, where it meets the front's padding.
        """
        cdef int r
        for r in range(count):
            rows[r] = row - r
            row += width - r
        return width if row + LANES <= self.entries + self.entry_count else width - LANES + 1

    cdef inline const double* _spread(
        self, const double* row, const double* x, const int* index, double* front,
        Py_ssize_t width, int count,
    ) noexcept nogil:
        """Add to the front `count` rows, each times its unknown. Returns the next row."""
        cdef const double* rows[ROWS]
        cdef double values[ROWS]
        cdef vec total
        cdef Py_ssize_t i, r, last = self._rows(row, rows, width, count)
        for r in range(count):
            values[r] = x[index[r]]
            for i in range(r, count):
                front[i] += values[r] * rows[r][i]
        i = count
        while i < last:
            total = at(front, i)
            for r in range(count):
                total += values[r] * at(rows[r], i)
                prefetch(row + AHEAD + count * i + r * LANES)
            (<vec*>(front + i))[0] = total
            i += LANES
        for i in range(i, width):
            for r in range(count):
                front[i] += values[r] * rows[r][i]
        return rows[count - 1] + width

    cdef inline const double* _collect(
        self, const double* row, double* x, const int* index, const double* front,
        Py_ssize_t width, int count,
    ) noexcept nogil:
        """Set the unknowns of `count` rows to their products with the front. Returns the next."""
        cdef const double* rows[ROWS]
        cdef vec totals[ROWS]
        cdef double rest
        cdef Py_ssize_t j, r, i = count, last = self._rows(row, rows, width, count)
        for r in range(count):
            totals[r] = splat(0)
        while i < last:
            for r in range(count):
                totals[r] += at(rows[r], i) * at(front, i)
                prefetch(row + AHEAD + count * i + r * LANES)
            i += LANES
        for r in range(count):
            rest = 0
            for j in range(r, count):
                rest += rows[r][j] * front[j]
            for j in range(i, width):
                rest += rows[r][j] * front[j]
            x[index[r]] = vsum(totals[r]) + rest
        return rows[count - 1] + width


def inverse_root(matrix):
    """The upper triangular W with W^T matrix W = 1, or None if that is not positive definite.

    This is Cholesky's elimination, row by row, with the identity beside the matrix.
    """
    cdef Py_ssize_t i, k, n = len(matrix), pitch = (n // LANES + 4) * LANES
    work = np.zeros((2, n, pitch))
    work[0, :, :n] = matrix
    cdef double* upper = doubles(work, 2 * n * pitch)
    cdef double* lower = upper + n * pitch
    cdef double scale
    for i in range(n):
        lower[i * pitch + i] = 1
        _eliminate(upper, upper + i, i, i - i % LANES, n, pitch, False)
        scale = upper[i * pitch + i]
        if not scale > 0:
            return None
        _eliminate(lower, upper + i, i, 0, i, pitch, True)
        scale = 1 / sqrt(scale)
        for k in range(i, n):
            upper[i * pitch + k] *= scale
        for k in range(i + 1):
            lower[i * pitch + k] *= scale
    return work[1, :, :n].T.copy()


cdef inline void _eliminate(
    double* matrix, const double* factors, Py_ssize_t row, Py_ssize_t start, Py_ssize_t stop,
    Py_ssize_t pitch, bint is_lower,
) noexcept nogil:
    """In some columns, take from a row the ones above it, each times its factor."""
    cdef vec totals[4]
    cdef Py_ssize_t k
    cdef int v
    while start < stop:
        for v in range(4):
            totals[v] = at(matrix, row * pitch + start + v * LANES)
        for k in range(start if is_lower else 0, row):
            for v in range(4):
                totals[v] -= factors[k * pitch] * at(matrix, k * pitch + start + v * LANES)
        for v in range(4):
            (<vec*>(matrix + row * pitch + start))[v] = totals[v]
        start += 4 * LANES


def front_entries(inverse, solved, out):
    """Write a front's entries from L^-T and A^-1 B, and return their count."""
    cdef Py_ssize_t i, j, pivots = len(inverse), rest = size_of(solved) // max(pivots, 1)
    cdef Py_ssize_t count = pivots * (pivots + 1) // 2 + pivots * rest
    cdef const double* left = doubles(inverse, pivots * pivots)
    cdef const double* right = doubles(solved, pivots * rest)
    cdef double* entry = doubles(out[:count], count)
    for j in range(pivots):
        memcpy(entry, left + j * pivots + j, (pivots - j) * sizeof(double))
        entry += pivots - j
        for i in range(rest):
            entry[i] = -right[j * rest + i]
        entry += rest
    return count


cdef inline double _short_dot(const double* a, const double* b, Py_ssize_t size) noexcept nogil:
    cdef vec first = splat(0), second = splat(0)
    cdef Py_ssize_t i = 0
    cdef double rest = 0
    while i + 2 * LANES <= size:
        first += at(a, i) * at(b, i)
        second += at(a, i + LANES) * at(b, i + LANES)
        i += 2 * LANES
    for i in range(i, size):
        rest += a[i] * b[i]
    return vsum(first + second) + rest


def add_blocks(matrix, places, blocks):
    """matrix[places[k], places[k]] += blocks[k], for each k. A place may come more than once."""
    cdef Py_ssize_t k, i, j, count, size, width = len(matrix)
    count, size = places.shape
    cdef double* whole = doubles(matrix, width * width)
    cdef const int* place = indices(places, count * size, width)
    cdef const double* entry = doubles(blocks, count * size * size)
    with nogil:
        for k in range(count):
            for i in range(size):
                for j in range(size):
                    whole[place[i] * width + place[j]] += entry[j]
                entry += size
            place += size
