"""The planner in dense traffic: status, CPU time, gap to the bound and memory, for each class of game.

    python scripts/benchmarks/benchmark_traffic.py --quick
    python scripts/benchmarks/benchmark_traffic.py --recordings ngsim/*.xml --log traffic.jsonl

`traffic_games.py` fixes the games. A solve starts with its roadmaps built and nothing known about its game,
and has its scenario's budget. A run goes on from its log, and a whole one takes over an hour.
"""

import argparse
import json
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from far_apart import far_apart
from planner_timing import timed_solve
from table1_games import cell_game
from traffic_games import CARS, FIRST_SEED, SCENES, SETTINGS, drawn_scenes, interacting, whole_recording

from gtns_env import Game, GtnsError, Scenario, load_scenario
from gtns_env.base.progress import with_progress
from gtns_env.planner.warm_up import warm_up

Row = dict[str, object]
Case = tuple[str, str, Callable[[], Iterator[Row]]]  # its class, its name there, and what measures it

JOINT_CAP = 200_000_000  # work: about two seconds


def measured(game: Game, budget: int | None, method: str = "auto") -> Row:
    warm_up(game.proximity > 0, game.personal_space is not None, method)
    plan, seconds, megabytes = timed_solve(game, method, budget, repeats=1)
    gap = plan.global_cost / plan.lower_bound - 1 if plan.is_equilibrium else None
    return {"status": plan.status, "seconds": seconds, "gap": gap, "megabytes": megabytes, "work": plan.work}


def sweep(load: Callable[[], Scenario], budget: int | None) -> Iterator[Row]:
    try:
        scene = load()
        games = [scene.game(alpha, proximity=proximity) for proximity, alpha in SETTINGS]
    except GtnsError as error:
        yield {"status": "refused", "why": str(error)}
        return
    counts = dict(zip(("meet", "chain"), interacting(games[0]), strict=True), cars=scene.num_cars)
    for (proximity, alpha), game in zip(SETTINGS, games, strict=True):
        yield {"proximity": proximity, "alpha": alpha, **counts, **measured(game, scene.budget_for(budget))}


def against_joint(load: Callable[[], Scenario], number: int, budget: int | None) -> Iterator[Row]:
    """The scenes take the settings in turn, since `joint` is slow."""
    scene, (proximity, alpha) = load(), SETTINGS[number % len(SETTINGS)]
    game = scene.game(alpha, proximity=proximity)
    auto, joint = measured(game, scene.budget_for(budget)), measured(game, JOINT_CAP, "joint")
    yield {"cars": scene.num_cars, **joint, "ratio": joint["seconds"] / auto["seconds"]}


def single(make: Callable[[], Game], budget: int | None = None) -> Iterator[Row]:
    game = make()
    counts = dict(zip(("meet", "chain"), interacting(game), strict=True), cars=len(game.robots))
    yield {**counts, **measured(game, budget)}


def cases(options: argparse.Namespace) -> Iterator[Case]:
    for cars in options.cars if "drawn" in options.parts else ():
        for name, load in drawn_scenes(cars, options.scenes, options.first):
            yield f"{cars} cars", name, partial(sweep, load, options.budget)
    for k, (name, load) in enumerate(drawn_scenes(4, options.scenes, options.first)):
        if "joint" in options.parts:
            yield "4 cars by joint", name, partial(against_joint, load, k, options.budget)
    for path in options.recordings:
        yield path.stem, "", partial(sweep, partial(whole_recording, path), options.budget)
    for cars in (8, 16, 32, 64) if "apart" in options.parts else ():
        yield f"{cars} cars apart", "", partial(single, partial(far_apart, cars, seed=options.first))
    if "released" in options.parts:
        for seed in range(options.scenes):
            for alpha in 0, 1:
                make = partial(load_scenario("highway_merge").game, alpha, proximity=0.62, seed=seed)
                yield "highway_merge, a zero weight", f"{seed} {alpha}", partial(single, make)
        make = partial(cell_game, "Generic Free", 12, 11, 0.62)
        yield "Generic Free, 12 cars", "", partial(single, make, options.budget)


def column(rows: list[Row], name: str) -> list[float]:
    return [row[name] for row in rows if row.get(name) is not None] or [np.nan]


def line(name: str, rows: list[Row]) -> str:
    statuses, seconds, gaps = (
        Counter(row["status"] for row in rows),
        column(rows, "seconds"),
        column(rows, "gap"),
    )
    counts = "".join(f"{np.mean(column(rows, each)):7.1f}" for each in ("cars", "meet", "chain"))
    return (
        f"{name:<32}{len(rows):6}{counts}{statuses.pop('optimal', 0) / len(rows):9.1%}"
        f"{np.median(seconds):9.3f}{max(seconds):8.2f}{np.median(gaps):8.2%}{max(gaps):8.1%}"
        f"{max(column(rows, 'megabytes')):7.0f}  {', '.join(f'{n} {s}' for s, n in sorted(statuses.items()))}"
    )


def report(rows: list[Row], by: str | None) -> None:
    classes: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        part = row["name"].split(" ")[0] if by == "layout" else row.get(by, "")
        classes[f"{row['class']}, {part}" if part != "" else row["class"]].append(row)
    print(
        f"{'':32}solves   cars   meet  chain  optimal median s worst s     gap   worst     MB  other statuses"
    )
    for name, own in classes.items():
        print(line(name, own))
    if np.isfinite(ratios := column(rows, "ratio")).all():
        print(f"auto is {np.exp(np.log(ratios).mean()):.1f} times as fast as joint, by the geometric mean.")
    print(
        "Means of cars: `meet` another if each drives as it would alone; `chain` is the largest such group."
    )


def main() -> None:
    parts = "drawn", "joint", "apart", "released"
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--quick", action="store_const", const=1, dest="scenes", help="one scene of a layout")
    parser.add_argument("--scenes", type=int, help=f"of each layout and size: {SCENES}")
    parser.add_argument("--first", type=int, default=FIRST_SEED, help="the first seed: tune on others")
    parser.add_argument("--cars", type=int, nargs="+", default=CARS)
    parser.add_argument("--parts", choices=parts, nargs="*", default=parts)
    parser.add_argument("--recordings", type=Path, nargs="+", default=(), help="CommonRoad files")
    parser.add_argument("--budget", type=lambda text: int(float(text)), help="in place of each scenario's")
    parser.add_argument("--by", choices=("layout", "alpha", "proximity"), help="divide the classes")
    parser.add_argument("--log", type=Path, help="a file with a line for each solve")
    parser.set_defaults(scenes=SCENES)
    options = parser.parse_args()
    log = options.log if options.log and options.log.exists() else None
    rows = [json.loads(text) for text in log.read_text().splitlines()] if log else []
    done = {(row["class"], row["name"]) for row in rows}
    left = [case for case in cases(options) if case[:2] not in done]
    for kind, name, measure in with_progress(left, "scene"):
        new = [{"class": kind, "name": name, **row} for row in measure()]
        rows += new
        if options.log:
            with options.log.open("a") as file:
                file.writelines(json.dumps(row) + "\n" for row in new)
    report(rows, options.by)


if __name__ == "__main__":
    main()
