"""The shapes in which PettingZoo and the vector interfaces want the infos."""

from typing import Any

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.sim.core.reasons import REASON_ARRAY
from gtns_env.sim.infos import NO_OUTCOME, OUTCOME_KEYS, Report


class FirstInfo(dict[str, Any]):
    """A reset's info that has no outcome, but whose `items` announce one.

    TorchRL makes its tensors from those items, and fails on any key that comes later. A real key here would
    overwrite the last step's in SuperSuit, which merges the two dicts.
    """

    def items(self) -> Any:
        return (NO_OUTCOME | self).items()

    def __reduce__(self) -> tuple[Any, ...]:
        return FirstInfo, (dict(self),)


def first_info(info: dict[str, Any], last: dict[str, Any]) -> dict[str, Any]:
    """Return a car's `info` for a reset in PettingZoo, given the `last` one of the episode before.

    SuperSuit writes `terminal_observation` into the last info, resets, and merges the new info over it. Only
    then does the new one repeat the outcome, which its own keys would otherwise erase.
    """
    if "outcome" not in info:
        return FirstInfo(info)
    return info | {key: last[key] for key in OUTCOME_KEYS} if "terminal_observation" in last else info


def batch_info(report: Report, masks: Array | None) -> dict[str, Array]:
    """Return the keys of `car_infos` as arrays (worlds, seats, ...). Continuous actions have no `masks`."""
    info = {"reason": REASON_ARRAY.take(report.reason)}
    if masks is not None:
        info["action_mask"] = masks.reshape(*report.reason.shape, -1)
        info["action_taken"], info["action_replaced"] = report.action, report.replaced
    return info


def batch_outcomes(report: Report, last: Array, learning_defaults: bool) -> dict[str, Array]:
    """Return the keys of `outcome_info` as arrays (worlds, seats).

    Where the info is not a car's `last` they hold `NO_OUTCOME`. Without `learning_defaults` they hold None
    and zeros there, as in Gymnasium.
    """
    info = {
        key: np.where(last, getattr(report, field), none if learning_defaults else type(none)(0))
        for key, (field, none) in OUTCOME_KEYS.items()
    }
    info["outcome"] = REASON_ARRAY.take(info["outcome"])
    if not learning_defaults:
        info["outcome"][~last] = None
    return info


def row_infos(info: dict[str, Any]) -> list[dict[str, Any]]:
    """Return a vector environment's info as a dict for each row, without `final_obs` and `final_info`."""
    keys = [key for key in info if not key.startswith(("_", "final_"))]
    columns = [info[key].tolist() if info[key].ndim == 1 else info[key] for key in keys]
    return [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)]
