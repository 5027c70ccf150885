import json
import math
import random
import runpy
from dataclasses import replace
from pathlib import Path

import pytest
from brute_force import BruteForce, build_game, general_spec, random_spec
from general_scenarios import lawful
from grid_games import crossing_game, grid_game

from gtns_env import Game, Roadmap, Robot, best_response, regret, solve
from gtns_env.game.paths import faults
from gtns_env.planner.regret import plan_of

pytestmark = pytest.mark.slow

SPECS, GENERAL = (
    [json.loads(line) for line in Path(__file__).with_name(name).read_text().splitlines()]
    for name in ("games.jsonl", "general.jsonl")
)


def methods_for(proximity):
    return ["auto", "split", "joint"] + ["lavalle_hutchinson"] * (proximity == 0)


def assert_solves(spec, expected):
    game, oracle = build_game(spec), BruteForce(spec)
    for method in methods_for(spec["proximity"]):
        plan = solve(game, method)
        assert plan.status == expected["status"], method
        if plan.status == "optimal":
            assert plan.costs == pytest.approx(expected["costs"], abs=1e-6), method
            assert plan.global_cost == plan.lower_bound == pytest.approx(expected["global_cost"], abs=1e-6)
            assert oracle.is_equilibrium(plan.paths), method
            assert oracle.costs(plan.paths) == pytest.approx(plan.costs, abs=1e-9)
            assert plan.arrived == [
                p[-1] in r["goals"] for p, r in zip(plan.paths, spec["robots"], strict=True)
            ]
        else:
            assert (plan.paths, plan.costs, plan.lower_bound) == ([], [], math.inf)


@pytest.mark.parametrize("spec", SPECS + GENERAL, ids=lambda spec: spec["name"])
def test_every_method_gives_the_stored_answer(spec):
    assert_solves(spec, spec["expected"])


def test_the_brute_force_solver_gives_the_stored_answers():
    assert (len(SPECS), len(GENERAL)) == (68, 64)
    for spec in SPECS + GENERAL:
        answer = BruteForce(spec).solve()
        assert answer["status"] == spec["expected"]["status"]
        assert answer.get("costs", []) == pytest.approx(spec["expected"].get("costs", []), abs=1e-6)


@pytest.mark.parametrize("first_seed", range(0, 400, 50))
def test_every_method_agrees_with_brute_force_on_random_games(first_seed):
    for seed in range(first_seed, first_seed + 50):
        spec = random_spec(seed)
        assert_solves(spec, BruteForce(spec).solve())


@pytest.mark.parametrize("first_seed", range(0, 800, 100))
def test_every_method_agrees_with_brute_force_on_random_general_games(first_seed):
    solved = set()
    for seed in range(first_seed, first_seed + 100):
        spec = general_spec(seed)
        assert_solves(spec, expected := BruteForce(spec).solve())
        if expected["status"] == "optimal":
            solved.add((spec["on_arrival"], spec["objective"], bool(spec["personal_space"])))
    assert len(solved) >= 6


def test_costs_responses_and_regrets_of_any_paths_agree_with_brute_force():
    compared = 0
    for seed in range(300):
        spec, rng = general_spec(seed), random.Random(seed)
        game, oracle = build_game(spec), BruteForce(spec)
        if not all(oracle.trips):
            continue
        paths = [list(rng.choice(trips)) for trips in oracle.trips]
        costs, best = oracle.costs(paths), oracle.best_response_costs(paths)
        assert [best_response(game, paths, i).cost for i in range(len(paths))] == pytest.approx(best)
        gains = [cost - least if cost > least else 0 for cost, least in zip(costs, best, strict=True)]
        assert regret(game, paths) == pytest.approx(gains, abs=1e-9)
        assert bool(faults(game, paths)) == (math.inf in costs)
        if math.inf not in costs:
            plan = plan_of(game, paths, "equilibrium")
            assert [plan.global_cost, *plan.costs] == pytest.approx(
                [oracle.global_cost(costs), *costs], abs=1e-9
            )
            compared += 1
    assert compared > 50


def test_a_feasible_game_with_personal_space_has_an_equilibrium_if_robots_leave():
    # Under the paper's term the first of these have none.
    specs = [spec for spec in SPECS if spec["expected"]["status"] == "no_equilibrium"]
    statuses = []
    for seed, spec in enumerate(specs * 5 + [general_spec(seed) for seed in range(1000, 1300)]):
        rules = {"on_arrival": "leave", "personal_space": 0.5 + seed % 7, "proximity": 0.5 + seed % 5}
        game = replace(build_game(spec), **rules)
        statuses.append(solve(game).status)
        assert statuses[-1] == solve(replace(game, proximity=0)).status
    assert specs and set(statuses) == {"optimal", "infeasible"}


@pytest.mark.parametrize("spec", (SPECS + GENERAL)[::2], ids=lambda spec: spec["name"])
def test_parking_in_the_stored_games_agrees_with_brute_force(spec):
    spec = spec | {"on_arrival": "park"}
    assert_solves(spec, BruteForce(spec).solve())


