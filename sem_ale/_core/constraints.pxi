# Essential boundary conditions, as a projection at some nodes.

cdef double NORMAL_ROUNDING = 1e-13  # what rounding leaves in a wall's unit normal


cdef inline bint _only_clears(const real* matrix, int dim) noexcept nogil:
    cdef int i, j
    cdef double entry
    for i in range(dim):
        for j in range(dim):
            entry = matrix[i * dim + j]
            if i == j and entry > 0.5:
                entry -= 1
            if not -NORMAL_ROUNDING < entry < NORMAL_ROUNDING:
                return False
    return True


cdef double _clear_listed(const Operands* o, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(start, stop):
        o.out[(<const Py_ssize_t*>o.details)[k]] = 0
    return 0


@cython.final
cdef class Constraints:
    """For some nodes, the matrix that keeps only the free directions of a vector there.

    At most nodes that only clears some components, which is far quicker. The rest are `oblique`.
    """

    cdef int dim
    cdef Py_ssize_t size, cleared_count, oblique_count
    cdef const int* node_list
    cdef const real* matrices
    cdef Py_ssize_t* cleared
    cdef Py_ssize_t* oblique
    cdef readonly object nodes, projectors

    def __cinit__(self, nodes, projectors, Py_ssize_t size):
        cdef Py_ssize_t i, k, count = size_of(nodes)
        cdef const real* matrix
        self.nodes, self.projectors = nodes, projectors
        self.dim, self.size = projectors.shape[1], size
        if self.dim > 3:
            raise ValueError("at most three components")
        self.node_list = indices(nodes, count, size)
        self.matrices = reals(projectors, count * self.dim * self.dim)
        self.oblique = <Py_ssize_t*>malloc((4 * count + 1) * sizeof(Py_ssize_t))
        if not self.oblique:
            raise MemoryError
        self.cleared = self.oblique + count
        for k in range(count):
            matrix = self.matrices + k * self.dim * self.dim
            if not _only_clears(matrix, self.dim):
                self.oblique[self.oblique_count] = k
                self.oblique_count += 1
                continue
            for i in range(self.dim):
                self.cleared[self.cleared_count] = i * size + self.node_list[k]
                self.cleared_count += matrix[i * self.dim + i] < 0.5

    def __dealloc__(self):
        free(self.oblique)

    cdef inline void _project(self, real* field, int dim) noexcept nogil:
        cdef real[3] old
        cdef real total
        cdef const real* matrix
        cdef real* vector
        cdef Py_ssize_t k
        cdef int i, j
        for k in range(self.oblique_count):
            vector = field + self.node_list[self.oblique[k]]
            matrix = self.matrices + self.oblique[k] * dim * dim
            for i in range(dim):
                old[i] = vector[i * self.size]
            for i in range(dim):
                total = 0
                for j in range(dim):
                    total += matrix[i * dim + j] * old[j]
                vector[i * self.size] = total

    cdef void project(self, real* field) noexcept nogil:
        cdef Operands o
        o.out, o.details = field, self.cleared
        stream(_clear_listed, &o, self.cleared_count)
        if self.dim == 2:
            self._project(field, 2)
        elif self.dim == 3:
            self._project(field, 3)
        else:
            self._project(field, self.dim)

    cdef int require(self, Grid grid, int rows) except -1:
        if self.size != grid.size or self.dim != rows:
            raise ValueError("the constraints belong to another grid")
        return 0

    def __call__(self, field):
        """Remove the constrained components, in place."""
        self.project(reals(field, self.dim * self.size))
        return field
