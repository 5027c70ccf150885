"""What the tags of lanelets and lines mean for a car, as the lanelet2 library's traffic rules have it."""

import re
from itertools import accumulate

from gtns_env.maps.lane_map import LEFT, RIGHT, Use
from gtns_env.maps.limits import speed_of
from gtns_env.maps.raw.raw_map import Paint
from gtns_env.maps.remarks import Remarks

Tags = dict[str, str]

YES, NO = ("yes", "true", "1"), ("no", "false", "0")

_USES: dict[str, Use] = {
    **dict.fromkeys(("", "road", "highway", "play_street", "exit"), "road"),
    **dict.fromkeys(("road_shoulder", "emergency_lane"), "shoulder"),
    **dict.fromkeys(("bicycle_lane", "bikelane"), "bicycle"),
    **dict.fromkeys(("walkway", "shared_walkway", "stairs", "pedestrian_lane"), "sidewalk"),
    "bus_lane": "bus",
    "crosswalk": "crosswalk",
    "parking": "parking",
    "rail": "restricted",
}
_OTHER_USERS: dict[str, Use] = {"vehicle:bus": "bus", "bicycle": "bicycle", "pedestrian": "sidewalk"}
_KERBS = ("curbstone", "road_border", "guard_rail", "wall", "fence", "jersey_barrier")
_CROSSED_TOWARD = {"dashed": {LEFT, RIGHT}, "solid_dashed": {LEFT}, "dashed_solid": {RIGHT}}
_UNITS = {"m/s|mps": "m/s", "km/h|kmh|kph|^$": "km/h", "m/h|mph": "mph"}  # the first that is found counts
_FASTEST = 300.0  # m/s
_OVERRULED = "These tags are unreadable, or others overrule them as in the lanelet2 library: {}."


def use_of(key: int, tags: Tags, remarks: Remarks) -> Use:
    """Return what a lanelet is for. Any participant tag closes it to all whom no such tag admits."""
    subtype = tags.get("subtype", "")
    use = _USES.get(subtype, "restricted")
    if tags.get("no_drivable_lane") in YES:
        remarks.add("Lanelets {} are closed to cars by no_drivable_lane.", key)
        return "restricted"
    if not any(name.startswith("participant") for name in tags):
        if subtype not in _USES:
            remarks.add(
                "Unknown subtypes are closed to cars, unless tagged participant:vehicle=yes: {}.",
                f"{subtype[:30]} (lanelet {key})",
            )
        return use
    if not _flag(key, tags, "participant", remarks, default=False):
        others = (other for user, other in _OTHER_USERS.items() if tags.get(f"participant:{user}") in YES)
        return use if use != "road" else next(others, "restricted")
    if subtype in ("road_shoulder", "crosswalk"):  # Autoware's editor admits vehicles to them by default
        remarks.add(
            "Lanelets {} admit vehicles, but are shoulders or crosswalks, and are closed to cars.", key
        )
        return use
    return "road"


def is_two_way(key: int, tags: Tags, remarks: Remarks) -> bool:
    one_way = _flag(key, tags, "one_way", remarks, default=True)
    if one_way and tags.get("oneway", "yes") not in YES:
        remarks.add("Lanelets {} are one-way, since Lanelet2 reads one_way and not oneway.", key)
    return not one_way


def tagged_limit(key: int, tags: Tags, remarks: Remarks) -> float | None:
    """Return the limit in m/s that a lanelet's tags give to cars, or None. `maxspeed` is the last resort."""
    names = _for_cars(tags, "speed_limit")
    special = [name for name in names if name != "speed_limit"]
    tried = [name for name in (*special[:1], "speed_limit", "maxspeed") if name in tags]
    limit = next(filter(None, (velocity(tags[name]) for name in tried)), None)
    for name in [*tried, *special[1:], *_for_some_cars(tags, "speed_limit")]:
        if not (own := velocity(tags[name])) or (own != limit and name.startswith("speed_limit:")):
            remarks.add(_OVERRULED, _tag(f"lanelet {key}", name, tags))
    if limit and not _flag(key, tags, "speed_limit_mandatory", remarks, default=True):
        remarks.add("The speed limits of lanelets {} are only advice, but cars keep to them.", key)
    return limit


def usual_limit(tags: Tags) -> float:
    """Return Lanelet2's default speed limit for a lanelet with these tags, in m/s."""
    outside = 100.0 if tags.get("location") == "nonurban" else 50.0
    return {"highway": 130.0, "play_street": 7.0}.get(tags.get("subtype", ""), outside) / 3.6


def velocity(text: str) -> float | None:
    """Parse a speed above 0 into m/s, or return None. A bare number is in km/h."""
    if not (found := re.fullmatch(r"\+?((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*(.*)", text)):
        return None
    unit = next((unit for forms, unit in _UNITS.items() if re.search(forms, found[2])), None)
    speed = speed_of(f"0{found[1]}", unit) if unit else None
    return speed if speed and speed < _FASTEST else None


def marking(key: int, tags: Tags, toward: int, remarks: Remarks) -> tuple[Paint, bool]:
    """Return the paint that a car sees as it crosses a way `toward` that way's side, and whether it may."""
    paint: Paint = "kerb" if tags.get("type") in _KERBS else "none"
    allowed = set[int]()
    if tags.get("type") in ("line_thin", "line_thick"):
        subtype = tags.get("subtype", "solid")
        paint = "dashed" if subtype.split("_")[-1 if toward == LEFT else 0] == "dashed" else "solid"
        allowed = _CROSSED_TOWARD.get(subtype, allowed)
        if subtype not in (*_CROSSED_TOWARD, "solid", "solid_solid") and "lane_change" not in tags:
            remarks.add("Lines of an unknown subtype count as solid: {}.", f"{subtype[:30]} (way {key})")
    sided = {LEFT: "lane_change:left", RIGHT: "lane_change:right"}
    if "lane_change" in tags:
        allowed = {LEFT, RIGHT} if tags["lane_change"] in YES else set()
    elif tags.get(sided[LEFT]) in YES or sided[RIGHT] in tags:  # the library passes over a lone left=no
        allowed = {side for side, name in sided.items() if tags.get(name) in YES}
    for name in ("lane_change", sided[toward]):
        if name in tags and tags[name] not in (YES if toward in allowed else NO):
            remarks.add(_OVERRULED, _tag(f"way {key}", name, tags))
    return paint, toward in allowed


def _flag(key: int, tags: Tags, stem: str, remarks: Remarks, *, default: bool) -> bool:
    """Return a yes-or-no tag's value for cars. Where several apply, the most general one counts."""
    names = _for_cars(tags, stem)
    text = tags[names[0]] if names else ""
    value = text not in NO if default else text in YES
    for name in names + _for_some_cars(tags, stem):
        if tags[name] not in (YES if value else NO):
            remarks.add(_OVERRULED, _tag(f"lanelet {key}", name, tags))
    return value


def _for_cars(tags: Tags, stem: str) -> list[str]:
    """Return the names of the tags with a stem that apply to all cars, the most general first."""
    return [name for name in accumulate((stem, ":vehicle", ":car")) if name in tags]


def _for_some_cars(tags: Tags, stem: str) -> list[str]:
    return [name for name in tags if name.startswith(f"{stem}:vehicle:car:")]


def _tag(owner: str, name: str, tags: Tags) -> str:
    return f"{name[:50]}={tags[name][:30]} ({owner})"
