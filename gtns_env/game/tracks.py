"""A game's scripted road users as flat arrays, step by step: whom a motion hits, and how near they are."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array, frozen
from gtns_env.base.jit import inlined, kernel, subkernel
from gtns_env.game.closeness.term import Term, joined, nearness, nobody_near, scripted_zone, term_of
from gtns_env.game.closeness.zones import PIECES, poses_in
from gtns_env.game.costs import ABSENT
from gtns_env.game.game import Game
from gtns_env.game.robot import Robot
from gtns_env.game.scripted import Scripted
from gtns_env.geometry.collision import NO_CONTACT, motion_contact, reach, shape_of, swept_boxes
from gtns_env.roadmaps.atlas import Atlas, body_of, boxes_meet, poses_of, standing

_SAMPLES = 10  # in a step, where the robots' edges have none of their own
_INSTANT = 1e-9  # seconds


class Tracks(NamedTuple):
    """The scripted road users' motions and zones, in row step * users + user.

    A motion's slack is minus infinity while its user is not on the road.
    """

    bodies: Array  # (users, 4)
    motions: Array  # (rows, samples + 1, 4) until the next step; see geometry.collision
    boxes: Array  # (rows, 4) around the motions
    zones: Array  # (rows, width) whose x is NaN while a user is not on the road


_NOBODY = Tracks(
    frozen(np.empty((0, 4))), frozen(np.empty((0, 2, 4))), frozen(np.empty((0, 4))), np.empty((0, 0))
)


def tracks_of(game: Game) -> Tracks:
    return tracks_for(game.robots, game.scripted, term_of(game), game.horizon)


def tracks_for(robots: Sequence[Robot], users: Sequence[Scripted], term: Term, horizon: int) -> Tracks:
    if not users:
        return _NOBODY
    samples = max(robot.roadmap.intervals for robot in robots)
    return _tracks(tuple(users), term, horizon, samples if samples > 1 else _SAMPLES)


def is_present(user: Scripted, times: Array) -> Array:
    """Return whether a scripted road user is on the road at each of `times`, in seconds."""
    return (user.times[0] - _INSTANT <= times) & (times <= user.times[-1] + _INSTANT)


@lru_cache(maxsize=16)
def _tracks(users: tuple[Scripted, ...], term: Term, horizon: int, samples: int) -> Tracks:
    """Sample the users' tracks at `samples` intervals to a step, and work out their boxes and zones."""
    steps = np.arange(horizon + 1)
    motions = np.empty((len(steps), len(users), samples + 1, 4))
    boxes, zones = np.empty((len(steps), len(users), 4)), np.empty((len(steps), len(users), term.width))
    ahead = np.arange(poses_in(term.width)) / PIECES
    for k, user in enumerate(users):
        motions[:, k] = _motions(user, (steps[:, None] + np.arange(samples + 1) / samples) * term.dt)
        boxes[:, k] = swept_boxes(motions[:, k], user.body)
        own = np.empty((len(steps), term.width))
        _fill_zones(term, user.body, _carried_on(user, (steps[:, None] + ahead) * term.dt), own)
        zones[:, k] = np.where(is_present(user, steps * term.dt)[:, None], own, math.nan)
    bodies = [user.body for user in users]
    # The zones stay writable like all others, or their kernels would compile twice.
    rows = frozen(motions.reshape(-1, samples + 1, 4)), frozen(boxes.reshape(-1, 4))
    return Tracks(frozen(bodies), *rows, zones.reshape(-1, term.width))


def _motions(user: Scripted, times: Array) -> Array:
    """Return a user's x, y, heading and slack (steps, samples + 1, 4) at `times` (steps, samples + 1).

    It counts as on the road for the whole of each interval in which it appears or leaves.
    """
    poses, slack = user.poses_at(times), np.zeros(times.shape)
    # Between two samples it strays farthest at a corner of its own track.
    grid = np.append(times[:, :-1], times[-1, -1])
    inside = (user.times > grid[0]) & (user.times < grid[-1])
    corners, on_grid = user.times[inside], user.poses_at(grid)
    errors = user.poses[inside] - np.column_stack([np.interp(corners, grid, each) for each in on_grid.T])
    strays = np.hypot(errors[:, 0], errors[:, 1]) + reach(shape_of(user.body)) * np.abs(errors[:, 2])
    np.maximum.at(slack, np.divmod(np.searchsorted(grid, corners) - 1, times.shape[1] - 1), strays)
    present = (times[:, 1:] >= user.times[0] - _INSTANT) & (times[:, :-1] < user.times[-1] - _INSTANT)
    slack[:, :-1][~present] = slack[:, -1] = -math.inf
    return np.concatenate([poses, slack[..., None]], axis=-1)


def _carried_on(user: Scripted, times: Array) -> Array:
    """Return a user's poses (..., 3) at `times`, as if it kept its velocity where its track ends."""
    poses = user.poses_at(times)
    poses[..., :2] += np.maximum(times - user.times[-1], 0.0)[..., None] * user.velocities_at(user.times[-1:])
    return poses


@kernel
def _fill_zones(term: Term, body: Array, tracks: Array, zones: Array) -> None:
    for step in range(len(zones)):
        scripted_zone(term, body, tracks[step], zones[step])


@inlined
def scripted_nearness(term: Term, tracks: Tracks, table: Array, zone: int, step: int) -> float:
    """Return the joined nearness of row `zone` of a table to all scripted users present at a step."""
    total, users = nobody_near(term), len(tracks.bodies)
    for row in range(step * users, (step + 1) * users):
        if not math.isnan(tracks.zones[row, 0]):
            total = joined(term, total, nearness(term, table, zone, tracks.zones, row))
    return total


@subkernel
def scripted_contact(atlas: Atlas, tracks: Tracks, robot: int, motion: int, step: int, user: int) -> float:
    """Return the share of a step at which a robot's motion first hits one scripted user, or `NO_CONTACT`."""
    row = step * len(tracks.bodies) + user
    body = shape_of(tracks.bodies[user])
    return motion_contact(poses_of(atlas, motion), body_of(atlas, robot), tracks.motions[row], body)


@inlined
def first_scripted_hit(atlas: Atlas, tracks: Tracks, robot: int, motion: int, step: int) -> tuple[int, float]:
    """Return the user that a motion hits first and at what share of the step, or ABSENT and `NO_CONTACT`."""
    users, first, least = len(tracks.bodies), ABSENT, NO_CONTACT
    for user in range(users):
        if boxes_meet(atlas.boxes, motion, tracks.boxes, step * users + user):
            time = scripted_contact(atlas, tracks, robot, motion, step, user)
            if time < least:
                first, least = user, time
    return first, least


@subkernel
def starts_on_scripted(
    atlas: Atlas, tracks: Tracks, robot: int, vertex: int, user: int, still: Array
) -> bool:
    """Return whether a robot overlaps a user before anyone has moved. `still` (2, 4) is scratch."""
    for k in range(4):
        still[0, k] = still[1, k] = tracks.motions[user, 0, k] if k < 3 else 0.0
    own, body = poses_of(atlas, standing(atlas, vertex)), shape_of(tracks.bodies[user])
    return (
        not math.isnan(tracks.zones[user, 0])
        and motion_contact(own, body_of(atlas, robot), still, body) <= 1.0
    )
