"""The source of endless traffic, on generated roads or on a user's map."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from pkgutil import resolve_name
from typing import Annotated, Any, Literal, Self, cast

from pydantic import Field, model_validator

from gtns_env.base.errors import GtnsError
from gtns_env.base.random_stream import RandomStream
from gtns_env.base.settings import Whole
from gtns_env.maps.lane_map import LaneMap
from gtns_env.maps.layouts.catalogue import LAYOUTS, LayoutName, generated_road
from gtns_env.maps.recording import Light
from gtns_env.scenarios.procedural.conflicts import ConflictMap
from gtns_env.scenarios.procedural.sampling import USUAL_CARS, SceneRequest, sample_scene
from gtns_env.scenarios.source import Source
from gtns_env.scenarios.traffic_source import SceneSampler
from gtns_env.scenes.drivers import DriverTable
from gtns_env.scenes.scene import RoadName, Scene

MAX_CARS = 32
SCENES_A_ROAD = 4


class ProceduralSource(SceneSampler):
    """Samples cars on the user's `lane_map`, or else on a road that the seed generates."""

    kind: Literal["traffic"]
    layout: LayoutName | None = None
    cars: Annotated[Whole, Field(ge=1, le=MAX_CARS)] | None = None
    lane_map: LaneMap | None = None
    lights: tuple[Light, ...] | None = None
    map_notes: tuple[str, ...] | None = None  # what its reader assumed

    @classmethod
    def class_for(cls, data: Mapping[str, Any]) -> type[Source]:
        if str(data.get("draw")).removesuffix(".0") == "2":
            return cast(type[Source], resolve_name("gtns_env.scenarios.fleets.source:FleetSource"))
        return cls

    @model_validator(mode="before")
    @classmethod
    def _keys_of_its_draw(cls, data: Any) -> Any:
        for key in ("flow", "speed_limit"):
            if key not in cls.model_fields and key in data:
                raise GtnsError(f"{key}: only draw 2 has this key. Use traffic-v1, or set draw = 2.")
        return data

    @model_validator(mode="after")
    def _one_road(self) -> Self:
        if self.lane_map is not None and self.layout is not None:
            raise GtnsError("layout: got a map too, which has its own roads. Remove the layout.")
        if self.lane_map is not None:
            _ = self._conflict_map  # made here, so that the copy for each seed shares it
        return self

    def unused_keys(self) -> Iterator[tuple[str, str]]:
        yield from super().unused_keys()
        if self.lights and self.lane_map is None:
            yield "lights", "there is no map, and a generated road times its own"

    def sample(self, seed: int) -> Scene:
        configured = partial(self.configured, map_notes=self.notes)
        request = SceneRequest(self.cars, self.steps, self.driver or DriverTable(), configured)
        if self.lane_map is not None:
            request = request._replace(map_notes=self.notes)
            return sample_scene(self._conflict_map, self.lights or (), RandomStream("scene", seed), request)
        layout, number = self._turn(seed)
        road = _road(layout, number // SCENES_A_ROAD)
        scene = sample_scene(*road, RandomStream("scene", layout, number), request._replace(drivable=True))
        return replace(scene, road_name=self.road_name(seed) or scene.road_name)

    def road_name(self, seed: int) -> RoadName | None:
        layout, number = self._turn(seed)
        return None if self.lane_map else RoadName(layout, f"{layout}-{number // SCENES_A_ROAD}")

    @property
    def car_counts(self) -> range:
        return range(self.cars, self.cars + 1) if self.cars else USUAL_CARS

    @property
    def road_ids(self) -> tuple[str, ...] | None:
        return None if self.lane_map is None else tuple(zone.id for zone in self._conflict_map.zones)

    @property
    def notes(self) -> tuple[str, ...]:
        return self.map_notes or ()

    @cached_property
    def _conflict_map(self) -> ConflictMap:
        assert self.lane_map is not None
        return ConflictMap(self.lane_map)

    def _turn(self, seed: int) -> tuple[str, int]:
        """Return a seed's layout, and its scene's number in that. Layouts take turns, for equal shares."""
        number, turn = divmod(seed, len(LAYOUTS))
        return (self.layout, seed) if self.layout else (list(LAYOUTS)[turn], number)


@lru_cache(maxsize=2 * len(LAYOUTS))
def _road(layout: str, number: int) -> tuple[ConflictMap, tuple[Light, ...]]:
    lane_map, lights = generated_road(layout, number)
    return ConflictMap(lane_map), lights
