"""Deciding whether a collision-free plan exists in which each robot arrives by its deadline.

The search narrows the robots' arcs by collisions alone, tries a plan, and splits at a collision. A failure
yields a *conflict*: a bit mask of the robots whose deadlines caused it, which guides backjumping.
"""

from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import allocating, fixed_kernel, inlined, subkernel
from gtns_env.base.references import by_reference
from gtns_env.game.costs import ABSENT
from gtns_env.planner.budget import MEMORY_LIMIT, exhausted, raise_if_interrupted, spend
from gtns_env.planner.expanded_game import ARC, MOTION, ArcSets, ExpandedGame, all_arcs, copy, hits
from gtns_env.planner.graph import DRIVING
from gtns_env.planner.responses import adopt_response, path_cost, respond
from gtns_env.planner.split.deadlines.pairs import BLOCKED, PASSED, NodeIndex, pass_each_other
from gtns_env.planner.split.sets import (
    FROM_START,
    ArcBoxes,
    arcs_at,
    hits_every,
    mark_all,
    mark_by_collision,
    new_arc_boxes,
    restore,
    row_of,
    store,
    stored_size,
    trim,
    update_boxes,
)
from gtns_env.planner.storage import with_room
from gtns_env.roadmaps.atlas import boxes_meet

FEASIBLE, INFEASIBLE, UNKNOWN = range(3)
_PENALTY = 1e6
# A row of the stack: these, then every robot's `reasons`
_ROBOT, _STEP, _OTHER, _MOTION, _POOL, _FIRST_CONFLICT, _REASONS = range(7)


class FeasibilitySearch(NamedTuple):
    """The state of `meet_deadlines`. Only `failures` carries over from one call to the next."""

    sets: ArcSets
    arc_boxes: ArcBoxes
    kept: Array  # (A,)
    nodes: NodeIndex
    reasons: Array  # (robots,) masks of the robots whose deadlines and splits have narrowed each one's arcs
    failures: Array  # (robots, robots) how often a pair was split on a side that failed


def new_feasibility_search(expanded: ExpandedGame) -> FeasibilitySearch:
    sets = all_arcs(expanded)
    robots = len(sets.first)
    return FeasibilitySearch(
        sets=sets,
        arc_boxes=new_arc_boxes(expanded),
        kept=np.zeros(len(sets.arcs), np.bool_),
        nodes=NodeIndex(*np.empty((2, len(expanded.values)), np.int32)),
        reasons=np.empty(robots, np.int64),
        failures=np.ones((robots, robots)),
    )


