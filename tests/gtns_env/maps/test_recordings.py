import json
import math
import re

import numpy as np
import pytest
from recording_files import argoverse_file, csv_text, driven, interaction_file, osm_text, platoon

from gtns_env import GtnsError, load_scenario
from gtns_env.maps.interaction.columns import read_columns
from gtns_env.maps.interaction.projections import utm_from_zero
from gtns_env.maps.reading import read_recording, recordings_in

TEXT = csv_text(platoon())


def read(tmp_path, tracks, **more):
    recording = read_recording(interaction_file(tmp_path, tracks, **more))[1]
    return {user.id: np.array(user.track) for user in recording.users}, "\n".join(recording.notes)


def test_a_sound_track_file_reads_as_it_is(tmp_path):
    lane_map, recording = read_recording(interaction_file(tmp_path, platoon()))
    assert len(lane_map.lanelets) == 2
    assert [(u.id, u.kind, u.length, u.width) for u in recording.users] == [
        (k, "car", 4.4, 1.7) for k in (1, 2, 3)
    ]
    assert np.allclose([user.track for user in recording.users], list(platoon().values()))
    assert not any("tracks" in note for note in recording.notes)


@pytest.mark.parametrize(
    "text",
    [
        TEXT.replace(",", ";").replace(".", ","),
        "Recorded in 2020\n\n" + TEXT.replace("\n", "\r\n"),
        TEXT.replace("track_id", "Track ID").replace(",x,", ",X [m],"),
        TEXT.replace("psi_rad", "PSI_RAD").replace("\n1,", "\n1.0,", 5),
        "\n".join(",".join(line.split(",")[::-1]) for line in TEXT.splitlines()),
        "\n".join([TEXT.splitlines()[0], *TEXT.splitlines()[:0:-1]]),
    ],
    ids=["semicolons", "title", "names", "case", "columns", "rows"],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, text):
    assert np.allclose(list(read(tmp_path, text)[0].values()), list(platoon().values()))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT.replace(",y,", ",north,"), "no column y"),
        (TEXT.replace(",4.4,", ",long,"), "line 2: length is 'long'.* 243 such lines"),
        (TEXT[:-20], "cut short"),
        (TEXT.replace(",0.0000,", ",90,"), "psi_rad .* radians"),
        (TEXT.replace("frame_id", "case_id"), "prediction challenge"),
        (csv_text({1: driven(45, 7, y=80)}), "ever on a lane"),
        (csv_text({1: driven(45, 7, seconds=0.2)}), "no track of 0.5 s"),
        (re.sub(r"(?m)^(\d,\d+,\d)(\d{3}),", r"\1.\2,", TEXT), "from 1 to 1.1 in track 1. Give milliseconds"),
    ],
    ids=range(8),
)
def test_a_faulty_track_file_is_refused(tmp_path, text, message):
    with pytest.raises(GtnsError, match=rf"vehicle_tracks_000\.csv: .*{message}"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("row", "note"),
    [
        ("1,1,100,car,east,", "no numbers were taken as blank: x in line 3."),
        ("1,1,100,car,4e9,", "too large for metres were taken as blank, in tracks 1 of"),
        (",1,100,car,45.700,", "1 rows of vehicle_tracks_000.csv have no track_id"),
    ],
)
def test_one_faulty_row_is_left_out_and_named(tmp_path, row, note):
    found, notes = read(tmp_path, TEXT.replace("1,1,100,car,45.700,", row))
    assert np.allclose(found[1], np.delete(platoon()[1], 1, axis=0)) and note in notes


@pytest.mark.parametrize(("text", "cause"), [("", "file is empty"), (TEXT.split()[0], "no (rows|track)")])
def test_an_empty_track_file_does_not_blame_its_map(tmp_path, text, cause):
    with pytest.raises(GtnsError, match=cause):
        load_scenario(
            interaction_file(tmp_path, text), overrides={"map": str(tmp_path / "maps" / "Road.osm")}
        )


def test_a_track_file_finds_its_map_after_the_publishers_split(tmp_path):
    path = interaction_file(tmp_path, platoon())
    (path.parent / "train").mkdir()
    path = path.rename(path.parent / "train" / path.name)
    assert len(read_recording(path)[0].lanelets) == 2
    (tmp_path / "maps" / "Road.osm").unlink()
    with pytest.raises(GtnsError, match=r"as \.\./\.\./\.\./maps/Road\.osm"):
        read_recording(path)


