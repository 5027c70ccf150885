"""Which road users contend for the same ground, how, and who gets it first. Read from trajectories alone.

Two bodies *share ground* at a pair of moments if the one at its moment overlaps the other at its own. Those
pairs of moments form connected patches, each an encounter. The bodies never meet at the same moment, so
throughout an encounter the same one is first, and the time gap is the least by which it is.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.base.jit import lean_kernel, subkernel
from gtns_env.base.recent import recent
from gtns_env.game.game import Game
from gtns_env.game.paths import Paths, paths_of
from gtns_env.game.scripted import Scripted
from gtns_env.geometry.collision import Shape, shape_of
from gtns_env.scenarios.behaviours.measures import sample_time, trips_along

if TYPE_CHECKING:
    from gtns_env.scenarios.scenario import Scenario

PairKind = Literal["crossing", "merging", "following", "oncoming"]

LONGEST_GAP = 4.0  # seconds; with more between them, two road users don't contend

_ALONG, _STEEP, _AGAINST, _HEAD_ON = 25, 60, 155, 170  # degrees between two headings
_TOUCHING = np.ones((3, 3), bool)


class Pair(NamedTuple):
    """Cars have their numbers, and scripted road users those that follow."""

    first_agent: int
    second_agent: int
    kind: PairKind | None  # None if the trajectories end before they tell
    right_of_way: int | None  # one of the two, or None
    time_gap: float  # seconds from the first leaving a spot to the second reaching it, at the least
    time: float  # when the second reaches that spot
    x: float
    y: float


class Motion(NamedTuple):
    """A body at the samples from `start` on."""

    start: int
    centres: Array  # (n,) complex
    directions: Array  # (n,) complex, of length 1
    body: Array  # see geometry.collision

    @classmethod
    def of(cls, poses: Array, body: Array, start: int = 0) -> "Motion":
        directions = np.exp(1j * poses[:, 2])
        return cls(start, poses[:, 0] + 1j * poses[:, 1] + body[0] * directions, directions, body)


def label_pairs(scenario: "Scenario", game: Game, plan: Paths) -> list[Pair]:
    """The pairs that contend in a `game` of the `scenario`. Each has at least one car.

    `plan` is a Plan, or a path of vertex indices for each car. Nobody may collide in it.

    Two contend if one's body, without clearance, covers ground that the other's covered at most 4 s before.
    So a car that is still waiting at the end has no pair with whoever it waits for. On that ground they are:

    - following, if the second drives over the first's start, within 25 degrees of its heading
    - merging, if their headings come within 25 degrees anywhere else
    - oncoming, if those are over 155 degrees apart, and neither comes out beyond the other's path
    - crossing otherwise, as in a turn across oncoming traffic; or None if the paths end too soon to tell

    A pair that meets several times is given for its closest meeting, and as following only if there is no
    other. `time_gap` can be up to 0.1 s too long. `right_of_way` is None in following, with a scripted road
    user, off lane maps, and where the routes give none, as in a lane change by choice.
    """
    if not (paths := paths_of(plan)):
        return []
    return list(_labelled(game, tuple(map(tuple, paths)), scenario.scene_of(game).right_of_way))


@recent(1)  # the name of a behaviour in traffic needs them too
def _labelled(
    game: Game, paths: tuple[tuple[int, ...], ...], rights: frozenset[tuple[int, int]]
) -> list[Pair]:
    driven, step = trips_along(game, paths), sample_time(game)
    bodies = [robot.roadmap.body * [1, 1, 1, 0] for robot in game.robots]
    # So finely that a body overlaps itself from one sample to the next, and leaves no ground out.
    strides = (np.abs(trip[:, 3]).max() * step / body[1] for trip, body in zip(driven, bodies, strict=True))
    parts = math.ceil(max(1, *strides) / 1.5)
    motions = [Motion.of(_finer(trip, parts), body) for trip, body in zip(driven, bodies, strict=True)]
    times = np.arange(round(game.horizon * game.robots[0].roadmap.dt / step) * parts + 1) * step / parts
    motions += [_scripted_motion(user, times) for user in game.scripted]
    return pairs_among(motions, len(driven), step / parts, rights)


def pairs_among(
    motions: Sequence[Motion], cars: int, step: float, right_of_way: Collection[tuple[int, int]] = ()
) -> list[Pair]:
    """Of a pair's encounters the closest counts, but any other before following: an overtake is a merge."""
    pairs = []
    for i, j in combinations(range(len(motions)), 2):
        found = list(_encounters(motions, i, j, step)) if i < cars else []
        if found:
            pair = min(found, key=lambda each: (each.kind == "following", each.time_gap, each.time))
            holder = i if (i, j) in right_of_way else j if (j, i) in right_of_way else None
            pairs.append(pair._replace(right_of_way=None if pair.kind == "following" else holder))
    return sorted(pairs, key=lambda pair: pair[:2])


