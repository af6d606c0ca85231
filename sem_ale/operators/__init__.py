"""The discrete operators, as SciPy `LinearOperator` objects on unique nodes.

A vector field is flattened from (dim, nodes), and a pressure from its Gauss field. Each operator is
matrix-free; `matrix()` assembles it for inspection.
"""

from typing import TYPE_CHECKING, Any

from ._convection import convection

if TYPE_CHECKING:
    from ._linear import Divergence, Laplacian, Mass, Stress

__all__ = ["Divergence", "Laplacian", "Mass", "Stress", "convection"]


def __getattr__(name: str) -> Any:
    """Load SciPy only when one of its operators is wanted: it would triple the time to import."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from . import _linear

    return getattr(_linear, name)
