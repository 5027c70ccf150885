"""Progress on standard error: a bar on a terminal, and in a log a plain line now and then."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")

BAR_SECONDS = 2.0  # of work before a brief bar appears
LINE_SECONDS = 30
_LINE = "{n_fmt}/{total_fmt} {unit}s in {elapsed}, {remaining} left"


@contextmanager
def progress(
    total: int, unit: str, done: int = 0, brief: bool = False, task: str = ""
) -> Iterator[Callable[[int], object]]:
    """Show progress, and yield the function that adds finished units.

    A `brief` bar appears only after `BAR_SECONDS`, and is erased at the end.
    """
    if sys.stderr and sys.stderr.isatty():
        style = {
            "smoothing": 0.05,
            "mininterval": 0.5,
            "delay": BAR_SECONDS if brief else 0.0,
            "leave": not brief,
        }
        with tqdm(total=total, initial=done, unit=unit, desc=task, **style) as bar:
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
            print(f"{task}: {line}" if task else line, file=sys.stderr, flush=True)

    yield advance


def with_progress(items: Sequence[T], unit: str, task: str = "") -> Iterable[T]:
    """Iterate over the items under a brief progress bar, unless there are fewer than two."""
    return items if len(items) < 2 else _counted(items, unit, task)


def _counted(items: Sequence[T], unit: str, task: str) -> Iterator[T]:
    with progress(len(items), unit, brief=True, task=task) as advance:
        for item in items:
            yield item
            advance(1)
