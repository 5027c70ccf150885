"""The `info` of a car. It holds only numbers, as trainers need, and only a car's last one has more keys."""

from typing import Any, NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import fixed_kernel
from gtns_env.sim.core.reasons import REASON_ARRAY, REASONS
from gtns_env.sim.simulator import Simulator


def car_infos(worlds: Simulator, masks: Array) -> list[dict[str, Any]]:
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


def outcome_info(worlds: Simulator, car: int) -> dict[str, Any]:
    """What the last info of a car of the first world adds. Wrappers that merge in a reset's info keep it."""
    _, reasons, _, _, impacts, others = worlds.outcomes
    return {
        "outcome": REASONS[reasons.item(car)],
        "impact_speed": impacts.item(car),
        "other_party": others.item(car),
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


class Report(NamedTuple):
    """The last tick of the user's cars, in new arrays (worlds, seats)."""

    reward: Array
    reason: Array
    acted: Array
    action: Array
    replaced: Array
    impact: Array
    other: Array


def report_of(worlds: Simulator) -> Report:
    shape = len(worlds.worlds), len(worlds.seats)
    report = Report(*(np.empty(shape, kind) for kind in (float, np.int8, bool, int, bool, float, int)))
    _gather(worlds.cars, worlds.seats.start, tuple(report))
    return report


@fixed_kernel
def _gather(cars: Array, first_seat: int, columns: tuple[Array, ...]) -> None:
    """In one pass, since NumPy would read all the records again for each field."""
    reward, reason, acted, action, replaced, impact, other = columns
    for w in range(len(cars)):
        for k in range(reward.shape[1]):
            car = cars[w, first_seat + k]
            reward[w, k], reason[w, k], acted[w, k] = car.reward, car.reason, car.acted
            action[w, k], replaced[w, k], impact[w, k], other[w, k] = (
                car.action,
                car.replaced,
                car.impact,
                car.other,
            )


def batch_info(report: Report, masks: Array | None) -> dict[str, Array]:
    """`car_infos` as arrays. Continuous actions have no masks."""
    info = {"reason": REASON_ARRAY.take(report.reason)}
    if masks is not None:
        info["action_mask"] = masks.reshape(*report.reason.shape, -1)
        info["action_taken"], info["action_replaced"] = report.action, report.replaced
    return info


def batch_outcomes(report: Report, last: Array) -> dict[str, Array]:
    """`outcome_info` as arrays: None and zeros, as in Gymnasium, where the info is not a car's `last`."""
    outcomes, ended = np.empty(last.size, object), np.flatnonzero(last)
    outcomes[ended] = REASON_ARRAY.take(report.reason.ravel()[ended])
    return {
        "outcome": outcomes.reshape(last.shape),
        "impact_speed": report.impact * last,
        "other_party": report.other * last,
    }
