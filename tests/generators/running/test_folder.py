import errno
import pickle
import signal
from contextlib import closing
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from tiny_datasets import generate
from toy_jobs import SCHEMAS, Roads, Squares

from generators.running import folder, local, shards
from generators.running.folder import open_run
from generators.running.job import pickle_job
from generators.running.provenance import new_manifest
from generators.running.runner import run_tasks
from gtns_env import GtnsError
from gtns_env.base.interrupts import interruptible, uninterrupted

TASKS = 600


def opened(path):
    return open_run(path, new_manifest("toy", {"seeds": TASKS}, [], TASKS), SCHEMAS)


def fill(path, job=None):
    with opened(path) as run:
        run.fill(job or Squares(), workers=1)


def numbers(path, table="numbers"):
    return [n for file in sorted((path / table).iterdir()) for n in pq.read_table(file)["n"].to_pylist()]


def assert_whole(path):
    assert numbers(path) == list(range(TASKS))
    assert numbers(path, "squares") == [n * n for n in range(TASKS)]


@pytest.fixture
def small_shards(monkeypatch):
    monkeypatch.setattr(folder, "SHARD_BYTES", 3000)
    monkeypatch.setattr(shards, "ROW_GROUP_BYTES", 1000)


@pytest.mark.slow
def test_results_come_in_order_past_a_slow_task_and_a_workers_error_is_raised():
    seen, job = [], Squares(slow=0, refused=10**5)
    with closing(run_tasks(job, [range(40), range(60, 10**12)], workers=2)) as run:
        while len(seen) < 40:
            seen += next(run).result["numbers"]["n"].to_pylist()
        with pytest.raises(GtnsError, match="refused"):
            list(run)
    assert seen == list(range(40))


class FakeWorker:
    def __init__(self, pickled_job):
        self.queue, self.affinities = [], []
        self.send = self.queue.append


def test_a_worker_keeps_to_its_roads_until_it_would_be_idle(monkeypatch):
    monkeypatch.setattr(local, "_Worker", FakeWorker)
    monkeypatch.setattr(local.LocalPool, "_prepare", lambda self: None)
    pool, done = local.LocalPool(Roads(), 2), []
    for task in range(18):
        pool.submit(range(task, task + 1))
    slow, quick = pool._workers
    for _ in range(16):
        pool._hand_out()
        done.append(quick.queue.pop(0).start)
    assert slow.queue == [range(1), range(2, 3)]
    assert done == [1, 3, 4, 5, 7, 9, 10, 11, 13, 15, 16, 17, 6, 12, 8, 14]


def test_a_batch_has_one_affinity():
    assert [done.tasks for done in run_tasks(Roads(), [range(40)], workers=1)] == [
        range(task, task + 1) for task in range(40)
    ]


@pytest.mark.slow
def test_a_task_that_kills_every_worker_ends_the_run_with_advice(monkeypatch):
    monkeypatch.setattr(local, "ATTEMPTS", 1)
    with (
        closing(local.LocalPool(Squares(fatal=0), 1)) as pool,
        pytest.raises(GtnsError, match="fewer --workers"),
    ):
        pool.submit(range(1))
        pool.collect()


def test_a_worker_of_another_release_refuses_the_job(monkeypatch):
    pickled = pickle_job(Squares(slow=3))
    assert pickle.loads(pickled) == Squares(slow=3)
    monkeypatch.setattr("generators.running.job.package_version", lambda name: "99")
    with pytest.raises(GtnsError, match="A worker has gtns-env 99"):
        pickle.loads(pickled)


def test_an_interrupt_keeps_what_was_finished(tmp_path):
    with pytest.raises(KeyboardInterrupt, match="carries on"):
        fill(tmp_path, Squares(interrupted=300))
    assert 100 < len(numbers(tmp_path)) <= 300
    fill(tmp_path, Squares(refused=0))  # so task 0 is not run again
    assert_whole(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("moves", range(8))
def test_a_disk_that_fills_at_any_moment_leaves_only_whole_files(tmp_path, monkeypatch, small_shards, moves):
    replace, left = Path.replace, iter(range(moves))

    def replace_until_full(source, target):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")
        return replace(source, target)

    with monkeypatch.context() as patch, pytest.raises(GtnsError, match="no room left"):
        patch.setattr(Path, "replace", replace_until_full)
        fill(tmp_path)
    assert all(pq.read_table(file).num_rows for file in tmp_path.glob("*/*"))
    fill(tmp_path)
    assert_whole(tmp_path)


def test_a_write_that_the_system_cuts_short_is_done_again(tmp_path):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(GtnsError, match="no room left"), opened(tmp_path) as run:
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
        try:
            run._add(Squares()(range(TASKS)))
            with run._writing():
                run._close_shard()
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not list(tmp_path.glob("*/*"))
    fill(tmp_path)
    assert_whole(tmp_path)


def test_a_second_run_is_refused_while_the_first_holds_the_folder(tmp_path):
    with opened(tmp_path) as first:
        with pytest.raises(GtnsError, match="Another run is writing"):
            fill(tmp_path)
        first.fill(Squares(), workers=1)
    assert_whole(tmp_path)


def test_an_interrupt_waits_for_a_write_to_end():
    steps = []
    with pytest.raises(KeyboardInterrupt), uninterrupted():
        signal.raise_signal(signal.SIGINT)
        steps.append("written")
    assert steps == ["written"]


def test_an_interrupt_that_a_library_renames_is_still_an_interrupt():
    with pytest.raises(KeyboardInterrupt), interruptible():
        try:
            signal.raise_signal(signal.SIGTERM)
        except KeyboardInterrupt:
            raise RuntimeError("the solver failed") from None


@pytest.mark.parametrize("refusal", [NotImplementedError("no flock"), OSError(errno.ENOLCK, "No locks")])
def test_a_filesystem_without_locks_gets_a_note_and_its_dataset(tmp_path, tiny_sweep, monkeypatch, refusal):
    def refuse(*arguments, **keywords):
        raise refusal

    monkeypatch.setattr("filelock.FileLock.acquire", refuse)
    result = generate(tmp_path / "out", *tiny_sweep, "--seeds", 1)
    assert "without locks" in result.stderr and "holds 12 episodes" in result.stdout
