"""Plans CommonRoad files, and has a referee that shares no code with gtns_env check each plan.

    python scripts/checks/check_commonroad.py PATH... [--seeds N] [--proximity L] [--alpha A] [--budget B]

It prints a Markdown table and what it found, and exits with 1 if a plan has a fault. The referee reads XML
only, so a .pb file needs its XML twin beside it.
"""

import argparse
import logging
import sys
import warnings
from pathlib import Path

import numpy as np
from commonroad_law import Trajectory
from commonroad_referee import referee

from gtns_env import Game, GtnsError, Plan, Scenario, load_scenario, solve
from gtns_env.rendering.trajectories import plan_trajectories
from gtns_env.scenarios.scenario import scene_for

HEADER = "File, Players, Others, Status, Faults, Excused, Least gap (m), Start moved (m), Start moved (m/s)"


def trips_of(scenario: Scenario, game: Game, plan: Plan) -> list[Trajectory]:
    """All that the referee is told: each player's id in the file, its size and its motion."""
    trips = []
    for player, robot, trip in zip(
        scene_for(scenario).traffic.players, game.robots, plan_trajectories(game, plan), strict=True
    ):
        corners = robot.roadmap.vehicle.footprint
        (length, width), ahead = np.ptp(corners, axis=0), corners[:, 0].mean()
        x, y, heading = trip.poses(trip.times).T
        poses = np.column_stack([x + ahead * np.cos(heading), y + ahead * np.sin(heading), heading])
        trips.append(
            Trajectory(player.id, player.problem, length, width, trip.times, poses, trip.states[:, 3])
        )
    return trips


def check(
    path: Path, seeds: int, budget: int | None, **setting: float | None
) -> tuple[list[str], list[str], int]:
    """The table's row, remarks, and the count of faults, over the recorded start and so many seeds."""
    try:
        scenario = load_scenario(path)
        if scenario.varies:
            raise GtnsError(f"{path}: its cars are drawn by the seed, so there is no recording to check.")
        games = {seed: scenario.game(seed=seed, **setting) for seed in (None, *range(seeds))}
    except GtnsError as error:
        return [path.name, "", "", "not checked", *[""] * 5], [str(error)], 0
    plans = {seed: solve(game, budget=budget) for seed, game in games.items()}
    seconds = scenario.horizon * scenario.roadmaps[0].dt
    verdicts = {
        seed: referee(path.with_suffix(".xml"), trips_of(scenario, games[seed], plan), seconds)
        for seed, plan in plans.items()
        if plan.is_equilibrium
    }
    found = [(seed, each) for seed, verdict in verdicts.items() for each in verdict.findings]
    remarks = [
        f"{path.name}{'' if seed is None else f', seed {seed}'}: {'excused ' * bool(each.excused)}"
        f"{each.kind} of {each.id} at {each.time:.2f} s, {each.what}"
        for seed, each in found
    ]
    statuses = [plan.status for plan in plans.values()]
    faults = sum(not each.excused for _, each in found)
    nearest = min((verdict.nearest for verdict in verdicts.values()), default=np.inf)
    moved = np.abs(verdicts[None].moved).max(axis=0) if None in verdicts else []
    row = [
        path.name,
        str(scenario.num_cars),
        str(max((verdict.users for verdict in verdicts.values()), default="")),
        ", ".join(f"{s} {statuses.count(s)}" if seeds else s for s in dict.fromkeys(statuses)),
        str(faults),
        str(len(found) - faults),
        f"{nearest:.2f}" if np.isfinite(nearest) else "",
        *([f"{each:.2f}" for each in moved] or ["", ""]),
    ]
    return row, remarks, faults


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.split("\n")[0])
    parser.add_argument("paths", nargs="+", type=Path)
    parser.add_argument("--seeds", type=int, default=0, help="also check the starts of seeds 0 to N - 1")
    parser.add_argument("--proximity", type=float)
    parser.add_argument("--alpha", type=float)
    parser.add_argument("--budget", type=int)
    options = vars(parser.parse_args())
    warnings.filterwarnings("ignore", module="commonroad")
    logging.getLogger("commonroad").setLevel(logging.ERROR)
    paths = [f for p in options.pop("paths") for f in (sorted(p.iterdir()) if p.is_dir() else [p])]
    print(f"| {HEADER.replace(', ', ' | ')} |\n{'|---' * len(HEADER.split(','))}|")
    remarks, faults = [], 0
    for path in (each for each in paths if each.suffix.lower() in (".xml", ".pb")):
        row, more, count = check(path, **options)
        print(f"| {' | '.join(row)} |", flush=True)
        remarks, faults = remarks + more, faults + count
    print("", *remarks, sep="\n")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
