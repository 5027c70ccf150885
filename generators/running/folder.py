"""A folder of tables that one run at a time may fill, and that the same command carries on filling.

The manifest is the truth: a shard counts once it is listed there, and anything else is done again.
"""

import errno
import hashlib
import json
import shutil
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import pyarrow as pa
from filelock import FileLock, Timeout

from generators.running.copies import COPIES, compare_copies, copy_file, reads_originals
from generators.running.definitions import changed_keys, is_other_road, other_road
from generators.running.job import BatchResult, Job
from generators.running.provenance import earlier_release
from generators.running.runner import run_tasks
from generators.running.shards import SHARD_BYTES, STAGING, ShardWriter, Tables, publish
from gtns_env.base.errors import GtnsError
from gtns_env.base.interrupts import uninterrupted
from gtns_env.datasets.manifest import MANIFEST, Manifest, Shard, read_manifest
from gtns_env.legacy.manifests import (
    RESUMABLE_RELEASES,
    comparable_definition,
    comparable_sweep,
    refuse_retired,
    resuming_hint,
)
from gtns_env.scenarios.scenario import Scenario

Schemas = Mapping[str, pa.Schema]
Check = Callable[[Path, Manifest], None]

LOCK = ".lock"
# A shard is also closed once it is as old as the run was when it opened, within these bounds in seconds.
# That limits what kill -9 can waste, and a long run still makes few files.
SHARD_SECONDS = (5.0, 600.0)
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
_MIXED = (
    "gtns-env {} began it, and {} searches in another way: its proofs agree, but it finds other unproven "
    "plans. The manifest marks the shards that it adds. For rows of one search, give another --out."
)
_AGAIN = "What was finished is kept: the same command carries on."


class RunFolder:
    """A folder that is being filled with shards. `open_run` makes it, and holds its lock."""

    def __init__(self, path: Path, manifest: Manifest, schemas: Schemas, packages: Mapping[str, str]) -> None:
        self.path, self.manifest, self._schemas = path, manifest, schemas
        self._other_packages = dict(sorted(packages.items() - manifest.packages.items()))
        self._shard: ShardWriter | None = None
        self._started = time.monotonic()

    def fill(self, job: Job[Tables], *, workers: int | None = None, scheduler: str | None = None) -> None:
        """Run the tasks that no shard holds yet."""
        already = sum(job.count(shard.tasks) for shard in self.manifest.shards)
        missing = self.manifest.missing_tasks
        if already:
            news = "carrying on" if missing else "nothing is left to do"
            print(f"{self.path} already holds {already:,} {job.unit}s: {news}.", file=sys.stderr)
        if missing and (release := self._other_packages.get("gtns-env")):
            print(_MIXED.format(self.manifest.packages["gtns-env"], release), file=sys.stderr)
        try:
            with closing(
                run_tasks(job, missing, workers=workers, scheduler=scheduler, already=already)
            ) as run:
                for done in run:
                    with self._writing():
                        self._add(done)
        except KeyboardInterrupt:
            raise KeyboardInterrupt(_AGAIN) from None
        finally:
            with self._writing():
                self._close_shard()

    def write_text(self, name: str, text: str) -> None:
        """Put a file beside the manifest, atomically."""
        self._write(name, text.encode())

    def _write(self, name: str, content: bytes) -> None:
        path, staged = self.path / name, self.path / STAGING / Path(name).name
        if not path.is_file() or path.read_bytes() != content:
            path.parent.mkdir(parents=True, exist_ok=True)
            staged.write_bytes(content)
            publish(staged, path)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """Hold back interrupts during a write, and abandon the open shard if the write fails."""
        with uninterrupted():
            try:
                yield
            except Exception:
                if self._shard is not None:
                    self._shard.abandon()
                    self._shard = None
                raise

    def _add(self, done: BatchResult[Tables]) -> None:
        """Add a batch to the open shard, and close that once it is large or old enough."""
        if self._shard is not None and self._shard.tasks.stop != done.tasks.start:
            self._close_shard()
        if self._shard is None:
            self._shard = ShardWriter(self.path, self._schemas, done.tasks.start)
        if COPIES in done.result:
            self._keep_copies(done.result.pop(COPIES))
        self._shard.add(done.tasks, done.result)
        lifetime = min(max(self._shard.opened - self._started, SHARD_SECONDS[0]), SHARD_SECONDS[1])
        if self._shard.bytes >= SHARD_BYTES or time.monotonic() - self._shard.opened >= lifetime:
            self._close_shard()

    def _keep_copies(self, copies: pa.Table) -> None:
        """Write the copies of logs that are new. The manifest lists them with its next shard."""
        for row in copies.to_pylist():
            listed = self.manifest.scenarios[row["scenario"]].copies
            if listed is not None and row["number"] not in listed:
                self._write(copy_file(row["scenario"], row["number"]), row["content"])
                listed[row["number"]] = hashlib.sha256(row["content"]).hexdigest()

    def _close_shard(self) -> None:
        if self._shard is not None:
            versions = {"packages": self._other_packages} if self._other_packages else {}
            self._list([*self.manifest.shards, self._shard.finish().model_copy(update=versions)])
            self._shard = None

    def _list(self, shards: list[Shard]) -> None:
        """Write the manifest with these shards."""
        manifest = self.manifest.model_copy(update={"shards": sorted(shards, key=lambda s: s.first_task)})
        self.write_text(MANIFEST, json.dumps(manifest.model_dump(exclude_unset=True), indent=1) + "\n")
        self.manifest = manifest

    def _clean(self, scenarios: Sequence[Scenario], check: Check | None) -> None:
        """Forget damaged shards, and remove the files of those that an earlier run never listed.

        Nothing changes before the last refusal is past, and more seeds count only once a shard has some.
        """
        whole = []
        for shard in self.manifest.shards:
            faults = [f"{t}/{shard.name} {how}" for t in self._schemas if (how := shard.damage(self.path, t))]
            if faults:
                print(f"{faults[0]}: making its shard again.", file=sys.stderr)
            else:
                whole.append(shard)
        mended = compare_copies(self.path, self.manifest, scenarios)
        if check:
            check(self.path, self.manifest.model_copy(update={"shards": whole}))
        (self.path / STAGING).mkdir(exist_ok=True)
        for name, content in mended.items():
            self._write(name, content)
        if not whole or whole != self.manifest.shards or not self.manifest.missing_tasks:
            self._list(whole)
        names = {shard.name for shard in whole}
        for table in self._schemas:
            (self.path / table).mkdir(exist_ok=True)
            for file in (self.path / table).glob(f"part-{'[0-9]' * 12}.parquet"):
                if file.name not in names:
                    file.unlink()


