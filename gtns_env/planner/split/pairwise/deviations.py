"""Refuting a plan that would beat the incumbent: a robot gains by deviating, so rule out paths like its own.

Where that fails, it is because others might block the deviation or make it costly. A cut then settles that.
"""

from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.game.costs import ABSENT
from gtns_env.game.ties import TOLERANCE
from gtns_env.planner.budget import is_spent
from gtns_env.planner.dynamics import costs_of, settle
from gtns_env.planner.expanded_game import ARC, ArcSets, ExpandedGame
from gtns_env.planner.incumbents import PENALTY
from gtns_env.planner.split.pairwise.cuts import (
    Cut,
    can_relate,
    cut_at_motion,
    cut_at_spread,
    cut_between,
    cut_by_order,
    path_through,
)
from gtns_env.planner.split.pairwise.dominance import Obstacles, drop_dominated, new_excess_table
from gtns_env.planner.split.pairwise.paths import take_slowest
from gtns_env.planner.split.pairwise.region import PairwiseRegion, arcs_of_robot, arcs_of_step, has_path

_WIDE = 200  # arcs: a robot with more is worth a second reference
_SLIGHT = 0.1  # shortfalls below this are ignored


class Deviation(NamedTuple):
    """A robot's deviation from a plan, with its gain and what keeps it from holding in the whole region."""

    robot: int
    plan: Array  # with the robot on its reference
    gain: float
    obstacles: Obstacles

    def difficulty(self) -> float:
        """Estimate how many cuts it takes until the deviation is sure to gain."""
        return float(
            self.obstacles.blocked.sum() + self.obstacles.shortfalls.sum() / max(self.gain, TOLERANCE)
        )


class Deviations:
    """The part of a proof that narrows and cuts regions by the robots' best responses."""

    def __init__(self, expanded: ExpandedGame) -> None:
        self._expanded, self._table = expanded, new_excess_table(expanded)

    def response(self, plan: Array, robot: int, sets: ArcSets | None = None) -> Array:
        """Return the plan with a robot's best response over `sets`, by default over all its arcs.

        If the robot can't gain, the result is the very object `plan`.
        """
        trial, costs = plan.copy(), np.empty(plan.shape[1])
        settle(self._expanded, sets or self._expanded.everything, trial, np.array([robot]), PENALTY, 1, costs)
        return plan if np.array_equal(trial[ARC, robot], plan[ARC, robot]) else trial

    def narrow(
        self, region: PairwiseRegion, plan: Array, robots: list[int], known: dict[int, Array]
    ) -> list[Deviation] | None:
        """Drop the arcs that these robots' best responses dominate, and likewise for whoever is in their way.

        Return the deviations that failed to exclude the plan, or None once it is excluded or the budget has
        ended. `known` has the results of `response` that are worked out already, by robot.
        """
        expanded, queue, found, costs = self._expanded, list(robots), [], costs_of(self._expanded, plan)
        for robot in queue:
            if is_spent(expanded.meter):
                return None
            trial: Array | None = known[robot] if robot in known else self.response(plan, robot)
            if trial is plan and len(arcs_of_robot(region, robot)) == len(expanded.path):
                continue
            first = True
            while trial is not None:
                obstacles = drop_dominated(expanded, region, self._table, robot, trial[ARC, robot], plan)
                if not has_path(region, plan, robot):
                    return None
                gain = 0.0 if trial is plan else costs[robot] - costs_of(expanded, trial)[robot]
                if gain > TOLERANCE or (first and trial is not plan):
                    found.append(Deviation(robot, trial, gain, obstacles))
                if not first:
                    break
                others = ((obstacles.threats != ABSENT) | (obstacles.shortfalls > 0)).any(axis=1).nonzero()[0]
                queue += [other for other in others.tolist() if other not in queue]
                held_up = (obstacles.threats != ABSENT).any() or obstacles.shortfalls.sum() > _SLIGHT
                wide = len(arcs_of_robot(region, robot)) > _WIDE
                trial = self._response_to_slowest(region, trial, robot, others) if held_up and wide else None
                first = False
        return found

    def _response_to_slowest(
        self, region: PairwiseRegion, plan: Array, robot: int, others: Array
    ) -> Array | None:
        """Return the plan with a robot's response to the `others` at their slowest, which is seldom blocked.

        The result is None if the robot would keep its path.
        """
        slowest = plan.copy()
        take_slowest(self._expanded, region, others, self._table.nodes, slowest)
        if (response := self.response(slowest, robot)) is slowest:
            return None
        trial = plan.copy()
        trial[:, robot] = response[:, robot]
        return trial

    def cut(self, region: PairwiseRegion, plan: Array, deviation: Deviation) -> Cut | None:
        """Return a cut that settles whether others can block a deviation or take away its gain, or None."""
        expanded, (robot, trial, gain, (threats, blocked, shortfalls, worst)) = self._expanded, deviation
        threatened = [
            (other, step)
            for other, step in np.argwhere(threats != ABSENT).tolist()
            if threats[other, step] in arcs_of_step(region, other, step)
        ]
        threatened.sort(key=lambda at: (not blocked[at], -at[1]))
        for other, step in threatened:
            if can_relate(region, robot, other):
                theirs = path_through(expanded, region, other, step, threats[other, step])
                return cut_by_order(expanded, region, (robot, other), (trial[ARC, robot], theirs))
        for other, step in threatened:
            if cut := cut_at_motion(expanded, region, other, step, robot, trial):
                return cut
        if shortfalls.max() > 0 and shortfalls.sum() >= gain - 2 * TOLERANCE:
            other = int(np.argmax(shortfalls.sum(axis=1)))
            step = int(np.argmax(shortfalls[other]))
            nodes = np.array([expanded.graph.tails[plan[ARC, other, step]], worst[other, step]])
            if cut := cut_between(expanded, region, other, step, nodes):
                return cut
        # The path is ruled out, but each of its arcs is on another that isn't.
        return cut_at_spread(expanded, region, robot)
