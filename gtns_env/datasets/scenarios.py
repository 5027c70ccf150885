"""Builds a dataset's scenarios from their records in its manifest."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from gtns_env.datasets.manifest import ScenarioRecord
from gtns_env.legacy.manifests import is_retired
from gtns_env.legacy.retired import RetiredScenario, Trajectories
from gtns_env.scenarios.scenario import Scenario


@dataclass(frozen=True, eq=False)
class StoredScenario:
    """A scenario as a dataset holds it."""

    record: ScenarioRecord
    source: str  # what errors begin with
    episodes: Iterator[Trajectories]  # those with a plan, read only if the scenario is retired
    copies: Path  # the folder with the copies of its logs, if it reads any

    @cached_property
    def retired(self) -> RetiredScenario | None:
        """What is still known of the scenario, or None if this release can build its roadmaps."""
        if not is_retired(self.record.definition):
            return None
        return RetiredScenario(self.record.definition, len(self.record.roadmaps), self.episodes, self.source)

    def build(self) -> Scenario:
        return self.retired.rebuilt(self._build) if self.retired else self._build(self.record.definition)

    def notes(self) -> tuple[str, ...]:
        """Return the stored notes, or the scenario's own if the manifest has none."""
        if self.record.notes is not None:
            return tuple(self.record.notes)
        return (self.retired or self.build()).notes

    def _build(self, definition: dict[str, Any]) -> Scenario:
        if self.record.copies is not None:
            definition = definition | {"path": str(self.copies.absolute())}
        return Scenario.from_dict(definition, self.source)
