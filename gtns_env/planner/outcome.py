"""What a search hands back to `solve`."""

from typing import NamedTuple

from gtns_env.base.arrays import Array


class Outcome(NamedTuple):
    """The best equilibrium that a search found, and what it proved."""

    plan: Array | None  # the best equilibrium found
    proven: bool  # that no equilibrium comes before it, or with no plan, that there is none
    lower_bound: float  # on the first entry of the key, unless it is proven
    conflict: tuple[int, ...] = ()  # robots that have no plan even without the others, if any are known
