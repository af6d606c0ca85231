# Streaming operations on long vectors, shared among the threads.

from libc.math cimport INFINITY
from libc.string cimport memcpy, memset


cdef enum:
    MAX_TERMS = 64
    MIN_SHARE = 4096  # below this many entries a thread costs more than it saves
    STRIP = 512
    MAX_TOGETHER = 8


cdef struct Operands:
    real* out
    real* other_out
    const real* a
    const real* b
    const real* weight
    real factor
    int count
    const real* coefficients
    const real** terms
    const void* details

ctypedef double (*Stream)(const Operands*, Py_ssize_t, Py_ssize_t) noexcept nogil


cdef struct Streaming:
    Stream work
    const Operands* operands
    Py_ssize_t size
    int shares
    double* results


cdef inline double _run_stream(
    Stream work, const Operands* operands, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    cdef unsigned mode = flush_denormals()
    cdef double result = work(operands, start, stop)
    restore_denormals(mode)
    return result


cdef void _stream_share(void* details, int share) noexcept nogil:
    cdef Streaming* s = <Streaming*>details
    cdef Py_ssize_t start = s.size * share // s.shares, stop = s.size * (share + 1) // s.shares
    s.results[share] = _run_stream(s.work, s.operands, start, stop)


cdef double stream(
    Stream work, const Operands* operands, Py_ssize_t size, bint greatest=False
) noexcept nogil:
    """Run `work` over [0, size) and add its results in a fixed order, so that runs repeat.

    Or take the `greatest` of them, which is NaN if one is.
    """
    cdef int share, shares = min(thread_limit, size // MIN_SHARE)
    if shares < 2:
        return _run_stream(work, operands, 0, size)
    cdef double results[MAX_THREADS]
    cdef double total = 0
    cdef Streaming streaming = Streaming(work, operands, size, shares, &results[0])
    share_out(_stream_share, &streaming, shares)
    for share in range(shares):
        if not greatest:
            total += results[share]
        elif results[share] > total or results[share] != results[share]:
            total = results[share]
    return total


cdef inline vec at(const real* values, Py_ssize_t i) noexcept nogil:
    return (<const vec*>(values + i))[0]


cdef double _combine(const Operands* o, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef vec total[4]
    cdef Py_ssize_t i = start
    cdef int j, k
    cdef real single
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


cdef double _combine_together(const Operands* o, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef int k
    while start < stop:
        for k in range(o.count):
            _combine(<const Operands*>o.details + k, start, min(start + STRIP, stop))
        start += STRIP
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


cdef double _dual_square(const Operands* o, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef vec total = splat(0)
    cdef vec weight, ratio
    cdef Py_ssize_t i = start
    cdef double rest = 0
    while i + LANES <= stop:
        weight = at(o.weight, i)
        ratio = at(o.a, i) / where_positive(weight, splat(INFINITY))
        total += ratio * at(o.a, i)
        i += LANES
    for i in range(i, stop):
        rest += o.a[i] / o.weight[i] * o.a[i] if o.weight[i] > 0 else 0
    return vsum(total) + rest


cdef double _multiply(const Operands* o, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Py_ssize_t i
    cdef real factor = o.factor
    for i in range(start, stop):
        o.out[i] = factor * o.a[i] * o.b[i]
    return 0


cdef double _invert(const Operands* o, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(start, stop):
        o.out[i] = 1 / o.a[i]
    return 0


cdef double _clear(const Operands* o, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    memset(o.out + start, 0, (stop - start) * sizeof(real))
    return 0


cdef double _descend(const Operands* o, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Operands residual
    cdef Py_ssize_t i, end
    cdef double total = 0
    cdef real factor = o.factor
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


cdef double _copy(const Operands* o, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    memcpy(o.out + start, o.a + start, (stop - start) * sizeof(real))
    return 0


cdef void copy(real* out, const real* a, Py_ssize_t size) noexcept nogil:
    cdef Operands o
    o.out, o.a = out, a
    stream(_copy, &o, size)


cdef void clear(real* out, Py_ssize_t size) noexcept nogil:
    cdef Operands o
    o.out = out
    stream(_clear, &o, size)


cdef void add_scaled(
    real* out, const real* a, double factor, const real* b, Py_ssize_t size
) noexcept nogil:
    """out = a + factor b."""
    cdef real[2] coefficients = [1, factor]
    cdef const real* terms[2]
    cdef Operands o
    terms[0], terms[1] = a, b
    o.out, o.count, o.coefficients, o.terms = out, 2, coefficients, terms
    stream(_combine, &o, size)


cdef void scale_rows(
    real* out, const real* a, const real* row, double factor, int rows, Py_ssize_t length
) noexcept nogil:
    """out[c] = factor a[c] row, for each c."""
    cdef Operands o
    cdef int c
    for c in range(rows):
        o.out, o.a, o.b, o.factor = out + c * length, a + c * length, row, factor
        stream(_multiply, &o, length)


cdef double inner(
    const real* a, const real* b, const real* weight, Py_ssize_t size
) noexcept nogil:
    cdef Operands o
    o.a, o.b, o.weight = a, b, weight
    return stream(_dot, &o, size)


cdef double dual_square(const real* a, const real* weight, Py_ssize_t size) noexcept nogil:
    """The sum of a * a / weight, where the weight is not zero."""
    cdef Operands o
    o.a, o.weight = a, weight
    return stream(_dual_square, &o, size)


cdef void invert(real* out, const real* a, Py_ssize_t size) noexcept nogil:
    cdef Operands o
    o.out, o.a = out, a
    stream(_invert, &o, size)


cdef double descend(
    real* x, real* r, const real* p, const real* q, double step,
    const real* weight, Py_ssize_t size,
) noexcept nogil:
    """x += step p and r -= step q, in one pass that returns the weighted square of r."""
    cdef Operands o
    o.out, o.other_out, o.a, o.b, o.factor, o.weight = x, r, p, q, step, weight
    return stream(_descend, &o, size)


def zeros_like(array):
    """As NumPy's, but `aligned`."""
    return zeroed(aligned_like(array))


def zeroed(out):
    """The same array, cleared by all threads."""
    cdef Py_ssize_t size = size_of(out)
    cdef real* values = reals(out, size)
    with nogil:
        clear(values, size)
    return out


cdef int _take_terms(
    Operands* o, real* factors, const real** addresses, coefficients, terms, out
) except -1:
    cdef int k, count = len(coefficients)
    cdef Py_ssize_t size = size_of(out)
    if not 0 < count <= min(len(terms), MAX_TERMS):
        raise ValueError("each coefficient needs a term")
    for k in range(count):
        factors[k], addresses[k] = coefficients[k], reals(terms[k], size)
    o.out, o.count, o.coefficients, o.terms = reals(out, size), count, factors, addresses
    return 0


def combine(coefficients, terms, out=None):
    """The sum of coefficients[k] * terms[k]. `out` may be one of the terms."""
    cdef real factors[MAX_TERMS]
    cdef const real* addresses[MAX_TERMS]
    cdef Operands o
    if out is None and len(terms):
        out = aligned_like(terms[0])
    _take_terms(&o, factors, addresses, coefficients, terms, out)
    cdef Py_ssize_t size = size_of(out)
    with nogil:
        stream(_combine, &o, size)
    return out


def combine_together(*arguments):
    """`combine` for each three arguments in turn, but a strip at a time.

    So a term that several of them use, or that one makes for the next, is read from memory once.
    """
    cdef real factors[MAX_TOGETHER][MAX_TERMS]
    cdef const real* addresses[MAX_TOGETHER][MAX_TERMS]
    cdef Operands each[MAX_TOGETHER]
    cdef Operands o
    cdef int k, count = len(arguments) // 3
    if not 0 < 3 * count == len(arguments) <= 3 * MAX_TOGETHER:
        raise ValueError("each sum needs its coefficients, its terms and its result")
    cdef Py_ssize_t size = size_of(arguments[2])
    for k in range(count):
        out = arguments[3 * k + 2]
        reals(out, size)
        _take_terms(each + k, factors[k], addresses[k], arguments[3 * k], arguments[3 * k + 1], out)
    o.count, o.details = count, each
    with nogil:
        stream(_combine_together, &o, size)


def empty_like(array):
    """As NumPy's, but `aligned`."""
    return aligned_like(array)


def dot(a, b, weight=None):
    """This rank's sum of a * b * weight, with `weight` repeated along the leading axis."""
    cdef Py_ssize_t row, size = size_of(a)
    cdef Py_ssize_t length = size if weight is None else size_of(weight)
    cdef Py_ssize_t rows = size // max(length, 1)
    cdef const real* left = reals(a, rows * length)
    cdef const real* right = reals(b, size)
    cdef const real* weights = optional_reals(weight, length)
    cdef double total = 0
    with nogil:
        for row in range(rows):
            total += inner(left + row * length, right + row * length, weights, length)
    return total


def multiply(a, row, double factor=1, out=None):
    """factor * a * row, with `row` repeated along the leading axis of `a`."""
    cdef Py_ssize_t length = size_of(row)
    cdef int rows = size_of(a) // max(length, 1)
    if out is None:
        out = aligned_like(a)
    cdef real* target = reals(out, rows * length)
    cdef real* source = reals(a, rows * length)
    cdef real* factors = reals(row, length)
    with nogil:
        scale_rows(target, source, factors, factor, rows, length)
    return out


def reciprocal(a):
    """1 / a."""
    cdef Py_ssize_t size = size_of(a)
    out = aligned_like(a)
    cdef real* target = reals(out, size)
    cdef const real* source = reals(a, size)
    with nogil:
        invert(target, source, size)
    return out
