"""A driver's cost weights, and the edge costs that they give. Costs are in steps, by default seconds."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from gtns_env.base.arrays import Array, frozen
from gtns_env.base.derived import derived
from gtns_env.base.settings import Number, Settings
from gtns_env.game.robot import MAX_CAUTION, Robot
from gtns_env.roadmaps.roadmap import MAX_EDGE_COST, Roadmap

SPEEDING = 2.0  # above 1, or the time saved would be worth it
MAX_SPEED = 70.0  # m/s
_CRAWL = 0.5  # m/s: a slower start counts as this in a driver's `habit`

CostWeight = Annotated[Number, Field(ge=0, le=1e3)]

#: The range of each of "x", "y", "progress" and "offset" that bounds a goal.
Finish = Mapping[str, Sequence[float]]


class DriverTable(Settings):
    """The `[driver]` table of a scenario file: a driver's cost weights and desired speed."""

    # A step's cost at a mean squared acceleration of 1 (m/s²)², along and across.
    effort: CostWeight | None = None
    lane_change: CostWeight | None = None  # a step's cost for moving sideways
    speed: Annotated[Number, Field(ge=1e-3)] | None = None  # the desired speed, m/s
    # A driver without a `speed` desires the usual one at 0, and its starting speed at 1.
    habit: Annotated[Number, Field(ge=0, le=1)] | None = None
    haste: Annotated[Number, Field(ge=0.1, le=10)] | None = None  # multiplies that driver's desired speed
    speeding: CostWeight | None = None  # a step's cost at twice the desired speed
    caution: Annotated[Number, Field(ge=0, le=MAX_CAUTION)] | None = None
    timed_arrival: bool | None = None  # the last step costs only its share before the finish


def desired_speed_of(driver: DriverTable, usual: float, speed: float) -> float:
    """Return the desired speed of a car that starts at `speed`, where most drivers desire the `usual` one."""
    habit, haste = driver.habit or 0.0, driver.haste or 1.0
    return driver.speed or min(float(haste * usual ** (1 - habit) * max(speed, _CRAWL) ** habit), MAX_SPEED)


def lattice_driver(driver: DriverTable, roadmap: Roadmap, start: int) -> DriverTable:
    """Return a driver with the desired speed that its `habit` and `haste` give it at a start vertex.

    A grid or a track has no limits, so the usual desired speed is the roadmap's highest.
    """
    if not driver.habit and driver.haste in (None, 1):
        return driver
    speeds = np.abs(roadmap.states[:, 3])
    return driver.model_copy(update={"speed": desired_speed_of(driver, speeds.max(), speeds[start])})


def unused_driver_keys(driver: DriverTable, on_lanes: bool) -> Iterator[tuple[str, str]]:
    """Yield each key of a driver that can have no effect, with the reason."""
    habit, haste = driver.habit or 0.0, driver.haste or 1.0
    if driver.speed:
        for key, is_set in (("habit", habit != 0), ("haste", haste != 1)):
            if is_set:
                yield key, "driver.speed states the desired speed"
    elif not on_lanes and not habit and haste >= 1:
        if haste > 1:
            yield "haste", "without driver.habit the car already desires the highest of lattice.speeds"
        if driver.speeding is not None:
            yield "speeding", "the car has no desired speed that it could exceed. Set driver.speed"


class EdgeMeasures(NamedTuple):
    """N edges of a roadmap, with the measures of their motion that the cost terms share."""

    roadmap: Roadmap
    numbers: Array  # (N,)
    top_speeds: Array  # (N,) m/s
    squared_accelerations: Array  # (N,) the mean over the edge, along and across, in (m/s²)²


def _effort(edges: EdgeMeasures, driver: DriverTable, weight: float) -> Array:
    return weight * edges.squared_accelerations


def _lane_change(edges: EdgeMeasures, driver: DriverTable, weight: float) -> Array:
    return np.asarray(weight * edges.roadmap.manoeuvres[edges.numbers, 1:2].any(axis=1))


def _speeding(edges: EdgeMeasures, driver: DriverTable, desired_speed: float) -> Array:
    """Return the cost (N,) of each edge's mean excess over the desired speed, as a share of that speed."""
    costs, fast = np.zeros(len(edges.numbers)), np.flatnonzero(edges.top_speeds > desired_speed)
    speeds = edges.roadmap.motions(edges.numbers[fast]).trajectories[..., 3]
    excess = np.maximum(np.abs(speeds) / desired_speed - 1, 0)
    mean = np.trapezoid(excess, axis=1) / (excess.shape[1] - 1)
    costs[fast] = (SPEEDING if driver.speeding is None else driver.speeding) * mean
    return costs


