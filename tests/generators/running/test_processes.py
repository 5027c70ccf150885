"""Real processes, real signals and a real Dask cluster, each beside a user's own generators.py."""

import os
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress
from itertools import chain
from multiprocessing.connection import wait

import distributed
import psutil
import pytest
from tiny_datasets import generate, gtns, read_json, rows, start_python, wait_until

from generators.running import ahead, processes
from generators.running import folder as folders

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")

# The console script, with shards closed sooner.
GTNS = """
import _gtns_launcher
_gtns_launcher._find_generators()
from generators.running import folder
folder.SHARD_SECONDS = (0.05, 0.05)
_gtns_launcher.main()
"""


@contextmanager
def running(folder, *arguments):
    with (folder / "log").open("ab") as log:
        process = start_python(
            folder, *arguments, stdout=log, stderr=subprocess.STDOUT, start_new_session=True
        )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def shards(out):
    return read_json(out / "manifest.json")["shards"] if (out / "manifest.json").exists() else []


def wait_for_a_shard(out, process):
    count = len(shards(out))
    wait_until(lambda: len(shards(out)) > count or process.poll() is not None)
    assert process.poll() is None, (out.parent / "log").read_text()


def workers_of(process):
    return [child for child in psutil.Process(process.pid).children() if "spawn_main" in str(child.cmdline())]


def have_ended(children):
    with suppress(psutil.NoSuchProcess):
        return all(not p.is_running() or p.status() == psutil.STATUS_ZOMBIE for p in children)


@pytest.mark.slow
@pytest.mark.usefixtures("tiny_dataset")  # with its kernels compiled, every child is a worker
def test_after_a_dead_worker_kill_9_and_ctrl_c_the_rows_are_those_of_an_unbroken_run(tmp_path, tiny_sweep):
    out = tmp_path / "où ça"
    endless = ["-c", GTNS, "generate", *tiny_sweep, "--seeds", 10**8, "--out", out.name, "--workers"]
    with running(tmp_path, *endless, 2) as process:
        wait_for_a_shard(out, process)
        assert "Another run" in generate(out, *tiny_sweep, "--seeds", 10**8, exit_code=1).stderr
        workers_of(process)[0].kill()
        wait_until(lambda: "A worker died" in (tmp_path / "log").read_text())
        wait_for_a_shard(out, process)
        workers = workers_of(process)
        process.kill()
        wait_until(lambda: have_ended(workers))
    assert {path.suffix for path in out.glob("[!.]*/*")} == {".parquet"}

    with running(tmp_path, *endless, 2) as process:
        wait_for_a_shard(out, process)
        workers = workers_of(process)
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        assert process.wait() == 130
        assert have_ended(workers)
    log = (tmp_path / "log").read_text()
    assert "the same command carries on" in log and "Traceback" not in log

    seeds = shards(out)[-1]["end_task"] // 4 + 1
    for folder in (out, tmp_path / "unbroken"):
        generate(folder, *tiny_sweep, "--seeds", seeds)
    assert rows(out) == rows(tmp_path / "unbroken")


@contextmanager
def dask_cluster(folder):
    """A client, and the two workers' processes."""
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:
        listing = folder / "scheduler.json"
        scheduler = ["-m", "distributed.cli.dask_scheduler", "--port", 0, "--scheduler-file", listing]
        stack.enter_context(running(folder, *scheduler, *local))
        wait_until(lambda: listing.exists() and listing.read_text().endswith("}"))
        address = read_json(listing)["address"]
        worker = ["-m", "distributed.cli.dask_worker", address, "--no-nanny", "--nthreads", 1]
        workers = [stack.enter_context(running(folder, *worker, *local)) for _ in range(2)]
        client = stack.enter_context(distributed.Client(address, set_as_default=False))
        client.wait_for_workers(2)
        yield client, workers


