"""`gtns plan`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from generators.commands import options

if TYPE_CHECKING:
    from gtns_env.game.game import Game
    from gtns_env.game.plan import Plan
    from gtns_env.planner.solve import Method
    from gtns_env.scenarios.behaviours.pairs import Pair
    from gtns_env.scenarios.scenario import Scenario

Alphas = dict[str, Any]
Answer = tuple[Alphas, "Game", "Plan"]

JSON_VERSION = 1

_MEANINGS = {
    "optimal": "an equilibrium, proven the best",
    "equilibrium": "an equilibrium, not proven the best; a large --budget may prove it",
    "no_equilibrium": "collision-free plans exist, and none is an equilibrium",
    "infeasible": "no collision-free plan arrives in time; try --set horizon=N",
    "unknown": "no equilibrium was found; try a larger --budget",
}


def _alpha(ctx: click.Context, param: click.Parameter, text: str | None) -> float | str | None:
    if text is None or text.strip().lower() == "all":
        return text and "all"
    try:
        return float(text)
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a number. Give one from 0 to 1, or all.") from None


@click.command()
@click.argument("source", metavar="SCENARIO")
@click.option(
    "--alpha", callback=_alpha, metavar="A", help="Priority, from 0 to 1; or all.  [default: the scenario's]"
)
@options.weights
@options.proximity
@options.seed
@options.overrides
@options.method
@options.budget
@options.as_json
@click.option(
    "--plot", type=options.FILE, help="Draw the plan: .html for a player, or .png, .svg, .pdf, .gif or .mp4."
)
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

    SCENARIO is a built-in name, or the path of a scenario TOML, a track CSV or a map.

    --alpha all shows each equilibrium that some alpha selects. A player then has a slider across them,
    and other plots get a numbered file each.

    --json gives the plan's fields, its pairs and a format version; with --alpha all, a list of equilibria.
    The exit code is 0 whatever the status.
    """
    if plot:  # matplotlib is slow to import
        from gtns_env.rendering.files import check_picture_path

        check_picture_path(plot)
    seed, every = setting["seed"], setting["alpha"] == "all"
    if every and setting["weights"]:
        raise click.UsageError("Got both alpha and weights. Give one: alpha only sets the weights.")
    scenario = options.open_scene(source, overrides, seed)
    answers = list(_solved(scenario, method or "auto", budget, **setting))
    if as_json:
        objects = [_fields(scenario, seed, *answer) for answer in answers]
        shared = {key: objects[0][key] for key in ("scenario", "seed", "proximity")}
        options.print_json(
            {"version": JSON_VERSION} | (shared | {"equilibria": objects} if every else objects[0])
        )
    else:
        click.echo("\n\n".join(_summary(scenario, seed, *answer) for answer in answers))
    if plot:
        chosen = {"method": method, "budget": budget}
        title = _page_title(
            scenario, seed, answers[0], overrides | {k: v for k, v in chosen.items() if v is not None}
        )
        for path in _draw_answers(scenario, title, answers, plot, every):
            click.echo(f"Drew {path}", err=True)


def _draw_answers(
    scenario: "Scenario", title: str, answers: list[Answer], plot: Path, every: bool
) -> Iterator[Path]:
    """Draw the plans, and yield each file that is written: one player for all, or a picture of each."""
    from gtns_env.rendering.files import PAGES
    from gtns_env.rendering.plans import draw_plan
    from gtns_env.rendering.player.episodes import plan_episode
    from gtns_env.rendering.player.page import save_player
    from gtns_env.rendering.player.playback import Playback
    from gtns_env.rendering.scene import Scenery

    if plot.suffix.lower() in PAGES:
        episodes = [
            plan_episode(
                scenario, game, found, (alphas["alpha_low"], alphas["alpha_high"]) if every else None
            )
            for alphas, game, found in answers
        ]
        usual = sum(alphas["alpha_high"] <= scenario.alpha for alphas, *_ in answers[:-1]) if every else 0
        save_player(Playback(Scenery.of(scenario, answers[0][1]), episodes, usual), title, plot)
        yield plot
        return
    for number, (_, game, found) in enumerate(answers):
        path = plot.with_stem(f"{plot.stem}-{number}") if every else plot
        draw_plan(scenario, game, found, path)
        yield path


