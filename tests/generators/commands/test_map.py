"""`load_map`, `gtns map` and its picture."""

import math
import re

import numpy as np
import pytest
from map_files import RADIUS, opendrive_junction
from recording_files import argoverse_file, interaction_file, osm_text, platoon
from road_files import commonroad_text, obstacle, rectangle, saved, two_lanes
from tiny_datasets import gtns

from gtns_env import GtnsError, load_map, load_scenario
from gtns_env.rendering.maps import draw_map


@pytest.fixture
def junction(tmp_path):
    return saved(tmp_path, opendrive_junction(signs={"north": 206, "south": 205}), "junction.xodr")


def test_every_format_gives_its_lanelets_and_takes_placed_cars(tmp_path):
    log = argoverse_file(tmp_path, platoon())
    blocked = commonroad_text(*two_lanes(), obstacle(7, 90, 0, rectangle(4, 2)))
    maps = [saved(tmp_path, osm_text(light=True), "a.osm"), saved(tmp_path, blocked, "a.xml")]
    maps += log.parent.glob("*.json")
    for path in (*maps, log, interaction_file(tmp_path, platoon())):
        lanes = [each for each in load_map(path).lanelets if each.use == "road"]
        assert {round(each.centre[0, 1], 2) for each in lanes} >= {0, 3.5}, path
    for path in maps:
        assert load_scenario(path, {"cars": [{"start": {"x": 30, "y": 0}}]}).num_cars == 1
    lit = load_map(str(maps[0]))
    assert {line.light for each in lit.lanelets for line in each.stop_lines} == {lit.lights[0].id}
    assert any("no timing" in note for note in lit.notes) and len(repr(lit)) < 80
    assert np.mean(load_map(maps[1]).obstacles[0][:4], axis=0) == pytest.approx([90, 0], abs=0.01)


def test_what_is_no_map_is_refused(tmp_path):
    for path, cause in [
        (tmp_path / "absent.xodr", "no such file"),
        (saved(tmp_path, "0,0,1,1\n"), "suffix is not a map's.*To see a track"),
        (saved(tmp_path, "{}", "scenario.json"), "Give an Argoverse 2 vector map"),
        (None, "Give the path"),
    ]:
        with pytest.raises(GtnsError, match=cause):
            load_map(path)
    assert ".png, .svg, .pdf" in gtns("map", "absent.xodr", "--plot", "map.gif", exit_code=1).stderr


def test_the_listing_gives_the_places_links_and_law_of_a_left_turn(junction):
    text = gtns("map", junction).stdout
    rows = {row[0]: row for row in (re.split(r"  +", line) for line in text.splitlines())}
    (turn,) = (row for row in rows.values() if row[2:4] == [f"1.8, {-RADIUS:.1f}", f"{-RADIUS:.1f}, 1.8"])
    assert turn[5] == "left" and turn[8].startswith("gives way to")
    assert float(turn[4]) == pytest.approx(math.pi / 2 * (RADIUS + 1.75), abs=0.1)
    assert rows[turn[7]][3] == f"{-RADIUS - 60:.1f}, 1.8"
    assert "stop sign 1" in text and "give-way line 1" in text
    assert all(note in text for note in load_map(junction).notes)


@pytest.mark.slow
def test_the_picture_has_each_id_on_its_lanelet_and_pointing_its_way(junction, tmp_path):
    loaded = load_map(junction)
    figure = draw_map(loaded)
    labels = [text for text in figure.axes[0].texts if text.get_bbox_patch()]
    assert {int(text.get_text()) for text in labels} == {n.id for n in loaded.lanelets if n.use == "road"}
    for text in labels:
        centre, place = loaded.by_id[int(text.get_text())].centre @ [1, 1j], complex(*text.get_position())
        along = (place - centre[:-1]) / np.diff(centre)
        k = np.argmin(np.abs((along - along.real.clip(0, 1)) * np.diff(centre)))
        assert abs(along[k].imag * (centre[k + 1] - centre[k])) < 0.01
        sign = -1 if type(text.get_bbox_patch().get_boxstyle()).__name__ == "LArrow" else 1
        arrow = sign * np.exp(1j * math.radians(text.get_rotation()))
        assert abs(np.angle(arrow / (centre[k + 1] - centre[k]))) < 0.2
    assert loaded.notes[0] in [text.get_text() for text in figure.texts]
    assert "successors" not in gtns("map", junction, "--plot", tmp_path / "map.svg").stdout
    assert (tmp_path / "map.svg").stat().st_size > 10_000
