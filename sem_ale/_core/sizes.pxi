# The sizes of vectors, each found in one pass.

def combination_squares(combinations, terms, weight):
    """For each list of coefficients: this rank's `dot` of that combination of terms with itself."""
    cdef double strip[STRIP]
    cdef const double* addresses[MAX_TERMS]
    cdef const double* starts[MAX_TERMS]
    cdef int lengths[MAX_TERMS]
    cdef int c, k, count = len(terms), rows = len(combinations)
    cdef Py_ssize_t length = size_of(weight), size = size_of(terms[0]), start = 0, stop
    if max(count, rows) > MAX_TERMS or (size % length if length else size):
        raise ValueError("the terms do not fit")
    table, result = aligned(rows, count), np.zeros(rows)
    cdef double* coefficients = doubles(table, rows * count)
    cdef double* squares = doubles(result, rows)
    cdef const double* weights = doubles(weight, length)
    cdef Operands o
    for k in range(count):
        addresses[k] = doubles(terms[k], size)
    for c in range(rows):
        lengths[c] = len(combinations[c])
        if lengths[c] > count:
            raise ValueError("each coefficient needs a term")
        for k in range(lengths[c]):
            coefficients[c * count + k] = combinations[c][k]
    o.terms, o.out, o.a, o.b = starts, strip, strip, strip
    with nogil:
        while start < size:
            stop = min(start + STRIP, (start // length + 1) * length)
            for k in range(count):
                starts[k] = addresses[k] + start
            o.weight = weights + start % length
            for c in range(rows):
                o.count, o.coefficients = lengths[c], coefficients + c * count
                _combine(&o, 0, stop - start)
                squares[c] += _dot(&o, 0, stop - start)
            start = stop
    return result


cdef double _greatest_square(const Operands* o, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Py_ssize_t i, k = start, count = (<const Py_ssize_t*>o.details)[0]
    cdef double square, greatest = 0, total = 0
    cdef vec squares, greatests = splat(0), totals = splat(0)
    while k + LANES <= stop:
        squares = splat(0)
        for i in range(o.count):
            squares += at(o.a, i * count + k) * at(o.a, i * count + k)
        greatests = vmax(greatests, squares)
        totals += squares
        k += LANES
    for k in range(k, stop):
        square = 0
        for i in range(o.count):
            square += o.a[i * count + k] * o.a[i * count + k]
        greatest = max(greatest, square)
        total += square
    total += vsum(totals)
    return max(greatest, vgreatest(greatests)) if total == total else total


def greatest_square(vectors):
    """Of the length of any of these (dim, nodes) on this rank; NaN if one is."""
    cdef Py_ssize_t dim = len(vectors), count = size_of(vectors) // max(dim, 1)
    cdef Operands o
    cdef double greatest
    o.a, o.count, o.details = doubles(vectors, dim * count), dim, &count
    with nogil:
        greatest = stream(_greatest_square, &o, count, True)
    return greatest


def along(vectors, directions):
    """The dot product at each point of two arrays (dim, ...)."""
    cdef Py_ssize_t i, k, dim = len(vectors), count = size_of(vectors) // max(dim, 1)
    cdef const double* a = doubles(vectors, dim * count)
    cdef const double* b = doubles(directions, dim * count)
    result = aligned(*vectors.shape[1:])
    cdef double* out = doubles(result, count)
    for k in range(count):
        out[k] = 0
        for i in range(dim):
            out[k] += a[i * count + k] * b[i * count + k]
    return result


def combine_about(origin, coefficients, terms):
    """The sum of coefficients[k] * (terms[k] - origin), with none of the origin's rounding."""
    cdef Py_ssize_t i, k, size = size_of(origin)
    cdef const double* start = doubles(origin, size)
    cdef const double* term
    cdef double factor
    result = zeros_like(origin)
    cdef double* out = doubles(result, size)
    for k in range(len(coefficients)):
        array = terms[k]
        factor, term = coefficients[k], doubles(array, size)
        for i in range(size):
            out[i] += factor * (term[i] - start[i])
    return result


def to_residual(force, image, solution, weights, energy):
    """Turn the `image` of a solution into its residual, for a load that is zero beyond `force`.

    Returns this rank's squares of the residual and of the force in the norm of `weights`, and of
    the solution's first part in that of `energy`, which is repeated for each component.
    """
    cdef Py_ssize_t size = size_of(image), split = size_of(force), length = size_of(energy)
    if split > size or (split % length if length else split):
        raise ValueError("the force does not fit")
    cdef const double* f = doubles(force, split)
    cdef double* r = doubles(image, size)
    cdef const double* x = doubles(solution, size)
    cdef const double* w = doubles(weights, size)
    cdef const double* e = doubles(energy, length)
    cdef double residual, load, own = 0
    cdef Py_ssize_t row
    cdef Operands o
    with nogil:
        load = inner(f, f, w, split)
        o.out, o.a, o.weight = r, f, w
        residual = stream(_subtract_from, &o, split)
        o.out, o.a, o.weight = r + split, NULL, w + split
        residual += stream(_subtract_from, &o, size - split)
        for row in range(split // max(length, 1)):
            own += inner(x + row * length, x + row * length, e, length)
    return [residual, load, own]


cdef double _subtract_from(const Operands* o, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    """out = a - out, or just -out; and its weighted square."""
    cdef Operands result
    cdef Py_ssize_t i, end
    cdef double total = 0
    result.a, result.b, result.weight = o.out, o.out, o.weight
    while start < stop:
        end = min(start + STRIP, stop)
        for i in range(start, end):
            o.out[i] = (o.a[i] if o.a else 0) - o.out[i]
        total += _dot(&result, start, end)
        start = end
    return total


def ratio_range(a, b):
    """The least and the greatest of a / b; NaN if any is."""
    cdef Py_ssize_t i, size = size_of(b)
    cdef const double* top = doubles(a, size)
    cdef const double* bottom = doubles(b, size)
    cdef double ratio, least = INFINITY, greatest = -INFINITY
    for i in range(size):
        ratio = top[i] / bottom[i]
        if ratio != ratio:
            return ratio, ratio
        least, greatest = min(least, ratio), max(greatest, ratio)
    return least, greatest
