"""Read-only arrays, and arrays of records."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Array: TypeAlias = NDArray[Any]


def frozen(values: ArrayLike, dtype: DTypeLike = np.float64) -> Array:
    """Return a read-only, contiguous copy. numba compiles once per dtype, layout and writability."""
    array = np.array(values, dtype=dtype, order="C")
    array.flags.writeable = False
    return array


def record_dtype(fields: Iterable[tuple[str, str]]) -> np.dtype:
    """Return a structured dtype whose fields read as attributes, in kernels and in plain Python alike."""
    return np.dtype((np.record, np.dtype(list(fields), align=True)))
