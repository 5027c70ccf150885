"""Checks the lists in an episode's transitions, before padding makes arrays of them and hides their ends."""

from collections.abc import Iterator, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


def list_faults(steps: pa.Table, lengths: Mapping[str, int]) -> Iterator[str]:
    """Yield a fault for each column in `lengths` that has a list of another length, or a forbidden null."""
    for name in (name for name in lengths if name in steps.column_names):  # an earlier format has fewer
        stored = pc.list_value_length(steps[name]).fill_null(0).to_numpy()
        for k in np.flatnonzero(stored != lengths[name])[:1]:
            place = f"car {steps['agent'][k]}'s {name} at step {steps['step'][k]}"
            yield f"{place} has length {stored[k]}, not {lengths[name]}"
        if name != "action_values" and pc.list_flatten(steps[name]).null_count:  # null in a fallback
            yield f"has a null in its transitions' {name}"
