"""The paper's mismatch experiment on its scenarios: the table of docs/run-a-mismatch.md, and its causes.

    python scripts/figures/mismatch_table.py            # print four tables
    python scripts/figures/mismatch_table.py --write    # and put the first in docs/run-a-mismatch.md

- Rates. "Crossed figures" is the share of pairs of distinct equilibria that collide, among the settings of
  the paper's figures. "Shared" is the control's collisions, open loop and under MPC.
- Open loop. "Plans differ" counts the seeds on which the beliefs select different plans, and "Bodies touch"
  the collisions that remain with no clearance. "Warning" is the median time to the crash from the first step
  at which one of its cars is not where the other expected.
- MPC, in runs. Two columns count the collisions of a variant: with no safe action, a car that finds no
  equilibrium drives on along its last plan; in the other, cars replan at every third step only.
- The time per replan.

It exits with 1 if cars that share a belief collide.
"""

import argparse
import re
import sys
from dataclasses import fields, replace
from functools import cache
from pathlib import Path
from statistics import median

from tqdm import tqdm

from gtns_env import Roadmap, load_scenario
from gtns_env.agents.expert.fallback import safe_paths
from gtns_env.evaluation.mismatch.experiment import Belief, design_experiment
from gtns_env.evaluation.mismatch.plans import Solver
from gtns_env.evaluation.mismatch.runs import run_seed
from gtns_env.evaluation.mismatch.summary import summarise
from gtns_env.game.paths import collisions
from gtns_env.sim.crashes import latest_crashes
from gtns_env.sim.policy import Policy
from gtns_env.sim.rollout import rollout
from gtns_env.sim.simulator import begin_episode

PAGE = Path(__file__).parents[2] / "docs/run-a-mismatch.md"
MARKS = "<!-- table: scripts/figures/mismatch_table.py --write -->", "<!-- end of table -->"
HEAD_START = 8.0  # metres more, when following at a large distance
RARELY = 3  # steps between replans, in the variant that sees less

# For each row, the (alpha, proximity) of the paper's figures, and what the paper says of it under MPC.
_PRIORITIES, _GAPS = [(0, 0), (1, 0)], [(0.5, 0), (0.5, 0.25), (0.5, 0.5)]
ROWS = {
    "intersection": (_PRIORITIES, "not named"),
    "highway_merge": ([(0, 0), (0.25, 0.62), (0.75, 1.87), (1, 2.5)], "collides"),
    "opposing_lane_overtake": ([(0, 0), (0.25, 0.25), (0.5, 0.5)], "collides"),
    "racetrack_overtake": (_PRIORITIES, "not named"),
    "narrow_overtake": (_PRIORITIES, "not named"),
    "following_distance": (_GAPS, "not named"),
    "following_distance, far": (_GAPS, "no collision"),
}


def scenario_of(row):
    scenario = load_scenario(row.split(",")[0])
    if "," not in row:
        return scenario
    leader = scenario.to_dict()["cars"][1]
    moved = {
        "cars.1.start.progress": leader["start"]["progress"] + HEAD_START,
        "cars.1.start_range.progress": [end + HEAD_START for end in leader["start_range"]["progress"]],
    }
    return load_scenario(scenario, moved)


def measure(row, seeds):
    """The cells of the row in each table. All its experiments share their solves."""
    scenario, solver = scenario_of(row), Solver(budget=None)
    figures = {Belief(scenario.weights(alpha), proximity): "" for alpha, proximity in ROWS[row][0]}

    def run(mode, shared=False, crossed=False):
        experiment = design_experiment(scenario, mode, shared=shared)
        experiment = replace(experiment, matrix=figures if crossed else {experiment.shared: ""})
        progress = tqdm(range(seeds), f"{row}, {mode}", unit="run", leave=False, disable=None)
        runs = [run_seed(experiment, seed, solver) for seed in progress]
        return experiment, [run for run in runs if run.paths], summarise(experiment, runs)

    _, blind_runs, blind = run("open-loop", crossed=True)
    experiment, mpc_runs, mpc = run("mpc")
    controls = [run(mode, shared=True)[2]["outcomes"]["collision"] for mode in ("open-loop", "mpc")]
    rates = {
        "Driven": len(mpc_runs),
        "Open loop": rate(blind),
        "Crossed figures": share(blind["matrix"]["colliding_pairs"], blind["matrix"]["pairs"]),
        "MPC": rate(mpc),
        "Paper, MPC": ROWS[row][1],
        "Shared": f"{controls[0]}, {controls[1]}",
    }
    causes = open_loop_causes(scenario, blind_runs), mpc_causes(experiment, mpc_runs, mpc, solver)
    return [rates, *causes, timing(mpc)], sum(controls)


def open_loop_causes(scenario, runs):
    crashes = [run for run in runs if run.crash]
    return {
        "Plans differ": sum(len({str(held["paths"]) for held in run.expectations}) > 1 for run in runs),
        "Collisions": len(crashes),
        "Bodies touch": sum(bodies_touch(scenario, run) for run in crashes),
        "Warning, s": f"{median(map(warning, crashes)):.1f}" if crashes else "-",
    }


