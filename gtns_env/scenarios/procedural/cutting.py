"""Cutting a map down to what a scene can touch, so that a town costs no more than a junction."""

from collections.abc import Sequence

import shapely

from gtns_env.maps.levels import cut
from gtns_env.roadmaps.lanes.network import Network
from gtns_env.scenarios.procedural.conflicts import ConflictMap, ConflictZone
from gtns_env.scenes.traffic.traffic import Player

_SMALL = 64  # lanelets: such a map is kept whole
_AROUND = 45.0  # metres kept around a zone's centre
_BESIDE = 12.0  # and beside a route
_SPARE = 3.0, 50.0  # extra m/s and metres, so that no car comes to the cut, which is no real edge
_BRAKING = 2.5  # m/s^2


def cut_out(
    conflict_map: ConflictMap, zone: ConflictZone, players: Sequence[Player], seconds: float
) -> Network | None:
    """Return the part of the map that the players can reach, on one level.

    Return None if their routes span two levels.
    """
    lanelets = conflict_map.lane_map.lanelets
    if len(lanelets) <= _SMALL and not conflict_map.stacked:
        return conflict_map.whole
    routes = list(dict.fromkeys(key for player in players for key in _reach(conflict_map, player, seconds)))
    beside = [other for key in routes for other in conflict_map.network.lane_changes(key)]
    near = {
        *conflict_map.tree.query([conflict_map.line(key) for key in routes], "dwithin", _BESIDE)[1],
        *conflict_map.tree.query(shapely.Point(zone.centre.real, zone.centre.imag), "dwithin", _AROUND),
    }
    around = range(len(lanelets)) if len(lanelets) <= _SMALL else sorted(near)
    if any((a, b) in conflict_map.stacked for a in routes for b in routes):
        return None
    return Network(cut(conflict_map.lane_map, [*routes, *beside, *(lanelets[k].id for k in around)]))


def _reach(conflict_map: ConflictMap, player: Player, seconds: float) -> list[int]:
    """Return the lanelets of a player's route, as far as it could drive in `seconds` and then brake."""
    speed = max(player.desired_speed, player.start[3]) + _SPARE[0]
    along = conflict_map.network.locate(player.route[0], *player.start[:2])[0]
    metres = speed * (seconds + speed / (2 * _BRAKING)) + _SPARE[1]
    return conflict_map.network.extended(player.route, along, metres)
