"""`--alpha all`, on a scenario with one road."""

import json
import shutil

import pytest
from tiny_datasets import CROSSING, HURRIED, generate, gtns, rewrite, rows, save

from gtns_env import Scenario, load_dataset, load_scenario, solve
from gtns_env.planner.regret import plan_of

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scenarios")
    return save(folder, CROSSING), save(folder, HURRIED), "--alpha", "all", "--proximity", "0,1"


@pytest.fixture(scope="module")
def data(tmp_path_factory, sweep):
    generate(out := tmp_path_factory.mktemp("all"), *sweep, "--seeds", 4)
    return out


def games(folder):
    found = {}
    for row in rows(folder)["episodes"].to_pylist():
        found.setdefault(row["episode_id"] // 1000, []).append(row)
    return found


def test_each_interval_holds_the_plan_that_a_solve_selects_inside_it(data):
    scenarios = {each["name"]: load_scenario(each) for each in (CROSSING, HURRIED)}
    found = games(data)
    assert list(found) == list(range(16)) and max(map(len, found.values())) > 1
    for number, pieces in found.items():
        assert [row["episode_id"] for row in pieces] == [1000 * number + k for k in range(len(pieces))]
        assert [0, *(row["alpha_high"] for row in pieces)] == [*(row["alpha_low"] for row in pieces), 1]
        assert len({row["plan_hash"] for row in pieces}) == len(pieces)
        for row in pieces:
            low, high, scenario = row["alpha_low"], row["alpha_high"], scenarios[row["scenario"]]
            assert row["alpha"] == (low + high) / 2
            for alpha in (0.99 * low + 0.01 * high, 0.01 * low + 0.99 * high):
                plan = solve(scenario.game(alpha, proximity=row["proximity"], seed=row["seed"]))
                assert (plan.status, plan.costs) == (row["status"], pytest.approx(row["costs"]))
    gtns("verify", data, "--workers", 1)


def test_equal_plans_have_equal_hashes(tiny_dataset):
    episodes = load_dataset(tiny_dataset).filter(scenario="crossing").table("episodes").to_pylist()
    both = {(row["plan_hash"], str(row["paths"])) for row in episodes}
    assert len(episodes) > len(both) == len(dict(both)) == len({paths for _, paths in both}) > 4


def test_a_sweep_file_and_added_seeds_give_the_same_rows(data, sweep, tmp_path):
    (tmp_path / "sweep.toml").write_text('alpha = "all"\nproximity = [0, 1]')
    for seeds in (1, 4):
        result = generate(tmp_path / "out", *sweep[:2], "--sweep", tmp_path / "sweep.toml", "--seeds", seeds)
    assert "already holds 4 games" in result.stderr
    whole, extended = load_dataset(data), load_dataset(tmp_path / "out")
    assert all(whole.table(name) == extended.table(name) for name in whole.table_names)
    assert whole.table("scenes")["seed"].to_pylist() == [None, None]
    assert len(extended.filter(scenario="hurried", seed=3).table("road_users")) == 2  # from the first shard


def moved(pieces, low, high):
    """The first break, as the second interval and as the first one have it."""
    first, second, *rest = pieces
    return [(0.0, first.alpha_high - high, first.plan), (second.alpha_low - low, *second[1:]), *rest]


@pytest.mark.parametrize(
    ("divide", "fault", "needs_search"),
    [
        (lambda pieces: moved(pieces, 0.01, 0.01), "at its alpha_low it costs", False),
        (lambda pieces: moved(pieces, 0, 0.01), "but those before it end at", False),
        (lambda pieces: pieces[:-1], "and not at 1", False),
        (lambda pieces: [(0.0, 1.0, pieces[0].plan)], "1 intervals, but solving again gives", True),
    ],
)
def test_verify_finds_a_wrong_division_though_each_row_agrees_with_itself(
    sweep, tmp_path, monkeypatch, divide, fault, needs_search
):
    def faulty(scenario, proximity, seed, *rest):
        if len(pieces := equilibria(scenario, proximity, seed, *rest)) == 1:
            return pieces
        return [
            (
                low,
                high,
                plan_of(scenario.game((low + high) / 2, None, proximity, seed), plan.paths, "optimal"),
            )
            for low, high, plan in divide(pieces)
        ]

    equilibria = Scenario.equilibria
    with monkeypatch.context() as patch:
        patch.setattr(Scenario, "equilibria", faulty)
        generate(tmp_path, sweep[0], "--alpha=all", "--proximity=0", "--seeds=2")
    assert fault in gtns("verify", tmp_path, "--workers=1", exit_code=1).stdout
    gtns("verify", tmp_path, "--workers=1", "--quick", exit_code=0 if needs_search else 1)


def test_verify_finds_rows_whose_episode_is_gone(data, tmp_path):
    copy = shutil.copytree(data, tmp_path / "copy")
    last = next(pieces[-1] for pieces in games(data).values() if len(pieces) > 1)
    rewrite(copy, "episodes", lambda records: records.remove(last))
    assert (
        "has trajectories, but is missing"
        in gtns("verify", copy, "--workers=1", "--quick", exit_code=1).stdout
    )


def test_plan_lists_and_draws_each_equilibrium(data, sweep, tmp_path):
    pieces = next(
        each for each in games(data).values() if len(each) > 1 and each[0]["scenario"] == "crossing"
    )
    flags = sweep[0], "--alpha", "all", "--seed", pieces[0]["seed"], "--proximity", pieces[0]["proximity"]
    printed = json.loads(gtns("plan", *flags, "--json").stdout)["equilibria"]
    for key in ("alpha_low", "alpha_high", "paths"):
        assert [each[key] for each in printed] == [row[key] for row in pieces]
    assert ", alpha 0 to " in gtns("plan", *flags, "--plot", tmp_path / "p.svg").stdout
    assert len(list(tmp_path.glob("p-*.svg"))) == len(pieces)
    assert "both alpha and weights" in gtns("plan", *flags, "--weights", "1,0", exit_code=2).stderr
