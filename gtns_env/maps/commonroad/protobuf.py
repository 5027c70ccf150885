"""The protobuf form that holds a whole scenario in one file, turned into the same scenario's XML tree.

commonroad-io wrote it from 2023.1 to 2024.3, and has since dropped both its reader and its schema.
"""

import struct
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element, SubElement

from gtns_env.base.errors import GtnsError

_DAMAGED = "it is cut short or not a CommonRoad protobuf file. Save or download it again."

# For each message, its fields as number:tag:type. The tag "@a" is an attribute, "a@" a reference to an id,
# and "." puts a message's fields into its parent. A type is a message, an enumeration or one of _SCALARS.
_SCHEMA = {
    "scenario": "1:.:about 4:lanelet:lanelet 5:trafficSign:post 6:trafficLight:light "
    "7:intersection:intersection 8:staticObstacle:static 9:dynamicObstacle:dynamic "
    "10:environmentObstacle:fixed 11:phantomObstacle:phantom 12:planningProblem:problem",
    "about": "1:@commonRoadVersion:text 2:@benchmarkID:text 3:.:date 7:@timeStepSize:float",
    "date": "1:@year:int 2:@month:int",
    "lanelet": "1:@id:int 2:leftBound:bound 3:rightBound:bound 4:predecessor@:int 5:successor@:int "
    "6:adjacentLeft@:int 7:adjacentRight@:int 8:@adjacentLeft:way 9:@adjacentRight:way 10:stopLine:stop "
    "11:laneletType:int 12:userOneWay:user 13:userBidirectional:user 14:trafficSignRef@:int "
    "15:trafficLightRef@:int",
    "bound": "1:point:point 2:lineMarking:int",
    "stop": "1:point:point 3:trafficSignRef@:int 4:trafficLightRef@:int",
    "post": "1:@id:int 2:trafficSignElement:sign",
    "sign": " ".join(f"{country}:trafficSignID:int" for country in range(1, 15)) + " 15:additionalValue:text",
    "light": "1:@id:int 2:cycle/cycleElement:phase 3:position/point:point 4:cycle/timeOffset:int "
    "5:direction:direction 6:active:flag",
    "phase": "1:duration:int 2:color:colour",
    "intersection": "1:@id:int 2:incoming:incoming",
    "incoming": "1:@id:int 2:incomingLanelet@:int 3:successorsRight@:int 4:successorsStraight@:int "
    "5:successorsLeft@:int",
    "static": "1:@id:int 2:type:kind 3:shape:shape 4:initialState:state",
    "dynamic": "1:@id:int 2:type:kind 3:shape:shape 4:initialState:state 5:.:tracked 6:.:predicted",
    "fixed": "1:@id:int 2:type:kind 3:shape:shape",
    "phantom": "1:@id:int 2:.:predicted",
    "tracked": "1:trajectory:trajectory",
    "trajectory": "2:state:state",
    "predicted": "2:occupancySet:occupancies",
    "occupancies": "1:occupancy:occupancy",
    "occupancy": "1:time:steps 2:shape:shape",
    "problem": "1:@id:int 2:initialState:state 3:goalState:goal",
    "goal": "1:.:state",
    "state": "1:position/point:point 2:position:shape 3:orientation:value 4:velocity:value "
    "13:velocityY:value 39:time:steps",
    "value": "1:exact:float 2:.:values",
    "values": "1:intervalStart:float 2:intervalEnd:float",
    "steps": "1:exact:int 2:.:span",
    "span": "1:intervalStart:int 2:intervalEnd:int",
    "shape": "1:rectangle:rectangle 2:circle:circle 3:polygon:polygon 4:.:shapes",
    "shapes": "1:.:shape",
    "rectangle": "1:length:float 2:width:float 3:center:point 4:orientation:float",
    "circle": "1:radius:float 2:center:point",
    "polygon": "1:point:point",
    "point": "1:x:float 2:y:float",
}
_FIELDS = {
    message: {int(number): (tag, kind) for number, tag, kind in (f.split(":") for f in fields.split())}
    for message, fields in _SCHEMA.items()
}
_ENUMERATIONS = {
    "way": "same opposite",
    "flag": "false true",
    "user": "vehicle car truck bus priorityVehicle motorcycle bicycle pedestrian train taxi",
    "direction": "right straight left leftStraight straightRight leftRight all",
    "colour": "red redYellow green yellow inactive",
    "kind": "unknown car truck bus bicycle pedestrian priorityVehicle parkedVehicle constructionZone train "
    "roadBoundary motorcycle taxi building pillar median_strip",
}
_SCALARS = {
    "int": lambda value: str(value - (value >> 63 << 64)),
    "float": lambda value: repr(struct.unpack("<d", value)[0]),
    "text": lambda value: value.decode(),
}
_TYPES = (
    "urban country highway driveWay mainCarriageWay accessRamp exitRamp shoulder busLane busStop bicycleLane "
    "sidewalk crosswalk interstate intersection border parking restricted"
)
# Later writers put new names into the middle of two enumerations: by tag, the names before, the names after,
# and about when (year, month) that was.
_RENUMBERED = {
    "lineMarking": (
        "dashed solid broad_dashed broad_solid unknown no_marking",
        "dashed solid solid_solid dashed_dashed solid_dashed dashed_solid curb lowered_curb broad_dashed "
        "broad_solid unknown no_marking",
        (2023, 11),
    ),
    "laneletType": (f"{_TYPES} unknown", f"{_TYPES} restricted_area unknown", (2024, 9)),
}
_LATER_US_SIGNS = ("STOP", "STOP_4_WAY", "NO_TURN_ON_RED", "ONEWAY")


