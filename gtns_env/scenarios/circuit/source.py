"""The keys of a circuit. With a `spread`, each seed has its own cars."""

import math
import statistics
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from gtns_env.base.errors import GtnsError
from gtns_env.base.random_stream import RandomStream
from gtns_env.base.settings import Number, Positive, Settings, Whole, blame, given
from gtns_env.geometry.stations import MAX_LAPS
from gtns_env.roadmaps.circuit.waylines import timed_waylines
from gtns_env.scenarios.circuit.circuit import STRETCH_SECONDS, Circuit, circuit_of
from gtns_env.scenarios.circuit.scene import CircuitScene, horizon_for
from gtns_env.scenarios.race.scales import SCALES, ScaleName, scale_for
from gtns_env.scenarios.race.source import check_laps, refuse_parking, refuse_reading_keys
from gtns_env.scenarios.source import Sampler, Source
from gtns_env.scenarios.tables import TrackTable
from gtns_env.scenes.drivers import DriverTable, unused_driver_keys
from gtns_env.scenes.vehicle_table import VehicleTable
from gtns_env.vehicles.vehicle import Vehicle

MAX_RACERS = 8


class LimitsTable(Settings):
    """The limits in which the cars of a race may differ: speed, grip and acceleration."""

    max_speed: Positive | None = None
    max_lateral_acceleration: Positive | None = None
    max_acceleration: Positive | None = None


class RacerTable(Settings):
    vehicle: LimitsTable = LimitsTable()


def _listed(cars: object) -> object:
    """Return a table for each car, if only their number is given."""
    count = len(cars) if isinstance(cars, list | tuple) else cars
    if type(count) is not int or not 1 <= count <= MAX_RACERS:
        raise GtnsError(f"got {count!r}. Give a number from 1 to {MAX_RACERS}, or a table for each car.")
    return [{}] * count if count is cars else cars


class CircuitSource(Source):
    """The keys of a race on a circuit, with the track that was read from its file."""

    kind: Literal["circuit"]
    behaviour: str = "circuit"
    draw: Literal[1] = 1  # the version of the lattice and the starts, as in `SceneSampler`
    track: TrackTable
    assumed: tuple[str, ...] = ()  # in reading the file
    scale: ScaleName | None = None
    laps: Annotated[Whole, Field(ge=1, le=MAX_LAPS)] | None = None
    cars: Annotated[tuple[RacerTable, ...], BeforeValidator(_listed)] = (RacerTable(),) * 2
    spread: Annotated[Number, Field(ge=0, le=0.5)] = 0.0
    vehicle: VehicleTable = VehicleTable()
    default_budget: ClassVar[int | None] = 200_000_000  # a proof for eight cars is often out of reach
    learning_defaults: ClassVar[bool] = True

    _already_read = model_validator(mode="before")(refuse_reading_keys)

    @classmethod
    def class_for(cls, data: Mapping[str, Any]) -> type[Source]:
        return SampledCircuitSource if data.get("spread") else cls

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        refuse_parking(self.on_arrival)
        if self.vehicle.dynamics or self.vehicle.model == "differential_drive":
            raise GtnsError("vehicle: a circuit's roadmaps are for the bicycle model. Set sizes and limits.")
        if (self.vehicle.min_speed or 0) > 0:
            raise GtnsError("vehicle.min_speed: a car must be able to stand. Give 0, or less to reverse.")
        check_laps(self.laps, self.track.closed)
        return self

    def unused_keys(self) -> Iterator[tuple[str, str]]:
        for key, why in unused_driver_keys(self.driver or DriverTable(), on_lanes=False):
            yield f"driver.{key}", why

    def build_scene(self) -> CircuitScene:
        return self._scene_with([{}] * len(self.cars))

    @property
    def notes(self) -> tuple[str, ...]:
        track, car = self._circuit.track, self._circuit.car
        summary = (
            f"{'A lap' if track.closed else 'An open track'} of {track.length:,.1f} m, {track.width:.3g} m "
            f"wide, for cars of {car.length:g} x {car.width:g} m with up to {car.max_speed:g} m/s, and "
            f"{car.max_lateral_acceleration:g} m/s^2 in corners. To change that, set scale or vehicle.KEY."
        )
        stretch = f"The seed picks a stretch of {STRETCH_SECONDS} s. For a whole race, set laps."
        return (*self.assumed, summary) if self.laps else (*self.assumed, summary, stretch)

    @property
    def _circuit(self) -> Circuit:
        scale = self.scale or scale_for(
            statistics.median(self.track.left) + statistics.median(self.track.right)
        )
        with blame("vehicle"):
            car = SCALES[scale].vehicle.changed_by(self.vehicle).build()
        return circuit_of(self.track, car)

    def _scene_with(self, drawn: list[dict[str, float]]) -> CircuitScene:
        """Return the scene in which each car has its `drawn` limits, unless its own table gives them."""
        circuit, driver = self._circuit, self.driver or DriverTable()
        limits = [each | given(own.vehicle) for each, own in zip(drawn, self.cars, strict=True)]
        return CircuitScene(
            settings=self.game_settings,
            circuit=circuit,
            cars=tuple(replace(circuit.car, **own) for own in limits),
            laps=self.laps,
            driver=driver.model_copy(update={"timed_arrival": driver.timed_arrival is not False}),
            remarks=self.notes,
        )


class SampledCircuitSource(CircuitSource, Sampler):
    """A circuit on which a seed draws each limit of each car, up to `spread` above or below the usual one."""

    scene: Annotated[Whole, Field(ge=0)] | None = None

    def build_scene(self) -> CircuitScene:
        random, usual = RandomStream("circuit", self.scene), self._circuit.car
        shares = 1 - self.spread, 1 + self.spread
        drawn = [
            {key: round(getattr(usual, key) * random.between(*shares), 4) for key in LimitsTable.model_fields}
            for _ in self.cars
        ]
        settings = self.game_settings._replace(horizon=self.steps)
        return replace(self._scene_with(drawn), settings=settings, seed=self.scene)

    @property
    def car_counts(self) -> range:
        return range(len(self.cars), len(self.cars) + 1)

    @property
    def steps(self) -> int:
        """Return a horizon that suits the slowest cars that a seed can draw."""
        least = {key: getattr(self._circuit.car, key) * (1 - self.spread) for key in LimitsTable.model_fields}
        slowest = self._scene_with([least] * len(self.cars))
        return self.horizon or horizon_for(
            max(_steps_needed(slowest, car) for car in set(slowest.cars)), len(self.cars)
        )


def _steps_needed(scene: CircuitScene, car: Vehicle) -> int:
    """Return a generous guess at the steps that a car needs for a scene's longest race, without a roadmap."""
    waylines = timed_waylines(scene.circuit.lines, car)
    laps, progress = np.divmod(scene.races, scene.track.length)
    passed = laps * len(waylines.progress) + np.searchsorted(waylines.progress, progress)
    launch = 2 + car.max_speed / car.max_acceleration if scene.laps else 0
    return math.ceil(1.05 * np.diff(passed).max() / (2 * waylines.levels) + launch)
