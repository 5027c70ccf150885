"""Whether car 0 gets past car 1, which starts ahead of it, and at whose expense."""

from gtns_env.game.game import Game
from gtns_env.game.plan import Plan
from gtns_env.scenarios.behaviours.measures import delays, seen_from, together, trips
from gtns_env.scenes.scene import Scene


def name_passing(scene: Scene, game: Game, plan: Plan) -> str:
    """Return `stay_behind`, `overtake`, or `forced_overtake` if car 1 loses time to it."""
    own, leader = together(*trips(game, plan)[:2])
    ahead, _ = seen_from(leader, own)
    if ahead[-1] <= 0:
        return "stay_behind"
    return "forced_overtake" if delays(game, plan)[1] else "overtake"
