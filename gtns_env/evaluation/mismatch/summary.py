"""The figures of many runs."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from gtns_env.evaluation.intervals import clustered_rate_interval, wilson_interval
from gtns_env.evaluation.mismatch.experiment import Experiment
from gtns_env.evaluation.mismatch.flow import FlowTally
from gtns_env.evaluation.mismatch.matrix import MatrixTally, SeedMatrix
from gtns_env.evaluation.mismatch.runs import OUTCOMES, Run
from gtns_env.game.ties import TOLERANCE
from gtns_env.scenarios.fleets.seeds import road_of
from gtns_env.scenarios.fleets.source import FleetSource
from gtns_env.scenarios.refusals import Refusals
from gtns_env.scenarios.scenario import source_of
from gtns_env.sim.options import is_circuit

FORMAT_VERSION = 1  # of a summary, which is stored and passed on apart from its folder
AT_FAULT = "striker", "struck", "both"

_IMPACT = ("time", "striker_speed", "struck_speed", "closing_speed")


def summarise(experiment: Experiment, runs: Iterable[Run]) -> dict[str, Any]:
    """Return the summary of some runs as JSON-ready values.

    It reads them once, and keeps a few numbers of each.
    """
    tally = _Tally(experiment)
    for run in runs:
        tally.add(run)
    return {"format_version": FORMAT_VERSION} | experiment.to_dict() | tally.to_dict()


class _Tally:
    def __init__(self, experiment: Experiment) -> None:
        self._scenario, self._matrix = experiment.scenario, MatrixTally(experiment)
        self._outcomes: Counter[str] = Counter()
        self._refusals = Refusals()
        self._fallbacks = dict.fromkeys(("runs", "collisions", "kept_plans", "safe_actions"), 0)
        self._starts: set[int] = set()
        self._impacts: dict[tuple[int, int], list[tuple[float, ...]]] = defaultdict(list)
        self._faults: dict[tuple[int, int], Counter[str]] = defaultdict(Counter)
        self._extra_costs = [array("d") for _ in experiment.beliefs]
        self._clearances, self._seconds, self._unproven = array("d"), array("d"), 0
        source = source_of(self._scenario)
        self._shares_roads = self._scenario.varies and isinstance(source, FleetSource)
        self._flow = FlowTally(source.flow) if isinstance(source, FleetSource) and source.flow else None
        self._race = {key: [0] * self._scenario.num_cars for key in ("wins", "passes", "at_fault")}
        self._runs_by_road, self._collisions_by_road = Counter[int](), Counter[int]()

    def add(self, run: Run) -> None:
        self._outcomes[run.outcome] += 1
        if run.outcome == "refused":
            self._refusals.add(run.seed, run.reason)
            return
        self._matrix.add(SeedMatrix(run.equilibria, run.behaviours, run.colliding))
        if run.outcome == "unsolved":
            return
        self._starts.add(run.seed if self._scenario.varies else self._scenario.starts.row(run.seed))
        road = road_of(run.seed) if self._shares_roads else 0
        self._runs_by_road[road] += 1
        self._collisions_by_road[road] += run.crash is not None
        if self._flow:
            self._flow.add(road, run.entry_times, run.left_out, run.crash)
        if is_circuit(self._scenario):
            self._count_race(run)
        self._seconds.extend(run.replan_seconds)
        self._unproven += run.unproven_solves
        if crash := run.crash:
            # Scripted road users are numbered after the most cars that a scene can have.
            cars, most = len(run.paths), self._scenario.num_cars
            striker, struck = (
                k if k < cars else k + most - cars for k in (crash["striker"], crash["struck"])
            )
            self._impacts[striker, struck].append((run.seed, *(crash[k] for k in _IMPACT)))
            blamed = [role for role in ("striker", "struck") if crash[role] in run.at_fault]
            self._faults[striker, struck].update(blamed if len(blamed) < 2 else ["both"])
        elif run.least_clearance is not None:
            self._clearances.append(run.least_clearance)
        for extra, cost, shared in zip(self._extra_costs, run.costs, run.shared_costs, strict=False):
            if cost is not None:
                extra.append(cost - shared if abs(cost - shared) > TOLERANCE else 0.0)
        if any(run.kept_plans) or any(run.safe_actions):
            counts = 1, run.crash is not None, sum(run.kept_plans), sum(run.safe_actions)
            self._fallbacks = {
                k: n + more for (k, n), more in zip(self._fallbacks.items(), counts, strict=True)
            }

    def _count_race(self, run: Run) -> None:
        winners, passing = [] if run.winner is None else [run.winner], [each["car"] for each in run.passes]
        for counts, cars in zip(self._race.values(), (winners, passing, run.at_fault), strict=True):
            for car in cars:
                counts[car] += 1

    def to_dict(self) -> dict[str, Any]:
        runs, collisions = self._outcomes.total(), self._outcomes["collision"]
        driven, fallbacks = runs - self._outcomes["unsolved"] - self._outcomes["refused"], self._fallbacks
        rate = _ratio(collisions, driven)
        return {
            "runs": runs,
            "distinct_starts": len(self._starts),
            "outcomes": {outcome: self._outcomes[outcome] for outcome in OUTCOMES},
            "refusals": self._refusals.to_list(),
            "collision_rate": rate,
            "collision_interval": None if rate is None else self._interval(rate),
            "flow": self._flow and self._flow.to_dict(),
            "race": self._race if is_circuit(self._scenario) else None,
            "crashes": [
                _crashes(pair, self._impacts[pair], self._faults[pair]) for pair in sorted(self._impacts)
            ],
            "least_clearance": _spread(self._clearances),
            "extra_costs": [_spread(extra) for extra in self._extra_costs],
            "fallbacks": fallbacks,
            "collision_rate_without_fallbacks": _ratio(
                collisions - fallbacks["collisions"], driven - fallbacks["runs"]
            ),
            "unproven_solves": self._unproven,
            "replan_seconds": _spread(self._seconds),
            "matrix": self._matrix.to_dict(),
        }

    def _interval(self, rate: float) -> list[float]:
        if self._shares_roads:
            return clustered_rate_interval(
                [*self._collisions_by_road.values()], [*self._runs_by_road.values()]
            )
        return wilson_interval(rate, len(self._starts))  # a seed that repeats a start is no new evidence


def _ratio(part: int, whole: int) -> float | None:
    return part / whole if whole else None


def _spread(values: Sequence[float]) -> dict[str, float] | None:
    if not len(values):
        return None
    low, median, high = np.quantile(values, [0, 0.5, 1]).tolist()
    return {"count": len(values), "min": low, "median": median, "mean": float(np.mean(values)), "max": high}


def _crashes(
    pair: tuple[int, int], impacts: Sequence[tuple[float, ...]], faults: Counter[str]
) -> dict[str, Any]:
    seeds, *columns = zip(*impacts, strict=True)
    spreads = {name: _spread(column) for name, column in zip(_IMPACT, columns, strict=True)}
    known = faults.total() == len(seeds)  # a folder of version 1 stores no fault
    at_fault = {who: faults[who] for who in AT_FAULT} if known else None
    counts = {"count": len(seeds), "first_seed": min(seeds), "at_fault": at_fault}
    return {"striker": pair[0], "struck": pair[1], **counts, **spreads}
