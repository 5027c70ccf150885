"""Breadth-first search for the part of a lattice that trips can reach. A set of trips is a bit mask."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import inlined, kernel, subkernel
from gtns_env.roadmaps.lanes.corridor import Corridor, Trip
from gtns_env.roadmaps.lanes.lattice import GENTLE, Lattice, is_admissible, key_of, parts_of, state_at
from gtns_env.roadmaps.lanes.shooting import Limits
from gtns_env.roadmaps.lanes.steering import CandidateGraph
from gtns_env.roadmaps.roadmap import check_size

_LEVEL_CHANGES = np.array([-5, -3, -2, -1, 0, 1, 2])
_BRISK = 4.5  # m/s below which a car may gain two levels
_COASTING = 2  # steps after the scene in which a car may keep its speed, since personal space looks ahead
_UNSEEN, _INADMISSIBLE = 0, -1


class TripMasks(NamedTuple):
    """The bit masks of the trips that are allowed a manoeuvre, by lateral state and speed level."""

    use: Array  # (S,)
    drive_on: Array  # (levels,) or else they can only brake to a stop
    change_lane: Array  # (levels,)
    reach: Array  # (levels,)


class _Visits(NamedTuple):
    """The trips that reach each vertex, with the vertices in the order in which they are found."""

    keys: Array
    ever: Array
    in_scene: Array  # with a step of the scene left
    coasting: Array  # with a step of `_COASTING` left
    fresh: Array  # (2, V) in the step before this one, and in this one; the rows take turns


def trip_masks(corridor: Corridor, lattice: Lattice, trips: Sequence[Trip]) -> TripMasks:
    """Return which trips may use each lateral state, and drive, change lane or arrive at each level."""
    bits, levels = 1 << np.arange(len(trips)), np.arange(lattice.levels + _LEVEL_CHANGES[-1])
    rows = np.zeros(len(corridor.rows), np.int64)
    for bit, way in zip(bits, corridor.trip_rows, strict=True):
        rows[[*way.rows, way.lead_in]] |= bit
    speeds = np.array([(trip.least_speed, trip.slowest_change, trip.top_speed) for trip in trips])
    least, slowest, top = (speeds / corridor.speed_step + 1e-6).astype(int).T[..., None]
    use = rows[lattice.lateral_states[:, 0]] & rows[lattice.lateral_states[:, 1]]
    return TripMasks(use, bits @ (levels >= least), bits @ (levels >= slowest), bits @ (levels <= top))


def explore(
    lattice: Lattice, limits: Limits, masks: TripMasks, sources: Sequence[Array], steps: int
) -> tuple[Array, CandidateGraph, Array]:
    """Return the keys (V,) of the reachable vertices, the graph on them, and each edge's move (E,).

    `sources` has the keys of each trip's starts. A trip drives freely for `steps` steps. From then on it may
    only keep its speed for `_COASTING` steps or brake gently to a stop, and under its least speed it may only
    brake.
    """
    starts = np.concatenate(sources)
    bits = np.repeat(1 << np.arange(len(sources)), [len(each) for each in sources])
    size = lattice.poses.shape[1] * len(lattice.lateral_states) * lattice.levels
    slots = np.zeros(size, np.int32)  # 1 more than each key's place in `visits`
    visits = _Visits._make(np.zeros(shape, np.int64) for shape in (size, size, size, size, (2, size)))
    found = np.unique(starts)
    visits.keys[: len(found)], slots[found] = found, np.arange(len(found)) + 1
    np.bitwise_or.at(visits.fresh[0], slots[starts] - 1, bits)
    visits.ever[: len(found)] = visits.fresh[0, : len(found)]
    scratch = np.empty((np.diff(lattice.first_move).max() * len(_LEVEL_CHANGES), 3), np.int64)
    count, edges = _search(lattice, limits, masks, visits, slots, len(found), steps, scratch, np.empty(5))

    keys = np.sort(visits.keys[:count])
    numbers, table = np.empty(count, np.int64), np.empty((edges + len(scratch), 3), np.int64)
    numbers[slots[keys] - 1] = np.arange(count)
    first_edge, owners = np.zeros(count + 1, np.int64), np.zeros(count, np.int64)
    states = np.empty((count, 5))
    _list_edges(lattice, limits, masks, visits, slots, keys, numbers, first_edge, table, states)
    check_size(count, first_edge[-1])
    np.bitwise_or.at(owners, numbers[slots[starts] - 1], bits)
    heads, trips, moves = table[: first_edge[-1]].T.copy()
    return keys, CandidateGraph(states, owners, first_edge, heads, trips), moves


@kernel
def _search(
    lattice: Lattice,
    limits: Limits,
    masks: TripMasks,
    visits: _Visits,
    slots: Array,
    count: int,
    steps: int,
    found: Array,
    state: Array,
) -> tuple[int, int]:
    """Search breadth first for all trips at once. Return the vertex count and a bound on the edge count."""
    step, edges, busy = 0, 0, True
    while busy:
        now, busy = step % 2, False
        for v in range(count):
            trips = visits.fresh[now, v]
            if not trips:
                continue
            in_scene = trips if step < steps else 0
            coasting = trips if step < steps + _COASTING else 0
            visits.fresh[now, v], busy = 0, True
            visits.in_scene[v] |= in_scene
            visits.coasting[v] |= coasting
            for k in range(_edges_from(lattice, masks, visits.keys[v], trips, in_scene, coasting, found, 0)):
                head = found[k, 0]
                if slots[head] == _UNSEEN:
                    state_at(lattice, head, limits.wheelbase, state)
                    slots[head] = _INADMISSIBLE
                    if is_admissible(state, limits):
                        visits.keys[count], slots[head] = head, count + 1
                        count += 1
                if slots[head] != _INADMISSIBLE:
                    visits.fresh[1 - now, slots[head] - 1] |= found[k, 1] & ~visits.ever[slots[head] - 1]
                    visits.ever[slots[head] - 1] |= found[k, 1]
                    edges += 1
        step += 1
    return count, edges


@kernel
def _list_edges(
    lattice: Lattice,
    limits: Limits,
    masks: TripMasks,
    visits: _Visits,
    slots: Array,
    keys: Array,
    numbers: Array,
    first_edge: Array,
    table: Array,
    states: Array,
) -> None:
    """Fill in `first_edge`, `states`, and a row of `table` with each edge's head, trips and move."""
    for tail in range(len(keys)):
        v, end = slots[keys[tail]] - 1, first_edge[tail]
        state_at(lattice, keys[tail], limits.wheelbase, states[tail])
        trips, in_scene, coasting = visits.ever[v], visits.in_scene[v], visits.coasting[v]
        for k in range(end, _edges_from(lattice, masks, keys[tail], trips, in_scene, coasting, table, end)):
            if slots[table[k, 0]] != _INADMISSIBLE:
                head = numbers[slots[table[k, 0]] - 1]
                end += _insert(table, first_edge[tail], end, head, table[k, 1], table[k, 2])
        first_edge[tail + 1] = end


