import re
from dataclasses import replace

import numpy as np
import pytest
from recording_files import driven, interaction_file

from gtns_env import load_scenario, solve
from gtns_env.evaluation.human_logs.baselines import Baselines
from gtns_env.evaluation.human_logs.comparison import compare_methods
from gtns_env.evaluation.human_logs.equilibria import UNFITTED, game_of, poses_along, with_driver
from gtns_env.evaluation.human_logs.measures import conflicts_in, keeps_order, motion_samples
from gtns_env.evaluation.human_logs.nearest import nearest_path
from gtns_env.evaluation.human_logs.summary import interval_of
from gtns_env.evaluation.human_logs.trials import TIMES, Sampling, Trials
from gtns_env.scenarios.fitted import IdmTable, changed_drivers
from gtns_env.scenarios.logs.recording_source import DRIVER
from gtns_env.scenarios.logs.windows import LogWindow
from gtns_env.scenarios.scenario import scene_for

BUDGET = 10**5


def trials(root, tracks, **sampling):
    return list(Trials([interaction_file(root, tracks)], Sampling(**sampling)))


def test_each_vehicle_plays_once_and_the_rest_are_counted(tmp_path):
    tracks = {1: driven(45, 7, seconds=20), 2: driven(25, 7, seconds=20), 3: driven(170, 5)}
    tracks |= {4: driven(10, 7, seconds=3), 5: driven(250, 0, y=3.5)}
    found = Trials([interaction_file(tmp_path, tracks)] * 2, Sampling())
    assert [sorted(player.id for player in trial.scene.traffic.players) for trial in found] == [[1, 2], [3]]
    assert found.account() == (
        "Of the motor vehicles, 3 play; 1 are not tracked for 5 s; 1 stand, and meet nobody who plays."
    )


def test_no_forecast_depends_on_the_players_later_speeds(tmp_path):
    def compare(acceleration):
        tracks = {1: driven(45, 7, acceleration=acceleration), 2: driven(25, 8, acceleration=-acceleration)}
        (trial,) = trials(tmp_path, tracks)
        return compare_methods(trial, UNFITTED, 0.5, BUDGET)

    steady, parting = compare(0.0), compare(0.8)
    for method in ("gtns", "constant_velocity", "idm"):
        assert np.array_equal(steady.poses[method], parting.poses[method])
    assert np.allclose(parting.score.distances["constant_velocity"], 0.4 * np.arange(1, 6) ** 2, atol=0.01)


def test_a_trials_game_is_the_one_that_a_scenario_has(tmp_path):
    keys = {"driver.habit": 0.5, "driver.effort": 0.2, "proximity": 2, "personal_space": 2}
    path = interaction_file(tmp_path, {1: driven(45, 7), 2: driven(25, 8), 3: driven(150, 5)})
    scenario, drivers = load_scenario(path, keys | {"duration": 5}).at(0), changed_drivers(UNFITTED, keys)
    time = float(re.search(r"begins at (\S+) s", " ".join(scenario.notes))[1])
    window = LogWindow(scenario._source._held, time, DRIVER, 5)
    scene = window.scene([each.id for each in scene_for(scenario).traffic.players])
    ours, theirs = game_of(with_driver(scene, drivers.driver), drivers, 0.3), scenario.game(alpha=0.3)
    assert solve(ours, budget=BUDGET).costs == solve(theirs, budget=BUDGET).costs
    assert ours.weights == pytest.approx(theirs.weights)


@pytest.mark.parametrize("start", [45, 265], ids=["stays", "leaves the map"])
def test_human_logs_that_follow_the_equilibrium_have_no_error_and_no_regret(tmp_path, start):
    (trial,) = trials(tmp_path, {1: driven(start, 7), 2: driven(start - 20, 8)})
    game = game_of(with_driver(trial.scene, UNFITTED.driver), UNFITTED, 0.5)
    paths = solve(game, budget=BUDGET).paths
    poses = poses_along(game, paths)
    assert any(len(path) < 6 for path in paths) == (start == 265)
    assert list(map(nearest_path, game.robots, poses + np.array([0.1, -0.1, 0]))) == paths
    score = compare_methods(replace(trial, logged_poses=poses), UNFITTED, 0.5, BUDGET).score
    assert not score.distances["gtns"].any() and not score.regrets.any() and not score.path_errors.any()
    assert (compare_methods(trial, UNFITTED, 0.5, BUDGET).score.regrets > 0.1).all()  # they dawdle


def test_a_scene_without_a_plan_is_scored_as_constant_velocity(tmp_path):
    rammed = {1: driven(60, 2), 2: driven(50, 25, seconds=3)}
    score = compare_methods(trials(tmp_path, rammed)[0], UNFITTED, 0.5, BUDGET).score
    assert score.status == "infeasible" and np.isinf(score.regrets).all()
    assert np.array_equal(score.distances["gtns"], score.distances["constant_velocity"])


@pytest.mark.parametrize("cars", [1, 2], ids=["scripted leader", "playing leader"])
def test_idm_holds_its_steady_gap_and_ignores_the_next_lane(tmp_path, cars):
    table, speed = IdmTable(time_gap=1.0, habit=1.0, haste=2.0), 8.0
    gap = (table.min_gap + speed * table.time_gap) / (1 - 0.5**4) ** 0.5
    tracks = {1: driven(40, speed), 2: driven(40 + 4.4 + gap, speed), 3: driven(46, 3, y=3.5, seconds=4)}
    tracks[4] = driven(40 + 2 * (4.4 + gap), speed, seconds=4.9)
    trial = trials(tmp_path, tracks, cars=cars)[0]
    assert len(trial.logged_poses) == cars
    assert np.abs(Baselines(trial.scene).reference_line_idm(table) - trial.logged_poses).max() < 0.15
    samples = motion_samples(trial.scene, trial.logged_poses)
    assert np.allclose(samples["speed"], speed) and np.allclose(samples["time_gap"], gap / speed, atol=1e-3)


def test_the_order_at_a_merge_is_judged_at_its_spot(tmp_path):
    merging = driven(52, 8, y=3.5)
    merging[:, 2] = np.interp(merging[:, 0], [1, 4], [3.5, 0])
    (trial,) = trials(tmp_path, {1: driven(40, 8), 2: merging})
    (pair,) = conflicts_in(trial)
    assert (trial.scene.traffic.players[pair.first_agent].id, pair.kind) == (2, "merging")
    for lag, kept in ((0.5, True), (7.5, False)):
        poses = trial.logged_poses.copy()
        poses[pair.first_agent, :, 0] -= lag * TIMES
        assert keeps_order(trial, poses, pair) == kept


def test_an_interval_does_not_narrow_for_more_cars_in_the_same_scenes():
    scenes = [np.array([float(k)]) for k in range(8)]
    low, high = interval_of(scenes)
    assert low < 3.5 < high and interval_of([np.repeat(each, 50) for each in scenes]) == [low, high]
    assert interval_of(scenes[:4]) is None
