"""Plans picked from a region."""

import math

from gtns_env.base.arrays import Array
from gtns_env.base.jit import as_int, fixed_kernel, inlined, subkernel
from gtns_env.base.references import by_reference
from gtns_env.game.costs import ABSENT
from gtns_env.planner.budget import spend
from gtns_env.planner.expanded_game import ARC, ExpandedGame, set_arc
from gtns_env.planner.graph import ExpandedGraph
from gtns_env.planner.order import LEAST_WEIGHT
from gtns_env.planner.responses import collisions_at
from gtns_env.planner.split.pairwise.messages import Messages, message_to, pair_cost
from gtns_env.planner.split.pairwise.region import PairwiseRegion, may_be_near, nodes_at
from gtns_env.planner.split.sets import arcs_at

_GONE_SPEED = 1e3  # m/s


@inlined
def speed_at(graph: ExpandedGraph, positions: Array, node: int) -> float:
    """Return a robot's signed speed at a node, in m/s. One that is gone counts as faster than any other."""
    vertex = graph.vertices[node]
    return _GONE_SPEED if vertex == ABSENT else positions[vertex, 3]


@subkernel
def _cheapest(
    expanded: ExpandedGame,
    region: PairwiseRegion,
    robot: int,
    prices: Array,
    weight: float,
    penalty: float,
    plan: Array,
) -> None:
    """Give the robot its path of least node prices, weighted arc costs and penalties for collisions."""
    graph, values, steps = expanded.graph, expanded.values, len(expanded.path)
    values[graph.first_node[robot, -2]] = 0.0
    for step in range(steps - 1, -1, -1):
        arcs = arcs_at(region.allowed, robot, step)
        for node in nodes_at(expanded, region, robot, step):
            values[node] = math.inf
        for arc in arcs:
            tail = graph.tails[arc]
            cost = prices[tail] + weight * graph.costs[arc] + values[graph.heads[arc]]
            if cost < values[tail] and penalty:
                cost += penalty * collisions_at(expanded, plan, robot, step, as_int(graph.motions[arc]))
            if cost < values[tail]:
                values[tail], expanded.via[tail] = cost, arc
        spend(expanded.meter, len(arcs) // 2)
    node = graph.first_node[robot, 0]
    for step in range(steps):
        set_arc(graph, plan, robot, step, as_int(expanded.via[node]))
        node = as_int(graph.heads[expanded.via[node]])


@fixed_kernel
def take_slowest(
    expanded: ExpandedGame, region: PairwiseRegion, robots: Array, prices: Array, plan: Array
) -> None:
    """Give these robots their paths in the region that hang back the most. `prices` (N,) is scratch."""
    expanded, region = by_reference(expanded), by_reference(region)
    graph, positions = expanded.graph, expanded.atlas.positions
    for robot in robots:
        for step in range(len(expanded.path)):
            for node in nodes_at(expanded, region, robot, step):
                prices[node] = speed_at(graph, positions, node) * (len(expanded.path) - step)
        _cheapest(expanded, region, robot, prices, LEAST_WEIGHT, 0.0, plan)


@fixed_kernel
def round_to_plan(
    expanded: ExpandedGame,
    region: PairwiseRegion,
    messages: Messages,
    turns: Array,
    prices: Array,
    plan: Array,
) -> None:
    """Round the dual solution to a plan of the region, which is written to the empty `plan`.

    The robots plan in the order of `turns`. Each pays the true pair costs with those before it, and its
    messages about the rest. `prices` (N,) is scratch.
    """
    expanded, region, messages = by_reference(expanded), by_reference(region), by_reference(messages)
    for turn, a in enumerate(turns):
        for step in range(len(expanded.path)):
            nodes = nodes_at(expanded, region, a, step)
            for p in nodes:
                prices[p] = messages.total[p]
            for b in turns[:turn]:
                q = as_int(expanded.graph.tails[plan[ARC, b, step]])
                if messages.active[a, b, step] or may_be_near(region, a, b, step):
                    for p in nodes:
                        cost = pair_cost(expanded, region, messages, a, as_int(p), b, q)
                        prices[p] += cost - message_to(messages, a, as_int(p), b, step)
                    spend(expanded.meter, len(nodes))
        _cheapest(
            expanded, region, a, prices, max(messages.weights[a], LEAST_WEIGHT), messages.penalty[0], plan
        )
