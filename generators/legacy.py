"""Verifies the episodes that the first release made from CommonRoad files. See `gtns_env.legacy`.

Their roadmaps are gone, so each episode's three tables are checked against each other.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations

import numpy as np
import shapely

from generators.dataset.schedule import Case
from generators.dataset.splits import split_at
from generators.dataset.trajectories import SAMPLE_SECONDS
from generators.verification.episode import EpisodeRows, check_row, differences
from generators.verification.lists import list_faults
from generators.verification.motion import ROUNDING, check_dynamics, samples_of, time_fault
from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.datasets.columns import Columns, group_by, to_columns
from gtns_env.datasets.dataset import Dataset
from gtns_env.game.closeness.term import LEAST_DISTANCE
from gtns_env.geometry.collision import NO_CONTACT, first_contact
from gtns_env.legacy.manifests import is_retired
from gtns_env.legacy.retired import RetiredScenario
from gtns_env.sim.observations.basic import OBSERVATION_SIZE
from gtns_env.vehicles.vehicle import Vehicle

_SKIPPED = (
    "gtns-env 0.1.0 made it from a CommonRoad file, on roadmaps that this release no longer builds. Checked: "
    "the files, the sweep, dynamics, collisions, the road, costs and rewards. Skipped: that each plan is "
    "an equilibrium and has its status; starts, goals, paths, behaviours, observations and actions."
)

_PER_STEP = round(1 / SAMPLE_SECONDS)
_OVERHANG = 0.05  # metres


class RetiredChecks:
    """The checks of a dataset's retired scenarios, and what `gtns verify` says about them."""

    def __init__(self, dataset: Dataset) -> None:
        names = [each["name"] for each in dataset.manifest["scenarios"] if is_retired(each["definition"])]
        self._actions = {name: _count_actions(dataset, name) for name in names}
        self.notes = [f"{name}: {_SKIPPED}" for name in names]
        # Both are empty if no scenario is retired.
        self.caveat = f" Some checks were skipped for {', '.join(names)}." if names else ""
        self.fix = "Restore it, or generate a new one." if names else ""

    def faults(self, case: Case[RetiredScenario], written: EpisodeRows) -> Iterator[str]:
        return _check_episode(case, written, self._actions[case.scenario.name])


def _count_actions(dataset: Dataset, name: str) -> int:
    """Return the length of a scenario's first action mask. Only the masks record how many actions it had."""
    with suppress(GtnsError):  # the checks of the files name a damaged one
        for first in dataset.filter(scenario=name).batches(batch_size=1, columns="action_mask"):
            return int(first["action_mask"].shape[1])
    return 0


def _check_episode(case: Case[RetiredScenario], written: EpisodeRows, actions: int) -> Iterator[str]:
    """Yield the faults of one episode of a retired scenario, which has so many `actions`."""
    row, motion, stored = written.row, written.motion, written.steps
    asked = {name: value for name, value in case.columns().items() if name != "split"}
    if not (yield from check_row(row, asked, motion, stored)):
        return
    scenario, paths, cars = case.scenario, row["paths"], group_by(motion, "agent")
    if list(cars) != list(range(scenario.num_cars)) or len(paths) != len(cars) or not all(paths):
        yield f"has {len(paths)} paths and trajectories of cars {list(cars)}, but {scenario.num_cars} drive"
        return
    for car, (vehicle, path) in enumerate(zip(scenario.vehicles, paths, strict=True)):
        fault = time_fault(cars[car], (len(path) - 1) * _PER_STEP + 1)
        if fault := fault or next(check_dynamics(vehicle, _PER_STEP, samples_of(cars[car])), None):
            yield f"car {car} {fault}"
            return
    trips = [samples_of(rows) for rows in cars.values()]
    yield from _check_road_and_contact(scenario, trips)
    paid = _step_costs([trip[::_PER_STEP, :2] for trip in trips], row["proximity"])
    costs = [math.fsum(each) for each in paid]
    total = math.fsum(weight * cost for weight, cost in zip(row["weights"], costs, strict=False))
    bound = total if row["status"] == "optimal" else min(total, row["lower_bound"] or 0.0)
    split = split_at(np.array([trip[0, :5] for trip in trips]))
    derived = {"costs": costs, "global_cost": total, "lower_bound": bound, "split": split}
    yield from differences(
        row, derived | {"arrival_steps": [len(p) - 1 for p in paths]}, "its trajectories give"
    )
    lengths = {"observation": OBSERVATION_SIZE, "action_mask": actions, "next_observation": OBSERVATION_SIZE}
    if malformed := list(list_faults(stored, lengths)):
        yield from malformed
        return
    steps = to_columns(stored)
    if set(steps["agent"].tolist()) - set(cars):
        yield "has transitions of a car that does not drive"
    for car, own in enumerate(paid):
        rows = {name: column[steps["agent"] == car] for name, column in steps.items()}
        yield from (f"car {car}'s {fault}" for fault in _check_steps(rows, own))


