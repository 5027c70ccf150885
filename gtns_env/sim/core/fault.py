"""Who is at fault in a crash, by the rule that docs/reference/environments.md states.

A road user is given by its number, in which the scripted ones follow the cars. `history` (cars, steps) has
the vertex on which each car began each step.
"""

import math
from typing import NamedTuple

from gtns_env.base.arrays import Array
from gtns_env.base.jit import as_int, inlined, subkernel
from gtns_env.game.costs import is_open
from gtns_env.geometry.collision import pose_along, squared_distance
from gtns_env.roadmaps.atlas import SIDEWAYS, Atlas, poses_of
from gtns_env.sim.core.records import COLLISION, OFF_ROAD, Record, Rules, StepTables
from gtns_env.sim.core.rules import velocity

_STANDING = 0.15  # half lengths a second
_SETTLED = 2  # whole steps for which a road user must have been in a lane, for that to be its own
_IN_LANE = 1.4  # half widths from the middle of a path
_SWERVE = 0.5  # half widths from the middle of its lane, past which a road user is leaving it
_ALONG = 0.7  # the least cosine between two headings on one road
_PARALLEL = 0.95  # and between those in two lanes side by side
_ALMOST = 0.999  # of a motion, whose very end has no velocity
_NEVER = -1  # in place of a step


class _Party(NamedTuple):
    """A road user at the moment of a collision: its body's centre, and how it is moving."""

    user: int
    x: float
    y: float
    cos: float
    sin: float
    speed: float  # in half lengths a second
    half_length: float
    half_width: float


@subkernel
def assign_fault(
    rules: Rules, atlas: Atlas, tables: StepTables, world: Record, cars: Array, history: Array
) -> None:
    """Set `at_fault` and `faults` of each car that has crashed in the tick that is ending."""
    for i in range(len(cars)):
        car = cars[i]
        if car.moving and car.reason == OFF_ROAD:
            car.at_fault = True
        elif car.moving and car.reason == COLLISION:
            own, theirs = _faults(rules, atlas, tables, world, cars, history[: len(cars)], i)
            car.faults = own + 2 * theirs
            car.at_fault |= own
            if theirs and car.other < len(cars):  # in a pile-up, its own first contact is another
                cars[car.other].at_fault = True


@subkernel
def _faults(
    rules: Rules, atlas: Atlas, tables: StepTables, world: Record, cars: Array, history: Array, i: int
) -> tuple[bool, bool]:
    """Return whether car i is at fault in its first contact, and whether the other party is."""
    j, step, time = as_int(cars[i].other), world.tick // rules.ticks, min(cars[i].contact_time, _ALMOST)
    own, other = (
        _party(rules, atlas, tables, world, cars, i, time),
        _party(rules, atlas, tables, world, cars, j, time),
    )
    if min(own.speed, other.speed) < _STANDING:
        return own.speed >= other.speed, other.speed > own.speed

    since = max(step - _SETTLED, world.first)
    strikes = _strikes_from_behind(atlas, tables, history, own, other, (world.first, since, step))
    is_struck = _strikes_from_behind(atlas, tables, history, other, own, (world.first, since, step))
    if strikes or is_struck:
        return strikes, is_struck

    breaches = _breaches(rules, atlas, tables, world, cars[i])
    if j >= len(cars):
        cuts_in = not breaches and _scripted_cuts_in(atlas, tables, history, own, other, since)
        return not cuts_in, cuts_in
    they_breach = _breaches(rules, atlas, tables, world, cars[j])
    if breaches or they_breach:
        return breaches, they_breach

    changed = _last_lane_change(rules, atlas, world, cars[i], history[i])
    they_changed = _last_lane_change(rules, atlas, world, cars[j], history[j])
    gives_way, they_give_way = bool(cars[i].gives_way >> j & 1), bool(cars[j].gives_way >> i & 1)
    aligned, latest = own.cos * other.cos + own.sin * other.sin, max(changed, they_changed)
    if abs(aligned) > _ALONG and latest >= since:
        return changed == latest, they_changed == latest
    if gives_way or they_give_way:
        return gives_way, they_give_way
    if aligned < -_ALONG and latest != _NEVER:
        return changed == latest, they_changed == latest
    toward, they_toward = _ahead(own, other) > 0, _ahead(other, own) > 0
    return toward or not they_toward, they_toward or not toward