def is_whole_scenario(data: bytes) -> bool:
    return _first_field(_first_field(data)) in (b"2018b", b"2020a")


def is_part(data: bytes) -> bool:
    """Return whether the data can be one of the three files of the later form, which all begin with an id."""
    return bool(_first_field(_first_field(data)))


def as_tree(data: bytes) -> tuple[Element, list[str]]:
    """Return a whole scenario's XML tree, and notes on what was assumed."""
    root = Element("commonRoad")
    try:
        _fill(root, "scenario", data)
        notes = [note for tag in _RENUMBERED for note in _name_numbers(root, tag)]
    except (IndexError, TypeError, AttributeError, UnicodeError, RecursionError, struct.error):
        raise GtnsError(_DAMAGED) from None
    root.set("commonRoadVersion", "2020a")  # whatever the scenario was converted from
    for lanelet in root.findall("lanelet"):
        for neighbour in (*lanelet.findall("adjacentLeft"), *lanelet.findall("adjacentRight")):
            neighbour.set("drivingDir", lanelet.get(neighbour.tag, "same"))
    return root, notes


def _fill(parent: Element, message: str, data: bytes) -> None:
    """Decode one protobuf message into children and attributes of `parent`, as `_SCHEMA` says."""
    for number, value in _wire_fields(data):
        if number not in _FIELDS[message]:
            continue
        tag, kind = _FIELDS[message][number]
        if kind in _FIELDS:
            _fill(parent if tag == "." else _added(parent, tag), kind, value)
            continue
        text = _SCALARS[kind](value) if kind in _SCALARS else _ENUMERATIONS[kind].split()[value]
        if tag.startswith("@"):
            parent.set(tag[1:], text)
        elif tag.endswith("@"):
            SubElement(parent, tag[:-1], ref=text)
        else:
            _added(parent, tag).text = _sign_name(number, value) if tag == "trafficSignID" else text


def _added(parent: Element, path: str) -> Element:
    """Add an element at "tag" or "group/tag" and return it. A group that exists is reused."""
    group, _, tag = path.rpartition("/")
    if group:
        found = parent.find(group)
        parent = SubElement(parent, group) if found is None else found
    return SubElement(parent, tag)


def _sign_name(country: int, number: int) -> str:
    from commonroad.scenario import traffic_sign as signs

    if country in (1, 2):
        return next((each.name for each in signs.TrafficSignID if each.value == number), "UNKNOWN")
    table = {3: signs.TrafficSignIDUsa, 5: signs.TrafficSignIDSpain}.get(country, signs.TrafficSignIDChina)
    return [each.name for each in table if country != 3 or each.name not in _LATER_US_SIGNS][number]


def _name_numbers(root: Element, tag: str) -> list[str]:
    """Replace the numbers of a renumbered enumeration by names, and return a note if that took a guess."""
    before, after, changed = _RENUMBERED[tag]
    old, new, elements = before.split(), after.split(), list(root.iter(tag))
    numbers = {int(each.text or "") for each in elements}
    certain = max(numbers, default=0) >= len(old) or all(old[k] == new[k] for k in numbers)
    date = int(root.get("year", 0)), int(root.get("month", 0))
    names = new if certain or date >= changed else old
    for each in elements:
        each.text = names[int(each.text or "")]
    if certain:
        return []
    taken = ", ".join(names[k] for k in sorted(numbers) if old[k] != new[k])
    return [
        f"Versions of this protobuf form number each <{tag}> differently. By the file's date they were "
        f"read as {taken}. The scenario's XML form leaves no doubt."
    ]


def _first_field(data: bytes) -> bytes:
    """Return field 1 if the message begins with it and it is text or a message, or else no bytes."""
    try:
        return next(_wire_fields(data))[1] if data.startswith(b"\x0a") else b""
    except IndexError:
        return b""


def _wire_fields(data: bytes) -> Iterator[tuple[int, Any]]:
    """Yield each field's number with its integer or its bytes. Raise IndexError on a damaged message."""
    at = 0
    while at < len(data):
        key, at = _varint(data, at)
        number, wire_type = divmod(key, 8)
        if wire_type == 0:
            value, at = _varint(data, at)
            yield number, value
            continue
        size, at = _varint(data, at) if wire_type == 2 else ({1: 8, 5: 4}.get(wire_type, len(data)), at)
        if at + size > len(data):
            raise IndexError(at)
        yield number, data[at : at + size]
        at += size


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """Return the variable-length integer at `at`, and the position after it."""
    value = 0
    for k in range(10):
        value |= (data[at + k] & 0x7F) << 7 * k
        if data[at + k] < 0x80:
            return value, at + k + 1
    raise IndexError(at)
