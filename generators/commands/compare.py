"""`gtns compare`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from generators.commands import options, recordings

_MEASURES = {"speed": "speed, m/s", "acceleration": "acceleration, m/s2", "time_gap": "time gap, s"}


@click.command()
@recordings.shared_options(scenes=200)
@click.option("--out", type=options.FOLDER, help="Draw a summary here, and each scene as .png and .html.")
def compare(
    paths: tuple[Path, ...],
    overrides: dict[str, Any],
    alpha: float,
    budget: int,
    as_json: bool,
    out: Path | None,
    **sampling: Any,
) -> None:
    """Compare equilibria with recorded human driving, beside constant velocity and IDM.

    RECORDING is an INTERACTION .csv, an Argoverse 2 .parquet, a CommonRoad file, or a folder of them.

    Every method forecasts 5 s. It is told the map, the lights, the players' starts and routes, and the tracks
    of everyone else. Both we and IDM have the parameters that were fitted on NGSIM; --set drivers=FILE takes
    those of gtns fit, and --set drivers=none the defaults of a scenario.
    """
    from gtns_env.evaluation.human_logs.comparison import compare_methods
    from gtns_env.evaluation.human_logs.summary import summary_of
    from gtns_env.evaluation.human_logs.trials import label_of
    from gtns_env.scenarios.fitted import SHIPPED

    name, drivers = recordings.drivers_of(overrides, SHIPPED)
    trials, scores = recordings.trials_in(paths, sampling), []
    if out:  # matplotlib is slow to import
        from gtns_env.evaluation.human_logs import pictures

        pictures.check_folder(out)
    for number, trial in enumerate(trials):
        comparison = compare_methods(trial, drivers, alpha, budget)
        scores.append(comparison.score)
        if out:
            pictures.draw_scene(comparison, out / f"scene-{number:03d}")
    recordings.tell_notes(trials)
    hashes = {label.rpartition(" ")[2] for label in drivers.fitted_on}
    seen = [file.as_posix() for file in trials.used if label_of(file).rpartition(" ")[2] in hashes]
    found = summary_of(scores) | {"drivers": drivers.model_dump(exclude_none=True), "not_held_out": seen}
    if as_json:
        account = recordings.account_of(trials, sampling, alpha, budget)
        options.print_json({"version": recordings.JSON_VERSION} | found | account)
    else:
        click.echo("\n".join(line.rstrip() for line in _table(found, name, alpha)))
    if out:
        pictures.draw_summary(scores, out / "summary.png")
        click.echo(f"Drew summary.png and {len(scores)} scenes in {out}", err=True)


def _table(found: dict[str, Any], drivers: str, alpha: float) -> Iterator[str]:
    """Yield the lines that the command prints for a summary."""
    from gtns_env.evaluation.human_logs.comparison import LABELS, METHODS
    from gtns_env.evaluation.human_logs.summary import HORIZONS, LEAST_SCENES

    statuses = ", ".join(f"{count} {status}" for status, count in found["statuses"].items())
    counts = f"cars: {found['cars']}; scenes: {found['scenes']} ({statuses})"
    yield f"{counts}; drivers: {drivers}; alpha: {alpha:g}"
    if found["statuses"].keys() - {"optimal", "equilibrium"}:
        yield "A scene without a plan is scored as constant velocity."
    if seen := found["not_held_out"]:
        yield f"Not held out: the drivers were fitted on {len(seen)} of these files."
    first = found["first"]
    yield f"\n{'position error, m':<20}{'1 s':>7}{'3 s':>7}{'5 s':>7}  {'95% at 5 s':<17}same car first"
    for method in METHODS:
        errors = "".join(f"{found[f'error_at_{second}s'][method]:>7.2f}" for second in HORIZONS)
        span, same = _span(found["interval_at_5s"][method]), first["same"][method]
        yield f"{LABELS[method]:<20}{errors}  {span:<17}{same} of {first['conflicts']}"
    for method, gap in found["gtns_minus_baseline_at_5s"].items():
        yield f"{'gtns - ' + LABELS[method]:<34}{gap['mean']:>+7.2f}  {_span(gap['interval'])}"
    yield "* Chosen for each scene with hindsight, so it is no forecast."
    if found["scenes"] < LEAST_SCENES:
        yield f"An interval needs {LEAST_SCENES} scenes."

    yield f"\n{'10%, median, 90%':<20}" + "".join(f"{title:>21}" for title in _MEASURES.values())
    for name in ("people", *METHODS[:3]):
        cells = (_deciles(found["distributions"][measure][name]["deciles_1_5_9"]) for measure in _MEASURES)
        yield f"{LABELS[name]:<20}" + "".join(f"{cell:>21}" for cell in cells)
    regret = found["regret"]
    yield f"\n{'regret, s':<20}{_deciles(regret['deciles_1_5_9']):>21}"
    if regret["people"]:
        yield f"Of {regret['people']} people, on paths a mean {regret['path_error']:.2f} m from their own."
    if regret["colliding"] or regret["without_path"]:
        yield f"Left out: {regret['colliding']} whose paths collide, and {regret['without_path']} with none."


def _span(interval: list[float] | None) -> str:
    return f"{interval[0]:.2f} to {interval[1]:.2f}" if interval else "-"


def _deciles(values: list[float] | None) -> str:
    return "".join(f"{round(value, 1) + 0.0:>6.1f}" for value in values) if values else "-"
