"""Measure the built-in scenarios over seeds: variety, solvability, interaction and driving style.

    python scripts/checks/survey_scenarios.py                  # each scenario at its own alpha and proximity
    python scripts/checks/survey_scenarios.py --grid --seeds 25  # alpha 0:1:5 by proximity 0, 0.62, 1.87, 2.5

Columns, as shares of the episodes unless they say otherwise:
    starts    distinct joint starts (a count)
    solved    an equilibrium was found
    optimal   it was proven the best
    interact  the paths that the cars take on an empty road collide, or some car is now later or rougher
    rougher   some car had a smoother path at no more cost to itself
    needless  and with that path, the plan is an equilibrium that costs nobody more: it brakes for nothing
    own side  share of all driving time not spent in an opposing lane
    ms        mean and worst CPU time of a solve

It exits with 1 if a scenario has under 500 starts, under 99% optimal, or interaction in half or less.
"""

import argparse
import math
import sys
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from itertools import product

import numba
import numpy as np
from tqdm import tqdm

from gtns_env import Game, Plan, Robot, Scenario, load_scenario, regret, solve
from gtns_env.base.arrays import Array
from gtns_env.game.game import OnArrival
from gtns_env.game.paths import ABSENT, Timetable, collisions, game_atlas, path_costs, timetable
from gtns_env.game.robot import edge_costs_of
from gtns_env.game.ties import TOLERANCE
from gtns_env.geometry.road import Road
from gtns_env.roadmaps.atlas import Atlas, contact, standing
from gtns_env.scenarios.behaviours.measures import trips
from gtns_env.scenarios.catalogue import fixed_names

GRID = list(product((0, 0.62, 1.87, 2.5), (0, 0.25, 0.5, 0.75, 1)))


@dataclass
class Survey:
    starts: int
    episodes: int = 0
    counts: Counter[str] = field(default_factory=Counter)
    behaviours: Counter[str] = field(default_factory=Counter)
    seconds: list[float] = field(default_factory=list)

    def share(self, name: str) -> float:
        return self.counts[name] / self.episodes

    @property
    def passes(self) -> bool:
        return self.starts >= 500 and self.share("optimal") >= 0.99 and self.share("interact") > 0.5


@numba.njit
def _is_clear(atlas: Atlas, table: Timetable, car: int, motion: int, step: int) -> bool:
    for other in range(len(table.ends)):
        theirs = np.int64(table.motions[other, step])
        if other != car and theirs != ABSENT and contact(atlas, car, motion, other, theirs) <= 1.0:
            return False
    return True


@numba.njit
def _crowding(atlas: Atlas, table: Timetable, car: int, vertex: int, step: int, proximity: float) -> float:
    xy, nearest = atlas.positions, math.inf
    for other in range(len(table.ends)):
        at = table.vertices[other, step]
        if other != car and at != ABSENT:
            nearest = min(nearest, math.hypot(xy[vertex, 0] - xy[at, 0], xy[vertex, 1] - xy[at, 1]))
    return proximity / max(nearest, 1e-3)


@numba.njit
def _better(cost: float, rough: float, best_cost: float, best_rough: float) -> bool:
    return cost < best_cost - TOLERANCE or (cost <= best_cost + TOLERANCE and rough < best_rough)


@numba.njit
def _smoothest_reply(
    atlas: Atlas, table: Timetable, car: int, is_goal: Array, costs: Array, proximity: float, parks: bool
) -> list[int]:
    """The least rough of a car's best responses, by a search apart from the planner's."""
    horizon, best, end = table.vertices.shape[1] - 1, (math.inf, math.inf), (0, 0)
    labels = np.full((horizon + 2, len(is_goal), 2), math.inf)  # cost and roughness
    parents = np.zeros(labels.shape[:2], np.int64)
    labels[0, table.vertices[car, 0]] = 0.0
    for step in range(horizon + 1):
        ahead = labels[step + 1]
        for vertex in np.flatnonzero(labels[step, :, 0] < math.inf):
            cost = labels[step, vertex, 0] + _crowding(atlas, table, car, vertex, step, proximity)
            rough, may_end = labels[step, vertex, 1], is_goal[vertex]
            for later in range(step, horizon if parks and may_end else step):
                may_end &= _is_clear(atlas, table, car, standing(atlas, vertex), later)
            if may_end and _better(cost, rough, best[0], best[1]):
                best, end = (cost, rough), (step, vertex)
            if step == horizon or (is_goal[vertex] and not parks):
                continue
            for edge in range(atlas.first_edge[vertex], atlas.first_edge[vertex + 1]):
                to = atlas.targets[edge]
                label = cost + costs[edge - atlas.edge_offset[car]], rough + atlas.roughness[edge]
                if _better(*label, ahead[to, 0], ahead[to, 1]) and _is_clear(atlas, table, car, edge, step):
                    ahead[to, 0], ahead[to, 1] = label
                    parents[step + 1, to] = vertex
    path = [end[1]]
    for step in range(end[0], 0, -1):
        path.append(parents[step, path[-1]])
    return [vertex - atlas.vertex_offset[car] for vertex in path[::-1]]


