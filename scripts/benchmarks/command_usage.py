"""Runs a `gtns` command, and measures it together with its workers. Needs psutil, from the `test` extra."""

import os
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import psutil


class Usage(NamedTuple):
    seconds: float
    cpu_seconds: float
    writer_mb: float  # peak resident memory of the process that writes
    total_mb: float  # of it and its workers together


def run_gtns(arguments: Sequence[str], environment: Mapping[str, str] | None = None) -> Usage:
    """With -P, so that `PYTHONPATH` or the installation chooses the version, and not the current folder."""
    command = [sys.executable, "-P", "-c", "import _gtns_launcher; _gtns_launcher.main()", *arguments]
    with tempfile.TemporaryFile("w+") as log:
        start, cpu, writer, total = time.perf_counter(), sum(os.times()[2:4]), 0, 0
        process = psutil.Popen(command, stdout=log, stderr=log, env=environment)
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                sizes = [each.memory_info().rss for each in (process, *process.children())]
                writer, total = max(writer, sizes[0]), max(total, sum(sizes))
            time.sleep(0.1)
        if process.returncode:
            log.seek(0)
            sys.exit(log.read())
    return Usage(time.perf_counter() - start, sum(os.times()[2:4]) - cpu, writer / 1e6, total / 1e6)
