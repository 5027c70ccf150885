"""A track with its racing lines, which all the scenes on it share."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from gtns_env.base.errors import GtnsError
from gtns_env.base.settings import blame
from gtns_env.geometry.stations import Stations, stations_of
from gtns_env.geometry.track import Track
from gtns_env.roadmaps.circuit.lines import RACING_LINE, RacingLines, racing_lines
from gtns_env.roadmaps.circuit.roadmap import Lap, lap_of
from gtns_env.scenarios.race.segments import Segment
from gtns_env.scenarios.tables import TrackTable
from gtns_env.vehicles.vehicle import Vehicle

STRETCHES = 40
STRETCH_SECONDS = 8

_BEFORE_BRAKING = 0.75  # seconds from the start of a stretch until a car would brake to stop in its corner
_MOST_RUN_UP = 6.0  # seconds from that start to the corner
_SLOT = 1.5  # car lengths: the least that a flying start has for each car
_GRID_SLOT = 5.0  # and a standing one


@dataclass(frozen=True, eq=False)
class Circuit:
    """A track, and the usual `car` for which its lines are laid."""

    track: Track
    car: Vehicle

    @cached_property
    def stations(self) -> Stations:
        return stations_of(self.track, 2 * self.car.wheelbase / np.tan(self.car.max_steering))

    @cached_property
    def lines(self) -> RacingLines:
        return racing_lines(self.track, self.stations, self.car)

    @cached_property
    def lap(self) -> Lap:
        return lap_of(self.lines, self.car, self.track.road.walls)

    def lap_for(self, car: Vehicle) -> Lap:
        return self.lap if car == self.car else lap_of(self.lines, car, self.track.road.walls)

    def grid_length(self, cars: int, progress: float) -> float:
        """Return the metres in which so many cars line up at some progress, at least a vertex apart."""
        waylines = self.lap.waylines.progress
        gap = 2 * np.interp(progress % self.track.length, waylines, np.gradient(waylines))
        return max(cars, 2) * max(float(gap), _SLOT * self.car.length)

    def standing_grid(self, cars: int, line: float) -> Segment:
        """Return the part of the track behind a start line that has room for a staggered grid."""
        return Segment(
            line - max(self.grid_length(3 * cars, line), _GRID_SLOT * cars * self.car.length), line
        )

    def race(self, cars: int, laps: int) -> Segment:
        """Return the start line and the finish of a race. An open track has room for the grid and run-off."""
        if self.track.closed:
            return Segment(0.0, laps * self.track.length)
        return self._checked(Segment(self.car.length - self.standing_grid(cars, 0.0).start, self._last_line))

    def stretches(self, cars: int) -> list[Segment]:
        """Return stretches of equal duration. They begin most often before corners, where lines converge."""
        waylines, length = self.lap.waylines, self.track.length
        count, span = len(waylines.progress), 2 * waylines.levels * STRETCH_SECONDS
        if not self.track.closed:
            count = int(np.searchsorted(waylines.progress, self._last_line)) - span
            if count <= 0:
                return [self.race(cars, 1)._replace(start=self.car.length)]
        speeds, steering = waylines.states[:, RACING_LINE, 3:].T
        run_up = min(_BEFORE_BRAKING + self.car.max_speed / self.car.max_acceleration, _MOST_RUN_UP)
        ahead = np.roll(speeds**2 * np.abs(np.tan(steering)), -round(2 * waylines.levels * run_up))[:count]
        weights = np.cumsum(ahead**2 + 1e-9)
        firsts = np.searchsorted(weights, (np.arange(STRETCHES) + 0.5) / STRETCHES * weights[-1])
        ends = np.unique(firsts)[:, None] + [0, span]
        laps, ends = np.divmod(ends, len(waylines.progress))
        return [Segment(*each) for each in (laps * length + waylines.progress[ends]).tolist()]

    @property
    def _last_line(self) -> float:
        """Return the last finish on an open track that leaves a car a step to cross it."""
        return self.track.length - 1.25 * self.car.max_speed - 2 * self.car.length

    def _checked(self, race: Segment) -> Segment:
        if race.finish <= race.start:
            raise GtnsError(
                f"track: {self.track.length:.1f} m of open track have no room for a grid and a run-off. "
                "Race fewer or slower cars, or set closed=true if it is a loop."
            )
        return race


@lru_cache(maxsize=16)
def circuit_of(table: TrackTable, car: Vehicle) -> Circuit:
    with blame("track"):
        track = table.build()
    if car.width >= track.width:
        raise GtnsError(
            f"A car {car.width:g} m wide doesn't fit a track {track.width:.3g} m wide. "
            "Change scale, width or vehicle.width."
        )
    return Circuit(track, car)
