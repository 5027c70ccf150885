"""The lanes along a route, as smooth lines."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.geometry.lines import blurred, evenly, sampled, smoothed, stations
from gtns_env.geometry.track import Track
from gtns_env.scenarios.realroads.lanelets import LEFT, RIGHT
from gtns_env.scenarios.realroads.routes import Network, Section

_STEP = 0.5  # metres between the points of a smoothed line
_STRAY = 0.25  # metres that smoothing for speed may move a line
_PASSING = 70.0  # metres to either side of an obstacle in which the oncoming lane is open


class Build(NamedTuple):
    """What a car's lines depend on."""

    length: float
    width: float
    top_speed: float


@dataclass(frozen=True, eq=False)
class Corridor:
    reference: Track  # progress is measured along it
    strands: list[tuple[int, Track]]  # unbroken stretches of lane, each with its lane's number
    lane_width: float
    obstructed: bool  # by a static obstacle
    borrowed: bool  # whether some strand is an oncoming lane

    def poses(self, progress: Array) -> dict[int, Array]:
        """For each lane, (W, 4) its x, y, heading and curvature at `progress`; NaN where it is absent."""
        level = self.reference.pose(progress)
        lanes: dict[int, Array] = {}
        for lane, strand in self.strands:
            along, offset = strand.project(level[:, :2])
            poses = np.column_stack([strand.pose(along), strand.curvature(along, 4.0)])
            poses[:, 2] += math.tau * np.round((level[:, 2] - poses[:, 2]) / math.tau)
            here = (along > 0) & (along < strand.length) & (np.abs(poses[:, 2] - level[:, 2]) < 1)
            here &= np.abs(offset) < 8 * self.lane_width
            lanes.setdefault(lane, np.full_like(poses, np.nan))[here] = poses[here]
        return lanes


def corridor(network: Network, sections: Sequence[Section], obstacles: Any, car: Build) -> Corridor:
    """The lines for that car's rear axle. An oncoming lane is open only to pass an obstacle."""
    pieces: dict[int, list[Array]] = {}
    line = np.concatenate([_crossing(section) for section in sections])
    blocked = shapely.LineString(line).buffer(car.width / 2 + 0.1).intersection(obstacles)
    borrowed = False
    for section in sections:
        centres = {lane: lanelet.centre for lane, lanelet in section.lanes.items()}
        if len(centres) == 1 and not blocked.is_empty:
            centres |= _passing_lanes(network, section, blocked)
            borrowed |= len(centres) > 1
        for lane, centre in centres.items():
            runs = pieces.setdefault(lane, [])
            if runs and math.dist(runs[-1][-1], centre[0]) <= 2.0:
                runs[-1] = np.concatenate([runs[-1], centre[1:]])
            else:
                runs.append(centre)
    lane_width = float(np.median([section.lanes[section.exit].width for section in sections]))
    strands = [(lane, _smooth(run, car, lane_width)) for lane, runs in sorted(pieces.items()) for run in runs]
    return Corridor(_smooth(line, car, lane_width), strands, lane_width, not blocked.is_empty, borrowed)


def _crossing(section: Section) -> Array:
    """A line through a section, from its entry lane to its exit lane."""
    lanelets = section.lanes[section.entry], section.lanes[section.exit]
    if section.entry == section.exit:
        return lanelets[0].centre
    share = np.linspace(0.0, 1.0, max(int(lanelets[0].length / _STEP), 2))
    first, last = (sampled(each.centre, stations(each.centre) / each.length, share) for each in lanelets)
    return first + share[:, None] * (last - first)


def _passing_lanes(network: Network, section: Section, blocked: Any) -> dict[int, Array]:
    """The lanes beside a lone one, across a solid line or oncoming, where they are near an obstacle."""
    lanes = {}
    for side, oncoming in ((LEFT, False), (RIGHT, False), (LEFT, True), (RIGHT, True)):
        if neighbour := network.beside(section.lanes[section.exit], side, oncoming):
            centre = evenly(neighbour.centre[::-1] if oncoming else neighbour.centre, 1.0)
            near = np.flatnonzero(shapely.dwithin(shapely.points(centre), blocked, _PASSING))
            if len(near) > 1:
                lanes[section.exit + side] = centre[near[0] : near[-1] + 1]
    return lanes


def _smooth(points: Array, car: Build, width: float) -> Track:
    """Maps are polylines, and a kink that is nothing at walking pace is a jolt at speed."""
    even = evenly(points, _STEP)
    close, fluent = (smoothed(even, sigma / _STEP, False) for sigma in (1.5, max(0.4 * car.top_speed, 1.5)))
    strays = (np.hypot(*(fluent - close).T) > _STRAY).astype(float)
    share = blurred(np.minimum(4 * blurred(strays, 8.0, False), 1.0), 4.0, False)
    line = fluent + share[:, None] * (close - fluent)
    # A car's nose swings wide in a bend, so its rear axle keeps to the inside, as far as the lane has room.
    inward = blurred(line, 0.5 * car.length / _STEP, False) - line
    room = max((width - car.width) / 2 - 0.15, 0.01)
    line += inward / np.hypot(1.0, np.hypot(*inward.T) / room)[:, None]
    return Track(line.round(6), width / 2, width / 2)
