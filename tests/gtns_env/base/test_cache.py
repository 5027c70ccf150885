import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from gtns_env.base import cache


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.setenv("GTNS_CACHE_DIR", str(tmp_path))

    def write(name, size=100):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(bytes(size))
        return tmp_path / name

    return write


def test_kernels_of_sources_long_unused_go_first(write):
    files = [write(f"kernels/search-{number:016x}/fit.nbc") for number in range(3)]
    for number, file in enumerate(files):
        os.utime(file.parent, (number, number))
    cache.mark_used(files[0].parent)
    cache.prune("kernels", 250)
    assert [file.parent.exists() for file in files] == [True, False, True]


def test_pruning_from_many_sides_at_once_spares_what_is_not_ours(write):
    theirs = [write("roadmaps/mine.npz"), write("kernels/cuda/add.cu"), write("notes.txt")]
    for number in range(200):
        write(f"roadmaps/{number:032x}.npz")
        write(f"kernels/search-{number:016x}/fit.nbc")
    write(f"roadmaps/{0:032x}.lock", size=0)
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(cache.prune, ["roadmaps", "kernels"] * 4, [0] * 8))
    assert {path for path in cache.cache_dir().rglob("*") if path.is_file()} == set(theirs)


def test_a_filesystem_without_locks_is_written_all_the_same(tmp_path, monkeypatch):
    def refuse(*arguments, **keywords):
        raise NotImplementedError("FileSystem does not appear to support flock")

    monkeypatch.setattr(cache.FileLock, "acquire", refuse)
    with cache.sole_writer(tmp_path / "new" / "lock"):
        assert (tmp_path / "new").is_dir()
