"""Generates traffic, trains small networks on it, and lets them drive every car on roads that are new.

    pip install torch
    python scripts/examples/learn_traffic.py data/learning --maps town.xodr junction.osm

It keeps the datasets and the networks in the folder, and carries on from what it finds there.
docs/learning.md describes the measures.
"""

import argparse
import subprocess
import sys
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from traffic_driver import ALPHAS, Driver, Rows, practise, train

import gtns_env
from gtns_env.base.progress import with_progress

DATASETS = {"plain": 0.0, "perturbed": 0.1}  # the chance that a car leaves the plan at a step
SIZES = (1 / 16, 1 / 4, 1)  # shares of the seeds
FIRST_SEED = {"validation": 1_400_000, "test": 2_800_000}  # far past any dataset's, so the roads are new

Score = dict[str, float]  # sums over one scene's trips


def generate(out: Path, seeds: int, budget: int, perturb: float, workers: int) -> None:
    flags = {"alpha": ",".join(map(str, ALPHAS)), "seeds": seeds, "budget": budget, "perturb": perturb}
    words = [f"--{flag}={value}" for flag, value in (flags | {"workers": workers, "out": out}).items()]
    gtns = [sys.executable, "-c", "import _gtns_launcher; _gtns_launcher.main()"]  # whatever is on the PATH
    if subprocess.run([*gtns, "generate", "traffic", *words]).returncode:
        sys.exit(1)


def read(folder: Path, seeds: int) -> Rows:
    """The rows of the first seeds, but for fallbacks, whose labels are from no equilibrium."""
    columns = ["observation", "action_mask", "action_values", "fallback"]
    batches = list(gtns_env.load_dataset(folder).filter(seed=list(range(seeds))).batches(columns=columns))
    return {
        name: torch.tensor(np.concatenate([batch[name][~batch["fallback"]] for batch in batches]))
        for name in columns
    }


def score(scene: gtns_env.Scenario, policy: Any, budget: int) -> Score:
    """The policy drives all the cars, once at each alpha."""
    sums: Score = defaultdict(float)
    for alpha in ALPHAS:
        result = gtns_env.evaluate(scene, policy, seeds=1, alpha=alpha, budget=budget)
        reasons, regrets, paths = result.reasons[0], result.regrets[0], result.paths[0]
        whole = np.isin(reasons, ("finished", "arrived"))
        sums["trips"] += len(paths)
        sums["collisions"] += np.sum(reasons == "collision")
        sums["whole"] += whole.sum()
        sums["regret"] += regrets[whole].sum()
        for roadmap, path in zip(scene.roadmaps, paths, strict=True):
            sums["metres"] += np.linalg.norm(np.diff(roadmap.states[path, :2], axis=0), axis=1).sum()
        if whole.all() and alpha in (0, 1):
            for pair in gtns_env.label_pairs(scene, scene.game(alpha=alpha), paths):
                sums[f"pairs at {alpha:g}"] += pair.right_of_way is not None
                sums[f"by the book at {alpha:g}"] += pair.right_of_way == pair.first_agent
    return sums


def drive(
    scenario: gtns_env.Scenario, seeds: range, policies: dict[str, Any], budget: int
) -> dict[str, list[Score]]:
    scores = defaultdict(list)
    for seed in with_progress(seeds, "scene", f"Driving in {scenario.name}"):
        scene = scenario.at(seed)
        for name, policy in policies.items():
            scores[name].append(score(scene, policy, budget))
    return scores


def ratio(over: Sequence[float], under: Sequence[float], show: Callable[[float], str]) -> str:
    """Of two sums over scenes, with a 95% bootstrap interval. Trips interact, so it draws scenes."""
    if not sum(under):
        return "-"
    draws = np.random.default_rng(0).integers(len(over), size=(2000, len(over)))
    ratios = np.take(over, draws).sum(axis=1) / np.maximum(np.take(under, draws).sum(axis=1), 1e-9)
    low, high = np.percentile(ratios, [2.5, 97.5])
    return f"{show(sum(over) / sum(under))} ({show(low)} to {show(high)})"


