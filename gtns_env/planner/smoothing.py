"""The last tie-break: among equilibria with the same costs, prefer smooth driving."""

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import as_int, fixed_kernel, inlined, subkernel
from gtns_env.base.references import by_reference
from gtns_env.game.costs import ABSENT
from gtns_env.game.ties import TOLERANCE, tolerance_at
from gtns_env.planner.budget import exhausted, raise_if_interrupted
from gtns_env.planner.expanded_game import ARC, MOTION, ArcSets, ExpandedGame, copy
from gtns_env.planner.responses import NOBODY, adopt_response, fill_costs, find_deviator, path_cost, respond

_SAME_COST = 0.01  # of the tolerance: well inside it, so that repeated changes can't add up to it
_ROUNDS = 4


def smooth(expanded: ExpandedGame, plan: Array) -> Array:
    """Make an equilibrium smoother in place, at the same costs, and return those (robots,).

    This also checks the plan against all deviations, whichever search found it.
    """
    costs = np.empty(plan.shape[1])
    same = ArcSets(np.empty(len(expanded.everything.arcs) + 1, np.uint32), expanded.everything.first.copy())
    if not _smooth(expanded, expanded.everything, same, plan, costs):
        raise RuntimeError("The planner found a plan that is no equilibrium. Please report this game.")
    return costs


@inlined
def _leeway(expanded: ExpandedGame, cost: float) -> float:
    return _SAME_COST * tolerance_at(expanded.rounding, cost)


@subkernel
def _joins_up(expanded: ExpandedGame, plan: Array) -> bool:
    """Return whether each robot's arcs form a path from its start."""
    for robot in range(plan.shape[1]):
        node = expanded.graph.first_node[robot, 0]
        for arc in plan[ARC, robot]:
            if expanded.graph.tails[arc] != node:
                return False
            node = as_int(expanded.graph.heads[arc])
    return True


@subkernel
def _keep_same_places(expanded: ExpandedGame, plan: Array, robot: int, same: ArcSets) -> None:
    """List the arcs that pass through the places of the robot's path, and so change nobody else's cost."""
    graph, write = expanded.graph, same.first[robot, 0]
    for step in range(len(expanded.path)):
        own = plan[ARC, robot, step]
        for tail in range(graph.first_node[robot, step], graph.first_node[robot, step + 1]):
            if graph.places[tail] == graph.places[graph.tails[own]]:
                for arc in range(graph.first_out[tail], graph.first_out[tail + 1]):
                    same.arcs[write] = arc  # kept only if `write` moves on, which saves a branch
                    write += graph.places[graph.heads[arc]] == graph.places[graph.heads[own]]
        same.first[robot, step + 1] = write


@subkernel
def _roughness(expanded: ExpandedGame, plan: Array) -> float:
    total = 0.0
    for motion in plan[MOTION].flat:
        if 0 <= motion < len(expanded.atlas.roughness):
            total += expanded.atlas.roughness[motion]
    return total


@subkernel
def _replan(expanded: ExpandedGame, sets: ArcSets, plan: Array, robot: int, cost: float) -> bool:
    """Give a robot its smoothest best response over `sets`. Return False if that would exceed `cost`."""
    found = respond(expanded, sets, plan, robot, np.inf, cost + _leeway(expanded, cost)) < np.inf
    if found:
        adopt_response(expanded, plan, robot)
    return found


@subkernel
def _lead(
    expanded: ExpandedGame, sets: ArcSets, plan: Array, leader: int, costs: Array, empty: Array
) -> bool:
    """Let one robot drive as if alone and the others make way, so that two don't swerve for each other.

    Return False if that changes the leader's cost or raises another's. `empty` is scratch, shaped like a
    plan.
    """
    for k in range(empty.size):
        empty.flat[k] = ABSENT
    leeway = _leeway(expanded, costs[leader])
    cost = respond(expanded, sets, empty, leader, np.inf, costs[leader] + 2 * leeway)
    if abs(cost - costs[leader]) > leeway:
        return False
    adopt_response(expanded, plan, leader)
    for robot in range(len(costs)):
        in_the_way = robot != leader and path_cost(expanded, plan, robot, np.inf) == np.inf
        if in_the_way and not _replan(expanded, sets, plan, robot, costs[robot]):
            return False
    return True


@subkernel
def _accept(
    expanded: ExpandedGame, sets: ArcSets, plan: Array, costs: Array, trial: Array, trial_costs: Array
) -> bool:
    """Copy `trial` to `plan` if it is a smoother equilibrium with the same costs. Return whether it is."""
    if _roughness(expanded, trial) >= _roughness(expanded, plan) - TOLERANCE:
        return False
    if not fill_costs(expanded, trial, trial_costs):
        return False
    for robot in range(len(costs)):
        if abs(trial_costs[robot] - costs[robot]) > _leeway(expanded, costs[robot]):
            return False
    if find_deviator(expanded, sets, trial, trial_costs) != NOBODY:
        return False
    copy(trial, plan)
    return True


@fixed_kernel
def _smooth(expanded: ExpandedGame, sets: ArcSets, same: ArcSets, plan: Array, costs: Array) -> bool:
    """Replan one robot at a time while the plan gets smoother. Return False if it is no equilibrium."""
    expanded, sets, same = by_reference(expanded), by_reference(sets), by_reference(same)
    if not _joins_up(expanded, plan) or not fill_costs(expanded, plan, costs):
        return False
    if find_deviator(expanded, sets, plan, costs) != NOBODY:
        return False
    trial, spare, trial_costs = plan.copy(), plan.copy(), costs.copy()
    for _ in range(_ROUNDS):
        smoother = False
        for move in range(2 * len(costs)):
            robot = move // 2
            if exhausted(expanded.meter):
                break
            copy(plan, trial)
            if move % 2 == 0:
                moved = _replan(expanded, sets, trial, robot, costs[robot])
            elif not expanded.coupled:
                moved = _lead(expanded, sets, trial, robot, costs, spare)
            else:
                _keep_same_places(expanded, trial, robot, same)
                moved = _replan(expanded, same, trial, robot, costs[robot])
            smoother |= moved and _accept(expanded, sets, plan, costs, trial, trial_costs)
        if not smoother:
            break
    raise_if_interrupted(expanded.meter)
    return True
