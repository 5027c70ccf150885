"""Judging given paths: their global cost, and what each robot could gain alone."""

import math
from typing import NamedTuple

import numpy as np

from gtns_env.base.errors import check_integer
from gtns_env.game.closeness.places import with_places
from gtns_env.game.costs import ABSENT
from gtns_env.game.game import Game
from gtns_env.game.paths import Paths, arrivals, collisions, path_costs, paths_of, timetable
from gtns_env.game.plan import Plan, Status
from gtns_env.game.robot import may_end
from gtns_env.game.ties import beats, rounding_of
from gtns_env.planner.budget import MAX_BUDGET, new_meter
from gtns_env.planner.dynamics import take_response
from gtns_env.planner.expanded_game import (
    MOTION,
    PLACE,
    costs_alone,
    empty_plan,
    expand_game,
    order_of,
    overlapping_starts,
    path_of,
)
from gtns_env.planner.order import global_cost


class Response(NamedTuple):
    """A robot's cheapest trip against the others' paths, and its cost."""

    path: list[int]  # vertex indices at steps 0..T; empty if every trip collides or is too long
    cost: float  # then infinite


def best_response(game: Game, plan: Paths, robot: int) -> Response:
    """Return the cheapest trip of the `game`'s robot with the index `robot`, if the others keep their paths.

    `plan` is a Plan, or a path of vertex indices for each robot. Paths may collide or stop short of a goal.
    """
    robot = check_integer("robot", robot, 0, len(game.robots) - 1)
    return _best_responses(game, plan, [robot])[0]


def regret(game: Game, plan: Paths) -> list[float]:
    """Return each robot's cost in a `plan` of the `game`, minus the cost of its best response.

    All are 0 in an equilibrium. A robot that collides, makes a closed move or stops where it may not has an
    infinite cost. Its regret is then infinite, or 0 if no trip was open to it.
    """
    costs, paths, rounding = path_costs(game, plan), paths_of(plan), rounding_of(game.horizon)
    crashed = {robot for collision in collisions(game, plan) for robot in collision.robots}
    regrets = []
    for i, response in enumerate(_best_responses(game, plan, list(range(len(costs))))):
        whole = may_end(game.robots[i], paths[i][-1], len(paths[i]) - 1, game.horizon)
        cost = costs[i] if whole and i not in crashed else math.inf
        regrets.append(cost - response.cost if beats(rounding, response.cost, cost) else 0.0)
    return regrets


def least_costs_alone(game: Game) -> list[float]:
    """Return each robot's least cost with no other player."""
    return costs_alone(expand_game(game, new_meter(0)))


def plan_of(game: Game, paths: list[list[int]], status: Status) -> Plan:
    """Return the Plan that `solve` would give, had it found these paths. They must have no `faults`."""
    costs = path_costs(game, paths)
    value = global_cost(order_of(game, expand_game(game, new_meter(0))), np.array(costs))
    return Plan(status, paths, costs, value, value, "", 0, arrivals(game, paths))


def _best_responses(game: Game, paths: Paths, robots: list[int]) -> list[Response]:
    """Return each of these robots' best response to the others' paths."""
    expanded = expand_game(game, new_meter(MAX_BUDGET))
    table, near = timetable(game, paths, expanded.atlas), expanded.closeness
    # The others' paths need not lie on their unrolled graphs, so they get places of their own.
    places = len(near.vertices) + np.arange(table.vertices.size).reshape(table.vertices.shape)
    expanded = expanded._replace(closeness=with_places(near, expanded.atlas, table.vertices.ravel()))
    sets, fixed = expanded.everything, empty_plan(expanded)
    fixed[PLACE], fixed[MOTION] = np.where(table.vertices == ABSENT, ABSENT, places), table.motions
    fixed[MOTION, :, -1] = ABSENT
    overlapping = overlapping_starts(game, expanded)
    responses = []
    for robot in robots:
        plan = fixed.copy()
        cost = math.inf if robot in overlapping else take_response(expanded, sets, plan, robot)
        responses.append(Response(path_of(expanded, plan, robot) if cost < math.inf else [], cost))
    return responses
