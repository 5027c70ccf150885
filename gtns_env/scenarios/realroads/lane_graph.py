"""A car's roadmap along a corridor: lane centres on waylines, and the states within a lane change."""

import hashlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.geometry.road import Road
from gtns_env.roadmaps.assemble import assemble
from gtns_env.roadmaps.candidates import wrapped
from gtns_env.roadmaps.connect import admissible, connect
from gtns_env.roadmaps.roadmap import check_size
from gtns_env.roadmaps.store import cached
from gtns_env.roadmaps.track import TrackRoadmap
from gtns_env.scenarios.escapes import reachable
from gtns_env.scenarios.realroads.corridor import Corridor
from gtns_env.scenarios.realroads.lanelets import LEFT, RIGHT
from gtns_env.vehicles.vehicle import Vehicle

DT = 1.0

_SPEED_CHANGES = (-2, -1, 0, 1)  # levels in one edge
_CHANGE, _SWERVE = 3, 2  # edges in a lane change, and in one that avoids an obstacle
_STEEPEST = 0.6  # sideways speed as a share of speed
_COMFORT = 0.9
_SIDE_STEP, _OTHER_LANE = 0.4, 0.1  # roughness of an edge of a lane change, and of one outside the goal lane


class LaneLattice(NamedTuple):
    first: float  # progress of the first wayline
    last_start: float  # cars start between `first` and this
    end: float
    speed_step: float
    top_speed: float

    @property
    def spacing(self) -> float:
        """An even change of speed then ends on a wayline."""
        return self.speed_step * DT / 2


class Stance(NamedTuple):
    """Where a car is across the road: `done` edges into a change of `edges` to one `side`, or in its lane."""

    lane: int
    side: int = 0
    edges: int = 1
    done: int = 0

    def across(self) -> tuple[float, float, float]:
        """The share of the way to the next lane and its two derivatives, along the curve of least jerk."""
        t, seconds = self.done / self.edges, self.edges * DT
        return (
            t**3 * (10 - 15 * t + 6 * t * t),
            30 * (t * (1 - t)) ** 2 / seconds,
            60 * t * (1 - t) * (1 - 2 * t) / seconds**2,
        )


def lane_roadmap(lanes: Corridor, vehicle: Vehicle, lattice: LaneLattice, road: Road) -> TrackRoadmap:
    """Cached. Its `offset` is the lane's number times the lane width, and so 0 in the goal lane."""
    progress = np.arange(lattice.first, lattice.end, lattice.spacing)
    poses = lanes.poses(progress)
    shape = hashlib.sha256(Path(__file__).read_bytes() + road.walls.tobytes())
    for lane, pose in poses.items():
        shape.update(str(lane).encode() + pose.tobytes())
    recipe = ["lanes", shape.hexdigest(), lattice, lanes.lane_width, lanes.obstructed]
    return cached(
        TrackRoadmap, vehicle, recipe, partial(_build, lanes, progress, poses, vehicle, lattice, road)
    )


def _build(
    lanes: Corridor,
    progress: Array,
    poses: dict[int, Array],
    vehicle: Vehicle,
    lattice: LaneLattice,
    road: Road,
) -> TrackRoadmap:
    speeds = np.arange(round(lattice.top_speed / lattice.speed_step) + 1) * lattice.speed_step
    links = list(_links(poses, (_CHANGE, _SWERVE) if lanes.obstructed else (_CHANGE,)))
    stances = sorted({stance for link in links for stance in link})
    shape = (len(stances), len(progress), len(speeds))
    check_size(int(np.prod(shape)), 0)
    table = np.stack([_states(stance, poses, speeds, vehicle) for stance in stances])
    states = table.reshape(-1, 5)
    pairs = np.concatenate(
        [_candidates(table, stances.index(a), stances.index(b), lattice) for a, b in links]
    )
    pairs = pairs[admissible(vehicle, states, road)[pairs].all(axis=1)]
    starts = np.broadcast_to((progress <= lattice.last_start)[:, None], shape).ravel()
    pairs = pairs[reachable(pairs, starts)[pairs[:, 0]]]  # the others need no boundary-value problem
    edges = connect(vehicle, states, pairs, road, dt=DT, comfort=_COMFORT)

    stance, _, speed = np.unravel_index(edges.pairs, shape)
    across = np.array([each.lane + each.side * each.across()[0] for each in stances])
    urgency = np.array([2 if each.edges == _SWERVE else 1 for each in stances])[stance].max(axis=1)
    side = np.sign(np.diff(across[stance])[:, 0]).astype(int) * urgency
    moves = np.column_stack([np.diff(speed), side, 0 * side, 0 * side])
    roughness = _SIDE_STEP * side**2 + _OTHER_LANE * np.abs(across[stance]).mean(axis=1)
    arguments, kept = assemble(vehicle, states, edges, DT, moves=moves, roughness=roughness)
    kept_stance, kept_line, _ = np.unravel_index(kept, shape)
    return TrackRoadmap(
        **arguments, progress=progress[kept_line], offset=across[kept_stance] * lanes.lane_width
    )


def _links(poses: dict[int, Array], durations: tuple[int, ...]) -> Iterator[tuple[Stance, Stance]]:
    """The stances that an edge may join."""
    for lane in poses:
        yield Stance(lane), Stance(lane)
        for side in (LEFT, RIGHT):
            for edges in durations if lane + side in poses else ():
                between = [Stance(lane, side, edges, done) for done in range(1, edges)]
                yield from zip([Stance(lane), *between], [*between, Stance(lane + side)], strict=True)


def _states(stance: Stance, poses: dict[int, Array], speeds: Array, vehicle: Vehicle) -> Array:
    """(waylines, speeds, 5); NaN where a lane is absent, or the car too slow for that stance."""
    own, other = poses[stance.lane], poses[stance.lane + stance.side]
    share, rate, change = stance.across()
    x, y, heading, curvature = (own + share * (other - own)).T[:, :, None]
    if stance.side:
        gap = stance.side * np.hypot(*(other - own)[:, :2].T)[:, None]
        moving = np.where(np.abs(gap * rate) < _STEEPEST * speeds, speeds, np.nan)
        heading, curvature = heading + np.arcsin(gap * rate / moving), curvature + gap * change / moving**2
    steering = np.arctan(vehicle.wheelbase * curvature)
    return np.stack(np.broadcast_arrays(x, y, wrapped(heading), speeds, steering), axis=-1)


def _candidates(table: Array, source: int, target: int, lattice: LaneLattice) -> Array:
    """(N, 2) for each change of speed, the one wayline that an even acceleration comes nearest to."""
    _, lines, levels = shape = table.shape[:3]
    # Lanes are longer on the outside of a bend.
    steps = np.hypot(*np.diff(table[[source, target], :, 0, :2].mean(axis=0), axis=0).T)
    along = np.concatenate([[0.0], np.cumsum(np.nan_to_num(steps, nan=lattice.spacing) + 1e-9)])
    line, level, change = (each.ravel() for each in np.meshgrid(range(lines), range(levels), _SPEED_CHANGES))
    reached = along[line] + (2 * level + change) * lattice.spacing
    valid = (level + change >= 0) & (level + change < levels) & (reached <= along[-1] + lattice.spacing / 2)
    ahead = np.interp(reached, along, np.arange(lines)).round().astype(int)
    ends = ((source, line[valid], level[valid]), (target, ahead[valid], (level + change)[valid]))
    return np.column_stack([np.ravel_multi_index(np.broadcast_arrays(*end), shape) for end in ends])
