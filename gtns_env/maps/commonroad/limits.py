"""The speed limits that the signs give."""

from gtns_env.maps.commonroad.opening import Sign
from gtns_env.maps.commonroad.signs import IMPLIED_LIMITS, LIMIT_ENDS, LIMITS, Signs, has_sign
from gtns_env.maps.junctions import Junctions
from gtns_env.maps.limits import limits_in_force, speed_of
from gtns_env.maps.xml_files import listed


def speed_limits(junctions: Junctions, signs: Signs, notes: list[str]) -> dict[int, float | None]:
    """Return the speed limit in force on each lanelet, in m/s, or None where there is none."""
    lanelets = junctions.lanelets
    unread = [
        key for key in lanelets for sign in signs[key] if sign.name in LIMITS and speed_of(sign.value) is None
    ]
    if unread:
        notes.append(f"Speed limits without a readable value were passed over, on lanelets {listed(unread)}.")
    limits = {key: limit for key in lanelets if (limit := _signed(signs[key])) is not None}
    ending = {key for key in lanelets if has_sign(signs[key], LIMIT_ENDS)}
    return limits_in_force(junctions, limits, ending, notes)


def _signed(signs: list[Sign]) -> float | None:
    """Return the lowest limit that the signs state, or else the lowest that they imply, in m/s."""
    stated = [limit for sign in signs if sign.name in LIMITS and (limit := speed_of(sign.value))]
    implied = [IMPLIED_LIMITS[sign.name] for sign in signs if sign.name in IMPLIED_LIMITS]
    return min(stated or implied, default=None)
