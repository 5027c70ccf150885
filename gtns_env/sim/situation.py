"""Where the cars are at one step, and the game that is left from there."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from gtns_env.game.game import Game, check_weights
from gtns_env.game.paths import collisions
from gtns_env.game.robot import Robot, robot_at
from gtns_env.game.scripted import Scripted, scripted_from

NO_VERTEX = -1


class Situation(NamedTuple):
    """The joint state at the start of a step: each car's vertex, and whether it is driving."""

    step: int
    vertices: tuple[int, ...]  # in each car's own roadmap, or NO_VERTEX
    driving: tuple[bool, ...]  # a car that is neither driving nor gone stands where its trip ended

    @property
    def driving_cars(self) -> list[int]:
        return [car for car, driving in enumerate(self.driving) if driving]

    @property
    def standing(self) -> list[int]:
        """Return the cars that are still on the road after their trips, parked or wrecked."""
        return [
            car for car, vertex in enumerate(self.vertices) if vertex != NO_VERTEX and not self.driving[car]
        ]


def remaining_game(game: Game, situation: Situation) -> tuple[Game, list[int]]:
    """Return the game from a situation on, and which car each of its robots is.

    Cars that stand are robots that can't move. Of several that overlap after a crash only the first is kept,
    since no plan could part them; `hits_standing` tells whether a plan avoids the others.
    """
    if situation.step == 0 and situation.vertices == tuple(robot.start for robot in game.robots):
        return game, list(range(len(game.robots)))
    cars, robots = situation.driving_cars, {}
    for car in cars:
        robots[car] = robot_at(game.robots[car], situation.vertices[car], situation.step)
    kept: list[Robot] = []
    for car in situation.standing:
        obstacle = _obstacle(game.robots[car], situation.vertices[car], game.horizon)
        if not collisions(Game([*kept, obstacle], horizon=0), [[r.start] for r in (*kept, obstacle)]):
            kept.append(obstacle)
            robots[car] = obstacle
    cars = sorted(robots)
    weights = [game.weights[car] * situation.driving[car] for car in cars]
    rest = replace(
        game,
        robots=[robots[car] for car in cars],
        # With every weight 0 the next key of the selection, the sum of the costs, decides.
        weights=check_weights(weights if any(weights) else (), len(cars)),
        horizon=game.horizon - situation.step,
        scripted=_scripted_at(game, situation.step),
    )
    return rest, cars


def hits_standing(game: Game, situation: Situation, paths: dict[int, Sequence[int]]) -> bool:
    """Return whether any of the driving cars' paths runs into a standing car."""
    if not situation.standing:
        return False
    robots = [robot_at(r, v) for r, v in zip(game.robots, situation.vertices, strict=True)]
    everyone = [paths.get(car, [vertex]) for car, vertex in enumerate(situation.vertices)]
    hits = collisions(replace(game, robots=robots, scripted=()), everyone)
    return any(situation.driving[i] != situation.driving[j] for _, (i, j) in hits)


def _scripted_at(game: Game, step: int) -> list[Scripted]:
    return [scripted_from(user, step * game.robots[0].roadmap.dt) for user in game.scripted]


def _obstacle(robot: Robot, vertex: int, horizon: int) -> Robot:
    """Return a robot that has arrived at a vertex and can't leave it.

    Its edges are closed at every step rather than removed, so that it keeps its zone in the closeness term.
    """
    first, end = robot.roadmap.first_edge[vertex : vertex + 2]
    closed = [(*edge, step) for edge in robot.roadmap.edges[first:end].tolist() for step in range(horizon)]
    return Robot(robot.roadmap, vertex, [vertex], robot.edge_costs, closed=closed)
