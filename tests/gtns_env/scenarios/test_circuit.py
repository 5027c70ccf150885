"""The scenario `circuit`: its roadmaps, its cars, its stretches and its labels."""

from collections import Counter

import numpy as np
import pytest
import shapely
from circuits import OVAL

from gtns_env import GtnsError, Scenario, Track, load_scenario, solve
from gtns_env.geometry.stations import follow_trip, stations_of
from gtns_env.scenarios.behaviours.general import _overtaking
from gtns_env.scenarios.behaviours.passes import passes_among, winner_of
from gtns_env.scenarios.tables import TrackTable

# Straights from 0 to 30 m and from 42.6 to 72.6 m, each followed by a hairpin to the left.
STADIUM = TrackTable(
    centre=[[0, 0], [30, 0], [34, 4, 4], [30, 8, 4], [0, 8], [-4, 4, 4], [0, 0, 4]],
    left=1.1,
    right=1.1,
    closed=True,
).build()
MIRRORED = Track(STADIUM.centre * [1, -1], 1.1, 1.1, closed=True)
TIMES = np.arange(41) / 10


def passes(track, *cars):
    """The passes among cars that are each given by their progress at `TIMES` and their offset."""
    stations = stations_of(track, 1.2)
    places = [
        follow_trip(stations, float(at[0]), track.pose(at, offset)[:, :2].copy()) for at, offset in cars
    ]
    return [(round(time), *rest) for time, *rest in passes_among(stations, places, 0.55)]


@pytest.mark.parametrize(
    ("track", "level_at", "offset", "side"),
    [
        (STADIUM, 12, 0.5, "on_straight"),
        (STADIUM, 28, 0.5, "inside"),  # on the brakes
        (STADIUM, 36, 0.5, "inside"),
        (STADIUM, 36, -0.5, "outside"),
        (MIRRORED, 36, 0.5, "outside"),
        (MIRRORED, 36, -0.5, "inside"),
        (STADIUM, 47, -0.5, "on_straight"),
        (STADIUM, 79 + STADIUM.length, 0.5, "inside"),
    ],
)
def test_a_pass_is_named_by_the_corner_in_which_the_cars_are_level(track, level_at, offset, side):
    slow, fast = (level_at + 2 * (TIMES - 2), 0), (level_at + 4 * (TIMES - 2), offset)
    assert passes(track, slow, fast) == [(2, 1, 0, side)]
    assert passes(track, fast, slow) == [(2, 0, 1, side)]


def test_drawing_level_is_no_pass_and_passing_back_is_a_second():
    steady, surge = (5 + 3 * TIMES, 0), np.sin(TIMES * np.pi / 4)
    assert passes(STADIUM, steady, (steady[0] - 1.5 + 1.9 * surge, 0.5)) == []
    assert passes(STADIUM, steady, (steady[0] + TIMES, 0.5)) == []  # from a start abreast
    both = passes(STADIUM, steady, (steady[0] - 1.5 + 2.5 * surge, 0.5))
    assert both == [(1, 1, 0, "on_straight"), (3, 0, 1, "on_straight")]


def test_lapping_is_a_pass_and_meeting_across_a_hairpin_is_none():
    slow = (10 + TIMES, 0)
    assert passes(STADIUM, slow, (STADIUM.length + 4 + 4 * TIMES, 0.5)) == [(2, 1, 0, "on_straight")]
    assert passes(STADIUM, (24 + 3 * TIMES, 0.8), (36 + 3 * TIMES, 0.8)) == []


def test_a_race_within_a_millisecond_or_with_no_finisher_has_no_winner():
    assert [winner_of(times) for times in ([8, 7.9], [8, 8.0005, 9], [np.inf] * 2, [3])] == [1, None, None, 0]


def test_an_overtake_that_is_undone_names_no_behaviour():
    def trip(x, y):
        return np.column_stack([x, np.full_like(x, y), np.zeros_like(x)])

    steady, back_and_forth = trip(3 * TIMES, 0), trip(3 * TIMES - 1.5 + 2.5 * np.sin(TIMES * np.pi / 4), 0.5)
    assert _overtaking(back_and_forth, steady, 0.55) == _overtaking(steady, back_and_forth, 0.55) == np.inf
    assert _overtaking(trip(4 * TIMES - 2, 0.5), steady, 0.55) == 26


