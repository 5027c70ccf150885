"""A sweep: which games a dataset holds, as the flags of `gtns generate` or a TOML file state it."""

import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, field_validator, model_validator

from generators.commands.options import MAX_SEEDS
from generators.dataset.axes import (
    Numbers,
    Simplex,
    Uniform,
    Vectors,
    read_alphas,
    read_numbers,
    read_vectors,
)
from gtns_env.base.errors import GtnsError
from gtns_env.base.settings import Number, Settings, Whole, validate
from gtns_env.base.text import read_toml
from gtns_env.game.game import MAX_WEIGHT
from gtns_env.planner.solve import Method
from gtns_env.scenarios.catalogue import builtin_names
from gtns_env.scenarios.source import Budget

VERSION = 1


class Sweep(Settings):
    """Every combination of seed, proximity and alpha (or weights). None stands for each scenario's own."""

    seeds: Annotated[Whole, Field(ge=1, le=MAX_SEEDS)] = 10
    alpha: Annotated[Numbers | Literal["all"], PlainValidator(read_alphas)] | None = None
    weights: Annotated[Vectors, PlainValidator(read_vectors)] | None = None
    proximity: Annotated[Numbers, PlainValidator(lambda given: read_numbers(given, MAX_WEIGHT))] | None = None
    draw_seed: Annotated[Whole, Field(ge=0)] = 0
    method: Method = "auto"
    budget: Budget | None = None
    perturb: Annotated[Number, Field(ge=0, le=1)] = 0.0

    @model_validator(mode="after")
    def _one_priority(self) -> Self:
        if self.alpha is not None and self.weights is not None:
            raise GtnsError("got both alpha and weights. Give one: alpha only sets the weights.")
        return self

    def to_dict(self) -> dict[str, Any]:
        """Return the sweep as JSON-ready values, under the keys of a sweep file."""
        values = {key: getattr(self, key) for key in Sweep.model_fields if key != "perturb" or self.perturb}
        return {key: str(v) if isinstance(v, Uniform | Simplex) else v for key, v in values.items()}


def _names(given: Any) -> Any:
    return [given] if isinstance(given, str) else given


class SweepFile(Sweep):
    """A sweep as a TOML file states it, with its scenarios and their overrides."""

    version: Whole = VERSION
    scenarios: Annotated[tuple[str, ...], BeforeValidator(_names)] = ()
    set: dict[str, Any] = Field(default_factory=dict)

    @field_validator("version")
    @classmethod
    def _readable(cls, version: int) -> int:
        if version != VERSION:
            raise GtnsError(f"got {version}, and this release reads version {VERSION}. Upgrade gtns-env.")
        return version

    @field_validator("set")
    @classmethod
    def _flat(cls, table: dict[str, Any]) -> dict[str, Any]:
        if strays := table.keys() & {
            "scenarios",
            "seeds",
            "weights",
            "draw_seed",
            "method",
            "budget",
            "perturb",
        }:
            raise GtnsError(f"{min(strays)} is a key of the sweep. Move it above [set].")
        return dict(_dotted(table))


def _dotted(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Flatten nested tables to dotted keys.

    TOML nests such a key, which must set one field and not a table.
    """
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def read_sweep(path: Path) -> SweepFile:
    """Read a sweep file. The paths of its scenarios are relative to its own folder."""
    file = validate(SweepFile, read_toml(path), path)
    names = (name.strip().replace("\\", "/") for name in file.scenarios)
    sources = (n if n in builtin_names() else str(path.parent / Path(n).expanduser()) for n in names)
    return file.model_copy(update={"scenarios": tuple(sources)})


def refuse_sweep_files(sources: Iterable[str]) -> None:
    """Refuse a sweep file that was given as a scenario, and name the flag that it needs."""
    for source in sources:
        if source.lower().endswith(".toml") and read_toml(Path(source).expanduser()).keys() & {
            "scenarios",
            "seeds",
        }:
            raise GtnsError(f"{source} is a sweep, not a scenario. Give it as --sweep {source}.")


def with_flags(base: Sweep, flags: Mapping[str, Any]) -> Sweep:
    """Return the sweep with the flags that were given in place of its own values."""
    given = {key: value for key, value in flags.items() if value not in (None, ())}
    values = base.to_dict()
    if given.keys() & {"alpha", "weights"}:
        values |= {"alpha": None, "weights": None}
    try:
        return validate(Sweep, values | given, "Options")
    except GtnsError as error:  # name the flags that were typed, not the keys behind them
        text = re.sub(r"(?m)^Options: (\w+):", lambda key: f"--{key[1].replace('_', '-')}:", str(error))
        raise GtnsError(text) from None
