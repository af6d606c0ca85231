# The moment (x cross dx/d(xi)) / 2, whose curl gives the cofactors in 3D.
#
# Along a line of nodes, let l be the quadratic part of x. The moment holds minus half the slope of
# l cross x, which is a gradient and should have no curl. But that product is of degree N + 2, and
# its interpolant has another slope. On a curved element the difference is of the first order in any
# wrinkle, and a current then makes the wrinkle grow. So it is taken out. Each line needs only its
# own nodes, so elements still agree on the faces that they share.

@cython.final
cdef class MomentCorrection:
    """With x_k the Legendre coefficients of x along a line, it is -(N + 1) / 2 P_N(xi) times

        (x_1 + 3/2 xi x_2) cross x_N + 3/2 N / (2 N - 1) x_2 cross x_(N-1).

    `to_modes` takes the values at the `nodes` to those coefficients, and `top` has those of P_N.
    """

    cdef int n
    cdef double modes[MAX_POINTS][4]
    cdef double shapes[MAX_POINTS][2]

    def __cinit__(self, nodes, to_modes, top):
        self.n = len(nodes)
        if not 2 <= self.n <= MAX_POINTS:
            raise ValueError(f"a line needs 2 to {MAX_POINTS} points")
        order = self.n - 1
        for p in range(self.n):
            self.modes[p][0] = to_modes[1, p]
            self.modes[p][1] = 1.5 * to_modes[2, p] if order > 1 else 0
            self.modes[p][2] = to_modes[order - 1, p] * order / (2 * order - 1)
            self.modes[p][3] = to_modes[order, p]
            self.shapes[p][0] = -top[p] * (order + 1) / 2
            self.shapes[p][1] = self.shapes[p][0] * nodes[p]

    cdef int require(self, Grid grid) except -1:
        if self.n != grid.n:
            raise ValueError("the correction does not fit the grid")
        return 0

    cdef void measure(
        self, const vec* x, Py_ssize_t pitch, int dim, int axis, vec* amplitudes
    ) noexcept nogil:
        """amplitudes[i][line] holds the factors of P_N and of xi P_N in component i."""
        cdef Py_ssize_t line, start, p, n = self.n
        cdef Py_ssize_t stride = power(n, dim - 1 - axis), lines = power(n, dim - 1)
        cdef vec linear[3]
        cdef vec quadratic[3]
        cdef vec lower[3]
        cdef vec top[3]
        cdef vec value
        cdef vec* out
        cdef int i, j, k
        for line in range(lines):
            start = _line_start(line, n, stride)
            for i in range(3):
                linear[i] = quadratic[i] = lower[i] = top[i] = splat(0)
            for p in range(n):
                for i in range(3):
                    value = x[i * pitch + start + p * stride]
                    linear[i] += self.modes[p][0] * value
                    quadratic[i] += self.modes[p][1] * value
                    lower[i] += self.modes[p][2] * value
                    top[i] += self.modes[p][3] * value
            for i in range(3):
                j, k = (i + 1) % 3, (i + 2) % 3
                out = amplitudes + 2 * (i * lines + line)
                out[0] = linear[j] * top[k] - linear[k] * top[j]
                out[0] += quadratic[j] * lower[k] - quadratic[k] * lower[j]
                out[1] = quadratic[j] * top[k] - quadratic[k] * top[j]

    cdef void expand(
        self, const vec* amplitudes, int component, int dim, int axis, vec* out
    ) noexcept nogil:
        """One component's values at the points, from what `measure` found."""
        cdef Py_ssize_t line, start, p, n = self.n
        cdef Py_ssize_t stride = power(n, dim - 1 - axis), lines = power(n, dim - 1)
        cdef vec a, b
        amplitudes += 2 * component * lines
        for line in range(lines):
            start = _line_start(line, n, stride)
            a, b = amplitudes[2 * line], amplitudes[2 * line + 1]
            for p in range(n):
                out[start + p * stride] = self.shapes[p][0] * a + self.shapes[p][1] * b


cdef inline Py_ssize_t _line_start(unsigned line, unsigned n, unsigned stride) noexcept nogil:
    return line + line // stride * (n - 1) * stride
