from .._support.types import Array
from ..capi import Elements

def sample(
    elements: Elements, field: Array, points: Array, bound: float, outside: bool, threads: int
) -> tuple[Array, Array]: ...
