"""Drives car 0 through some scenes by several policies, and measures each trip."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gtns_env.agents.drivers import add_drivers
from gtns_env.agents.named import policy_for
from gtns_env.agents.policies import PolicyChoice
from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.game.game import Game
from gtns_env.planner.regret import Response, best_response
from gtns_env.roadmaps.roadmap import Roadmap
from gtns_env.scenarios.scenario import Scenario
from gtns_env.sim.core.reasons import COMPLETED_REASONS
from gtns_env.sim.options import Options
from gtns_env.sim.rollout import Rollout, rollout
from gtns_env.sim.simulator import Simulator
from gtns_env.sim.world import World

BASELINES = "random", "idm", "learned", "expert"
WORST_REGRET = 100.0  # seconds: that of a failed trip, which so never beats a completed one

_LEAST_WAY = 1.0  # metres: a car that would drive less alone, as at a red light, has no progress to make


class ScoredTrip(NamedTuple):
    """What one policy did in one scene. docs/reference/benchmark.md defines the measures."""

    policy: str
    seed: int
    layout: str
    collided: bool
    at_fault: bool
    completed: bool
    progress: float
    rms_acceleration: float
    regret: float


def score_trips(
    scenario: Scenario, seeds: Sequence[int], policies: Mapping[str, PolicyChoice]
) -> Iterator[ScoredTrip]:
    """Yield the trip of each of the named `policies` in the scene of each seed."""
    simulator = Simulator(scenario, Options(), seats=range(1))
    expert = add_drivers(simulator, "react")
    for seed in seeds:
        simulator.reset([seed])
        game = World(simulator).game
        alone = best_response(
            replace(game, robots=game.robots[:1], weights=[1.0]), [[game.robots[0].start]], 0
        )
        for name, choice in policies.items():
            simulator.reset([seed])
            world = World(simulator)
            try:
                played = rollout(world, policy_for([choice], simulator, expert, seed))
            except GtnsError as error:
                raise GtnsError(
                    f"At step {world.step} of {scenario.name} with seed {seed}: {error}"
                ) from None
            yield _scored(name, seed, world, played, game, alone)


def _scored(name: str, seed: int, world: World, played: Rollout, game: Game, alone: Response) -> ScoredTrip:
    roadmap, car, collided = game.robots[0].roadmap, world.cars[0], played.reasons[0] == "collision"
    speeds, accelerations = _motion(roadmap, played.paths[0], car["contact_time"] if collided else 1.0)
    interval = roadmap.dt / roadmap.intervals
    driven, way = (each.sum() * interval for each in (speeds, _motion(roadmap, alone.path, 1.0)[0]))
    completed = played.reasons[0] in COMPLETED_REASONS
    regret = -played.returns[0] - best_response(game, played.paths, 0).cost if completed else math.inf
    return ScoredTrip(
        policy=name,
        seed=seed,
        layout=str(world.scenario.layout),
        collided=collided,
        at_fault=bool(car["at_fault"]),
        completed=completed,
        progress=min(float(driven / way), 1.0) if way >= _LEAST_WAY else 1.0,
        rms_acceleration=math.sqrt(np.mean(accelerations**2)) if len(accelerations) else 0.0,
        regret=min(max(0.0, round(float(regret), 9)), WORST_REGRET),
    )


def _motion(roadmap: Roadmap, path: Sequence[int], last_share: float) -> tuple[Array, Array]:
    """Return the speed and the total acceleration in each 0.1 s of a path, to a share of its last edge."""
    motions = roadmap.motions(roadmap.path_edges(path))
    middles = (motions.trajectories[:, 1:] + motions.trajectories[:, :-1]) / 2
    turn_rates = np.diff(motions.trajectories[..., 2]) * roadmap.intervals / roadmap.dt
    speeds = np.abs(middles[..., 3])
    count = speeds.size - int((1 - last_share) * roadmap.intervals)
    return speeds.ravel()[:count], np.hypot(motions.controls[..., 0], speeds * turn_rates).ravel()[:count]
