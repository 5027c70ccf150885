"""The traffic observation: a vector with each entry in [-1, 1].

Its frame is at the centre of the car's body, with x ahead and y to the left. No scale depends on the scene,
so an entry means the same on every road.
"""

import math

from gtns_env.base.arrays import Array
from gtns_env.base.jit import inlined, lean_kernel, subkernel
from gtns_env.base.references import by_reference
from gtns_env.game.costs import move_cost
from gtns_env.geometry.collision import squared_distance
from gtns_env.roadmaps.atlas import Atlas
from gtns_env.sim.actions import SPEED_CHANGES
from gtns_env.sim.core.prefetch import fetch
from gtns_env.sim.core.records import DRIVING, Batch, Record, Rules, StepTables
from gtns_env.sim.core.rules import cost_to_go
from gtns_env.sim.core.sensing import RAY_DEGREES, RAYS, Walls, measure_ranges
from gtns_env.sim.observations.basic import clipped
from gtns_env.sim.observations.records import (
    GIVE_WAY,
    LIGHT,
    NEVER,
    STOP_SIGN,
    ObservationTables,
    Scratch,
    line_of,
)

NEIGHBOURS = 7  # all the others, in a scene of the usual size
SIGHT = 40.0  # units that rays reach
TOP_SPEED = 40.0  # units a second that are observed as 1
# These are observed as a half.
DISTANCE, SIZE, OFFSET = 20.0, 5.0, 2.0  # units
LONG_TIME, SHORT_TIME, LOSS = 5.0, 2.0, 0.5  # seconds

_AHEAD = (5, 10, 20, 40, 80)  # units along the route
CREEP = 1.0  # units a second: the least speed from which a time of arrival is estimated
_UNMET = 3.0  # a road user whose route the car's does not meet ranks as if so many times as far away

_OWN = ("driving", "speed", "steering", "length", "width", "weight", "proximity", "time_left", "phase")
_DRIVER = ("wished_speed", "effort", "lane_change", "speeding", "caution")
_ROUTE = (
    "route_offset",
    "route_sin",
    "route_left",
    *(f"route_{at}_{axis}" for at in _AHEAD for axis in "xy"),
)
_LAW = (
    *("limit", "next_limit", "next_limit_distance", "obstacle_distance"),
    *("line_distance", "stop_sign", "give_way", "green", "yellow", "red", "light_change"),
)
_ALONE = tuple(f"alone_{move}" for move in (*(f"speed{by:+}" for by in SPEED_CHANGES), "left", "right"))
_OTHER = (
    *("driving", "scripted", "x", "y", "cos", "sin", "speed", "length"),
    *("meets", "own_distance", "distance", "lead", "right_of_way", "weight", "outweighs", "seat"),
    *("wished_speed", "effort", "caution", "route_offset", "alone_speed", "alone_side"),
)
_NEIGHBOURS = tuple(f"neighbour_{k}_{name}" for k in range(NEIGHBOURS) for name in _OTHER)

FEATURES = (*(f"range_{at}" for at in RAY_DEGREES), *_OWN, *_DRIVER, *_ROUTE, *_LAW, *_ALONE, *_NEIGHBOURS)
MOVES = len(_ALONE)

_DRIVER_AT, _ROUTE_AT, _LAW_AT, _ALONE_AT, _OTHERS_AT = (
    FEATURES.index(block[0]) for block in (_DRIVER, _ROUTE, _LAW, _ALONE, _NEIGHBOURS)
)
_PER_OTHER = len(_OTHER)


@inlined
def _squashed(value: float, half: float) -> float:
    """Return value / (half + |value|), which is in [-1, 1] even for an infinite value."""
    return math.copysign(1.0 - half / (half + abs(value)), value)


