"""Projects a logged trajectory onto a roadmap, so that its regret can be measured."""

import math

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.evaluation.human_logs.trials import SECONDS, TICKS
from gtns_env.game.robot import Robot


def nearest_path(robot: Robot, logged_poses: Array) -> list[int]:
    """Return the robot's lawful path nearest to the logged poses by least squares, or [] if it has none."""
    roadmap, wanted = robot.roadmap, logged_poses[:, :2] @ [1, 1j]
    tails, heads = roadmap.edges.T
    is_goal, lawful = np.isin(np.arange(len(roadmap.states)), robot.goals), np.isfinite(robot.edge_costs)
    misfit = np.where(np.arange(len(is_goal)) == robot.start, 0.0, math.inf)
    came_by, ends = [], []
    for step in range(SECONDS):
        is_open = lawful & np.isfinite(misfit[tails]) & ~is_goal[tails]
        is_open[robot.closed.edges[robot.closed.rows[:, 2] == step]] = False
        edges = np.flatnonzero(is_open)
        moves = roadmap.motions(edges).trajectories[:, 1:]
        ticks = np.linspace(step * TICKS, (step + 1) * TICKS, moves.shape[1] + 1)[1:].round().astype(int)
        sums = misfit[tails[edges]] + (np.abs(_centres(moves, roadmap.body[0]) - wanted[ticks]) ** 2).sum(
            axis=1
        )
        order = np.lexsort((sums, heads[edges]))
        reached, firsts = np.unique(heads[edges[order]], return_index=True)
        misfit = np.full(len(is_goal), math.inf)
        misfit[reached] = sums[order[firsts]]
        came_by.append(dict(zip(reached.tolist(), tails[edges[order[firsts]]].tolist(), strict=True)))

        whole = is_goal[reached] | ((step == SECONDS - 1) & np.isfinite(robot.terminal_costs[reached]))
        if len(last := reached[whole]):  # one that leaves the map goes straight on
            states, later = roadmap.states[last, None], np.arange(1, (SECONDS - step - 1) * TICKS + 1)
            beyond = _centres(states, roadmap.body[0] + states[..., 3] * later / TICKS)
            totals = misfit[last] + (np.abs(beyond - wanted[ticks[-1] + later]) ** 2).sum(axis=1)
            ends.append((totals.min(), step, int(last[totals.argmin()])))
    if not ends:
        return []
    _, step, vertex = min(ends)
    path = [vertex]
    for before in came_by[step::-1]:
        path.append(before[path[-1]])
    return path[::-1]


def _centres(states: Array, ahead: Array | float) -> Array:
    return states[..., 0] + 1j * states[..., 1] + ahead * np.exp(1j * states[..., 2])
