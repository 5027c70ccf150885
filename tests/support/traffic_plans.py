"""Plans of traffic scenes as plain tracks, checked with shapely alone."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import shapely
from driving import corners

from gtns_env import Scenario, solve


class Drive(NamedTuple):
    """One car, ten times a second."""

    x: np.ndarray  # of the body's centre
    y: np.ndarray
    speed: np.ndarray
    corners: np.ndarray  # (N, 4, 2)
    arrived: bool

    @property
    def front(self):
        return self.corners[..., 0].max(axis=1)


class Frame(NamedTuple):
    """A scene resized, then turned, then moved."""

    scale: float = 1.0
    angle: float = 0.0
    shift: complex = 0j

    def placed(self, points):
        moved = np.asarray(points, float) @ [1, 1j] * self.scale * np.exp(1j * self.angle) + self.shift
        return np.stack([moved.real, moved.imag], axis=-1)

    def back(self, points):
        moved = (points @ [1, 1j] - self.shift) / (self.scale * np.exp(1j * self.angle))
        return np.stack([moved.real, moved.imag], axis=-1)

    def applied(self, scenario):
        data = scenario.to_dict()
        lane_map, recording = data["lane_map"], data["recording"]
        for lanelet in lane_map["lanelets"]:
            for border in (lanelet["left"], lanelet["right"]):
                border["points"] = self.placed(border["points"])
            for line in lanelet["stop_lines"]:
                line["ends"] = self.placed(line["ends"])
        lane_map["obstacles"] = [self.placed(each) for each in lane_map["obstacles"]]
        for user in recording["users"]:
            track = [self._sample(sample, self.scale) for sample in user["track"]]
            user.update(track=track, length=user["length"] * self.scale, width=user["width"] * self.scale)
        for problem in recording["problems"]:
            problem.update(
                start=self._sample(problem["start"], 1.0), goal=list(map(self.placed, problem["goal"]))
            )
        return Scenario.from_dict(data)

    def _sample(self, sample, pace):
        return [sample[0], *self.placed(sample[1:3]), sample[3] + self.angle, sample[4] * pace]


def driven(scenario, frame=Frame(), **choices):  # noqa: B008
    """The cars of an optimal plan, in which all keep to the road and nobody touches anybody."""
    game = scenario.game(**choices)
    plan = solve(game)
    assert plan.status == "optimal"
    drives, bodies = [], []
    for roadmap, path, arrived in zip(scenario.roadmaps, plan.paths, plan.arrived, strict=True):
        pieces = roadmap.trajectories[roadmap.path_edges(path)][:, :-1]
        states = np.vstack([*pieces, roadmap.states[path[-1]]])
        bodies.append(shapely.polygons(corners(states, roadmap.body)))
        assert shapely.contains(scenario.road.free, bodies[-1]).all()
        outline = frame.back(corners(states, roadmap.body))
        drives.append(Drive(*outline.mean(axis=1).T, states[:, 3], outline, arrived))
    for a, b in combinations(bodies, 2):
        assert not shapely.intersects(a[: len(b)], b[: len(a)]).any()
    for own in bodies:
        times = np.arange(len(own)) / 10
        for user in game.scripted:
            there = (times >= user.times[0]) & (times <= user.times[-1])
            assert not shapely.intersects(own, shapely.polygons(corners(user.poses_at(times), user.body)))[
                there
            ].any()
    return drives


def braking_path(robot, steps):
    """It keeps its lane, and sheds two speed levels a step until it stands."""
    roadmap, path = robot.roadmap, [robot.start]
    for _ in range(steps):
        edges = np.arange(*roadmap.first_edge[path[-1] : path[-1] + 2])
        gains, sidesteps = roadmap.manoeuvres[edges, :2].T
        fit = np.isfinite(robot.edge_costs[edges]) & (sidesteps == 0) & (gains >= -2)
        path.append(int(roadmap.edges[edges[fit][gains[fit].argmin()], 1]))
    return path
