"""Opening a CommonRoad XML file: quick refusals first, then commonroad-io."""

import copy
import logging
import math
import re
import warnings
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from gtns_env.base.errors import GtnsError, import_extra
from gtns_env.base.settings import blame
from gtns_env.base.text import read_text

MAX_BYTES = 50_000_000
MAX_LANELETS = 5_000

_VERSIONS = ("2018b", "2020a")
_OLDEST_READER = 2026  # commonroad-io changed its shapes and its file reader in 2026.1
_PREAMBLE = re.compile(
    r"<\?xml\s[^>]*>|\A\s*This XML file does not[^<]*"
)  # the latter if copied from a browser
_PARTS = {
    "lanelet": ("leftBound/point", "rightBound/point"),
    "planningProblem": ("initialState/position", "initialState/orientation", "initialState/velocity"),
    **dict.fromkeys(("obstacle", "staticObstacle", "dynamicObstacle"), ("shape/*", "initialState/position")),
}


def open_commonroad(path: Path) -> tuple[Any, Any]:
    """commonroad-io's scenario and planning problem set."""
    text = read_text(path, MAX_BYTES)
    with blame(path):
        root = _checked_tree(text)
        reader = import_extra("commonroad.common.file_reader", "commonroad", "Reading CommonRoad files")
        if int((version := metadata.version("commonroad-io")).split(".")[0]) < _OLDEST_READER:
            raise GtnsError(
                f"commonroad-io {version} is too old. Run: pip install 'commonroad-io>={_OLDEST_READER}.1'"
            )
        log = logging.getLogger("commonroad")
        level = log.level
        log.setLevel(logging.ERROR)  # it remarks on every tag and junction, none of which we use
        try:
            with warnings.catch_warnings(action="ignore"):
                return reader.CommonRoadFileReader(ElementTree.tostring(_prepared(root))).open()
        except Exception as error:  # it checks little, and fails wherever a missing element is first used
            cause = " ".join(f"{type(error).__name__}: {error}".split())[:200]
            raise GtnsError(
                f"commonroad-io can't read it ({cause}). An element is missing or wrong; check the file "
                "against the CommonRoad schema."
            ) from None
        finally:
            log.setLevel(level)


def _checked_tree(text: str) -> Element:
    if "<!ENTITY" in text:
        raise GtnsError("it declares XML entities, which CommonRoad files don't. Give a CommonRoad scenario.")
    # The text is decoded already, whatever encoding its declaration names.
    text = _PREAMBLE.sub(lambda found: "\n" * found[0].count("\n"), text, count=2)
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise GtnsError(f"it is cut short or not XML ({error}). Save or download it again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
        element.text = element.text and element.text.strip()
    if root.tag != "commonRoad":
        raise GtnsError(
            f"its root element is <{root.tag[:40]}>, not <commonRoad>. Give a CommonRoad scenario."
        )
    if (version := root.get("commonRoadVersion")) not in _VERSIONS:
        raise GtnsError(f"its commonRoadVersion is {version!r}. Convert it to {' or '.join(_VERSIONS)}.")
    for tag, purpose in (("lanelet", "no road"), ("planningProblem", "no first player")):
        if root.find(tag) is None:
            raise GtnsError(f"it has no <{tag}>, and so {purpose}. Add one, or give a whole scenario.")
    if len(root.findall("lanelet")) > MAX_LANELETS:
        raise GtnsError(
            f"it has over {MAX_LANELETS:,} lanelets, which is the limit. Cut out the part you need."
        )
    for element in root:
        _check_parts(element)
    return root


def _check_parts(element: Element) -> None:
    """Name what commonroad-io would fail on without saying where, or would take as 0."""
    name = f"{element.tag} {element.get('id', '')[:20]}"
    for part in _PARTS.get(element.tag, ()):
        if element.find(part) is None:
            raise GtnsError(
                f"{name} has no <{part.removesuffix('/*')}>. Add it, or remove the {element.tag}."
            )
    for value in (*element.iter("x"), *element.iter("y")):
        with suppress(ValueError):
            if math.isfinite(float(value.text or "")):
                continue
        raise GtnsError(f"{name}: <{value.tag}> is {value.text!r:.40}. Give a finite number, such as 1.5.")


def _prepared(root: Element) -> Element:
    """The same scenario in the forms that commonroad-io reads."""
    for name, value in (("tags", ""), ("timeStepSize", "0.1"), ("benchmarkID", "ZAM_Unnamed-1")):
        root.set(name, root.get(name, value))
    if root.find("scenarioTags") is None:
        ElementTree.SubElement(root, "scenarioTags")
    for point in list(root.iterfind(".//*[z]")):  # the game is flat
        point[:] = [each for each in point if each.tag != "z"]
    free_id = max(int(each.get("id", 0)) for each in root.iter()) + 1
    for obstacle in list(root):
        if obstacle.tag != "staticObstacle" and obstacle.findtext("role") != "static":
            continue
        # It refuses a group of shapes, and drops a shape's own centre and orientation without a word.
        root.remove(obstacle)
        for kept in range(len(obstacle.findall("shape/*"))):
            root.append(_one_shape(obstacle, kept, free_id))
            free_id += 1
    return root


def _one_shape(obstacle: Element, kept: int, new_id: int) -> Element:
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
