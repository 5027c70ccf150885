"""How near the cars came to colliding."""

import math
from collections.abc import Sequence

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import kernel
from gtns_env.game.game import Game
from gtns_env.game.tracks import is_present
from gtns_env.geometry.collision import separation, shape_of
from gtns_env.rendering.trajectories import path_trajectory

SAMPLE_SECONDS = 0.01


def least_clearance(game: Game, paths: Sequence[Sequence[int]]) -> float:
    """Return the least gap in metres between two bodies grown by their clearances; inf for a lone car."""
    trips = [path_trajectory(robot.roadmap, path) for robot, path in zip(game.robots, paths, strict=True)]
    end = max(trip.end for trip in trips)
    times = np.linspace(0.0, end, round(end / SAMPLE_SECONDS) + 1)
    present = [(times <= trip.end + 1e-9) | (game.on_arrival == "park") for trip in trips]
    present += [is_present(user, times) for user in game.scripted]
    poses = [trip.poses(times)[:, :3] for trip in trips] + [user.poses_at(times) for user in game.scripted]
    bodies = [robot.roadmap.body for robot in game.robots] + [user.body for user in game.scripted]
    return max(_least_gap(np.array(poses), np.array(present), np.array(bodies), len(trips)), 0.0)


@kernel
def _least_gap(poses: Array, present: Array, bodies: Array, cars: int) -> float:
    """Return the least gap between a car and any other road user, from poses (users, times, 3)."""
    least = math.inf
    for i in range(len(poses)):
        for j in range(min(i, cars)):
            for k in range(poses.shape[1]):
                if present[i, k] and present[j, k]:
                    pose_i = poses[i, k, 0], poses[i, k, 1], poses[i, k, 2]
                    pose_j = poses[j, k, 0], poses[j, k, 1], poses[j, k, 2]
                    x, y = separation(pose_i, shape_of(bodies[i]), pose_j, shape_of(bodies[j]))
                    least = min(least, math.hypot(x, y) - bodies[i, 3] - bodies[j, 3])
    return least
