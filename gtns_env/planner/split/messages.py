"""A bound for sums of pair terms that knows that one of two robots must give way.

For two robots at one step, *messages* u and v over their nodes have u(p) + v(q) at most what the pair would
add to the weighted cost at p and q. So no plan costs less than each robot's cheapest path with its messages
added, and an arc whose path costs too much more than that is on no plan that beats the incumbent. Each
update makes one pair's messages the best for the others' (MPLP, with a handshake at the end).
Collisions are left to the cuts.

Any messages will do to start from, since a pass renews them all. So the search never stores or undoes them.
"""

import math
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import as_int, inlined, subkernel
from gtns_env.game.closeness.bounds import WORK_OF_G, g_between, may_be_near
from gtns_env.planner.arena import Arena
from gtns_env.planner.budget import spend
from gtns_env.planner.graph import DRIVING, GONE
from gtns_env.planner.split.node import Node
from gtns_env.planner.split.sets import arcs_at


class Side(NamedTuple):
    """One robot's nodes at the step in hand."""

    nodes: Array
    margins: Array  # how much dearer than its best path one through each is, without this pair's message
    message: Array
    core: Array  # the indices of those whose margins are small enough to matter
    keys: Array  # by which the core is sorted


class Messages(NamedTuple):
    weights: Array  # (robots,)
    sent: Array  # (robots, N) to a node, about that other robot
    total: Array  # (N,)
    talking: Array  # (robots, robots, steps) whether a pair has ever had messages
    before: Array  # (N,) the least weighted cost to a node, without its own total
    after: Array  # (N,) and from it
    first: Side
    second: Side


def new_messages(arena: Arena, wanted: bool) -> Messages:
    robots, nodes = len(arena.graph.first_arc), len(arena.values) * wanted
    widest = np.diff(arena.graph.first_node).max() * wanted

    def side() -> Side:
        return Side(*(np.empty(widest, kind) for kind in (np.int64, float, float, np.int64, float)))

    talking = np.zeros((robots * wanted, robots, len(arena.path)), bool)
    per_node = np.zeros((robots, nodes)), np.zeros(nodes), talking, np.empty(nodes), np.empty(nodes)
    return Messages(np.empty(robots), *per_node, side(), side())


