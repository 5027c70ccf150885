"""Drop the arcs that lie on no best response, by holding a robot's paths against one *reference* path.

A path is no best response if some stretch of it, from leaving the reference to meeting it again, costs more
than the reference does wherever the others are, and nobody could block the reference there. Both need only
hold for the nodes of the others that are compatible with the path's own.
"""

import math
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import as_int, fixed_kernel, inlined, subkernel
from gtns_env.base.references import by_reference
from gtns_env.game.closeness.places import WORK_OF_G, g_between
from gtns_env.game.costs import ABSENT
from gtns_env.game.ties import tolerance_at
from gtns_env.planner.budget import spend
from gtns_env.planner.expanded_game import ARC, ExpandedGame, hits
from gtns_env.planner.split.pairwise.messages import sort_by_keys
from gtns_env.planner.split.pairwise.region import (
    UNRELATED,
    PairwiseRegion,
    clear_columns,
    compatible,
    describe,
    drop_unkept,
    mark_column,
    may_be_near,
    meets_columns,
    nodes_at,
)
from gtns_env.planner.split.sets import arcs_at, arcs_of
from gtns_env.roadmaps.atlas import boxes_meet

# Pricing many arcs is worth it only if this share of them is on no blocked path.
_WORTHY_SHARE = 0.05
_MANY = 100


class ExcessTable(NamedTuple):
    """The least by which each arc and node costs more than the reference's, or -inf where that is blocked."""

    arcs: Array  # (A,)
    nodes: Array  # (N,)
    before: Array  # (N,) summed since the reference was left
    after: Array  # (N,) and until it is met
    others: Array  # another robot's nodes or arcs at a step
    keys: Array  # minus what those nodes cost the reference


class Obstacles(NamedTuple):
    """What keeps a reference from ruling out a robot's paths, as arrays (robots, steps) over the others."""

    threats: Array  # an arc that blocks the reference for some path, or ABSENT
    blocked: Array  # whether it does so for the path in the plan
    shortfalls: Array  # how far that path's least excess is below its excess in the plan
    worst: Array  # the node that makes it so


def new_excess_table(expanded: ExpandedGame) -> ExcessTable:
    first, (nodes, before, after) = expanded.graph.first_arc, np.empty((3, len(expanded.values)))
    others = np.empty(np.diff(first).max(), np.uint32)
    return ExcessTable(np.empty(first[-1, -1]), nodes, before, after, others, np.empty(len(others)))


def drop_dominated(
    expanded: ExpandedGame,
    region: PairwiseRegion,
    table: ExcessTable,
    robot: int,
    reference: Array,
    plan: Array,
) -> Obstacles:
    """Drop the robot's arcs whose paths a reference dominates, and return what kept it from dropping more.

    `reference` (steps,) has the arcs of any path of the robot, and `plan` is a plan of the region.
    """
    shape = plan.shape[1:]
    found = Obstacles(
        np.full(shape, ABSENT), np.zeros(shape, bool), np.zeros(shape), np.zeros(shape, np.int64)
    )
    _drop_dominated(expanded, region, table, robot, reference, plan, found)
    return found


