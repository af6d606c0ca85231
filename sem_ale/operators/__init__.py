"""The discrete operators, as SciPy `LinearOperator` objects on unique nodes.

A vector field is flattened from (dim, nodes), and a pressure from its Gauss field. Each operator is
matrix-free; `matrix()` assembles it for inspection.
"""

from ._convection import convection
from ._linear import Divergence, Laplacian, Mass, Stress

__all__ = ["Divergence", "Laplacian", "Mass", "Stress", "convection"]
