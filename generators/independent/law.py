"""The road and the law, from the rows of a scene's tables. A car gets the benefit of any doubt, such as
which of a junction's overlapping lanes it is in. Points are complex numbers."""

from collections.abc import Iterator, Mapping
from copy import copy
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import shapely

from generators.independent.records import SAMPLE, Array, Body

Row = dict[str, Any]

OVERHANG = 0.02  # metres by which a body may pass the road's edge
HARD_BRAKING = 4.0  # m/s^2: a car that starts too near a line to stop like this is excused
STOPPING_ZONE = 5.0  # metres before a stop sign's line


class Breach(NamedTuple):
    """A traffic violation, at a time in seconds."""

    time: float
    what: str
    excused: bool = False  # the car starts in breach, or too late to avoid it


def _xy(points: Array) -> Array:
    return np.column_stack([points.real, points.imag])


def _border(lane: Row, side: str) -> Array:
    return np.array(lane[f"{side}_x"]) + 1j * np.array(lane[f"{side}_y"])


class Law:
    """The road and the traffic rules of one scene."""

    def __init__(self, tables: Mapping[str, list[Row]]) -> None:
        obstacles = shapely.union_all([shapely.from_wkb(row["outline"]) for row in tables["obstacles"]])
        self._road = shapely.from_wkb(tables["scenes"][0]["road"]).difference(obstacles).buffer(OVERHANG)
        shapely.prepare(self._road)
        # Only the lanes of a lane map have successors, and a law.
        self._lanes = {lane["lane_id"]: lane for lane in tables["lanes"] if lane["successors"] is not None}
        self._stop_lines, self._lights = tables["stop_lines"], tables["lights"]
        outlines = [np.append(_border(n, "left"), _border(n, "right")[::-1]) for n in self._lanes.values()]
        self._areas = shapely.STRtree([shapely.make_valid(shapely.Polygon(_xy(each))) for each in outlines])
        middles = [(_border(n, "left") + _border(n, "right")) / 2 for n in self._lanes.values()]
        self._centre_lines = np.array([shapely.LineString(_xy(each)) for each in middles])

    def with_lights(self, lights: list[Row]) -> "Law":
        """Return the same law with other rows of `lights`."""
        law = copy(self)
        law._lights = lights
        return law

    def breaches(self, body: Body, samples: Array, dt: float) -> Iterator[Breach]:
        """Yield the breaches of a car with these states (n, 4+), which are 0.1 s apart."""
        outlines = body.outlines(samples)
        for k in np.flatnonzero(~shapely.covers(self._road, outlines))[:1]:
            yield Breach(k * SAMPLE, "is off the road")
        if self._lanes:
            centres = body.points(samples)
            under = self._under(centres, samples[:, 2])
            yield from self._speeding(samples[:, 3], under, round(dt / SAMPLE))
            yield from self._closed_lanes(under)
            yield from self._solid_lines(centres, outlines, under)
            for line in self._stop_lines:
                yield from self._stop_line(line, body.points(samples, body.half_length), samples, under)

    def _under(self, points: Array, headings: Array) -> list[dict[int, bool]]:
        """Return the lanes under each point that lie along its heading, and whether each runs its way."""
        found: list[dict[int, bool]] = [{} for _ in points]
        spots, keys = shapely.points(_xy(points)), list(self._lanes)
        at, lanes = self._areas.query(spots, "intersects")
        lines = self._centre_lines[lanes]
        along = shapely.line_locate_point(lines, spots[at])
        ends = (shapely.line_interpolate_point(lines, np.maximum(along + d, 0)) for d in (-0.5, 0.5))
        back, front = (shapely.get_coordinates(each) @ [1, 1j] for each in ends)
        for k, lane, cos in zip(at, lanes, np.cos(np.angle(front - back) - headings[at]), strict=True):
            if abs(cos) > 0.7:
                found[k][keys[lane]] = bool(cos > 0)
        return found

    def _speeding(self, speeds: Array, under: list[dict[int, bool]], per_step: int) -> Iterator[Breach]:
        """Yield breaches of the speed limit.

        A car that has braked at every step since its start is excused.
        """
        limits = [
            max((self._lanes[n]["speed_limit"] or np.inf for n in own), default=np.inf) for own in under
        ]
        braking = np.logical_and.accumulate(np.diff(speeds[::per_step]) < 0)
        slowing = np.append(True, braking.repeat(per_step))
        for excused in (True, False):
            for k in np.flatnonzero((speeds > np.add(limits, 0.01)) & (slowing == excused))[:1]:
                yield Breach(k * SAMPLE, f"drives {speeds[k]:.2f} m/s at a limit of {limits[k]:.2f}", excused)

    def _closed_lanes(self, under: list[dict[int, bool]]) -> Iterator[Breach]:
        closed = [bool(own) and all(self._lanes[n]["use"] != "road" for n in own) for own in under]
        for k in np.flatnonzero(np.diff(closed, prepend=False) & closed)[:2]:
            yield Breach(k * SAMPLE, f"drives in the closed lane {min(under[k])}", excused=bool(k == 0))

    def _solid_lines(self, centres: Array, bodies: Array, under: list[dict[int, bool]]) -> Iterator[Breach]:
        """Yield a breach where the centre leaves all its lanes, only across borders that it may not cross."""
        astray = True  # in an oncoming or closed lane since its start, which it may leave across any line
        for k, (before, after) in enumerate(pairwise(under)):
            astray &= not any(same and self._lanes[n]["use"] == "road" for n, same in before.items())
            onward = {*before, *(key for n in before for key in self._lanes[n]["successors"])}
            if onward & after.keys():
                continue
            leg = shapely.LineString(_xy(centres[k : k + 2]))
            crossed = {
                (n, side): self._lanes[n][f"{side}_crossable"]
                for n in onward & self._lanes.keys()
                for side in ("left", "right")
                if after and leg.intersects(shapely.LineString(_xy(_border(self._lanes[n], side))))
            }
            if crossed and not any(crossed.values()):
                key, side = min(crossed)
                lanes = [self._lanes[n] for n in {key}.union(*under[: k + 1])]  # the line runs along several
                line = shapely.MultiLineString([_xy(_border(lane, side)) for lane in lanes])
                excused = astray or shapely.intersects(line, bodies[: k + 1]).all()  # astride since its start
                yield Breach(k * SAMPLE, f"crosses the solid line on the {side} of lane {key}", bool(excused))

    def _stop_line(
        self, line: Row, fronts: Array, samples: Array, under: list[dict[int, bool]]
    ) -> Iterator[Breach]:
        """Yield a breach where a car's front crosses this line at red, or without halting at a stop sign."""
        first, last = np.array(line["x"]) + 1j * np.array(line["y"])
        if first == last or line["control"] == "yield":
            return
        seen = (fronts - first) / (last - first)  # the line runs from 0 to 1
        for k in np.flatnonzero((seen.imag[:-1] > 0) != (seen.imag[1:] > 0)):
            share = seen.imag[k] / (seen.imag[k] - seen.imag[k + 1])
            time, spot = (k + share) * SAMPLE, fronts[k] + share * (fronts[k + 1] - fronts[k])
            across = 0 <= ((spot - first) / (last - first)).real <= 1
            if not across or not self._holds(line, spot, samples[k, 2], under[k:]):
                continue
            way = np.abs(np.diff(np.append(fronts[: k + 1], spot))).sum()
            too_late = bool(samples[0, 3] ** 2 > 2 * HARD_BRAKING * way)
            phases = (row for row in self._lights if row["light_id"] == line["light_id"])
            if any(row["colour"] == "red" and row["start"] < time < row["end"] for row in phases):
                yield Breach(time, f"runs the red light of lane {line['lane_id']}", too_late)
            stood = (samples[: k + 1, 3] < 0.01) & (np.abs(fronts[: k + 1] - spot) < STOPPING_ZONE)
            if line["control"] == "stop" and not stood.any():
                yield Breach(time, f"runs the stop sign of lane {line['lane_id']}", too_late)

    def _holds(self, line: Row, spot: complex, heading: float, later: list[dict[int, bool]]) -> bool:
        """Return whether a car with its front on the line is surely in its lane, bound where it applies."""
        beside = self._under(spot + np.array([-0.5, 0.5]) * np.exp(1j * heading), np.full(2, heading))
        toward = set(line["toward"])
        bound = not toward or any(own and own.keys() <= toward for own in later)
        return bound and {line["lane_id"]: True} in beside
