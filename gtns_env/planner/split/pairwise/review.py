"""Finding where a plan collides or costs more than its bound, which tells where to cut."""

from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import as_int, fixed_kernel
from gtns_env.base.references import by_reference
from gtns_env.game.costs import ABSENT
from gtns_env.planner.budget import spend
from gtns_env.planner.expanded_game import ARC, MOTION, ExpandedGame, hits
from gtns_env.planner.split.pairwise.messages import Messages, message_to, pair_cost
from gtns_env.planner.split.pairwise.region import PairwiseRegion, compatible, drop_unkept
from gtns_env.planner.split.sets import arcs_at, mark_all


class Review(NamedTuple):
    """A plan's collisions and costs, as arrays (robots, robots, steps) for the pairs (a, b) with b < a."""

    crashes: Array
    costs: Array  # what the pair adds to the weighted cost
    missed: Array  # the part of that which its messages leave out


def review(expanded: ExpandedGame, region: PairwiseRegion, messages: Messages, plan: Array) -> Review:
    """Return where a plan of the region collides, what its pairs cost, and how much of that messages miss."""
    found = Review(*(np.zeros(messages.active.shape, kind) for kind in (bool, float, float)))
    _review(expanded, region, messages, plan, found)
    return found


@fixed_kernel
def _review(
    expanded: ExpandedGame, region: PairwiseRegion, messages: Messages, plan: Array, found: Review
) -> None:
    expanded, region, messages = by_reference(expanded), by_reference(region), by_reference(messages)
    for a in range(plan.shape[1]):
        for b in range(a):
            for step in range(plan.shape[2]):
                own, theirs = plan[MOTION, a, step], plan[MOTION, b, step]
                found.crashes[a, b, step] = min(own, theirs) != ABSENT and hits(expanded, a, own, b, theirs)
                p = as_int(expanded.graph.tails[plan[ARC, a, step]])
                q = as_int(expanded.graph.tails[plan[ARC, b, step]])
                cost = found.costs[a, b, step] = pair_cost(expanded, region, messages, a, p, b, q)
                sent = message_to(messages, a, p, b, step) + message_to(messages, b, q, a, step)
                found.missed[a, b, step] = cost - sent


@fixed_kernel
def hitting(expanded: ExpandedGame, robot: int, arcs: Array, other: int, motion: int) -> Array:
    """Return a mask of those of a robot's `arcs` that hit another robot's motion."""
    expanded, marks = by_reference(expanded), np.empty(len(arcs), np.bool_)
    for k, arc in enumerate(arcs):
        own = expanded.graph.motions[arc]
        marks[k] = own != ABSENT and hits(expanded, robot, own, other, motion)
    return marks


@fixed_kernel
def drop_always_colliding(expanded: ExpandedGame, region: PairwiseRegion, a: int, b: int, step: int) -> int:
    """Drop the arcs of robot a at a step that hit every arc that b might then take.

    Return how many arcs were dropped in all.
    """
    expanded, region = by_reference(expanded), by_reference(region)
    graph, theirs, escape = expanded.graph, arcs_at(region.allowed, b, step), 0
    mark_all(region.allowed, a, region.kept)
    for arc in arcs_at(region.allowed, a, step):
        own, tail, head, tries = graph.motions[arc], graph.tails[arc], graph.heads[arc], 0
        while tries < len(theirs):
            other = theirs[escape]  # first the one that served the last arc
            if (
                compatible(region, a, tail, b, graph.tails[other])
                and compatible(region, a, head, b, graph.heads[other])
                and (
                    min(own, graph.motions[other]) == ABSENT
                    or not hits(expanded, a, own, b, graph.motions[other])
                )
            ):
                break
            tries, escape = tries + 1, escape + 1 if escape + 1 < len(theirs) else 0
        region.kept[arc] = tries < len(theirs)
        spend(expanded.meter, 1 + tries // 4)
    return drop_unkept(expanded, region, a)
