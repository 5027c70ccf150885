"""Lists of the wrong length and rows out of order, in files whose checksums agree."""

import shutil

import pytest
from tiny_datasets import ROOT, gtns, rewrite

from generators.verification.files import check_shard
from gtns_env.datasets.manifest import read_manifest

STORED = ROOT / "tests" / "gtns_env" / "datasets"
#: The last is perturbed, and mixes scenarios of different widths.
FORMATS = ("format_1", "format_1_commonroad", "format_2")
SORTED = ("episodes", "trajectories", "transitions", "pairs", "plans", "road_users", "scripted_tracks")


def changed(tmp_path, name, table, change, **options):
    rewrite(copy := shutil.copytree(STORED / name, tmp_path / "copy"), table, change, **options)
    return copy


def faults(folder):
    return gtns("verify", folder, "--quick", "--workers=1", exit_code=1).stdout


def file_faults(folder):
    manifest = read_manifest(folder)
    return check_shard(folder, manifest.shards[0], range(10**6), manifest.format_version)[0]


def last_row(column, edit):
    return lambda records: records[-1].update({column: edit(records[-1][column])})


def last_episode(column, edit):
    def change(records):
        for record in records:
            if record["episode_id"] == records[-1]["episode_id"]:
                record[column] = edit(record[column])

    return change


def cut(values):
    return values[:-1]


@pytest.mark.slow
@pytest.mark.parametrize("name", [*FORMATS, "format_3"])
def test_the_stored_datasets_pass(name):
    assert "episodes pass" in gtns("verify", STORED / name, "--quick", "--workers=1").stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "change", "fault"),
    [
        ("format_2", last_row("action_values", cut), "has length 40, not 41"),
        ("format_2", last_row("action_mask", cut), "has length 40, not 41"),
        ("format_2", last_episode("action_values", lambda v: v[:31]), "has length 31, not 41"),
        ("format_1", last_row("action_mask", cut), "has length 2, not 3"),
        ("format_1", last_row("observation", lambda v: []), "has length 0, not 65"),
        (
            "format_1",
            last_row("action_mask", lambda v: [None, *v[1:]]),
            "null in its transitions' action_mask",
        ),
        ("format_1_commonroad", last_row("action_mask", cut), "has length 3, not 4"),
        ("format_1_commonroad", last_row("action_mask", lambda v: [*v, False]), "has length 5, not 4"),
        ("format_1_commonroad", last_episode("action_mask", lambda v: [*v, False]), "has length 5, not 4"),
    ],
)
def test_a_malformed_list_is_blamed_on_its_episode(tmp_path, name, change, fault):
    (found,) = faults(changed(tmp_path, name, "transitions", change)).splitlines()
    assert found.startswith("episode ") and fault in found


def test_retired_observations_that_are_all_cut_alike_are_found(tmp_path):
    def change(records):
        for record in records:
            record.update({name: cut(record[name]) for name in ("observation", "next_observation")})

    assert "has length 64, not 65" in faults(changed(tmp_path, "format_1_commonroad", "transitions", change))


def swap(records):
    records[:2] = records[1::-1]


def last_episode_first(records):
    records.sort(key=lambda record: -next(iter(record.values())))


@pytest.mark.parametrize("name", FORMATS)
def test_reordered_transitions_are_one_fault(tmp_path, name):
    (found,) = faults(changed(tmp_path, name, "transitions", swap)).splitlines()
    assert "sorted by episode_id, agent, step: the row with episode_id 0, agent 0, step 1 comes" in found


@pytest.mark.parametrize(
    ("table", "change"),
    [(table, swap) for table in SORTED]
    + [(table, last_episode_first) for table in (*SORTED[:-1], "scenes", "lanes")],
)
def test_rows_out_of_order_are_found_in_every_table(tmp_path, table, change):
    (found,) = file_faults(changed(tmp_path, "format_2", table, change))
    assert f"{table}/" in found and "is not sorted by" in found


@pytest.mark.parametrize(("change", "count"), [(swap, 1), (lambda records: None, 0)])
def test_order_is_checked_across_row_groups(tmp_path, change, count):
    assert len(file_faults(changed(tmp_path, "format_2", "plans", change, row_group_size=1))) == count


def test_lanes_out_of_their_scenes_order_are_found(tmp_path):
    assert "in row 0 of its lanes" in faults(changed(tmp_path, "format_2", "lanes", swap))
