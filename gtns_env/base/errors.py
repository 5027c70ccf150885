"""The error for bad input, and the checks that several layers share."""

import math
import numbers
from collections.abc import Iterable
from difflib import get_close_matches
from importlib import import_module
from types import ModuleType
from typing import Any


class GtnsError(ValueError):
    """The error for bad input. Its message names the cause and the fix; commands print no traceback."""


class SceneError(GtnsError):
    """The error for one scene that can't be made or played, where that of another seed or moment may.

    Runs over many seeds record it and go on. Any other error ends them.
    """


class MissingExtraError(GtnsError):
    """The error for an optional dependency that is not installed."""


def suggest(word: object, choices: Iterable[str]) -> str:
    """Return the fix for a misspelt name, as a sentence with the nearest choice or else all of them."""
    names = list(choices)
    nearest = get_close_matches(str(word), names, n=1)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from: {', '.join(names)}."


def check_choice(name: str, value: object, choices: Iterable[str]) -> None:
    names = list(choices)
    if value not in names:
        raise GtnsError(f"Unknown {name} {value!r}. {suggest(value, names)}")


def whole_number(value: Any) -> int | None:
    """Return a whole number as an int, even if it is a float such as 5e7, and anything else as None."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return int(value) if is_number and abs(value) < math.inf and value == int(value) else None


def check_integer(name: str, value: object, low: int, high: int) -> int:
    if (number := whole_number(value)) is None or not low <= number <= high:
        raise GtnsError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}.")
    return number


def check_number(name: str, value: object, low: float = 0.0, high: float = math.inf) -> float:
    if isinstance(value, numbers.Real) and math.isfinite(value) and low <= float(value) <= high:
        return float(value)
    span = f"of at least {low:g}" if math.isinf(high) else f"from {low:g} to {high:g}"
    raise GtnsError(f"{name} must be a finite number {span}, not {value!r}.")


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs the {extra!r} extra ({error}). "
            f'Install it from the project folder with: pip install ".[{extra}]"'
        ) from None
