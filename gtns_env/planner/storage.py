"""Arrays that grow inside kernels."""

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import allocating


@allocating
def with_room(array: Array, rows: int) -> Array:
    """Return the array itself if it has at least so many rows, and else a longer copy."""
    if rows <= len(array):
        return array
    longer = np.empty((rows + rows // 2,) + array.shape[1:], array.dtype)  # noqa: RUF005
    source, target = array.ravel(), longer.ravel()
    for k in range(len(source)):
        target[k] = source[k]
    return longer
