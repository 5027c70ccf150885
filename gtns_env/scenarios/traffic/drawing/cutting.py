"""Cutting a map down to what a scene can touch, so that a town costs no more than a junction."""

from collections.abc import Collection, Sequence

import shapely

from gtns_env.maps.lane_map import Border, Lanelet, LaneMap
from gtns_env.scenarios.traffic.drawing.sites import Place, Sites
from gtns_env.scenarios.traffic.scene import Player

_SMALL = 64  # lanelets: such a map is kept whole
_AROUND = 45.0  # metres kept around a place's centre
_BESIDE = 12.0  # and beside a route
_SPARE = 3.0, 50.0  # m/s above a car's wish, and metres: it must never come to the cut, which is no real edge
_BRAKING = 2.5  # m/s^2


def cut_out(sites: Sites, place: Place, players: Sequence[Player], seconds: float) -> LaneMap | None:
    lane_map = sites.lane_map
    if len(lane_map.lanelets) <= _SMALL:
        return lane_map
    routes = {key for player in players for key in _reach(sites, player, seconds)}
    lines = [sites.line(key) for key in routes]
    near = {
        *sites.tree.query(lines, "dwithin", _BESIDE)[1],
        *sites.tree.query(shapely.Point(place.centre.real, place.centre.imag), "dwithin", _AROUND),
    }
    kept = [lane_map.lanelets[k] for k in sorted(near)]
    ids, area = {each.id for each in kept}, shapely.MultiLineString(lines)
    return LaneMap.model_construct(
        lanelets=tuple(_within(each, ids) for each in kept),
        obstacles=tuple(each for each in lane_map.obstacles if area.dwithin(shapely.Polygon(each), _AROUND)),
    )


def _reach(sites: Sites, player: Player, seconds: float) -> list[int]:
    speed = max(player.wish, player.start[3]) + _SPARE[0]
    along = sites.network.locate(player.route[0], *player.start[:2])[0]
    return sites.network.extended(player.route, along, speed * (seconds + speed / (2 * _BRAKING)) + _SPARE[1])


def _within(lanelet: Lanelet, ids: Collection[int]) -> Lanelet:
    """Without its links to what was cut away."""

    def side(border: Border) -> Border:
        lone = {"neighbour": None, "crossable": False, "oncoming": False}
        return (
            border if border.neighbour is None or border.neighbour in ids else border.model_copy(update=lone)
        )

    return lanelet.model_copy(
        update={
            "left": side(lanelet.left),
            "right": side(lanelet.right),
            "successors": tuple(key for key in lanelet.successors if key in ids),
            "yields_to": tuple(key for key in lanelet.yields_to if key in ids),
        }
    )
