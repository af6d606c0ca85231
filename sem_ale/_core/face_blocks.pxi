# The shape of faces, from their own nodes alone. They are taken LANES at a time, as elements are.

@cython.final
cdef class FaceBlocks:
    """`index` (blocks, points, lanes) has their nodes, and `weights` those of a face's points.

    Any `shift` (blocks, dim, points, lanes) undoes the identification of periodic nodes.
    """

    cdef Matrix derivative
    cdef MomentCorrection correction
    cdef int dim
    cdef Py_ssize_t blocks, points, size
    cdef const int* index
    cdef const double* weights
    cdef object storage

    def __cinit__(
        self, Grid grid not None, index, derivative, weights, MomentCorrection correction not None
    ):
        correction.require(grid)
        self.correction = correction
        self.derivative, self.storage = Matrix(derivative), (index, weights)
        if derivative.shape != (grid.n, grid.n):
            raise ValueError("the matrix does not fit the grid")
        self.dim, self.size = grid.dim, grid.size
        self.blocks, self.points = len(index), power(grid.n, grid.dim - 1)
        self.index = indices(index, self.blocks * self.points * LANES, grid.size)
        self.weights = doubles(weights, self.points)

    cdef void _frames(
        self, Py_ssize_t block, const double* position, const double* origin, const vec* shift,
        vec* frames,
    ) noexcept nogil:
        """frames[0] is x - origin, and the others are its slopes along each axis of the faces."""
        cdef Py_ssize_t p, n = self.points
        cdef const int* index = self.index + block * n * LANES
        cdef int i, r
        cdef vec* x
        cdef vec* slope
        for i in range(self.dim):
            x = frames + i * n
            for p in range(n):
                x[p] = load_part(position + i * self.size, index + p * LANES) - origin[i]
                if shift:
                    x[p] += shift[(block * self.dim + i) * n + p]
            for r in range(self.dim - 1):
                slope = x + 3 * (r + 1) * n
                differentiate(self.derivative, x, slope, self.dim - 1, r, no_extras())

    def cones(self, points, apex):
        """(blocks * lanes,): the volume of the cone from `apex` to each face.

        It is positive if the face's axes follow the outward normal in turn. Over a closed set of
        faces the cones add up to the volume of `Metric`, at a small share of its cost.
        """
        cdef Py_ssize_t block, p, n = self.points
        cdef const double* position = doubles(points, self.dim * self.size)
        cdef const double* origin = doubles(apex, self.dim)
        result, work = aligned(self.blocks * LANES), aligned(13 * n * LANES)
        cdef vec* volumes = vectors(result, self.blocks)
        cdef vec* frames = vectors(work, 13 * n)
        for block in range(self.blocks):
            self._frames(block, position, origin, NULL, frames)
            volumes[block] = splat(0)
            for p in range(n):
                volumes[block] += self.weights[p] * _determinant(frames + p, n, self.dim)
            if self.dim == 3:
                volumes[block] += self._corrected(frames, 0, frames + 9 * n)
                volumes[block] -= self._corrected(frames, 1, frames + 9 * n)
            volumes[block] *= 1.0 / self.dim
        return result

    cdef vec _corrected(self, const vec* frames, int axis, vec* work) noexcept nogil:
        """The integral of the moment's correction along one axis, dot the slope along the other."""
        cdef Py_ssize_t p, n = self.points
        cdef const vec* slopes = frames + 3 * (2 - axis) * n
        cdef vec total = splat(0)
        cdef int i
        self.correction.measure(frames, n, 2, axis, work + n)
        for i in range(3):
            self.correction.expand(work + n, i, 2, axis, work)
            for p in range(n):
                total += self.weights[p] * work[p] * slopes[i * n + p]
        return total

    def stretches(self, points, shift):
        """(2, blocks * lanes): the least length of a tangent, and its least ratio to the greatest.

        The ratio is taken along each of a face's axes.
        """
        cdef Py_ssize_t block, r, i, p, n = self.points
        cdef const double* position = doubles(points, self.dim * self.size)
        cdef const vec* shifts = <vec*>optional_reals(shift, self.blocks * self.dim * n * LANES)
        result, work = aligned(2, self.blocks * LANES), aligned(9 * n * LANES)
        cdef vec* shortest = vectors(result, 2 * self.blocks)
        cdef vec* evenness = shortest + self.blocks
        cdef vec* frames = vectors(work, 9 * n)
        cdef vec square, least, greatest
        cdef double[3] origin = [0, 0, 0]
        for block in range(self.blocks):
            self._frames(block, position, origin, shifts, frames)
            shortest[block] = evenness[block] = splat(INFINITY)
            for r in range(1, self.dim):
                least, greatest = splat(INFINITY), splat(0)
                for p in range(n):
                    square = splat(0)
                    for i in range(3 * r, 3 * r + self.dim):
                        square += frames[i * n + p] * frames[i * n + p]
                    least, greatest = vmin(square, least), vmax(square, greatest)
                shortest[block] = vmin(shortest[block], vsqrt(least))
                evenness[block] = vmin(evenness[block], vsqrt(least / (greatest + 1e-300)))
        return result


cdef inline vec _determinant(const vec* a, Py_ssize_t n, int dim) noexcept nogil:
    """Entry (r, i) is a[(3 r + i) n]."""
    if dim == 2:
        return a[0] * a[4 * n] - a[n] * a[3 * n]
    return (
        a[0] * (a[4 * n] * a[8 * n] - a[5 * n] * a[7 * n])
        + a[n] * (a[5 * n] * a[6 * n] - a[3 * n] * a[8 * n])
        + a[2 * n] * (a[3 * n] * a[7 * n] - a[4 * n] * a[6 * n])
    )


def shape_measures(Metric metric not None, Py_ssize_t count, elements, stretches):
    """(4, count): each element's least scaled Jacobian, and its least J over its greatest.

    Then come the two `stretches` of its worst face, the ratio first; or 1 if it has none. Face f
    is of elements[f].
    """
    cdef Py_ssize_t e, f, faces = size_of(elements), pitch = size_of(stretches) // 2
    if not (0 <= count <= metric.grid.schedule.blocks * LANES and faces <= pitch):
        raise ValueError("the elements or the faces do not fit")
    cdef const int* element = indices(elements, faces, count)
    cdef const double* shortest = doubles(stretches, 2 * pitch)
    cdef const double* sine = <const double*>metric.total(LEAST_SINE, 0)
    cdef const double* least = <const double*>metric.total(LEAST_JACOBIAN, 0)
    cdef const double* greatest = <const double*>metric.total(GREATEST_JACOBIAN, 0)
    result = aligned(4, count)
    cdef double* out = doubles(result, 4 * count)
    for e in range(count):
        out[e] = copysign(sqrt(fabs(sine[e])), sine[e])
        out[count + e] = least[e] / (fabs(greatest[e]) + 1e-300)
        out[2 * count + e] = out[3 * count + e] = 1
    for f in range(faces):
        out[3 * count + element[f]] = INFINITY
    for f in range(faces):
        e = element[f]
        out[2 * count + e] = min(out[2 * count + e], shortest[pitch + f])
        out[3 * count + e] = min(out[3 * count + e], shortest[f])
    return result
