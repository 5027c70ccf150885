"""Laying corridors along the routes of trips."""

import math
from collections.abc import Sequence
from itertools import permutations

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.geometry.lines import blurred
from gtns_env.geometry.road import Road
from gtns_env.roadmaps.lanes.corridor import DT, Corridor, LaneChange, Row, Trip, TripRows
from gtns_env.roadmaps.lanes.lines import STEP, Build
from gtns_env.roadmaps.lanes.network import Network
from gtns_env.roadmaps.lanes.strands import Bundle, Place, Strand, aligned, side_of
from gtns_env.roadmaps.lanes.tracing import OVERHANG, Traced, lead_in, trace, walls_near
from gtns_env.vehicles.vehicle import Vehicle

_BEHIND = 20.0  # metres of corridor behind a start
_LEAD_IN = 4.0, 3.0, 20.0  # its length is the greatest of so many seconds of driving, bodies and metres
_LANE_GAP = 1.5, 7.0  # metres between two rows that a lane change joins


def corridors(
    network: Network, road: Road, trips: Sequence[Trip], speed_step: float
) -> list[tuple[Corridor, list[int]]]:
    """Each with the indices of the trips of its ways. Trips share one if their routes and chassis allow."""
    groups: list[tuple[Bundle, dict[int, list[Place]]]] = []
    for k, trip in enumerate(trips):
        behind = network.predecessor(trip.route[0]) if trip.along < _BEHIND else None
        route = trip.route if behind is None else (behind, *trip.route)
        for bundle, members in [*groups, (Bundle(), {})]:
            alike = all(_chassis(trips[other].vehicle) == _chassis(trip.vehicle) for other in members)
            if alike and (places := bundle.admit(network, route)):
                groups += [] if members else [(bundle, members)]
                members[k] = places[behind is not None :]
                break
    return [
        (
            _corridor(network, road, bundle, [(trips[k], p) for k, p in members.items()], speed_step),
            [*members],
        )
        for bundle, members in groups
    ]


def _chassis(vehicle: Vehicle) -> tuple[float | None, ...]:
    return vehicle.wheelbase, vehicle.max_steering, vehicle.max_lateral_acceleration


def _corridor(
    network: Network, road: Road, bundle: Bundle, members: list[tuple[Trip, list[Place]]], speed_step: float
) -> Corridor:
    trips, strands = [trip for trip, _ in members], bundle.strands(network)
    progress = aligned(network, strands)
    uses = [_strands_of(network, strands, trip, places) for trip, places in members]
    starts = [
        np.interp(
            strands[own[0]].joints[places[0][0] - strands[own[0]].first] + trip.along, *progress[own[0]]
        )
        for (trip, places), (own, _, _) in zip(members, uses, strict=True)
    ]
    ends = [start + 1.1 * trip.length for start, trip in zip(starts, trips, strict=True)]
    used = sorted({k for _, _, allowed in uses for k in allowed})
    last = max(np.interp(strands[k].stations[-1], *progress[k]) for k in used)
    grid = np.arange(min(starts) - _BEHIND, min(max(ends), last) + _BEHIND, STEP)
    build, top = _build([trip.vehicle for trip in trips]), max(trip.top_speed for trip in trips)
    alongs = [np.interp(grid, *progress[k][::-1]) for k in used]
    lines = [trace(strands[k], at[[0, -1]], road, build, top) for k, at in zip(used, alongs, strict=True)]
    waylines, distances, stretches = _waylines(lines, alongs, speed_step * DT / 2, max(0.6 * top * DT, 4.0))

    rows: list[Row] = []
    for k, line, distance, stretch in zip(used, lines, distances, stretches, strict=True):
        strand, along = strands[k], _carried(distance, line.line.stations, line.along)
        begin = line.begin or (-OVERHANG if strand.first == min(bundle.sections) else 0.0)
        present = (along >= begin) & (along + build.front <= line.end)
        leaves = not strand.oncoming and line.end > strand.stations[-1] - STEP
        leaves = leaves and along[-1] > line.end and network.is_edge(strand.lanelets[-1].id)
        rows.append(
            Row(
                strand,
                np.column_stack([line.line.poses(distance), stretch]),
                along,
                present,
                leaves,
                len(rows),
            )
        )
    astray = {used.index(first) for (_, first, _), trip in zip(uses, trips, strict=True) if trip.astray}
    crossings = _crossings(network, rows, build, astray)
    ways = []
    for trip, start, (own, first, allowed) in zip(trips, starts, uses, strict=True):
        base, near = used.index(first), round(np.interp(start, grid, waylines))
        near = _nearest_wayline(rows[base], near, trip, speed_step)
        lanes = tuple(map(used.index, allowed)), used.index(own[-1])
        if trip.exact:
            row, wayline, state = _lead_in(
                rows[base], lines[base], distances[base], near, trip, build, speed_step
            )
            ways.append(TripRows(len(rows), None if state[3] else 0, wayline, state, *lanes))
            rows.append(row)
        else:
            ways.append(TripRows(base, *_on_lane(rows[base], near, trip, speed_step), *lanes))
    points = np.concatenate([row.poses[row.present | ~row.present.any(), :2] for row in rows])
    walls = walls_near(road.free, points, build.front + 8)
    obstacles = [walls_near(each, points, build.front + 8) for each in road.obstacles]
    return Corridor(rows, crossings, ways, walls, np.concatenate([walls[:0], *obstacles]), speed_step)


