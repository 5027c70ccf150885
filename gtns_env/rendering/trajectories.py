"""What a car did, as states over time."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gtns_env.base.arrays import Array
from gtns_env.game.game import Game
from gtns_env.game.plan import Plan
from gtns_env.roadmaps.roadmap import Roadmap


class Trajectory(NamedTuple):
    """One car's states over time."""

    times: Array  # (N,) seconds, rising
    states: Array  # (N, >= 3) x, y, heading, and then speed if it is known
    crashed: bool = False  # whether it ends in a crash
    arrived: bool = True  # or else it is still on its way

    @property
    def end(self) -> float:
        return float(self.times[-1])

    def poses(self, times: ArrayLike) -> Array:
        """Return the poses (..., 3) interpolated at these times.

        Outside the trip, they are its first or last.
        """
        columns = self.states[:, 0], self.states[:, 1], np.unwrap(self.states[:, 2])
        return np.stack([np.interp(np.asarray(times, float), self.times, c) for c in columns], axis=-1)

    def positions(self, start: float, end: float, count: int) -> Array:
        """Return positions (count, 2) at even times over the part of [start, end] that lies in the trip."""
        start, end = np.clip([start, end], self.times[0], self.end)
        return self.poses(np.linspace(start, end, count))[:, :2]

    def until(self, time: float) -> "Trajectory":
        """Return the trajectory cut off at that time, or standing at its end until then."""
        times, states = np.append(self.times[self.times < time], time), self.states.copy()
        states[:, 2] = np.unwrap(states[:, 2])
        return Trajectory(times, np.column_stack([np.interp(times, self.times, c) for c in states.T]))


class Expectation(NamedTuple):
    """The trajectories that somebody expects of the cars, from some time on."""

    since: float  # seconds
    trips: Mapping[int, Trajectory]  # by car; empty if it found no plan


def path_trajectory(roadmap: Roadmap, path: ArrayLike, start: float = 0.0) -> Trajectory:
    """Return the trip along a path of vertices that begins at the time `start`."""
    pieces = roadmap.motions(roadmap.path_edges(path)).trajectories
    last = roadmap.states[np.asarray(path)[-1]]
    states = np.vstack([*pieces[:, :-1], last])
    return Trajectory(start + np.linspace(0.0, len(pieces) * roadmap.dt, len(states)), states)


def plan_trajectories(game: Game, plan: Plan) -> list[Trajectory]:
    """Return each robot's trip. In a plan without paths, they stand at their starts."""
    paths = plan.paths or [[robot.start] for robot in game.robots]
    trips = [path_trajectory(robot.roadmap, path) for robot, path in zip(game.robots, paths, strict=True)]
    return [
        trip._replace(arrived=plan.arrived[car]) if plan.paths else trip for car, trip in enumerate(trips)
    ]
