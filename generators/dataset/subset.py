"""What reports and exports need of a scenario and of its scenes, beside the stored episodes."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.datasets.columns import Columns, to_columns
from gtns_env.datasets.dataset import Dataset, stored_scenario
from gtns_env.game.scripted import Scripted
from gtns_env.geometry.road import Road
from gtns_env.geometry.track import Track
from gtns_env.maps.lane_map import Border, Lanelet, LaneMap, StopLine
from gtns_env.maps.recording import Light
from gtns_env.maps.surface import road_of
from gtns_env.scenarios.scenario import Scenario
from gtns_env.sim.options import is_circuit

Row = Mapping[str, Any]


class EpisodeScene(NamedTuple):
    """The road, the road users and the lights of one episode."""

    road: Road
    bodies: list[Array]  # per car
    kinds: tuple[str, ...]
    track: Track | None = None
    parks: bool = False
    scripted: tuple[Scripted, ...] = ()
    lane_map: LaneMap | None = None
    lights: tuple[Light, ...] = ()
    recorded_until: Mapping[int, float] = {}  # as in `Scene`
    history: Columns | None = None  # its rows of `histories`, if it has one
    duration: float = 0.0  # seconds, if it has a history


class ScenarioSubset:
    """The episodes of one scenario of a dataset, with the scenario and its scenes."""

    def __init__(self, dataset: Dataset, name: str) -> None:
        self.name, self.episodes, self.notes = name, dataset.filter(scenario=name), dataset.notes(name)
        self._dataset, self._scene_id = dataset, None
        stored = stored_scenario(dataset, name)
        scenario = stored.retired or stored.build()
        self.description = scenario.description
        #: None if this release can't build the games that were played
        self.scenario = scenario if isinstance(scenario, Scenario) else None
        #: Whether seeds differ in their road or road users. On a circuit only the cars' limits do.
        self.varies = scenario.varies and not (self.scenario and is_circuit(self.scenario))
        self._scene: EpisodeScene | None = None
        if not isinstance(scenario, Scenario):
            self._scene = EpisodeScene(scenario.road, scenario.bodies, ("car",) * scenario.num_cars)

    def scene_of(self, episode: Row) -> EpisodeScene:
        """Return the scene of an episode, given its row.

        Sampled scenes are read back from the tables, which is quick, and right even if a later release
        samples others.
        """
        if self.varies and episode["scene_id"] != self._scene_id:
            tables = self._dataset.scene(episode["scene_id"])
            past = tables.pop("histories", None)
            self._scene = _stored_scene({name: table.to_pylist() for name, table in tables.items()})
            if past:
                duration = tables["scenes"]["duration"][0].as_py()
                self._scene = self._scene._replace(history=to_columns(past), duration=duration)
            self._scene_id = episode["scene_id"]
        if self._scene is None:
            assert self.scenario is not None
            self._scene = _built_scene(self.scenario.at(episode["seed"]))
        return self._scene


def _built_scene(scenario: Scenario) -> EpisodeScene:
    bodies, parks = [roadmap.body for roadmap in scenario.roadmaps], scenario.on_arrival == "park"
    traffic = scenario.scripted, scenario.lane_map, scenario.lights
    return EpisodeScene(scenario.road, bodies, scenario.car_kinds, scenario.track, parks, *traffic)


def _stored_scene(rows: Mapping[str, list[Row]]) -> EpisodeScene:
    """Rebuild a scene from its rows, which are given by table."""
    lane_map = LaneMap(lanelets=tuple(_lanelet(lane, rows["stop_lines"]) for lane in rows["lanes"]))
    paved, obstacles = road_of(lane_map), [shapely.from_wkb(row["outline"]) for row in rows["obstacles"]]
    cars = [user for user in rows["road_users"] if not user["scripted"]]
    scripted = (_scripted(user, rows["scripted_tracks"]) for user in rows["road_users"] if user["scripted"])
    lights = dict.fromkeys(row["light_id"] for row in rows["lights"])
    ends = [(user["agent"], user.get("recorded_until")) for user in rows["road_users"]]
    return EpisodeScene(
        Road(shapely.from_wkb(rows["scenes"][0]["road"]), obstacles, paved.lanes, paved.marks),
        [np.array([c["centre_offset"], c["length"] / 2, c["width"] / 2, c["clearance"]]) for c in cars],
        tuple(car["kind"] for car in cars),
        scripted=tuple(scripted),
        lane_map=lane_map,
        lights=tuple(_light(key, [*rows.get("light_histories", ()), *rows["lights"]]) for key in lights),
        recorded_until={agent: end for agent, end in ends if end is not None},
    )


def _lanelet(lane: Row, stop_lines: list[Row]) -> Lanelet:
    lines = [
        StopLine(
            ends=_points(row["x"], row["y"]),
            control=row["control"],
            light=row["light_id"],
            toward=row["toward"],
        )
        for row in stop_lines
        if row["lane_id"] == lane["lane_id"]
    ]
    law = {key: lane[key] for key in ("successors", "use", "speed_limit", "yields_to")}
    left, right = _border(lane, "left"), _border(lane, "right")
    return Lanelet(id=lane["lane_id"], left=left, right=right, stop_lines=tuple(lines), **law)


def _border(lane: Row, side: str) -> Border:
    law = {key: lane[f"{side}_{key}"] for key in ("paint", "crossable", "neighbour", "oncoming")}
    return Border(points=_points(lane[f"{side}_x"], lane[f"{side}_y"]), **law)


def _points(x: list[float], y: list[float]) -> Any:
    return tuple(zip(x, y, strict=True))


def _scripted(user: Row, tracks: list[Row]) -> Scripted:
    track = [
        [row[key] for key in ("time", "x", "y", "heading")] for row in tracks if row["agent"] == user["agent"]
    ]
    if len(track) < 2:  # it is on the road only outside the scene's time, and still has its number
        track = [[-2.0, 0.0, 0.0, 0.0], [-1.0, 0.0, 0.0, 0.0]]
    table = np.array(track)
    return Scripted(
        table[:, 0], table[:, 1:], user["length"], user["width"], user["kind"], radius=user["radius"]
    )


def _light(key: int, rows: list[Row]) -> Light:
    phases = [(row["colour"], row["end"] - row["start"]) for row in rows if row["light_id"] == key]
    phases.append(phases[-1])  # so that it holds at the scene's very end
    return Light(id=key, phases=tuple(phases), offset=min(row["start"] for row in rows))