@inlined
def _seen_from(own: Record, x: float, y: float, unit: float) -> tuple[float, float]:
    """Return a point p in a road user's frame as p / (DISTANCE + |p|), with p in units."""
    dx, dy = x - own.x, y - own.y
    shrink = 1.0 / (DISTANCE * unit + math.sqrt(dx * dx + dy * dy))
    return (own.cos * dx + own.sin * dy) * shrink, (own.cos * dy - own.sin * dx) * shrink


@inlined
def _index(user: Record, station: float) -> int:
    """Return the index of the last point of a road user's line that is not past a station."""
    return user.first + min(max(int(station), 0), user.count - 1)


@inlined
def _gap_to(obs_tables: ObservationTables, user: Record, k: int) -> float:
    """Return the squared distance in square metres from a road user to point k of its line."""
    return squared_distance(
        user.x, user.y, obs_tables.points[user.first + k].x, obs_tables.points[user.first + k].y
    )


@inlined
def _along(obs_tables: ObservationTables, user: Record, k: int) -> float:
    """Return a road user's station, by projecting it on the tangent at point k of its line."""
    point = obs_tables.points[user.first + k]
    return k + ((user.x - point.x) * point.cos + (user.y - point.y) * point.sin) / obs_tables.unit


@subkernel
def _nearest_point(obs_tables: ObservationTables, user: Record, last: int) -> int:
    """Return the point of its line that a road user is nearest to.

    The search is local, from the `last` such point, so that a route may pass one place twice. If `last` is
    negative it covers the whole line.
    """
    k = 0 if last < 0 else _index(user, _along(obs_tables, user, last) + 0.5) - user.first
    if last < 0:
        for other in range(user.count):
            if _gap_to(obs_tables, user, other) < _gap_to(obs_tables, user, k):
                k = other
    while k + 1 < user.count and _gap_to(obs_tables, user, k + 1) < _gap_to(obs_tables, user, k):
        k += 1
    while k > 0 and _gap_to(obs_tables, user, k - 1) <= _gap_to(obs_tables, user, k):
        k -= 1
    return k


@inlined
def _describe(obs_tables: ObservationTables, ahead: float, car: Record, user: Record) -> None:
    """Fill in a car's pose, speed, station and offset in its `USER` record, and update `car.station`."""
    user.x, user.y, user.cos, user.sin = car.x + ahead * car.cos, car.y + ahead * car.sin, car.cos, car.sin
    user.driving = 1.0 if car.reason == DRIVING else -1.0
    speed = car.speed / obs_tables.unit if car.reason == DRIVING or not car.present else 0.0
    user.speed, user.inverse_speed = clipped(speed / TOP_SPEED), 1.0 / max(speed, CREEP)
    car.station = _nearest_point(obs_tables, user, car.station)
    point = obs_tables.points[user.first + car.station]
    user.station = _along(obs_tables, user, car.station)
    offset = (user.y - point.y) * point.cos - (user.x - point.x) * point.sin
    user.offset = _squashed(offset, OFFSET * obs_tables.unit)


@inlined
def _fill_losses(
    atlas: Atlas,
    tables: StepTables,
    obs_tables: ObservationTables,
    car: Record,
    step: int,
    user: Record,
    losses: Array,
) -> None:
    """Fill in `losses` (MOVES,) with what each kind of move loses against the best on an empty road.

    A loss is scaled to [0, 1], and is 1 if the move leaves no lawful trip. `user` is given the best move.
    """
    least = math.inf
    for move in range(MOVES):
        losses[move] = math.inf
    if car.reason == DRIVING:
        for edge in range(atlas.first_edge[car.vertex], atlas.first_edge[car.vertex + 1]):
            cost = move_cost(tables.own, car.driver, edge, step)
            if cost < math.inf:
                cost += cost_to_go(tables, car, atlas.targets[edge], step + 1)
                action = tables.edge_actions[edge]
                move = int(obs_tables.moves[action, 0])
                losses[move] = min(losses[move], cost)
                if losses[move] < least:
                    least = losses[move]
                    user.alone_speed, user.alone_side = (
                        obs_tables.moves[action, 1],
                        obs_tables.moves[action, 2],
                    )
    for move in range(MOVES):
        losses[move] = 1.0 - LOSS / (LOSS + (losses[move] - least)) if losses[move] < math.inf else 1.0


