"""Lanelets that cross or merge, and the rules of the road between them."""

import math
from typing import NamedTuple

import shapely

from gtns_env.maps.junctions import Junctions, Turn
from gtns_env.maps.lane_map import Lanelet

ONCOMING = math.radians(135)
CROSSING = math.radians(30)


class Approach(NamedTuple):
    """The road by which cars enter a junction, with its heading, their turn, and the signs on it."""

    lanelet: int
    heading: float
    turn: Turn
    rank: int  # -1 must give way, 1 has priority
    lit: bool
    is_junction: bool  # the file says that there is one


def conflicts_of(junctions: Junctions, roads: list[Lanelet]) -> list[tuple[int, int]]:
    """Return both orders of each pair of ids that cross, merge, or are a ramp and the lane beside it."""
    lines = [shapely.LineString(each.centre) for each in roads]
    pairs = {(roads[i].id, roads[j].id) for i, j in shapely.STRtree(lines).query(lines, "intersects").T}
    pairs |= {(a, b) for before in junctions.predecessors.values() for a in before for b in before}
    for ramp in (each for each in roads if each.id in junctions.ramps):
        beside = [b.neighbour for b in (ramp.left, ramp.right) if b.neighbour is not None and not b.oncoming]
        pairs |= {pair for key in beside for pair in ((ramp.id, key), (key, ramp.id))}
    by_id = {each.id: each for each in roads}
    return sorted(
        (a, b)
        for a, b in pairs
        if a != b
        and a in by_id
        and b in by_id
        and a not in by_id[b].successors
        and b not in by_id[a].successors
        and not set(junctions.predecessors[a]) & set(junctions.predecessors[b])
    )


def yields(own: Approach, other: Approach, across: Turn) -> bool:
    """Return whether `own` gives way to `other`. `across` is the turn that crosses oncoming traffic."""
    if own.rank != other.rank and not (own.lit and other.lit):
        return own.rank < other.rank
    if not (own.is_junction and other.is_junction) or own.lanelet == other.lanelet:
        return False
    angle = math.remainder(other.heading - own.heading, math.tau)
    if abs(angle) > ONCOMING:
        return own.turn == across and other.turn != across
    # Where traffic keeps left, no general rule says who goes first. Lights keep crossing streams apart.
    return across == "left" and not (own.lit or other.lit) and angle > CROSSING
