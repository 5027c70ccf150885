"""The table of joint starts that seeds index, and how far each start is from its goal.

The joint starts are the nominal ones, and all combinations of the vertices in the cars' ranges. Those in
which cars overlap, or a car can't reach its goal in time even alone, are left out. Past 50,000, a fixed
sample is kept. They are shuffled once and for all, so seeds 0 to N - 1 give all N of them, and seed N starts
over.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from gtns_env.base.arrays import Array, frozen
from gtns_env.base.derived import derived
from gtns_env.base.errors import GtnsError, whole_number
from gtns_env.game.game import MAX_HORIZON
from gtns_env.game.robot import Robot
from gtns_env.geometry.collision import NO_CONTACT, first_contact, swept_boxes
from gtns_env.planner.reach import FAR, steps_to
from gtns_env.roadmaps.roadmap import Roadmap

MAX_STARTS = 50_000
UNREACHABLE = FAR


@dataclass(frozen=True, eq=False)
class Starts:
    """Distinct joint starts in a fixed, shuffled order. Seed s has row s % N."""

    vertices: Array  # (N, cars)
    goal_sets: Array  # (N, cars) indices into `goals`
    goals: tuple[Array, ...]  # each the sorted vertices of one goal set
    nominal: int  # the row of seed None

    def __len__(self) -> int:
        return len(self.vertices)

    def row(self, seed: int | None) -> int:
        """Return the row of a seed, or the nominal row for None."""
        number = check_seed(seed)
        return self.nominal if number is None else number % len(self)


def check_seed(seed: int | None) -> int | None:
    """Return a seed as an int or None, and refuse anything else."""
    if seed is None:
        return None
    if (number := whole_number(seed)) is None or number < 0:
        raise GtnsError(f"seed must be a whole number of at least 0, or None, not {seed!r}.")
    return number


def shuffled_starts(
    vertices: ArrayLike, goal_sets: ArrayLike, goals: Sequence[ArrayLike], nominal: int = 0
) -> Starts:
    """Return the table of the distinct joint starts among `vertices` (N, cars).

    `goal_sets` is (N, cars), or one row for all starts. `nominal` is a row of `vertices`.
    """
    rows = np.hstack(np.broadcast_arrays(np.asarray(vertices), np.asarray(goal_sets)))
    ordered = rows[np.lexsort(rows.T)]
    distinct = ordered[np.diff(ordered, axis=0, prepend=-1).any(axis=1)]
    table = distinct[_fixed_random().permutation(len(distinct))]
    starts, sets = (frozen(half, np.int32) for half in np.hsplit(table, 2))
    nominal_row = int((table == rows[nominal]).all(axis=1).argmax())
    return Starts(starts, sets, tuple(frozen(np.unique(goal), np.int32) for goal in goals), nominal_row)


def combine(choices: Sequence[Array]) -> Array:
    """Return all combinations (N, cars) of one choice for each car, or a fixed sample if too many."""
    if math.prod(len(own) for own in choices) < MAX_STARTS:
        return np.stack(np.meshgrid(*choices, indexing="ij"), axis=-1).reshape(-1, len(choices))
    random = _fixed_random()
    return np.column_stack([random.choice(own, MAX_STARTS - 1) for own in choices])


def apart(roadmaps: Sequence[Roadmap], vertices: ArrayLike) -> Array:
    """Return a mask (N,) of the joint starts (N, cars) in which no two cars collide."""
    rows = np.asarray(vertices)
    clear = np.ones(len(rows), bool)
    for i, j in combinations(range(len(roadmaps)), 2):
        (own, row_own), (other, row_other) = (np.unique(rows[:, k], return_inverse=True) for k in (i, j))
        pairs, row_pair = np.unique(row_own * len(other) + row_other, return_inverse=True)
        hit = _overlap(roadmaps[i], own[pairs // len(other)], roadmaps[j], other[pairs % len(other)])
        clear &= ~hit[row_pair]
    return clear


@derived(64)
def steps_to_goal(roadmap: Roadmap, goals: tuple[int, ...]) -> Array:
    """Return the fewest steps (V,) from each vertex to a goal on an empty road, or `UNREACHABLE`."""
    ends = np.zeros(len(roadmap.states), bool)
    ends[list(goals)] = True
    return frozen(steps_to(Robot(roadmap, 0, [0]), ends), np.int32)


def steps_alone(roadmaps: Sequence[Roadmap], starts: Starts) -> Array:
    """Return the steps (N, cars) that each car would need from each joint start on an empty road."""
    steps = np.empty_like(starts.vertices)
    for car, roadmap in enumerate(roadmaps):
        for goal_set in np.unique(starts.goal_sets[:, car]):
            rows = starts.goal_sets[:, car] == goal_set
            to_goal = steps_to_goal(roadmap, tuple(starts.goals[goal_set].tolist()))
            steps[rows, car] = to_goal[starts.vertices[rows, car]]
    return steps


def roomy_horizon(steps: int) -> int:
    """Return a horizon that lets a trip of `steps` be delayed by half, and by at least 4 steps."""
    return min(steps + max(steps // 2, 4), MAX_HORIZON)


def _fixed_random() -> np.random.RandomState:
    """Return a generator whose stream NumPy promises, so that a seed keeps its start under every release."""
    return np.random.RandomState(0)


def _overlap(roadmap_a: Roadmap, at_a: Array, roadmap_b: Roadmap, at_b: Array) -> Array:
    """Return whether two cars collide at each pair of vertices from `at_a` (N,) and `at_b` (N,)."""
    a, b = _standing(roadmap_a, at_a), _standing(roadmap_b, at_b)
    box_a, box_b = swept_boxes(a, roadmap_a.body), swept_boxes(b, roadmap_b.body)
    hit = np.asarray(((box_a[:, :2] <= box_b[:, 2:]) & (box_b[:, :2] <= box_a[:, 2:])).all(axis=1))
    for k in np.flatnonzero(hit):
        hit[k] = first_contact(a[k], roadmap_a.body, b[k], roadmap_b.body) != NO_CONTACT
    return hit


def _standing(roadmap: Roadmap, vertices: Array) -> Array:
    """Return the motions (N, 2, 4) of a car that stands still at each of the vertices."""
    motions = np.zeros((len(vertices), 2, 4))
    motions[..., :3] = roadmap.states[vertices, None, :3]
    return motions
