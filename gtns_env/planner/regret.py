"""What each robot could gain alone."""

import math
from typing import NamedTuple

from gtns_env.base.errors import check_integer
from gtns_env.game.costs import ABSENT, TOLERANCE
from gtns_env.game.game import Game
from gtns_env.game.paths import Paths, collisions, path_costs, timetable
from gtns_env.planner.arena import (
    MOTION,
    VERTEX,
    all_arcs,
    build_arena,
    empty_plan,
    overlapping_starts,
    path_of,
)
from gtns_env.planner.budget import MAX_BUDGET, new_meter
from gtns_env.planner.responses import take_response


class Response(NamedTuple):
    path: list[int]  # vertex indices at steps 0..T; empty if every trip collides or is too long
    cost: float  # then infinite


def best_response(game: Game, plan: Paths, robot: int) -> Response:
    """The cheapest trip of one robot while the others keep their paths.

    `plan` is a Plan, or a path of vertex indices for each robot. Paths may collide or stop short of a goal.
    """
    robot = check_integer("robot", robot, 0, len(game.robots) - 1)
    return _best_responses(game, plan, [robot])[0]


def regret(game: Game, plan: Paths) -> list[float]:
    """Each robot's cost minus that of its best response: all 0 in an equilibrium.

    A robot that collides or stops short of its goals has an infinite cost. Its regret is then infinite,
    or 0 if no trip was open to it.
    """
    table, costs = timetable(game, plan), path_costs(game, plan)
    crashed = {robot for collision in collisions(game, plan) for robot in collision.robots}
    regrets = []
    for i, response in enumerate(_best_responses(game, plan, list(range(len(costs))))):
        last = table.vertices[i, table.ends[i]] - table.vertices[i, 0] + game.robots[i].start
        cost = costs[i] if last in game.robots[i].goals and i not in crashed else math.inf
        regrets.append(cost - response.cost if cost > response.cost + TOLERANCE else 0.0)
    return regrets


def _best_responses(game: Game, paths: Paths, robots: list[int]) -> list[Response]:
    table, arena = timetable(game, paths), build_arena(game, new_meter(MAX_BUDGET))
    sets, fixed = all_arcs(arena), empty_plan(arena)
    fixed[VERTEX], fixed[MOTION] = table.vertices, table.motions
    fixed[MOTION, :, -1] = ABSENT
    overlapping = overlapping_starts(arena)
    responses = []
    for robot in robots:
        plan = fixed.copy()
        cost = math.inf if overlapping[robot] else take_response(arena, sets, plan, robot, math.inf)
        responses.append(Response(path_of(arena, plan, robot) if cost < math.inf else [], cost))
    return responses
