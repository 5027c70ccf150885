"""The ways to name a plan's behaviour, which a scenario picks by its `behaviour` key."""

from collections.abc import Callable
from functools import cache
from pkgutil import resolve_name

from gtns_env.game.game import Game
from gtns_env.game.plan import Plan
from gtns_env.scenes.scene import Scene

Namer = Callable[[Scene, Game, Plan], str]

#: A namer reads the trajectories, and never the game's weights or proximity.
NAMERS = {
    "general": "general:name_general",
    "crossing": "crossing:name_crossing",
    "merge": "merge:name_merge",
    "oncoming": "oncoming:name_oncoming",
    "roundabout": "roundabout:name_roundabout",
    "passing": "passing:name_passing",
    "following": "following:name_following",
    "racing": "racing:name_racing",
    "circuit": "passes:name_circuit",
    "aisles": "aisles:name_aisles",
    "traffic": "traffic:name_traffic",
}

#: How many cars a namer needs, where that is more than one.
LEAST_CARS = {"crossing": 2, "merge": 2, "oncoming": 3, "passing": 2, "following": 2, "racing": 2}


def name_behaviour(namer: str, scene: Scene, game: Game, plan: Plan) -> str:
    return _namer(namer)(scene, game, plan) if plan.paths else "none"


@cache
def _namer(name: str) -> Namer:
    return resolve_name(f"{__package__}.{NAMERS[name]}")
