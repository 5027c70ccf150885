"""The result of a race on a circuit, read from what its cars drove."""

import math
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.geometry.stations import follow_trip
from gtns_env.roadmaps.boundary import SAMPLE_TIME
from gtns_env.scenarios.behaviours.passes import Pass, passes_among, winner_of
from gtns_env.scenarios.circuit.scene import CircuitScene
from gtns_env.sim.core.records import ARRIVED, COLLISION
from gtns_env.sim.rollout import Rollout
from gtns_env.sim.world import World


class RaceResult(NamedTuple):
    """Who won a race, when each car finished, and who passed whom."""

    winner: int | None  # None in a dead heat, or if no car finished
    times: list[float]  # seconds; infinite for a car that did not finish
    passes: list[Pass]


def race_result(world: World, played: Rollout, until: float = math.inf) -> RaceResult | None:
    """Return the result of an episode up to so many seconds, or None if its scene is no circuit."""
    if not isinstance(scene := world.scene, CircuitScene):
        return None
    places, times, starts = [], [], scene.starts
    for car, (roadmap, path) in enumerate(zip(scene.roadmaps, played.paths, strict=True)):
        points = _points(world, played, car)
        points = np.array(points[np.arange(len(points)) * SAMPLE_TIME <= until], order="C")
        places.append(follow_trip(scene.stations, roadmap.progress[path[0]], points))
        finish = scene.finish(car, starts.goals[starts.goal_sets[world.setup.start, car]])["progress"][0]
        clock, farthest = np.arange(len(points)) * SAMPLE_TIME, np.maximum.accumulate(places[-1][:, 0])
        crossed = farthest[-1] >= finish or (len(path) - 1) * roadmap.dt <= until
        arrived = crossed and world.cars["reason"][car] == ARRIVED
        times.append(float(np.interp(finish, farthest, clock)) if arrived else math.inf)
        places[-1] = places[-1][clock < times[-1] + SAMPLE_TIME]
    return RaceResult(winner_of(times), times, passes_among(scene.stations, places, scene.vehicles[0].length))


def _points(world: World, played: Rollout, car: int) -> Array:
    """Return a car's x and y (S, 2) at every sample of its trip, up to a crash."""
    if world.simulator.continuous:
        own = played.cars[: 1 + np.count_nonzero(played.cars["acted"][:, car]), car]
        return np.column_stack([own["x"], own["y"]])
    roadmap, path, own = world.scene.roadmaps[car], played.paths[car], world.cars[car]
    driven = roadmap.motions(roadmap.path_edges(path)).trajectories[:, 1:, :2].reshape(-1, 2)
    unreached = math.ceil((1 - own["contact_time"]) * roadmap.intervals) if own["reason"] == COLLISION else 0
    return np.vstack([roadmap.states[path[0], :2], driven[: len(driven) - unreached]])
