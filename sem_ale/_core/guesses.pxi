# First guesses: their weights, and how they would have done at the last step.

def prediction_errors(weights, history, sample):
    """For each row of `weights`: the squared error, over the entries in `sample`, with which its
    combination of history[1:] predicts history[0]."""
    cdef int f, k, fits = len(weights), count = len(history)
    if max(fits, count) > MAX_TERMS:
        raise ValueError("too many fits or levels")
    cdef Py_ssize_t i, j, size = size_of(history[0]), samples = size_of(sample)
    cdef const double* table = doubles(weights, fits * (count - 1))
    cdef const int* chosen = indices(sample, samples, size)
    cdef const double* levels[MAX_TERMS]
    cdef int lengths[MAX_TERMS]
    cdef vec values[MAX_TERMS]
    cdef vec totals[MAX_TERMS]
    cdef vec miss
    for k in range(count):
        levels[k] = doubles(history[k], size)
    for f in range(fits):  # most fits use only the newest levels
        totals[f], lengths[f] = splat(0), count - 1
        while lengths[f] and not table[f * (count - 1) + lengths[f] - 1]:
            lengths[f] -= 1
    for i in range(0, samples, LANES):
        for k in range(count):
            if i + LANES <= samples:
                values[k] = load_part(levels[k], chosen + i)
                continue
            values[k] = splat(0)
            for j in range(samples - i):
                (<double*>(values + k))[j] = levels[k][chosen[i + j]]
        for f in range(fits):
            miss = values[0]
            for k in range(lengths[f]):
                miss -= table[f * (count - 1) + k] * values[k + 1]
            totals[f] += miss * miss
    errors = aligned(fits)
    cdef double* squares = doubles(errors, fits)
    for f in range(fits):
        squares[f] = vsum(totals[f])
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
