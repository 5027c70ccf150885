"""The `info` of a car. It holds only numbers, as trainers need, and only a car's last one has more keys."""

from typing import Any

import numpy as np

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


def outcome_info(worlds: Worlds, car: int) -> dict[str, Any]:
    """What the last info of a car of the first world adds. Wrappers that merge in a reset's info keep it."""
    own = worlds.cars[0, car]
    impact, other = float(own["impact"]), int(own["other"])
    return {"outcome": REASONS[own["reason"]], "impact_speed": impact, "other_party": other}


def batch_outcomes(cars: Array, last: Array) -> dict[str, Array]:
    """`outcome_info` for an array of cars: None and zeros, as in Gymnasium, where it is not their `last`."""
    outcomes = np.empty(last.shape, object)
    outcomes[last] = REASON_ARRAY.take(cars["reason"][last])
    return {
        "outcome": outcomes,
        "impact_speed": cars["impact"] * last,
        "other_party": (cars["other"] * last).astype(int),
    }


class FirstInfo(dict[str, Any]):
    """A reset's info in the PettingZoo forms. It has no outcome, but its `items` announce one.

    TorchRL makes its tensors from those items, and fails on any key that comes later. A real key here would
    overwrite the last step's in SuperSuit, which merges the two dicts.
    """

    def items(self) -> Any:
        return ({"outcome": REASONS[0], "impact_speed": 0.0, "other_party": -1} | self).items()

    def __reduce__(self) -> tuple[Any, ...]:
        return FirstInfo, (dict(self),)
