"""Compiles or loads the planner ahead of the solves that are timed, or shared among workers."""

import math
from functools import cache

from gtns_env.game.game import Game
from gtns_env.game.robot import Robot
from gtns_env.planner.budget import DefaultBudget
from gtns_env.planner.solve import Method, solve
from gtns_env.roadmaps.roadmap import Roadmap


@cache
def warm_up(with_proximity: bool, with_space: bool, method: Method = "auto") -> None:
    """Solve a tiny game whose robots conflict, since parts of a search are compiled only when they do."""
    places = [(0, 0), (-1, 0), (1, 0), (0, -1), (0, 1)]
    cross = Roadmap.from_graph(places, [(1, 1), (3, 3), (1, 0), (3, 0), (0, 2), (0, 4)])
    game = Game([Robot(cross, 1, [2]), Robot(cross, 3, [4])], proximity=float(with_proximity), horizon=5)
    if with_space:
        game = _crowd(game.proximity)
        # Every plan needs the local search and the last check. They share code, and compile sooner together.
        solve(game, method=method, budget=DefaultBudget(0))
    solve(game, method=method)


def _crowd(proximity: float) -> Game:
    """Return a game of three discs under personal space. Two would not reach every kernel of that search."""
    cells = [(x, y) for x in range(3) for y in range(3)]
    edges = [(a, b) for a, p in enumerate(cells) for b, q in enumerate(cells) if math.dist(p, q) < 1.5]
    grid = Roadmap.from_graph(cells, edges, radius=0.4)
    robots = [Robot(grid, start, [8 - start]) for start in (0, 2, 7)]
    return Game(robots, [1, 0, 0], proximity, horizon=4, personal_space=2.0)
