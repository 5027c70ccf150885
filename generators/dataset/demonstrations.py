"""Drives an episode through the environment's step, and labels each transition by its expert.

With `--perturb`, a car sometimes takes another action. The expert then plans again, as in the environment.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from generators.dataset.schedule import Case
from generators.dataset.sweep import Sweep
from gtns_env.agents.expert.expert import SOLVED_STATUSES, Expert, JointPlan
from gtns_env.agents.expert.values import RemainingGame, remaining_game_of
from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.base.random_stream import RandomStream
from gtns_env.datasets.columns import Columns
from gtns_env.game.game import Game
from gtns_env.game.plan import Plan
from gtns_env.sim.core.reasons import COMPLETED_REASONS
from gtns_env.sim.options import Options
from gtns_env.sim.policy import Policy
from gtns_env.sim.rollout import Rollout, replay, rollout
from gtns_env.sim.simulator import Simulator
from gtns_env.sim.situation import Situation
from gtns_env.sim.world import World


class Demonstration(NamedTuple):
    """An episode as it was driven, with its labelled transitions and the expert's plans."""

    steps: Columns  # of `transitions`
    driven: Plan  # the plan; or if it was left, the paths and costs that came of that, with no claim
    outcomes: list[str]
    plans: list[JointPlan]  # the expert's, in order
    games: list[RemainingGame]  # that each of those is for

    @property
    def is_perturbed(self) -> bool:
        return not self.driven.is_equilibrium


class _ExpertLabels(NamedTuple):
    """The expert's actions (cars, steps) and action values (cars, steps, actions), and their plans."""

    actions: Array
    values: Array
    proven: Array  # by step alone
    plans: list[JointPlan]  # in order
    games: list[RemainingGame]  # that each of those is for


class _SweepExpert(Expert):
    """An expert that begins with the sweep's plan. Given `stored` plans by their steps, it never solves."""

    def __init__(self, initial: JointPlan, stored: Mapping[int, JointPlan] | None) -> None:
        super().__init__()
        self._initial, self._stored = initial, stored

    def initial_plan(self, world: World) -> JointPlan:
        return self._initial

    def _plan_from(self, world: World, situation: Situation | None) -> JointPlan:
        if situation is None or self._stored is None:
            return super()._plan_from(world, situation)
        if (plan := self._stored.get(situation.step)) is None:
            raise GtnsError(f"it is perturbed before step {situation.step}, and has no plan from there.")
        starts = {car: path[0] for car, path in plan.paths.items()}
        places = {car: situation.vertices[car] for car in situation.driving_cars}
        if (starts or plan.status in SOLVED_STATUSES) and starts != places:
            raise GtnsError(f"its plan at step {situation.step} does not begin where the cars are.")
        return plan


class _PerturbedExpert(Policy):
    """A policy that takes a random other legal action at a given rate, and records the expert's labels."""

    def __init__(self, expert: Expert, rate: float, stream: RandomStream, labels: _ExpertLabels) -> None:
        self._expert, self._rate, self._stream, self._labels = expert, rate, stream, labels

    def act(self, world: World, cars: Sequence[int]) -> list[int]:
        labels, step = self._labels, world.step
        if (plan := self._expert.plan(world)).step > labels.plans[-1].step:
            labels.games.append(rest := remaining_game_of(world, plan))
            doubtful = plan.status in SOLVED_STATUSES and not rest.paths
            labels.plans.append(plan._replace(status="unknown") if doubtful else plan)
            labels.values[:, step:] = rest.values(world)[:, step:]
            labels.proven[step:] = labels.plans[-1].status == "optimal"
        labels.actions[cars, step] = best = self._expert.act(world, cars)
        return [self._perturbed(world, car, action) for car, action in zip(cars, best.tolist(), strict=True)]

    def _perturbed(self, world: World, car: int, best: int) -> int:
        legal = np.flatnonzero(world.observe(car)[1]["action_mask"]).tolist()
        others = [action for action in legal if action != best]
        return int(self._stream.pick(others)) if self._stream.chance(self._rate) and others else best


class Demonstrator:
    """Drives episodes in a sweep's order, and keeps what those of a scene and of a group have in common."""

    def __init__(self, sweep: Sweep) -> None:
        self._sweep = sweep
        self._simulator: Simulator | None = None
        self._known: dict[Any, tuple[Array, list[Array]]] = {}  # a plan's values and actions

    def drive(
        self, case: Case, game: Game, plan: Plan, stored: Mapping[int, JointPlan] | None = None
    ) -> Demonstration:
        """Drive an episode that begins with an equilibrium. `stored` plans replace the later solves."""
        if self._simulator is None or self._simulator.scenarios[0] is not case.scenario:
            self._simulator, self._known = Simulator(case.scenario, Options(budget=self._sweep.budget)), {}
        world = self._simulator.begin(game, case.seed)
        initial = JointPlan(plan.status, 0, dict(enumerate(plan.paths)))
        whole = RemainingGame(game, 0, list(initial.paths), list(plan.paths))
        key = (case.seed, game.proximity, *map(tuple, plan.paths))
        if key not in self._known:
            actions = [world.actions_along(*trip) for trip in enumerate(plan.paths)]
            self._known[key] = whole.values(world), actions
        values, actions = self._known[key]
        proven = np.full(values.shape[1], plan.status == "optimal")
        labels = _ExpertLabels(np.empty(values.shape[:2], int), values.copy(), proven, [initial], [whole])
        for car, own in enumerate(actions):
            labels.actions[car, : len(own)] = own
        if rate := self._sweep.perturb:
            stream = RandomStream("perturb", self._sweep.draw_seed, case.scenario.name, case.episode_id)
            played = rollout(world, _PerturbedExpert(_SweepExpert(initial, stored), rate, stream, labels))
        else:
            played = replay(world, actions)
        steps = _labelled(played, labels)
        if rate and not played.replaced and (steps["action"] != steps["expert_action"]).any():
            costs = [-math.fsum(steps["reward"][steps["agent"] == car]) for car in range(len(actions))]
            arrived = [reason == "arrived" for reason in played.reasons]
            plan = Plan("unknown", played.paths, costs, math.inf, math.inf, plan.method, 0, arrived)
        elif played.paths != plan.paths or not set(played.reasons) <= set(COMPLETED_REASONS):
            raise GtnsError(f"The plan can't be driven in {case.scenario.name} with seed {case.seed}.")
        return Demonstration(steps, plan, played.reasons, labels.plans, labels.games)


def _labelled(played: Rollout, labels: _ExpertLabels) -> Columns:
    """Return the columns of `transitions`: the driven rows, with the expert's labels."""
    rows, outcomes = played.transitions, played.reasons
    steps = {"agent" if name == "car" else name: values for name, values in rows._asdict().items()}
    values, hit = labels.values[rows.car, rows.step], np.array([each == "collision" for each in outcomes])
    return steps | {
        "expert_action": labels.actions[rows.car, rows.step],
        "action_values": values,
        "proven": labels.proven[rows.step],
        "fallback": np.isnan(values[:, 0]),
        "crashed": rows.terminated & hit[rows.car],
        "at_fault": played.cars["at_fault"][rows.step + 1, rows.car],
    }
