"""Names for the kinds of array and function that the package passes around."""

from collections.abc import Callable
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.floating[Any]]
Complex: TypeAlias = NDArray[Any]  # whose numbers are real or complex
Ints: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Function: TypeAlias = Callable[..., Any]
FilePath: TypeAlias = str | PathLike[str]
