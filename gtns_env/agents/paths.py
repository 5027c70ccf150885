"""From paths on the roadmaps to the actions that follow them, in either action mode."""

from collections.abc import Mapping, Sequence

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.sim.simulator import Simulator
from gtns_env.sim.world import World


def actions_on(world: World, cars: Sequence[int], paths: Mapping[int, Sequence[int]]) -> Array:
    """Return this tick's action for each of `cars`, given all driving cars' `paths` from the step's start."""
    if not world.simulator.continuous:
        return np.array([world.action_along(car, paths.get(car) or ()) for car in cars])
    from gtns_env.agents.tracking.references import controls_along

    return controls_along(world, cars, paths)


def actions_for(simulator: Simulator, worlds: Array, cars: Sequence[int], edges: Array) -> Array:
    """Return this tick's actions (worlds, cars, ...), given the edge that each car takes in this step.

    `edges` has a column for each of the simulator's cars, and is -1 for one that stays where it is.
    """
    actions = np.zeros((len(worlds), len(cars), *simulator.action_shape), simulator.action_type)
    if simulator.continuous:
        for row, index in enumerate(worlds.tolist()):
            world = World(simulator, index)
            actions[row] = actions_on(world, cars, _paths_of(world, edges[row]))
        return actions
    for compiled, rows in simulator.by_scene(worlds):
        own = edges[rows][:, list(cars)]
        actions[rows] = np.where(own < 0, compiled.action_along(0, ()), compiled.tables.edge_actions[own])
    return actions


def _paths_of(world: World, edges: Array) -> dict[int, list[int]]:
    """Return the path of each driving car that takes one of the atlas's `edges`, or none if that is -1."""
    atlas, vertices = world.atlas, world.situation(world.step).vertices
    heads = (atlas.targets[edges[: len(vertices)]] - atlas.vertex_offset).tolist()
    return {car: [vertices[car], heads[car]][: 1 + (edges[car] >= 0)] for car in world.driving}
