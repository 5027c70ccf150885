"""Dataset format 2, which has no `reason`, `at_fault`, histories or smooth trajectories."""

from collections.abc import Mapping

import pyarrow as pa

from gtns_env.legacy.format_1 import columns_before

_TABLES = (
    *("episodes", "trajectories", "transitions", "pairs", "plans"),
    *("scenes", "road_users", "scripted_tracks", "lanes", "stop_lines", "obstacles", "lights"),
)


def schemas(current: Mapping[str, pa.Schema]) -> dict[str, pa.Schema]:
    """Return the schemas of format 2, given the current ones, which only add tables and last columns."""
    return {name: current[name] for name in _TABLES} | {
        "episodes": columns_before(current["episodes"], "reason"),
        "scenes": columns_before(current["scenes"], "history"),
        "road_users": columns_before(current["road_users"], "recorded_until"),
        "transitions": columns_before(current["transitions"], "at_fault"),
    }
