"""Names for traffic: the kind of the closest conflict, and whether its right of way was kept."""

from gtns_env.game.game import Game
from gtns_env.game.plan import Plan
from gtns_env.scenarios.behaviours.pairs import pairs_in
from gtns_env.scenes.scene import Scene


def name_traffic(scene: Scene, game: Game, plan: Plan) -> str:
    """Return the kind of the pair with the least time gap, or `no_conflict` if there is none.

    Pairs under a rule of right of way count first, then other conflicts, then following. Under a rule, the
    name ends in `_in_turn` if the car that has the right goes first, and else in `_out_of_turn`.
    """
    pairs = [pair for pair in pairs_in(game, plan, scene.right_of_way) if pair.kind]
    if not pairs:
        return "no_conflict"
    pair = min(pairs, key=lambda each: (each.right_of_way is None, each.kind == "following", each.time_gap))
    if pair.right_of_way is None:
        return str(pair.kind)
    return f"{pair.kind}_{'in_turn' if pair.right_of_way == pair.first_agent else 'out_of_turn'}"