@inlined
def _insert(table: Array, begin: int, end: int, head: int, trips: int, move: int) -> bool:
    """Insert an edge into rows `begin` to `end`, which are sorted by head, and return whether it is new.

    An edge to a head that is there already only adds its trips to that row.
    """
    for k in range(begin, end):
        if table[k, 0] == head:
            table[k, 1] |= trips
            return False
    while end > begin and table[end - 1, 0] > head:
        table[end, 0], table[end, 1], table[end, 2] = table[end - 1, 0], table[end - 1, 1], table[end - 1, 2]
        end -= 1
    table[end, 0], table[end, 1], table[end, 2] = head, trips, move
    return True


@subkernel
def _edges_from(
    lattice: Lattice,
    masks: TripMasks,
    key: int,
    trips: int,
    in_scene: int,
    coasting: int,
    found: Array,
    at: int,
) -> int:
    """Write the edges that leave a vertex into `found` from row `at` on, and return the next free row.

    A row has the head's key, the trips that may take the edge, and the move.
    """
    lateral, wayline, level = parts_of(lattice, key)
    from_level, behind = level, wayline
    if level == lattice.levels - 1:
        from_level, level, wayline = (
            int(lattice.starts[lateral, 3] / lattice.speed_step + 0.5),
            0,
            wayline + 1,
        )
        behind = max(wayline - from_level, 0)
    free, coasting = in_scene & masks.drive_on[from_level], coasting & masks.drive_on[from_level]
    for move in range(lattice.first_move[lateral], lattice.first_move[lateral + 1]):
        target, low, high = lattice.moves[move, 1], lattice.moves[move, 3], lattice.moves[move, 4]
        sets_off = lateral < len(lattice.poses) and lattice.moves[move, 2] != 0
        for change in _LEVEL_CHANGES:
            reached = from_level + change
            ahead = wayline + level + reached
            if not low <= change <= high or reached < 0 or ahead >= lattice.poses.shape[1]:
                continue
            may = free & masks.change_lane[from_level] if sets_off else free
            if not sets_off:
                may |= trips & ~free if change == max(low, GENTLE, -from_level) else 0
                may |= coasting if change == 0 else 0
            may &= masks.use[target] & (masks.reach[reached] if change >= 0 else -1)
            may &= masks.drive_on[reached] if change < GENTLE else -1
            brisk = change > 1 and from_level * lattice.speed_step > _BRISK
            if (
                may
                and not brisk
                and lattice.closed_before[move, ahead + 1] == lattice.closed_before[move, behind]
            ):
                onto = lattice.merges[target, 1] if ahead >= lattice.merges[target, 0] else target
                found[at, 0], found[at, 1], found[at, 2] = key_of(lattice, onto, ahead, reached), may, move
                at += 1
    return at
