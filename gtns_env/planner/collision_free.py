"""The first collision-free plan of a game that is not coupled, by whichever search suits the game."""

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.planner.budget import LIMIT, SPENT, limited
from gtns_env.planner.expanded_game import ExpandedGame, plain_order, uncoupled
from gtns_env.planner.incumbents import first_of
from gtns_env.planner.joint.search import search_joint
from gtns_env.planner.order import Order
from gtns_env.planner.outcome import Outcome
from gtns_env.planner.split.deadlines.search import search_deadlines

_FEW_JOINT_NODES = 3e6
_FIRST_TRY = 2_000_000


def search_collision_free(expanded: ExpandedGame, order: Order, step_costs: Array) -> Outcome:
    """Search for the first collision-free plan in the order, with `step_costs` (robots,) for each edge.

    The deadline search is mostly far faster than `joint`. But it takes exponentially long to rule out robots
    that are locked in a tight space, where there are few joint nodes. So on a small game, `joint` gets a turn
    if a brief deadline search proves nothing.
    """
    first = expanded.graph.first_node
    if (first[:, 1:] - first[:, :-1]).prod(axis=0, dtype=float).sum() <= _FEW_JOINT_NODES:
        with limited(expanded.meter, _FIRST_TRY):
            outcome = search_deadlines(expanded, order, step_costs)
        if not outcome.proven:
            with limited(expanded.meter, (expanded.meter[LIMIT] - expanded.meter[SPENT]) // 2):
                outcome = search_joint(expanded, order, first_of(expanded, [], order))
        if outcome.proven:
            return outcome
    return search_deadlines(expanded, order, step_costs)


def any_collision_free(expanded: ExpandedGame) -> tuple[Array | None, bool | None]:
    """Return a collision-free plan with the least sum of arrival steps or None, and whether one exists.

    The second value is None if the budget ended before that was known.
    """
    ones = np.ones(len(expanded.graph.first_node))
    outcome = search_collision_free(uncoupled(expanded), plain_order(expanded, 1.0), ones)
    return outcome.plan, outcome.plan is not None if outcome.proven else None
