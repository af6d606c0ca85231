# Work on faces. It is little, but NumPy would take a microsecond or more for each operation.

@cython.final
cdef class FaceSet:
    """Point p of face f has the node slots[f, p], of `count`.

    Its outward normal, times the weight, is factors[f] times the cofactors that start at at[f, p].
    """

    cdef Grid grid
    cdef Py_ssize_t faces, points, count, apart
    cdef const int* slots
    cdef const cnp.int64_t* at
    cdef const double* factors
    cdef object storage

    def __cinit__(self, Grid grid not None, slots, Py_ssize_t count, at, factors):
        self.grid, self.count, self.storage = grid, count, (slots, at, factors)
        self.faces, self.points = slots.shape
        self.apart = grid.points * grid.dim * LANES
        self.slots = indices(slots, self.faces * self.points, count)
        self.at = <cnp.int64_t*>_memory(at, self.faces * self.points, cnp.NPY_INT64)
        self.factors = doubles(factors, self.faces)
        room = (grid.schedule.blocks * grid.dim - grid.dim + 1) * self.apart
        if at.size and not 0 <= at.min() <= at.max() < room:
            raise ValueError("a point lies outside the mesh")

    cdef const double* _cofactors(self, Metric metric) except NULL:
        if metric.grid is not self.grid:
            raise ValueError("the metric belongs to another grid")
        return <const double*>metric.c

    def normals(self, Metric metric not None):
        """(dim, faces, points), were the mesh not revolved."""
        cdef const double* c = self._cofactors(metric)
        result = aligned(self.grid.dim, self.faces, self.points)
        cdef double* out = doubles(result, self.grid.dim * self.faces * self.points)
        cdef Py_ssize_t i, f, p
        for i in range(self.grid.dim):
            for f in range(self.faces):
                for p in range(f * self.points, (f + 1) * self.points):
                    out[0] = self.factors[f] * c[i * self.apart + self.at[p]]
                    out += 1
        return result

    def node_normals(self, Metric metric not None, field=None):
        """(dim, count): this rank's sum of the `normals`, each times any face field."""
        cdef const double* c = self._cofactors(metric)
        cdef const double* values = optional_reals(field, self.faces * self.points)
        result = aligned(self.grid.dim, self.count)
        cdef double* out = doubles(result, self.grid.dim * self.count)
        cdef Py_ssize_t i, f, p
        cdef double normal
        memset(out, 0, self.grid.dim * self.count * sizeof(double))
        for i in range(self.grid.dim):
            for f in range(self.faces):
                for p in range(f * self.points, (f + 1) * self.points):
                    normal = self.factors[f] * c[i * self.apart + self.at[p]]
                    out[i * self.count + self.slots[p]] += normal * values[p] if values else normal
        return result

    def spreads(self, Metric metric not None, points, slots, Py_ssize_t count):
        """(dim * dim, count): the sum in each slot of n n^T, for unit normals at some points."""
        cdef const double* c = self._cofactors(metric)
        cdef Py_ssize_t k, size = size_of(points)
        cdef int i, j, dim = self.grid.dim
        cdef const int* point = indices(points, size, self.faces * self.points)
        cdef const int* slot = indices(slots, size, count)
        result = np.zeros((dim * dim, count))
        cdef double* out = doubles(result, dim * dim * count)
        cdef double n[3]
        for k in range(size):
            for i in range(dim):
                n[i] = c[i * self.apart + self.at[point[k]]]
            _normalise(n, dim)
            for i in range(dim):
                for j in range(dim):
                    out[(i * dim + j) * count + slot[k]] += n[i] * n[j]
        return result

    def damping_rates(self, Metric metric not None, current, double onset):
        """For each face, U / h less what viscosity takes care of; None if all are zero.

        U is the root mean square of the `current` (dim, count), and h the gap between nodes. In a
        layer thinner than h, viscosity is no help.
        """
        cdef int i, dim = self.grid.dim
        cdef const double* c = self._cofactors(metric)
        cdef const double* velocity = doubles(current, dim * self.count)
        cdef const double* volumes = <const double*>metric.total(VOLUME, 0)
        result = aligned(self.faces)
        cdef double* rates = doubles(result, self.faces)
        cdef Py_ssize_t f, p, first
        cdef double area, square, speed, gap, thinness
        cdef bint acts = False
        for f in range(self.faces):
            area = speed = 0
            for p in range(f * self.points, (f + 1) * self.points):
                square = 0
                for i in range(dim):
                    square += c[i * self.apart + self.at[p]] * c[i * self.apart + self.at[p]]
                    speed += velocity[i * self.count + self.slots[p]] ** 2
                area += sqrt(square) * fabs(self.factors[f])
            speed = sqrt(speed / self.points)
            gap = (area if dim == 2 else sqrt(area)) / (self.grid.n - 1)
            first = self.at[f * self.points]
            thinness = 1 - volumes[first // (dim * self.apart) * LANES + first % LANES] / area / gap
            rates[f] = max(speed - onset / gap, speed * thinness, 0) / gap
            acts |= rates[f] > 0
        return result if acts else None


@cython.final
cdef class Rule:
    """How the nodes of a surface move: each along its `direction`. Vectors are (dim, nodes).

    The `normals` are the assembled ones. Only the `loose` nodes, marked by 1, swell the surface.

    outwards  how each node moves to swell it
    gains     the volume that it gains by that
    """

    cdef readonly object direction, outwards, gains
    cdef object storage
    cdef Py_ssize_t dim, count
    cdef const double* along
    cdef const double* normals
    cdef double* inverse_reach  # zero where a node cannot move

    def __cinit__(self, direction, normals, loose):
        self.count = size_of(loose)
        self.dim = len(direction)
        self.direction, self.outwards = direction, aligned(self.dim, self.count)
        self.gains, self.storage = aligned(self.count), (normals, aligned(self.count))
        self.along = doubles(direction, self.dim * self.count)
        self.normals = doubles(normals, self.dim * self.count)
        self.inverse_reach = doubles(self.storage[1], self.count)
        cdef const double* moves = doubles(loose, self.count)
        cdef double* out = doubles(self.outwards, self.dim * self.count)
        cdef double* gains = doubles(self.gains, self.count)
        cdef Py_ssize_t i, k
        cdef double reach, sign
        for k in range(self.count):
            reach = self._normal_part(self.along, k)
            self.inverse_reach[k] = reach / (reach * reach + 1e-200)
            sign = moves[k] * ((reach > 0) - (reach < 0))
            gains[k] = sign * reach
            for i in range(self.dim):
                out[i * self.count + k] = sign * self.along[i * self.count + k]

    cdef inline double _normal_part(self, const double* vectors, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t i
        cdef double total = 0
        for i in range(self.dim):
            total += vectors[i * self.count + k] * self.normals[i * self.count + k]
        return total

    def following(self, vectors, base=None):
        """The motion that has the normal part of `vectors`, and is `base` plus one by the rule."""
        cdef const double* given = doubles(vectors, self.dim * self.count)
        cdef const double* start = optional_reals(base, self.dim * self.count)
        result = aligned(self.dim, self.count)
        cdef double* out = doubles(result, self.dim * self.count)
        cdef Py_ssize_t i, k, at
        cdef double distance
        for at in range(self.dim * self.count):
            out[at] = given[at] - start[at] if start else given[at]
        for k in range(self.count):
            distance = self._normal_part(out, k) * self.inverse_reach[k]
            for i in range(self.dim):
                at = i * self.count + k
                out[at] = distance * self.along[at] + (start[at] if start else 0)
        return result

    def pushing(self, force):
        """The force along the normals that does the same work as this one, under the rule."""
        cdef const double* given = doubles(force, self.dim * self.count)
        result = aligned(self.dim, self.count)
        cdef double* out = doubles(result, self.dim * self.count)
        cdef Py_ssize_t i, k
        cdef double pressure
        for k in range(self.count):
            pressure = 0
            for i in range(self.dim):
                pressure += given[i * self.count + k] * self.along[i * self.count + k]
            pressure *= self.inverse_reach[k]
            for i in range(self.dim):
                out[i * self.count + k] = pressure * self.normals[i * self.count + k]
        return result


def projected(points, origin, direction):
    """(points - origin) . direction, for points (dim, ...)."""
    cdef Py_ssize_t i, k, dim = len(points), count = size_of(points) // max(dim, 1)
    cdef const double* x = doubles(points, dim * count)
    cdef const double* start = doubles(origin, dim)
    cdef const double* along = doubles(direction, dim)
    result = aligned(*points.shape[1:])
    cdef double* out = doubles(result, count)
    for k in range(count):
        out[k] = 0
        for i in range(dim):
            out[k] += along[i] * (x[i * count + k] - start[i])
    return result
