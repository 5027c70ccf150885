"""What datasets and mismatch runs use of the step."""

import numpy as np
import pytest
from episodes import BRAKE, HEAD_ON, HOLD, PARKING, QUEUE, plan_transitions

from gtns_env import GtnsError, load_scenario, parallel_env, solve
from gtns_env.sim.crashes import Episode
from gtns_env.sim.observations.basic import FEATURES
from gtns_env.sim.rollout import replay


@pytest.mark.parametrize("source", ["highway_merge", PARKING])
def test_a_plans_transitions_are_what_the_environment_gives(source):
    scenario = load_scenario(source)
    game = scenario.game(alpha=0.25, proximity=0.62, seed=3)
    rows = plan_transitions(scenario, game, solve(game), 3)
    env, expected = parallel_env(source, alpha=0.25, proximity=0.62), []
    (seen, infos), step = env.reset(seed=3), 0
    while env.agents:
        actions = env.expert_actions()
        after, rewards, terminated, truncated, told = env.step(actions)
        for a in actions:
            outcome = rewards[a], after[a], terminated[a], truncated[a], infos[a]["action_mask"]
            expected.append((int(a[4:]), step, seen[a], actions[a], *outcome))
        seen, infos, step = after, told, step + 1
    columns = zip(*sorted(expected, key=lambda row: row[:2]), strict=True)
    for name, column in zip(rows._fields, columns, strict=True):
        np.testing.assert_array_equal(getattr(rows, name), np.array(column), name)


def test_a_plan_of_another_seed_is_refused():
    scenario = load_scenario("highway_merge")
    game = scenario.game(seed=3)
    with pytest.raises(GtnsError, match="can't be driven"):
        plan_transitions(scenario, game, solve(game), 4)


def test_a_replay_tells_what_went_wrong():
    scenario = load_scenario(QUEUE)
    assert replay(scenario, scenario.game(), None, [[BRAKE] * 9, [HOLD] * 9]).reasons == ["collision"] * 2
    short = replay(scenario, scenario.game(), None, [[HOLD], [2]])
    assert (short.reasons, short.replaced) == (["driving"] * 2, True)
    with pytest.raises(GtnsError, match="whole number"):
        replay(scenario, scenario.game(), None, [[7], [HOLD]])


def test_a_crash_says_who_hit_whom_when_and_how_fast():
    episode = Episode(load_scenario(QUEUE))
    while episode.driving:
        episode.step({0: BRAKE, 1: HOLD})
    (crash,) = episode.crashes
    # Car 0 stops at 3.5 m, and car 1 keeps 2 m/s until 0.7 m behind that.
    assert (crash.cars, crash.striker) == ((0, 1), 1)
    assert crash.time == pytest.approx(1.4, abs=0.005)
    assert (*crash.speeds, crash.closing_speed) == pytest.approx((0, 2, 2), abs=1e-6)
    assert crash.position == pytest.approx((3.4, 0), abs=0.005)
    head_on = Episode(load_scenario(HEAD_ON))
    while head_on.driving:
        head_on.step({0: 0, 1: 0})
    assert head_on.crashes[0].closing_speed == pytest.approx(14)


def test_a_car_can_see_and_plan_by_its_own_beliefs():
    episode = Episode(load_scenario(QUEUE), weights=[1, 1])
    episode.step({0: 2, 1: BRAKE})
    assert episode.observe(1, weights=[0, 1])[0][FEATURES.index("weight")] == 1
    assert episode.observe(1)[0][FEATURES.index("weight")] == 0.5
    while 0 in episode.driving:
        game, cars = episode.remaining_game(weights=[1, 0])
        assert (game.horizon, cars) == (10 - episode.step_count, [0, 1])
        episode.step({0: episode.action_along(0, solve(game).paths[0]), 1: episode.safe_action(1)})
    game, cars = episode.remaining_game(weights=[1, 0])
    assert (cars, game.weights, game.robots[0].start) == ([1], (1,), episode.paths[1][-1])
