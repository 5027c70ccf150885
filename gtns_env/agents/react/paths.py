"""Paths that take no search, such as braking hard or keeping one's speed, and where two paths collide."""

import math

from gtns_env.agents.react.records import WorldView
from gtns_env.base.jit import as_int, inlined, subkernel
from gtns_env.game.costs import ABSENT, is_open
from gtns_env.geometry.collision import motions_collide
from gtns_env.roadmaps.atlas import SIDEWAYS, body_of, boxes_meet, collide, poses_of, standing
from gtns_env.sim.core.records import DRIVING
from gtns_env.sim.core.rules import cost_to_go

HARD = 100.0  # m/s in a step: more than any edge gains or loses


@subkernel
def roll(view: WorldView, kind: int, i: int, step: int, gain: float, steps: int, careful: bool) -> None:
    """Continue one of car i's paths from its vertex at a step, in its lane and within the law.

    For so many `steps` its speed changes by as nearly `gain` as it can, and then by as little. A `careful`
    car avoids moves after which it has no trip.
    """
    vertices, motions, car = view.vertices[kind, i], view.motions[kind, i], view.cars[i]
    for now in range(step, view.rules.horizon):
        vertex, motion = as_int(vertices[now]), ABSENT
        if vertex != ABSENT and car.reason == DRIVING and view.tables.goal_steps[car.route + vertex]:
            motion = _nearest_edge(view, i, vertex, now, gain if now < step + steps else 0.0, careful)
        if motion != ABSENT:
            motions[now], vertices[now + 1] = motion, view.atlas.targets[motion]
        elif vertex != ABSENT and view.rules.park:
            motions[now], vertices[now + 1] = standing(view.atlas, vertex), vertex
        else:
            motions[now] = vertices[now + 1] = ABSENT


@inlined
def roll_from_here(view: WorldView, kind: int, i: int, gain: float, steps: int, careful: bool) -> None:
    """Do what `roll` does, from where car i is now."""
    now = view.state[0].now
    view.vertices[kind, i, now] = view.cars[i].vertex if view.cars[i].present else ABSENT
    roll(view, kind, i, now, gain, steps, careful)


@inlined
def _nearest_edge(view: WorldView, i: int, vertex: int, step: int, gain: float, careful: bool) -> int:
    atlas, car, nearest, least = view.atlas, view.cars[i], ABSENT, math.inf
    for edge in range(atlas.first_edge[vertex], atlas.first_edge[vertex + 1]):
        head = atlas.targets[edge]
        misfit = abs(atlas.positions[head, 3] - atlas.positions[vertex, 3] - gain)
        misfit += 1e-3 * atlas.roughness[edge] + 1e3 * (atlas.departures[edge] >= SIDEWAYS)
        if careful and cost_to_go(view.tables, car, head, step + 1) == math.inf:
            misfit += 1e6
        if misfit < least and is_open(view.tables.own, car.driver, edge, step):
            nearest, least = edge, misfit
    return nearest


@subkernel
def copy_path(view: WorldView, source: int, target: int, i: int) -> None:
    for step in range(view.state[0].now, view.rules.horizon + 1):
        view.vertices[target, i, step] = view.vertices[source, i, step]
        view.motions[target, i, step] = view.motions[source, i, step]


@inlined
def hits(view: WorldView, i: int, own: int, j: int, theirs: int, longer: float) -> bool:
    """Return whether a motion of car i hits one of car j, which has `longer` metres more at each end."""
    atlas, other = view.atlas, view.drivers[j]
    if own == ABSENT or theirs == ABSENT:
        return False
    if longer or other.shift_x or other.shift_y:
        return _hits_shifted(view, i, own, j, theirs, longer)
    near = boxes_meet(atlas.boxes, own, atlas.boxes, theirs)
    return near and collide(atlas, view.cars[i].robot, own, view.cars[j].robot, theirs)


@subkernel
def _hits_shifted(view: WorldView, i: int, own: int, j: int, theirs: int, longer: float) -> bool:
    atlas, boxes, shift = (
        view.atlas,
        view.atlas.boxes,
        (view.drivers[j].shift_x, view.drivers[j].shift_y),
    )
    for axis in range(2):
        low, high = boxes[theirs, axis] + shift[axis] - longer, boxes[theirs, axis + 2] + shift[axis] + longer
        if low > boxes[own, axis + 2] or boxes[own, axis] > high:
            return False
    poses = poses_of(atlas, theirs)
    moved = view.poses[: len(poses)]
    for k in range(len(poses)):
        moved[k, 0], moved[k, 1] = poses[k, 0] + shift[0], poses[k, 1] + shift[1]
        moved[k, 2], moved[k, 3] = poses[k, 2], poses[k, 3]
    centre, half_length, half_width, clearance = body_of(atlas, view.cars[j].robot)
    body = centre, half_length + longer, half_width, clearance
    return motions_collide(poses_of(atlas, own), body_of(atlas, view.cars[i].robot), moved, body)


@subkernel
def first_hit(view: WorldView, own: int, i: int, theirs: int, j: int, steps: int, longer: float) -> int:
    """Return in which of the next `steps` a path of car i first hits one of car j, or else `ABSENT`."""
    now = view.state[0].now
    for step in range(now, min(now + steps, view.rules.horizon)):
        if hits(view, i, view.motions[own, i, step], j, view.motions[theirs, j, step], longer):
            return int(step - now)
    return ABSENT
