# A matrix with the same number of entries in each row.

cdef struct Rows:
    const int* columns
    const double* weights
    Py_ssize_t width


@cython.final
cdef class Stencil:
    """Row i is the sum over k of weights[i, k] times the entry columns[i, k] of a vector."""

    cdef Py_ssize_t rows, width, size
    cdef const int* columns
    cdef const double* weights
    cdef object storage

    def __cinit__(self, columns, weights, Py_ssize_t size):
        self.rows, self.width = columns.shape
        if not self.width:
            raise ValueError("a row needs an entry")
        self.size, self.storage = size, (columns, weights)
        self.columns = indices(columns, self.rows * self.width, size)
        self.weights = doubles(weights, self.rows * self.width)

    def __call__(self, vector, out=None):
        cdef Operands o
        cdef Rows rows = Rows(self.columns, self.weights, self.width)
        if out is None:
            out = aligned(self.rows)
        o.a, o.out, o.details = doubles(vector, self.size), doubles(out, self.rows), &rows
        with nogil:
            stream(_apply_rows, &o, self.rows * self.width)
        return out


cdef double _apply_rows(const Operands* o, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    """Those that end in a range of the entries."""
    cdef Rows rows = (<const Rows*>o.details)[0]
    start, stop = start // rows.width, stop // rows.width
    if rows.width == 2:
        _apply_rows_of(o, rows, start, stop, 2)
    else:
        _apply_rows_of(o, rows, start, stop, rows.width)
    return 0


cdef inline void _apply_rows_of(
    const Operands* o, Rows rows, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef const int* columns = rows.columns + start * width
    cdef const double* weights = rows.weights + start * width
    cdef double rest
    cdef vec sums
    for i in range(start, stop):
        sums, rest = splat(0), 0
        for k in range(width // LANES):
            sums += at(weights, k * LANES) * load_part(o.a, columns + k * LANES)
        for k in range(width - width % LANES, width):
            rest += weights[k] * o.a[columns[k]]
        o.out[i] = vsum(sums) + rest if width >= LANES else rest
        columns += width
        weights += width
