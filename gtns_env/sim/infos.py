"""The `info` of a car. It holds only numbers, as trainers need."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import fixed_kernel
from gtns_env.sim.core.reasons import REASONS
from gtns_env.sim.core.records import DRIVING

if TYPE_CHECKING:
    from gtns_env.sim.simulator import LastTick, Simulator

#: The keys that tell how a trip ended, each with its field of `LastTick` and `Report`, and its value in all
#: but a car's last info. Without `learning_defaults` only that last info has them.
OUTCOME_KEYS: dict[str, tuple[str, Any]] = {
    "outcome": ("reason", REASONS[DRIVING]),
    "impact_speed": ("impact", 0.0),
    "other_party": ("other", -1),
    "at_fault": ("at_fault", False),
}
NO_OUTCOME = {key: value for key, (_, value) in OUTCOME_KEYS.items()}
_RACE_KEYS = "progress", "laps", "position"


def car_infos(simulator: "Simulator", masks: Array, world: int = 0) -> list[dict[str, Any]]:
    """Return the info of each seated car of a world, whose rows come first in `masks`."""
    infos = _step_infos(simulator, masks, simulator.last_tick(world) if world else simulator.outcomes)
    for info, car in zip(infos, simulator.seats, strict=True) if simulator.laps else ():
        racer = simulator.racers[world, car]
        info |= {key: racer[key].item() for key in _RACE_KEYS}
        info["lap_times"] = racer["lap_times"][: simulator.laps].copy()
    return infos


def race_infos(simulator: "Simulator") -> dict[str, Array]:
    """Return the keys that a race adds to `car_infos`, as new arrays (worlds, seats, ...)."""
    if not simulator.laps:
        return {}
    racers = simulator.racers[:, simulator.seats.start : simulator.seats.stop]
    times = racers["lap_times"][..., : simulator.laps].copy()
    return {key: racers[key].copy() for key in _RACE_KEYS} | {"lap_times": times}


def _step_infos(simulator: "Simulator", masks: Array, last: "LastTick") -> list[dict[str, Any]]:
    reasons, more = last.reason.tolist(), NO_OUTCOME if simulator.learning_defaults else {}
    if simulator.continuous:
        return [{"reason": REASONS[reasons[car]], **more} for car in simulator.seats]
    taken, replaced = last.action.tolist(), last.replaced.tolist()
    return [
        {
            "reason": REASONS[reasons[car]],
            "action_mask": masks[row],
            "action_taken": taken[car],
            "action_replaced": replaced[car],
            **more,
        }
        for row, car in enumerate(simulator.seats)
    ]


def outcome_info(simulator: "Simulator", car: int) -> dict[str, Any]:
    """Return the `OUTCOME_KEYS` of a car of the first world whose trip has ended."""
    info = {key: getattr(simulator.outcomes, field).item(car) for key, (field, _) in OUTCOME_KEYS.items()}
    return info | {"outcome": REASONS[info["outcome"]]}


class Report(NamedTuple):
    """What the last tick did to the seated cars, in new arrays (worlds, seats)."""

    reward: Array
    reason: Array
    acted: Array
    action: Array
    replaced: Array
    impact: Array
    other: Array
    at_fault: Array


def report_of(simulator: "Simulator") -> Report:
    shape = len(simulator.worlds), len(simulator.seats)
    report = Report(*(np.empty(shape, kind) for kind in (float, np.int8, bool, int, bool, float, int, bool)))
    _gather(simulator.cars, simulator.seats.start, tuple(report))
    return report


@fixed_kernel
def _gather(cars: Array, first_seat: int, columns: tuple[Array, ...]) -> None:
    """Copy the report's fields in one pass, since NumPy would read all the records again for each field."""
    reward, reason, acted, action, replaced, impact, other, at_fault = columns
    for w in range(len(cars)):
        for k in range(reward.shape[1]):
            car = cars[w, first_seat + k]
            reward[w, k], reason[w, k], acted[w, k] = car.reward, car.reason, car.acted
            action[w, k], replaced[w, k] = car.action, car.replaced
            impact[w, k], other[w, k], at_fault[w, k] = car.impact, car.other, car.at_fault
