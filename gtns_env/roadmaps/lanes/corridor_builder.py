"""Building corridors along the routes of trips: their waylines, rows, lane changes and lead-ins."""

import math
from collections.abc import Sequence
from itertools import permutations

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.geometry.lines import blurred
from gtns_env.geometry.road import Road
from gtns_env.roadmaps.lanes.corridor import DT, NEARBY, Corridor, LaneChange, Row, Trip, TripRows
from gtns_env.roadmaps.lanes.network import Network
from gtns_env.roadmaps.lanes.path_fitting import STEP, VehicleEnvelope
from gtns_env.roadmaps.lanes.paths import OVERHANG, LanePath, lane_path, lead_in_path, walls_near
from gtns_env.roadmaps.lanes.sequences import LaneletSequence, RoadSections, SectionLanelet, aligned, side_of
from gtns_env.vehicles.vehicle import Vehicle

_BEHIND = 20.0  # metres of corridor behind a start
_LEAD_IN = 4.0, 3.0, 20.0  # its length is the greatest of so many seconds of driving, bodies and metres
_LANE_GAP = 1.5, 7.0  # metres between two rows that a lane change joins


def corridors(
    network: Network, road: Road, trips: Sequence[Trip], speed_step: float
) -> list[tuple[Corridor, list[int]]]:
    """Group the trips into corridors, and return each corridor with the indices of its trips.

    Trips share one if their routes overlap without diverging and their vehicles have the same chassis.
    `speed_step` is the m/s between two speed levels.
    """
    groups: list[tuple[RoadSections, dict[int, list[SectionLanelet]]]] = []
    for k, trip in enumerate(trips):
        behind = _lanelets_behind(network, trip)
        route = (*behind, *trip.route)
        for group, members in [*groups, (RoadSections(), {})]:
            alike = all(_chassis(trips[other].vehicle) == _chassis(trip.vehicle) for other in members)
            if alike and (places := group.admit(network, route)):
                if not members:
                    groups.append((group, members))
                members[k] = places[len(behind) :]
                break
    return [
        (
            _corridor(network, road, group, [(trips[k], p) for k, p in members.items()], speed_step),
            [*members],
        )
        for group, members in groups
    ]


def _back(trip: Trip) -> float:
    """Return the metres by which a trip's start range reaches farther back than that of a logged vehicle."""
    return max(NEARBY.metres[0] - span.metres[0], 0.0) + span.history if (span := trip.start_range) else 0.0


def _lanelets_behind(network: Network, trip: Trip) -> list[int]:
    """Return the lanelets before a trip's first that hold its start range, and one more if it ends close."""
    behind, metres = list[int](), trip.along - _back(trip)
    while metres < _BEHIND and (key := network.predecessor([*behind, *trip.route][0])) is not None:
        behind.insert(0, key)
        metres = metres + network.lanelets[key].length if metres < 0 < _back(trip) else _BEHIND
    return behind


def _chassis(vehicle: Vehicle) -> tuple[float | None, ...]:
    return vehicle.wheelbase, vehicle.max_steering, vehicle.max_lateral_acceleration


def _corridor(
    network: Network,
    road: Road,
    group: RoadSections,
    members: list[tuple[Trip, list[SectionLanelet]]],
    speed_step: float,
) -> Corridor:
    """Build the corridor of one group of trips, each given with its route's place in the `group`."""
    trips, sequences = [trip for trip, _ in members], group.sequences(network)
    progress = aligned(network, sequences)
    uses = [_sequences_of(network, sequences, trip, places) for trip, places in members]
    starts = [
        np.interp(
            sequences[own[0]].joints[places[0][0] - sequences[own[0]].first] + trip.along, *progress[own[0]]
        )
        for (trip, places), (own, _, _) in zip(members, uses, strict=True)
    ]
    ends = [start + 1.1 * trip.length for start, trip in zip(starts, trips, strict=True)]
    used = sorted({k for _, _, allowed in uses for k in allowed})
    last = max(np.interp(sequences[k].stations[-1], *progress[k]) for k in used)
    first_start = min(start - _back(trip) for start, trip in zip(starts, trips, strict=True))
    grid = np.arange(first_start - _BEHIND, min(max(ends), last) + _BEHIND, STEP)
    envelope, top = _envelope([trip.vehicle for trip in trips]), max(trip.top_speed for trip in trips)
    alongs = [np.interp(grid, *progress[k][::-1]) for k in used]
    paths = [
        lane_path(sequences[k], at[[0, -1]], road, envelope, top) for k, at in zip(used, alongs, strict=True)
    ]
    waylines, distances, stretches = _waylines(paths, alongs, speed_step * DT / 2, max(0.6 * top * DT, 4.0))

    rows: list[Row] = []
    for k, lane, distance, stretch in zip(used, paths, distances, stretches, strict=True):
        sequence, along = sequences[k], _extrapolated(distance, lane.path.stations, lane.along)
        begin = lane.begin or (-OVERHANG if sequence.first == min(group.sections) else 0.0)
        present = (along >= begin) & (along + envelope.front <= lane.end)
        leaves = along[-1] > lane.end and sequence.leaves_map(
            network, lane.end > sequence.stations[-1] - STEP
        )
        rows.append(
            Row(
                sequence,
                np.column_stack([lane.path.poses(distance), stretch]),
                along,
                present,
                leaves,
                len(rows),
            )
        )
    astray = {used.index(first) for (_, first, _), trip in zip(uses, trips, strict=True) if trip.astray}
    changes = _lane_changes(network, rows, envelope, astray)
    trip_rows = []
    for trip, start, (own, first, allowed) in zip(trips, starts, uses, strict=True):
        base, near = used.index(first), round(np.interp(start, grid, waylines))
        near = _nearest_wayline(rows[base], near, trip, speed_step)
        lanes = tuple(map(used.index, allowed)), used.index(own[-1])
        if trip.exact:
            row, wayline, state = _lead_in(
                rows[base], paths[base], distances[base], near, trip, envelope, speed_step
            )
            trip_rows.append(TripRows(len(rows), None if state[3] else 0, wayline, state, *lanes))
            rows.append(row)
        else:
            trip_rows.append(TripRows(base, *_on_lane(rows[base], near, trip, speed_step), *lanes))
    points = np.concatenate([row.poses[row.present | ~row.present.any(), :2] for row in rows])
    walls = walls_near(road.free, points, envelope.front + 8)
    obstacles = [walls_near(each, points, envelope.front + 8) for each in road.obstacles]
    return Corridor(rows, changes, trip_rows, walls, np.concatenate([walls[:0], *obstacles]), speed_step)


