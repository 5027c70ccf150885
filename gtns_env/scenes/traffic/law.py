"""The law as barred edges and closed moves: limits, stop signs and lights.

Closed lanes and solid lines need nothing here, since no roadmap has an edge into or across one.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.maps.lane_map import StopLine
from gtns_env.maps.recording import Light
from gtns_env.roadmaps.lanes.corridor import DT, Row
from gtns_env.roadmaps.lanes.network import Network
from gtns_env.scenes.traffic.player_graph import PlayerGraph
from gtns_env.scenes.traffic.reference_line import stop_lines_along

SIDEWAYS = 4.0  # m/s^2 that a driver bears, except to miss an obstacle

_SHORT = 0.05  # metres by which a car stays short of a line
_TIME_MARGIN = 0.15  # seconds to either side of the time at which a car is expected to pass a line
_BRAKING = 3.0  # m/s^2: a car that would have needed more when the light turned yellow may pass
_TICK = 0.05  # seconds
_LONGEST_YELLOW = 8.0  # seconds
_SET_BACK = 12.0  # metres before a junction within which a stop line belongs to it
_JUNCTION = 10.0, 50.0  # its least and greatest length in metres


class Stop(NamedTuple):
    """A stop line on one row of a corridor."""

    row: int
    wayline: float  # of the rear axle, when the front is at the line
    light: Light | None  # or else it has a stop sign


class Law(NamedTuple):
    """What the traffic rules leave of a player's graph."""

    allowed: Array  # (E,) the edges that the car may take
    closed: Array  # (steps, E) the edges on which the car may not set off
    goals: Array  # (V,) the vertices at the map's edge, with no line left to stop at
    lawful: Array  # (V,) the vertices from which it need not break a limit


