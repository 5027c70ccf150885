"""The scenario of a recording on a lane map, whatever file it came from."""

from dataclasses import replace
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from gtns_env.base.errors import GtnsError
from gtns_env.base.settings import Whole, merged
from gtns_env.maps.lane_map import LaneMap
from gtns_env.maps.recording import Recording
from gtns_env.roadmaps.lanes.corridor import NEARBY
from gtns_env.scenarios.logs.selection import PlayerChoice, logged_scene
from gtns_env.scenarios.traffic_source import TrafficSource
from gtns_env.scenes.drivers import DriverTable
from gtns_env.scenes.traffic.scene import TrafficScene
from gtns_env.scenes.traffic.traffic import listing

MAX_PLAYERS = 40

DRIVER = DriverTable(effort=0.05, lane_change=0.15)


def _ids(value: object) -> object:
    """Return one id, or several with commas between them, as a list."""
    if isinstance(value, str):
        return value.replace(",", " ").split()
    return value if isinstance(value, list | tuple) else [value]


_PlayerIds = Annotated[tuple[Whole, ...], BeforeValidator(_ids), Field(max_length=MAX_PLAYERS - 1)]


class RecordingSource(TrafficSource):
    """The keys of one scene at the start of a recording. Seeds vary only the players' starts."""

    kind: Literal["recording"]
    lane_map: LaneMap
    recording: Recording
    cars: Annotated[Whole, Field(ge=1, le=MAX_PLAYERS)] | None = None
    players: _PlayerIds | None = None
    problem: Whole | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        known = [user.id for user in self.recording.users]
        problems = [problem.id for problem in self.recording.problems]
        if not known and not problems:
            raise GtnsError('it has a map, but no planning problem and no vehicle. Set kind = "traffic".')
        if self.problem not in (None, *problems):
            raise GtnsError(
                f"problem: got {self.problem}. Give the id of a planning problem: {listing(problems)}."
            )
        for key in self.players or ():
            if key not in known or (self.players or ()).count(key) > 1:
                raise GtnsError(f"players: got {key}. Give recorded vehicles, each once: {listing(known)}.")
        if self.players is not None and not (self.players or problems):
            raise GtnsError(f"players: got none. Give recorded vehicles: {listing(known)}.")
        named = len(self.players or ())
        consistent = (None, named + min(len(problems), 1), named + len(problems))
        if self.players is not None and self.cars not in consistent:
            raise GtnsError("cars: got players too. Give one of them.")
        return self

    def build_scene(self) -> TrafficScene:
        choice, driver = PlayerChoice(self.cars, self.players, self.problem), logged_driver(self.driver)
        scene = logged_scene(self.lane_map, self.recording, choice, driver, self.steps)
        players = tuple(replace(player, start_range=NEARBY) for player in scene.traffic.players)
        return self.configured(replace(scene, traffic=replace(scene.traffic, players=players), reused=True))


def logged_driver(given: DriverTable | None) -> DriverTable:
    """Return the cost weights of a logged vehicle: the defaults, with those given in their place."""
    return merged(DRIVER, given or DriverTable())
