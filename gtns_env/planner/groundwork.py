"""The work that does not depend on the weights, done once for a sweep.

A solve that finds it done is charged the same work, so it returns the very plan that it would alone.
"""

from collections import OrderedDict
from threading import Lock
from typing import Any, NamedTuple

import numpy as np

from gtns_env.game.game import Game
from gtns_env.planner.arena import MANY_ARCS, Arena
from gtns_env.planner.budget import LIMIT, SPENT, limited
from gtns_env.planner.incumbents import Equilibrium, prioritised_equilibria, settle_from
from gtns_env.planner.split.deadlines import search_deadlines
from gtns_env.planner.split.search import Root, narrow_root

_TRIES = 2
_FEW = 3
_recent: "OrderedDict[Any, Groundwork]" = OrderedDict()
_lock = Lock()


class Groundwork(NamedTuple):
    equilibria: list[Equilibrium]
    root: Root | None  # None if there is no equilibrium
    work: int


def groundwork(game: Game, arena: Arena) -> Groundwork:
    key = (game.robots, game.horizon, game.on_arrival, game.proximity, int(arena.meter[LIMIT]))
    with _lock:
        ground = _recent.get(key)
    if ground is None:
        ground = _lay(arena)
        with _lock:
            _recent[key] = ground
            while len(_recent) > (1 if len(arena.graph.tails) > MANY_ARCS else 4):
                _recent.popitem(last=False)
    arena.meter[SPENT] = ground.work
    return ground


def _lay(arena: Arena) -> Groundwork:
    robots = len(arena.graph.first_arc)
    equilibria, feasible = prioritised_equilibria(arena, _TRIES), True
    if not equilibria or robots > _FEW:
        # The quickest collision-free plan is a far better start for a crowd, and may prove that none exists.
        with limited(arena.meter, arena.meter[LIMIT] // 8):
            quickest = search_deadlines(arena._replace(proximity=0.0), np.ones(robots), np.ones(robots))
        feasible = quickest.plan is not None or not quickest.proven
        if quickest.plan is not None:
            equilibria += settle_from(arena, quickest.plan, np.arange(robots))
    return Groundwork(equilibria, narrow_root(arena) if feasible else None, int(arena.meter[SPENT]))