def law_of(graph: PlayerGraph, stops: Sequence[Stop], steps: int) -> Law:
    """Return the law for `steps` steps. A car that can't keep the limits may only brake until it can."""
    (before, after), goals = graph.edge_waylines, graph.at_edge.copy()
    possible, closed = np.ones(len(before), bool), np.zeros((steps, len(before)), bool)
    for stop in stops:
        goals &= (graph.sources != stop.row) | (graph.places > stop.wayline)
        # Cars stand on even waylines, so only one that has stood can leave the last of them.
        line = stop.wayline if stop.light else 2 * (stop.wayline // 2)
        crossing = (before <= line) & (line < after)
        crossing &= (graph.edge_rows[0] == stop.row) | (graph.edge_rows[1] == stop.row)
        if stop.light is None:
            possible &= ~crossing | graph.standing[graph.tails]
        else:
            closed[:, crossing] |= _against_light(graph, np.flatnonzero(crossing), stop, steps)
    within = possible & ~_too_fast(graph)
    lawful = graph.leads_to(goals | graph.standing, within)
    allowed = within & lawful[graph.heads]
    if not lawful.all():
        slower = lawful[graph.heads] & (graph.speeds[graph.heads] < graph.speeds[graph.tails])
        recovering = possible & ((graph.gains < 0) | slower) & ~lawful[graph.tails]
        allowed |= recovering & graph.leads_to(lawful, recovering)[graph.heads]
    return Law(allowed, closed, goals, lawful)


def speed_limits(graph: PlayerGraph) -> Array:
    """Return the lowest speed limit under any part of the body at each wayline (rows, N), in m/s."""
    limits = np.full(graph.free.shape, math.inf)
    centre, half = graph.body[:2]
    for k, row in graph.own_rows.items():
        own = np.array([lanelet.speed_limit or math.inf for lanelet in row.sequence.lanelets])
        ahead = centre + (half + 0.5) * np.linspace(-1, 1, 5)[:, None]
        limits[k] = own[row.lanelets(ahead)].min(axis=0) if own.min() < own.max() else own[0]
    return limits


def stops_of(graph: PlayerGraph, network: Network, lights: Sequence[Light]) -> list[Stop]:
    """Return the stop signs and working lights on a car's rows. In an oncoming lane, its own side's hold."""
    working = {n.id: n for n in lights if any(colour in ("red", "green") for colour, _ in n.phases)}
    oncoming = [k for k, row in graph.own_rows.items() if row.sequence.oncoming]
    stops = []
    for k, row in graph.own_rows.items():
        keys = [] if row.sequence.oncoming else [lanelet.id for lanelet in row.sequence.lanelets]
        for j, line in stop_lines_along(network, keys):
            light = working.get(line.light) if line.control == "light" and line.light is not None else None
            if not light and line.control != "stop":
                continue
            if (at := _reaches(graph, network, row, j, line)) is not None:
                stops += [Stop(each, at, light) for each in (k, *oncoming)]
    return stops


def junction_waylines(graph: PlayerGraph, network: Network) -> Array:
    """Return a mask (rows, N) of where a car is past its line, in a junction in which it gives way.

    Where no line is painted, the lanelet that gives way begins with one.
    """
    inside, (centre, half_length) = np.zeros(graph.free.shape, bool), graph.body[:2]
    for k, row in graph.own_rows.items():
        lanelets, joints = row.sequence.lanelets, row.sequence.joints
        keys = [] if row.sequence.oncoming else [lanelet.id for lanelet in lanelets]
        reached = [_reaches(graph, network, row, *line) for line in stop_lines_along(network, keys)]
        lines = row.along[[int(at) for at in reached if at is not None]]
        for j, lanelet in enumerate(lanelets[: len(keys)]):
            if set(lanelet.yields_to) - {lanelet.left.neighbour, lanelet.right.neighbour}:
                mouth, end = joints[j : j + 2] - centre - half_length
                painted = lines[(mouth - _SET_BACK < lines) & (lines < end + 1)]
                line = painted.max() if len(painted) else max(mouth, end - _JUNCTION[1])
                inside[k] |= (line < row.along) & (row.along < max(end, line + _JUNCTION[0]) + half_length)
    return inside


def relaxed_stops(graph: PlayerGraph, stops: Sequence[Stop]) -> list[Stop]:
    """Return the stops relaxed for a car that is too late for them.

    A line moves on to the first place where the car can stand, if its centre is still behind the line there.
    Otherwise the line is dropped.
    """
    standing = graph.reached(np.ones(len(graph.edges), bool)) & graph.standing
    soonest = graph.places[standing].min(initial=math.inf)
    half = graph.body[1] / graph.corridor.spacing
    return [s._replace(wayline=max(s.wayline, soonest)) for s in stops if soonest <= s.wayline + half]


def is_over_a_red_line(graph: PlayerGraph, stops: Sequence[Stop]) -> bool:
    """Return whether the car starts with its front past the line of a red light, and its centre behind it."""
    start, half = graph.places[graph.start], graph.body[1] / graph.corridor.spacing
    return any(
        stop.row == graph.way.lead_in and 0 < start - stop.wayline < half and stop.light.colour_at(0) == "red"
        for stop in stops
        if stop.light
    )


def _too_fast(graph: PlayerGraph) -> Array:
    """Return a mask (E,) of the edges that exceed a speed limit, or the bearable lateral acceleration."""
    (fastest, sideways, _), limits = graph.ride_metrics, speed_limits(graph)
    breach = sideways > SIDEWAYS
    breach[breach] = np.abs(graph.roadmap.manoeuvres[graph.edges[breach], 1]) < 2
    for limit in np.unique(limits[limits < fastest.max(initial=0.0)]):
        breach |= (fastest > limit) & graph.touches(limits == limit)
    return np.asarray(breach)


def _reaches(graph: PlayerGraph, network: Network, row: Row, lanelet: int, line: StopLine) -> float | None:
    """Return the wayline at which a front corner reaches a stop line, or None if that is off the corridor."""
    ends, sequence = np.array(line.ends), row.sequence
    along = sequence.joints[lanelet] + network.locate(sequence.lanelets[lanelet].id, *ends.mean(axis=0))[0]
    centre, half_length, half_width, _ = graph.body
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


def _against_light(graph: PlayerGraph, edges: Array, stop: Stop, steps: int) -> Array:
    """Return a mask (steps, edges) of when each edge across a light's line would pass it unlawfully."""
    times, waited = _time_since_green(stop.light, steps)
    before, after = (each[edges] for each in graph.edge_waylines)
    v0, v1 = (graph.speeds[ends[edges]] for ends in (graph.tails, graph.heads))
    speed = np.sqrt(v0**2 + (v1**2 - v0**2) * (stop.wayline - before) / (after - before))
    passes_at = DT * (stop.wayline - before) / (after - before) * (v0 + v1) / (v0 + speed + 1e-9)
    near_times = np.maximum(passes_at + _TIME_MARGIN * np.array([-1.0, 0.0, 1.0])[:, None, None], 0.0)
    ticks = np.ceil((np.arange(steps)[:, None] * DT + near_times - times[0]) / _TICK - 1e-6).astype(np.intp)
    return np.asarray((waited[ticks] > speed / (2 * _BRAKING)).any(axis=0))


@lru_cache(maxsize=16)
def _time_since_green(light: Light, steps: int) -> tuple[Array, Array]:
    """Return times (T,), and the seconds for which the light has been yellow at each, or infinity if red."""
    times = np.arange(-round(_LONGEST_YELLOW / _TICK), round((steps + 1) * DT / _TICK)) * _TICK
    colours = np.array([light.colour_at(time) for time in times.tolist()])
    last_go = np.maximum.accumulate(np.where((colours == "green") | (colours == "off"), times, -math.inf))
    return times, np.where(colours == "red", math.inf, times - last_go)
