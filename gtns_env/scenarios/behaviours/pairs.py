"""Which road users contend for the same ground, how, and who gets it first. Read from trajectories alone.

Two bodies *share ground* at a pair of times if the one at its time overlaps the other at its own. Those
pairs of times form connected patches, each an encounter. The bodies never meet at the same time, so
throughout an encounter the same one is first, and the time gap is the least by which it is.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.base.derived import derived
from gtns_env.base.jit import lean_kernel, subkernel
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
_AROUND = np.arange(-10, 11) / 10  # samples to either side of a closest meeting, in which it is timed


class Pair(NamedTuple):
    """Two road users that contend for the same ground. Scripted road users are numbered after the cars."""

    first_agent: int
    second_agent: int
    kind: PairKind | None  # None if the trajectories end before they tell
    right_of_way: int | None  # one of the two, or None
    time_gap: float  # seconds from the first leaving a spot to the second reaching it, at the least
    time: float  # when the second reaches that spot
    x: float
    y: float

    @property
    def out_of_turn(self) -> bool:
        """Return whether the one that comes second has right of way."""
        return self.right_of_way == self.second_agent


def road_user_name(number: int, cars: int) -> str:
    return f"car_{number}" if number < cars else f"scripted_{number - cars}"


class Motion(NamedTuple):
    """A body's centre and direction at each sample from `start` on."""

    start: int
    centres: Array  # (n,) complex
    directions: Array  # (n,) complex, of length 1
    body: Shape

    @classmethod
    def of(cls, poses: Array, body: Array, start: int = 0) -> "Motion":
        directions = np.exp(1j * poses[:, 2])
        return cls(start, poses[:, 0] + 1j * poses[:, 1] + body[0] * directions, directions, shape_of(body))


def label_pairs(scenario: "Scenario", game: Game, plan: Paths) -> list[Pair]:
    """Return the pairs that contend in a `game` of the `scenario`. Each has at least one car.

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
    return pairs_in(game, plan, scenario.scene_of(game).right_of_way) if paths_of(plan) else []


def pairs_in(game: Game, plan: Paths, right_of_way: frozenset[tuple[int, int]]) -> list[Pair]:
    """Return what `label_pairs` does, given the pairs (car, other) in which the car has right of way."""
    return list(_labelled(game, tuple(map(tuple, paths_of(plan))), right_of_way))


@derived(1)  # the name of a behaviour in traffic needs them too
def _labelled(
    game: Game, paths: tuple[tuple[int, ...], ...], rights: frozenset[tuple[int, int]]
) -> list[Pair]:
    bodies, seconds = [robot.roadmap.body for robot in game.robots], game.horizon * game.robots[0].roadmap.dt
    return pairs_along(trips_along(game, paths), bodies, game.scripted, sample_time(game), seconds, rights)


def pairs_along(
    driven: Sequence[Array],
    bodies: Sequence[Array],
    scripted: Sequence[Scripted],
    step: float,
    seconds: float,
    rights: Collection[tuple[int, int]],
) -> list[Pair]:
    """Return the pairs that contend within `seconds`, given each car's states every `step` seconds from 0."""
    bodies = [body * [1, 1, 1, 0] for body in bodies]
    # So finely that a body overlaps itself from one sample to the next, and leaves no ground out.
    strides = (np.abs(trip[:, 3]).max() * step / body[1] for trip, body in zip(driven, bodies, strict=True))
    parts = math.ceil(max(1, *strides) / 1.5)
    motions = [Motion.of(_finer(trip, parts), body) for trip, body in zip(driven, bodies, strict=True)]
    times = np.arange(round(seconds / step) * parts + 1) * step / parts
    motions += [_scripted_motion(user, times) for user in scripted]
    return pairs_among(motions, len(driven), step / parts, rights)


def pairs_among(
    motions: Sequence[Motion], cars: int, step: float, right_of_way: Collection[tuple[int, int]] = ()
) -> list[Pair]:
    """Return the pairs that contend among motions sampled every `step` seconds. The first `cars` are cars.

    A pair's closest encounter counts, but any other kind goes before following, so an overtake is a merge.
    """
    pairs = []
    for i, j in combinations(range(len(motions)), 2):
        found = list(_encounters(motions, i, j, step)) if i < cars else []
        if found:
            pair = min(found, key=lambda each: (each.kind == "following", each.time_gap, each.time))
            holder = i if (i, j) in right_of_way else j if (j, i) in right_of_way else None
            pairs.append(pair._replace(right_of_way=None if pair.kind == "following" else holder))
    return sorted(pairs, key=lambda pair: pair[:2])


def _finer(trip: Array, parts: int) -> Array:
    """Return a trip's poses with each interval between samples cut into `parts`."""
    if parts == 1:
        return trip
    at = np.arange((len(trip) - 1) * parts + 1) / parts
    columns = trip[:, 0], trip[:, 1], np.unwrap(trip[:, 2])
    return np.column_stack([np.interp(at, np.arange(len(trip)), column) for column in columns])


def _scripted_motion(user: Scripted, times: Array) -> Motion:
    present = np.flatnonzero((times >= user.times[0] - 1e-9) & (times <= user.times[-1] + 1e-9))
    return Motion.of(user.poses_at(times[present]), user.body, int(present[0]) if len(present) else 0)


