"""The stretches of a track that seeds pick, and the starting grids on them.

A seed picks one of up to 40 segments, and each car's place and speed on a rolling grid. Where the grid
allows, the cars would finish in the same step if each drove alone. By default a segment is as long as a
mid-field car drives in 8 steps, or fewer on a short lap, so that giving up its line often costs a car a step.
With no seed, the race is on the segment that turns most.
"""

import math
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.roadmaps.lanes.roadmap_builder import reachable
from gtns_env.roadmaps.track import TrackRoadmap
from gtns_env.scenarios.race.escapes import escapable
from gtns_env.scenes.starts import UNREACHABLE, Starts, shuffled_starts, steps_to_goal

SEGMENTS = 40
USUAL_STEPS = 8  # that a segment takes, unless its length is given

_ROWS = 2400  # joint starts to sample, over all segments
_EPSILON = 1e-6


class Segment(NamedTuple):
    """A stretch of track, by the progress in metres of its start and its finish."""

    start: float
    finish: float


def grid_length(roadmap: TrackRoadmap, cars: int) -> float:
    """Return the metres past a segment's start in which the cars line up."""
    gap = 2 * (roadmap.body[1] + roadmap.body[3])
    spacing = float(np.diff(np.unique(roadmap.progress)).min())
    return max(cars, 2) * math.ceil(gap / spacing) * spacing * (1 if np.ptp(roadmap.offset) else 1.5)


def timed_segments(
    roadmap: TrackRoadmap, starts: Array, cars: int, longest: float, last: float
) -> list[Segment]:
    """Return a segment from each start that has room for one, of at most `longest` metres.

    It ends as far on as a mid-field car can get in up to `USUAL_STEPS`, so every metre lost costs a step.
    """
    reach = [roadmap.progress]
    for _ in range(USUAL_STEPS):
        farther = np.full(len(roadmap.states), -np.inf)
        np.maximum.at(
            farther, roadmap.edges[:, 0], np.where(reach[-1] <= last, reach[-1], -np.inf)[roadmap.edges[:, 1]]
        )
        reach.append(farther)
    segments, grid = [], grid_length(roadmap, cars)
    for start in starts.tolist():
        lined_up = _on_grid(roadmap, start, grid)
        ends = [np.sort(ahead[lined_up][np.isfinite(ahead[lined_up])]) for ahead in reach[1:]]
        finishes = [float(end[len(end) // 2]) for end in ends if len(end)]
        fitting = [finish for finish in finishes if start + grid < finish <= start + longest]
        if fitting:
            segments.append(Segment(start, max(fitting)))
    return segments


def race_starts(roadmap: TrackRoadmap, segments: list[Segment], cars: int) -> Starts:
    """Sample starts for close races on each segment that can be driven. The nominal one is on the first."""
    random = np.random.RandomState(0)  # NumPy promises this generator's stream
    hop = float(np.diff(roadmap.progress[roadmap.edges]).max())
    goals: list[Array] = []
    rows, trouble = [], []
    for segment in segments:
        past = roadmap.progress - segment.finish
        goal = np.flatnonzero((past >= -_EPSILON) & (past < hop - _EPSILON))
        to_goal = steps_to_goal(roadmap, tuple(goal.tolist()))
        grid = np.flatnonzero(_on_grid(roadmap, segment.start, grid_length(roadmap, cars)))
        grid = grid[(to_goal[grid] != UNREACHABLE) & (to_goal[grid] > 0)]
        joint = _line_ups(roadmap, to_goal, grid, cars, _ROWS // len(segments), random)
        if len(joint):
            rows.append(np.column_stack([joint, np.full_like(joint, len(goals))]))
            goals.append(goal)
        else:
            trouble.append((segment, bool(len(grid))))
    if not rows:
        raise GtnsError(_why_no_race(roadmap, cars, *trouble[0]) if trouble else _why_no_segment(roadmap))
    table = np.concatenate(rows)
    return shuffled_starts(table[:, :cars], table[:, cars:], goals)


def _on_grid(roadmap: TrackRoadmap, start: float, length: float) -> Array:
    """Return a mask (V,) of the vertices on a starting grid at which a car is rolling."""
    past = roadmap.progress - start
    return (past >= -_EPSILON) & (past <= length + _EPSILON) & (roadmap.states[:, 3] > 0)


def _line_ups(
    roadmap: TrackRoadmap, to_goal: Array, grid: Array, cars: int, count: int, random: np.random.RandomState
) -> Array:
    """Sample up to `count` joint starts, if possible of cars that would finish in the same step alone."""
    if not len(grid):
        return np.empty((0, cars), np.int64)
    level = grid[to_goal[grid] == np.bincount(to_goal[grid]).argmax()]
    for choices in (level, grid):
        rows = _sample_grids(roadmap, choices, cars, 2 * count, random)
        rows = rows[np.sort(np.unique(rows, axis=0, return_index=True)[1])][: count + count // 2]
        rows = rows[escapable([roadmap] * cars, [to_goal] * cars, rows)][:count]
        if len(rows):
            break
    return rows


def _sample_grids(
    roadmap: TrackRoadmap, choices: Array, cars: int, count: int, random: np.random.RandomState
) -> Array:
    """Sample up to `count` joint starts (N, cars) from `choices`, in which no two cars overlap.

    Each car in turn takes a place that is still free, so that crowded grids fill too.
    """
    along, across = (
        np.abs(each[choices, None] - each[choices]) for each in (roadmap.progress, roadmap.offset)
    )
    length, width = 2 * (roadmap.body[1:3] + roadmap.body[3])
    overlap = (along < length) & (across < width)
    free, rows = np.ones((count, len(choices)), bool), np.empty((count, cars), np.int64)
    filled = np.ones(count, bool)
    for car in range(cars):
        filled &= free.any(axis=1)
        rows[:, car] = ((1 + random.random_sample(free.shape)) * free).argmax(axis=1)
        free &= ~overlap[rows[:, car]]
    return choices[rows[filled]]


def _why_no_race(roadmap: TrackRoadmap, cars: int, segment: Segment, drivable: bool) -> str:
    if drivable:
        return f"cars: {cars} don't fit the grid at {segment.start:.1f} m. Race fewer, or move segment.start."
    grid, (tails, heads) = _on_grid(roadmap, segment.start, grid_length(roadmap, cars)), roadmap.edges.T
    reached = reachable(grid, tails, heads, np.ones(len(tails), bool))
    farthest = roadmap.progress[reached].max(initial=segment.start)
    if farthest >= segment.finish:
        return (
            f"segment.length: the finish at {segment.finish:.1f} m lies on the starting grid. Make it longer."
        )
    return (
        f"The car finds no way past {farthest:.1f} m, where the track is too narrow or too tight for it. "
        "Choose another segment, or change scale, width or the vehicle's size and max_steering."
    )


def _why_no_segment(roadmap: TrackRoadmap) -> str:
    return (
        f"No segment is long and wide enough for a race of cars {2 * roadmap.body[1]:g} m long. "
        "Check that the file is whole, or change segment.start, scale or width."
    )
