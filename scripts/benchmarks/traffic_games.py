"""The games of the traffic benchmark, fixed by rule. No tuning may use their seeds."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import combinations, product
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import connected_components

from gtns_env import Game, Scenario, load_scenario, solve
from gtns_env.game.paths import collisions, path_costs
from gtns_env.maps.layouts.catalogue import LAYOUTS
from gtns_env.scenarios.logs.recording_source import MAX_PLAYERS

FIRST_SEED, SCENES = 50_000, 20
CARS = 4, 8, 16, 32
SETTINGS = list(product((1.0, 2.0), (0.0, 0.5, 1.0)))  # proximity and alpha


def drawn_scenes(cars: int, scenes: int, first: int) -> Iterator[tuple[str, Callable[[], Scenario]]]:
    """Each one's name, and what loads it. Layouts take turns, so that a run cut short has as many of each."""
    for seed, layout in product(range(first, first + scenes), LAYOUTS):
        keys = {"layout": layout, "cars": cars, "scene": seed}
        yield f"{layout} {seed}", partial(load_scenario, "traffic", keys)


def whole_recording(path: Path) -> Scenario:
    """Every vehicle that can play does. The budget is that of `traffic`: `solve`'s own would take hours."""
    return load_scenario(path, {"cars": MAX_PLAYERS, "budget": load_scenario("traffic").budget_for(None)})


def interacting(game: Game) -> tuple[int, int]:
    """How many cars meet another, and how many the largest chain of such cars has.

    Two cars meet if they would collide or pay for closeness, were each to drive as it would alone.
    """

    def among(*cars: int) -> Game:
        return replace(game, robots=[game.robots[car] for car in cars], weights=[1] * len(cars))

    alone = [solve(among(car)) for car in range(len(game.robots))]
    meet = np.zeros((len(alone), len(alone)), bool)
    for a, b in combinations([car for car, plan in enumerate(alone) if plan.paths], 2):
        pair, paths = among(a, b), alone[a].paths + alone[b].paths
        extra = sum(path_costs(pair, paths)) - alone[a].costs[0] - alone[b].costs[0]
        meet[a, b] = meet[b, a] = extra > 1e-6 or bool(collisions(pair, paths))
    return int(meet.any(axis=1).sum()), int(np.bincount(connected_components(meet)[1]).max())
