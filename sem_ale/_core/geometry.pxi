# The metric terms of the map from the reference element.

from libc.math cimport M_PI


cdef enum:
    VOLUME, LEAST_JACOBIAN, GREATEST_JACOBIAN, LEAST_SINE, LENGTHS, SOLID = 7, SUMMARY = 8


@cython.final
cdef class Element:
    """The one-dimensional matrices of an order, and the quadrature weights of its points."""

    cdef readonly int dim, n
    cdef Py_ssize_t points
    cdef Matrix derivative, derivative_t, from_gauss, to_gauss
    cdef const double* weights
    cdef object storage

    def __cinit__(self, int dim, derivative, weights, from_gauss=None):
        self.derivative, self.derivative_t = Matrix(derivative), Matrix(derivative.T)
        self.dim, self.n, self.storage = dim, self.derivative.rows, weights
        self.points = power(self.n, dim)
        self.weights = doubles(weights, self.points)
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
        for r in range(self.dim):
            differentiate(self.derivative, field, out + r * pitch, self.dim, r, False, later)
            later += self.points if later else 0

    cdef inline void gradient_t(
        self, const vec* flux, vec* out, Py_ssize_t pitch, const vec* later
    ) noexcept nogil:
        cdef int r
        for r in range(self.dim):
            differentiate(self.derivative_t, flux + r * pitch, out, self.dim, r, r > 0, later)
            later += self.points if later else 0


