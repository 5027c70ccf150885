"""The whole state of worlds, for critics, pictures and users."""

import numpy as np
from gymnasium.spaces import Box

from gtns_env.base.arrays import Array
from gtns_env.sim.compiled_scene import CompiledScene
from gtns_env.sim.core.records import DRIVING, NO_CAR, STATE
from gtns_env.sim.simulator import Simulator

STATE_FEATURES = ("driving", "x", "y", "cos", "sin", "speed", "steering", "weight", "goal_x", "goal_y")


def state_space(simulator: Simulator) -> Box:
    return Box(-1.0, 1.0, (len(STATE_FEATURES) * simulator.num_cars + 2,), np.float32)


def states(simulator: Simulator) -> Array:
    """Return each world's global state (worlds, 10 * cars + 2), with every entry in [-1, 1].

    A row holds each car's `STATE_FEATURES` in the road's frame, then the proximity and the time left.
    """
    scenes, own = _scenes_in_use(simulator)
    scales = np.array([_scales(compiled) for compiled in scenes])[own]
    x, y, size, top_speed, top_steering, horizon, ticks = scales.T[..., None]
    cars = simulator.cars
    columns = [
        np.where(cars["reason"] == DRIVING, 1.0, -1.0 * cars["present"]),
        (cars["x"] - x) / size,
        (cars["y"] - y) / size,
        cars["cos"],
        cars["sin"],
        cars["speed"] / (top_speed + np.abs(cars["speed"])),
        cars["steering"] / top_steering,
        cars["weight"] / cars["weight"].sum(axis=1, keepdims=True),
        (cars["goal_x"] - x) / size,
        (cars["goal_y"] - y) / size,
    ]
    each_car = np.where((cars["reason"] == NO_CAR)[..., None], 0.0, np.stack(columns, axis=-1))
    proximity = simulator.worlds["proximity"]
    time_left = (horizon - simulator.worlds["tick"][:, None] / ticks) / (horizon + 1)
    parts = [each_car.reshape(len(cars), -1), proximity / (1 + proximity), time_left]
    return np.column_stack(parts).clip(-1, 1).astype("f4")


def poses(simulator: Simulator, scripted: bool) -> Array:
    """Return the cars' states (worlds, cars, 5) in SI units, with NaN for a car that is not on the road.

    With `scripted`, rows for the scripted road users follow those of the cars.
    """
    scenes, own = _scenes_in_use(simulator)
    cars = simulator.cars
    if scripted:
        users = np.zeros((len(cars), max(len(compiled.scene.scripted) for compiled in scenes)), cars.dtype)
        for k, compiled in enumerate(scenes):
            seen = compiled.tables.scripted[simulator.worlds["tick"][own == k]]
            users[own == k, : seen.shape[1]] = seen
        cars = np.hstack([cars, users])
    # A car that has just left or crashed is still shown, so that every step has an end.
    shown = cars["present"] | cars["moving"]
    return np.where(shown[..., None], np.stack([cars[name] for name in STATE], axis=-1), np.nan)


def _scenes_in_use(simulator: Simulator) -> tuple[list[CompiledScene], Array]:
    """Return the compiled scenes in use, and each world's index (worlds,) among them."""
    simulator.check_started()
    numbers, own = np.unique(simulator.worlds["scene"], return_inverse=True)
    return [simulator.pool.compiled[number] for number in numbers.tolist()], own


def _scales(compiled: CompiledScene) -> tuple[float, ...]:
    """Return the road's centre and half size, the top speed and steering, the horizon and ticks a step."""
    (left, bottom, right, top), rules = compiled.scene.road.bounds, compiled.rules
    frame = (left + right) / 2, (bottom + top) / 2, max(right - left, top - bottom) / 2
    return *frame, rules.top_speed, rules.top_steering, rules.horizon, rules.ticks
