"""What a player pays in seconds, for each edge and for what is left of its trip."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.maps.surface import region
from gtns_env.roadmaps.lanes.corridor import DT
from gtns_env.scenes.drivers import DriverTable, EdgeMeasures, driver_costs
from gtns_env.scenes.traffic.gaps import obstacle_costs, passing_speeds
from gtns_env.scenes.traffic.law import SIDEWAYS, Law, Stop, speed_limits
from gtns_env.scenes.traffic.leaders import Others, closing_costs, leader_speeds
from gtns_env.scenes.traffic.player_graph import PlayerGraph
from gtns_env.scenes.traffic.reference_line import squared_speed_profile

_OFF_ROUTE = 3.0  # for each lane between the car and the one that its route needs
_OFF_LANE = 1.0  # the same, where the route merely stays in the car's first lane
_LINGERING = 0.04  # the share of that which is paid for each second there
_ONCOMING, _CLOSED = 0.5, 2.0  # for each second in such a lane
_MISSED_GOAL = 10.0
_IN_THE_WAY, CREEPING = 2.0, 3.2  # for a second in a junction under so many m/s, without speeding up
_BOXED_IN = 5.0  # for ending too near an obstacle, or the end of a lane, to get round it
_ROOM_TO_PASS = 20.0, 2.0  # metres, and seconds of driving
_STANDOFF = 2.0, 0.5  # metres to leave before what blocks the lane, and the price of each that is not left
_WAIT = 4  # seconds after the scene within which a light that is not green holds a car up


def wrong_lanes(graph: PlayerGraph) -> Array:
    """Return the cost of a second at each wayline (rows, N), which is 0 unless it is oncoming or closed."""
    prices = np.zeros(graph.free.shape)
    for k, row in graph.own_rows.items():
        closed = np.array([lanelet.use != "road" for lanelet in row.sequence.lanelets])
        prices[k] = _ONCOMING if row.sequence.oncoming else _CLOSED * closed[row.lanelets()]
    return prices


def costs_of(
    graph: PlayerGraph, law: Law, stops: Sequence[Stop], others: Others, steps: int
) -> tuple[Array, Array]:
    """Return the edge costs (E,), and the terminal costs (V,) as if a trip could end at any vertex."""
    sources, targets, waylines, heads = graph.sources, graph.targets, graph.waylines, graph.heads
    wanted, last = _goal_rows(graph)
    prices, wrong = _lanes_away(graph, wanted), wrong_lanes(graph)
    away = np.maximum(prices[sources], prices[targets])  # a lane change that is only begun gains nothing
    running = DT / 2 * (_LINGERING * away + (wrong[sources, waylines] + wrong[targets, waylines]) / 2)
    left = away + _time_left(graph, law, stops, leader_speeds(graph, others.forecasts, steps * DT), steps)
    left += _STANDOFF[1] * np.maximum(_STANDOFF[0] + graph.speeds * DT / 2 - graph.room, 0.0)
    fastest, _, squares = graph.ride_metrics
    edges = driver_costs(EdgeMeasures(graph.roadmap, graph.edges, fastest, squares), graph.player.driver)
    edges += obstacle_costs(graph)
    # A car that leaves has a part of a step to go.
    edges += running[graph.tails] + (running + np.where(law.goals, left, 0.0))[heads]
    if last < math.inf:
        before, after = graph.edge_waylines
        astray = (prices[targets[graph.tails]] > 0) & (prices[sources[heads]] > 0)
        edges += _MISSED_GOAL * (astray & (before <= last) & (last < after))
    return np.where(law.allowed, edges, math.inf), left + closing_costs(graph, others.scripted, steps * DT)


def waiting_costs(graph: PlayerGraph, inside: Array) -> tuple[Array, Array]:
    """Return the costs of edges (E,) and ends (V,) for waiting or creeping `inside` (rows, N) a junction."""
    creeping = inside[graph.targets, graph.waylines] & (graph.speeds < CREEPING)
    return _IN_THE_WAY * (creeping[graph.heads] & (graph.gains <= 0)), _IN_THE_WAY * (
        creeping & graph.standing
    )


def distance_to_blockage(graph: PlayerGraph, law: Law, steps: int) -> float:
    """Return the metres from the start to what blocks all of the car's lanes, or infinity if out of reach."""
    needed = graph.fewest_steps(law.allowed)
    reached = np.isfinite(needed)
    metres = (graph.places[reached] - graph.places[graph.start]) * graph.corridor.spacing
    way, farthest = float((metres + graph.room[reached]).max()), float(metres.max())
    if way < farthest + _ROOM_TO_PASS[0] and not _is_end_of_route(graph, way):
        return way
    # A roadmap reaches past the scene's end. If it doesn't, the body fits there but the car can't steer on.
    ends_early = 0 < needed[reached][metres == farthest].min() <= steps
    return farthest if ends_early and not law.goals[reached].any() else math.inf


def _is_end_of_route(graph: PlayerGraph, way: float) -> bool:
    """Return whether the trip's route was cut `way` metres ahead, on a road that goes on."""
    row = graph.corridor.rows[graph.way.target]
    if way < graph.trip.length - graph.player.length or not row.sequence.lanelets[-1].successors:
        return False
    return not row.present[round(graph.places[graph.start] + way / graph.corridor.spacing) :].any()


def _goal_rows(graph: PlayerGraph) -> tuple[list[int], float]:
    """Return the rows in which the route may end, and the last wayline of its goal area or else infinity."""
    rows = {k: graph.corridor.rows[k] for k in graph.way.rows}
    inside = _last_goal_waylines(graph) if graph.player.goal else {}
    end = rows[graph.way.target].sequence.places[-1]
    same_end = [k for k, row in rows.items() if row.sequence.places[-1] == end]
    through = [k for k in inside if rows[k].sequence.places[-1][0] == end[0]]
    if set(through) & set(same_end):
        return through, max(inside[k] for k in through)
    return same_end, math.inf


