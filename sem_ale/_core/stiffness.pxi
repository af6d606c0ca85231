# The scalar Laplacian, and the viscous stress with the pressure.

def stiffness_factors(MetricTerms metric not None, real diffusivity=1, field=None):
    """The `factors` of `Helmholtz`, times diffusivity + field. `field` is in block layout."""
    cdef int i, r, s, dim = metric.grid.dim
    cdef Py_ssize_t p, points = metric.grid.points, count = metric.grid.schedule.blocks * points
    factors = aligned(count, 3 * (dim - 1), LANES)
    cdef vec* out = vectors(factors, count * 3 * (dim - 1))
    cdef const vec* added = <vec*>optional_reals(field, count * LANES)
    cdef const vec* c
    cdef vec scale, total
    with nogil:
        for p in range(count):
            c = metric.cofactors_of(p // points) + p % points
            scale = metric.inverse[p] * (splat(diffusivity) + (added[p] if added else splat(0)))
            if metric.girth:
                scale *= metric.girth[p]
            for r in range(dim):
                for s in range(r, dim):
                    total = c[r * points] * c[s * points]
                    for i in range(1, dim):
                        total += c[(i * dim + r) * points] * c[(i * dim + s) * points]
                    out[0] = scale * total
                    out += 1
    return factors


@cython.final
cdef class Helmholtz(Operator):
    """diagonal * u + K u, with K the stiffness matrix of the Laplacian.

    `factors` holds the upper triangle of weight * J * grad(xi_r) . grad(xi_s) at each point.
    """

    cdef Element element
    cdef Constraints constraints
    cdef bint constrained
    cdef const vec* factors
    cdef const real* diagonal
    cdef object storage

    def __cinit__(self, MetricTerms metric not None, factors, diagonal=None, constraints=None):
        cdef Grid grid = metric.grid
        self.reserve(grid, grid.dim + 1)
        self.rows, self.in_size, self.out_size = 1, grid.size, grid.size
        self.element, self.storage = metric.element, (factors, diagonal)
        self.factors = vectors(factors, grid.schedule.blocks * grid.points * 3 * (grid.dim - 1))
        self.diagonal = optional_reals(diagonal, grid.size)
        self.constraints, self.constrained = constraints, constraints is not None
        if self.constrained:
            self.constraints.require(grid, 1)

    cdef int apply(self, const real* source, real* target) except -1 nogil:
        self.source, self.target = source, target
        start_from_diagonal(self.grid, self.diagonal, source, target, 1)
        self.sweep(target, 1)
        if self.constrained:
            self.constraints.project(target)
        return 0

    cdef void visit(self, Py_ssize_t block, vec* work) noexcept nogil:
        cdef Py_ssize_t p, points = self.grid.points
        cdef vec* r = work + self.pitch
        cdef vec* s = r + self.pitch
        cdef vec* t = s + self.pitch
        cdef const vec* g = self.factors + block * points * 3 * (self.grid.dim - 1)
        cdef vec a, b, c
        self.grid.gather(self.source, block, work)
        self.element.gradient(work, r, self.pitch, g + self.grid.dim * points)
        if self.grid.dim == 2:
            for p in range(points):
                a, b = r[p], s[p]
                r[p], s[p] = g[0] * a + g[1] * b, g[1] * a + g[2] * b
                g += 3
        else:
            for p in range(points):
                a, b, c = r[p], s[p], t[p]
                r[p] = g[0] * a + g[1] * b + g[2] * c
                s[p] = g[1] * a + g[3] * b + g[4] * c
                t[p] = g[2] * a + g[4] * b + g[5] * c
                g += 6
        self.element.gradient_t(r, work, self.pitch, g)  # by now, the next block's factors
        self.grid.scatter(work, block, self.target)


@cython.final
cdef class FaceMatrices:
    """The sum over faces of L^T A L, where L takes one component of a vector at each point.

    `index` is (faces, points), `lift` (faces, points, dim) and `matrices` (faces, points, points).
    """

    cdef Py_ssize_t faces, points, size
    cdef int dim
    cdef const int* index
    cdef const real* lift
    cdef const real* matrices
    cdef real* work
    cdef object storage

    def __cinit__(self, Grid grid not None, index, lift, matrices):
        self.faces, self.points = index.shape
        self.dim, self.size = grid.dim, grid.size
        self.storage = index, lift, matrices, aligned(self.points)
        self.index = indices(index, self.faces * self.points, grid.size)
        self.lift = reals(lift, self.faces * self.points * self.dim)
        self.matrices = reals(matrices, self.faces * self.points * self.points)
        self.work = reals(self.storage[3], self.points)

    cdef void add(self, const real* source, real* target) noexcept nogil:
        """This rank's share."""
        cdef Py_ssize_t f, p, q, at
        cdef int i
        cdef real total
        for f in range(self.faces):
            for p in range(self.points):
                at, total = f * self.points + p, 0
                for i in range(self.dim):
                    total += self.lift[at * self.dim + i] * source[i * self.size + self.index[at]]
                self.work[p] = total
            for p in range(self.points):
                at, total = f * self.points + p, 0
                for q in range(self.points):
                    total += self.matrices[at * self.points + q] * self.work[q]
                for i in range(self.dim):
                    target[i * self.size + self.index[at]] += self.lift[at * self.dim + i] * total


@cython.final
cdef class Stress(Operator):
    """diagonal * u + K u on the free directions, with K from the stress nu (grad u + grad u^T).

    The viscosity nu is `viscosity * field / inverse_mass`; `field` defaults to the inverse mass.
    `faces` adds to K. About an axis, K has the hoop stress too.
    """

    cdef MetricTerms metric
    cdef Constraints constraints
    cdef FaceMatrices faces
    cdef bint has_faces
    cdef real viscosity
    cdef const vec* field
    cdef const real* diagonal
    cdef const vec* pressure
    cdef vec* divergence
    cdef Py_ssize_t gauss_points
    cdef object storage

    def __cinit__(
        self, MetricTerms metric not None, Constraints constraints not None, double viscosity,
        diagonal=None, field=None, FaceMatrices faces=None,
    ):
        cdef Grid grid = metric.grid
        metric.require_gauss()
        constraints.require(grid, grid.dim)
        self.reserve(grid, grid.dim * grid.dim + 3)
        self.rows = grid.dim
        self.in_size = self.out_size = grid.dim * grid.size
        self.metric, self.constraints, self.viscosity = metric, constraints, viscosity
        self.storage, self.gauss_points = (diagonal, field), power(grid.n - 2, grid.dim)
        self.diagonal = optional_reals(diagonal, grid.size)
        self.faces, self.has_faces = faces, faces is not None
        if self.has_faces and (faces.size, faces.dim) != (grid.size, grid.dim):
            raise ValueError("the faces belong to another grid")
        self.field = metric.inverse
        if field is not None:
            self.field = vectors(field, grid.schedule.blocks * grid.points)

    cdef int apply(self, const real* source, real* target) except -1 nogil:
        self.source, self.target = source, target
        start_from_diagonal(self.grid, self.diagonal, source, target, self.rows)
        if self.has_faces:
            self.faces.add(source, target)
        self.sweep(target, self.rows)
        self.constraints.project(target)
        return 0

    def with_pressure(self, source, out):
        """The whole Stokes operator, (u, p) to (H u - D^T p, D u), in one pass over the mesh."""
        cdef Py_ssize_t size = self.in_size + self.grid.schedule.blocks * self.gauss_points * LANES
        cdef const real* x = reals(source, size)
        cdef real* y = reals(out, size)
        self.pressure, self.divergence = <const vec*>(x + self.in_size), <vec*>(y + self.in_size)
        try:
            with nogil:
                self.apply(x, y)
                # A pressure can push on a wall so hard that the rounding of one projection would
                # leave a residual that no free direction can remove.
                self.constraints.project(y)
        finally:
            self.pressure = self.divergence = NULL
        return out

    cdef void _visit_revolved(self, Py_ssize_t block, vec* work) noexcept nogil:
        """The stress and the divergence differentiate different fields here, and so go in turn."""
        cdef Py_ssize_t i, p, pitch = self.pitch, start = block * self.gauss_points
        cdef vec* pressure = work + pitch
        cdef vec* spare = work + 2 * pitch
        cdef vec* flux = work + 3 * pitch
        self.metric.reference_gradients(self.source, block, work, flux, pitch)
        self._of_any_pattern(block, flux, pressure, False)
        for i in range(4):
            self.metric.weigh(block, flux + i * pitch)
        if self.pressure:
            divergence_in(self.metric, block, self.source, self.divergence + start, work, pitch)
            transform(self.metric.element.from_gauss, self.pressure + start, pressure, work, 2)
        for i in range(2):
            self.metric.element.gradient_t(flux + 2 * i * pitch, work, pitch, NULL)
            if i == 0:
                self._add_hoop(block, work, spare)
            if self.pressure:
                push_in(self.metric, block, i, pressure, spare)
                for p in range(self.grid.points):
                    work[p] -= spare[p]
            self.grid.scatter(work, block, self.target + i * self.grid.size)

    cdef void visit(self, Py_ssize_t block, vec* work) noexcept nogil:
        cdef int i, dim = self.grid.dim
        cdef Py_ssize_t pitch = self.pitch, start = block * self.gauss_points
        cdef vec* scalar = work + pitch
        cdef vec* spare = work + 2 * pitch
        cdef vec* flux = work + 3 * pitch
        if self.metric.girth:
            self._visit_revolved(block, work)
            return
        self.metric.reference_gradients(self.source, block, work, flux, pitch)
        if self.pressure:
            transform(self.metric.element.from_gauss, self.pressure + start, scalar, work, dim)
            self._of_any_pattern(block, flux, scalar, True)
            transform(self.metric.element.to_gauss, scalar, work, spare, dim)
            memcpy(self.divergence + start, work, self.gauss_points * sizeof(vec))
        else:
            self._of_any_pattern(block, flux, scalar, False)
        for i in range(dim):
            self.metric.element.gradient_t(flux + i * dim * pitch, work, pitch, NULL)
            self.grid.scatter(work, block, self.target + i * self.grid.size)

    cdef void _add_hoop(self, Py_ssize_t block, vec* force, vec* radial) noexcept nogil:
        cdef Py_ssize_t p, start = block * self.grid.points
        cdef const vec* hoop = self.metric.hoop + start
        self.grid.gather(self.source, block, radial)
        for p in range(self.grid.points):
            force[p] += self.viscosity * self.field[start + p] * hoop[p] * radial[p]

    cdef inline void _of_any_pattern(
        self, Py_ssize_t block, vec* flux, vec* scalar, bint coupled
    ) noexcept nogil:
        cdef int pattern = self.metric.pattern[block]
        if self.grid.dim == 2:
            if pattern == BOX_2D:
                self._pointwise(block, flux, scalar, 2, BOX_2D, coupled)
            elif pattern == COLUMNS_2D:
                self._pointwise(block, flux, scalar, 2, COLUMNS_2D, coupled)
            else:
                self._pointwise(block, flux, scalar, 2, ANY, coupled)
        elif pattern == BOX_3D:
            self._pointwise(block, flux, scalar, 3, BOX_3D, coupled)
        elif not pattern & ~COLUMNS_3D:
            self._pointwise(block, flux, scalar, 3, COLUMNS_3D, coupled)
        else:
            self._pointwise(block, flux, scalar, 3, ANY, coupled)

    cdef inline void _pointwise(
        self, Py_ssize_t block, vec* flux, vec* scalar, int dim, int pattern, bint coupled
    ) noexcept nogil:
        """Turn gradients into stress fluxes and, if coupled, the pressure into the divergence."""
        cdef Py_ssize_t p, pitch = self.pitch, points = self.grid.points
        cdef const vec* c = self.metric.cofactors_of(block)
        cdef const vec* field = self.field + block * points
        cdef real viscosity = self.viscosity
        cdef vec g[9]
        cdef vec stress[9]
        cdef vec factor, total
        cdef int i, j, r
        for p in range(points):
            weighted_gradient(c, pattern, points, flux + p, pitch, g, dim)
            factor = viscosity * field[p]
            for i in range(dim):
                for j in range(dim):
                    stress[i * dim + j] = factor * (g[i * dim + j] + g[j * dim + i])
            if coupled:
                total = splat(0)
                for i in range(dim):
                    stress[i * dim + i] -= scalar[p]
                    total += g[i * dim + i]
                scalar[p] = total
            for i in range(dim):
                for r in range(dim):
                    total = c[(r * dim + r) * points] * stress[i * dim + r]
                    for j in range(dim):
                        if j != r and has(pattern, j * dim + r):
                            total += c[(j * dim + r) * points] * stress[i * dim + j]
                    flux[(i * dim + r) * pitch + p] = total
            c += 1


cdef void start_from_diagonal(
    Grid grid, const real* diagonal, const real* source, real* target, int rows
) noexcept nogil:
    if diagonal:
        scale_rows(target, source, diagonal, 1, rows, grid.size)
        grid.drop_copies(target, rows)
    else:
        clear(target, rows * grid.size)
