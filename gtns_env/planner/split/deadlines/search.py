"""The search over deadlines, for costs that are not coupled and steps that all cost a robot the same.

Then a cost is an arrival step, and the first collision-free plan in the order is an equilibrium. So take the
first deadlines in the order that no known *core* rules out, and try to meet them. A failure gives a new
unsatisfiable core: a few robots, and deadlines that they can't all meet. Robots that never meet stay out of
each other's cores, so separate conflicts add to the work where a tree search would multiply it.
"""

import math

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import kernel, subkernel
from gtns_env.game.costs import ABSENT
from gtns_env.planner.budget import LIMIT, SPENT, exhausted, limited, raise_if_interrupted, spend
from gtns_env.planner.expanded_game import ExpandedGame, copy, empty_plan
from gtns_env.planner.order import (
    COSTS,
    GLOBAL,
    SUM,
    Order,
    compare,
    complete_key,
    is_additive,
    key_of,
    raised,
)
from gtns_env.planner.outcome import Outcome
from gtns_env.planner.split.deadlines.feasibility import (
    FEASIBLE,
    INFEASIBLE,
    FeasibilitySearch,
    meet_deadlines,
    new_feasibility_search,
)
from gtns_env.planner.storage import with_room

_LEAST_EFFORT = 200_000
_LEAST_STEP_COST = 1e-6  # for a step to outweigh the tolerance


def suits_deadlines(expanded: ExpandedGame) -> bool:
    """Return whether each robot pays one positive cost for all its edges, and for nothing else of its own."""
    return min(expanded.graph.step_costs.tolist()) > _LEAST_STEP_COST


def search_deadlines(expanded: ExpandedGame, order: Order, step_costs: Array) -> Outcome:
    """Search for the first collision-free plan in the order.

    `step_costs` (robots,) is what each robot pays for an edge, and must be above 0.
    """
    horizon, everyone = len(expanded.path) - 1, np.arange(len(step_costs))
    soonest = expanded.graph.steps_left[expanded.graph.first_node[:, 0]].astype(np.int64)
    search, plan, deadlines = new_feasibility_search(expanded), empty_plan(expanded), soonest.copy()
    cores = np.empty((0, len(step_costs)), np.int64)  # some robot must arrive later than its entry
    clusters = everyone.copy()  # robots that cores link share a number
    while True:
        tried, before = deadlines.copy(), expanded.meter[SPENT]
        answer, conflict = meet_deadlines(expanded, search, everyone, deadlines, plan)
        if answer == FEASIBLE:
            return Outcome(plan, True, math.inf)
        if answer != INFEASIBLE:
            break
        effort = max(2 * (expanded.meter[SPENT] - before), _LEAST_EFFORT)
        group, core = _strengthen_core(
            expanded, search, _members(conflict, everyone), deadlines, plan, effort
        )
        cores = np.concatenate([cores, core[None]])
        clusters[(clusters[:, None] == clusters[group]).any(axis=1)] = clusters[group[0]]
        linked = (clusters == clusters[group[0]]) | (not is_additive(order))
        own = cores[(cores[:, linked] < horizon).any(axis=1) | (cores == horizon).all(axis=1)]
        earliest = np.where(linked, soonest, deadlines)
        found = _first_deadlines(own, earliest, horizon, order, step_costs, expanded.meter, deadlines)
        if expanded.meter[SPENT] >= expanded.meter[LIMIT]:
            break
        if not found:
            return Outcome(None, True, math.inf)
    return Outcome(None, False, key_of(order, step_costs * tried)[GLOBAL].item())


def _members(mask: int, robots: Array) -> Array:
    """Return those of `robots` whose bits are set in a mask."""
    return np.array([robot for robot in robots.tolist() if mask >> robot & 1])


