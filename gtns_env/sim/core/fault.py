"""Who is at fault in a collision. The first of these rules that applies to either of the two decides.

1. A road user that stands is not at fault, and the other is.
2. The same holds for one that is struck from behind, where it has been in the other's path for two steps.
3. A car that is running a light or a stop sign, or otherwise breaks the law, is at fault.
4. Where the two drive along one road, a car is at fault if it is changing lane, or else if it just has.
5. A car that has to give way to the other is at fault.
6. A car that moves toward the other is at fault.

A car that is not excused by the first two is always at fault against a scripted road user.
"""

import math
from typing import NamedTuple

from gtns_env.base.arrays import Array
from gtns_env.base.jit import as_int, inlined, subkernel
from gtns_env.game.costs import move_cost
from gtns_env.geometry.collision import pose_along, squared_distance
from gtns_env.roadmaps.atlas import Atlas, poses_of
from gtns_env.sim.core.records import COLLISION, OFF_ROAD, Record, Rules, StepTables

SIDEWAYS = 1e9  # the least `Atlas.departures` of an edge that moves sideways

_STANDING = 0.15  # half lengths a second
_SETTLED = 2  # whole steps for which a car must have been in a lane, for that to be its own
_IN_LANE = 1.4  # half widths from the middle of a path
_ALONG = 0.7  # the least cosine between two headings on one road


class _Party(NamedTuple):
    """A road user at the moment of a collision: its body's centre, its direction and its speed."""

    x: float
    y: float
    cos: float
    sin: float
    speed: float  # in half lengths a second


@subkernel
def assign_fault(
    rules: Rules, atlas: Atlas, tables: StepTables, world: Record, cars: Array, history: Array
) -> None:
    """Set `at_fault` of each car that has crashed in the tick that is ending. Leaving the road is a fault."""
    for i in range(len(cars)):
        car = cars[i]
        if car.moving and car.reason == COLLISION:
            car.at_fault = _is_at_fault(rules, atlas, tables, world, cars, history, i)
        elif car.moving:
            car.at_fault = car.reason == OFF_ROAD


@subkernel
def _is_at_fault(
    rules: Rules, atlas: Atlas, tables: StepTables, world: Record, cars: Array, history: Array, i: int
) -> bool:
    j, step, time = as_int(cars[i].other), world.tick // rules.ticks, min(cars[i].contact_time, 0.999)
    own = _party(rules, atlas, cars[i], time)
    other = (
        _party(rules, atlas, cars[j], time)
        if j < len(cars)
        else _scripted(rules, tables, world, j - len(cars), time)
    )
    aligned = own.cos * other.cos + own.sin * other.sin
    if min(own.speed, other.speed) < _STANDING:
        return own.speed >= other.speed
    if j >= len(cars):
        return aligned < _ALONG or _ahead(other, own) <= 0
    since = max(step - _SETTLED, world.first)
    for leader, follower, ahead, behind in ((i, j, own, other), (j, i, other, own)):
        trail = history[follower, max(since - 1, world.first) : step + 1]
        if _ahead(behind, ahead) > 0 and _is_on_trail(
            atlas, cars[follower], behind, trail, history[leader, since]
        ):
            return follower == i
    breaches = (
        _breaches(rules, atlas, tables, world, cars[i]),
        _breaches(rules, atlas, tables, world, cars[j]),
    )
    if breaches[0] or breaches[1]:
        return breaches[0]
    changes = (
        _changes_lane(atlas, cars[i], history[i, since : step + 1]),
        _changes_lane(atlas, cars[j], history[j, since : step + 1]),
    )
    if abs(aligned) > _ALONG and max(changes):
        return changes[0] >= changes[1]
    if (cars[i].gives_way >> j | cars[j].gives_way >> i) & 1:
        return bool(cars[i].gives_way >> j & 1)
    return _ahead(own, other) > 0 or _ahead(other, own) <= 0


@subkernel
def _party(rules: Rules, atlas: Atlas, car: Record, time: float) -> _Party:
    """Return a car at a share of the tick. A tick of continuous control is so short that its end will do."""
    (x, y, heading), speed = (car.x, car.y, car.heading), abs(car.speed) * car.moving
    if rules.ticks == 1 and car.moving:
        poses = poses_of(atlas, car.motion)
        (x, y, heading), speed = pose_along(poses, time), _speed_along(poses, time) / rules.term.dt
    body, cos, sin = atlas.bodies[car.robot], math.cos(heading), math.sin(heading)
    return _Party(x + body[0] * cos, y + body[0] * sin, cos, sin, speed / (body[1] + body[3]))


