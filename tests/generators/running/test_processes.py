"""Real processes, real signals and a real Dask cluster, each beside a user's own generators.py."""

import os
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress

import psutil
import pytest
from tiny_datasets import generate, gtns, read_json, rows, start_python, wait_until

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


def have_ended(processes):
    with suppress(psutil.NoSuchProcess):
        return all(not p.is_running() or p.status() == psutil.STATUS_ZOMBIE for p in processes)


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


def test_a_dask_cluster_that_loses_a_worker_gives_the_rows_of_a_local_run(tmp_path, tiny_sweep, monkeypatch):
    monkeypatch.setattr(folders, "SHARD_SECONDS", (0, 0))
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:
        listing = tmp_path / "scheduler.json"
        scheduler = ["-m", "distributed.cli.dask_scheduler", "--port", 0, "--scheduler-file", listing]
        stack.enter_context(running(tmp_path, *scheduler, *local))
        wait_until(lambda: listing.exists() and listing.read_text().endswith("}"))
        address = read_json(listing)["address"]
        worker = ["-m", "distributed.cli.dask_worker", address, "--no-nanny", "--nthreads", 1]
        doomed, _ = (stack.enter_context(running(tmp_path, *worker, *local)) for _ in range(2))
        wait_until(lambda: (tmp_path / "log").read_text().count("Registered to") == 2)

        close_shard = folders.RunFolder._close_shard

        def close_shard_and_kill(folder):
            close_shard(folder)
            doomed.kill()

        with monkeypatch.context() as patch:
            patch.setattr(folders.RunFolder, "_close_shard", close_shard_and_kill)
            gtns("generate", *tiny_sweep, "--seeds", 10, "--out", tmp_path / "dask", "--scheduler", address)
        assert doomed.poll() == -signal.SIGKILL
    generate(tmp_path / "local", *tiny_sweep, "--seeds", 10)
    assert rows(tmp_path / "dask") == rows(tmp_path / "local")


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
