# The reference element, and what the operators read of the map from it.

# The patterns of cofactors for which the stress has code of its own: those of a box, of upright
# columns, and of any block.
cdef enum:
    BOX_2D = 0b1001
    COLUMNS_2D = 0b1011
    BOX_3D = 0b100010001
    COLUMNS_3D = 0b100110101
    ANY = 0b111111111


@cython.final
cdef class Element:
    """The one-dimensional matrices of an order, and the quadrature weights of its points."""

    cdef readonly int dim, n
    cdef Py_ssize_t points
    cdef Matrix derivative, negated, derivative_t, from_gauss, to_gauss
    cdef const real* weights
    cdef const real* inverse_weights
    cdef object storage

    def __cinit__(self, int dim, derivative, weights, from_gauss=None):
        self.derivative, self.derivative_t = Matrix(derivative), Matrix(derivative.T)
        self.negated = Matrix(-derivative)
        self.dim, self.n = dim, self.derivative.rows
        self.storage = weights.astype(dtype), (1 / weights).astype(dtype)
        self.points = power(self.n, dim)
        self.weights = reals(self.storage[0], self.points)
        self.inverse_weights = reals(self.storage[1], self.points)
        if self.derivative.cols != self.n or not self.derivative.skew:
            raise ValueError("not a differentiation matrix")
        if from_gauss is not None:
            self.from_gauss, self.to_gauss = Matrix(from_gauss), Matrix(from_gauss.T)
            if from_gauss.shape != (self.n, self.n - 2):
                raise ValueError("the Gauss grid has two points fewer than the GLL grid")

    cdef inline void gradient(
        self, const vec* field, vec* out, Py_ssize_t pitch, const vec* later
    ) noexcept nogil:
        cdef int r
        cdef Extras extras = Extras(False, later, NULL, NULL)
        for r in range(self.dim):
            differentiate(self.derivative, field, out + r * pitch, self.dim, r, extras)
            extras.ahead += self.points if later else 0

    cdef inline void gradient_t(
        self, const vec* flux, vec* out, Py_ssize_t pitch, const vec* later
    ) noexcept nogil:
        cdef int r
        cdef Extras extras = Extras(False, later, NULL, NULL)
        for r in range(self.dim):
            extras.add = r > 0
            differentiate(self.derivative_t, flux + r * pitch, out, self.dim, r, extras)
            extras.ahead += self.points if later else 0


cdef inline int has(int pattern, int entry) noexcept nogil:
    return pattern >> entry & 1


cdef class MetricTerms(Sweep):
    """Room for them, to be filled by a `Metric` or rounded from one.

    cofactors     (blocks, i, r, points, lanes): weight * J * d(xi_r)/d(x_i)
    patterns      (blocks,): bit i * dim + r is set, unless that cofactor is zero in the whole block
    inverse_mass  (blocks, points, lanes): 1 / (weight * J)
    girths        the same shape, given an `axis_radius` in 2D: 2 pi max(x, axis_radius)
    hoops         likewise: times the viscosity over the weight and u_r, the hoop stress's force
    """

    cdef readonly Element element
    cdef readonly object cofactors, patterns, inverse_mass, girths, hoops
    cdef vec* c
    cdef int* pattern
    cdef vec* inverse
    cdef vec* girth
    cdef vec* hoop

    def __cinit__(self, Grid grid not None, Element element not None, double axis_radius, *_):
        cdef int dim = grid.dim, blocks = grid.schedule.blocks
        if (element.dim, element.n) != (dim, grid.n):
            raise ValueError("the element and the grid differ")
        self.grid, self.element = grid, element
        self.cofactors = aligned(blocks, dim, dim, grid.points, LANES)
        self.inverse_mass = aligned(blocks, grid.points, LANES)
        self.patterns = np.empty(blocks, np.int32)
        self.pattern = <int*>_memory(self.patterns, blocks, cnp.NPY_INT)
        self.c = vectors(self.cofactors, blocks * grid.points * dim * dim)
        self.inverse = vectors(self.inverse_mass, blocks * grid.points)
        if axis_radius > 0 and dim == 2:
            self.girths, self.hoops = aligned(2, blocks, grid.points, LANES)
            self.girth = vectors(self.girths, blocks * grid.points)
            self.hoop = vectors(self.hoops, blocks * grid.points)

    def round_from(self, wide):
        """Take those of a `Metric` on the same nodes."""
        cdef Py_ssize_t block, count = size_of(wide.patterns)
        cdef const int* theirs = <int*>_memory(wide.patterns, count, cnp.NPY_INT)
        narrow(wide.cofactors, self.cofactors, 1, count)
        narrow(wide.inverse_mass, self.inverse_mass, 1, count)
        if self.girth:
            narrow(wide.girths, self.girths, 1, count)
            narrow(wide.hoops, self.hoops, 1, count)
        memset(self.pattern, 0, self.grid.schedule.blocks * sizeof(int))
        for block in range(min(count, PARTS * self.grid.schedule.blocks)):
            self.pattern[block // PARTS] |= theirs[block]

    @cython.final
    cdef inline const vec* next_cofactor(self, Py_ssize_t block, int entry) noexcept nogil:
        """The next that is not zero, in this block or at the start of the next."""
        entry += 1
        while self.pattern[block] >> entry and not has(self.pattern[block], entry):
            entry += 1
        if not self.pattern[block] >> entry:
            return self.cofactors_of(block + 1)
        return self.cofactors_of(block) + entry * self.grid.points

    @cython.final
    cdef inline void weigh(self, Py_ssize_t block, vec* values) noexcept nogil:
        """Multiply by the girth, if there is one."""
        if self.girth:
            scale_block(values, self.girth, block, self.grid.points)

    @cython.final
    cdef inline const vec* cofactors_of(self, Py_ssize_t block) noexcept nogil:
        return self.c + block * self.grid.points * self.grid.dim * self.grid.dim

    @cython.final
    cdef inline const vec* part_of(self, Py_ssize_t block, int part) noexcept nogil:
        """A block's cofactors (r, points) of one i."""
        return self.cofactors_of(block) + part * self.grid.dim * self.grid.points

    @cython.final
    cdef void reference_gradients(
        self, const real* field, Py_ssize_t block, vec* spare, vec* out, Py_ssize_t pitch
    ) noexcept nogil:
        """out[i][r] = d(field_i)/d(xi_r) for a vector field on the nodes."""
        cdef int i, dim = self.grid.dim
        for i in range(dim):
            self.grid.gather(field + i * self.grid.size, block, spare)
            self.element.gradient(spare, out + i * dim * pitch, pitch, self.part_of(block, i))

    cdef int require_gauss(self) except -1:
        if self.element.from_gauss is None:
            raise ValueError("a pressure grid needs order 2 or more")
        return 0


cdef inline void weighted_gradient(
    const vec* c, int pattern, Py_ssize_t points, const vec* reference, Py_ssize_t pitch, vec* out,
    int dim,
) noexcept nogil:
    """At one of the `points`, out[i * dim + j] = weight * J * d(u_i)/d(x_j).

    The `pattern` is a literal that has the diagonal.
    """
    cdef int i, j, r
    cdef vec total
    for i in range(dim):
        for j in range(dim):
            total = c[(j * dim + j) * points] * reference[(i * dim + j) * pitch]
            for r in range(dim):
                if r != j and has(pattern, j * dim + r):
                    total += c[(j * dim + r) * points] * reference[(i * dim + r) * pitch]
            out[i * dim + j] = total