def test_one_cell_with_both_marks_tells_thousands_from_decimals(tmp_path):
    (path := tmp_path / "a.csv").write_text("x;y\n1.011;1.001,7\n12,125;3\n")
    table = read_columns(path, "xy", ("x", "y"), (), [])
    assert (table["x"].tolist(), table["y"].tolist()) == ([1011, 12.125], [1001.7, 3])


def test_faulty_tracks_are_repaired_and_counted(tmp_path):
    tracks = {key: driven(10 * key, 8) for key in range(1, 6)}
    tracks[1][:, 3] = math.pi
    tracks[2][30, 2] = 40
    tracks[3][20:24, 3] = 1.5
    tracks[4] = np.delete(tracks[4], range(30, 45), axis=0)
    tracks[5][10, 1] = math.nan
    tracks |= {6: driven(5, 8, seconds=0.3), 7: driven(0, 8, y=30), 8: driven(200, -1.5)}
    found, notes = read(tmp_path, tracks)
    assert sorted(found) == [1, 2, 3, 4, 5, 7, 8, 9]
    assert all(np.abs(found[key][:, 2:4]).max() < 1e-3 for key in (1, 2, 3, 5))
    assert (found[4][-1, 0], found[9][0, 0], found[8][-1, 4]) == (2.9, 4.5, -1.5)
    for key, words in enumerate(
        [
            "face against",
            "have single",
            "have headings",
            "jump",
            "have rows",
            "are shorter",
            "are of",
            "reverse",
        ],
        1,
    ):
        (note,) = (line for line in notes.splitlines() if line.startswith(f"1 of 8 tracks {words}"))
        assert note.endswith(f": {key}.")


def test_speeds_that_the_places_belie_come_from_earlier_places_only(tmp_path):
    steady, braking = driven(10, 10), driven(10, 10)
    braking[40:, 1:] = driven(50, 10, seconds=4, acceleration=-2)[:, 1:]
    found, notes = read(tmp_path, {1: steady * [1, 1, 1, 1, 0.5], 2: braking * [1, 1, 1, 1, 0.5]})
    assert "Its speeds are 0.5" in notes
    assert np.allclose(found[1][:, 4], 10)
    assert np.array_equal(*(track[track[:, 0] <= 4] for track in found.values()))


def test_one_mistyped_row_does_not_change_a_tracks_kind(tmp_path):
    path = interaction_file(tmp_path, csv_text(platoon()).replace(",car,", ",car.,", 1))
    assert {user.kind for user in read_recording(path)[1].users} == {"car"}


def test_pedestrians_come_from_their_own_file_and_unknown_lights_are_off(tmp_path):
    path = interaction_file(tmp_path, platoon(), osm=osm_text(light=True))
    rows = [f"P1,{k},{100 * k},pedestrian/bicycle,150,{k / 10},0,1" for k in range(30)]
    text = "\n".join(["track_id,frame_id,timestamp_ms,agent_type,x,y,vx,vy", *rows])
    path.with_name("pedestrian_tracks_000.csv").write_text(text, encoding="utf-8")
    recording = read_recording(path)[1]
    walker, (light,) = recording.users[-1], recording.lights
    assert (walker.id, walker.kind, walker.track[0][3]) == (
        4,
        "pedestrian",
        pytest.approx(math.pi / 2, abs=1e-3),
    )
    assert {light.colour_at(time) for time in range(60)} == {"off"}
    assert [note for note in recording.notes if "lights" in note] == [
        "The states of the map's 1 lights are not known, so they are off."
    ]


def test_a_map_in_degrees_is_put_in_the_frame_of_its_tracks(tmp_path):
    def node(x, y):
        return f'lat="{49 + y / 111_319.49}" lon="{8 + x / 111_319.49 / math.cos(math.radians(49))}"/>'

    path = interaction_file(tmp_path, platoon(), osm=osm_text(node))
    with pytest.raises(GtnsError, match=r"Road\.osm: it lies far .* meta_data\.csv"):
        read_recording(path)
    path.with_name("meta_data.csv").write_text(
        "id,originLat,originLon\n001,1,1\n000,49,8\n", encoding="utf-8"
    )
    assert np.allclose(read_recording(path)[0].by_id[1].centre, [(0, 0), (300, 0)], atol=0.01)
    # A degree of the equator at the zone's middle, and the meridian's arc to 45 degrees, times 0.9996
    east, north = utm_from_zero(np.array([(0, 3), (45, 3)]))[1]
    assert (east, north) == pytest.approx((500_000 - 166_021.443, 4_984_944.378 * 0.9996), abs=0.01)


