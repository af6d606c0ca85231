# Streaming operations on long vectors, shared among the threads.

from cython.parallel cimport prange
from libc.string cimport memcpy, memset


cdef enum:
    MAX_THREADS = 256
    MAX_TERMS = 64
    MIN_SHARE = 4096  # below this many entries a thread costs more than it saves
    STRIP = 512

cdef int thread_limit = 1


def limit_threads(int count):
    global thread_limit
    thread_limit = max(1, min(count, MAX_THREADS)) if HAS_OPENMP else 1


cdef struct Operands:
    double* out
    double* other_out
    const double* a
    const double* b
    const double* weight
    double factor
    int count
    const double* coefficients
    const double** terms

ctypedef double (*Stream)(const Operands*, Py_ssize_t, Py_ssize_t) noexcept nogil


cdef double stream(Stream work, const Operands* operands, Py_ssize_t size) noexcept nogil:
    """Run `work` over [0, size) and add its results in a fixed order, so that runs repeat."""
    cdef double partial[MAX_THREADS]
    cdef double total = 0
    cdef int t, threads = min(thread_limit, size // MIN_SHARE)
    if threads < 2:
        return work(operands, 0, size)
    for t in prange(threads, num_threads=threads, schedule="static"):
        partial[t] = work(operands, size * t // threads, size * (t + 1) // threads)
    for t in range(threads):
        total += partial[t]
    return total


cdef inline vec at(const double* values, Py_ssize_t i) noexcept nogil:
    return (<const vec*>(values + i))[0]


cdef double _combine(const Operands* o, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef vec total[4]
    cdef Py_ssize_t i = start
    cdef int j, k
    cdef double single
    while i + 4 * LANES <= stop:
        for j in range(4):
            total[j] = splat(0)
        for k in range(o.count):
            for j in range(4):
                total[j] += o.coefficients[k] * at(o.terms[k], i + j * LANES)
        for j in range(4):
            (<vec*>(o.out + i))[j] = total[j]
        i += 4 * LANES
    for i in range(i, stop):
        single = 0
        for k in range(o.count):
            single += o.coefficients[k] * o.terms[k][i]
        o.out[i] = single
    return 0


cdef double _dot(const Operands* o, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef vec total[4]
    cdef vec product
    cdef Py_ssize_t i = start
    cdef int j
    cdef double rest = 0
    for j in range(4):
        total[j] = splat(0)
    while i + 4 * LANES <= stop:
        for j in range(4):
            product = at(o.a, i + j * LANES)
            if o.weight:
                product = product * at(o.weight, i + j * LANES)
            total[j] += product * at(o.b, i + j * LANES)
        i += 4 * LANES
    for i in range(i, stop):
        rest += o.a[i] * o.b[i] * (o.weight[i] if o.weight else 1.0)
    return vsum(total[0] + total[1] + total[2] + total[3]) + rest


cdef double _multiply(const Operands* o, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Py_ssize_t i
    cdef double factor = o.factor
    for i in range(start, stop):
        o.out[i] = factor * o.a[i] * o.b[i]
    return 0


cdef double _invert(const Operands* o, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(start, stop):
        o.out[i] = 1 / o.a[i]
    return 0


cdef double _clear(const Operands* o, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    memset(o.out + start, 0, (stop - start) * sizeof(double))
    return 0


cdef double _descend(const Operands* o, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Operands residual
    cdef Py_ssize_t i, end
    cdef double total = 0, factor = o.factor
    residual.a, residual.b, residual.weight = o.other_out, o.other_out, o.weight
    while start < stop:
        end = min(start + STRIP, stop)
        for i in range(start, end):
            o.out[i] += factor * o.a[i]
        for i in range(start, end):
            o.other_out[i] -= factor * o.b[i]
        total += _dot(&residual, start, end)
        start = end
    return total


cdef void clear(double* out, Py_ssize_t size) noexcept nogil:
    cdef Operands o
    o.out = out
    stream(_clear, &o, size)


cdef void add_scaled(
    double* out, const double* a, double factor, const double* b, Py_ssize_t size
) noexcept nogil:
    """out = a + factor b."""
    cdef double[2] coefficients = [1, factor]
    cdef const double* terms[2]
    cdef Operands o
    terms[0], terms[1] = a, b
    o.out, o.count, o.coefficients, o.terms = out, 2, coefficients, terms
    stream(_combine, &o, size)


cdef void scale_rows(
    double* out, const double* a, const double* row, double factor, int rows, Py_ssize_t length
) noexcept nogil:
    """out[c] = factor a[c] row, for each c."""
    cdef Operands o
    cdef int c
    for c in range(rows):
        o.out, o.a, o.b, o.factor = out + c * length, a + c * length, row, factor
        stream(_multiply, &o, length)


cdef double inner(
    const double* a, const double* b, const double* weight, Py_ssize_t size
) noexcept nogil:
    cdef Operands o
    o.a, o.b, o.weight = a, b, weight
    return stream(_dot, &o, size)


cdef double descend(
    double* x, double* r, const double* p, const double* q, double step,
    const double* weight, Py_ssize_t size,
) noexcept nogil:
    """x += step p and r -= step q, in one pass that returns the weighted square of r."""
    cdef Operands o
    o.out, o.other_out, o.a, o.b, o.factor, o.weight = x, r, p, q, step, weight
    return stream(_descend, &o, size)


def combine(coefficients, terms, out=None):
    """The sum of coefficients[k] * terms[k]. `out` may be one of the terms."""
    cdef double factors[MAX_TERMS]
    cdef const double* addresses[MAX_TERMS]
    cdef Operands o
    cdef int k, count = len(coefficients)
    if not 0 < count <= min(len(terms), MAX_TERMS):
        raise ValueError("each coefficient needs a term")
    if out is None:
        out = np.empty(terms[0].shape)
    cdef Py_ssize_t size = out.size
    for k in range(count):
        factors[k], addresses[k] = coefficients[k], doubles(terms[k], size)
    o.out, o.count, o.coefficients, o.terms = doubles(out, size), count, factors, addresses
    with nogil:
        stream(_combine, &o, size)
    return out


def dot(a, b, weight=None):
    """This rank's sum of a * b * weight."""
    cdef Py_ssize_t size = a.size
    cdef Operands o
    cdef double total
    o.a, o.b, o.weight = doubles(a, size), doubles(b, size), optional_doubles(weight, size)
    with nogil:
        total = stream(_dot, &o, size)
    return total


def multiply(a, row, double factor=1, out=None):
    """factor * a * row, with `row` repeated along the leading axis of `a`."""
    cdef Py_ssize_t length = row.size
    cdef int rows = a.size // max(length, 1)
    if out is None:
        out = np.empty(a.shape)
    cdef double* target = doubles(out, rows * length)
    cdef double* source = doubles(a, rows * length)
    cdef double* factors = doubles(row, length)
    with nogil:
        scale_rows(target, source, factors, factor, rows, length)
    return out


def reciprocal(a):
    """1 / a."""
    cdef Py_ssize_t size = a.size
    cdef Operands o
    out = np.empty(a.shape)
    o.out, o.a = doubles(out, size), doubles(a, size)
    with nogil:
        stream(_invert, &o, size)
    return out


def prediction_errors(weights, history, sample):
    """For each row of `weights`: the squared error, over the entries in `sample`, with which its
    combination of history[1:] predicts history[0]."""
    cdef int f, k, fits = weights.shape[0], count = len(history)
    cdef Py_ssize_t i, size = history[0].size, samples = sample.size
    errors = np.zeros(fits)
    # Gathering first lets the cache misses overlap, and the fits then run on whole vectors.
    gathered = np.empty((count + 1, samples))
    cdef double* squares = doubles(errors, fits)
    cdef double* values = doubles(gathered, (count + 1) * samples)
    cdef double* miss = values + count * samples
    cdef const double* rows = doubles(weights, fits * (count - 1))
    cdef const int* chosen = indices(sample, samples, size)
    cdef const double* past
    cdef double weight
    for k in range(count):
        past = doubles(history[k], size)
        for i in range(samples):
            values[k * samples + i] = past[chosen[i]]
    for f in range(fits):
        memcpy(miss, values, samples * sizeof(double))
        for k in range(1, count):
            weight = rows[f * (count - 1) + k - 1]
            if weight:
                for i in range(samples):
                    miss[i] -= weight * values[k * samples + i]
        squares[f] = inner(miss, miss, NULL, samples)
    return errors
