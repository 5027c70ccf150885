"""What a robot's arcs may cost when the others may take any of their allowed arcs."""

import math

from gtns_env.base.jit import as_int, inlined, subkernel
from gtns_env.game.closeness.bounds import least_excess, most_price, price_range
from gtns_env.game.costs import ABSENT
from gtns_env.planner.budget import exhausted, spend
from gtns_env.planner.expanded_game import ExpandedGame, hits
from gtns_env.planner.graph import DRIVING
from gtns_env.planner.responses import NOBODY
from gtns_env.planner.split.nearest.region import HIGH, LOW, NearestRegion
from gtns_env.planner.split.sets import arcs_at, hits_every, row_of
from gtns_env.roadmaps.atlas import boxes_meet

_MOST_EXACT_TESTS = 64  # against more arcs than this, a motion inside their box is taken to hit one


@inlined
def price_place(expanded: ExpandedGame, region: NearestRegion, robot: int, step: int, place: int) -> None:
    """Write the least and the greatest price of a place, over all places where the others may be."""
    low = high = 0.0
    pays = expanded.coupled and expanded.graph.phases[place] == DRIVING
    if pays and exhausted(expanded.meter):  # here and below, the loosest answer is safe and quick
        high = most_price(expanded.closeness, robot, place)
    elif pays:
        low, high, work = price_range(expanded.closeness, region.possible, robot, place, step)
        spend(expanded.meter, work)
    region.prices[place, LOW], region.prices[place, HIGH] = low, high


@subkernel
def find_threat(expanded: ExpandedGame, region: NearestRegion, robot: int, step: int, arc: int) -> int:
    """Return a robot that may hit this arc, or NOBODY if the arc is sure to be safe."""
    motion, (other, threat) = expanded.graph.motions[arc], region.threats[arc]
    if region.safe[arc] or motion == ABSENT:
        return NOBODY
    if threat and region.listed_in[threat - 1] == region.versions[other]:
        return as_int(other)
    for other in range(len(region.versions)):
        if other == robot or not boxes_meet(
            expanded.atlas.boxes, motion, region.arc_boxes.outer, row_of(region.allowed, other, step)
        ):
            continue
        arcs = arcs_at(region.allowed, other, step)
        if len(arcs) > _MOST_EXACT_TESTS or exhausted(expanded.meter):
            return other
        spend(expanded.meter, len(arcs) // 2)
        for threat in arcs:
            theirs = expanded.graph.motions[threat]
            if theirs != ABSENT and hits(expanded, robot, motion, other, theirs):
                region.threats[arc, 0], region.threats[arc, 1] = other, threat + 1
                return other
    region.safe[arc] = True
    return NOBODY


@subkernel
def price_arcs(expanded: ExpandedGame, region: NearestRegion, robot: int) -> None:
    """Give each of the robot's replies its LOW and HIGH cost, the price at its head included.

    HIGH leaves out collisions, which `find_threat` looks for only where they would matter.
    """
    graph, costs = expanded.graph, region.costs
    price_place(expanded, region, robot, 0, graph.first_place[robot, 0])
    for step in range(len(expanded.path)):
        arcs = arcs_at(region.replies, robot, step)
        for arc in arcs:
            region.prices[graph.places[graph.heads[arc]], LOW] = -1.0
        for arc in arcs:
            place = graph.places[graph.heads[arc]]
            if region.prices[place, LOW] < 0.0:
                price_place(expanded, region, robot, step + 1, place)
            costs[LOW, arc] = graph.costs[arc] + region.prices[place, LOW]
            costs[HIGH, arc] = graph.costs[arc] + region.prices[place, HIGH]
        for other in range(len(region.versions)):
            if other == robot or region.arc_boxes.inner[row_of(region.allowed, other, step), 0] == math.inf:
                continue
            for arc in arcs:
                motion = graph.motions[arc]
                if region.safe[arc] or motion == ABSENT:
                    continue
                if hits_every(expanded, region.allowed, region.arc_boxes, robot, motion, other, step):
                    costs[LOW, arc] = math.inf
            spend(expanded.meter, len(arcs) // 2)
        spend(expanded.meter, len(arcs) + len(region.versions))


@inlined
def price_excess(
    expanded: ExpandedGame, region: NearestRegion, robot: int, step: int, place: int, safe: int
) -> float:
    """Return a lower bound on how far a place's price exceeds that of the safe path's place `safe`.

    `region.safe_prices` must be filled in for that place.
    """
    low, safe_low, safe_high = region.prices[place, LOW], region.prices[safe, LOW], region.prices[safe, HIGH]
    if place == safe:
        return 0.0
    if expanded.graph.phases[place] != DRIVING or safe_high == safe_low or exhausted(expanded.meter):
        return low - safe_high
    near, where = expanded.closeness, region.possible
    excess, work = least_excess(near, where, robot, place, step, (low, safe_low), region.safe_prices)
    spend(expanded.meter, work)
    return max(excess, low - safe_high)