def _last_goal_waylines(graph: PlayerGraph) -> dict[int, int]:
    """Return the last wayline in the goal area, for each row that passes through it and is not oncoming."""
    area, inside = region(graph.player.goal), {}
    for k in graph.way.rows:
        row = graph.corridor.rows[k]
        heading = np.column_stack([np.cos(row.poses[:, 2]), np.sin(row.poses[:, 2])])
        centres = shapely.points(row.poses[:, :2] + graph.body[0] * heading)
        if not row.sequence.oncoming and (hits := shapely.dwithin(area, centres, 0.3) & row.present).any():
            inside[k] = np.flatnonzero(hits)[-1]
    return inside


def _lanes_away(graph: PlayerGraph, wanted: list[int]) -> Array:
    """Return the cost of each row (rows,), by the lane changes that it is from the nearest `wanted` row."""
    rows = graph.corridor.rows
    hops = np.array([0 if k in wanted else len(graph.way.rows) for k in range(len(rows))])
    for _ in graph.way.rows:
        for crossing in graph.corridor.lane_changes:
            hops[crossing.source] = min(hops[crossing.source], hops[crossing.target] + 1)
    needed = bool(graph.player.goal) or rows[graph.way.lead_in].base not in wanted
    ends = np.array([row.sequence.places[-1][0] for row in rows])
    prices = np.where(needed | (ends < ends[graph.way.target]), _OFF_ROUTE, _OFF_LANE) * hops
    return prices[[row.base for row in rows]]


def bend_acceleration(driver: DriverTable) -> float:
    """Return the lateral acceleration in m/s² at which a faster bend just pays for its effort."""
    return min(SIDEWAYS, 1 / math.sqrt(3 * driver.effort)) if driver.effort else SIDEWAYS


def _speed_profile(graph: PlayerGraph, stops: Sequence[Stop], acceleration: float) -> Array:
    """Return the speed at each wayline (N,) of a car that has the road to itself and green lights."""
    own = list(graph.way.rows)
    bends = np.abs([graph.corridor.rows[k].poses[:, 3] for k in own]) + 1e-9
    sideways = bend_acceleration(graph.player.driver)
    caps = np.minimum(speed_limits(graph)[own], np.sqrt(sideways / bends))
    caps = np.minimum(caps, graph.player.desired_speed)
    caps = np.minimum(caps, passing_speeds(graph, own))
    squares = (caps * (graph.free[own] | ~graph.free[own].any(axis=0))).max(axis=0) ** 2
    squares[[int(stop.wayline) for stop in stops if stop.light is None and stop.row == graph.way.target]] = 0
    spacing = graph.corridor.spacing
    squares = squared_speed_profile(squares, spacing, acceleration=acceleration, braking=2 * acceleration)
    return np.sqrt(np.maximum(squares, min(acceleration * DT / 2, graph.player.desired_speed) ** 2))


def _time_left(graph: PlayerGraph, law: Law, stops: Sequence[Stop], ahead: Array, steps: int) -> Array:
    """Return the cost-to-go (V,): the rest of the corridor, driven at the speed profile.

    It includes the cost of reaching that speed, or of stopping. It must not jump along the road, or a car
    would dawdle to end its trip just before the jump. `ahead` (V,) is the speed of the traffic ahead, above
    which speed is of no use and has to be shed.
    """
    acceleration = graph.corridor.speed_step / DT
    effort = (graph.player.driver.effort or 0.0) * acceleration  # for each m/s of change
    speed, profile = graph.speeds, _speed_profile(graph, stops, acceleration)
    # A bend that cost effort only within the scene would be put off until after it.
    bends = graph.corridor.rows[graph.way.target].poses[:, 3]
    second = 1 + (graph.player.driver.effort or 0.0) * np.minimum(profile**2 * np.abs(bends), SIDEWAYS) ** 2
    each_wayline = graph.corridor.spacing * second / profile + effort * np.abs(np.gradient(profile))
    rest = np.cumsum(each_wayline[::-1])[::-1]
    if graph.exits[graph.way.target] < math.inf:
        rest = np.maximum(rest - rest[int(graph.exits[np.isfinite(graph.exits)].max())], 0.0)

    desired, useful = profile[graph.waylines], np.where(law.goals, speed, np.minimum(speed, ahead))
    speeding_up = np.maximum(desired - useful, 0.0) ** 2 / (2 * acceleration * desired)
    speeding_up += effort * (np.abs(desired - useful) + speed - useful)
    # Speed is worth nothing to a car that must stop, or it would hang back to be rolling when the scene ends.
    stopping = effort * speed + profile.max() * (1 / (2 * acceleration) + effort)
    if distance_to_blockage(graph, law, steps) < math.inf:
        return np.asarray(rest[graph.waylines] + stopping)
    held = graph.player.overtakes & (graph.room < math.inf)  # a queue may be waiting to pass
    for stop in stops:
        after = np.arange(steps, steps + _WAIT) * DT
        if stop.light and any(stop.light.colour_at(time) in ("yellow", "red") for time in after):
            held |= (graph.targets == stop.row) & (graph.places <= stop.wayline)
    roomy = graph.room > _ROOM_TO_PASS[0] + _ROOM_TO_PASS[1] * speed
    boxed_in = ~graph.leads_to(roomy | law.goals, law.allowed)
    return np.asarray(
        rest[graph.waylines] + np.where(held | boxed_in, stopping, speeding_up) + _BOXED_IN * boxed_in
    )