def _envelope(vehicles: Sequence[Vehicle]) -> VehicleEnvelope:
    """Return the envelope of vehicles on one chassis, with a tenth of the greatest curvature in reserve."""
    centre, half_length, half_width, _ = np.max([vehicle.body for vehicle in vehicles], axis=0)
    curvature = 0.9 * math.tan(vehicles[0].max_steering) / vehicles[0].wheelbase
    return VehicleEnvelope(half_length + centre, half_length - centre, half_width, curvature)


def _sequences_of(
    network: Network, sequences: list[LaneletSequence], trip: Trip, places: list[SectionLanelet]
) -> tuple[list[int], int, list[int]]:
    """Return the indices of the sequences on a trip's route, of its first one, and of all it may use."""
    own: list[int] = []
    for k, place in enumerate(places):
        if not own or place not in sequences[own[-1]].places:
            holders = [
                j
                for j, sequence in enumerate(sequences)
                if place in sequence.places and not sequence.oncoming
            ]
            own.append(max(holders, key=lambda j: len(set(places[k:]) & set(sequences[j].places))))
    sections = range(places[0][0], places[-1][0] + 1)
    # A car whose lane ends gets only the lanes beside that one: merging is all it has time for.
    last = sequences[own[0]].lanelets[-1].id
    ends = not network.successors(last) and not network.is_edge(last)
    beside = [
        j
        for j, other in enumerate(sequences)
        if (trip.overtakes or trip.astray or not other.oncoming)
        and any(
            side_of(network, sequences[k], section, other)
            for k in (own[:1] if ends else own)
            for section in sections
        )
    ]
    against = [
        j
        for j in beside
        if sequences[j].oncoming and side_of(network, sequences[own[0]], sections[0], sequences[j])
    ]
    return own, against[0] if trip.astray else own[0], sorted({*own, *beside})


def _extrapolated(values: Array, source: Array, target: Array) -> Array:
    """Interpolate `values` from `source` to `target`, and extrapolate at a slope of 1 past both ends."""
    return np.interp(values, source, target) + values - np.clip(values, source[0], source[-1])


def _waylines(
    paths: list[LanePath], alongs: list[Array], spacing: float, blur: float
) -> tuple[Array, Array, Array]:
    """Space N waylines along some paths, at most `spacing` metres apart on any of them.

    `alongs` has each path's lane distance at the points of a common grid. Return the fractional wayline of
    each grid point, and each path's distance and stretch (rows, N) on each wayline. Stretches are smoothed
    over `blur` metres, since each change in one is a change of speed.
    """
    exact = np.array(
        [_extrapolated(at, n.along, n.path.stations) for n, at in zip(paths, alongs, strict=True)]
    )
    there = np.array([(at >= n.begin) & (at <= n.end) for n, at in zip(paths, alongs, strict=True)])
    there |= ~there.any(axis=0)
    gains = np.maximum(blurred(np.gradient(exact, axis=1).T, blur / STEP, False).T, 1e-3)
    longest = (gains * there).max(axis=0)
    waylines = (np.cumsum(longest) - longest[0]) / spacing
    whole = np.arange(int(waylines[-1]))
    rough = np.array([np.interp(whole, waylines, each) for each in np.where(there, gains / longest, 1.0)])
    stretches = np.clip(blurred(rough.T, blur / spacing, False).T, 0.2, 1.0)
    distances = (np.cumsum(stretches, axis=1) - stretches / 2) * spacing
    for distance, own, inside in zip(distances, exact, there, strict=True):
        drift = own - _extrapolated(waylines * spacing, whole * spacing, distance)
        distance += np.median(drift[inside] if inside.any() else drift)
    return waylines, distances, stretches


