import csv
import re

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from road_files import HEADER, loop, perimeter, polygon_lap, saved, track_text

from gtns_env import GtnsError, load_track
from gtns_env.maps.tracks import table
from gtns_env.maps.tracks.track_file import read_track

POINTS = loop().round(5)
CLEAN = track_text(POINTS)
ROWS = CLEAN.splitlines()[1:]
NAMES = [
    ("s_m", "x_m", "y_m", "w_tr_right_m", "w_tr_left_m", "vx_mps"),
    ("S", "X", "Y", "WidthRight", "WidthLeft", "Speed"),
    ("s [m]", "x [m]", "y [m]", "right [m]", "left [m]", "v [m/s]"),
    ("dist", "pos_x", "pos_y", "right_width", "left_width", "vel_x"),
    ("t", "east", "north", "d_right", "d_left", "psi_rad"),
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tracks")


def read(folder, text, **options):
    track, notes = read_track(saved(folder, text), **options)
    return track, " ".join(notes)


def rows_text(*columns):
    return "\n".join(",".join(f"{value:.8f}" for value in row) for row in np.column_stack(columns)) + "\n"


def assert_is_clean_track(track):
    assert track.closed
    np.testing.assert_allclose(track.centre, POINTS, atol=1e-5)
    np.testing.assert_allclose([track.right, track.left], np.full((len(POINTS), 2), [1.0, 1.2]).T)


@st.composite
def saved_forms(draw):
    """The clean track, as some program or person might save it."""
    delimiter = draw(st.sampled_from([",", ", ", ";", "; ", "\t", " ", "|"]))
    quote = draw(st.sampled_from(["", '"']))
    mark = draw(st.sampled_from("." if delimiter == "," and not quote else ".,"))
    style = draw(st.sampled_from(["{:.5f}", "{:.18e}", "{:+.6f}", "{:.10g}"]))
    distance = np.append(0, np.cumsum(np.hypot(*np.diff(POINTS, axis=0).T)))
    values = np.column_stack([distance, POINTS, np.full((len(POINTS), 3), [1.0, 1.2, 7.5])])
    names = draw(st.none() | st.sampled_from(NAMES))
    if names:
        order = draw(st.permutations([1, 2, 3, 4, *draw(st.sets(st.sampled_from([0, 5])))]))
    else:
        order = draw(st.sampled_from([[1, 2, 3, 4], [0, 1, 2, 3, 4]]))
    values = np.vstack([values, values[:1]]) if draw(st.booleans()) else values
    lines = [
        delimiter.join(quote + style.format(v).replace(".", mark) + quote for v in row[order])
        for row in values
    ]
    if names:
        lines.insert(0, draw(st.sampled_from(["", "#", "# "])) + delimiter.join(names[k] for k in order))
    lines = draw(st.sampled_from([[], [""], ["# 17b4-c737"], ["Lap 3 of 2024", ""], ["sep=;"]])) + lines
    for place in draw(st.lists(st.integers(0, len(lines)), max_size=3)):
        lines.insert(place, draw(st.sampled_from(["", "  ", "# pit lane", ";;;;"])))
    padding, ending = (
        draw(st.sampled_from(["", " ", ";;;", ",,"])),
        draw(st.sampled_from(["\n", "\r\n", "\r"])),
    )
    text = ending.join(line + padding for line in lines) + draw(st.sampled_from(["", ending, 3 * ending]))
    return text.encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])))


@pytest.mark.slow
@settings(max_examples=150)
@given(data=saved_forms())
def test_every_saved_form_gives_the_clean_track(folder, data):
    (folder / "form.csv").write_bytes(data)
    assert_is_clean_track(read_track(folder / "form.csv")[0])


@pytest.mark.slow
@settings(max_examples=25)
@given(
    count=st.integers(40, 3000),
    size=st.floats(4, 60),
    wobble=st.floats(0, 0.25),
    shift=st.floats(-5e6, 5e6),
    backward=st.booleans(),
)
@example(count=40, size=4.0, wobble=0.25, shift=0.0, backward=False)  # coarse and curvy, but not jagged
def test_the_length_does_not_depend_on_sampling_place_or_direction(
    folder, count, size, wobble, shift, backward
):
    points = loop(count, size, wobble)[:: -1 if backward else 1] + shift
    track, notes = read(folder, track_text(points))
    assert track.closed and not notes
    assert track.length == pytest.approx(perimeter(loop(5000, size, wobble)), rel=0.002)


@pytest.mark.slow
@settings(max_examples=12)
@given(count=st.integers(300, 3000), noise=st.floats(0, 0.03), cell=st.sampled_from([1e-5, 0.05, 0.1]))
def test_jagged_points_give_nearly_the_clean_length(folder, count, noise, cell):
    points = loop(count) + np.random.default_rng(count).normal(0, noise, (count, 2))
    track, _ = read(folder, track_text((points / cell).round() * cell))
    assert track.closed
    assert track.length == pytest.approx(perimeter(loop(5000)), rel=0.03)


