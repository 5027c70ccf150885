"""Trains a small joint motion predictor on every future of each scene, and on one, and scores both.

    pip install torch
    gtns generate traffic-v1 --alpha all --set cars=3 --budget 1e6 --seeds 2100 --out data/futures
    python scripts/examples/predict_motion.py data/futures

The scores are over 8 s, on the roads that training never saw.
docs/reference/prediction-format.md describes them.
"""

import argparse
import sys

import numpy as np
import torch
from torch import nn

import gtns_env
from gtns_env.base.progress import with_progress

SECONDS, MODES, WIDTH, NEAREST, BATCH = 8, 6, 64, 32, 32
TIMES = np.arange(10 * SECONDS + 1) / 10


def example(scene: dict) -> dict:
    """Return what each player sees, and its futures, in its own frame.

    It sees the nearest road users, pieces of lane and stop lines, each as three points with a few numbers.
    """
    history, lines, players = scene["history"], scene["stop_lines"], scene["is_player"]
    points = np.vstack([history[:, 30::10, :2], scene["lanes"][:, ::5], lines[:, [0, 0, 1]]]) @ [1, 1j]
    numbers, users, lanes = np.zeros((len(points), 12)), len(history), len(scene["lanes"])
    numbers[:users, :5] = np.column_stack(
        [players, ~players, history[:, 30::20, 3] / 10, scene["sizes"][:, 0] / 5]
    )
    numbers[users : users + lanes, 5] = scene["speed_limits"] / 10
    numbers[users + lanes :, 6:9] = np.eye(3)[scene["stop_controls"]]
    numbers[users + lanes :, 9:] = scene["lights"][:, -1:] == [1, 2, 3]
    origin, facing = history[players, -1, :2] @ [1, 1j], np.exp(1j * history[players, -1, 2])
    seen = (points - origin[:, None, None]) / facing[:, None, None]
    distances = np.abs(seen[..., 1] - 4 * history[players, -1, 3:])  # from where it will be in 4 s
    distances[:, :users] = np.abs(seen[:, :users, 2]) / 1e3  # so that it comes first itself
    chosen = distances.argsort(axis=1)[:, :NEAREST]
    seen = np.take_along_axis(seen, chosen[..., None], axis=1)
    shapes = np.concatenate([seen[..., 2:] / 30, np.diff(seen) / 10], axis=-1)
    futures = (scene["futures"][:, players, : len(TIMES), :2] @ [1, 1j] - origin[:, None]) / facing[:, None]
    tokens = np.nan_to_num(np.concatenate([shapes.imag, shapes.real, numbers[chosen]], axis=-1))
    own = {"tokens": tokens, "speeds": history[players, -1, 3], "weights": scene["weights"]}
    own["futures"] = np.stack([futures.real, futures.imag], axis=-1)
    return {name: values.astype(np.float32) for name, values in own.items()}


class Predictor(nn.Module):
    """Each player attends to what it sees, and then in each mode to the others. It outputs its controls."""

    def __init__(self) -> None:
        super().__init__()
        self.encode = nn.Sequential(
            nn.Linear(18, WIDTH), nn.ReLU(), nn.Linear(WIDTH, WIDTH), nn.LayerNorm(WIDTH)
        )
        self.modes = nn.Parameter(torch.randn(MODES, WIDTH))
        self.look = nn.TransformerDecoderLayer(WIDTH, 4, 2 * WIDTH, dropout=0.0, batch_first=True)
        self.agree = nn.TransformerEncoderLayer(WIDTH, 4, 2 * WIDTH, dropout=0.0, batch_first=True)
        self.controls = nn.Linear(WIDTH, 2 * SECONDS)

    def forward(self, tokens: torch.Tensor, speeds: torch.Tensor) -> torch.Tensor:
        """Return positions (scenes, modes, players, times, 2)."""
        scenes, players = speeds.shape
        seen, unseen = self.encode(tokens.nan_to_num()).flatten(0, 1), tokens[..., 0].isnan().flatten(0, 1)
        unseen[:, 0] = False
        own = self.look(seen[:, :1] + self.modes, seen, memory_key_padding_mask=unseen)
        own = own.unflatten(0, (scenes, players)).transpose(1, 2).flatten(0, 1)
        own = self.agree(own, src_key_padding_mask=speeds.isnan().repeat_interleave(MODES, 0))
        controls = self.controls(own).view(scenes, MODES, players, 2, SECONDS).repeat_interleave(10, -1)
        speed = (speeds.nan_to_num()[:, None, :, None] + 0.05 * controls[..., 0, :].cumsum(-1)).relu()
        heading = 0.005 * controls[..., 1, :].cumsum(-1)
        moves = 0.1 * speed[..., None] * torch.stack([heading.cos(), heading.sin()], dim=-1)
        return nn.functional.pad(moves.cumsum(-2), (0, 0, 1, 0))


