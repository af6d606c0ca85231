# The metric terms that vanish or are simple, where a block's elements line up with the axes.
#
# A pattern has a bit for each entry [i][r] of a matrix, at i * dim + r. It is set unless that entry
# is zero throughout the block. Tangents are t[i][r] = d(x_i)/d(xi_r), and lie `pitch` apart.

# Of a coordinate's greatest tangent: what the rounding of the nodes may leave in any of them.
cdef double TANGENT_ROUNDING = 2e-13


cdef struct Alignment:
    int tangents  # their pattern
    int affine  # how many coordinates have constant tangents


cdef inline bint _is_constant(
    const vec* values, Py_ssize_t points, Py_ssize_t stride, vec noise
) noexcept nogil:
    cdef Py_ssize_t p = 0
    cdef vec miss = splat(0)
    while p < points:
        miss = vmax(miss, vabs(values[p] - values[0]))
        p += stride
    return vgreatest(miss - noise) <= 0


cdef Alignment aligned_tangents(vec* t, Py_ssize_t pitch, int n, int dim) noexcept nogil:
    """Those that are zero but for rounding are made so exactly."""
    cdef Alignment found = Alignment(0, 0)
    cdef Py_ssize_t points = power(n, dim)
    cdef int i, r, constants
    cdef vec noise
    cdef vec* own
    for i in range(dim):
        noise, constants = splat(0), 0
        for r in range(dim):
            noise = vmax(noise, TANGENT_ROUNDING * vabs(t[(i * dim + r) * pitch]))
        for r in range(dim):
            own = t + (i * dim + r) * pitch
            # The points of the diagonal are enough to rule most out.
            if _is_constant(own, points, (points - 1) // (n - 1), noise):
                if _is_constant(own, points, 1, noise):
                    constants += 1
                    if vgreatest(vabs(own[0]) - noise) <= 0:
                        memset(own, 0, points * sizeof(vec))
                        continue
            found.tangents |= 1 << (i * dim + r)
        found.affine += constants == dim
    return found


cdef int cofactor_pattern(int tangents, int dim) noexcept nogil:
    cdef int i, j, k, r, s, u, pattern = 0
    if dim == 2:
        for k in range(4):
            pattern |= has(tangents, 3 - k) << k
        return pattern
    for i in range(3):
        j, k = 3 * ((i + 1) % 3), 3 * ((i + 2) % 3)
        for r in range(3):
            s, u = (r + 1) % 3, (r + 2) % 3
            if has(tangents, j + s) & has(tangents, k + u):
                pattern |= 1 << (3 * i + r)
            if has(tangents, j + u) & has(tangents, k + s):
                pattern |= 1 << (3 * i + r)
    return pattern


cdef void crossed_tangents(
    const vec* t, Py_ssize_t pitch, int pattern, vec* c, Py_ssize_t points
) noexcept nogil:
    """The cofactors of a `pattern` in 3D, as cross products.

    They are discretely free of divergence only if two of the coordinates are affine.
    """
    cdef Py_ssize_t p, s, u
    cdef const vec* a
    cdef const vec* b
    cdef int i, r
    for i in range(3):
        a, b = t + 3 * ((i + 1) % 3) * pitch, t + 3 * ((i + 2) % 3) * pitch
        for r in range(3):
            s, u = (r + 1) % 3 * pitch, (r + 2) % 3 * pitch
            if has(pattern, 3 * i + r):
                for p in range(points):
                    c[p] = a[s + p] * b[u + p] - a[u + p] * b[s + p]
            c += points
