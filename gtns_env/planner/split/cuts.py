"""Where to split a node: at whatever keeps its guess from being ruled out."""

import math

from gtns_env.base.arrays import Array
from gtns_env.base.jit import as_int, inlined, subkernel
from gtns_env.game.costs import ABSENT, proximity_cost
from gtns_env.planner.arena import ARC, MOTION, Arena, hits
from gtns_env.planner.budget import spend
from gtns_env.planner.responses import NOBODY
from gtns_env.planner.split.node import Node
from gtns_env.planner.split.prices import distance_between, distance_range, find_threat
from gtns_env.planner.split.sets import arcs_at, mark_all, mark_by_collision, trim
from gtns_env.planner.unroll import DRIVING, GONE

# A cut divides one robot's allowed arcs at one step in two. It is an array of these:
ROBOT, STEP, KIND, WHICH, VALUE, CUT_SIZE = range(6)
# The kinds: by phase; by axis WHICH at VALUE; by hitting motion VALUE of robot WHICH; by arc, at VALUE
_PHASE, _AXIS, _COLLISION, _ARC = range(4)

_LEAST_WEIGHT = 1e-3  # a robot that J ignores still counts in the later keys
_SMALL_DOUBT = 1e-2
_FEW = 3  # measured: up to this many robots, halving resolves collisions sooner than cutting at them


@inlined
def _write(cut: Array, robot: int, step: int, kind: int, which: int, value: float) -> bool:
    cut[ROBOT], cut[STEP], cut[KIND], cut[WHICH], cut[VALUE] = robot, step, kind, which, value
    return True


@subkernel
def take_side(arena: Arena, node: Node, cut: Array, side: bool) -> None:
    graph, robot, kind, which = arena.graph, int(cut[ROBOT]), int(cut[KIND]), int(cut[WHICH])
    arcs = arcs_at(node.allowed, robot, int(cut[STEP]))
    mark_all(node.allowed, robot, node.kept)
    if kind == _COLLISION:
        mark_by_collision(arena, arcs, robot, which, int(cut[VALUE]), side, node.kept)
    else:
        for arc in arcs:
            place = graph.places[graph.tails[arc]]
            value = (
                graph.phases[place] if kind == _PHASE else graph.xy[place, which] if kind == _AXIS else arc
            )
            node.kept[arc] = side == (value > cut[VALUE])
    trim(arena, node.allowed, robot, node.kept)


