"""A map's car lanes as CARLA or the lanelet2 library reads them, as JSON. `check_maps.py` runs this.

It imports nothing of ours, so that it can run in an environment of its own.
"""

import json
import math
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

STEP = 0.5  # metres


def by_carla(path: Path) -> dict[str, Any]:
    """CARLA mirrors y."""
    import carla

    def name(point: Any) -> str:
        return f"road {point.road_id} lane {point.lane_id}"

    town = carla.Map(path.stem, path.read_text(encoding="utf-8"))
    points, sections, links = defaultdict(list), defaultdict(list), set()
    for point in town.generate_waypoints(STEP):
        place, heading = point.transform.location, -math.radians(point.transform.rotation.yaw)
        sections[name(point), point.section_id].append(
            [place.x, -place.y, place.z, heading, point.lane_width]
        )
        # In short steps, so that no lane is stepped over.
        front = [point]
        for _ in range(6):
            steps = [(a, b) for a in front for b in a.next(STEP / 5) if b.lane_type == carla.LaneType.Driving]
            links |= {(name(a), name(b)) for a, b in steps if name(a) != name(b)}
            front = [b for _, b in steps]
    for (lane, _), found in sections.items():
        if len(found) > 1:  # a section of one point is a sliver
            points[lane] += found
    return {"points": points, "links": sorted(links)}


def by_lanelet2(path: Path, lat: float, lon: float) -> dict[str, Any]:
    import lanelet2
    from lanelet2 import traffic_rules

    def name(lanelet: Any) -> str:
        return f"lanelet {lanelet.id}" + " reversed" * lanelet.inverted()

    def limit(lanelet: Any) -> float:
        """It is 0 where the library has no answer."""
        try:
            return float(rules.speedLimit(lanelet).speedLimit / 3.6)
        except RuntimeError:
            return 0.0

    def stops(lanelet: Any) -> list[tuple[str, float, float]]:
        """Each has its control and the middle of its line, which is the lanelet's end if none is drawn."""
        found = [("light", each.stopLine) for each in lanelet.trafficLights()]
        for each in lanelet.rightOfWay():
            if each.stopLine and lanelet.id in [n.id for n in each.yieldLanelets()]:
                found.append(("yield", each.stopLine))
        for each in lanelet.allWayStop():
            lines = dict(zip([n.id for n in each.lanelets()], each.stopLines(), strict=False))
            found.append(("stop", lines.get(lanelet.id)))
        ends = [(kind, list(line or [lanelet.centerline[-1]])) for kind, line in found]
        return [(kind, (line[0].x + line[-1].x) / 2, (line[0].y + line[-1].y) / 2) for kind, line in ends]

    projector = lanelet2.projection.LocalCartesianProjector(lanelet2.io.Origin(lat, lon))
    town, _ = lanelet2.io.loadRobust(str(path), projector)
    for point in town.pointLayer:
        tags = point.attributes
        point.z = float(tags["ele"]) if "ele" in tags else 0.0
        if "local_x" in tags:  # as Autoware does
            point.x, point.y = float(tags["local_x"]), float(tags["local_y"])
    rules = traffic_rules.create(traffic_rules.Locations.Germany, "vehicle:car")
    graph = lanelet2.routing.RoutingGraph(town, rules)
    lanelets = [each for one in town.laneletLayer for each in (one, one.invert()) if rules.canPass(each)]
    points = {}
    for each in lanelets:
        line = list(each.centerline)
        points[name(each)] = [
            [(a.x + b.x) / 2, (a.y + b.y) / 2, (a.z + b.z) / 2, math.atan2(b.y - a.y, b.x - a.x), math.nan]
            for a, b in zip(line, line[1:], strict=False)  # noqa: RUF007
        ]
    return {
        "points": points,
        "borders": {name(n): [[p.x, p.y] for p in (*n.leftBound, *n.rightBound)] for n in lanelets},
        "links": [(name(a), name(b)) for a in lanelets for b in graph.following(a)],
        "changes": [(name(a), name(b)) for a in lanelets for b in (graph.left(a), graph.right(a)) if b],
        "limits": {name(each): limit(each) for each in lanelets},
        "stops": {name(each): stops(each) for each in lanelets},
    }


if __name__ == "__main__":
    file, out = map(Path, sys.argv[1:3])
    lanes = by_carla(file) if file.suffix == ".xodr" else by_lanelet2(file, *map(float, sys.argv[3:5]))
    out.write_text(json.dumps(lanes), encoding="utf-8")
