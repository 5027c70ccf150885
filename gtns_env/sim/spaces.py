"""The Gymnasium spaces of one car."""

import numpy as np
from gymnasium.spaces import Box, Dict, Discrete, Space

from gtns_env.scenarios.scenario import Scenario
from gtns_env.sim.compiled_scene import observation_names
from gtns_env.sim.options import Options, resolve_defaults
from gtns_env.sim.simulator import Simulator


def action_space(simulator: Simulator) -> Space:
    if simulator.continuous:
        return Box(-1.0, 1.0, simulator.action_shape, np.float32)
    return Discrete(len(simulator.action_names))


def observation_space(simulator: Simulator) -> Space:
    vector = Box(-1.0, 1.0, (len(simulator.observation_names),), np.float32)
    if not (size := simulator.options.image):
        return vector
    return Dict({"image": Box(0, 255, (size, size, 3), np.uint8), "observation": vector})


def spaces(scenario: Scenario) -> tuple[Space, Space]:
    """Return a car's observation space and action space under the default options."""
    simulator = Simulator(scenario, Options())
    return observation_space(simulator), action_space(simulator)


def feature_names(scenario: Scenario) -> tuple[str, ...]:
    """Return the names of the entries of a scenario's default observation. No roadmap is built."""
    return observation_names(resolve_defaults(Options(), [scenario], mix=False))
