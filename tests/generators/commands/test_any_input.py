"""Whole floats and control characters, which are treated alike wherever they are given."""

import json
import math

import numpy as np
import pytest
from tiny_datasets import CROSSING, generate, gtns, save

import gtns_env
from gtns_env import GtnsError, load_scenario, solve

pytestmark = pytest.mark.slow


def test_whole_floats_count_as_whole_numbers(tmp_path):
    scenario = load_scenario(CROSSING, {"budget": 5e7, "horizon": 8.0})
    assert solve(scenario.game(seed=3.0), budget=np.float32(5e7)).paths == solve(scenario.game(seed=3)).paths
    floats = gtns_env.vector_env(scenario, 2.0, budget=5e7, starts=[1.0, 2.0])
    ints = gtns_env.vector_env(scenario, 2, budget=50_000_000, starts=[1, 2])
    assert np.array_equal(floats.reset(seed=1e3)[0], ints.reset(seed=1000)[0])
    assert np.array_equal(floats.reset(options={"start": 4.0})[0], ints.reset(options={"start": 4})[0])
    single = gtns_env.single_env(scenario, budget=5e7)
    assert np.array_equal(single.reset(seed=2.0)[0], single.reset(seed=2)[0])
    plan = gtns("plan", save(tmp_path), "--seed", "1e1", "--budget", "50000000.0", "--json")
    assert json.loads(plan.stdout)["seed"] == 10


@pytest.mark.parametrize("budget", [0.5, math.inf, math.nan, True, "5"])
def test_other_values_do_not(budget):
    with pytest.raises(GtnsError, match="budget must be a whole number"):
        gtns_env.single_env(CROSSING, budget=budget)
    with pytest.raises(GtnsError, match="budget must be a whole number"):
        solve(load_scenario(CROSSING).game(), budget=budget)


def test_a_vector_environment_says_whether_the_type_or_the_shape_of_actions_is_wrong():
    env = gtns_env.vector_env(CROSSING, 2)
    env.reset(seed=0)
    with pytest.raises(GtnsError, match=r"actions of type float64\. Use \.astype\(int\)"):
        env.step(np.zeros(2))
    with pytest.raises(GtnsError, match=r"actions of shape \(3,\), not \(2,\)"):
        env.step(np.zeros(3, int))


def test_control_characters_reach_neither_the_terminal_nor_the_card(tmp_path):
    name = "a\x07\x1b]0;b\x9b\u202e\rc"
    path = save(tmp_path, CROSSING | {"name": name, "description": name})
    results = [gtns("plan", path), generate(tmp_path / "data", path, "--seeds=1")]
    results += [gtns("scenarios", path, "--check"), gtns("plan", tmp_path / name, exit_code=1)]
    for text in (*(n.output for n in results), (tmp_path / "data" / "README.md").read_text("utf-8")):
        assert "x1b" in text and not set(text) & set("\x07\x1b\x9b\u202e")
    assert gtns_env.load_dataset(tmp_path / "data").scenario(name).name == name
