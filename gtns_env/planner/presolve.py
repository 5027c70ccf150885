"""The work that does not depend on the order of selection, done once for a sweep.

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

_TRIES = 2
_FEW = 3


class Presolve(NamedTuple):
    equilibria: list[Equilibrium]
    feasible: bool | None
    root: Root | None  # None if there is no equilibrium
    work: int


_known = DerivedTables[Presolve](4)


def presolve(game: Game, expanded: ExpandedGame) -> Presolve:
    rules = game.horizon, game.on_arrival, game.scripted, game.proximity
    result = _known.get((game.robots, *rules, int(expanded.meter[LIMIT])), lambda: _run_presolve(expanded))
    expanded.meter[SPENT] = result.work
    return result


def first_equilibria(expanded: ExpandedGame) -> tuple[list[Equilibrium], bool | None]:
    """Equilibria to start a search from, maybe none, and whether a collision-free plan exists, if known."""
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