def _lane_changes(
    network: Network, rows: list[Row], envelope: VehicleEnvelope, astray: set[int]
) -> list[LaneChange]:
    """Return the lane changes between adjacent rows, each open where it is lawful for the whole body.

    `astray` has the oncoming rows in which some trip starts, which may be left across any line.
    """
    changes = []
    for own, other in permutations(rows, 2):
        sides = np.array(
            [side_of(network, own.sequence, at, other.sequence) for at, _ in own.sequence.places]
        )
        gap = np.hypot(*(own.poses - other.poses)[:, :2].T)
        abreast = own.present & other.present & (gap > _LANE_GAP[0]) & (gap < _LANE_GAP[1])
        for side in set(sides.tolist()) - {0}:
            # A car may always leave a closed lane, or an oncoming one in which it starts.
            lawful = (sides == side) & [
                n.border(-side if own.sequence.oncoming else side).crossable
                or n.use != "road"
                or own.base in astray
                for n in own.sequence.lanelets
            ]
            enterable = np.array([lanelet.use == "road" for lanelet in other.sequence.lanelets])
            allowed = abreast.copy()
            for ahead in np.linspace(-envelope.rear, envelope.front, 4):
                allowed &= lawful[own.lanelets(ahead)] & enterable[other.lanelets(ahead)]
            if allowed.any():
                changes.append(LaneChange(own.base, other.base, side, allowed))
    return changes


def _nearest_wayline(row: Row, about: int, trip: Trip, speed_step: float) -> int:
    """Return the wayline nearest to a trip's start, among those close to the estimate `about`."""
    close = np.abs(np.arange(len(row.poses)) - about) * speed_step * DT < _BEHIND
    return int(np.where(close, np.hypot(*(trip.start[:2] - row.poses[:, :2]).T), np.inf).argmin())


def _on_lane(base: Row, at: int, trip: Trip, speed_step: float) -> tuple[int, int, Array]:
    """Return the level, `TripRows.first` and start state (5,) of a trip that starts on a lane's vertex."""
    level = int(trip.start[3] / speed_step + 1e-6)
    at -= (at + level) % 2
    x, y, heading, curvature, stretch = base.poses[at]
    steering = math.atan(trip.vehicle.wheelbase * curvature)
    return level, at + level, np.array([x, y, heading, level * speed_step * stretch, steering])


def _lead_in(
    base: Row,
    lane: LanePath,
    distances: Array,
    at: int,
    trip: Trip,
    envelope: VehicleEnvelope,
    speed_step: float,
) -> tuple[Row, int, Array]:
    """Return the row from a trip's exact start onto its lane, `TripRows.first`, and the start state (5,).

    The row's stretch makes up for a start between waylines.
    """
    spacing, speed, waylines = speed_step * DT / 2, trip.start[3], np.arange(len(distances))
    apart = trip.start[:2] - base.poses[:, :2]
    begins = distances[at] + apart[at] @ [math.cos(base.poses[at, 2]), math.sin(base.poses[at, 2])]
    joins = min(
        at + round(max(_LEAD_IN[0] * speed, _LEAD_IN[1] * trip.vehicle.length, _LEAD_IN[2]) / spacing),
        len(distances) - 1,
    )
    path = lead_in_path(lane, (begins, distances[joins]), trip.start, envelope)

    along = path.stations[-2] + distances - distances[joins]
    stands = path.stations[1] + speed * DT / 2
    first = 2 * ((int(np.searchsorted(along, stands + 1e-9)) - 1) // 2)
    t = np.clip((waylines - first) / (joins - first), 0.0, 1.0)
    spare = stands - along[first]
    along = along + spare * (1 - t**3 * (10 - 15 * t + 6 * t * t))
    stretch = base.poses[:, 4] - spare * 30 * (t * (1 - t)) ** 2 / ((joins - first) * spacing)
    poses = np.where((waylines < joins)[:, None], np.column_stack([path.poses(along), stretch]), base.poses)
    own = np.interp(along, path.stations[[1, -2]], [begins, distances[joins]])
    own += along - np.clip(along, *path.stations[[1, -2]])
    x, y, heading, curvature = path.poses(path.stations[1:2])[0]
    row = base._replace(
        poses=poses,
        along=_extrapolated(own, distances, base.along),
        present=np.maximum.accumulate(base.present[::-1])[::-1],
        joins=joins,
    )
    return row, first, np.array([x, y, heading, speed, math.atan(trip.vehicle.wheelbase * curvature)])
