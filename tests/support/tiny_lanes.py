"""Lanelets, raw maps and corridors of a few lanes, built in memory."""

import numpy as np

from gtns_env.maps.junctions import Junctions
from gtns_env.maps.lane_map import LEFT, RIGHT, Border, Lanelet, LaneMap
from gtns_env.maps.raw.raw_map import RawBorder, RawLane, RawMap
from gtns_env.roadmaps.lanes.corridor import Trip
from gtns_env.roadmaps.lanes.corridor_builder import corridors
from gtns_env.roadmaps.lanes.network import Network
from gtns_env.vehicles.vehicle import Vehicle

WIDTH = 3.5
SPEED_STEP = 2.0  # m/s, which puts waylines 1 m apart
CAR = Vehicle.bicycle(
    wheelbase=2.7, length=4.5, width=1.8, max_speed=30, max_acceleration=8, max_steering=0.6
)


def arc(radius, start, end, count=40):
    """Return points around the origin, from one angle to another in degrees."""
    angles = np.radians(np.linspace(start, end, count))
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


def _borders(centre, width):
    """Return the left and right border of a centre line. `width` is a number, or one for each point."""
    centre = np.array(centre, float)
    ahead = np.gradient(centre, axis=0)
    aside = ahead[:, ::-1] * [-1, 1] * (np.asarray(width) / 2 / np.hypot(*ahead.T))[:, None]
    return centre + aside, centre - aside


def lanelet(key, centre, successors=(), *, width=WIDTH, left=None, right=None, **fields):
    """Return a lanelet. `left` and `right` have the fields of its borders."""
    left, right = (
        Border(points=tuple(map(tuple, points.tolist())), **(side or {}))
        for points, side in zip(_borders(centre, width), (left, right), strict=True)
    )
    return Lanelet(id=key, left=left, right=right, successors=tuple(successors), **fields)


def network_of(*lanelets):
    return Network(LaneMap(lanelets=lanelets))


def two_lanes(crossable=True):
    """Return 200 m of road along x: lanelets 1 and 2 at y = 0, and 11 and 12 to their left."""
    lanelets = []
    for key, (start, end) in {1: (0, 100), 2: (100, 200)}.items():
        for own, other, y, side in (key, key + 10, 0, "left"), (key + 10, key, WIDTH, "right"):
            border = {side: {"neighbour": other, "crossable": crossable}}
            lanelets.append(lanelet(own, [(start, y), (end, y)], [own + 1] if key == 1 else [], **border))
    return network_of(*lanelets)


def trip(x=30.0, y=0.0, speed=4.0, route=(1,), **fields):
    """Return a trip that starts along x, on a lanelet that begins at x = 0."""
    usual = {"vehicle": CAR, "along": x, "length": 60.0, "top_speed": 8.0, "exact": False}
    return Trip(start=np.array([x, y, 0.0, speed]), route=route, **usual | fields)


def corridor_of(network, *trips):
    ((corridor, _),) = corridors(network, network.surface, trips, SPEED_STEP)
    return corridor


def raw_lane(centre, successors=(), *, width=WIDTH, use="road", **fields):
    left, right = (RawBorder(np.pad(points, ((0, 0), (0, 1)))) for points in _borders(centre, width))
    return RawLane("a lane", {LEFT: left, RIGHT: right}, use, set(successors), **fields)


def raw_map(lanes, **fields):
    """Return the raw map of lanes by id, each named "lane ID"."""
    raw = RawMap(**fields)
    for key, lane in lanes.items():
        lane.name = f"lane {key}"
        raw.add(key, lane)
    return raw


def junctions_of(raw):
    lanelets = {key: lanelet(key, n.centre[:, :2], sorted(n.successors)) for key, n in raw.lanes.items()}
    ramps = {key for key, lane in raw.lanes.items() if lane.is_ramp}
    return Junctions(lanelets, ramps=ramps, incoming=set(), inner={})


def crossing(**fields):
    """Return two one-way roads that cross: lanes 1, 2 and 3 run east, and 11, 12 and 13 north."""
    lanes = {}
    for key, (start, end) in {1: (-50, -8), 2: (-8, 8), 3: (8, 50)}.items():
        for own, centre in (key, [(start, 0), (end, 0)]), (key + 10, [(0, start), (0, end)]):
            lanes[own] = raw_lane(centre, [own + 1] if key < 3 else [], in_junction=key == 2)
    return raw_map(lanes, **fields)
