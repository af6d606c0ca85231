# The metric terms of the map from the reference element.

from libc.math cimport M_PI


cdef enum:
    VOLUME, LEAST_JACOBIAN, GREATEST_JACOBIAN, LEAST_SINE, LENGTHS, SOLID = 7, SUMMARY = 8


@cython.final
cdef class Metric(MetricTerms):
    """Everything that the operators need from one position of the nodes.

    mass     (nodes,): the assembled diagonal mass matrix
    summary  (8, blocks * lanes): volume, least and greatest J, the least scaled Jacobian times its
             modulus, the integral of |dx/d(xi_r)|^2 for each r, and the sum of the mass

    `filled` is 1 in real lanes and 0 in those that pad the last block. `shift` undoes the
    identification of periodic nodes.

    Given an `axis_radius`, a 2D mesh is revolved about x = 0. The mass and the operators are then
    weighted by the girth. All else here stays that of the plane.
    """

    cdef readonly object mass, summary
    cdef readonly bint is_valid  # whether J is positive throughout this rank's elements
    cdef readonly double volume  # the sum of their mass
    cdef vec* totals
    cdef double* assembled
    cdef const double* position
    cdef const vec* shift
    cdef const vec* filled
    cdef double axis_radius
    cdef MomentCorrection correction

    def __cinit__(
        self, Grid grid, Element element, double axis_radius, points, shift, filled,
        MomentCorrection correction not None,
    ):
        cdef int dim = grid.dim, blocks = grid.schedule.blocks
        correction.require(grid)
        self.reserve(grid, dim * dim + 2 * dim + 1 + (18 // grid.n + 1 if dim == 3 else 0))
        self.axis_radius, self.correction = axis_radius, correction
        self.summary = aligned(SUMMARY, blocks * LANES)
        self.mass = aligned(grid.size)
        self.totals = vectors(self.summary, blocks * SUMMARY)
        self.assembled = doubles(self.mass, grid.size)
        self.position = doubles(points, dim * grid.size)
        self.shift = <vec*>optional_reals(shift, blocks * dim * grid.points * LANES)
        self.filled = vectors(filled, blocks)
        with nogil:
            clear(self.assembled, grid.size)
            self.sweep(self.assembled, 1)
            self._add_up()

    cdef inline vec* total(self, int kind, Py_ssize_t block) noexcept nogil:
        return self.totals + kind * self.grid.schedule.blocks + block

    cdef void _add_up(self) noexcept nogil:
        cdef Py_ssize_t e
        cdef const double* filled = <const double*>self.filled
        cdef const double* least = <const double*>self.total(LEAST_JACOBIAN, 0)
        self.is_valid = True
        for e in range(self.grid.schedule.blocks * LANES):
            self.is_valid &= least[e] > 0 or not filled[e]
        self.volume = pairwise_sum(
            <const double*>self.total(SOLID, 0), self.grid.schedule.blocks * LANES
        )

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
        cdef Alignment alignment = aligned_tangents(tangents, pitch, self.grid.n, dim)
        cdef int pattern = cofactor_pattern(alignment.tangents, dim)
        cdef vec* c = self.c + block * points * dim * dim
        self.pattern[block] = pattern
        if dim == 2:
            self._plane_cofactors(block, tangents)
        elif alignment.affine >= 2:
            crossed_tangents(tangents, pitch, pattern, c, points)
        else:
            self._curl_cofactors(block, x, tangents, tangents + 9 * pitch)
        for i in range(dim * dim):
            if not has(pattern, i):
                memset(c + i * points, 0, points * sizeof(vec))
        if dim == 2:
            self._summarise(block, tangents, work, 2)
        else:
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
        self.total(SOLID, block)[0] = total

    cdef void _plane_cofactors(self, Py_ssize_t block, const vec* t) noexcept nogil:
        """As in 3D, they lack the weights."""
        cdef Py_ssize_t p, pitch = self.pitch, points = self.grid.points
        cdef vec* of_x = self.c + block * points * 4
        cdef vec* of_y = of_x + 2 * points
        for p in range(points):
            of_x[p], of_x[points + p] = t[3 * pitch + p], -t[2 * pitch + p]
            of_y[p], of_y[points + p] = -t[pitch + p], t[p]

    cdef void _curl_cofactors(
        self, Py_ssize_t block, const vec* x, const vec* t, vec* moment
    ) noexcept nogil:
        # Written as the curl of (x cross dx/d(xi)) / 2, the cofactors are discretely free of
        # divergence, so a constant pressure pushes on the boundary and nowhere else.
        cdef Py_ssize_t p, pitch = self.pitch, points = self.grid.points
        cdef vec* c = self.c + block * points * 9
        cdef Py_ssize_t per_axis = 6 * self.grid.n * self.grid.n
        cdef vec* amplitudes = moment + 3 * pitch
        cdef vec a, b
        cdef int i, j, k, r, s, u
        for r in range(3):
            self.correction.measure(x, pitch, 3, r, amplitudes + r * per_axis)
        for i in range(3):
            j, k = (i + 1) % 3, (i + 2) % 3
            for r in range(3):
                self.correction.expand(amplitudes + r * per_axis, i, 3, r, moment + r * pitch)
            for p in range(points):
                a, b = 0.5 * x[j * pitch + p], 0.5 * x[k * pitch + p]
                for r in range(3):
                    moment[r * pitch + p] += (
                        a * t[(3 * k + r) * pitch + p] - b * t[(3 * j + r) * pitch + p]
                    )
            for r in range(3):
                s, u = (r + 1) % 3, (r + 2) % 3
                differentiate(self.element.derivative, moment + u * pitch, c, 3, s, no_extras())
                differentiate(
                    self.element.negated, moment + s * pitch, c, 3, u,
                    Extras(True, c + points, NULL, NULL),
                )
                c += points

    cdef inline void _summarise(
        self, Py_ssize_t block, const vec* t, vec* mass, int dim
    ) noexcept nogil:
        """Weigh the cofactors too. The array after `mass` is work space."""
        # J = (cofactors : tangents) / dim makes the volume depend on boundary nodes alone.
        cdef Py_ssize_t p, pitch = self.pitch, points = self.grid.points
        cdef vec* c = self.c + block * points * dim * dim
        cdef vec* squares = mass + pitch
        cdef vec totals[SUMMARY]
        cdef vec weighted, jacobian, square, tangent, cofactor
        cdef vec filled = self.filled[block]
        cdef double weight
        cdef int i, r
        for i in range(SUMMARY):
            totals[i] = splat(0)
        totals[LEAST_JACOBIAN] = totals[LEAST_SINE] = splat(1e300)
        # An axis at a time: at order 7, all nine cofactors of a point share one set of the cache.
        for r in range(dim):
            for p in range(points):
                weight, square = self.element.weights[p], splat(0)
                weighted = mass[p] if r else splat(0)
                for i in range(dim):
                    tangent = t[(i * dim + r) * pitch + p]
                    cofactor = c[(i * dim + r) * points + p] * (weight * filled)
                    c[(i * dim + r) * points + p] = cofactor
                    weighted += cofactor * tangent
                    square += tangent * tangent
                mass[p] = weighted
                squares[p] = squares[p] * square if r else square
                totals[LENGTHS + r] += weight * square
        for p in range(points):
            mass[p] = weighted = mass[p] * (1.0 / dim)
            jacobian = weighted * self.element.inverse_weights[p]
            self.inverse[block * points + p] = filled / (weighted + (1.0 - filled))
            totals[VOLUME] += weighted
            totals[LEAST_JACOBIAN] = vmin(totals[LEAST_JACOBIAN], jacobian)
            totals[GREATEST_JACOBIAN] = vmax(totals[GREATEST_JACOBIAN], jacobian)
            totals[LEAST_SINE] = vmin(jacobian * vabs(jacobian) / squares[p], totals[LEAST_SINE])
        totals[SOLID] = totals[VOLUME]
        for i in range(SUMMARY):
            self.total(i, block)[0] = totals[i]


cdef double pairwise_sum(const double* values, Py_ssize_t count) noexcept nogil:
    """Its rounding hardly grows with the count."""
    cdef Py_ssize_t half = count // 2
    if not half:
        return values[0] if count else 0
    return pairwise_sum(values, half) + pairwise_sum(values + half, count - half)
