"""Is there a collision-free plan in which each robot arrives by its deadline? If not, who is to blame?

The same narrow, try and split as the search for equilibria, with only collisions to go by.
Sets of robots are bit masks.
"""

from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import allocating, fixed_kernel, inlined, subkernel
from gtns_env.base.references import by_reference
from gtns_env.game.costs import ABSENT
from gtns_env.planner.budget import MEMORY_LIMIT, exhausted, raise_if_interrupted, spend
from gtns_env.planner.expanded_game import ARC, MOTION, ArcSets, Arena, all_arcs, copy, hits
from gtns_env.planner.graph import DRIVING
from gtns_env.planner.responses import adopt_response, path_cost, respond
from gtns_env.planner.split.deadlines.pairs import BLOCKED, PASSED, NodeIndex, pass_each_other
from gtns_env.planner.split.sets import (
    FROM_START,
    Outlines,
    arcs_at,
    hits_every,
    mark_all,
    mark_by_collision,
    new_outlines,
    outline,
    restore,
    row_of,
    store,
    stored_size,
    trim,
)
from gtns_env.planner.storage import with_room
from gtns_env.roadmaps.atlas import boxes_meet

FEASIBLE, INFEASIBLE, UNKNOWN = range(3)
_PENALTY = 1e6
# A row of the stack: these, then every robot's blame
_ROBOT, _STEP, _OTHER, _MOTION, _POOL, _FIRST_CULPRITS, _BLAME = range(7)


class Fitting(NamedTuple):
    """Scratch for `fit`."""

    sets: ArcSets
    outlines: Outlines
    kept: Array  # (A,)
    nodes: NodeIndex
    blame: Array  # (robots,) whose deadlines and splits have narrowed each robot's arcs
    failures: Array  # (robots, robots) how often a pair was to blame together


def new_fitting(arena: Arena) -> Fitting:
    sets = all_arcs(arena)
    robots = len(sets.first)
    return Fitting(
        sets=sets,
        outlines=new_outlines(arena),
        kept=np.zeros(len(sets.arcs), np.bool_),
        nodes=NodeIndex(*np.empty((2, len(arena.values)), np.int32)),
        blame=np.empty(robots, np.int64),
        failures=np.ones((robots, robots)),
    )