def _check_road_and_contact(scenario: RetiredScenario, trips: list[Array]) -> Iterator[str]:
    """Yield a fault for each car that leaves the road, and for each pair that collides."""
    vehicles, free = scenario.vehicles, scenario.road.free.buffer(_OVERHANG)
    for car, trip in enumerate(trips):
        for k in np.flatnonzero(~shapely.covers(free, _bodies(vehicles[car], trip)))[:1]:
            yield f"car {car} is off the road at {k * SAMPLE_SECONDS:.1f} s"
    motions = [np.column_stack([trip[:, :3], np.zeros(len(trip))]) for trip in trips]
    for i, j in combinations(range(len(trips)), 2):
        both = max(min(len(motions[i]), len(motions[j])), 2)
        a, b = (np.resize(motions[k], (both, 4)) for k in (i, j))
        if first_contact(a, vehicles[i].bare_body, b, vehicles[j].bare_body) != NO_CONTACT:
            yield f"cars {i} and {j} collide"


def _bodies(vehicle: Vehicle, trip: Array) -> Array:
    """Return the car's footprint at each sample of a trip, as shapely polygons."""
    corners = (trip[:, :2] @ [1, 1j])[:, None] + np.exp(1j * trip[:, 2:3]) * (vehicle.footprint @ [1, 1j])
    return shapely.polygons(np.stack([corners.real, corners.imag], axis=-1))


def _step_costs(places: list[Array], proximity: float) -> list[Array]:
    """Return what each car pays at each step: 1 for the edge that led there, plus its proximity cost."""
    paid = []
    for own in places:
        nearest = np.full(len(own), math.inf)
        for other in (each for each in places if each is not own):
            both = min(len(own), len(other))
            nearest[:both] = np.minimum(nearest[:both], np.hypot(*(own[:both] - other[:both]).T))
        paid.append((np.arange(len(own)) > 0) + proximity / np.maximum(nearest, LEAST_DISTANCE))
    return paid


def _check_steps(rows: Columns, paid: Array) -> Iterator[str]:
    """Yield the faults of one car's transitions, given what it `paid` at each step."""
    step = np.arange(len(paid) - 1)
    if rows["step"].tolist() != step.tolist():
        yield f"transitions are not one for each of its {len(step)} steps"
        return
    if not len(step):
        return
    actions, masks, seen, then = (
        rows[n] for n in ("action", "action_mask", "observation", "next_observation")
    )
    rewards = -(paid[1:] + paid[0] * (step == 0))
    sound = {
        "rewards are not minus its costs": (np.abs(rows["reward"] - rewards) <= ROUNDING).all(),
        "trip does not end at its last step": (rows["terminated"] == (step == step[-1])).all()
        and not rows["truncated"].any(),
        "action is masked out": ((actions >= 0) & (actions < masks.shape[1])).all()
        and masks[step, actions].all(),
        "observations don't follow one another": (seen[1:] == then[:-1]).all()
        and (np.abs([seen, then]) <= 1).all(),
    }
    yield from (fault for fault, holds in sound.items() if not holds)
