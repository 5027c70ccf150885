"""What datasets and mismatch runs use of the step."""

from dataclasses import replace

import numpy as np
import pytest
from episodes import BRAKE, HEAD_ON, HOLD, PARKING, QUEUE, begun, crashes_with, plan_transitions

from gtns_env import GtnsError, load_scenario, parallel_env, solve
from gtns_env.agents.expert.fallback import safe_paths
from gtns_env.sim.observations.basic import FEATURES
from gtns_env.sim.rollout import replay
from gtns_env.sim.situation import remaining_game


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
    assert replay(begun(QUEUE), [[BRAKE] * 9, [HOLD] * 9]).reasons == ["collision"] * 2
    short = replay(begun(QUEUE), [[HOLD], [2]])
    assert (short.reasons, short.replaced) == (["driving"] * 2, True)
    with pytest.raises(GtnsError, match="whole number"):
        replay(begun(QUEUE), [[7], [HOLD]])


def test_a_crash_says_who_hit_whom_when_and_how_fast():
    (crash,) = crashes_with(QUEUE, {0: BRAKE, 1: HOLD})
    # Car 0 stops at 3.5 m, and car 1 keeps 2 m/s until 0.7 m behind that.
    assert (crash.cars, crash.striker) == ((0, 1), 1)
    assert crash.time == pytest.approx(1.4, abs=0.005)
    assert (*crash.speeds, crash.closing_speed) == pytest.approx((0, 2, 2), abs=1e-6)
    assert crash.position == pytest.approx((3.4, 0), abs=0.005)
    assert crashes_with(HEAD_ON, {0: 0, 1: 0})[0].closing_speed == pytest.approx(14)


def test_a_car_can_see_and_plan_by_its_own_beliefs():
    world, weight = begun(QUEUE, weights=[1, 1]), FEATURES.index("weight")
    world.simulator.step({0: 2, 1: BRAKE})
    assert world.observe(1, ([0, 1], 0.0))[0][weight] == 1
    assert world.observe(1)[0][weight] == 0.5
    believed = replace(world.game, weights=[1, 0])
    while 0 in world.driving:
        game, cars = remaining_game(believed, world.situation(world.step))
        assert (game.horizon, cars) == (10 - world.step, [0, 1])
        paths = solve(game).paths[0], safe_paths(world, [1], {})[1]
        world.simulator.step({car: world.compiled.action_along(car, path) for car, path in enumerate(paths)})
    game, cars = remaining_game(believed, world.situation(world.step))
    assert (cars, game.weights, game.robots[0].start) == ([1], (1,), world.paths[1][-1])
