"""A game: who drives where, and what each pays."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gtns_env.base.errors import GtnsError, check_choice, check_integer, check_number
from gtns_env.roadmaps.roadmap import Roadmap

MAX_ROBOTS = 64
MAX_HORIZON = 5_000
MAX_WEIGHT = 1e6  # also for proximity

OnArrival = Literal["leave", "park"]


@dataclass(frozen=True)
class Robot:
    """A player: its roadmap, its start vertex and the vertices at which it may end its trip."""

    roadmap: Roadmap
    start: int
    goals: Sequence[int]

    def __post_init__(self) -> None:
        if not isinstance(self.roadmap, Roadmap):
            raise GtnsError("A robot needs a Roadmap. Build one with Roadmap.from_graph, or load a scenario.")
        last = len(self.roadmap.states) - 1
        object.__setattr__(self, "start", check_integer("start", self.start, 0, last))
        goals = np.array(list(self.goals) if isinstance(self.goals, Iterable) else [])
        if goals.ndim != 1 or goals.dtype.kind not in "iu" or goals.min() < 0 or goals.max() > last:
            raise GtnsError(f"goals must be a list of one or more vertex indices from 0 to {last}.")
        object.__setattr__(self, "goals", tuple(goals.tolist()))


@dataclass(frozen=True)
class Game:
    """Each robot pays its edge costs, plus `proximity` over its distance to the nearest other at each step.

    `weights` choose among the equilibria: the planner returns the one with the least weighted sum of
    costs. With `on_arrival="leave"` a robot vanishes on its first goal vertex; with `"park"` it chooses
    when to stop on one, and stays. Every trip ends within `horizon` steps.
    """

    robots: Sequence[Robot]
    weights: Sequence[float] = ()  # by default all 1
    proximity: float = 0.0
    horizon: int = 20
    on_arrival: OnArrival = "leave"

    def __post_init__(self) -> None:
        robots = tuple(self.robots) if isinstance(self.robots, Iterable) else ()
        if not 1 <= len(robots) <= MAX_ROBOTS or not all(isinstance(robot, Robot) for robot in robots):
            raise GtnsError(f"robots must be a list of 1 to {MAX_ROBOTS} Robot objects.")
        if len({robot.roadmap.dt for robot in robots}) > 1:
            raise GtnsError("The robots' roadmaps have edges of different durations. Give them one dt.")
        check_choice("on_arrival", self.on_arrival, ("leave", "park"))
        object.__setattr__(self, "robots", robots)
        object.__setattr__(self, "weights", check_weights(self.weights, len(robots)))
        object.__setattr__(self, "proximity", check_number("proximity", self.proximity, 0, MAX_WEIGHT))
        object.__setattr__(self, "horizon", check_integer("horizon", self.horizon, 0, MAX_HORIZON))


def check_weights(weights: Iterable[float], robots: int) -> tuple[float, ...]:
    """One weight per robot, at least 0 and not all 0. None given means all 1."""
    if not isinstance(weights, Iterable):
        raise GtnsError(f"weights must be a list of {robots} numbers, one for each robot, not {weights!r}.")
    values = tuple(check_number("Each weight", w, 0, MAX_WEIGHT) for w in weights) or (1.0,) * robots
    if len(values) != robots:
        raise GtnsError(f"Got {len(values)} weights for {robots} robots. Give one for each.")
    if not any(values):
        raise GtnsError("The weights are all 0. Make at least one of them positive.")
    return values
