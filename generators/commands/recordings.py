"""The options and the output that `gtns compare` and `gtns fit` share."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from generators.commands import options

if TYPE_CHECKING:
    from gtns_env.evaluation.human_logs.trials import Trials
    from gtns_env.scenarios.fitted import Drivers

JSON_VERSION = 1
UNFITTED = "none"

_MOST_NOTED = 3  # files whose notes are printed


def _alpha(ctx: click.Context, param: click.Parameter, text: str) -> float:
    """Parse --alpha. "all" means 0.5, since the best of all alphas is always shown as well."""
    try:
        value = 0.5 if text.strip().lower() == "all" else float(text)
    except ValueError:
        value = -1.0
    if not 0 <= value <= 1:
        raise click.BadParameter(f"got {text!r}. Give a number from 0 to 1.")
    return value


def shared_options(scenes: int) -> Callable[[Any], Any]:
    """Return a decorator that adds the shared options. `scenes` is the default of --scenes."""

    def count(flag: str, default: int, most: int | None, help: str) -> Any:
        kind = options.Count(0 if flag == "--budget" else 1, most)
        return click.option(flag, type=kind, default=default, show_default=True, metavar="N", help=help)

    decorators = [
        click.argument("paths", metavar="RECORDING...", nargs=-1, required=True, type=options.PATH),
        click.option(
            "--set",
            "overrides",
            metavar="KEY=VALUE",
            multiple=True,
            callback=lambda ctx, param, texts: options.overrides_of(texts),
            help="drivers=FILE, or a key of such a file, as in driver.effort=0.2. Repeatable.",
        ),
        click.option(
            "--alpha", default="0.5", callback=_alpha, metavar="A", help="Priority.  [default: 0.5]"
        ),
        count("--cars", 4, 40, "The most that play in a scene."),
        count("--scenes", scenes, None, "Use only the first so many."),
        count("--budget", 2_000_000, 10**15, "The most work that one solve may do."),
        click.option("--blind", is_flag=True, help="Forecast the scripted users too, from their starts."),
        click.option("--map", type=options.FILE, help="The tracks' map, if it does not lie with them."),
        options.as_json,
    ]

    def decorate(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def drivers_of(overrides: Mapping[str, Any], default: str) -> tuple[str, "Drivers"]:
    """Return the name that `drivers` is set to, and those drivers with the other keys changed."""
    from gtns_env.base.errors import GtnsError
    from gtns_env.evaluation.human_logs.equilibria import completed
    from gtns_env.scenarios.fitted import Drivers, changed_drivers, read_drivers

    rest = dict(overrides)
    name = rest.pop("drivers", default)
    for key in rest.keys() & {"cars", "alpha", "budget", "map"}:
        raise GtnsError(f"--set {key}: here that is an option. Write --{key} {rest[key]}.")
    drivers = completed(changed_drivers(Drivers() if name == UNFITTED else read_drivers(name), rest, "--set"))
    if drivers.driver.timed_arrival is not None:
        raise GtnsError("driver.timed_arrival: in traffic, time is always counted finely. Remove it.")
    return str(name), drivers


def trials_in(paths: Sequence[Path], sampling: Mapping[str, Any]) -> "Trials":
    from gtns_env.evaluation.human_logs.trials import Sampling, Trials

    return Trials(paths, Sampling(**sampling))


def tell_notes(trials: "Trials") -> None:
    """Print on standard error what the readers assumed, and what became of the vehicles."""
    noted = [(name, notes) for name, notes in trials.notes.items() if notes]
    for name, notes in noted[:_MOST_NOTED]:
        for note in notes:
            click.echo(f"{Path(name).name}: {note}", err=True)
    if len(noted) > _MOST_NOTED:
        click.echo(f"{len(noted) - _MOST_NOTED} more files have notes, which --json gives.", err=True)
    click.echo(trials.account(), err=True)


def account_of(trials: "Trials", sampling: Mapping[str, Any], alpha: float, budget: int) -> dict[str, Any]:
    """Return the JSON keys that record the options and how the scenes were chosen."""
    return {
        "alpha": alpha,
        "budget": budget,
        "most_cars": sampling["cars"],
        "blind": sampling["blind"],
        "cut_short": trials.cut_short,
        "vehicles": dict(trials.vehicles),
        "notes": trials.notes,
    }
