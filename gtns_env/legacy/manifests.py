"""What differs in the manifests of gtns-env 0.1.0. Opening a dataset imports this, so it must stay light."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from gtns_env.base.errors import GtnsError

#: The earlier releases whose seeds give the same games as this one's
RESUMABLE_RELEASES = ("0.1.0",)


#: The keys of a driver that 0.1.0 ignored outside recordings, each with the value that changes nothing
_IGNORED = {"habit": 0.0, "haste": 1.0}
_WAS_IGNORED = "gtns-env 0.1.0 ignored "


def migrate_drivers(definition: dict[str, Any], notes: list[str] | None, release: str | None) -> None:
    """Change a definition that `release` stored so that it gives the games that were played, and note it."""
    if release != "0.1.0" or definition.get("kind") not in ("layout", "race", "traffic"):
        return
    cars = definition.get("cars")
    owners = {"": definition} | {
        f"cars.{k}.": c for k, c in enumerate(cars if isinstance(cars, list) else ())
    }
    for place, owner in owners.items():
        driver = owner.get("driver") if isinstance(owner, dict) else None
        for key, neutral in _IGNORED.items():
            if isinstance(driver, dict) and (stored := driver.get(key, neutral)) != neutral:
                name, driver[key] = f"{place}driver.{key}", neutral
                if notes is not None:
                    notes.append(f"{_WAS_IGNORED}{name}={stored}, and played {name}={neutral:g}.")


def resuming_hint(notes: Iterable[str] | None) -> str:
    """Return what a refusal to resume should add, if the scenario with these notes was migrated."""
    return "".join(f" ({note[:-1]}: --set that)" for note in notes or () if note.startswith(_WAS_IGNORED))


def is_retired(definition: Mapping[str, Any]) -> bool:
    """Return whether a scenario has the kind "commonroad", whose roadmap builder is gone."""
    return definition.get("kind") == "commonroad"


def refuse_retired(folder: Path, definitions: Iterable[Mapping[str, Any]]) -> None:
    """Refuse to resume a folder that holds a retired scenario."""
    for definition in filter(is_retired, definitions):
        raise GtnsError(
            f"{folder} can't be carried on: gtns-env 0.1.0 made {definition['name']} from a CommonRoad file, "
            "and such files now give other, corrected games. Give another --out."
        )


def without_folders(policy: str) -> str:
    """Return a policy's hash and name without the folders of its file, which 0.1.0 stored too."""
    return re.sub(r" .*[/\\]", " ", policy)


def comparable_sweep(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Return a stored sweep in the form in which it can equal one of this release."""
    if not isinstance(policies := stored.get("policies"), dict):
        return dict(stored)
    return {**stored, "policies": {car: without_folders(str(name)) for car, name in policies.items()}}


def comparable_definition(
    stored: Mapping[str, Any], release: str | None, current: Mapping[str, Any]
) -> dict[str, Any]:
    """Return a definition that `release` stored, in the form in which it can equal the `current` one.

    The second release stored a budget for sampled scenes even if nobody had stated it.
    """
    is_default = stored.get("kind") in ("traffic", "moments") and stored.get("budget") == 20_000_000
    if release == "0.1.0" and is_default and "budget" not in current:
        return {key: value for key, value in stored.items() if key != "budget"}
    return dict(stored)
