"""Right of way between lanelets that cross or merge: by the signs, and else by the rules of the road."""

from gtns_env.maps.commonroad.signs import PRIORITIES, RIGHT_BEFORE_LEFT, Signs, has_sign
from gtns_env.maps.junctions import Junctions, Turn
from gtns_env.maps.lane_map import StopLine
from gtns_env.maps.priority import Approach, conflicts_of, yields

_ACROSS = 60.0  # metres: no junction is wider


def right_of_way(
    junctions: Junctions, signs: Signs, stop_lines: dict[int, list[StopLine]], country: str, notes: list[str]
) -> dict[int, list[int]]:
    """Return for each lanelet the lanelets that it yields to."""
    from commonroad.scenario.traffic_sign import LEFT_HAND_TRAFFIC

    across: Turn = "right" if country in LEFT_HAND_TRAFFIC else "left"
    roads = [each for each in junctions.lanelets.values() if each.use == "road"]
    approaches = {each.id: _approach(junctions, signs, stop_lines, each.id) for each in roads}
    yields_to: dict[int, list[int]] = {key: [] for key in junctions.lanelets}
    conflicts = conflicts_of(junctions, roads)
    for a, b in conflicts:
        if yields(approaches[a], approaches[b], across):
            yields_to[a].append(b)
    if conflicts and not any(yields_to.values()) and not any(each.lit for each in approaches.values()):
        notes.append(
            "Lanes cross or merge, but the file has no sign, light or junction to say who goes first."
        )
    return yields_to


def _approach(
    junctions: Junctions, signs: Signs, stop_lines: dict[int, list[StopLine]], key: int
) -> Approach:
    """Return how the cars on a lanelet entered its junction, and under which signs or lights."""

    def is_marked(k: int) -> bool:
        return k in junctions.incoming or bool(stop_lines[k]) or has_sign(signs[k], PRIORITIES)

    # Walk back to the lanelet on which the cars entered the junction.
    first, walked = key, 0.0
    while len(before := junctions.predecessors[first]) == 1 and walked < _ACROSS:
        if is_marked(before[0]) or first in junctions.inner:
            break
        first, walked = before[0], walked + junctions.lanelets[before[0]].length
    marked = [k for k in junctions.predecessors[first] if is_marked(k)]
    if walked >= _ACROSS or not (marked or first in junctions.inner):
        first, marked = key, []
    arm = marked[0] if marked else key
    # A sign may also stand on the lanelet inside the junction, or on one that merges without a junction.
    governed = [arm] if key in junctions.incoming and arm != key else [arm, first, key]
    controls = {line.control for k in governed for line in stop_lines[k]}
    found = [sign for k in governed for sign in signs[k]]
    gives_way = bool(controls & {"stop", "yield"}) or key in junctions.ramps
    return Approach(
        lanelet=arm,
        heading=junctions.heading(arm, -1 if marked else 0),
        turn=junctions.turn(first),
        rank=-1 if gives_way else int(has_sign(found, PRIORITIES)),
        lit="light" in controls,
        is_junction=bool(marked) or first in junctions.inner or has_sign(found, (RIGHT_BEFORE_LEFT,)),
    )
