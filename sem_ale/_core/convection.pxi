# The explicit terms: dealiased convection, high-pass relaxation and the eddy viscosity.

@cython.final
cdef class Convection(Sweep):
    """Adds -(c . grad) u - chi (u - low_pass u), integrated against the basis, to a force.

    Convection is integrated on the `fine` Gauss grid, unless `choose_grid` finds that the `coarse`
    one will do. In each element the relaxation rate is
    chi = max(0, strength * speed / spacing - threshold / spacing^2), from the greatest |u| and the
    mean distance between nodes across the element's longest side. Given a `scalar`, the kernel
    carries and relaxes that in place of u.

    The result is then weighted at each node, by the girth and by the element's `density`.
    """

    cdef Metric metric
    cdef Dealiasing fine, coarse, chosen
    cdef Matrix low_pass
    cdef const double* closeness
    cdef const double* velocity
    cdef const double* carrier
    cdef const double* scalar
    cdef double* force
    cdef const vec* density
    cdef vec* rates
    cdef readonly double strength
    cdef public double threshold
    cdef readonly double courant_rate  # the greatest of this rank's, in the last call
    cdef object storage

    def __cinit__(
        self, Grid grid not None, Dealiasing fine not None, Dealiasing coarse not None, closeness,
        low_pass, double strength, double threshold,
    ):
        self.fine, self.low_pass, self.storage = fine, Matrix(low_pass), closeness
        self.coarse, self.chosen = coarse, fine
        shapes = {(fine.dim, fine.n), (coarse.dim, coarse.n), (grid.dim, grid.n)}
        if len(shapes) > 1 or coarse.m > fine.m or low_pass.shape != (grid.n, grid.n):
            raise ValueError("the matrices do not fit the grid")
        self.reserve(grid, 2 * grid.dim + 3 + fine.room // grid.points + 1)
        self.closeness = doubles(closeness, grid.points * grid.dim)  # 1 / gap to the next node
        self.strength, self.threshold = strength, threshold

    def scales(self, Metric metric not None, carrier):
        """This rank's greatest speed, and its greatest mean distance between nodes."""
        cdef int block, r, dim = self.grid.dim
        cdef vec longest = splat(0)
        if metric.grid is not self.grid:
            raise ValueError("the metric belongs to another grid")
        for block in range(self.grid.schedule.blocks):
            for r in range(dim):
                longest = vmax(longest, metric.total(LENGTHS + r, block)[0])
        result = aligned(2)
        cdef double* scale = doubles(result, 2)
        scale[0] = sqrt(greatest_square(carrier))
        scale[1] = sqrt(vgreatest(longest) * (4.0 / (1 << dim))) / (self.grid.n - 1)
        return result

    def choose_grid(self, scales, double most):
        """Take the coarse one, if the product of all ranks' `scales` is below `most`."""
        cdef const double* scale = doubles(scales, 2)
        self.chosen = self.coarse if scale[0] * scale[1] < most else self.fine

    def __call__(
        self, Metric metric not None, velocity, carrier, force, scalar=None, density=None
    ):
        """Returns (blocks, 3, lanes): each element's Courant number per unit time, chi, and the
        power that the relaxation removes."""
        cdef int dim = self.grid.dim, blocks = self.grid.schedule.blocks
        cdef int rows = dim if scalar is None else 1
        if metric.grid is not self.grid:
            raise ValueError("the metric belongs to another grid")
        rates = aligned(blocks, 3, LANES)
        self.metric, self.rates = metric, vectors(rates, 3 * blocks)
        self.velocity = doubles(velocity, dim * self.grid.size)
        self.carrier = doubles(carrier, dim * self.grid.size)
        self.scalar = optional_reals(scalar, self.grid.size)
        self.density = <vec*>optional_reals(density, blocks * LANES)
        self.force = doubles(force, rows * self.grid.size)
        with nogil:
            self.grid.drop_copies(self.force, rows)
            self.sweep(self.force, rows)
        self.metric = None
        cdef vec fastest = splat(0), total = splat(0)
        cdef int block
        for block in range(blocks):
            fastest = vmax(fastest, self.rates[3 * block])
            total += self.rates[3 * block]
        self.courant_rate = vgreatest(fastest) + 0 * vsum(total)  # so that a NaN is not lost
        return rates

    cdef void visit(self, Py_ssize_t block, vec* work) noexcept nogil:
        cdef int i, dim = self.grid.dim, rows = 1 if self.scalar else dim
        cdef Py_ssize_t p, pitch = self.pitch
        cdef vec* flux = work
        cdef vec* force = work  # it takes the place of the flux
        cdef vec* u = work + dim * pitch
        cdef vec* spare = u + dim * pitch
        cdef vec* rates = self.rates + 3 * block
        for i in range(dim):
            self.grid.gather(self.carrier + i * self.grid.size, block, flux + i * pitch)
            self.grid.gather(self.velocity + i * self.grid.size, block, u + i * pitch)
        if dim == 2:
            self._contravariant(block, flux, rates, 2)
        else:
            self._contravariant(block, flux, rates, 3)
        self._relaxation_rate(block, u, rates + 1)
        if self.scalar:
            self.grid.gather(self.scalar, block, u)
        self.chosen.convect(flux, u, force, rows, pitch, spare)
        rates[2] = splat(0)
        if vsum(rates[1]) > 0:
            rates[2] = self._relax(block, rates[1], u, force, rows, spare)
        for i in range(rows):
            self.metric.weigh(block, force)
            if self.density:
                for p in range(self.grid.points):
                    force[p] *= self.density[block]
            self.grid.scatter(force, block, self.force + i * self.grid.size)
            force += pitch
        if self.density:
            rates[2] *= self.density[block]

    cdef inline void _contravariant(
        self, Py_ssize_t block, vec* u, vec* courant, int dim
    ) noexcept nogil:
        """Replace a velocity by J times its reference components, and find its Courant rate."""
        cdef Py_ssize_t p, pitch = self.pitch, points = self.grid.points
        cdef const vec* c = self.metric.cofactors_of(block)
        cdef vec old[3]
        cdef vec flux, rate, fastest = splat(0)
        cdef double unweight
        cdef int i, r
        for p in range(points):
            for i in range(dim):
                old[i] = u[i * pitch + p]
            rate, unweight = splat(0), self.metric.element.inverse_weights[p]
            for r in range(dim):
                flux = c[r * points] * old[0]
                for i in range(1, dim):
                    flux += c[(i * dim + r) * points] * old[i]
                rate += vabs(flux) * self.closeness[p * dim + r]
                u[r * pitch + p] = flux * unweight
            fastest = vmax(fastest, rate * self.metric.inverse[block * points + p])
            c += 1
        courant[0] = fastest

    cdef void _relaxation_rate(self, Py_ssize_t block, const vec* u, vec* rate) noexcept nogil:
        cdef int i, dim = self.grid.dim
        cdef Py_ssize_t p
        cdef vec square, fastest = splat(0), longest = splat(0), spacing
        for p in range(self.grid.points):
            square = splat(0)
            for i in range(dim):
                square += u[i * self.pitch + p] * u[i * self.pitch + p]
            fastest = vmax(fastest, square)
        for i in range(dim):
            longest = vmax(longest, self.metric.total(LENGTHS + i, block)[0])
        spacing = vsqrt(longest * (4.0 / (1 << dim))) * (1.0 / (self.grid.n - 1))
        rate[0] = (self.strength * vsqrt(fastest) - splat(self.threshold) / spacing) / spacing
        rate[0] = vmax(rate[0], splat(0))

    cdef vec _relax(
        self, Py_ssize_t block, vec rate, const vec* u, vec* force, int rows, vec* work
    ) noexcept nogil:
        """Returns the power that it removes."""
        cdef Py_ssize_t p, _, points = self.grid.points
        cdef const vec* inverse = self.metric.inverse + block * points  # zero in padding lanes
        cdef const vec* girth = self.metric.girth + block * points if self.metric.girth else NULL
        cdef vec* smooth = work + self.pitch
        cdef vec drag, loss = splat(0)
        for p in range(points):
            work[p] = rate * inverse[p] / (inverse[p] * inverse[p] + 1e-290)
        for _ in range(rows):
            transform(self.low_pass, u, smooth, smooth + self.pitch, self.grid.dim)
            for p in range(points):
                drag = work[p] * (u[p] - smooth[p])
                force[p] -= drag
                loss += (drag * girth[p] if girth else drag) * u[p]
            u += self.pitch
            force += self.pitch
        return loss


@cython.final
cdef class EddyViscosity(Sweep):
    """Vreman's eddy viscosity (Phys. Fluids 16, 2004, 3670), in block layout as `values`.

    The filter widths are the mean node spacings along the element's own axes.
    """

    cdef Metric metric
    cdef const double* velocity
    cdef vec* out
    cdef double constant
    cdef readonly object values

    def __cinit__(self, Metric metric not None, velocity, double constant):
        cdef Grid grid = metric.grid
        self.reserve(grid, grid.dim * grid.dim + 1)
        self.metric, self.constant = metric, constant
        self.values = aligned(grid.schedule.blocks, grid.points, LANES)
        self.out = vectors(self.values, grid.schedule.blocks * grid.points)
        self.velocity = doubles(velocity, grid.dim * grid.size)
        with nogil:
            self.sweep()

    cdef void visit(self, Py_ssize_t block, vec* work) noexcept nogil:
        self.metric.reference_gradients(self.velocity, block, work, work + self.pitch, self.pitch)
        if self.grid.dim == 2:
            self._pointwise(block, work + self.pitch, 2)
        else:
            self._pointwise(block, work + self.pitch, 3)

    cdef inline void _pointwise(self, Py_ssize_t block, const vec* slope, int dim) noexcept nogil:
        cdef Py_ssize_t p, pitch = self.pitch, points = self.grid.points
        cdef const vec* c = self.metric.cofactors_of(block)
        cdef double gap = 2.0 / (self.grid.n - 1)
        cdef vec g[9]
        cdef vec beta[9]
        cdef vec size, minors, inverse
        cdef int i, j, r
        for p in range(points):
            weighted_gradient(c + p, ANY, points, slope + p, pitch, g, dim)
            size = minors = splat(0)
            for i in range(dim):
                for j in range(dim):
                    size += g[i * dim + j] * g[i * dim + j]
                    beta[i * dim + j] = splat(0)
                    for r in range(dim):
                        beta[i * dim + j] += (
                            slope[(i * dim + r) * pitch + p] * slope[(j * dim + r) * pitch + p]
                        )
            for i in range(dim):
                for j in range(i):
                    minors += beta[i * dim + i] * beta[j * dim + j]
                    minors -= beta[i * dim + j] * beta[i * dim + j]
            inverse = self.metric.inverse[block * points + p]
            self.out[block * points + p] = self.constant * gap * gap * vsqrt(
                vmax(minors, splat(0)) / (size * inverse * inverse + 1e-100)
            )
