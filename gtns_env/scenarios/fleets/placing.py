"""Placing a seed's cars on a fleet's road. No plan is consulted, only when each car would arrive alone."""

import math
from typing import Any, NamedTuple

import numpy as np

from gtns_env.base.arrays import Array, record_dtype
from gtns_env.base.jit import fixed_kernel, inlined, subkernel
from gtns_env.base.references import by_reference
from gtns_env.base.splitmix import between, index_below, uniform
from gtns_env.scenarios.fleets.occupancy import overlap
from gtns_env.scenarios.fleets.starts import StartTables
from gtns_env.scenarios.procedural.placement import AROUND_END, GAPS, LATER
from gtns_env.scenes.traffic.priority import PRIORITY, assign_priority

_NONE = -1  # in place of a start
_SCENES, _PAIRS, _TRIES = 4, 40, 60  # attempts for a whole scene, its first two cars, and each further one
_ON_TIME = 0.5  # seconds by which a start may miss the wanted clock
_DISCHARGE = 2.0  # seconds between the cars of a lane that leave a queue: 1,800 vehicles an hour of green
_SALT = 0x5CE9E  # so that a scene's stream is not that of an environment with the same seed

_STATE = record_dtype([("random", "u8"), ("count", "i8"), ("left_out", "i8")])


class Placed(NamedTuple):
    """The cars of one scene, with room for the most that it may have."""

    state: Array  # (1,) the random stream, the number of cars, and the arrivals for which there was no room
    starts: Array  # (cars,) rows of `StartTables.starts`
    priority: Array  # (cars,) of PRIORITY, whose trips are the fleet's cars
    departures: Array  # (players,) scratch: when the latest car of each lane left the queue of its light


def empty_cars(tables: StartTables) -> Placed:
    most = max(tables.demand.most, 2)
    departures = np.zeros(len(tables.players))
    return Placed(np.zeros(1, _STATE), np.zeros(most, np.int64), np.zeros(most, PRIORITY), departures)


def cars_of(tables: StartTables, seed: int) -> Placed:
    """Return the cars of a seed, of which there are none if too few fit."""
    placed = empty_cars(tables)
    count = _place_cars(tables, placed, seed)
    return placed._replace(starts=placed.starts[:count], priority=placed.priority[:count])


@fixed_kernel
def _place_cars(tables: StartTables, placed: Placed, seed: int) -> int:
    return place_cars(by_reference(tables), by_reference(placed), seed)


@subkernel
def place_cars(tables: StartTables, placed: Placed, seed: int) -> int:
    """Place the cars of a seed and return their number, or 0 if fewer fit than the demand's least."""
    state, demand = placed.state[0], tables.demand
    state.random = np.uint64(seed ^ _SALT)
    wanted = demand.least + index_below(state, demand.most - demand.least + 1)
    for _ in range(_SCENES):
        state.count = state.left_out = 0
        if demand.flow > 0:
            _place_at_random(tables, placed)
        else:
            _place_to_meet(tables, placed, wanted)
        if state.count >= demand.least:
            for car in range(state.count):
                start = tables.starts[placed.starts[car]]
                placed.priority[car].trip, placed.priority[car].metres = start.player, start.metres
            assign_priority(tables.duties, placed.priority[: state.count])
            return int(state.count)
    return 0


@subkernel
def _add(tables: StartTables, placed: Placed, start: int) -> bool:
    """Add a car at a start unless there is none or the space is taken, and return whether it was added."""
    state = placed.state[0]
    if start == _NONE:
        return False
    for car in range(state.count):
        if overlap(tables.occupancies, start, tables.occupancies, placed.starts[car]):
            return False
    placed.starts[state.count] = start
    state.count += 1
    return True


@subkernel
def _start_at(tables: StartTables, player: int, clock: float) -> int:
    """Return a car's first moving start from a clock on, or `_NONE` if it has none about there."""
    low, high = tables.players[player].first, tables.players[player].queue
    end = high
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if tables.starts[middle].clock < clock else (low, middle)
    return int(low) if low < end and tables.starts[low].clock < clock + _ON_TIME else _NONE


@subkernel
def _join_queue(tables: StartTables, placed: Placed, player: int) -> bool:
    """Add a car at the end of the queue before its light, and return whether there was room."""
    for start in range(tables.players[player].queue, tables.players[player].end):
        if _add(tables, placed, start):
            return True
    return False


@inlined
def _arrival(start: Any, clock: float) -> float:
    """Return the seconds that a car alone takes to a clock, or infinity if it can't choose to go there."""
    return clock - start.clock if start.committed < clock < start.held else math.inf


@inlined
def _arriving(tables: StartTables, player: int, clock: float, seconds: float) -> int:
    """Return the start from which a car reaches a clock in so many seconds, and may go on or give way."""
    start = _start_at(tables, player, clock - seconds)
    return (
        start
        if start != _NONE and tables.starts[start].committed < clock < tables.starts[start].held
        else _NONE
    )


@inlined
def _place_to_meet(tables: StartTables, placed: Placed, wanted: int) -> None:
    """Place two cars that meet, and then cars that each meet, follow or pass by those before."""
    state = placed.state[0]
    for _ in range(_PAIRS if len(tables.meetings) else 0):
        meeting = tables.meetings[index_below(state, len(tables.meetings))]
        arrival = between(state, meeting.earliest, meeting.latest)
        later = arrival + between(state, meeting.least_lag, meeting.most_lag)
        first = _arriving(tables, meeting.player, meeting.clock, arrival)
        second = _arriving(tables, meeting.other, meeting.other_clock, later)
        if _add(tables, placed, first) and _add(tables, placed, second):
            break
        state.count = 0
    state.count = min(state.count, wanted)
    while state.count < wanted and _add_another(tables, placed):
        pass


