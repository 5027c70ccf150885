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
from gtns_env.planner.expanded_game import ExpandedGame, copy
from gtns_env.planner.split.pairwise.region import (
    UNRELATED,
    PairwiseRegion,
    column_of,
    compatible,
    has_bit,
    nodes_at,
    row_of,
)


class MessageSide(NamedTuple):
    """Scratch for one robot of the pair that is being updated, over its nodes at that step, in order."""

    margins: Array  # how much more than its best path one through each costs, without this pair's message
    message: Array
    core: Array  # the indices of those whose margins are small enough to matter
    keys: Array  # by which the core is sorted


class Messages(NamedTuple):
    """The messages between all pairs of robots, and each node's least costs with them."""

    weights: Array  # (robots,)
    penalty: Array  # (1,) what an incompatible pair counts as
    sent: Array  # (robots, N) to a node, about that other robot, where the pair is `active`
    total: Array  # (N,) the sum of the messages to a node
    active: Array  # (robots, robots, steps) whether a pair has messages
    before: Array  # (N,) the least weighted cost to a node, without its own total
    after: Array  # (N,) and from it
    best_nodes: Array  # (robots,) the node of each one's cheapest path at the current step
    first: MessageSide
    second: MessageSide


class Snapshot(NamedTuple):
    """A sparse copy of the messages, from which a region's children start."""

    active: Array
    cells: Array  # of `sent`, flattened
    values: Array


def new_messages(expanded: ExpandedGame) -> Messages:
    robots, nodes = len(expanded.graph.first_arc), len(expanded.values)
    widest = np.diff(expanded.graph.first_node).max()

    def side() -> MessageSide:
        return MessageSide(*(np.empty(widest, kind) for kind in (float, float, np.uint32, float)))

    return Messages(
        weights=np.empty(robots),
        penalty=np.empty(1),
        sent=np.empty((robots, nodes)),
        total=np.empty(nodes),
        active=np.empty((robots, robots, len(expanded.path)), bool),
        before=np.empty(nodes),
        after=np.empty(nodes),
        best_nodes=np.empty(robots, np.int64),
        first=side(),
        second=side(),
    )


def empty_snapshot(messages: Messages) -> Snapshot:
    return Snapshot(np.zeros_like(messages.active), np.empty(0, np.int64), np.empty(0))


@subkernel
def load(expanded: ExpandedGame, region: PairwiseRegion, messages: Messages, snapshot: Snapshot) -> None:
    """Set the messages to those of a snapshot, and add up each node's total."""
    copy(snapshot.active, messages.active)
    for robot in range(len(messages.weights)):
        messages.total[expanded.graph.first_node[robot, -2]] = 0.0
        for step in range(len(expanded.path)):
            for node in nodes_at(expanded, region, robot, step):
                messages.total[node] = 0.0
    other, nodes = 0, len(messages.total)
    for k, cell in enumerate(snapshot.cells):
        if not 0 <= cell - other * nodes < nodes:
            other = cell // nodes
        messages.sent[other, cell - other * nodes] = snapshot.values[k]
        messages.total[cell - other * nodes] += snapshot.values[k]


