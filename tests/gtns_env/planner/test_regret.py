import math
import random

import pytest
from brute_force import BruteForce, build_game, random_spec

from gtns_env import Game, GtnsError, Roadmap, Robot, best_response, regret, solve

LINE = Roadmap.from_graph([[x, 0] for x in range(4)], [[0, 0], [0, 1], [1, 2], [2, 3]])


@pytest.mark.slow
def test_responses_and_regrets_of_any_plan_match_brute_force():
    kinds = set()
    for seed in range(300):
        spec = random_spec(seed)
        game, oracle = build_game(spec), BruteForce(spec)
        if not all(oracle.trips):
            continue
        paths = [list(random.Random(seed).choice(trips)) for trips in oracle.trips]
        costs, least, regrets = oracle.costs(paths), oracle.best_response_costs(paths), regret(game, paths)
        for robot, (cost, best) in enumerate(zip(costs, least, strict=True)):
            response = best_response(game, paths, robot)
            assert response.cost == pytest.approx(best, abs=1e-9)
            assert regrets[robot] == pytest.approx(cost - best if best < math.inf else 0, abs=1e-8)
            if response.path:
                replaced = [*paths[:robot], response.path, *paths[robot + 1 :]]
                assert oracle.costs(replaced)[robot] == pytest.approx(best, abs=1e-9)
            kinds.add(
                "trapped" if best == math.inf else "crashed" if cost == math.inf else regrets[robot] > 0
            )
    assert kinds == {"trapped", "crashed", True, False}


def test_waiting_for_nothing_and_stopping_short_are_regretted():
    game = Game([Robot(LINE, 0, [3])], horizon=6)
    assert regret(game, solve(game)) == [0]
    assert regret(game, [[0, 0, 0, 1, 2, 3]]) == [2]
    assert regret(game, [[0, 1]]) == [math.inf]


@pytest.mark.parametrize(
    ("paths", "message"),
    [
        ([[0, 2]], "no edge from vertex 0 to 2"),
        ([[1, 2]], "must begin at its start"),
        ([[0, 1, 2, 3]], "past a goal"),
        ([[0] * 9], "horizon"),
        ([[0, 7]], "from 0 to 3"),
        ([[]], "one or more"),
        ([[0], [0]], "2 paths for 1 robots"),
    ],
)
def test_paths_that_break_the_rules_are_refused(paths, message):
    with pytest.raises(GtnsError, match=message):
        regret(Game([Robot(LINE, 0, [2])], horizon=6), paths)
