"""Runs an experiment's seeds on the workers, with or without a folder."""

import json
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from generators.dataset.episodes import check_sampling
from generators.mismatch.job import MismatchJob, runs_in
from generators.mismatch.schema import FORMATS, SCHEMAS
from generators.running.copies import reads_originals
from generators.running.folder import RunFolder, open_run
from generators.running.policies import NamedPolicy
from generators.running.provenance import new_manifest
from generators.running.runner import run_tasks
from gtns_env.base.errors import GtnsError
from gtns_env.datasets.manifest import MISMATCH_FORMAT, Manifest
from gtns_env.datasets.parquet import open_parquet
from gtns_env.evaluation.mismatch.experiment import Experiment
from gtns_env.evaluation.mismatch.runs import Run
from gtns_env.evaluation.mismatch.summary import summarise
from gtns_env.scenarios.refusals import check_first_seeds


def evaluate(experiment: Experiment, seeds: int, **backend: Any) -> dict[str, Any]:
    """Run so many seeds, and return their summary. `backend` is `workers` or `scheduler`."""
    check_first_seeds([(experiment.scenario, range(seeds))])
    job = MismatchJob(experiment, with_trajectories=False)
    with closing(run_tasks(job, [range(seeds)], **backend)) as batches:
        return summarise(experiment, (run for done in batches for run in runs_in(done.result)))


def evaluate_into(out: Path, experiment: Experiment, seeds: int, **backend: Any) -> dict[str, Any]:
    """Fill a folder, or carry on filling it, then add the summary and the pictures."""
    check_sampling(experiment.scenario)
    check_first_seeds([(experiment.scenario, range(seeds))])
    manifest = new_manifest(MISMATCH_FORMAT, _sweep(experiment, seeds), [experiment.scenario], seeds)
    with open_run(out, manifest, SCHEMAS, FORMATS, [experiment.scenario], _check_knows_its_maps) as folder:
        folder.fill(MismatchJob(experiment, with_trajectories=True), **backend)
        summary = summarise(experiment, _stored_runs(folder))
        folder.write_text("summary.json", json.dumps(summary, indent=1, allow_nan=False) + "\n")
        from gtns_env.evaluation.mismatch.pictures import draw_matrix, draw_run  # matplotlib is slow to load

        draw_matrix(summary, out / "matrix.png")
        if summary["crashes"]:
            first = next(run for run in _stored_runs(folder) if run.crash)
            for name in "crash.html", "crash.gif":
                draw_run(experiment.scenario, first, out / name, summary["proximity"])
    return summary


def _check_knows_its_maps(out: Path, found: Manifest) -> None:
    """Refuse to add runs to a folder that holds nothing of the maps on which its runs were driven."""
    if found.shards and found.missing_tasks and reads_originals(found.scenarios[0]):
        raise GtnsError(
            f"{out} holds no copy of its recordings' maps, so new runs might be on other roads than its own. "
            "Give another --out."
        )


def _sweep(experiment: Experiment, seeds: int) -> dict[str, Any]:
    """Return the manifest's sweep, which holds every setting that affects the rows."""
    names = {car: p.identity() if isinstance(p, NamedPolicy) else p for car, p in experiment.policies.items()}
    return experiment.to_dict() | {
        "seeds": seeds,
        "policies": {f"car_{car}": name for car, name in names.items()},
        "matrix": [belief.to_dict() for belief in experiment.matrix],
    }


def _stored_runs(folder: RunFolder) -> Iterator[Run]:
    for shard in folder.manifest.shards:
        with (
            open_parquet(folder.path / "runs" / shard.name) as runs,
            open_parquet(folder.path / "timings" / shard.name) as timings,
        ):
            tables = {"runs": runs.read(), "timings": timings.read()}
        yield from runs_in(tables)
