"""Drivers as `gtns fit` writes them. Any scenario takes such a file by the key `drivers`.

The file's values become the scenario's own keys, so a stored scenario does not need the file.
"""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from gtns_env.base.errors import GtnsError
from gtns_env.base.settings import Number, Settings, Whole, blame, validate
from gtns_env.base.text import read_toml
from gtns_env.game.game import MAX_TIME_GAP, MAX_WEIGHT
from gtns_env.scenarios.overrides import Overrides, apply_overrides
from gtns_env.scenes.drivers import DriverTable
from gtns_env.vehicles.idm import Idm

VERSION = 1
SHIPPED = "ngsim"

_KEY = "drivers"
_IDM = Idm()

Positive = Annotated[Number, Field(ge=1e-3, le=1e3)]


class IdmTable(Settings):
    """The baseline of `gtns compare`: the fields of `Idm`, and `habit` and `haste` as in `DriverTable`."""

    time_gap: Positive = _IDM.time_gap
    min_gap: Positive = _IDM.min_gap
    acceleration: Positive = _IDM.acceleration
    braking: Positive = _IDM.braking
    habit: Annotated[Number, Field(ge=0, le=1)] = 0.0
    haste: Annotated[Number, Field(ge=0.1, le=10)] = 1.0


class Drivers(Settings):
    """The contents of a drivers file. A key that it leaves out stays as the scenario has it."""

    version: Whole = VERSION
    fitted_on: tuple[str, ...] = ()  # each recording's name, with a hash that finds it under another
    proximity: Annotated[Number, Field(ge=0, le=MAX_WEIGHT)] | None = None
    personal_space: Annotated[Number, Field(gt=0, le=MAX_TIME_GAP)] | None = None
    driver: DriverTable = DriverTable()
    idm: IdmTable = IdmTable()

    def overrides(self) -> dict[str, Any]:
        """Return the values that a scenario takes from this file, by dotted key."""
        keys = self.model_dump(include={"proximity", "personal_space"}, exclude_none=True)
        return keys | {f"driver.{key}": v for key, v in self.driver.model_dump(exclude_none=True).items()}


def read_drivers(name: object, folder: Path = Path()) -> Drivers:
    """Read the drivers file at the path `name` from `folder`, or the shipped one if that is its name."""
    if not isinstance(name, str | os.PathLike) or name == "":
        raise GtnsError(f'{_KEY}: got {name!r}. Give the path of a file that gtns fit wrote, or "{SHIPPED}".')
    path = folder / Path(os.fspath(name).replace("\\", "/")).expanduser()
    with blame(_KEY):
        data = read_toml(Path(__file__).with_name(f"{SHIPPED}.toml") if name == SHIPPED else path)
        if data.get("version", VERSION) not in (VERSION, str(VERSION)):
            raise GtnsError(
                f"{path}: version: got {data['version']!r}, and this release reads version {VERSION}. "
                "Upgrade gtns-env, or run gtns fit again."
            )
        return validate(Drivers, data, path)


def changed_drivers(drivers: Drivers, overrides: Overrides, source: str = _KEY) -> Drivers:
    """Return a validated copy of the drivers with the overrides applied. Errors call it `source`."""
    return validate(Drivers, apply_overrides(drivers.model_dump(), overrides), source)


def text_of(drivers: Drivers) -> str:
    """Return the text of a drivers file, in TOML."""
    import tomli_w

    heading = "# Drivers from gtns fit. Any scenario takes them with --set drivers=THIS_FILE.\n"
    return heading + tomli_w.dumps(drivers.model_dump(exclude_none=True))


def with_drivers(overrides: Overrides) -> dict[str, Any]:
    """Return the overrides with the key `drivers` replaced by that file's values. The other overrides win."""
    rest = dict(overrides)
    if (name := rest.pop(_KEY, None)) is None:
        return rest
    return {key: v for key, v in read_drivers(name).overrides().items() if key not in rest} | rest


def under_own_keys(data: Mapping[str, Any], folder: Path) -> Mapping[str, Any]:
    """Return a scenario's keys, with the values of its `drivers` file wherever it has none of its own."""
    if _KEY not in data:
        return data
    own = {key: value for key, value in data.items() if key != _KEY}
    keys = apply_overrides({}, read_drivers(data[_KEY], folder).overrides())
    if isinstance(own.get("driver"), Mapping):
        own["driver"] = keys.get("driver", {}) | dict(own["driver"])
    return keys | own
