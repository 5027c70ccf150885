"""Compiles or loads the planner ahead of the solves that are timed, or shared among workers."""

from functools import cache

from gtns_env.game.game import Game
from gtns_env.game.robot import Robot
from gtns_env.planner.solve import Method, solve
from gtns_env.roadmaps.roadmap import Roadmap


@cache
def warm_up(with_proximity: bool, method: Method = "auto") -> None:
    """Solve for two discs that want one crossing. Parts of a search compile only when robots conflict."""
    places = [(0, 0), (-1, 0), (1, 0), (0, -1), (0, 1)]
    cross = Roadmap.from_graph(places, [(1, 1), (3, 3), (1, 0), (3, 0), (0, 2), (0, 4)])
    robots = [Robot(cross, 1, [2]), Robot(cross, 3, [4])]
    solve(Game(robots, proximity=float(with_proximity), horizon=5), method=method)
