"""The source of a scene in which the user has placed every car on a map."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
import shapely
from pydantic import Field, ValidationInfo, field_validator, model_validator

from gtns_env.base.errors import GtnsError
from gtns_env.base.settings import blame, given, merged
from gtns_env.base.text import printable
from gtns_env.game.game import MAX_SCRIPTED
from gtns_env.maps.lane_map import LaneMap
from gtns_env.maps.recording import Light, RoadUser
from gtns_env.maps.surface import region
from gtns_env.planner.budget import TRAFFIC_BUDGET
from gtns_env.roadmaps.lanes.corridor import DT
from gtns_env.roadmaps.lanes.network import Network
from gtns_env.scenarios.placed.players import placed_player, route_note
from gtns_env.scenarios.placed.routing import lanelets_behind
from gtns_env.scenarios.placed.tables import LightTiming, PlacedCar
from gtns_env.scenarios.procedural.conflicts import ConflictMap, ConflictZone
from gtns_env.scenarios.procedural.cutting import cut_out
from gtns_env.scenarios.procedural.source import MAX_CARS
from gtns_env.scenarios.tables import ScriptedTable
from gtns_env.scenarios.traffic_source import TrafficSource
from gtns_env.scenarios.unused import unused_car_keys
from gtns_env.scenes.drivers import DriverTable, unused_driver_keys
from gtns_env.scenes.scene import GameSettings
from gtns_env.scenes.traffic.bodies import body_of
from gtns_env.scenes.traffic.scene import TrafficScene
from gtns_env.scenes.traffic.traffic import Player, Traffic, footprint, listing

_DRIVER = DriverTable(effort=0.1, lane_change=0.2, caution=1.5)  # about the mean of sampled traffic
_FIRST_SCRIPTED_ID = 100  # above those of the players


class PlacedSource(TrafficSource):
    """One scene on a lane map. Seeds vary the starts of the cars that have a `start_range`."""

    kind: Literal["placed"]
    behaviour: str = "traffic"
    default_budget: ClassVar[int | None] = TRAFFIC_BUDGET
    observes_traffic: ClassVar[bool] = True
    cars: Annotated[tuple[PlacedCar, ...], Field(min_length=1, max_length=MAX_CARS)]
    scripted: Annotated[tuple[ScriptedTable, ...], Field(max_length=MAX_SCRIPTED)] | None = None
    lights: tuple[LightTiming, ...] | None = None
    lane_map: LaneMap
    map_lights: tuple[Light, ...] = ()
    map_notes: tuple[str, ...] = ()  # what its reader assumed

    @field_validator("cars", "scripted", "lights", mode="before")
    @classmethod
    def _many_tables(cls, value: object, info: ValidationInfo) -> object:
        if isinstance(value, dict):
            raise GtnsError(f"got one table. Give a list: in TOML, head each with [[{info.field_name}]].")
        return value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names, known = self.car_names, [light.id for light in self.map_lights]
        for k, name in enumerate(names):
            if printable(name) != name or "\n" in name:
                raise GtnsError(f"cars.{k}.name: got {name!r}. Leave out the control characters.")
            if name == "all" or name in names[:k] or (name.startswith("car_") and name != f"car_{k}"):
                raise GtnsError(f"cars.{k}.name: {name!r} is taken. Give each a name of its own.")
            if (driver := self.cars[k].driver) and driver.timed_arrival is not None:
                raise GtnsError(
                    f"cars.{k}.driver.timed_arrival: time is always counted finely here. Remove it."
                )
            if shared := given(self.cars[k].vehicle).keys() & given(self.vehicle).keys():
                raise GtnsError(f"cars.{k}.vehicle.{min(shared)}: [vehicle] sets it for all cars. Give one.")
        timed = [light.id for light in self.lights or ()]
        if timed and not known:
            raise GtnsError("lights: the map has no lights, and this key only times them. Remove it.")
        for k, key in enumerate(timed):
            if key not in known or key in timed[:k]:
                raise GtnsError(
                    f"lights.{k}.id: got {key}. Give the map's lights, each once: {listing(known)}."
                )
        return self

    @property
    def car_names(self) -> tuple[str, ...]:
        return tuple(car.name or f"car_{k}" for k, car in enumerate(self.cars))

    def unused_keys(self) -> Iterator[tuple[str, str]]:
        yield from super().unused_keys()
        for k, light in enumerate(self.lights or ()):
            if light.phases is None and light.offset is None:
                yield f"lights.{k}", "it has neither phases nor an offset"

    def _unused_driver_keys(self) -> Iterator[tuple[str, str]]:
        owns = [car.driver for car in self.cars]
        drivers = (merged(self.driver or DriverTable(), own or DriverTable()) for own in owns)
        unused = [dict(unused_driver_keys(driver, on_lanes=True)) for driver in drivers]
        return unused_car_keys("driver", self.driver, owns, unused)

    def build_scene(self) -> TrafficScene:
        roads, driver = ConflictMap(self.lane_map), merged(_DRIVER, self.driver or DriverTable())
        obstacles, seconds = region(self.lane_map.obstacles), self.steps * DT
        players = tuple(
            placed_player(roads.network, obstacles, k, car, driver, seconds)
            for k, car in enumerate(self.cars)
        )
        network, scripted = _reachable_part(roads, players, seconds), self._scripted_users()
        sizes = self.vehicle.model_dump(include={"length", "width"}, exclude_none=True)
        _check_apart(
            [replace(each, **sizes) for each in players], scripted, region(network.lane_map.obstacles)
        )
        used = {line.light for lanelet in network.lane_map.lanelets for line in lanelet.stop_lines}
        timings = {each.id: given(each) for each in self.lights or ()}
        lights = [n.model_copy(update=timings.get(n.id, {})) for n in self.map_lights if n.id in used]
        notes = [
            route_note(roads.network, player, car.goal)
            for player, car in zip(players, self.cars, strict=True)
            if car.goal
        ]
        notes += [f"Light {key} is on no lane near the cars' routes." for key in timings if key not in used]
        traffic = Traffic(players=players, scripted=scripted, lights=tuple(lights), notes=tuple(notes))
        scene = TrafficScene(network=network, traffic=traffic, settings=GameSettings(), reused=True)
        return self.configured(scene, self.map_notes)

    def _scripted_users(self) -> tuple[RoadUser, ...]:
        users = []
        for k, table in enumerate(self.scripted or ()):
            with blame(f"scripted.{k}.track"):
                user = table.build()
            speeds = np.hypot(*user.velocities_at(user.times).T)
            track = tuple(map(tuple, np.column_stack([user.times, user.poses, speeds]).tolist()))
            body = table.model_dump(exclude={"track"})
            users.append(RoadUser(id=_FIRST_SCRIPTED_ID + k, track=track, **body))
        return tuple(users)


def _reachable_part(roads: ConflictMap, players: Sequence[Player], seconds: float) -> Network:
    """Return the part of the map that the players can reach from any of their starts."""
    reaching = list(players)
    for player in players:
        if (span := player.start_range) is not None:
            (back, ahead), (x, y, heading, speed) = span.metres, player.start
            behind = lanelets_behind(roads.network, player.route[0], -back)
            # As if it began at the back of its range, and so fast that it gets as far as from the front.
            speed = max(speed, player.desired_speed, *(span.speeds or ())) + (ahead - back) / seconds
            reaching.append(replace(player, start=(x, y, heading, speed), route=(*behind, *player.route)))
    zone = ConflictZone("", complex(*players[0].start[:2]), ())
    if (network := cut_out(roads, zone, reaching, seconds)) is None:
        raise GtnsError(
            "cars: their routes pass over each other on a bridge, and a scene is flat. "
            "Keep them on one level, or shorten the duration."
        )
    return network


def _check_apart(
    players: Sequence[Player], scripted: Sequence[RoadUser], obstacles: shapely.Geometry
) -> None:
    others = {"an obstacle of the map": obstacles}
    for k, user in enumerate(scripted):
        if user.track[0][0] == 0:
            others[f"scripted.{k}"] = footprint(*user.track[0][1:4], user.length, user.width)
    for first, second in combinations(players, 2):
        if body_of(first).intersects(body_of(second)):
            raise GtnsError(f"cars.{second.id}.start: the car overlaps car {first.id}. Move them apart.")
    for player in players:
        for name, shape in others.items():
            if body_of(player).intersects(shape):
                raise GtnsError(f"cars.{player.id}.start: the car overlaps {name}. Move it.")
