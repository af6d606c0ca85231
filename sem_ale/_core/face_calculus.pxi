# Derivatives along faces: what surface tension needs in each step.

cdef struct FacePoint:
    double tangents[2][3]
    double inverse[2][2]  # of the tangents' products
    double stretch  # the area, over that of the reference face
    Py_ssize_t first[2]  # along each axis of the face, the first point of its grid line
    const double* slope[2]  # and the weights of that line's points in a derivative here


@cython.final
cdef class FaceCalculus:
    """For the faces of a mesh of `dim` dimensions. Vector fields are (dim, faces, points)."""

    cdef int dim, n
    cdef Py_ssize_t points
    cdef Py_ssize_t strides[2]
    cdef const double* derivative
    cdef const double* weights
    cdef object storage

    def __cinit__(self, int dim, derivative, weights):
        if dim not in (2, 3):
            raise ValueError("a mesh has two or three dimensions")
        self.dim, self.n, self.storage = dim, len(derivative), (derivative, weights)
        self.points = self.n if dim == 2 else self.n * self.n
        self.strides[0], self.strides[1] = self.points // self.n, 1
        self.derivative = doubles(derivative, self.n * self.n)
        self.weights = doubles(weights, self.points)

    cdef void _measure(
        self, const double* x, Py_ssize_t size, Py_ssize_t p, FacePoint* at
    ) noexcept nogil:
        """`x` starts at a face, and has its components `size` apart."""
        cdef int r, i, k
        cdef Py_ssize_t place
        cdef double e = 0, f = 0, g = self.dim == 2
        for r in range(self.dim - 1):
            place = p // self.strides[r] % self.n
            at.first[r] = p - place * self.strides[r]
            at.slope[r] = self.derivative + place * self.n
            for i in range(self.dim):
                at.tangents[r][i] = 0
                for k in range(self.n):
                    place = i * size + at.first[r] + k * self.strides[r]
                    at.tangents[r][i] += at.slope[r][k] * x[place]
        for i in range(self.dim):
            e += at.tangents[0][i] * at.tangents[0][i]
            if self.dim == 3:
                f += at.tangents[0][i] * at.tangents[1][i]
                g += at.tangents[1][i] * at.tangents[1][i]
        cdef double determinant = e * g - f * f
        at.stretch = sqrt(determinant)
        at.inverse[0][0], at.inverse[1][1] = g / determinant, e / determinant
        at.inverse[0][1] = at.inverse[1][0] = -f / determinant

    def area_gradient(self, coords, circumference=None):
        """How each face's area changes with the position of its points.

        The faces of a revolved mesh have a `circumference` at each point.
        """
        cdef Py_ssize_t face, p, size = size_of(coords) // self.dim
        cdef const double* x = doubles(coords, self.dim * (size - size % self.points))
        cdef const double* around = optional_reals(circumference, size)
        result = zeros_like(coords)
        cdef double* out = doubles(result, self.dim * size)
        cdef FacePoint at
        cdef int r, s, i, k
        cdef double area, pull
        cdef double* line
        for face in range(size // self.points):
            for p in range(self.points):
                self._measure(x + face * self.points, size, p, &at)
                area = self.weights[p] * at.stretch
                if around:
                    out[face * self.points + p] += 2 * M_PI * area
                    area *= around[face * self.points + p]
                for r in range(self.dim - 1):
                    for i in range(self.dim):
                        pull = 0
                        for s in range(self.dim - 1):
                            pull += area * at.inverse[r][s] * at.tangents[s][i]
                        line = out + i * size + face * self.points + at.first[r]
                        for k in range(self.n):
                            line[k * self.strides[r]] += pull * at.slope[r][k]
        return result

    def laplacians(self, coords, normals, directions, factors):
        """(faces, points, points): the sum over points of factors |normal . grad(a direction)|^2.

        That is a quadratic form in the amounts a by which the points move.
        """
        cdef Py_ssize_t face, p, size = size_of(factors)
        cdef const double* x = doubles(coords, self.dim * size)
        cdef const double* normal = doubles(normals, self.dim * size)
        cdef const double* along = doubles(directions, self.dim * size)
        cdef const double* factor = doubles(factors, size - size % self.points)
        result = np.zeros((size // self.points, self.points, self.points))
        cdef double* out = doubles(result, size * self.points)
        work = aligned(2, self.n)
        cdef double* slopes = doubles(work, 2 * self.n)
        cdef FacePoint at
        cdef int r, i, k
        cdef Py_ssize_t here, there
        cdef double reach
        for face in range(size // self.points):
            for p in range(self.points):
                here = face * self.points + p
                self._measure(x + face * self.points, size, p, &at)
                for r in range(self.dim - 1):
                    for k in range(self.n):
                        there = face * self.points + at.first[r] + k * self.strides[r]
                        reach = 0
                        for i in range(self.dim):
                            reach += normal[i * size + here] * along[i * size + there]
                        slopes[r * self.n + k] = reach * at.slope[r][k]
                self._add_products(&at, slopes, factor[here], out + (here - p) * self.points)
        return result

    cdef void _add_products(
        self, const FacePoint* at, const double* slopes, double factor, double* matrix
    ) noexcept nogil:
        cdef int r, s, j, k
        cdef double flux
        cdef double* row
        for r in range(self.dim - 1):
            for s in range(self.dim - 1):
                for j in range(self.n):
                    flux = factor * at.inverse[r][s] * slopes[r * self.n + j]
                    row = matrix + (at.first[r] + j * self.strides[r]) * self.points + at.first[s]
                    for k in range(self.n):
                        row[k * self.strides[s]] += flux * slopes[s * self.n + k]
