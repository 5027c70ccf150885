"""Which robot gives way the most, and whether it waits or goes round."""

from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from gtns_env.base.arrays import Array
from gtns_env.game.game import Game
from gtns_env.game.plan import Plan
from gtns_env.roadmaps.roadmap import Roadmap
from gtns_env.scenarios.behaviours.measures import delays
from gtns_env.scenes.scene import Scene

_DETOUR = 1.5  # body lengths beyond the shortest way; less is only a corner taken differently


def name_aisles(scene: Scene, game: Game, plan: Plan) -> str:
    """Return `car_i_detours` or `car_i_waits` for the first robot that loses most time, or `no_delay`."""
    late = delays(game, plan)
    car = int(np.argmax(late))
    if not late[car]:
        return "no_delay"
    robot = game.robots[car]
    lengths, to_goal = _distances(robot.roadmap, tuple(robot.goals))
    extra = lengths[robot.roadmap.path_edges(plan.paths[car])].sum() - to_goal[robot.start]
    return f"car_{car}_{'detours' if extra > _DETOUR * 2 * robot.roadmap.body[1] else 'waits'}"


@lru_cache(maxsize=64)
def _distances(roadmap: Roadmap, goals: tuple[int, ...]) -> tuple[Array, Array]:
    """Return the metres along each edge (E,), and from each vertex to the nearest goal (V,)."""
    lengths = np.linalg.norm(np.diff(roadmap.trajectories[..., :2], axis=1), axis=2).sum(axis=1)
    backward = csr_array((lengths, roadmap.edges.T[::-1]), shape=(len(roadmap.states),) * 2)
    return lengths, dijkstra(backward, indices=goals, min_only=True)