@allocating
def save(expanded: ExpandedGame, region: PairwiseRegion, messages: Messages) -> tuple[Array, Array]:
    """Return the cells and the values of a snapshot of the messages to the region's nodes."""
    robots, steps, size = len(messages.weights), len(expanded.path), 0
    for a in range(robots):
        for b in range(robots):
            for step in range(steps):
                size += messages.active[a, b, step] * region.counts[a, step]
    cells, values, size = np.empty(size, np.int64), np.empty(size), 0
    for a in range(robots):
        for b in range(robots):
            for step in range(steps):
                if messages.active[a, b, step]:
                    for node in nodes_at(expanded, region, a, step):
                        cells[size], values[size] = b * len(messages.total) + node, messages.sent[b, node]
                        size += 1
    spend(expanded.meter, size // 4)
    return cells, values


@inlined
def message_to(messages: Messages, a: int, p: int, b: int, step: int) -> float:
    """Return the message to node p of robot a about robot b, or 0 if the pair has none at that step."""
    return messages.sent[b, p] if messages.active[a, b, step] else 0.0


@inlined
def pair_cost(
    expanded: ExpandedGame, region: PairwiseRegion, messages: Messages, a: int, p: int, b: int, q: int
) -> float:
    """Return what robot a at node p and b at q add to the weighted cost, or the penalty if incompatible."""
    if not compatible(region, a, p, b, q):
        return messages.penalty[0]
    near = expanded.closeness
    rate = (
        messages.weights[a] * near.rates[a] * region.pays[p]
        + messages.weights[b] * near.rates[b] * region.pays[q]
    )
    return rate * g_between(near, as_int(region.zones[p]), as_int(region.zones[q]))


@subkernel
def find_best_node(
    expanded: ExpandedGame, region: PairwiseRegion, messages: Messages, robot: int, step: int
) -> None:
    """Note the node at which the robot's cheapest path, with its messages, is at a step."""
    least, best_node = math.inf, 0
    for node in nodes_at(expanded, region, robot, step):
        cost = messages.before[node] + messages.total[node] + messages.after[node]
        if cost < least:
            least, best_node = cost, as_int(node)
    messages.best_nodes[robot] = best_node


@subkernel
def _compute_margins(
    expanded: ExpandedGame,
    region: PairwiseRegion,
    messages: Messages,
    side: MessageSide,
    robot: int,
    other: int,
    step: int,
) -> None:
    """Take back the robot's message about the other, and work out its margins and its best node."""
    nodes, least, best = nodes_at(expanded, region, robot, step), math.inf, 0
    for k, node in enumerate(nodes):
        messages.total[node] -= message_to(messages, robot, as_int(node), other, step)
        side.margins[k] = messages.before[node] + messages.total[node] + messages.after[node]
        if side.margins[k] < least:
            least, best = side.margins[k], k
    messages.active[robot, other, step] = False
    for k in range(len(nodes)):
        side.margins[k] -= least
    messages.best_nodes[robot] = nodes[best]
    spend(expanded.meter, 4 + len(nodes))


@subkernel
def sort_by_keys(items: Array, keys: Array, size: int) -> int:
    """Sort the first `size` items and keys by key, and return the work. numba's own sort would allocate."""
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
def _pick_core(side: MessageSide, count: int, level: float) -> int:
    """List and count the nodes with margins below `level`. Start every message at minus half its margin."""
    size = 0
    for k in range(count):
        side.message[k] = -side.margins[k] / 2
        if side.margins[k] < level:
            side.core[size], side.keys[size] = k, side.margins[k]
            size += 1
    return size


@subkernel
def _least_with(
    expanded: ExpandedGame,
    region: PairwiseRegion,
    messages: Messages,
    a: int,
    p: int,
    b: int,
    nodes: Array,
    side: MessageSide,
    size: int,
    enough: float,
) -> float:
    """Return the least pair cost with node p plus key over b's sorted core, or `enough` if that is less."""
    near, least, k = expanded.closeness, enough, 0
    related, zone = region.related[a, b] != UNRELATED, as_int(region.zones[p])
    row, own = row_of(region, a, b, p) if related else 0, messages.weights[a] * near.rates[a] * region.pays[p]
    rate, keys, core, work = messages.weights[b] * near.rates[b], side.keys, side.core, 0
    while k < size and keys[k] < least:
        q = as_int(nodes[core[k]])
        if related and not has_bit(region.words, row, column_of(region, b, a, q)):
            least = min(least, keys[k] + messages.penalty[0])
        else:
            g, work = g_between(near, zone, as_int(region.zones[q])), work + WORK_OF_G // 2
            least = min(least, keys[k] + (own + rate * region.pays[q]) * g)
        k += 1
    spend(expanded.meter, 1 + k // 2 + work)
    return least


@subkernel
def _raise_message(
    expanded: ExpandedGame,
    region: PairwiseRegion,
    messages: Messages,
    a: int,
    b: int,
    step: int,
    own: MessageSide,
    theirs: MessageSide,
    size: int,
    level: float,
) -> None:
    """Raise robot a's message as far as the pair's cost allows, given b's message."""
    nodes, others = nodes_at(expanded, region, a, step), nodes_at(expanded, region, b, step)
    rest = math.inf  # the least key outside b's core
    for k in range(len(others)):
        if theirs.margins[k] >= level:
            rest = min(rest, -theirs.message[k])
    for k in range(size):
        theirs.keys[k] = -theirs.message[theirs.core[k]]
    spend(expanded.meter, sort_by_keys(theirs.core, theirs.keys, size))
    for k in range(len(nodes)):
        room = min(rest, theirs.keys[0])
        if own.margins[k] < level:
            enough = min(rest, max(level - own.margins[k], room))
            room = _least_with(
                expanded, region, messages, a, as_int(nodes[k]), b, others, theirs, size, enough
            )
        own.message[k] = max(own.message[k], room)


@subkernel
def _least_alone(
    expanded: ExpandedGame,
    region: PairwiseRegion,
    messages: Messages,
    a: int,
    b: int,
    step: int,
    side: MessageSide,
    least: float,
) -> float:
    """Return the least pair cost plus margin if only b leaves its best node, or `least` if that is less."""
    for k, q in enumerate(nodes_at(expanded, region, b, step)):
        if side.margins[k] < least:
            least = min(
                least,
                side.margins[k]
                + pair_cost(expanded, region, messages, a, messages.best_nodes[a], b, as_int(q)),
            )
            spend(expanded.meter, WORK_OF_G // 2)
    return least


@subkernel
def _send(
    expanded: ExpandedGame,
    region: PairwiseRegion,
    messages: Messages,
    side: MessageSide,
    a: int,
    b: int,
    step: int,
) -> None:
    """Store robot a's new message about b, add it to the nodes' totals, and renew a's best node."""
    sent, least = messages.sent[b], math.inf
    for k, node in enumerate(nodes_at(expanded, region, a, step)):
        messages.total[node], sent[node] = messages.total[node] + side.message[k], side.message[k]
        if side.margins[k] + side.message[k] < least:
            least, messages.best_nodes[a] = side.margins[k] + side.message[k], node
    messages.active[a, b, step] = True


@subkernel
def update(
    expanded: ExpandedGame,
    region: PairwiseRegion,
    messages: Messages,
    a: int,
    b: int,
    step: int,
    exact_band: float,
) -> None:
    """Renew the messages between two robots at a step.

    Nodes that cost over `exact_band` more than the pair's best get rough messages, which take less work.
    """
    first, second, best_nodes = messages.first, messages.second, messages.best_nodes
    if messages.weights[a] + messages.weights[b] == 0.0:
        return
    if not (
        messages.active[a, b, step]
        or pair_cost(expanded, region, messages, a, best_nodes[a], b, best_nodes[b]) > 0.0
    ):
        return
    _compute_margins(expanded, region, messages, first, a, b, step)
    _compute_margins(expanded, region, messages, second, b, a, step)
    gain = pair_cost(expanded, region, messages, a, best_nodes[a], b, best_nodes[b])
    if gain <= 0.0:
        return
    gain = _least_alone(expanded, region, messages, a, b, step, second, gain)
    gain = _least_alone(expanded, region, messages, b, a, step, first, gain)
    level = gain + exact_band
    nodes = nodes_at(expanded, region, a, step)
    others = nodes_at(expanded, region, b, step)
    size_a, size_b = _pick_core(first, len(nodes), level), _pick_core(second, len(others), level)
    spend(expanded.meter, sort_by_keys(second.core, second.keys, size_b))
    for k in first.core[:size_a]:
        enough = level - first.margins[k]
        least = _least_with(
            expanded, region, messages, a, as_int(nodes[k]), b, others, second, size_b, enough
        )
        first.message[k] += least / 2
    _raise_message(expanded, region, messages, b, a, step, second, first, size_a, level)
    _raise_message(expanded, region, messages, a, b, step, first, second, size_b, level)
    _send(expanded, region, messages, first, a, b, step)
    _send(expanded, region, messages, second, b, a, step)
