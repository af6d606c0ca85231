# The reference element, and what the operators read of the map from it.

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


cdef class MetricTerms(Sweep):
    """Room for them, to be filled by a `Metric` or rounded from one.

    cofactors     (blocks, i, r, points, lanes): weight * J * d(xi_r)/d(x_i)
    inverse_mass  (blocks, points, lanes): 1 / (weight * J)
    girths        the same shape, given an `axis_radius` in 2D: 2 pi max(x, axis_radius)
    hoops         likewise: times the viscosity over the weight and u_r, the hoop stress's force
    """

    cdef readonly Element element
    cdef readonly object cofactors, inverse_mass, girths, hoops
    cdef vec* c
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
        self.c = vectors(self.cofactors, blocks * grid.points * dim * dim)
        self.inverse = vectors(self.inverse_mass, blocks * grid.points)
        if axis_radius > 0 and dim == 2:
            self.girths, self.hoops = aligned(2, blocks, grid.points, LANES)
            self.girth = vectors(self.girths, blocks * grid.points)
            self.hoop = vectors(self.hoops, blocks * grid.points)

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
    const vec* c, Py_ssize_t points, const vec* reference, Py_ssize_t pitch, vec* out, int dim
) noexcept nogil:
    """At one of the `points`, out[i * dim + j] = weight * J * d(u_i)/d(x_j)."""
    cdef int i, j, r
    cdef vec total
    for i in range(dim):
        for j in range(dim):
            total = c[j * dim * points] * reference[i * dim * pitch]
            for r in range(1, dim):
                total += c[(j * dim + r) * points] * reference[(i * dim + r) * pitch]
            out[i * dim + j] = total
