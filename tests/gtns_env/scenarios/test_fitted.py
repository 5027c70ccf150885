from pathlib import Path

import pytest
from recording_files import interaction_file, platoon

from gtns_env import GtnsError, load_scenario
from gtns_env.scenarios.catalogue import builtin_names
from gtns_env.scenarios.fitted import read_drivers, text_of
from gtns_env.scenarios.scenario import scene_for

FORMAT_1 = Path(__file__).with_name("drivers_1.toml")  # never rewrite it
COST_WEIGHTS = {"effort": 0.2, "lane_change": 0.5, "habit": 0.5, "caution": 1.0}


def test_format_1_is_read_whole():
    assert text_of(read_drivers(FORMAT_1)) == FORMAT_1.read_text(encoding="utf-8")


@pytest.mark.parametrize("name", builtin_names())
def test_every_scenario_takes_drivers_as_its_own_keys(name):
    keys = load_scenario(name, {"drivers": FORMAT_1}).to_dict()
    assert (keys["proximity"], keys["personal_space"]) == (2.0, 1.0)
    assert keys["driver"].items() >= COST_WEIGHTS.items() and "drivers" not in keys


def test_the_more_specific_key_wins(tmp_path):
    (tmp_path / "fitted.toml").write_bytes(FORMAT_1.read_bytes())
    text = 'kind = "traffic"\ndrivers = "fitted.toml"\nproximity = 3\ndriver.effort = 0.3\n'
    (tmp_path / "own.toml").write_text(text, encoding="utf-8")
    for scenario in (
        load_scenario(tmp_path / "own.toml"),
        load_scenario("traffic", {"proximity": 3, "driver.effort": 0.3, "drivers": FORMAT_1}),
    ):
        keys = scenario.to_dict()
        assert (keys["proximity"], keys["personal_space"]) == (3.0, 1.0)
        assert keys["driver"] == COST_WEIGHTS | {"effort": 0.3}


def test_habit_pulls_a_recorded_cars_desired_speed_to_its_own(tmp_path):
    scene = load_scenario(interaction_file(tmp_path, platoon()), {"drivers": FORMAT_1, "duration": 2}).at(0)
    for player in scene_for(scene).traffic.players:
        assert player.desired_speed == pytest.approx((14 * player.start[3]) ** 0.5)


def test_the_shipped_drivers_owe_nothing_to_restricted_recordings():
    labels = read_drivers("ngsim").fitted_on
    assert labels and all(label.startswith("USA_") for label in labels)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("version = 1", "version = 2", "reads version 1"), ("effort", "efort", "effort"), ("0.5", "7", "habit")],
)
def test_a_faulty_file_is_refused(tmp_path, old, new, message):
    (path := tmp_path / "d.toml").write_text(FORMAT_1.read_text("utf-8").replace(old, new), encoding="utf-8")
    with pytest.raises(GtnsError, match=rf"d\.toml: .*{message}"):
        load_scenario("traffic", {"drivers": path})
