"""Pairs and crashes, as the player marks and describes them."""

from collections.abc import Collection, Sequence

import numpy as np

from gtns_env.game.scripted import scripted_from
from gtns_env.rendering.player.playback import PlayedMark
from gtns_env.rendering.scene import Scenery
from gtns_env.rendering.trajectories import Trajectory
from gtns_env.scenarios.behaviours.pairs import Pair, pairs_along, road_user_name

Rights = Collection[tuple[int, int]]  # the pairs (car, other) in which the car has right of way

_STEP = 0.1  # seconds


def pair_marks(pairs: Sequence[Pair], cars: int) -> list[PlayedMark]:
    """Return the pairs' marks in order of time, with those that only follow each other last."""
    ordered = sorted(pairs, key=lambda pair: (pair.kind == "following", pair.time))
    return [_pair_mark(pair, cars) for pair in ordered]


def _pair_mark(pair: Pair, cars: int) -> PlayedMark:
    first, second = (road_user_name(user, cars) for user in pair[:2])
    lines = [f"{first} before {second}", f"{pair.kind or 'unclear'}, time gap {pair.time_gap:.1f} s"]
    if pair.right_of_way is not None:
        turn = "out of turn" if pair.out_of_turn else "in turn"
        lines.append(f"{turn}: {road_user_name(pair.right_of_way, cars)} has right of way")
    if pair.kind == "following":
        return PlayedMark("following", pair.time, (pair.x, pair.y), lines)
    return PlayedMark("out-of-turn" if pair.out_of_turn else "conflict", pair.time, (pair.x, pair.y), lines)


def driven_marks(scene: Scenery, trips: Sequence[Trajectory], rights: Rights) -> list[PlayedMark]:
    """Return the marks of the pairs along trips that begin together, up to the first crash."""
    start = float(trips[0].times[0])
    end = min((trip.end - _STEP for trip in trips if trip.crashed), default=max(trip.end for trip in trips))
    driven = []
    for trip in trips:
        times = np.arange(start, max(min(trip.end, end), start) + 1e-6, _STEP)
        driven.append(np.column_stack([trip.poses(times), np.interp(times, trip.times, trip.states[:, 3])]))
    scripted = [scripted_from(user, start) for user in scene.scripted]
    pairs = pairs_along(driven, scene.bodies, scripted, _STEP, max(end - start, 0.0), rights)
    # A car that never moves off has one sample, as has one that the episode leaves out.
    still = {car for car, states in enumerate(driven) if len(states) == 1}
    kept = [pair._replace(time=start + pair.time) for pair in pairs if still.isdisjoint(pair[:2])]
    return pair_marks(kept, len(trips))


def crash_mark(
    time: float,
    place: tuple[float, float],
    users: tuple[int, int],
    closing_speed: float,
    at_fault: Sequence[int],
    rights: Rights,
    cars: int,
) -> PlayedMark:
    """Return the mark of a crash in which the first of `users` strikes the second."""
    names = {user: road_user_name(user, cars) for user in users}
    lines = [
        " hits ".join(names.values()),
        f"closing at {closing_speed:.1f} m/s",
        f"at fault: {' and '.join(names[user] for user in at_fault)}",
        *(f"{names[car]} has right of way" for car, other in (users, users[::-1]) if (car, other) in rights),
    ]
    return PlayedMark("crash", time, place, lines)