def _encounters(motions: Sequence[Motion], i: int, j: int, step: float) -> Iterator[Pair]:
    """Yield each encounter of motions `i` and `j` whose time gap is at most `LONGEST_GAP`."""
    shared = _shared_ground(motions[i], motions[j])
    if not shared.any():
        return
    longest = math.ceil(LONGEST_GAP / step) + 2  # `_closest` may find a gap that is two samples shorter
    for first, second, grid in ((i, j, shared), (j, i, shared.T.copy())):
        ahead, behind = motions[first], motions[second]
        lead, stack = behind.start - ahead.start, np.empty((grid.size, 2), np.int64)
        while (seed := _least_gap(grid, lead, longest))[0] >= 0:
            nearest, covered = np.full(len(ahead.centres), -1), np.zeros(len(behind.centres), bool)
            _take_patch(grid, lead, seed, ahead.centres, behind.centres, stack, nearest, covered)
            left, reached, spot = _closest(ahead, behind, *seed)
            gap, time = round((reached - left) * step, 6), round(reached * step, 6)
            if gap <= LONGEST_GAP:
                kind = _kind(ahead, behind, nearest, covered)
                yield Pair(first, second, kind, None, gap, time, spot.real, spot.imag)


@lean_kernel
def _least_gap(shared: Array, lead: int, longest: int) -> tuple[int, int]:
    """Return the marked samples with the least gap from 1 to `longest`, or -1 twice.

    Samples i and j have the gap j + `lead` - i.
    """
    for shift in range(1 - lead, longest + 1 - lead):
        for i in range(max(-shift, 0), min(shared.shape[0], shared.shape[1] - shift)):
            if shared[i, i + shift]:
                return i, i + shift
    return -1, -1


@lean_kernel
def _take_patch(
    shared: Array,
    lead: int,
    seed: tuple[int, int],
    first: Array,
    second: Array,
    stack: Array,
    nearest: Array,
    covered: Array,
) -> None:
    """Unmark the patch of positive gaps around `seed`.

    Each of its samples of `first` gets the `nearest` of `second`, and those of `second` are marked `covered`.
    """
    stack[0, 0], stack[0, 1] = seed
    shared[seed], count = False, 1
    while count:
        count -= 1
        i, j = stack[count, 0], stack[count, 1]
        new, old = second[j] - first[i], second[nearest[i]] - first[i]
        if nearest[i] < 0 or (new.real**2 + new.imag**2, j) < (old.real**2 + old.imag**2, nearest[i]):
            nearest[i] = j
        covered[j] = True
        for row in range(max(i - 1, 0), min(i + 2, len(first))):
            for column in range(max(j - 1, 0, row - lead + 1), min(j + 2, len(second))):
                if shared[row, column]:
                    stack[count, 0], stack[count, 1], shared[row, column] = row, column, False
                    count += 1


def _closest(first: Motion, second: Motion, at_first: int, at_second: int) -> tuple[float, float, complex]:
    """Refine two samples that share ground, and return when the first leaves, the second comes, and where."""
    (times_a, a), (times_b, b) = _around(first, at_first), _around(second, at_second)
    gaps = np.where(_shared_ground(a, b), (times_b - times_a[:, None]).round(6), math.inf)
    i, j = divmod(int(gaps.argmin()), len(times_b))
    return float(times_a[i]), float(times_b[j]), complex(a.centres[i] + b.centres[j]) / 2


def _around(motion: Motion, sample: int) -> tuple[Array, Motion]:
    """Return fractional samples to either side of one, and the motion interpolated at them."""
    at, samples = sample + _AROUND, np.arange(len(motion.centres), dtype=float)
    at = at[(at >= 0) & (at <= samples[-1])]
    centres, directions = (np.interp(at, samples, each) for each in (motion.centres, motion.directions))
    return motion.start + at, Motion(0, centres, directions / np.abs(directions), motion.body)


def _shared_ground(a: Motion, b: Motion) -> Array:
    """Mark the pairs of samples (of a, of b) at which the two rounded rectangles overlap."""
    shared = np.zeros((len(a.centres), len(b.centres)), bool)
    _mark_overlaps(a.centres, a.directions, a.body, b.centres, b.directions, b.body, shared)
    return shared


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
    """Return whether no side of body a separates the two."""
    seen, turn = apart * facing_a.conjugate(), facing_b * facing_a.conjugate()
    cos, sin, radius = abs(turn.real), abs(turn.imag), a[3] + b[3]
    return (
        abs(seen.real) < a[1] + b[1] * cos + b[2] * sin + radius
        and abs(seen.imag) < a[2] + b[1] * sin + b[2] * cos + radius
    )


def _kind(first: Motion, second: Motion, nearest: Array, covered: Array) -> PairKind | None:
    """Name an encounter by how the two lie, where the second comes `nearest` to each spot of the first."""
    own = np.flatnonzero(nearest >= 0)
    other = nearest[own]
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
    ended = nearest[-1] >= 0 or covered[-1]
    if np.median(angles) > _AGAINST:
        return None if ended else "oncoming"
    if ended and angles.min() < 90 + _ALONG:  # it may yet turn in, unless it is steeply across already
        passed = np.flatnonzero(covered)
        across = angles.min() > _STEEP and _line(first, own).intersects(_line(second, passed))
        return "crossing" if across else None
    return "crossing"


def _line(motion: Motion, samples: Array) -> shapely.LineString:
    """Return the line that a body's middle passes over in these samples, from its rear to its front."""
    low, high, half = samples.min(), samples.max(), motion.body[1] * motion.directions
    points = np.hstack([motion.centres[low] - half[low], motion.centres[low : high + 1]])
    points = np.append(points, motion.centres[high] + half[high])
    return shapely.LineString(np.column_stack([points.real, points.imag]))
