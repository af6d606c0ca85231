# The vector type, and checked access to NumPy's memory.

cimport cython
from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_FORMAT, PyBuffer_Release, PyObject_GetBuffer
from libc.string cimport strchr

import numpy as np


cdef extern from "simd.h" nogil:
    ctypedef double vec
    enum:
        LANES
        HAS_OPENMP
    vec splat(double x)
    vec vabs(vec a)
    vec vsqrt(vec a)
    vec vmin(vec a, vec b)
    vec vmax(vec a, vec b)
    vec vload(const double* source, const int* at)
    void vstore(double* target, const int* at, vec a)
    void vadd(double* target, const int* at, vec a)
    double vsum(vec a)
    void prefetch(const void* address)

lanes = LANES
has_openmp = bool(HAS_OPENMP)


cdef void* _memory(
    array, Py_ssize_t size, const char* codes, Py_ssize_t itemsize
) except? NULL:
    """Address of a contiguous array of this size and type. The caller keeps the array alive."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT)
    cdef void* address = view.buf
    cdef bint fits = (
        view.itemsize == itemsize and view.len == size * itemsize
        and strchr(codes, view.format[0]) != NULL
    )
    PyBuffer_Release(&view)
    if not fits:
        raise ValueError(f"expected {size} values of type {codes.decode()}, got {array!r}")
    return address


cdef double* doubles(array, Py_ssize_t size) except? NULL:
    return <double*>_memory(array, size, b"d", sizeof(double))


cdef double* optional_doubles(array, Py_ssize_t size) except? NULL:
    return NULL if array is None else doubles(array, size)


cdef vec* vectors(array, Py_ssize_t size) except? NULL:
    return <vec*>doubles(array, size * LANES)


cdef int* indices(array, Py_ssize_t size, Py_ssize_t bound) except? NULL:
    """Address of 32-bit integers, each checked to lie in [0, bound)."""
    cdef int* values = <int*>_memory(array, size, b"il", sizeof(int))
    cdef Py_ssize_t i
    cdef unsigned int greatest = 0  # a negative index wraps round to a huge one
    for i in range(size):
        greatest = max(greatest, <unsigned int>values[i])
    if size and (<int>greatest < 0 or <int>greatest >= bound):
        raise ValueError(f"index {<int>greatest} is outside [0, {bound})")
    return values


def aligned(*shape):
    """An uninitialised array that starts on a cache line."""
    cdef Py_ssize_t size = 1
    for length in shape:
        size *= length
    padded = np.empty(size + 8)
    cdef Py_ssize_t skip = (-<size_t>doubles(padded, size + 8) % 64) // 8
    return padded[skip:skip + size].reshape(shape)
