"""The values that a sweep gives alpha, proximity and the weights, written alike in flags and in files."""

import random
import re
from itertools import pairwise
from typing import Any, Final, Literal, NamedTuple

import numpy as np

from gtns_env.base.errors import GtnsError, check_integer, check_number
from gtns_env.game.game import MAX_WEIGHT

MAX_VALUES = 1000
ALL: Final = "all"  # of alpha: one value for each equilibrium that some alpha selects

_FORMS = "Write a list (0,0.5,1), a grid (LOW:HIGH:COUNT) or draws (random:LOW:HIGH:COUNT)."
_WEIGHT_FORMS = "Write one weight for each car (1,0.5,0), or draws (random:COUNT)."


class Uniform(NamedTuple):
    """Numbers that are sampled uniformly from an interval, anew for each seed."""

    low: float
    high: float
    samples: int

    def __str__(self) -> str:
        return f"random:{self.low!r}:{self.high!r}:{self.samples}"

    def sample(self, stream: random.Random) -> tuple[float, ...]:
        return tuple(self.low + (self.high - self.low) * stream.random() for _ in range(self.samples))


class Simplex(NamedTuple):
    """Weight vectors that are sampled uniformly from those that sum to 1, anew for each seed."""

    samples: int

    def __str__(self) -> str:
        return f"random:{self.samples}"

    def sample(self, stream: random.Random, cars: int) -> tuple[tuple[float, ...], ...]:
        cuts = (sorted(stream.random() for _ in range(cars - 1)) for _ in range(self.samples))
        return tuple(tuple(b - a for a, b in pairwise([0.0, *cut, 1.0])) for cut in cuts)


Numbers = tuple[float, ...] | Uniform
Vectors = tuple[tuple[float, ...], ...] | Simplex


def read_numbers(given: Any, high: float) -> Numbers:
    """Parse a number, a list, or the text of a list, grid or random range. Values run from 0 to `high`."""
    if isinstance(given, str) and ":" in given:
        return _read_range(given, high)
    return _distinct(tuple(_number(item, high, _FORMS) for item in _items(given)))


def read_alphas(given: Any) -> Numbers | Literal["all"]:
    return ALL if isinstance(given, str) and given.strip().lower() == ALL else read_numbers(given, 1)


def read_vectors(given: Any) -> Vectors:
    """Parse a weight vector, a list of them, or "random:COUNT". A vector may be text with commas."""
    vectors = list(given) if isinstance(given, list | tuple) else [given]
    if len(vectors) == 1 and (samples := re.fullmatch(r"\s*random\s*:([^:]*)", str(vectors[0]), re.I)):
        return Simplex(_count(samples[1]))
    if vectors and all(isinstance(item, int | float) for item in vectors):
        vectors = [vectors]
    read = tuple(tuple(_number(w, MAX_WEIGHT, _WEIGHT_FORMS) for w in _items(vector)) for vector in vectors)
    if not all(map(any, read)):
        raise GtnsError("a vector has no weight above 0. Make at least one of them positive.")
    return _distinct(read)


def _read_range(text: str, most: float) -> Numbers:
    """Parse LOW:HIGH:COUNT as a grid, or random:LOW:HIGH:COUNT as a distribution."""
    parts = text.split(":")
    is_random = parts[0].strip().lower() == "random"
    if len(parts) != (4 if is_random else 3):
        raise GtnsError(f"can't read {text!r}. {_FORMS}")
    low, high, count = _number(parts[-3], most, _FORMS), _number(parts[-2], most, _FORMS), _count(parts[-1])
    if is_random:
        if low >= high:
            raise GtnsError(f"{text!r} has nothing to draw from. Put the lower end first.")
        return Uniform(low, high, count)
    if count == 1 and low != high:
        raise GtnsError(f"{text!r} can't hold both ends. Give a COUNT of at least 2, or a single number.")
    # Rounded, so that 0:1:11 holds the 0.3 that somebody will filter by.
    return _distinct(tuple(float(f"{value:.12g}") for value in np.linspace(low, high, count)))


def _items(given: Any) -> list[Any]:
    if isinstance(given, str):
        return list(given.strip("[](), ").split(","))
    return list(given) if isinstance(given, list | tuple) else [given]


def _number(item: Any, high: float, forms: str) -> float:
    try:
        if isinstance(item, bool):
            raise TypeError
        value = float(item.replace("\u2212", "-") if isinstance(item, str) else item)
    except (TypeError, ValueError, OverflowError):
        raise GtnsError(f"{item!r:.40} is not a number. {forms}") from None
    return check_number("each value", value, 0, high) + 0.0  # no negative zero


def _count(text: str) -> int:
    digits = text.strip()
    return check_integer("COUNT", int(digits) if re.fullmatch(r"\d{1,9}", digits) else digits, 1, MAX_VALUES)


def _distinct(values: tuple[Any, ...]) -> tuple[Any, ...]:
    """Return the values, after checking their number and that none is given twice."""
    if not 1 <= len(values) <= MAX_VALUES:
        raise GtnsError(f"got {len(values):,} values. Give from 1 to {MAX_VALUES:,}.")
    for index, value in enumerate(values):
        if value in values[:index]:
            raise GtnsError(f"{value} is given twice. Give each value once, and write decimals with a point.")
    return values
