"""Presolve: the work that does not depend on the order of selection, done once for a sweep.

A solve that finds it done is charged the same work, so it returns the very plan that it would alone.
"""

from typing import NamedTuple

import numpy as np

from gtns_env.base.derived import DerivedTables
from gtns_env.game.game import Game
from gtns_env.planner.budget import LIMIT, SPENT, limited
from gtns_env.planner.collision_free import any_collision_free
from gtns_env.planner.expanded_game import MANY_ARCS, ExpandedGame
from gtns_env.planner.incumbents import Equilibrium, prioritised_equilibria, settle_from
from gtns_env.planner.split.nearest.search import Root, narrow_root

_TRIES = 2  # orders of priority
_FEW = 3  # robots: up to so many, prioritised planning is a good enough start


class Presolve(NamedTuple):
    """What is known of a game under any weights: some equilibria, its feasibility and its narrowed root."""

    equilibria: list[Equilibrium]
    feasible: bool | None
    root: Root | None  # None if there is no equilibrium
    work: int


_known = DerivedTables[Presolve](4)


def presolve(game: Game, expanded: ExpandedGame) -> Presolve:
    """Return a game's presolve, from the cache if it is there, and set the meter to the work that it took."""
    rules = game.horizon, game.on_arrival, game.scripted, game.proximity
    result = _known.get((game.robots, *rules, int(expanded.meter[LIMIT])), lambda: _run_presolve(expanded))
    expanded.meter[SPENT] = result.work
    return result


def first_equilibria(expanded: ExpandedGame) -> tuple[list[Equilibrium], bool | None]:
    """Return equilibria to start a search from, maybe none, and whether a collision-free plan exists.

    The second value is None if the budget ended before that was known.
    """
    robots, equilibria = len(expanded.graph.first_arc), prioritised_equilibria(expanded, _TRIES)
    if equilibria and robots <= _FEW:
        return equilibria, True
    # The quickest collision-free plan is a far better start for a crowd.
    with limited(expanded.meter, expanded.meter[LIMIT] // 8):
        plan, feasible = any_collision_free(expanded)
    if plan is not None:
        equilibria += settle_from(expanded, plan, np.arange(robots))
    return equilibria, feasible


def _run_presolve(expanded: ExpandedGame) -> Presolve:
    if expanded.graph.first_arc[-1, -1] > MANY_ARCS:
        _known.clear()
    equilibria, feasible = first_equilibria(expanded)
    root = None if feasible is False else narrow_root(expanded)
    return Presolve(equilibria, feasible, root, int(expanded.meter[SPENT]))
