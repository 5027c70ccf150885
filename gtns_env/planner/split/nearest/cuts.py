"""Where to split a region: at whatever keeps its guess from being ruled out."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import as_int, inlined, subkernel
from gtns_env.game.closeness.bounds import source_of_looseness
from gtns_env.game.costs import ABSENT
from gtns_env.planner.budget import spend
from gtns_env.planner.expanded_game import ARC, MOTION, PLACE, ExpandedGame, hits
from gtns_env.planner.graph import DRIVING
from gtns_env.planner.order import Order, guiding_weight
from gtns_env.planner.responses import NOBODY
from gtns_env.planner.split.nearest.prices import find_threat
from gtns_env.planner.split.nearest.region import NearestRegion
from gtns_env.planner.split.sets import arcs_at, mark_all, mark_by_collision, trim

#: A cut divides one robot's allowed arcs at one step in two. It is a record with at least these fields.
CUT = [("robot", "i8"), ("step", "i8"), ("kind", "i8"), ("axis", "i8"), ("position", "f8")]
CUT += [("other", "i8"), ("motion", "i8"), ("arc", "i8")]
Cut: TypeAlias = Any

# The kinds: by having arrived; past `position` on `axis`; by hitting `motion` of `other`; from `arc` on
_PHASE, _AXIS, _COLLISION, _ARC = range(4)

_SLIGHT = 1e-2  # a looseness below this counts as none
_FEW = 3  # measured: up to this many robots, halving resolves collisions sooner than cutting at them


class CutScratch(NamedTuple):
    """Scratch for `choose_cut`."""

    deviation: Array  # (horizon + 1,) the arcs by which a robot gains from the guess
    looseness: Array  # (robots, horizon + 1) how far each one's spread at a step keeps bounds from the guess


def new_cut_scratch(expanded: ExpandedGame) -> CutScratch:
    robots = len(expanded.graph.first_arc)
    return CutScratch(np.empty_like(expanded.path), np.empty((robots, len(expanded.path))))


@inlined
def _write(cut: Cut, robot: int, step: int, kind: int) -> bool:
    cut.robot, cut.step, cut.kind = robot, step, kind
    return True


@subkernel
def take_side(expanded: ExpandedGame, region: NearestRegion, cut: Cut, side: bool) -> None:
    """Narrow a region to one side of a cut."""
    graph, arcs = expanded.graph, arcs_at(region.allowed, cut.robot, cut.step)
    mark_all(region.allowed, cut.robot, region.kept)
    if cut.kind == _COLLISION:
        mark_by_collision(expanded, arcs, cut.robot, cut.other, cut.motion, side, region.kept)
    else:
        for arc in arcs:
            place = graph.places[graph.tails[arc]]
            if cut.kind == _AXIS:
                region.kept[arc] = side == (expanded.closeness.positions[place, cut.axis] > cut.position)
            elif cut.kind == _PHASE:
                region.kept[arc] = side == (graph.phases[place] != DRIVING)
            else:
                region.kept[arc] = side == (arc >= cut.arc)
    trim(expanded, region.allowed, cut.robot, region.kept)


@subkernel
def _cut_in_half(expanded: ExpandedGame, region: NearestRegion, robot: int, step: int, cut: Cut) -> bool:
    """Write a cut that halves a robot's arcs at a step. Return False if it has only one.

    It divides them by whether the robot has arrived; failing that at the middle of x or y; or else by number.
    """
    graph, arcs, driving = expanded.graph, arcs_at(region.allowed, robot, step), 0
    for arc in arcs:
        driving += graph.phases[graph.places[graph.tails[arc]]] == DRIVING
    if 0 < driving < len(arcs):
        return _write(cut, robot, step, _PHASE)
    widest, divides = -1.0, False
    for axis in range(2):
        low, high = math.inf, -math.inf
        for arc in arcs:
            value = expanded.closeness.positions[graph.places[graph.tails[arc]], axis]
            low, high = min(low, value), max(high, value)
        if high - low > widest:
            cut.axis, cut.position, widest = axis, (low + high) / 2, high - low
            divides = cut.position < high
    if divides:
        return _write(cut, robot, step, _AXIS)
    cut.arc = arcs[len(arcs) // 2]
    return len(arcs) > 1 and _write(cut, robot, step, _ARC)


@subkernel
def _cut_at_motion(
    expanded: ExpandedGame, region: NearestRegion, robot: int, step: int, other: int, motion: int, cut: Cut
) -> bool:
    """Write a cut between a robot's arcs that hit another's motion and those that don't.

    If all or none do, it halves them. Return False if there is only one.
    """
    arcs = arcs_at(region.allowed, robot, step)
    if 0 < mark_by_collision(expanded, arcs, robot, other, motion, True, region.kept) < len(arcs):
        cut.other, cut.motion = other, motion
        return _write(cut, robot, step, _COLLISION)
    return _cut_in_half(expanded, region, robot, step, cut)


@subkernel
def _cut_at_collision(expanded: ExpandedGame, region: NearestRegion, cut: Cut) -> bool:
    """Write a cut at the first collision of the guess that allows one, and return whether there is one."""
    motions = region.guess[MOTION]
    for step in range(motions.shape[1]):
        for a in range(len(motions)):
            for b in range(len(motions)):
                own, theirs = motions[a, step], motions[b, step]
                wider = len(arcs_at(region.allowed, a, step)) >= len(arcs_at(region.allowed, b, step))
                if a == b or own == ABSENT or theirs == ABSENT or not wider:
                    continue
                if hits(expanded, a, own, b, theirs) and _cut_at_motion(
                    expanded, region, a, step, b, as_int(theirs), cut
                ):
                    return True
    return False


@subkernel
def _cut_at_threat(
    expanded: ExpandedGame, region: NearestRegion, deviator: int, deviation: Array, cut: Cut
) -> bool:
    """Write a cut where another robot may block the deviation from the guess. Return whether one may."""
    if deviator == NOBODY:
        return False
    for step in range(len(deviation)):
        other = find_threat(expanded, region, deviator, step, as_int(deviation[step]))
        motion = as_int(expanded.graph.motions[deviation[step]])
        if other != NOBODY and _cut_at_motion(expanded, region, other, step, deviator, motion, cut):
            return True
    return False


@subkernel
def _add_looseness(
    expanded: ExpandedGame,
    region: NearestRegion,
    robot: int,
    path: Array,
    weight: float,
    low: bool,
    cut_scratch: CutScratch,
) -> None:
    """Charge to the others how far each price on a path lies from its bound, given the guess."""
    if not expanded.coupled:
        return
    graph, near, guess = expanded.graph, expanded.closeness, region.guess[PLACE]
    for step in range(1, len(path)):
        place = as_int(graph.places[graph.tails[path[step]]])
        if graph.phases[place] != DRIVING:
            break
        other, share = source_of_looseness(near, region.possible, robot, place, step, guess, low)
        if other != robot:
            cut_scratch.looseness[other, step] += weight * share


@subkernel
def _loosest(
    expanded: ExpandedGame, region: NearestRegion, order: Order, deviator: int, cut_scratch: CutScratch
) -> tuple[float, int, int]:
    """Find the robot and step whose spread most loosens the bound, or most hides the deviator's gain.

    Return its score, the robot and the step. The robot is NOBODY if the region is a single plan.
    """
    looseness = cut_scratch.looseness
    robots, steps = looseness.shape
    for robot in range(robots):
        for step in range(steps):
            looseness[robot, step] = 0.0
    for robot in range(robots):
        weight = guiding_weight(order, robot)
        if deviator == NOBODY or robot == deviator:
            _add_looseness(expanded, region, robot, region.guess[ARC, robot], weight, True, cut_scratch)
        if robot == deviator:
            _add_looseness(expanded, region, robot, cut_scratch.deviation, weight, False, cut_scratch)
    most, chosen, chosen_step = -1.0, NOBODY, 0
    for robot in range(robots):
        for step in range(steps):
            choices = len(arcs_at(region.allowed, robot, step))
            # A robot with few arcs is preferred, since few cuts tell them all apart.
            if choices > 1 and looseness[robot, step] / choices**0.3 > most:
                most, chosen, chosen_step = looseness[robot, step] / choices**0.3, robot, step
    spend(expanded.meter, 10 * looseness.size)
    return most, chosen, chosen_step


@subkernel
def choose_cut(
    expanded: ExpandedGame,
    region: NearestRegion,
    order: Order,
    deviator: int,
    cut_scratch: CutScratch,
    cut: Cut,
) -> bool:
    """Write the cut by which to split a region. Return False if the region is a single plan.

    `deviator` is a robot that gains by leaving a guess that would otherwise beat the incumbent, or NOBODY.
    """
    looseness, robot, step = _loosest(expanded, region, order, deviator, cut_scratch)
    settled = looseness < _SLIGHT
    if (settled or len(order.weights) > _FEW) and _cut_at_collision(expanded, region, cut):
        return True
    if settled and _cut_at_threat(expanded, region, deviator, cut_scratch.deviation, cut):
        return True
    return robot != NOBODY and _cut_in_half(expanded, region, robot, step, cut)
