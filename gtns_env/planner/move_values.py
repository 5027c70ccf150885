"""What each move costs a robot to the end of its trip, if it then responds best to the others' paths."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import fixed_kernel, inlined, subkernel
from gtns_env.base.references import by_reference
from gtns_env.game.costs import ABSENT
from gtns_env.game.game import Game
from gtns_env.game.ties import just_above
from gtns_env.planner.budget import MAX_BUDGET, new_meter
from gtns_env.planner.expanded_game import ARC, ExpandedGame, expand_game, plan_along
from gtns_env.planner.responses import collisions_at, price_at


class MoveColumns(NamedTuple):
    """The layout of a table of move values: which column each edge has, and which is for ending the trip."""

    of_edges: Array  # edge e of a robot's roadmap has the column of_edges[offsets[robot] + e]
    offsets: Array
    stop: int  # of ending the trip
    width: int


_UNSEEN, _PRICED, _EXACT = range(3)
_UNTESTED, _FREE, _BLOCKED = range(3)
_LEEWAY = 0.05  # of a step's cost, by which a branch may fall behind before the search leaves it


class _Known(NamedTuple):
    """What the search has learnt so far of each node's cost to go and each arc's collisions."""

    values: Array  # (N,) each node's least cost to the end, with the price of being there; or a lower bound
    nodes: Array  # (N,) how much is known of that
    arcs: Array  # (A,) whether each collides
    trail: Array  # (horizon + 2,) the nodes that wait for a later one's value
    limits: Array  # (horizon + 2,) the value above which each of those is no longer of interest


def move_values(
    game: Game, paths: Sequence[Sequence[int]], columns: MoveColumns, whole: bool = True
) -> Array:
    """Return the value (robots, horizon + 1, width) of each move from each robot's vertex at each step.

    `paths` are whole trips. A value is all that the robot pays after that step, if it makes the move and then
    responds best. At step 0 of a `whole` game, it includes what is paid at the start. It is infinite where
    there is no such move, or no trip is left after it.
    """
    expanded = expand_game(game, new_meter(MAX_BUDGET))
    plan, lengths = plan_along(expanded, paths), np.array([len(path) for path in paths])
    table = np.full((len(paths), game.horizon + 1, columns.width), math.inf)
    nodes, of_edges = len(expanded.values), np.ascontiguousarray(columns.of_edges, np.int32).view()
    of_edges.flags.writeable = False  # the kernel's types must never change
    columns = MoveColumns(
        of_edges, np.array(columns.offsets, np.int64), int(columns.stop), int(columns.width)
    )
    known = _Known(
        values=expanded.graph.to_go[:nodes].copy(),
        nodes=np.zeros(nodes, np.uint8),
        arcs=np.zeros(len(expanded.everything.arcs), np.uint8),
        trail=np.empty(game.horizon + 2, int),
        limits=np.empty(game.horizon + 2),
    )
    _fill(expanded, lengths, plan, known, columns, whole, table)
    return table


@fixed_kernel
def _fill(
    expanded: ExpandedGame,
    lengths: Array,
    plan: Array,
    known: _Known,
    columns: MoveColumns,
    whole: bool,
    table: Array,
) -> None:
    """Write into `table` the value of every collision-free move from the nodes of the plan."""
    expanded, known = by_reference(expanded), by_reference(known)
    graph, edges = expanded.graph, len(expanded.atlas.targets)
    for robot in range(len(table)):
        known.nodes[graph.first_node[robot, -2]] = _EXACT  # the sink
        start, shift = graph.first_place[robot, 0], columns.offsets[robot] - expanded.atlas.edge_offset[robot]
        # The first arcs already have what scripted road users cost at the start.
        first = price_at(expanded, plan, robot, 0, start) if whole else -expanded.closeness.paid[start]
        for step in range(table.shape[1]):
            node = graph.tails[plan[ARC, robot, step]]
            for arc in range(graph.first_out[node], graph.first_out[node + 1]):
                motion = graph.motions[arc]
                if step < lengths[robot] and not collisions_at(expanded, plan, robot, step, motion):
                    column = columns.of_edges[shift + motion] if 0 <= motion < edges else columns.stop
                    _work_out(expanded, plan, known, robot, step + 1, graph.heads[arc])
                    value = graph.costs[arc] + known.values[graph.heads[arc]]
                    table[robot, step, column] = value if step else value + first


@subkernel
def _work_out(
    expanded: ExpandedGame, plan: Array, known: _Known, robot: int, first_step: int, root: int
) -> None:
    """Make a node's value exact, by a recursive best-first search that keeps every bound that it proves."""
    graph, step = expanded.graph, first_step
    alone = graph.to_go[graph.first_node[robot, 0]]
    known.trail[step], known.limits[step] = root, math.inf
    while known.nodes[root] != _EXACT:
        node, place = known.trail[step], graph.places[known.trail[step]]
        if known.nodes[node] == _UNSEEN:
            known.nodes[node], expanded.prices[place] = _PRICED, price_at(expanded, plan, robot, step, place)
        best, least, second = _best_arcs(expanded, known, node)
        known.values[node] = least + expanded.prices[place]
        if best != ABSENT and known.values[node] > known.limits[step]:
            step -= 1
            continue
        if best != ABSENT and known.arcs[best] == _UNTESTED:  # only now, since tests take the most time
            if collisions_at(expanded, plan, robot, step, graph.motions[best]):
                known.arcs[best] = _BLOCKED
                continue
            known.arcs[best] = _FREE
        if best == ABSENT or known.nodes[graph.heads[best]] == _EXACT:
            known.nodes[node], step = _EXACT, step - 1
        else:
            limit = min(second, known.limits[step] - expanded.prices[place])
            limit = just_above(expanded.rounding, limit) + _LEEWAY * alone / plan.shape[2] - graph.costs[best]
            step += 1
            known.trail[step], known.limits[step] = graph.heads[best], limit


@inlined
def _best_arcs(expanded: ExpandedGame, known: _Known, node: int) -> tuple[int, float, float]:
    """Return a node's best arc that is not known to collide or ABSENT, its value, and the next best value."""
    graph, best, least, second = expanded.graph, ABSENT, math.inf, math.inf
    for arc in range(graph.first_out[node], graph.first_out[node + 1]):
        if known.arcs[arc] != _BLOCKED:
            value = graph.costs[arc] + known.values[graph.heads[arc]]
            second = min(second, max(value, least))
            best, least = (arc, value) if value < least else (best, least)
    return best, least, second
