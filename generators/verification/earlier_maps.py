"""What can be checked of the episodes that an earlier release made on a map or from recordings.

Reading maps and placing cars on them are corrected over time, so a seed may now give another scene. Its
episodes are then neither faults nor passes.
"""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from generators.dataset.schedule import Group
from generators.running.copies import reads_originals
from generators.running.provenance import earlier_release, roadmap_records
from generators.verification.group import StoredRows, scene_faults
from gtns_env.base.errors import GtnsError
from gtns_env.datasets.columns import group_by
from gtns_env.datasets.manifest import Manifest, ScenarioRecord, Shard
from gtns_env.scenarios.logs.window_source import log_folder
from gtns_env.scenarios.scenario import Scenario

_NEAR = 1e-3  # metres
_OTHER_SCENES = "this release makes other scenes of their seeds"


class EarlierMaps:
    """The scenarios of a dataset that an earlier release read from a map or from recordings."""

    def __init__(self, manifest: Manifest, scenarios: list[Any]) -> None:
        self._release = earlier_release(manifest)
        self._records: dict[str, ScenarioRecord] = {}
        self.unbuilt: dict[str, str] = {}  # why none of a scenario's games can be built as they were
        for record, scenario in zip(manifest.scenarios, scenarios, strict=True):
            on_map = isinstance(scenario, Scenario) and record.definition.keys() & {"lane_map", "path"}
            if on_map and self._release:
                self._records[record.name] = record
                if cause := _why_unbuilt(record, scenario):
                    self.unbuilt[record.name] = cause

    def has_other_scene(self, shard: Shard, group: Group[Any], stored: StoredRows) -> bool:
        """Return whether the earlier release sampled another scene for a group than this one does."""
        is_earlier = "gtns-env" not in (shard.packages or {}) and group.scenario.name in self._records
        if not (is_earlier and group.own_scene):
            return False
        return (
            bool(group.reason) or any(scene_faults(group, stored, False)) or not _same_roadmaps(group, stored)
        )

    def notes(self, unchecked: Counter[str]) -> Iterator[str]:
        """Say what was not checked, given how many episodes of each scenario were left out."""
        for name, record in self._records.items():
            if count := unchecked[name]:
                yield (
                    f"{name}: {count:,} of its episodes could not be checked, because "
                    f"{self.unbuilt.get(name, _OTHER_SCENES)}. Checked: their files' checksums, columns and "
                    "order. Not checked: their scenes, motion, costs, labels and equilibria. "
                    f"To check those, verify with {self._release}."
                )
            if name not in self.unbuilt and not reads_originals(record):
                yield (
                    f"{name}: the checks use the map as {self._release} read it, which the dataset "
                    "holds. Not checked: that this reading is right. The readers have been corrected since."
                )

    @property
    def advice(self) -> str:
        """Return what to add to a report of faults, which is empty if no scenario is concerned."""
        if not self._records:
            return ""
        names = ", ".join(self._records)
        return f" The games of {names} may have been corrected since, so verify with {self._release} too."


def _why_unbuilt(record: ScenarioRecord, scenario: Scenario) -> str | None:
    if reads_originals(record) and (folder := log_folder(scenario)):
        try:
            folder.copy(0)
        except GtnsError as error:
            return f"the dataset holds no copy of its recordings ({str(error).removesuffix('.')})"
    if [each.graph_hash for each in roadmap_records(scenario)] != [
        each.graph_hash for each in record.roadmaps
    ]:
        return "this release builds other roadmaps on its map"
    return None


def _same_roadmaps(group: Group[Any], stored: StoredRows) -> bool:
    """Return whether the stored paths begin at the starts, and name the places that the cars passed."""
    robots = group.scenario.game().robots
    for key in stored.keys("episodes", group.ids):
        episode = stored.episode(stored.of("episodes", key).to_pylist()[0])
        cars = group_by(episode.motion, "agent").values()
        for robot, path, rows in zip(robots, episode.row["paths"] or (), cars, strict=False):
            states = robot.roadmap.states
            places = np.column_stack([rows["x"], rows["y"]])[:: robot.roadmap.controls.shape[1]]
            if not path or None in path or len(path) != len(places):
                continue  # a fault, and no sign of another scene
            if (
                path[0] != robot.start
                or max(path) >= len(states)
                or abs(states[path, :2] - places).max() > _NEAR
            ):
                return False
    return True
