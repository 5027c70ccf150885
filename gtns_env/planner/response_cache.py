"""Results of one solve's earlier best responses, so that a robot does not search again for nothing.

Under personal space, others only ever add to a robot's costs. A search that finds no path under some bound
depends on just those places and motions of the others that it met. While they all stay in the plan, the
bound holds, whatever else has changed.
"""

import math
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import inlined, subkernel
from gtns_env.game.costs import ABSENT

_ENTRIES = 32  # for each robot; the oldest is replaced
_MOST_MET = 96  # a search that met more is not kept
_BOUND, _PENALTY = range(2)


class ResponseCache(NamedTuple):
    """Each robot's latest lower bounds on its best response, with the parts of a plan that each rests on."""

    met: Array  # shaped like a plan: the places and motions that the current search has met
    latest: Array  # (robots,) the cost of each one's last collision-free response
    written: Array  # (robots,) how many entries each has had
    terms: Array  # (robots, entries, 2) the bound, and the penalty for collisions under which it holds
    sizes: Array  # (robots, entries)
    conditions: Array  # (robots, entries, most met, 2) a flat index into a plan, and the value there
    paths: Array  # (robots, entries, steps) the arcs of a path that cost the bound, or ABSENT


def new_cache(robots: int, steps: int) -> ResponseCache:
    return ResponseCache(
        met=np.zeros((3, robots, steps), bool),
        latest=np.zeros(robots),
        written=np.zeros(robots, np.int64),
        terms=np.empty((robots, _ENTRIES, 2)),
        sizes=np.empty((robots, _ENTRIES), np.int64),
        conditions=np.empty((robots, _ENTRIES, _MOST_MET, 2), np.int32),
        paths=np.empty((robots, _ENTRIES, steps), np.int32),
    )


@inlined
def begin_search(cache: ResponseCache) -> None:
    for k in range(cache.met.size):
        cache.met.flat[k] = False


@subkernel
def remember(
    cache: ResponseCache, plan: Array, robot: int, penalty: float, bound: float, path: Array
) -> None:
    """Store that the current search found no path that costs less than `bound`.

    `path` (steps,) has the arcs of a path that costs the bound, or begins with ABSENT.
    """
    entry, size, met = cache.written[robot] % _ENTRIES, 0, cache.met
    for k in range(met.size):
        size += met.flat[k]
    if size > _MOST_MET:
        return
    conditions, terms = cache.conditions[robot, entry], cache.terms[robot, entry]
    cache.written[robot], cache.sizes[robot, entry] = cache.written[robot] + 1, size
    terms[_BOUND], terms[_PENALTY] = bound, penalty
    for k in range(met.size):
        if met.flat[k]:
            size -= 1
            conditions[size, 0], conditions[size, 1] = k, plan.flat[k]
    for step in range(len(path)):
        cache.paths[robot, entry, step] = path[step]


@subkernel
def recall(cache: ResponseCache, plan: Array, robot: int, penalty: float, path: Array) -> float:
    """Return the highest bound that still holds on the robot's cost, and copy its entry's path to `path`."""
    highest, path[0] = -math.inf, ABSENT
    for entry in range(min(cache.written[robot], _ENTRIES)):
        terms, conditions, k = cache.terms[robot, entry], cache.conditions[robot, entry], 0
        if terms[_BOUND] <= highest or terms[_PENALTY] > penalty:
            continue
        while k < cache.sizes[robot, entry] and plan.flat[conditions[k, 0]] == conditions[k, 1]:
            k += 1
        if k == cache.sizes[robot, entry]:
            highest = terms[_BOUND]
            for step in range(len(path)):
                path[step] = cache.paths[robot, entry, step]
    return highest
