"""The background of a sampled scene: a vehicle that blocks a lane of a plain road, and pedestrians."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.base.random_stream import RandomStream
from gtns_env.maps.lane_map import LEFT, RIGHT, Lanelet, Outline
from gtns_env.maps.recording import Kind, RoadUser
from gtns_env.roadmaps.lanes.network import Network
from gtns_env.scenarios.procedural.cars import CHECK_TIMES, Occupancy
from gtns_env.scenarios.procedural.conflicts import Conflict, ConflictMap, ConflictZone
from gtns_env.scenarios.procedural.lane_sequence import sample_lanes, usual_speed
from gtns_env.scenarios.procedural.placement import CarPlacer
from gtns_env.scenes.traffic.traffic import Player, Traffic, footprint

FIRST_ID = 100  # above those of the players

_AFTER = 4.0, 10.0  # seconds that scripts outlast the scene, at least and at most, for those who look ahead
_PARKING = 14.0  # m/s: nobody parks on a faster road
_KERB = 1.2  # metres from a crosswalk's end at which pedestrians wait
_GUARDS = 8.0  # metres from a crosswalk within which a stop line is there for it
_AROUND = 45.0  # metres from a zone's centre within which crosswalks belong to it
_PERSON = 0.5  # metres across


class Blockage(NamedTuple):
    """A parked or a slow vehicle that the players have to get round."""

    occupancy: Occupancy
    parked: tuple[Outline, ...] = ()
    slow: tuple[RoadUser, ...] = ()


def sample_blockage(
    conflict_map: ConflictMap, stream: RandomStream, conflict: Conflict, arrival: float, seconds: float
) -> Blockage | None:
    """Sample a vehicle that is parked at the conflict, or a slow one that is there at `arrival` seconds.

    Return None if its lanes are too short for it, or have a stop line.
    """
    position, limit = conflict.own, usual_speed(conflict_map, conflict.own.lanelet)
    parked = conflict.other != position and limit <= _PARKING and stream.chance(0.55)
    kind: Kind = "truck" if limit > _PARKING or stream.chance(0.5) else "bicycle"
    length, width = stream.between(4.3, 7.0), stream.between(1.9, 2.3)
    speed = 0.0 if parked else limit * stream.between(0.25, 0.45)
    if kind == "bicycle" and not parked:
        length, width, speed = 1.8, 0.7, stream.between(3.0, 4.5)
    times = np.arange(0.0, seconds + _AFTER[1] + 0.25, 0.5)
    lanes = sample_lanes(conflict_map, stream, position, speed * arrival + 10, speed * times[-1] + 10)
    first = lanes.station(position) - speed * arrival
    times = times[first + speed * times < lanes.metres[-1] - length]
    if first < length or times.max(initial=0.0) < seconds + _AFTER[0] or lanes.lines:
        return None
    discs = first + speed * CHECK_TIMES[:, None] + np.linspace(-length / 2, length / 2, 5)
    occupancy = Occupancy(lanes.points(discs), width / 2)
    if not parked:
        track = tuple((t, *lanes.pose(first + speed * t), round(speed, 3)) for t in times.tolist())
        return Blockage(
            occupancy, slow=(RoadUser(id=FIRST_ID, kind=kind, length=length, width=width, track=track),)
        )
    x, y, heading = lanes.pose(first)
    lanelet = conflict_map.network.lanelets[position.lanelet]
    kerb = RIGHT if lanelet.left.neighbour == conflict.other.lanelet else LEFT
    aside = kerb * max((lanelet.width - width) / 2 - 0.2, 0.0)
    body = footprint(x - aside * math.sin(heading), y + aside * math.cos(heading), heading, length, width)
    return Blockage(
        occupancy, parked=(tuple(map(tuple, shapely.get_coordinates(body)[:4].round(3).tolist())),)
    )


def with_background(
    placer: CarPlacer,
    zone: ConflictZone,
    network: Network,
    players: tuple[Player, ...],
    blockage: Blockage | None,
) -> Traffic:
    """Return the traffic of some players, with the blockage, the lights and sampled pedestrians."""
    lanelets, centre = network.lane_map.lanelets, shapely.Point(zone.centre.real, zone.centre.imag)
    crosswalks = [
        n
        for n in lanelets
        if n.use == "crosswalk" and placer.conflict_map.line(n.id).dwithin(centre, _AROUND)
    ]
    used = {line.light for each in lanelets for line in each.stop_lines}
    return Traffic(
        players=players,
        scripted=(*(blockage.slow if blockage else ()), *sample_pedestrians(placer, crosswalks)),
        parked=blockage.parked if blockage else (),
        lights=tuple(light for key, light in placer.lights.items() if key in used),
    )


def sample_pedestrians(placer: CarPlacer, crosswalks: Sequence[Lanelet]) -> Iterator[RoadUser]:
    """Sample up to three pedestrians on the crosswalks, and reserve their space with the placer.

    Where a crosswalk has lights, they cross only while the traffic over it has red.
    """
    if not crosswalks:
        return
    stream, count = placer.stream, 0
    wanted = stream.pick((0, 1, 2, 3), (1, 3, 3, 2))
    for _ in range(8 * wanted):
        crosswalk, speed = stream.pick(crosswalks), stream.between(1.1, 1.6)
        first, last = (crosswalk.centre[[0, -1]] @ [1, 1j])[:: stream.pick((1, -1))]
        width, way = abs(last - first), (last - first) / (abs(last - first) + 1e-9)
        first += 1j * way * crosswalk.width * stream.between(-0.3, 0.3) - _KERB * way
        takes = (width + 2 * _KERB) / speed
        meetings = list(_meetings(placer, first, way, width + 2 * _KERB))
        metres, arrival = stream.pick(meetings) if meetings else (0.0, stream.between(-2, 4))
        sets_off = round(arrival + stream.between(-1.5, 1.0) - metres / speed, 2)
        times = np.unique(
            np.clip([0.0, sets_off, round(sets_off + takes, 2), 1e3], 0, placer.seconds + _AFTER[1])
        )
        here, later = (first + way * speed * np.clip(t - sets_off, 0.0, takes) for t in (times, CHECK_TIMES))
        occupancy = Occupancy(later[:, None], _PERSON)
        if _may_cross(placer, crosswalk, np.arange(sets_off, sets_off + takes)) and placer.is_free(occupancy):
            placer.fixed.append(occupancy)
            moving = (times >= sets_off) & (times < sets_off + takes - 0.01)
            track = np.column_stack([times, here.real, here.imag, np.angle(way) + 0 * times, speed * moving])
            count += 1
            samples = tuple(map(tuple, track.round(3).tolist()))
            yield RoadUser(
                id=FIRST_ID + count, kind="pedestrian", length=_PERSON, width=_PERSON, track=samples
            )
            if count == wanted:
                return


def _meetings(
    placer: CarPlacer, first: complex, way: complex, length: float
) -> Iterator[tuple[float, float]]:
    """Yield the metres along a walk at which each car's path crosses it, and the car's arrival in seconds."""
    for start in placer.starts:
        lanes = start.run.lanes
        seen = (lanes.points(lanes.metres) - first) / way
        for k in np.flatnonzero((seen.imag[:-1] * seen.imag[1:] <= 0) & (np.abs(seen[1:]) < length)):
            if seen[k].real > 0 and 3 < (arrival := start.arrival(float(k))) < placer.seconds - 1:
                yield float(seen[k].real), arrival


def _may_cross(placer: CarPlacer, crosswalk: Lanelet, times: Array) -> bool:
    """Return whether every light that guards a crosswalk is red at all the times."""
    conflict_map, walk = placer.conflict_map, placer.conflict_map.line(crosswalk.id)
    near = [conflict_map.lane_map.lanelets[k] for k in conflict_map.tree.query(walk, "dwithin", _GUARDS)]
    across = complex(*(crosswalk.centre[-1] - crosswalk.centre[0]))
    guards = [
        placer.lights[line.light]
        for lanelet in near
        for line in lanelet.stop_lines
        if line.light in placer.lights
        and walk.dwithin(shapely.Point(np.mean(line.ends, axis=0)), _GUARDS)
        and abs(math.cos(np.angle(complex(*np.subtract(*line.ends)) * across.conjugate()))) > 0.7
    ]
    return all(light.colour_at(time) == "red" for light in guards for time in times)
