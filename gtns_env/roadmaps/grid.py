"""The paper's grid graph: a lattice over (x, y, heading, speed, steering), with edges to nearby states."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError, check_integer, check_number
from gtns_env.geometry.lines import wrapped
from gtns_env.geometry.road import Road
from gtns_env.roadmaps.assemble import assemble
from gtns_env.roadmaps.candidates import plausible
from gtns_env.roadmaps.comfort import COMFORT, Comfort, check_comfort
from gtns_env.roadmaps.connect import (
    Edges,
    admissible,
    check_dt,
    check_levels,
    clear_of_walls,
    connect,
    levels,
    repeated,
)
from gtns_env.roadmaps.roadmap import MAX_EDGES, MAX_VERTICES, Roadmap, check_size
from gtns_env.roadmaps.roughness import lane_keeping
from gtns_env.roadmaps.store import cached
from gtns_env.vehicles.traits import rotated, traits_of
from gtns_env.vehicles.vehicle import Vehicle

MAX_NEIGHBOURS = 20_000_000  # pairs of states within `hops` of one lattice point


@dataclass(frozen=True, kw_only=True)
class GridLattice:
    """The states of a grid graph: each point with all `headings`, `speeds` and `steering` angles.

    Points are `spacing` metres apart, and one lies at `origin`. Speeds are in m/s and angles in radians;
    `headings` may be a count. An edge lasts `dt` seconds and spans at most `hops` points, by default what the
    speeds need. `spacing` and `hops` are one value or (x, y). `comfort` limits how hard an edge may be
    driven, and `keep_direction` drops the edges that go against the road's lanes.

    `comfort` is one number for both controls, where 1.42 allows all, or a pair for acceleration and steering
    rate. An edge is smoothest when it covers its mean speed times `dt`. So speeds 1 m/s apart suit a spacing
    of 0.5 m, and `comfort=(0.25, 0.6)` then leaves the paper's car only even acceleration and lane changes.
    """

    spacing: Any = 1.0
    origin: Sequence[float] = (0.0, 0.0)  # one of the lattice's points
    headings: Any = tuple(k * math.pi / 4 for k in range(-3, 5))
    speeds: Sequence[float] = (0.0, 1.0, 2.0, 3.0, 4.0)
    steering: Sequence[float] = (0.0,)
    hops: Any = None  # the paper's k: lattice steps that an edge may span; by default what the speeds need
    dt: float = 1.0
    comfort: Comfort = COMFORT  # see that module
    keep_direction: bool = False  # drop the edges that go against the road's lanes

    def __post_init__(self) -> None:
        headings = wrapped(np.array(levels("headings", even_headings(self.headings))))
        validated = {
            "spacing": tuple(check_number("spacing", s, 1e-3) for s in _per_axis("spacing", self.spacing)),
            "origin": tuple(check_number("origin", c, -1e9, 1e9) for c in _per_axis("origin", self.origin)),
            "headings": tuple(headings[np.unique(headings.round(9), return_index=True)[1]].tolist()),
            "speeds": levels("speeds", self.speeds),
            "steering": levels("steering", self.steering),
            "dt": check_dt(self.dt),
            "comfort": check_comfort(self.comfort),
        }
        if self.hops is not None:
            validated["hops"] = tuple(check_integer("hops", k, 0, 1000) for k in _per_axis("hops", self.hops))
        for name, value in validated.items():
            object.__setattr__(self, name, value)
        if max(k * step for k, step in zip(self._reach, self.spacing, strict=True)) < 0.75 * self._top_travel:
            raise GtnsError(
                f"At its top speed a vehicle covers {self._top_travel:g} m in one edge, which hops = "
                f"{list(self._reach)} can't span. Raise hops or spacing, or lower the speeds."
            )

    @property
    def _reach(self) -> tuple[int, ...]:
        """Return `hops` along x and y, or their default."""
        return self.hops or tuple(math.ceil(self._top_travel / step - 1e-9) for step in self.spacing)

    @property
    def _kinds(self) -> Array:
        """Return the heading, speed and steering (K, 3) of the states at one lattice point."""
        return _product(self.headings, self.speeds, self.steering)

    @property
    def _top_travel(self) -> float:
        return max(abs(speed) for speed in self.speeds) * self.dt


def grid_roadmap(road: Road, vehicle: Vehicle, lattice: GridLattice) -> Roadmap:
    """Return the roadmap of the `lattice`'s states on the `road`. It is cached.

    Two states are joined wherever the `vehicle` can drive between them.
    """
    check_levels(vehicle, lattice.speeds, lattice.steering)
    recipe = ["grid", road.to_dict() | {"marks": []}, asdict(lattice)]
    return cached(Roadmap, vehicle, recipe, lambda: _build(road, vehicle, lattice))


def even_headings(value: Any) -> Any:
    """Expand a whole number into that many evenly spread headings, and return any other value unchanged."""
    if not isinstance(value, int | np.integer) or isinstance(value, bool):
        return value
    if not 1 <= value <= 360:
        raise GtnsError(f"got {value}. Give how many headings, from 1 to 360, or list them: [{value}].")
    return [math.tau * k / value for k in range(value)]


def _lattice_states(road: Road, lattice: GridLattice) -> Array:
    """Return every lattice state (X, Y, K, 5) within the road's bounding box."""
    corners = (np.reshape(road.bounds, (2, 2)) - lattice.origin) / lattice.spacing
    low, high = np.ceil(corners[0] - 1e-9), np.floor(corners[1] + 1e-9)
    kinds = lattice._kinds
    count = np.prod(high - low + 1) * len(kinds)
    if count > 10 * MAX_VERTICES:
        raise GtnsError(
            f"The lattice has {count:,.0f} states within the road's bounds, past the limit of "
            f"{10 * MAX_VERTICES:,}. Use a coarser lattice or a smaller road."
        )
    xs, ys = (lattice.origin[a] + lattice.spacing[a] * np.arange(low[a], high[a] + 1) for a in (0, 1))
    states = np.empty((len(xs), len(ys), len(kinds), 5))
    states[..., 0], states[..., 1], states[..., 2:] = xs.round(9)[:, None, None], ys.round(9)[:, None], kinds
    return states


