"""Progress on standard error: a bar on a terminal, and in a log a plain line now and then."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")

LINE_SECONDS = 30
_LINE = "{n_fmt}/{total_fmt} {unit}s in {elapsed}, {remaining} left"


@contextmanager
def progress(total: int, unit: str, done: int = 0, brief: bool = False) -> Iterator[Callable[[int], object]]:
    """Yields the function that adds finished units. A `brief` bar shows after 2 s, and is then erased."""
    if sys.stderr.isatty():
        style = {"smoothing": 0.05, "mininterval": 0.5, "delay": 2 * brief, "leave": not brief}
        with tqdm(total=total, initial=done, unit=unit, **style) as bar:
            yield bar.update
        return
    began = shown = time.monotonic()
    count = done

    def advance(units: int) -> None:
        nonlocal count, shown
        count += units
        if time.monotonic() - shown >= LINE_SECONDS:
            shown = time.monotonic()
            line = tqdm.format_meter(count, total, shown - began, unit=unit, bar_format=_LINE, initial=done)
            print(line, file=sys.stderr, flush=True)

    yield advance


def with_progress(items: Sequence[T], unit: str) -> Iterator[T]:
    """The items, under a brief bar."""
    with progress(len(items), unit, brief=True) as advance:
        for item in items:
            yield item
            advance(1)
