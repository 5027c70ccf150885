"""A source holds the keys of a scenario file, and builds scenes from them. Each `kind` is a subclass."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from pydantic import Field, field_validator

from gtns_env.base.errors import GtnsError, check_choice
from gtns_env.base.settings import Number, Settings, Whole, blame, validate
from gtns_env.game.game import MAX_HORIZON, MAX_WEIGHT, Objective, OnArrival
from gtns_env.legacy import commonroad
from gtns_env.legacy.manifests import is_retired
from gtns_env.planner.budget import MAX_BUDGET
from gtns_env.scenarios.behaviours.naming import NAMERS
from gtns_env.scenes.drivers import DriverTable
from gtns_env.scenes.scene import GameSettings, RoadName, Scene

VERSION = 1
Budget = Annotated[Whole, Field(ge=0, le=MAX_BUDGET)]

#: The class of each `kind`, imported when it is first met. A file that states no kind is a layout.
KINDS = {
    "circuit": "gtns_env.scenarios.circuit.source:CircuitSource",
    "layout": "gtns_env.scenarios.custom.source:CustomSource",
    "moments": "gtns_env.scenarios.logs.window_source:WindowSource",
    "placed": "gtns_env.scenarios.placed.source:PlacedSource",
    "race": "gtns_env.scenarios.race.source:RaceSource",
    "recording": "gtns_env.scenarios.logs.recording_source:RecordingSource",
    "traffic": "gtns_env.scenarios.procedural.source:ProceduralSource",
}


class Source(Settings):
    """A scenario as plain data, geometry included. Its errors begin with the key at fault."""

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
    #: Whether environments have the traffic observation and the common actions by default.
    observes_traffic: ClassVar[bool] = False
    #: Whether environments have the defaults that trainers expect: a timeout is only `terminated`, infos
    #: always have the same keys, and the vector form has no padding. Released sources must keep False.
    learning_defaults: ClassVar[bool] = False

    @field_validator("behaviour")
    @classmethod
    def _known_namer(cls, name: str) -> str:
        check_choice("behaviour", name, NAMERS)
        return name

    @classmethod
    def class_for(cls, data: Mapping[str, Any]) -> type["Source"]:
        """Return the class that reads these keys, which is this one unless its kind has several."""
        return cls

    @property
    def crash_penalty(self) -> float | None:
        """Return what any failure costs in the environments, or None for more than any trip of the scene."""
        return None

    @abstractmethod
    def build_scene(self) -> Scene:
        """Return a new scene, whose parts are built when they are first used."""

    @abstractmethod
    def unused_keys(self) -> Iterator[tuple[str, str]]:
        """Yield each key that is set but can have no effect, with the reason.

        Such keys get a note and are not refused, because stored scenarios may have them.
        """

    @property
    def car_names(self) -> tuple[str, ...]:
        """Return the names of the cars, if the user can give any."""
        return ()

    @property
    def game_settings(self) -> GameSettings:
        objective = self.objective or "sum"
        return GameSettings(
            self.horizon, self.alpha, self.proximity, self.personal_space, self.on_arrival, objective
        )


class Sampler:
    """A mixin for a source that has a scene for each seed. Its key `scene` fixes the seed."""

    if TYPE_CHECKING:  # a field here would reorder a source's keys, and so change its hash
        scene: int | None

    @property
    @abstractmethod
    def steps(self) -> int:
        """Return the horizon of every scene."""

    @property
    @abstractmethod
    def car_counts(self) -> range:
        """Return the numbers of cars that a scene may have."""

    @property
    @abstractmethod
    def notes(self) -> tuple[str, ...]:
        """Return what was assumed in reading the source, whatever the seed."""

    @property
    def road_ids(self) -> tuple[str, ...] | None:
        """Return the ids of all the roads that seeds can have, or None if they have no end or no ids."""
        return None

    def road_name(self, seed: int) -> RoadName | None:
        """Return the name of a seed's road if that is known without sampling the scene."""
        return None


def read_source(data: Mapping[str, Any], label: str) -> Source:
    """Validate the keys of a scenario file. Errors begin with the `label`."""
    version, kind = data.get("version", VERSION), data.get("kind", "layout")
    if version not in (VERSION, str(VERSION)):
        raise GtnsError(
            f"{label}: version: got {version!r}, and this release reads version {VERSION}. "
            f"Set version = {VERSION}, or upgrade gtns-env if the file is from a later release."
        )
    if is_retired(data):
        return read_source(commonroad.migrated(data, label), label)
    with blame(label), blame("kind"):
        check_choice("kind", kind, KINDS)
    return validate(resolve_name(KINDS[kind]).class_for(data), {**data, "kind": kind}, label)
