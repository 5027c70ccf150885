"""The vertices and moves of a corridor.

A vertex is a lateral state, a wayline and a speed level. A lateral state is a row, or a phase of a lane
change from one row to another. An edge from level a to level b advances a + b waylines, so a wayline and a
level always sum to an even number, and half of the lattice is never made.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import inlined, subkernel
from gtns_env.roadmaps.lanes.corridor import DT, Corridor, TripRows
from gtns_env.roadmaps.lanes.shooting import Limits

GENTLE = -2  # the change of level by which a car must be able to stop when the scene ends

_CHANGE, _SWERVE = 3, 2  # edges in a lane change, and in one just before an obstacle
#: By the edges that a move belongs to, the least and the greatest change of level
_RANGES = {1: (-5, 2), _SWERVE: (-2, 0), _CHANGE: (-1, 1)}
_STEEPEST = 0.6  # sideways speed as a share of forward speed


class LateralState(NamedTuple):
    """A place across the road: `done` edges into a lane change of `edges` edges, or a row by itself."""

    source: int  # rows
    target: int
    edges: int = 1
    done: int = 0


class Lattice(NamedTuple):
    """A corridor's state lattice as arrays, with S lateral states, M moves between them and N waylines.

    A vertex's key is (wayline * S + lateral state) * levels + level. The last level stands for an exact
    start.
    """

    poses: Array  # (rows, N, 5)
    present: Array  # (rows, N)
    starts: Array  # (rows, 5) the state at which each lead-in begins
    lateral_states: Array  # (S, 4) of `LateralState`; the first ones are the rows
    merges: Array  # (S, 2) the wayline from which on a lateral state is another one, and that one
    first_move: Array  # (S + 1,)
    moves: (
        Array  # (M, 5) source and target lateral state, sidestep, and the least and greatest change of level
    )
    closed_before: Array  # (M, N + 1) how many of the waylines before each are closed to a move
    levels: int
    speed_step: float


def lattice_of(corridor: Corridor, top_speed: float, body: Array) -> Lattice:
    """Return the lattice up to `top_speed` in m/s. Swerves are added where an obstacle blocks the `body`."""
    rows, count = corridor.rows, len(corridor.rows[0].present)
    lateral_states = [LateralState(k, k) for k in range(len(rows))]
    moves: list[tuple[tuple[int, ...], Array]] = [
        ((k, k, 0, *_RANGES[1]), row.present) for k, row in enumerate(rows)
    ]
    cramped = _before_obstacles(corridor, top_speed, body)
    for k, row in enumerate(rows):
        for crossing in (each for each in corridor.lane_changes if each.source == row.base):
            for edges, where in ((_CHANGE, crossing.open), (_SWERVE, crossing.open & cramped[row.base])):
                if where.any():
                    chain = [k, *range(len(lateral_states), len(lateral_states) + edges - 1), crossing.target]
                    lateral_states += [
                        LateralState(k, crossing.target, edges, done) for done in range(1, edges)
                    ]
                    side = crossing.side * (2 if edges == _SWERVE else 1)
                    moves += [((*chain[j : j + 2], side, *_RANGES[edges]), where) for j in range(edges)]
    merges = []
    for lateral in lateral_states:
        row = rows[lateral.source]
        shared = lateral._replace(source=row.base, target=rows[lateral.target].base)
        merges.append((row.joins, lateral_states.index(shared)))
    moves.sort(key=lambda move: move[0][:2])
    table, starts = np.array([move for move, _ in moves]), np.zeros((len(rows), 5))
    starts[[way.lead_in for way in corridor.trip_rows]] = [way.start for way in corridor.trip_rows]
    closed_before = np.zeros((len(moves), count + 1), np.int64)
    closed_before[:, 1:] = np.cumsum([~where for _, where in moves], axis=1)
    return Lattice(
        poses=np.array([row.poses for row in rows]),
        present=np.array([row.present for row in rows]),
        starts=starts,
        lateral_states=np.array(lateral_states),
        merges=np.array(merges),
        first_move=np.searchsorted(table[:, 0], np.arange(len(lateral_states) + 1)),
        moves=table,
        closed_before=closed_before,
        levels=math.ceil(max(top_speed, *(way.start[3] for way in corridor.trip_rows)) / corridor.speed_step)
        + 2,
        speed_step=corridor.speed_step,
    )


def start_key(lattice: Lattice, way: TripRows) -> int:
    """Return the key of a trip's start vertex.

    An exact start is put one wayline before `TripRows.first`, so that its edges too lead to higher keys.
    """
    if way.level is None:
        return int(key_of(lattice, way.lead_in, way.first - 1, lattice.levels - 1))
    return int(key_of(lattice, way.lead_in, way.first - way.level, way.level))


def unpacked(lattice: Lattice, keys: Array) -> tuple[Array, Array, Array]:
    """Return each vertex's lateral state, wayline and speed level.

    An exact start has a fractional wayline, and the level nearest to its speed.
    """
    lateral, wayline, level = parts_of(lattice, keys)
    exact = level == lattice.levels - 1
    levels = exact * lattice.starts[lattice.lateral_states[lateral, 0], 3] / lattice.speed_step
    return lateral, wayline + exact - levels, np.where(exact, np.floor(levels + 0.5).astype(int), level)


def _before_obstacles(corridor: Corridor, top_speed: float, body: Array) -> Array:
    """Return a mask (rows, N) of the waylines within 2.5 steps at top speed of where a lane is blocked."""
    from scipy.ndimage import maximum_filter1d

    present = np.array([row.present for row in corridor.rows])
    blocked, margin = present & ~corridor.free(body), round(12 / corridor.spacing)
    for own, there in zip(blocked, present, strict=True):
        inner = np.flatnonzero(there)[margin:-margin]  # the map's own ends are no obstacle
        own[np.setdiff1d(np.flatnonzero(own), inner, assume_unique=True)] = False
    return maximum_filter1d(blocked, 2 * round(2.5 * top_speed * DT / corridor.spacing) + 1, axis=1)


@inlined
def key_of(lattice: Lattice, lateral: Any, wayline: Any, level: Any) -> Any:
    return (wayline * len(lattice.lateral_states) + lateral) * lattice.levels + level


@inlined
def parts_of(lattice: Lattice, key: Any) -> tuple[Any, Any, Any]:
    """Return the lateral state, wayline and level of a key."""
    place = key // lattice.levels
    wayline = place // len(lattice.lateral_states)
    return place - wayline * len(lattice.lateral_states), wayline, key - place * lattice.levels


@subkernel
def is_admissible(state: Array, limits: Limits) -> bool:
    """Return whether a state (5,) is within the limits on steering and lateral acceleration."""
    lateral = state[3] ** 2 * abs(math.tan(state[4])) / limits.wheelbase
    return abs(state[4]) <= limits.steering and lateral <= limits.lateral_acceleration


@subkernel
def state_at(lattice: Lattice, key: int, wheelbase: float, state: Array) -> None:
    """Write a vertex's x, y, heading, speed and steering into `state`.

    A lane change follows the minimum-jerk curve between its two rows. Its steering is NaN if it is too steep.
    """
    lateral, wayline, level = parts_of(lattice, key)
    if level == lattice.levels - 1:
        for column in range(5):
            state[column] = lattice.starts[lateral, column]
        return
    a, b = (
        lattice.poses[lattice.lateral_states[lateral, 0], wayline],
        lattice.poses[lattice.lateral_states[lateral, 1], wayline],
    )
    speed, seconds = level * lattice.speed_step, lattice.lateral_states[lateral, 2] * DT
    t = lattice.lateral_states[lateral, 3] * DT / seconds
    if t == 0:
        state[0], state[1], state[2], state[3], state[4] = (
            a[0],
            a[1],
            a[2],
            speed * a[4],
            math.atan(wheelbase * a[3]),
        )
        return
    share, rate = t**3 * (10 - 15 * t + 6 * t * t), 30 * (t * (1 - t)) ** 2 / seconds
    surge = 60 * t * (1 - t) * (1 - 2 * t) / seconds**2
    gap = complex(b[0] - a[0], b[1] - a[1])
    own = speed * a[4] * complex(math.cos(a[2]), math.sin(a[2]))
    other = speed * b[4] * complex(math.cos(b[2]), math.sin(b[2]))
    velocity = own + share * (other - own) + rate * gap
    turning = (1 - share) * own * speed * a[4] * a[3] + share * other * speed * b[4] * b[3]
    acceleration = 1j * turning + 2 * rate * (other - own) + surge * gap
    curvature = (acceleration * velocity.conjugate()).imag / abs(velocity) ** 3
    state[0], state[1] = a[0] + share * gap.real, a[1] + share * gap.imag
    state[2], state[3] = math.atan2(velocity.imag, velocity.real), abs(velocity)
    state[4] = math.atan(wheelbase * curvature) if abs(rate * gap) < _STEEPEST * abs(own) else math.nan
