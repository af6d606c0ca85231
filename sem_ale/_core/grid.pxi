# Gather and scatter between node vectors and blocks, and the loop over all blocks.

from cpython.buffer cimport PyBUF_WRITE
from cpython.memoryview cimport PyMemoryView_FromMemory
from libc.stdlib cimport free, malloc


@cython.final
cdef class Schedule:
    """An order of the blocks in which no two threads ever write to the same node.

    Thread t of phase k takes order[bounds[k * threads + t]:bounds[k * threads + t + 1]]. The first
    `rim_phases` phases hold every block that touches another rank. The last block ends in
    lanes of `padding`.
    """

    cdef readonly int blocks, threads
    cdef int phases, rim_phases, padding
    cdef const int* order
    cdef const int* bounds
    cdef object storage

    def __cinit__(self, order, bounds, int threads, int rim_phases, int padding=0):
        if not 0 < threads <= MAX_THREADS or bounds.size < 1:
            raise ValueError("a schedule needs at least one thread and one bound")
        self.blocks, self.threads, self.rim_phases = order.size, threads, rim_phases
        self.padding = min(max(padding, 0), LANES)
        self.phases = (bounds.size - 1) // threads
        self.storage = order.copy(), bounds.copy()
        self.order = indices(self.storage[0], self.blocks, self.blocks)
        self.bounds = indices(self.storage[1], self.phases * threads + 1, self.blocks + 1)


@cython.final
cdef class Grid:
    """Where the n**dim points of each element lie in a vector of `size` values.

    `index` is (blocks, points, lanes). Without it, the vector itself has that layout. `halo` adds
    up the nodes that ranks share, and `copies` lists those that another rank owns.
    """

    cdef readonly Schedule schedule
    cdef readonly int dim, n
    cdef readonly Py_ssize_t points, size
    cdef Py_ssize_t copy_count
    cdef const int* index
    cdef const int* runs  # for each part: where its lanes start if they are consecutive, or -1
    cdef const int* copies
    cdef bint shared
    cdef object halo, storage

    def __cinit__(
        self, Schedule schedule not None, int dim, int n, index=None, Py_ssize_t size=0,
        halo=None, copies=None,
    ):
        if dim not in (2, 3) or not 0 < n <= MAX_POINTS:
            raise ValueError("unsupported element shape")
        self.schedule, self.dim, self.n, self.points = schedule, dim, n, power(n, dim)
        self.halo, self.shared, self.storage = halo, halo is not None, (index, copies)
        self.size = schedule.blocks * self.points * LANES
        if index is not None:
            self.index = indices(index, self.size, size)
            self.size = size
            lanes = index.reshape(-1, PART_LANES)
            runs = np.where((np.diff(lanes) == 1).all(axis=1), lanes[:, 0], -1).astype(np.int32)
            self.runs = <int*>_memory(runs, runs.size, cnp.NPY_INT)
            self.storage += (runs,)
        if copies is not None:
            self.copy_count = copies.size
            self.copies = indices(copies, self.copy_count, self.size)

    cdef void gather(self, const real* source, Py_ssize_t block, vec* local) noexcept nogil:
        cdef Py_ssize_t p, count = self.points * PARTS, start = block * self.points * LANES
        cdef const int* index = self.index + start
        cdef const int* runs = self.runs + block * count
        cdef part* parts = <part*>local
        if not self.index:
            memcpy(local, source + start, count * sizeof(part))
            return
        for p in range(count):
            if runs[p] >= 0:
                parts[p] = (<const part*>(source + runs[p]))[0]
            else:
                parts[p] = load_part(source, index + p * PART_LANES)

    cdef void scatter(self, const vec* local, Py_ssize_t block, real* target) noexcept nogil:
        """Add a block to the vector. Its padding must be zero."""
        cdef Py_ssize_t p, count = self.points * PARTS, start = block * self.points * LANES
        cdef const int* index = self.index + start
        cdef const int* runs = self.runs + block * count
        cdef const part* parts = <const part*>local
        if not self.index:
            for p in range(self.points):
                (<vec*>(target + start))[p] += local[p]
            return
        if self.schedule.padding and block == self.schedule.blocks - 1:
            self._scatter_padded(parts, index, runs, target)
            return
        for p in range(count):
            if runs[p] >= 0:
                (<part*>(target + runs[p]))[0] += parts[p]
            else:
                add_part(target, index + p * PART_LANES, parts[p])

    cdef void _scatter_padded(
        self, const part* parts, const int* index, const int* runs, real* target
    ) noexcept nogil:
        """The padding repeats the last element's nodes, so each of its sums would await another."""
        cdef int i, filled = LANES - self.schedule.padding, whole = filled // PART_LANES
        cdef const real* values
        cdef Py_ssize_t p
        for p in range(self.points):
            for i in range(whole):
                if runs[p * PARTS + i] >= 0:
                    (<part*>(target + runs[p * PARTS + i]))[0] += parts[p * PARTS + i]
                else:
                    add_part(target, index + p * LANES + i * PART_LANES, parts[p * PARTS + i])
            values = <const real*>(parts + p * PARTS)
            for i in range(whole * PART_LANES, filled):
                target[index[p * LANES + i]] += values[i]

    cdef void assign(self, const vec* local, Py_ssize_t block, real* target) noexcept nogil:
        cdef Py_ssize_t p, count = self.points * PARTS, start = block * self.points * LANES
        cdef const int* index = self.index + start
        cdef const int* runs = self.runs + block * count
        cdef const part* parts = <const part*>local
        if not self.index:
            memcpy(target + start, local, count * sizeof(part))
            return
        for p in range(count):
            if runs[p] >= 0:
                (<part*>(target + runs[p]))[0] = parts[p]
            else:
                store_part(target, index + p * PART_LANES, parts[p])

    cdef void drop_copies(self, real* values, int rows) noexcept nogil:
        """Leave each shared value with its owner alone, so that a sum over ranks counts it once."""
        cdef Py_ssize_t c, i
        for c in range(rows):
            for i in range(self.copy_count):
                values[c * self.size + self.copies[i]] = 0


