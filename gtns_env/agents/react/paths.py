"""Paths that take no search, such as braking hard or keeping one's speed, and where two paths collide."""

import math

from gtns_env.agents.react.records import Traffic
from gtns_env.base.jit import as_int, inlined, subkernel
from gtns_env.game.costs import ABSENT, is_open
from gtns_env.geometry.collision import motions_collide
from gtns_env.roadmaps.atlas import body_of, boxes_meet, collide, poses_of, standing
from gtns_env.sim.core.fault import SIDEWAYS
from gtns_env.sim.core.records import DRIVING
from gtns_env.sim.core.rules import cost_to_go

HARD = 100.0  # m/s in a step: more than any edge gains or loses


@subkernel
def roll(traffic: Traffic, kind: int, i: int, step: int, gain: float, steps: int, careful: bool) -> None:
    """Continue one of car i's paths from its vertex at a step, in its lane and within the law.

    For so many `steps` its speed changes by as nearly `gain` as it can, and then by as little. A `careful`
    car avoids moves after which it has no trip.
    """
    vertices, motions, car = traffic.vertices[kind, i], traffic.motions[kind, i], traffic.cars[i]
    for now in range(step, traffic.rules.horizon):
        vertex, motion = as_int(vertices[now]), ABSENT
        if vertex != ABSENT and car.reason == DRIVING and traffic.tables.goal_steps[car.route + vertex]:
            motion = _nearest_edge(traffic, i, vertex, now, gain if now < step + steps else 0.0, careful)
        if motion != ABSENT:
            motions[now], vertices[now + 1] = motion, traffic.atlas.targets[motion]
        elif vertex != ABSENT and traffic.rules.park:
            motions[now], vertices[now + 1] = standing(traffic.atlas, vertex), vertex
        else:
            motions[now] = vertices[now + 1] = ABSENT


@inlined
def roll_from_here(traffic: Traffic, kind: int, i: int, gain: float, steps: int, careful: bool) -> None:
    """Do what `roll` does, from where car i is now."""
    now = traffic.state[0].now
    traffic.vertices[kind, i, now] = traffic.cars[i].vertex if traffic.cars[i].present else ABSENT
    roll(traffic, kind, i, now, gain, steps, careful)


@inlined
def _nearest_edge(traffic: Traffic, i: int, vertex: int, step: int, gain: float, careful: bool) -> int:
    atlas, car, nearest, least = traffic.atlas, traffic.cars[i], ABSENT, math.inf
    for edge in range(atlas.first_edge[vertex], atlas.first_edge[vertex + 1]):
        head = atlas.targets[edge]
        misfit = abs(atlas.positions[head, 3] - atlas.positions[vertex, 3] - gain)
        misfit += 1e-3 * atlas.roughness[edge] + 1e3 * (atlas.departures[edge] >= SIDEWAYS)
        if careful and cost_to_go(traffic.tables, car, head, step + 1) == math.inf:
            misfit += 1e6
        if misfit < least and is_open(traffic.tables.own, car.driver, edge, step):
            nearest, least = edge, misfit
    return nearest


@subkernel
def copy_path(traffic: Traffic, source: int, target: int, i: int) -> None:
    for step in range(traffic.state[0].now, traffic.rules.horizon + 1):
        traffic.vertices[target, i, step] = traffic.vertices[source, i, step]
        traffic.motions[target, i, step] = traffic.motions[source, i, step]


@inlined
def hits(traffic: Traffic, i: int, own: int, j: int, theirs: int, longer: float) -> bool:
    """Return whether a motion of car i collides with one of car j, which is `longer` metres longer at each end."""
    atlas, other = traffic.atlas, traffic.drivers[j]
    if own == ABSENT or theirs == ABSENT:
        return False
    if longer or other.shift_x or other.shift_y:
        return _hits_shifted(traffic, i, own, j, theirs, longer)
    near = boxes_meet(atlas.boxes, own, atlas.boxes, theirs)
    return near and collide(atlas, traffic.cars[i].robot, own, traffic.cars[j].robot, theirs)


@subkernel
def _hits_shifted(traffic: Traffic, i: int, own: int, j: int, theirs: int, longer: float) -> bool:
    atlas, boxes, shift = (
        traffic.atlas,
        traffic.atlas.boxes,
        (traffic.drivers[j].shift_x, traffic.drivers[j].shift_y),
    )
    for axis in range(2):
        low, high = boxes[theirs, axis] + shift[axis] - longer, boxes[theirs, axis + 2] + shift[axis] + longer
        if low > boxes[own, axis + 2] or boxes[own, axis] > high:
            return False
    poses = poses_of(atlas, theirs)
    moved = traffic.poses[: len(poses)]
    for k in range(len(poses)):
        moved[k, 0], moved[k, 1] = poses[k, 0] + shift[0], poses[k, 1] + shift[1]
        moved[k, 2], moved[k, 3] = poses[k, 2], poses[k, 3]
    centre, half_length, half_width, clearance = body_of(atlas, traffic.cars[j].robot)
    body = centre, half_length + longer, half_width, clearance
    return motions_collide(poses_of(atlas, own), body_of(atlas, traffic.cars[i].robot), moved, body)


@subkernel
def first_hit(traffic: Traffic, own: int, i: int, theirs: int, j: int, steps: int, longer: float) -> int:
    """Return in how many steps, if fewer than `steps`, a path of car i hits one of car j, or else `ABSENT`."""
    now = traffic.state[0].now
    for step in range(now, min(now + steps, traffic.rules.horizon)):
        if hits(traffic, i, traffic.motions[own, i, step], j, traffic.motions[theirs, j, step], longer):
            return int(step - now)
    return ABSENT