@inlined
def _see_self(rules: Rules, world: Record, car: Record, own: Record, out: Array) -> None:
    out[RAYS] = car.reason == DRIVING
    out[RAYS + 1] = own.speed
    out[RAYS + 2] = clipped(car.steering / rules.top_steering)
    out[RAYS + 3], out[RAYS + 4], out[RAYS + 5] = own.length, own.width, own.weight
    out[RAYS + 6] = _squashed(world.proximity, 1.0)
    out[RAYS + 7] = _squashed((rules.horizon - world.tick / rules.ticks) * rules.term.dt, LONG_TIME)
    out[RAYS + 8] = world.tick % rules.ticks / rules.ticks
    out[_DRIVER_AT], out[_DRIVER_AT + 1], out[_DRIVER_AT + 2] = own.desired_speed, own.effort, own.lane_change
    out[_DRIVER_AT + 3], out[_DRIVER_AT + 4] = own.speeding, own.caution


@inlined
def _see_route(obs_tables: ObservationTables, own: Record, out: Array) -> None:
    """Fill in the `route_*` features. Past its end a route runs straight on."""
    here = obs_tables.points[_index(own, own.station + 0.5)]
    out[_ROUTE_AT], out[_ROUTE_AT + 1] = own.offset, clipped(own.cos * here.sin - own.sin * here.cos)
    out[_ROUTE_AT + 2] = _squashed(own.count - 1 - own.station, DISTANCE)
    for k in range(len(_AHEAD)):
        at = _index(own, own.station + _AHEAD[k])
        point, on = obs_tables.points[at], (own.station + _AHEAD[k] - (at - own.first)) * obs_tables.unit
        seen = _seen_from(own, point.x + on * point.cos, point.y + on * point.sin, obs_tables.unit)
        out[_ROUTE_AT + 3 + 2 * k], out[_ROUTE_AT + 4 + 2 * k] = seen


@inlined
def _see_law(obs_tables: ObservationTables, tick: int, own: Record, out: Array) -> None:
    """Fill in the speed limits, the next obstacle and the next stop line, measured from the car's front."""
    front = own.station + own.front
    point = obs_tables.points[_index(own, front)]
    out[_LAW_AT] = min(point.limit / TOP_SPEED, 1.0)
    out[_LAW_AT + 1] = min(point.next_limit / TOP_SPEED, 1.0)
    out[_LAW_AT + 2] = _squashed(point.next_limit_at - front, DISTANCE)
    out[_LAW_AT + 3] = _squashed(point.obstacle_at - front, DISTANCE)
    out[_LAW_AT + 4] = _squashed(point.stop_at - front, DISTANCE)
    out[_LAW_AT + 5], out[_LAW_AT + 6] = point.control == STOP_SIGN, point.control == GIVE_WAY
    for k in range(4):
        out[_LAW_AT + 7 + k] = obs_tables.lights[tick, point.light, k] if point.control == LIGHT else 0.0


@inlined
def _distances_to_conflict(obs_tables: ObservationTables, a: Record, b: Record) -> tuple[float, float]:
    """Return how far a and b each have to go, in units, to the next point of a's route that is on b's.

    The second distance is negative if b has passed that point, or if there is none.
    """
    at = _index(a, a.station + 0.5)
    own, theirs = obs_tables.conflicts[at, b.line, 0], obs_tables.conflicts[at, b.line, 1]
    if own == NEVER:
        return 0.0, -1.0
    if own == at - a.first:
        return 0.0, theirs - b.station + (a.station - own)
    return own - a.station, theirs - b.station


