"""A roadmap: a directed graph of states whose edges are trajectories of one duration."""

import hashlib
from dataclasses import dataclass, field, fields
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gtns_env.base.arrays import Array, frozen
from gtns_env.base.derived import TableOwner
from gtns_env.base.errors import GtnsError, check_number

if TYPE_CHECKING:
    from gtns_env.vehicles.vehicle import Vehicle

MAX_VERTICES = 1_000_000
MAX_EDGES = 3_000_000
MAX_EDGE_COST = 1e6

_PER_EDGE: dict[str, type] = {
    "edges": np.int32,
    "trajectories": np.float64,
    "controls": np.float64,
    "slack": np.float64,
    "edge_costs": np.float64,
    "roughness": np.float64,
    "manoeuvres": np.int32,
}


class Motions(NamedTuple):
    """The samples of N edges, as in the arrays of a `Roadmap` that have these names."""

    trajectories: Array  # (N, S, n)
    controls: Array  # (N, S - 1, m)
    slack: Array  # (N, S - 1)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Roadmap(TableOwner):
    """A graph of V `states` and E `edges`, each a motion of `dt` seconds. Its arrays are read-only.

    States begin with (x, y, heading), in metres and radians. Edges are sorted by (source, target). Each has
    its `trajectories` (S samples) and the `controls` between them, `edge_costs`, a `roughness` that breaks
    ties, and whole numbers that name its `manoeuvres`. `body` is the shape of the `vehicle` that collides,
    and `slack` the metres by which it may stray from a straight motion between samples.
    """

    states: Array  # (V, n)
    edges: Array  # (E, 2) source and target vertex
    trajectories: Array  # (E, S, n) at even times; the heading does not wrap within an edge
    controls: Array  # (E, S - 1, m), each held until the next sample
    dt: float  # seconds that every edge lasts
    vehicle: "Vehicle | None"  # None for the discs of `from_graph`
    body: Array  # (4,) see geometry.collision; its radius is the clearance
    slack: Array  # (E, S - 1) see geometry.collision
    edge_costs: Array  # (E,)
    roughness: Array  # (E,) at least 0; among tied plans the planner prefers a low sum
    manoeuvres: Array  # (E, K) what an edge does, in whole numbers; distinct among the edges of a vertex
    first_edge: Array = field(init=False)  # (V + 1,) the edges of v are first_edge[v]:first_edge[v + 1]

    _stored: ClassVar[dict[str, type]] = _PER_EDGE  # the arrays that it keeps with a row for each edge

    def __post_init__(self) -> None:
        check_size(len(self.states), len(self.edges))
        edges = np.asarray(self.edges).reshape(-1, 2)
        keys = edges[:, 0].astype(np.int64) << 32 | edges[:, 1].astype(np.int64)
        in_order = bool((keys[1:] > keys[:-1]).all())
        order = np.arange(len(keys)) if in_order else np.argsort(keys, kind="stable")
        for name, dtype in self._stored.items():
            array = np.asarray(getattr(self, name))
            sealed = in_order and array.flags.owndata and not array.flags.writeable
            array = np.ascontiguousarray(array if sealed else array.take(order, axis=0), dtype)
            array.flags.writeable = False
            object.__setattr__(self, name, array)
        repeated = np.flatnonzero(np.diff(keys[order]) == 0)
        if len(repeated):
            raise GtnsError(f"The edge {self.edges[repeated[0]].tolist()} is given twice. Keep one of them.")
        object.__setattr__(self, "states", frozen(self.states))
        object.__setattr__(self, "body", frozen(self.body))
        first_edge = np.searchsorted(self.edges[:, 0], np.arange(len(self.states) + 1))
        object.__setattr__(self, "first_edge", frozen(first_edge, np.int32))

    @classmethod
    def from_graph(
        cls,
        positions: ArrayLike,
        edges: ArrayLike,
        radius: float = 0.25,
        *,
        edge_costs: ArrayLike | None = None,
        dt: float = 1.0,
    ) -> "Roadmap":
        """Return the roadmap of any directed graph, for a disc that moves straight at constant speed.

        `positions` is (V, 2) and `edges` (E, 2); a self-loop lets the robot wait. `edge_costs` (E,), in
        the order of `edges`, are 1 by default. Positions and `radius` are in metres, and `dt` in seconds.
        """
        points = _table("positions", positions, "[x, y] pairs of finite numbers")
        pairs = _table("edges", edges, "[source, target] pairs of vertex indices")
        check_size(len(points), len(pairs))
        strays = pairs[((pairs != np.round(pairs)) | (pairs < 0) | (pairs >= len(points))).any(axis=1)]
        if len(strays):
            source, target = strays[0]
            raise GtnsError(
                f"The edge [{source:g}, {target:g}] names no vertex. Use indices from 0 to {len(points) - 1}."
            )
        pairs = pairs.astype(np.int64)
        if check_number("dt", dt) == 0:
            raise GtnsError("dt must be above 0 seconds.")
        states = np.column_stack([points, np.zeros(len(points))])
        moves = points[pairs[:, 1]] - points[pairs[:, 0]]
        return cls(
            states=states,
            edges=pairs,
            trajectories=states[pairs],
            controls=np.zeros((len(pairs), 1, 0)),
            dt=float(dt),
            vehicle=None,
            body=np.array([0.0, 0.0, 0.0, check_number("radius", radius)]),
            slack=np.zeros((len(pairs), 1)),
            edge_costs=_edge_costs(edge_costs, len(pairs)),
            roughness=np.hypot(moves[:, 0], moves[:, 1]),
            manoeuvres=pairs[:, 1:] - pairs[:, :1],
        )

    @property
    def intervals(self) -> int:
        """Return the number of intervals between the samples of an edge, which is S - 1."""
        return int(self.controls.shape[1])

    def motions(self, edges: Array) -> Motions:
        """Return the samples of some edges (N,). Unlike the whole arrays, this never needs much memory."""
        return Motions(self.trajectories[edges], self.controls[edges], self.slack[edges])

    def path_edges(self, path: ArrayLike) -> Array:
        """Return the edges (T,) along a `path` of T + 1 vertices."""
        vertices = np.asarray(path)
        if vertices.ndim != 1 or not len(vertices) or vertices.dtype.kind not in "iu":
            raise GtnsError("A path must be a list of one or more vertex indices.")
        if vertices.min() < 0 or vertices.max() >= len(self.states):
            raise GtnsError(f"A path's vertex indices must be from 0 to {len(self.states) - 1}.")
        edges = self.find_edges(vertices[:-1], vertices[1:])
        if len(edges) and edges.min() < 0:
            step = int(edges.argmin())
            raise GtnsError(
                f"The roadmap has no edge from vertex {vertices[step]} to {vertices[step + 1]} "
                f"(step {step} of the path). Follow roadmap.edges."
            )
        return edges

    def find_edges(self, sources: Array, targets: Array) -> Array:
        """Return the edge from each vertex of `sources` to that of `targets`, or -1 where there is none."""
        keys = sources.astype(np.int64) << 32 | targets.astype(np.int64)
        edges = np.searchsorted(self._edge_keys[:-1], keys)
        return np.where(self._edge_keys[edges] == keys, edges, -1)

    @cached_property
    def _edge_keys(self) -> Array:
        return np.append(self.edges[:, 0].astype(np.int64) << 32 | self.edges[:, 1], -1)

    @cached_property
    def content_hash(self) -> str:
        """Return the SHA-256 of everything in the roadmap that shapes a plan."""
        digest = hashlib.sha256(repr(float(self.dt)).encode())
        for name in ("states", "body", *_PER_EDGE):
            array = getattr(self, name)
            digest.update(f"{name}{array.shape}".encode())
            digest.update(array.reshape(-1).data)
        return digest.hexdigest()

    def __repr__(self) -> str:
        return f"Roadmap({len(self.states):,} vertices, {len(self.edges):,} edges, dt={self.dt:g})"

    def __deepcopy__(self, memo: dict[int, Any]) -> "Roadmap":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, because pickled arrays come back writable.
        return partial(type(self), **{f.name: getattr(self, f.name) for f in fields(self) if f.init}), ()


def check_size(vertices: int, edges: int) -> None:
    if vertices > MAX_VERTICES or edges > MAX_EDGES:
        raise GtnsError(
            f"A roadmap of {vertices:,} vertices and {edges:,} edges is past the limit of {MAX_VERTICES:,} "
            f"and {MAX_EDGES:,}. Use a coarser lattice or a smaller road."
        )


def _floats(values: ArrayLike) -> Array:
    """Return the values as floats, or a NaN if they are not a regular array of numbers."""
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        return np.array([np.nan])


def _table(name: str, values: ArrayLike, form: str) -> Array:
    table = _floats(values)
    if table.size and (table.ndim != 2 or table.shape[1] != 2 or not np.isfinite(table).all()):
        raise GtnsError(f"{name} must be a list of {form}.")
    return table.reshape(-1, 2)


def _edge_costs(values: ArrayLike | None, count: int) -> Array:
    costs = np.ones(count) if values is None else _floats(values)
    if costs.shape != (count,) or not ((costs >= 0) & (costs <= MAX_EDGE_COST)).all():
        raise GtnsError(f"edge_costs must be {count} numbers from 0 to {MAX_EDGE_COST:g}, one for each edge.")
    return costs