def test_an_argoverse_scenario_has_its_lanes_and_users(tmp_path):
    tracks = {"AV": driven(45, 7), 12: driven(25, 8), 13: driven(60, 1, y=-4), 14: driven(0, 0, y=20)}
    path = argoverse_file(tmp_path, tracks, kinds={13: "cyclist", 14: "background"})
    lane_map, recording = read_recording(path)
    assert [(user.id, user.kind) for user in recording.users] == [(12, "car"), (13, "bicycle"), (0, "car")]
    assert np.allclose(recording.users[2].track, tracks["AV"])
    left, right = lane_map.by_id[2].left, lane_map.by_id[2].right
    assert (left.neighbour, left.oncoming, left.crossable) == (3, True, False)
    assert (right.neighbour, right.oncoming, right.crossable) == (1, False, True)


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("scenario_a.parquet", lambda data: data[:-50], "cut short"),
        ("log_map_archive_a.json", lambda data: data[:-50], "not JSON"),
        (
            "log_map_archive_a.json",
            lambda data: data.replace(b"successors", b"next"),
            "segment 1: it has no 'succ",
        ),
        ("log_map_archive_a.json", lambda data: b"[]", "wrong kind"),
    ],
)
def test_a_faulty_argoverse_file_is_refused(tmp_path, name, damage, message):
    path = argoverse_file(tmp_path, platoon())
    path.with_name(name).write_bytes(damage(path.with_name(name).read_bytes()))
    with pytest.raises(GtnsError, match=f"{name}: .*{message}"):
        read_recording(path)


def with_segment(tmp_path, **changes):
    """The Argoverse 2 map and its notes, with lane segment 1 changed."""
    path = argoverse_file(tmp_path, platoon())
    archive = json.loads((file := path.with_name("log_map_archive_a.json")).read_text())
    archive["lane_segments"]["1"] |= changes
    file.write_text(json.dumps(archive))
    lane_map, recording = read_recording(path)
    return lane_map.by_id, "\n".join(recording.notes)


@pytest.mark.parametrize(
    ("mark", "paint"),
    [("DASH_SOLID_YELLOW", "dashed"), ("SOLID_DASH_WHITE", "solid"), ("DOUBLE_DASH_WHITE", "dashed")],
)
def test_the_first_word_of_an_argoverse_mark_is_its_nearer_half(tmp_path, mark, paint):
    left = with_segment(tmp_path, left_lane_mark_type=mark)[0][1].left
    assert (left.paint, left.crossable) == (paint, paint == "dashed")


@pytest.mark.parametrize(
    "changes",
    [
        {"left_lane_boundary": []},
        {"left_lane_boundary": [{"x": 0, "y": 500}, {"x": 300, "y": 2}]},
        {"successors": None},
        {"left_neighbor_id": [2]},
        {"id": "one"},
    ],
)
def test_one_faulty_argoverse_lane_is_left_out_and_named(tmp_path, changes):
    by_id, notes = with_segment(tmp_path, **changes)
    assert (list(by_id), by_id[2].right.neighbour, by_id[2].right.crossable) == ([2, 3], None, False)
    assert "Left out lane segment 1: it " in notes


def test_unknown_argoverse_types_and_marks_are_named(tmp_path):
    by_id, notes = with_segment(tmp_path, lane_type="TRAM", left_lane_mark_type="UNKNOWN")
    assert by_id[1].use == "restricted"
    assert "TRAM (lane segment 1)" in notes and "counts as none, on lane segment 1" in notes


def test_the_published_samples_lie_on_their_maps(shared):
    (fixture,) = recordings_in(shared / "recordings" / "interaction_format")
    assert np.allclose(read_recording(fixture)[0].by_id[20].centre, [(1, 2.5), (101, 2.5)], atol=0.002)
    recording = read_recording(recordings_in(shared / "recordings" / "taf_bw")[-1])[1]
    assert len(recording.users) == 74
    assert not any("never on a lane" in note for note in recording.notes)