def _build(road: Road, vehicle: Vehicle, lattice: GridLattice) -> Roadmap:
    table = _lattice_states(road, lattice)
    states = table.reshape(-1, 5)
    on_road = admissible(vehicle, states, road).reshape(table.shape[:3])
    check_size(int(on_road.sum()), 0)
    edges = _edges(road, vehicle, lattice, states, on_road)
    keeping = lane_keeping(road.lanes, edges)
    allowed = (keeping.wrong_way == 0) | (not lattice.keep_direction)
    edges = edges.take(allowed)
    moves = _moves(lattice, edges)
    arguments, _ = assemble(
        vehicle, states, edges, lattice.dt, moves=moves, roughness=keeping.roughness[allowed]
    )
    del edges  # the roadmap copies its arrays, which can be gigabytes
    return Roadmap(**arguments)


def _edges(road: Road, vehicle: Vehicle, lattice: GridLattice, states: Array, on_road: Array) -> Edges:
    """Solve the edges that leave one lattice point, and copy them to the others."""
    settings: dict[str, Any] = {"dt": lattice.dt, "comfort": lattice.comfort}
    steps, local_states, local_pairs = _neighbourhood(vehicle, lattice, on_road.shape[:2])
    if not traits_of(vehicle).uniform:
        return connect(vehicle, states, _copies(steps, local_pairs, on_road)[1], road, **settings)
    primitives = connect(vehicle, local_states, local_pairs, None, ride_limits=True, **settings)
    chosen, pairs = _copies(steps, primitives.pairs, on_road)
    edges = repeated(primitives, chosen, states, pairs)
    return edges.take(clear_of_walls(vehicle, edges, road))


