import os
from dataclasses import replace

import numpy as np
import pytest
import shapely

from gtns_env import GridLattice, GtnsError, Lane, Road, Vehicle, grid_roadmap
from gtns_env.roadmaps import grid

CAR = Vehicle.bicycle()
ROAD = Road(shapely.box(-1, -1, 6, 1))
LATTICE = GridLattice(headings=(0,), speeds=(0, 1, 2))


@pytest.fixture
def entries(tmp_path, monkeypatch):
    grid_roadmap(ROAD, CAR, replace(LATTICE, hops=2, comfort=0.5))  # loads the kernels from the usual cache
    monkeypatch.setenv("GTNS_CACHE_DIR", str(tmp_path))
    return lambda pattern="*.npz": sorted((tmp_path / "roadmaps").glob(pattern))


def content(road=ROAD, vehicle=CAR, lattice=LATTICE):
    """The roadmap is let go, so the next call can't find it in memory."""
    return grid_roadmap(road, vehicle, lattice).content_hash


def test_a_stored_roadmap_is_read_back_unchanged_and_not_built_again(entries, monkeypatch):
    built = content()
    monkeypatch.setattr(grid, "_build", None)
    assert content() == built
    assert len(entries()) == 1


@pytest.mark.slow
def test_everything_that_shapes_a_roadmap_is_in_its_key(entries):
    content()
    changes = {
        "spacing": 0.5,
        "origin": (0.1, 0),
        "headings": (0, 3.1),
        "speeds": (0, 1),
        "steering": (0, 0.1),
    }
    changes |= {"hops": 3, "dt": 2, "comfort": 0.3, "keep_direction": True}
    for name, value in changes.items():
        content(lattice=replace(LATTICE, **{name: value}))
    vehicles = [
        Vehicle.bicycle(clearance=0.1),
        replace(CAR, dynamics=Vehicle.bicycle(wheelbase=0.6).dynamics),
    ]
    for vehicle in vehicles:
        content(vehicle=vehicle)
    content(road=replace(ROAD, obstacles=[shapely.box(4, 0, 5, 1)]))
    content(road=replace(ROAD, lanes=[Lane([[0, 0.1], [6, 0.1]], 1)]))
    assert len(entries()) == 1 + len(changes) + len(vehicles) + 2


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[: len(data) // 2] + b"\x7f" * 8 + data[len(data) // 2 + 8 :],
    ],
    ids=["empty", "cut short", "changed"],
)
def test_a_damaged_entry_is_rebuilt(entries, damage):
    built = content()
    (entry,) = entries()
    damaged = damage(entry.read_bytes())
    entry.write_bytes(damaged)
    assert content() == built
    assert entry.read_bytes() != damaged


def test_another_roadmaps_entry_is_not_believed(entries):
    built = content()
    (entry,) = entries()
    content(lattice=replace(LATTICE, speeds=(0, 1)))
    (other,) = set(entries()) - {entry}
    other.replace(entry)
    assert content() == built


def test_an_interrupted_write_leaves_nothing_behind(entries, monkeypatch):
    def interrupted(file, **arrays):
        file.write(b"PK")
        raise KeyboardInterrupt

    monkeypatch.setattr(np, "savez", interrupted)
    with pytest.raises(KeyboardInterrupt):
        content()
    assert [path for path in entries("*") if path.suffix != ".lock"] == []


def test_a_cache_that_cannot_be_written_is_skipped(entries, tmp_path, monkeypatch):
    built = content()
    (tmp_path / "file").touch()
    monkeypatch.setenv("GTNS_CACHE_DIR", str(tmp_path / "file"))
    assert content() == built


def test_the_least_recently_used_roadmaps_go_when_the_cache_is_full(entries, monkeypatch):
    def stored(comfort):
        before = set(entries())
        content(lattice=replace(LATTICE, comfort=comfort))
        return set(entries()) - before

    (first,), (second,) = stored(0.9), stored(0.91)
    os.utime(first, (1, 1))
    os.utime(second, (2, 2))
    monkeypatch.setenv("GTNS_CACHE_GB", str(2.5 * first.stat().st_size / 1e9))
    assert stored(0.9) == set()
    (third,) = stored(0.92)
    assert set(entries("*")) == {first, third}


@pytest.mark.parametrize("limit", ["lots", "-1", "nan", "inf"])
def test_a_limit_that_is_no_size_is_refused(entries, monkeypatch, limit):
    monkeypatch.setenv("GTNS_CACHE_GB", limit)
    with pytest.raises(GtnsError, match=f"GTNS_CACHE_GB is '{limit}'"):
        content()
