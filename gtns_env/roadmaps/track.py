"""The paper's track graph: waylines across a track, with edges to the states a few waylines ahead."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from functools import partial
from typing import Any

import numpy as np

from gtns_env.base.arrays import Array, frozen
from gtns_env.base.errors import GtnsError, check_integer, check_number
from gtns_env.geometry.lines import wrapped
from gtns_env.geometry.road import Road
from gtns_env.geometry.track import Track
from gtns_env.roadmaps.assemble import assemble
from gtns_env.roadmaps.candidates import plausible
from gtns_env.roadmaps.comfort import COMFORT, Comfort, check_comfort
from gtns_env.roadmaps.connect import (
    MAX_PROBLEMS,
    Edges,
    admissible,
    check_dt,
    check_levels,
    connect,
    levels,
    repeated,
)
from gtns_env.roadmaps.roadmap import Roadmap, check_size
from gtns_env.roadmaps.store import cached
from gtns_env.vehicles.vehicle import Vehicle

_TIGHTEST = 0.2  # share of the centre line's radius: nearer the middle of a corner, waylines cross
_SIDE_STEP = 0.5  # roughness of moving one offset across
_OFF_CENTRE = 0.05  # roughness of an edge at half the track's width from the centre line


@dataclass(frozen=True, kw_only=True)
class TrackLattice:
    """The states of a track graph: on each wayline, all `offsets`, `speeds` and `steering` angles.

    Waylines are `spacing` metres apart, and states point along the centre line. Offsets are metres to its
    left, speeds are in m/s, and steering is in radians beyond what follows the curve. An edge lasts `dt`
    seconds, and spans at most `hops` waylines and `side_hops` offsets. `comfort` limits how hard an edge may
    be driven. `ride_limits` also finds edges that need the vehicle's full limits, and builds more slowly.
    """

    spacing: float = 1.0  # metres between waylines; on a closed track, the nearest that divides the lap
    offsets: Sequence[float] = (-0.5, 0.0, 0.5)  # metres to the left of the centre line
    speeds: Sequence[float] = (0.0, 1.0, 2.0, 3.0, 4.0)
    steering: Sequence[float] = (0.0,)  # added to the steering that follows the track's curve
    hops: int | None = None  # the paper's k: waylines that an edge may span; by default what the speeds need
    side_hops: int | None = None  # offsets that an edge may cross; by default all
    dt: float = 1.0
    comfort: Comfort = COMFORT  # see that module
    ride_limits: bool = False  # see `connect`

    def __post_init__(self) -> None:
        object.__setattr__(self, "spacing", check_number("spacing", self.spacing, 1e-3))
        object.__setattr__(self, "dt", check_dt(self.dt))
        object.__setattr__(self, "comfort", check_comfort(self.comfort))
        for name in ("offsets", "speeds", "steering"):
            object.__setattr__(self, name, levels(name, getattr(self, name)))
        if self.speeds[0] < 0:
            raise GtnsError("A track is driven forward. Give speeds of at least 0.")
        if self.hops is not None:
            object.__setattr__(self, "hops", check_integer("hops", self.hops, 1, 1000))
        if self.side_hops is not None:
            object.__setattr__(self, "side_hops", check_integer("side_hops", self.side_hops, 0, 1000))
        if self._reach * self.spacing < 0.75 * self.speeds[-1] * self.dt:
            raise GtnsError(
                f"At its top speed a vehicle covers {self.speeds[-1] * self.dt:g} m in one edge, which "
                f"hops = {self.hops} can't span. Raise hops or spacing, or lower the speeds."
            )

    @property
    def _reach(self) -> int:
        """Return `hops`, or its default, which allows for the shorter way round the inside of a corner."""
        return self.hops or math.ceil(1.3 * self.speeds[-1] * self.dt / self.spacing)

    @property
    def _shape(self) -> tuple[int, int, int]:
        return len(self.offsets), len(self.speeds), len(self.steering)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TrackRoadmap(Roadmap):
    """A roadmap whose vertices know where on the track they are."""

    progress: Array  # (V,) metres along the centre line, counting laps; it never falls along an edge
    offset: Array  # (V,) metres to the left of the centre line

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "progress", frozen(self.progress))
        object.__setattr__(self, "offset", frozen(self.offset))

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(TrackRoadmap, **{f.name: getattr(self, f.name) for f in fields(self) if f.init}), ()


def track_roadmap(
    track: Track,
    vehicle: Vehicle,
    lattice: TrackLattice,
    *,
    start: float = 0.0,
    end: float | None = None,
    road: Road | None = None,
) -> TrackRoadmap:
    """Return the `lattice`'s states along a `track`, joined wherever the `vehicle` can drive between them.

    The roadmap covers progress `start` to `end`, in metres, by default the whole length. It is cached. A
    closed track is unrolled: `end` may lie laps ahead, and each lap has its own vertices, so that "past the
    finish line" is a set of vertices. Let `end` lie an edge's length past the finish. `road`, by default the
    track's own, is where the body must stay; give one to add obstacles.
    """
    check_levels(vehicle, lattice.speeds, lattice.steering)
    start = check_number("start", start, -1e7, 1e7)
    end = track.length if end is None else check_number("end", end, -1e7, 1e7)
    lines = _waylines(track, lattice, start, end)
    recipe = ["track", track.to_dict(), asdict(lattice), lines.start, lines.stop, road and road.to_dict()]
    build = partial(_build, track, vehicle, lattice, lines, road)
    return cached(TrackRoadmap, vehicle, recipe, build)


def _waylines(track: Track, lattice: TrackLattice, start: float, end: float) -> range:
    """Return the numbers of the waylines from `start` to `end`. Wayline 0 is at progress 0."""
    spacing = _spacing(track, lattice)
    low, high = (start, end) if track.closed else (max(start, 0.0), min(end, track.length))
    lines = range(math.ceil(low / spacing - 1e-6), math.floor(high / spacing + 1e-6) + 1)
    if len(lines) < 2:
        raise GtnsError(
            f"From {start:g} m to {end:g} m, a track of {track.length:.1f} m holds fewer than two waylines. "
            "Choose a longer stretch or a smaller spacing."
        )
    check_size(len(lines) * math.prod(lattice._shape), 0)
    return lines


def _wayline_states(track: Track, vehicle: Vehicle, lattice: TrackLattice, lines: Array) -> Array:
    """Return the states (lines, offsets, speeds, steering angles, 5), NaN where a corner is too tight."""
    along = (lines % _lap(track, lattice) if track.closed else lines)[:, None] * _spacing(track, lattice)
    poses = track.pose(along, lattice.offsets)
    # Over a fair part of an edge, so that a jagged centre line doesn't shake the steering.
    curvature = track.curvature(along, max(lattice.spacing, 2 * vehicle.length))
    radius_share = 1 - curvature * lattice.offsets
    curvature = curvature / np.maximum(radius_share, _TIGHTEST)
    states = np.empty((len(lines), *lattice._shape, 5))
    states[..., :3] = poses[:, :, None, None]
    states[..., 2] = wrapped(states[..., 2])
    states[..., 3] = np.array(lattice.speeds)[:, None]
    for level, speed in enumerate(lattice.speeds):
        states[:, :, level, :, 4] = _steering_for(vehicle, speed, curvature)[..., None] + lattice.steering
    states[radius_share < _TIGHTEST] = np.nan
    return states


def _spacing(track: Track, lattice: TrackLattice) -> float:
    return track.length / _lap(track, lattice) if track.closed else lattice.spacing


def _lap(track: Track, lattice: TrackLattice) -> int:
    """Return the number of waylines in one lap."""
    return max(round(track.length / lattice.spacing), 3)


def _steering_for(vehicle: Vehicle, speed: float, curvature: Array) -> Array:
    """Return the steering that holds each curvature under the dynamics, at most 90% of the limit."""
    states = np.zeros((5, 401))
    states[3], states[4] = speed or 1e-6, np.linspace(-0.9, 0.9, 401) * vehicle.max_steering
    held = np.asarray(vehicle.dynamics.map(401)(states, [0, 0])[2, :]).ravel() / states[3]
    order = np.argsort(held, kind="stable")
    return np.interp(curvature, held[order], states[4, order]) if np.ptp(held) else np.zeros_like(curvature)


def _build(
    track: Track, vehicle: Vehicle, lattice: TrackLattice, lines: range, road: Road | None
) -> TrackRoadmap:
    kinds = math.prod(lattice._shape)
    states = _wayline_states(track, vehicle, lattice, np.array(lines)).reshape(-1, 5)
    # Later laps repeat the first.
    sources = min(len(lines), _lap(track, lattice)) if track.closed else len(lines)
    first_lap = states[: (sources + lattice._reach) * kinds]
    road = road or track.road
    pairs = _candidates(vehicle, lattice, first_lap, admissible(vehicle, first_lap, road), sources)
    settings: dict[str, Any] = {
        "dt": lattice.dt,
        "comfort": lattice.comfort,
        "ride_limits": lattice.ride_limits,
    }
    edges = _every_lap(connect(vehicle, first_lap, pairs, road, **settings), states, sources * kinds)
    _, side, speed, steering = np.unravel_index(edges.pairs, (len(lines), *lattice._shape))
    steer = steering[:, 1] - np.abs(lattice.steering).argmin()
    moves = np.column_stack([np.diff(speed), np.diff(side), np.zeros_like(steer), steer])
    off_centre = np.abs(np.array(lattice.offsets)[side]).mean(axis=1) / (track.width / 2)
    roughness = _SIDE_STEP * np.abs(moves[:, 1]) + _OFF_CENTRE * off_centre
    arguments, kept = assemble(vehicle, states, edges, lattice.dt, moves=moves, roughness=roughness)
    line, side, _, _ = np.unravel_index(kept, (len(lines), *lattice._shape))
    progress = (lines.start + line) * _spacing(track, lattice)
    return TrackRoadmap(**arguments, progress=progress, offset=np.array(lattice.offsets)[side])


def _candidates(vehicle: Vehicle, lattice: TrackLattice, states: Array, usable: Array, sources: int) -> Array:
    """Return the plausible pairs (N, 2) that leave the first `sources` waylines, and self-loops at rest."""
    kinds, count = math.prod(lattice._shape), 0
    vertices = np.flatnonzero(usable[: sources * kinds])
    resting = vertices[states[vertices, 3] == 0]
    pairs = [np.column_stack([resting, resting])]
    for ahead in range(kinds, (lattice._reach + 1) * kinds):
        pair = np.column_stack([vertices, vertices // kinds * kinds + ahead])
        pair = pair[pair[:, 1] < len(states)]
        pair = pair[usable[pair[:, 1]]]
        if lattice.side_hops is not None:
            sides = np.unravel_index(pair % kinds, lattice._shape)[0]
            pair = pair[np.abs(sides[:, 1] - sides[:, 0]) <= lattice.side_hops]
        pairs.append(
            pair[plausible(vehicle, states[pair[:, 0]], states[pair[:, 1]], lattice.dt, lattice.comfort)]
        )
        count += len(pairs[-1])
        if count > MAX_PROBLEMS:
            raise GtnsError(
                f"The track graph has over {MAX_PROBLEMS:,} candidate edges. "
                "Use a shorter stretch, a wider spacing, or fewer offsets or speeds."
            )
    return np.concatenate(pairs)


def _every_lap(edges: Edges, states: Array, vertices_per_lap: int) -> Edges:
    """Copy the first lap's edges to every lap."""
    shifts = np.arange(0, len(states), vertices_per_lap)
    pairs = (shifts[:, None, None] + edges.pairs).reshape(-1, 2)
    inside = pairs[:, 1] < len(states)
    return repeated(edges, np.tile(np.arange(len(edges.pairs)), len(shifts))[inside], states, pairs[inside])