def _build(vehicles: Sequence[Vehicle]) -> Build:
    """For the largest of vehicles on one chassis, with some steering to spare."""
    centre, half_length, half_width, _ = np.max([vehicle.body for vehicle in vehicles], axis=0)
    curvature = 0.9 * math.tan(vehicles[0].max_steering) / vehicles[0].wheelbase
    return Build(half_length + centre, half_length - centre, half_width, curvature)


def _strands_of(
    network: Network, strands: list[Strand], trip: Trip, places: list[Place]
) -> tuple[list[int], int, list[int]]:
    """The strands of a trip's route, the one in which it starts, and all that it may use."""
    own: list[int] = []
    for k, place in enumerate(places):
        if not own or place not in strands[own[-1]].places:
            holders = [
                j for j, strand in enumerate(strands) if place in strand.places and not strand.oncoming
            ]
            own.append(max(holders, key=lambda j: len(set(places[k:]) & set(strands[j].places))))
    sections = range(places[0][0], places[-1][0] + 1)
    # A car whose lane ends has its work cut out to get into the next one.
    last = strands[own[0]].lanelets[-1].id
    ends = not network.successors(last) and not network.is_edge(last)
    beside = [
        j
        for j, other in enumerate(strands)
        if (trip.overtakes or trip.astray or not other.oncoming)
        and any(
            side_of(network, strands[k], section, other)
            for k in (own[:1] if ends else own)
            for section in sections
        )
    ]
    against = [
        j
        for j in beside
        if strands[j].oncoming and side_of(network, strands[own[0]], sections[0], strands[j])
    ]
    return own, against[0] if trip.astray else own[0], sorted({*own, *beside})


def _carried(values: Array, source: Array, target: Array) -> Array:
    """Interpolated, and carried on at a slope of 1 past both ends."""
    return np.interp(values, source, target) + values - np.clip(values, source[0], source[-1])


def _waylines(
    lines: list[Traced], alongs: list[Array], spacing: float, blur: float
) -> tuple[Array, Array, Array]:
    """The wayline at each point of a common grid; and (rows, N) each line's distance and stretch on each.

    Stretches are blurred over so many metres, since each change in one is a change of speed.
    """
    exact = np.array([_carried(at, n.along, n.line.stations) for n, at in zip(lines, alongs, strict=True)])
    there = np.array([(at >= n.begin) & (at <= n.end) for n, at in zip(lines, alongs, strict=True)])
    there |= ~there.any(axis=0)
    gains = np.maximum(blurred(np.gradient(exact, axis=1).T, blur / STEP, False).T, 1e-3)
    longest = (gains * there).max(axis=0)
    waylines = (np.cumsum(longest) - longest[0]) / spacing
    whole = np.arange(int(waylines[-1]))
    rough = np.array([np.interp(whole, waylines, each) for each in np.where(there, gains / longest, 1.0)])
    stretches = np.clip(blurred(rough.T, blur / spacing, False).T, 0.2, 1.0)
    distances = (np.cumsum(stretches, axis=1) - stretches / 2) * spacing
    for distance, own, inside in zip(distances, exact, there, strict=True):
        drift = own - _carried(waylines * spacing, whole * spacing, distance)
        distance += np.median(drift[inside] if inside.any() else drift)
    return waylines, distances, stretches


