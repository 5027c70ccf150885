"""Plans picked from a region."""

import math

from gtns_env.base.arrays import Array
from gtns_env.base.jit import as_int, fixed_kernel, inlined, subkernel
from gtns_env.base.references import by_reference
from gtns_env.game.costs import ABSENT
from gtns_env.planner.budget import spend
from gtns_env.planner.expanded_game import ARC, Arena, set_arc
from gtns_env.planner.graph import Unrolled
from gtns_env.planner.order import LEAST_STAKE
from gtns_env.planner.responses import collisions_at
from gtns_env.planner.split.pairwise.messages import Messages, message_to, pair_cost
from gtns_env.planner.split.pairwise.region import Region, may_be_near, nodes_at
from gtns_env.planner.split.sets import arcs_at

_GONE_SPEED = 1e3  # m/s


@inlined
def speed_at(graph: Unrolled, positions: Array, node: int) -> float:
    """Return a robot's signed speed at a node, in m/s. Once it has left, it counts as faster than any other."""
    vertex = graph.vertices[node]
    return _GONE_SPEED if vertex == ABSENT else positions[vertex, 3]


@subkernel
def _cheapest(
    arena: Arena, region: Region, robot: int, prices: Array, weight: float, penalty: float, plan: Array
) -> None:
    """Give the robot its path of least node prices, weighted arc costs and penalties for collisions."""
    graph, values, steps = arena.graph, arena.values, len(arena.path)
    values[graph.first_node[robot, -2]] = 0.0
    for step in range(steps - 1, -1, -1):
        arcs = arcs_at(region.allowed, robot, step)
        for node in nodes_at(arena, region, robot, step):
            values[node] = math.inf
        for arc in arcs:
            tail = graph.tails[arc]
            cost = prices[tail] + weight * graph.costs[arc] + values[graph.heads[arc]]
            if cost < values[tail] and penalty:
                cost += penalty * collisions_at(arena, plan, robot, step, as_int(graph.motions[arc]))
            if cost < values[tail]:
                values[tail], arena.via[tail] = cost, arc
        spend(arena.meter, len(arcs) // 2)
    node = graph.first_node[robot, 0]
    for step in range(steps):
        set_arc(graph, plan, robot, step, as_int(arena.via[node]))
        node = as_int(graph.heads[arena.via[node]])


@fixed_kernel
def take_slowest(arena: Arena, region: Region, robots: Array, prices: Array, plan: Array) -> None:
    """Give these robots the paths that hang back the most. `prices` (N,) is scratch."""
    arena, region = by_reference(arena), by_reference(region)
    graph, positions = arena.graph, arena.atlas.positions
    for robot in robots:
        for step in range(len(arena.path)):
            for node in nodes_at(arena, region, robot, step):
                prices[node] = speed_at(graph, positions, node) * (len(arena.path) - step)
        _cheapest(arena, region, robot, prices, LEAST_STAKE, 0.0, plan)


@fixed_kernel
def round_off(arena: Arena, region: Region, talk: Messages, turns: Array, prices: Array, plan: Array) -> None:
    """Fill an empty plan: each robot in turn minds earlier ones' paths, and the rest by messages."""
    arena, region, talk = by_reference(arena), by_reference(region), by_reference(talk)
    for turn, a in enumerate(turns):
        for step in range(len(arena.path)):
            nodes = nodes_at(arena, region, a, step)
            for p in nodes:
                prices[p] = talk.total[p]
            for b in turns[:turn]:
                q = as_int(arena.graph.tails[plan[ARC, b, step]])
                if talk.talking[a, b, step] or may_be_near(region, a, b, step):
                    for p in nodes:
                        cost = pair_cost(arena, region, talk, a, as_int(p), b, q)
                        prices[p] += cost - message_to(talk, a, as_int(p), b, step)
                    spend(arena.meter, len(nodes))
        _cheapest(arena, region, a, prices, max(talk.weights[a], LEAST_STAKE), talk.apart[0], plan)
