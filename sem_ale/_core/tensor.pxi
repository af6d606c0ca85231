# Sum factorisation: a small matrix applied along one axis of a block.
#
# Each `if n == ...` ladder passes a literal to a function that is always inlined. The compiler then
# unrolls that copy and keeps a whole line of points in registers. The last rung is the general one.

cdef enum:
    MAX_POINTS = 50
    MAX_HALF = 25


@cython.final
cdef class Matrix:
    """A matrix that is symmetric or antisymmetric about its centre, split into even and odd parts.

    Interpolation and differentiation between symmetric sets of points are of this kind, and the
    split halves their arithmetic.
    """

    cdef readonly int rows, cols
    cdef bint skew
    cdef real* entries
    cdef object storage

    def __cinit__(self, matrix):
        matrix = np.asarray(matrix, dtype=float)
        self.rows, self.cols = matrix.shape
        if not 0 < min(self.rows, self.cols) <= max(self.rows, self.cols) <= MAX_POINTS:
            raise ValueError(f"a matrix has 1 to {MAX_POINTS} rows and columns")
        turned, rounding = matrix[::-1, ::-1], 1e-11 * abs(matrix).max()
        self.skew = abs(matrix - turned).max() > rounding
        if self.skew and abs(matrix + turned).max() > rounding:
            raise ValueError("the matrix has no symmetry about its centre")
        top, half = matrix[:(self.rows + 1) // 2], self.cols // 2
        left, right = top[:, :half], top[:, ::-1][:, :half]
        parts = [(left + right) / 2, top[:, half:self.cols - half], (left - right) / 2]
        self.storage = np.ascontiguousarray(np.hstack(parts), dtype)
        self.entries = reals(self.storage, self.storage.size)


cdef struct Extras:
    bint add  # to the target
    const vec* ahead  # meanwhile, fetch as much as the source holds, so that memory never idles
    const vec* before  # factors on the source
    const vec* after  # and on the result


cdef inline Extras no_extras() noexcept nogil:
    return Extras(False, NULL, NULL, NULL)


cdef inline vec _weighted(const vec* values, const vec* factors, Py_ssize_t p) noexcept nogil:
    return values[p] * factors[p] if factors else values[p]


cdef inline void _even_odd(
    const real* entries, const vec* source, vec* target, int rows, int cols,
    Py_ssize_t outer, Py_ssize_t stride, bint skew, Extras extras,
) noexcept nogil:
    cdef vec even[MAX_HALF]
    cdef vec odd[MAX_HALF]
    cdef vec a, b, low, high
    cdef const real* row
    cdef Py_ssize_t slab, offset, line, out, mirror
    cdef int i, j, pairs = cols // 2, evens = (cols + 1) // 2
    for slab in range(outer):
        for offset in range(stride):
            line = slab * cols * stride + offset
            if extras.ahead:
                for j in range(0, cols * <int>sizeof(vec), 64):
                    prefetch(<const char*>extras.ahead + j)
                extras.ahead += cols
            for j in range(pairs):
                a = _weighted(source, extras.before, line + j * stride)
                b = _weighted(source, extras.before, line + (cols - 1 - j) * stride)
                even[j], odd[j] = a + b, a - b
            if evens > pairs:
                even[pairs] = _weighted(source, extras.before, line + pairs * stride)
            for i in range((rows + 1) // 2):
                row = entries + i * cols
                a = row[0] * even[0]
                for j in range(1, evens):
                    a += row[j] * even[j]
                b = row[evens] * odd[0] if pairs else splat(0)
                for j in range(1, pairs):
                    b += row[evens + j] * odd[j]
                low, high = a + b, b - a if skew else a - b
                out = (slab * rows + i) * stride + offset
                mirror = (slab * rows + rows - 1 - i) * stride + offset
                if extras.after:
                    low *= extras.after[out]
                    high *= extras.after[mirror]
                if extras.add:
                    low += target[out]
                    high += target[mirror]
                target[mirror] = high
                target[out] = low


cdef inline void _square(
    const real* entries, const vec* source, vec* target, int n,
    Py_ssize_t outer, Py_ssize_t stride, Extras extras,
) noexcept nogil:
    """Each branch gets a copy of the loop that has no tests left in it."""
    if extras.before:
        extras.add, extras.after = True, NULL
        _even_odd(entries, source, target, n, n, outer, stride, True, extras)
    elif extras.after:
        extras.add = True
        _even_odd(entries, source, target, n, n, outer, stride, True, extras)
    elif extras.add:
        _even_odd(entries, source, target, n, n, outer, stride, True, extras)
    else:
        _even_odd(entries, source, target, n, n, outer, stride, True, extras)


cdef void differentiate(
    Matrix matrix, const vec* source, vec* target, int dim, int axis, Extras extras
) noexcept nogil:
    """Apply a square antisymmetric matrix along one axis.

    It takes factors `before` or `after`, but not both; and with either, it adds.
    """
    cdef int n = matrix.cols
    cdef Py_ssize_t outer = power(n, axis), stride = power(n, dim - 1 - axis)
    if n == 3:
        _square(matrix.entries, source, target, 3, outer, stride, extras)
    elif n == 4:
        _square(matrix.entries, source, target, 4, outer, stride, extras)
    elif n == 5:
        _square(matrix.entries, source, target, 5, outer, stride, extras)
    elif n == 6:
        _square(matrix.entries, source, target, 6, outer, stride, extras)
    elif n == 7:
        _square(matrix.entries, source, target, 7, outer, stride, extras)
    elif n == 8:
        _square(matrix.entries, source, target, 8, outer, stride, extras)
    elif n == 9:
        _square(matrix.entries, source, target, 9, outer, stride, extras)
    elif n == 10:
        _square(matrix.entries, source, target, 10, outer, stride, extras)
    elif n == 11:
        _square(matrix.entries, source, target, 11, outer, stride, extras)
    elif n == 12:
        _square(matrix.entries, source, target, 12, outer, stride, extras)
    elif n == 13:
        _square(matrix.entries, source, target, 13, outer, stride, extras)
    elif n == 14:
        _square(matrix.entries, source, target, 14, outer, stride, extras)
    else:
        _square(matrix.entries, source, target, n, outer, stride, extras)


cdef inline void _of_any_length(
    const real* entries, const vec* source, vec* target, int rows, int n,
    Py_ssize_t outer, Py_ssize_t stride, bint skew,
) noexcept nogil:
    if n == 1:
        _even_odd(entries, source, target, rows, 1, outer, stride, skew, no_extras())
    elif n == 2:
        _even_odd(entries, source, target, rows, 2, outer, stride, skew, no_extras())
    elif n == 3:
        _even_odd(entries, source, target, rows, 3, outer, stride, skew, no_extras())
    elif n == 4:
        _even_odd(entries, source, target, rows, 4, outer, stride, skew, no_extras())
    elif n == 5:
        _even_odd(entries, source, target, rows, 5, outer, stride, skew, no_extras())
    elif n == 6:
        _even_odd(entries, source, target, rows, 6, outer, stride, skew, no_extras())
    elif n == 7:
        _even_odd(entries, source, target, rows, 7, outer, stride, skew, no_extras())
    elif n == 8:
        _even_odd(entries, source, target, rows, 8, outer, stride, skew, no_extras())
    elif n == 9:
        _even_odd(entries, source, target, rows, 9, outer, stride, skew, no_extras())
    elif n == 10:
        _even_odd(entries, source, target, rows, 10, outer, stride, skew, no_extras())
    elif n == 11:
        _even_odd(entries, source, target, rows, 11, outer, stride, skew, no_extras())
    elif n == 12:
        _even_odd(entries, source, target, rows, 12, outer, stride, skew, no_extras())
    elif n == 13:
        _even_odd(entries, source, target, rows, 13, outer, stride, skew, no_extras())
    elif n == 14:
        _even_odd(entries, source, target, rows, 14, outer, stride, skew, no_extras())
    else:
        _even_odd(entries, source, target, rows, n, outer, stride, skew, no_extras())


cdef void _interpolate(
    const real* entries, const vec* source, vec* target, int rows, int n,
    Py_ssize_t outer, Py_ssize_t stride,
) noexcept nogil:
    _of_any_length(entries, source, target, rows, n, outer, stride, False)


cdef void apply_first(
    Matrix matrix, const vec* source, vec* target, Py_ssize_t stride
) noexcept nogil:
    """Apply a matrix along the first axis, whose points are `stride` apart."""
    if matrix.skew:
        _of_any_length(matrix.entries, source, target, matrix.rows, matrix.cols, 1, stride, True)
    else:
        _interpolate(matrix.entries, source, target, matrix.rows, matrix.cols, 1, stride)


cdef void transform(
    Matrix matrix, const vec* source, vec* target, vec* spare, int dim
) noexcept nogil:
    """Apply a symmetric matrix along every axis. The three arrays must be distinct."""
    cdef int axis, rows = matrix.rows, cols = matrix.cols
    cdef vec* out
    for axis in range(dim):
        out = target if (dim - axis) % 2 else spare
        _interpolate(
            matrix.entries, source, out, rows, cols, power(rows, axis), power(cols, dim - 1 - axis)
        )
        source = out


cdef inline void _lanewise(
    const vec* matrix, const vec* source, vec* target, int n, Py_ssize_t outer, Py_ssize_t stride,
    bint transposed,
) noexcept nogil:
    cdef vec total[MAX_POINTS]
    cdef vec value
    cdef Py_ssize_t slab, offset, start
    cdef int i, j
    for slab in range(outer):
        for offset in range(stride):
            start = slab * n * stride + offset
            for i in range(n):
                total[i] = splat(0)
            for j in range(n):
                value = source[start + j * stride]
                for i in range(n):
                    total[i] += matrix[j * n + i if transposed else i * n + j] * value
            for i in range(n):
                target[start + i * stride] = total[i]


cdef inline void _either_way(
    const vec* matrix, vec* values, int n, Py_ssize_t outer, Py_ssize_t stride, bint transposed
) noexcept nogil:
    if transposed:
        _lanewise(matrix, values, values, n, outer, stride, True)
    else:
        _lanewise(matrix, values, values, n, outer, stride, False)


cdef void apply_lanewise(
    const vec* matrix, vec* values, int n, int dim, int axis, bint transposed
) noexcept nogil:
    """Apply, in place along one axis, a square matrix that differs from element to element."""
    cdef Py_ssize_t outer = power(n, axis), stride = power(n, dim - 1 - axis)
    if n == 3:
        _either_way(matrix, values, 3, outer, stride, transposed)
    elif n == 4:
        _either_way(matrix, values, 4, outer, stride, transposed)
    elif n == 5:
        _either_way(matrix, values, 5, outer, stride, transposed)
    elif n == 6:
        _either_way(matrix, values, 6, outer, stride, transposed)
    elif n == 7:
        _either_way(matrix, values, 7, outer, stride, transposed)
    elif n == 8:
        _either_way(matrix, values, 8, outer, stride, transposed)
    elif n == 9:
        _either_way(matrix, values, 9, outer, stride, transposed)
    elif n == 10:
        _either_way(matrix, values, 10, outer, stride, transposed)
    elif n == 11:
        _either_way(matrix, values, 11, outer, stride, transposed)
    elif n == 12:
        _either_way(matrix, values, 12, outer, stride, transposed)
    elif n == 13:
        _either_way(matrix, values, 13, outer, stride, transposed)
    else:
        _either_way(matrix, values, n, outer, stride, transposed)


cdef inline Py_ssize_t power(int base, int exponent) noexcept nogil:
    cdef Py_ssize_t result = 1
    cdef int _
    for _ in range(exponent):
        result *= base
    return result
