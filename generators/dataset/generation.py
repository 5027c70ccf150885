"""Writes a dataset, or carries on with one."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from generators.dataset.card import CARD, card
from generators.dataset.counts import Counts, count_episodes
from generators.dataset.earlier_roads import check_earlier_roads
from generators.dataset.episodes import SweepJob, check_sampling
from generators.dataset.schedule import Schedule
from generators.dataset.sweep import Sweep
from generators.running.folder import open_run
from generators.running.provenance import new_manifest
from gtns_env.datasets.dataset import load_dataset
from gtns_env.datasets.manifest import DATASET_FORMAT
from gtns_env.datasets.schema import FORMATS, SCHEMAS
from gtns_env.scenarios.refusals import check_first_seeds
from gtns_env.scenarios.scenario import Scenario


def write_dataset(
    out: Path,
    sweep: Sweep,
    scenarios: Sequence[Scenario],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Counts:
    """Fill `out` with the sweep's episodes, and count all that it then holds."""
    schedule = Schedule(sweep, scenarios)
    for scenario in scenarios:
        check_sampling(scenario)
    wanted = new_manifest(DATASET_FORMAT, sweep.to_dict(), scenarios, schedule.tasks)
    check_first_seeds((scenario, range(sweep.seeds)) for scenario in scenarios)
    with open_run(
        out, wanted, SCHEMAS, FORMATS, scenarios, partial(check_earlier_roads, scenarios)
    ) as folder:
        folder.fill(SweepJob(schedule), workers=workers, scheduler=scheduler)
        counts = count_episodes(load_dataset(out))
        folder.write_text(CARD, card(folder.manifest, scenarios, counts))
    return counts
