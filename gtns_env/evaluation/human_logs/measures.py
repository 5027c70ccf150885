"""Measures of how a scene was driven. Each sees only poses, so that logs and forecasts are measured alike."""

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.evaluation.human_logs.trials import TICKS, TIMES, Trial, scripted_poses
from gtns_env.scenarios.behaviours.pairs import Motion, Pair, pairs_among
from gtns_env.scenes.traffic.scene import TrafficScene

_FOLLOWING = 2.0, 5.0  # m/s above which a time gap counts, and seconds below which it does
_SAME_WAY = 0.7  # cosine
_SHORT = 2.0  # metres before a spot: more than a car drives in half a tick


def distances(trial: Trial, poses: Array) -> Array:
    """Return (..., cars, SECONDS) the metres from each car's logged position, after each whole second."""
    return np.linalg.norm((poses - trial.logged_poses)[..., TICKS::TICKS, :2], axis=-1)


def motion_samples(scene: TrafficScene, poses: Array) -> dict[str, Array]:
    """Return speeds (m/s), accelerations (m/s²) and time gaps while following (s), of each car and second.

    Speeds are means over a second, which hides a tracker's noise.
    """
    places = poses[:, ::TICKS, :2] @ [1, 1j]
    speeds = np.abs(np.diff(places, axis=1))
    everyone = np.concatenate([poses, scripted_poses(scene)[..., :3]])[:, TICKS::TICKS]
    lengths, widths = np.array(_sizes(scene)).T[..., None]
    gaps = np.empty(speeds.shape)
    for car in range(len(poses)):
        seen = (everyone[..., :2] - everyone[car, :, :2]) @ [1, 1j] * np.exp(-1j * everyone[car, :, 2])
        ahead = (seen.real > 0) & (np.abs(seen.imag) < (widths + widths[car]) / 2)
        ahead &= np.cos(everyone[..., 2] - everyone[car, :, 2]) > _SAME_WAY
        gaps[car] = np.where(ahead, seen.real - (lengths + lengths[car]) / 2, np.inf).min(axis=0)
    following = (speeds > _FOLLOWING[0]) & (gaps < _FOLLOWING[1] * speeds)
    return {
        "speed": speeds.ravel(),
        "acceleration": np.diff(speeds, axis=1).ravel(),
        "time_gap": np.maximum(gaps[following], 0.0) / speeds[following],
    }


def conflicts_in(trial: Trial) -> list[Pair]:
    """Return the pairs with a player that crossed, merged or met in the log. Following is no conflict."""
    motions = []
    for (length, width), poses in zip(_sizes(trial.scene), _everyone(trial, trial.logged_poses), strict=True):
        there = np.flatnonzero(np.isfinite(poses[:, 0]))
        body = np.array([0.0, length / 2, width / 2, 0.0])
        motions.append(Motion.of(poses[there], body, int(there[0]) if len(there) else 0))
    pairs = pairs_among(motions, len(trial.logged_poses), 1 / TICKS)
    return [
        pair for pair in pairs if pair.kind != "following" and keeps_order(trial, trial.logged_poses, pair)
    ]


def keeps_order(trial: Trial, poses: Array, pair: Pair) -> bool:
    """Return whether the one who was first in the recording passes the conflict's spot first."""
    everyone, spot = _everyone(trial, poses), complex(pair.x, pair.y)
    return _passing(everyone[pair.first_agent], spot) < _passing(everyone[pair.second_agent], spot)


def _sizes(scene: TrafficScene) -> list[tuple[float, float]]:
    return [
        (user.length, user.width)
        for users in (scene.traffic.players, scene.traffic.scripted)
        for user in users
    ]


def _everyone(trial: Trial, poses: Array) -> Array:
    return np.concatenate([poses, scripted_poses(trial.scene)[..., :3]])


def _passing(poses: Array, spot: complex) -> tuple[float, float]:
    """Return the time and the distance at which a road user is nearest to a spot.

    One that stops short of it gets the last time. So of two who are still on their way, the nearer is first.
    """
    apart = np.abs(poses[:, :2] @ [1, 1j] - spot)
    tick = int(np.nanargmin(apart))
    short_of_it = ((spot - complex(*poses[tick, :2])) * np.exp(-1j * poses[tick, 2])).real > _SHORT
    return float(TIMES[-1 if short_of_it else tick]), float(apart[tick])
