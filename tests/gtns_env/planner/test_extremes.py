import random

import pytest
from brute_force import build_game, random_spec
from grid_games import grid_roadmap

from gtns_env import Game, Roadmap, Robot, solve


def _line(costs, y=0.0):
    points = [(x, y) for x in range(len(costs) + 1)]
    roadmap = Roadmap.from_graph(points, [(k, k + 1) for k in range(len(costs))], edge_costs=costs)
    return Robot(roadmap, 0, [len(costs)])


@pytest.mark.parametrize("method", ["split", "joint"])
def test_rounding_of_large_costs_loses_no_equilibrium(method):
    assert solve(Game([_line([1] * 20), _line([1] * 20, 1.1)], proximity=1e6), method).status == "optimal"
    for seed in range(20):
        rng = random.Random(seed)
        robots = [_line([rng.uniform(0, 1e6) for _ in range(20)], y) for y in (0, 1.1)]
        assert solve(Game(robots, proximity=1), method).status == "optimal"


@pytest.mark.parametrize("method", ["split", "joint"])
def test_scaling_the_weights_or_all_costs_changes_no_choice(method):
    for seed in range(150):
        spec = random_spec(seed)
        robots = [
            r | {"edge_costs": [1e5 * c for c in r.get("edge_costs", [1] * len(r["edges"]))]}
            for r in spec["robots"]
        ]
        dear = spec | {"robots": robots, "proximity": 1e5 * spec["proximity"]}
        heavy = spec | {"weights": [1e6 * weight for weight in spec["weights"]]}
        plan = solve(build_game(spec), method)
        assert solve(build_game(heavy), method).costs == pytest.approx(plan.costs)
        assert solve(build_game(dear), method).costs == pytest.approx([1e5 * cost for cost in plan.costs])


@pytest.mark.parametrize(("method", "proximity"), [("auto", 0), ("auto", 1), ("joint", 1)])
def test_robots_locked_in_a_corridor_are_proven_stuck(method, proximity):
    corridor = grid_roadmap([(x, 0) for x in range(5)] + [(1, 1)], 1, 0.4)
    robots = [Robot(corridor, start, [goal]) for start, goal in ((0, 4), (1, 3), (4, 0))]
    plan = solve(Game(robots, proximity=proximity, horizon=20, on_arrival="park"), method, budget=10**8)
    assert plan.status == "infeasible"
