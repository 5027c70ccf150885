"""The traffic observation, against roads whose answers can be read off their files."""

import numpy as np
import pytest
from episodes import masked_random, play
from road_files import commonroad_text, junction, lanelet, obstacle, problem, rectangle, saved, vehicle
from road_law import crossroads, light, lit, sign, signed

from gtns_env import load_scenario, parallel_env, solve, vector_env
from gtns_env.sim.actions import SPEED_CHANGES

FIRST, SECOND = lanelet(1, [(0, 0), (60, 0)], [2]), lanelet(2, [(60, 0), (260, 0)])
TRAFFIC = load_scenario("traffic", {"layout": "t_junction", "duration": 4, "budget": 10**5})


@pytest.fixture
def drive(tmp_path):
    pytest.importorskip("commonroad")

    def made(*parts, **overrides):
        path = saved(tmp_path, commonroad_text(*parts), "map.xml")
        env = parallel_env(path, overrides=overrides, observations="traffic", actions="common")
        return env, named(env, env.reset(options={"start": None})[0]["car_0"])

    return made


def named(env, observation):
    return dict(zip(env.observation_names, observation.tolist(), strict=True))


def metres(value, half=20):
    return half * value / (1 - abs(value))


def point(seen, name):
    return metres(complex(seen[f"{name}_x"], seen[f"{name}_y"]))


def front(env):
    return env.poses()[0, 0] + env.scene.roadmaps[0].vehicle.footprint[:, 0].max()


def test_a_light_shows_its_line_its_colour_and_when_that_changes(drive):
    env, seen = drive(lit(FIRST, 5), SECOND, light(5, red=35, green=200), problem(25, 0, speed=10))
    for second in range(5):
        assert metres(seen["line_distance"]) == pytest.approx(60 - front(env), abs=0.05)
        assert (seen["red"], seen["green"], seen["stop_sign"]) == (second < 3.5, second > 3.5, 0)
        assert metres(seen["light_change"], 5) == pytest.approx((3.5 - second) % 20, abs=1e-3)
        seen = named(env, env.step({"car_0": env.action_names.index("speed-2")})[0]["car_0"])


def test_signs_limits_and_obstacles_are_seen_where_they_are(drive):
    posts = sign(5, "206"), sign(6, "274", 8), sign(7, "274", 14)
    parked = obstacle(20, 100, 0, rectangle(5, 2))
    env, seen = drive(signed(FIRST, 5, 7), signed(SECOND, 6), *posts, parked, problem(25, 0))
    assert (seen["stop_sign"], seen["give_way"], seen["red"]) == (1, 0, 0)
    assert [40 * seen[name] for name in ("speed", "limit", "next_limit")] == pytest.approx([8, 14, 8])
    assert metres(seen["next_limit_distance"]) == pytest.approx(60 - front(env), abs=1)
    assert metres(seen["obstacle_distance"]) == pytest.approx(97.5 - front(env), abs=1.5)


def test_the_route_is_the_cars_own_path_through_a_junction(drive):
    _, seen = drive(*junction(), problem(-20, 0, goal='<lanelet ref="5"/>'))
    assert point(seen, "route_10") == pytest.approx(10, abs=0.05)
    assert point(seen, "route_80") == pytest.approx(32 + (12 + 60 - 6 * np.pi) * 1j, abs=0.3)


def test_at_a_crossing_each_car_sees_how_far_both_have_to_go_and_who_must_give_way(drive):
    other = vehicle(7, 1.75, -26.75, np.pi / 2, speed=5)
    env, seen = drive(*crossroads().values(), problem(-30.25, -1.75, speed=8), other)
    theirs = named(env, env.reset(options={"start": None, "weights": [1, 3]})[0]["car_1"])
    ways = [metres(seen[f"neighbour_0_{name}"]) for name in ("own_distance", "distance")]
    assert ways == pytest.approx([32, 25], abs=2.5) and seen["neighbour_0_meets"] == 1
    assert metres(seen["neighbour_0_lead"], 2) == pytest.approx(ways[0] / 8 - ways[1] / 5, abs=1e-3)
    assert theirs["neighbour_0_lead"] == -seen["neighbour_0_lead"]
    assert (seen["neighbour_0_right_of_way"], theirs["neighbour_0_right_of_way"]) == (1, -1)  # from the right
    assert (theirs["neighbour_0_weight"], theirs["neighbour_0_outweighs"]) == pytest.approx((1 / 3, -0.5))
    assert not any(value for name, value in seen.items() if name.startswith("neighbour_1"))


def test_every_other_car_is_seen_where_it_is_and_with_its_own_cost_weights():
    env = parallel_env(TRAFFIC)
    observations, _ = env.reset(seed=1)
    seen, poses = [named(env, each) for each in observations.values()], env.poses()[: len(env.agents)]
    headings = np.exp(1j * poses[:, 2])
    centres = poses[:, 0] + 1j * poses[:, 1] + headings * [r.body[0] for r in env.scene.roadmaps]
    assert len({each["caution"] for each in seen}) == len(seen) > 3
    for car, own in enumerate(seen):
        places = [point(own, f"neighbour_{k}") * headings[car] + centres[car] for k in range(7)]
        for other in set(range(len(seen))) - {car}:
            (slot,) = np.flatnonzero(np.abs(places - centres[other]) < 0.01)
            of = {name: own[f"neighbour_{slot}_{name}"] for name in ("cos", "sin", "speed")}
            assert complex(of["cos"], of["sin"]) == pytest.approx(headings[other] / headings[car], abs=1e-6)
            assert 40 * of["speed"] == pytest.approx(poses[other, 3], abs=1e-4)
            for feature in ("wished_speed", "effort", "caution", "length"):
                assert own[f"neighbour_{slot}_{feature}"] == seen[other][feature]


def test_the_losses_alone_are_the_action_values_of_an_empty_road(drive):
    env, seen = drive(lit(FIRST, 5), SECOND, light(5, red=42, green=200), problem(25, 0, speed=10))
    total = 0.0
    while env.agents:
        values = env.action_values()["car_0"][: len(SPEED_CHANGES)]
        losses = np.array([seen[f"alone_speed{by:+}"] for by in SPEED_CHANGES])
        assert losses == pytest.approx(1 - 0.5 / (0.5 + values - values.min()), abs=1e-4)
        observations, rewards, *_ = env.step({"car_0": losses.argmin()})
        seen, total = named(env, observations["car_0"]), total + rewards["car_0"]
    assert -total == pytest.approx(solve(env.game).costs[0], abs=1e-4)


def test_a_large_batch_which_fetches_ahead_sees_what_one_world_does():
    envs, env = vector_env(TRAFFIC, 20, seat="all", pool=2), parallel_env(TRAFFIC)
    steps = play(env, masked_random(np.random.default_rng(0)), seed=1)
    envs.reset(seed=0)
    for observations, rewards, _, _, infos in steps:
        cars, actions = [int(agent[-1]) for agent in infos], np.zeros((20, 8), int)
        actions[:, cars] = [info["action_taken"] for info in infos.values()]
        seen, paid, *_ = envs.step(actions)
        for copy in (1, 9, 19):
            np.testing.assert_array_equal(seen[copy, cars], list(observations.values()))
            assert paid[copy, cars].tolist() == list(rewards.values())
