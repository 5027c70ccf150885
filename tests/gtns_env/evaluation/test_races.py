"""Wins, passes and fault on a circuit."""

import math
from collections import Counter

import pytest
from circuits import OVAL, follow_middle, pursue

import gtns_env

pytestmark = pytest.mark.slow

SLOW_CAR_1 = {"track": OVAL, "laps": 2, "cars.1.vehicle.max_speed": 2}


@pytest.mark.parametrize("mode", ["discrete", "continuous"])
def test_the_faster_car_wins_and_its_passes_are_the_laps_that_it_gains(mode):
    result = gtns_env.evaluate("circuit", "expert", seeds=4, overrides=SLOW_CAR_1, action_mode=mode)
    env, expected = gtns_env.parallel_env("circuit", overrides=SLOW_CAR_1, action_mode=mode), []
    for seed, race in enumerate(result.races):
        first = infos = env.reset(seed=seed)[1]
        while "car_0" in env.agents:
            infos = env.step(env.expert_actions())[4]
        laps = [
            (each["car_0"]["progress"] - each["car_1"]["progress"]) // env.scene.track.length
            for each in (first, infos)
        ]
        expected.append(laps[1] - laps[0])
        assert race.winner == 0 and race.times[0] == pytest.approx(infos["car_0"]["lap_times"].sum(), abs=0.1)
    assert [len(race.passes) for race in result.races] == expected and min(expected) > 0
    assert (result.win_rate, result.mean_passes) == (0.5, sum(expected) / 8)
    assert math.isnan(result.mean_regret) and {"win_rate", "mean_passes"} <= result.intervals.keys()


def test_a_learner_that_crashes_does_not_win_and_other_scenarios_have_no_races():
    result = gtns_env.evaluate("circuit", lambda *_: [1, 1], seeds=2, seat=0, track=OVAL)
    assert result.win_rate == 0 and [race.winner for race in result.races] == [1, 1]
    assert math.isnan(gtns_env.evaluate("intersection", "expert", seeds=1).win_rate)


@pytest.mark.parametrize("striker", [0, 1])
@pytest.mark.parametrize("where", [2, 9])
@pytest.mark.parametrize("kind", ["from behind", "from the side"])
def test_the_car_that_drives_into_another_is_at_fault(kind, where, striker):
    env = gtns_env.parallel_env("circuit", track=OVAL)
    track, abreast = env.scene.track, kind == "from the side"
    places = [(where, 0.65, 2), (where, 0, 2)] if abreast else [(where, 0, 3), (where + 3, 0, 2)]
    poses = [[*track.pose(along, across), speed, 0] for along, across, speed in places]
    infos = env.reset(seed=0, options={"poses": poses[:: 1 - 2 * striker]})[1]
    while len(env.agents) == 2:
        own, other = infos[f"car_{striker}"], infos[f"car_{1 - striker}"]
        aim = track.pose(own["progress"] + 1.2, 0.65 * (abreast and own["progress"] < where + 3))
        actions = {f"car_{striker}": pursue(env, aim, places[0][2], striker)}
        infos = env.step(actions | {f"car_{1 - striker}": follow_middle(env, other, 2, 1 - striker)})[4]
    assert [info["outcome"] for info in infos.values()] == ["collision"] * 2
    assert [info["at_fault"] for info in infos.values()] == [striker == 0, striker == 1]


def test_mismatch_counts_the_wins_and_passes_that_the_labels_name():
    scenario = gtns_env.load_scenario("circuit")
    games = [scenario.game(seed=seed) for seed in range(12)]
    labels = [scenario.behaviour(game, gtns_env.solve(game)) for game in games]
    shared = gtns_env.evaluate_mismatch("circuit", mode="open-loop", shared=True, seeds=12)
    race, wins = shared.to_dict()["race"], Counter(label[4] for label in labels)
    assert race["wins"] == [wins["0"], wins["1"]] and race["at_fault"] == [0, 0]
    assert sum(race["passes"]) >= sum("passes" in label for label in labels) > 0
    selfish = gtns_env.evaluate_mismatch("circuit", mode="open-loop", seeds=12).to_dict()
    crashes = selfish["outcomes"]["collision"]
    assert 0 < crashes <= sum(selfish["race"]["at_fault"]) and sum(selfish["race"]["wins"]) == 12 - crashes
    assert all(word in str(shared) for word in ("wins", "passes", "at fault"))
