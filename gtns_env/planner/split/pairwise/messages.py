"""A bound for sums of pair terms that knows that one of two robots must give way.

For two robots at one step, *messages* u and v over their nodes have u(p) + v(q) at most what the pair would
add to the weighted cost at p and q. So no plan costs less than each robot's cheapest path with its messages
added, and an arc whose path costs too much more than that is on no plan that beats the incumbent. Each
update makes one pair's messages the best for the others' (MPLP, with a handshake at the end).

Messages stay true as a region shrinks, so its parts start from a `Snapshot` of them.
"""

import math
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import allocating, as_int, inlined, subkernel
from gtns_env.game.closeness.places import WORK_OF_G, g_between
from gtns_env.planner.budget import spend
from gtns_env.planner.expanded_game import Arena, copy
from gtns_env.planner.split.pairwise.region import (
    UNRELATED,
    Region,
    column_of,
    compatible,
    has_bit,
    nodes_at,
    row_of,
)


class Side(NamedTuple):
    """One robot's nodes at the step in hand, in the region's order."""

    margins: Array  # how much dearer than its best path one through each is, without this pair's message
    message: Array
    core: Array  # the indices of those whose margins are small enough to matter
    keys: Array  # by which the core is sorted


class Messages(NamedTuple):
    weights: Array  # (robots,)
    apart: Array  # (1,) what an incompatible pair counts as
    sent: Array  # (robots, N) to a node, about that other robot, where the two are talking
    total: Array  # (N,)
    talking: Array  # (robots, robots, steps) whether a pair has messages
    before: Array  # (N,) the least weighted cost to a node, without its own total
    after: Array  # (N,) and from it
    favourites: Array  # (robots,) the node of each one's cheapest path at the step in hand
    first: Side
    second: Side


class Snapshot(NamedTuple):
    talking: Array
    cells: Array  # of `sent`, flattened
    values: Array


def new_messages(arena: Arena) -> Messages:
    robots, nodes = len(arena.graph.first_arc), len(arena.values)
    widest = np.diff(arena.graph.first_node).max()

    def side() -> Side:
        return Side(*(np.empty(widest, kind) for kind in (float, float, np.uint32, float)))

    return Messages(
        weights=np.empty(robots),
        apart=np.empty(1),
        sent=np.empty((robots, nodes)),
        total=np.empty(nodes),
        talking=np.empty((robots, robots, len(arena.path)), bool),
        before=np.empty(nodes),
        after=np.empty(nodes),
        favourites=np.empty(robots, np.int64),
        first=side(),
        second=side(),
    )


def silence(talk: Messages) -> Snapshot:
    return Snapshot(np.zeros_like(talk.talking), np.empty(0, np.int64), np.empty(0))


@subkernel
def load(arena: Arena, region: Region, talk: Messages, snapshot: Snapshot) -> None:
    copy(snapshot.talking, talk.talking)
    for robot in range(len(talk.weights)):
        talk.total[arena.graph.first_node[robot, -2]] = 0.0
        for step in range(len(arena.path)):
            for node in nodes_at(arena, region, robot, step):
                talk.total[node] = 0.0
    other, nodes = 0, len(talk.total)
    for k, cell in enumerate(snapshot.cells):
        if not 0 <= cell - other * nodes < nodes:
            other = cell // nodes
        talk.sent[other, cell - other * nodes] = snapshot.values[k]
        talk.total[cell - other * nodes] += snapshot.values[k]