cdef struct Phase:
    void* sweep
    int first_share
    vec* work


cdef void _visit_share_of(void* details, int share) noexcept nogil:
    """Each share has its own work space."""
    cdef Phase* phase = <Phase*>details
    cdef Py_ssize_t room = (<Sweep>phase.sweep).arrays * (<Sweep>phase.sweep).pitch
    (<Sweep>phase.sweep)._visit_share(phase.first_share + share, phase.work + share * room)


cdef class Sweep:
    """A kernel that visits every block. Subclasses say what happens to one."""

    cdef readonly Grid grid
    cdef Py_ssize_t pitch  # distance between work arrays; the padding spreads them over the cache
    cdef int arrays

    cdef void reserve(self, Grid grid, int arrays, int n=0) noexcept:
        self.grid, self.arrays = grid, arrays
        self.pitch = power(max(n, grid.n), grid.dim) + 6

    cdef void visit(self, Py_ssize_t block, vec* work) noexcept nogil:
        pass

    cdef void _visit_share(self, int share, vec* work) noexcept nogil:
        cdef int i
        cdef unsigned mode = flush_denormals()
        for i in range(self.grid.schedule.bounds[share], self.grid.schedule.bounds[share + 1]):
            self.visit(self.grid.schedule.order[i], work)
        restore_denormals(mode)

    cdef void _visit_phases(self, int first, int last, vec* work) noexcept nogil:
        cdef int phase, threads = self.grid.schedule.threads
        cdef Phase details = Phase(<void*>self, 0, work)
        for phase in range(first, last):
            details.first_share = phase * threads
            share_out(_visit_share_of, &details, threads)

    cdef int sweep(self, real* summed=NULL, int rows=0) except -1 nogil:
        """Visit all blocks. `summed` is completed across ranks while the inner ones are done."""
        cdef int phases = self.grid.schedule.phases
        cdef int rim = min(self.grid.schedule.rim_phases, phases)
        cdef bint exchange = summed != NULL and self.grid.shared
        cdef char* memory = <char*>malloc(
            self.grid.schedule.threads * self.arrays * self.pitch * sizeof(vec) + 64
        )
        if not memory:
            raise MemoryError
        cdef vec* work = <vec*>(memory + -<size_t>memory % 64)
        try:
            self._visit_phases(0, rim, work)
            if exchange:
                with gil:
                    view = PyMemoryView_FromMemory(
                        <char*>summed, rows * self.grid.size * sizeof(real), PyBUF_WRITE
                    )
                    self.grid.halo.start(np.frombuffer(view, dtype).reshape(rows, -1))
            self._visit_phases(rim, phases, work)
            if exchange:
                with gil:
                    self.grid.halo.finish()
        finally:
            free(memory)
        return 0


cdef class Operator(Sweep):
    """A linear map between vectors of `rows` components."""

    cdef readonly int rows
    cdef readonly Py_ssize_t in_size, out_size
    cdef const real* source
    cdef real* target

    cdef int apply(self, const real* source, real* target) except -1 nogil:
        """By default, the assembled sum of what the blocks scatter."""
        self.source, self.target = source, target
        clear(target, self.out_size)
        return self.sweep(target, self.rows)

    cdef void follow(self, real step) noexcept nogil:
        """Be told that a solution has gained this multiple of the last source."""

    def __call__(self, source, out=None):
        if self.grid is None:
            raise TypeError("this operator was never set up")
        if out is None:
            out = aligned(self.rows, self.out_size // self.rows)
        cdef const real* x = reals(source, self.in_size)
        cdef real* y = reals(out, self.out_size)
        with nogil:
            self.apply(x, y)
        return out
