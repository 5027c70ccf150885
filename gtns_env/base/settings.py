"""Typed, frozen tables of settings, whose errors name the file, the key and the fix."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Annotated, Any, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from gtns_env.base.errors import GtnsError, suggest

_MOST_REPORTED = 3
_FIXES = {
    "finite_number": "Give a finite number",
    "float_parsing": "Give a number",
    "float_type": "Give a number",
    "int_from_float": "Give a whole number",
    "int_parsing": "Give a whole number",
    "int_type": "Give a whole number",
    "bool_parsing": "Give true or false",
    "bool_type": "Give true or false",
    "string_type": "Give text in double quotes",
    "tuple_type": "Give a list in [brackets]",
    "list_type": "Give a list in [brackets]",
    "model_type": "Give a table of keys and values",
    "greater_than": "Give a number above {gt:g}",
    "greater_than_equal": "Give a number of at least {ge:g}",
    "less_than": "Give a number below {lt:g}",
    "less_than_equal": "Give a number of at most {le:g}",
    "too_short": "Give a list of at least {min_length}",
    "too_long": "Give a list of at most {max_length}",
}


class Settings(BaseModel):
    """A table that refuses unknown keys, NaN and infinity. Its validators raise GtnsError."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


S = TypeVar("S", bound=Settings)


def _radians(value: object) -> object:
    if isinstance(value, str) and (degrees := re.fullmatch(r"\s*([-+]?\d+\.?\d*)\s*(deg\w*|°)\s*", value)):
        return math.radians(float(degrees[1]))
    return value


def _within_a_turn(angle: float) -> float:
    if abs(angle) > math.tau + 0.01:
        raise GtnsError(
            f'got {angle:g} radians, which is over a full turn. For degrees write "{angle:g} deg".'
        )
    return angle


def _no_flag(value: object) -> object:
    if isinstance(value, bool):
        raise GtnsError(f"got {str(value).lower()}. Give a number.")
    return value


Number = Annotated[float, BeforeValidator(_no_flag)]
Whole = Annotated[int, BeforeValidator(_no_flag)]
Positive = Annotated[Number, Field(gt=0, le=1e6)]
NonNegative = Annotated[Number, Field(ge=0, le=1e6)]
Angle = Annotated[Number, BeforeValidator(_radians), AfterValidator(_within_a_turn)]


def given(table: Settings) -> dict[str, Any]:
    """Return the keys of a table that have a value."""
    return {key: value for key, value in table if value is not None}


def merged(shared: S, own: S) -> S:
    """Return the `shared` table with the values that `own` gives in place of its."""
    return shared.model_copy(update=given(own))


def validate(model: type[S], data: object, source: object) -> S:
    """Return the settings in `data`. Errors begin with `source`, such as a file's path."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        # A misspelt key is also a missing one, and a list with a bad item also a short one.
        problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        causes = [p for p in problems if p["type"] not in ("missing", "too_short")]
        causes = causes or [p for p in problems if p["type"] == "missing"] or problems
        lines = list(dict.fromkeys(f"{source}: {_describe(model, problem)}" for problem in causes))
        more = [f"... and {len(lines) - _MOST_REPORTED} more."] if len(lines) > _MOST_REPORTED else []
        raise GtnsError("\n".join(lines[:_MOST_REPORTED] + more)) from None


@contextmanager
def blame(place: object) -> Iterator[None]:
    """Put a file or a key before the message of any GtnsError raised inside, unless it is there."""
    try:
        yield
    except GtnsError as error:
        if str(error).startswith(f"{place}: "):
            raise
        raise type(error)(f"{place}: {error}") from None


def _describe(model: type[BaseModel], problem: Mapping[str, Any]) -> str:
    place, kind, context = problem["loc"], problem["type"], problem.get("ctx", {})
    key, given = ".".join(map(str, place)), _brief(problem["input"])
    if kind == "extra_forbidden":
        return f"{key}: unknown key. {_nearest_key(model, place)}"
    if kind == "missing":
        return f"{key}: missing. Add it."
    if kind == "value_error":
        return f"{key}: {context['error']}" if key else str(context["error"])
    if kind == "literal_error":
        return f"{key}: got {given}. Give {context['expected']}."
    fix = _FIXES[kind].format(**context) if kind in _FIXES else problem["msg"]
    return f"{key}: got {given}. {fix}."


def _brief(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 50 else f"{text[:47]}..."


def _nearest_key(model: type[BaseModel], place: Sequence[str | int]) -> str:
    table, word = model, str(place[-1])
    for part in place[:-1]:
        if isinstance(part, str) and part in table.model_fields:
            table = _table_in(table.model_fields[part].annotation) or table
    if word in model.model_fields:  # in TOML, a key below a [header] belongs to that table
        return "It belongs at the top level, above the first [table]."
    for name, field in table.model_fields.items():
        if (inner := _table_in(field.annotation)) and word in inner.model_fields:
            return f"Did you mean '{name}.{word}'?"
    return suggest(word.lower(), table.model_fields)


def _table_in(annotation: object) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_table_in, get_args(annotation))), None)
