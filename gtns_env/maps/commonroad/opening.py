"""Opening a CommonRoad file of any form with commonroad-io."""

import copy
import logging
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from gtns_env.base.errors import GtnsError, MissingExtraError, import_extra
from gtns_env.base.text import read_bytes
from gtns_env.maps.commonroad import protobuf, xml
from gtns_env.maps.remarks import Remarks
from gtns_env.maps.xml_files import MAX_BYTES, read_xml

_OLDEST_READER = 2026  # commonroad-io changed its shapes and its file reader in 2026.1
_MOST_UNREADABLE = 20  # elements. Each takes several readings of the file to find


class Sign(NamedTuple):
    """One traffic sign, with its first additional value, such as a speed."""

    name: str  # commonroad-io's name for it in any country, such as MAX_SPEED; else the file's own id
    value: str | None


class CommonRoadFile(NamedTuple):
    """A CommonRoad file as commonroad-io has read it, with what that library would lose."""

    scenario: Any  # commonroad-io's
    problems: dict[int, Any]
    country: str
    signs: dict[int, list[Sign]]  # by the id of their post
    unstated: set[tuple[int, str]]  # an obstacle's id, and what its first state lacks
    notes: list[str]
    remarks: Remarks


def open_commonroad(path: Path) -> CommonRoadFile:
    if path.suffix.lower() != ".pb":
        return _from_tree(read_xml(path), [])
    data = read_bytes(path, MAX_BYTES)
    if not protobuf.is_whole_scenario(data):
        return _from_three_files(path, data)
    with _commonroad_io():
        root, notes = protobuf.as_tree(data)
    return _from_tree(root, notes)


def _from_tree(root: Element, notes: list[str]) -> CommonRoadFile:
    xml.check(root, remarks := Remarks())
    if root.get("timeStepSize") is None:
        notes.append("The file has no timeStepSize, so 0.1 s was taken.")
    try:
        file = _read(root, list(root))
    except GtnsError:
        _read(root, [])  # a fault of the header or of the installation is no element's
        file = _read(root, _readable(root, remarks))
    return file._replace(notes=notes, remarks=remarks)


def _read(header: Element, elements: list[Element]) -> CommonRoadFile:
    """Read some elements with commonroad-io, under the attributes of `header`."""
    root = Element(header.tag, header.attrib)
    root.extend(map(copy.deepcopy, elements))
    country = root.get("benchmarkID", "ZAM").removeprefix("C-")[:3]
    with _commonroad_io() as reader:
        signs, unstated = _take_signs(root, country), xml.complete_first_states(root)
        scenario, problems = reader(ElementTree.tostring(xml.prepared(root))).open()
    return _opened(scenario, problems.planning_problem_dict, country, signs, unstated)


