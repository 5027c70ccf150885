"""Datasets and mismatch folders need none of the files that they were made from, and never mix two roads."""

import gzip
import shutil

import pyarrow.parquet as pq
import pytest
from recording_files import driven, interaction_file, osm_text
from tiny_datasets import edit_manifest, generate, gtns, rewrite, snapshot

from generators.dataset import generation
from generators.running import provenance
from gtns_env import load_dataset, load_scenario
from gtns_env.datasets.schema import FORMATS
from gtns_env.scenarios.scenario import _with_seed

pytestmark = pytest.mark.slow

BRIEF = "--set=duration=3", "--set=cars=2", "--budget=1e5"
PAIR = {1: driven(45, 7), 2: driven(25, 8)}


@pytest.fixture
def originals(tmp_path):
    """A folder with three recordings, their map, a drivers file and a policy."""
    root = tmp_path / "originals"
    for number in range(3):
        interaction_file(root, PAIR, number)
    (root / "drivers.toml").write_text("proximity = 0.5", encoding="utf-8")
    (root / "mine.py").write_text(
        "def act(seen, info): return info['action_mask'].argmax()", encoding="utf-8"
    )
    return root


def logs(root):
    return root / "recorded_trackfiles" / "Road"


def edit_map(root):
    """Move the road's end, and keep the file's size."""
    (root / "maps" / "Road.osm").write_text(osm_text().replace('"300"', '"310"'), encoding="utf-8")
    _with_seed.cache_clear()


def content(folder):
    return {path: data for path, (data, _) in snapshot(folder).items() if path.name != ".lock"}


def text_of(path):
    if path.suffix == ".parquet":
        return str(pq.read_table(path).to_pylist())
    return (gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()).decode(
        "latin-1"
    )


def verify(folder, exit_code=0):
    _with_seed.cache_clear()
    return gtns("verify", folder, "--quick", "--workers=1", exit_code=exit_code)


@pytest.mark.parametrize("command", ["generate", "mismatch"])
def test_a_folder_holds_no_path_and_extends_only_on_the_same_map(tmp_path, originals, command):
    out = tmp_path / "data"

    def run(root, seeds, exit_code=0):
        keys = f"--set=map={root / 'maps' / 'Road.osm'}", f"--set=drivers={root / 'drivers.toml'}"
        policy = [f"--policy=car_0={root / 'mine.py'}:act"] * (command == "mismatch")
        options = *keys, *policy, *BRIEF, f"--seeds={seeds}", "--workers=1", "--out", out
        return gtns(command, logs(root), *options, exit_code=exit_code)

    run(originals, 1)
    moved = originals.rename(tmp_path / "moved")
    run(moved, 2)
    assert [path.name for path in sorted(out.glob("recordings/0/*"))] == ["000000.json.gz", "000001.json.gz"]
    before = content(out)
    assert not [path for path in before if tmp_path.name in text_of(path)]
    edit_map(moved)
    assert "holds another road" in run(moved, 3, exit_code=1).stderr
    assert content(out) == before


def test_a_dataset_verifies_without_its_originals_and_mends_its_copies(tmp_path, originals):
    out, arguments = tmp_path / "data", (logs(originals), *BRIEF, "--seeds=2")
    generate(out, *arguments)
    (out / "recordings" / "0" / "000001.json.gz").write_bytes(b"cut")
    assert "000001.json.gz has changed" in verify(out, exit_code=1).stdout
    generate(out, *arguments)
    shutil.rmtree(originals)
    moved = out.rename(tmp_path / "moved")
    assert "is sound: all 2" in verify(moved).stdout
    assert load_dataset(moved).scenario("Road").at(1).road_id == "vehicle_tracks_001.csv"


def write_as_earlier(out, source, monkeypatch):
    """Write two seeds as gtns-env 0.1.0 did: in format 2, and with the path of a folder of recordings."""
    with monkeypatch.context() as patch:
        patch.setattr(provenance, "log_folder", lambda scenario: None)
        patch.setattr(provenance, "latest_version", lambda format: 2)
        patch.setattr(generation, "SCHEMAS", FORMATS[2])
        generate(out, source, *BRIEF, "--seeds=2")
    edit_manifest(out, lambda manifest: manifest["packages"].update({"gtns-env": "0.1.0"}))


def test_an_earlier_dataset_from_a_folder_says_what_cannot_be_checked(tmp_path, originals, monkeypatch):
    out = tmp_path / "data"
    write_as_earlier(out, logs(originals), monkeypatch)
    generate(out, logs(originals), *BRIEF, "--seeds=3")
    assert "is sound: all 3" in verify(out).stdout

    edit_map(originals)
    before = content(out)
    assert "reads them otherwise" in generate(out, logs(originals), *BRIEF, "--seeds=4", exit_code=1).stderr
    assert content(out) == before
    shutil.rmtree(originals)
    result = verify(out)
    assert "0 pass and 3 could not be checked" in result.stdout and "no copy of its" in result.stderr
    gtns("report", out)


def test_an_earlier_reading_of_a_map_is_verified_as_stored_and_not_extended(tmp_path, originals, monkeypatch):
    out, source = tmp_path / "data", originals / "maps" / "Road.osm"
    write_as_earlier(out, source, monkeypatch)
    edit_manifest(out, lambda manifest: manifest["scenarios"][0]["definition"].update(map_notes=["Older."]))
    generate(out, source, *BRIEF, "--seeds=3")  # other notes are no other road

    edit_map(originals)
    assert "otherwise than gtns-env 0.1.0" in generate(out, source, *BRIEF, "--seeds=4", exit_code=1).stderr
    result = verify(out)
    assert "is sound: all 3" in result.stdout and "Not checked: that this reading is right" in result.stderr
    assert load_dataset(out).scenario("Road") != load_scenario(source)

    rewrite(out, "road_users", lambda records: records[0].update(length=9.0))
    result = verify(out)
    assert "2 pass and 1 could not be checked" in result.stdout and "other scenes" in result.stderr
    edit_manifest(out, lambda manifest: manifest["shards"][0].update(packages={"gtns-env": "0.2.0"}))
    assert "length is 9.0" in verify(out, exit_code=1).stdout
