"""Checks a whole dataset: its manifest, its files, then every episode."""

import random
from collections import Counter
from collections.abc import Generator, Hashable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from generators.dataset.episodes import Rows, warm_up_solves
from generators.dataset.schedule import Schedule
from generators.dataset.sweep import Sweep
from generators.legacy import RetiredChecks
from generators.running.copies import damaged_copies
from generators.running.job import Job
from generators.running.provenance import earlier_release, roadmap_records
from generators.running.runner import run_tasks
from generators.verification.earlier_maps import EarlierMaps
from generators.verification.files import UNREADABLE, TableFile, check_shard, name_episodes, stray_files
from generators.verification.group import GroupCheck, StoredRows
from generators.verification.independent_check import IndependentSummary
from gtns_env.base.progress import with_progress
from gtns_env.base.settings import validate
from gtns_env.datasets.dataset import Dataset, stored_scenario
from gtns_env.datasets.manifest import MANIFEST, Manifest, Shard, read_manifest
from gtns_env.datasets.schema import FORMATS
from gtns_env.game.paths import faults as path_faults
from gtns_env.legacy.retired import RetiredScenario
from gtns_env.planner.regret import regret


class _Findings(NamedTuple):
    faults: list[str]
    episodes: int
    summary: IndependentSummary
    unchecked: Counter[str]  # episodes, by scenario


