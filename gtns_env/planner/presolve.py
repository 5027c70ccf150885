"""The work that does not depend on the order of selection, done once for a sweep.

A solve that finds it done is charged the same work, so it returns the very plan that it would alone.
"""

from typing import NamedTuple

import numpy as np

from gtns_env.base.derived import DerivedTables
from gtns_env.game.game import Game
from gtns_env.planner.budget import LIMIT, SPENT, limited
from gtns_env.planner.collision_free import any_collision_free
from gtns_env.planner.expanded_game import MANY_ARCS, Arena
from gtns_env.planner.incumbents import Equilibrium, prioritised_equilibria, settle_from
from gtns_env.planner.split.nearest.search import Root, narrow_root

_TRIES = 2
_FEW = 3


class Groundwork(NamedTuple):
    equilibria: list[Equilibrium]
    feasible: bool | None
    root: Root | None  # None if there is no equilibrium
    work: int


_known = DerivedTables[Groundwork](4)


def groundwork(game: Game, arena: Arena) -> Groundwork:
    rules = game.horizon, game.on_arrival, game.scripted, game.proximity
    ground = _known.get((game.robots, *rules, int(arena.meter[LIMIT])), lambda: _lay(arena))
    arena.meter[SPENT] = ground.work
    return ground


def first_equilibria(arena: Arena) -> tuple[list[Equilibrium], bool | None]:
    """Equilibria to start a search from, maybe none, and whether a collision-free plan exists, if known."""
    robots, equilibria = len(arena.graph.first_arc), prioritised_equilibria(arena, _TRIES)
    if equilibria and robots <= _FEW:
        return equilibria, True
    # The quickest collision-free plan is a far better start for a crowd.
    with limited(arena.meter, arena.meter[LIMIT] // 8):
        plan, feasible = any_collision_free(arena)
    if plan is not None:
        equilibria += settle_from(arena, plan, np.arange(robots))
    return equilibria, feasible


def _lay(arena: Arena) -> Groundwork:
    if arena.graph.first_arc[-1, -1] > MANY_ARCS:
        _known.clear()
    equilibria, feasible = first_equilibria(arena)
    root = None if feasible is False else narrow_root(arena)
    return Groundwork(equilibria, feasible, root, int(arena.meter[SPENT]))