def print_table(scores: dict[str, list[Score]]) -> None:
    def sums(policy: str, key: str) -> list[float]:
        return [each[key] for each in scores[policy]]

    fine, coarse, seconds = (lambda x: f"{100 * x:.1f}"), (lambda x: f"{100 * x:.0f}"), "{:.2f}".format
    print("| Driver | Collisions, % | Completed, % | Progress, % | Regret, s", end=" ")
    print("| By the book at alpha 0, % | At 1, % |")
    print("|---" * 7 + "|")
    for name in scores:
        cells = [
            ratio(sums(name, "collisions"), sums(name, "trips"), fine),
            ratio(sums(name, "whole"), sums(name, "trips"), fine),
            ratio(sums(name, "metres"), sums("expert", "metres"), coarse),
            ratio(sums(name, "regret"), sums(name, "whole"), seconds),
            *(ratio(sums(name, f"by the book at {at}"), sums(name, f"pairs at {at}"), coarse) for at in "01"),
        ]
        print("| " + " | ".join([name, *cells]) + " |", flush=True)


def kept(file: Path, make: Callable[[], Driver]) -> Driver:
    if not file.exists():
        torch.save(make().state_dict(), part := file.with_suffix(".part"))
        part.replace(file)
    driver = Driver().eval()
    driver.load_state_dict(torch.load(file))
    return driver


def trained(given: argparse.Namespace) -> dict[str, Any]:
    """A policy for each dataset and size, by its name in the table, and two more from the last one."""
    policies = {}
    for kind, perturb in DATASETS.items():
        generate(given.out / kind, given.seeds, given.budget, perturb, given.workers)
        for share in SIZES:
            count, length = max(round(share * given.seeds), 1), round(share**0.5 * given.updates)
            rows, name = read(given.out / kind, count), f"{kind}-{count}-{length}"
            print(f"{kind}: {len(rows['observation']):,} rows of {count} seeds", flush=True)
            driver = kept(given.out / f"{name}.pt", partial(train, rows, length))
            policies[f"{kind}, {count} seeds"] = driver.act
    practised = kept(given.out / f"{name}-{given.rounds}.pt", partial(practise, driver, rows, given.rounds))
    return policies | {
        "that, ignoring risk": partial(driver.act, aversion=0),
        "that, after self-play": practised.act,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("out", type=Path, help="the folder for the datasets and the networks")
    parser.add_argument("--maps", nargs="*", default=[], help="OpenDRIVE or Lanelet2 files to drive on too")
    parser.add_argument("--seeds", type=int, default=800, help="of each dataset")
    parser.add_argument("--budget", type=int, default=2_000_000, help="of each of the expert's solves")
    parser.add_argument("--updates", type=int, default=8000, help="of the network that has all the seeds")
    parser.add_argument("--rounds", type=int, default=60, help="of self-play")
    parser.add_argument("--scenes", type=int, default=140, help="to drive in, and a third as many on a map")
    parser.add_argument("--roads", choices=list(FIRST_SEED), default="test")
    parser.add_argument("--workers", type=int, default=2, help="that generate")
    given = parser.parse_args()
    torch.set_num_threads(1)
    first, maps = FIRST_SEED[given.roads], list(map(gtns_env.load_scenario, given.maps))
    networks = trained(given)
    policies = {"random": "random", "idm": "idm", **networks, "expert": "expert"}
    # Seven layouts take turns, and four scenes of one share a road: so each of these has a road of its own.
    places = [(gtns_env.load_scenario("traffic"), range(first, first + 29 * given.scenes, 29))]
    places += [(each, range(first, first + max(given.scenes // 3, 1))) for each in maps]
    for scenario, seeds in places:
        scores = drive(scenario, seeds, policies, given.budget)
        trips = sum(each["trips"] for each in scores["expert"])
        print(f"\n{scenario.name}: {len(seeds)} scenes, {trips:,.0f} trips for each driver\n")
        print_table(scores)


if __name__ == "__main__":
    try:
        main()
    except gtns_env.GtnsError as error:
        sys.exit(str(error))
