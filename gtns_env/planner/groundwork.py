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


def first_equilibria(arena: Arena) -> list[Equilibrium] | None:
    """Equilibria to start a search from, maybe none. None if no collision-free plan exists."""
    robots, equilibria = len(arena.graph.first_arc), prioritised_equilibria(arena, _TRIES)
    if equilibria and robots <= _FEW:
        return equilibria
    # The quickest collision-free plan is a far better start for a crowd.
    with limited(arena.meter, arena.meter[LIMIT] // 8):
        quickest = search_deadlines(arena._replace(proximity=0.0), np.ones(robots), np.ones(robots))
    if quickest.plan is None:
        return None if quickest.proven else equilibria
    return equilibria + settle_from(arena, quickest.plan, np.arange(robots))


def _lay(arena: Arena) -> Groundwork:
    equilibria = first_equilibria(arena)
    root = None if equilibria is None else narrow_root(arena)
    return Groundwork(equilibria or [], root, int(arena.meter[SPENT]))
