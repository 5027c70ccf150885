import math
import random

import pytest
from brute_force import BruteForce, build_game, random_spec

from gtns_env import Game, Roadmap, Robot
from gtns_env.planner.solve import solve

pytestmark = pytest.mark.parametrize("method", ["split", "joint"])


def test_a_roadmap_with_no_edges_is_solved_only_from_a_goal(method):
    roadmap = Roadmap.from_graph([(0, 0), (1, 0)], [])
    assert solve(Game([Robot(roadmap, 0, [0, 0])], horizon=0), method).paths == [[0]]
    assert solve(Game([Robot(roadmap, 0, [1])]), method).status == "infeasible"


def test_free_edges_and_repeated_goals_agree_with_brute_force(method):
    for seed in range(40):
        spec, rng = random_spec(seed), random.Random(seed)
        spec["horizon"] = rng.randrange(4)
        for robot in spec["robots"]:
            robot["edge_costs"] = [rng.choice([0, 0, 1]) for _ in robot["edges"]]
            robot["goals"] = rng.choices(range(len(robot["positions"])), k=4)
        expected, plan = BruteForce(spec).solve(), solve(build_game(spec), method)
        assert plan.status == expected["status"], seed
        assert plan.costs == pytest.approx(expected.get("costs", [])), seed
        assert plan.lower_bound == pytest.approx(expected.get("global_cost", math.inf)), seed
