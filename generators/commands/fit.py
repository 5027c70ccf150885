"""`gtns fit`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from generators.commands import options, recordings

if TYPE_CHECKING:
    from gtns_env.evaluation.human_logs.fitting import Fit


@click.command()
@recordings.shared_options(scenes=40)
@click.option(
    "--rounds",
    type=options.Count(1, 100),
    default=3,
    show_default=True,
    metavar="N",
    help="How often each parameter is varied, at most.",
)
@click.option("--out", type=options.FILE, help="The file to write.  [default: drivers.toml]")
def fit(
    paths: tuple[Path, ...],
    overrides: dict[str, Any],
    alpha: float,
    budget: int,
    as_json: bool,
    rounds: int,
    out: Path | None,
    **sampling: Any,
) -> None:
    """Find the drivers whose equilibria lie nearest to recorded human driving.

    RECORDING is as for gtns compare. Any scenario takes the file that this writes, with --set drivers=FILE.

    It fits effort, habit, haste, proximity, personal space and the price of a lane change, and tunes the IDM
    of gtns compare on the same scenes. A key that you --set is held at that value.
    """
    from gtns_env.evaluation.human_logs.fitting import fit_game, fit_idm
    from gtns_env.evaluation.human_logs.trials import label_of
    from gtns_env.rendering.files import whole_file
    from gtns_env.scenarios.fitted import changed_drivers, text_of

    out = _writable(out or Path("drivers.toml"))
    start = recordings.drivers_of(overrides, recordings.UNFITTED)[1]
    unset = [key for key in ("caution", "haste") if getattr(start.driver, key) is None]
    start = changed_drivers(start, {f"driver.{key}": 1.0 for key in unset})
    held = [f"{key}.{part}" for key, value in overrides.items() if isinstance(value, dict) for part in value]
    held += overrides
    trials = recordings.trials_in(paths, sampling)
    scenes = list(trials)
    recordings.tell_notes(trials)
    game = fit_game(scenes, start, held, rounds, alpha, budget)
    idm = fit_idm(scenes, game.drivers, held, rounds)
    drivers = changed_drivers(
        idm.drivers, {"fitted_on": sorted({*start.fitted_on, *map(label_of, trials.used)})}
    )
    with whole_file(out) as partial:
        partial.write_text(text_of(drivers), encoding="utf-8", newline="\n")
    fits, cars = {"gtns": game, "idm": idm}, sum(len(trial.logged_poses) for trial in scenes)
    if as_json:
        found = {"cars": cars, "scenes": len(scenes), "drivers": drivers.model_dump(exclude_none=True)}
        searches = {
            name: {k: v for k, v in own._asdict().items() if k != "drivers"} for name, own in fits.items()
        }
        account = recordings.account_of(trials, sampling, alpha, budget)
        options.print_json({"version": recordings.JSON_VERSION} | found | searches | account)
    else:
        click.echo(
            f"cars: {cars}; scenes: {len(scenes)}. Errors are means over 1 to 5 s, on these same scenes."
        )
        for name, own in fits.items():
            click.echo("\n".join(_lines(name, own)))
    click.echo(f"Wrote {out}", err=True)


def _writable(out: Path) -> Path:
    """Return `out`, after checking that it can be written and would replace nothing but a drivers file."""
    from gtns_env.base.errors import GtnsError
    from gtns_env.rendering.files import whole_file
    from gtns_env.scenarios.fitted import read_drivers

    if out.suffix.lower() != ".toml":
        raise GtnsError(f"--out: got {out}. End the file's name with .toml.")
    if out.exists():
        try:
            read_drivers(out)
        except GtnsError:
            raise GtnsError(
                f"{out} is there, and holds something other than drivers. Give another --out."
            ) from None
    with whole_file(probe := out.with_name(f".{out.name}.probe")) as partial:
        partial.touch()
    probe.unlink()
    return out


def _lines(name: str, found: "Fit") -> Iterator[str]:
    """Yield the lines that describe a fit: its errors, and each parameter with the values that do as well."""
    from operator import attrgetter

    ending = "" if found.settled else "; more --rounds may lower it"
    yield f"\n{name}: from {found.before:.2f} m to {found.after:.2f} m, in {found.tried} settings{ending}"
    for key, errors in found.profiles.items():
        value = attrgetter(key)(found.drivers) or 0.0
        near = [each for each, error in errors.items() if error <= 1.02 * min(errors.values())]
        alike = f"within 2%: {', '.join(f'{each:g}' for each in near)}" if len(near) > 1 else ""
        yield f"  {key:<20}{value:<7g}{'not determined' if len(near) == len(errors) else alike}".rstrip()
