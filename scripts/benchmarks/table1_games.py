"""Games for the cells of the paper's Table 1. Its instances are unpublished, so a seeded rule draws ours.

The seed is the cell: (map, cars, distance). Cars are drawn one by one, afresh if no next one fits:
- the start is any vertex at up to 2 m/s;
- the goals are all vertices at one position, D metres away to within 0.5 m (along the track, on Track);
- alone, the car arrives within D / 1.5 + 2 steps;
- its shortest route crosses or joins an earlier car's, and at some step the two are within 2 m;
- the cars so far still have a collision-free plan.
All weights are 1. The horizon is the longest trip alone plus 2 + cars // 2 steps.
"""

from dataclasses import replace
from functools import cache, lru_cache

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path
from table1_maps import MAPS

from gtns_env import Game, Robot, solve

_FAR, _NEAR = (7, 9, 11, 13, 15, 17), (2, 4, 6, 7, 8)
_ROWS = [
    ("Generic Free", 2, _FAR, (3.31, 0.046, 2.11, 1.57, 0.063, 4.73)),
    ("Generic Free", 3, _FAR, (396.1, 3.7, 59.1, 16.2, 9, 178.5)),
    ("Generic Obstacles", 2, _FAR, (0.051, 0.039, 1.28, 0.666, 0.797, 0.136)),
    ("Generic Obstacles", 3, _FAR, (15.1, 34, 3.79, 12.2, 4.58, 12)),
    ("Two-Lane Road", 2, _FAR, (0.034, 1.02, 0.984, 0.501, 4.59, 2.77)),
    ("Two-Lane Road", 3, _FAR[:1], (10.7,)),
    ("Track", 2, _FAR, (0.097, 0.24, 0.435, 0.865, 0.247, 1.55)),
    ("Track", 3, _FAR[:5], (60.3, 2.22, 32.1, 55.2, 525.9)),
    ("Crossroads", 2, _NEAR, (0.005, 0.006, 0.004, 0.007, 0.007)),
    ("Crossroads", 3, _NEAR, (0.046, 0.05, 0.045, 0.037, 0.041)),
    ("Crossroads", 4, _NEAR, (0.162, 0.111, 0.154, 1.53, 0.283)),
    ("Crossroads", 5, _NEAR, (0.724, 1, 12.2, 4.93, 12.1)),
]
#: The paper's seconds for each (map, cars, distance).
PAPER_SECONDS = {
    (name, cars, distance): seconds
    for name, cars, distances, times in _ROWS
    for distance, seconds in zip(distances, times, strict=True)
}


@cache
def roadmap_of(name):
    return MAPS[name]()[1]


def cell_game(name, cars, distance, proximity):
    return replace(_draw_game(name, cars, distance), proximity=proximity)


@cache
def _draw_game(name, cars, distance):
    rng = np.random.default_rng([list(MAPS).index(name), cars, distance])
    roadmap, robots, routes = roadmap_of(name), [], []
    while len(robots) < cars:
        for start, goals, route in _trips(name, distance, rng, routes):
            horizon = max(map(len, [*routes, route])) + 1 + cars // 2
            game = Game([*robots, Robot(roadmap, start, goals)], horizon=horizon)
            if solve(game).status != "infeasible":
                robots, routes = game.robots, [*routes, route]
                break
        else:
            robots, routes = [], []
    return game


def _trips(name, distance, rng, routes):
    """Every trip that contends with the routes so far, in random order."""
    roadmap = roadmap_of(name)
    xy, starts = roadmap.states[:, :2], _slow_vertices(name)
    if routes:
        gaps = np.linalg.norm(xy[starts, None] - [route[0] for route in routes], axis=-1).min(axis=1)
        starts = starts[gaps <= 2 * distance + 2]
    for start in rng.permutation(starts):
        away = (
            roadmap.progress - roadmap.progress[start] if name == "Track" else np.hypot(*(xy - xy[start]).T)
        )
        steps, before = _shortest_paths(name, start)
        ends = np.flatnonzero((np.abs(away - distance) <= 0.5) & (steps <= distance / 1.5 + 2))
        for position in rng.permutation(np.unique(xy[ends] @ [1, 1j])):
            path = [min(ends[xy[ends] @ [1, 1j] == position], key=steps.__getitem__)]
            while path[-1] != start:
                path.append(before[path[-1]])
            route = xy[path[::-1]]
            if not routes or any(_contend(route, other) for other in routes):
                yield start, np.flatnonzero((xy == route[-1]).all(axis=1)), route


def _contend(route, other):
    shared = min(len(route), len(other))
    close = np.hypot(*(route[:shared] - other[:shared]).T).min() <= 2
    meeting = close and shapely.LineString(route).intersection(shapely.LineString(other))
    return bool(meeting) and meeting.length == 0


@cache
def _slow_vertices(name):
    return np.flatnonzero(roadmap_of(name).states[:, 3] <= 2)


@lru_cache(maxsize=2000)
def _shortest_paths(name, start):
    return shortest_path(_graph(name), indices=start, unweighted=True, return_predecessors=True)


@cache
def _graph(name):
    roadmap = roadmap_of(name)
    return csr_array((np.ones(len(roadmap.edges)), roadmap.edges.T), shape=(len(roadmap.states),) * 2)
