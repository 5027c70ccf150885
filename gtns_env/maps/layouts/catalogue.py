"""The layouts by name."""

from collections.abc import Callable
from typing import Literal

from gtns_env.base.random_stream import RandomStream
from gtns_env.maps.lane_map import LaneMap
from gtns_env.maps.layouts.junctions import crossroads, signals, t_junction
from gtns_env.maps.layouts.open_roads import lane_drop, on_ramp, two_way_road
from gtns_env.maps.layouts.paving import Paving
from gtns_env.maps.layouts.roundabout import roundabout
from gtns_env.maps.recording import Light

LayoutName = Literal[
    "crossroads", "t_junction", "roundabout", "on_ramp", "lane_drop", "two_way_road", "signals"
]

LAYOUTS: dict[str, Callable[[Paving, RandomStream], None]] = {
    pave.__name__: pave
    for pave in (crossroads, t_junction, roundabout, on_ramp, lane_drop, two_way_road, signals)
}

_KEEPS_LEFT = 0.3  # the share of roads


def generated_road(layout: str, number: int) -> tuple[LaneMap, tuple[Light, ...]]:
    stream = RandomStream("road", layout, number)
    paving = Paving(keeps_left=stream.chance(_KEEPS_LEFT))
    LAYOUTS[layout](paving, stream)
    return paving.lane_map(), tuple(paving.lights)