def train(examples: list[dict], steps: int, seed: int) -> Predictor:
    """Fit the nearest mode to each future, by its weight. Every other batch is mirrored."""
    torch.manual_seed(seed)
    network, sampler = Predictor(), torch.utils.data.RandomSampler(examples, num_samples=steps * BATCH)
    loader = torch.utils.data.DataLoader(examples, BATCH, sampler=sampler, collate_fn=gtns_env.pad_scenes)
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 3e-3, total_steps=steps, pct_start=0.1)
    batches = iter(loader)
    for step in with_progress(range(steps), "step"):
        batch = {name: torch.from_numpy(values) for name, values in next(batches).items()}
        batch["tokens"][..., :3] *= (-1) ** step
        batch["futures"][..., 1] *= (-1) ** step
        futures = batch["futures"][:, :, None, :, 10::10]
        there, predicted = ~futures[..., 0].isnan(), network(batch["tokens"], batch["speeds"])
        errors = (predicted[:, None, :, :, 10::10] - futures.nan_to_num()).norm(dim=-1) * there
        errors = errors.sum((-1, -2)) / there.sum((-1, -2)).clamp(min=1)
        loss = (batch["weights"] * (errors.min(-1).values + 0.02 * errors.mean(-1))).sum() / BATCH
        optimiser.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimiser.step()
        schedule.step()
    return network.eval()


def predict(network: Predictor | None, scene: dict) -> np.ndarray:
    """Return the network's prediction on the map, or with None that of constant velocity."""
    now = scene["history"][scene["is_player"], -1]
    own = now[None, :, 3:] * TIMES
    if network is not None:
        inputs = (torch.from_numpy(example(scene)[name][None]) for name in ("tokens", "speeds"))
        own = network(*inputs)[0].detach().numpy() @ [1, 1j]
    points = now[:, :1] + 1j * now[:, 1:2] + own * np.exp(1j * now[:, 2:3])
    return np.stack([points.real, points.imag], axis=-1)


def with_one_future(own: dict, random: np.random.Generator) -> dict:
    """Keep one future, sampled by its weight, as a recording would."""
    kept = random.choice(len(own["weights"]), p=own["weights"] / own["weights"].sum())
    return own | {"futures": own["futures"][[kept]], "weights": np.ones(1, np.float32)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("dataset")
    parser.add_argument("--steps", type=int, default=5000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    torch.set_num_threads(1)  # more do not help so small a network
    dataset, random = gtns_env.load_dataset(options.dataset), np.random.default_rng(options.seed)
    every = [example(scene) for scene in dataset.filter(split="train").futures()]
    unseen = dataset.filter(split=["validation", "test"]).futures()
    print(f"Training on {len(every):,} scenes, and scoring on {unseen}. Each score has its standard error.")
    one = [with_one_future(own, random) for own in every]
    for name, examples in {"constant velocity": None, "one future": one, "all futures": every}.items():
        network = train(examples, options.steps, options.seed) if examples else None
        scores = [gtns_env.score_prediction(scene, predict(network, scene)) for scene in unseen]
        for key in scores[0]:
            values = np.ma.masked_invalid([each[key] for each in scores])
            print(f"{name:18}{key:15}{values.mean():7.3f} ± {values.std() / values.count() ** 0.5:.3f}")


if __name__ == "__main__":
    try:
        main()
    except gtns_env.GtnsError as error:
        sys.exit(str(error))
