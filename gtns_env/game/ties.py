"""The one rule for when two costs tie, which selection, deviations and regret all follow.

Costs within `TOLERANCE` tie. Large ones also tie within a share of their size, the game's *rounding*, so
that the order in which a trip's terms were added decides nothing.
"""

from gtns_env.base.jit import inlined

TOLERANCE = 1e-9


def rounding_of(horizon: int) -> float:
    """Return the share of a cost by which two orders of adding up a trip's terms may differ.

    A trip has two terms a step, and each addition may be half a bit off.
    """
    return max(1e-13, 5e-16 * (horizon + 2))


@inlined
def tolerance_at(rounding: float, cost: float) -> float:
    return max(TOLERANCE, rounding * cost)


@inlined
def just_below(rounding: float, cost: float) -> float:
    """Return the value that a cost must be under to beat this one, which may be infinite."""
    return min(cost - TOLERANCE, cost * (1.0 - rounding))


@inlined
def just_above(rounding: float, cost: float) -> float:
    """Return a value above every cost that ties with this one."""
    return cost + 2 * tolerance_at(rounding, cost)


@inlined
def beats(rounding: float, cost: float, other: float) -> bool:
    return cost < just_below(rounding, other)
