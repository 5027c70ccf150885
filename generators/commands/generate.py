"""`gtns generate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from generators.commands import options

if TYPE_CHECKING:
    from generators.dataset.counts import Counts


@click.command()
@click.argument("sources", metavar="SCENARIO...", nargs=-1)
@options.values("--alpha", help="Priorities, from 0 to 1; or all.  [default: the scenario's]")
@click.option(
    "--weights",
    metavar="W,W,...",
    multiple=True,
    help="One weight a car, instead of --alpha. Repeatable; or random:COUNT.",
)
@options.values("--proximity", help="Costs of driving near another car.  [default: the scenario's]")
@options.seeds(help="Use seeds 0 to N - 1.  [default: 10]")
@click.option("--out", type=options.FOLDER, required=True, help="The dataset's folder.")
@click.option("--sweep", "file", type=options.FILE, help="A sweep TOML. Flags replace its values.")
@click.option(
    "--draw-seed",
    type=options.SEED,
    metavar="S",
    help="Seeds the random draws and the perturbations.  [default: 0]",
)
@click.option(
    "--perturb", type=float, metavar="P", help="The chance that a car takes another action than the expert's."
)
@options.overrides
@options.method
@options.budget
@options.workers
@options.scheduler
def generate(
    sources: tuple[str, ...],
    out: Path,
    file: Path | None,
    overrides: dict[str, Any],
    workers: int | None,
    scheduler: str | None,
    **flags: Any,
) -> None:
    """Solve a sweep of games and write a Parquet dataset.

    Each SCENARIO is a built-in name, or the path of a scenario TOML, a track CSV or a map.

    VALUES are a list (0,0.5,1), a grid with both ends (0:1:5), or samples for each seed (random:0:1:5), up to
    1,000 of them. Each scenario takes the --weights of its own length, so traffic needs --set cars=N for
    them. random:COUNT samples vectors uniformly from those that sum to 1.

    A seed picks the starts, which repeat past a scenario's last. In traffic and on a map it picks the scene.

    --alpha all gives each equilibrium that some alpha selects, once, with its interval. A game's intervals
    run from 0 to 1 without a gap. One can be a single point, and a game with no plan has one row.

    The same command carries on after an interruption, and extends the dataset if --seeds is raised. A shard
    is closed at 2 GiB of uncompressed rows, or by age: after 5 s at first, rising to ten minutes.
    """
    from generators.dataset.generation import write_dataset
    from generators.dataset.sweep import SweepFile, read_sweep, refuse_sweep_files, with_flags
    from generators.running.ahead import compiling_ahead
    from generators.running.runner import check_backend

    check_backend(workers, scheduler)
    refuse_sweep_files(sources)
    base = read_sweep(file) if file else SweepFile()
    sweep = with_flags(base, flags)
    scenarios = [options.open_scenario(source, base.set | overrides) for source in sources or base.scenarios]
    with compiling_ahead(scenarios, sweep.proximity != (0,), sweep.method, workers):
        for scenario in scenarios:
            if not scenario.varies and sweep.seeds > len(scenario.starts):
                click.echo(
                    f"{scenario.name}: has {len(scenario.starts):,} starts; later seeds repeat them.",
                    err=True,
                )
        click.echo(_summary(out, write_dataset(out, sweep, scenarios, workers=workers, scheduler=scheduler)))


def _summary(out: Path, counts: "Counts") -> str:
    from generators.dataset.counts import in_words, total

    lines = [f"{out} holds {total(counts).total():,} episodes: {in_words(total(counts))}"]
    for name, tally in counts.items():
        parts = {kind: in_words(labels) for kind, labels in tally.labels.items() if labels}
        parts |= tally.remarks()
        lines += [name, *(f"  {kind:<10} {text}" for kind, text in parts.items() if text)]
    return "\n".join(lines)