@inlined
def _scripted(rules: Rules, tables: StepTables, world: Record, user: int, time: float) -> _Party:
    step, tick = divmod(world.tick, rules.ticks)
    poses, body = tables.tracks.motions[step * len(tables.tracks.bodies) + user], tables.tracks.bodies[user]
    x, y, heading = pose_along(poses, (tick + time) / rules.ticks)
    speed = _speed_along(poses, (tick + time) / rules.ticks) / rules.term.dt
    return _Party(x, y, math.cos(heading), math.sin(heading), speed / (body[1] + body[3]))


@inlined
def _speed_along(poses: Array, time: float) -> float:
    """Return the metres a step that a motion makes at a share of its duration."""
    k = int(time * (len(poses) - 1))
    return math.hypot(poses[k + 1, 0] - poses[k, 0], poses[k + 1, 1] - poses[k, 1]) * (len(poses) - 1)


@inlined
def _ahead(own: _Party, other: _Party) -> float:
    """Return the metres by which another road user is ahead of one, along the one's heading."""
    return (other.x - own.x) * own.cos + (other.y - own.y) * own.sin


@subkernel
def _is_on_trail(atlas: Atlas, car: Record, now: _Party, trail: Array, vertex: int) -> bool:
    """Return whether a vertex lies on a car's way, and faces along it.

    That way runs through the vertices of its `trail` to where it is `now`, and three lengths on.
    """
    positions, body = atlas.positions, atlas.bodies[car.robot]
    x, y, heading = positions[vertex, 0], positions[vertex, 1], positions[vertex, 2]
    x0, y0 = positions[trail[0], 0], positions[trail[0], 1]
    for k in range(1, len(trail) + 2):
        if k < len(trail):
            x1, y1 = positions[trail[k], 0], positions[trail[k], 1]
        else:
            on = 6 * body[1] * (k - len(trail)) - body[0]
            x1, y1 = now.x + on * now.cos, now.y + on * now.sin
        dx, dy = x1 - x0, y1 - y0
        length = math.hypot(dx, dy)
        if dx * math.cos(heading) + dy * math.sin(heading) > _ALONG * length:
            share = min(max(((x - x0) * dx + (y - y0) * dy) / length**2, 0.0), 1.0)
            if (
                squared_distance(x, y, x0 + share * dx, y0 + share * dy)
                < (_IN_LANE * (body[2] + body[3])) ** 2
            ):
                return True
        x0, y0 = x1, y1
    return False


@subkernel
def _breaches(rules: Rules, atlas: Atlas, tables: StepTables, world: Record, car: Record) -> bool:
    """Return whether a car under continuous control is on its way along an edge that is closed to it."""
    step, tick = divmod(world.tick, rules.ticks)
    if rules.ticks == 1:
        return False
    rest, nearest, least = car.speed * rules.term.dt * (1 - (tick + 1) / rules.ticks), -1, math.inf
    for edge in range(atlas.first_edge[car.vertex], atlas.first_edge[car.vertex + 1]):
        head = atlas.positions[atlas.targets[edge]]
        miss = squared_distance(car.x + rest * car.cos, car.y + rest * car.sin, head[0], head[1])
        if miss < least:
            nearest, least = edge, miss
    return nearest >= 0 and move_cost(tables.own, car.driver, nearest, step) == math.inf


@subkernel
def _changes_lane(atlas: Atlas, car: Record, trail: Array) -> int:
    """Return 2 if a car is between lanes, 1 if it was at an earlier vertex of its trail, and else 0."""
    if _is_between_lanes(atlas, trail[-1]) or _moves_sideways(atlas, car, trail[-1]):
        return 2
    for vertex in trail:
        if _is_between_lanes(atlas, vertex):
            return 1
    return 0


@inlined
def _is_between_lanes(atlas: Atlas, vertex: int) -> bool:
    between = atlas.first_edge[vertex] < atlas.first_edge[vertex + 1]
    for edge in range(atlas.first_edge[vertex], atlas.first_edge[vertex + 1]):
        between &= atlas.departures[edge] >= SIDEWAYS
    return bool(between)


@inlined
def _moves_sideways(atlas: Atlas, car: Record, vertex: int) -> bool:
    """Return whether a car that began this step on a vertex has left its lane since."""
    if car.motion >= 0:
        return bool(car.motion < len(atlas.targets) and atlas.departures[car.motion] >= SIDEWAYS)
    # How far it has left the arc on which it began this step.
    start = atlas.positions[vertex]
    x, y, heading, curvature = start[0], start[1], start[2], start[4]
    along = (car.x - x) * math.cos(heading) + (car.y - y) * math.sin(heading)
    aside = (car.y - y) * math.cos(heading) - (car.x - x) * math.sin(heading) - curvature * along**2 / 2
    return bool(abs(aside) > atlas.bodies[car.robot, 2] / 2)
