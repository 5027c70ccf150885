"""The shapes in which PettingZoo and Gymnasium's vector interface want the infos."""

from typing import Any

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.sim.core.reasons import REASON_ARRAY, REASONS
from gtns_env.sim.infos import Report


class FirstInfo(dict[str, Any]):
    """A reset's info in the PettingZoo environments. It has no outcome, but its `items` announce one.

    TorchRL makes its tensors from those items, and fails on any key that comes later. A real key here would
    overwrite the last step's in SuperSuit, which merges the two dicts.
    """

    def items(self) -> Any:
        return ({"outcome": REASONS[0], "impact_speed": 0.0, "other_party": -1} | self).items()

    def __reduce__(self) -> tuple[Any, ...]:
        return FirstInfo, (dict(self),)


def batch_info(report: Report, masks: Array | None) -> dict[str, Array]:
    """Return the keys of `car_infos` as arrays (worlds, seats, ...). Continuous actions have no `masks`."""
    info = {"reason": REASON_ARRAY.take(report.reason)}
    if masks is not None:
        info["action_mask"] = masks.reshape(*report.reason.shape, -1)
        info["action_taken"], info["action_replaced"] = report.action, report.replaced
    return info


def batch_outcomes(report: Report, last: Array) -> dict[str, Array]:
    """Return the keys of `outcome_info` as arrays (worlds, seats).

    Where the info is not a car's `last` they hold None and zeros, as in Gymnasium.
    """
    outcomes, ended = np.empty(last.size, object), np.flatnonzero(last)
    outcomes[ended] = REASON_ARRAY.take(report.reason.ravel()[ended])
    return {
        "outcome": outcomes.reshape(last.shape),
        "impact_speed": report.impact * last,
        "other_party": report.other * last,
    }
