"""Drives an episode through the environment's step, and labels each transition by its expert.

With `--perturb`, a car sometimes takes another action. The expert then plans again, as in the environment.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from generators.dataset.schedule import Case
from generators.dataset.sweep import Sweep
from gtns_env.agents.expert.expert import SOUND, Expert, JointPlan
from gtns_env.agents.expert.situation import Situation
from gtns_env.agents.expert.values import Remainder, remainder_of
from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.base.random_stream import RandomStream
from gtns_env.datasets.columns import Columns
from gtns_env.game.game import Game
from gtns_env.game.plan import Plan
from gtns_env.sim.core.reasons import WHOLE_TRIPS
from gtns_env.sim.core.records import DRIVING, STEP
from gtns_env.sim.options import Options
from gtns_env.sim.rollout import Transitions, play
from gtns_env.sim.simulator import Simulator


class Demonstration(NamedTuple):
    steps: Columns  # of `transitions`
    driven: Plan  # the plan; or if it was left, the paths and costs that came of that, with no claim
    outcomes: list[str]
    scripts: list[JointPlan]  # the expert's, in order
    games: list[Remainder]  # that each of those is for

    @property
    def is_perturbed(self) -> bool:
        return not self.driven.is_equilibrium


class _Advice(NamedTuple):
    """The expert's, by car and step."""

    actions: Array
    values: Array
    proven: Array  # by step alone


class _Expert(Expert):
    """It opens with the sweep's plan. Given `stored` scripts by their steps, it never solves."""

    def __init__(self, worlds: Simulator, opening: JointPlan, stored: Mapping[int, JointPlan] | None) -> None:
        super().__init__(worlds)
        self._opening, self._stored = opening, stored

    def opening(self, w: int) -> JointPlan:
        return self._opening

    def _script_for(self, w: int, situation: Situation | None) -> JointPlan:
        if situation is None or self._stored is None:
            return super()._script_for(w, situation)
        if (script := self._stored.get(situation.step)) is None:
            raise GtnsError(f"it is perturbed before step {situation.step}, and has no plan from there.")
        starts = {car: path[0] for car, path in script.paths.items()}
        places = {car: situation.vertices[car] for car in situation.drivers}
        if (starts or script.status in SOUND) and starts != places:
            raise GtnsError(f"its plan at step {situation.step} does not begin where the cars are.")
        return script


class Demonstrator:
    """For episodes in a sweep's order. It keeps what those of a scene and of a group have in common."""

    def __init__(self, sweep: Sweep) -> None:
        self._sweep = sweep
        self._worlds: Simulator | None = None
        self._known: dict[Any, tuple[Array, list[Array]]] = {}  # a plan's values and actions

    def drive(
        self, case: Case, game: Game, plan: Plan, stored: Mapping[int, JointPlan] | None = None
    ) -> Demonstration:
        """An episode that opens with an equilibrium. `stored` scripts stand in for the later solves."""
        if self._worlds is None or self._worlds.scenarios[0] is not case.scenario:
            self._worlds, self._known = Simulator(case.scenario, Options(budget=self._sweep.budget)), {}
        worlds, opening = self._worlds, JointPlan(plan.status, 0, dict(enumerate(plan.paths)))
        scripts, games = [opening], [Remainder(game, 0, list(opening.paths), list(plan.paths))]
        key = (case.seed, game.proximity, *map(tuple, plan.paths))
        if key not in self._known:
            actions = [worlds.actions_along(*trip) for trip in enumerate(plan.paths)]
            self._known[key] = games[0].values(worlds.stage()), actions
        values, actions = self._known[key]
        proven = np.full(values.shape[1], plan.status == "optimal")
        advice = _Advice(np.empty(values.shape[:2], int), values.copy(), proven)
        for car, own in enumerate(actions):
            advice.actions[car, : len(own)] = own
        if self._sweep.perturb:
            worlds.begin(game, case.seed)
            stream = RandomStream("perturb", self._sweep.draw_seed, case.scenario.name, case.episode_id)
            actions = self._perturbed(_Expert(worlds, opening, stored), stream, advice, scripts, games)
        played = play(worlds, game, case.seed, actions)
        steps = _labelled(played.transitions, advice, played.reasons)
        if self._sweep.perturb and not played.replaced and (steps["action"] != steps["expert_action"]).any():
            costs = [-math.fsum(steps["reward"][steps["agent"] == car]) for car in range(len(actions))]
            arrived = [reason == "arrived" for reason in played.reasons]
            plan = Plan("unknown", played.paths, costs, math.inf, math.inf, plan.method, 0, arrived)
        elif played.paths != plan.paths or not set(played.reasons) <= set(WHOLE_TRIPS):
            raise GtnsError(f"The plan can't be driven in {case.scenario.name} with seed {case.seed}.")
        return Demonstration(steps, plan, played.reasons, scripts, games)

    def _perturbed(
        self,
        expert: Expert,
        stream: RandomStream,
        advice: _Advice,
        scripts: list[JointPlan],
        games: list[Remainder],
    ) -> list[Array]:
        """Each car's actions. Fills in the advice, and adds the expert's later scripts and their games."""
        worlds, masks = expert.worlds, expert.worlds.look()[1]
        actions: list[list[int]] = [[] for _ in masks]
        for step in range(worlds.horizon):
            if not (driving := np.flatnonzero(worlds.cars["reason"][0] == DRIVING).tolist()):
                break
            if (script := expert.script(0)).step > scripts[-1].step:
                games.append(remainder_of(worlds, 0, script))
                doubtful = script.status in SOUND and not games[-1].paths
                scripts.append(script._replace(status="unknown") if doubtful else script)
                advice.values[:, step:] = games[-1].values(worlds.stage())[:, step:]
                advice.proven[step:] = scripts[-1].status == "optimal"
            advice.actions[driving, step] = expert.actions(0, driving, warn=False)
            for car in driving:
                best = int(advice.actions[car, step])
                others = [action for action in np.flatnonzero(masks[car]).tolist() if action != best]
                strays = stream.chance(self._sweep.perturb) and others
                actions[car].append(stream.pick(others) if strays else best)
                worlds.set_action(car, actions[car][-1])
            worlds.commands[0] = STEP
            masks = worlds.run()[1]
        return list(map(np.array, actions))


def _labelled(rows: Transitions, advice: _Advice, outcomes: Sequence[str]) -> Columns:
    steps = {"agent" if name == "car" else name: values for name, values in rows._asdict().items()}
    values, hit = advice.values[rows.car, rows.step], np.array([each == "collision" for each in outcomes])
    return steps | {
        "expert_action": advice.actions[rows.car, rows.step],
        "action_values": values,
        "proven": advice.proven[rows.step],
        "fallback": np.isnan(values[:, 0]),
        "crashed": rows.terminated & hit[rows.car],
    }
