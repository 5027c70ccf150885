"""Games of many cars that can't all meet: drawn junctions, set kilometres apart."""

from dataclasses import replace
from itertools import cycle

import numpy as np

from gtns_env import Game, Roadmap, load_scenario

APART = 2000.0  # metres: a junction's arms are under 300 m long
JUNCTIONS = "crossroads", "t_junction", "roundabout"  # these have no scripted road users


def far_apart(
    cars: int, together: int = 1, alpha: float = 0.5, proximity: float = 1.0, seed: int = 0
) -> Game:
    """Each junction has `together` cars. The first cars of a larger game are those of a smaller one."""
    robots, weights = [], []
    for k, layout in zip(range(cars // together), cycle(JUNCTIONS)):
        scenario = load_scenario("traffic", {"layout": layout, "cars": together})
        game = scenario.game(alpha, proximity=proximity, seed=seed + k)
        roadmaps = {each: moved(each, k * APART) for each in {robot.roadmap for robot in game.robots}}
        robots += [replace(robot, roadmap=roadmaps[robot.roadmap]) for robot in game.robots]
        weights += game.weights
    return Game(robots, weights, proximity, game.horizon, personal_space=game.personal_space)


def moved(roadmap: Roadmap, east: float) -> Roadmap:
    return replace(
        roadmap,
        states=roadmap.states + east * np.eye(5)[0],
        boxes=roadmap.boxes + east * np.array([1, 0, 1, 0]),
    )
