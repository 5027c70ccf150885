"""Checks what is promised of histories and smooth trajectories, without smoothing anything again."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from generators.dataset.scenes import scene_rows
from generators.dataset.schedule import Case, Group
from generators.dataset.smooth import smooth_columns
from generators.dataset.trajectories import SAMPLE_SECONDS
from generators.independent.law import Law
from generators.independent.records import Body
from generators.verification.episode import EpisodeRows, Row, differences
from generators.verification.motion import ROUNDING, check_dynamics, samples_of, time_fault
from gtns_env.base.arrays import Array
from gtns_env.datasets.columns import Columns, group_by
from gtns_env.game.game import Game
from gtns_env.game.tracks import is_present
from gtns_env.scenarios.behaviours.pairs import Motion, pairs_among
from gtns_env.scenarios.history import history_of
from gtns_env.scenarios.scenario import Scenario, scene_for
from gtns_env.smooth.contacts import contacts, scripted_motions
from gtns_env.smooth.driving import motion_of
from gtns_env.smooth.plans import MAX_OFFSET, offsets

_PER_STEP = 10  # samples
_SAME_PLACE = 5.0  # metres between two meetings of a pair, within which they are one


class SmoothCheck:
    """The checks for one group, whose other rows are sound. The independent checker judges the law."""

    def __init__(self, group: Group[Scenario]) -> None:
        self._group, self._scene = group, scene_for(group.scenario)
        self._history = history_of(self._scene)

    def history_faults(self) -> Iterator[str]:
        """Yield the faults in the dynamics and the law of a history that is not a recorded one."""
        cars = (self._history or [])[: self._scene.num_cars]
        for car, samples in enumerate(cars):
            if len(samples) > _PER_STEP and not np.isnan(samples).any():
                samples = samples[(len(samples) - 1) % _PER_STEP :]
                since = (len(samples) - 1) * SAMPLE_SECONDS
                faults = check_dynamics(self._scene.vehicles[car], _PER_STEP, samples)
                for fault in (*faults, *self._breaches(self._law_since(since), car, samples).values()):
                    yield f"in its history from {-since:g} s, car {car} {fault}"

    def faults(self, case: Case, written: EpisodeRows, rows: Columns) -> Iterator[str]:
        """Yield the faults of an episode's `rows` in `smooth_trajectories`."""
        planned = [samples_of(each) for each in group_by(written.motion, "agent").values()]
        wanted = self._history is not None and written.row["status"] in ("optimal", "equilibrium")
        cars, count = group_by(rows, "agent"), len(planned) * wanted
        if list(cars) != list(range(count)):
            yield f"has smooth trajectories of the cars {list(cars)}, but should have {count}"
            return
        if faults := [f for car, own in cars.items() for f in self._car_faults(car, own, planned[car])]:
            yield from faults
            return
        trips = [samples_of(own) for own in cars.values()]
        yield from differences(written.row, smooth_columns(case, trips), "its smooth trajectories give")
        if trips and not all(map(np.array_equal, trips, planned)):  # the plan has passed the planner's test
            game = case.game()
            yield from self._contact_faults(game, trips)
            yield from self._order_faults(game, trips, written.pairs or [])

    def _car_faults(self, car: int, rows: Columns, planned: Array) -> Iterator[str]:
        vehicle, trip, name = self._scene.vehicles[car], samples_of(rows), f"car {car}'s smooth trajectory"
        if fault := time_fault(rows, len(planned)) or next(check_dynamics(vehicle, _PER_STEP, trip), None):
            yield f"{name} {fault}"
            return
        if np.abs(trip[0, :5] - planned[0, :5]).max() > ROUNDING:
            yield f"{name} does not begin at its start"
        if (apart := offsets(trip, planned, vehicle.body)).max() > MAX_OFFSET + ROUNDING:
            yield f"{name} is {apart.max():.3f} m from its plan at {apart.argmax() * SAMPLE_SECONDS:g} s"
        if breaches := self._breaches(self._law, car, trip):
            forced = self._breaches(self._law, car, planned)
            yield from (f"{name} {text}" for kind, text in breaches.items() if kind not in forced)

    def _breaches(self, law: Law, car: int, samples: Array) -> dict[str, str]:
        """Describe a car's breaches of the law, by what they say without their numbers."""
        found = law.breaches(Body(*self._scene.vehicles[car].body), samples, _PER_STEP * SAMPLE_SECONDS)
        return {"".join(filter(str.isalpha, b.what)): f"{b.what} at {b.time:.1f} s" for b in found}

    def _contact_faults(self, game: Game, trips: Sequence[Array]) -> Iterator[str]:
        vehicles = self._scene.vehicles
        motions = [*map(motion_of, vehicles, trips), *scripted_motions(game)]
        for car, other, k in contacts(motions, vehicles, game.scripted):
            yield f"car {car}'s smooth trajectory touches road user {other} at {k * SAMPLE_SECONDS:g} s"

    def _order_faults(self, game: Game, trips: Sequence[Array], pairs: Sequence[Row]) -> Iterator[str]:
        motions = [Motion.of(trip, v.bare_body) for trip, v in zip(trips, self._scene.vehicles, strict=True)]
        times = np.arange(game.horizon * _PER_STEP + 1) * SAMPLE_SECONDS
        for user in game.scripted:
            there = is_present(user, times)
            motions.append(Motion.of(user.poses_at(times[there]), user.body, int(there.argmax())))
        spots = {(row["first_agent"], row["second_agent"]): (row["x"], row["y"]) for row in pairs}
        for pair in pairs_among(motions, len(trips), SAMPLE_SECONDS):
            spot = spots.get((pair.second_agent, pair.first_agent))
            if spot and math.dist(spot, (pair.x, pair.y)) < _SAME_PLACE:
                yield f"smoothed, road user {pair.first_agent} passes before {pair.second_agent}, not after"

    @cached_property
    def _tables(self) -> dict[str, list[Row]]:
        return scene_rows(self._group)

    @cached_property
    def _law(self) -> Law:
        return Law(self._tables)

    def _law_since(self, seconds: float) -> Law:
        """Return the law for a history, on a clock that begins so many seconds before the start."""
        rows = self._tables["light_histories"]
        return self._law.with_lights([n | {key: n[key] + seconds for key in ("start", "end")} for n in rows])
