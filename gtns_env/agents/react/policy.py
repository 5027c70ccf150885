"""The reacting drivers as a policy, and the expert for a learner among them."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from gtns_env.agents.expert.expert import REACTING, Expert, JointPlan
from gtns_env.agents.paths import actions_for
from gtns_env.agents.react.planning import HeldPlans, update_plans
from gtns_env.agents.react.records import DRIVER, LOOK_AHEAD, WorldView, view_of
from gtns_env.base.arrays import Array
from gtns_env.sim.compiled_scene import CompiledScene
from gtns_env.sim.policy import BatchedPolicy
from gtns_env.sim.simulator import Simulator
from gtns_env.sim.world import World

_views: WeakKeyDictionary[CompiledScene, WorldView] = WeakKeyDictionary()


class ReactingPolicy(BatchedPolicy):
    """A policy that keeps one joint plan for all cars, and settles it again whenever a car leaves it.

    It drives the given `cars`. It plans for the others too, but treats them as learners, who may do anything.
    """

    def __init__(self, simulator: Simulator, cars: Sequence[int]) -> None:
        shape = (
            len(simulator.episodes),
            simulator.num_cars,
            (LOOK_AHEAD if simulator.laps else simulator.horizon) + 1,
        )
        paths = np.zeros(shape, np.int32), np.zeros(shape, np.int32)
        self._plans = HeldPlans(*paths, np.zeros(shape[:2], DRIVER), np.zeros((shape[0], 2), int))
        self._learners = ~np.isin(np.arange(simulator.num_cars), cars)

    def __setstate__(self, state: dict[str, HeldPlans]) -> None:
        vars(self).update(
            state, _plans=HeldPlans(*map(np.array, state["_plans"])), _learners=np.array(state["_learners"])
        )

    def act_in(self, simulator: Simulator, worlds: Array, cars: Sequence[int]) -> Array:
        edges = np.empty((len(worlds), simulator.num_cars), np.int64)
        for compiled, rows in simulator.by_scene(worlds):
            own = self._updated(simulator, compiled, worlds[rows])
            now = 0 if simulator.laps else simulator.ticks[own] // compiled.rules.ticks
            motions = self._plans.motions[own, :, now]
            present = np.arange(simulator.num_cars) < simulator.car_counts[own, None]
            edges[rows] = np.where(present & (motions < len(compiled.atlas.targets)), motions, -1)
        return actions_for(simulator, worlds, cars, edges)

    def paths(self, world: World) -> dict[int, Sequence[int]]:
        """Return each driving car's path from the present step on, in its own roadmap's numbering."""
        self._updated(world.simulator, world.compiled, np.array([world.index]))
        plans, atlas, paths = self._plans, world.atlas, dict[int, Sequence[int]]()
        step, end = (0, LOOK_AHEAD) if world.simulator.laps else (world.step, world.compiled.rules.horizon)
        for car in world.driving:
            motions = plans.motions[world.index, car, step:end]
            moves = np.count_nonzero((motions >= 0) & (motions < len(atlas.targets)))
            paths[car] = (
                plans.vertices[world.index, car, step : step + moves + 1] - atlas.vertex_offset[car]
            ).tolist()
        return paths

    def _updated(self, simulator: Simulator, compiled: CompiledScene, worlds: Array) -> Array:
        if compiled not in _views:
            _views[compiled] = view_of(compiled, simulator.num_cars)
        update_plans(_views[compiled], self._plans, *simulator.records, self._learners, worlds)
        return worlds


class ReactingExpert(Expert):
    """The expert among reacting drivers, which drives the learner's part of their joint plan.

    That plan keeps a way out at every step, so it is no equilibrium of the open-loop game.
    """

    def __init__(self, drivers: ReactingPolicy) -> None:
        super().__init__()
        self._drivers = drivers

    def plan(self, world: World) -> JointPlan:
        return JointPlan(REACTING, world.step, self._drivers.paths(world))

    def act_in(self, simulator: Simulator, worlds: Array, cars: Sequence[int]) -> Array:
        return self._drivers.act_in(simulator, worlds, cars)