def _solved(
    scenario: "Scenario", method: "Method", budget: int | None, alpha: Any, weights: Any, **rest: Any
) -> Iterator[Answer]:
    """Yield the selected equilibrium with its alpha and game, or with alpha "all" each one of them."""
    from gtns_env.planner.solve import solve

    if alpha == "all":
        for low, high, found in scenario.equilibria(**rest, method=method, budget=budget):
            alphas: Alphas = {"alpha": (low + high) / 2, "alpha_low": low, "alpha_high": high}
            yield alphas, scenario.game(alphas["alpha"], **rest), found
    else:
        game = scenario.game(alpha, weights, **rest)
        alphas = {"alpha": scenario.alpha if alpha is None and not weights else alpha}
        yield alphas, game, solve(game, method=method, budget=scenario.budget_for(budget))


def _fields(
    scenario: "Scenario", seed: int | None, alphas: Alphas, game: "Game", found: "Plan"
) -> dict[str, Any]:
    """Return the JSON object of one plan."""
    from gtns_env.scenarios.behaviours.pairs import label_pairs

    return {
        "scenario": scenario.name,
        "seed": seed,
        **alphas,
        "weights": game.weights,
        "proximity": game.proximity,
        **found.to_dict(),
        "behaviour": scenario.behaviour(game, found) if found.is_equilibrium else None,
        "layout": scenario.layout,
        "pairs": [pair._asdict() for pair in label_pairs(scenario, game, found)],
    }


def _title(scenario: "Scenario", seed: int | None) -> str:
    if scenario.layout:
        return f"{scenario.name}, {scenario.layout}, seed {scenario.to_dict()['scene']}"
    return f"{scenario.name}, " + ("nominal starts" if seed is None else f"seed {seed}")


def _page_title(scenario: "Scenario", seed: int | None, answer: Answer, others: dict[str, Any]) -> str:
    """Return a player's title, which has every setting that made its plans."""
    alphas, game, _ = answer
    if alphas["alpha"] is None:
        priority = "weights " + ",".join(f"{weight:g}" for weight in game.weights)
    else:
        priority = "every alpha" if "alpha_low" in alphas else f"alpha {alphas['alpha']:g}"
    settings = (f"{key}={value}" for key, value in others.items())
    return ", ".join([_title(scenario, seed), priority, f"proximity {game.proximity:g}", *settings])


def _summary(scenario: "Scenario", seed: int | None, alphas: Alphas, game: "Game", found: "Plan") -> str:
    from gtns_env.scenarios.behaviours.pairs import label_pairs
    from gtns_env.scenarios.behaviours.traffic import explain_behaviour

    interval = (
        f", alpha {alphas['alpha_low']:.6g} to {alphas['alpha_high']:.6g}" if "alpha_low" in alphas else ""
    )
    lines = [
        f"{_title(scenario, seed)}, proximity {game.proximity:g}{interval}",
        f"status       {found.status} ({_MEANINGS[found.status]})",
    ]
    if found.conflict:
        cars = " and ".join(f"car_{car}" for car in found.conflict)
        lines.append(f"cause        {cars} would have no plan even without the other players")
    if not found.is_equilibrium:
        return "\n".join(lines)
    bound = "" if found.status == "optimal" else f" (none is below {found.lower_bound:.4f})"
    pairs = label_pairs(scenario, game, found) if scenario.lane_map else []
    lines += [
        f"behaviour    {explain_behaviour(scenario.behaviour(game, found), pairs, len(game.robots))}",
        f"global cost  {found.global_cost:.4f}{bound}",
        "",
    ]
    arrivals = scenario.arrival_times(game, found)
    lines.append("car     weight      cost   arrival")
    for car, (weight, cost, time) in enumerate(zip(game.weights, found.costs, arrivals, strict=True)):
        arrival = f"{round(time, 2):g} s" if found.arrived[car] else "not yet"
        lines.append(f"car_{car:<2} {weight:>7.3g} {cost:>9.4f} {arrival:>9}")
    if driving := [f"car_{car}" for car, arrived in enumerate(found.arrived) if not arrived]:
        ending = game.horizon * game.robots[0].roadmap.dt
        lines += ["", f"Not arrived when the game ends, at {ending:g} s: {', '.join(driving)}."]
    return "\n".join([*lines, *_pair_lines(pairs, len(game.robots))])


def _pair_lines(pairs: "list[Pair]", cars: int) -> Iterator[str]:
    from gtns_env.scenarios.behaviours.pairs import road_user_name

    if pairs:
        yield f"\n{'first':<12}{'second':<12}{'conflict':<11}time gap  right of way"
    for pair in pairs:
        agents = pair.first_agent, pair.second_agent, pair.right_of_way
        first, second, holder = ("-" if k is None else road_user_name(k, cars) for k in agents)
        yield f"{first:<12}{second:<12}{pair.kind or 'unclear':<11}{pair.time_gap:>6.1f} s  {holder}"
