import copy
import math

import numpy as np
import pytest
from episodes import PARKING, QUEUE
from general_scenarios import lawful

from gtns_env import GtnsError, env, parallel_env, single_env, vector_env


def least_cost(driving, action):
    """Over every way of driving on in the environment itself. Infinite if each ends in a failure."""
    driving = copy.deepcopy(driving)
    _, reward, terminated, _, info = driving.step(action)
    if terminated:
        return -reward if info["reason"] in ("arrived", "finished") else math.inf
    return min(least_cost(driving, each) for each in np.flatnonzero(info["action_mask"])) - reward


@pytest.mark.parametrize(
    ("scenario", "seat", "lead_in"),
    [(lambda: QUEUE | {"horizon": 6}, 1, 2), (lambda: PARKING | {"horizon": 7}, 1, 2), (lawful, 1, 6)],
    ids=["queue", "parking", "open end among scripted users"],
)
def test_values_are_the_least_costs_found_by_trying_every_action_in_the_environment(scenario, seat, lead_in):
    driving, random, finite = single_env(scenario(), seat=seat), np.random.default_rng(0), 0
    driving.reset(seed=0)
    for step in range(9):
        values, legal = driving.action_values(), driving.action_masks()
        assert values[driving.expert_actions()] == pytest.approx(values.min())
        if step >= lead_in:
            found = [least_cost(driving, k) if each else math.inf for k, each in enumerate(legal)]
            np.testing.assert_allclose(values, found)
            finite += np.isfinite(values).sum()
        if driving.step(random.choice(np.flatnonzero(np.isfinite(values))))[2]:
            break
    assert finite > 2 and np.isnan(driving.action_values()).all()


@pytest.mark.slow
def test_all_adapters_agree_and_continuous_ones_refuse():
    both, turns, batch = parallel_env(QUEUE), env(QUEUE), vector_env(QUEUE, 2, seat="all")
    for each in (both, turns, batch):
        each.reset(seed=0)
    values = list(both.action_values().values())
    np.testing.assert_array_equal(list(turns.unwrapped.action_values().values()), values)
    np.testing.assert_array_equal(batch.action_values()[0], values)
    with pytest.raises(GtnsError, match="discrete"):
        parallel_env(QUEUE, action_mode="continuous").action_values()
