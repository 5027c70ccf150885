"""An episode's smooth trajectories, and the columns that describe them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from generators.dataset.schedule import Case
from gtns_env.base.arrays import Array
from gtns_env.game.game import Game
from gtns_env.scenarios.history import history_of, last_accelerations
from gtns_env.scenarios.scenario import scene_for
from gtns_env.smooth.driving import MAX_JERK
from gtns_env.smooth.plans import jerks, smooth_plan
from gtns_env.smooth.rules import MapRules

NOT_SMOOTHED = {"smooth": None, "max_jerk": None}


def smooth_trips(case: Case, game: Game, planned: Sequence[Array]) -> list[Array]:
    """Return each car's smooth samples, given its plan's, or nothing if the scene has no history."""
    scene = scene_for(case.scenario)
    if (history := history_of(scene)) is None or scene.lane_map is None:
        return []
    return smooth_plan(game, scene.road, MapRules(scene.lane_map), planned, last_accelerations(history))


def smooth_columns(case: Case, trips: Sequence[Array]) -> dict[str, Any]:
    """Return the columns `smooth` and `max_jerk` of an episode with these smooth trips."""
    if not trips:
        return dict(NOT_SMOOTHED)
    own = map(jerks, trips, last_accelerations(history_of(scene_for(case.scenario)) or []))
    greatest = float(np.abs(np.concatenate(list(own))).max(initial=0.0))
    return {"smooth": greatest < MAX_JERK, "max_jerk": round(greatest, 3)}
