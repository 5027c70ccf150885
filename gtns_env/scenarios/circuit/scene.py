"""A race on a circuit, in which each car has a roadmap for its own limits."""

import math
from dataclasses import dataclass
from functools import cached_property

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.geometry.road import Road
from gtns_env.geometry.stations import Stations
from gtns_env.geometry.track import Track
from gtns_env.roadmaps.circuit.roadmap import CircuitRoadmap, circuit_roadmap
from gtns_env.scenarios.circuit.circuit import Circuit
from gtns_env.scenarios.circuit.starts import circuit_starts
from gtns_env.scenarios.race.segments import Segment
from gtns_env.scenes.drivers import DriverTable, Finish
from gtns_env.scenes.scene import Scene, WeightEnds, first_against_the_rest
from gtns_env.scenes.starts import Starts, steps_alone
from gtns_env.vehicles.vehicle import Vehicle

_FINISHES_APART = 0.15  # seconds, which is more than a wayline, so that a car's goals tell its finish
_FEWER = 7  # a sampled scene has one stretch in so many


def horizon_for(steps: int, cars: int) -> int:
    """Return the horizon for trips of so many steps alone. A car is held up for a moment at a time."""
    return steps + 1 + cars // 2 + steps // 30


@dataclass(frozen=True, eq=False, kw_only=True)
class CircuitScene(Scene):
    """Cars that race whole `laps` from a standing start, or without those a stretch from a flying one."""

    circuit: Circuit
    cars: tuple[Vehicle, ...]
    laps: int | None
    driver: DriverTable
    remarks: tuple[str, ...]
    seed: int | None = None  # of a sampled scene, which has only a few stretches

    @property
    def road(self) -> Road:
        return self.track.road

    @property
    def track(self) -> Track:
        return self.circuit.track

    @property
    def stations(self) -> Stations:
        return self.circuit.stations

    @property
    def notes(self) -> tuple[str, ...]:
        return self.remarks

    @property
    def weight_ends(self) -> list[WeightEnds]:
        return first_against_the_rest(len(self.cars))

    @cached_property
    def drivers(self) -> tuple[DriverTable, ...]:
        return self._on_lattices([self.driver] * len(self.cars))

    @cached_property
    def races(self) -> list[Segment]:
        """Return the start and the finish of the whole race, or of each stretch."""
        if self.laps:
            return [self.circuit.race(len(self.cars), self.laps)]
        first, *others = self.circuit.stretches(len(self.cars))
        races, gap = [first], max(car.max_speed for car in self.cars) * _FINISHES_APART
        for race in others:
            races += [race] * (race.finish - races[-1].finish > gap)
        return races if self.seed is None else races[self.seed % min(_FEWER, len(races)) :: _FEWER]

    @cached_property
    def roadmaps(self) -> tuple[CircuitRoadmap, ...]:
        start, finish, built = self._grids[0].start, self.races[-1].finish, {}
        for car in dict.fromkeys(self.cars):
            built[car] = roadmap = circuit_roadmap(self.circuit.lap_for(car), start, finish)
            if (first := roadmap.progress.min(initial=finish)) > self._grids[-1].finish:
                raise GtnsError(
                    f"The car finds no way through at about {first % self.track.length:.0f} m, where the "
                    "track is too narrow or too tight for it. Change scale, width or the vehicle."
                )
        return tuple(built[car] for car in self.cars)

    @cached_property
    def starts(self) -> Starts:
        finishes = [race.finish for race in self.races]
        return circuit_starts(self.roadmaps, self._grids, finishes, not self.laps, self.seed or 0)

    @cached_property
    def horizon(self) -> int:
        longest = int(steps_alone(self.roadmaps, self.starts).max())
        return self.settings.horizon or horizon_for(longest, len(self.cars))

    def finish(self, car: int, goals: Array) -> Finish:
        """Return the line before these goals, which is the same for all cars whatever their waylines."""
        first = self.roadmaps[car].progress[goals].min()
        return {"progress": (max(race.finish for race in self.races if race.finish <= first), math.inf)}

    @cached_property
    def _grids(self) -> list[Segment]:
        """Return where the cars line up for each race: behind its start line, or on its first metres."""
        cars, length = len(self.cars), self.circuit.grid_length
        if self.laps:
            return [self.circuit.standing_grid(cars, start) for start, _ in self.races]
        return [Segment(start, start + length(cars, start)) for start, _ in self.races]
