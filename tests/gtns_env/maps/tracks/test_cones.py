from pathlib import Path

import numpy as np
import pytest
from road_files import saved

from gtns_env import GtnsError, load_scenario, load_track
from gtns_env.maps.tracks.track_file import read_track

CONES = Path(__file__).with_name("cones.csv")
HEADER, *ROWS = CONES.read_text().splitlines()
TAGS = [row.split(",")[0] for row in ROWS]
POINTS = np.array([row.split(",")[1:3] for row in ROWS], float)


def read(folder, tags, points, form="{},{:.3f},{:.3f}", header="tag,x,y", **options):
    rows = [form.format(tag, *point) for tag, point in zip(tags, points, strict=True)]
    return read_track(saved(folder, "\n".join([header, *rows]) + "\n"), **options)


def test_a_cone_map_is_the_loop_between_its_cones_with_blue_on_the_left():
    with pytest.warns(UserWarning, match="cone map"):
        track = load_track(CONES)
    assert track.closed and track.length == pytest.approx(133.8, abs=0.05)
    np.testing.assert_allclose(track.left + track.right, 3.5, atol=0.03)
    np.testing.assert_allclose(track.pose(0.0), (0, -11.75, 0), atol=0.45)


def test_the_order_place_and_heading_of_the_cones_change_nothing(tmp_path):
    order = np.random.default_rng(0).permutation(np.r_[: len(ROWS), :5])  # some are mapped twice
    turned = POINTS[order] @ [[0.6, 0.8], [-0.8, 0.6]] + (5e5, 4e6)
    track, _ = read(tmp_path, np.array(TAGS)[order], turned)
    assert track.closed and (track.length, track.width) == pytest.approx((133.8, 3.5), abs=0.05)


def test_swapped_colours_reverse_the_direction(tmp_path):
    track, _ = read(tmp_path, TAGS[::-1], POINTS)
    assert track.pose(track.length)[2] - track.pose(0.0)[2] == pytest.approx(-2 * np.pi, abs=0.05)


@pytest.mark.parametrize(
    ("header", "form"),
    [("", "{},{},{},0,0.01,0.01,0"), ("X;Y;Z;cone_type;right;left", "{1};{2};0;{0}_cone;1;0")],
)
def test_other_simulators_columns_are_read(tmp_path, header, form):
    assert read(tmp_path, TAGS, POINTS, form, header)[0].length == pytest.approx(133.8, abs=0.05)


def test_a_cone_map_without_its_colours_is_no_centre_line(tmp_path):
    with pytest.raises(GtnsError, match="no column names the colours"):
        read(tmp_path, TAGS, POINTS, "{1},{2},0,1,1,0", HEADER.removeprefix("tag,"))


def test_a_centre_line_that_names_its_bends_is_no_cone_map(tmp_path):
    track, notes = read(tmp_path, ["left", "right"] * 15, POINTS[:30], header="bend,x,y")
    assert track.width == 2.2 and "No widths" in notes[0] and "cone" not in " ".join(notes)


def test_half_of_the_cones_make_an_open_stretch(tmp_path):
    kept = POINTS[:, 0] > 15
    track, _ = read(tmp_path, np.array(TAGS)[kept], POINTS[kept], width=3)
    assert not track.closed and 55 < track.length < 67 and track.width == 3


def test_closed_bridges_a_gap_in_the_cones_but_not_half_a_lap(tmp_path):
    tags, x, y = np.array(TAGS), *POINTS.T
    kept = (y > 0) | (x < 5) | (x > 20)
    assert not read(tmp_path, tags[kept], POINTS[kept])[0].closed
    assert read(tmp_path, tags[kept], POINTS[kept], closed=True)[0].length == pytest.approx(133.8, abs=0.2)
    with pytest.raises(GtnsError, match="closed: its cones don't form a loop"):
        read(tmp_path, tags[x > 15], POINTS[x > 15], closed=True)


def test_the_car_marks_the_start_and_an_orange_cone_narrows_the_edge(tmp_path):
    track, _ = read(tmp_path, [*TAGS, "car_start", "big_orange"], [*POINTS, (20, 11.7), (10.2, -10.5)])
    np.testing.assert_allclose(track.pose(0.0)[:2], (20, 11.75), atol=0.5)
    assert (track.left + track.right).min() == pytest.approx(3.0, abs=0.1)


def test_a_wide_cone_map_is_raced_by_small_cars(tmp_path):
    read(tmp_path, TAGS, 1.6 * POINTS)
    assert load_scenario(tmp_path / "track.csv").to_dict()["scale"] == "model"


@pytest.mark.parametrize(
    ("tags", "points", "cause"),
    [
        (["blue"] * 60, POINTS, "60 blue and 0 yellow"),
        (["green", *TAGS[1:]], POINTS, "line 2: 'green' is no kind of cone"),
        (TAGS + TAGS[::-1], np.vstack([POINTS, POINTS * [1, -1] - (0, 23.5)]), "figure of eight"),
        (["blue", "yellow"] * 5, np.c_[:10, :10], "don't line one road"),
    ],
    ids=range(4),
)
def test_cones_that_line_no_road_are_refused(tmp_path, tags, points, cause):
    with pytest.raises(GtnsError, match=cause):
        read(tmp_path, tags, points)


@pytest.mark.parametrize(
    ("name", "length", "width"),
    [
        ("small_track", 150, 3.5),
        ("FSDS_Training", 385, 3.5),
        ("Hairpin_02_03_2023", 55, 5.3),
        ("acceleration", 65, 3),
    ],
)
def test_published_cone_maps_are_read(shared, name, length, width):
    track, _ = read_track(shared / "tracks" / "cones" / f"{name}.csv")
    assert (track.length, track.width) == pytest.approx((length, width), rel=0.02)
    assert track.closed == (name != "acceleration")


@pytest.mark.parametrize("name", ["map.yaml", "map.PNG", "map.pgm"])
def test_an_occupancy_map_is_told_what_to_convert_to(tmp_path, name):
    with pytest.raises(GtnsError, match=r"occupancy map .* CSV of x,y,right,left"):
        load_scenario(saved(tmp_path, "image: map.png\nresolution: 0.05\n", name))
