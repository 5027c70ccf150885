import json

import numpy as np
import pytest
import shapely
from road_files import loop, polygon_lap, saved, track_text

from gtns_env import GtnsError, Scenario, load_scenario, regret, solve
from gtns_env.scenes.starts import steps_alone

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def oval(tmp_path_factory):
    return saved(tmp_path_factory.mktemp("race"), track_text(loop(wobble=0.25)), "oval.csv")


def driven(scenario, **choices):
    """Each car's states (N, 5) in an optimal plan."""
    game = scenario.game(**choices)
    plan = solve(game)
    assert plan.status == "optimal"
    roadmap = scenario.roadmaps[0]
    return [np.concatenate(roadmap.trajectories[roadmap.path_edges(path)]) for path in plan.paths]


def distance_raced(scenario, states):
    progress = np.unwrap(scenario.track.project(states[:, :2])[0], period=scenario.track.length)
    return progress[-1] - progress[0]


def test_seeds_pick_segments_on_which_two_cars_contend(oval):
    scenario = load_scenario(oval)
    assert scenario.name == "oval" and scenario.num_cars == 2
    assert len(scenario.starts) >= 500 and len(scenario.starts.goals) >= 30
    alone, held_up = steps_alone(scenario.roadmaps, scenario.starts), 0
    for seed in range(40):
        game = scenario.game(seed=seed)
        plan = solve(game)
        assert plan.status == "optimal" and max(regret(game, plan)) < 1e-9
        held_up += sum(plan.costs) > alone[seed].sum()
    assert held_up >= 8


def test_priority_decides_some_races(oval):
    scenario = load_scenario(oval)
    costs = np.array(
        [[solve(scenario.game(alpha, seed=seed)).costs for alpha in (0, 1)] for seed in range(40)]
    )
    assert (costs[:, 1, 0] <= costs[:, 0, 0]).all() and (costs[:, 1, 0] < costs[:, 0, 0]).any()


def test_corners_limit_the_speed(oval):
    scenario = load_scenario(oval, {"laps": 1, "cars": 1})
    (states,), car = driven(scenario), scenario.roadmaps[0].vehicle
    lateral = states[:, 3] ** 2 * np.abs(np.tan(states[:, 4])) / car.wheelbase
    assert 0.7 * car.max_lateral_acceleration < lateral.max() <= car.max_lateral_acceleration
    (grippy,) = driven(load_scenario(oval, {"laps": 1, "cars": 1, "vehicle.max_lateral_acceleration": 15}))
    assert len(grippy) < len(states)


@pytest.mark.parametrize("size", [40.0, 40.06])  # waylines a hair under and over their nominal spacing
def test_a_car_holds_its_top_speed_on_a_straight(tmp_path, size):
    path = saved(tmp_path, track_text(polygon_lap([(0, 0), (size, 0), (size, 9), (0, 9)]), 1.1, 1.1))
    roadmap = load_scenario(path, {"segment.start": 5, "segment.length": 12}).roadmaps[0]
    assert (roadmap.states[roadmap.edges, 3] == 6).all(axis=1).any()


def test_the_user_chooses_the_segment_and_the_cars(oval):
    scenario = load_scenario(oval, {"segment.start": 35, "segment.length": 15, "cars": 3})
    roadmap = scenario.roadmaps[0]
    assert (
        35
        <= roadmap.progress[scenario.starts.vertices].min()
        <= roadmap.progress[scenario.starts.vertices].max()
        < 39
    )
    assert 50 <= roadmap.progress[scenario.starts.goals[0]].min() < 51  # past the end of the lap
    assert len(driven(scenario, seed=1)) == 3


def test_laps_are_counted(oval):
    scenario = load_scenario(oval, {"laps": 2})
    for states in driven(scenario):
        assert distance_raced(scenario, states) == pytest.approx(2 * scenario.track.length, abs=6)


