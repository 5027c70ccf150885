"""What a path costs a reacting driver: the game's cost, with heavy penalties in place of its constraints."""

from gtns_env.agents.react.paths import hits
from gtns_env.agents.react.records import UNSEEN, Traffic
from gtns_env.agents.react.safety import risk
from gtns_env.base.jit import as_int, inlined, subkernel
from gtns_env.game.closeness.term import CARS, joined, nearness, price, robot_zone
from gtns_env.game.closeness.zones import boxes_meet
from gtns_env.game.costs import ABSENT, move_cost
from gtns_env.game.tracks import first_scripted_hit, scripted_nearness
from gtns_env.sim.core.rules import cost_to_go

NO_TRIP = 1e3  # for a vertex from which the car can't end its trip in time
_CRASH = 1e4, 1e2  # for a collision, and more for each step that is left


@inlined
def least_left(traffic: Traffic, i: int, vertex: int, step: int) -> float:
    """Return the least that the rest of car i's trip can cost, from a vertex at a step."""
    car, tables = traffic.cars[i], traffic.tables
    left = min(cost_to_go(tables, car, vertex, step), NO_TRIP)
    if not tables.own.drivers[car.driver].open_ended:
        left += NO_TRIP * (tables.goal_steps[car.route + vertex] > traffic.rules.horizon - step)
    return left


@inlined
def crash_cost(traffic: Traffic, step: int) -> float:
    return _CRASH[0] + _CRASH[1] * (traffic.rules.horizon - step)


@subkernel
def crashes(traffic: Traffic, i: int, motion: int, step: int) -> bool:
    """Return whether a motion of car i at a step hits a scripted road user, or a path that it expects."""
    for j in range(traffic.state[0].count):
        kind = traffic.expects[i, j]
        if kind != UNSEEN and hits(traffic, i, motion, j, traffic.motions[kind, j, step], 0.0):
            return True
    robot = traffic.cars[i].robot
    return first_scripted_hit(traffic.atlas, traffic.tables.tracks, robot, motion, step)[0] != ABSENT


@subkernel
def closeness_cost(traffic: Traffic, i: int, vertex: int, step: int) -> float:
    """Return what car i pays for being near the others, on a vertex at a step."""
    term = traffic.rules.term
    rate = traffic.state[0].proximity * traffic.tables.own.drivers[traffic.cars[i].driver].caution
    if not rate:
        return 0.0
    zone = _zone(traffic, i, vertex)
    near = scripted_nearness(term, traffic.tables.tracks, traffic.zones.table, zone, step)
    for j in range(traffic.state[0].count):
        kind = traffic.expects[i, j]
        if kind != UNSEEN and traffic.vertices[kind, j, step] != ABSENT:
            near = joined(
                term, near, _nearness(traffic, zone, _zone(traffic, j, traffic.vertices[kind, j, step]))
            )
    return price(term, rate, near)


@inlined
def _nearness(traffic: Traffic, a: int, b: int) -> float:
    term, table = traffic.rules.term, traffic.zones.table
    if term.case != CARS or not boxes_meet(table, a, table, b):
        return nearness(term, table, a, table, b)
    key = max(a, b) << 32 | min(a, b)
    slot = (key * -7046029254386353131 >> 40) & (len(traffic.memo_keys) - 1)
    if traffic.memo_keys[slot] != key:
        traffic.memo_keys[slot], traffic.memo_values[slot] = key, nearness(term, table, a, table, b)
    return float(traffic.memo_values[slot])


@inlined
def _zone(traffic: Traffic, i: int, vertex: int) -> int:
    zones, car, positions = traffic.zones, traffic.cars[i], traffic.atlas.positions
    if len(zones.kept) and zones.kept[car.route + vertex]:
        return as_int(zones.kept[car.route + vertex])
    row = i
    if len(zones.kept):
        row = zones.kept[car.route + vertex] = zones.used[0]
        zones.used[0] += 1
    pose = positions[vertex, 0], positions[vertex, 1], positions[vertex, 2]
    robot_zone(
        traffic.rules.term,
        traffic.atlas,
        traffic.tables.own,
        car.driver,
        car.robot,
        vertex,
        pose,
        zones.table[row],
    )
    return as_int(row)


@subkernel
def path_cost(traffic: Traffic, kind: int, i: int) -> float:
    """Return the cost of one of car i's paths, from now to its end or to its first collision."""
    car, now, total = traffic.cars[i], traffic.state[0].now, 0.0
    vertex, end = as_int(traffic.vertices[kind, i, now]), now
    for step in range(now, traffic.rules.horizon):
        motion = as_int(traffic.motions[kind, i, step])
        if 0 <= motion < len(traffic.atlas.targets):
            vertex, end = as_int(traffic.vertices[kind, i, step + 1]), step + 1
            total += move_cost(traffic.tables.own, car.driver, motion, step)
            total += risk(traffic, i, motion) if step == now else 0.0
        if motion != ABSENT and crashes(traffic, i, motion, step):
            return total + crash_cost(traffic, step) + least_left(traffic, i, vertex, end)
        if end == step + 1:
            total += closeness_cost(traffic, i, vertex, end)
    return total + least_left(traffic, i, vertex, end)