def _finer(trip: Array, parts: int) -> Array:
    if parts == 1:
        return trip
    at = np.arange((len(trip) - 1) * parts + 1) / parts
    columns = trip[:, 0], trip[:, 1], np.unwrap(trip[:, 2])
    return np.column_stack([np.interp(at, np.arange(len(trip)), column) for column in columns])


def _scripted_motion(user: Scripted, times: Array) -> Motion:
    present = np.flatnonzero((times >= user.times[0] - 1e-9) & (times <= user.times[-1] + 1e-9))
    return Motion.of(user.poses_at(times[present]), user.body, int(present[0]) if len(present) else 0)


def _encounters(motions: Sequence[Motion], i: int, j: int, step: float) -> Iterator[Pair]:
    from scipy.ndimage import label  # slow to import

    a, b = motions[i], motions[j]
    at_a, at_b = _shared_ground(a, b)
    if not len(at_a):
        return
    lead = (b.start + at_b) - (a.start + at_a)
    for first, second, at_first, at_second, gaps in ((i, j, at_a, at_b, lead), (j, i, at_b, at_a, -lead)):
        at_first, at_second, gaps = at_first[gaps > 0], at_second[gaps > 0], gaps[gaps > 0]
        if not len(gaps) or (gaps.min() - 2) * step > LONGEST_GAP:
            continue
        grid = np.zeros((at_first.max() + 1, at_second.max() + 1), bool)
        grid[at_first, at_second] = True
        numbered, count = label(grid, _TOUCHING)
        patches, ahead, behind = numbered[at_first, at_second], motions[first], motions[second]
        for patch in range(1, count + 1):
            own = np.flatnonzero(patches == patch)
            closest = own[gaps[own].argmin()]
            left, reached, spot = _closest(ahead, behind, at_first[closest], at_second[closest])
            gap, time = round((reached - left) * step, 6), round(reached * step, 6)
            if gap <= LONGEST_GAP:
                kind = _kind(ahead, behind, at_first[own], at_second[own])
                yield Pair(first, second, kind, None, gap, time, spot.real, spot.imag)


def _closest(first: Motion, second: Motion, at_first: int, at_second: int) -> tuple[float, float, complex]:
    """Between the samples near two that share ground: when the first leaves, the second comes, and where."""
    (times_a, a), (times_b, b) = _around(first, at_first), _around(second, at_second)
    at_a, at_b = _shared_ground(a, b)
    k = np.round(times_b[at_b] - times_a[at_a], 6).argmin()
    return (
        float(times_a[at_a[k]]),
        float(times_b[at_b[k]]),
        complex(a.centres[at_a[k]] + b.centres[at_b[k]]) / 2,
    )


def _around(motion: Motion, sample: int) -> tuple[Array, Motion]:
    at, samples = sample + np.arange(-10, 11) / 10, np.arange(len(motion.centres))
    at = at[(at >= 0) & (at <= samples[-1])]
    centres, directions = (np.interp(at, samples, each) for each in (motion.centres, motion.directions))
    return motion.start + at, Motion(0, centres, directions / np.abs(directions), motion.body)


