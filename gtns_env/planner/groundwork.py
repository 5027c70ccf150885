"""The work that does not depend on the weights, done once for a sweep.

A solve that finds it done is charged the same work, so it returns the very plan that it would alone.
"""

from collections import OrderedDict
from threading import Lock
from typing import Any, NamedTuple

import numpy as np

from gtns_env.game.game import Game
from gtns_env.planner.arena import Arena, empty_plan
from gtns_env.planner.budget import LIMIT, SPENT
from gtns_env.planner.incumbents import Equilibrium, prioritised_equilibria, settle_from
from gtns_env.planner.split.feasibility import FEASIBLE, INFEASIBLE, fit_horizon
from gtns_env.planner.split.search import Root, narrow_root

_TRIES = 2
_recent: "OrderedDict[Any, Groundwork]" = OrderedDict()
_lock = Lock()


class Groundwork(NamedTuple):
    equilibria: list[Equilibrium]
    root: Root
    work: int


def groundwork(game: Game, arena: Arena) -> Groundwork:
    key = (game.robots, game.horizon, game.on_arrival, game.proximity, int(arena.meter[LIMIT]))
    with _lock:
        ground = _recent.get(key)
    if ground is None:
        ground = _lay(arena)
        with _lock:
            _recent[key] = ground
            while len(_recent) > 4:
                _recent.popitem(last=False)
    arena.meter[SPENT] = ground.work
    return ground


def _lay(arena: Arena) -> Groundwork:
    equilibria = prioritised_equilibria(arena, _TRIES)
    root = narrow_root(arena)
    if not equilibria and root.bounds is not None:
        plan = empty_plan(arena)
        answer = fit_horizon(arena, plan)
        if answer == FEASIBLE:
            equilibria = settle_from(arena, plan, np.arange(plan.shape[1]))
        elif answer == INFEASIBLE:
            root = root._replace(bounds=None)
    return Groundwork(equilibria, root, int(arena.meter[SPENT]))