def mpc_causes(experiment, runs, summary, solver):
    def collisions_if(**variant):
        return sum(variant_collides(experiment, run.seed, solver, **variant) for run in runs)

    outcomes = summary["outcomes"]
    return {
        "Collisions": outcomes["collision"],
        "Fell back": summary["fallbacks"]["runs"],
        "Collided after it": summary["fallbacks"]["collisions"],
        "With no safe action": collisions_if(safe=False),
        f"Replanning every {RARELY} s": collisions_if(every=RARELY),
        "Deadlocks": outcomes["deadlock"],
        "Timeouts, dead ends": outcomes["timeout"] + outcomes["dead_end"],
    }


def timing(summary):
    seconds = summary["replan_seconds"]
    times = {f"{name}, ms": f"{1e3 * seconds[name]:.1f}" for name in ("median", "mean", "max")}
    return {"Replans": seconds["count"], **times, "Out of budget": summary["unproven_solves"]}


def rate(summary):
    low, high = summary["collision_interval"]
    return f"{summary['collision_rate']:.0%} ({100 * low:.0f} to {100 * high:.0f})"


def share(part, whole):
    return f"{part / whole:.0%} of {whole:,}" if whole else "none differ"


def warning(run):
    """Seconds to an open-loop crash from when one of its cars could first see the other leave its plan."""
    pair = run.crash["striker"], run.crash["struck"]
    expected = {held["agent"]: held["paths"] for held in run.expectations}
    surprises = [
        step
        for car, other in (pair, pair[::-1])
        for step, (planned, driven) in enumerate(zip(expected[car][other], run.paths[other], strict=False))
        if planned != driven
    ]
    return max(run.crash["time"] - min(surprises, default=0), 0.0)  # the scenarios' steps last 1 s


def bodies_touch(scenario, run):
    """Whether the cars' own plans collide with their clearances taken away."""
    game, own = scenario.game(seed=run.seed), {held["agent"]: held["paths"] for held in run.expectations}
    robots = [replace(robot, roadmap=bare(robot.roadmap)) for robot in game.robots]
    return bool(collisions(replace(game, robots=robots), [own[car][car] or run.paths[car] for car in own]))


@cache
def bare(roadmap):
    parts = {part.name: getattr(roadmap, part.name) for part in fields(Roadmap) if part.init}
    return Roadmap(**parts | {"body": roadmap.vehicle.bare_body})


class Variant(Policy):
    """MPC that replans `every` few steps. Unless `safe`, a car with no equilibrium keeps to its last plan."""

    def __init__(self, beliefs, solver, every, safe):
        self.beliefs, self.solver, self.every, self.safe, self.paths = beliefs, solver, every, safe, {}

    def act(self, world, cars):
        for car in cars:
            self.paths[car] = rest = self.paths.get(car, ())[1:]
            if world.step % self.every == 0 or not rest:
                solved = self.solver.solve(world, self.beliefs[car]).paths
                self.paths[car] = solved.get(car, () if self.safe else rest)
        return [
            world.compiled.action_along(car, self.paths[car] or safe_paths(world, [car], {})[car])
            for car in cars
        ]


def variant_collides(experiment, seed, solver, every=1, safe=True):
    world = begin_episode(experiment.scenario, experiment.scenario.game(seed=seed), seed)
    policy = Variant(experiment.beliefs, solver, every, safe)
    return "collision" in rollout(world, policy, until=latest_crashes).reasons


def markdown(rows):
    names = ["Scenario", *next(iter(rows.values()))]
    lines = [names, ["---"] * len(names)]
    lines += [[re.sub(r"^\w+", r"`\g<0>`", row), *map(str, cells.values())] for row, cells in rows.items()]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"some of: {'; '.join(ROWS)}")
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--write", action="store_true", help="replace the table in docs/run-a-mismatch.md")
    arguments = parser.parse_args()
    if not set(arguments.rows) <= set(ROWS) or arguments.seeds < 1:
        parser.error("give rows that --help lists, and at least 1 seed")
    if arguments.write and (arguments.rows or arguments.seeds != 100):
        parser.error("the page holds every row at 100 seeds: give --write alone")
    measured = {row: measure(row, arguments.seeds) for row in arguments.rows or ROWS}
    *tables, timings = (markdown({row: cells[k] for row, (cells, _) in measured.items()}) for k in range(4))
    print(*tables, timings, sep="\n\n")
    if arguments.write:
        new = iter(tables)
        pattern = re.compile(f"({MARKS[0]}\n).*?({MARKS[1]})", re.DOTALL)
        PAGE.write_text(
            pattern.sub(lambda old: f"{old[1]}\n{next(new)}\n\n{old[2]}", PAGE.read_text("utf-8")), "utf-8"
        )
    sys.exit(any(shared_collisions for _, shared_collisions in measured.values()))


if __name__ == "__main__":
    main()
