"""What a path costs a reacting driver: the game's cost, with heavy penalties in place of its constraints."""

from gtns_env.agents.react.paths import hits
from gtns_env.agents.react.records import UNSEEN, WorldView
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
def least_left(view: WorldView, i: int, vertex: int, step: int) -> float:
    """Return the least that the rest of car i's trip can cost, from a vertex at a step."""
    car, tables = view.cars[i], view.tables
    left = cost_to_go(tables, car, vertex, step)
    if view.rolling:  # a long race costs more than any penalty, so only the part in view counts
        return min(left - cost_to_go(tables, car, car.vertex, step) + view.rules.horizon, NO_TRIP)
    left = min(left, NO_TRIP)
    if not tables.own.drivers[car.driver].open_ended:
        left += NO_TRIP * (tables.goal_steps[car.route + vertex] > view.rules.horizon - step)
    return left


@inlined
def crash_cost(view: WorldView, step: int) -> float:
    return _CRASH[0] + _CRASH[1] * (view.rules.horizon - step)


@subkernel
def crashes(view: WorldView, i: int, motion: int, step: int) -> bool:
    """Return whether a motion of car i at a step hits a scripted road user, or a path that it expects."""
    for j in range(view.state[0].count):
        kind = view.expects[i, j]
        if kind != UNSEEN and hits(view, i, motion, j, view.motions[kind, j, step], 0.0):
            return True
    robot = view.cars[i].robot
    return first_scripted_hit(view.atlas, view.tables.tracks, robot, motion, step)[0] != ABSENT


@subkernel
def closeness_cost(view: WorldView, i: int, vertex: int, step: int) -> float:
    """Return what car i pays for being near the others, on a vertex at a step."""
    term = view.rules.term
    rate = view.state[0].proximity * view.tables.own.drivers[view.cars[i].driver].caution
    if not rate:
        return 0.0
    zone = _zone(view, i, vertex)
    near = scripted_nearness(term, view.tables.tracks, view.zones.table, zone, step)
    for j in range(view.state[0].count):
        kind = view.expects[i, j]
        if kind != UNSEEN and view.vertices[kind, j, step] != ABSENT:
            near = joined(term, near, _nearness(view, zone, _zone(view, j, view.vertices[kind, j, step])))
    return price(term, rate, near)


@inlined
def _nearness(view: WorldView, a: int, b: int) -> float:
    term, table = view.rules.term, view.zones.table
    if term.case != CARS or not boxes_meet(table, a, table, b):
        return nearness(term, table, a, table, b)
    key = max(a, b) << 32 | min(a, b)
    slot = (key * -7046029254386353131 >> 40) & (len(view.memo_keys) - 1)
    if view.memo_keys[slot] != key:
        view.memo_keys[slot], view.memo_values[slot] = key, nearness(term, table, a, table, b)
    return float(view.memo_values[slot])


@inlined
def _zone(view: WorldView, i: int, vertex: int) -> int:
    zones, car, positions = view.zones, view.cars[i], view.atlas.positions
    if len(zones.kept) and zones.kept[car.route + vertex]:
        return as_int(zones.kept[car.route + vertex])
    row = i
    if len(zones.kept):
        row = zones.kept[car.route + vertex] = zones.used[0]
        zones.used[0] += 1
    pose = positions[vertex, 0], positions[vertex, 1], positions[vertex, 2]
    robot_zone(
        view.rules.term,
        view.atlas,
        view.tables.own,
        car.driver,
        car.robot,
        vertex,
        pose,
        zones.table[row],
    )
    return as_int(row)


@subkernel
def path_cost(view: WorldView, kind: int, i: int) -> float:
    """Return the cost of one of car i's paths, from now to its end or to its first collision."""
    car, now, total = view.cars[i], view.state[0].now, 0.0
    vertex, end = as_int(view.vertices[kind, i, now]), now
    for step in range(now, view.rules.horizon):
        motion = as_int(view.motions[kind, i, step])
        if 0 <= motion < len(view.atlas.targets):
            vertex, end = as_int(view.vertices[kind, i, step + 1]), step + 1
            total += move_cost(view.tables.own, car.driver, motion, step)
            total += risk(view, i, motion) if step == now else 0.0
        if motion != ABSENT and crashes(view, i, motion, step):
            return total + crash_cost(view, step) + least_left(view, i, vertex, end)
        if end == step + 1:
            total += closeness_cost(view, i, vertex, end)
    return total + least_left(view, i, vertex, end)
