"""Scores joint motion predictions against all the futures of a scene."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError

_MISS = 2.0  # metres
_NEAR = 10.0  # metres from a spot, within which a road user can be said to pass it
_MOVING = 0.05  # metres in a sample, under which a move says nothing of the heading


def score_prediction(scene: Mapping[str, ArrayLike], prediction: ArrayLike) -> dict[str, float]:
    """Score a prediction (modes, road users, T, 2+) for an item of `Dataset.futures`.

    It has x, y and perhaps the heading, from time 0 like the item's `futures`. A shorter one is scored up to
    its own end. Only the players' rows are read. Where one turns NaN, it is scored at its last place.

    - min_ade, min_fde: the players' mean error in metres, over time or at their last samples, in the
      predicted mode that is best for all of them together; averaged over the futures by their weights
    - miss_rate: the share of players that end over 2 m off in the mode of least final error; likewise
    - collision_rate: the share of predicted modes in which a player's body overlaps another at some sample
    - order_coverage: the share of the scene's passing orders that some mode has; NaN if it has only one
    """
    item = {name: np.asarray(values) for name, values in scene.items()}
    futures, predicted = _checked(item, prediction)
    weights = item["weights"]
    true, guessed = (each[:, item["is_player"], 1:, :2] @ [1, 1j] for each in (futures, predicted))
    latest = np.maximum.accumulate(~np.isnan(guessed) * np.arange(guessed.shape[-1]), axis=-1)
    there = ~np.isnan(true[:, None])  # (futures, modes, players, time), as the errors are
    errors = np.where(there, np.abs(np.take_along_axis(guessed, latest, axis=-1) - true[:, None]), 0.0)
    if np.isnan(errors).any():
        raise GtnsError("The prediction has NaN for a player from its start. Predict all of `is_player`.")
    counts = np.maximum(there.sum(axis=-1, keepdims=True), 1)
    mean, final = (errors / counts).sum(axis=-1), np.take_along_axis(errors, counts - 1, axis=-1)[..., 0]
    best = final[np.arange(len(futures)), final.mean(axis=-1).argmin(axis=1)]
    return {
        "min_ade": float(weights @ mean.mean(axis=-1).min(axis=1)),
        "min_fde": float(weights @ best.mean(axis=-1)),
        "miss_rate": float(weights @ (best > _MISS).mean(axis=-1)),
        "collision_rate": float(_collide(item, futures, predicted).mean()),
        "order_coverage": _order_coverage(item, futures, predicted),
    }


def _checked(item: Mapping[str, Array], prediction: ArrayLike) -> tuple[Array, Array]:
    """Return the futures and the prediction over the same time, with headings and the scripted users."""
    if "futures" not in item or item["futures"].ndim != 4:
        raise GtnsError(
            "score_prediction takes one item of dataset.futures(), and not a batch. Give scenes[k]."
        )
    given, (_, users, steps, _) = np.asarray(prediction, float), item["futures"].shape
    cars = int(item["is_player"].sum())
    if given.ndim != 4 or not len(given) or given.shape[1] < cars or min(given.shape[2:]) < 2:
        raise GtnsError(
            f"The prediction has the shape {given.shape}. Give (modes, {users}, {steps}, 2 or more), "
            "with x and y from time 0."
        )
    futures, given = item["futures"][:, :, : given.shape[2], :3], given[:, :cars, :steps, :3]
    predicted = np.repeat(futures[:1], len(given), axis=0)
    predicted[:, :cars, :, : given.shape[3]] = given
    if given.shape[3] == 2:
        moves = np.diff(given, axis=2) @ [1, 1j]
        predicted[:, :cars, 1:, 2] = np.angle(moves)
        latest = np.maximum.accumulate((np.abs(moves) > _MOVING) * np.arange(1, given.shape[2]), axis=2)
        predicted[:, :cars, 1:, 2] = np.take_along_axis(predicted[:, :cars, :, 2], latest, axis=2)
    return futures, predicted


def _collide(item: Mapping[str, Array], futures: Array, predicted: Array) -> Array:
    """Return whether each predicted mode has a collision. A car counts while it is there in every future."""
    a, b = np.triu_indices(len(item["sizes"]), 1)
    a, b = a[item["is_player"][a]], b[item["is_player"][a]]
    centres = np.where(np.isnan(futures[..., 0]).any(axis=0), np.nan, predicted[..., :2] @ [1, 1j])
    facing, halves = np.exp(1j * predicted[..., 2]), item["sizes"].T[..., None] / 2
    overlap = np.array(True)
    for own, other in ((a, b), (b, a)):  # two rectangles overlap unless a side of one separates them
        seen = (centres[:, other] - centres[:, own]) * facing[:, own].conj()
        turn = facing[:, other] * facing[:, own].conj()
        cos, sin, (length, width) = np.abs(turn.real), np.abs(turn.imag), halves[:, other]
        overlap = overlap & (np.abs(seen.real) < halves[0, own] + length * cos + width * sin)
        overlap = overlap & (np.abs(seen.imag) < halves[1, own] + length * sin + width * cos)
    return np.asarray(overlap.any(axis=(1, 2)))


def _order_coverage(item: Mapping[str, Array], futures: Array, predicted: Array) -> float:
    """Return the share of the distinct orders that are predicted, among the pairs that pass both ways."""
    # Where a pair does not contend in one future, it is judged at its spot in the likeliest in which it does.
    likeliest = np.where(item["first"] >= 0, item["weights"][:, None], -1.0).argmax(axis=0)
    usual = item["spots"][likeliest, np.arange(len(likeliest))]
    spots = np.where(item["first"][..., None] >= 0, item["spots"], usual) @ [1, 1j]
    orders = np.array(
        [
            _orders(np.vstack([own[None], predicted]), item["pairs"], at)
            for own, at in zip(futures, spots, strict=True)
        ]
    )
    flips = (orders[:, 0] > 0).any(axis=0) & (orders[:, 0] < 0).any(axis=0)
    if not flips.any():
        return math.nan
    true, guessed = orders[:, :1, flips], orders[:, 1:, flips]
    covered = ((guessed == true) | (true == 0)).all(axis=2).any(axis=1)
    distinct = np.unique(true[:, 0], axis=0, return_inverse=True)[1].ravel()
    settled = np.unique(distinct[true[:, 0].any(axis=1)])
    return float(np.mean([covered[distinct == order].any() for order in settled]))


def _orders(tracks: Array, pairs: Array, spots: Array) -> Array:
    """Return 1 where a pair's lower number passes its spot first, -1 for the other, and 0 if neither does.

    The result is (tracks, pairs). To pass is to draw level, in the direction that `tracks[0]` has there.
    """
    offsets = tracks[:, pairs, :, :2] @ [1, 1j] - spots[:, None, None]  # (tracks, pairs, 2, time)
    nearest = np.nan_to_num(np.abs(offsets[0]), nan=np.inf).argmin(axis=-1)
    past = (offsets * np.exp(-1j * tracks[0, pairs, nearest, 2])[..., None]).real >= 0
    past &= np.abs(offsets) < _NEAR
    times = np.where(past.any(axis=-1), past.argmax(axis=-1), past.shape[-1])
    return np.asarray(np.sign(times[..., 1] - times[..., 0]))
