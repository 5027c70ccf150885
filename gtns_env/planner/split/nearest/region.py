"""A *region* of the search for the nearest-robot term: a set of plans, and what is known of it."""

from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import subkernel
from gtns_env.game.closeness.bounds import PossiblePlaces, new_possible_places
from gtns_env.planner.expanded_game import ArcSets, ExpandedGame, empty_plan
from gtns_env.planner.graph import GONE
from gtns_env.planner.order import COSTS
from gtns_env.planner.split.sets import ArcBoxes, arcs_at, new_arc_boxes, update_boxes

# The kinds of cost: optimistic, pessimistic, and the least excess over a path that is sure not to collide
LOW, HIGH, EXCESS = range(3)


class NearestRegion(NamedTuple):
    """A set of joint plans, given by each robot's allowed arcs, with its bounds and scratch."""

    allowed: ArcSets  # arcs that the plan may use
    replies: ArcSets  # a superset: arcs that may lie on a best response to such a plan
    bound: Array  # a key that no plan of the region comes before
    guess: Array  # the plan of each robot's optimistic path
    # A summary of `allowed`
    arc_boxes: ArcBoxes
    possible: PossiblePlaces
    listed: Array  # (P,) whether a place is in `possible` yet
    versions: Array  # (robots,) how often it has been summarised
    listed_in: Array  # (A,) the last version in which an arc was allowed
    # Collisions of replies
    safe: Array  # (A,) known to hit no allowed arc, which stays true as the region narrows
    threats: Array  # (A, 2) the robot and arc that it was last found to hit
    # The inner searches, by kind of cost
    prices: Array  # (P, 3) of closeness
    safe_prices: Array  # (P,) what another robot's place would cost the safe path
    costs: Array  # (3, A)
    before: Array  # (3, N) from the start to a node
    after: Array  # (3, N) from a node to the sink
    kept: Array  # (A,)


def new_region(expanded: ExpandedGame, allowed: ArcSets, replies: ArcSets) -> NearestRegion:
    robots = len(allowed.first)
    nodes = len(expanded.values)
    places = len(expanded.prices)
    arcs = len(allowed.arcs)
    return NearestRegion(
        allowed=allowed,
        replies=replies,
        bound=np.zeros(COSTS + robots),
        guess=empty_plan(expanded),
        arc_boxes=new_arc_boxes(expanded),
        possible=new_possible_places(expanded.graph.first_place),
        listed=np.empty(places, np.bool_),
        versions=np.zeros(robots, np.int64),
        listed_in=np.zeros(arcs, np.int64),
        safe=np.zeros(arcs, np.bool_),
        threats=np.zeros((arcs, 2), np.uint32),
        prices=np.empty((places, 3)),
        safe_prices=np.empty(places),
        costs=np.empty((3, arcs)),
        before=np.empty((3, nodes)),
        after=np.empty((3, nodes)),
        kept=np.empty(arcs, np.bool_),
    )


@subkernel
def summarise(expanded: ExpandedGame, region: NearestRegion, robot: int) -> None:
    """Bring the summary of a robot's allowed arcs up to date."""
    graph, listed, where = expanded.graph, region.listed, region.possible
    update_boxes(expanded, region.allowed, region.arc_boxes, robot)
    region.versions[robot] += 1
    for step in range(len(expanded.path)):
        arcs, first = arcs_at(region.allowed, robot, step), graph.first_place[robot, step]
        count, sure = 0, True
        for arc in arcs:
            listed[graph.places[graph.tails[arc]]], region.listed_in[arc] = False, region.versions[robot]
        for arc in arcs:
            place = graph.places[graph.tails[arc]]
            if graph.phases[place] == GONE:
                sure = False
            elif not listed[place]:
                listed[place], where.places[first + count] = True, place
                count += 1
        where.counts[robot, step], where.sure[robot, step] = count, sure
