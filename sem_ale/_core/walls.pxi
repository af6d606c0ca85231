# The directions in which the nodes of a wall may slide.

cdef void _normalise(double* v, int dim) noexcept nogil:
    cdef double square = 1e-300
    cdef int i
    for i in range(dim):
        square += v[i] * v[i]
    square = 1 / sqrt(square)
    for i in range(dim):
        v[i] *= square


cdef void _weakest_direction(const double* spread, double* v) noexcept nogil:
    """The eigenvector of a symmetric 3 x 3 matrix whose eigenvalue is far below the other two."""
    cdef double adjugate[9]
    cdef double old[3]
    cdef int i, j, best = 0, _
    for i in range(3):
        for j in range(3):
            adjugate[3 * i + j] = (
                spread[3 * ((i + 1) % 3) + (j + 1) % 3] * spread[3 * ((i + 2) % 3) + (j + 2) % 3]
                - spread[3 * ((i + 1) % 3) + (j + 2) % 3] * spread[3 * ((i + 2) % 3) + (j + 1) % 3]
            )
        if adjugate[4 * i] > adjugate[4 * best]:
            best = i
    for i in range(3):
        v[i] = i == best
    for _ in range(8):  # inverse iteration
        for i in range(3):
            old[i] = v[i]
        for i in range(3):
            v[i] = adjugate[3 * i] * old[0] + adjugate[3 * i + 1] * old[1]
            v[i] += adjugate[3 * i + 2] * old[2]
        _normalise(v, 3)


def slip_projectors(normals, counts, spreads):
    """(nodes, dim, dim): the projection on the free directions of nodes with `counts` constraints.

    `normals` is (dim, nodes). `spreads` has the sum of n n^T for each node on an edge in 3D, in
    turn.
    """
    cdef Py_ssize_t k, count = counts.size
    cdef int i, j, dim = normals.shape[0]
    if dim not in (2, 3):
        raise ValueError("normals have two or three components")
    result = np.zeros((count, dim, dim))
    cdef const double* sums = doubles(normals, dim * count)
    cdef const int* held = indices(counts, count, dim + 1)
    cdef const double* spread = doubles(spreads, 9 * np.count_nonzero(counts == 2) * (dim == 3))
    cdef double* out = doubles(result, count * dim * dim)
    cdef double n[3]
    cdef double t[3]
    cdef double across
    for k in range(count):
        for i in range(dim):
            n[i] = sums[i * count + k]
        _normalise(n, dim)
        if held[k] <= 1:
            for i in range(dim):
                for j in range(dim):
                    out[(k * dim + i) * dim + j] = (i == j) - n[i] * n[j]
        elif held[k] < dim:
            _weakest_direction(spread, t)
            spread += 9
            across = t[0] * n[0] + t[1] * n[1] + t[2] * n[2]
            for i in range(3):
                t[i] -= across * n[i]  # so that sliding along the edge carries no flux
            _normalise(t, 3)
            for i in range(3):
                for j in range(3):
                    out[9 * k + 3 * i + j] = t[i] * t[j]
    return result