@subkernel
def _select_by_deadline(arena: Arena, sets: ArcSets, robot: int, deadline: int) -> None:
    graph, reached, write = arena.graph, arena.links, sets.first[robot, 0]
    for node in range(graph.first_node[robot, 0], graph.first_node[robot, -1]):
        reached[node] = node == graph.first_node[robot, 0]
    for step in range(len(arena.path)):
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
    spend(arena.meter, nodes // 4 + 2 * (write - sets.first[robot, 0]))


@subkernel
def _propagate(arena: Arena, work: Fitting, group: Array, changed: int) -> int:
    """Drop arcs that hit every arc of another robot, until none does. Returns the culprits of a failure."""
    sets, outlines = work.sets, work.outlines
    while changed and not exhausted(arena.meter):
        sources, changed = changed, 0
        for robot in group:
            marked = False
            for other in group:
                if other == robot or not sources >> other & 1:
                    continue
                spend(arena.meter, len(arena.path) // 2)
                for step in range(len(arena.path)):
                    if not boxes_meet(
                        outlines.outer, row_of(sets, robot, step), outlines.inner, row_of(sets, other, step)
                    ):
                        continue
                    spend(arena.meter, len(arcs_at(sets, robot, step)))
                    for arc in arcs_at(sets, robot, step):
                        motion = arena.graph.motions[arc]
                        if motion != ABSENT and hits_every(arena, sets, outlines, robot, motion, other, step):
                            if not marked:
                                mark_all(sets, robot, work.kept)
                            marked, work.kept[arc] = True, False
                            work.blame[robot] |= work.blame[other]
            if marked:
                trim(arena, sets, robot, work.kept)
                if not len(arcs_at(sets, robot, 0)):
                    return work.blame[robot]
                outline(arena, sets, outlines, robot)
                changed |= 1 << robot
    return 0


@inlined
def _follows_sets(sets: ArcSets, plan: Array, robot: int) -> bool:
    for step in range(plan.shape[2]):
        low, high = sets.first[robot, step], sets.first[robot, step + 1] - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if sets.arcs[middle] < plan[ARC, robot, step] else (low, middle)
        if sets.arcs[low] != plan[ARC, robot, step]:
            return False
    return True


@subkernel
def _dodge(arena: Arena, sets: ArcSets, group: Array, plan: Array) -> None:
    """Put every robot on its own arcs, and let those that collide look for paths with fewer collisions."""
    for _ in range(3):
        moved = False
        for robot in group:
            cutoff = np.inf
            if _follows_sets(sets, plan, robot):
                cutoff = path_cost(arena, plan, robot, _PENALTY) // _PENALTY * _PENALTY
            if cutoff > 0.0 and respond(arena, sets, plan, robot, _PENALTY, cutoff) < np.inf:
                adopt_response(arena, plan, robot)
                moved = True
        if not moved:
            break


@subkernel
def _tightest_collision(
    arena: Arena, work: Fitting, group: Array, plan: Array, skipped: Array
) -> tuple[int, int, int]:
    """The collision (robot, other, step) with the fewest ways out, favouring pairs that failed before."""
    best, found = 0.0, (ABSENT, ABSENT, ABSENT)
    for a in group:
        for b in group:
            if a >= b or skipped[a] >> b & 1:
                continue
            for step in range(plan.shape[2]):
                own, theirs = plan[MOTION, a, step], plan[MOTION, b, step]
                if own != ABSENT and theirs != ABSENT and hits(arena, a, own, b, theirs):
                    ways_a, ways_b = len(arcs_at(work.sets, a, step)), len(arcs_at(work.sets, b, step))
                    if work.failures[a, b] / (ways_a + ways_b) > best:
                        best = work.failures[a, b] / (ways_a + ways_b)
                        found = (a, b, step) if ways_a <= ways_b else (b, a, step)
    spend(arena.meter, len(group) ** 2 * plan.shape[2] // 2)
    return found


@allocating
def _try(arena: Arena, work: Fitting, group: Array, plan: Array) -> tuple[int, int, int, int]:
    """Look for a plan among the sets. Returns the culprits of a failure, and a collision that remains."""
    checked, trial = np.zeros(plan.shape[1], np.int64), plan.copy()
    _dodge(arena, work.sets, group, plan)
    while True:
        a, b, _ = _tightest_collision(arena, work, group, plan, checked)
        if a == ABSENT:
            break
        checked[min(a, b)] |= 1 << max(a, b)
        copy(plan, trial)
        outcome = pass_each_other(arena, work.sets, a, b, trial, work.nodes)
        if outcome == BLOCKED:
            return work.blame[a] | work.blame[b], ABSENT, ABSENT, ABSENT
        if outcome == PASSED:
            _dodge(arena, work.sets, group, trial)
            gain = 0.0
            for robot in group:
                gain += path_cost(arena, plan, robot, _PENALTY) - path_cost(arena, trial, robot, _PENALTY)
            if gain > 0.0:
                copy(trial, plan)
    checked[:] = 0
    a, b, step = _tightest_collision(arena, work, group, plan, checked)
    return 0, a, b, step


@subkernel
def _take_side(arena: Arena, work: Fitting, row: Array, side: bool) -> None:
    robot = row[_ROBOT]
    mark_all(work.sets, robot, work.kept)
    mark_by_collision(
        arena, arcs_at(work.sets, robot, row[_STEP]), robot, row[_OTHER], row[_MOTION], side, work.kept
    )
    trim(arena, work.sets, robot, work.kept)
    outline(arena, work.sets, work.outlines, robot)


@fixed_kernel
def fit(arena: Arena, work: Fitting, group: Array, deadlines: Array, plan: Array) -> tuple[int, int]:
    """Plan the robots of `group`, from the paths that they have. The others lose theirs.

    Returns FEASIBLE, UNKNOWN, or INFEASIBLE and the robots whose deadlines can't all be met.
    No deadline may be sooner than its robot could arrive alone.
    """
    arena, work = by_reference(arena), by_reference(work)
    for robot in range(len(deadlines)):
        work.sets.first[robot, 1:] = work.sets.first[robot, 0]
        if robot not in group:
            plan[:, robot] = ABSENT
    for robot in group:
        _select_by_deadline(arena, work.sets, robot, deadlines[robot])
        outline(arena, work.sets, work.outlines, robot)
        work.blame[robot] = 1 << robot
    stack, pool = np.empty((16, _BLAME + len(deadlines)), np.int64), np.empty(0, np.uint32)
    outcome, depth, top, changed, culprits = UNKNOWN, 0, 0, -1, 0
    while top * pool.itemsize < MEMORY_LIMIT // 2:
        culprits, robot, other, step = _propagate(arena, work, group, changed), ABSENT, ABSENT, ABSENT
        if exhausted(arena.meter):
            break
        if not culprits:
            culprits, robot, other, step = _try(arena, work, group, plan)
        if not culprits and robot == ABSENT:
            outcome = FEASIBLE
            break
        if not culprits:
            stack, pool = with_room(stack, depth + 1), with_room(pool, top + stored_size(work.sets))
            row = stack[depth]
            row[_ROBOT], row[_STEP], row[_OTHER], row[_MOTION] = robot, step, other, plan[MOTION, other, step]
            row[_POOL], row[_FIRST_CULPRITS] = top, 0
            copy(work.blame, row[_BLAME:])
            depth, top = depth + 1, store(work.sets, work.kept, pool, top)
        else:
            depth, culprits = _back_up(stack, depth, culprits)
            if depth == 0:
                outcome = INFEASIBLE
                break
            row = stack[depth - 1]
            work.failures[min(row[_ROBOT], row[_OTHER]), max(row[_ROBOT], row[_OTHER])] += 1.0
            top = restore(work.sets, work.kept, pool, row[_POOL])
            copy(row[_BLAME:], work.blame)
            for robot in group:
                outline(arena, work.sets, work.outlines, robot)
        _take_side(arena, work, row, row[_FIRST_CULPRITS] != 0)
        changed = 1 << row[_ROBOT]
    raise_if_interrupted(arena.meter)
    return outcome, culprits


@inlined
def _back_up(stack: Array, depth: int, culprits: int) -> tuple[int, int]:
    """Jump back to the latest split that had a part in the failure and has a side left."""
    while depth:
        row = stack[depth - 1]
        if culprits >> row[_ROBOT] & 1:
            if not row[_FIRST_CULPRITS]:
                row[_FIRST_CULPRITS] = culprits
                break
            culprits |= row[_FIRST_CULPRITS]
        depth -= 1
    return depth, culprits
