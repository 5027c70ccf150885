import math

import numpy as np
import pytest
from episodes import BRAKE, HOLD, PARKING, QUEUE, SPEED_UP
from scipy import stats

from gtns_env import GtnsError, evaluate, load_scenario


@pytest.mark.parametrize("seat", ["all", 1])
@pytest.mark.parametrize("scenario", ["intersection", "highway_merge", PARKING])
def test_the_expert_has_no_regret(scenario, seat):
    result = evaluate(scenario, "expert", seeds=4, seat=seat, proximity=0.62)
    assert not result.regrets.any()
    assert (result.mean_regret, result.arrival_rate, result.collision_rate) == (0, 1, 0)


def test_regret_is_what_a_car_could_have_gained_alone():
    """Car 1 stops and starts again, and so takes 7 steps where 5 would do."""
    dawdle = iter([BRAKE, BRAKE, SPEED_UP, SPEED_UP, HOLD, HOLD, HOLD])
    policies = {"car_0": "expert", "car_1": lambda observation, info: next(dawdle)}
    result = evaluate(QUEUE, policies, seeds=1, proximity=0)
    assert (result.returns.tolist(), result.regrets.tolist()) == ([[-4, -7]], [[0, 2]])
    assert result.mean_regret == 1


def test_failures_have_infinite_regret_and_show_in_the_rates():
    result = evaluate(QUEUE, lambda observation, info: BRAKE, seeds=[5], seat="car_0")
    assert (result.agents, result.seeds, result.regrets.tolist()) == (("car_0",), (5,), [[math.inf]])
    assert (result.collision_rate, result.arrival_rate) == (1, 0)
    assert math.isnan(result.mean_regret)


def test_only_the_follower_is_at_fault():
    policies = {"car_0": lambda observation, info: BRAKE, "car_1": lambda observation, info: HOLD}
    result = evaluate(QUEUE, policies, seeds=1)
    assert (result.at_fault.tolist(), result.collision_rate, result.at_fault_rate) == (
        [[False, True]],
        1,
        0.5,
    )
    assert result.intervals["at_fault_rate"] == (0, 1) and np.isnan(result.intervals["mean_return"]).all()


def test_intervals_hold_their_figures_and_a_repeated_start_does_not_narrow_them():
    count = len(load_scenario("intersection").starts)
    once = evaluate("intersection", "idm", seeds=20)
    twice = evaluate("intersection", "idm", seeds=[*range(20), *range(count, count + 20)])
    assert all(low <= getattr(once, name) <= high for name, (low, high) in once.intervals.items())
    returns = once.returns.mean(axis=1)
    expected = stats.t.interval(0.95, 19, returns.mean(), stats.sem(returns))
    assert once.intervals["mean_return"] == pytest.approx(expected) == twice.intervals["mean_return"]
    assert once.intervals["collision_rate"] == pytest.approx(twice.intervals["collision_rate"])


def test_a_random_policy_is_worse_than_the_expert_and_repeats():
    random, again, best = (
        evaluate("intersection", p, seeds=30, seat=0) for p in ("random", "random", "expert")
    )
    assert np.array_equal(random.returns, again.returns)
    assert random.mean_regret > 0
    assert random.collision_rate > 0
    assert random.mean_return < best.mean_return
    arrived = random.reasons == "arrived"
    # Against drivers who hold the plan, the plan's own path is a best response.
    assert random.regrets[arrived] == pytest.approx((best.returns - random.returns)[arrived])


@pytest.mark.parametrize(
    ("policy", "options", "message"),
    [
        ("expret", {}, "Did you mean 'expert'"),
        (SPEED_UP, {}, "must be a function"),
        ({"car_0": "expert"}, {}, "one for each"),
        ("expert", {"render_mode": "human"}, "draws nothing"),
        ("expert", {"seeds": 0}, "one or more seeds"),
        ("expert", {"sead": 1}, "Did you mean"),
    ],
)
def test_bad_requests_are_refused(policy, options, message):
    with pytest.raises(GtnsError, match=message):
        evaluate(QUEUE, policy, **options)
