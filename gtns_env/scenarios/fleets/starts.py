"""The starts that each car of a fleet may have, and the times at which cars would meet, as flat tables.

A *clock* names a place on a car's route by the seconds that the car takes to get there on an empty road.
A car's *entry* is where a flow is timed and counted: its first conflict, or where it can last start to merge.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gtns_env.base.arrays import Array, frozen, record_dtype
from gtns_env.game.scripted import Scripted
from gtns_env.roadmaps.lanes.corridor import DT
from gtns_env.roadmaps.lanes.sequences import abreast
from gtns_env.scenarios.fleets.occupancy import (
    BRAKING,
    HISTORY,
    TIMES,
    Occupancies,
    are_free,
    car_occupancies,
    scripted_occupancies,
)
from gtns_env.scenarios.procedural.conflicts import Conflict, LanePosition
from gtns_env.scenarios.procedural.lane_sequence import COMFORTABLE_ACCELERATION
from gtns_env.scenarios.procedural.placement import TOGETHER, WHILE_PASSING, WINDOWS
from gtns_env.scenes.traffic.costs import CREEPING, bend_acceleration
from gtns_env.scenes.traffic.law import Stop, junction_waylines, speed_limits, stops_of
from gtns_env.scenes.traffic.priority import Duties
from gtns_env.scenes.traffic.reference_line import squared_speed_profile

if TYPE_CHECKING:
    from gtns_env.scenarios.fleets.fleet import Fleet

_CRAWL = 1.0  # m/s at which a stop counts, so that it takes a finite time
_QUEUE = 70.0  # metres behind a red light in which cars may stand
_ON_GREEN = -0.5, 1.5  # seconds around its arrival in which a light must be green, for a car not to slow
_TO_MERGE = 4.5, 30.0  # seconds and metres that a car needs before the end of its lane
_SHORT_OF = 10.0  # metres before an obstacle at which a car must be able to stop, so as to get round it
_LONGEST_RED = 120.0  # seconds for which a light's past is looked at
_LAST_START = 0.1  # seconds of arrivals that a car's last start stands for
LONGEST_MERGE = 7.0  # seconds from an entry to the end of a lane or an obstacle, at most

#: One start of one car. Vertices are those of its own roadmap.
START = record_dtype(
    [(name, "i8") for name in ("player", "vertex")]
    + [(name, "f8") for name in ("clock", "metres", "speed")]  # metres past the start of its trip
    + [("committed", "f8")]  # the clock to which it can no longer give way from behind its line
    + [("held", "f8")]  # the clock of the light that stops it, or infinity
)
#: One car of the fleet. Its starts run from `first` to `end`, and those from `queue` on stand at a light.
PLAYER = record_dtype(
    [(name, "i8") for name in ("first", "queue", "end", "vertex", "approach", "lane", "arm")]
    + [("origin", "f8")]  # the metres of its trip's start along the approach
    + [("length", "f8"), ("entry", "f8"), ("entry_metres", "f8")]  # metres; a clock; as a start's metres
    # The rest are times at which it would reach its entry on an empty road, in seconds of the scene.
    + [("gone_before", "f8")]  # if it is past its last start
    + [("from_light", "f8")]  # if it is at its light now
    + [("red_from", "f8"), ("red_until", "f8")]  # if it met the latest red. One that lasts ends at infinity
)
#: Two cars' clocks at a conflict, the seconds at which the first is to be there, and the second's lag.
MEETING = record_dtype(
    [("player", "i8"), ("other", "i8")]
    + [(name, "f8") for name in ("clock", "other_clock", "earliest", "latest", "least_lag", "most_lag")]
)


class Demand(NamedTuple):
    """How many cars a scene has, and how they arrive."""

    least: int
    most: int
    flow: float  # vehicles a second on each arm, or 0 if cars are timed to meet
    seconds: float  # that a scene lasts


class StartTables(NamedTuple):
    """All that `place_cars` reads of a fleet."""

    demand: Demand
    players: Array  # (players,) of PLAYER
    starts: (
        Array  # of START, player by player. Moving ones are in order, and standing ones from the line back
    )
    occupancies: Occupancies  # of the starts
    meetings: Array  # of MEETING, sorted by the two players
    first_meeting: Array  # (players * players + 1,)
    duties: Duties
    arms: int


class FreeRun(NamedTuple):
    """How a car comes down its lane alone, at each of N waylines. Row 1 is for one that its light stops."""

    poses: Array  # (N, 4) x, y, heading and curvature
    fits: Array  # (N,) whether its body is on the road
    speeds: Array  # (2, N)
    clocks: Array  # (2, N)


def start_tables(fleet: "Fleet") -> tuple[StartTables, list[FreeRun]]:
    """Return a fleet's tables, and the run of each car, from which the history of a start follows."""
    cars = [_Approach(fleet, car) for car in range(fleet.num_cars)]
    found = [each.starts(fleet.scripted) for each in cars]
    starts = np.concatenate([own for own, _ in found])
    players, arms = np.zeros(len(cars), PLAYER), _arms(cars)
    approaches, lead = [car.route.approach for car in cars], _lead(fleet, cars, starts)
    for player, car, (own, _) in zip(players, cars, found, strict=True):
        player["first"] = np.searchsorted(starts["player"], car.index)
        player["queue"], player["end"] = (
            player["first"] + np.count_nonzero(own["speed"]),
            player["first"] + len(own),
        )
        player["vertex"], player["approach"] = fleet.player_robots[car.index].robot.start, car.route.approach
        player["lane"], player["arm"] = approaches.index(car.route.approach), arms[car.index]
        player["origin"], player["length"] = car.origin, car.graph.player.length
        car.time_entry(player, lead, own)
    meetings = np.sort(np.array([*_meetings(cars, players, starts, fleet.conflicts)], MEETING))
    pairs = meetings["player"] * len(cars) + meetings["other"]
    tables = StartTables(
        demand=fleet.demand,
        players=frozen(players, PLAYER),
        starts=frozen(starts, START),
        occupancies=Occupancies(*map(np.concatenate, zip(*(own for _, own in found), strict=True))),
        meetings=frozen(meetings, MEETING),
        first_meeting=frozen(np.searchsorted(pairs, np.arange(len(cars) ** 2 + 1)), np.int64),
        duties=fleet.duties,
        arms=len(set(arms)) + fleet.unfit_arms,
    )
    return tables, [car.free_run for car in cars]