def _readable(root: Element, remarks: Remarks) -> list[Element]:
    """Return the elements that commonroad-io can read. It doesn't say where it fails, so this bisects."""
    kept, faults = list[Element](), 0
    waiting = [sorted(root, key=lambda each: each.tag != "lanelet")]  # the rest refers to the lanelets
    while waiting:
        part = waiting.pop()
        try:
            _read(root, kept + part)
            kept += part
        except GtnsError as error:
            if len(part) > 1:
                waiting += [part[len(part) // 2 :], part[: len(part) // 2]]
            elif (faults := faults + 1) > _MOST_UNREADABLE:
                name = xml.name_of(part[0])
                raise GtnsError(
                    f"over {_MOST_UNREADABLE} elements are faulty, such as {name}: {error}"
                ) from None
            else:
                remarks.left_out[xml.name_of(part[0])] = str(error)
    return kept


def _from_three_files(path: Path, data: bytes) -> CommonRoadFile:
    """Open the three-file protobuf form: DEU_Town-1.pb, DEU_Town-1_1_T-1.pb and DEU_Town-1_1_T-1-SC.pb."""
    if not protobuf.is_part(data):
        raise GtnsError("it is cut short or not a CommonRoad protobuf file. Save or download it again.")
    name = re.sub("-SC$", "", path.stem)
    parts = {
        "map": path.with_stem("_".join(name.removeprefix("C-").split("_")[:2])),
        "dynamic": path.with_stem(name),
        "scenario": path.with_stem(f"{name}-SC"),
    }
    if parts["map"] == path or not parts["map"].is_file() or not parts["dynamic"].is_file():
        raise GtnsError(
            "it is one part of a scenario in three files, such as DEU_Town-1.pb (the map), "
            "DEU_Town-1_1_T-1.pb and DEU_Town-1_1_T-1-SC.pb. Keep them in one folder under "
            "their own names, and give the last."
        )
    files = {f"filename_{part}": read_bytes(at, MAX_BYTES) for part, at in parts.items() if at.is_file()}
    with _commonroad_io():
        reader = _protobuf_reader()
        if "filename_scenario" in files:
            scenario, problem_set, _ = reader(**files).open_all()
            problems = problem_set.planning_problem_dict
        else:
            scenario, problems = reader(**files).open_map_dynamic(), {}
    xml.check_size(len(scenario.lanelet_network.lanelets))
    return _opened(scenario, problems, scenario.scenario_id.country_id, {}, set())


def _opened(
    scenario: Any,
    problems: dict[int, Any],
    country: str,
    signs: dict[int, list[Sign]],
    unstated: set[tuple[int, str]],
) -> CommonRoadFile:
    if not 0 < scenario.dt < math.inf:
        raise GtnsError(f"its timeStepSize is {scenario.dt:g}. Give the seconds between states, such as 0.1.")
    for post in scenario.lanelet_network.traffic_signs:
        signs[post.traffic_sign_id] = [
            Sign(each.traffic_sign_element_id.name, next(iter(each.additional_values), None))
            for each in post.traffic_sign_elements
        ]
    return CommonRoadFile(scenario, problems, country, signs, unstated, [], Remarks())


def _take_signs(root: Element, country: str) -> dict[int, list[Sign]]:
    """Remove the traffic signs from the tree, and return them by the id of their post.

    commonroad-io knows only speed limits in most countries, and loses a sign with another country's id.
    """
    from commonroad.scenario.traffic_sign import TrafficSignIDCountries

    tables = [*TrafficSignIDCountries.values(), TrafficSignIDCountries.get(country, ())]
    names = {each.value: each.name for table in tables for each in table if each.value}
    signs = {}
    for post in root.findall("trafficSign"):
        root.remove(post)
        signs[int(post.attrib["id"])] = [
            Sign(names.get(key := each.findtext("trafficSignID", ""), key), each.findtext("additionalValue"))
            for each in post.findall("trafficSignElement")
        ]
    return signs


def _protobuf_reader() -> Any:
    """Return commonroad-io's protobuf reader, which needs the version of protobuf that it pins."""
    try:
        from commonroad.common.file_reader import CommonRoadFileReader
    except (ImportError, TypeError):  # a later protobuf refuses its generated code with the latter
        raise GtnsError(
            "a scenario in three protobuf files needs commonroad-io's own version of protobuf. "
            "Run: pip install protobuf==3.20.2; or give the scenario as XML, which needs none."
        ) from None
    return CommonRoadFileReader


@contextmanager
def _commonroad_io() -> Iterator[Any]:
    """Yield commonroad-io's XML reader class, silence the library, and turn its failures into `GtnsError`."""
    module = import_extra(
        "commonroad.common.reader.file_reader_xml", "commonroad", "Reading CommonRoad files"
    )
    if int((version := metadata.version("commonroad-io")).split(".")[0]) < _OLDEST_READER:
        raise MissingExtraError(
            f"commonroad-io {version} is too old. Run: pip install 'commonroad-io>={_OLDEST_READER}.1'"
        )
    log = logging.getLogger("commonroad")
    level = log.level
    log.setLevel(logging.ERROR)  # it remarks on every tag and junction
    try:
        with warnings.catch_warnings(action="ignore"):
            yield module.XMLFileReader
    except GtnsError:
        raise
    except Exception as error:  # it checks little, and fails wherever a missing element is first used
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:200]
        raise GtnsError(
            f"commonroad-io can't read it ({cause}). An element is missing or wrong; check the file "
            "against the CommonRoad schema."
        ) from None
    finally:
        log.setLevel(level)
