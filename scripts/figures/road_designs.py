"""A roundabout, a crossroads and signals under mismatch at equal flow: the table of docs/run-a-mismatch.md.

    python scripts/figures/road_designs.py            # print the table
    python scripts/figures/road_designs.py --write    # and put it in docs/run-a-mismatch.md

Only roads with four arms of one lane are used, all under one speed limit. Each has a few scenes, since more
roads narrow an interval faster than more scenes do.
"""

import argparse
import re
from itertools import count, islice
from pathlib import Path

from tqdm import tqdm

from gtns_env import load_scenario
from gtns_env.evaluation.mismatch.experiment import design_experiment
from gtns_env.evaluation.mismatch.plans import Solver
from gtns_env.evaluation.mismatch.runs import run_seed
from gtns_env.evaluation.mismatch.summary import summarise
from gtns_env.maps.layouts.catalogue import generated_road
from gtns_env.scenarios.fleets.seeds import NEXT_SCENE, road_of

PAGE = Path(__file__).parents[2] / "docs/run-a-mismatch.md"
MARKS = "<!-- table: scripts/figures/road_designs.py --write -->", "<!-- end of table -->"
LAYOUTS = "roundabout", "crossroads", "signals"
FLOW, SPEED_LIMIT, ROADS = 300, 13.9, 36  # vehicles an hour on each arm; m/s; of each layout
MODES = {"open-loop": ("Open loop", 3), "mpc": ("MPC", 2)}  # with the scenes on each road


def like_roads(scenario, layout):
    """Yield the least seed of each road that has four lanes in, and so four arms of one lane."""
    for seed in (seed for seed in count() if road_of(seed) == seed):
        lane_map, _ = generated_road(
            layout, scenario.at(seed).road_id.removeprefix(f"{layout}-"), SPEED_LIMIT
        )
        lanes = [lanelet for lanelet in lane_map.lanelets if lanelet.use == "road"]
        if len({lane.id for lane in lanes} - {key for lane in lanes for key in lane.successors}) == 4:
            yield seed


def measure(layout, roads):
    """Return the summary of each mode. The modes take turns, so that each road is built once."""
    scenario = load_scenario("traffic-v1", {"layout": layout, "flow": FLOW, "speed_limit": SPEED_LIMIT})
    experiments = {mode: design_experiment(scenario, mode) for mode in MODES}
    runs = {mode: [] for mode in MODES}
    for road in tqdm(islice(like_roads(scenario, layout), roads), layout, roads, leave=False, disable=None):
        for mode, (_, scenes) in MODES.items():
            seeds = range(road, road + scenes * NEXT_SCENE, NEXT_SCENE)
            runs[mode] += [run_seed(experiments[mode], seed, Solver(budget=None)) for seed in seeds]
    return {mode: summarise(experiments[mode], runs[mode]) for mode in MODES}


def cells(summary):
    flow, outcomes = summary["flow"], summary["outcomes"]
    return {
        "Driven": f"{summary['runs'] - outcomes['unsolved'] - outcomes['refused']} of {summary['runs']}",
        "Vehicles": flow["vehicles"],
        "Left out": flow["left_out"],
        "Crashes": flow["crashes"],
        "Per 1,000 vehicles": estimate(flow, "crashes_per_1000", ".0f"),
        "Mean closing speed, m/s": estimate(flow, "mean_closing_speed", ".1f"),
        "Solves out of budget": f"{summary['unproven_solves'] / summary['replan_seconds']['count']:.0%}",
    }


def estimate(flow, key, style):
    ends = flow[f"{key}_interval"]
    around = f" ({ends[0]:{style}} to {ends[1]:{style}})" if ends else ""
    return "-" if flow[key] is None else f"{flow[key]:{style}}{around}"


def table(roads):
    summaries = {layout: measure(layout, roads) for layout in LAYOUTS}
    rows = [
        {"Mode": name, "Layout": f"`{layout}`", **cells(summaries[layout][mode])}
        for mode, (name, _) in MODES.items()
        for layout in LAYOUTS
    ]
    lines = [rows[0], ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--roads", type=int, default=ROADS, help="of each layout")
    parser.add_argument("--write", action="store_true", help="replace the table in docs/run-a-mismatch.md")
    arguments = parser.parse_args()
    if arguments.roads < 1 or (arguments.write and arguments.roads != ROADS):
        parser.error(f"give at least 1 road, or --write alone: the page holds {ROADS}")
    print(text := table(arguments.roads))
    if arguments.write:
        pattern = re.compile(f"({MARKS[0]}\n).*?({MARKS[1]})", re.DOTALL)
        PAGE.write_text(pattern.sub(rf"\1\n{text}\n\n\2", PAGE.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    main()
