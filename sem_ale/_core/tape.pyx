"""The loop that runs a planned list of calls, and the few calls that only a plan needs."""

cimport cython
from cpython.list cimport PyList_GET_ITEM
from cpython.ref cimport PyObject


cdef extern from "Python.h":
    object PyObject_Vectorcall(object function, PyObject** given, size_t count, PyObject* names)


cdef enum:
    MOST_OPERANDS = 32


@cython.final
cdef class _Entry:
    cdef int count, result, otherwise
    cdef int operands[MOST_OPERANDS]
    cdef bint is_last_use[MOST_OPERANDS]
    cdef bint is_result_unused


@cython.final
cdef class Tape:
    """Calls on the values in a list of `registers`, of which the first few are the inputs.

    An entry is (operands, result, otherwise, spent). It calls its first operand with the others,
    and then empties the `spent` registers. One with no result is a condition: unless its operand is
    true, the run goes on at the entry `otherwise`. The `output` is None if that skips its making.
    `last_failed` is the number of the last entry that was such a false condition.
    """

    cdef readonly Py_ssize_t last_failed
    cdef list registers, entries
    cdef int inputs, output

    def __cinit__(self, registers, entries, int inputs, int output):
        self.registers, self.inputs, self.output = list(registers), inputs, output
        self.entries = []
        self._require_registers([inputs, output])
        for operands, result, otherwise, spent in entries:
            self._add(operands, result, otherwise, spent)

    cdef _require_registers(self, numbers):
        cdef Py_ssize_t number
        for number in numbers:
            if not 0 <= number < len(self.registers):
                raise ValueError("there is no such register")

    cdef _add(self, operands, result, otherwise, spent):
        cdef _Entry entry = _Entry.__new__(_Entry)
        cdef int k
        if not 0 < len(operands) <= MOST_OPERANDS:
            raise ValueError(f"an entry has from 1 to {MOST_OPERANDS} operands")
        if result is None and otherwise <= len(self.entries):
            raise ValueError("a condition can only skip forwards")
        self._require_registers([*operands, result or 0])
        entry.count, entry.otherwise = len(operands), otherwise
        entry.result = -1 if result is None else result
        entry.is_result_unused = result in spent
        for k in range(entry.count):
            entry.operands[k], entry.is_last_use[k] = operands[k], operands[k] in spent
        self.entries.append(entry)

    def __call__(self, *inputs):
        cdef list values = self.registers[:]
        cdef PyObject* given[MOST_OPERANDS]
        cdef _Entry entry
        cdef Py_ssize_t k, place = 0, end = len(self.entries)
        if len(inputs) != self.inputs:
            raise TypeError(f"expected {self.inputs} inputs")
        values[:self.inputs] = inputs
        while place < end:
            entry = <_Entry>self.entries[place]
            place += 1
            if entry.result < 0:
                if not values[entry.operands[0]]:
                    self.last_failed, place = place - 1, entry.otherwise
                continue
            for k in range(entry.count):
                given[k] = PyList_GET_ITEM(values, entry.operands[k])
            values[entry.result] = PyObject_Vectorcall(
                <object>given[0], given + 1, entry.count - 1, NULL
            )
            for k in range(entry.count):
                if entry.is_last_use[k]:
                    values[entry.operands[k]] = None
            if entry.is_result_unused:
                values[entry.result] = None
        return values[self.output]


def run_stages(list stages not None, step):
    """Call each with the step. One that returns a number sends the run back by so many."""
    cdef Py_ssize_t place = 0
    while 0 <= place < len(stages):
        back = stages[place](step)
        place += -back if back else 1


def as_tuple(*items):
    return items


def filled(dict template not None, tuple keys not None, *values):
    """A copy of the template, with these values for these keys."""
    cdef dict result = template.copy()
    cdef Py_ssize_t k
    if len(keys) != len(values):
        raise ValueError("each key needs a value")
    for k in range(len(keys)):
        result[keys[k]] = values[k]
    return result


def newest(dict levels not None):
    """The first level of each unknown that has any."""
    return {name: own[0] for name, own in levels.items() if own}


def depths(dict levels not None):
    """How many levels each unknown has."""
    return [len(own) for own in levels.values()]


def pushed(dict levels not None, dict values not None, unknowns):
    """With the values as new levels, to each unknown's depth. One with no value has none left."""
    cdef dict result = dict.fromkeys(unknowns, ())
    cdef Py_ssize_t depth
    for name, value in values.items():
        depth = unknowns[name].depth
        result[name] = (value,) + (<tuple?>levels[name])[:depth - 1]
    return result


cdef object _new = object.__new__
cdef object _set_attribute = object.__setattr__


def replaced(original, dict changes not None):
    """A shallow copy of an object, with these attributes changed."""
    cdef dict attributes = (<dict?>original.__dict__).copy()
    attributes.update(changes)
    copy = _new(type(original))
    _set_attribute(copy, "__dict__", attributes)
    return copy


def add_to(table, key, amount):
    """table[key] += amount, from zero."""
    table[key] = table.get(key, 0) + amount


def charge(clock, table, key):
    """Add to table[key] the time since `table.last`, which then becomes now."""
    now = clock()
    add_to(table, key, now - table.last)
    table.last = now
