"""The statement of a game, as plain arrays. Units are SI, and a pose is (x, y, heading)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

Array = NDArray[Any]
Path = list[int]  # a car's vertex at each step

SAMPLE = 0.1  # seconds between the samples of an edge


class Body(NamedTuple):
    """A rectangle whose centre lies `ahead` of the pose, and which is grown by `clearance` all round."""

    ahead: float
    half_length: float
    half_width: float
    clearance: float

    @property
    def reach(self) -> float:
        """The distance from the pose to the farthest corner."""
        return math.hypot(abs(self.ahead) + self.half_length, self.half_width)

    def points(self, poses: Array, forward: Any = 0.0) -> Array:
        """Return the centre, or a point `forward` of it, as x + iy. An imaginary part is to the left."""
        return poses[..., 0] + 1j * poses[..., 1] + (self.ahead + forward) * np.exp(1j * poses[..., 2])

    def outlines(self, poses: Array) -> Array:
        corners = self.half_length * np.array([1, -1, -1, 1]) + self.half_width * np.array([1j, 1j, -1j, -1j])
        points = self.points(poses[:, None], corners)
        return shapely.polygons(np.stack([points.real, points.imag], axis=-1))


@dataclass(frozen=True, eq=False, kw_only=True)
class Car:
    """A player: its vehicle, its roadmap, its start and goals, and its costs."""

    body: Body
    wheelbase: float  # 0 for a differential drive
    own_dynamics: Callable[[Array, Array], Array] | None  # a user's: (5, n) and (2, n) to the derivative
    limits: Array  # (2, 7) the least and the greatest state and controls
    most_lateral: float  # of |speed * turn rate|

    states: Array  # (V, 5) pose, speed and steering
    edges: Array  # (E, 2) sorted
    trajectories: Array  # (E, S, 5)
    controls: Array  # (E, S - 1, 2)
    slack: Array  # (E, S - 1) the room that the planner leaves for the motion between two samples
    sideways: Array  # (E,) whether an edge is part of a lane change
    roughness: Array  # (E,)

    start: int
    is_goal: Array  # (V,)
    edge_costs: Array  # (E,) infinite where barred
    terminal_costs: Array  # (V,) infinite where a trip that has not arrived may not end
    closed: Array  # (N, 3) source, target and step
    caution: float

    def edges_between(self, sources: Any, targets: Any) -> Array:
        return np.searchsorted(self._edge_keys, self._key(sources, targets))

    @cached_property
    def _edge_keys(self) -> Array:
        return self._key(*self.edges.T)

    def _key(self, sources: Any, targets: Any) -> Array:
        return np.asarray(sources, np.int64) * len(self.states) + np.asarray(targets, np.int64)

    def costs_at(self, step: int) -> Array:
        """Return (E,) the cost of each edge for a car that sets off at this step.

        A closed one is infinite.
        """
        costs, closed = self.edge_costs.copy(), self.closed[self.closed[:, 2] == step]
        costs[self.edges_between(closed[:, 0], closed[:, 1])] = np.inf
        return costs


class Scripted(NamedTuple):
    """A road user that moves evenly between its `poses`, from the first of `times` to the last."""

    body: Body
    times: Array
    poses: Array

    def at(self, times: Array) -> Array:
        return np.stack([np.interp(times, self.times, column) for column in self.poses.T], axis=-1)

    def is_present(self, times: Any) -> Any:
        return (self.times[0] - 1e-9 <= times) & (times <= self.times[-1] + 1e-9)


class Problem(NamedTuple):
    """A game: its players, its scripted road users and its rules."""

    cars: list[Car]
    scripted: list[Scripted]
    dt: float  # of a step
    horizon: int
    parks: bool  # or else a car leaves when it arrives
    proximity: float
    personal_space: float | None

    def stay(self, path: Path) -> tuple[int, ...]:
        """Return a car's vertex at each step until it leaves, which is at the horizon if it parks."""
        return (*path, *[path[-1]] * (self.horizon + 1 - len(path))) if self.parks else tuple(path)
