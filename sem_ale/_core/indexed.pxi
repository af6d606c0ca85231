# Copies and sums through a list of indices, for boundary faces and for messages between ranks.

def sum_into(values, slots, Py_ssize_t count):
    """(rows, count): the sum of each row's values that have the same slot."""
    cdef Py_ssize_t c, i, size = size_of(slots), rows = len(values)
    cdef cnp.npy_intp[2] shape = [rows, count]
    sums = cnp.PyArray_ZEROS(2, shape, REAL, False)
    cdef const real* source = reals(values, rows * size)
    cdef const int* slot = indices(slots, size, count)
    cdef real* target = reals(sums, rows * count)
    with nogil:
        for c in range(rows):
            for i in range(size):
                target[c * count + slot[i]] += source[c * size + i]
    return sums


def pick(values, at):
    """values[:, at]."""
    cdef Py_ssize_t c, i, rows = len(values), size = size_of(at)
    cdef Py_ssize_t length = size_of(values) // max(rows, 1)
    data = aligned(rows, size)
    cdef const real* source = reals(values, rows * length)
    cdef real* target = reals(data, rows * size)
    cdef const int* place = indices(at, size, length)
    for c in range(rows):
        for i in range(size):
            target[c * size + i] = source[c * length + place[i]]
    return data


def put(values, at, data, bint add):
    """values[:, at] = data, or += data."""
    cdef Py_ssize_t c, i, rows = len(values), size = size_of(at)
    cdef Py_ssize_t length = size_of(values) // max(rows, 1)
    cdef real* target = reals(values, rows * length)
    cdef const real* source = reals(data, rows * size)
    cdef const int* place = indices(at, size, length)
    for c in range(rows):
        for i in range(size):
            target[place[i]] = source[i] + target[place[i]] if add else source[i]
        target, source = target + length, source + size
