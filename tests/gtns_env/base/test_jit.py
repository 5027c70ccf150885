import inspect
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core import event  # noqa: TID251

import gtns_env
from gtns_env.base import stamps
from gtns_env.base.jit import inlined, subkernel

pytestmark = pytest.mark.slow

CALLEE = """
from gtns_env.base.jit import subkernel
@subkernel
def value(record, low: int, high: int):
    return record.values[0] + {} * (low - high < 0)  # true only if they were widened
"""
CALLER = """
from gtns_env.base.jit import kernel
from gtns_env.base.numba_internals import raise_pending, run_signal_handlers
from gtns_env.base.references import by_reference
from gtns_env.callee import value
from collections import namedtuple
Record = namedtuple("Record", "values")
@kernel
def call(record):
    if run_signal_handlers():
        raise_pending()
    return value(by_reference(record), record.values[0], record.values[1])
"""
PROGRAM = """
import numpy
from gtns_env.caller import Record, call
print(call(Record(numpy.arange(2, dtype="u4"))), "compiled" if call.stats.cache_misses else "loaded")
"""
WITHOUT_PRIVATE_PARTS = """
import numba
from numba.core import caching, options
from numba.core.typing import templates
numba.njit(lambda: 0)()  # numba itself has now taken what it needs of these
del caching._CacheLocator, options.DefaultOptions._nrt, templates.AttributeTemplate
"""


@pytest.fixture
def start(tmp_path):
    """Starts a program whose kernel calls a function in another file."""
    package = tmp_path / "gtns_env"
    shutil.copytree(Path(gtns_env.__file__).parent / "base", package / "base")
    (package / "__init__.py").touch()
    (package / "caller.py").write_text(CALLER)
    environment = os.environ | {"GTNS_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": str(tmp_path)}

    def start(value, prelude=""):
        callee, text = package / "callee.py", CALLEE.format(value)
        if not callee.exists() or callee.read_text() != text:
            callee.write_text(text)
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        command = [sys.executable, "-B", "-c", prelude + PROGRAM]
        return subprocess.Popen(command, cwd=tmp_path, env=environment, **pipes)

    return start


def test_the_kernel_cache_is_shared_but_never_stale_and_survives_damage(start, tmp_path):
    together = [start(1), start(1)]
    assert sorted(each.communicate() for each in together) == [("1 compiled\n", ""), ("1 loaded\n", "")]
    assert start(2).communicate() == ("2 compiled\n", "")
    for file in (tmp_path / "cache").rglob("*.nb[ic]"):
        file.write_bytes(file.read_bytes()[:40])
    assert start(2).communicate() == ("2 compiled\n", "")
    assert start(2).communicate() == ("2 loaded\n", "")


def test_kernels_work_and_are_cached_without_numbas_private_parts(start):
    newer = "import numba; numba.version_info = numba.version_info._replace(short=(9, 9))"
    for value, prelude, answer in [
        (1, WITHOUT_PRIVATE_PARTS, "1 compiled\n"),
        (2, newer, "2 compiled\n"),
        (2, newer, "2 loaded\n"),
    ]:
        printed, warned = start(value, prelude).communicate()
        assert printed == answer, warned
        assert warned.count("UserWarning: gtns-env is slow with numba") == 1


def test_a_function_is_compiled_once_for_all_its_callers_and_integer_types():
    @subkernel
    def twice(number):
        return 2 * number

    @inlined
    def indirectly(number):
        return twice(number)

    @numba.njit
    def call(signed, unsigned):
        return twice(signed) + twice(unsigned) + twice(3) + indirectly(signed)

    with event.install_recorder("numba:compile") as record:
        assert call(np.int32(-1), np.uint32(2)) == 6
    compiled = [each.data["dispatcher"].py_func for _, each in record.buffer if each.is_start]
    assert compiled.count(twice) == 1


@pytest.mark.parametrize(
    "line",
    [
        "from gtns_env.part.callee import value",
        "from gtns_env.part import callee",
        "from gtns_env.part import (\n    other,\n    callee,\n)",
        "import gtns_env.part.callee as callee",
        "from gtns_env.again import value",
    ],
)
def test_every_absolute_import_is_part_of_a_kernels_key(line, tmp_path, monkeypatch):
    def stamp(folder, callee):
        files = {"part/callee.py": callee, "again/__init__.py": "from gtns_env.part.callee import value"}
        for name, text in (files | {"caller.py": line}).items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text)
        monkeypatch.setattr(stamps, "_PACKAGE", folder)
        return stamps.stamp_of(folder / "caller.py")

    assert stamp(tmp_path / "a", "one") == stamp(tmp_path / "b", "one") != stamp(tmp_path / "c", "two")


def solves_and_steps():
    from gtns_env import Game, Roadmap, Robot, parallel_env, solve

    places = [(0, 0), (-1, 0), (1, 0), (0, -1), (0, 1)]
    cross = Roadmap.from_graph(places, [(1, 1), (3, 3), (1, 0), (3, 0), (0, 2), (0, 4)])
    robots, found = [Robot(cross, 1, [2]), Robot(cross, 3, [4])], []
    for method in ("auto", "joint"):
        for rules in ({}, {"proximity": 1}, {"proximity": 1, "personal_space": 1}):
            plan = solve(Game(robots, horizon=5, **rules), method)
            found.append((plan.status, plan.paths, plan.work, round(plan.global_cost, 9)))
    env = parallel_env("intersection", proximity=0.62)
    env.reset(seed=1)
    while env.agents:
        found.append({car: round(reward, 9) for car, reward in env.step(env.expert_actions())[1].items()})
    return found


def test_the_planner_and_an_environment_give_the_same_as_plain_python():
    expected = solves_and_steps()
    program = f"{inspect.getsource(solves_and_steps)}\nprint(solves_and_steps())"
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", program]
    printed = subprocess.check_output(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, text=True)
    assert printed.strip() == repr(expected)
