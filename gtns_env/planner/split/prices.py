"""What a robot's arcs may cost when the others may take any of their allowed arcs."""

import math

from gtns_env.base.jit import as_int, inlined, subkernel
from gtns_env.game.costs import ABSENT, proximity_cost, squared_distance
from gtns_env.planner.arena import Arena, hits
from gtns_env.planner.budget import exhausted, spend
from gtns_env.planner.responses import NOBODY
from gtns_env.planner.split.node import HIGH, LOW, Node, spots_at
from gtns_env.planner.split.sets import arcs_at, hits_every, row_of
from gtns_env.planner.unroll import DRIVING
from gtns_env.roadmaps.atlas import boxes_meet

_MOST_EXACT_TESTS = 64  # against more arcs than this, a motion inside their box is taken to hit one


@inlined
def distance_between(arena: Arena, place: int, other_place: int) -> float:
    """Squared."""
    xy = arena.graph.xy
    return squared_distance(xy[place, 0], xy[place, 1], xy[other_place, 0], xy[other_place, 1])


@inlined
def distance_range(arena: Arena, node: Node, place: int, other: int, step: int) -> tuple[float, float]:
    """The least and greatest squared distance from a place to another robot; infinite where it is gone."""
    near, far = math.inf, 0.0 if node.sure[other, step] else math.inf
    for spot in spots_at(arena, node, other, step):
        distance = distance_between(arena, place, spot)
        near, far = min(near, distance), max(far, distance)
    return near, far


@inlined
def price_place(arena: Arena, node: Node, robot: int, step: int, place: int) -> None:
    nearest = farthest = math.inf
    pays = arena.proximity > 0.0 and arena.graph.phases[place] == DRIVING
    if pays and exhausted(arena.meter):  # here and below, the loosest answer is safe and quick
        nearest = 0.0
    elif pays:
        for other in range(len(node.sure)):
            if other != robot:
                near, far = distance_range(arena, node, place, other, step)
                nearest, farthest = min(nearest, near), min(farthest, far)
                spend(arena.meter, 1 + node.spot_counts[other, step] // 4)
    node.prices[place, LOW] = proximity_cost(arena.proximity, farthest)
    node.prices[place, HIGH] = proximity_cost(arena.proximity, nearest)


@subkernel
def find_threat(arena: Arena, node: Node, robot: int, step: int, arc: int) -> int:
    """A robot that may hit this arc, or NOBODY if it is sure to be safe."""
    motion, (other, threat) = arena.graph.motions[arc], node.threats[arc]
    if node.safe[arc] or motion == ABSENT:
        return NOBODY
    if threat and node.listed_in[threat - 1] == node.versions[other]:
        return as_int(other)
    for other in range(len(node.sure)):
        if other == robot or not boxes_meet(
            arena.atlas.boxes, motion, node.outlines.outer, row_of(node.allowed, other, step)
        ):
            continue
        arcs = arcs_at(node.allowed, other, step)
        if len(arcs) > _MOST_EXACT_TESTS or exhausted(arena.meter):
            return other
        spend(arena.meter, len(arcs) // 2)
        for threat in arcs:
            theirs = arena.graph.motions[threat]
            if theirs != ABSENT and hits(arena, robot, motion, other, theirs):
                node.threats[arc, 0], node.threats[arc, 1] = other, threat + 1
                return other
    node.safe[arc] = True
    return NOBODY


@subkernel
def price_arcs(arena: Arena, node: Node, robot: int) -> None:
    """Give each of the robot's replies its LOW and HIGH cost, the price at its head included.

    HIGH leaves out collisions, which `find_threat` looks for only where they would matter.
    """
    graph, costs = arena.graph, node.costs
    price_place(arena, node, robot, 0, graph.first_place[robot, 0])
    for step in range(len(arena.path)):
        arcs = arcs_at(node.replies, robot, step)
        for arc in arcs:
            node.prices[graph.places[graph.heads[arc]], LOW] = -1.0
        for arc in arcs:
            place = graph.places[graph.heads[arc]]
            if node.prices[place, LOW] < 0.0:
                price_place(arena, node, robot, step + 1, place)
            costs[LOW, arc] = graph.costs[arc] + node.prices[place, LOW]
            costs[HIGH, arc] = graph.costs[arc] + node.prices[place, HIGH]
        for other in range(len(node.sure)):
            if other == robot or node.outlines.inner[row_of(node.allowed, other, step), 0] == math.inf:
                continue
            for arc in arcs:
                motion = graph.motions[arc]
                if node.safe[arc] or motion == ABSENT:
                    continue
                if hits_every(arena, node.allowed, node.outlines, robot, motion, other, step):
                    costs[LOW, arc] = math.inf
            spend(arena.meter, len(arcs) // 2)
        spend(arena.meter, len(arcs) + len(node.sure))


@inlined
def least_excess(arena: Arena, node: Node, robot: int, step: int, place: int, rival: int) -> float:
    """The least by which a place's price can exceed that of a rival place, with the others at the same spots.

    This is far tighter than LOW at the one less HIGH at the other, which lets them be in two spots at once.
    """
    low, rival_low = node.prices[place, LOW], node.prices[rival, LOW]
    if place == rival:
        return 0.0
    if (
        arena.graph.phases[place] != DRIVING
        or node.prices[rival, HIGH] == rival_low
        or exhausted(arena.meter)
    ):
        return low - node.prices[rival, HIGH]
    least = low if rival_low == 0.0 else math.inf
    for other in range(len(node.sure)):
        if other != robot:
            for spot in spots_at(arena, node, other, step):
                rival_price = arena.prices[spot]
                if rival_price >= rival_low and low - rival_price < least:  # it may be the rival's nearest
                    price = proximity_cost(arena.proximity, distance_between(arena, place, spot))
                    least = min(least, max(price, low) - rival_price)
            spend(arena.meter, 1 + node.spot_counts[other, step] // 2)
    return least


@inlined
def prepare_rival(arena: Arena, node: Node, robot: int, step: int, rival: int) -> None:
    """For `least_excess`: what each spot of the others would cost the rival place."""
    for other in range(len(node.sure)):
        if other != robot:
            for spot in spots_at(arena, node, other, step):
                arena.prices[spot] = proximity_cost(arena.proximity, distance_between(arena, rival, spot))
