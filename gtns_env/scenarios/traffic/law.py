"""The law as barred edges and closed moves: limits, stop signs and lights.

Closed lanes and solid lines need nothing here, since no roadmap has an edge into or across one.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.maps.lane_map import StopLine
from gtns_env.maps.recording import Light
from gtns_env.roadmaps.lanes.corridor import DT, Row
from gtns_env.roadmaps.lanes.network import Network
from gtns_env.scenarios.traffic.course import Course

SIDEWAYS = 4.0  # m/s^2 that a driver bears, except to miss an obstacle

_SHORT = 0.05  # metres by which a car stays short of a line
_DOUBT = 0.15  # seconds to either side of the moment at which a car is reckoned to pass a line
_BRAKING = 3.0  # m/s^2: a car that would have needed more when the light turned yellow may pass
_TICK = 0.05  # seconds
_LONGEST_YELLOW = 8.0  # seconds


class Stop(NamedTuple):
    row: int
    wayline: float  # of the rear axle, when the front is at the line
    light: Light | None  # or else it has a stop sign


class Law(NamedTuple):
    allowed: Array  # (E,)
    closed: list[Array]  # for each step, the edges on which the car may not set off
    goals: Array  # (V,) at the map's edge, with no line left to stop at
    lawful: Array  # (V,) from where it need not break a limit


def law_of(course: Course, stops: Sequence[Stop], steps: int) -> Law:
    """A car that can't keep the limits may only brake until it can."""
    roadmap, (before, after) = course.roadmap, course.edge_waylines
    possible, goals = course.own_edges.copy(), course.at_edge.copy()
    closed = [[np.empty(0, np.intp)] for _ in range(steps)]
    for stop in stops:
        goals &= (roadmap.rows[:, 0] != stop.row) | (roadmap.waylines > stop.wayline)
        # Cars stand on even waylines, so only one that has stood can leave the last of them.
        line = stop.wayline if stop.light else 2 * (stop.wayline // 2)
        crossing = (before <= line) & (line < after)
        crossing &= (course.edge_rows[0] == stop.row) | (course.edge_rows[1] == stop.row)
        if stop.light is None:
            possible &= ~crossing | course.standing[course.tails]
        else:
            for step, edges in enumerate(_against_light(course, np.flatnonzero(crossing), stop, steps)):
                closed[step].append(edges)
    within = possible & ~_too_fast(course)
    lawful = course.leads_to(goals | course.standing, within)
    speeds, levels = roadmap.states[:, 3], roadmap.levels
    braking = (levels[course.heads] < levels[course.tails]) | (
        lawful[course.heads] & (speeds[course.heads] < speeds[course.tails])
    )
    mending = possible & braking & ~lawful[course.tails]
    allowed = (within & lawful[course.heads]) | (mending & course.leads_to(lawful, mending)[course.heads])
    return Law(allowed, [(edges := np.concatenate(each))[allowed[edges]] for each in closed], goals, lawful)


def speed_limits(course: Course) -> Array:
    """(rows, N) the lowest limit under any part of the body."""
    limits = np.full(course.free.shape, math.inf)
    centre, half = course.roadmap.body[:2]
    for k, row in course.own_rows.items():
        own = np.array([lanelet.speed_limit or math.inf for lanelet in row.strand.lanelets])
        limits[k] = np.min(
            [own[row.lanelets(centre + n * (half + 0.5))] for n in np.linspace(-1, 1, 5)], axis=0
        )
    return limits


def stops_of(course: Course, network: Network, lights: Sequence[Light]) -> list[Stop]:
    """The lines on a car's rows. In an oncoming lane, those of its own side hold."""
    working = {n.id: n for n in lights if any(colour in ("red", "green") for colour, _ in n.phases)}
    oncoming = [k for k, row in course.own_rows.items() if row.strand.oncoming]
    stops = []
    for k, row in course.own_rows.items():
        keys = [] if row.strand.oncoming else [lanelet.id for lanelet in row.strand.lanelets]
        for j, key in enumerate(keys):
            for line in network.stop_lines(key, keys[j + 1 :]):
                light = (
                    working.get(line.light) if line.control == "light" and line.light is not None else None
                )
                if (light or line.control == "stop") and (at := _reaches(course, row, j, line)) is not None:
                    stops += [Stop(each, at, light) for each in (k, *oncoming)]
    return stops


def eased(course: Course, stops: Sequence[Stop]) -> list[Stop]:
    """For a car that is too late to stop: it stops as soon as it can while its centre is still behind a
    line, and otherwise drives on."""
    standing = course.reached(course.own_edges) & course.standing
    soonest = course.roadmap.waylines[standing].min(initial=math.inf)
    half = course.roadmap.body[1] / course.corridor.spacing
    return [s._replace(wayline=max(s.wayline, soonest)) for s in stops if soonest <= s.wayline + half]


def is_over_a_red_line(course: Course, stops: Sequence[Stop]) -> bool:
    """Whether it starts with its front past a line at which it should be waiting, and its centre not."""
    start, half = course.roadmap.waylines[course.start], course.roadmap.body[1] / course.corridor.spacing
    return any(
        stop.row == course.way.lead_in
        and 0 < start - stop.wayline < half
        and stop.light.colour_at(0) == "red"
        for stop in stops
        if stop.light
    )


def _too_fast(course: Course) -> Array:
    paths, vehicle = course.roadmap.trajectories, course.trip.vehicle
    speeds, limits = np.ascontiguousarray(paths[..., 3]), speed_limits(course)
    fastest = speeds.max(axis=1, initial=0.0)
    sideways = (speeds[:, ::2] ** 2 * np.abs(np.tan(paths[:, ::2, 4]))).max(
        axis=1, initial=0.0
    ) / vehicle.wheelbase
    breach = (sideways > SIDEWAYS) & (np.abs(course.roadmap.manoeuvres[:, 1]) < 2)
    for limit in np.unique(limits[limits < fastest.max(initial=0.0)]):
        breach |= (fastest > limit) & course.touches(limits == limit)
    return np.asarray(breach)


def _reaches(course: Course, row: Row, lanelet: int, line: StopLine) -> float | None:
    """The wayline at which a front corner comes to a line, if that is within the corridor."""
    ends, strand = np.array(line.ends), row.strand
    along = strand.joints[lanelet] + strand.piece(strand.first + lanelet).project(
        shapely.Point(ends.mean(axis=0))
    )
    centre, half_length, half_width, _ = course.roadmap.body
    near = np.flatnonzero(np.abs(row.along + centre + half_length - along) < 8.0)
    if len(near) < 2:
        return None
    heading = np.exp(1j * row.poses[near, 2])
    across = complex(*(ends[1] - ends[0])) or 1j * heading[len(near) // 2]
    normal = 1j * across / abs(across)
    normal *= math.copysign(1.0, (heading[len(near) // 2] / normal).real)
    front = (row.poses[near, :2] - ends[0]) @ [1, 1j] + (centre + half_length) * heading
    past = (front / normal).real + half_width * np.abs((heading / normal).imag) + _SHORT
    return float(np.interp(0.0, np.maximum.accumulate(past), near))


def _against_light(course: Course, edges: Array, stop: Stop, steps: int) -> list[Array]:
    """For each step, those of the edges across a line that would pass it when they may not."""
    assert stop.light is not None
    times = np.arange(-round(_LONGEST_YELLOW / _TICK), round((steps + 1) * DT / _TICK)) * _TICK
    colours = np.array([stop.light.colour_at(time) for time in times])
    last_go = np.maximum.accumulate(np.where(np.isin(colours, ("green", "off")), times, -math.inf))
    waited = np.where(colours == "red", math.inf, times - last_go)
    before, after = (each[edges] for each in course.edge_waylines)
    v0, v1 = (course.roadmap.states[ends[edges], 3] for ends in (course.tails, course.heads))
    speed = np.sqrt(v0**2 + (v1**2 - v0**2) * (stop.wayline - before) / (after - before))
    moment = DT * (stop.wayline - before) / (after - before) * (v0 + v1) / (v0 + speed + 1e-9)
    moments = np.maximum(moment + _DOUBT * np.array([[-1.0], [0.0], [1.0]]), 0.0)
    grace = speed / (2 * _BRAKING)
    return [
        edges[(waited[np.searchsorted(times, step * DT + moments - 1e-9)] > grace).any(axis=0)]
        for step in range(steps)
    ]
