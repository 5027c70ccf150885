"""The roadmap of one vehicle on a corridor. It stores little for each edge, and traces motions on demand."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from gtns_env.base.arrays import Array, frozen
from gtns_env.base.jit import inlined, lean_kernel
from gtns_env.roadmaps.lanes.shooting import INTERVALS, Limits, State, trace
from gtns_env.roadmaps.roadmap import Motions, Roadmap
from gtns_env.vehicles.vehicle import Vehicle

_PER_VERTEX = {"rows": np.int32, "waylines": np.float64, "levels": np.int32, "vertex_trips": np.int64}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LaneRoadmap(Roadmap):
    """A roadmap whose vertices know their place in a corridor.

    Its `trajectories`, `controls` and `slack` take five times the memory of all else, so they are made only
    if somebody asks for them. The package uses `motions`.
    """

    vehicle: Vehicle
    trajectories: Array = field(init=False)
    controls: Array = field(init=False)
    slack: Array = field(init=False)
    rows: Array  # (V, 2) the row that a vertex is in, twice; or the two of its lane change
    waylines: Array  # (V,) whole, except at an exact start
    levels: Array  # (V,) of speed
    vertex_trips: Array  # (V,) with a bit for each of the corridor's trips that can get there
    edge_trips: Array  # (E,) the same
    coefficients: Array  # (E, 3) see `steering.FeasibleEdges`
    boxes: Array  # (E, 4) likewise
    ride_metrics: Array  # (E, 3) likewise

    _stored: ClassVar[dict[str, type]] = {
        **{name: kind for name, kind in Roadmap._stored.items() if name not in Motions._fields},
        **dict.fromkeys(("coefficients", "boxes", "ride_metrics"), np.float64),
        "edge_trips": np.int64,
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, dtype in _PER_VERTEX.items():
            object.__setattr__(self, name, frozen(getattr(self, name), dtype))

    if not TYPE_CHECKING:  # or else any misspelt attribute would pass

        def __getattr__(self, name: str) -> Array:
            if name not in Motions._fields:
                raise AttributeError(f"'LaneRoadmap' object has no attribute {name!r}")
            whole = self.motions(np.arange(len(self.edges)))
            vars(self).update(zip(Motions._fields, map(frozen, whole), strict=True))
            return vars(self)[name]

    @property
    def intervals(self) -> int:
        return INTERVALS

    def motions(self, edges: Array) -> Motions:
        samples, limits = np.empty((len(edges), INTERVALS + 1, 8)), limits_of(self.vehicle)
        ends, coefficients = self.edges[edges], self.coefficients[edges]
        _trace_edges(self.states, ends, coefficients, limits.wheelbase, limits.reach, samples)
        return Motions(samples.take([0, 1, 2, 4, 5], axis=2), samples[:, :-1, 6:], samples[:, :-1, 3])


def limits_of(vehicle: Vehicle) -> Limits:
    return Limits(
        wheelbase=vehicle.wheelbase,
        speed=vehicle.max_speed,
        steering=vehicle.max_steering,
        acceleration=vehicle.max_acceleration,
        steering_rate=vehicle.max_steering_rate,
        lateral_acceleration=vehicle.max_lateral_acceleration or math.inf,
        reach=math.hypot(vehicle.body[0] + vehicle.body[1], vehicle.body[2]),
    )


@inlined
def _state(states: Array, v: int) -> State:
    return states[v, 0], states[v, 1], states[v, 2], states[v, 3], states[v, 4]


@lean_kernel
def _trace_edges(
    states: Array, ends: Array, coefficients: Array, wheelbase: float, reach: float, out: Array
) -> None:
    for e in range(len(ends)):
        own = coefficients[e, 0], coefficients[e, 1], coefficients[e, 2]
        trace(_state(states, ends[e, 0]), _state(states, ends[e, 1]), own, wheelbase, reach, out[e])
