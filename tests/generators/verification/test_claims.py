"""A changed budget stands in for another processor, on which a solve takes other work."""

import shutil
from dataclasses import replace

import pytest
from tiny_datasets import CROSSING, edit_manifest, generate, gtns, rows

from generators.verification.claims import ExtendedSolve, check_claim
from gtns_env import Scenario, load_scenario, solve

TRAFFIC = "traffic", "--set", "cars=3", "--set", "layout=t_junction", "--seeds", 2, "--budget", "3e6"


def test_an_unproven_result_needs_only_a_true_bound_unless_solves_must_repeat():
    fresh = solve(load_scenario(CROSSING).game())
    row = {"status": "unknown", "lower_bound": fresh.global_cost - 1}
    assert not list(check_claim(row, fresh, False, None))
    assert list(check_claim(row | {"lower_bound": None}, fresh, False, None))
    assert list(check_claim(row, fresh, True, None))
    assert list(check_claim(row | {"lower_bound": fresh.global_cost + 1}, fresh, False, None))


def test_a_proof_may_take_longer_but_must_come():
    proven = solve(game := load_scenario(CROSSING).game(proximity=1))
    row, short = {"status": "optimal", "costs": proven.costs}, replace(proven, status="equilibrium")
    assert not list(check_claim(row, short, False, ExtendedSolve(game, "auto", None)))
    assert list(check_claim(row, short, False, ExtendedSolve(game, "auto", 10)))
    assert list(check_claim(row, short, True, ExtendedSolve(game, "auto", None)))


def test_a_bound_must_be_proven_again_and_not_just_be_under_the_plan_found():
    """The fresh solve is too short to refute any of these bounds."""
    game = load_scenario("traffic", {"cars": 3, "layout": "t_junction"}).game(0.5, seed=1)
    least, blind = solve(game).global_cost, solve(game, budget=0)
    assert blind.lower_bound < least - 1 and blind.status == "unknown"

    def faults(bound, budget=None):
        row = {"status": "equilibrium", "lower_bound": bound}
        return list(check_claim(row, blind, False, ExtendedSolve(game, "auto", budget)))

    assert not faults(least - 0.5) and not faults(least)
    assert "gives the cost" in faults(least + 0.001)[0]
    assert "proves only" in faults(least - 0.01, budget=10_000)[0]


@pytest.mark.slow
@pytest.mark.parametrize("alpha", ["all", "0,0.5,1"])
def test_traffic_verifies_where_solves_take_other_work(tmp_path, alpha):
    generate(out := tmp_path / "out", *TRAFFIC, "--alpha", alpha)
    assert set(rows(out)["episodes"]["status"].to_pylist()) == {"optimal", "equilibrium"}
    for budget in 1_000_000, 9_000_000:
        copy = shutil.copytree(out, tmp_path / str(budget))
        edit_manifest(copy, lambda manifest, budget=budget: manifest["sweep"].update(budget=budget))
        assert "is sound" in gtns("verify", copy, "--workers", 1).stdout


@pytest.mark.slow
@pytest.mark.parametrize(("status", "fault"), [("optimal", "at alpha"), ("equilibrium", "lower_bound is")])
def test_a_plan_that_claims_too_much_is_refuted_there(tmp_path, monkeypatch, status, fault):
    honest = Scenario.equilibria

    def overreaching(scenario, proximity, seed, *rest):
        plan = honest(scenario, proximity, seed, *rest)[-1].plan
        game = scenario.game(0.5, proximity=proximity, seed=seed)
        value = sum(weight * cost for weight, cost in zip(game.weights, plan.costs, strict=True))
        return [(0.0, 1.0, replace(plan, status=status, global_cost=value, lower_bound=value))]

    monkeypatch.setattr(Scenario, "equilibria", overreaching)
    generate(tmp_path / "out", *TRAFFIC, "--alpha", "all")
    monkeypatch.undo()
    assert fault in gtns("verify", tmp_path / "out", "--workers", 1, exit_code=1).stdout
