"""Train a network that drives every car of `traffic-v1`, and score it on roads that it never saw.

    pip install torch
    python scripts/examples/train_driver.py driver.npz [--no-labels] [--maps town.xodr junction.osm]

It first imitates the reacting drivers, who label the states that it reaches (DAgger), and then plays against
itself by PPO. With `--no-labels` all the time goes to PPO. If the file exists, it is only scored.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np
import torch
from driver_model import Model

import gtns_env
from gtns_env.agents.learned.network import DrivingNetwork
from gtns_env.evaluation.intervals import clustered_mean_interval, clustered_rate_interval
from gtns_env.scenarios.fleets.seeds import NEXT_SCENE, road_of, split_of_road

COPIES, BATCH = 256, 1024
ROUNDS_A_ROAD = 6  # after which the oldest road is replaced
IMITATING = 0.2  # the share of the time that goes to DAgger
KEPT_LABELS = 600_000
RATES = 2e-3, 6e-4  # of learning, at the start of imitation and of PPO
REWARD_SCALE, LAMBDA, CLIP, ENTROPY = 0.1, 0.7, 0.2, 0.003
SCENES_A_ROAD = 10

Rows = dict[str, torch.Tensor]


@torch.no_grad()
def play(envs, model: Model, expert_share: float | None) -> Rows:
    """Play one episode in each copy, and return a row for each step of each car.

    Given an `expert_share`, the rows are labelled, and that share of the cars follows the labels.
    """
    observations, info = envs.reset()
    driving, steps = observations[..., envs.observation_names.index("driving")] > 0, []
    follows = np.random.default_rng(int(torch.randint(2**31, ()))).random(driving.shape) < (expert_share or 0)
    while driving.any():
        rows = {"observation": observations[driving], "mask": info["action_mask"][driving] > 0}
        rows = {name: torch.from_numpy(values) for name, values in rows.items()}
        logs, rows["value"] = model(rows["observation"], rows["mask"])
        rows["action"] = torch.multinomial(logs.exp(), 1)[:, 0]
        rows["log"] = logs.gather(1, rows["action"][:, None])[:, 0]
        actions = np.zeros(driving.shape, int)
        actions[driving] = rows["action"]
        if expert_share is not None:
            labels = envs.react_actions()
            rows["label"], actions = torch.from_numpy(labels[driving]), np.where(follows, labels, actions)
        observations, rewards, ended, _, info = envs.step(actions)
        rows["reward"] = REWARD_SCALE * torch.from_numpy(rewards[driving]).float()
        rows["crashed"] = torch.from_numpy(info["impact_speed"][driving] > 0)
        steps.append((torch.from_numpy(driving), rows))
        driving = driving & ~ended
    value, advantage = torch.zeros(2, *driving.shape)  # of the next step, and 0 after a trip's end
    for acted, rows in reversed(steps):
        rows["advantage"] = rows["reward"] + value[acted] - rows["value"] + LAMBDA * advantage[acted]
        value[acted], advantage[acted] = rows["value"], rows["advantage"]
    return {name: torch.cat([rows[name] for _, rows in steps]) for name in steps[0][1]}


def imitation_loss(model: Model, labelled: Rows, size: int) -> torch.Tensor:
    batch = torch.randint(len(labelled["label"]), (size,))
    logs = model(labelled["observation"][batch].float(), labelled["mask"][batch])[0]
    # A label is masked out only where a car has no legal move.
    return -logs.gather(1, labelled["label"][batch, None]).clamp(min=-30).mean()


def ppo_losses(model: Model, rows: Rows, batch: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    """Return the losses of the policy and of the value."""
    logs, values = model(rows["observation"][batch], rows["mask"][batch])
    advantages = rows["advantage"][batch]
    value_loss = (values - rows["value"][batch] - advantages).square().mean()
    advantages = (advantages - advantages.mean()) / rows["advantage"].std()
    ratios = (logs.gather(1, rows["action"][batch, None])[:, 0] - rows["log"][batch]).exp()
    gains = torch.minimum(ratios * advantages, ratios.clamp(1 - CLIP, 1 + CLIP) * advantages)
    return ENTROPY * (logs.exp() * logs).sum(dim=1).mean() - gains.mean(), value_loss


def with_labels(labelled: Rows | None, rows: Rows) -> Rows:
    """Return the latest labelled rows."""
    new = {"observation": rows["observation"].half(), "mask": rows["mask"], "label": rows["label"]}
    return {name: torch.cat([labelled[name], new[name]])[-KEPT_LABELS:] for name in new} if labelled else new


def train(minutes: float, imitating: float) -> Model:
    """Train for so many minutes of CPU time, of which the share `imitating` goes to DAgger."""
    torch.manual_seed(0)
    # Shaping makes each reward a car's loss against driving alone.
    options = {"seat": "all", "alpha": (0, 1), "shaping": 1, "autoreset_mode": "NextStep"}
    envs, began = gtns_env.vector_env("traffic-v1", COPIES, **options), time.process_time()
    observations, info = envs.reset(seed=0)
    model = Model(torch.from_numpy(observations[info["reason"] == "driving"]), len(envs.action_names))
    optimiser, labelled, rounds, steps, crashes = (
        torch.optim.Adam(model.parameters(), fused=True),
        None,
        0,
        0,
        [],
    )
    while (done := (time.process_time() - began) / (60 * minutes)) < 1:
        imitates = done < imitating
        left = 1 - done / imitating if imitates else (1 - done) / (1 - imitating)  # of this phase
        optimiser.param_groups[0]["lr"] = RATES[0] * max(left, 0.2) if imitates else RATES[1] * left
        rows = play(envs, model, left if imitates else None)
        labelled = with_labels(labelled, rows) if imitates else labelled
        for batch in torch.randperm(len(rows["action"])).tensor_split(len(rows["action"]) // BATCH + 1):
            policy_loss, value_loss = ppo_losses(model, rows, batch)
            if imitates:
                loss = imitation_loss(model, labelled, 3 * BATCH) + 0.1 * value_loss
            else:
                loss = policy_loss + 0.5 * value_loss
            optimiser.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0)
            optimiser.step()
        rounds, steps = rounds + 1, steps + len(rows["action"])
        crashes.append((rows["crashed"].sum().item(), rows["reward"].sum().item() / REWARD_SCALE))
        if rounds % ROUNDS_A_ROAD == 0:
            envs.refresh_pool(1)
        if rounds % 20 == 0:
            crashed, reward = np.mean(crashes[-20:], axis=0) / COPIES
            print(f"{done:4.0%} {steps:11,} steps. In a scene: {crashed:.3f} crashes, return {reward:.1f}.")
    return model


def score(name: str, scenario: gtns_env.Scenario, roads: list[int], policies: dict) -> None:
    """Print each policy's collisions and regret when it drives every car, with 95% intervals over roads."""
    results = {policy: [] for policy in policies}
    for road in roads:
        seeds = [road + k * NEXT_SCENE for k in range(SCENES_A_ROAD)]
        for policy, choice in policies.items():
            results[policy].append(gtns_env.evaluate(scenario, choice, seeds=seeds))
    for policy, own in results.items():
        trips = [np.count_nonzero(~np.isin(each.reasons, ("absent", "refused"))) for each in own]
        cells = [name, policy, f"{sum(trips):,}"]
        for reasons in ["collision"], ["dead_end", "timeout"]:
            counts = [np.count_nonzero(np.isin(each.reasons, reasons)) for each in own]
            low, high = clustered_rate_interval(counts, trips)
            cells.append(f"{100 * sum(counts) / sum(trips):.1f} ({100 * low:.1f} to {100 * high:.1f})")
        regrets = [each.regrets[np.isfinite(each.regrets)] for each in own]
        low, high = clustered_mean_interval(regrets) or (np.nan, np.nan)
        cells.append(f"{np.concatenate(regrets).mean():.2f} ({low:.2f} to {high:.2f})")
        print("|", " | ".join(cells), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("weights", type=Path, help="the .npz file to write, or to score")
    parser.add_argument("--minutes", type=float, default=30, help="of one core, for training")
    parser.add_argument("--no-labels", action="store_true")
    parser.add_argument("--maps", nargs="*", default=[], help="OpenDRIVE or Lanelet2 files to score on too")
    parser.add_argument("--roads", type=int, default=70, help="to score on, and a third as many in a map")
    parser.add_argument("--split", choices=["validation", "test"], default="test")
    given = parser.parse_args()
    torch.set_num_threads(1)
    maps = [gtns_env.load_scenario(each, {"draw": 2}) for each in given.maps]
    if not given.weights.exists():
        arrays = train(given.minutes, 0.0 if given.no_labels else IMITATING).arrays()
        with given.weights.open("wb") as file:
            np.savez_compressed(file, **arrays)
    policies = {
        "The network": DrivingNetwork(np.load(given.weights)),
        "IDM": "idm",
        "Reacting drivers": "react",
    }
    held_out = (seed for seed in range(2**32) if road_of(seed) == seed and split_of_road(seed) == given.split)
    roads = [next(held_out) for _ in range(given.roads)]
    print("| Roads | Driver | Trips | Collisions, % | Other failures, % | Regret, s |\n" + "|---" * 6 + "|")
    score("Generated", gtns_env.load_scenario("traffic-v1"), roads, policies)
    for each in maps:
        score(each.name, each, roads[: max(given.roads // 3, 1)], policies)


if __name__ == "__main__":
    try:
        main()
    except gtns_env.GtnsError as error:
        sys.exit(str(error))
