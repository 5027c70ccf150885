import os

import pytest

from generators.running import processes


@pytest.mark.parametrize(("limit", "cores"), [("150000 100000\n", 2), ("max 100000\n", 64), (None, 64)])
def test_the_default_workers_fit_a_containers_quota(tmp_path, monkeypatch, limit, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    monkeypatch.setattr(processes, "CPU_QUOTA", tmp_path / "cpu.max")
    if limit:
        processes.CPU_QUOTA.write_text(limit)
    assert processes.usable_cores() == cores
