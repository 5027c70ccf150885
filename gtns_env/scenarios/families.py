"""A family, such as `traffic`, has a scene for each seed: its own spec with the field `scene` set."""

import hashlib
from dataclasses import dataclass, field, fields

from gtns_env.game.game import Game
from gtns_env.scenarios.source import Source


@dataclass(frozen=True, eq=False)
class SceneGame(Game):
    """A game that remembers its scene, through `dataclasses.replace` and pickling too."""

    seed: int = field(default=0, repr=False)
    scene_hash: str = field(default="", repr=False)

    def __eq__(self, other: object) -> bool:
        names = [each.name for each in fields(Game)]
        return isinstance(other, Game) and all(getattr(self, name) == getattr(other, name) for name in names)

    __hash__ = Game.__hash__


def seed_of(spec: Source) -> int | None:
    """None unless the spec is a scene of a family."""
    seed = vars(spec).get("scene")
    return seed if isinstance(seed, int) else None


def with_seed(spec: Source, seed: int | None) -> Source:
    """A family's scene; with None, a scene's family."""
    return spec.model_copy(update={"scene": seed})


def scene_hash(family_hash: str, seed: int) -> str:
    """A scene's hash is made from its family's, so that a whole town is not written out for each seed."""
    return hashlib.sha256(f"{family_hash} {seed}".encode()).hexdigest()
