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
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import nn

import gtns_env
from gtns_env.base.progress import with_progress

ALPHAS = (0.0, 0.5, 1.0)
DATASETS = {"plain": 0.0, "perturbed": 0.1}  # the chance that a car leaves the plan at a step
SIZES = (1 / 16, 1 / 4, 1)  # shares of the seeds
FIRST_SEED = {"validation": 1_400_000, "test": 2_800_000}  # far past any dataset's, so the roads are new

WIDTH, BATCH = 96, 256
SOFTNESS = 0.03  # seconds of regret that make an action e times less likely in the soft label
RUIN = 5.0  # seconds of regret for an action that leaves no trip

_ENV = gtns_env.parallel_env("traffic")
NAMES, ACTIONS = _ENV.observation_names, _ENV.action_names
OWN = NAMES.index("neighbour_0_driving")  # the entries before the neighbours'
EACH = NAMES.index("neighbour_1_driving") - OWN

Rows = dict[str, torch.Tensor]
Score = dict[str, float]  # sums over one scene's trips


def generate(out: Path, seeds: int, budget: int, perturb: float, workers: int) -> None:
    flags = {"alpha": ",".join(map(str, ALPHAS)), "seeds": seeds, "budget": budget, "perturb": perturb}
    words = [f"--{flag}={value}" for flag, value in (flags | {"workers": workers, "out": out}).items()]
    gtns = [sys.executable, "-c", "import _gtns_launcher; _gtns_launcher.main()"]  # whatever is on the PATH
    if subprocess.run([*gtns, "generate", "traffic", *words]).returncode:
        sys.exit(1)


def read(folder: Path, seeds: int) -> Rows:
    """The rows of the first seeds, but for fallbacks, whose labels are from no equilibrium."""
    columns = ["observation", "action_mask", "expert_action", "action_values", "fallback"]
    batches = list(gtns_env.load_dataset(folder).filter(seed=list(range(seeds))).batches(columns=columns))
    return {
        name: torch.tensor(np.concatenate([batch[name][~batch["fallback"]] for batch in batches]))
        for name in columns
    }


def with_mirror_images(rows: Rows) -> Rows:
    """A road that keeps left is as good a lesson as its image that keeps right."""
    twins = {"alone_left": "alone_right"} | {f"range_{at}": f"range_-{at}" for at in (20, 45, 90)}
    twins |= {right: left for left, right in twins.items()}
    entries = [NAMES.index(twins.get(name, name)) for name in NAMES]
    signs = [-1 if name.endswith(("_y", "_sin", "_offset", "_side", "steering")) else 1 for name in NAMES]
    swap = lambda name: name.replace("side+", "#").replace("side-", "side+").replace("#", "side-")  # noqa: E731
    actions = torch.tensor([ACTIONS.index(swap(name)) for name in ACTIONS])
    images = {
        "observation": rows["observation"][:, entries] * torch.tensor(signs),
        "action_mask": rows["action_mask"][:, actions],
        "action_values": rows["action_values"][:, actions],
        "expert_action": actions[rows["expert_action"].long()],
    }
    return {name: torch.cat([rows[name], image]) for name, image in images.items()}


class Driver(nn.Module):
    """One network looks at each neighbour in turn, and another chooses from the strongest of its signals."""

    def __init__(self) -> None:
        super().__init__()
        self.own = nn.Sequential(nn.Linear(OWN, WIDTH), nn.ReLU())
        self.context, self.other = nn.Linear(WIDTH, WIDTH), nn.Linear(EACH, WIDTH)
        self.pair = nn.Sequential(nn.ReLU(), nn.Linear(WIDTH, WIDTH), nn.ReLU())
        self.head = nn.Sequential(nn.Linear(2 * WIDTH, WIDTH), nn.ReLU(), nn.Linear(WIDTH, len(ACTIONS)))
        self.own_scale = nn.BatchNorm1d(OWN, eps=1e-3, affine=False)
        self.other_scale = nn.BatchNorm1d(EACH, eps=1e-3, affine=False)

    def forward(self, observations: torch.Tensor, masks: torch.Tensor) -> torch.Tensor:
        own = self.own(self.own_scale(observations[:, :OWN]))
        others = observations[:, OWN:].unflatten(1, (-1, EACH))
        row, place = others.any(dim=2).nonzero(as_tuple=True)
        signals = own.new_zeros(*others.shape[:2], WIDTH)
        signals[row, place] = self.pair(
            self.context(own)[row] + self.other(self.other_scale(others[row, place]))
        )
        return self.head(torch.cat([own, signals.max(dim=1).values], dim=1)).masked_fill(~masks, -1e4)

    def act(self, observation: np.ndarray, info: dict[str, Any]) -> int:
        with torch.inference_mode():
            return int(
                self(torch.tensor(observation)[None], torch.tensor(info["action_mask"] > 0)[None]).argmax()
            )


def train(rows: Rows, updates: int) -> Driver:
    """It learns the expert's action and those that are nearly as good, and pays for each one's regret."""
    torch.manual_seed(0)
    rows, driver = with_mirror_images(rows), Driver()
    regrets = (
        (rows["action_values"] - rows["action_values"].amin(dim=1, keepdim=True)).float().clamp(max=RUIN)
    )
    labels = (-regrets / SOFTNESS).softmax(dim=1)
    optimiser = torch.optim.AdamW(driver.parameters(), weight_decay=0.1, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 5e-3, total_steps=updates, pct_start=0.1)
    for _ in with_progress(range(updates), "update", "Training"):
        batch = torch.randint(len(labels), (BATCH,))
        logits = driver(rows["observation"][batch], rows["action_mask"][batch]).log_softmax(dim=1)
        loss = (logits.exp() * regrets[batch] - labels[batch] * logits).sum(dim=1).mean()
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
    return driver.eval()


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


def trained(out: Path, seeds: int, budget: int, workers: int, updates: int) -> dict[str, Any]:
    """A policy for each dataset and size, by its name in the table."""
    policies = {}
    for kind, perturb in DATASETS.items():
        generate(out / kind, seeds, budget, perturb, workers)
        for share in SIZES:
            count, length = max(round(share * seeds), 1), round(share**0.5 * updates)
            if not (file := out / f"{kind}-{count}-{length}.pt").exists():
                rows = read(out / kind, count)
                print(f"Training on {len(rows['observation']):,} rows of {count} seeds", flush=True)
                torch.save(train(rows, length).state_dict(), part := file.with_suffix(".part"))
                part.replace(file)
            driver = Driver().eval()
            driver.load_state_dict(torch.load(file))
            policies[f"{kind}, {count} seeds"] = driver.act
    return policies


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("out", type=Path, help="the folder for the datasets and the networks")
    parser.add_argument("--maps", nargs="*", default=[], help="OpenDRIVE or Lanelet2 files to drive on too")
    parser.add_argument("--seeds", type=int, default=800, help="of each dataset")
    parser.add_argument("--budget", type=int, default=2_000_000, help="of each of the expert's solves")
    parser.add_argument("--updates", type=int, default=12_000, help="of the network that has all the seeds")
    parser.add_argument("--scenes", type=int, default=140, help="to drive in, and a third as many on a map")
    parser.add_argument("--roads", choices=list(FIRST_SEED), default="test")
    parser.add_argument("--workers", type=int, default=2, help="that generate")
    given = parser.parse_args()
    torch.set_num_threads(1)
    first, maps = FIRST_SEED[given.roads], list(map(gtns_env.load_scenario, given.maps))
    networks = trained(given.out, given.seeds, given.budget, given.workers, given.updates)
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
