"""Cutting a map down to what a scene can touch, so that a town costs no more than a junction."""

from collections.abc import Sequence

import shapely

from gtns_env.maps.levels import cut
from gtns_env.roadmaps.lanes.network import Network
from gtns_env.scenarios.procedural.sites import Place, Sites
from gtns_env.scenes.traffic.traffic import Player

_SMALL = 64  # lanelets: such a map is kept whole
_AROUND = 45.0  # metres kept around a zone's centre
_BESIDE = 12.0  # and beside a route
_SPARE = 3.0, 50.0  # extra m/s and metres, so that no car comes to the cut, which is no real edge
_BRAKING = 2.5  # m/s^2


def cut_out(sites: Sites, place: Place, players: Sequence[Player], seconds: float) -> Network | None:
    """Return the part of the map that the players can reach, on one level.

    Return None if their routes span two levels.
    """
    lanelets = sites.lane_map.lanelets
    if len(lanelets) <= _SMALL and not sites.stacked:
        return sites.whole
    routes = list(dict.fromkeys(key for player in players for key in _reach(sites, player, seconds)))
    beside = [other for key in routes for other in sites.network.lane_changes(key)]
    near = {
        *sites.tree.query([sites.line(key) for key in routes], "dwithin", _BESIDE)[1],
        *sites.tree.query(shapely.Point(place.centre.real, place.centre.imag), "dwithin", _AROUND),
    }
    around = range(len(lanelets)) if len(lanelets) <= _SMALL else sorted(near)
    if any((a, b) in sites.stacked for a in routes for b in routes):
        return None
    return Network(cut(sites.lane_map, [*routes, *beside, *(lanelets[k].id for k in around)]))


def _reach(sites: Sites, player: Player, seconds: float) -> list[int]:
    """Return the lanelets of a player's route, as far as it could drive in `seconds` and then brake."""
    speed = max(player.desired_speed, player.start[3]) + _SPARE[0]
    along = sites.network.locate(player.route[0], *player.start[:2])[0]
    return sites.network.extended(player.route, along, speed * (seconds + speed / (2 * _BRAKING)) + _SPARE[1])