@cython.final
cdef class Metric(Sweep):
    """Everything that the operators need from one position of the nodes.

    cofactors     (blocks, points, r, i, lanes): weight * J * d(xi_r)/d(x_i)
    inverse_mass  (blocks, points, lanes): 1 / (weight * J)
    mass          (nodes,): the assembled diagonal mass matrix
    summary       (blocks, 8, lanes): volume, least and greatest J, the least scaled Jacobian times
                  its modulus, the integral of |dx/d(xi_r)|^2 for each r, and the sum of the mass

    `filled` is 1 in real lanes and 0 in those that pad the last block. `shift` undoes the
    identification of periodic nodes.

    Given an `axis_radius`, a 2D mesh is revolved about x = 0. The mass and the operators are then
    weighted by the girth, 2 pi max(x, axis_radius). All else here stays that of the plane.
    """

    cdef readonly Element element
    cdef readonly object cofactors, inverse_mass, mass, summary
    cdef vec* c
    cdef vec* inverse
    cdef vec* totals
    cdef double* assembled
    cdef const double* position
    cdef const vec* shift
    cdef const vec* filled
    cdef vec* girth
    cdef vec* hoop  # times the viscosity over the weight and u_r, it is the hoop stress's force
    cdef double axis_radius
    cdef object rings

    def __cinit__(
        self, Grid grid not None, Element element not None, points, shift, filled,
        double axis_radius=0,
    ):
        cdef int dim = grid.dim, blocks = grid.schedule.blocks
        if (element.dim, element.n) != (dim, grid.n):
            raise ValueError("the element and the grid differ")
        self.reserve(grid, 2 * dim * dim + dim + 1)
        self.element = element
        self.cofactors = aligned(blocks, grid.points, dim, dim, LANES)
        self.inverse_mass = aligned(blocks, grid.points, LANES)
        self.summary = aligned(blocks, SUMMARY, LANES)
        self.mass = np.empty(grid.size)
        self.c = vectors(self.cofactors, blocks * grid.points * dim * dim)
        self.inverse = vectors(self.inverse_mass, blocks * grid.points)
        self.totals = vectors(self.summary, blocks * SUMMARY)
        self.assembled = doubles(self.mass, grid.size)
        self.position = doubles(points, dim * grid.size)
        self.shift = <vec*>optional_doubles(shift, blocks * dim * grid.points * LANES)
        self.filled = vectors(filled, blocks)
        if axis_radius > 0 and dim == 2:
            self.axis_radius, self.rings = axis_radius, aligned(2, blocks, grid.points, LANES)
            self.girth = vectors(self.rings, 2 * blocks * grid.points)
            self.hoop = self.girth + blocks * grid.points
        with nogil:
            clear(self.assembled, grid.size)
            self.sweep(self.assembled, 1)

    cdef void visit(self, Py_ssize_t block, vec* work) noexcept nogil:
        cdef int i, dim = self.grid.dim
        cdef Py_ssize_t p, pitch = self.pitch, points = self.grid.points
        cdef vec* x = work + pitch
        cdef vec* tangents = x + dim * pitch  # [i][r]: d(x_i)/d(xi_r)
        cdef vec* line
        cdef vec origin
        for i in range(dim):
            line = x + i * pitch
            self.grid.gather(self.position + i * self.grid.size, block, line)
            if self.shift:
                for p in range(points):
                    line[p] += self.shift[(block * dim + i) * points + p]
            if self.girth and i == 0:
                for p in range(points):
                    self.girth[block * points + p] = (
                        2 * M_PI * vmax(line[p], splat(self.axis_radius))
                    )
            origin = line[points // 2]  # small elements far from the origin keep their digits
            for p in range(points):
                line[p] -= origin
            self.element.gradient(line, tangents + i * dim * pitch, pitch, NULL)
        if dim == 2:
            self._plane_cofactors(block, tangents)
            self._summarise(block, tangents, work, 2)
        else:
            self._curl_cofactors(block, x, tangents, tangents + 9 * pitch, work)
            self._summarise(block, tangents, work, 3)
        if self.girth:
            self._revolve(block, work)
        self.grid.scatter(work, block, self.assembled)

    cdef void _revolve(self, Py_ssize_t block, vec* mass) noexcept nogil:
        cdef Py_ssize_t p, points = self.grid.points
        cdef vec girth, off_axis, total = splat(0)
        for p in range(points):
            girth = self.girth[block * points + p]
            off_axis = (girth - splat(2 * M_PI * self.axis_radius)) / girth
            self.hoop[block * points + p] = 8 * M_PI * M_PI * mass[p] * mass[p] * off_axis / girth
            mass[p] *= girth
            total += mass[p]
        self.totals[block * SUMMARY + SOLID] = total

    cdef inline void weigh(self, Py_ssize_t block, vec* values) noexcept nogil:
        """Multiply by the girth, if there is one."""
        if self.girth:
            scale_block(values, self.girth, block, self.grid.points)

    cdef void _plane_cofactors(self, Py_ssize_t block, const vec* t) noexcept nogil:
        cdef Py_ssize_t p, pitch = self.pitch
        cdef vec* c = self.c + block * self.grid.points * 4
        cdef vec weight
        for p in range(self.grid.points):
            weight = self.element.weights[p] * self.filled[block]
            c[4 * p], c[4 * p + 1] = weight * t[3 * pitch + p], -weight * t[pitch + p]
            c[4 * p + 2], c[4 * p + 3] = -weight * t[2 * pitch + p], weight * t[p]

    cdef void _curl_cofactors(
        self, Py_ssize_t block, const vec* x, const vec* t, vec* moment, vec* spare
    ) noexcept nogil:
        # Written as the curl of (x cross dx/d(xi)) / 2, the cofactors are discretely free of
        # divergence, so a constant pressure pushes on the boundary and nowhere else.
        cdef Py_ssize_t p, pitch = self.pitch, points = self.grid.points
        cdef vec* c = self.c + block * points * 9
        cdef vec* curl = moment + 3 * pitch
        cdef vec half = 0.5 * self.filled[block]
        cdef int i, j, k, r, s, u
        for i in range(3):
            j, k = (i + 1) % 3, (i + 2) % 3
            for r in range(3):
                for p in range(points):
                    moment[r * pitch + p] = (
                        x[j * pitch + p] * t[(3 * k + r) * pitch + p]
                        - x[k * pitch + p] * t[(3 * j + r) * pitch + p]
                    )
            for r in range(3):
                s, u = (r + 1) % 3, (r + 2) % 3
                differentiate(self.element.derivative, moment + u * pitch, curl, 3, s, False)
                differentiate(self.element.derivative, moment + s * pitch, spare, 3, u, False)
                for p in range(points):
                    c[9 * p + 3 * r + i] = self.element.weights[p] * half * (curl[p] - spare[p])

    cdef inline void _summarise(
        self, Py_ssize_t block, const vec* t, vec* mass, int dim
    ) noexcept nogil:
        # J = (cofactors : tangents) / dim makes the volume depend on boundary nodes alone.
        cdef Py_ssize_t p, pitch = self.pitch, points = self.grid.points
        cdef const vec* c = self.c + block * points * dim * dim
        cdef vec totals[SUMMARY]
        cdef vec weighted, jacobian, square, squares, tangent
        cdef vec filled = self.filled[block]
        cdef double weight
        cdef int i, r
        for i in range(SUMMARY):
            totals[i] = splat(0)
        totals[LEAST_JACOBIAN] = totals[LEAST_SINE] = splat(1e300)
        for p in range(points):
            weight, weighted, squares = self.element.weights[p], splat(0), splat(1)
            for r in range(dim):
                square = splat(0)
                for i in range(dim):
                    tangent = t[(i * dim + r) * pitch + p]
                    weighted += c[(p * dim + r) * dim + i] * tangent
                    square += tangent * tangent
                squares *= square
                totals[LENGTHS + r] += weight * square
            mass[p] = weighted = weighted * (1.0 / dim)
            jacobian = weighted * (1 / weight)
            self.inverse[block * points + p] = filled / (weighted + (1.0 - filled))
            totals[VOLUME] += weighted
            totals[LEAST_JACOBIAN] = vmin(totals[LEAST_JACOBIAN], jacobian)
            totals[GREATEST_JACOBIAN] = vmax(totals[GREATEST_JACOBIAN], jacobian)
            totals[LEAST_SINE] = vmin(jacobian * vabs(jacobian) / squares, totals[LEAST_SINE])
        totals[SOLID] = totals[VOLUME]
        for i in range(SUMMARY):
            self.totals[block * SUMMARY + i] = totals[i]

    cdef inline const vec* cofactors_of(self, Py_ssize_t block) noexcept nogil:
        return self.c + block * self.grid.points * self.grid.dim * self.grid.dim

    cdef inline const vec* part_of(self, Py_ssize_t block, int part) noexcept nogil:
        """One of `dim` equal parts of a block's cofactors, to be fetched during one gradient."""
        return self.cofactors_of(block) + part * self.grid.dim * self.grid.points

    cdef void reference_gradients(
        self, const double* field, Py_ssize_t block, vec* spare, vec* out, Py_ssize_t pitch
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
    const vec* c, const vec* reference, Py_ssize_t pitch, vec* out, int dim
) noexcept nogil:
    """At one point, out[i * dim + j] = weight * J * d(u_i)/d(x_j)."""
    cdef int i, j, r
    cdef vec total
    for i in range(dim):
        for j in range(dim):
            total = c[j] * reference[i * dim * pitch]
            for r in range(1, dim):
                total += c[r * dim + j] * reference[(i * dim + r) * pitch]
            out[i * dim + j] = total
