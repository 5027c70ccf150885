"""What every kind of scenario states, and what it must be able to build."""

from abc import abstractmethod
from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Annotated, Any, ClassVar, Protocol

from pydantic import Field, field_validator

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError, check_choice
from gtns_env.base.settings import Number, Settings, Whole, blame, validate
from gtns_env.game.game import MAX_HORIZON, MAX_WEIGHT, Objective, OnArrival
from gtns_env.game.robot import Robot
from gtns_env.game.scripted import Scripted
from gtns_env.geometry.road import Road
from gtns_env.geometry.track import Track
from gtns_env.maps.lane_map import LaneMap
from gtns_env.maps.recording import Light
from gtns_env.planner.budget import MAX_BUDGET
from gtns_env.roadmaps.roadmap import Roadmap
from gtns_env.scenarios import first_commonroad
from gtns_env.scenarios.behaviours.naming import LEAST_CARS, NAMERS
from gtns_env.scenes.drivers import DriverTable, Finish, driven_robot, finish_around
from gtns_env.scenes.starts import Starts, roomy_horizon, steps_alone

VERSION = 1

Budget = Annotated[Whole, Field(ge=0, le=MAX_BUDGET)]

#: The class of each `kind`, imported when it is first met. A file that states no kind is a layout.
KINDS = {
    "layout": "gtns_env.scenarios.custom.source:CustomSource",
    "moments": "gtns_env.scenarios.logs.window_source:WindowSource",
    "race": "gtns_env.scenarios.race.source:RaceSource",
    "recording": "gtns_env.scenarios.logs.recording_source:RecordingSource",
    "traffic": "gtns_env.scenarios.procedural.source:ProceduralSource",
}


class Built(Protocol):
    """The parts from which a spec builds further ones."""

    @property
    def roadmaps(self) -> tuple[Roadmap, ...]: ...
    @property
    def starts(self) -> Starts: ...
    @property
    def horizon(self) -> int: ...


class Source(Settings):
    """A scenario as plain data, geometry included. Errors begin with the key at fault."""

    version: Whole = VERSION
    kind: str
    name: Annotated[str, Field(min_length=1, max_length=200)] = "scenario"
    description: str = ""
    horizon: Annotated[Whole, Field(ge=1, le=MAX_HORIZON)] | None = None
    on_arrival: OnArrival = "leave"
    alpha: Annotated[Number, Field(ge=0, le=1)] = 0.5
    proximity: Annotated[Number, Field(ge=0, le=MAX_WEIGHT)] = 0.0
    behaviour: str = "general"
    # None keeps these out of what is stored, so that a scenario without them keeps its hash.
    personal_space: Annotated[Number, Field(gt=0)] | None = None
    objective: Objective | None = None
    driver: DriverTable | None = None
    budget: Budget | None = None

    #: For solves when neither the scenario nor the caller states a budget. None is the default of `solve`.
    default_budget: ClassVar[int | None] = None

    @field_validator("behaviour")
    @classmethod
    def _known_namer(cls, name: str) -> str:
        check_choice("behaviour", name, NAMERS)
        return name

    @abstractmethod
    def car_weights(self) -> list[tuple[float, float]]:
        """Each car's weight at alpha 0 and at alpha 1."""

    @abstractmethod
    def build_road(self) -> Road: ...

    @abstractmethod
    def build_roadmaps(self, road: Road) -> tuple[Roadmap, ...]:
        """One for each car. Cars may share one."""

    @abstractmethod
    def build_starts(self, roadmaps: tuple[Roadmap, ...]) -> Starts: ...

    def varies(self) -> bool:
        """Whether each seed has a scene of its own: this spec with its field `scene` set to the seed."""
        return False

    def most_cars(self) -> int:
        return len(self.car_weights())

    def least_cars(self) -> int:
        return self.most_cars()

    def road_id(self) -> str | None:
        return None

    def road_ids(self) -> tuple[str, ...] | None:
        """All that its seeds can draw, unless they are endless."""
        return None

    def layout_name(self) -> str | None:
        return None

    def right_of_way(self) -> frozenset[tuple[int, int]]:
        return frozenset()

    def car_kinds(self) -> tuple[str, ...]:
        return ("car",) * self.most_cars()

    def driver_of(self, car: int) -> DriverTable:
        return self.driver or DriverTable()

    def finish_of(self, car: int, roadmap: Roadmap, goals: Array) -> Finish:
        """What a timed arrival crosses."""
        return finish_around(roadmap, goals)

    def build_robot(self, built: Built, car: int, goal_set: int) -> Robot:
        """The car in every game in which it has this goal set. Only its start is replaced."""
        roadmap, goals = built.roadmaps[car], built.starts.goals[goal_set]
        return driven_robot(roadmap, goals, self.driver_of(car), self.finish_of(car, roadmap, goals))

    def build_scripted(self, built: Built) -> tuple[Scripted, ...]:
        return ()

    def build_lane_map(self) -> LaneMap | None:
        return None

    def build_lights(self) -> tuple[Light, ...]:
        """Their clock is that of the games."""
        return ()

    def build_track(self) -> Track | None:
        return None

    def build_horizon(self, built: Built) -> int:
        if self.horizon is not None:
            return self.horizon
        return roomy_horizon(int(steps_alone(built.roadmaps, built.starts).max()))

    def build_notes(self, built: Built) -> tuple[str, ...]:
        """What was assumed or changed, for commands to tell the user."""
        return ()


def read_source(data: Mapping[str, Any], source: str) -> Source:
    version, kind = data.get("version", VERSION), data.get("kind", "layout")
    if version not in (VERSION, str(VERSION)):
        raise GtnsError(
            f"{source}: version: got {version!r}, and this release reads version {VERSION}. "
            f"Set version = {VERSION}, or upgrade gtns-env if the file is from a later release."
        )
    if kind == first_commonroad.KIND:
        return read_source(first_commonroad.migrated(data, source), source)
    with blame(source), blame("kind"):
        check_choice("kind", kind, KINDS)
    spec: Source = validate(resolve_name(KINDS[kind]), {**data, "kind": kind}, source)
    if spec.most_cars() < (least := LEAST_CARS.get(spec.behaviour, 1)):
        raise GtnsError(
            f'{source}: behaviour: "{spec.behaviour}" needs {least} cars. Set behaviour = "general".'
        )
    if spec.on_arrival == "park" and any(
        spec.driver_of(car).timed_arrival for car in range(spec.most_cars())
    ):
        raise GtnsError(
            f"{source}: driver.timed_arrival: a car that parks crosses no finish. "
            'Remove it, or set on_arrival = "leave".'
        )
    return spec
