import json
from collections import Counter

import numpy as np
import pytest
from PIL import Image
from scipy.stats import binomtest
from tiny_datasets import CROSSING, HURRIED

from gtns_env import GtnsError, evaluate_mismatch, load_scenario, parallel_env, solve
from gtns_env.evaluation.intervals import wilson_interval
from gtns_env.game.paths import collisions


@pytest.fixture(scope="module")
def report():
    return evaluate_mismatch(CROSSING, seeds=20)


def brake(observation, info):
    """The crossing's manoeuvres are in the order of their change of speed."""
    return np.flatnonzero(info["action_mask"])[0]


@pytest.mark.parametrize(("hits", "trials"), [(0, 100), (100, 100), (3, 7), (1, 1), (85, 100)])
def test_the_interval_is_wilsons(hits, trials):
    expected = binomtest(hits, trials).proportion_ci(method="wilson")
    assert wilson_interval(hits / trials, trials) == pytest.approx(list(expected))


def test_seeds_that_repeat_a_start_do_not_narrow_the_interval(report):
    count = len(load_scenario(CROSSING).starts)
    twice = evaluate_mismatch(CROSSING, seeds=[*range(20), *range(count, count + 20)])
    assert twice.collision_interval == report.collision_interval and twice.to_dict()["runs"] == 40


def test_each_crash_has_a_party_at_fault_and_the_report_counts_them(report):
    roles = Counter()
    for run in report.runs:
        parties = {run.crash[role]: role for role in ("striker", "struck")} if run.crash else {}
        assert bool(run.at_fault) == bool(parties)
        roles.update(["both"] if len(run.at_fault) == 2 else map(parties.__getitem__, run.at_fault))
    assert sum((Counter(row["at_fault"]) for row in report.to_dict()["crashes"]), Counter()) == roles
    assert f"the striker in {roles['striker']}, the one struck in {roles['struck']}, both in" in str(report)


def test_a_start_that_the_budget_left_unsolved_is_not_said_to_have_no_equilibrium():
    text = str(evaluate_mismatch(HURRIED, seeds=1, proximity=1, budget=0))
    assert "not driven  1 seed: no equilibrium was found" in text


def test_the_summary_adds_up_the_runs(report):
    summary, crashes = (
        json.loads(json.dumps(report.to_dict(), allow_nan=False)),
        [r.crash for r in report.runs if r.crash],
    )
    assert summary["runs"] == sum(summary["outcomes"].values()) == 20
    assert summary["collision_rate"] == len(crashes) / 20 > 0
    for row in summary["crashes"]:
        times = [c["time"] for c in crashes if (c["striker"], c["struck"]) == (row["striker"], row["struck"])]
        assert (row["count"], row["time"]["median"]) == (len(times), pytest.approx(np.median(times)))
        assert f"car_{row['striker']} hit car_{row['struck']}  {len(times)} " in str(report)
    assert summary["least_clearance"]["min"] == min(r.least_clearance for r in report.runs if not r.crash) > 0
    assert summary["replan_seconds"]["count"] == 40 and summary["replan_seconds"]["min"] > 0


@pytest.mark.parametrize("source", [CROSSING, "highway_merge"])
def test_the_matrix_is_that_of_the_games_own_collision_test(source):
    scenario, alphas, seeds = load_scenario(source), [0, 0.1, 0.9, 1], 5
    report = evaluate_mismatch(scenario, seeds=seeds, shared=True, proximity=0, matrix_alpha=alphas)
    matrix = report.to_dict()["matrix"]
    assert sum(len(row["beliefs"]) for row in matrix["rows"]) == len(alphas)
    games = [[scenario.game(seed=s, **row["beliefs"][-1]) for row in matrix["rows"]] for s in range(seeds)]
    paths = [[solve(game).paths for game in row] for row in games]
    for car, rates in enumerate(matrix["collision_rates"]):
        hits = [
            [[bool(collisions(g[0], [*b[:car], a[car], *b[car + 1 :]])) for b in p] for a in p]
            for g, p in zip(games, paths, strict=True)
        ]
        assert np.mean(hits, axis=0) == pytest.approx(np.array(rates))
    assert 0 < matrix["colliding_pairs"] <= matrix["pairs"]


