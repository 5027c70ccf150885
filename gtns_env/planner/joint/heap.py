"""A binary heap of row numbers, ordered by the keys in those rows."""

from gtns_env.base.arrays import Array
from gtns_env.base.jit import inlined, subkernel
from gtns_env.planner.order import Order, compare


@inlined
def _before(order: Order, keys: Array, a: int, b: int) -> bool:
    return compare(order, keys[a], keys[b]) < 0


@subkernel
def sift_up(order: Order, heap: Array, keys: Array, at: int) -> None:
    """Move the row at position `at` up the heap until its parent does not come after it."""
    row = heap[at]
    while at and _before(order, keys, row, heap[(at - 1) // 2]):
        heap[at], at = heap[(at - 1) // 2], (at - 1) // 2
    heap[at] = row


@subkernel
def pop(order: Order, heap: Array, keys: Array, size: int) -> int:
    """Remove and return the first of `size` rows. Its number stays just past the end, for the next push."""
    first, row, at = heap[0], heap[size - 1], 0
    while 2 * at + 2 < size:
        child = 2 * at + 1
        child += child + 2 < size and _before(order, keys, heap[child + 1], heap[child])
        if not _before(order, keys, heap[child], row):
            break
        heap[at], at = heap[child], child
    heap[at], heap[size - 1] = row, first
    return first