@pytest.mark.slow
def test_edges_keep_each_car_s_own_limits_and_stay_on_the_track():
    limits = {"max_speed": 4, "max_lateral_acceleration": 3, "max_acceleration": 2}
    scenario = load_scenario("circuit", {"track": OVAL, "cars": 3, "laps": 2, "cars.1.vehicle": limits})
    assert scenario.roadmaps[0] is scenario.roadmaps[2]
    for roadmap, (speed, grip, push) in zip(scenario.roadmaps, [(6.3, 5, 5), limits.values()], strict=False):
        states, controls, _ = roadmap.motions(np.arange(0, len(roadmap.edges), 7))
        across = states[..., 3] ** 2 * np.abs(np.tan(states[..., 4])) / roadmap.vehicle.wheelbase
        for used, limit in (states[..., 3], speed), (across, grip), (np.abs(controls[..., 0]), push):
            assert 0.9 * limit < used.max() <= limit
        corners = (
            states[..., :2] @ [1, 1j]
            + np.exp(1j * states[..., 2]) * (roadmap.vehicle.footprint @ [1, 1j])[:, None, None]
        )
        assert shapely.contains_xy(scenario.road.free, corners.real, corners.imag).all()
        assert np.diff(roadmap.first_edge)[roadmap.progress < 2 * scenario.track.length].min() > 0


@pytest.mark.slow
def test_stretches_are_decided_and_priority_decides_many():
    scenario, labels, changes = load_scenario("circuit"), Counter(), 0
    for seed in range(30):
        games = [scenario.game(alpha=alpha, seed=seed) for alpha in (0, 1)]
        plans = list(map(solve, games))
        names = list(map(scenario.behaviour, games, plans))
        for game, plan, name in zip(games, plans, names, strict=True):
            assert plan.status == "optimal" and scenario.arrival_times(game, plan) == pytest.approx(
                plan.costs
            )
            assert name.startswith(f"car_{np.argmin(plan.costs)}_")
        labels.update(name[6:] for name in names)
        changes += names[0][:5] != names[1][:5]
    assert changes >= 6 and labels["passes_inside"] and labels["wins"]


@pytest.mark.slow
def test_stretches_begin_before_the_braking_of_a_car_that_brakes_for_long():
    centre = [[0, 0], [50, 0], [52, 2, 2], [50, 4, 2], [0, 4], [-2, 2, 2], [0, 0, 2]]
    track = OVAL | {"centre": centre}
    scenario = load_scenario("circuit", {"track": track, "cars": 1, "vehicle.max_acceleration": 1.3})
    assert np.median(scenario.roadmaps[0].states[scenario.starts.vertices[:, 0], 3]) > 0.95 * 6.3


@pytest.mark.slow
def test_a_seed_draws_the_limits_that_a_car_s_table_leaves_open():
    scenario = load_scenario("circuit", {"track": OVAL, "spread": 0.2, "cars.0.vehicle.max_speed": 4})
    cars = [[roadmap.vehicle for roadmap in scenario.at(seed).roadmaps] for seed in range(3)]
    assert scenario.varies and [own[0].max_speed for own in cars] == [4] * 3
    for drawn, usual in (
        ([own[1].max_speed for own in cars], 6.3),
        ([own[0].max_acceleration for own in cars], 5),
    ):
        assert len(set(drawn)) == 3 and np.abs(np.divide(drawn, usual) - 1).max() <= 0.2
    again = Scenario.from_dict(scenario.to_dict()).game(seed=1)
    assert [robot.roadmap.vehicle for robot in again.robots] == cars[1]
    assert scenario.arrival_times(again, plan := solve(again)) == pytest.approx(plan.costs)


@pytest.mark.slow
def test_a_scenario_file_names_a_track_beside_it_which_may_be_open(tmp_path):
    (tmp_path / "strip.csv").write_text("x,y\n" + "".join(f"{x},{np.sin(x / 4)}\n" for x in range(40)))
    (tmp_path / "drag.toml").write_text('kind = "circuit"\ntrack = "strip.csv"\nwidth = 2\nlaps = 1\n')
    scenario = load_scenario(tmp_path / "drag.toml")
    assert scenario.track.width == 2 and not scenario.track.closed
    assert solve(scenario.game()).status == "optimal"
    assert solve(load_scenario(scenario, {"laps": None}).game()).status == "optimal"
    with pytest.raises(GtnsError, match="the track is open"):
        load_scenario(scenario, {"laps": 2})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"vehicle.width": 2.5}, "doesn't fit"),
        ({"vehicle.max_steering": 0.02}, "no way through"),
        ({"cars.0.vehicle.length": 1}, "cars.0.vehicle.length: unknown key"),
        ({"cars": 3, "cars.3.vehicle.max_speed": 1}, "a list of 3"),
        ({"cars": True}, "from 1 to 8"),
    ],
)
def test_a_race_that_can_not_be_run_is_refused(keys, words):
    with pytest.raises(GtnsError, match=words):
        load_scenario("circuit", {"track": OVAL} | keys).game()
