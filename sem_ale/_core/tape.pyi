from collections.abc import Collection, Iterable, Sequence
from typing import Any, TypeVar

_Value = TypeVar("_Value")

class Tape:
    def __init__(
        self,
        registers: Iterable[Any],
        entries: Iterable[tuple[Sequence[int], int | None, int, Collection[int | None]]],
        inputs: int,
        output: int,
    ) -> None: ...
    def __call__(self, *inputs: Any) -> Any: ...

def as_tuple(*items: Any) -> tuple[Any, ...]: ...
def filled(template: dict[Any, Any], keys: tuple[Any, ...], *values: Any) -> dict[Any, Any]: ...
def replaced(original: _Value, changes: dict[str, Any]) -> _Value: ...