class _Approach:
    """One car of a fleet as it would come down its lane alone. Arrays have an entry for each wayline."""

    def __init__(self, fleet: "Fleet", index: int) -> None:
        self.index, self.graph, self.route = index, fleet.graphs[index], fleet.routes[index]
        self.robot, self.lane = fleet.player_robots[index], self.graph.way.lead_in
        self.row, self.spacing = self.graph.corridor.rows[self.lane], self.graph.corridor.spacing
        stops = stops_of(self.graph, fleet.network, fleet.lights)
        self.stops = sorted((stop for stop in stops if stop.row == self.lane), key=lambda stop: stop.wayline)
        self.first = int(self.graph.places[self.graph.start])
        self.entry, self.last = (self._wayline(self.route.lanes.position(at)) for at in self.route.conflicts)
        self.profile = self._profile([stop for stop in self.stops if stop.light is None])
        self.clocks = self._clocks(self.profile)
        self.in_junction = junction_waylines(self.graph, fleet.network)[self.lane]

    @property
    def origin(self) -> float:
        lanes, (x, y) = self.route.lanes, self.row.poses[self.first, :2]
        start = lanes.conflict_map.nearest(self.graph.player.route[0], complex(x, y))
        return lanes.station(start) - lanes.station(LanePosition(self.route.approach, 0.0))

    @cached_property
    def signal(self) -> Stop | None:
        """Return the last light before the conflicts."""
        lights = [stop for stop in self.stops if stop.light and self.first < stop.wayline <= self.last]
        return lights[-1] if lights else None

    @cached_property
    def latest_red(self) -> tuple[float, float]:
        """Return when that light last turned red, and when that ended. What has not happened is infinity."""
        light, times = self.signal and self.signal.light, np.arange(0.0, -_LONGEST_RED, -0.5).tolist()
        phases = groupby(times, lambda time: light is not None and light.colour_at(time) == "red")
        red = next(([*own] for is_red, own in phases if is_red), None)
        return (red[-1] - 0.25, red[0] + 0.25 if red[0] else math.inf) if red else (math.inf, math.inf)

    @cached_property
    def free_run(self) -> FreeRun:
        signs = [stop for stop in self.stops if stop.light is None]
        speeds = [self.profile, self._profile([self.signal, *signs]) if self.signal else self.profile]
        poses, fits = self.row.poses[:, :4].copy(), self.graph.free[self.lane].copy()
        return FreeRun(poses, fits, np.array(speeds), np.array([self._clocks(each) for each in speeds]))

    def time_entry(self, player: Array, lead: float, starts: Array) -> None:
        """Fill in a `PLAYER` record's entry, which is `lead` seconds before its first conflict."""
        entry = player["entry"] = self.clocks[self.entry] - lead
        metres = np.interp(entry, self.clocks, self.row.along) - self.row.along[self.first]
        player["entry_metres"] = round(metres, 3)
        player["gone_before"] = min(entry - starts["clock"].max(initial=0.0) - _LAST_START, 0.0)
        since = player["from_light"] = entry - self.clocks[int(self.signal.wayline)] if self.signal else 0.0
        player["red_from"], player["red_until"] = (time + since for time in self.latest_red)

    def clock_at(self, position: LanePosition) -> float | None:
        """Return the clock of a position, or None if the car does not pass it."""
        if position.lanelet not in self.route.lanes.lanelets:
            return None
        return float(self.clocks[self._wayline(position)])

    def starts(self, scripted: Sequence[Scripted]) -> tuple[Array, Occupancies]:
        """Return the `START` records at which a lawful driver could be, and the space that each needs."""
        waylines = np.arange(self.first, self.last)
        held, clocks = self._held(waylines), self.free_run.clocks[1]
        wanted = self.free_run.speeds[held.astype(int), waylines]
        step = self.graph.corridor.speed_step * self.row.poses[waylines, 4]
        levels = (wanted / step + 0.01).astype(int)
        levels -= (levels + waylines) % 2
        # It has come at the same share of its free speed all along.
        ago = (levels * step / wanted)[:, None] * TIMES[TIMES < 0]
        past = np.where(held[:, None], _before(clocks, waylines, ago), _before(self.clocks, waylines, ago))
        moving = (levels * step > CREEPING * self.in_junction[waylines]) & self._came_lawfully(waylines, past)
        queue = self._queue()
        waylines, levels = np.append(waylines[moving], queue), np.append(levels[moving], 0 * queue)
        past = np.vstack([past[moving], np.repeat(queue[:, None], past.shape[1], axis=1)])
        starts = self._records(waylines, levels, np.append(held[moving], queue >= 0))
        spaces = car_occupancies(self.graph, self.lane, waylines, levels, past)
        usable = (starts["vertex"] >= 0) & self._has_room(starts["speed"], waylines)
        usable &= are_free(spaces, scripted_occupancies(scripted)) & (not self.robot.stuck)
        whole = usable & ~np.isnan(spaces.capsules[:, 0, 0])
        # A start with a shorter history is taken only if the lane is too short for others.
        usable = (
            whole if np.ptp(np.append(starts["clock"][whole], self.clocks[self.entry])) > HISTORY else usable
        )
        return starts[usable], Occupancies(*(each[usable] for each in spaces))

    def _records(self, waylines: Array, levels: Array, held: Array) -> Array:
        """Return the `START` records at some waylines and levels. One that is no start has the vertex -1."""
        graph, starts = self.graph, np.zeros(len(waylines), START)
        own = (graph.sources == self.lane) & (graph.targets == self.lane) & self.robot.starts[graph.vertices]
        table = np.full((len(self.clocks), max(graph.levels.max(), levels.max(initial=0)) + 1), -1)
        table[graph.waylines[own], graph.levels[own]] = graph.vertices[own]
        starts["player"], starts["vertex"] = self.index, table[waylines, levels]
        starts["clock"], starts["speed"] = self.clocks[waylines], levels * graph.corridor.speed_step
        starts["metres"] = (self.row.along[waylines] - self.row.along[self.first]).round(3)
        starts["held"] = np.where(held, self.clocks[int(self.signal.wayline)] if self.signal else 0, math.inf)
        inside, stops = (
            np.append(self.in_junction, False),
            waylines + np.ceil(levels**2 / BRAKING).astype(int),
        )
        ends = np.flatnonzero(inside[:-1] & ~inside[1:])
        for begin, end in zip(np.flatnonzero(inside & ~np.roll(inside, 1)), ends, strict=True):
            starts["committed"][(stops >= begin) & (waylines <= end)] = self.clocks[end]
        return starts

    def _wayline(self, position: LanePosition) -> int:
        """Return the wayline at which the body's centre is at a position on its lane, or the nearest."""
        point = self.route.lanes.conflict_map.point(position)
        centres = self.row.poses[:, :2] @ [1, 1j] + self.graph.body[0] * np.exp(1j * self.row.poses[:, 2])
        return self.first + int(np.abs(centres[self.first :] - point).argmin())

    def _profile(self, stops: Sequence[Stop]) -> Array:
        """Return the speeds of an unhurried driver who stops at these lines."""
        player, bends = self.graph.player, np.abs(self.row.poses[:, 3]) + 1e-9
        caps = np.minimum(speed_limits(self.graph)[self.lane], player.desired_speed)
        squares = np.minimum(caps**2, bend_acceleration(player.driver) / bends)
        squares[[int(stop.wayline) for stop in stops]] = 0.0
        easy = COMFORTABLE_ACCELERATION
        squares = squared_speed_profile(squares, self.spacing, acceleration=easy, braking=easy)
        return np.sqrt(np.maximum(squares, _CRAWL**2)).round(3)

    def _clocks(self, profile: Array) -> Array:
        return np.cumsum(self.spacing * self.row.poses[:, 4] / profile).round(3)

    def _held(self, waylines: Array) -> Array:
        """Return a mask of the waylines from which the car would not get past its light on green."""
        if self.signal is None:
            return np.zeros(len(waylines), bool)
        arrivals = self.clocks[int(self.signal.wayline)] - self.clocks[waylines]
        return np.asarray((waylines <= self.signal.wayline) & _is_stopped(self.signal, arrivals, _ON_GREEN))

    def _came_lawfully(self, waylines: Array, past: Array) -> Array:
        """Return a mask of the starts whose `past` waylines cross no stop sign, and lights only on green."""
        lawful = np.ones(len(waylines), bool)
        for stop in self.stops:
            crossed = (past[:, 0] <= stop.wayline) & (stop.wayline < waylines)
            if stop.light:
                since = -HISTORY * (past > stop.wayline).mean(axis=1)
                crossed &= _is_stopped(stop, since, (-1.0, 0.5))
            lawful &= ~crossed
        return lawful

    def _queue(self) -> Array:
        """Return the waylines at which the car may stand before a red light, from the line back."""
        if not (self.signal and self.latest_red[0] < self.latest_red[1] == math.inf):
            return np.empty(0, int)
        line = 2 * int(self.signal.wayline // 2)
        return np.arange(line, max(line - round(_QUEUE / self.spacing), self.first), -2)

    def _has_room(self, speeds: Array, waylines: Array) -> Array:
        """Return a mask of the starts that can stop for an obstacle, or merge before their lane ends."""
        lanes, free = self.route.lanes, self.graph.free[self.lane]
        blocked = np.append(np.flatnonzero(~free), len(free))
        ahead = blocked[np.searchsorted(blocked, waylines)]
        needed = speeds**2 / (2 * BRAKING * self.graph.corridor.speed_step / DT) + _SHORT_OF
        if lanes.lanelets[-1] in lanes.conflict_map.dead_ends:
            needed = _TO_MERGE[0] * speeds + _TO_MERGE[1]
        needed = np.where(ahead > self.graph.exits[self.lane], 3 * speeds, needed)  # the map ends there
        return np.asarray((ahead - waylines) * self.spacing > needed)


def _before(clocks: Array, waylines: Array, ago: Array) -> Array:
    """Return the waylines (N, T) at which cars were `ago` (N, T) on their clocks, or -1 before the first."""
    return np.interp(clocks[waylines, None] + ago, clocks, np.arange(len(clocks)), left=-1.0)


def _is_stopped(stop: Stop, times: Array, around: tuple[float, float]) -> Array:
    """Return a mask of the times at which a light is red or yellow, at either end of the span `around`."""
    assert stop.light is not None
    moments, places = np.unique((times[:, None] + around).round(1), return_inverse=True)
    stopped = np.array([stop.light.colour_at(time) in ("red", "yellow") for time in moments.tolist()], bool)
    return np.asarray(stopped[places].reshape(-1, 2).any(axis=1))


def _lead(fleet: "Fleet", cars: Sequence[_Approach], starts: Array) -> float:
    """Return the seconds from the entries to the conflicts.

    No car starts close to its lane's end or an obstacle. So there, all are timed from farther back, abreast.
    """
    if any(conflict.kind in ("crossing", "merging") for conflict in fleet.conflicts):
        return 0.0
    clocks = [(car.clocks[car.entry], starts["clock"][starts["player"] == car.index]) for car in cars]
    return float(min(max([0.0, *(entry - own.max() for entry, own in clocks if len(own))]), LONGEST_MERGE))


def _arms(cars: Sequence[_Approach]) -> list[int]:
    """Return each car's arm. Cars come down one arm if their lanes are abreast where their starts begin."""
    from scipy.sparse.csgraph import connected_components

    network = cars[0].route.lanes.conflict_map.network
    lanes = [abreast(network, car.graph.player.route[:1]) | {car.route.approach} for car in cars]
    return list(connected_components(np.array([[bool(a & b) for a in lanes] for b in lanes]))[1].tolist())


def _meetings(
    cars: Sequence[_Approach], players: Array, starts: Array, conflicts: Sequence[Conflict]
) -> Iterator[tuple[float, ...]]:
    """Yield a `MEETING` for each two cars and each conflict between them, in both orders."""
    moving = [car for car in cars if players["first"][car.index] < players["queue"][car.index]]
    for conflict in (each for each in conflicts if each.own != each.other):
        (low, high), passing = WINDOWS[conflict.kind], conflict.kind == "passing"
        lags = WHILE_PASSING if passing else (-TOGETHER, TOGETHER)
        sides = [
            [(car.index, clock) for car in moving if (clock := car.clock_at(position)) is not None]
            for position in conflict[:2]
        ]
        for a, clock in sides[0]:
            for b, other_clock in sides[1]:
                farthest = starts["clock"][players["first"][[a, b]]]
                latest = min(high, clock - farthest[0], other_clock - farthest[1])  # less on short lanes
                window = min(low, 0.6 * latest), latest
                yield a, b, clock, other_clock, *window, *lags
                yield b, a, other_clock, clock, *window, -lags[1], -lags[0]