def _crossings(network: Network, rows: list[Row], build: Build, astray: set[int]) -> list[LaneChange]:
    crossings = []
    for own, other in permutations(rows, 2):
        sides = np.array([side_of(network, own.strand, at, other.strand) for at, _ in own.strand.places])
        gap = np.hypot(*(own.poses - other.poses)[:, :2].T)
        abreast = own.present & other.present & (gap > _LANE_GAP[0]) & (gap < _LANE_GAP[1])
        for side in set(sides.tolist()) - {0}:
            # There is always a way out of a lane in which a car has no business.
            lawful = (sides == side) & [
                n.border(-side if own.strand.oncoming else side).crossable
                or n.use != "road"
                or own.base in astray
                for n in own.strand.lanelets
            ]
            enterable = np.array([lanelet.use == "road" for lanelet in other.strand.lanelets])
            allowed = abreast.copy()
            for ahead in np.linspace(-build.rear, build.front, 4):
                allowed &= lawful[own.lanelets(ahead)] & enterable[other.lanelets(ahead)]
            crossings += [LaneChange(own.base, other.base, side, allowed)] if allowed.any() else []
    return crossings


def _nearest_wayline(row: Row, about: int, trip: Trip, speed_step: float) -> int:
    close = np.abs(np.arange(len(row.poses)) - about) * speed_step * DT < _BEHIND
    return int(np.where(close, np.hypot(*(trip.start[:2] - row.poses[:, :2]).T), np.inf).argmin())


def _on_lane(base: Row, at: int, trip: Trip, speed_step: float) -> tuple[int, int, Array]:
    """The level, `TripRows.first` and the state of a trip that may start on a vertex of its lane."""
    level = int(trip.start[3] / speed_step + 1e-6)
    at -= (at + level) % 2
    x, y, heading, curvature, stretch = base.poses[at]
    steering = math.atan(trip.vehicle.wheelbase * curvature)
    return level, at + level, np.array([x, y, heading, level * speed_step * stretch, steering])


def _lead_in(
    base: Row, lane: Traced, distances: Array, at: int, trip: Trip, build: Build, speed_step: float
) -> tuple[Row, int, Array]:
    """The row, `TripRows.first` and the start's state. Its stretch makes up for a start between waylines."""
    spacing, speed, waylines = speed_step * DT / 2, trip.start[3], np.arange(len(distances))
    apart = trip.start[:2] - base.poses[:, :2]
    begins = distances[at] + apart[at] @ [math.cos(base.poses[at, 2]), math.sin(base.poses[at, 2])]
    joins = min(
        at + round(max(_LEAD_IN[0] * speed, _LEAD_IN[1] * trip.vehicle.length, _LEAD_IN[2]) / spacing),
        len(distances) - 1,
    )
    line = lead_in(lane, (begins, distances[joins]), trip.start, build)

    along = line.stations[-2] + distances - distances[joins]
    stands = line.stations[1] + speed * DT / 2
    first = 2 * ((int(np.searchsorted(along, stands + 1e-9)) - 1) // 2)
    t = np.clip((waylines - first) / (joins - first), 0.0, 1.0)
    spare = stands - along[first]
    along = along + spare * (1 - t**3 * (10 - 15 * t + 6 * t * t))
    stretch = base.poses[:, 4] - spare * 30 * (t * (1 - t)) ** 2 / ((joins - first) * spacing)
    poses = np.where((waylines < joins)[:, None], np.column_stack([line.poses(along), stretch]), base.poses)
    own = np.interp(along, line.stations[[1, -2]], [begins, distances[joins]])
    own += along - np.clip(along, *line.stations[[1, -2]])
    x, y, heading, curvature = line.poses(line.stations[1:2])[0]
    row = base._replace(
        poses=poses,
        along=_carried(own, distances, base.along),
        present=np.maximum.accumulate(base.present[::-1])[::-1],
        joins=joins,
    )
    return row, first, np.array([x, y, heading, speed, math.atan(trip.vehicle.wheelbase * curvature)])
