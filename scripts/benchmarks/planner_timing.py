"""Timing one solve as a user meets it: kernels and roadmap loaded, nothing known about the game."""

import pickle
import resource
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from gtns_env import Plan, solve
from gtns_env.game.paths import game_atlas


class Run(NamedTuple):
    plan: Plan
    seconds: float  # of CPU
    megabytes: float  # the whole process at its peak, interpreter and roadmaps included

    @property
    def capped(self):
        return self.plan.status in ("equilibrium", "unknown")


def warm_up(game):
    """Load every kernel, and lay out the game's roadmaps."""
    for proximity in (0.0, 0.5):
        for method in ("split", "joint") if proximity else ("split", "joint", "lavalle_hutchinson"):
            solve(replace(game, proximity=proximity), method, budget=10**6)


def timed_solve(game, method="auto", budget=None, repeats=5):
    """The fastest of some solves, or of fewer once they have taken 0.2 s."""
    runs = []
    while len(runs) < repeats and sum(run.seconds for run in runs) < 0.2:
        game = _cold(game)
        began = time.process_time()
        plan = solve(game, method, budget)
        runs.append(Run(plan, time.process_time() - began, _peak_megabytes()))
    return min(runs, key=lambda run: run.seconds)


def _cold(game):
    game = pickle.loads(pickle.dumps(game))  # new roadmaps, from which nothing has been derived
    game_atlas(game)  # part of loading the roadmaps
    with suppress(OSError):  # on Linux this resets the peak; elsewhere it is the peak so far
        Path("/proc/self/clear_refs").write_text("5")
    return game


def _peak_megabytes():
    with suppress(OSError):
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
