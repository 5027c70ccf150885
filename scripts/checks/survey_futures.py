"""Measures a dataset's histories and smooth trajectories, beside its plans and beside recorded people.

    python scripts/checks/survey_futures.py data/futures --people ngsim/*.xml --plot curves.png

Accelerations and jerks are differences of the speed at 10 Hz, for all three alike. `gtns verify` checks the
dynamics, the law, contact and the order of passing.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import minimize

import gtns_env
from gtns_env.scenarios.scenario import source_of

Scene = dict[str, np.ndarray]


def describe(name: str, speeds: list[np.ndarray]) -> None:
    """Print the percentiles of speed, and of the sizes of acceleration and jerk."""
    sizes = [np.abs(np.concatenate([np.diff(own, k) for own in speeds])) * 10**k for k in range(3)]
    cells = (" / ".join(f"{value:.2f}" for value in np.nanpercentile(own, [50, 99, 99.9])) for own in sizes)
    jerks = sizes[2][~np.isnan(sizes[2])]
    print(f"{name:22}" + "".join(f"{cell:>26}" for cell in cells) + f"{np.mean(jerks >= 5):10.3%}")


def recorded_speeds(path: Path) -> list[np.ndarray]:
    recording = source_of(gtns_env.load_scenario(path, {"kind": "moments"})).recording
    return [np.array(user.track)[:, 4] for user in recording.users]


def order_examples(scenes: list[Scene]) -> tuple[np.ndarray, ...]:
    """Return features, labels, weights and best guesses, for each pair that passes both ways and each future.

    The features (examples, 2 cars, 3 spans, 4) are from the present, the past and the next 4.5 s.
    """
    rows = []
    for scene in scenes:
        for k, pair in enumerate(scene["pairs"]):
            modes = np.flatnonzero(scene["first"][:, k] >= 0)
            labels, weights = scene["first"][modes, k] == pair[0], scene["weights"][modes]
            if labels.all() or not labels.any():
                continue
            past, spot = scene["history"][pair], scene["spots"][modes, k].mean(axis=0)
            away, speed = np.hypot(*(past[:, -1, :2] - spot).T), past[:, -1, 3]
            now = np.column_stack(
                [away / 30, speed / 10, away / (speed + 1) / 5, scene["sizes"][pair, 0] / 5]
            )
            before, likelier = (
                past[:, [0, 20, 30, 40], 3] - speed[:, None],
                weights @ labels > weights.sum() / 2,
            )
            for mode, label, weight in zip(modes, labels, weights / weights.sum(), strict=True):
                after = scene["futures"][mode, pair][:, [10, 20, 30, 45], 3] - speed[:, None]
                rows.append((np.nan_to_num(np.stack([now, before, after], axis=1)), label, weight, likelier))
    return tuple(map(np.array, zip(*rows, strict=True)))


def guess_orders(train: list[Scene], unseen: list[Scene]) -> None:
    """Print how often logistic regression tells who goes first, from more and more of the motion."""
    (x, y, w, _), (test_x, test_y, test_w, likelier) = order_examples(train), order_examples(unseen)
    print(f"Who goes first, in {test_w.sum():.0f} pairs on unseen roads that pass both ways:")
    for spans, name in enumerate(("the present", "and the past", "and 4.5 s of the future"), 1):
        own, test = ((each[:, 0] - each[:, 1])[:, :spans].reshape(len(each), -1) for each in (x, test_x))

        def loss(factors: np.ndarray, signed: np.ndarray = own * (2 * y - 1)[:, None]) -> float:
            return w @ np.logaddexp(0, -signed @ factors) + 0.1 * factors @ factors

        right = (test @ minimize(loss, np.zeros(own.shape[1])).x > 0) == test_y
        print(f"  {name:26}{np.average(right, weights=test_w):.1%}")
    print(f"  {'the most that a past can':26}{np.average(likelier == test_y, weights=test_w):.1%}")


def draw(dataset: gtns_env.Dataset, scenes: list[Scene], path: Path) -> None:
    """Draw, for each of three scenes, the motion of the car in which its futures differ most."""
    figure, rows = plt.subplots(3, 3, figsize=(13, 6.5), sharex=True, layout="constrained")
    for charts, scene in zip(rows, scenes, strict=True):
        car = int(np.nan_to_num(np.ptp(scene["futures"][:, :, -1, :2], axis=0)).sum(axis=1).argmax())
        past, curves = scene["history"][car, :, 3], []
        for mode, (future, key) in enumerate(zip(scene["futures"], scene["episode_ids"], strict=True)):
            curves += [(dataset.episode(key).trajectories[car]["speed"], 0, f":C{mode}")]
            curves += [(np.append(past[:-1], future[car, :, 3]), -5, f"-C{mode}")]
        for speeds, start, style in (*curves, (past, -5, "-k")):
            for order, chart in enumerate(charts):
                values = np.diff(speeds, order) * 10**order
                chart.plot(start + (np.arange(len(values)) + order / 2) / 10, values, style)
        charts[2].set_ylim(-8, 8)
    for chart, title in zip(rows[0], ("speed, m/s", "acceleration, m/s²", "jerk, m/s³"), strict=True):
        chart.set_title(title)
    figure.supxlabel("seconds")
    figure.savefig(path, dpi=75)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("dataset", type=Path)
    parser.add_argument("--people", type=Path, nargs="*", default=[], help="CommonRoad recordings at 10 Hz")
    parser.add_argument("--plot", type=Path)
    options = parser.parse_args()
    dataset = gtns_env.load_dataset(options.dataset)
    train, unseen = (list(dataset.filter(split=each).futures()) for each in ("train", ["validation", "test"]))
    scenes = train + unseen
    whole, smooth = (
        [np.isfinite(s["history"]).all() for s in scenes],
        np.concatenate([s["smooth"] for s in scenes]),
    )
    print(f"{len(scenes):,} scenes, of which {np.mean(whole):.2%} have 5 s of every road user")
    print(f"{len(smooth):,} futures, of which {smooth.mean():.1%} are smooth throughout")

    planned, apart, sideways = [], [], []
    for episode in dataset:
        for plan, own in zip(episode.trajectories, episode.smooth_trajectories, strict=False):
            planned.append(plan["speed"])
            apart.append(np.hypot(own["x"] - plan["x"], own["y"] - plan["y"]))
            sideways.append(np.diff(np.diff(own["heading"]) * (own["speed"][1:] + own["speed"][:-1])) * 50)
    print(
        "Metres from the plan (median, 99%, most):",
        np.percentile(np.concatenate(apart), [50, 99, 100]).round(3),
    )
    print(f"Sideways jerk of 5 or more: {np.mean(np.abs(np.concatenate(sideways)) >= 5):.3%}")
    cars = [
        (s["history"][k, :, 3], s["futures"][:, k, :, 3])
        for s in scenes
        for k in np.flatnonzero(s["is_player"])
    ]
    joined = [np.append(past[-2], future) for past, futures in cars for future in futures]
    print(f"{'50% / 99% / 99.9%':22}{'speed':>26}{'acceleration':>26}{'jerk':>26}{'jerk ≥ 5':>10}")
    describe("plans", planned)
    describe("histories", [past for past, _ in cars])
    describe("smooth, with the joint", joined)
    describe("the joint alone", [own[:3] for own in joined])
    if people := [own for path in options.people for own in recorded_speeds(path)]:
        describe("people", people)
        describe(
            "people, mean of 1 s",
            [np.convolve(own, np.full(10, 0.1), "valid") for own in people if len(own) > 9],
        )
    guess_orders(train, unseen)
    if options.plot:
        draw(dataset, [scene for scene in scenes if len(scene["weights"]) >= 3][:3], options.plot)


if __name__ == "__main__":
    main()
