"""`gtns benchmark`, mostly on its first scene."""

import json
from functools import cache

import pytest
from tiny_datasets import gtns

from gtns_env import load_scenario
from gtns_env.evaluation.benchmark.scenes import seed_of
from gtns_env.evaluation.benchmark.summary import describe, summarise
from gtns_env.evaluation.benchmark.trips import BASELINES, ScoredTrip
from gtns_env.evaluation.intervals import clustered_rate_interval
from gtns_env.maps.layouts.catalogue import LAYOUTS

_loaded = cache(load_scenario)


@pytest.fixture
def benchmark(tmp_path, monkeypatch):
    monkeypatch.setattr("generators.benchmark.load_scenario", _loaded)  # so that the tests share their roads

    def run(body, *flags, exit_code=0):
        (tmp_path / "mine.py").write_text(f"import numpy as np\ndef act(observation, info):\n    {body}\n")
        return gtns("benchmark", "--policy", f"{tmp_path}/mine.py:act", *flags, exit_code=exit_code)

    return run


@pytest.mark.slow
def test_json_is_all_that_is_printed_and_is_the_same_on_workers(benchmark):
    body = "print('thinking'); return info['action_mask'].argmax()"
    alone, shared = (
        json.loads(benchmark(body, "--scenes=2", "--json", "--workers", n).stdout) for n in (1, 2)
    )
    assert alone == shared and (alone["format_version"], alone["benchmark_version"]) == (1, 1)
    assert list(alone["layouts"]) == list(LAYOUTS)[:2] and list(alone["baselines"]) == list(BASELINES)
    assert alone["at_fault_rate"] <= alone["collision_rate"] and alone["scenes"] == 2
    assert alone["regret"] > alone["baselines"]["expert"]["regret"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return 1 / 0", "ZeroDivisionError: division by zero ("),
        ("raise SystemExit", "failed: SystemExit"),
        ("return None", "Got the action None"),
        ("return np.nan", "Got the action nan"),
        ("return np.zeros(2, int)", "Got the action array([0, 0])"),
        (
            "return 41",
            "Got the action 41 for car_0. Each car that is driving needs a whole number from 0 to 40",
        ),
        ("return -1", "Got the action -1"),
        ("return 2**70", "Got the action 1180591620717411303424"),
        ("return 'keep'", "Got the action 'keep'"),
    ],
)
def test_a_policy_that_fails_is_told_how_and_at_which_seed(benchmark, body, message):
    result = benchmark(body, "--scenes=1", "--json", exit_code=1)
    assert message in result.stderr and f"At step 0 of traffic-v1 with seed {seed_of(0)}" in result.stderr
    assert not result.stdout


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--policy exprt", "Did you mean 'expert'?"),
        ("--policy mine.py", "file.py:function"),
        ("--policy gone.py:act", "does not exist"),
        ("--policy idm --scenes 1401", "--scenes"),
    ],
)
def test_bad_requests_are_refused(flags, message):
    assert message in gtns("benchmark", *flags.split(), exit_code=1).stderr


def test_the_summary_clusters_by_road_and_the_table_shows_it():
    """All of the policy's crashes are on one of 14 roads, which have two scenes each."""
    scenes = [*range(14), *range(140, 154)]
    trips = [
        ScoredTrip(name, seed_of(k), list(LAYOUTS)[k % 7], hit, hit and k == 0, not hit, 0.5, 1.0, 90.0 * hit)
        for name in ("mine", *BASELINES)
        for k in scenes
        for hit in [name == "mine" and k % 140 == 0]
    ]
    summary = summarise("mine", trips)
    assert (summary["collision_rate"], summary["at_fault_rate"], summary["roads"]) == (2 / 28, 1 / 28, 14)
    low, high = summary["intervals"]["collision_rate"]
    assert [low, high] == clustered_rate_interval([2] + [0] * 13, [2] * 14)
    assert summary["layouts"]["crossroads"]["regret"] == 45 and summary["baselines"]["idm"]["regret"] == 0
    assert summary["collision_seeds"] == [seed_of(0), seed_of(140)]
    (row,) = (line for line in describe(summary).splitlines() if line.startswith("| mine"))
    assert row.split("|")[2].strip() == f"7.1 [{100 * low:.1f}, {100 * high:.1f}]"
