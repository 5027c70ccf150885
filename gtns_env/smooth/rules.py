"""What the law asks of a car that drives its plan's line at slightly other times.

Closed lanes and solid lines ask nothing more, since the line is the same.
"""

import math

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.maps.lane_map import LaneMap
from gtns_env.maps.surface import outline_of

_EARLY = 0.5  # samples. Rounded up to whole ones, it is within the 0.15 s that a plan keeps from a red light
_SHORT = 0.15  # metres that a car keeps from a line, unless its plan keeps less
_SHIFT = 0.5  # metres that a car may be from its plan
_LATE = 5  # samples by which a car that starts too fast may brake later than its plan


class MapRules:
    """The speed limits and the binding stop lines of a lane map."""

    def __init__(self, lane_map: LaneMap) -> None:
        lanes = [each for each in lane_map.lanelets if each.use != "crosswalk"]
        self._limits = np.array([each.speed_limit or math.inf for each in lanes])
        self._tree = None
        if len({each.speed_limit for each in lanes if each.use == "road"}) > 1:
            self._tree = shapely.STRtree([shapely.polygons(outline_of(each)) for each in lanes])
        else:
            self._limits = self._limits[[each.use == "road" for each in lanes]][:1]
        self.has_stop_signs = any(line.control == "stop" for each in lanes for line in each.stop_lines)
        ends = [line.ends for each in lanes for line in each.stop_lines if line.control != "yield"]
        self._lines = np.reshape([each for each in ends if each[0] != each[1]], (-1, 2, 2)) @ [1, 1j]

    def speed_caps(self, poses: Array, speeds: Array, body: Array) -> Array:
        """Return the speeds (n,) that are lawful near a lawful car's `poses` (n, 3), given its `speeds`.

        Each is the lowest limit nearby that the car keeps. Any that it breaks is another lane's.
        """
        samples, limits = np.arange(len(speeds)), np.full(len(speeds), self._limits.min(initial=math.inf))
        if self._tree is not None:
            centres = poses[:, :2] + body[0] * np.column_stack([np.cos(poses[:, 2]), np.sin(poses[:, 2])])
            samples, lanes = self._tree.query(shapely.points(centres), "dwithin", body[1] + _SHIFT)
            limits = self._limits[lanes]
        caps, kept = np.full(len(speeds), math.nan), limits >= speeds[samples] - 1e-6
        np.fmin.at(caps, samples[kept], limits[kept])
        earlier = speeds[np.maximum(np.arange(len(speeds)) - _LATE, 0)]
        return np.where(np.isnan(caps), np.maximum(speeds, earlier), caps)

    def line_bounds(self, line: Array, metres: Array, body: Array) -> tuple[Array, Array]:
        """Return the least and the most metres (n,) with which a car passes stop lines when `metres` do."""
        low, high = np.full(len(metres), -math.inf), np.full(len(metres), math.inf)
        samples = np.arange(len(metres))
        for station in self._crossings(line, body):
            before = np.interp(samples + _EARLY, samples, metres) <= station
            after = np.interp(samples - _EARLY, samples, metres) > station
            high[before] = np.minimum(high, np.maximum(metres, station - _SHORT))[before]
            low[after] = np.maximum(low, np.minimum(metres, station + _SHORT))[after]
        return low, high

    def _crossings(self, line: Array, body: Array) -> Array:
        """Return the metres along a line at which a body's front meets a stop line, by middle or corner."""
        if not len(self._lines):
            return np.empty(0)
        front = body[0] + body[1] + 1j * body[2] * np.array([[-1], [0], [1]])
        points = line[:, 1] + 1j * line[:, 2] + front * np.exp(1j * line[:, 3])
        first, last = self._lines.T[..., None, None]
        seen = (points - first) / (last - first)  # each stop line runs from 0 to 1
        stop, point, k = np.nonzero(np.diff(seen.imag > 0))
        before, after = seen[stop, point, k], seen[stop, point, k + 1]
        share = before.imag / (before.imag - after.imag)
        across = np.abs((before + share * (after - before)).real - 0.5) <= 0.5
        return np.asarray((line[k, 0] + share * (line[k + 1, 0] - line[k, 0]))[across])