@allocating
def save(arena: Arena, region: Region, talk: Messages) -> tuple[Array, Array]:
    """A snapshot's cells and values."""
    robots, steps, size = len(talk.weights), len(arena.path), 0
    for a in range(robots):
        for b in range(robots):
            for step in range(steps):
                size += talk.talking[a, b, step] * region.counts[a, step]
    cells, values, size = np.empty(size, np.int64), np.empty(size), 0
    for a in range(robots):
        for b in range(robots):
            for step in range(steps):
                if talk.talking[a, b, step]:
                    for node in nodes_at(arena, region, a, step):
                        cells[size], values[size] = b * len(talk.total) + node, talk.sent[b, node]
                        size += 1
    spend(arena.meter, size // 4)
    return cells, values


@inlined
def message_to(talk: Messages, a: int, p: int, b: int, step: int) -> float:
    return talk.sent[b, p] if talk.talking[a, b, step] else 0.0


@inlined
def pair_cost(arena: Arena, region: Region, talk: Messages, a: int, p: int, b: int, q: int) -> float:
    """What two robots at these nodes add to the weighted cost."""
    if not compatible(region, a, p, b, q):
        return talk.apart[0]
    near = arena.closeness
    stakes = (
        talk.weights[a] * near.rates[a] * region.pays[p] + talk.weights[b] * near.rates[b] * region.pays[q]
    )
    return stakes * g_between(near, as_int(region.zones[p]), as_int(region.zones[q]))


@subkernel
def find_favourite(arena: Arena, region: Region, talk: Messages, robot: int, step: int) -> None:
    least, favourite = math.inf, 0
    for node in nodes_at(arena, region, robot, step):
        cost = talk.before[node] + talk.total[node] + talk.after[node]
        if cost < least:
            least, favourite = cost, as_int(node)
    talk.favourites[robot] = favourite


@subkernel
def _lay_out(
    arena: Arena, region: Region, talk: Messages, side: Side, robot: int, other: int, step: int
) -> None:
    """Take back the robot's message about the other, and work out its margins and its favourite."""
    nodes, least, best = nodes_at(arena, region, robot, step), math.inf, 0
    for k, node in enumerate(nodes):
        talk.total[node] -= message_to(talk, robot, as_int(node), other, step)
        side.margins[k] = talk.before[node] + talk.total[node] + talk.after[node]
        if side.margins[k] < least:
            least, best = side.margins[k], k
    talk.talking[robot, other, step] = False
    for k in range(len(nodes)):
        side.margins[k] -= least
    talk.favourites[robot] = nodes[best]
    spend(arena.meter, 4 + len(nodes))


@subkernel
def sort_by_keys(items: Array, keys: Array, size: int) -> int:
    """Shell's sort, since numba's own would allocate. Returns the work."""
    gap, work = size, 0
    while gap > 1:
        gap, work = gap // 4 + 1 if gap > 3 else 1, work + size
        for k in range(gap, size):
            at, item, key = k, items[k], keys[k]
            while at >= gap and key < keys[at - gap]:
                items[at], keys[at], at = items[at - gap], keys[at - gap], at - gap
            items[at], keys[at] = item, key
    return work


@subkernel
def _pick_core(side: Side, count: int, level: float) -> int:
    size = 0
    for k in range(count):
        side.message[k] = -side.margins[k] / 2
        if side.margins[k] < level:
            side.core[size], side.keys[size] = k, side.margins[k]
            size += 1
    return size


@subkernel
def _least_with(
    arena: Arena,
    region: Region,
    talk: Messages,
    a: int,
    p: int,
    b: int,
    nodes: Array,
    side: Side,
    size: int,
    enough: float,
) -> float:
    """The least pair cost plus key over a sorted core of b's nodes, or `enough` if that is less."""
    near, least, k = arena.closeness, enough, 0
    related, zone = region.related[a, b] != UNRELATED, as_int(region.zones[p])
    row, own = row_of(region, a, b, p) if related else 0, talk.weights[a] * near.rates[a] * region.pays[p]
    rate, keys, core, work = talk.weights[b] * near.rates[b], side.keys, side.core, 0
    while k < size and keys[k] < least:
        q = as_int(nodes[core[k]])
        if related and not has_bit(region.words, row, column_of(region, b, a, q)):
            least = min(least, keys[k] + talk.apart[0])
        else:
            g, work = g_between(near, zone, as_int(region.zones[q])), work + WORK_OF_G // 2
            least = min(least, keys[k] + (own + rate * region.pays[q]) * g)
        k += 1
    spend(arena.meter, 1 + k // 2 + work)
    return least


@subkernel
def _answer(
    arena: Arena,
    region: Region,
    talk: Messages,
    a: int,
    b: int,
    step: int,
    own: Side,
    theirs: Side,
    size: int,
    level: float,
) -> None:
    """Raise a's message as far as b's leaves room."""
    nodes, others = nodes_at(arena, region, a, step), nodes_at(arena, region, b, step)
    rest = math.inf  # the least key outside b's core
    for k in range(len(others)):
        if theirs.margins[k] >= level:
            rest = min(rest, -theirs.message[k])
    for k in range(size):
        theirs.keys[k] = -theirs.message[theirs.core[k]]
    spend(arena.meter, sort_by_keys(theirs.core, theirs.keys, size))
    for k in range(len(nodes)):
        room = min(rest, theirs.keys[0])
        if own.margins[k] < level:
            enough = min(rest, max(level - own.margins[k], room))
            room = _least_with(arena, region, talk, a, as_int(nodes[k]), b, others, theirs, size, enough)
        own.message[k] = max(own.message[k], room)


@subkernel
def _least_alone(
    arena: Arena, region: Region, talk: Messages, a: int, b: int, step: int, side: Side, least: float
) -> float:
    """The least pair cost plus margin if only b gives way, or `least` if that is less."""
    for k, q in enumerate(nodes_at(arena, region, b, step)):
        if side.margins[k] < least:
            least = min(
                least, side.margins[k] + pair_cost(arena, region, talk, a, talk.favourites[a], b, as_int(q))
            )
            spend(arena.meter, WORK_OF_G // 2)
    return least


@subkernel
def _send(arena: Arena, region: Region, talk: Messages, side: Side, a: int, b: int, step: int) -> None:
    sent, least = talk.sent[b], math.inf
    for k, node in enumerate(nodes_at(arena, region, a, step)):
        talk.total[node], sent[node] = talk.total[node] + side.message[k], side.message[k]
        if side.margins[k] + side.message[k] < least:
            least, talk.favourites[a] = side.margins[k] + side.message[k], node
    talk.talking[a, b, step] = True


@subkernel
def update(arena: Arena, region: Region, talk: Messages, a: int, b: int, step: int, care: float) -> None:
    """Renew a pair's messages at a step. Nodes over `care` dearer than the pair's best get rough ones."""
    first, second, favourites = talk.first, talk.second, talk.favourites
    if talk.weights[a] + talk.weights[b] == 0.0:
        return
    if not (
        talk.talking[a, b, step] or pair_cost(arena, region, talk, a, favourites[a], b, favourites[b]) > 0.0
    ):
        return
    _lay_out(arena, region, talk, first, a, b, step)
    _lay_out(arena, region, talk, second, b, a, step)
    gain = pair_cost(arena, region, talk, a, favourites[a], b, favourites[b])
    if gain <= 0.0:
        return
    gain = _least_alone(arena, region, talk, a, b, step, second, gain)
    gain = _least_alone(arena, region, talk, b, a, step, first, gain)
    level, nodes, others = gain + care, nodes_at(arena, region, a, step), nodes_at(arena, region, b, step)
    size_a, size_b = _pick_core(first, len(nodes), level), _pick_core(second, len(others), level)
    spend(arena.meter, sort_by_keys(second.core, second.keys, size_b))
    for k in first.core[:size_a]:
        enough = level - first.margins[k]
        least = _least_with(arena, region, talk, a, as_int(nodes[k]), b, others, second, size_b, enough)
        first.message[k] += least / 2
    _answer(arena, region, talk, b, a, step, second, first, size_a, level)
    _answer(arena, region, talk, a, b, step, first, second, size_b, level)
    _send(arena, region, talk, first, a, b, step)
    _send(arena, region, talk, second, b, a, step)
