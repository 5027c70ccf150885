"""A recording: who was on a map, what was asked of them, and how its lights ran. Times are in seconds."""

from typing import Annotated, Literal

from pydantic import Field

from gtns_env.base.settings import Number, Settings, Whole
from gtns_env.maps.lane_map import Outline

Kind = Literal["car", "van", "truck", "bus", "motorcycle", "bicycle", "pedestrian", "other"]
Colour = Literal["green", "yellow", "red", "off"]
Size = Annotated[Number, Field(gt=0)]

#: time, then x, y and heading of the body's centre, then speed
Sample = tuple[Number, Number, Number, Number, Number]


class RoadUser(Settings):
    """A recorded vehicle or person, with its size in metres and its track."""

    id: Whole
    kind: Kind
    length: Size
    width: Size
    track: Annotated[tuple[Sample, ...], Field(min_length=1)]
    destination: tuple[Number, Number, Number] | None = None  # x, y and heading reached after its track


class Problem(Settings):
    """A trip that the file asks to have planned."""

    id: Whole
    start: Sample
    goal: tuple[Outline, ...] = ()


class Light(Settings):
    """A traffic light's cycle. Phase 0 begins at `offset` seconds, and the phases repeat before and after."""

    id: Whole
    phases: Annotated[tuple[tuple[Colour, Size], ...], Field(min_length=1)]  # each with its duration
    offset: Number = 0.0

    def colour_at(self, time: float) -> Colour:
        left = (time - self.offset + 1e-9) % sum(duration for _, duration in self.phases)
        for colour, duration in self.phases:
            if left < duration:
                return colour
            left -= duration
        return self.phases[-1][0]


class Recording(Settings):
    """The road users, planning problems and light cycles that a file gives for its map."""

    users: tuple[RoadUser, ...] = ()
    problems: tuple[Problem, ...] = ()
    lights: tuple[Light, ...] = ()
    notes: tuple[str, ...] = ()  # what the reader assumed, or could not honour