@inlined
def _pair_cost(arena: Arena, talk: Messages, a: int, p: int, b: int, q: int) -> float:
    """What two robots at these nodes add to the weighted cost."""
    graph, rates = arena.graph, arena.closeness.rates
    own, theirs = as_int(graph.places[p]), as_int(graph.places[q])
    spend(arena.meter, WORK_OF_G // 2)
    if graph.phases[own] == GONE or graph.phases[theirs] == GONE:
        return 0.0
    stakes = talk.weights[a] * rates[a] * (graph.phases[own] == DRIVING)
    stakes += talk.weights[b] * rates[b] * (graph.phases[theirs] == DRIVING)
    return stakes * g_between(arena.closeness, own, theirs)


@subkernel
def _lay_out(
    arena: Arena, node: Node, talk: Messages, side: Side, robot: int, other: int, step: int
) -> tuple[int, int]:
    """Take back the robot's message and list its nodes. Returns their count, and the index of the best."""
    count, best, last, talking = 0, 0, -1, talk.talking[robot, other, step]
    for arc in arcs_at(node.allowed, robot, step):
        at = as_int(arena.graph.tails[arc])
        if at != last:
            if talking:
                talk.total[at], talk.sent[other, at] = talk.total[at] - talk.sent[other, at], 0.0
            side.nodes[count], side.margins[count] = at, talk.before[at] + talk.total[at] + talk.after[at]
            best = count if side.margins[count] < side.margins[best] else best
            count, last = count + 1, at
    least = side.margins[best]
    for k in range(count):
        side.margins[k] -= least
    spend(arena.meter, 4 + len(arcs_at(node.allowed, robot, step)) // 4 + count // 2)
    return count, best


@subkernel
def _sort_core(arena: Arena, side: Side, size: int) -> None:
    """By rising keys. Shell's sort, since numba's own would allocate."""
    core, keys, gap = side.core, side.keys, size
    while gap > 1:
        gap = gap // 4 + 1 if gap > 3 else 1
        for k in range(gap, size):
            at, index, key = k, core[k], keys[k]
            while at >= gap and key < keys[at - gap]:
                core[at], keys[at], at = core[at - gap], keys[at - gap], at - gap
            core[at], keys[at] = index, key
        spend(arena.meter, size)


@subkernel
def _pick_core(side: Side, count: int, level: float) -> int:
    size = 0
    for k in range(count):
        side.message[k] = -0.5 * side.margins[k]
        if side.margins[k] < level:
            side.core[size], side.keys[size] = k, side.margins[k]
            size += 1
    return size


@subkernel
def _least_with(
    arena: Arena, talk: Messages, a: int, p: int, b: int, side: Side, size: int, enough: float
) -> float:
    """The least pair cost plus key over a sorted core, or `enough` if that is less."""
    least = enough
    for k in range(size):
        if side.keys[k] >= least:
            break
        least = min(least, side.keys[k] + _pair_cost(arena, talk, a, p, b, side.nodes[side.core[k]]))
    return least


@subkernel
def _answer(
    arena: Arena,
    talk: Messages,
    robots: tuple[int, int],
    own: Side,
    theirs: Side,
    counts: tuple[int, int],
    size: int,
    level: float,
) -> None:
    """Raise one side's message as far as the other's leaves room."""
    rest = math.inf  # the least key outside the other's core
    for k in range(counts[1]):
        if theirs.margins[k] >= level:
            rest = min(rest, -theirs.message[k])
    for k in range(size):
        theirs.keys[k] = -theirs.message[theirs.core[k]]
    _sort_core(arena, theirs, size)
    for k in range(counts[0]):
        room = min(rest, theirs.keys[0])
        if own.margins[k] < level:
            enough = min(rest, max(level - own.margins[k], room))
            room = _least_with(arena, talk, robots[0], own.nodes[k], robots[1], theirs, size, enough)
        own.message[k] = max(own.message[k], room)


@subkernel
def _least_alone(
    arena: Arena, talk: Messages, a: int, p: int, b: int, side: Side, count: int, least: float
) -> float:
    """The least pair cost plus margin if only one of the two gives way, or `least` if that is less."""
    for k in range(count):
        if side.margins[k] < least:
            least = min(least, side.margins[k] + _pair_cost(arena, talk, a, p, b, side.nodes[k]))
    return least


@subkernel
def update(arena: Arena, node: Node, talk: Messages, a: int, b: int, step: int, care: float) -> None:
    """Renew a pair's messages at a step. Nodes over `care` dearer than the pair's best get rough ones."""
    if not (talk.talking[a, b, step] or may_be_near(node.whereabouts, a, b, step)):
        return
    first, second = talk.first, talk.second
    count_a, best_a = _lay_out(arena, node, talk, first, a, b, step)
    count_b, best_b = _lay_out(arena, node, talk, second, b, a, step)
    p, q = first.nodes[best_a], second.nodes[best_b]
    gain = _pair_cost(arena, talk, a, p, b, q)
    if gain <= 0.0:
        return
    gain = _least_alone(arena, talk, a, p, b, second, count_b, gain)
    gain = _least_alone(arena, talk, b, q, a, first, count_a, gain)
    if gain <= 0.0:
        return
    level = gain + care
    size_a, size_b = _pick_core(first, count_a, level), _pick_core(second, count_b, level)
    _sort_core(arena, second, size_b)
    for k in first.core[:size_a]:
        enough = level - first.margins[k]
        first.message[k] += 0.5 * _least_with(arena, talk, a, first.nodes[k], b, second, size_b, enough)
    _answer(arena, talk, (b, a), second, first, (count_b, count_a), size_a, level)
    _answer(arena, talk, (a, b), first, second, (count_a, count_b), size_b, level)
    _send(talk, first, count_a, b)
    _send(talk, second, count_b, a)
    talk.talking[a, b, step] = talk.talking[b, a, step] = True


@inlined
def _send(talk: Messages, side: Side, count: int, about: int) -> None:
    for k in range(count):
        talk.sent[about, side.nodes[k]] = side.message[k]
        talk.total[side.nodes[k]] += side.message[k]
