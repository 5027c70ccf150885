"""Finding equilibria in traffic: how soon the first comes, how often none does, and how good the best is.

    python scripts/benchmarks/benchmark_search.py first --cars 8 32
    python scripts/benchmarks/benchmark_search.py quality --cars 8 --scenes 4

`traffic_games.py` fixes the scenes, which take the proximities 1 and 2 in turn.

- first: CPU time from a built scene to a checked equilibrium at alpha 0.5, with the unrolling. Laying the
  roadmaps out as flat arrays, which the environments share, is shown apart.
- quality: `equilibria` at its default budget, against the best known at alpha 0, 0.5 and 1. That is the best
  of a local search with 100 times the work, and of a proof search from its result at each of those alphas.
"""

import argparse
import pickle
import time
from collections import Counter
from collections.abc import Iterator
from unittest.mock import patch

import numpy as np
from traffic_games import FIRST_SEED, SCENES, drawn_scenes

from gtns_env import GtnsError, Scenario, solve
from gtns_env.base.progress import with_progress
from gtns_env.game.paths import game_atlas
from gtns_env.planner.budget import TRAFFIC_BUDGET, DefaultBudget
from gtns_env.planner.solve import GameSolver
from gtns_env.planner.split.pairwise import local_search
from gtns_env.planner.warm_up import warm_up

ALPHAS = 0.0, 0.5, 1.0
NEAR = 0.05  # seconds


def scenes(cars: int, options: argparse.Namespace) -> Iterator[tuple[Scenario, float]]:
    listed = list(drawn_scenes(cars, options.scenes, options.first))
    for k, (name, load) in enumerate(with_progress(listed, "scene")):
        try:
            (scene := load()).game()
        except GtnsError as error:
            print(f"{name} is refused: {error}")
        else:
            yield scene, 1.0 + k % 2


def first(cars: int, options: argparse.Namespace) -> None:
    """A default budget of 0 pays for the first equilibrium, and for nothing after it."""
    times, statuses = [], Counter()
    for scene, proximity in scenes(cars, options):
        game = pickle.loads(pickle.dumps(scene.game(0.5, proximity=proximity)))  # with no derived tables
        began = time.process_time()
        game_atlas(game)
        laid_out = time.process_time()
        statuses[solve(game, budget=DefaultBudget(0)).status] += 1
        times.append((time.process_time() - laid_out, laid_out - began))
    (median, atlas), worst = 1e3 * np.median(times, axis=0), 1e3 * np.max(times, axis=0)[0]
    print(
        f"{cars} cars: median {median:.1f} ms, worst {worst:.0f}; flat arrays {atlas:.1f}; {dict(statuses)}"
    )


def quality(cars: int, options: argparse.Namespace) -> None:
    excess, seconds = [], []
    for scene, proximity in scenes(cars, options):
        weights, game = [scene.weights(alpha) for alpha in ALPHAS], scene.game(proximity=proximity)
        work, find = [], GameSolver.find

        def counted(solver, *arguments, work=work, find=find):
            find(solver, *arguments)
            work.append(solver.work)

        began = time.process_time()
        with patch.object(GameSolver, "find", counted):
            plans = [piece.plan for piece in scene.equilibria(proximity) if piece.plan.paths]
        seconds.append(time.process_time() - began)
        if not plans:
            continue
        found = (np.array([plan.costs for plan in plans]) @ np.transpose(weights)).min(axis=0)
        solver = GameSolver(game, "auto")
        with patch.object(local_search, "_PATIENCE", np.inf):
            solver.find(weights, 200 * work[0])  # it takes half of a stated budget
        best = [solver.solve(each, int(TRAFFIC_BUDGET)).global_cost for each in weights]
        excess.append(found - np.minimum(found, best))
    table = np.array(excess)
    print(
        f"{cars} cars, {table.size} games: {np.mean(table <= NEAR):.1%} within {NEAR} s of the best known; "
        f"mean excess {table.mean():.3f} s, worst {table.max():.2f}; {np.mean(seconds):.2f} s a scene"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=("first", "quality"))
    parser.add_argument("--cars", type=int, nargs="+", default=[8])
    parser.add_argument("--scenes", type=int, default=SCENES, help="of each layout")
    parser.add_argument("--first", type=int, default=FIRST_SEED, help="the first seed: tune on others")
    options = parser.parse_args()
    warm_up(True, True)
    for cars in options.cars:
        {"first": first, "quality": quality}[options.part](cars, options)


if __name__ == "__main__":
    main()