@pytest.mark.slow
@settings(max_examples=300)
@given(
    edits=st.lists(
        st.tuples(
            st.integers(0, 700), st.integers(0, 40), st.text('0123456789.,;-e#" \t\n\0x[(é', max_size=8)
        ),
        max_size=4,
    ),
    end=st.integers(0, 900),
)
def test_a_damaged_file_gives_a_sound_track_or_a_refusal(folder, edits, end):
    text = track_text(loop(20))[: end + 1]
    for start, length, new in edits:
        text = text[:start] + new + text[start + length :]
    try:
        track, _ = read(folder, text)
    except GtnsError as error:
        assert str(error).startswith(str(folder / "track.csv"))
    else:
        assert np.isfinite(track.pose(np.linspace(0, track.length, 9))).all() and track.length > 0


@pytest.mark.parametrize(
    "text",
    [
        "\n".join(f'"{line}"' for line in CLEAN.splitlines()),  # a spreadsheet took each line for one cell
        "\n".join(f",,{line}" for line in CLEAN.replace("# ", "").splitlines()),
        "\n".join([",x,y,right,left", *(f"{k},{row}" for k, row in enumerate(ROWS))]),  # pandas
        "\n".join([",0,1,2,3", *(f"{k},{row}" for k, row in enumerate(ROWS))]),
        "\n".join(
            ['"x" "y" "right" "left"', *(f'"{k}" {row.replace(",", "")}' for k, row in enumerate(ROWS, 1))]
        ),
        "\n".join([HEADER, *(row.replace(",", "  ") for row in ROWS)]),
        "\n".join(f"[{row}]," for row in ROWS),
        "\n".join(["name,x,y,right,left", *(f"P{k},{row}" for k, row in enumerate(ROWS))]),
        "\n".join([HEADER, *ROWS[:50], HEADER[2:], *ROWS[50:]]),
        "\n".join([HEADER, "# x and y are in the map frame", *ROWS]),
        "\n".join(row for row in CLEAN.splitlines() for _ in range(3)),
        f"```csv\n{CLEAN}```\n",
        CLEAN + "Total, 120, 240, 1, 1\n",
        CLEAN.replace("-", "\u2212"),
        re.sub(r"-([\d.]+)", r"(\1)", CLEAN),
        "x_cm,y_cm,right_cm,left_cm\n" + rows_text(POINTS * 100, np.full_like(POINTS, [100, 120])),
        "x,y,right,left\nmm,mm,mm,mm\n" + rows_text(POINTS * 1000, np.full_like(POINTS, [1000, 1200])),
        *("\n".join([f"x,y,{widths}", *ROWS]) for widths in ("R,L", "dr,dl", "w1,w2", "width_in,width_out")),
        "x,y,w1_cm,w2_cm\n" + rows_text(POINTS, np.full_like(POINTS, [100, 120])),
        "\n".join([HEADER, *(f"{row} #checked" for row in ROWS)]),
    ],
    ids=range(23),
)
def test_rarer_forms_give_the_clean_track(folder, text):
    assert_is_clean_track(read(folder, text)[0])


def test_a_clean_file_warns_of_nothing(folder, recwarn):
    assert_is_clean_track(load_track(saved(folder, CLEAN)))
    assert not recwarn.list


def test_an_unnamed_third_column_is_no_width_until_the_user_says_so(folder):
    path = saved(folder, rows_text(POINTS, np.full(len(POINTS), 3.0)))
    with pytest.warns(UserWarning) as told:
        assert load_track(path).width == 2.2
    assert "read as x,y,-. To change that, set columns=" in str(told[0].message)
    assert "2.2 m wide" in str(told[1].message)
    assert load_track(path, columns="x,y,width").width == 3.0
    assert load_track(path, columns=["x", "y"], width=1.5).width == 1.5


@pytest.mark.parametrize("turns", [0, 1])
def test_heading_and_speed_are_not_taken_for_widths(folder, turns):
    heading = np.arctan2(*np.gradient(POINTS, axis=0).T[::-1])
    text = rows_text(POINTS, heading % (2 * np.pi) if turns else heading, np.full(len(POINTS), 3.0))
    assert "read as x,y,-,-." in read(folder, text)[1]


def test_a_rising_x_is_not_taken_for_distance(folder):
    x = np.arange(60.0)
    track, _ = read(folder, rows_text(x, 3 * np.sin(x / 9), 1 + 0.2 * np.cos(x / 5), np.ones(60)))
    assert not track.closed
    np.testing.assert_allclose(track.centre[:, 0], x)


def test_a_long_track_without_widths_is_full_size(folder):
    assert read(folder, rows_text(loop(400, 400)))[0].width == 12


