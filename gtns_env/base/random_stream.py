"""Draws that are the same on every machine and under every release."""

import random
from collections.abc import Sequence
from itertools import accumulate
from typing import TypeVar

T = TypeVar("T")


class RandomStream:
    """Python promises the stream of `random()` for a seed, and no other method's. So all comes from that."""

    def __init__(self, *names: object) -> None:
        self._next = random.Random(" ".join(map(str, names))).random

    def between(self, low: float, high: float) -> float:
        """To three decimals."""
        return round(low + (high - low) * self._next(), 3)

    def chance(self, share: float) -> bool:
        return self._next() < share

    def pick(self, options: Sequence[T], weights: Sequence[float] | None = None) -> T:
        sums = list(accumulate(weights or [1.0] * len(options)))
        drawn = self._next() * sums[-1]
        return next(option for option, total in zip(options, sums, strict=True) if drawn < total)
