"""The rule-based driver as a policy. Its actions depend only on where the cars are."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from gtns_env.agents.idm.conflicts import CONFLICT, RuleParameters
from gtns_env.agents.idm.predictions import Predictions, empty_predictions
from gtns_env.agents.idm.rules import RuleTables, choose_edges
from gtns_env.agents.paths import actions_for
from gtns_env.base.arrays import Array
from gtns_env.scenes.scene import Scene
from gtns_env.sim.compiled_scene import CompiledScene
from gtns_env.sim.core.records import CAR
from gtns_env.sim.observations.tables import unit_of
from gtns_env.sim.policy import BatchedPolicy
from gtns_env.sim.simulator import Simulator

DEFAULTS = RuleParameters()

_LEVEL = 1.38  # m/s^2: a speed level in a step on a lane map


_tables: WeakKeyDictionary[CompiledScene, RuleTables] = WeakKeyDictionary()


class IdmPolicy(BatchedPolicy):
    """A policy that drives on the roadmaps by IDM+ and gap acceptance. It never plans, and has no memory."""

    def act_in(self, simulator: Simulator, worlds: Array, cars: Sequence[int]) -> Array:
        edges = np.full((len(worlds), simulator.num_cars), -1)
        for compiled, rows in simulator.by_scene(worlds):
            if compiled not in _tables:
                _tables[compiled] = _tables_of(compiled, simulator.num_cars)
            own = edges[rows]
            choose_edges(_tables[compiled], *simulator.records, worlds[rows], own)
            edges[rows] = own
        return actions_for(simulator, worlds, cars, edges)


def _tables_of(compiled: CompiledScene, cars: int) -> RuleTables:
    scene = compiled.scene
    tables, users = compiled.tables_with_costs_to_go, cars + len(scene.scripted)
    sides = np.sign(compiled.actions.manoeuvres[:, 1]).astype(np.int64)
    unit, dt = float(unit_of(scene)), float(scene.roadmaps[0].dt)
    predictions = Predictions(*empty_predictions(users), sides, unit, dt, scene.horizon)
    scratch = predictions, np.zeros((users + 1, users), CONFLICT), np.zeros(cars, CAR)
    return RuleTables(_parameters_for(scene), compiled.atlas, tables, compiled.rules.ticks, *scratch)


def _parameters_for(scene: Scene) -> RuleParameters:
    """Return the driver's parameters for a scene.

    Off lane maps, accelerations are scaled to the roadmap's speed levels, and kept within its hardest
    braking.
    """
    if scene.lane_map:
        return DEFAULTS
    roadmap = scene.roadmaps[0]
    changes = np.diff(roadmap.states[roadmap.edges, 3]).ravel() / roadmap.dt / unit_of(scene)
    if not len(losses := -changes[changes < -1e-6]):
        return DEFAULTS
    scale, hardest = float(np.median(losses)) / _LEVEL, float(losses.max())
    idm = DEFAULTS.idm._replace(
        acceleration=scale * DEFAULTS.idm.acceleration, braking=min(scale * DEFAULTS.idm.braking, hardest)
    )
    brakes = {
        name: min(scale * getattr(DEFAULTS, name), hardest)
        for name in ("firm_braking", "hard_braking", "easy_braking")
    }
    rounding, weight = scale * DEFAULTS.rounding, DEFAULTS.acceleration_weight / scale
    return DEFAULTS._replace(idm=idm, rounding=rounding, acceleration_weight=weight, **brakes)
