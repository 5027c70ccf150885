"""Penalties that the user sets, and shaping."""

import numpy as np
import pytest
from episodes import BRAKE, HEAD_ON, PARKING, QUEUE, expert, masked_random, play, reasons, returns, scripted
from general_scenarios import lawful

from gtns_env import GtnsError, best_response, parallel_env
from gtns_env.game.game import Game


@pytest.mark.parametrize(
    ("reason", "scenario", "mode", "action", "driven"),
    [
        ("collision", HEAD_ON, "discrete", 0, 2),
        ("timeout", QUEUE, "discrete", BRAKE, 10),
        ("off_road", QUEUE, "continuous", [0, 1], 1),
    ],
)
def test_a_penalty_is_paid_on_top_of_the_steps_driven_and_only_for_its_reason(
    reason, scenario, mode, action, driven
):
    def earned(penalties):
        env = parallel_env(scenario, action_mode=mode, proximity=0, penalties=penalties)
        steps = play(env, scripted([action], [action]))
        assert reasons(steps)[0] == reason
        return returns(steps)[0]

    assert earned({reason: 50}) == pytest.approx(-50 - driven)
    assert earned({"dead_end": 50}) == earned(None)


@pytest.mark.parametrize("scenario", [QUEUE, PARKING, lawful(personal_space=1.5)])
def test_shaping_adds_the_cost_alone_to_every_trip_however_it_ends(scenario):
    plain, shaped, ends = parallel_env(scenario), parallel_env(scenario, shaping=0.5), set()
    for seed in range(30):
        policies = [masked_random(np.random.default_rng(seed)) if seed else expert for _ in range(2)]
        before, after = (play(env, own, seed) for env, own in zip((plain, shaped), policies, strict=True))
        game = plain.game
        alone = [Game([robot], horizon=game.horizon, on_arrival=game.on_arrival) for robot in game.robots]
        costs = [best_response(each, [[each.robots[0].start]], 0).cost for each in alone]
        assert np.subtract(returns(after), returns(before)) == pytest.approx(0.5 * np.array(costs), abs=1e-4)
        ends.update(reasons(before))
    assert len(ends) > 1


def test_shaping_pays_for_progress_as_it_is_made():
    env = parallel_env(QUEUE, shaping=1, proximity=0)
    assert {step[1]["car_0"] for step in play(env, expert) if "car_0" in step[1]} == {0}
    assert play(env, scripted([BRAKE], [BRAKE]))[2][1]["car_0"] == -1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"penalties": {"colision": 1}}, "Did you mean 'collision'"),
        ({"penalties": {"collision": -50}}, "penalty for collision"),
        ({"penalties": 50}, "must be a dict"),
        ({"shaping": -1}, "shaping"),
    ],
)
def test_a_bad_setting_is_refused(options, words):
    with pytest.raises(GtnsError, match=words):
        parallel_env(QUEUE, **options)
