"""The search node that `split` is working on, and what it knows of it."""

from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import macro, subkernel
from gtns_env.planner.arena import ArcSets, Arena, empty_plan
from gtns_env.planner.order import COSTS
from gtns_env.planner.split.sets import Outlines, arcs_at, new_outlines, outline
from gtns_env.planner.unroll import GONE

LOW, HIGH = 0, 1  # optimistic and pessimistic


class Node(NamedTuple):
    allowed: ArcSets  # arcs that the plan may use
    replies: ArcSets  # a superset: arcs that may lie on a best response to such a plan
    bound: Array  # a key that no plan of the node comes before
    guess: Array  # the plan of each robot's optimistic path
    # A summary of `allowed`
    outlines: Outlines
    spots: Array  # (P,) the places where a robot may be present at a step, from its first_place on
    spot_counts: Array  # (robots, horizon + 2)
    sure: Array  # (robots, horizon + 2) whether it is present whichever arcs it takes
    versions: Array  # (robots,) how often it has been summarised
    listed_in: Array  # (A,) the last version in which an arc was allowed
    # Collisions of replies
    safe: Array  # (A,) known to hit no allowed arc, which stays true as the node narrows
    threats: Array  # (A, 2) the robot and arc that it was last found to hit
    # The inner searches, LOW and HIGH
    prices: Array  # (P, 2) of proximity
    costs: Array  # (2, A)
    before: Array  # (2, N) from the start to a node
    after: Array  # (2, N) from a node to the sink
    kept: Array  # (A,)


def new_node(arena: Arena, allowed: ArcSets, replies: ArcSets) -> Node:
    robots, nodes, places, arcs = len(allowed.first), len(arena.values), len(arena.prices), len(allowed.arcs)
    return Node(
        allowed=allowed,
        replies=replies,
        bound=np.zeros(COSTS + robots),
        guess=empty_plan(arena),
        outlines=new_outlines(arena),
        spots=np.empty(places, np.uint32),
        spot_counts=np.zeros(allowed.first.shape, np.int64),
        sure=np.zeros(allowed.first.shape, np.bool_),
        versions=np.zeros(robots, np.int64),
        listed_in=np.zeros(arcs, np.int64),
        safe=np.zeros(arcs, np.bool_),
        threats=np.zeros((arcs, 2), np.uint32),
        prices=np.empty((places, 2)),
        costs=np.empty((2, arcs)),
        before=np.empty((2, nodes)),
        after=np.empty((2, nodes)),
        kept=np.empty(arcs, np.bool_),
    )


@macro
def spots_at(arena: Arena, node: Node, robot: int, step: int) -> Array:
    first = arena.graph.first_place[robot, step]
    return node.spots[first : first + node.spot_counts[robot, step]]


@subkernel
def summarise(arena: Arena, node: Node, robot: int) -> None:
    """Bring the summary of a robot's allowed arcs up to date."""
    graph, listed = arena.graph, arena.prices
    outline(arena, node.allowed, node.outlines, robot)
    node.versions[robot] += 1
    for step in range(len(arena.path)):
        arcs, first, count, sure = arcs_at(node.allowed, robot, step), graph.first_place[robot, step], 0, True
        for arc in arcs:
            listed[graph.places[graph.tails[arc]]], node.listed_in[arc] = 0.0, node.versions[robot]
        for arc in arcs:
            place = graph.places[graph.tails[arc]]
            if graph.phases[place] == GONE:
                sure = False
            elif not listed[place]:
                listed[place], node.spots[first + count] = 1.0, place
                count += 1
        node.spot_counts[robot, step], node.sure[robot, step] = count, sure
