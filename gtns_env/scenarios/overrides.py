"""Changes to a scenario by dotted key, as `--set cars.0.start.x=2` gives them."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from gtns_env.base.errors import GtnsError
from gtns_env.scenarios.keys import MAX_CARS
from gtns_env.scenarios.plain import plain

Overrides = Mapping[str, Any]


def apply_overrides(data: Mapping[str, Any], overrides: Overrides | None) -> dict[str, Any]:
    """Return a copy of `data` with each override set, in order.

    In a key, `*` stands for every item of a list. The value None unsets a key.
    """
    if not isinstance(overrides, Mapping | None):
        raise GtnsError(f'overrides must be a dict such as {{"horizon": 20}}, not {overrides!r}.')
    changed = plain(data)
    for key, value in (overrides or {}).items():
        parts = re.sub(r"\[(.*?)\]", r".\1", str(key)).split(".")
        _assign(changed, parts, 0, value)
    return changed


def _assign(node: Any, parts: list[str], depth: int, value: Any) -> None:
    for slot in _slots(node, parts, depth):
        if depth + 1 < len(parts):
            if isinstance(node, dict) and node.get(slot) is None:
                node[slot] = {}
            if slot == "cars" and node.get("kind") == "circuit" and node[slot] in range(MAX_CARS):
                node[slot] = [{} for _ in range(int(node[slot]))]  # their number was given first
            _assign(node[slot], parts, depth + 1, value)
        elif value is None and isinstance(node, dict):
            node.pop(slot, None)
        else:
            node[slot] = plain(value)


def _slots(node: Any, parts: list[str], depth: int) -> Iterable[Any]:
    """Return the keys or indices of `node` that one part of a dotted key names."""
    part, key, parent = parts[depth], ".".join(parts), ".".join(parts[:depth])
    if isinstance(node, dict):
        return [part]
    if not isinstance(node, list):
        raise GtnsError(f"{key}: {parent} is a single value, not a table. Set {parent} itself.")
    if part == "*":
        return range(len(node))
    if not part.isdecimal() or int(part) >= len(node):
        raise GtnsError(
            f"{key}: {parent} is a list of {len(node)}. Follow it with an index counted from 0, "
            f"as in {parent}.0, or with * for every item."
        )
    return [int(part)]
