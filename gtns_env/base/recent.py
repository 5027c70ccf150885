"""Caches in memory whose entries keep roadmaps alive.

They suit a scenario whose games share roadmaps. Where each seed has its own, they would hold gigabytes that
are never asked for again, so they are all emptied before such a scene is built.
"""

from collections.abc import Callable
from functools import _lru_cache_wrapper, lru_cache
from typing import TypeVar

T = TypeVar("T")

#: Each empties one cache.
on_forget: list[Callable[[], None]] = []


def recent(size: int) -> "Callable[[Callable[..., T]], _lru_cache_wrapper[T]]":
    """`lru_cache`, until `forget_recent`."""

    def decorate(function: Callable[..., T]) -> "_lru_cache_wrapper[T]":
        cached = lru_cache(maxsize=size)(function)
        on_forget.append(cached.cache_clear)
        return cached

    return decorate


def forget_recent() -> None:
    for clear in on_forget:
        clear()
