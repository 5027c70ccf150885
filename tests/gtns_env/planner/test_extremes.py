import random
from dataclasses import replace
from itertools import product

import pytest
from brute_force import build_game, random_spec
from grid_games import grid_game, grid_roadmap

from gtns_env import Game, Roadmap, Robot, regret, solve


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


@pytest.mark.slow
@pytest.mark.parametrize("method", ["split", "joint"])
def test_scaling_the_weights_or_all_costs_changes_no_choice(method):
    for seed in range(150):
        spec = random_spec(seed)
        robots = [
            r | {"edge_costs": [1e5 * c for c in r.get("edge_costs", [1] * len(r["edges"]))]}
            for r in spec["robots"]
        ]
        scaled = spec | {"robots": robots, "proximity": 1e5 * spec["proximity"]}
        heavy = spec | {"weights": [1e6 * weight for weight in spec["weights"]]}
        plan = solve(build_game(spec), method)
        assert solve(build_game(heavy), method).costs == pytest.approx(plan.costs)
        assert solve(build_game(scaled), method).costs == pytest.approx([1e5 * cost for cost in plan.costs])


@pytest.mark.parametrize(("method", "proximity"), [("auto", 0), ("auto", 1), ("joint", 1)])
def test_robots_locked_in_a_corridor_are_proven_stuck(method, proximity):
    corridor = grid_roadmap([(x, 0) for x in range(5)] + [(1, 1)], 1, 0.4)
    robots = [Robot(corridor, start, [goal]) for start, goal in ((0, 4), (1, 3), (4, 0))]
    plan = solve(Game(robots, proximity=proximity, horizon=20, on_arrival="park"), method, budget=10**8)
    assert plan.status == "infeasible"


METHODS = ["auto", "split", "joint", "lavalle_hutchinson"]


def _slope(size, right, up, shift=0.0):
    """Every way across costs the same, but each adds its costs in another order."""
    cells = {(x, y): k for k, (x, y) in enumerate(product(*map(range, size)))}
    moves = [
        (k, cells[to], cost)
        for (x, y), k in cells.items()
        for to, cost in (((x + 1, y), right), ((x, y + 1), up))
        if to in cells
    ]
    points = [(x, y + shift) for x, y in cells]
    roadmap = Roadmap.from_graph(points, [m[:2] for m in moves], edge_costs=[m[2] for m in moves])
    return Robot(roadmap, 0, [len(cells) - 1])


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["sum", "fair"])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("size", "right", "up"),
    [
        ((60, 60), 10000.1, 7000.3),
        ((60, 60), 999_999.9, 0.1),
        ((4990, 12), 999_999.9, 700_000.3),
        ((4998, 4), 0.1, 1e6),
    ],
)
def test_the_order_of_a_sum_is_no_gain_up_to_the_limits(size, right, up, method, objective):
    robots = [_slope(size, right, up)]
    for proximity in (0, 1)[: 1 + (method != "lavalle_hutchinson")]:
        game = Game(robots, [1e6], proximity, sum(size) - 2, objective=objective)
        plan = solve(game, method)
        assert (plan.status, regret(game, plan)) == ("optimal", [0])
        assert plan.costs == pytest.approx([(size[0] - 1) * right + (size[1] - 1) * up], rel=1e-12)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("cost", "gain"), [(1, 3e-9), (1e6, 1e-5)])
def test_a_gain_just_past_the_tolerance_counts(cost, gain, method):
    edges = [[0, 1], [0, 2], [1, 3], [2, 3]]
    costs = [cost, cost - gain, cost, cost]
    roadmap = Roadmap.from_graph([[0, 0], [1, 0], [1, 5], [2, 0]], edges, edge_costs=costs)
    game = Game([Robot(roadmap, 0, [3])])
    assert solve(game, method).paths == [[0, 2, 3]]
    assert regret(game, [[0, 1, 3]]) == pytest.approx([gain], rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1, 1e5])
def test_near_ties_that_add_up_never_give_a_plan_with_regret(scale):
    checked = 0
    for seed in range(150):
        game, rng = grid_game(seed), random.Random(seed)
        grain = max(1e-9, 5e-13 * scale) * rng.choice([0.2, 0.45, 0.9])
        robots = [
            replace(r, edge_costs=[scale + grain * rng.randint(0, 2) for _ in r.roadmap.edges])
            for r in game.robots[:2]
        ]
        game = replace(game, robots=robots, weights=(), proximity=rng.choice([0, 0, 1e-9, 0.5 * scale]))
        for method in METHODS[: 3 + (game.proximity == 0)]:
            plan = solve(game, method, budget=10**7)
            assert plan.status in ("optimal", "infeasible", "no_equilibrium")[: 2 + (game.proximity > 0)]
            assert not plan.paths or not any(regret(game, plan))
            checked += bool(plan.paths)
    assert checked > 300