def test_corners_tighter_than_the_half_width_can_be_driven(tmp_path):
    corners = [(0, 0), (12, 0), (12, 3), (6, 3), (6, 7), (0, 9)]
    scenario = load_scenario(saved(tmp_path, track_text(polygon_lap(corners), 1.1, 1.1)), {"laps": 1})
    centre = shapely.LinearRing(corners)
    for states in driven(scenario):
        assert shapely.distance(centre, shapely.points(states[:, :2])).max() < 1.1 - 0.15
        assert distance_raced(scenario, states) > scenario.track.length - 2


def test_a_crossing_is_no_short_cut(tmp_path):
    angle = np.linspace(0, 2 * np.pi, 150, endpoint=False)
    eight = np.column_stack([9 * np.sin(angle), 4 * np.sin(2 * angle)])  # it starts on the crossing
    scenario = load_scenario(saved(tmp_path, track_text(eight)), {"laps": 1})
    for states in driven(scenario):
        assert states[:, 0].max() > 8 and states[:, 0].min() < -8


@pytest.mark.parametrize("overrides", [{}, {"laps": 1}, {"segment.length": 12}])
def test_an_open_track_is_raced_within_its_ends(tmp_path, overrides):
    scenario = load_scenario(saved(tmp_path, track_text(loop()[:85])), overrides)
    for seed in range(5):
        for states in driven(scenario, seed=seed):
            assert distance_raced(scenario, states) > 9 and scenario.road.contains(states[:, :2]).all()


def test_the_car_suits_the_track_and_the_notes_say_which(tmp_path, oval):
    wide = load_scenario(saved(tmp_path, track_text(loop(size=60), 6, 6)), {"segment.start": 0})
    assert "full-size car" in wide.notes[0] and wide.roadmaps[0].vehicle.length > 4
    assert driven(wide)[0][:, 3].max() > 15
    assert "model car" in load_scenario(oval).notes[0]
    assert "full-size car" in load_scenario(oval, {"scale": "full", "width": 5}).notes[0]


def test_a_stored_race_needs_no_file(tmp_path, oval):
    path = saved(tmp_path, oval.read_text())
    scenario = load_scenario(path, {"width": 2.0})
    path.unlink()
    stored = Scenario.from_dict(json.loads(json.dumps(scenario.to_dict())))
    assert stored == scenario and stored._source.build_scene().track.width == pytest.approx(2.0)


def test_a_toml_names_a_track_file_beside_it(oval):
    text = 'file = "oval.csv"\nwidth = 2.0\nlaps = 1\n[vehicle]\nlength = 0.5\n'
    scenario = load_scenario(saved(oval.parent, text, "sprint.toml"), {"cars": 3, "vehicle.width": 0.25})
    keys = {"name": "sprint", "width": 2, "laps": 1, "cars": 3, "vehicle": {"length": 0.5, "width": 0.25}}
    assert scenario == load_scenario(oval, keys)


def test_a_narrow_place_is_named(tmp_path):
    half = np.where(np.abs(np.arange(120) - 60) < 3, 0.1, 1.1)
    with pytest.raises(GtnsError, match=r"no way past 1\d\.\d m"):
        load_scenario(saved(tmp_path, track_text(loop(), half, half)), {"laps": 1}).game()


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"lap": 2}, "Did you mean 'laps'"),
        ({"widht": 2}, "Did you mean 'width'"),
        ({"cars": 0}, "cars: got 0"),
        ({"scale": "big"}, "scale: got 'big'"),
        ({"scale": "full", "width": 1.5}, "doesn't fit"),
        ({"laps": 2, "closed": False}, "the track is open"),
        ({"laps": 1, "segment.length": 9}, "Give one of them"),
        ({"segment.start": 99}, "segment.start: got 99"),
        ({"segment.start": 3, "segment.length": 0.01}, "segment.length"),
    ],
)
def test_a_bad_option_is_named(oval, overrides, cause):
    with pytest.raises(GtnsError, match=f"oval.csv: .*{cause}"):
        load_scenario(oval, overrides).game()
