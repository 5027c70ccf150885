"""`gtns verify`."""

import sys
from contextlib import closing
from pathlib import Path

import click

from generators.commands import options

MOST_SHOWN = 50


@click.command()
@click.argument("folder", metavar="DIR", type=options.FOLDER)
@click.option("--quick", is_flag=True, help="Don't solve the games again, so take proofs on trust.")
@click.option("--independent", is_flag=True, help="Also ask a checker that shares no code with the planner.")
@click.option(
    "--sample", type=options.Count(1), metavar="N", help="Check the episodes of N seeds.  [default: all]"
)
@options.workers
def verify(folder: Path, quick: bool, independent: bool, sample: int | None, workers: int | None) -> None:
    """Check every file and episode of a dataset.

    Exits with 1 if anything is wrong. It checks:

    \b
    - each shard's size, checksum and schema, and that no shard is stray
    - the sweep's episodes, seeds, weights and splits, and alpha's intervals
    - that the controls give each state within 1 mm and 1 mrad, inside the limits
    - collisions, closed moves, arrivals, costs, behaviours, pairs and hashes
    - the scenes and notes, made again
    - each action, label, observation and reward, by driving the episode again
    - that each plan, first or later, is an equilibrium
    - each status and bound, by solving the game again
    """
    from tqdm import tqdm

    from generators.verification.verify import Verification

    verification, count = Verification(folder), 0
    faults = verification.faults(
        solve_again=not quick, independent=independent, sample=sample, workers=workers
    )
    with closing(faults):
        for count, fault in enumerate(faults, 1):
            if count <= MOST_SHOWN:
                tqdm.write(fault, file=sys.stdout)
    for note in verification.notes:
        click.echo(note, err=True)
    if count:
        shown = f" (the first {MOST_SHOWN} are shown)" if count > MOST_SHOWN else ""
        fix = verification.retired.fix or "Its gtns generate command makes missing and changed shards again."
        fix += verification.earlier.advice
        raise click.ClickException(f"{folder} has {count:,} fault{'s' if count > 1 else ''}{shown}. {fix}")
    trusted = " Proofs of optimality and of failure were not checked." if quick else ""
    verdict = f"is sound: all {verification.episodes:,} episodes pass"
    if unchecked := verification.unchecked.total():
        verdict = (
            f"has sound files. Of its {verification.episodes:,} episodes, {verification.checked:,} pass and "
            f"{unchecked:,} could not be checked"
        )
    elif verification.checked < verification.episodes:
        verdict = f"has sound files, and a sample of {verification.checked:,} of its episodes passes"
    click.echo(f"{folder} {verdict}.{trusted}{verification.retired.caveat}")
    if independent:
        click.echo(verification.summary.in_words())
