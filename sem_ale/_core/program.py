"""Planning a list of calls once, to run it many times from compiled code.

On a small mesh a step spends most of its time deciding what to call. Those decisions are the same
in every step, so a plan makes them once, and keeps only the calls.

>>> program = Program(inputs=2)
>>> a, b = program.inputs
>>> program.require(b)
>>> ratio = program.compiled(program.call(max, [a / b, 1]))
>>> ratio(6, 2), ratio(6, 0)
(3.0, None)
"""

import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from .tape import Tape, as_tuple, filled


class CannotPlanError(Exception):
    """Something in this step has only its plain form. The message says what."""


def _recorded(function: Callable[..., Any], *, reflected: bool = False) -> Callable[..., Any]:
    def method(self: "Slot", *others: Any) -> Any:
        return self.program.call(function, *((*others, self) if reflected else (self, *others)))

    return method


class Slot:
    """Stands for a value that each run will find. What is done with it joins the `program`."""

    def __init__(self, program: "Program", register: int) -> None:
        self.program = program
        self.register = register

    def __call__(self, *arguments: Any) -> Any:
        return self.program.call(self, *arguments)

    def __bool__(self) -> bool:
        raise TypeError("this value is not known yet: use Program.when or Program.require")

    __iter__ = None  # or `__getitem__` would make an endless sequence of it
    __array_ufunc__ = None  # so that a NumPy number on its left leaves the operation to it
    __getattr__ = _recorded(getattr)
    __getitem__ = _recorded(operator.getitem)
    __abs__ = _recorded(abs)
    __neg__ = _recorded(operator.neg)
    __add__ = _recorded(operator.add)
    __sub__ = _recorded(operator.sub)
    __mul__ = _recorded(operator.mul)
    __truediv__ = _recorded(operator.truediv)
    __pow__ = _recorded(operator.pow)
    __lt__ = _recorded(operator.lt)
    __le__ = _recorded(operator.le)
    __radd__ = _recorded(operator.add, reflected=True)
    __rsub__ = _recorded(operator.sub, reflected=True)
    __rmul__ = _recorded(operator.mul, reflected=True)
    __rtruediv__ = _recorded(operator.truediv, reflected=True)


@dataclass
class _Entry:
    """A call; or with no `result`, a condition that skips to the entry `otherwise`."""

    operands: list[int]
    result: int | None
    otherwise: int = 0


class Program:
    """The calls of one run, in order. An argument is a `Slot`, a constant, or a container of both.

    It `is_parallel` if it runs on several ranks. It `is_closed` unless it calls code that may read
    the flow, as a user's function may.
    """

    def __init__(self, inputs: int, *, is_parallel: bool = False) -> None:
        self.inputs: list[Any] = [Slot(self, number) for number in range(inputs)]
        self.is_parallel = is_parallel
        self.is_closed = True
        self._registers: list[Any] = [None] * inputs
        self._entries: list[_Entry] = []
        self._requirements: list[_Entry] = []

    def __len__(self) -> int:
        return len(self._entries)

    def _register(self, value: Any) -> int:
        """The one that holds this argument."""
        if isinstance(value, Slot):
            return value.register
        if type(value) is dict and (keys := tuple(k for k in value if varies(value[k]))):
            template = value | dict.fromkeys(keys)
            return self.call(filled, template, keys, *(value[key] for key in keys)).register
        if varies(value):
            return self.call(as_tuple, *value).register
        self._registers.append(value)
        return len(self._registers) - 1

    def call(self, function: Any, *arguments: Any) -> Any:
        """Add a call, and stand for its result."""
        operands = [self._register(value) for value in (function, *arguments)]
        result = self._register(None)
        self._entries.append(_Entry(operands, result))
        return Slot(self, result)

    def hoisted(self, function: Any, *arguments: Any) -> Any:
        """The same; but a call on constants alone is made now, once for all runs."""
        if varies((function, *arguments)):
            return self.call(function, *arguments)
        return function(*arguments)

    def call_out(self, function: Any, *arguments: Any) -> Any:
        """Add a call that may reach a user's function."""
        self.is_closed = False
        return self.call(function, *arguments)

    def across_ranks(self, reduction: Callable[[Any], Any], value: Any) -> Any:
        """Add a reduction or an exchange, which on one rank would leave the value as it is."""
        return self.call(reduction, value) if self.is_parallel else value

    def _condition(self, value: Any) -> _Entry:
        entry = _Entry([self._register(value)], None)
        self._entries.append(entry)
        return entry

    def require(self, condition: Any) -> None:
        """Unless this holds, a run ends here and gives None. All ranks must agree on it."""
        self._requirements.append(self._condition(condition))

    @contextmanager
    def when(self, condition: Any) -> Iterator[None]:
        """The calls within are made only if this holds. Their results serve only there."""
        entry = self._condition(condition)
        yield
        entry.otherwise = len(self._entries)

    def assign(self, slot: Slot, value: Any) -> None:
        """Give a slot another value from here on, as a `when` may."""
        operands = [self._register(part) for part in (operator.getitem, (value,), 0)]
        self._entries.append(_Entry(operands, slot.register))

    def compiled(self, output: Any) -> Tape:
        """A function of the inputs. It lets each value go after its last use, to save memory."""
        needed = {result := self._register(output)}
        for entry in self._requirements:
            entry.otherwise = len(self._entries)
        entries = []
        for entry in reversed(self._entries):
            spent = {*entry.operands, entry.result} - needed
            entries.append((entry.operands, entry.result, entry.otherwise, spent))
            needed.update(entry.operands)
        return Tape(self._registers, entries[::-1], len(self.inputs), result)


def varies(value: Any) -> bool:
    """Whether it is a slot, or a container with one."""
    if type(value) is dict:
        return any(map(varies, value.values()))
    if type(value) in (tuple, list):
        return any(map(varies, value))
    return isinstance(value, Slot)
