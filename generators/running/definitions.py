"""Comparing the definition of a scenario that a folder stored with the one that is asked for now."""

import math
from collections.abc import Mapping
from typing import Any

from gtns_env.scenarios.scenario import Scenario

#: The keys that hold what was read from a map, a track or a recording
_READ = {"lane_map", "lights", "recording", "track", "listing", "names", "map_notes", "assumed"}


def changed_keys(stored: Mapping[str, Any], wanted: Mapping[str, Any], is_earlier: bool) -> set[str]:
    """Return the keys in which a stored definition, perhaps an earlier release's, differs from the wanted."""
    if is_earlier and not same_but_for_rounding(stored, wanted):
        # Reading it gives it the fields that were added since. Notes may be worded otherwise.
        stored, wanted = _without_notes(Scenario.from_dict(stored).to_dict()), _without_notes(wanted)
    return {key for key in {*stored, *wanted} if not same_but_for_rounding(stored.get(key), wanted.get(key))}


def is_other_road(keys: set[str]) -> bool:
    """Return whether these changed keys are only those that come from reading a file."""
    return bool(keys) and keys <= _READ


def other_road(folder: object, name: str, earlier: str | None) -> str:
    """Return the refusal to add rows on a road that is not the stored one. `earlier` names its writer."""
    cause = "They have been edited. Put them back"
    if earlier:
        cause = f"They have been edited, or this release reads them otherwise than {earlier} did"
        cause += ". Carry on with that release and the first files"
    return (
        f"{folder} holds another road or other recordings than the files of {name} give now. "
        f"{cause}, or give another --out."
    )


def same_but_for_rounding(old: object, new: object) -> bool:
    """Compare two definitions up to rounding, since some numbers are computed, as for a smoothed track."""
    if isinstance(old, dict) and isinstance(new, dict):
        return old.keys() == new.keys() and all(same_but_for_rounding(old[key], new[key]) for key in old)
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(same_but_for_rounding, old, new))
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=1e-12, abs_tol=1e-12)
    return old == new


def _without_notes(definition: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key: _without_notes(value) if isinstance(value, dict) else value
        for key, value in definition.items()
        if key not in ("notes", "map_notes", "assumed")
    }
