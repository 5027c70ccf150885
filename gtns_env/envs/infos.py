"""The `info` of a car. It has the same keys at every reset and step, and only numbers, as trainers need."""

from typing import Any

from gtns_env.base.arrays import Array
from gtns_env.envs.core.reasons import REASON_ARRAY, REASONS
from gtns_env.envs.worlds import Worlds


def car_infos(worlds: Worlds, masks: Array) -> list[dict[str, Any]]:
    """For each seat of the first world."""
    reasons = worlds.outcomes[1].tolist()
    if worlds.continuous:
        return [{"reason": REASONS[reasons[car]]} for car in worlds.seats]
    taken, replaced = worlds.outcomes[2].tolist(), worlds.outcomes[3].tolist()
    return [
        {
            "reason": REASONS[reasons[car]],
            "action_mask": masks[row],
            "action_taken": taken[car],
            "action_replaced": replaced[car],
        }
        for row, car in enumerate(worlds.seats)
    ]


def batch_info(worlds: Worlds, cars: Array, masks: Array) -> dict[str, Array]:
    """For an array of cars of any shape."""
    info = {"reason": REASON_ARRAY.take(cars["reason"])}
    if not worlds.continuous:
        info["action_mask"] = masks.reshape(*cars.shape, -1)
        info["action_taken"], info["action_replaced"] = cars["action"].astype(int), cars["replaced"].copy()
    return info
