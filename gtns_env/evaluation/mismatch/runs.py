"""One seed of an experiment, driven through the environment's step."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gtns_env.agents.policies import FunctionPolicy, RandomPolicy
from gtns_env.evaluation.mismatch.clearance import least_clearance
from gtns_env.evaluation.mismatch.drivers import BeliefPolicy
from gtns_env.evaluation.mismatch.experiment import Experiment
from gtns_env.evaluation.mismatch.flow import entry_times
from gtns_env.evaluation.mismatch.matrix import NO_EQUILIBRIUM, cross_equilibria
from gtns_env.evaluation.mismatch.plans import Solver
from gtns_env.evaluation.races import race_result
from gtns_env.game.game import Game
from gtns_env.planner.reach import goal_distances_of
from gtns_env.scenarios.fleets.fleet import FleetScene
from gtns_env.scenarios.refusals import refusal_of
from gtns_env.scenarios.scenario import scene_for
from gtns_env.scenes.scene import Scene
from gtns_env.sim.core.reasons import COMPLETED_REASONS
from gtns_env.sim.crashes import Crash, latest_crashes
from gtns_env.sim.policy import PolicyByCar
from gtns_env.sim.rollout import Rollout, rollout
from gtns_env.sim.simulator import begin_episode
from gtns_env.sim.world import World

OUTCOMES = ("arrived", "collision", "deadlock", "timeout", "dead_end", "unsolved", "finished", "refused")


@dataclass(frozen=True, kw_only=True)
class Run:
    """What happened on one seed. The fields are the columns of `runs/`.

    - `outcome`: "arrived" if every car did, and "finished" if no trip failed and some had an open end;
      "collision"; "dead_end" at a vertex with no way on; "timeout" at the horizon; "deadlock" for a timeout
      in which, for a whole step, two or more cars were under way and all stood still with time to arrive;
      "unsolved", and not driven, if no equilibrium was found for any belief; "refused" if the seed has
      no game, and then `reason` says why.
    - `paths`: each car's roadmap vertices, to the end of the last step.
    - `costs`, `shared_costs`: each car's cost, None if its trip was cut short, and that in the shared plan.
    - `least_clearance`: the least metres between two bodies grown by their clearances, sampled at 100 Hz.
    - `crash`: None, or its `time`, `x`, `y`, `striker`, `struck`, `striker_speed`, `struck_speed` and
      `closing_speed`, in SI units. The striker moved faster towards the other.
    - `at_fault`: which of those two are at fault, by the environments' rule.
    - `kept_plans`, `safe_actions`: each car's steps on these fallbacks. `unproven_solves` ran out of budget.
    - `expectations`: each plan that a car adopted, as `agent`, first `step` and `paths`, empty if it found
      none.
    - `equilibria`, `behaviours`, `colliding`: the seed's matrix. Each belief's distinct equilibrium (-1 for
      none), their behaviours, and each (car, row, column) that collides.
    - `entry_times`, `left_out`: with a `flow`, the second at which each car entered the junction, or None,
      and the number of vehicles for which the road had no room.
    - `winner`, `passes`: on a circuit, the car that finished first, unless in a dead heat or after the crash,
      and each pass's `time`, `car`, `passed` and `side`.
    """

    seed: int
    outcome: str
    reason: str | None = None
    paths: list[list[int]] = field(default_factory=list)
    costs: list[float | None] = field(default_factory=list)
    shared_costs: list[float] = field(default_factory=list)
    least_clearance: float | None = None
    crash: dict[str, Any] | None = None
    kept_plans: list[int] = field(default_factory=list)
    safe_actions: list[int] = field(default_factory=list)
    unproven_solves: int = 0
    expectations: list[dict[str, Any]] = field(default_factory=list)
    equilibria: list[int]
    behaviours: list[str]
    colliding: list[list[int]]
    entry_times: list[float | None] = field(default_factory=list)
    left_out: int = 0
    at_fault: list[int] = field(default_factory=list)
    winner: int | None = None
    passes: list[dict[str, Any]] = field(default_factory=list)
    replan_seconds: list[float] = field(default_factory=list, compare=False)


def run_seed(experiment: Experiment, seed: int, solver: Solver) -> Run:
    """Drive until every trip has ended, or until the first collision.

    A start at which no equilibrium is found for any belief is not driven: there is nothing to disagree on.
    """
    if reason := refusal_of(experiment.scenario, seed):
        none = [NO_EQUILIBRIUM] * len(experiment.matrix)
        return Run(seed=seed, outcome="refused", reason=reason, equilibria=none, behaviours=[], colliding=[])
    scene = experiment.scenario.at(seed)
    if experiment.scenario.varies:
        solver = Solver(experiment.budget)  # no game recurs, and remembering them would keep the scenes alive
    shared, beliefs = (
        experiment.shared.at(scene),
        [each.at(scene) for each in experiment.beliefs[: scene.num_cars]],
    )
    world = begin_episode(scene, scene.game(None, shared.weights, shared.proximity, seed), seed)
    initial = {belief: solver.solve(world, belief).plan for belief in (*beliefs, shared)}
    swept = [solver.solve(world, belief.at(scene)).plan for belief in experiment.matrix]
    matrix = cross_equilibria(experiment.scenario, seed, swept)._asdict()
    if not any(plan.is_equilibrium for plan in initial.values()):
        return Run(seed=seed, outcome="unsolved", **matrix)
    drivers = {
        car: BeliefPolicy(car, belief, solver, replans=experiment.mode == "mpc")
        for car, belief in enumerate(beliefs)
        if car not in experiment.policies
    }
    random = RandomPolicy(seed)
    users = {
        car: random if isinstance(choice, str) else FunctionPolicy(choice, beliefs[car])
        for car, choice in experiment.policies.items()
    }
    played = rollout(world, PolicyByCar({**drivers, **users}), until=latest_crashes)
    return Run(
        seed=seed,
        shared_costs=initial[shared].costs,
        **_ending(world, played),
        **_planning(drivers, len(beliefs)),
        **_race(world, played),
        **_flow(scene_for(scene), world),
        **matrix,
    )


def _ending(world: World, played: Rollout) -> dict[str, Any]:
    """Return the fields of a `Run` that say how it ended."""
    crash, paths = min(latest_crashes(world), default=None), world.paths
    dt, end = world.game.robots[0].roadmap.dt, crash.time if crash else math.inf
    whole = [
        r in COMPLETED_REASONS and (len(p) - 1) * dt <= end for r, p in zip(world.reasons, paths, strict=True)
    ]
    clearance = 0.0 if crash else least_clearance(world.game, paths)
    return {
        "outcome": "collision" if crash else _outcome(world),
        "paths": paths,
        "costs": [
            0.0 - paid if done else None for paid, done in zip(played.returns.tolist(), whole, strict=True)
        ],
        "least_clearance": clearance if math.isfinite(clearance) else None,
        "crash": _crash_record(crash) if crash else None,
        "at_fault": list(crash.at_fault) if crash else [],
    }


def _race(world: World, played: Rollout) -> dict[str, Any]:
    """Return the fields of a `Run` that give the result of a race, if the scene is a circuit."""
    race = race_result(world, played, min((crash.time for crash in latest_crashes(world)), default=math.inf))
    return {"winner": race.winner, "passes": [each._asdict() for each in race.passes]} if race else {}


def _flow(scene: Scene, world: World) -> dict[str, Any]:
    """Return the fields of a `Run` that count the vehicles of a flow, if the scene has one."""
    if not (isinstance(scene, FleetScene) and scene.fleet.demand.flow):
        return {}
    crash = min(latest_crashes(world), default=None)
    return {"entry_times": entry_times(scene, world.paths, crash), "left_out": scene.left_out}


def _outcome(world: World) -> str:
    if "timeout" in world.reasons and _deadlocked(world.game, world.paths):
        return "deadlock"
    return next((each for each in ("dead_end", "timeout", "finished") if each in world.reasons), "arrived")


def _deadlocked(game: Game, paths: Sequence[Sequence[int]]) -> bool:
    """Return whether at some step two or more cars were under way, and all stood still with time to arrive.

    Cars that stop once it is too late are not waiting for each other: that is what the fallback does.
    """
    needs = [goal_distances_of(robot).steps for robot in game.robots]
    for step in range(game.horizon):
        cars = [car for car, path in enumerate(paths) if step < len(path) - 1]
        still = all(paths[car][step] == paths[car][step + 1] for car in cars)
        spare = [game.horizon - step - needs[car][paths[car][step]] for car in cars]
        if len(cars) > 1 and still and np.min(spare) >= 0:
            return True
    return False


def _crash_record(crash: Crash) -> dict[str, Any]:
    first = crash.cars.index(crash.striker)
    return {
        "time": crash.time,
        "striker": crash.striker,
        "struck": crash.cars[1 - first],
        "striker_speed": crash.speeds[first],
        "struck_speed": crash.speeds[1 - first],
        "closing_speed": crash.closing_speed,
        "x": crash.position[0],
        "y": crash.position[1],
    }


def _planning(drivers: Mapping[int, BeliefPolicy], cars: int) -> dict[str, Any]:
    """Return the fields of a `Run` that say what its cars planned."""
    solutions = [solution for driver in drivers.values() for solution in driver.solutions]
    return {
        "kept_plans": [drivers[car].kept_plans if car in drivers else 0 for car in range(cars)],
        "safe_actions": [drivers[car].safe_actions if car in drivers else 0 for car in range(cars)],
        "unproven_solves": sum(s.plan.status in ("equilibrium", "unknown") for s in solutions),
        "expectations": [
            {"agent": car, "step": step, "paths": [list(paths.get(other, ())) for other in range(cars)]}
            for car, driver in drivers.items()
            for step, paths in driver.plans
        ],
        "replan_seconds": [solution.seconds for solution in solutions],
    }
