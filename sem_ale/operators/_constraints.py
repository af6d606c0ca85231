"""Essential boundary conditions, as a projection of the vector at each constrained node."""

import numpy as np

from .._core import kernels
from .._types import Ints
from ..mesh._nodes import Nodes


def fixing(nodes: Nodes, fixed: Ints, rows: int) -> kernels.Constraints:
    """Constraints that hold all `rows` components at the given nodes."""
    return kernels.Constraints(
        fixed.astype(np.int32), np.zeros((fixed.size, rows, rows)), nodes.count
    )
