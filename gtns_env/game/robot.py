"""A player: where it may drive, and what that costs it."""

import hashlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gtns_env.base.arrays import Array, frozen
from gtns_env.base.errors import GtnsError, check_integer, check_number
from gtns_env.roadmaps.roadmap import MAX_EDGE_COST, Roadmap

MAX_CAUTION = 1e3


class ClosedMoves(Sequence[tuple[int, int, int]]):
    """A sorted sequence of (source, target, step), held as arrays because a red light closes very many."""

    def __init__(self, rows: Array, edges: Array) -> None:
        self.rows, self.edges = frozen(rows, np.int64), frozen(edges, np.int64)
        self.digest = hashlib.sha256(self.rows.tobytes()).digest()

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: Any) -> Any:
        rows = self.rows[index].tolist()
        return tuple(map(tuple, rows)) if isinstance(index, slice) else tuple(rows)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.rows, dtype, copy=copy)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == [tuple(move) for move in other]

    def __hash__(self) -> int:
        return hash(self[:])

    def __repr__(self) -> str:
        return repr(self[:]) if len(self) < 9 else f"<{len(self):,} moves>"


@dataclass(frozen=True, eq=False)
class Robot:
    """A player: its `roadmap`, its `start` vertex and the `goals`, the vertices at which it arrives.

    `edge_costs` (E,), in the order of `roadmap.edges`, replace the roadmap's; infinity bars an edge.
    With `terminal_costs` (V,) it need not arrive: it may drive until the horizon and pay for its last
    vertex, unless that is infinite. `closed` lists the moves (source, target, step) on which it may not
    set off. `caution` multiplies what it pays for being near others.
    """

    roadmap: Roadmap
    start: int
    goals: Sequence[int]
    edge_costs: Any = None
    terminal_costs: Any = None
    closed: Any = ()
    caution: float = 1.0
    _digest: bytes = field(init=False, repr=False)  # of the goals, the two costs and the caution

    def __post_init__(self) -> None:
        if not isinstance(self.roadmap, Roadmap):
            raise GtnsError("A robot needs a Roadmap. Build one with Roadmap.from_graph, or load a scenario.")
        edges, vertices = len(self.roadmap.edges), len(self.roadmap.states)
        checked: dict[str, Any] = {
            "start": check_integer("start", self.start, 0, vertices - 1),
            "goals": _goals(self.goals, vertices, needed=self.terminal_costs is None),
            "edge_costs": _costs("edge_costs", self.edge_costs, edges, "edge, in the order of roadmap.edges"),
            "terminal_costs": _costs("terminal_costs", self.terminal_costs, vertices, "vertex"),
            "closed": _closed(self.closed, self.roadmap),
            "caution": check_number("caution", self.caution, 0, MAX_CAUTION),
        }
        tables = checked["edge_costs"], checked["terminal_costs"]
        digests = [b"-" if table is None else hashlib.sha256(table.data).digest() for table in tables]
        digests.append(hashlib.sha256(repr((checked["goals"], checked["caution"])).encode()).digest())
        vars(self).update(checked, _digest=b"".join(digests))

    @property
    def _cache_key(self) -> tuple[Any, ...]:
        return self.start, *route_of(self)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Robot) and self._cache_key == other._cache_key

    def __hash__(self) -> int:
        return hash((self.roadmap, self.start, self._digest))

    def __reduce__(self) -> tuple[Any, ...]:
        costs = self.edge_costs, self.terminal_costs
        return Robot, (self.roadmap, self.start, self.goals, *costs, self.closed.rows, self.caution)


def route_of(robot: Robot) -> tuple[Roadmap, bytes, bytes]:
    """Return a key that is equal for robots that differ at most in their starts."""
    return robot.roadmap, robot._digest, robot.closed.digest


def robot_at(robot: Robot, vertex: int, step: int = 0) -> Robot:
    """Return the robot of the game that begins at this step and vertex, without checking it again."""
    moved, closed = object.__new__(Robot), robot.closed
    if step and len(closed):
        later = closed.rows[:, 2] >= step
        closed = ClosedMoves(closed.rows[later] - [0, 0, step], closed.edges[later])
    vars(moved).update(vars(robot), start=vertex, closed=closed)
    return moved


def edge_costs_of(robot: Robot) -> Array:
    return robot.roadmap.edge_costs if robot.edge_costs is None else robot.edge_costs


def may_end(robot: Robot, vertex: int, step: int, horizon: int) -> bool:
    """Return whether a trip may stop here: on a goal, or at the horizon with a finite terminal cost."""
    open_end = step == horizon and robot.terminal_costs is not None
    return vertex in robot.goals or (open_end and robot.terminal_costs[vertex] < math.inf)


def _goals(given: object, vertices: int, needed: bool) -> tuple[int, ...]:
    goals = np.array(list(given) if isinstance(given, Iterable) else [-1])
    if goals.shape == (0,) and not needed:
        return ()
    if goals.ndim != 1 or goals.dtype.kind not in "iu" or goals.min() < 0 or goals.max() >= vertices:
        raise GtnsError(
            f"goals must be a list of one or more vertex indices from 0 to {vertices - 1}. "
            "Only a robot with terminal_costs may have none."
        )
    return tuple(goals.tolist())


def _costs(name: str, given: ArrayLike | None, count: int, each: str) -> Array | None:
    if given is None:
        return None
    try:
        costs = frozen(given)
    except (TypeError, ValueError):
        costs = frozen(math.nan)
    if costs.shape != (count,) or not (((costs >= 0) & (costs <= MAX_EDGE_COST)) | (costs == math.inf)).all():
        raise GtnsError(
            f"{name} must be {count:,} numbers, one for each {each}. "
            f"Give each from 0 to {MAX_EDGE_COST:g}, or math.inf to forbid it."
        )
    return costs


def _closed(given: Any, roadmap: Roadmap) -> ClosedMoves:
    """Check the `closed` argument of a Robot, and return its moves sorted and without repeats."""
    try:
        rows = np.asarray(given if hasattr(given, "__array__") else list(given))
    except (TypeError, ValueError):
        rows = np.array([-1])
    if rows.shape[:1] == (0,):
        return _NONE_CLOSED
    if rows.ndim != 2 or rows.shape[1] != 3 or rows.dtype.kind not in "iu" or rows.min() < 0:
        raise GtnsError("closed must be a list of (source, target, step), in whole numbers of at least 0.")
    rows = np.minimum(rows, np.iinfo(np.int32).max).astype(np.int64)
    edges = roadmap.find_edges(rows[:, 0], rows[:, 1])
    if (edges < 0).any():
        source, target, _ = rows[edges.argmin()]
        raise GtnsError(f"closed: the roadmap has no edge from {source} to {target}. Follow roadmap.edges.")
    order = np.unique(edges << 32 | rows[:, 2], return_index=True)[1]
    return ClosedMoves(rows[order], edges[order])


_NONE_CLOSED = ClosedMoves(np.empty((0, 3)), np.empty(0))