@subkernel
def _party(
    rules: Rules, atlas: Atlas, tables: StepTables, world: Record, cars: Array, user: int, time: float
) -> _Party:
    """Return a road user's position, velocity and size after a share `time` of the tick.

    A car under continuous control is taken at the end of the tick instead.
    """
    if user >= len(cars):
        step, tick = divmod(world.tick, rules.ticks)
        body, share = tables.tracks.bodies[user - len(cars)], (tick + time) / rules.ticks
        poses = tables.tracks.motions[step * len(tables.tracks.bodies) + user - len(cars)]
        (x, y, heading), (dx, dy) = pose_along(poses, share), velocity(poses, share)
    else:
        car, body = cars[user], atlas.bodies[cars[user].robot]
        x, y, heading, metres = car.x, car.y, car.heading, car.speed * car.moving * rules.term.dt
        dx, dy = metres * car.cos, metres * car.sin
        if rules.ticks == 1 and car.moving:
            poses = poses_of(atlas, car.motion)
            (x, y, heading), (dx, dy) = pose_along(poses, time), velocity(poses, time)
    x, y = x + body[0] * math.cos(heading), y + body[0] * math.sin(heading)
    course, half_length = math.atan2(dy, dx), body[1] + body[3]
    speed = math.hypot(dx, dy) / rules.term.dt / half_length
    return _Party(user, x, y, math.cos(course), math.sin(course), speed, half_length, body[2] + body[3])


@subkernel
def _pose_at(
    atlas: Atlas, tables: StepTables, history: Array, user: int, step: int
) -> tuple[float, float, float]:
    """Return a road user's x, y and heading as a step began."""
    if user < len(history):
        pose = atlas.positions[history[user, step]]
        return pose[0], pose[1], pose[2]
    pose = tables.tracks.motions[step * len(tables.tracks.bodies) + user - len(history), 0]
    return pose[0], pose[1], pose[2]


@inlined
def _ahead(own: _Party, other: _Party) -> float:
    """Return the metres by which another road user is ahead of one, in the direction in which that moves."""
    return (other.x - own.x) * own.cos + (other.y - own.y) * own.sin


@inlined
def _aside(pose: tuple[float, float, float], x: float, y: float) -> float:
    """Return the metres by which a point lies to either side of the line through a pose."""
    return abs((y - pose[1]) * math.cos(pose[2]) - (x - pose[0]) * math.sin(pose[2]))


@subkernel
def _strikes_from_behind(
    atlas: Atlas, tables: StepTables, history: Array, own: _Party, other: _Party, steps: tuple[int, int, int]
) -> bool:
    """Return whether a road user has run into another that has kept to its way.

    `steps` are the episode's first, that since which the other must have been there, and the present one.
    """
    first, since, now = steps
    if _ahead(own, other) <= 0 or own.cos * other.cos + own.sin * other.sin <= 0:
        return False
    width = _IN_LANE * max(own.half_width, other.half_width)
    for step in range(since, now + 1):
        pose = _pose_at(atlas, tables, history, other.user, step)
        if not _is_on_way(atlas, tables, history, own, max(since - 1, first), now, pose, width):
            return False
    return True


@subkernel
def _is_on_way(
    atlas: Atlas,
    tables: StepTables,
    history: Array,
    own: _Party,
    first: int,
    now: int,
    pose: tuple[float, float, float],
    width: float,
) -> bool:
    """Return whether a pose lies within `width` of a road user's way, and faces along it.

    That way runs from where it was at step `first` to where it is, and three lengths on.
    """
    x, y, heading = pose
    x0, y0, _ = _pose_at(atlas, tables, history, own.user, first)
    for step in range(first + 1, now + 3):
        if step <= now:
            x1, y1, _ = _pose_at(atlas, tables, history, own.user, step)
        else:
            on = 6 * own.half_length * (step - now - 1)
            x1, y1 = own.x + on * own.cos, own.y + on * own.sin
        dx, dy = x1 - x0, y1 - y0
        length = math.hypot(dx, dy)
        if dx * math.cos(heading) + dy * math.sin(heading) > _ALONG * length:
            share = min(max(((x - x0) * dx + (y - y0) * dy) / length**2, 0.0), 1.0)
            if squared_distance(x, y, x0 + share * dx, y0 + share * dy) < width**2:
                return True
        x0, y0 = x1, y1
    return False


