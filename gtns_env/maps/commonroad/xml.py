"""A CommonRoad XML tree: quick refusals, and the changes that commonroad-io needs to read it rightly."""

import copy
import math
import re
from contextlib import suppress
from xml.etree.ElementTree import Element, SubElement

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.maps.remarks import Remarks
from gtns_env.maps.xml_files import check_kind

MAX_LANELETS = 5_000

_VERSIONS = ("2018b", "2020a")
_OBSTACLES = ("obstacle", "staticObstacle", "dynamicObstacle")
_PARTS = {
    "lanelet": ("leftBound/point", "rightBound/point"),
    "planningProblem": ("initialState/position", "initialState/orientation", "initialState/velocity"),
    **dict.fromkeys(
        _OBSTACLES,
        ("shape/*", "initialState/position", "initialState/time"),
    ),
    "trafficLight": ("cycle/cycleElement",),
}
_NUMBERS = {"x", "y", "exact", "length", "width", "radius", "duration", "speedLimit"}
_LARGEST = 1e8
_SIZES = {"length", "width", "radius"}


def check(root: Element, remarks: Remarks) -> None:
    """Refuse a tree of the wrong kind, version or size, and remove its elements that are incomplete."""
    check_kind(root, "commonRoad")
    if (version := root.get("commonRoadVersion")) not in _VERSIONS:
        raise GtnsError(f"its commonRoadVersion is {version!r}. Convert it to {' or '.join(_VERSIONS)}.")
    check_size(len(root.findall("lanelet")))
    # commonroad-io passes over the other version's obstacles without a word.
    foreign = ("obstacle",) if version == "2020a" else ("staticObstacle", "dynamicObstacle")
    obstacles = [each.tag for each in root if each.tag in _OBSTACLES]
    if obstacles and all(tag in foreign for tag in obstacles):
        raise GtnsError(f"<{obstacles[0]}> is not part of format {version}. Correct commonRoadVersion.")
    sound: dict[str, Element] = {}
    for element in (each for each in root if each.tag not in ("location", "scenarioTags")):  # unused
        with remarks.leaving_out(name := name_of(element)):
            if element.tag in foreign:
                raise GtnsError(f"it is not part of format {version}. Convert it.")
            if name in sound:
                raise GtnsError(f"an earlier <{element.tag}> has that id, and was kept. Give each its own.")
            _check_parts(element)
            sound[name] = element
    root[:] = sound.values()


def name_of(element: Element) -> str:
    return f"{element.tag[:30]} {element.get('id', 'without an id')[:20]}"


def check_size(lanelets: int) -> None:
    if not lanelets:
        raise GtnsError("it has no <lanelet>, and so no road. Add one, or give a whole scenario.")
    if lanelets > MAX_LANELETS:
        raise GtnsError(
            f"it has over {MAX_LANELETS:,} lanelets, which is the limit. Cut out the part you need."
        )


def _check_parts(element: Element) -> None:
    """Name what commonroad-io would fail on without saying where, or would take as 0."""
    if not re.fullmatch(r"\s*[+-]?[0-9]{1,18}\s*", element.get("id", "")):
        raise GtnsError("its id is missing or wrong. Give a whole number.")
    for part in _PARTS.get(element.tag, ()):
        if element.find(part) is None:
            raise GtnsError(f"it has no <{part.removesuffix('/*')}>. Add it, or remove the {element.tag}.")
    if len(element.findall("leftBound/point")) != len(element.findall("rightBound/point")):
        raise GtnsError("it has more points on one bound than on the other. Give them in pairs.")
    for value in (each for each in element.iter() if each.tag in _NUMBERS):
        with suppress(ValueError):
            if (0 if value.tag in _SIZES else -_LARGEST) <= float(value.text or "") <= _LARGEST:
                continue
        wanted = f"a finite number from {0 if value.tag in _SIZES else -_LARGEST:g} to {_LARGEST:g}"
        raise GtnsError(f"<{value.tag}> is {value.text!r:.40}. Give {wanted}, such as 1.5.")


