"""Dataset format 1, which has only three tables. In it, every car with a plan counts as arrived."""

import hashlib
from collections.abc import Iterable, Mapping

import pyarrow as pa

from gtns_env.base.arrays import Array


def schemas(current: Mapping[str, pa.Schema]) -> dict[str, pa.Schema]:
    """Return the schemas of format 1, given the current ones, which only add columns at the end."""
    return {
        "episodes": columns_before(current["episodes"], "arrived"),
        "trajectories": current["trajectories"],
        "transitions": columns_before(current["transitions"], "expert_action"),
    }


def plan_hashes(episodes: Iterable[Array]) -> bytes:
    """Return 8 bytes for each entry of a `paths` column that has a plan, in place of its `plan_hash`."""
    plans = (repr([path.tolist() for path in paths]) for paths in episodes if len(paths))
    return b"".join(hashlib.sha256(plan.encode()).digest()[:8] for plan in plans)


def columns_before(schema: pa.Schema, name: str) -> pa.Schema:
    return pa.schema(list(schema)[: schema.get_field_index(name)])
