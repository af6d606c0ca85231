# The vector type, and checked access to NumPy's memory.

cimport cython
cimport numpy as cnp

import numpy as np

cnp.import_array()


cdef extern from "simd.h" nogil:
    ctypedef double real
    ctypedef double vec
    ctypedef double part
    enum:
        LANES
        PARTS
        PART_LANES
        HAS_OPENMP
    vec splat(real x)
    vec vabs(vec a)
    vec vsqrt(vec a)
    vec vmin(vec a, vec b)
    vec vmax(vec a, vec b)
    vec where_positive(vec a, vec otherwise)
    double vsum(vec a)
    real vgreatest(vec a)
    part load_part(const real* source, const int* at)
    void store_part(real* target, const int* at, part a)
    void add_part(real* target, const int* at, part a)
    void prefetch(const void* address)
    double wall_clock()
    unsigned flush_denormals()
    void restore_denormals(unsigned before)

cdef int REAL = cnp.NPY_DOUBLE if sizeof(real) == sizeof(double) else cnp.NPY_FLOAT

lanes = LANES
dtype = cnp.PyArray_DescrFromType(REAL)
has_openmp = bool(HAS_OPENMP)


cdef cnp.ndarray as_array(array):
    if not isinstance(array, cnp.ndarray):
        raise TypeError(f"expected an array, got {array!r}")
    return <cnp.ndarray>array


cdef Py_ssize_t size_of(array) except -1:
    return cnp.PyArray_SIZE(as_array(array))


cdef void* _memory(array, Py_ssize_t size, int kind) except? NULL:
    """Address of a contiguous array of this size and type. The caller keeps the array alive."""
    cdef cnp.ndarray checked = as_array(array)
    cdef int own = cnp.PyArray_TYPE(checked)
    if not (
        (own == kind or cnp.PyArray_EquivTypenums(own, kind))
        and cnp.PyArray_ISCARRAY_RO(checked) and cnp.PyArray_SIZE(checked) == size
    ):
        raise ValueError(
            f"expected {size} values of type {cnp.PyArray_DescrFromType(kind)}, got {array!r}"
        )
    return cnp.PyArray_DATA(checked)


cdef double* doubles(array, Py_ssize_t size) except? NULL:
    return <double*>_memory(array, size, cnp.NPY_DOUBLE)


cdef real* reals(array, Py_ssize_t size) except? NULL:
    return <real*>_memory(array, size, REAL)


cdef real* optional_reals(array, Py_ssize_t size) except? NULL:
    return NULL if array is None else reals(array, size)


cdef vec* vectors(array, Py_ssize_t size) except? NULL:
    return <vec*>reals(array, size * LANES)


cdef int* indices(array, Py_ssize_t size, Py_ssize_t bound) except? NULL:
    """Address of 32-bit integers, each checked to lie in [0, bound)."""
    cdef int* values = <int*>_memory(array, size, cnp.NPY_INT)
    cdef Py_ssize_t i
    cdef unsigned int greatest = 0  # a negative index wraps round to a huge one
    for i in range(size):
        greatest = max(greatest, <unsigned int>values[i])
    if size and (<int>greatest < 0 or <int>greatest >= bound):
        raise ValueError(f"index {<int>greatest} is outside [0, {bound})")
    return values


cdef enum:
    LEAST_RECYCLED = 1 << 14  # entries
    LEAST_ALIGNED = 128  # NumPy keeps a cache of smaller arrays, and aligning would cost more
    MOST_SPARES = 12

cdef list spares = []
cdef int recyclers = 0


@cython.final
cdef class Recycling:
    """While one exists, the memory of a large `aligned` array serves the next of its size.

    Each step makes and drops the same arrays. The C library would scatter them over a heap that is
    a fifth larger, and have the system clear the largest ones anew.
    """

    def __cinit__(self):
        global recyclers
        recyclers += 1

    def __dealloc__(self):
        global recyclers
        recyclers -= 1
        if not recyclers and spares is not None:
            spares.clear()


@cython.final
@cython.no_gc
cdef class _Loan:
    """The base of an array whose `memory` may be recycled."""

    cdef object memory

    def __dealloc__(self):
        if recyclers and self.memory is not None and spares is not None:
            spares.append(self.memory)
            if len(spares) > MOST_SPARES:
                del spares[0]


cdef cnp.ndarray _spare(cnp.npy_intp size):
    cdef Py_ssize_t k
    for k in range(len(spares) - 1, -1, -1):
        if cnp.PyArray_SIZE(<cnp.ndarray>spares[k]) == size:
            return spares.pop(k)
    return cnp.PyArray_EMPTY(1, &size, REAL, False)


cdef cnp.ndarray _aligned(int axes, cnp.npy_intp* shape, cnp.npy_intp size):
    cdef cnp.ndarray padded
    cdef _Loan loan
    if size < LEAST_ALIGNED:
        return cnp.PyArray_EMPTY(axes, shape, REAL, False)
    size += 64 // sizeof(real)
    if recyclers and size >= LEAST_RECYCLED:
        base = loan = _Loan.__new__(_Loan)
        loan.memory = padded = _spare(size)
    else:
        base = padded = cnp.PyArray_EMPTY(1, &size, REAL, False)
    cdef char* start = cnp.PyArray_BYTES(padded)
    cdef cnp.ndarray result = cnp.PyArray_SimpleNewFromData(
        axes, shape, REAL, start + -<size_t>start % 64
    )
    cnp.set_array_base(result, base)
    return result


cdef cnp.ndarray aligned_like(array):
    cdef cnp.ndarray model = as_array(array)
    return _aligned(cnp.PyArray_NDIM(model), cnp.PyArray_DIMS(model), cnp.PyArray_SIZE(model))


def aligned(*shape):
    """An uninitialised array that starts on a cache line, unless it is very small."""
    cdef cnp.npy_intp lengths[8]
    cdef cnp.npy_intp size = 1
    cdef int axis
    if len(shape) > 8:
        raise ValueError("at most eight axes")
    for axis in range(len(shape)):
        lengths[axis] = shape[axis]
        size *= lengths[axis]
    return _aligned(len(shape), lengths, size)