def complete_first_states(root: Element) -> set[tuple[int, str]]:
    """Set each missing initial heading or speed to 0, and return the (obstacle id, name) of those.

    Left missing, commonroad-io would set that value and all after it to 0.
    """
    unstated = set()
    for obstacle in root:
        state = obstacle.find("initialState")
        for name in ("orientation", "velocity"):
            if state is not None and state.find(name) is None:
                SubElement(SubElement(state, name), "exact").text = "0"
                unstated.add((int(obstacle.attrib["id"]), name))
    return unstated


def prepared(root: Element) -> Element:
    """Rewrite the tree in place into the forms that commonroad-io reads correctly, and return it."""
    root.attrib = {"tags": "", "timeStepSize": "0.1"} | root.attrib | {"benchmarkID": "ZAM_Unnamed-1"}
    SubElement(root, "scenarioTags")
    for point in list(root.iterfind(".//*[z]")):  # the game is flat
        point[:] = [each for each in point if each.tag != "z"]
    for light in root.findall("trafficLight"):
        if light.find("position") is None:  # its search for a place can fail or never end
            _add_point(SubElement(light, "position"), math.inf, math.inf)
        for active in light.findall("active"):  # it takes all but "false" as true
            active.text = "false" if (active.text or "").lower() in ("false", "0") else "true"
    for line in root.iterfind("lanelet/stopLine"):
        if line.find("lineMarking") is None:
            SubElement(line, "lineMarking").text = "solid"
    free_id = max(int(each.get("id", 0)) for each in root.iter()) + 1
    # It refuses a group of shapes, and drops a shape's own centre and orientation without a word.
    for obstacle in list(root):
        if obstacle.tag == "dynamicObstacle" or obstacle.findtext("role") == "dynamic":
            _merge_shapes(obstacle.findall("shape")[0])
        elif obstacle.tag == "staticObstacle" or obstacle.findtext("role") == "static":
            root.remove(obstacle)
            for kept in range(len(obstacle.findall("shape/*"))):
                root.append(_one_shape(obstacle, kept, free_id))
                free_id += 1
    return root


def _one_shape(obstacle: Element, kept: int, new_id: int) -> Element:
    """Return a copy of a static obstacle with only shape `kept`, whose placement is added to its state."""
    part = copy.deepcopy(obstacle)
    part.set("id", str(new_id))
    shapes = part.findall("shape")[0]
    shapes[:] = [shapes[kept]]
    for own, state in (
        ("center/x", "position/point/x"),
        ("center/y", "position/point/y"),
        ("orientation", "orientation/exact"),
    ):
        shift, value = shapes[0].findtext(own), part.find(f"initialState/{state}")
        if shift and value is not None:
            value.text = repr(float(value.text or 0) + float(shift))
    return part


def _merge_shapes(shapes: Element) -> None:
    """Make one polygon of a moving body that has several shapes, or one off its centre."""
    if len(shapes) == 1 and not any(_placement(shapes[0])):
        return
    hull = shapely.multipoints(np.concatenate([_corners(shape) for shape in shapes])).convex_hull
    shapes[:] = [Element("polygon")]
    for x, y in shapely.get_coordinates(hull).tolist():
        _add_point(shapes[0], x, y)


def _placement(shape: Element) -> list[float]:
    return [float(shape.findtext(name) or 0) for name in ("center/x", "center/y", "orientation")]


def _corners(shape: Element) -> Array:
    if shape.tag == "polygon":
        return np.array([[float(point.findtext(axis, "")) for axis in "xy"] for point in shape])
    radius = shape.findtext("radius")
    half = [float(radius) if radius else float(shape.findtext(name, "")) / 2 for name in ("length", "width")]
    x, y, turn = _placement(shape)
    rotation = np.array([[math.cos(turn), math.sin(turn)], [-math.sin(turn), math.cos(turn)]])
    return np.array([[1, 1], [1, -1], [-1, -1], [-1, 1]]) * half @ rotation + (x, y)


def _add_point(parent: Element, x: float, y: float) -> None:
    point = SubElement(parent, "point")
    SubElement(point, "x").text, SubElement(point, "y").text = repr(x), repr(y)
