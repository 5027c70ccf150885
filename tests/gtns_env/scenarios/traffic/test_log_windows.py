import numpy as np
import pytest
from recording_files import argoverse_file, driven, interaction_file, platoon

from gtns_env import GtnsError, Scenario, load_scenario, solve
from gtns_env.maps.reading import read_recording
from gtns_env.scenarios.logs.recording_source import DRIVER
from gtns_env.scenarios.logs.windows import Log, LogWindow
from gtns_env.scenarios.scenario import road_ids, scene_for

BRIEF = {"duration": 3}


@pytest.fixture(autouse=True)
def _commonroad():
    """These recordings need no extra."""


def players(scene):
    return scene_for(scene).traffic.players


def test_a_seed_samples_a_window_and_the_cars_that_interact(tmp_path):
    tracks = platoon() | {4: driven(180, 7)}
    scenario = load_scenario(interaction_file(tmp_path, tracks), BRIEF)
    assert scenario.varies and scenario.name == "Road_000"
    times = set()
    for seed in range(3):
        scene = scenario.at(seed)
        assert sorted(player.id for player in players(scene)) == [1, 2, 3]
        assert [user.name for user in scene.scripted] == ["4"]
        (tick,) = np.flatnonzero(np.isclose(tracks[4][:, 1], scene.scripted[0].poses[0, 0]))
        assert all(np.allclose(each.start, tracks[each.id][tick, 1:]) for each in players(scene))
        times.add(tick)
    assert len(times) == 3
    assert solve(scenario.game(seed=2), budget=10**6).is_equilibrium


def test_one_file_is_stored_whole(tmp_path):
    path = interaction_file(tmp_path, platoon())
    scenario = load_scenario(path, BRIEF | {"cars": 2})
    path.unlink()
    assert players(Scenario.from_dict(scenario.to_dict()).at(1)) == players(scenario.at(1))


def test_a_folder_is_read_as_needed_and_must_not_change(tmp_path):
    argoverse_file(tmp_path, platoon(), "a")
    argoverse_file(tmp_path, platoon(), "b").write_bytes(b"cut")
    scenario = load_scenario(tmp_path, BRIEF)
    assert scenario.at(0).road_id == "a/scenario_a.parquet"
    assert len(road_ids(scenario)) == 2
    with pytest.raises(GtnsError, match=r"scenario_b\.parquet: it is cut short"):
        scenario.game(seed=1)
    with pytest.raises(GtnsError, match="have changed"):
        Scenario.from_dict(scenario.to_dict() | {"listing": "0"}).game(seed=0)


def test_a_long_recording_has_parts_for_the_splits(tmp_path):
    later = {key + 10: track + np.array([70, 0, 0, 0, 0]) for key, track in platoon().items()}
    scenario = load_scenario(interaction_file(tmp_path, platoon() | later), BRIEF | {"cars": 1})
    assert road_ids(scenario) == ("from-0s", "from-60s")
    assert all((players(s)[0].id > 10) == (s.road_id == "from-60s") for s in map(scenario.at, range(3)))


@pytest.mark.parametrize("blind", [False, True])
def test_a_scene_tells_nothing_of_how_its_players_go_on(tmp_path, blind):
    def scene(number, acceleration):
        # Car 3's track ends early, so that it is continued behind a player. Car 2 may never move.
        tracks = {
            1: driven(45, 8, acceleration=-acceleration),
            2: driven(90, 0, 3.5, acceleration=acceleration),
        }
        tracks |= {3: driven(25, 9, seconds=1), 4: driven(150, 8, acceleration=acceleration * blind)}
        log = Log("", *read_recording(interaction_file(tmp_path, tracks, number)))
        found = LogWindow(log, 0.0, DRIVER, 5).scene([1, 2], blind)
        return found.traffic.players, found.traffic.scripted, found.lane_map, found.traffic.verges

    assert scene(0, 0.0) == scene(1, 1.0)


@pytest.mark.slow
def test_a_moment_whose_players_must_collide_is_passed_over(tmp_path):
    def doomed(since):  # the second is about to run into the first, in every moment of these tracks
        return {7: driven(64, 2, seconds=2.05, since=since), 8: driven(58, 14, seconds=2.05, since=since)}

    with pytest.raises(GtnsError, match="two players can't avoid each other"):
        load_scenario(interaction_file(tmp_path, doomed(0)), BRIEF).game()
    sound = {1: driven(45, 7, seconds=3.1, since=20), 2: driven(25, 8, seconds=3.1, since=20)}
    scenario = load_scenario(interaction_file(tmp_path, doomed(0) | sound, 1), BRIEF)
    assert all({each.id for each in players(scenario.at(seed))} == {1, 2} for seed in range(4))


@pytest.mark.slow
def test_too_many_scripted_users_are_named_before_any_is_selected(tmp_path, monkeypatch):
    crowd = {10 + k: driven(k / 4, 2, seconds=3) for k in range(1010)}
    scenario = load_scenario(interaction_file(tmp_path, crowd), BRIEF)
    monkeypatch.delattr(LogWindow, "selection")
    with pytest.raises(GtnsError, match="over 1,000 road users would be scripted"):
        scenario.game()


def test_an_error_that_is_no_moments_is_not_passed_over(tmp_path):
    scenario = load_scenario(interaction_file(tmp_path, platoon()), BRIEF | {"vehicle.max_steering": 1.55})
    with pytest.raises(GtnsError, match="max_steering"):
        scenario.game()


def test_what_gives_no_scene_is_refused(tmp_path):
    with pytest.raises(GtnsError, match="this folder has no recording"):
        load_scenario(tmp_path)
    path = interaction_file(tmp_path, {1: driven(45, 7)})
    with pytest.raises(GtnsError, match="at which 2 vehicles can play"):
        load_scenario(path).game()
    (tmp_path / "maps" / "Road.osm").rename(tmp_path / "town.osm")
    with pytest.raises(GtnsError, match=r"its map is not known.*map=FILE"):
        load_scenario(path)
    assert load_scenario(path, {"map": tmp_path / "town.osm"}).varies