@inlined
def _relate(obs_tables: ObservationTables, a: Record, b: Record, pair: Record) -> None:
    """Fill in the `PAIR` record of how road user a sees b.

    A leader is at the conflict point already, so its follower's own distance is the gap between the two.
    """
    own_distance, their_distance = _distances_to_conflict(obs_tables, a, b)
    if their_distance < 0.0:
        their_distance, own_distance = _distances_to_conflict(obs_tables, b, a)
    apart = math.sqrt(squared_distance(a.x, a.y, b.x, b.y))
    pair.shrink = 1.0 / (DISTANCE * obs_tables.unit + apart)
    pair.outweighs = (b.weight - a.weight) / (b.weight + a.weight + 1e-30)
    if own_distance < 0.0:
        pair.rank, pair.meets, pair.lead = _UNMET * apart, 0.0, 0.0
        pair.own_distance, pair.distance = 1.0, 1.0
    else:
        pair.rank, pair.meets = apart, 1.0
        pair.lead = _squashed(own_distance * a.inverse_speed - their_distance * b.inverse_speed, SHORT_TIME)
        pair.own_distance, pair.distance = (
            _squashed(own_distance, DISTANCE),
            _squashed(their_distance, DISTANCE),
        )


@inlined
def _mirror(pair: Record, back: Record) -> None:
    """Fill in `back` with the same pair as the other road user sees it."""
    back.rank, back.shrink, back.meets, back.lead = pair.rank, pair.shrink, pair.meets, -pair.lead
    back.own_distance, back.distance, back.outweighs = pair.distance, pair.own_distance, -pair.outweighs


@inlined
def _rank_others(users: Array, pairs: Array, i: int, nearest: Array) -> int:
    """Fill in the nearest road users, and return how many there are."""
    count = 0
    for j in range(len(users)):
        if j != i and users[j].present:
            at, count = count, min(count + 1, NEIGHBOURS)
            while at and pairs[nearest[at - 1]].rank > pairs[j].rank:
                nearest[at], at = nearest[at - 1], at - 1
            nearest[at] = j
    return count


@inlined
def _see_other(obs_tables: ObservationTables, own: Record, other: Record, pair: Record, out: Array) -> None:
    dx, dy = (other.x - own.x) * pair.shrink, (other.y - own.y) * pair.shrink
    out[0], out[1] = other.driving, other.line >= len(obs_tables.cars)
    out[2], out[3] = own.cos * dx + own.sin * dy, own.cos * dy - own.sin * dx
    out[4], out[5] = own.cos * other.cos + own.sin * other.sin, own.cos * other.sin - own.sin * other.cos
    out[6], out[7] = other.speed, other.length
    out[8], out[9], out[10], out[11] = pair.meets, pair.own_distance, pair.distance, pair.lead
    out[12] = 0 if out[1] else (own.gives_way >> other.seat & 1) - (other.gives_way >> own.seat & 1)
    out[13], out[14], out[15] = other.weight, pair.outweighs, 1.0 if other.seat < own.seat else -1.0
    out[16], out[17], out[18], out[19] = other.desired_speed, other.effort, other.caution, other.offset
    out[20], out[21] = other.alone_speed, other.alone_side


@inlined
def _see_others(obs_tables: ObservationTables, scratch: Scratch, i: int, out: Array) -> None:
    users, pairs, nearest = scratch.users, scratch.pairs[i], scratch.nearest
    for k in range(_rank_others(users, pairs, i, nearest)):
        _see_other(
            obs_tables, users[i], users[nearest[k]], pairs[nearest[k]], out[_OTHERS_AT + k * _PER_OTHER :]
        )