@subkernel
def _scripted_cuts_in(
    atlas: Atlas, tables: StepTables, history: Array, car: _Party, scripted: _Party, since: int
) -> bool:
    """Return whether a scripted user, which drove the car's way at step `since`, has swerved more since."""
    own, theirs = (
        _pose_at(atlas, tables, history, car.user, since),
        _pose_at(atlas, tables, history, scripted.user, since),
    )
    more = _aside(theirs, scripted.x, scripted.y) - _aside(own, car.x, car.y)
    along = car.cos * scripted.cos + car.sin * scripted.sin > _ALONG
    return along and math.cos(own[2] - theirs[2]) > _PARALLEL and more > _SWERVE * car.half_width


@subkernel
def _distance_from_edge(
    rules: Rules, atlas: Atlas, world: Record, car: Record, edge: int
) -> tuple[float, float]:
    """Return how far a car under continuous control is from driving an edge, and how far to its side.

    The first is in square metres, and counts the distance now and what half a step adds to it.
    """
    poses, share = poses_of(atlas, edge), min((world.tick % rules.ticks + 1) / rules.ticks, _ALMOST)
    pose, (dx, dy), metres = pose_along(poses, share), velocity(poses, share), car.speed * rules.term.dt
    drift = squared_distance(dx, dy, metres * car.cos, metres * car.sin) / 4
    return squared_distance(car.x, car.y, pose[0], pose[1]) + drift, _aside(pose, car.x, car.y)


@subkernel
def _breaches(rules: Rules, atlas: Atlas, tables: StepTables, world: Record, car: Record) -> bool:
    """Return whether a car's move is more like one that is closed to it than like any that is open."""
    if rules.ticks == 1:  # a discrete action is always legal
        return False
    to_open = to_closed = math.inf
    for edge in range(atlas.first_edge[car.vertex], atlas.first_edge[car.vertex + 1]):
        distance = _distance_from_edge(rules, atlas, world, car, edge)[0]
        if is_open(tables.own, car.driver, edge, world.tick // rules.ticks):
            to_open = min(to_open, distance)
        else:
            to_closed = min(to_closed, distance)
    return to_closed < to_open


@subkernel
def _last_lane_change(rules: Rules, atlas: Atlas, world: Record, car: Record, vertices: Array) -> int:
    """Return the latest step in which a car has moved sideways, or `_NEVER`."""
    now = world.tick // rules.ticks
    if _moves_sideways(rules, atlas, world, car):
        return now
    for step in range(now - 1, world.first - 1, -1):
        # Off its roadmap, a car may have come by no edge. It then counts if it had no way to keep its lane.
        keeps = False
        for edge in range(atlas.first_edge[vertices[step]], atlas.first_edge[vertices[step] + 1]):
            keeps |= atlas.departures[edge] < SIDEWAYS
            if atlas.targets[edge] == vertices[step + 1]:
                keeps = atlas.departures[edge] < SIDEWAYS
                break
        if not keeps:
            return step
    return _NEVER


@inlined
def _moves_sideways(rules: Rules, atlas: Atlas, world: Record, car: Record) -> bool:
    """Return whether a car is changing lane in this step, or has strayed from its lane."""
    if rules.ticks == 1:
        return bool(car.motion < len(atlas.targets) and atlas.departures[car.motion] >= SIDEWAYS)
    least = aside = math.inf
    for edge in range(atlas.first_edge[car.vertex], atlas.first_edge[car.vertex + 1]):
        if atlas.departures[edge] < SIDEWAYS:
            distance, offset = _distance_from_edge(rules, atlas, world, car, edge)
            if distance < least:
                least, aside = distance, offset
    return bool(aside > _SWERVE * (atlas.bodies[car.robot, 2] + atlas.bodies[car.robot, 3]))
