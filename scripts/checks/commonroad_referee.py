"""Holds trips against a CommonRoad XML file with commonroad-io and shapely, and nothing of gtns_env."""

import math
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from commonroad.common.file_reader import CommonRoadFileReader
from commonroad_law import Drive, Finding, Law

TWIN = 1.0  # metres: a recording that starts this near a planning problem's start is of the same car
SEAM = 0.2  # metres: half the widest gap between lanelets that counts as road
OVERHANG = 0.05  # metres by which a body may pass the road's edge


class Verdict(NamedTuple):
    findings: list[Finding]
    moved: list[tuple[float, float]]  # for each trip, its start against the file's, in metres and m/s
    nearest: float  # metres between a player and anybody else
    users: int  # how many others were on the road


def referee(path: Path, trips: list[Drive], seconds: float) -> Verdict:
    """`seconds` is how long the scene lasts."""
    scenario, problem_set = CommonRoadFileReader(str(path)).open()
    problems = {key: each.initial_state for key, each in problem_set.planning_problem_dict.items()}
    first = min((problems[t.id].time_step for t in trips if t.problem), default=None)
    if first is None:
        first = max(scenario.obstacle_by_id(trip.id).initial_state.time_step for trip in trips)
    starts = [
        problems[t.id] if t.problem else scenario.obstacle_by_id(t.id).state_at_time(first) for t in trips
    ]
    moved = [
        (math.dist(trip.poses[0, :2], _place(start)), trip.speeds[0] - _middle(start.velocity))
        for trip, start in zip(trips, starts, strict=True)
    ]
    egos = [_place(start) for trip, start in zip(trips, starts, strict=True) if trip.problem]
    others = [
        each
        for each in (*scenario.static_obstacles, *scenario.dynamic_obstacles)
        if each.obstacle_id not in {trip.id for trip in trips if not trip.problem}
        and not _is_twin(each, egos, first)
    ]
    gaps = list(_gaps(trips, others, first, scenario.dt))
    findings = [
        Finding("overlap", trip.id, time, f"with {other}") for gap, trip, time, other in gaps if gap <= 0
    ]
    law = Law(scenario, first)
    for trip in trips:
        findings += [*_off_road(law, trip), *_vanishes(law, trip, seconds), *law.breaches(trip)]
    return Verdict(findings, moved, min((gap for gap, *_ in gaps), default=math.inf), len(others))


def _middle(value: Any) -> float:
    return (value.start + value.end) / 2 if hasattr(value, "start") else value


def _place(state: Any) -> Any:
    return state.position if isinstance(state.position, np.ndarray) else state.position.center.coords[0]


def _is_twin(obstacle: Any, egos: list[Any], first: int) -> bool:
    state = obstacle.state_at_time(first) if obstacle.obstacle_role.value == "dynamic" else None
    return state is not None and any(math.dist(_place(state), ego) < TWIN for ego in egos)


def _shape(occupancy: Any) -> Any:
    if hasattr(occupancy, "occupancies"):
        return shapely.union_all([_shape(part) for part in occupancy.occupancies])
    # commonroad-io 2026.1 gives a circle's polygon half its radius.
    return (
        occupancy.center.buffer(occupancy.radius)
        if hasattr(occupancy, "radius")
        else occupancy.shapely_object
    )


def _gaps(
    trips: list[Drive], others: list[Any], first: int, dt: float
) -> Iterator[tuple[float, Drive, float, str]]:
    """For each pair, the least distance and when it first occurs: at every step of the file for its
    obstacles, and every 0.02 s for two players."""
    for trip in trips:
        times = np.arange(0.0, trip.times[-1] + 1e-6, dt)
        bodies = trip.bodies(times)
        for other in others:
            found = (other.occupancy_at_time(first + step) for step in range(len(times)))
            gaps = shapely.distance(bodies, [each and _shape(each) for each in found])
            if not np.isnan(gaps).all():
                name = f"{other.obstacle_type.value} {other.obstacle_id}"
                yield float(np.nanmin(gaps)), trip, times[np.nanargmin(gaps)], name
    for trip, other in combinations(trips, 2):
        times = np.arange(0.0, min(trip.times[-1], other.times[-1]) + 1e-6, 0.02)
        gaps = shapely.distance(trip.bodies(times), other.bodies(times))
        yield float(gaps.min()), trip, times[gaps.argmin()], f"player {other.id}"


def _beyond(lanelet: Any, end: int) -> Any:
    """The road that must go on past the map's edge."""
    left, right = lanelet.left_vertices[end], lanelet.right_vertices[end]
    line = shapely.LineString(lanelet.center_vertices)
    inside = line.interpolate(min(1.0, line.length / 2) * (1 if end == 0 else -1)).coords[0]
    outward = lanelet.center_vertices[end] - inside
    reach = 60 * outward / np.hypot(*outward)
    return shapely.MultiPoint([left, right, left + reach, right + reach]).convex_hull


def _off_road(law: Law, trip: Drive) -> Iterator[Finding]:
    parts = [law.areas[each.lanelet_id] for each in law.open]
    parts += [_beyond(each, 0) for each in law.open if not each.predecessor]
    parts += [_beyond(each, -1) for each in law.exits]
    road = (
        shapely.union_all(parts).buffer(SEAM, join_style="mitre").buffer(OVERHANG - SEAM, join_style="mitre")
    )
    bodies = trip.bodies(trip.times)
    off = ~shapely.covers(road, bodies)
    settled = off.argmin() if not off.all() else 0  # a car that starts off the road may drive onto it
    for k in (0, *np.flatnonzero(off[settled:])[:1] + settled) if settled else np.flatnonzero(off)[:1]:
        outside = bodies[k].difference(road)
        closed = [key for key, area in law.areas.items() if area.intersection(outside).area > 1e-4]
        what = f"in lanelet {closed[0]}" if closed else f"by {outside.area:.2f} m^2"
        yield Finding("closed lane" if closed else "off road", trip.id, trip.times[k], what, k < settled)


def _vanishes(law: Law, trip: Drive, seconds: float) -> Iterator[Finding]:
    """A trip may end early only within its own length and a second's drive of the map's edge."""
    edges = [shapely.LineString([each.left_vertices[-1], each.right_vertices[-1]]) for each in law.exits]
    gap = min(shapely.distance(trip.bodies(trip.times[-1:])[0], edges), default=math.inf)
    if trip.times[-1] < seconds - 1e-6 and gap > trip.length + trip.speeds[-1]:
        yield Finding("vanishes", trip.id, trip.times[-1], f"{gap:.0f} m from the map's edge")
