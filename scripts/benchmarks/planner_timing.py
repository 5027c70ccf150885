"""Timing one solve as a user meets it: kernels and roadmap loaded, nothing known about the game."""

import resource
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from gtns_env import Plan, solve
from gtns_env.planner import arena, groundwork, unroll


class Run(NamedTuple):
    plan: Plan
    seconds: float
    megabytes: float  # the whole process at its peak, interpreter and roadmaps included

    @property
    def capped(self):
        return self.plan.status in ("equilibrium", "unknown")


def warm_up(game):
    """Load every kernel, and lay out the game's roadmaps."""
    for proximity in (0.0, 0.5):
        for method in ("split", "joint") if proximity else ("split", "joint", "lavalle_hutchinson"):
            solve(replace(game, proximity=proximity), method, budget=10**6)


def timed_solve(game, method="auto", budget=None):
    """The fastest of five solves, or of fewer once they have taken 0.2 s."""
    runs = []
    while len(runs) < 5 and sum(run.seconds for run in runs) < 0.2:
        _forget(game)
        began = time.perf_counter()
        plan = solve(game, method, budget)
        runs.append(Run(plan, time.perf_counter() - began, _peak_megabytes()))
    return min(runs, key=lambda run: run.seconds)


def _forget(game):
    arena._memo(tuple(dict.fromkeys(robot.roadmap for robot in game.robots)))[:] = 0
    arena._unrolled.cache_clear()
    unroll._steps_to_goals.cache_clear()
    groundwork._recent.clear()
    with suppress(OSError):  # on Linux this resets the peak; elsewhere it is the peak so far
        Path("/proc/self/clear_refs").write_text("5")


def _peak_megabytes():
    with suppress(OSError):
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