def assert_split_agrees_with_joint(game, hard=False):
    """True if `joint` got far enough to settle the game. `split` must, unless the game is `hard`."""
    split, joint = solve(game, "split", 10**7 if hard else 25 * 10**8), solve(game, "joint", budget=2 * 10**7)
    assert joint.lower_bound - 1e-6 <= split.global_cost
    assert split.lower_bound <= joint.global_cost + 1e-6
    if hard:
        return False
    assert split.status in ("optimal", "infeasible", "no_equilibrium")
    if joint.status in ("equilibrium", "unknown"):
        return False
    assert (split.status, split.costs) == (joint.status, pytest.approx(joint.costs, abs=1e-6))
    return True


@pytest.mark.parametrize("first_seed", range(0, 120, 30))
def test_split_and_joint_agree_on_games_too_large_for_brute_force(first_seed):
    compared = 0
    for seed in range(first_seed, first_seed + 30):
        compared += assert_split_agrees_with_joint(grid_game(seed))
    assert compared >= 15


@pytest.mark.parametrize("first_seed", range(0, 120, 40))
def test_split_and_joint_agree_on_larger_games_with_personal_space(first_seed):
    compared = 0
    for seed in range(first_seed, first_seed + 40):
        game, rng = grid_game(seed), random.Random(seed)
        robots = [
            replace(
                robot,
                edge_costs=[rng.uniform(0.8, 1.2) for _ in robot.roadmap.edges],
                terminal_costs=rng.choice([None, [rng.uniform(0, 3) for _ in robot.roadmap.states]]),
                caution=rng.choice([0, 0.5, 1, 1, 2]),
            )
            for robot in game.robots
        ]
        rules = {"personal_space": rng.choice([1, 2.5]), "objective": rng.choice(["sum", "sum", "fair"])}
        game = replace(game, robots=robots, proximity=rng.choice([0.3, 1, 3]), horizon=5, **rules)
        # In these two, four robots park on a small grid at proximity 3, and a proof takes a minute or more.
        compared += assert_split_agrees_with_joint(game, hard=seed in (68, 75))
    assert compared >= 25


@pytest.mark.parametrize("objective", ["sum", "fair"])
def test_split_and_joint_agree_on_cars_with_personal_space(objective):
    scenario = lawful(personal_space=2.0, objective=objective)
    games = [scenario.game(alpha, None, 2, seed) for seed in range(5) for alpha in (0, 0.3, 1)]
    assert sum(map(assert_split_agrees_with_joint, games)) >= 10


def test_path_finding_optima_match_an_outside_solver(shared):
    benchmark = runpy.run_path(str(Path(__file__).parents[3] / "scripts/benchmarks/benchmark_mapf.py"))
    for game, optimum in benchmark["read_cases"](shared / "mapf"):
        plan = solve(game)
        assert (plan.status, plan.global_cost) == ("optimal", optimum)


@pytest.mark.parametrize("method", ["split", "joint"])
def test_a_short_budget_claims_only_what_is_true(method):
    seen = set()
    for spec in (
        SPECS + [random_spec(seed) for seed in range(60)] + [general_spec(seed) for seed in range(80)]
    ):
        game, oracle = build_game(spec), BruteForce(spec)
        full = solve(game)
        for budget in (0, 300, 1500, 5000, 50_000):
            plan = solve(game, method, budget)
            seen.add(plan.status)
            assert plan.lower_bound - 1e-9 <= full.global_cost <= plan.global_cost + 1e-9
            assert not plan.paths or oracle.is_equilibrium(plan.paths)
            if plan.status not in ("equilibrium", "unknown"):
                assert (plan.status, plan.costs) == (full.status, pytest.approx(full.costs, abs=1e-6))
    assert seen == {"optimal", "equilibrium", "no_equilibrium", "infeasible", "unknown"}


def test_a_crowd_gets_an_equilibrium_and_a_bound():
    game = crossing_game(robots=12, size=9, proximity=0.62)
    plan = solve(game, budget=3 * 10**7)
    assert plan.status == "equilibrium"
    assert regret(game, plan) == [0] * 12
    assert (
        sum(solve(replace(game, robots=[robot], weights=[1])).costs[0] for robot in game.robots)
        < plan.lower_bound
    )
    assert plan.lower_bound < plan.global_cost


def test_sixty_four_robots_are_told_apart():
    """Sets of robots are 64-bit masks, and the last robot is the sign bit."""
    cross = Roadmap.from_graph(
        [[-1, 0], [0, 0], [1, 0], [0, -1], [0, 1]], [[0, 0], [3, 3], [0, 1], [3, 1], [1, 2], [1, 4]]
    )
    lone = Roadmap.from_graph([[10 + k, 0] for k in range(62)], [])
    robots = [Robot(lone, k, [k]) for k in range(62)] + [Robot(cross, 0, [2]), Robot(cross, 3, [4])]
    assert solve(Game(robots, horizon=5)).costs == [0] * 62 + [2, 3]


def test_the_order_of_edges_changes_nothing():
    for spec in SPECS[::4]:
        robots = [r | {"edges": random.Random(0).sample(r["edges"], len(r["edges"]))} for r in spec["robots"]]
        assert solve(build_game(spec | {"robots": robots})) == solve(build_game(spec))
