import random
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from brute_force import build_game, general_spec
from grid_games import grid_game

from gtns_env import load_scenario, regret, solve
from gtns_env.planner.spectrum import spectrum

pytestmark = pytest.mark.slow


def assert_matches_solves(pieces, solve_at, grid):
    assert (pieces[0].alpha_low, pieces[-1].alpha_high) == (0, 1)
    assert all(a.alpha_high == b.alpha_low for a, b in pairwise(pieces))
    assert all(a.plan.costs != pytest.approx(b.plan.costs, abs=1e-9) for a, b in pairwise(pieces))
    for low, high, plan in pieces:
        middle = solve_at((low + high) / 2)
        assert (plan.status, plan.costs) == (middle.status, pytest.approx(middle.costs))
        assert plan.global_cost == pytest.approx(middle.global_cost, abs=1e-9)
    breaks = [piece.alpha_low + shift for piece in pieces[1:] for shift in (-1e-5, 0, 1e-5)]
    for alpha in np.clip([*np.linspace(0, 1, grid), *breaks], 0, 1):
        costs = solve_at(alpha).costs
        holders = [plan for low, high, plan in pieces if low - 1e-9 <= alpha <= high + 1e-9]
        assert any(plan.costs == pytest.approx(costs) for plan in holders), alpha


@pytest.mark.parametrize("objective", ["sum", "fair"])
def test_pieces_match_solves_on_a_fine_grid_and_at_the_breaks(objective):
    several = 0
    for seed in range(400):
        game, rng = replace(build_game(general_spec(seed)), objective=objective), random.Random(seed)
        others = [rng.choice([(1, 0), (1, 0), (0, 1), (0.5, 0.5), (0.2, 1)]) for _ in game.robots[2:]]
        low, high = np.array([(0, 1), (1, 0), *others][-len(game.robots) :], float).T
        if len(game.robots) == 1:
            continue
        pieces = spectrum(game, [low, high], "auto", None)
        several += len(pieces) > 1

        def solve_at(alpha, game=game, low=low, high=high):
            return solve(replace(game, weights=low + alpha * (high - low)))

        assert_matches_solves(pieces, solve_at, 41 if len(pieces) > 1 else 3)
    assert several > 12


@pytest.mark.parametrize("objective", ["sum", "fair"])
@pytest.mark.parametrize(("name", "proximity"), [("intersection", 0.62), ("race", 0), ("roundabout", 0.1)])
def test_a_scenarios_equilibria_match_its_solves(name, proximity, objective):
    scenario, counts = load_scenario(name, {"objective": objective}), []
    for seed in range(4):
        pieces = scenario.equilibria(proximity=proximity, seed=seed)
        counts.append(len(pieces))
        assert_matches_solves(pieces, lambda a, s=seed: solve(scenario.game(a, None, proximity, s)), 21)
    assert max(counts) > 1


def test_a_short_budget_proves_no_interval():
    scenario = load_scenario("highway_merge")
    pieces = scenario.equilibria(proximity=1.87, budget=10**6)
    assert "equilibrium" in {plan.status for _, _, plan in pieces}
    for low, high, plan in pieces:
        game = scenario.game(alpha=(low + high) / 2, proximity=1.87)
        assert not any(regret(game, plan))
        assert plan.lower_bound - 1e-9 <= solve(game).global_cost <= plan.global_cost + 1e-9


@pytest.mark.parametrize("objective", ["sum", "fair"])
def test_whatever_the_budget_a_piece_claims_only_what_is_true(objective):
    statuses = set()
    for seed in range(14):
        game = replace(grid_game(seed), personal_space=2.0, proximity=1.0, horizon=5, objective=objective)
        high = np.arange(len(game.robots)) % 2
        for budget in 100_000, 1_000_000:  # here a brief solve proves little, and the whole budget not all
            for low_end, high_end, plan in spectrum(game, [1 - high, high], "auto", budget):
                middle = (low_end + high_end) / 2
                true = solve(replace(game, weights=1 - high + middle * (2 * high - 1)))
                statuses.add(plan.status)
                assert plan.lower_bound - 1e-9 <= true.global_cost <= plan.global_cost + 1e-9
                assert plan.status != "optimal" or plan.costs == pytest.approx(true.costs)
    assert statuses >= {"optimal", "equilibrium"}


def test_weights_that_only_grow_together_select_one_plan():
    scenario = load_scenario("intersection", {"cars.1.weight": [0, 3]})
    ((low, high, plan),) = scenario.equilibria()
    assert (low, high, plan.global_cost) == (0, 1, solve(scenario.game(alpha=0.5)).global_cost)