@inlined
def _add_another(tables: StartTables, placed: Placed) -> bool:
    """Try to add a car that meets, follows or passes by the others, and return whether it worked."""
    state = placed.state[0]
    for attempt in range(_TRIES):
        way = between(state, 0.0, 10.0 + attempt) if state.count else 10.0
        other = placed.starts[index_below(state, state.count)]
        if way < 5.0:
            start = _meeting(tables, state, other)
        elif way < 8.0:
            start = _following(tables, state, other)
        else:
            index = index_below(state, len(tables.players))
            player = tables.players[index]
            if player.queue < player.end and uniform(state) < 0.5 and _join_queue(tables, placed, index):
                return True
            start = player.first + index_below(state, player.queue - player.first)
            start = start if start < player.queue else _NONE
        late = start != _NONE and attempt < _TRIES // 2 and _meets_at_the_end(tables, placed, start)
        if not late and _add(tables, placed, start):
            return True
    return False


@inlined
def _meeting(tables: StartTables, state: Any, other: int) -> int:
    """Sample the start of a car that reaches a conflict together with the car at the start `other`."""
    start, count = tables.starts[other], len(tables.players)
    first, end = tables.first_meeting[start.player * count], tables.first_meeting[(start.player + 1) * count]
    if first == end:
        return _NONE
    meeting = tables.meetings[first + index_below(state, end - first)]
    arrival = _arrival(start, meeting.clock)
    if not 0.8 * meeting.earliest <= arrival <= meeting.latest + LATER:
        return _NONE
    lag = between(state, meeting.least_lag, meeting.most_lag)
    return _arriving(tables, meeting.other, meeting.other_clock, arrival + lag)


@inlined
def _following(tables: StartTables, state: Any, other: int) -> int:
    """Sample the start of a car that comes down the same lane, behind the car at the start `other`."""
    ahead, players = tables.starts[other], tables.players
    leader, index = players[ahead.player], index_below(state, len(players))
    while players[index].approach != leader.approach:
        index = index_below(state, len(players))
    own = players[index]
    gap = (leader.length + own.length) / 2 + 2.5 + between(state, GAPS[0], GAPS[1]) * ahead.speed
    metres = ahead.metres + leader.origin - own.origin - gap
    low, high = own.first, own.queue
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if tables.starts[middle].metres <= metres else (low, middle)
    return int(low - 1) if low > own.first else _NONE


@inlined
def _meets_at_the_end(tables: StartTables, placed: Placed, start: int) -> bool:
    """Return whether a car would meet another as the scene ends, too late to settle who goes first."""
    own, low, high = (
        tables.starts[start],
        tables.demand.seconds + AROUND_END[0],
        tables.demand.seconds + AROUND_END[1],
    )
    for car in range(placed.state[0].count):
        other = tables.starts[placed.starts[car]]
        pair = own.player * len(tables.players) + other.player
        for row in range(tables.first_meeting[pair], tables.first_meeting[pair + 1]):
            meeting = tables.meetings[row]
            early = meeting.latest < low  # unlike a lane's end, which cars have time to prepare for
            if (
                early
                and low < _arrival(own, meeting.clock) < high
                and low < _arrival(other, meeting.other_clock) < high
            ):
                return True
    return False


@inlined
def _place_at_random(tables: StartTables, placed: Placed) -> None:
    """Place the arrivals of a Poisson process on each arm, given that the scene has at least one car.

    A time is that at which a car would reach its entry on an empty road. The process begins before the scene
    does, so that cars are already in the junction and in the queues of its lights.
    """
    state, players, demand = placed.state[0], tables.players, tables.demand
    earliest = 0.0
    for player in players:
        earliest = min(earliest, player.gone_before, player.red_from)
    while not state.count:
        time, state.left_out = earliest, 0
        for lane in range(len(players)):
            placed.departures[lane] = -math.inf
        while True:
            time -= math.log1p(-uniform(state)) / (demand.flow * tables.arms)
            if time >= demand.seconds:
                break
            index = _player_on(players, state, index_below(state, tables.arms))
            state.left_out += time >= 0 if index == _NONE else not _arrive(tables, placed, index, time)
    # So that no seat is always the first to arrive.
    car = index_below(state, state.count)
    placed.starts[0], placed.starts[car] = placed.starts[car], placed.starts[0]


@inlined
def _player_on(players: Array, state: Any, arm: int) -> int:
    """Sample one of the fleet's cars that can start on an arm, or return `_NONE` if none can."""
    found, count = _NONE, 0
    for index in range(len(players)):
        if players[index].arm == arm and players[index].first < players[index].end:
            count += 1
            found = index if index_below(state, count) == 0 else found
    return found


@subkernel
def _arrive(tables: StartTables, placed: Placed, player: int, time: float) -> bool:
    """Add a car that arrives at a time, unless it has gone by. Return False if there is no room for it.

    One that would be too close to an earlier car has been held up, and starts as little farther back as it
    must. One that met the latest red light stands in its queue, or after that comes in the queue's platoon.
    """
    own, is_full = tables.players[player], placed.state[0].count == tables.demand.most
    waited = own.red_from <= time < own.from_light
    if waited and own.red_until < math.inf:
        time = max(time, max(own.red_until, placed.departures[own.lane]) + _DISCHARGE)
        placed.departures[own.lane] = time
        waited = False
    if time < own.gone_before and not waited:
        return True
    if is_full:
        return False
    if waited and _join_queue(tables, placed, player):
        return True
    latest = own.entry - (own.from_light if waited else time)
    for start in range(own.queue - 1, own.first - 1, -1):
        if tables.starts[start].clock <= latest and _add(tables, placed, start):
            return True
    return False
