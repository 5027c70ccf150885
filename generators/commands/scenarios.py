"""`gtns scenarios`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from generators.commands import options

if TYPE_CHECKING:
    from gtns_env.scenarios.scenario import Scenario


@click.command()
@click.argument("source", metavar="[SCENARIO]", required=False)
@options.overrides
@click.option(
    "--seed",
    type=options.SEED,
    metavar="S",
    help="In traffic, the scene that --check and --plot build.  [default: 0]",
)
@click.option("--check", is_flag=True, help="Build the scenario and describe it, in place of printing it.")
@click.option("--plot", type=options.FILE, help="Also draw a car's roadmap to a .png or .svg file.")
@click.option("--car", type=int, default=0, show_default=True, help="Whose roadmap --plot draws.")
def scenarios(
    source: str | None, overrides: dict[str, Any], seed: int | None, check: bool, plot: Path | None, car: int
) -> None:
    """List the built-in scenarios, or print one as TOML to start from.

    SCENARIO is a built-in name, or the path of a scenario TOML, a track CSV or a map.
    """
    if source is None:
        if overrides or check or plot:
            raise click.UsageError("Name a scenario, as in: gtns scenarios intersection --check")
        click.echo(_listing())
    elif check or plot:
        scenario = options.open_scene(source, overrides, seed)
        if plot:
            _draw(scenario, car, plot)
        click.echo(_description(scenario))
    else:
        # As bytes, because TOML is UTF-8 whatever the console's code page.
        click.echo(_as_toml(source, overrides).encode(), nl=False)


def _listing() -> str:
    from gtns_env.base.text import read_toml
    from gtns_env.scenarios.catalogue import builtin_names, builtin_path

    width = max(map(len, builtin_names()))
    lines = [f"{'name':<{width}}  cars  description"]
    for name in builtin_names():
        tables = read_toml(builtin_path(name))
        cars = len(tables["cars"]) if "cars" in tables else "2-8"
        lines.append(f"{name:<{width}}  {cars:>4}  {tables['description']}")
    return "\n".join([*lines, "", "Start your own from one of them: gtns scenarios NAME > mine.toml"])


def _as_toml(source: str, overrides: dict[str, Any]) -> str:
    """Return a scenario as TOML. A built-in one without overrides is given as written, with its comments."""
    import tomli_w

    from gtns_env.base.text import read_text
    from gtns_env.scenarios.catalogue import builtin_names, builtin_path

    if source in builtin_names() and not overrides:
        return read_text(builtin_path(source))
    from gtns_env.scenarios.loading import load_scenario

    return tomli_w.dumps(load_scenario(source, overrides).to_dict())


def _description(scenario: "Scenario") -> str:
    from gtns_env.scenarios.scenario import scene_for
    from gtns_env.scenes.starts import UNREACHABLE, steps_alone

    alone = steps_alone(scenario.roadmaps, scenario.starts)
    starts = f"{len(scenario.starts):,} joint starts" if len(scenario.starts) > 1 else "one start"
    if scenario.layout:
        starts = f"one scene, with the layout {scenario.layout} on road {scenario.road_id}"
    lines = [
        f"{scenario.name}: {starts}, a horizon of {scenario.horizon} steps",
        "",
        "car     vertices      edges  steps alone  weight at alpha 0, 1",
    ]
    for car, (roadmap, ends) in enumerate(
        zip(scenario.roadmaps, scene_for(scenario).weight_ends, strict=True)
    ):
        steps = f"{alone[:, car].min()} to {alone[:, car].max()}"
        steps = "open end" if alone[:, car].min() >= UNREACHABLE else steps
        sizes = f"{len(roadmap.states):>9,} {len(roadmap.edges):>10,}"
        lines.append(f"car_{car:<2} {sizes}  {steps:>11}  {ends[0]:g}, {ends[1]:g}")
    return "\n".join(lines)


def _draw(scenario: "Scenario", car: int, path: Path) -> None:
    from gtns_env.base.errors import check_integer
    from gtns_env.rendering.roadmaps import draw_roadmap

    roadmap = scenario.roadmaps[check_integer("--car", car, 0, scenario.num_cars - 1)]
    draw_roadmap(roadmap, path, road=scenario.road, title=f"{scenario.name}: the roadmap of car {car}")
    click.echo(f"Drew {path}", err=True)
