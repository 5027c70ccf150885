"""`gtns benchmark`."""

import click

from generators.commands import options


@click.command()
@click.option(
    "--policy",
    required=True,
    metavar="POLICY",
    help="A function (observation, info) -> action, as in mine.py:act; or one of ours, such as idm.",
)
@click.option("--scenes", type=options.Count(1), metavar="N", help="Play only the first N.  [default: all]")
@options.as_json
@options.workers
@options.scheduler
def benchmark(
    policy: str, scenes: int | None, as_json: bool, workers: int | None, scheduler: str | None
) -> None:
    """Score a policy on held-out roads, beside the baselines.

    The policy drives car 0 of gtns/Traffic-v1, with that environment's observations and actions, among
    drivers that react. The scenes are fixed, and even over the layouts.

    It prints collisions, those at fault, progress, comfort and regret, with 95% intervals, overall and by
    layout. Regret is a trip's cost minus that of its best response, or 100 s if the trip fails.
    """
    from generators.benchmark import run_benchmark
    from generators.running.runner import check_backend
    from gtns_env.evaluation.benchmark.summary import describe

    check_backend(workers, scheduler)
    summary = run_benchmark(policy, scenes, workers=workers, scheduler=scheduler)
    if as_json:
        options.print_json(summary)
    else:
        click.echo(describe(summary))
