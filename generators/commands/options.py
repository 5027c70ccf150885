"""Options that mean the same in every command, and how commands load a scenario."""

import json
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from gtns_env.datasets.dataset import Dataset
    from gtns_env.scenarios.scenario import Scenario

MAX_SEEDS = 1_000_000_000
MAX_WORKERS = 1024


def _override(text: str) -> tuple[str, Any]:
    key, equals, value = (part.strip() for part in text.partition("="))
    if not key or not equals:
        raise click.BadParameter(f"{text!r} is not KEY=VALUE. Write it as in --set horizon=12.")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value  # a word, whose quotes the shell has taken


def overrides_of(texts: Iterable[str]) -> dict[str, Any]:
    """Parse KEY=VALUE texts into a dict. A value is read as TOML, or else taken as a string."""
    values: dict[str, Any] = {}
    for key, value in map(_override, texts):
        values.pop(key, None)  # they apply in order, so a repeated key moves to the end
        values[key] = value
    return values


class Numbers(click.ParamType):
    """An option type that reads comma-separated numbers as a tuple."""

    name = "numbers"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return tuple(float(part) for part in value.strip("[]() ").split(","))
        except ValueError:
            self.fail(f"{value!r} is not a list of numbers. Write it as in 1,0.5,0.", param, ctx)


class Count(click.IntRange):
    """A whole number, which may be written as 1e9."""

    name = "whole number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if re.fullmatch(r"\d+(\.\d*|(\.\d+)?[eE]\+?\d{1,2})", str(value)) and float(value).is_integer():
            value = int(float(value))
        return super().convert(value, param, ctx)

    def _describe_range(self) -> str:
        return "" if self.min is None else super()._describe_range()


class _Path(click.Path):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if value == "":  # an unset shell variable, which would mean the current folder
            self.fail("it is empty. Give a path.", param, ctx)
        return super().convert(os.path.expanduser(value), param, ctx)  # noqa: PTH111 (it never raises)


SEED = Count()
FOLDER = _Path(file_okay=False, path_type=Path)
FILE = _Path(dir_okay=False, path_type=Path)
PATH = _Path(path_type=Path)

overrides = click.option(
    "--set",
    "overrides",
    metavar="KEY=VALUE",
    multiple=True,
    callback=lambda ctx, param, texts: overrides_of(texts),
    help="Override a field of the scenario, as in horizon=12. Repeatable.",
)
alpha = click.option("--alpha", type=float, help="Priority, from 0 to 1.  [default: the scenario's]")
weights = click.option(
    "--weights", type=Numbers(), metavar="W,W,...", help="One weight a car, instead of --alpha."
)
proximity = click.option(
    "--proximity", type=float, help="What driving near another car costs.  [default: the scenario's]"
)
seed = click.option(
    "--seed",
    type=SEED,
    metavar="S",
    help="Picks the starts, or in traffic the scene.  [default: the nominal starts, or scene 0]",
)
method = click.option(
    "--method",
    type=click.Choice(["auto", "split", "joint", "lavalle_hutchinson"]),
    help="The search.  [default: auto]",
)
budget = click.option(
    "--budget",
    type=Count(0),
    metavar="N",
    help="The work that one solve may do before it gives up, as in 1e9.",
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else.")
workers = click.option(
    "--workers",
    type=Count(1, MAX_WORKERS),
    metavar="N",
    help="Local processes.  [default: one a core]",
)
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead.")


def seeds(default: int | None = None, help: str = "Use seeds 0 to N - 1.") -> Any:
    return click.option(
        "--seeds",
        type=Count(1, MAX_SEEDS),
        default=default,
        show_default=default is not None,
        metavar="N",
        help=help,
    )


def values(flag: str, help: str) -> Any:
    """Return an option that takes a list, a grid or random samples. The last one given counts."""

    def last(ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]) -> str | None:
        if len(texts) > 1:
            click.echo(f"Only the last {flag} counts. For several values, write {flag} 0,0.5,1.", err=True)
        return texts[-1] if texts else None

    return click.option(flag, metavar="VALUES", multiple=True, callback=last, help=help)


def open_scenario(source: str | Path, overrides: Mapping[str, Any]) -> "Scenario":
    """Load a scenario, and say on standard error what was assumed about it."""
    from gtns_env.scenarios.loading import load_scenario

    return _with_notes(load_scenario(source, overrides))


def open_scene(source: str | Path, overrides: Mapping[str, Any], seed: int | None) -> "Scenario":
    """Load a scenario as `open_scenario` does, and return the scene of a seed."""
    from gtns_env.scenarios.loading import load_scenario

    return _with_notes(load_scenario(source, overrides).at(seed))


def _with_notes(scenario: "Scenario") -> "Scenario":
    for note in scenario.notes:
        click.echo(f"{scenario.name}: {note}", err=True)
    return scenario


def open_dataset(folder: Path, out: Path) -> "Dataset":
    """Open a dataset to make `out` from. Refuse damaged files, and an `out` inside its tables."""
    from gtns_env.base.errors import GtnsError
    from gtns_env.datasets.dataset import load_dataset
    from gtns_env.datasets.manifest import read_manifest

    dataset, shards = load_dataset(folder), read_manifest(folder).shards
    for table in dataset.table_names:
        if out.resolve().is_relative_to((folder / table).resolve()):
            raise GtnsError(f"{folder / table} may hold only the dataset's own files. Give another --out.")
        for shard in shards:
            if damage := shard.damage(folder, table):
                raise GtnsError(
                    f"{folder / table / shard.name} {damage}. Run the dataset's gtns generate command again."
                )
    if not dataset.is_complete:
        click.echo(f"{folder} is not finished. Only the episodes written so far are used.", err=True)
    return dataset


def print_json(values: Mapping[str, Any]) -> None:
    click.echo(json.dumps(values, allow_nan=False))