@subkernel
def _select_by_deadline(expanded: ExpandedGame, sets: ArcSets, robot: int, deadline: int) -> None:
    """Put in the sets just those of a robot's arcs that lie on a trip that ends by its deadline."""
    graph, reached, write = expanded.graph, expanded.links, sets.first[robot, 0]
    for node in range(graph.first_node[robot, 0], graph.first_node[robot, -1]):
        reached[node] = node == graph.first_node[robot, 0]
    for step in range(len(expanded.path)):
        for node in range(graph.first_node[robot, step], graph.first_node[robot, step + 1]):
            if reached[node]:
                for arc in range(graph.first_out[node], graph.first_out[node + 1]):
                    head = graph.heads[arc]
                    if (
                        step + graph.steps_left[head] < deadline
                        or graph.phases[graph.places[head]] != DRIVING
                    ):
                        reached[head], sets.arcs[write] = FROM_START, arc
                        write += 1
        sets.first[robot, step + 1] = write
    nodes = graph.first_node[robot, -1] - graph.first_node[robot, 0]
    spend(expanded.meter, nodes // 4 + 2 * (write - sets.first[robot, 0]))


@subkernel
def _propagate(expanded: ExpandedGame, search: FeasibilitySearch, group: Array, changed: int) -> int:
    """Drop arcs that hit every arc of another robot, until none does. Return the conflict, or 0 if none.

    `changed` is the mask of the robots whose arcs have changed since the last call.
    """
    sets, arc_boxes = search.sets, search.arc_boxes
    while changed and not exhausted(expanded.meter):
        sources, changed = changed, 0
        for robot in group:
            marked = False
            for other in group:
                if other == robot or not sources >> other & 1:
                    continue
                spend(expanded.meter, len(expanded.path) // 2)
                for step in range(len(expanded.path)):
                    if not boxes_meet(
                        arc_boxes.outer, row_of(sets, robot, step), arc_boxes.inner, row_of(sets, other, step)
                    ):
                        continue
                    spend(expanded.meter, len(arcs_at(sets, robot, step)))
                    for arc in arcs_at(sets, robot, step):
                        motion = expanded.graph.motions[arc]
                        if motion != ABSENT and hits_every(
                            expanded, sets, arc_boxes, robot, motion, other, step
                        ):
                            if not marked:
                                mark_all(sets, robot, search.kept)
                            marked, search.kept[arc] = True, False
                            search.reasons[robot] |= search.reasons[other]
            if marked:
                trim(expanded, sets, robot, search.kept)
                if not len(arcs_at(sets, robot, 0)):
                    return search.reasons[robot]
                update_boxes(expanded, sets, arc_boxes, robot)
                changed |= 1 << robot
    return 0


@inlined
def _follows_sets(sets: ArcSets, plan: Array, robot: int) -> bool:
    """Return whether every arc of a robot's path in the plan is in the sets."""
    for step in range(plan.shape[2]):
        low, high = sets.first[robot, step], sets.first[robot, step + 1] - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if sets.arcs[middle] < plan[ARC, robot, step] else (low, middle)
        if sets.arcs[low] != plan[ARC, robot, step]:
            return False
    return True


@subkernel
def _reduce_collisions(expanded: ExpandedGame, sets: ArcSets, group: Array, plan: Array) -> None:
    """Put every robot on its own arcs, and let those that collide look for paths with fewer collisions."""
    for _ in range(3):
        moved = False
        for robot in group:
            cutoff = np.inf
            if _follows_sets(sets, plan, robot):
                cutoff = path_cost(expanded, plan, robot, _PENALTY) // _PENALTY * _PENALTY
            if cutoff > 0.0 and respond(expanded, sets, plan, robot, _PENALTY, cutoff) < np.inf:
                adopt_response(expanded, plan, robot)
                moved = True
        if not moved:
            break


@subkernel
def _tightest_collision(
    expanded: ExpandedGame, search: FeasibilitySearch, group: Array, plan: Array, skipped: Array
) -> tuple[int, int, int]:
    """Return the collision (robot, other, step) whose robots have the fewest arcs, or three times ABSENT.

    Pairs that failed before are favoured. `skipped` (robots,) masks the partners to ignore for each robot.
    """
    best, found = 0.0, (ABSENT, ABSENT, ABSENT)
    for a in group:
        for b in group:
            if a >= b or skipped[a] >> b & 1:
                continue
            for step in range(plan.shape[2]):
                own, theirs = plan[MOTION, a, step], plan[MOTION, b, step]
                if own != ABSENT and theirs != ABSENT and hits(expanded, a, own, b, theirs):
                    choices_a = len(arcs_at(search.sets, a, step))
                    choices_b = len(arcs_at(search.sets, b, step))
                    if search.failures[a, b] / (choices_a + choices_b) > best:
                        best = search.failures[a, b] / (choices_a + choices_b)
                        found = (a, b, step) if choices_a <= choices_b else (b, a, step)
    spend(expanded.meter, len(group) ** 2 * plan.shape[2] // 2)
    return found


@allocating
def _try(
    expanded: ExpandedGame, search: FeasibilitySearch, group: Array, plan: Array
) -> tuple[int, int, int, int]:
    """Look for a collision-free plan within the sets, starting from `plan` and changing it in place.

    Return the conflict if two robots can't pass each other, or else 0; and then the robot, the other and the
    step of a collision that remains, each ABSENT if there is none.
    """
    checked, trial = np.zeros(plan.shape[1], np.int64), plan.copy()
    _reduce_collisions(expanded, search.sets, group, plan)
    while True:
        a, b, _ = _tightest_collision(expanded, search, group, plan, checked)
        if a == ABSENT:
            break
        checked[min(a, b)] |= 1 << max(a, b)
        copy(plan, trial)
        outcome = pass_each_other(expanded, search.sets, a, b, trial, search.nodes)
        if outcome == BLOCKED:
            return search.reasons[a] | search.reasons[b], ABSENT, ABSENT, ABSENT
        if outcome == PASSED:
            _reduce_collisions(expanded, search.sets, group, trial)
            gain = 0.0
            for robot in group:
                gain += path_cost(expanded, plan, robot, _PENALTY) - path_cost(
                    expanded, trial, robot, _PENALTY
                )
            if gain > 0.0:
                copy(trial, plan)
    checked[:] = 0
    a, b, step = _tightest_collision(expanded, search, group, plan, checked)
    return 0, a, b, step


@subkernel
def _take_side(expanded: ExpandedGame, search: FeasibilitySearch, row: Array, side: bool) -> None:
    """Keep those of a robot's arcs that hit the motion in a row of the stack (side True), or the rest."""
    robot = row[_ROBOT]
    mark_all(search.sets, robot, search.kept)
    mark_by_collision(
        expanded, arcs_at(search.sets, robot, row[_STEP]), robot, row[_OTHER], row[_MOTION], side, search.kept
    )
    trim(expanded, search.sets, robot, search.kept)
    update_boxes(expanded, search.sets, search.arc_boxes, robot)


@fixed_kernel
def meet_deadlines(
    expanded: ExpandedGame, search: FeasibilitySearch, group: Array, deadlines: Array, plan: Array
) -> tuple[int, int]:
    """Plan the robots of `group` to arrive by their `deadlines` (robots,), starting from `plan`.

    Return FEASIBLE, UNKNOWN or INFEASIBLE, and with the last the mask of the robots whose deadlines can't all
    be met. Robots outside the group lose their paths. No deadline may be sooner than its robot could arrive
    alone.
    """
    expanded, search = by_reference(expanded), by_reference(search)
    for robot in range(len(deadlines)):
        search.sets.first[robot, 1:] = search.sets.first[robot, 0]
        if robot not in group:
            plan[:, robot] = ABSENT
    for robot in group:
        _select_by_deadline(expanded, search.sets, robot, deadlines[robot])
        update_boxes(expanded, search.sets, search.arc_boxes, robot)
        search.reasons[robot] = 1 << robot
    stack, pool = np.empty((16, _REASONS + len(deadlines)), np.int64), np.empty(0, np.uint32)
    outcome, depth, top, changed, conflict = UNKNOWN, 0, 0, -1, 0
    while top * pool.itemsize < MEMORY_LIMIT // 2:
        conflict, robot, other, step = _propagate(expanded, search, group, changed), ABSENT, ABSENT, ABSENT
        if exhausted(expanded.meter):
            break
        if not conflict:
            conflict, robot, other, step = _try(expanded, search, group, plan)
        if not conflict and robot == ABSENT:
            outcome = FEASIBLE
            break
        if not conflict:
            stack, pool = with_room(stack, depth + 1), with_room(pool, top + stored_size(search.sets))
            row = stack[depth]
            row[_ROBOT], row[_STEP], row[_OTHER], row[_MOTION] = robot, step, other, plan[MOTION, other, step]
            row[_POOL], row[_FIRST_CONFLICT] = top, 0
            copy(search.reasons, row[_REASONS:])
            depth, top = depth + 1, store(search.sets, search.kept, pool, top)
        else:
            depth, conflict = _backjump(stack, depth, conflict)
            if depth == 0:
                outcome = INFEASIBLE
                break
            row = stack[depth - 1]
            search.failures[min(row[_ROBOT], row[_OTHER]), max(row[_ROBOT], row[_OTHER])] += 1.0
            top = restore(search.sets, search.kept, pool, row[_POOL])
            copy(row[_REASONS:], search.reasons)
            for robot in group:
                update_boxes(expanded, search.sets, search.arc_boxes, robot)
        _take_side(expanded, search, row, row[_FIRST_CONFLICT] != 0)
        changed = 1 << row[_ROBOT]
    raise_if_interrupted(expanded.meter)
    return outcome, conflict


@inlined
def _backjump(stack: Array, depth: int, conflict: int) -> tuple[int, int]:
    """Jump back to the latest split that had a part in the conflict and has a side left.

    Return the new depth, which is 0 if there is no such split, and the conflict there.
    """
    while depth:
        row = stack[depth - 1]
        if conflict >> row[_ROBOT] & 1:
            if not row[_FIRST_CONFLICT]:
                row[_FIRST_CONFLICT] = conflict
                break
            conflict |= row[_FIRST_CONFLICT]
        depth -= 1
    return depth, conflict