def ride(robot: Robot, path: list[int]) -> tuple[int, float]:
    """A path's steps and roughness."""
    return len(path) - 1, float(robot.roadmap.roughness[robot.roadmap.path_edges(path)].sum())


@cache
def path_alone(robot: Robot, horizon: int, on_arrival: OnArrival) -> list[int]:
    return solve(Game([robot], horizon=horizon, on_arrival=on_arrival)).paths[0]


def cars_interact(game: Game, plan: Plan) -> bool:
    alone = [path_alone(robot, game.horizon, game.on_arrival) for robot in game.robots]
    paths = zip(game.robots, plan.paths, alone, strict=True)
    return bool(collisions(game, alone)) or any(ride(r, shared) > ride(r, own) for r, shared, own in paths)


def smoother_plans(game: Game, plan: Plan) -> Iterator[list[list[int]]]:
    """The plan with one car on a smoother path that costs it no more, for each car that has one."""
    atlas, table = game_atlas(game), timetable(game, plan)
    for car, (robot, path) in enumerate(zip(game.robots, plan.paths, strict=True)):
        is_goal = np.zeros(len(atlas.positions), bool)
        is_goal[np.array(robot.goals) + atlas.vertex_offset[car]] = True
        reply = _smoothest_reply(
            atlas, table, car, is_goal, edge_costs_of(robot), game.proximity, game.on_arrival == "park"
        )
        if ride(robot, reply)[1] < ride(robot, path)[1] - 1e-6:
            yield [*plan.paths[:car], reply, *plan.paths[car + 1 :]]


def is_as_good(game: Game, plan: Plan, paths: list[list[int]]) -> bool:
    """Whether other paths are an equilibrium too, at which no car pays more."""
    dearer = np.subtract(path_costs(game, paths), plan.costs).max()
    return max(dearer, *regret(game, paths)) <= TOLERANCE


def in_opposing_lane(road: Road, states: Array) -> Array:
    """(S,) which states lie in a lane that runs against them, and in none that runs their way."""
    against, along = np.zeros((2, len(states)), bool)
    for lane in road.lanes:
        distance, heading = lane.locate(states[:, :2])
        opposed = (np.cos(states[:, 2] - heading) < -0.5) & (not lane.two_way)
        against |= (distance < lane.width / 2) & opposed
        along |= (distance < lane.width / 2) & ~opposed
    return against & ~along


def survey(scenario: Scenario, seeds: int, grid: bool) -> Survey:
    found = Survey(len(scenario.starts))
    for proximity in (0, 1):  # compiling is not part of a solve's time
        solve(scenario.game(proximity=proximity))
    episodes = list(product(range(seeds), GRID if grid else [(None, None)]))
    for seed, (proximity, alpha) in tqdm(episodes, desc=scenario.name, leave=False, disable=None):
        game = scenario.game(alpha=alpha, proximity=proximity, seed=seed)
        began = time.process_time()
        plan = solve(game)
        found.seconds.append(time.process_time() - began)
        found.episodes += 1
        found.behaviours[scenario.behaviour(game, plan) if plan.paths else plan.status] += 1
        if plan.is_equilibrium:
            opposing = in_opposing_lane(scenario.road, np.concatenate(trips(game, plan)))
            smoother = list(smoother_plans(game, plan))
            found.counts.update(
                solved=1,
                optimal=int(plan.status == "optimal"),
                interact=int(cars_interact(game, plan)),
                rougher=int(bool(smoother)),
                needless=int(any(is_as_good(game, plan, paths) for paths in smoother)),
                samples=len(opposing),
                opposing=int(opposing.sum()),
            )
    return found


def report(name: str, found: Survey) -> None:
    shares = [found.share(column) for column in ("solved", "optimal", "interact", "rougher", "needless")]
    shares.append(1 - found.counts["opposing"] / max(found.counts["samples"], 1))
    times = f"{1e3 * np.mean(found.seconds):8.1f} {1e3 * max(found.seconds):8.0f}"
    print(f"{name:<24}{found.starts:>7}{found.episodes:>9}" + "".join(f"{s:>9.1%}" for s in shares), times)
    print(
        "    " + ", ".join(f"{label} {count}" for label, count in found.behaviours.most_common()), flush=True
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scenarios", nargs="*", default=fixed_names(), help="names or files; default: all")
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--grid", action="store_true", help="sweep alpha and proximity for each seed")
    arguments = parser.parse_args()
    columns = (
        "episodes",
        "solved",
        "optimal",
        "interact",
        "rougher",
        "needless",
        "own side",
        "mean ms",
        "worst ms",
    )
    print(f"{'scenario':<24}{'starts':>7}" + "".join(f"{column:>9}" for column in columns))
    failed = []
    for source in arguments.scenarios:
        scenario = load_scenario(source)
        found = survey(scenario, arguments.seeds, arguments.grid)
        report(scenario.name, found)
        failed += [] if found.passes else [scenario.name]
    if failed:
        sys.exit(f"Short of a target: {', '.join(failed)}")


if __name__ == "__main__":
    main()
