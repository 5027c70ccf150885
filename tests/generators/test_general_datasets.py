"""Open ends, personal space, fair selection and scripted road users, through every dataset command."""

import re
import shutil

import numpy as np
import pyarrow.parquet as pq
import pytest
from road_files import commonroad_text, problem, saved, two_lanes, vehicle
from road_law import sign, signed
from tiny_datasets import edit_manifest, generate, gtns, rewrite

from gtns_env import load_dataset

pytestmark = pytest.mark.slow

pytest.importorskip("commonroad")

UNOBEYED = "These signs play no part in the game: MAX_WEIGHT (lanelets 1)."


@pytest.fixture(scope="module")
def road(tmp_path_factory):
    """Car 0 is held up by a cyclist, and car 1 leaves the map."""
    right, left = two_lanes("solid")
    others = vehicle(11, 30, 0, speed=3, kind="bicycle"), vehicle(12, 90, 3.5, speed=10)
    walker = vehicle(13, 60, 9, speed=1, kind="pedestrian", time=20)
    text = commonroad_text(signed(right, 7), left, sign(7, "262"), problem(10, 0), *others, walker)
    return saved(tmp_path_factory.mktemp("road"), text, "held.xml"), "--set=duration=6", "--set=players=12"


@pytest.fixture(scope="module", params=["sum", "fair"])
def data(request, road, tmp_path_factory):
    out = tmp_path_factory.mktemp("data") / request.param
    generate(out, *road, f"--set=objective={request.param}", "--alpha=0.3", "--proximity=0,1", "--seeds=2")
    return out


def test_a_car_that_does_not_arrive_drives_to_the_horizon_and_pays_for_the_rest(data):
    dataset = load_dataset(data)
    assert len(dataset) == 4
    for episode in dataset:
        row = episode.row
        assert row["arrived"] == [False, True] and row["arrival_steps"][1] < row["arrival_steps"][0] == 6
        assert [-rows["reward"].sum() for rows in episode.transitions] == pytest.approx(row["costs"])
        assert all(rows["terminated"][-1] and not rows["truncated"].any() for rows in episode.transitions)
        assert (row["global_cost"] == pytest.approx(np.dot(row["weights"], row["costs"]))) == (
            data.name == "sum"
        )
    gtns("verify", data, "--workers", 1)


def test_verify_finds_a_false_arrival_and_a_lost_note(data, tmp_path):
    copy = shutil.copytree(data, tmp_path / "copy")
    rewrite(copy, "episodes", lambda records: records[1].update(arrived=[True, True]))
    assert "arrived is [True, True]" in gtns("verify", copy, "--workers", 1, "--quick", exit_code=1).stdout
    edit_manifest(copy, lambda manifest: manifest["scenarios"][0]["notes"].remove(UNOBEYED))
    assert "its notes" in gtns("verify", copy, "--workers", 1, "--quick", exit_code=1).stdout


@pytest.mark.parametrize("data", ["sum"], indirect=True)
def test_what_was_not_honoured_is_in_the_manifest_the_card_and_the_report(data, tmp_path):
    dataset = load_dataset(data)
    assert UNOBEYED in dataset.notes("held") and UNOBEYED in dataset.manifest["scenarios"][0]["notes"]
    gtns("report", data, "--out", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert UNOBEYED in page and re.findall(r'"outcome":"(\w+)"', page)[:2] == ["finished", "arrived"]
    assert UNOBEYED in (data / "README.md").read_text("utf-8")


def test_argoverse_has_the_scripted_users_while_they_are_on_the_road(data, tmp_path):
    gtns("export", data, "--to", "argoverse2", "--out", tmp_path)
    tracks = pq.read_table(min(tmp_path.rglob("*.parquet"))).to_pandas().groupby("track_id")
    found = tracks.agg({"object_type": "first", "timestep": ["min", "max"], "position_x": "first"})
    assert found.loc["scripted_0"].tolist() == ["cyclist", 0, 60, 30]
    assert found.loc["scripted_1"].tolist() == ["pedestrian", 20, 60, 60]
    assert tracks.get_group("scripted_0").velocity_x.iloc[30] == pytest.approx(3)


def test_minari_says_who_arrived(data, tmp_path):
    minari = pytest.importorskip("minari")
    gtns("export", data, "--to", "minari", "--out", tmp_path)
    views = minari.MinariDataset(min(tmp_path.rglob("data")))
    assert [each["options"]["arrived"] for each in views.storage.get_episode_metadata([0, 1])] == [
        False,
        True,
    ]
    assert views.recover_environment().action_space == views.action_space
    assert UNOBEYED in views.storage.metadata["description"]


def test_plan_says_who_has_not_arrived(road):
    assert "Not arrived when the game ends, at 6 s: car_0.\n" in gtns("plan", *road).stdout
