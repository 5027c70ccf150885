"""Working out a relation: the pairs of nodes that two robots can pass together, given who goes first.

It walks the pairs forward and back in time as matrices of bits, and leaves out those at which the bodies are
sure to collide. So it knows what sets of arcs don't: that a car can't get through the one ahead of it.
"""

import math

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import as_int, fixed_kernel, inlined, subkernel
from gtns_env.base.references import by_reference
from gtns_env.game.costs import ABSENT
from gtns_env.geometry.collision import pose_along
from gtns_env.planner.budget import spend
from gtns_env.planner.expanded_game import ExpandedGame
from gtns_env.planner.split.pairwise.region import (
    COLUMN_BITS,
    PairwiseRegion,
    has_bit,
    nodes_at,
)
from gtns_env.planner.split.sets import arcs_at
from gtns_env.roadmaps.atlas import poses_of

# A node's *capsules* lie inside the body at these shares of a step, whichever arcs it takes:
# two on the way there, and one on the way on. Each is (x, y, cos, sin, half length, radius).
_SHARES = 2 / 3, 1 - 1e-9, 1 / 3
_OUT = 2
_X, _Y, _COS, _SIN, _HALF, _RADIUS = range(6)
_SPARE = 0.005  # metres off each radius, for rounding


def words_for(expanded: ExpandedGame, region: PairwiseRegion, a: int, b: int) -> int:
    """Return an upper bound on the 64-bit words that the relation of two robots takes."""
    own, theirs, spans = region.counts[a], region.counts[b], expanded.graph.first_node[[a, b]]
    return int(own @ (theirs // 64 + 1) + theirs @ (own // 64 + 1) + (spans[:, -1] - spans[:, 0]).sum())


@inlined
def _width(count: int) -> int:
    """Return the 64-bit words in a row of so many bits."""
    return (count + 63) >> 6


@inlined
def _index(words: Array, base: int, node: int) -> int:
    return words[base + node] & ((1 << COLUMN_BITS) - 1)


@subkernel
def _find_capsules(
    expanded: ExpandedGame,
    region: PairwiseRegion,
    robot: int,
    step: int,
    base: int,
    spread: Array,
    capsules: Array,
) -> None:
    """Fill in `capsules` (nodes, 3, 6) for a robot's nodes at a step. A radius of 0 or less means none.

    `spread`, of the same shape, is scratch for the range of x, y and heading at each instant.
    """
    graph, atlas, count = expanded.graph, expanded.atlas, region.counts[robot, step]
    for k in range(count):
        for instant in range(len(_SHARES)):
            for axis in range(3):
                spread[k, instant, axis], spread[k, instant, axis + 3] = math.inf, -math.inf
    for instant in range(len(_SHARES)):
        arcs = arcs_at(region.allowed, robot, step if instant == _OUT else step - 1)
        for arc in arcs:
            node = as_int(graph.tails[arc] if instant == _OUT else graph.heads[arc])
            row = spread[_index(region.words, base, node), instant]
            if graph.motions[arc] == ABSENT:
                row[0], row[3] = -1e9, 1e9
                continue
            x, y, heading = pose_along(poses_of(atlas, graph.motions[arc]), _SHARES[instant])
            if row[2] < math.inf and abs(heading - row[2]) > math.pi:
                heading -= 2 * math.pi * round((heading - row[2]) / (2 * math.pi))
            row[0], row[1], row[2] = min(row[0], x), min(row[1], y), min(row[2], heading)
            row[3], row[4], row[5] = max(row[3], x), max(row[4], y), max(row[5], heading)
        spend(expanded.meter, len(arcs))
    ahead, half_length, half_width = atlas.bodies[robot, 0], atlas.bodies[robot, 1], atlas.bodies[robot, 2]
    half = max(half_length - half_width, 0.0)
    radius = min(half_length, half_width) + atlas.bodies[robot, 3] - _SPARE
    for k in range(count):
        for instant in range(len(_SHARES)):
            row, capsule = spread[k, instant], capsules[k, instant]
            capsule[_RADIUS] = -1.0
            if row[3] - row[0] < 1e9:
                stray = math.sqrt((row[3] - row[0]) ** 2 + (row[4] - row[1]) ** 2)
                capsule[_RADIUS] = radius - (stray + (abs(ahead) + half) * (row[5] - row[2])) / 2
                capsule[_COS] = math.cos((row[2] + row[5]) / 2)
                capsule[_SIN] = math.sin((row[2] + row[5]) / 2)
                capsule[_X] = (row[0] + row[3]) / 2 + ahead * capsule[_COS]
                capsule[_Y], capsule[_HALF] = (row[1] + row[4]) / 2 + ahead * capsule[_SIN], half


@inlined
def _overlap(a: Array, b: Array) -> bool:
    """Return True only if two capsules overlap. It tests one point of each axis, so it may miss some."""
    x, y, room = b[_X] - a[_X], b[_Y] - a[_Y], a[_RADIUS] + b[_RADIUS]
    if min(a[_RADIUS], b[_RADIUS]) <= 0.0 or x * x + y * y > (a[_HALF] + b[_HALF] + room) ** 2:
        return False
    cos = a[_COS] * b[_COS] + a[_SIN] * b[_SIN]
    along_a, along_b = x * a[_COS] + y * a[_SIN], x * b[_COS] + y * b[_SIN]
    s = min(max((along_a - cos * along_b) / max(1.0 - cos * cos, 1e-3), -a[_HALF]), a[_HALF])
    t = min(max(s * cos - along_b, -b[_HALF]), b[_HALF])
    s = min(max(t * cos + along_a, -a[_HALF]), a[_HALF])
    return (x + t * b[_COS] - s * a[_COS]) ** 2 + (y + t * b[_SIN] - s * a[_SIN]) ** 2 < room * room


@subkernel
def _transpose(source: Array, rows: int, columns: int, target: Array, block: Array) -> None:
    """Transpose a matrix of bits whose rows are whole words. `block` (64,) is scratch."""
    wide, tall = _width(columns), _width(rows)
    for i in range(tall):
        for j in range(wide):
            for k in range(64):
                block[k] = source[(64 * i + k) * wide + j] if 64 * i + k < rows else 0
            shift, mask = 32, 0xFFFFFFFF
            while shift:
                for first in range(0, 64, 2 * shift):
                    for k in range(first, first + shift):
                        swap = ((block[k] >> shift) ^ block[k + shift]) & mask
                        block[k], block[k + shift] = block[k] ^ (swap << shift), block[k + shift] ^ swap
                shift >>= 1
                mask ^= mask << shift
            for k in range(min(64, columns - 64 * j)):
                target[(64 * j + k) * tall + i] = block[k]


@subkernel
def _move_rows(
    expanded: ExpandedGame,
    region: PairwiseRegion,
    robot: int,
    base: int,
    step: int,
    to: int,
    width: int,
    source: Array,
    target: Array,
) -> None:
    """Give each of the robot's nodes at step `to` the union of the rows of its neighbours at `step`."""
    graph, arcs = expanded.graph, arcs_at(region.allowed, robot, min(step, to))
    origins, ends = (graph.tails, graph.heads) if step < to else (graph.heads, graph.tails)
    for k in range(region.counts[robot, to] * width):
        target[k] = 0
    for arc in arcs:
        read = _index(region.words, base, as_int(origins[arc])) * width
        write = _index(region.words, base, as_int(ends[arc])) * width
        for k in range(width):
            target[write + k] |= source[read + k]
    spend(expanded.meter, len(arcs) * (1 + width // 4))


@subkernel
def _clear_barred_pairs(
    expanded: ExpandedGame,
    region: PairwiseRegion,
    a: int,
    b: int,
    step: int,
    past: Array,
    capsules: Array,
    bits: Array,
) -> None:
    """Clear the bits, in the rows of b's nodes, of the pairs that are out of order or sure to collide."""
    own, tests = nodes_at(expanded, region, a, step), 0
    width = _width(len(own))
    for j, q in enumerate(nodes_at(expanded, region, b, step)):
        for word in range(width):
            if not bits[j * width + word]:
                continue
            for i in range(64 * word, min(64 * word + 64, len(own))):
                if not has_bit(bits, j * width, i):
                    continue
                tests += 1
                barred = past[q] and not past[own[i]]
                for instant in range(len(_SHARES)):
                    barred = barred or _overlap(capsules[0, i, instant], capsules[1, j, instant])
                bits[j * width + word] ^= as_int(barred) << (i & 63)
    spend(expanded.meter, tests)


@subkernel
def _lay_out(
    expanded: ExpandedGame, region: PairwiseRegion, a: int, b: int, at: int, matrices: Array
) -> tuple[int, int]:
    """Give a's nodes their rows and columns. Return the base of their entries, and where the rows end."""
    base = at - expanded.graph.first_node[a, 0]
    at = base + expanded.graph.first_node[a, -1]
    for step in range(len(matrices)):
        matrices[step] = at
        for column, node in enumerate(nodes_at(expanded, region, a, step)):
            region.words[base + node] = at << COLUMN_BITS | column
            at += _width(region.counts[b, step])
    return base, at


@fixed_kernel
def relate(expanded: ExpandedGame, region: PairwiseRegion, a: int, b: int, past: Array, at: int) -> bool:
    """Narrow a region to the plans in which b is at no node marked in `past` (N,) before a is at one.

    Return False if there are none. The relation is written to `region.words` from `at` on.
    """
    expanded, region = by_reference(expanded), by_reference(region)
    steps, counts, words, most = len(expanded.path), region.counts, region.words, 1
    for step in range(steps):
        most = max(most, max(counts[a, step], counts[b, step]))
    matrices, capsules = np.empty((2, steps), np.int64), np.empty((3, most, len(_SHARES), 6))
    spare = np.empty((3, most * _width(most) + 64), np.int64)
    base_a, at = _lay_out(expanded, region, a, b, at, matrices[0])
    base_b, at = _lay_out(expanded, region, b, a, at, matrices[1])
    start_a, start_b = expanded.graph.first_node[a, 0], expanded.graph.first_node[b, 0]
    words[matrices[0, 0]] = words[matrices[1, 0]] = past[start_a] or not past[start_b]
    for turn in range(1, 2 * steps - 1):
        to = turn if turn < steps else 2 * steps - 2 - turn
        step = to - 1 if turn < steps else to + 1
        rows_a, rows_b = words[matrices[0, to] :], words[matrices[1, to] :]
        _move_rows(
            expanded,
            region,
            a,
            base_a,
            step,
            to,
            _width(counts[b, step]),
            words[matrices[0, step] :],
            spare[0],
        )
        _transpose(spare[0], counts[a, to], counts[b, step], spare[1], spare[2])
        _move_rows(expanded, region, b, base_b, step, to, _width(counts[a, to]), spare[1], spare[0])
        left = 0
        for k in range(counts[b, to] * _width(counts[a, to])):
            rows_b[k] = spare[0, k] if turn < steps else spare[0, k] & rows_b[k]
            left |= rows_b[k]
        if not left:
            return False
        if turn < steps:
            _find_capsules(expanded, region, a, to, base_a, capsules[2], capsules[0])
            _find_capsules(expanded, region, b, to, base_b, capsules[2], capsules[1])
            _clear_barred_pairs(expanded, region, a, b, to, past, capsules, rows_b)
        _transpose(rows_b, counts[b, to], counts[a, to], rows_a, spare[2])
    region.related[a, b], region.related[b, a] = base_a, base_b
    return True
