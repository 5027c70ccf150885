"""The source of draw 2 of endless traffic."""

import math
from collections.abc import Iterator
from functools import cached_property, lru_cache, partial
from typing import Annotated, ClassVar, Self
from weakref import WeakValueDictionary

from pydantic import Field, model_validator

from gtns_env.base.errors import GtnsError, SceneError
from gtns_env.base.random_stream import RandomStream
from gtns_env.base.settings import Number
from gtns_env.maps.lane_map import LaneMap
from gtns_env.maps.layouts.catalogue import LAYOUTS, generated_road
from gtns_env.roadmaps.lanes.corridor import DT
from gtns_env.scenarios.fleets.fleet import Fleet, FleetScene
from gtns_env.scenarios.fleets.sampling import sample_fleet
from gtns_env.scenarios.fleets.seeds import BLOCK, LAST_SEED, ROADS_A_BLOCK, TURNS, road_of, split_of_road
from gtns_env.scenarios.fleets.starts import Demand
from gtns_env.scenarios.procedural.conflicts import ConflictMap
from gtns_env.scenarios.procedural.sampling import SceneRequest
from gtns_env.scenarios.procedural.source import MAX_CARS, ProceduralSource
from gtns_env.scenes.drivers import DriverTable
from gtns_env.scenes.scene import RoadName

_LIMITS = 4.0, 40.0  # m/s
_MOST_FLOW = 3600.0  # vehicles an hour
_ARMS, _QUEUING = (
    4,
    15.0,
)  # for the most cars of a flow: the usual arms, and seconds of arrivals at red lights


class FleetSource(ProceduralSource):
    """Samples cars on shared roads: those that the seeds generate, or places on the user's `lane_map`."""

    flow: Annotated[Number, Field(ge=1, le=_MOST_FLOW)] | None = None  # vehicles an hour on each arm
    speed_limit: Number | None = None  # m/s

    known_draw: ClassVar[int] = 2
    learning_defaults: ClassVar[bool] = True

    @model_validator(mode="after")
    def _fit_for_fleets(self) -> Self:
        if self.flow and self.cars:
            raise GtnsError("cars: flow decides how many cars there are. Give one of the two.")
        if self.speed_limit is not None and not _LIMITS[0] <= self.speed_limit <= _LIMITS[1]:
            raise GtnsError(
                f"speed_limit: got {self.speed_limit:g}. Give {_LIMITS[0]:g} to {_LIMITS[1]:g} m/s: "
                "50 km/h is 13.9."
            )
        _ = self._fleets  # made here, so that the copy for each seed shares it
        return self

    def unused_keys(self) -> Iterator[tuple[str, str]]:
        yield from super().unused_keys()
        if self.driver and self.driver.habit and not self.driver.speed:
            yield "driver.habit", "in draw 2 a car's speed at its start follows from its desired speed"

    def sample(self, seed: int) -> FleetScene:
        if (scene := self._fleets.get(self, road_of(seed)).scene(seed & LAST_SEED)) is None:
            raise SceneError(f"cars: {self.car_counts[0]} don't fit on this road. Ask for fewer.")
        return scene

    def road_name(self, seed: int) -> RoadName | None:
        if self.lane_map is not None:
            return None
        road = road_of(seed)
        layout = self.layout or list(LAYOUTS)[road % TURNS]
        return RoadName(layout, f"{layout}-v1-{road}", split_of_road(road))

    @property
    def car_counts(self) -> range:
        if not self.flow:
            return super().car_counts
        mean = self.flow / 3600 * _ARMS * (self.steps * DT + _QUEUING)
        return range(1, min(math.ceil(mean + 4 * math.sqrt(mean) + 2), MAX_CARS) + 1)

    @property
    def crash_penalty(self) -> float:
        """Return a flat penalty that is well over what a whole trip costs, even one that stands still."""
        return 50.0 + 5.0 * max(self.steps, 10)

    def new_fleet(self, road: int) -> Fleet:
        configured = partial(self.configured, map_notes=self.notes)
        request = SceneRequest(
            self.cars, self.steps, self.driver or DriverTable(), configured, map_notes=self.notes
        )
        counts = self.car_counts
        demand = Demand(counts[0], counts[-1], (self.flow or 0.0) / 3600, self.steps * DT)
        if (name := self.road_name(road)) is None:
            stream = RandomStream("fleet", road)
            return sample_fleet(self._conflict_map, self.lights or (), stream, request, demand)
        assert name.layout is not None
        lane_map, lights = generated_road(name.layout, f"v1-{road}", self.speed_limit)
        stream = RandomStream("fleet", name.layout, road)
        return sample_fleet(
            ConflictMap(self._limited(lane_map)), lights, stream, request._replace(name=name), demand
        )

    @cached_property
    def _conflict_map(self) -> ConflictMap:
        assert self.lane_map is not None
        return ConflictMap(self._limited(self.lane_map))

    @cached_property
    def _fleets(self) -> "_Fleets":
        return _Fleets()

    def _limited(self, lane_map: LaneMap) -> LaneMap:
        if self.speed_limit is None:
            return lane_map
        limit = {"speed_limit": self.speed_limit}
        lanelets = tuple(n.model_copy(update=limit) if n.use == "road" else n for n in lane_map.lanelets)
        return LaneMap.model_construct(**{**dict(lane_map), "lanelets": lanelets})


class _Fleets:
    """A source's fleets by road: those of one block of seeds, and any other that is still in use."""

    def __init__(self) -> None:
        self._in_use = WeakValueDictionary[int, Fleet]()
        self._latest = lru_cache(ROADS_A_BLOCK)(lambda road: list[Fleet | SceneError]())
        self._furthest = 0  # block

    def get(self, source: FleetSource, road: int) -> Fleet:
        if road // BLOCK > self._furthest:  # a sweep never returns, and a worker has only some of the roads
            self._furthest = road // BLOCK
            self._latest.cache_clear()
        if not (slot := self._latest(road)):
            try:
                slot.append(self._in_use.get(road) or self._in_use.setdefault(road, source.new_fleet(road)))
            except SceneError as error:
                slot.append(error.with_traceback(None))
        if isinstance(slot[0], SceneError):
            raise SceneError(str(slot[0]))
        return slot[0]

    def __reduce__(self) -> tuple[type["_Fleets"], tuple[()]]:
        return _Fleets, ()
