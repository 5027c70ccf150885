"""Random samples that are the same on every machine and under every release."""

import random
from collections.abc import Sequence
from itertools import accumulate
from typing import TypeVar

T = TypeVar("T")


class RandomStream:
    """A reproducible stream of random numbers, seeded by the text of its `names`.

    Every sample comes from `random.random()`, the only method whose stream Python promises to keep.
    """

    def __init__(self, *names: object) -> None:
        self._next = random.Random(" ".join(map(str, names))).random

    def between(self, low: float, high: float) -> float:
        """Sample uniformly from `low` to `high`, rounded to three decimals."""
        return round(low + (high - low) * self._next(), 3)

    def fraction(self) -> float:
        """Sample uniformly from 0 to 1, to full precision."""
        return self._next()

    def chance(self, share: float) -> bool:
        """Return True with the probability `share`."""
        return self._next() < share

    def pick(self, options: Sequence[T], weights: Sequence[float] | None = None) -> T:
        """Sample one of the options, in proportion to `weights` or else uniformly."""
        sums = list(accumulate(weights or [1.0] * len(options)))
        sample = self._next() * sums[-1]
        return next(option for option, total in zip(options, sums, strict=True) if sample < total)
