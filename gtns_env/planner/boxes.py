"""Axis-aligned bounding boxes as tuples, which kernels keep in registers while they grow them."""

import math

from gtns_env.base.arrays import Array
from gtns_env.base.jit import inlined

Box = tuple[float, float, float, float]  # x low, y low, x high, y high, in metres
EMPTY_BOX = math.inf, math.inf, -math.inf, -math.inf


@inlined
def grown(box: Box, boxes: Array, k: int) -> Box:
    """Return the least box around a box and row k of `boxes` (count, 4)."""
    low = min(box[0], boxes[k, 0]), min(box[1], boxes[k, 1])
    return low[0], low[1], max(box[2], boxes[k, 2]), max(box[3], boxes[k, 3])


@inlined
def meets(box: Box, boxes: Array, k: int) -> bool:
    """Return whether a box touches row k of `boxes` (count, 4)."""
    return (
        (box[0] <= boxes[k, 2]) & (boxes[k, 0] <= box[2]) & (box[1] <= boxes[k, 3]) & (boxes[k, 1] <= box[3])
    )


@inlined
def write_box(box: Box, boxes: Array, k: int) -> None:
    boxes[k, 0], boxes[k, 1], boxes[k, 2], boxes[k, 3] = box
