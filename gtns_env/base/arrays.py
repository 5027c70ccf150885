"""Read-only arrays, for records that must not change."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Array: TypeAlias = NDArray[Any]


def frozen(values: ArrayLike, dtype: DTypeLike = np.float64) -> Array:
    """A read-only, contiguous copy. numba compiles once per dtype, layout and writability."""
    array = np.array(values, dtype=dtype, order="C")
    array.flags.writeable = False
    return array
