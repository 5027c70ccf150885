"""The tables that place cars on a map. Positions are those of a body's centre, in the map's metres."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from gtns_env.base.errors import GtnsError
from gtns_env.base.settings import Angle, Number, Settings, Whole
from gtns_env.maps.recording import Colour, Size
from gtns_env.scenarios.values import Coordinate, Range
from gtns_env.scenes.drivers import MAX_SPEED, DriverTable

MotorKind = Literal["car", "van", "truck", "bus", "motorcycle"]
#: The usual length and width of each kind, in metres.
SIZES: dict[MotorKind, tuple[float, float]] = {
    "car": (4.5, 1.8),
    "van": (5.5, 2.0),
    "truck": (8.5, 2.4),
    "bus": (12.0, 2.5),
    "motorcycle": (2.2, 0.8),
}


class MapPoint(Settings):
    x: Coordinate
    y: Coordinate

    @model_validator(mode="before")
    @classmethod
    def _named(cls, value: object) -> object:
        if isinstance(value, list | tuple):
            raise GtnsError(f"got {list(value)}. Name the numbers, as in {{ x = 10, y = -2 }}.")
        return value


class MapStart(MapPoint):
    heading: Angle | None = None  # by default that of its lane
    speed: Annotated[Number, Field(ge=0, le=MAX_SPEED)] = 0.0


class MapStartRange(Settings):
    """The starts along a car's lane that seeds choose from. Without a range, its speed stays as given."""

    x: Range | None = None
    y: Range | None = None
    speed: Range | None = None


class BodyTable(Settings):
    length: Annotated[Number, Field(ge=1, le=20)] | None = None
    width: Annotated[Number, Field(ge=0.5, le=4)] | None = None


class PlacedCar(Settings):
    """A car that goes by the lanelets of its `route` and then through its `goal`, or else straight on."""

    name: Annotated[str, Field(min_length=1, max_length=40)] | None = None
    kind: MotorKind = "car"
    start: MapStart
    start_range: MapStartRange | None = None
    goal: MapPoint | None = None
    route: Annotated[tuple[Whole, ...], Field(min_length=1, max_length=200)] | None = None
    vehicle: BodyTable = BodyTable()
    driver: DriverTable | None = None


class LightTiming(Settings):
    """Another cycle for one of the map's lights. A key that is None keeps the map's value."""

    id: Whole
    phases: Annotated[tuple[tuple[Colour, Size], ...], Field(min_length=1)] | None = None
    offset: Number | None = None
