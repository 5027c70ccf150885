"""The things that stand on a road, and its crosswalks."""

import math
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from gtns_env.base.errors import GtnsError
from gtns_env.maps.lane_map import LEFT, RIGHT
from gtns_env.maps.levels import HEADROOM
from gtns_env.maps.opendrive.curves import Axis
from gtns_env.maps.opendrive.findings import Findings, label
from gtns_env.maps.opendrive.footprints import Footprint, count_corners, footprints
from gtns_env.maps.opendrive.signals import is_stop_line
from gtns_env.maps.raw.raw_map import RawBorder, RawLane, RawMap, RawObstacle
from gtns_env.maps.xml_files import word

MAX_CORNERS = 200_000

_PASSABLE = ("parkingspace", "patch", "roadmark", "roadsurface", "wind", "gantry")
_SOLID = (
    *("obstacle", "barrier", "building", "railing", "soundbarrier", "trafficisland"),
    *("car", "van", "bus", "trailer", "bike", "motorbike", "tram", "train", "pedestrian"),
)
_UPRIGHT = ("pole", "streetlamp", "tree", "vegetation")
_LOWEST = 0.05  # metres: what is lower is driven over
_TOO_MANY = f"over {MAX_CORNERS:,} corners, which is the limit"


class ObjectReader:
    """A reader of roads' objects into a raw map. It counts corners, as a <repeat> can ask for millions."""

    def __init__(self, raw: RawMap, findings: Findings) -> None:
        self.raw, self.findings, self.corners = raw, findings, 0.0

    def read(self, road: Element, axis: Axis) -> None:
        things = []
        for thing in filter(_may_matter, road.findall("objects/object")):
            with self.findings.leaving_out(name := f"object {label(thing)} on road {label(road)}"):
                if (corners := count_corners(thing, axis)) > MAX_CORNERS:
                    raise GtnsError(f"it has {_TOO_MANY}. Check its <repeat>.")
                self.corners += corners
                things.append((thing, name))
        if self.corners > MAX_CORNERS:
            raise GtnsError(f"its objects have {_TOO_MANY}. Remove some.")
        for thing, name in things:
            with self.findings.leaving_out(name):
                for footprint in list(footprints(thing, axis)):
                    self._add(thing, name, footprint)

    def _add(self, thing: Element, name: str, footprint: Footprint) -> None:
        """Add a crosswalk, or an obstacle if it is too high to drive over and too low to drive under."""
        kind, top = word(thing, "type"), footprint.foot + (footprint.height or HEADROOM)
        if kind == "crosswalk":
            return self._add_crosswalk(name, footprint)
        is_typed = kind in _SOLID or kind in _UPRIGHT
        # Exporters write paint as an object of no type whose height is 0.
        is_paint = not is_typed and not footprint.height and thing.get("height") is not None
        is_flat = is_paint or (top <= _LOWEST and kind != "trafficisland")
        if footprint.foot < HEADROOM and not is_flat:
            obstacle = RawObstacle(
                footprint.outline,
                footprint.ground,
                overhangs=kind not in _SOLID and top >= HEADROOM,
                is_doubtful=not footprint.has_size or not (is_typed or footprint.height),
                name=name,
            )
            self.raw.obstacles.append(obstacle)

    def _add_crosswalk(self, name: str, footprint: Footprint) -> None:
        """Add a crosswalk that runs along the long side of the smallest rectangle around a footprint."""
        box = shapely.oriented_envelope(shapely.MultiPoint(footprint.outline))
        if not (box.area and footprint.has_size):
            raise GtnsError("it is a crosswalk without an area. Give it an outline, or a width and a length.")
        corners = shapely.get_coordinates(shapely.orient_polygons(box))[:4]
        if math.dist(corners[0], corners[1]) < math.dist(corners[1], corners[2]):
            corners = np.roll(corners, -1, axis=0)
        corners = np.column_stack([corners, np.full(4, footprint.ground)])
        sides = {RIGHT: RawBorder(corners[:2]), LEFT: RawBorder(corners[:1:-1])}
        self.raw.add(len(self.raw.lanes) + 1, RawLane(name, sides, "crosswalk"))


def _may_matter(thing: Element) -> bool:
    """Return whether an object may block a car or be a crosswalk."""
    kind = word(thing, "type")
    return kind in _SOLID or not (kind in _PASSABLE or is_stop_line(thing))
