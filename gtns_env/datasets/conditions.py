"""The arguments of a dataset's filters, as one Arrow expression."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, get_args

import pyarrow as pa
import pyarrow.compute as pc

from gtns_env.base.errors import GtnsError, check_choice
from gtns_env.datasets.schema import LAYOUTS, NO_SPLIT, PAIR_KINDS, PERTURBED, REFUSED, SPLITS
from gtns_env.game.plan import Status

_LABELS = {
    "split": (*SPLITS, NO_SPLIT),
    "status": (*get_args(Status), PERTURBED, REFUSED),
    "layout": LAYOUTS,
    "kind": PAIR_KINDS,
}


def all_of(
    table: str,
    schema: pa.Schema,
    conditions: Sequence[pc.Expression],
    values: Mapping[str, Any],
    scenarios: Sequence[str],
) -> pc.Expression:
    """Return the expression that holds where all `conditions` do, and each column has one of its `values`."""
    condition, labels = pc.scalar(True), _LABELS | {"scenario": tuple(scenarios)}
    try:
        for part in (*conditions, *(_equal(schema, *each, labels) for each in values.items())):
            condition &= part
            schema.empty_table().filter(condition)
    except (pa.ArrowException, TypeError) as error:
        example = "time_gap" if table == "pairs" else "alpha"
        raise GtnsError(
            f"Can't filter {table} that way ({str(error).splitlines()[0]:.120}). Give column=value, "
            f"or a pyarrow expression such as pyarrow.compute.field({example!r}) > 0.5."
        ) from None
    return condition


def _equal(schema: pa.Schema, name: str, value: Any, labels: Mapping[str, Sequence[str]]) -> pc.Expression:
    """Return the expression that a column equals a value, or one of a list. Unknown labels are refused."""
    check_choice("column", name, schema.names)
    field = schema.field(name)
    if pa.types.is_list(field.type):
        raise GtnsError(f"{name} holds lists. Filter by pc.list_element(pc.field({name!r}), 0) == ...")
    values = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    for label in values if name in labels else ():
        if label is not None or not field.nullable:
            check_choice(name, label, labels[name])
    return pc.field(name).isin(pa.array(values).cast(field.type))
