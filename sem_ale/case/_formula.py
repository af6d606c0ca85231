"""Arithmetic from text. A formula is parsed, checked against a short list, and never executed."""

import ast
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._support import checks, limits
from ..errors import InputError

_ONE = "sin cos tan sinh cosh tanh exp log log10 sqrt abs sign floor ceil"
FUNCTIONS: dict[str, tuple[Any, int]] = {name: (getattr(np, name), 1) for name in _ONE.split()} | {
    "asin": (np.arcsin, 1),
    "acos": (np.arccos, 1),
    "atan": (np.arctan, 1),
    "atan2": (np.arctan2, 2),
    "hypot": (np.hypot, 2),
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "where": (np.where, 3),
}
_OPERATORS: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.mod,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.Not: np.logical_not,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
}
_TYPOGRAPHY = str.maketrans("\u2212\u00d7\u00b7", "-**")  # as pasted from a paper
_HINTS = [
    (r"(?<![<>=!])=(?!=)", "; write == to compare"),
    (r"\d,\d", "; write decimals with a point"),
    (r"(?<![\w.])[\d.]+ ?[A-Za-z(]|\) ?[\w(]", "; write * for each product"),
]


def as_parsed(name: str) -> str:
    """As Python's parser spells it: the micro sign, for one, becomes a Greek mu."""
    return unicodedata.normalize("NFKC", name)


class Formula:
    """A function of `variables`, in their order."""

    def __init__(self, text: str, variables: Sequence[str], constants: Mapping[str, float]) -> None:
        if len(text) > limits.MAX_FORMULA_LENGTH:
            raise InputError(f"a formula may have at most {limits.MAX_FORMULA_LENGTH} characters")
        self.text = text
        self.variables = tuple(map(as_parsed, variables))
        self._constants = {"pi": np.pi, "e": np.e} | {as_parsed(k): v for k, v in constants.items()}
        line = " ".join(re.sub(r"#[^\r\n]*", "", text).translate(_TYPOGRAPHY).split())
        try:
            pending: list[Any] = [ast.parse(line, mode="eval").body]
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), "")
            raise self._refusal(f"cannot be read{hint}") from None
        self._program: list[tuple[Any, int]] = []  # in Polish order, to be run backwards
        while pending:
            operation, operands = self._translate(pending.pop())
            self._program.append((operation, len(operands)))
            if len(self._program) > limits.MAX_FORMULA_LENGTH:  # chains repeat their middles
                raise self._refusal("nests too many comparisons")
            pending += reversed(operands)

    def _refusal(self, reason: str) -> InputError:
        return InputError(f"the formula {checks.brief(self.text)} {reason}")

    def _translate(self, node: ast.AST) -> tuple[Any, list[Any]]:
        match node:
            case ast.Constant(int() | float() as value) if abs(value) < 1e308:
                return float(value), []
            case ast.Name(name) if name in self.variables:
                return name, []
            case ast.Name(name) if name in self._constants:
                return self._constants[name], []
            case ast.Name(name) if name.lower() == "pi":
                return np.pi, []
            case ast.Name(name):
                known = [*self.variables, *self._constants]
                hint = checks.suggest(name, known)
                raise self._refusal(
                    f"uses {name!r}, but only {', '.join(known)} are known here.{hint}"
                )
            case ast.BinOp(_, ast.BitXor(), _):
                raise self._refusal("uses ^; write a power as **")
            case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]) if (
                type(op) in _OPERATORS
            ):
                return _OPERATORS[type(op)], [left, right]
            case ast.Compare(left, [op, *ops], [middle, *others]) if ops:
                pairs = [ast.Compare(left, [op], [middle]), ast.Compare(middle, ops, others)]
                return np.logical_and, pairs
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)], [operand]
            case ast.BoolOp(op, [first, *rest]):
                return _OPERATORS[type(op)], [first, ast.BoolOp(op, rest) if rest[1:] else rest[0]]
            case ast.Call(ast.Name(name), arguments, []):
                name = checks.in_usual_case(name, FUNCTIONS)
                if name not in FUNCTIONS:
                    hint = checks.suggest(name, FUNCTIONS)
                    raise self._refusal(f"calls the unknown function {name!r}.{hint}")
                if len(arguments) != FUNCTIONS[name][1]:
                    raise self._refusal(f"must give {name} {FUNCTIONS[name][1]} arguments")
                return FUNCTIONS[name][0], arguments
            case ast.Tuple():
                raise self._refusal(
                    "has a comma; write decimals with a point, and vectors as lists"
                )
        raise self._refusal("may hold only numbers, names, + - * / ** %, comparisons and functions")

    def __call__(self, *values: Any) -> Any:
        named = dict(zip(self.variables, values))
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for operation, count in reversed(self._program):
                if count:
                    operands = [stack.pop() for _ in range(count)]
                    stack.append(np.asarray(operation(*operands), float))
                else:
                    stack.append(named[operation] if isinstance(operation, str) else operation)
        if not np.isfinite(stack[0]).all():
            raise self._refusal("gives a value that is not finite")
        return stack[0]