def test_beliefs_with_the_same_plans_share_a_row():
    matrix = evaluate_mismatch(CROSSING, seeds=6, matrix_alpha=[0, 0.01, 1]).to_dict()["matrix"]
    assert [row["label"] for row in matrix["rows"]] == ["alpha 0 (+1 alike)", "alpha 1"]


@pytest.mark.parametrize("seat", ["car_0", "car_1"])
def test_a_policy_sees_what_the_environment_shows_and_drives_its_seat(seat):
    env = parallel_env(CROSSING, alpha=0.2, proximity=1)
    observations, _ = env.reset(seed=3)
    lesson = {}
    while seat in env.agents:
        actions = env.expert_actions()
        lesson[observations[seat].tobytes()] = actions[seat]
        observations = env.step(actions)[0]
    policies = {seat: lambda observation, info: lesson.pop(observation.tobytes())}
    (run,) = evaluate_mismatch(
        CROSSING, seeds=[3], shared=True, alpha=0.2, proximity=1, policies=policies
    ).runs
    assert not lesson and run.costs == pytest.approx(run.shared_costs)


def test_cars_that_all_wait_are_a_deadlock_and_one_that_waits_alone_a_timeout():
    roomy = CROSSING | {"horizon": 12}
    both = evaluate_mismatch(roomy, seeds=5, policies={0: brake, 1: brake})
    assert both.to_dict()["outcomes"]["deadlock"] == 5
    one = evaluate_mismatch(roomy, "mpc", seeds=5, policies={0: brake})
    assert one.to_dict()["outcomes"]["timeout"] == 5 and one.to_dict()["extra_costs"][0] is None


def test_the_random_policy_depends_on_the_seed_alone():
    first, again = (evaluate_mismatch(CROSSING, seeds=s, policies={1: "random"}).runs for s in (6, [5, 4]))
    assert again == first[:3:-1] and {run.outcome for run in first} != {"arrived"}


@pytest.mark.slow
def test_the_crash_animation_ends_on_the_crash_and_its_panels_differ(report, tmp_path):
    crash = min((run for run in report.runs if run.crash), key=lambda run: run.crash["time"])
    report.draw_run(tmp_path / "crash.gif", crash.seed)
    with Image.open(tmp_path / "crash.gif") as gif:
        assert (gif.n_frames - 1) * gif.info["duration"] / 1000 == pytest.approx(
            crash.crash["time"] + 1.5, abs=0.05
        )
        gif.seek(gif.n_frames - 1)
        happened, first, second = np.hsplit(np.asarray(gif.convert("RGB"), dtype=int)[28:], 3)
    assert (happened[..., 0] - happened[..., 1] > 130).sum() > 100
    assert (happened != first).any() and (happened != second).any() and (first != second).any()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"mode": "open_loop"}, "Did you mean 'open-loop'"),
        ({"seeds": 0}, "seeds"),
        ({"seeds": [-1]}, "seeds"),
        ({"shared": "no"}, "True or False"),
        ({"shared": True, "beliefs": {0: {"alpha": 1}}}, "one belief"),
        ({"beliefs": {"car_2": {}}}, "car_0, car_1"),
        ({"beliefs": [{"alpha": 1}]}, "dict by car"),
        ({"beliefs": {0: 0.5}}, "car_0: got 0.5"),
        ({"beliefs": {0: {"proxmity": 1}}}, "Did you mean 'proximity'"),
        ({"beliefs": {1: {"weights": [1]}}}, "car_1: Got 1 weights for 2"),
        ({"beliefs": {1: {"proximity": float("nan")}}}, "finite"),
        ({"alpha": 1, "weights": [1, 1]}, "Give one"),
        ({"policies": {0: "expert"}}, "must be a function"),
        ({"policies": {0: lambda observation, info: 99}}, "whole number from 0"),
        ({"matrix_alpha": []}, "empty"),
        ({"matrix_alpha": np.linspace(0, 1, 201)}, "at most 200"),
    ],
)
def test_bad_arguments_are_refused_with_the_fix(arguments, message):
    with pytest.raises(GtnsError, match=message):
        evaluate_mismatch(CROSSING, **arguments)
