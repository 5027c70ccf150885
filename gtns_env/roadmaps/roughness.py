"""How unlike good driving an edge is. The planner uses it only to choose among plans of equal cost."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.geometry.road import Lane
from gtns_env.roadmaps.connect import Edges
from gtns_env.vehicles.vehicle import Vehicle

_BRAKING = 2.0  # against 1 for speeding up, so that slowing down is never the smoother choice
_WRONG_WAY = 2.0
_EDGE = 1e-6  # metres: a point this near a lane's side is on it


class LaneKeeping(NamedTuple):
    """Two measures of how badly each edge keeps to the road's lanes."""

    off_centre: Array  # (E,) mean distance from a lane's centre, in half lane widths, at most 1
    wrong_way: Array  # (E,) share of the time spent against the direction of the lanes

    @property
    def roughness(self) -> Array:
        return self.off_centre + _WRONG_WAY * self.wrong_way


def ride_roughness(vehicle: Vehicle, edges: Edges) -> Array:
    """Return each edge's squared effort plus its changes of speed and heading (E,): 0 for steady driving.

    No term grows with speed, or a car would brake to look smooth.
    """
    shares = edges.controls / vehicle.control_limits
    changes = np.diff(np.abs(edges.trajectories[..., 3]), axis=1)
    speed = np.maximum(changes, -_BRAKING * changes).sum(axis=1) / vehicle.max_acceleration
    heading = np.abs(np.diff(edges.trajectories[..., 2], axis=1)).sum(axis=1)
    return (shares**2).sum(axis=2).mean(axis=1) + speed + heading


def lane_keeping(lanes: Sequence[Lane], edges: Edges) -> LaneKeeping:
    """Measure lane keeping at six samples of each edge.

    A vehicle goes the wrong way where it is in some lane, but in none that runs its way.
    """
    if not lanes:
        return LaneKeeping(np.zeros(len(edges.pairs)), np.zeros(len(edges.pairs)))
    samples = edges.trajectories[:, np.linspace(0, edges.controls.shape[1], 6).round().astype(int), :3]
    poses = samples.reshape(-1, 3)
    off_centre = np.ones(len(poses))
    covered, admitted, well_inside, opposed = np.zeros((4, len(poses)), bool)
    for lane in lanes:
        area = lane.area.buffer(_EDGE)
        shapely.prepare(area)
        inside = np.flatnonzero(shapely.contains_xy(area, poses[:, 0], poses[:, 1]))
        distance, heading = lane.locate(poses[inside, :2])
        along = np.cos(poses[inside, 2] - heading)
        along = np.abs(along) if lane.two_way else along
        with_lane = (along > 0.05) | lane.two_way
        covered[inside] = True
        admitted[inside] |= with_lane
        well_inside[inside] |= with_lane & (distance < lane.width / 2 - _EDGE)
        opposed[inside] |= along < -0.7
        off_centre[inside] = np.minimum(off_centre[inside], np.where(with_lane, 2 * distance / lane.width, 1))
    wrong_way = (covered & ~admitted) | (opposed & ~well_inside)
    return LaneKeeping(*(each.reshape(samples.shape[:2]).mean(axis=1) for each in (off_centre, wrong_way)))