@pytest.mark.slow
def test_a_dask_cluster_builds_each_scene_once_outlives_kills_and_gives_the_rows_of_local_runs(
    tmp_path, tiny_sweep, monkeypatch
):
    """One test, since a cluster takes seconds to start."""

    def record_builds(dask_worker):
        from gtns_env.scenarios.procedural.source import ProceduralSource

        build, dask_worker.built = ProceduralSource.sample, []
        ProceduralSource.sample = lambda source, seed: dask_worker.built.append(seed) or build(source, seed)

    def plugins():
        held = client.run_on_scheduler(lambda dask_scheduler: [*dask_scheduler.plugins])
        held += client.run_on_scheduler(lambda dask_scheduler: [*dask_scheduler.worker_plugins])
        held += chain(*client.run(lambda dask_worker: [*dask_worker.plugins]).values())
        return [name for name in held if name.startswith("gtns")]

    def close_shard_and_kill(folder):
        close_shard(folder)
        workers[0].kill()

    close_shard = folders.RunFolder._close_shard
    traffic = ["traffic", "--set=cars=2", "--set=duration=6", "--budget=1e5", "--alpha=all", "--seeds=4"]
    with dask_cluster(tmp_path) as (client, workers):
        remote = "--scheduler", client.scheduler.address
        client.run(record_builds)
        gtns("generate", *traffic, "--out", tmp_path / "scenes", *remote)
        assert sorted(chain(*client.run(lambda dask_worker: dask_worker.built).values())) == [0, 1, 2, 3]
        wait_until(lambda: not plugins())

        endless = ["-c", GTNS, "generate", *tiny_sweep, "--seeds", 10**8, "--out", "killed", *remote]
        with running(tmp_path, *endless):
            wait_until(lambda: len(plugins()) == 4)
        wait_until(lambda: not plugins())

        with monkeypatch.context() as patch:
            patch.setattr(folders, "SHARD_SECONDS", (0, 0))
            patch.setattr(folders.RunFolder, "_close_shard", close_shard_and_kill)
            gtns("generate", *tiny_sweep, "--seeds", 10, "--out", tmp_path / "dask", *remote)
        assert workers[0].poll() == -signal.SIGKILL
    generate(tmp_path / "local", *tiny_sweep, "--seeds", 10)
    assert rows(tmp_path / "dask") == rows(tmp_path / "local")
    for count in (1, 2):
        gtns("generate", *traffic, "--out", tmp_path / str(count), "--workers", count)
        assert rows(tmp_path / "scenes") == rows(tmp_path / str(count))


def test_a_helper_compiles_only_once_a_kernel_is_missing_and_only_with_a_core_to_spare(monkeypatch):
    def helpers_after_two_misses(workers, cores):
        started = []
        monkeypatch.setattr(ahead, "usable_cores", lambda: cores)
        monkeypatch.setattr(ahead, "start_process", lambda *call: started.append(call) or call)
        monkeypatch.setattr(ahead, "end_process", started.remove)
        monkeypatch.setattr(ahead, "on_compile", hooks := [])
        with ahead.compiling_ahead([], True, "auto", workers):
            assert not started
            for _ in range(2):
                for notify in list(hooks):
                    notify()
            count = len(started)
        assert not started and not hooks
        return count

    assert [helpers_after_two_misses(*case) for case in [(None, 2), (8, 8), (1, 8), (8, 1)]] == [1, 1, 0, 0]


def test_more_workers_than_the_system_can_wait_for_are_all_heard(monkeypatch):
    def limited(pipes, timeout=None):
        assert len(pipes) <= 2
        return wait(pipes, timeout)

    monkeypatch.setattr(processes, "MOST_WAITED_FOR", 2)
    monkeypatch.setattr(processes, "wait", limited)
    ours, theirs = zip(*(processes.SPAWN.Pipe() for _ in range(5)), strict=True)
    theirs[1].send("done")
    theirs[4].close()
    assert processes.readable(list(ours)) == [ours[1], ours[4]]


@pytest.mark.parametrize("address", ["", "8786", "tcp://:8786", "inproc://a:1", "127.0.0.1"])
def test_a_scheduler_needs_a_host_and_a_port(tmp_path, address):
    refusal = gtns("generate", "intersection", "--out", tmp_path / "out", "--scheduler", address, exit_code=1)
    assert "is no address" in refusal.stderr and not (tmp_path / "out").exists()


def test_a_scheduler_that_does_not_answer_is_named(tmp_path, tiny_sweep, monkeypatch):
    monkeypatch.setattr("generators.running.cluster.CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        refusal = gtns("generate", *tiny_sweep, "--out", tmp_path, "--scheduler", address, exit_code=1)
    assert f"No Dask scheduler answers at {address}" in refusal.stderr
