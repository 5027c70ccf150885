"""Measure the built-in scenarios over seeds: variety, solvability, interaction and driving style.

    python scripts/survey_scenarios.py                  # each scenario at its own alpha and proximity
    python scripts/survey_scenarios.py --grid --seeds 25  # alpha 0:1:5 by proximity 0, 0.62, 1.87, 2.5

Columns, as shares of the episodes unless they say otherwise:
    starts    distinct joint starts (a count)
    solved    an equilibrium was found
    optimal   it was proven the best
    interact  the paths that the cars take on an empty road collide, or some car is now later or rougher
    needless  some car had a smoother path at no more cost to itself: it weaves or brakes for nothing
    own side  share of all driving time not spent in an opposing lane
    ms        mean and worst CPU time of a solve

It exits with 1 if a scenario has under 500 starts, under 99% optimal, or interaction in half or less.
"""

import argparse
import math
import sys
import time
from collections import Counter
from dataclasses import dataclass, field
from functools import cache
from itertools import product

import numba
import numpy as np
from tqdm import tqdm

from gtns_env import Game, Plan, Robot, Scenario, load_scenario, solve
from gtns_env.base.arrays import Array
from gtns_env.game.costs import TOLERANCE, proximity_cost, squared_distance
from gtns_env.game.game import OnArrival
from gtns_env.game.paths import ABSENT, Timetable, collisions, game_atlas, timetable
from gtns_env.geometry.road import Road
from gtns_env.roadmaps.atlas import Atlas, contact, standing
from gtns_env.scenarios.behaviours.measures import trips
from gtns_env.scenarios.catalogue import builtin_names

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
            nearest = min(nearest, squared_distance(xy[vertex, 0], xy[vertex, 1], xy[at, 0], xy[at, 1]))
    return proximity_cost(proximity, nearest)


@numba.njit
def _better(cost: float, rough: float, best_cost: float, best_rough: float) -> bool:
    return cost < best_cost - TOLERANCE or (cost <= best_cost + TOLERANCE and rough < best_rough)


@numba.njit
def _smoothest_reply(
    atlas: Atlas, table: Timetable, car: int, is_goal: Array, proximity: float, parks: bool
) -> float:
    """The least roughness among a car's best responses, by a search apart from the planner's."""
    horizon, best = table.vertices.shape[1] - 1, (math.inf, math.inf)
    labels = np.full((len(is_goal), 2), math.inf)
    labels[table.vertices[car, 0]] = 0.0
    for step in range(horizon + 1):
        ahead = np.full_like(labels, math.inf)
        for vertex in np.flatnonzero(labels[:, 0] < math.inf):
            cost = labels[vertex, 0] + _crowding(atlas, table, car, vertex, step, proximity)
            rough, may_end = labels[vertex, 1], is_goal[vertex]
            for later in range(step, horizon if parks and may_end else step):
                may_end &= _is_clear(atlas, table, car, standing(atlas, vertex), later)
            if may_end and _better(cost, rough, best[0], best[1]):
                best = cost, rough
            if step == horizon or (is_goal[vertex] and not parks):
                continue
            for edge in range(atlas.first_edge[vertex], atlas.first_edge[vertex + 1]):
                to, label = (
                    atlas.targets[edge],
                    (cost + atlas.edge_costs[edge], rough + atlas.roughness[edge]),
                )
                if _better(*label, ahead[to, 0], ahead[to, 1]) and _is_clear(atlas, table, car, edge, step):
                    ahead[to, 0], ahead[to, 1] = label
        labels = ahead
    return best[1]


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


def drives_needlessly(game: Game, plan: Plan) -> bool:
    atlas, table = game_atlas(game), timetable(game, plan)
    for car, (robot, path) in enumerate(zip(game.robots, plan.paths, strict=True)):
        is_goal = np.zeros(len(atlas.positions), bool)
        is_goal[np.array(robot.goals) + atlas.vertex_offset[car]] = True
        least = _smoothest_reply(atlas, table, car, is_goal, game.proximity, game.on_arrival == "park")
        if least < ride(robot, path)[1] - 1e-6:
            return True
    return False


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
            found.counts.update(
                solved=1,
                optimal=int(plan.status == "optimal"),
                interact=int(cars_interact(game, plan)),
                needless=int(drives_needlessly(game, plan)),
                samples=len(opposing),
                opposing=int(opposing.sum()),
            )
    return found


def report(name: str, found: Survey) -> None:
    shares = [found.share(column) for column in ("solved", "optimal", "interact", "needless")]
    shares.append(1 - found.counts["opposing"] / max(found.counts["samples"], 1))
    times = f"{1e3 * np.mean(found.seconds):8.1f} {1e3 * max(found.seconds):8.0f}"
    print(f"{name:<24}{found.starts:>7}{found.episodes:>9}" + "".join(f"{s:>9.1%}" for s in shares), times)
    print(
        "    " + ", ".join(f"{label} {count}" for label, count in found.behaviours.most_common()), flush=True
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scenarios", nargs="*", default=builtin_names(), help="names or files; default: all")
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--grid", action="store_true", help="sweep alpha and proximity for each seed")
    arguments = parser.parse_args()
    columns = ("episodes", "solved", "optimal", "interact", "needless", "own side", "mean ms", "worst ms")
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