@subkernel
def _mark_blocked(
    expanded: ExpandedGame,
    region: PairwiseRegion,
    table: ExcessTable,
    a: int,
    b: int,
    step: int,
    reference: int,
    guess: int,
    found: Obstacles,
) -> None:
    """Give an excess of -inf to each arc of robot a that b could avoid while hitting the reference's arc."""
    graph, count, theirs = expanded.graph, 0, arcs_at(region.allowed, b, step)
    for arc in theirs:
        moves = graph.motions[arc] != ABSENT
        if moves and hits(expanded, a, graph.motions[reference], b, graph.motions[arc]):
            table.others[count], count = arc, count + 1
    spend(expanded.meter, len(theirs) // 3)
    if not count:
        return
    related, width = region.related[a, b] != UNRELATED, 0
    if related:
        width = clear_columns(region, b, a, as_int(graph.tails[table.others[count - 1]]))
        for threat in table.others[:count]:
            mark_column(region, b, a, as_int(graph.tails[threat]))
    for arc in arcs_at(region.allowed, a, step):
        tail, head, motion = as_int(graph.tails[arc]), as_int(graph.heads[arc]), graph.motions[arc]
        if arc == reference or (table.arcs[arc] == -math.inf and arc != guess):
            continue
        spend(expanded.meter, 1)
        if related and not meets_columns(region, a, b, tail, width):
            continue
        for k in range(count):
            threat = table.others[k]
            spend(expanded.meter, 1)
            if (
                compatible(region, a, tail, b, as_int(graph.tails[threat]))
                and compatible(region, a, head, b, as_int(graph.heads[threat]))
                and (motion == ABSENT or not hits(expanded, a, motion, b, graph.motions[threat]))
            ):
                table.arcs[arc], table.others[0], table.others[k] = -math.inf, threat, table.others[0]
                if not found.blocked[b, step]:
                    found.threats[b, step], found.blocked[b, step] = threat, arc == guess
                break


@inlined
def _may_feel(expanded: ExpandedGame, region: PairwiseRegion, node: int, other: int, step: int) -> bool:
    """Return whether a node's zone meets the box around all zones that another robot may have at a step."""
    return boxes_meet(
        expanded.closeness.zones.boxes, region.zones[node], region.boxes, other * len(expanded.path) + step
    )


@inlined
def _price(expanded: ExpandedGame, region: PairwiseRegion, a: int, p: int, q: int) -> float:
    """Return what robot a pays at node p for another robot at node q."""
    if not region.pays[p]:
        return 0.0
    near = expanded.closeness
    return near.rates[a] * g_between(near, as_int(region.zones[p]), as_int(region.zones[q]))


@subkernel
def _add_excess(
    expanded: ExpandedGame,
    region: PairwiseRegion,
    table: ExcessTable,
    a: int,
    b: int,
    step: int,
    reference: int,
    plan: Array,
    full: bool,
    found: Obstacles,
) -> None:
    """Add to each node of a the least that b can cost it more than the reference's node."""
    theirs, count, rest = nodes_at(expanded, region, b, step), 0, region.counts[b, step]
    for q in theirs:
        price = _price(expanded, region, a, reference, as_int(q))
        count, rest = count + (price > 0.0), rest - (price == 0.0)
        at = count - 1 if price > 0.0 else rest
        table.others[at], table.keys[at] = q, -price
    work = WORK_OF_G * len(theirs) + sort_by_keys(table.others, table.keys, count)
    guess = as_int(expanded.graph.tails[plan[ARC, a, step]])
    guessed = as_int(expanded.graph.tails[plan[ARC, b, step]])
    for p in nodes_at(expanded, region, a, step):
        least, k, worst = math.inf, 0, guessed
        if p == reference or not (p == guess or (full and max(table.before[p], table.after[p]) > -math.inf)):
            continue
        if not count and not _may_feel(expanded, region, as_int(p), b, step):
            continue
        while k < len(theirs) and table.keys[k] < least:
            q = as_int(table.others[k])
            if compatible(region, a, as_int(p), b, q):
                excess = table.keys[k] + _price(expanded, region, a, as_int(p), q)
                work += WORK_OF_G // 2
                if excess < least:
                    least, worst = excess, q
            k += 1
        work += 1 + k // 4
        table.nodes[p] += least if least < math.inf else 0.0
        if p == guess:
            truth = _price(expanded, region, a, guess, guessed) - _price(
                expanded, region, a, reference, guessed
            )
            found.shortfalls[b, step], found.worst[b, step] = truth - least, worst
    spend(expanded.meter, work)


@subkernel
def _sweep(
    expanded: ExpandedGame, region: PairwiseRegion, table: ExcessTable, robot: int, reference: Array
) -> None:
    """Work out each node's least excess since leaving the reference, and until meeting it again."""
    graph, steps = expanded.graph, len(reference)
    for turn in range(2 * steps):
        forward = turn < steps
        step, values = (turn, table.before) if forward else (2 * steps - 1 - turn, table.after)
        sources, targets = (graph.tails, graph.heads) if forward else (graph.heads, graph.tails)
        arcs = arcs_at(region.allowed, robot, step)
        values[sources[reference[step]]] = 0.0
        for arc in arcs:
            values[targets[arc]] = math.inf
        for arc in arcs:
            excess = values[sources[arc]] + table.nodes[sources[arc]] + table.arcs[arc]
            values[targets[arc]] = min(values[targets[arc]], excess)
        values[targets[reference[step]]] = 0.0
        spend(expanded.meter, len(arcs) // 2)


@subkernel
def _is_worth_pricing(expanded: ExpandedGame, region: PairwiseRegion, table: ExcessTable, robot: int) -> bool:
    """Return whether the robot has few arcs, or enough of them may be dominated to repay pricing them all."""
    graph, arcs, count = expanded.graph, arcs_of(region.allowed, robot), 0
    for arc in arcs:
        count += table.before[graph.tails[arc]] + table.arcs[arc] + table.after[graph.heads[arc]] > -math.inf
    return len(arcs) <= _MANY or count > _WORTHY_SHARE * len(arcs)


@fixed_kernel
def _drop_dominated(
    expanded: ExpandedGame,
    region: PairwiseRegion,
    table: ExcessTable,
    a: int,
    reference: Array,
    plan: Array,
    found: Obstacles,
) -> None:
    expanded, region = by_reference(expanded), by_reference(region)
    table, found = by_reference(table), by_reference(found)
    graph, robots = expanded.graph, plan.shape[1]
    most_cost = expanded.closeness.rates[a] * robots * len(reference)  # that the reference may cost
    table.nodes[graph.first_node[a, -2]] = 0.0
    for step, safe in enumerate(reference):
        most_cost, guess = most_cost + graph.costs[safe], as_int(plan[ARC, a, step])
        for arc in arcs_at(region.allowed, a, step):
            table.arcs[arc], table.nodes[graph.tails[arc]] = graph.costs[arc] - graph.costs[safe], 0.0
        for b in range(robots):
            if b != a and graph.motions[safe] != ABSENT:
                _mark_blocked(expanded, region, table, a, b, step, as_int(safe), guess, found)
    _sweep(expanded, region, table, a, reference)
    full = _is_worth_pricing(expanded, region, table, a)
    for step, safe in enumerate(reference):
        node = as_int(graph.tails[safe])
        describe(expanded, region, a, node)
        for b in range(robots):
            if b != a and (may_be_near(region, a, b, step) or _may_feel(expanded, region, node, b, step)):
                _add_excess(expanded, region, table, a, b, step, node, plan, full, found)
    if full:
        _sweep(expanded, region, table, a, reference)
        margin = 2 * tolerance_at(expanded.rounding, most_cost)
        for arc in arcs_of(region.allowed, a):
            tail, head = graph.tails[arc], graph.heads[arc]
            around = table.before[tail] + table.nodes[tail] + table.nodes[head] + table.after[head]
            region.kept[arc] = table.arcs[arc] + around <= margin
        drop_unkept(expanded, region, a)
