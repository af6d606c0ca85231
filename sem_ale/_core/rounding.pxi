# Between doubles and this precision. A block here holds PARTS blocks of doubles, side by side.

cdef struct Conversion:
    double* wide
    real* narrow
    double factor
    Py_ssize_t points, blocks


cdef double _narrow(const Operands* o, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Conversion c = (<const Conversion*>o.details)[0]
    cdef Py_ssize_t i
    for i in range(start, stop):
        c.narrow[i] = c.factor * c.wide[i]
    return 0


cdef double _widen(const Operands* o, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef Conversion c = (<const Conversion*>o.details)[0]
    cdef Py_ssize_t i
    for i in range(start, stop):
        c.wide[i] = c.factor * c.narrow[i]
    return 0


cdef inline void _convert_blocks(
    Conversion c, Py_ssize_t start, Py_ssize_t stop, bint narrows
) noexcept nogil:
    """Those blocks that begin in a range of the narrow values."""
    cdef Py_ssize_t block, size = c.points * LANES
    for block in range((start + size - 1) // size, (stop + size - 1) // size):
        if PARTS * (block + 1) <= c.blocks:
            _convert_block(c, block, PARTS, narrows)
        else:
            _convert_block(c, block, 1, narrows)


cdef inline void _convert_block(
    Conversion c, Py_ssize_t block, int filled, bint narrows
) noexcept nogil:
    """Only its first `filled` parts have doubles."""
    cdef Py_ssize_t _, apart = c.points * PART_LANES
    cdef double* wide = c.wide + block * PARTS * apart
    cdef real* narrow = c.narrow + block * c.points * LANES
    cdef int i, k
    for _ in range(c.points):
        for k in range(PARTS):
            for i in range(PART_LANES):
                if narrows:
                    narrow[i] = c.factor * wide[k * apart + i] if k < filled else 0
                elif k < filled:
                    wide[k * apart + i] = c.factor * narrow[i]
            narrow += PART_LANES
        wide += PART_LANES


cdef double _narrow_blocks(const Operands* o, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    _convert_blocks((<const Conversion*>o.details)[0], start, stop, True)
    return 0


cdef double _widen_blocks(const Operands* o, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    _convert_blocks((<const Conversion*>o.details)[0], start, stop, False)
    return 0


cdef int _convert(
    bint narrows, wide, narrow, double factor, Py_ssize_t blocks, Py_ssize_t plain
) except -1:
    cdef Conversion first, rest
    cdef Operands o
    cdef Py_ssize_t size = size_of(wide), blocked = 0
    if not blocks:
        plain = size
    else:
        rest.points = (size - plain) // (blocks * PART_LANES)
        if min(blocks, rest.points) < 1 or plain < 0 or (size - plain) % (blocks * PART_LANES):
            raise ValueError("the values do not fill these blocks")
        blocked = (blocks + PARTS - 1) // PARTS * rest.points * LANES
    first.wide, first.narrow = doubles(wide, size), reals(narrow, plain + blocked)
    rest.wide, rest.narrow, rest.blocks = first.wide + plain, first.narrow + plain, blocks
    first.factor = rest.factor = factor
    with nogil:
        o.details = &first
        stream(_narrow if narrows else _widen, &o, plain)
        if blocked:
            o.details = &rest
            stream(_narrow_blocks if narrows else _widen_blocks, &o, blocked)
    return 0


def narrow(wide, out, double factor=1, Py_ssize_t blocks=0, Py_ssize_t plain=0):
    """out = factor * wide, from doubles.

    If those are in block layout, say in how many `blocks`, and after how many `plain` values.
    """
    _convert(True, wide, out, factor, blocks, plain)
    return out


def widen(values, out, double factor=1, Py_ssize_t blocks=0, Py_ssize_t plain=0):
    """The inverse of `narrow`."""
    _convert(False, out, values, factor, blocks, plain)
    return out
