"""Tables of discrete actions: a scenario's own, and the one that is common to all."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array, frozen
from gtns_env.base.errors import GtnsError
from gtns_env.roadmaps.assemble import MANOEUVRE_COLUMNS
from gtns_env.roadmaps.lanes.roadmap import LaneRoadmap
from gtns_env.roadmaps.roadmap import Roadmap

#: The changes of speed level within a lane. Datasets and trained policies depend on this file's orderings.
SPEED_CHANGES = (-5, -3, -2, -1, 0, 1, 2)
_ACROSS = [(speed, side) for side in (1, -1) for speed in (-1, 0, 1)]
_ACROSS += [(speed, side) for side in (2, -2) for speed in (-2, -1, 0)]
_VARIANTS = 2  # of each sidestep, for where several lanes lie on one side


class Actions(NamedTuple):
    """A table of discrete actions: one for each manoeuvre, and then possibly parking."""

    manoeuvres: Array  # (M, 5) in the columns of `MANOEUVRE_COLUMNS`
    park: bool  # whether parking follows them

    @property
    def names(self) -> tuple[str, ...]:
        """Return each action's name, such as "keep", "speed-1" or "speed+1 side+1"."""
        names = [
            " ".join(f"{name}{by:+}" for name, by in zip(MANOEUVRE_COLUMNS, row, strict=False) if by)
            for row in self.manoeuvres.tolist()
        ]
        names = [name or "keep" for name in names]
        return (*names, "park") if self.park else tuple(names)

    @property
    def idle(self) -> int:
        """Return the action that is most like doing nothing."""
        return int(np.abs(self.manoeuvres).sum(axis=1).argmin())

    def differences(self) -> Array:
        """Return the L1 distance (actions, actions) between the manoeuvres of each two actions."""
        rows = self.manoeuvres
        if self.park:  # a car that is asked to park where it can't idles
            rows = np.vstack([rows, rows[self.idle]])
        return frozen(np.abs(rows[:, None] - rows).sum(axis=2))


def _lane_table(variants: int) -> list[tuple[int, ...]]:
    """Return the manoeuvres of lane roadmaps, with this many variants of each sidestep."""
    in_lane: list[tuple[int, ...]] = [(speed, 0, 0, 0, 0) for speed in SPEED_CHANGES]
    return in_lane + [(*move, 0, 0, variant) for variant in range(variants) for move in _ACROSS]


_OFF_LANES = [(1, 2, 0, 0, 0), (1, -2, 0, 0, 0), (0, 0, 0, 0, 1)]
_OFF_LANES += [(speed, 0, turn, 0, 0) for turn in (1, -1) for speed in (-1, 0, 1)]
COMMON = Actions(frozen(_lane_table(_VARIANTS) + _OFF_LANES, np.int32), park=True)


def own_actions(roadmaps: Sequence[Roadmap], park: bool) -> tuple[Actions, Array]:
    """Return a scene's own table of actions, and the action (E,) of each edge of its roadmaps.

    Off lane maps, the table is the distinct manoeuvres in sorted order.
    """
    rows = _rows(roadmaps)
    if type(roadmaps[0]) is LaneRoadmap:  # a circuit's has more changes of speed
        table = frozen(_lane_table(max(_VARIANTS, rows[:, 4].max(initial=0) + 1)), np.int32)
        return Actions(table, park), _assigned(table, rows, roadmaps)
    distinct, edge_actions = _distinct(rows)
    return Actions(frozen(distinct, np.int32), park), edge_actions


def common_actions(roadmaps: Sequence[Roadmap]) -> tuple[Actions, Array]:
    """Return the table that all scenes share, and the action (E,) of each edge of the roadmaps."""
    return COMMON, _assigned(COMMON.manoeuvres, _rows(roadmaps), roadmaps)


def _rows(roadmaps: Sequence[Roadmap]) -> Array:
    """Return the manoeuvres (E, 5) of all the roadmaps' edges, with zeros in the columns that they lack."""
    width = len(MANOEUVRE_COLUMNS)
    return np.vstack([np.pad(r.manoeuvres, ((0, 0), (0, width - r.manoeuvres.shape[1]))) for r in roadmaps])


def _distinct(rows: Array) -> tuple[Array, Array]:
    """Return the distinct rows in order, and each row's place among them."""
    columns = np.ascontiguousarray(rows.T)
    low = columns.min(axis=1, initial=0)
    sizes = columns.max(axis=1, initial=0) - low + 1
    keys = np.ravel_multi_index(tuple(columns - low[:, None]), sizes)
    used = np.bincount(keys) > 0  # manoeuvres are small numbers, so counting them beats sorting them
    return np.column_stack(np.unravel_index(np.flatnonzero(used), sizes)) + low, (used.cumsum() - 1)[keys]


def _assigned(table: Array, rows: Array, roadmaps: Sequence[Roadmap]) -> Array:
    """Return the action (E,) of each edge, given the edges' manoeuvres as `rows`.

    An edge whose manoeuvre is not in the table takes the nearest action that its vertex has free. So every
    edge has an action, and the game is the same under every table.
    """
    distinct, index = _distinct(rows)
    differences = np.abs(distinct[:, None] - table).sum(axis=2)
    actions = np.where(differences.min(axis=1) == 0, differences.argmin(axis=1), -1)[index]
    degrees = np.concatenate([np.diff(roadmap.first_edge) for roadmap in roadmaps])
    if degrees.max() > len(table):
        raise GtnsError(
            f"A vertex has {degrees.max()} edges, and the common table has {len(table)} manoeuvres. "
            "Use actions='own', or a coarser lattice."
        )
    tails = np.repeat(np.arange(len(degrees)), degrees)
    taken = np.zeros((len(degrees), len(table)), bool)
    taken[tails[actions >= 0], actions[actions >= 0]] = True
    for kind in np.flatnonzero(differences.min(axis=1)):
        edges = np.flatnonzero(index == kind)  # at most one from each vertex
        actions[edges] = np.where(taken[tails[edges]], np.inf, differences[kind]).argmin(axis=1)
        taken[tails[edges], actions[edges]] = True
    return actions
