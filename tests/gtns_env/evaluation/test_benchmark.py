"""The benchmark's scenes and measures."""

import hashlib
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from gtns_env import evaluate, load_scenario, single_env, solve
from gtns_env.base.errors import SceneError
from gtns_env.evaluation.benchmark.scenes import ROADS, SCENARIO, SCENES, VERSION, seed_of, seeds_on
from gtns_env.evaluation.benchmark.trips import score_trips
from gtns_env.evaluation.intervals import rate_interval
from gtns_env.scenarios.fleets.seeds import NEXT_SCENE, road_of, split_of_road
from gtns_env.sim.options import Options
from gtns_env.sim.pool import ScenePool

TRAFFIC = load_scenario(SCENARIO)
SEEDS = [seed_of(scene) for scene in range(SCENES)]


@pytest.mark.slow
def test_a_version_keeps_its_scenes():
    """If this fails, published results no longer compare with new ones: raise the version."""
    env, digest = single_env(TRAFFIC), hashlib.sha256(repr(SEEDS).encode())
    for seed in SEEDS[:7] + SEEDS[ROADS : ROADS + 7]:
        env.reset(seed=seed)
        digest.update(
            np.nan_to_num(env.poses(scripted=True)[:, [0, 1, 3]] * 10).round().astype("<i8").tobytes()
        )
        digest.update(
            repr((env.scene.notes, env.game.weights, env.game.proximity, env.game.horizon)).encode()
        )
    assert (VERSION, digest.hexdigest()[:16]) == (1, "b9c5c077a38c598d")


def test_any_number_of_scenes_is_even_over_the_layouts_and_each_is_played_once():
    counts = Counter()
    for seed in SEEDS:
        counts[TRAFFIC.at(seed).layout] += 1
        assert max(counts.values()) == -(-counts.total() // 7)
    assert len(set(SEEDS)) == SCENES and len(set(map(road_of, SEEDS[:ROADS]))) == ROADS
    for count in 1, 10, ROADS + 3, SCENES:
        by_road = [seeds_on(road, count) for road in range(ROADS)]
        assert sorted(seed for own in by_road for seed in own) == sorted(SEEDS[:count])
        assert all(len(set(map(road_of, own))) <= 1 for own in by_road)


def test_the_roads_are_test_roads_that_no_sweep_counts_up_to():
    from generators.commands.options import MAX_SEEDS

    assert {split_of_road(road_of(seed)) for seed in SEEDS} == {"test"}
    assert min(map(road_of, SEEDS)) >= 3 * 2**30 > MAX_SEEDS


def test_an_environment_samples_only_training_roads_even_in_place_of_one_that_fails(monkeypatch):
    asked = []

    def build_every_third(pool, k, seed):
        asked.append(seed)
        if len(asked) % 3:
            raise SceneError("No cars fit.")
        return 0

    monkeypatch.setattr(ScenePool, "_number", build_every_third)
    pool = ScenePool([TRAFFIC], Options(), 1, pooled=True)
    for first in 0, 63, 2**31 - 1, SEEDS[0], NEXT_SCENE - 1:
        pool.restart(first)
        for slot in list(range(21)) * 2:
            pool._scene_in_slot(0, slot)
            pool.refresh(1)
    assert len(set(asked)) > 300 and {split_of_road(road_of(seed)) for seed in asked} == {"train"}


def slowest(observation, info):
    return ACTIONS.index("speed-5")


def fastest(observation, info):
    return ACTIONS.index("speed+2")


ACTIONS = single_env(TRAFFIC).action_names


@pytest.fixture(scope="module")
def trips():
    policies = {"expert": "expert", "stops": slowest, "rushes": fastest}
    found = list(score_trips(TRAFFIC, seeds_on(0, SCENES), policies))
    return {name: [trip for trip in found if trip.policy == name] for name in policies}


@pytest.mark.slow
def test_crashing_has_more_regret_than_stopping_and_that_more_than_driving_on(trips):
    crashes = [trip.regret for trip in trips["rushes"] if trip.collided]
    stops, drives = ([trip.regret for trip in trips[name]] for name in ("stops", "expert"))
    assert set(crashes) == {100} and max(stops) < 100 and min(stops) > 2 and max(drives) < min(stops)
    for stop, drive in zip(trips["stops"], trips["expert"], strict=True):
        assert stop.completed and 0 < stop.progress < drive.progress <= 1


@pytest.mark.slow
def test_evaluate_agrees_on_the_same_seeds_and_takes_roads_as_clusters(trips):
    own = trips["rushes"]
    result = evaluate(TRAFFIC, fastest, seat=0, seeds=[*(trip.seed for trip in own), SEEDS[1]])
    collided, at_fault = result.reasons[:, 0] == "collision", result.at_fault[:, 0]
    assert [(trip.collided, trip.at_fault) for trip in own] == list(zip(collided, at_fault, strict=True))[:-1]
    completed = [k for k, trip in enumerate(own) if trip.completed]
    assert completed and [own[k].regret for k in completed] == pytest.approx(result.regrets[completed, 0])
    assert list(result.intervals["collision_rate"]) == rate_interval(collided, [0] * len(own) + [1])


@pytest.mark.slow
def test_comfort_and_progress_are_those_of_the_motion(trips):
    """The car brakes in a straight line, so its speeds at whole seconds tell both."""
    env, (first, second, *_) = single_env(TRAFFIC), trips["stops"]
    for trip in first, second:
        env.reset(seed=trip.seed)
        speeds = [env.poses()[0, 3]]
        for _ in range(9):
            env.step(slowest(None, None))
            speeds.append(env.poses()[0, 3])
        assert trip.rms_acceleration == pytest.approx(np.sqrt(np.sum(np.diff(speeds) ** 2) / 10), rel=0.03)
        (alone,) = solve(replace(env.game, robots=env.game.robots[:1], weights=[1])).paths
        way = np.trapezoid(env.game.robots[0].roadmap.states[alone, 3])
        assert trip.progress == pytest.approx(np.trapezoid(speeds) / way, rel=0.01)