#: What a driver pays for each edge (N,) besides time, by the key of `DriverTable` that turns the term on.
#: A term is called with that key's value, unless it is None or 0.
COST_TERMS: dict[str, Callable[[EdgeMeasures, DriverTable, float], Array]] = {
    "effort": _effort,
    "lane_change": _lane_change,
    "speed": _speeding,
}


def driver_costs(edges: EdgeMeasures, driver: DriverTable) -> Array:
    """Return what each of the edges costs a driver (N,): its time, and all of `COST_TERMS`."""
    costs = edges.roadmap.edge_costs[edges.numbers]
    for key, term in COST_TERMS.items():
        if value := getattr(driver, key):
            costs += term(edges, driver, value)
    return np.minimum(costs, MAX_EDGE_COST)


@derived(8)
def _roadmap_costs(roadmap: Roadmap, driver: DriverTable) -> Array:
    """Return the `driver_costs` of all edges (E,), or the roadmap's own array if no term is on."""
    if not any(getattr(driver, key) for key in COST_TERMS):
        return roadmap.edge_costs
    return frozen(
        driver_costs(EdgeMeasures(roadmap, np.arange(len(roadmap.edges)), *_measures(roadmap)), driver)
    )


def driven_robot(roadmap: Roadmap, goals: Array, driver: DriverTable, finish: Finish) -> Robot:
    """Return a robot with this driver's edge costs. Its start is vertex 0, until a game sets it."""
    costs = _roadmap_costs(roadmap, driver)
    if driver.timed_arrival:
        last = np.flatnonzero(np.isin(roadmap.edges[:, 1], goals))
        costs = costs.copy()
        costs[last] -= roadmap.edge_costs[last] * (1 - arrival_shares(roadmap, last, finish))
    caution = 1.0 if driver.caution is None else driver.caution
    return Robot(roadmap, 0, goals.tolist(), None if costs is roadmap.edge_costs else costs, caution=caution)


def finish_around(roadmap: Roadmap, goals: Sequence[int] | Array) -> Finish:
    """Return a finish for bare goal vertices: on a track the line through the first, or else their box."""
    if hasattr(roadmap, "progress"):
        return {"progress": (roadmap.progress[np.asarray(goals)].min(), np.inf)}
    points = roadmap.states[np.asarray(goals), :2]
    return dict(zip("xy", zip(points.min(axis=0), points.max(axis=0), strict=True), strict=True))


def arrival_shares(roadmap: Roadmap, edges: Array, finish: Finish) -> Array:
    """Return the share of each edge (N,), from 0 to 1, after which it enters the finish for the last time.

    It is 1 for an edge that is inside all along, as when a goal also asks for a speed.
    """
    outside = np.full((len(edges), roadmap.intervals + 1), -np.inf)
    for name, (low, high) in finish.items():
        values = _along(roadmap, edges, name)
        outside = np.maximum(outside, np.maximum(low - values, values - high))
    intervals = outside.shape[1] - 1
    entered = outside[:, :-1] > 1e-6
    last, rows = intervals - 1 - entered[:, ::-1].argmax(axis=1), np.arange(len(edges))
    before, after = outside[rows, last], np.minimum(outside[rows, last + 1], 0.0)
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = (last + before / (before - after)) / intervals
    return np.where(entered.any(axis=1), shares, 1.0).round(6)  # so that like edges tie


def _along(roadmap: Roadmap, edges: Array, name: str) -> Array:
    """Return the coordinate `name` at each sample of the edges (N, S).

    Off a circuit, progress and offset are interpolated between an edge's ends, by the distance driven.
    """
    if name == "progress" and hasattr(roadmap, "progress_along"):
        return np.asarray(roadmap.progress_along(edges))
    xy = roadmap.motions(edges).trajectories[..., :2]
    if name in ("x", "y"):
        return xy[..., "xy".index(name)]
    driven = np.pad(np.linalg.norm(np.diff(xy, axis=1), axis=2).cumsum(axis=1), ((0, 0), (1, 0)))
    first, last = getattr(roadmap, name)[roadmap.edges[edges]].T[..., None]
    return first + (last - first) * driven / np.maximum(driven[:, -1:], 1e-12)


@derived(8)
def _measures(roadmap: Roadmap) -> tuple[Array, Array]:
    """Return the top speed and the mean squared acceleration of every edge, as `EdgeMeasures` has them."""
    speeds, seconds = roadmap.trajectories[..., 3], roadmap.dt / roadmap.controls.shape[1]
    across = (speeds[:, 1:] + speeds[:, :-1]) / 2 * np.diff(roadmap.trajectories[..., 2], axis=1)
    return np.abs(speeds).max(axis=1), (np.diff(speeds, axis=1) ** 2 + across**2).mean(axis=1) / seconds**2