def _neighbourhood(
    vehicle: Vehicle, lattice: GridLattice, shape: Sequence[int]
) -> tuple[Array, Array, Array]:
    """Return the lattice steps (N, 2) in reach, their states (N * K, 5), and plausible pairs from (0, 0)."""
    kinds = lattice._kinds
    spans = [max(min(k, points - 1), 0) for k, points in zip(lattice._reach, shape, strict=True)]
    if math.prod(2 * k + 1 for k in spans) * len(kinds) ** 2 > MAX_NEIGHBOURS:
        raise GtnsError(
            f"Each lattice point has over {MAX_NEIGHBOURS:,} pairs of states to try. "
            "Use fewer headings, speeds or steering angles, or fewer hops."
        )
    steps = _product(*(np.arange(-k, k + 1) for k in spans))
    states = np.hstack([np.repeat(steps * lattice.spacing, len(kinds), 0), np.tile(kinds, (len(steps), 1))])
    pairs = []
    for source in len(steps) // 2 * len(kinds) + np.arange(len(kinds)):
        starts = np.broadcast_to(states[source], states.shape)
        targets = np.flatnonzero(plausible(vehicle, starts, states, lattice.dt, lattice.comfort))
        pairs.append(_product([source], targets))
    return steps, states, np.concatenate(pairs)


def _copies(steps: Array, local_pairs: Array, on_road: Array) -> tuple[Array, Array]:
    """Return the index and the two vertices of every translated local pair with both ends on the road."""
    kinds = on_road.shape[2]
    places = [np.argwhere(on_road[..., kind]) for kind in range(kinds)]
    chosen, pairs, count = [np.empty(0, np.int64)], [np.empty((0, 2), np.int64)], 0
    for k, (source, target) in enumerate(local_pairs):
        here = places[source % kinds]
        there = here + steps[target // kinds]
        fits = ((there >= 0) & (there < on_road.shape[:2])).all(axis=1)
        fits[fits] = on_road[there[fits, 0], there[fits, 1], target % kinds]
        cells = np.stack([here[fits], there[fits]], axis=1) @ [on_road.shape[1], 1]
        pairs.append(cells * kinds + [source % kinds, target % kinds])
        chosen.append(np.full(len(cells), k))
        count += len(cells)
        if count > MAX_EDGES:
            check_size(int(on_road.sum()), count)
    return np.concatenate(chosen), np.concatenate(pairs)


def _moves(lattice: GridLattice, edges: Edges) -> Array:
    """Return the first four `MANOEUVRE_COLUMNS` (E, 4).

    The side step is what an edge adds to a plain arc through its turn.
    """
    shape = len(lattice.headings), len(lattice.speeds), len(lattice.steering)
    heading, speed, steering = np.unravel_index(edges.pairs % math.prod(shape), shape)
    starts, ends = edges.trajectories[:, 0], edges.trajectories[:, -1]
    turn = ends[:, 2] - starts[:, 2]
    to_left, to_right = (sign * (heading[:, 1] - heading[:, 0]) % shape[0] for sign in (1, -1))
    midway = starts[:, 2] + turn / 2
    aside = rotated(ends[:, :2] - starts[:, :2], -midway)[:, 1]
    step_aside = np.hypot(np.sin(midway) * lattice.spacing[0], np.cos(midway) * lattice.spacing[1])
    return np.column_stack(
        [
            speed[:, 1] - speed[:, 0],
            np.round((aside / step_aside).round(6)).astype(np.int64),
            np.where(turn > 0, to_left, -to_right),
            steering[:, 1] - np.abs(lattice.steering).argmin(),
        ]
    )


def _product(*axes: Any) -> Array:
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def _per_axis(name: str, value: Any) -> Sequence[Any]:
    if not isinstance(value, list | tuple | np.ndarray):
        return value, value
    if len(value) != 2:
        raise GtnsError(f"{name} must be one number, or two for x and y, not {value!r}.")
    return tuple(value)