@dataclass
class _EpisodeChecks(Job[_Findings]):
    """The job that checks the episodes of each task."""

    folder: Path
    schedule: Schedule
    shards: list[Shard]  # the readable ones
    version: int  # of the format
    check: GroupCheck
    independent: bool
    earlier: EarlierMaps
    _open: dict[str, list[TableFile]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.unit = self.schedule.unit

    def count(self, tasks: range) -> int:
        return self.schedule.count(tasks)

    def affinity(self, task: int) -> Hashable:
        return self.schedule.road_of(task)

    def prepare(self) -> None:
        for case, game, plan in warm_up_solves(self.schedule):
            Rows(Sweep()).add(case, game, plan)
            if plan.is_equilibrium and not path_faults(game, plan.paths):
                regret(game, plan.paths)

    def run(self, tasks: range) -> _Findings:
        shard = next(shard for shard in self.shards if tasks.start in shard.tasks)
        ids, tables = self.schedule.episodes(tasks), FORMATS[self.version]
        summary = IndependentSummary()
        try:
            if shard.name not in self._open:
                self._open = {
                    shard.name: [TableFile(self.folder / t / shard.name, t, self.version) for t in tables]
                }
            stored = StoredRows({file.table: file.read(ids) for file in self._open[shard.name]})
        except UNREADABLE as error:
            fault = f"{name_episodes(ids)}: their rows in {shard.name} can't be read ({error})"
            return _Findings([fault], 0, summary, Counter())
        faults, unchecked = [], Counter[str]()
        for task in tasks:
            name = self.schedule.scenarios[self.schedule.scenario_of(task)[0]].name
            groups = [] if name in self.earlier.unbuilt else list(self.schedule.groups(task))
            if not groups or self.earlier.has_other_scene(shard, groups[0], stored):
                unchecked[name] += len(stored.keys("episodes", self.schedule.episodes(range(task, task + 1))))
                continue
            faults += [
                f"episode {episode} ({name}, seed {group.seed}): {fault}"
                for group in groups
                for episode, fault in self.check.faults(group, stored, summary if self.independent else None)
            ]
        return _Findings(faults, len(stored.tables["episodes"]) - unchecked.total(), summary, unchecked)


class Verification:
    """The verification of one dataset.

    It reads nothing but the folder, and runs no code that the folder names.
    """

    def __init__(self, folder: Path) -> None:
        self._folder, self._manifest = folder, read_manifest(folder)
        dataset = Dataset(folder, self._manifest)
        sweep = validate(Sweep, self._manifest.sweep, f"{folder / MANIFEST}: sweep")
        stored = [stored_scenario(dataset, name) for name in dataset.scenario_names]
        self._schedule = Schedule(sweep, [each.retired or each.build() for each in stored])
        self.episodes = sum(s.files["episodes"].rows for s in self._manifest.shards if "episodes" in s.files)
        self.retired = RetiredChecks(dataset)
        self.notes = list(self.retired.notes)
        self.earlier = EarlierMaps(self._manifest, list(self._schedule.scenarios))
        self.checked, self.unchecked, self.summary = 0, Counter[str](), IndependentSummary()
        self._repeating: set[str] = set()

    def faults(
        self,
        *,
        solve_again: bool = True,
        independent: bool = False,
        sample: int | None = None,
        workers: int | None = None,
    ) -> Generator[str, None, None]:
        """Yield the faults of all files, and of the episodes of all seeds or of a `sample` of so many."""
        manifest, schedule, version = self._manifest, self._schedule, self._manifest.format_version
        if manifest.tasks != schedule.tasks:
            yield f"{MANIFEST} counts {manifest.tasks:,} tasks, but its sweep has {schedule.tasks:,}"
            return
        if changed := list(damaged_copies(self._folder, manifest)) or list(self._scenario_faults(manifest)):
            yield from changed
            return  # every episode would fail for this one cause
        for tasks in manifest.missing_tasks:
            yield f"{name_episodes(schedule.episodes(tasks))}: missing, as the run did not finish"
        yield from stray_files(self._folder, manifest)
        shards = []
        for shard in with_progress(manifest.shards, "shard"):
            faults, readable = check_shard(self._folder, shard, schedule.episodes(shard.tasks), version)
            yield from faults
            if readable:
                shards.append(shard)
        check = GroupCheck(
            schedule.sweep, solve_again, self._same_release, frozenset(self._repeating), self.retired
        )
        job = _EpisodeChecks(self._folder, schedule, shards, version, check, independent, self.earlier)
        spans = [
            range(max(shard.first_task, tasks.start), min(shard.end_task, tasks.stop))
            for tasks in self._sampled(sample)
            for shard in shards
        ]
        with closing(run_tasks(job, list(filter(None, spans)), workers=workers)) as run:
            for done in run:
                self.checked += done.result.episodes
                self.unchecked += done.result.unchecked
                self.summary.add(done.result.summary)
                yield from done.result.faults
        self.notes += self.earlier.notes(self.unchecked)

    def _sampled(self, count: int | None) -> list[range]:
        """Return the tasks of so many seeds, the same ones each time."""
        seeds, each = self._schedule.sweep.seeds, self._schedule.tasks_per_seed
        if count is None or count >= seeds:
            return [range(seeds * each)]
        sampled = sorted(random.Random(0).sample(range(seeds), count))
        return [range(seed * each, (seed + 1) * each) for seed in sampled]

    @property
    def _same_release(self) -> bool:
        return earlier_release(self._manifest) is None

    def _scenario_faults(self, manifest: Manifest) -> Iterator[str]:
        """Check the scenarios' roadmaps and notes, and record those whose solves must repeat exactly."""
        for record, scenario in zip(manifest.scenarios, self._schedule.scenarios, strict=True):
            if isinstance(scenario, RetiredScenario) or record.name in self.earlier.unbuilt:
                continue
            built = roadmap_records(scenario)
            if [r.graph_hash for r in built] != [r.graph_hash for r in record.roadmaps]:
                yield (
                    f"{record.name}: its definition in {MANIFEST} builds other roadmaps than were recorded. "
                    f"If the file is unchanged, verify with gtns-env {manifest.packages.get('gtns-env')}"
                )
            elif built != record.roadmaps:
                self.notes.append(
                    f"{record.name}: the roadmaps built here have the recorded graph but another content "
                    "hash, as happens on another processor. The episodes were checked against them."
                )
            elif self._same_release and record.notes != list(scenario.notes):
                yield f"{record.name}: its notes in {MANIFEST} are not those that its definition gives"
            elif self._same_release and built:  # equal in every bit, so this machine rounds as the writer's
                self._repeating.add(record.name)
