"""A race on a track from a file.

The roadmap follows a smoothed line down the middle, whose tight corners are opened by up to a quarter of the
width. Bodies stay inside the file's own edges. Progress is measured along that line, which is a little
shorter than `load_track`'s. The roadmap covers the whole lap, or only the segment if `segment.start` is set.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from gtns_env.base.errors import GtnsError
from gtns_env.base.settings import NonNegative, Positive, Settings, blame
from gtns_env.geometry.road import Road
from gtns_env.geometry.stations import MAX_LAPS, middle_line
from gtns_env.geometry.track import Track
from gtns_env.roadmaps.roadmap import Roadmap
from gtns_env.roadmaps.track import TrackRoadmap
from gtns_env.scenarios.lattices import build_roadmap
from gtns_env.scenarios.race.scales import SCALES, ScaleName, race_lattice, race_vehicle, scale_for
from gtns_env.scenarios.race.segments import SEGMENTS, USUAL_STEPS, Segment, race_starts, timed_segments
from gtns_env.scenarios.tables import LatticeTable, TrackTable
from gtns_env.scenes.drivers import DriverTable
from gtns_env.scenes.scene import Scene, WeightEnds, first_against_the_rest
from gtns_env.scenes.starts import Starts, steps_alone
from gtns_env.scenes.vehicle_table import VehicleTable
from gtns_env.vehicles.vehicle import Vehicle

_LONGEST_SHARE = 0.75  # of a lap, for a segment whose length is not given


class SegmentTable(Settings):
    start: NonNegative | None = None  # by default the seed picks it
    length: Positive | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class RaceScene(Scene):
    """Equal cars that race over a segment of a track, or over whole laps. Its fields are a race's keys."""

    track_table: TrackTable
    assumed: tuple[str, ...]
    scale: ScaleName | None
    cars: int
    segment: SegmentTable
    laps: int | None
    vehicle: VehicleTable
    lattice: LatticeTable
    driver: DriverTable

    @property
    def road(self) -> Road:
        return self._surface.road

    @property
    def weight_ends(self) -> list[WeightEnds]:
        return first_against_the_rest(self.cars)

    @cached_property
    def drivers(self) -> tuple[DriverTable, ...]:
        return self._on_lattices([self.driver] * self.cars)

    @cached_property
    def roadmaps(self) -> tuple[Roadmap, ...]:
        first, last = self._start_range()
        lattice = self._lattice.model_copy(update={"span": (first, last + self._longest() + self._run_off())})
        with blame("lattice"):
            return (build_roadmap(self.road, self.track, self._car, lattice),) * self.cars

    @cached_property
    def starts(self) -> Starts:
        roadmap, (first, last) = cast(TrackRoadmap, self.roadmaps[0]), self._start_range()
        starts = np.unique(np.linspace(first, last, SEGMENTS, endpoint=not self.track.closed))
        end = float(roadmap.progress.max())
        if self.laps or self.segment.length:
            finishes = starts + self._longest()
            finishes = finishes if self.track.closed else np.minimum(finishes, self._last_line(roadmap))
            segments = list(map(Segment, starts.tolist(), finishes.tolist()))
        else:
            segments = timed_segments(roadmap, starts, self.cars, self._longest(), end)
        return race_starts(roadmap, sorted(segments, key=self._turning, reverse=True), self.cars)

    @cached_property
    def horizon(self) -> int:
        # A car is held up for a few steps at a time, however long the race.
        longest = int(steps_alone(self.roadmaps, self.starts).max())
        return self.settings.horizon or longest + 1 + self.cars + longest // 30

    @cached_property
    def notes(self) -> tuple[str, ...]:
        track, car, top = self._surface, self._car, max(self._lattice.speeds or ())
        notes = [
            *self.assumed,
            f"{'A lap' if track.closed else 'An open track'} of {track.length:,.1f} m, {track.width:.3g} m "
            f"wide, driven by {SCALES[self._scale].title}: {car.length:g} x {car.width:g} m, up to "
            f"{top:.3g} m/s, and {car.max_lateral_acceleration:g} m/s^2 in corners. "
            f"To change that, set scale={'full' if self._scale == 'model' else 'model'} or vehicle.KEY.",
        ]
        if not self.lattice.offsets and len(self._lattice.offsets or ()) == 1:
            notes.append("The track is too narrow for two cars abreast, so they keep to its middle.")
        if not self.laps and self.segment.start is None:
            notes.append(
                "The seed picks the segment. To choose, set segment.start and segment.length, or laps."
            )
        return tuple(notes)

    @cached_property
    def _surface(self) -> Track:
        with blame("track"):
            return self.track_table.build()

    @cached_property
    def track(self) -> Track:
        """Return the line along which progress is measured."""
        return middle_line(self._surface, 2 * self._car.wheelbase / np.tan(self._car.max_steering))

    @property
    def _scale(self) -> ScaleName:
        return self.scale or scale_for(self._surface.width)

    @cached_property
    def _car(self) -> Vehicle:
        with blame("vehicle"):
            car = race_vehicle(SCALES[self._scale], self.vehicle, self.lattice)
        if car.width >= self._surface.width:
            raise GtnsError(
                f"A car {car.width:g} m wide doesn't fit a track {self._surface.width:.3g} m wide. "
                "Change scale, width or vehicle.width."
            )
        return car

    @cached_property
    def _lattice(self) -> LatticeTable:
        return race_lattice(SCALES[self._scale], self._car, self._surface.width, self.lattice)

    def _longest(self) -> float:
        """Return the length of a race in metres, or the most that it can be."""
        if self.laps or self.segment.length:
            return self.segment.length or (self.laps or 1) * self.track.length
        usual = (USUAL_STEPS + 2) * (self._lattice.dt or 1.0) * self._car.max_speed
        return min(usual, self.track.length * (_LONGEST_SHARE if self.track.closed else 1))

    def _start_range(self) -> tuple[float, float]:
        """Return the progress at which the first and the last segment begin."""
        start, length, total = self.segment.start, self.segment.length, self._surface.length
        if start is not None and start >= total:
            raise GtnsError(f"segment.start: got {start:g}, but the track is {total:.1f} m long. Give less.")
        if length and (start or 0) + length > 1.001 * total * (MAX_LAPS if self.track.closed else 1):
            past = (
                f"{MAX_LAPS} laps" if self.track.closed else f"the end of this open track, at {total:.1f} m"
            )
            raise GtnsError(f"segment.length: the finish lies past {past}. Give a shorter one.")
        if start is not None or self.laps:
            return start or 0.0, start or 0.0
        if self.track.closed:
            return 0.0, self.track.length
        return 0.0, max(self.track.length - self._longest() - self._run_off(), 0.0)

    def _run_off(self) -> float:
        """Return the metres of roadmap needed past the finish, which a car crosses in mid-edge."""
        return 1.25 * self._car.max_speed * (self._lattice.dt or 1.0)

    def _turning(self, segment: Segment) -> float:
        """Return the radians that a segment turns. The nominal race is on the one that turns most."""
        headings = self.track.pose(np.linspace(segment.start, segment.finish, 50))[:, 2]
        return round(float(np.abs(np.diff(headings)).sum()), 2)

    def _last_line(self, roadmap: TrackRoadmap) -> float:
        """Return the progress of an open track's last finish line, which leaves a car room to cross it."""
        return float(roadmap.progress.max() - np.diff(roadmap.progress[roadmap.edges]).max() / 2)