def _shared_ground(a: Motion, b: Motion) -> tuple[Array, Array]:
    """The pairs of samples at which the two rounded rectangles overlap."""
    shared = np.zeros((len(a.centres), len(b.centres)), bool)
    _mark_overlaps(
        a.centres, a.directions, shape_of(a.body), b.centres, b.directions, shape_of(b.body), shared
    )
    return np.divmod(np.flatnonzero(shared), max(len(b.centres), 1))


@lean_kernel
def _mark_overlaps(
    centres_a: Array, facing_a: Array, a: Shape, centres_b: Array, facing_b: Array, b: Shape, shared: Array
) -> None:
    reach = math.hypot(a[1], a[2]) + math.hypot(b[1], b[2]) + a[3] + b[3]
    for i in range(len(centres_a)):
        for j in range(len(centres_b)):
            apart = centres_b[j] - centres_a[i]
            if apart.real * apart.real + apart.imag * apart.imag <= reach * reach:
                own, other = facing_a[i], facing_b[j]
                shared[i, j] = _within_sides(apart, own, other, a, b) and _within_sides(
                    apart, other, own, b, a
                )


@subkernel
def _within_sides(apart: complex, facing_a: complex, facing_b: complex, a: Shape, b: Shape) -> bool:
    """Whether no side of body a separates the two."""
    seen, turn = apart * facing_a.conjugate(), facing_b * facing_a.conjugate()
    cos, sin, radius = abs(turn.real), abs(turn.imag), a[3] + b[3]
    return (
        abs(seen.real) < a[1] + b[1] * cos + b[2] * sin + radius
        and abs(seen.imag) < a[2] + b[1] * sin + b[2] * cos + radius
    )


def _kind(first: Motion, second: Motion, at_first: Array, at_second: Array) -> PairKind | None:
    """By how the two lie to each other, where the second comes nearest to each spot of the first."""
    order = np.lexsort((np.abs(first.centres[at_first] - second.centres[at_second]), at_first))
    nearest = order[np.unique(at_first[order], return_index=True)[1]]
    own, other = at_first[nearest], at_second[nearest]
    angles = np.degrees(np.abs(np.angle(first.directions[own] / second.directions[other])))
    aside = ((first.centres[own] - second.centres[other]) / second.directions[other]).imag
    in_line = np.abs(aside) < max(first.body[2] + first.body[3], second.body[2] + second.body[3])
    if angles.min() < _ALONG:
        return "following" if own[0] == 0 and angles[0] < _ALONG and in_line[0] else "merging"
    # A turn across oncoming traffic can be as shallow as an overtake, but it comes out on the far side.
    if aside[0] * aside[-1] < 0 and not in_line[[0, -1]].any() and angles.max() > _AGAINST:
        return "crossing"
    if angles.max() > _HEAD_ON:
        return "oncoming"
    ended = at_first.max() == len(first.centres) - 1 or at_second.max() == len(second.centres) - 1
    if np.median(angles) > _AGAINST:
        return None if ended else "oncoming"
    if ended and angles.min() < 90 + _ALONG:  # it may yet turn in, unless it is steeply across already
        across = angles.min() > _STEEP and _line(first, at_first).intersects(_line(second, at_second))
        return "crossing" if across else None
    return "crossing"


def _line(motion: Motion, samples: Array) -> shapely.LineString:
    """What the body's middle passes over, from its rear to its front."""
    low, high, half = samples.min(), samples.max(), motion.body[1] * motion.directions
    points = np.hstack([motion.centres[low] - half[low], motion.centres[low : high + 1]])
    points = np.append(points, motion.centres[high] + half[high])
    return shapely.LineString(np.column_stack([points.real, points.imag]))
