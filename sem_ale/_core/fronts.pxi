# Solves with a Cholesky factorisation that is stored as dense fronts.

@cython.final
cdef class Fronts:
    """Applies the inverse of a symmetric matrix of `size` rows.

    Front k has widths[k] unknowns, listed in turn in `index`, and eliminates the first pivots[k].
    With the block A = L L^T of those, and their coupling B to the rest, its part of `entries` is
    [L^-T, -A^-1 B], row by row.
    """

    cdef Py_ssize_t count, size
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
        self.index = indices(index, widths.sum(dtype=np.int64), size)
        self.entries = doubles(entries, pivots.astype(np.int64) @ widths)

    def __call__(self, vector):
        """In place."""
        cdef double* x = doubles(vector, self.size)
        work = np.empty(self.widest)
        cdef double* front = doubles(work, self.widest)
        cdef const int* index = self.index
        cdef const double* row = self.entries
        cdef Py_ssize_t k, i, j, width
        cdef double value
        cdef Operands o
        o.weight = NULL
        with nogil:
            for k in range(self.count):
                width = self.widths[k]
                memset(front, 0, width * sizeof(double))
                for j in range(self.pivots[k]):
                    value = x[index[j]]
                    for i in range(j, width):
                        front[i] += value * row[i]
                    x[index[j]] = front[j]
                    row += width
                for i in range(self.pivots[k], width):
                    x[index[i]] += front[i]
                index += width
            for k in range(self.count - 1, -1, -1):
                width = self.widths[k]
                index -= width
                row -= self.pivots[k] * width
                for i in range(width):
                    front[i] = x[index[i]]
                for j in range(self.pivots[k]):
                    o.a, o.b = row + j * width, front
                    x[index[j]] = _dot(&o, j, width)
        return vector
