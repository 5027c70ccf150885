"""Scenarios that use every rule of the general game."""

import math
from dataclasses import replace

import numpy as np
from episodes import at, straight

from gtns_env import Scenario, load_scenario
from gtns_env.scenarios.custom.scene import CustomScene
from gtns_env.scenarios.custom.source import CustomSource

#: A slow cyclist in the right lane, and a pedestrian who steps out later.
SCRIPTED = [
    {"track": [[0, 5.5, 0, 0], [20, 12, 0, 0]], "length": 0.3, "width": 0.1, "kind": "bicycle"},
    {
        "track": [[2.55, 7, 1.2, "-90 deg"], [6, 7, -0.6, "-90 deg"]],
        "length": 0.1,
        "width": 0.1,
        "kind": "pedestrian",
    },
]


def mixed(**keys):
    """Two drivers with their own tastes on a two-lane road, among scripted users."""
    trips = [(at(2, 1), {"x": [10.2, 14]}), (at(0, 2, y=0.5), {"x": [10.2, 14]})]
    tables = straight(
        trips, lanes=2, speeds=range(4), length=14, name="mixed", proximity=0.8, scripted=SCRIPTED
    )
    tables["cars"][0] |= {"start_range": {"x": [1.5, 3]}, "driver": {"caution": 2.5}}
    tables["cars"][1] |= {"start_range": {"x": [-1, 0.5]}, "driver": {"speed": 1.7}}
    tables["driver"] = {"effort": 0.05, "lane_change": 0.1, "timed_arrival": keys.get("on_arrival") != "park"}
    return tables | keys


class LawfulScene(CustomScene):
    """A light at x = 4 is red until step 3, the limit past x = 6 is 1 m/s, and nobody need arrive."""

    def _build_robot(self, car, goal_set):
        robot = super()._build_robot(car, goal_set)
        edges, states = robot.roadmap.edges, robot.roadmap.states
        source, target = states[edges[:, 0]], states[edges[:, 1]]
        crossing = edges[(source[:, 0] <= 4) & (target[:, 0] > 4)].tolist()
        return replace(
            robot,
            goals=robot.goals if car == 0 else [],
            edge_costs=np.where((target[:, 0] > 6) & (target[:, 3] > 1), math.inf, robot.edge_costs),
            terminal_costs=np.where(states[:, 0] < 2, math.inf, np.maximum(12 - states[:, 0], 0)),
            closed=[(*edge, step) for edge in crossing for step in range(3)],
        )


class Lawful(CustomSource):
    def build_scene(self):
        return LawfulScene(**vars(super().build_scene()))


def lawful(**keys):
    tables = load_scenario(mixed(horizon=8, **keys)).to_dict() | {"name": "lawful"}
    return Scenario(Lawful.model_validate(tables))
