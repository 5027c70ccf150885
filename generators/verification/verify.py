"""Checks a whole dataset: its manifest, its files, then every episode."""

from collections import defaultdict
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path

import pyarrow as pa
from tqdm import tqdm

from generators.dataset.episodes import SweepJob
from generators.dataset.schedule import Case, Schedule
from generators.dataset.sweep import Sweep
from generators.running.job import Job
from generators.running.provenance import package_version, roadmap_record
from generators.running.runner import run_tasks
from generators.verification.episode import Row, check_claim, check_episode
from generators.verification.files import UNREADABLE, TableFile, check_shard, name_episodes, stray_files
from generators.verification.retired import SKIPPED, check_retired
from gtns_env.base.settings import validate
from gtns_env.datasets.columns import Columns, to_columns
from gtns_env.datasets.dataset import Dataset, by_episode
from gtns_env.datasets.manifest import MANIFEST, Manifest, Shard, read_manifest
from gtns_env.datasets.retired import RetiredScenario
from gtns_env.datasets.scenarios import retired_scenario
from gtns_env.datasets.schema import FORMATS, SCHEMAS
from gtns_env.planner.solve import solve


@dataclass
class _EpisodeChecks(Job[list[str]]):
    folder: Path
    schedule: Schedule
    shards: list[Shard]  # the readable ones
    version: int  # of the format
    solve_again: bool
    same_release: bool
    _open: dict[str, list[TableFile]] = field(default_factory=dict)

    def count(self, tasks: range) -> int:
        return len(self.schedule.episodes(tasks))

    def prepare(self) -> None:
        replace(self, solve_again=False, _open={}).run(self.shards[0].tasks[:1])
        if self.solve_again:
            SweepJob(self.schedule).prepare()

    def run(self, tasks: range) -> list[str]:
        shard = next(shard for shard in self.shards if tasks.start in shard.tasks)
        ids = self.schedule.episodes(tasks)
        try:
            if shard.name not in self._open:
                self._open = {
                    shard.name: [TableFile(self.folder / t / shard.name, t, self.version) for t in SCHEMAS]
                }
            episodes, trajectories, transitions = (file.read(ids) for file in self._open[shard.name])
        except UNREADABLE as error:
            return [f"{name_episodes(ids)}: their rows in {shard.name} can't be read ({error})"]
        rows = defaultdict(list)
        for row in episodes.to_pylist():
            rows[row["episode_id"]].append(row)
        motion, steps = _columns_of(trajectories, ids), _columns_of(transitions, ids)
        return [
            f"episode {case.episode_id} ({case.scenario.name}, seed {case.seed}): {fault}"
            for case, *own in zip(
                (c for t in tasks for c in self.schedule.cases(t)), motion, steps, strict=True
            )
            for fault in self._check(case, rows[case.episode_id], *own)
        ]

    def _check(self, case: Case, rows: list[Row], motion: Columns, steps: Columns) -> Iterator[str]:
        if len(rows) != 1:
            yield (
                f"is in the episodes table {len(rows)} times"
                if rows
                else "is missing from the episodes table"
            )
            return
        if isinstance(case.scenario, RetiredScenario):
            yield from check_retired(case, rows[0], motion, steps)
            return
        game, sweep = case.game(), self.schedule.sweep
        faults = list(check_episode(case, game, rows[0], motion, steps))
        yield from faults
        if self.solve_again and not faults:
            fresh = solve(game, method=sweep.method, budget=sweep.budget)
            yield from check_claim(rows[0], fresh, self.same_release)


def _columns_of(table: pa.Table, ids: range) -> Iterator[Columns]:
    found = by_episode(table)
    return (to_columns(found.get(episode, table.slice(0, 0))) for episode in ids)


class Verification:
    """Reads nothing but the folder, and runs no code that the folder names."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._manifest = folder, read_manifest(folder)
        dataset = Dataset(folder, self._manifest)
        sweep = validate(Sweep, self._manifest.sweep, f"{folder / MANIFEST}: sweep")
        scenarios = [retired_scenario(dataset, n) or dataset.scenario(n) for n in dataset.scenario_names]
        self._schedule = Schedule(sweep, scenarios)
        self.episodes = len(self._schedule.episodes(range(self._schedule.tasks)))
        self.retired = [record.name for record in self._manifest.scenarios if record.is_retired]
        self.notes = [f"{name}: {SKIPPED}" for name in self.retired]

    def faults(self, *, solve_again: bool = True, workers: int | None = None) -> Generator[str, None, None]:
        manifest, schedule, version = self._manifest, self._schedule, self._manifest.format_version
        if manifest.tasks != schedule.tasks:
            yield f"{MANIFEST} counts {manifest.tasks:,} tasks, but its sweep has {schedule.tasks:,}"
            return
        if changed := list(self._scenario_faults(manifest)):
            yield from changed
            return  # every episode would fail for this one cause
        for tasks in manifest.missing_tasks:
            yield f"{name_episodes(schedule.episodes(tasks))}: missing, as the run did not finish"
        yield from stray_files(self._folder, manifest)
        shards = []
        for shard in tqdm(manifest.shards, unit="shard", delay=2, leave=False):
            faults, readable = check_shard(self._folder, shard, schedule.episodes(shard.tasks), version)
            yield from faults
            shards += [shard] if readable else []
        job = _EpisodeChecks(self._folder, schedule, shards, version, solve_again, self._same_release)
        with closing(run_tasks(job, [shard.tasks for shard in shards], workers=workers)) as run:
            for done in run:
                yield from done.result

    @property
    def _same_release(self) -> bool:
        written = self._manifest.packages.get("gtns-env"), self._manifest.format_version
        return written == (package_version("gtns-env"), max(FORMATS))

    def _scenario_faults(self, manifest: Manifest) -> Iterator[str]:
        for record, scenario in zip(manifest.scenarios, self._schedule.scenarios, strict=True):
            if isinstance(scenario, RetiredScenario):
                continue
            built = [roadmap_record(roadmap) for roadmap in scenario.roadmaps]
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
