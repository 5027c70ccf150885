"""Races over whole laps: progress, laps, positions, the lidar and the opponents."""

import copy

import gymnasium
import numpy as np
import pytest
import shapely
from circuits import EIGHT, OVAL, drive, follow_middle, pursue
from matplotlib.colors import to_rgb

import gtns_env
from gtns_env import GtnsError
from gtns_env.rendering import style

pytestmark = pytest.mark.slow


def alone(track=OVAL, **options):
    return gtns_env.single_env("circuit", track=track, cars=1, **options)


@pytest.mark.parametrize(("track", "speed"), [(OVAL, 0.4), (OVAL, 3), (EIGHT, 2.5)])
def test_any_pace_finishes_and_the_return_is_the_distance(track, speed):
    env = alone(track, laps=2)
    rewards, infos = drive(env, lambda info: follow_middle(env, info, speed))
    first, last, lap = infos[0], infos[-1], env.scene.track.length
    assert (last["outcome"], last["laps"], last["position"], last["progress"]) == ("arrived", 2, 1, 2 * lap)
    assert first["progress"] < 1e-9 and sum(rewards) == pytest.approx(2 * lap - first["progress"])
    assert min(rewards) >= 0 and max(rewards) < 0.13 * speed  # no jump where the track crosses itself
    assert [info["laps"] for info in infos] == [max(info["progress"], 0) // lap for info in infos]
    assert last["lap_times"].sum() == pytest.approx(len(rewards) / 10 - 0.05, abs=0.05)
    assert last["lap_times"][1] == pytest.approx(lap / speed, rel=0.03)


def test_progress_is_measured_on_the_track_s_own_centre_line_through_hairpins():
    env, poses = gtns_env.single_env("circuit", cars=1), []

    def act(info):
        poses.append(env.poses()[0, :2])
        return env.expert_actions()

    progress = np.array([info["progress"] for info in drive(env, act)[1][:-1]])
    lap = env.scene.track.length
    assert np.abs((env.scene.track.project(poses)[0] - progress + lap / 2) % lap - lap / 2).max() < 0.3


def test_a_later_crash_earns_more_and_the_finish_most():
    env, returns = alone(), []
    for metres in (0, 10, 20, 100):
        rewards, infos = drive(
            env, lambda info, m=metres: follow_middle(env, info, 3) if info["progress"] < m else [1, -1]
        )
        assert infos[-1]["outcome"] == ("arrived" if metres == 100 else "off_road")
        returns.append(sum(rewards))
    assert 0 <= returns[0] < returns[1] < returns[2] < returns[3]


@pytest.mark.parametrize("laps_before", [0, 1])
def test_rocking_over_the_line_adds_no_lap(laps_before):
    env, speed = alone(laps=3, overrides={"vehicle.min_speed": -2}), 2
    line = laps_before * env.scene.track.length

    def rock(info):
        nonlocal speed
        speed = -1.5 if info["progress"] > line + 0.7 else 2 if info["progress"] < line - 0.7 else speed
        return follow_middle(env, info, speed)

    rewards, infos = drive(env, rock, ticks=400)
    progress = np.array([info["progress"] for info in infos])
    assert np.count_nonzero(np.diff(progress > line)) > 8
    assert infos[-1]["laps"] == np.count_nonzero(infos[-1]["lap_times"]) == laps_before
    assert sum(rewards) == pytest.approx(progress[-1] - progress[0])


def test_reversing_loses_progress_and_times_out_as_standing_does():
    env = alone(overrides={"vehicle.min_speed": -2})
    for speed in (0, -1.5):
        rewards, infos = drive(env, lambda info, v=speed: follow_middle(env, info, v))
        assert (infos[-1]["outcome"], infos[-1]["laps"], len(rewards)) == ("timeout", 0, 300)
    assert sum(rewards) < -env.scene.track.length


def test_turning_off_at_a_crossing_is_leaving_the_track():
    env = alone(EIGHT)
    track, shortcut = env.scene.track, env.scene.track.length / 2

    def act(info):  # at the first crossing it takes the way on from the second
        if info["progress"] < shortcut / 2 - 1:
            return follow_middle(env, info, 1.5)
        return pursue(env, track.pose(1.5 * shortcut + np.hypot(*env.poses()[0, :2]) + 1), 1.5)

    last = drive(env, act)[1][-1]
    assert last["outcome"] == "off_road" and abs(last["progress"] - shortcut / 2) < 2
    x, y, heading, *_ = env.poses()[0]
    body = x + 1j * y + np.exp(1j * heading) * (env.scene.roadmaps[0].vehicle.footprint @ [1, 1j])
    assert env.scene.road.free.contains(shapely.Polygon(np.column_stack([body.real, body.imag])).buffer(0.05))


@pytest.mark.parametrize("rays", [1, 2, 108, 1080])
def test_the_lidar_agrees_with_shapely(rays):
    env = gtns_env.parallel_env("circuit", track=EIGHT, cars=4, lidar=rays)
    observations, hit_cars = env.reset(seed=1)[0], 0
    angles, footprint = (
        np.radians(np.linspace(-135, 135, rays) * (rays > 1)),
        env.scene.roadmaps[0].vehicle.footprint,
    )
    for _ in range(4):
        places, headings = env.poses()[:, :2] @ [1, 1j], env.poses()[:, 2]
        corners = places[:, None] + np.exp(1j * headings)[:, None] * (footprint @ [1, 1j])
        bodies = shapely.linearrings(np.dstack([corners.real, corners.imag]))
        for car in range(4):
            ends = places[car] + np.outer(np.exp(1j * (headings[car] + angles)), [0, 30])
            beams, origin = (
                shapely.linestrings(np.dstack([ends.real, ends.imag])),
                shapely.Point(env.poses()[car, :2]),
            )
            walls, cars = (
                np.nan_to_num(shapely.distance(origin, shapely.intersection(beams, each)), nan=30)
                for each in (env.scene.road.free.boundary, shapely.union_all(np.delete(bodies, car)))
            )
            assert observations[f"car_{car}"][-rays:] * 30 == pytest.approx(np.minimum(walls, cars), abs=1e-4)
            hit_cars += np.count_nonzero(cars < walls)
        for _ in range(15):
            observations = env.step(env.expert_actions())[0]
    assert hit_cars or rays < 3


def test_the_observation_has_the_track_ahead():
    env = alone()
    observation, info = env.reset(seed=2)
    seen, (x, y, heading, *_) = dict(zip(env.observation_names, observation, strict=True)), env.poses()[0]
    ahead = (env.scene.track.pose(info["progress"] + 6.3)[:2] - [x, y]) @ [1, 1j] * np.exp(-1j * heading)
    assert abs(complex(seen["track_4_x"], seen["track_4_y"]) * 2 * 6.3 - ahead) < 0.15


def test_opponents_pass_and_lap_a_slow_learner_without_touching_it():
    env, led = gtns_env.single_env("circuit", track=OVAL, cars=3, laps=3), 0
    for seed in range(6):
        infos = drive(env, lambda info: follow_middle(env, info, 2), seed)[1]
        assert (infos[-1]["outcome"], infos[-1]["position"]) == ("arrived", 3)
        led += infos[0]["position"] < 3
    assert led >= 2


@pytest.mark.parametrize("mode", ["discrete", "continuous"])
def test_the_faster_car_wins_from_behind_and_positions_follow_the_finish(mode):
    limits = {"cars.1.vehicle.max_speed": 3, "cars.2.vehicle.max_lateral_acceleration": 2.5}
    env = gtns_env.parallel_env("circuit", track=OVAL, cars=3, laps=3, overrides=limits, action_mode=mode)
    seed = next(seed for seed in range(30) if env.reset(seed=seed)[1]["car_0"]["position"] == 3)
    last = env.reset(seed=seed)[1]
    while env.agents:
        last |= env.step(env.expert_actions())[4]
    assert [last[f"car_{car}"]["position"] for car in (0, 2, 1)] == [1, 2, 3]
    assert [info["outcome"] for info in last.values()] == ["arrived"] * 3
    assert (
        last["car_0"]["lap_times"].sum() < last["car_2"]["lap_times"].sum() < last["car_1"]["lap_times"].sum()
    )


def test_the_vector_form_and_a_copy_drive_as_the_single_one_does():
    options = {"track": OVAL, "laps": 2, "lidar": 9}
    envs, env = gymnasium.make_vec("gtns/Circuit-v0", 2, **options), gtns_env.single_env("circuit", **options)
    envs.reset(seed=4), env.reset(seed=5)
    over = False
    while not over:
        env = copy.deepcopy(env) if env.unwrapped._simulator.ticks[0] == 25 else env
        observations, rewards, _, _, infos = envs.step(envs.unwrapped.expert_actions())
        observation, reward, over, _, info = env.step(env.expert_actions())
        seen, infos = (infos["final_obs"], infos["final_info"]) if over else (observations, infos)
        assert (seen[1] == observation).all() and rewards[1] == reward
        assert all(
            np.array_equal(infos[key][1], info[key]) for key in ("progress", "laps", "lap_times", "position")
        )
    assert info["laps"] == 2


def test_the_finish_is_drawn_as_a_chequered_line_across_the_track():
    env = alone(render_mode="rgb_array")
    env.reset(seed=0)
    frame = env.render()[30:]  # below the header
    road, ink = (
        np.argwhere(np.abs(frame - 255 * np.array(to_rgb(colour))).max(axis=2) < 2)
        for colour in (style.ASPHALT, style.INK)
    )
    scale, middle = np.ptp(road[:, 1]) / (2 * 8.1), (road.min(axis=0) + road.max(axis=0)) / 2
    (bottom, left), (top, right) = np.percentile((ink - middle) * [-1, 1] / scale, [1, 99], axis=0)
    assert [left, right, bottom, top] == pytest.approx([5.9, 8.1, 0, 0.44], abs=0.15)


def test_with_the_game_s_rewards_the_expert_s_return_is_minus_its_cost():
    env = gtns_env.parallel_env("circuit", track=OVAL, laps=None)
    env.reset(seed=3)
    returns = np.zeros(2)
    while env.agents:
        for agent, reward in env.step(env.expert_actions())[1].items():
            returns[int(agent[-1])] += reward
    assert -returns == pytest.approx(gtns_env.solve(env.game).costs)


@pytest.mark.parametrize(
    ("scenario", "options", "words"),
    [
        ("circuit", {"lidar": 1081}, "lidar"),
        ("circuit", {"cars": 9}, "from 1 to 8"),
        ("circuit", {"laps": 0}, "laps"),
        ("circuit", {"track": "nowhere.csv"}, "nowhere.csv"),
        ("circuit", {"track": OVAL, "drivers": "hold"}, "Use 'react'"),
        ("circuit", {"shaping": 1}, "rewards='cost'"),
        ("circuit", {"observations": "basic"}, "racing observation"),
        ("race", {"lidar": 8}, "are for circuits"),
        ("race", {"rewards": "progress"}, "whole laps"),
        ("race", {"laps": 2}, "Unknown option"),
    ],
)
def test_bad_options_are_refused(scenario, options, words):
    with pytest.raises(GtnsError, match=words):
        gtns_env.single_env(scenario, **options)
