"""`gtns plan`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from generators.commands import options

if TYPE_CHECKING:
    from gtns_env.game.game import Game
    from gtns_env.game.plan import Plan
    from gtns_env.planner.solve import Method
    from gtns_env.scenarios.scenario import Scenario

_MEANINGS = {
    "optimal": "an equilibrium, proven the best",
    "equilibrium": "an equilibrium, not proven the best; a larger --budget may prove it",
    "no_equilibrium": "collision-free plans exist, and none is an equilibrium",
    "infeasible": "no collision-free plan arrives in time; try --set horizon=N",
    "unknown": "no equilibrium was found; try a larger --budget",
}


@click.command()
@click.argument("source", metavar="SCENARIO")
@options.alpha
@options.weights
@options.proximity
@options.seed
@options.overrides
@options.method
@options.budget
@options.as_json
@click.option("--plot", type=options.FILE, help="Draw the plan to a .png, .svg, .pdf, .gif or .mp4 file.")
def plan(
    source: str,
    overrides: dict[str, Any],
    method: "Method | None",
    budget: int | None,
    as_json: bool,
    plot: Path | None,
    **setting: Any,
) -> None:
    """Solve one game and show its equilibrium.

    SCENARIO is a built-in name, or the path of a scenario TOML, a track CSV or a CommonRoad XML.
    """
    from gtns_env.planner.solve import solve

    if plot:  # matplotlib is slow to import
        from gtns_env.rendering.files import check_picture_path

        check_picture_path(plot)
    scenario = options.open_scenario(source, overrides)
    game = scenario.game(**setting)
    found = solve(game, method=method or "auto", budget=budget)
    behaviour = scenario.behaviour(game, found) if found.is_equilibrium else None
    if as_json:
        alpha = scenario.alpha if setting["alpha"] is None and not setting["weights"] else setting["alpha"]
        asked = {"scenario": scenario.name, "seed": setting["seed"], "alpha": alpha, "weights": game.weights}
        options.print_json(asked | {"proximity": game.proximity, **found.to_dict(), "behaviour": behaviour})
    else:
        click.echo(_summary(scenario, setting["seed"], game, found, behaviour))
    if plot:
        from gtns_env.rendering.plans import draw_plan

        draw_plan(scenario, game, found, plot)
        click.echo(f"Drew {plot}", err=True)


def _summary(
    scenario: "Scenario", seed: int | None, game: "Game", found: "Plan", behaviour: str | None
) -> str:
    starts = "nominal starts" if seed is None else f"seed {seed}"
    lines = [
        f"{scenario.name}, {starts}, proximity {game.proximity:g}",
        f"status       {found.status} ({_MEANINGS[found.status]})",
    ]
    if not found.is_equilibrium:
        return "\n".join(lines)
    bound = "" if found.status == "optimal" else f" (none is below {found.lower_bound:.4f})"
    lines += [f"behaviour    {behaviour}", f"global cost  {found.global_cost:.4f}{bound}", ""]
    arrivals = scenario.arrival_times(game, found)
    lines.append("car     weight      cost   arrival")
    for car, (weight, cost, time) in enumerate(zip(game.weights, found.costs, arrivals, strict=True)):
        arrival = f"{round(time, 2):g} s" if found.arrived[car] else "not yet"
        lines.append(f"car_{car:<2} {weight:>7.3g} {cost:>9.4f} {arrival:>9}")
    if driving := [f"car_{car}" for car, arrived in enumerate(found.arrived) if not arrived]:
        ending = game.horizon * game.robots[0].roadmap.dt
        lines += ["", f"Not arrived when the game ends, at {ending:g} s: {', '.join(driving)}."]
    return "\n".join(lines)
