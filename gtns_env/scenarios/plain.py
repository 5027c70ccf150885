"""Conversion of the objects that users write in Python to the values of a scenario file."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely

from gtns_env.geometry.road import Road


def plain(value: Any) -> Any:
    """Return a deep copy in dicts, lists and Python numbers. What has no such form is left for validation."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, float | int | str):
        return value
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, shapely.Polygon) and not value.interiors:
        return shapely.get_coordinates(value).tolist()
    if isinstance(value, Road):
        return plain(_road_table(value))
    if dataclasses.is_dataclass(value) and not isinstance(value, type):  # a vehicle, lattice, track, ...
        return {field.name: plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
    return value


def _road_table(road: Road) -> dict[str, Any]:
    """Return the `[road]` table of a road. A file's areas have no holes, so holes become obstacles."""
    parts = shapely.get_parts(road.area)
    holes = [shapely.Polygon(ring) for part in parts for ring in part.interiors]
    return {
        "lanes": road.lanes,
        "areas": [shapely.Polygon(part.exterior) for part in parts],
        "obstacles": [*shapely.get_parts(road.obstacles), *holes] if road.obstacles else holes,
        "marks": road.marks,
    }
