"""Names for traffic: the kind of the closest conflict, and whether its right of way was kept."""

from collections.abc import Sequence

from gtns_env.game.game import Game
from gtns_env.game.plan import Plan
from gtns_env.scenarios.behaviours.pairs import Pair, pairs_in, road_user_name
from gtns_env.scenes.scene import Scene


def name_traffic(scene: Scene, game: Game, plan: Plan) -> str:
    """Return the kind of the pair with the least time gap, or `no_conflict` if there is none.

    Pairs under a rule of right of way count first, then other conflicts, then following. Under a rule, the
    name ends in `_in_turn` if the car that has the right goes first, and else in `_out_of_turn`.
    """
    pair = _closest_pair(pairs_in(game, plan, scene.right_of_way))
    return "no_conflict" if pair is None else _name(pair)


def explain_behaviour(behaviour: str, pairs: Sequence[Pair], cars: int) -> str:
    """Return a behaviour's name. If it is one pair's, add which, and how many of all go out of turn."""
    pair = _closest_pair(pairs)
    if pair is None or _name(pair) != behaviour:
        return behaviour
    first, second = (road_user_name(user, cars) for user in pair[:2])
    ruled = [each.out_of_turn for each in pairs if each.right_of_way is not None]
    count = f"; pairs out of turn: {sum(ruled)} of {len(ruled)}" if ruled else ""
    return f"{behaviour} ({first} before {second}{count})"


def _closest_pair(pairs: Sequence[Pair]) -> Pair | None:
    return min(
        (pair for pair in pairs if pair.kind),
        key=lambda pair: (pair.right_of_way is None, pair.kind == "following", pair.time_gap),
        default=None,
    )


def _name(pair: Pair) -> str:
    if pair.right_of_way is None:
        return str(pair.kind)
    return f"{pair.kind}_{'out_of_turn' if pair.out_of_turn else 'in_turn'}"
