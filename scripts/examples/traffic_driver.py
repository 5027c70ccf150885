"""For learn_traffic.py: a small network that drives, and how it learns from a dataset and from its crashes.

It has two outputs for each action: how much the expert would like it, and its *risk*, the chance that the car
then can't finish its trip.
"""

import copy
from typing import Any

import numpy as np
import torch
from torch import nn
from torch.nn.functional import binary_cross_entropy_with_logits as surprise

import gtns_env
from gtns_env.base.progress import with_progress

ALPHAS = (0.0, 0.5, 1.0)
WIDTH, BATCH = 96, 256
SOFTNESS = 0.03  # seconds of regret that make an action e times less likely in the soft label
RUIN = 5.0  # seconds of regret for an action that leaves no trip
AVERSION = 400.0  # a risk of one in so many makes an action e times less liked
COPIES, ROUND, EXPLORING = 192, 100, 0.03  # of self-play: episodes and updates in a round, and random actions

_ENV = gtns_env.parallel_env("traffic")
NAMES, ACTIONS = _ENV.observation_names, _ENV.action_names
OWN = NAMES.index("neighbour_0_driving")  # the entries before the neighbours'
EACH = NAMES.index("neighbour_1_driving") - OWN

Rows = dict[str, torch.Tensor]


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
    }
    return {name: torch.cat([rows[name], image]) for name, image in images.items()}


class Driver(nn.Module):
    """One network looks at each neighbour in turn, and another chooses from the strongest of its signals."""

    def __init__(self) -> None:
        super().__init__()
        self.own = nn.Sequential(nn.Linear(OWN, WIDTH), nn.ReLU())
        self.context, self.other = nn.Linear(WIDTH, WIDTH), nn.Linear(EACH, WIDTH)
        self.pair = nn.Sequential(nn.ReLU(), nn.Linear(WIDTH, WIDTH), nn.ReLU())
        self.head = nn.Sequential(
            nn.Linear(2 * WIDTH, 2 * WIDTH), nn.ReLU(), nn.Linear(2 * WIDTH, 2 * len(ACTIONS))
        )
        self.own_scale = nn.BatchNorm1d(OWN, eps=1e-3, affine=False)
        self.other_scale = nn.BatchNorm1d(EACH, eps=1e-3, affine=False)

    def forward(self, observations: torch.Tensor, masks: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """The log of each action's liking, and the logit of its risk."""
        own = self.own(self.own_scale(observations[:, :OWN]))
        others = observations[:, OWN:].unflatten(1, (-1, EACH))
        row, place = others.any(dim=2).nonzero(as_tuple=True)
        signals = own.new_zeros(*others.shape[:2], WIDTH)
        signals[row, place] = self.pair(
            self.context(own)[row] + self.other(self.other_scale(others[row, place]))
        )
        liking, risk = self.head(torch.cat([own, signals.max(dim=1).values], dim=1)).chunk(2, dim=1)
        return liking.masked_fill(~masks, -1e4).log_softmax(dim=1), risk

    @torch.no_grad()
    def choose(self, observations: torch.Tensor, masks: torch.Tensor, aversion: float = AVERSION):
        """The actions, and their risks. Liking has a floor, so that any action may serve in a crisis."""
        liking, risk = self(observations, masks)
        actions = (liking.clamp(min=-12) - aversion * risk.sigmoid()).masked_fill(~masks, -1e9).argmax(dim=1)
        return actions, risk.sigmoid().gather(1, actions[:, None])[:, 0]

    def act(self, observation: np.ndarray, info: dict[str, Any], aversion: float = AVERSION) -> int:
        mask = torch.tensor(info["action_mask"] > 0)
        return int(self.choose(torch.tensor(observation)[None], mask[None], aversion)[0])


def imitation_loss(driver: Driver, rows: Rows, size: int) -> torch.Tensor:
    """It learns the expert's action and those that are nearly as good, and pays for each one's regret."""
    batch = torch.randint(len(rows["observation"]), (size,))
    values, masks = rows["action_values"][batch], rows["action_mask"][batch]
    liking, risk = driver(rows["observation"][batch], masks)
    regrets = (values - values.amin(dim=1, keepdim=True)).float().clamp(max=RUIN)
    losses = liking.exp() * regrets - (-regrets / SOFTNESS).softmax(dim=1) * liking
    return (losses + masks * surprise(risk, values.isinf().float(), reduction="none")).sum(dim=1).mean()


def descent(driver: Driver, rate: float, updates: int):
    optimiser = torch.optim.AdamW(driver.parameters(), weight_decay=0.1, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, rate, total_steps=updates, pct_start=0.1)

    def update(loss: torch.Tensor) -> None:
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()

    return update


def train(rows: Rows, updates: int) -> Driver:
    torch.manual_seed(0)
    rows, driver = with_mirror_images(rows), Driver()
    update = descent(driver, 5e-3, updates)
    for _ in with_progress(range(updates), "update", "Training"):
        update(imitation_loss(driver, rows, BATCH))
    return driver.eval()


def play(envs, driver: Driver) -> list[torch.Tensor]:
    """An episode in each copy. For each step of each car: what it saw and did, and what came of that."""

    def seen(observations, info):
        failed = (info["reason"] == "collision") | (info["reason"] == "dead_end")
        columns = observations, info["action_mask"] > 0, info["reason"] == "driving", failed
        return [torch.tensor(column).flatten(0, 1) for column in columns]

    (observations, masks, driving, _), steps = seen(*envs.reset()), []
    while driving.any():
        actions = torch.zeros(len(driving), dtype=torch.long)
        chosen = driver.choose(observations[driving], masks[driving])[0]
        anything = torch.multinomial(masks[driving].float(), 1)[:, 0]
        actions[driving] = torch.where(torch.rand(len(chosen)) < EXPLORING, anything, chosen)
        after = seen(*envs.step(actions.reshape(COPIES, -1).numpy())[::4])
        steps.append([column[driving] for column in (observations, masks, actions, *after)])
        observations, masks, driving = after[0], after[1], driving & after[2]
    return [torch.cat(column) for column in zip(*steps, strict=True)]


def practise(driver: Driver, rows: Rows, rounds: int) -> Driver:
    """Self-play teaches the risks of its own driving, by temporal differences. No planner is asked."""
    torch.manual_seed(0)
    rows, driver, played = with_mirror_images(rows), copy.deepcopy(driver), []
    # Each 29th seed has a road of its own, and these are far below those on which it is scored.
    envs = gtns_env.vector_env("traffic", COPIES, seat="all", alpha=set(ALPHAS), starts=range(0, 29_000, 29))
    envs.reset(seed=0)
    update = descent(driver, 2e-3, rounds * ROUND)
    for _ in with_progress(range(rounds), "round", "Practising"):
        played = [*played[-19:], play(envs, driver)]
        envs.refresh_pool(5)
        picks = torch.randint(sum(len(each[0]) for each in played), (ROUND * BATCH,))
        observations, masks, actions, *after, driving, failed = (
            torch.cat(column)[picks] for column in zip(*played, strict=True)
        )
        targets = torch.where(driving, driver.choose(*after)[1], failed.float())
        for batch in torch.arange(len(picks)).split(BATCH):
            risks = driver(observations[batch], masks[batch])[1].gather(1, actions[batch, None])[:, 0]
            update(imitation_loss(driver, rows, BATCH // 2) + 10 * surprise(risks, targets[batch]))
    return driver