@subkernel
def _cut_in_half(arena: Arena, node: Node, robot: int, step: int, cut: Array) -> bool:
    """By whether the robot has arrived; else by x or y at the midpoint; at last by arc."""
    graph, arcs = arena.graph, arcs_at(node.allowed, robot, step)
    x0 = y0 = math.inf
    x1 = y1 = -math.inf
    driving = 0
    for arc in arcs:
        place = graph.places[graph.tails[arc]]
        driving += graph.phases[place] == DRIVING
        x0, x1 = min(x0, graph.xy[place, 0]), max(x1, graph.xy[place, 0])
        y0, y1 = min(y0, graph.xy[place, 1]), max(y1, graph.xy[place, 1])
    if 0 < driving < len(arcs):
        return _write(cut, robot, step, _PHASE, 0, float(DRIVING))
    axis, low, high = (0, x0, x1) if x1 - x0 >= y1 - y0 else (1, y0, y1)
    if (low + high) / 2 < high:
        return _write(cut, robot, step, _AXIS, axis, (low + high) / 2)
    return len(arcs) > 1 and _write(cut, robot, step, _ARC, 0, arcs[len(arcs) // 2] - 0.5)


@subkernel
def _cut_at_motion(
    arena: Arena, node: Node, robot: int, step: int, other: int, motion: int, cut: Array
) -> bool:
    """Part the robot's arcs that hit another's motion from those that don't."""
    arcs = arcs_at(node.allowed, robot, step)
    if 0 < mark_by_collision(arena, arcs, robot, other, motion, True, node.kept) < len(arcs):
        return _write(cut, robot, step, _COLLISION, other, float(motion))
    return _cut_in_half(arena, node, robot, step, cut)


@subkernel
def _cut_at_collision(arena: Arena, node: Node, cut: Array) -> bool:
    motions = node.guess[MOTION]
    for step in range(motions.shape[1]):
        for a in range(len(motions)):
            for b in range(len(motions)):
                own, theirs = motions[a, step], motions[b, step]
                wider = len(arcs_at(node.allowed, a, step)) >= len(arcs_at(node.allowed, b, step))
                if a == b or own == ABSENT or theirs == ABSENT or not wider:
                    continue
                if hits(arena, a, own, b, theirs) and _cut_at_motion(
                    arena, node, a, step, b, as_int(theirs), cut
                ):
                    return True
    return False


@subkernel
def _cut_at_threat(arena: Arena, node: Node, deviator: int, deviation: Array, cut: Array) -> bool:
    """Where somebody may block the deviation that makes the guess no equilibrium."""
    for step in range(len(deviation) if deviator != NOBODY else 0):
        other = find_threat(arena, node, deviator, step, as_int(deviation[step]))
        motion = as_int(arena.graph.motions[deviation[step]])
        if other != NOBODY and _cut_at_motion(arena, node, other, step, deviator, motion, cut):
            return True
    return False


@subkernel
def _add_doubts(
    arena: Arena, node: Node, robot: int, path: Array, weight: float, optimistic: bool, doubts: Array
) -> None:
    """Charge to the nearest robot how far each price on a path lies from its bound, given the guess."""
    graph = arena.graph
    for step in range(1, len(path)):
        place = graph.places[graph.tails[path[step]]]
        if graph.phases[place] != DRIVING:
            break
        guessed = bound = math.inf
        nearest = NOBODY
        for other in range(len(node.sure)):
            if other == robot:
                continue
            theirs = graph.places[graph.tails[node.guess[ARC, other, step]]]
            distance = math.inf if graph.phases[theirs] == GONE else distance_between(arena, place, theirs)
            near, far = distance_range(arena, node, place, other, step)
            if (distance < guessed) if optimistic else (near < bound):
                nearest = other
            guessed, bound = min(guessed, distance), min(bound, far if optimistic else near)
        if nearest != NOBODY:
            doubt = abs(proximity_cost(arena.proximity, guessed) - proximity_cost(arena.proximity, bound))
            doubts[nearest, step] += weight * doubt


@subkernel
def _greatest_doubt(
    arena: Arena, node: Node, weights: Array, deviator: int, deviation: Array, doubts: Array
) -> tuple[float, int, int]:
    """The robot and step whose spread most loosens the bound, or most hides the deviator's gain."""
    robots, steps = doubts.shape
    for robot in range(robots):
        for step in range(steps):
            doubts[robot, step] = 0.0
    for robot in range(robots):
        weight = weights[robot] + _LEAST_WEIGHT
        if deviator == NOBODY or robot == deviator:
            _add_doubts(arena, node, robot, node.guess[ARC, robot], weight, True, doubts)
        if robot == deviator:
            _add_doubts(arena, node, robot, deviation, weight, False, doubts)
    most, chosen, chosen_step = -1.0, NOBODY, 0
    for robot in range(robots):
        for step in range(steps):
            ways = len(arcs_at(node.allowed, robot, step))
            # Few ways are soon told apart.
            if ways > 1 and doubts[robot, step] / ways**0.3 > most:
                most, chosen, chosen_step = doubts[robot, step] / ways**0.3, robot, step
    spend(arena.meter, 10 * doubts.size)
    return most, chosen, chosen_step


@subkernel
def choose_cut(
    arena: Arena, node: Node, weights: Array, deviator: int, deviation: Array, doubts: Array, cut: Array
) -> bool:
    """False if the node is a single plan. `deviator` gains by `deviation` from a guess that would win."""
    doubt, robot, step = _greatest_doubt(arena, node, weights, deviator, deviation, doubts)
    settled = doubt < _SMALL_DOUBT
    if (settled or len(weights) > _FEW) and _cut_at_collision(arena, node, cut):
        return True
    if settled and _cut_at_threat(arena, node, deviator, deviation, cut):
        return True
    return robot != NOBODY and _cut_in_half(arena, node, robot, step, cut)