@contextmanager
def open_run(
    path: Path,
    wanted: Manifest,
    schemas: Schemas,
    earlier: Mapping[int, Schemas] | None = None,
    scenarios: Sequence[Scenario] = (),
    check: Check | None = None,
) -> Iterator[RunFolder]:
    """Lock a folder that is new, or that holds the same sweep with at most as many seeds.

    `earlier` has the schemas of other format versions: a folder stays in the one in which it was begun.
    `scenarios` are those of the `wanted` manifest. `check` may refuse the folder, given its sound shards.
    """
    _manifest_to_resume(path, wanted, scenarios)  # before the lock too, so that a refusal leaves no trace
    try:
        path.mkdir(parents=True, exist_ok=True)
        with _locked(path):
            try:
                manifest = _manifest_to_resume(path, wanted, scenarios)
                schemas = (earlier or {}).get(manifest.format_version, schemas)
                folder = RunFolder(path, manifest, schemas, wanted.packages)
                folder._clean(scenarios, check)
                yield folder
            finally:
                with suppress(OSError):
                    shutil.rmtree(path / STAGING)
    except Timeout:
        raise GtnsError(f"Another run is writing to {path}. Wait for it, or give another --out.") from None
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise GtnsError(f"There is no room left for {path}. Free some space. {_AGAIN}") from None


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(path / LOCK, blocking=False))
        except (NotImplementedError, OSError) as error:
            if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
                raise
            print(f"{path} is on a filesystem without locks. Start no other run in it.", file=sys.stderr)
        yield


def _manifest_to_resume(path: Path, wanted: Manifest, scenarios: Sequence[Scenario]) -> Manifest:
    """Return the folder's own manifest with the wanted seeds, or the wanted one if it has no shard.

    Refuse a folder that holds anything else.
    """
    if not (path / MANIFEST).exists():
        names = [file.name for file in path.iterdir()] if path.is_dir() else []
        if others := sorted(name for name in names if name[0] != "." and name != "lost+found"):
            raise GtnsError(f"{path} holds other files, such as {others[0]}. Give a new or empty --out.")
        return wanted
    found = read_manifest(path, wanted.format)
    if not found.shards:
        return wanted  # a run that failed at once must not block the corrected command
    refuse_retired(path, (record.definition for record in found.scenarios))
    if difference := _difference(path, found, wanted, scenarios):
        raise GtnsError(
            f"{path} holds a different sweep: {difference}. "
            "Give another --out, or repeat the first command; only --seeds may be raised."
        )
    if (release := found.packages.get("gtns-env")) not in (wanted.packages["gtns-env"], *RESUMABLE_RELEASES):
        raise GtnsError(f"gtns-env {release} wrote {path}. Install that release, or give another --out.")
    for old, new in zip(found.scenarios, wanted.scenarios, strict=True):
        # Other libraries and processors may round otherwise. As in `gtns verify`, the graph must be the same.
        if [each.graph_hash for each in old.roadmaps] != [each.graph_hash for each in new.roadmaps]:
            pins = " ".join(
                f"{name}=={v}" for name, v in sorted(found.packages.items() - wanted.packages.items())
            )
            fix = f"install {pins}" if pins else "carry on where it was begun"
            raise GtnsError(
                f"{path} has other roadmaps for {old.name} than are built here. Give another --out, or {fix}."
            )
    return found.model_copy(update={"sweep": wanted.sweep, "tasks": wanted.tasks})


def _difference(path: Path, found: Manifest, wanted: Manifest, scenarios: Sequence[Scenario]) -> str | None:
    """Describe the first difference that keeps `wanted` from extending `found`, or return None.

    Another road is refused here, since the command is not at fault.
    """
    release, sweep = found.packages.get("gtns-env"), comparable_sweep(found.sweep)
    earlier = earlier_release(found)
    names = [record.name for record in found.scenarios]
    if names != [record.name for record in wanted.scenarios]:
        return f"its scenarios are {', '.join(names)}"
    for key in found.sweep | wanted.sweep:
        old, new = sweep.get(key), wanted.sweep.get(key)
        if old != new and key != "seeds":
            return f"{key} was {json.dumps(old):.80}, and is now {json.dumps(new):.80}"
    for old, new, scenario in zip(found.scenarios, wanted.scenarios, scenarios, strict=True):
        asked = scenario.to_dict() if reads_originals(old) else new.definition
        keys = changed_keys(comparable_definition(old.definition, release, asked), asked, bool(earlier))
        if is_other_road(keys):
            raise GtnsError(other_road(path, old.name, earlier))
        if keys:
            return f"the scenario {old.name} had other fields or another --set{resuming_hint(old.notes)}"
    if found.shards[-1].end_task > wanted.tasks:
        return f"it has {found.sweep.get('seeds')} seeds"
    return None
