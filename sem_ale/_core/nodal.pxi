# A vector or a matrix of two or three components at each node. NumPy is slow on such short axes.

def unit(vectors):
    """Vectors along the first axis, scaled to length 1; zero stays zero."""
    result = np.array(vectors, float, order="C")
    cdef Py_ssize_t i, k, dim = len(result), count = size_of(result) // max(dim, 1)
    cdef double* values = doubles(result, dim * count)
    cdef double square, length
    for k in range(count):
        square = 0
        for i in range(dim):
            square += values[i * count + k] * values[i * count + k]
        length = sqrt(square + 1e-300)
        for i in range(dim):
            values[i * count + k] /= length
    return result


cdef inline void _times(const double* a, const double* b, double* out, int dim) noexcept nogil:
    cdef int i, j, k
    for i in range(dim):
        for j in range(dim):
            out[i * dim + j] = 0
            for k in range(dim):
                out[i * dim + j] += a[i * dim + k] * b[k * dim + j]


cdef inline void _solve_definite(double* a, double* b, int dim) noexcept nogil:
    """b becomes a^-1 b, by Gauss and Jordan. A positive definite matrix needs no pivoting."""
    cdef int i, j, k
    cdef double factor
    for k in range(dim):
        factor = 1 / a[k * dim + k]
        for j in range(dim):
            a[k * dim + j] *= factor
            b[k * dim + j] *= factor
        for i in range(dim):
            factor = a[i * dim + k] if i != k else 0
            for j in range(dim):
                a[i * dim + j] -= factor * a[k * dim + j]
                b[i * dim + j] -= factor * b[k * dim + j]


cdef inline void _inverse_within(
    const double* p, const double* a, const double* added, double* out, int dim
) noexcept nogil:
    cdef double first[9]
    cdef double second[9]
    cdef int i
    _times(p, a, first, dim)
    _times(first, p, second, dim)
    for i in range(dim * dim):
        second[i] += added[i]
        out[i] = p[i]
    _solve_definite(second, out, dim)


def inverses_within(projectors, matrices, added):
    """(P A P + B)^-1 P at each node, from these three arrays (nodes, dim, dim).

    What is inverted must be positive definite.
    """
    cdef Py_ssize_t k, count, dim
    count, dim = projectors.shape[:2]
    if dim not in (2, 3):
        raise ValueError("vectors have two or three components")
    cdef Py_ssize_t size = dim * dim
    result = np.empty((count, dim, dim))
    storage = [np.ascontiguousarray(each) for each in (projectors, matrices, added)]
    cdef const double* p = doubles(storage[0], count * size)
    cdef const double* a = doubles(storage[1], count * size)
    cdef const double* b = doubles(storage[2], count * size)
    cdef double* out = doubles(result, count * size)
    for k in range(0, count * size, size):
        if dim == 2:
            _inverse_within(p + k, a + k, b + k, out + k, 2)
        else:
            _inverse_within(p + k, a + k, b + k, out + k, 3)
    return result


def applied(matrices, vectors):
    """(dim, nodes): each of the matrices (nodes, dim, dim) times its vector of (dim, nodes)."""
    cdef Py_ssize_t i, j, k, dim = len(vectors), count = len(matrices)
    storage = np.ascontiguousarray(matrices), np.ascontiguousarray(vectors)
    result = np.zeros((dim, count))
    cdef const double* a = doubles(storage[0], count * dim * dim)
    cdef const double* x = doubles(storage[1], dim * count)
    cdef double* out = doubles(result, dim * count)
    for k in range(count):
        for i in range(dim):
            for j in range(dim):
                out[i * count + k] += a[(k * dim + i) * dim + j] * x[j * count + k]
    return result
