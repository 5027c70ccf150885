"""The layouts by name."""

from collections.abc import Callable
from typing import Literal

from gtns_env.base.random_stream import RandomStream
from gtns_env.maps.lane_map import LaneMap
from gtns_env.maps.layouts.builder import MapBuilder
from gtns_env.maps.layouts.junctions import crossroads, signals, t_junction
from gtns_env.maps.layouts.open_roads import lane_drop, on_ramp, two_way_road
from gtns_env.maps.layouts.roundabout import roundabout
from gtns_env.maps.recording import Light

LayoutName = Literal[
    "crossroads", "t_junction", "roundabout", "on_ramp", "lane_drop", "two_way_road", "signals"
]

LAYOUTS: dict[str, Callable[[MapBuilder, RandomStream], None]] = {
    build.__name__: build
    for build in (crossroads, t_junction, roundabout, on_ramp, lane_drop, two_way_road, signals)
}

_KEEPS_LEFT = 0.3  # the share of roads


def generated_road(
    layout: str, number: int | str, limit: float | None = None
) -> tuple[LaneMap, tuple[Light, ...]]:
    """Return the lane map and the lights of the layout's road with this number.

    With a `limit` in m/s, its ramps and bends are laid out for that speed.
    """
    stream = RandomStream("road", layout, number)
    builder = MapBuilder(keeps_left=stream.chance(_KEEPS_LEFT), design_speed=limit and 3.6 * limit)
    LAYOUTS[layout](builder, stream)
    return builder.lane_map(), tuple(builder.lights)
