"""From paths on the roadmaps to the actions that follow them, in either action mode."""

from collections.abc import Mapping, Sequence

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.sim.world import World


def actions_on(world: World, cars: Sequence[int], paths: Mapping[int, Sequence[int]]) -> Array:
    """Return this tick's action for each of `cars`, given all driving cars' `paths` from the step's start."""
    if not world.simulator.continuous:
        return np.array([world.compiled.action_along(car, paths.get(car) or ()) for car in cars])
    from gtns_env.agents.tracking.references import controls_along

    return controls_along(world, cars, paths)
