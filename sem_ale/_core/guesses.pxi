# First guesses: their weights, and how they would have done at the last step.

def prediction_errors(weights, history, sample):
    """For each row of `weights`: the squared error, over the entries in `sample`, with which its
    combination of history[1:] predicts history[0]."""
    cdef int f, k, fits = len(weights), count = len(history)
    cdef Py_ssize_t i, size = size_of(history[0]), samples = size_of(sample)
    cdef Py_ssize_t padded = (samples + LANES - 1) // LANES * LANES
    errors = aligned(fits)
    # Gathering first lets the cache misses overlap, and the fits then run on whole vectors.
    gathered = aligned(count, padded)
    cdef double* squares = doubles(errors, fits)
    cdef double* values = doubles(gathered, count * padded)
    cdef const double* row = doubles(weights, fits * (count - 1))
    cdef const int* chosen = indices(sample, samples, size)
    cdef const double* past
    cdef vec miss, total
    for k in range(count):
        past = doubles(history[k], size)
        for i in range(padded):
            values[k * padded + i] = past[chosen[i]] if i < samples else 0
    for f in range(fits):
        total = splat(0)
        for i in range(0, padded, LANES):
            miss = at(values, i)
            for k in range(1, count):
                miss -= row[k - 1] * at(values, k * padded + i)
            total += miss * miss
        squares[f] = vsum(total)
        row += count - 1
    return errors


def least_product(squares, factors):
    """Where squares * factors is least."""
    cdef Py_ssize_t f, best = 0, count = size_of(factors)
    cdef const double* square = doubles(squares, count)
    cdef const double* factor = doubles(factors, count)
    for f in range(count):
        if square[f] * factor[f] < square[best] * factor[best]:
            best = f
    return best


def fit_weights(steps, fits):
    """(fits, steps): the weights of past values in each least-squares polynomial's next one.

    steps[k] leads on from value k. A fit is how many values it uses, and its degree.
    """
    cdef int f, i, k, j, used, degree, count = len(steps)
    if count > MAX_TERMS:
        raise ValueError("too many steps")
    result = np.zeros((len(fits), count))
    cdef double* weights = doubles(result, len(fits) * count)
    # Polynomials that are orthonormal on the past times. Entry 0 is at the time to come.
    cdef double basis[MAX_TERMS][MAX_TERMS + 1]
    cdef double ages[MAX_TERMS + 1]
    cdef double overlap
    ages[0] = 0
    for i in range(count):
        ages[i + 1] = ages[i] + steps[i]
    for f in range(len(fits)):
        used, degree = fits[f]
        used = min(used, count)
        for k in range(min(degree + 1, used)):
            for i in range(used + 1):
                basis[k][i] = basis[k - 1][i] * ages[i] / ages[used] if k else 1
            for j in range(2 * k):  # twice over, as very uneven steps cost digits
                overlap = _short_dot(basis[k] + 1, basis[j % k] + 1, used)
                for i in range(used + 1):
                    basis[k][i] -= overlap * basis[j % k][i]
            overlap = 1 / sqrt(_short_dot(basis[k] + 1, basis[k] + 1, used))
            for i in range(used + 1):
                basis[k][i] *= overlap
            for i in range(used):
                weights[f * count + i] += basis[k][0] * basis[k][i + 1]
    return result
