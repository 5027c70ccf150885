import math
import random

import numpy as np
import pytest
from brute_force import BruteForce, build_game, general_spec, random_spec

from gtns_env import Game, GtnsError, Roadmap, Robot
from gtns_env.planner.move_values import MoveColumns, move_values


def by_target(game):
    """An edge's column is the vertex that it leads to, and stopping has the last."""
    targets = [robot.roadmap.edges[:, 1] for robot in game.robots]
    width = 1 + max(len(robot.roadmap.states) for robot in game.robots)
    return MoveColumns(np.concatenate(targets), np.cumsum([0, *map(len, targets[:-1])]), width - 1, width)


@pytest.mark.slow
def test_values_are_those_of_the_best_trips_that_brute_force_lists():
    compared, trapped = 0, 0
    for seed in range(240):
        spec = (general_spec if seed % 2 else random_spec)(seed)
        game, oracle = build_game(spec), BruteForce(spec)
        if not all(oracle.trips):
            continue
        draws = ([random.Random(seed + k).choice(trips) for trips in oracle.trips] for k in range(20))
        if not (paths := next((each for each in draws if max(oracle.costs(each)) < math.inf), None)):
            continue
        table = move_values(game, paths, by_target(game))
        for robot, path in enumerate(paths):
            others = tuple((j, theirs) for j, theirs in enumerate(paths) if j != robot)
            for step in range(min(len(path), game.horizon)):
                totals = np.full(table.shape[2], math.inf)
                for trip in (each for each in oracle.trips[robot] if each[: step + 1] == path[: step + 1]):
                    column = (*trip, -1)[step + 1]
                    totals[column] = min(totals[column], oracle.cost(robot, trip, others))
                    trapped += totals[column] == math.inf
                paid = oracle.paid(robot, path[: step + 1], others) if step else 0.0
                np.testing.assert_allclose(table[robot, step] + paid, totals, atol=1e-9)
                compared += np.isfinite(totals).sum()
    assert compared > 1000 and trapped > 100


def test_a_path_that_is_no_trip_is_refused():
    line = Roadmap.from_graph([[x, 0] for x in range(3)], [[0, 1], [1, 2]])
    game = Game([Robot(line, 0, [2])], horizon=3)
    with pytest.raises(GtnsError, match="no whole trip"):
        move_values(game, [[0, 1]], by_target(game))
