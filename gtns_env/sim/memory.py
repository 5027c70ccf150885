"""Refusing a pool that would not fit in memory, since the system would end the process without a word."""

import math
import os
from contextlib import suppress
from pathlib import Path

from gtns_env.base.errors import GtnsError, SceneError
from gtns_env.base.progress import with_progress
from gtns_env.scenarios.fleets.fleet import FleetScene
from gtns_env.scenarios.scenario import Scenario, scene_for

_AMPLE = 150e6  # bytes that a slot with a horizon of 10 seldom exceeds
_SAMPLE = 7  # slots from which the mean is estimated
_BYTES_AN_EDGE = 600  # of a compiled scene whose edges have all been used


def check_memory(scenario: Scenario, slots: int) -> None:
    """Refuse so many slots of a varying scenario if they can't fit. In doubt, a few are measured."""
    memory = _memory()
    if slots * _AMPLE * max(scenario.horizon / 10, 1) ** 2 < memory:
        return
    edges = []
    for seed in with_progress(range(_SAMPLE), "scene", "Measuring scenes"):
        with suppress(SceneError):
            scene = scene_for(scenario, seed)
            roadmaps = (scene.fleet if isinstance(scene, FleetScene) else scene).roadmaps
            edges.append(sum(len(roadmap.edges) for roadmap in set(roadmaps)))
    if (needed := slots * _BYTES_AN_EDGE * sum(edges) / max(len(edges), 1)) > memory:
        raise GtnsError(
            f"pool: its scenes would take about {needed / 1e9:.0f} GB, and this machine has "
            f"{memory / 1e9:.0f}. Use a smaller pool, and refresh_pool to see more scenes. "
            "In traffic-v1 any number of scenes share a road."
        )


def _memory() -> float:
    """Return the bytes of the machine's memory or of its container's, or infinity if that is unknown."""
    memory = math.inf
    with suppress(AttributeError, ValueError, OSError):
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        memory = min(memory, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return memory
