"""The rule-based driver of a batch of worlds. Its answer depends only on where the cars are."""

from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from gtns_env.agents.idm.meetings import MEETING, Habits
from gtns_env.agents.idm.rules import choose_edges
from gtns_env.agents.idm.ways import Predictions, empty_ways
from gtns_env.agents.paths import actions_on
from gtns_env.base.arrays import Array
from gtns_env.roadmaps.atlas import Atlas
from gtns_env.scenes.scene import Scene
from gtns_env.sim.compiled_scene import CompiledScene
from gtns_env.sim.core.records import StepTables
from gtns_env.sim.observations.tables import unit_of
from gtns_env.sim.policy import Policy
from gtns_env.sim.routes import costs_to_go
from gtns_env.sim.world import World

HABITS = Habits()

_LEVEL = 1.38  # m/s^2: a speed level in a step on a lane map


class _Tables(NamedTuple):
    """The first arguments of `choose_edges`."""

    habits: Habits
    atlas: Atlas
    tables: StepTables
    ways: Predictions
    meetings: Array
    right_of_way: Array


_tables: WeakKeyDictionary[CompiledScene, _Tables] = WeakKeyDictionary()


class IdmPolicy(Policy):
    """Drives on the roadmaps by IDM+ and gap acceptance. It never plans, and remembers nothing."""

    def act(self, world: World, cars: Sequence[int]) -> Array:
        compiled, atlas, own = world.compiled, world.compiled.atlas, world.cars_on_vertices()
        if compiled not in _tables:
            _tables[compiled] = _tables_of(compiled)
        edges, paths = np.empty(len(own), np.int64), {}
        choose_edges(*_tables[compiled], own, world.step, edges)
        for car in world.driving:
            path = [own["vertex"][car]]
            if edges[car] >= 0:
                path.append(atlas.targets[edges[car]])
            paths[car] = [int(vertex - atlas.vertex_offset[car]) for vertex in path]
        return actions_on(world, cars, paths)


def _tables_of(compiled: CompiledScene) -> _Tables:
    scene = compiled.scene
    tables, users = compiled.tables, scene.num_cars + len(scene.scripted)
    if not tables.to_go.size:
        tables = tables._replace(to_go=costs_to_go(compiled.routes, scene.horizon))
    right_of_way = np.zeros((scene.num_cars, users), np.int64)
    for car, other in scene.right_of_way:
        right_of_way[car, other], right_of_way[other, car] = 1, -1
    sides = np.sign(compiled.actions.manoeuvres[:, 1]).astype(np.int64)
    unit, dt = float(unit_of(scene)), float(scene.roadmaps[0].dt)
    ways = Predictions(*empty_ways(users), sides, unit, dt, scene.horizon)
    meetings = np.zeros((users + 1, users), MEETING)
    return _Tables(_habits_for(scene), compiled.atlas, tables, ways, meetings, right_of_way)


def _habits_for(scene: Scene) -> Habits:
    """Off lane maps, accelerations are in proportion to the roadmap's speed levels, and within its brakes."""
    if scene.lane_map:
        return HABITS
    roadmap = scene.roadmaps[0]
    changes = np.diff(roadmap.states[roadmap.edges, 3]).ravel() / roadmap.dt / unit_of(scene)
    if not len(losses := -changes[changes < -1e-6]):
        return HABITS
    scale, hardest = float(np.median(losses)) / _LEVEL, float(losses.max())
    idm = HABITS.idm._replace(
        acceleration=scale * HABITS.idm.acceleration, braking=min(scale * HABITS.idm.braking, hardest)
    )
    brakes = {
        name: min(scale * getattr(HABITS, name), hardest)
        for name in ("firm_braking", "hard_braking", "easy_braking")
    }
    rounding, weight = scale * HABITS.rounding, HABITS.haste / scale
    return HABITS._replace(idm=idm, rounding=rounding, haste=weight, **brakes)
