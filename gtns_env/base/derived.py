"""Caches for tables that are derived from a roadmap, a game or a scene, and are freed together with it."""

from collections.abc import Callable, Hashable
from functools import lru_cache, wraps
from typing import Any, Generic, TypeVar
from weakref import WeakKeyDictionary, ref

T = TypeVar("T")
_MISSING: Any = object()


class TableOwner:
    """A base for classes whose instances own what is derived from them: no cache here keeps one alive."""


class DerivedTables(Generic[T]):
    """A cache of the `size` last used tables, each kept while the first `TableOwner` in its key lives.

    A key is a tuple, and may nest. An object with a `_cache_key` attribute stands for that tuple.
    A table must not refer to its owner, or neither is freed until the table is evicted.
    """

    def __init__(self, size: int) -> None:
        self._slots = lru_cache(size)(lambda key: WeakKeyDictionary[TableOwner, T]())

    def get(self, key: tuple[Any, ...], build: Callable[[], T]) -> T:
        """Return the table of a key, calling `build` if there is none."""
        owners: list[TableOwner] = []
        weak = weak_key(key, owners)
        if (table := self._slots(weak).get(owners[0], _MISSING)) is _MISSING:
            table = build()
            self._slots(weak)[owners[0]] = table  # looked up again, since `build` may call `clear`
        return table

    def clear(self) -> None:
        self._slots.cache_clear()


def derived(size: int) -> Callable[[Callable[..., T]], Callable[..., T]]:
    """Cache a function in `DerivedTables` of that size, with its positional arguments as the key."""

    def decorate(function: Callable[..., T]) -> Callable[..., T]:
        tables = DerivedTables[T](size)
        return wraps(function)(lambda *arguments: tables.get(arguments, lambda: function(*arguments)))

    return decorate


def weak_key(key: Any, owners: list[TableOwner]) -> Hashable:
    """Return the key with a weak reference in place of each `TableOwner`, and append those to `owners`."""
    if isinstance(key, TableOwner):
        owners.append(key)
        return ref(key)
    key = getattr(key, "_cache_key", key)
    return tuple([weak_key(part, owners) for part in key]) if isinstance(key, tuple) else key
