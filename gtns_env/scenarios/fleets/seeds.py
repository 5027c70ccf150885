"""Which road a seed has. A road is named by the least seed on it.

Seeds come in blocks of 210, in which seven roads take turns. Of each ten rounds, eight are on a training
road, one on a validation road and one on a test road. A seed's bits above the 32nd change only its traffic.
"""

from gtns_env.base.jit import inlined

TURNS = 7
BLOCK = 30 * TURNS  # seeds
ROADS_A_BLOCK = 3 * TURNS
NEXT_SCENE = 2**32  # adding it to a seed gives another scene on the same road
LAST_SEED = 2**63 - 1  # higher bits are ignored

_TEST_ROUND = 9
_HELD_OUT = {8: "validation", _TEST_ROUND: "test"}  # by round


def road_of(seed: int) -> int:
    block, within = divmod(seed % NEXT_SCENE, BLOCK)
    own_round, turn = within // TURNS % 10, within % TURNS
    return block * BLOCK + TURNS * own_round * (own_round in _HELD_OUT) + turn


def split_of_road(road: int) -> str:
    return _HELD_OUT.get(road % BLOCK // TURNS, "train")


def training_road(seed: int, count: int) -> int:
    """Return the training road that comes `count` after the first one of a seed's block."""
    blocks, turn = divmod(count, TURNS)
    return (seed % NEXT_SCENE // BLOCK + blocks) % (NEXT_SCENE // BLOCK) * BLOCK + turn


def held_out_road(seed: int, count: int) -> int:
    """Return the test road that comes `count` after the first one of the block after a seed's."""
    return training_road(seed + BLOCK, count) + TURNS * _TEST_ROUND


@inlined
def next_on_road(seed: int) -> int:
    return (seed + NEXT_SCENE) & LAST_SEED
