"""`gtns mismatch`."""

import re
from pathlib import Path
from typing import Any

import click

from generators.commands import options

_CAR = r"\s*(?:car_?)?(\d{1,6})"


def _beliefs(ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]) -> dict[str, dict[str, Any]]:
    """Parse the --belief options into each car's settings."""
    beliefs: dict[str, dict[str, Any]] = {}
    for text in texts:
        if not (parts := re.fullmatch(_CAR + r"\.(\w+)\s*=(.*)", text)):
            raise click.BadParameter(f"{text!r} is not CAR.KEY=VALUE. Write it as in car_0.weights=1,0.5.")
        numbers = options.Numbers().convert(parts[3], param, ctx)
        value = numbers[0] if len(numbers) == 1 and parts[2] != "weights" else numbers
        beliefs.setdefault(f"car_{int(parts[1])}", {})[parts[2]] = value
    return beliefs


def _policies(ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]) -> dict[str, str]:
    """Parse the --policy options into each car's policy name."""
    names = {}
    for text in texts:
        if not (parts := re.fullmatch(_CAR + r"\s*=(.+)", text)):
            raise click.BadParameter(f"{text!r} names no seat. Write it as in car_0=my_policy.py:act.")
        names[f"car_{int(parts[1])}"] = parts[2].strip()
    return names


@click.command()
@click.argument("source", metavar="SCENARIO")
@click.option(
    "--mode",
    type=click.Choice(["open-loop", "mpc"]),
    default="open-loop",
    show_default=True,
    help="Plan once, or at every step.",
)
@click.option("--shared", is_flag=True, help="The control: every car holds the shared belief.")
@options.seeds(100)
@options.alpha
@options.weights
@options.proximity
@click.option(
    "--belief",
    "beliefs",
    metavar="CAR.KEY=VALUE",
    multiple=True,
    callback=_beliefs,
    help="A car's own alpha, weights or proximity, as in car_0.weights=1,0.5. Repeatable.",
)
@click.option(
    "--policy",
    "policies",
    metavar="CAR=POLICY",
    multiple=True,
    callback=_policies,
    help="Seat a function (observation, info) -> action, as in car_0=my_policy.py:act; or car_0=random.",
)
@options.values("--matrix-alpha", help="Cross the equilibria of these alphas, as in 0:1:5.")
@options.values("--matrix-proximity", help="And of these proximities, as in 0,0.62.")
@options.overrides
@options.budget
@options.as_json
@click.option("--out", type=options.FOLDER, help="A folder for Parquet tables, the heat map and a crash.")
@options.workers
@options.scheduler
def mismatch(
    source: str,
    seeds: int,
    policies: dict[str, str],
    overrides: dict[str, Any],
    as_json: bool,
    out: Path | None,
    workers: int | None,
    scheduler: str | None,
    **design: Any,
) -> None:
    """Count the crashes when the cars don't agree on an equilibrium.

    SCENARIO is a built-in name, or the path of a scenario TOML, a track CSV or a map.

    By default each car believes that only its own cost counts. --alpha or --weights, and --proximity, give
    the shared belief, whose plan is the yardstick of the cars' costs.

    With --out, the same command carries on after an interruption, and adds runs if --seeds is raised.
    """
    from generators.mismatch.evaluation import evaluate, evaluate_into
    from generators.running.ahead import compiling_ahead
    from generators.running.policies import NamedPolicy
    from generators.running.runner import check_backend
    from gtns_env.evaluation.mismatch.experiment import design_experiment
    from gtns_env.evaluation.mismatch.text import describe

    check_backend(workers, scheduler)
    swept = {
        key: _values(key, design[key])
        for key in ("matrix_alpha", "matrix_proximity")
        if design[key] is not None
    }
    design.update(swept)
    seated = {car: name if name == "random" else NamedPolicy(name) for car, name in policies.items()}
    for policy in seated.values():
        if isinstance(policy, NamedPolicy):
            policy.load()
    scenario = options.open_scenario(source, overrides)
    with compiling_ahead([scenario], design["proximity"] != 0, "auto", workers):
        experiment = design_experiment(scenario, policies=seated, **design)
        if out is None:
            summary = evaluate(experiment, seeds, workers=workers, scheduler=scheduler)
        else:
            summary = evaluate_into(out, experiment, seeds, workers=workers, scheduler=scheduler)
            crash = (
                ", and the first crash as crash.html and crash.gif"
                if summary["crashes"]
                else "; there was no crash to animate"
            )
            click.echo(f"{out} holds the tables, summary.json and matrix.png{crash}.", err=True)
    if as_json:
        options.print_json(summary)
    else:
        click.echo(describe(summary, matrix=bool(swept)))


def _values(key: str, text: str) -> tuple[float, ...]:
    """Parse a list or a grid of the matrix's alphas or proximities. Random samples are refused."""
    from generators.dataset.axes import Uniform, read_numbers
    from gtns_env.base.errors import GtnsError
    from gtns_env.game.game import MAX_WEIGHT

    flag = "--" + key.replace("_", "-")
    try:
        values = read_numbers(text, 1 if key == "matrix_alpha" else MAX_WEIGHT)
    except GtnsError as error:
        raise GtnsError(f"{flag}: {error}") from None
    if isinstance(values, Uniform):
        raise GtnsError(
            f"{flag}: the rows must be the same for every seed. Give a list or a grid, not draws."
        )
    return values