@inlined
def _describe_users(
    rules: Rules,
    atlas: Atlas,
    tables: StepTables,
    obs_tables: ObservationTables,
    world: Record,
    cars: Array,
    scratch: Scratch,
) -> None:
    """Describe each road user and each pair once, for all who see it."""
    users, heaviest = scratch.users, 0.0
    for i in range(len(cars)):
        heaviest = max(heaviest, cars[i].weight)
    for i in range(len(cars)):
        users[i].present = False
        if cars[i].present or cars[i].moving:
            users[i] = obs_tables.cars[line_of(obs_tables, world, cars[i])]
            users[i].seat, users[i].gives_way = i, cars[i].gives_way
            users[i].present, users[i].weight = cars[i].present, cars[i].weight / heaviest
            _describe(obs_tables, atlas.bodies[cars[i].robot, 0], cars[i], users[i])
            _fill_losses(
                atlas, tables, obs_tables, cars[i], world.tick // rules.ticks, users[i], scratch.alone[i]
            )
    for j in range(len(cars), len(users)):
        users[j].present = False
        if j - len(cars) < obs_tables.scripted.shape[1]:
            users[j] = obs_tables.scripted[world.tick, j - len(cars)]
            users[j].seat = j
    for i in range(len(cars)):
        if not (cars[i].present or cars[i].moving):
            continue
        for j in range(i + 1, len(users)):
            if users[j].present or (j < len(cars) and cars[j].moving):
                _relate(obs_tables, users[i], users[j], scratch.pairs[i, j])
                if j < len(cars):
                    _mirror(scratch.pairs[i, j], scratch.pairs[j, i])


@inlined
def _fetch(
    rules: Rules, atlas: Atlas, tables: StepTables, obs_tables: ObservationTables, batch: Batch, w: int
) -> None:
    """Prefetch the costs to go that observing world w will read."""
    later = tables.to_go[min(batch.worlds[w].tick // rules.ticks + 1, len(tables.to_go) - 1)]
    for car in batch.cars[w, : batch.worlds[w].cars]:
        if car.reason == DRIVING:
            for edge in range(atlas.first_edge[car.vertex], atlas.first_edge[car.vertex + 1]):
                fetch(later, car.route + atlas.targets[edge], 1)


@lean_kernel
def observe_traffic(
    rules: Rules,
    atlas: Atlas,
    tables: StepTables,
    walls: Walls,
    obs_tables: ObservationTables,
    scratch: Scratch,
    batch: Batch,
    first_seat: int,
    chosen: Array,  # the worlds that are in this scene
    observations: Array,  # (worlds * seats, features), for the cars from `first_seat` on
) -> None:
    """Fill in the observation of each seated car of the chosen worlds.

    A car that is absent, or whose trip ended before the last tick, sees zeros.
    """
    rules, atlas, tables = by_reference(rules), by_reference(atlas), by_reference(tables)
    obs_tables, scratch = by_reference(obs_tables), by_reference(scratch)
    seats = len(observations) // len(batch.worlds)
    for k, w in enumerate(chosen):
        if len(batch.moves) and k + 1 < len(chosen):
            _fetch(rules, atlas, tables, obs_tables, batch, chosen[k + 1])
        world = batch.worlds[w]
        _describe_users(rules, atlas, tables, obs_tables, world, batch.cars[w, : world.cars], scratch)
        for i in range(first_seat, first_seat + seats):
            car, out = batch.cars[w, i], observations[w * seats + i - first_seat]
            for at in range(len(out)):
                out[at] = 0.0
            if car.reason != DRIVING and not car.moving:
                continue
            if len(obs_tables.ranges):
                for ray in range(RAYS):
                    out[ray] = obs_tables.ranges[car.vertex, ray]
            else:
                measure_ranges(walls, SIGHT * obs_tables.unit, car.x, car.y, car.cos, car.sin, out)
            _see_self(rules, world, car, scratch.users[i], out)
            _see_route(obs_tables, scratch.users[i], out)
            _see_law(obs_tables, world.tick, scratch.users[i], out)
            for move in range(MOVES):
                out[_ALONE_AT + move] = scratch.alone[i, move]
            _see_others(obs_tables, scratch, i, out)