def test_degrees_become_metres(folder):
    east, north = loop(300, 400).T
    track, _ = read(folder, "lat,lon\n" + rows_text(45 + north / 111_132, 9 + east / 78_847))
    assert track.length == pytest.approx(perimeter(loop(300, 400)), rel=0.001)


@pytest.mark.parametrize(("kept", "closed"), [(116, True), (100, False), (30, False)])
def test_a_gap_decides_whether_it_is_a_loop_and_is_told(folder, kept, closed):
    track, notes = read(folder, track_text(POINTS[:kept]))
    assert track.closed == closed
    assert f"set closed={str(not closed).lower()}" in notes
    assert read(folder, track_text(POINTS[:kept]), closed=not closed)[0].closed != closed


def test_the_ends_of_a_hairpin_are_not_joined(folder):
    points = polygon_lap([(0, 0), (60, 0), (60, 4), (0, 4)])[:-13]
    assert not read(folder, track_text(points))[0].closed


def test_a_log_of_several_laps_gives_one(folder):
    track, notes = read(folder, track_text(np.vstack([POINTS, POINTS * 1.01, POINTS[:40]])))
    assert_is_clean_track(track)
    assert "only the first lap" in notes


def test_straights_given_by_their_ends_stay_straight(folder):
    track, _ = read(folder, track_text(np.array([(0, 0), (30, 0), (30, 20), (0, 20)])))
    assert track.closed and track.length == pytest.approx(100, rel=0.01)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        (HEADER, "no line holds two or more numbers"),
        (CLEAN[: len(CLEAN) // 2].rsplit(",", 1)[0], "cut short"),
        (CLEAN[:-4], "line 121: .* cut short"),
        ("\n".join(ROWS[:2]), "fewer than three"),
        ("\x89PNG\r\n\x1a\n\0\0", "not a text file"),
        ('{"x": [1, 2, 3], "y": [4, 5, 6]}', "JSON"),
        ("Dear all,\nthe track is attached.\n", "no track"),
        ("day,price\n" + rows_text(np.arange(40), 20 + np.sin(np.arange(40) / 5)), "name no x and y"),
        (rows_text(np.random.default_rng(0).uniform(0, 50, (80, 2))), "driving order"),
        (CLEAN.replace(ROWS[9], "nan, 1, 1, 1"), "line 11: x .* 'nan'"),
        (CLEAN.replace(ROWS[9], "1, 1, 1"), "line 11: left .* missing"),
        (CLEAN.replace(ROWS[9], "400, 1, 1, 1"), r"line 11: the track jumps to \(400, 1\)"),
        (CLEAN.replace("1.20000", "-1.2", 1), "line 2: a width of -1.2"),
        (CLEAN.replace(" ", "").replace(".", ","), "semicolons"),
        (track_text(POINTS / 100), "too little"),
        (track_text(POINTS * 1000), "past the limit of 10,000 widths"),
        ("1," * 20_000, "over 20,000 characters"),
    ],
    ids=range(18),
)
def test_a_bad_file_is_refused_with_its_cause(folder, text, cause):
    with pytest.raises(GtnsError, match=f"track.csv: .*{cause}"):
        load_track(saved(folder, text))


@pytest.mark.slow
def test_files_past_the_size_limits_are_refused(folder):
    with pytest.raises(GtnsError, match="over 200,000 lines"):
        load_track(saved(folder, "1,2\n" * (table.MAX_ROWS + 1)))
    with pytest.raises(GtnsError, match="limit of 20 MB"):
        load_track(saved(folder, "1,2\n" * 5_000_001))


@pytest.mark.parametrize(
    "options", [{"columns": "x,y,widht"}, {"columns": "a,b"}, {"columns": 3}, {"width": -1}, {"closed": "no"}]
)
def test_a_bad_option_is_named(folder, options):
    with pytest.raises(GtnsError, match=f"track.csv: {next(iter(options))}"):
        load_track(saved(folder, CLEAN), **options)


def test_real_tracks_have_their_published_lengths(shared):
    lengths = {
        "f1tenth/Oschersleben_centerline.csv": 260.7,
        "f1tenth/Monza_centerline.csv": 446.1,
        "f1tenth/Spielberg_centerline.csv": 343.3,
        "f1tenth/YasMarina_centerline.csv": 398.0,
        "tum/Norisring.csv": 2300,
        "tum/Suzuka.csv": 5800,
    }
    with (shared / "tracks/wild/SOURCES.tsv").open() as file:
        lengths |= {
            f"wild/{row['file']}": float(row["length"]) for row in csv.DictReader(file, delimiter="\t")
        }
    for name, length in lengths.items():
        track, notes = read_track(shared / "tracks" / name)
        assert track.closed, name
        assert track.length == pytest.approx(length, rel=0.03 if "jagged" in " ".join(notes) else 0.01), name
