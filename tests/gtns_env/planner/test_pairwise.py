"""What the search for personal space adds to `solve`: groups, and equilibria to start from."""

import random
from dataclasses import replace

import pytest
from brute_force import BruteForce, build_game, general_spec

from gtns_env import solve
from gtns_env.planner.budget import DEFAULT_BUDGET, new_meter
from gtns_env.planner.expanded_game import expand_game
from gtns_env.planner.solve import solve_from
from gtns_env.planner.split.pairwise.groups import groups_of

pytestmark = pytest.mark.slow


def spaced_spec(seed):
    spec = general_spec(seed)
    return spec | {"personal_space": spec["personal_space"] or 1.0}


def with_copies_aside(seed):
    """Two robots of a game, and two more on the same graphs some way off, listed in any order."""
    spec, rng = spaced_spec(seed), random.Random(seed)
    near, aside = spec["robots"][:2], rng.choice([4, 6, 8, 100])
    far = [robot | {"positions": [(x + aside, y) for x, y in robot["positions"]]} for robot in near]
    robots, weights = rng.sample(near + far, 2 * len(near)), [rng.choice([0, 0, 0.3, 1]) for _ in near + far]
    return spec | {"robots": robots, "weights": [*weights[1:], 1], "horizon": min(spec["horizon"], 3)}


def test_groups_solved_apart_agree_with_brute_force_on_the_whole():
    divided = 0
    for seed in range(70):
        spec = with_copies_aside(seed)
        game, expected = build_game(spec), BruteForce(spec).solve()
        plan = solve(game)
        assert plan.status == expected["status"], seed
        if plan.paths:
            assert plan.costs == pytest.approx(expected["costs"], abs=1e-6), seed
            divided += len(groups_of(expand_game(game, new_meter(0)))) > 1
    assert divided > 15


def test_equilibria_to_start_from_change_no_proven_answer():
    differing = 0
    for seed in range(200):
        game = build_game(spaced_spec(seed))
        other = solve(replace(game, weights=[1 + max(game.weights) - 1.9 * w**4 for w in game.weights]))
        if other.paths:
            plan, started = (
                solve(game),
                solve_from(dict(enumerate(other.paths)), game, "auto", DEFAULT_BUDGET),
            )
            assert (started.status, started.costs) == (plan.status, pytest.approx(plan.costs, abs=1e-6))
            differing += other.costs != pytest.approx(plan.costs)
    assert differing > 5


def test_an_equilibrium_to_start_from_is_the_answer_when_there_is_no_budget():
    games = [build_game(spaced_spec(seed)) for seed in range(60)]
    solved = [
        (game, plan) for game in games if (plan := solve(game)).paths and solve(game, budget=0).paths == []
    ]
    assert len(solved) > 5
    for game, plan in solved:
        started = solve_from(dict(enumerate(plan.paths)), game, "auto", 0)
        assert started.costs == pytest.approx(plan.costs)
        assert started.lower_bound <= plan.global_cost + 1e-9
