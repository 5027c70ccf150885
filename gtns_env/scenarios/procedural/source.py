"""Endless traffic: each seed draws a scene, on a generated road or on a user's map."""

from functools import cached_property, lru_cache
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from gtns_env.base.errors import GtnsError
from gtns_env.base.random_stream import RandomStream
from gtns_env.base.settings import Whole
from gtns_env.geometry.road import Road
from gtns_env.maps.lane_map import LaneMap
from gtns_env.maps.layouts.catalogue import LAYOUTS, LayoutName, generated_road
from gtns_env.maps.recording import Light
from gtns_env.planner.budget import TRAFFIC_BUDGET
from gtns_env.roadmaps.roadmap import Roadmap
from gtns_env.scenarios.procedural.sampling import USUAL_CARS, Request, sample_scene
from gtns_env.scenarios.procedural.sites import Place, Sites
from gtns_env.scenarios.source import Built
from gtns_env.scenarios.traffic_source import TrafficSource
from gtns_env.scenes.starts import Starts
from gtns_env.scenes.traffic.traffic import Scene

MAX_CARS = 32
SCENES_A_ROAD = 4
#: Datasets name a scene by its seed, and a path by its vertices. So once a draw is released, whatever changes
#: a seed's road, cars, roadmaps or costs needs a new number.
DRAW = 1


class ProceduralSource(TrafficSource):
    kind: Literal["traffic"]
    draw: Whole = DRAW
    behaviour: str = "traffic"
    default_budget: ClassVar[int | None] = TRAFFIC_BUDGET
    layout: LayoutName | None = None
    cars: Annotated[Whole, Field(ge=1, le=MAX_CARS)] | None = None
    scene: Annotated[Whole, Field(ge=0)] | None = None  # the seed; without one, this is all seeds' scenes
    lane_map: LaneMap | None = None
    lights: tuple[Light, ...] | None = None
    map_notes: tuple[str, ...] | None = None  # what its reader assumed

    @field_validator("draw")
    @classmethod
    def _known_draw(cls, version: int) -> int:
        if version != DRAW:
            raise GtnsError(
                f"got version {version}, and this release has version {DRAW}, whose seeds give other scenes. "
                "Use the release of gtns-env that wrote it, or remove the key to draw new scenes."
            )
        return version

    @model_validator(mode="after")
    def _one_road(self) -> Self:
        if self.lane_map is not None and self.layout is not None:
            raise GtnsError("layout: got a map too, which has its own roads. Remove the layout.")
        if self.lane_map is not None:
            _ = self._sites  # made here, so that the copy for each seed shares it
        return self

    def varies(self) -> bool:
        return self.scene is None

    def most_cars(self) -> int:
        return self.cars or (max(USUAL_CARS) if self.varies() else len(self.build_scene().players))

    def least_cars(self) -> int:
        return self.cars or min(USUAL_CARS)

    def road_id(self) -> str:
        layout, number = self._turn()
        return self._drawn[1].id if self.lane_map else f"{layout}-{number // SCENES_A_ROAD}"

    def road_ids(self) -> tuple[str, ...] | None:
        return None if self.lane_map is None else tuple(place.id for place in self._sites.places)

    def layout_name(self) -> str:
        return self._drawn[1].kind if self.lane_map else self._turn()[0]

    def build_scene(self) -> Scene:
        return self._drawn[0]

    def build_roadmaps(self, road: Road) -> tuple[Roadmap, ...]:
        return self.staging.roadmaps(reused=False)

    def build_starts(self, roadmaps: tuple[Roadmap, ...]) -> Starts:
        return self.own_starts(roadmaps)

    def build_notes(self, built: Built) -> tuple[str, ...]:
        return (*(() if self.varies() else super().build_notes(built)), *(self.map_notes or ()))

    @cached_property
    def _sites(self) -> Sites:
        assert self.lane_map is not None
        return Sites(self.lane_map)

    @cached_property
    def _drawn(self) -> tuple[Scene, Place]:
        order = Request(self.cars, self.steps, self.driver_of(0))
        if self.lane_map is not None:
            return sample_scene(self._sites, self.lights or (), RandomStream("scene", self.scene), order)
        layout, number = self._turn()
        return sample_scene(
            *_road(layout, number // SCENES_A_ROAD), RandomStream("scene", layout, number), order
        )

    def _turn(self) -> tuple[str, int]:
        """The layout, and the scene's number in it. Layouts take turns, so that each has the same share."""
        assert self.scene is not None
        number, turn = divmod(self.scene, len(LAYOUTS))
        return (self.layout, self.scene) if self.layout else (list(LAYOUTS)[turn], number)


@lru_cache(maxsize=2 * len(LAYOUTS))
def _road(layout: str, number: int) -> tuple[Sites, tuple[Light, ...]]:
    lane_map, lights = generated_road(layout, number)
    return Sites(lane_map), lights
