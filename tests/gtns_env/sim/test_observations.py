import numpy as np
import pytest
import shapely
from episodes import HOLD, PARK, PARKING, QUEUE, any_action, at, play, seed_spaces, straight

from gtns_env import parallel_env
from gtns_env.scenarios.catalogue import fixed_names
from gtns_env.sim.core.sensing import RAY_DEGREES, SIGHT
from gtns_env.sim.observations.basic import FEATURES
from gtns_env.sim.world import World


def named(observation):
    return dict(zip(FEATURES, observation.tolist(), strict=True))


def test_features_are_what_their_names_say():
    env = parallel_env(QUEUE, weights=[3, 1])
    seen, scale = named(env.reset(seed=0)[0]["car_1"]), 2.8  # four car lengths
    expected = {
        "range_90": 0.25 / (SIGHT * scale),
        "range_180": 2 / (SIGHT * scale),
        "range_0": 1,
        "driving": 1,
        "speed": 0.5,
        "seat": 0.5,
        "weight": 0.25,
        "proximity": 0.5 / 1.5,
        "time_left": 10 / 11,
        "steps_to_goal": 5 / 11,
        "goal_x": 10.5 / (10.5 + scale),
        "waypoint_x": 4 / (4 + scale),
        "neighbour_0_driving": 1,
        "neighbour_0_x": 3 / (3 + scale),
        "neighbour_0_cos": 1,
        "neighbour_0_speed": 1 / 3,
        "neighbour_0_weight": 0.75,
        "neighbour_1_driving": 0,
    }
    assert {name: seen[name] for name in expected} == pytest.approx(expected, abs=1e-6)


def test_the_frame_is_the_cars_own():
    """Two cars that face each other across the middle of a road see the same."""
    cars = [(at(2, 1, heading=0), {"x": [10, 12]}), (at(10, 1, 0.5, heading="180 deg"), {"x": [0, 2]})]
    scenario = straight(cars, lanes=2, headings=[0, "180 deg"])
    first, second = map(named, parallel_env(scenario, weights=[1, 1]).reset(seed=0)[0].values())
    assert first["neighbour_0_y"] > 0
    assert first["range_90"] > first["range_-90"]
    for name in FEATURES:
        assert "seat" in name or first[name] == pytest.approx(second[name], abs=1e-6), name


def test_neighbours_come_nearest_first_and_parked_ones_are_marked():
    cars = [(at(x, 0), {"x": [14, 16]}) for x in (4, 0, 5, 2, 7, 10)]
    seen = named(parallel_env(straight(cars, length=16)).reset(seed=0)[0]["car_0"])
    assert [6 * seen[f"neighbour_{k}_seat"] for k in range(4)] == pytest.approx([2, 3, 4, 1])
    env = parallel_env(PARKING)
    env.reset(seed=0)
    assert named(env.step({"car_0": PARK, "car_1": HOLD})[0]["car_1"])["neighbour_0_driving"] == -1


@pytest.mark.parametrize("name", ["racetrack_overtake", "warehouse"])
def test_ranges_agree_with_shapely(name):
    env = seed_spaces(parallel_env(name, action_mode="continuous"))
    edge, sight = env.scenario.road.free.boundary, SIGHT * env._simulator.pool.compiled[0].rules.scale
    for seed in range(8):
        env.reset(seed=seed)
        seen = env.step(any_action(env, None))[0]["car_0"]
        car = World(env._simulator).cars[0]
        here = np.array([car["x"], car["y"]])
        for share, angle in zip(seen, car["heading"] + np.radians(RAY_DEGREES), strict=False):
            met = shapely.LineString([here, here + sight * np.array([np.cos(angle), np.sin(angle)])]) & edge
            assert share * sight == pytest.approx(
                sight if met.is_empty else shapely.Point(here).distance(met), 1e-5
            )


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["discrete", "continuous"])
@pytest.mark.parametrize("name", fixed_names())
def test_observations_stay_in_their_space_on_a_crash_too(name, mode):
    env, crashes = seed_spaces(parallel_env(name, action_mode=mode, proximity=1e6)), 0
    for seed in range(12):
        for observations, _, _, _, infos in play(env, any_action, seed):
            assert all(env.observation_space(agent).contains(seen) for agent, seen in observations.items())
            crashes += any(info["reason"] in ("collision", "off_road", "dead_end") for info in infos.values())
        assert env.state_space.contains(env.state())
    assert crashes