def _strengthen_core(
    expanded: ExpandedGame,
    search: FeasibilitySearch,
    group: Array,
    deadlines: Array,
    plan: Array,
    effort: int,
) -> tuple[Array, Array]:
    """Make a core rule out more: drop robots from it and then ease its deadlines, while they can't be met.

    Each test may take `effort`. Return the robots that are left, and the core (robots,), which has the
    horizon for all others.
    """
    horizon = len(expanded.path) - 1

    def unmet(robots: Array, eased: Array) -> Array | None:
        with limited(expanded.meter, effort):
            answer, conflict = meet_deadlines(expanded, search, robots, eased, plan.copy())
        return _members(conflict, robots) if answer == INFEASIBLE else None

    for robot in group.tolist():
        if (
            len(group) > 2
            and robot in group
            and (fewer := unmet(group[group != robot], deadlines)) is not None
        ):
            group = fewer
    eased = deadlines.copy()
    strides = dict.fromkeys(group.tolist(), 1)
    while strides:
        for robot, stride in list(strides.items()):
            trial = eased.copy()
            trial[robot] = min(eased[robot] + stride, horizon)
            if trial[robot] > eased[robot] and unmet(group, trial) is not None:
                eased, strides[robot] = trial, 2 * stride
            elif stride > 1:
                strides[robot] = 1
            else:
                del strides[robot]
    core = np.full_like(deadlines, horizon)
    core[group] = eased[group]
    return group, core


@subkernel
def _bound(cores: Array, low: Array, high: Array, order: Order, step_costs: Array, key: Array) -> int:
    """Write a lower bound on the key of deadlines from `low` to `high`, by unmet cores that share no robot.

    Return the unmet core to branch on, or ABSENT. The key is infinite if some core can't be escaped.
    """
    for robot in range(len(low)):
        key[COSTS + robot] = step_costs[robot] * low[robot]
    complete_key(order, key)
    chosen, fewest, used = ABSENT, math.inf, 0
    for c in range(len(cores) - 1, -1, -1):
        members, count, least_global, least_sum = 0, 0, math.inf, math.inf
        for robot in range(len(low)):
            if low[robot] > cores[c, robot]:
                break
            if high[robot] > cores[c, robot]:
                extra = step_costs[robot] * (cores[c, robot] + 1 - low[robot])
                cost = key[COSTS + robot]
                least_global = min(least_global, raised(order, key[GLOBAL], robot, cost, cost + extra))
                least_sum = min(least_sum, extra)
                members, count = members | 1 << robot, count + 1
        else:
            if not used & members:
                used |= members
                key[GLOBAL] = least_global
                key[SUM] += least_sum
            if count + 1 / (1 + least_sum) < fewest:
                chosen, fewest = c, count + 1 / (1 + least_sum)
    return chosen


@kernel
def _first_deadlines(
    cores: Array, earliest: Array, horizon: int, order: Order, step_costs: Array, meter: Array, first: Array
) -> bool:
    """Write to `first` (robots,) the first deadlines in the order that no core rules out.

    This is a branch and bound, in which no deadline is sooner than `earliest`. Return False if there are
    none.
    """
    robots = len(earliest)
    best, key = np.full(COSTS + robots, math.inf), np.empty(COSTS + robots)
    stack, size = np.full((robots + 1, 2, robots), horizon), 1
    copy(earliest, stack[0, 0])
    node = stack[0].copy()
    while size and not exhausted(meter):
        size -= 1
        copy(stack[size], node)
        low, high = node[0], node[1]
        chosen = _bound(cores, low, high, order, step_costs, key)
        spend(meter, cores.size // 2 + robots)
        if compare(order, key, best) >= 0:
            continue
        if chosen == ABSENT:
            copy(key, best)
            copy(low, first)
            continue
        stack = with_room(stack, size + robots)
        for robot in range(robots):
            if high[robot] > cores[chosen, robot]:
                copy(node, stack[size])
                stack[size, 0, robot], high[robot] = cores[chosen, robot] + 1, cores[chosen, robot]
                size += 1
    raise_if_interrupted(meter)
    return best[GLOBAL] < math.inf
