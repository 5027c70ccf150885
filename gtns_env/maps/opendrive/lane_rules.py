"""Who may use a lane, and in which direction."""

from collections.abc import Iterable
from typing import Literal
from xml.etree.ElementTree import Element

from gtns_env.maps.lane_map import Use
from gtns_env.maps.opendrive.findings import Findings, label, name_of
from gtns_env.maps.opendrive.marks import is_known
from gtns_env.maps.xml_files import number, whole, word

Direction = Literal["forward", "backward", "both"]

RAMPS = ("entry", "onramp", "mwyentry")

_USES: dict[str, Use] = {
    **dict.fromkeys(("driving", "bidirectional", "exit", "offramp", "mwyexit", *RAMPS), "road"),
    **dict.fromkeys(("connectingramp", "sliplane", "shared"), "road"),
    **dict.fromkeys(("shoulder", "stop"), "shoulder"),
    **dict.fromkeys(("sidewalk", "walking"), "sidewalk"),
    **dict.fromkeys(("border", "curb", "median"), "border"),
    **dict.fromkeys(("restricted", "tram", "rail"), "restricted"),
    "biking": "bicycle",
    "parking": "parking",
    "bus": "bus",
}
_CARS = {"passengercar", "simulator", "autonomoustraffic", "autonomous traffic", "throughtraffic"}
_OTHER_USERS: dict[str, Use] = {"bus": "bus", "bicycle": "bicycle", "pedestrian": "sidewalk"}
_TRAVEL: dict[str, Direction] = {"forward": "forward", "backward": "backward", "bidirectional": "both"}
_FLAGS = ("roadWorks", "dynamicLaneDirection", "dynamicLaneType")


def in_force(records: Iterable[Element], at: float, start: str = "sOffset") -> list[Element]:
    """Return the records that apply at `at`: those that begin last, of all that have begun."""
    begun = [(s, each) for each in records if (s := number(each, start, 0.0)) <= at]
    latest = max((s for s, _ in begun), default=0.0)
    return [each for s, each in begun if s == latest]


def use_of(lane: Element, at: float) -> Use:
    """Return a lane's use `at` metres into its section, by its type and its <access>."""
    use, rules = _USES.get(word(lane, "type"), "restricted"), dict[str, set[str]](allow=set(), deny=set())
    for access in in_force(lane.findall("access"), at):
        named = {word(access, "restriction"), *(word(each, "type") for each in access.findall("restriction"))}
        rules["allow" if word(access, "rule") == "allow" else "deny"] |= named - {"", "none"}
    if word(lane, "type") in ("bus", "taxi", "hov") and "passengercar" in rules["allow"]:
        return "road"
    if use != "road" or not (rules["deny"] & _CARS or (rules["allow"] and not rules["allow"] & _CARS)):
        return use
    return next((use for user, use in _OTHER_USERS.items() if user in rules["allow"]), "restricted")


def direction_of(road: Element, lane: Element, at: float, keeps_left: bool) -> Direction:
    """Return a lane's direction along s: by its own attributes, else RoadRunner's, else the side kept."""
    stated = word(lane, "direction")
    if "both" in stated or word(lane, "type") == "bidirectional":
        return "both"
    travel = _travel(lane, at)
    # Users turn a RoadRunner map over to the left by adding the rule, and leave its directions as they were.
    if travel and not stated and (travel == "both" or word(road, "rule") != "lht"):
        return travel
    return "forward" if ((whole(lane, "id") < 0) != keeps_left) != (stated == "reversed") else "backward"


def roads_keeping_left(root: Element, findings: Findings) -> set[Element]:
    """Return the roads whose left lanes run along s. Those without a `rule` follow the file's junctions."""
    roads = root.findall("road")
    unruled = {name_of(each): each for each in roads if word(each, "rule") not in ("lht", "rht")}
    for each in unruled.values():
        if word(each, "rule"):
            findings.add("The rule of roads {} is neither RHT nor LHT, and was passed over.", label(each))
    votes = [
        _shows_left(junction, connection, lane, unruled)
        for junction in root.findall("junction")
        for connection in junction.findall("connection")
        if {name_of(connection, "incomingRoad"), name_of(connection, "connectingRoad")} <= unruled.keys()
        for lane in connection.findall("laneLink")
    ]
    left = {each for each in roads if word(each, "rule") == "lht"}
    if sum(votes) > 0.9 * len(votes):
        for each in unruled.values():
            left.add(each)
            findings.add("Roads {} have no rule. They keep left, as the junctions' links show.", label(each))
    if 0 < len(left) < len(roads):
        for each in (road for road in roads if (road in left) != (2 * len(left) > len(roads))):
            findings.add("Roads {} keep to the other side. Right of way follows the rest.", label(each))
    return left


def _shows_left(junction: Element, connection: Element, link: Element, roads: dict[str, Element]) -> bool:
    """Return whether both lanes of a <laneLink> lead into its junction only if traffic keeps left."""
    incoming, inner = (roads[name_of(connection, role)] for role in ("incomingRoad", "connectingRoad"))
    source, target = (name_of(link, role).startswith("-") for role in ("from", "to"))
    ends = incoming.findall("link/predecessor" if source else "link/successor")
    return (
        word(connection, "contactPoint") == ("end" if target else "start")
        and any(
            word(e, "elementType") == "junction" and name_of(e, "elementId") == name_of(junction)
            for e in ends
        )
        and all(word(each, "direction") != "reversed" for each in inner.iter("lane"))
    )


def note_unread(road: Element, lane: Element, findings: Findings) -> None:
    """Note what a lane states that could bind a car, but is not read."""
    kind, where = word(lane, "type", "untyped"), f"on road {label(road)}"
    for mark in lane.findall("roadMark"):
        if not is_known(mark):
            findings.add(
                "Road marks of unknown shape count as solid: {}.", f"{word(mark, 'type')[:30]} {where}"
            )
    if not (k := whole(lane, "id")):
        return
    if kind != "none" and (kind not in _USES or word(lane, "advisory", "none") != "none"):
        findings.add("These lanes are closed to cars: {}.", f"{kind[:30]} {where}")
    if _USES.get(kind) != "road":
        return
    rules = [name for name in _FLAGS if word(lane, name) == "true"]
    if word(lane, "direction", "standard") not in ("standard", "reversed", "both"):
        rules.append(f"direction {word(lane, 'direction')[:30]}")
    for rule in rules + [repr(word(each, "value")[:30]) for each in lane.findall("rule")]:
        findings.add("These rules of lanes play no part in the game: {}.", f"{rule} {where}")
    if word(road, "rule") == "lht" and _travel(lane, 0.0) == ("forward" if k < 0 else "backward"):
        findings.add("On roads {}, the rule LHT overrides a travelDir that contradicts it.", label(road))


def _travel(lane: Element, at: float) -> Direction | None:
    records = in_force(lane.findall("userData/vectorLane"), at)
    return _TRAVEL.get(word(records[-1], "travelDir")) if records else None
