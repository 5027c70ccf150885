"""Hold our OpenDRIVE and Lanelet2 readers against CARLA's and the lanelet2 library's.

python -m venv oracle && oracle/bin/pip install carla lanelet2
python scripts/checks/check_maps.py --oracle oracle/bin/python MAP...

Distances are between centre lines for OpenDRIVE, and between borders for Lanelet2. The tests make the same
check if GTNS_MAP_ORACLE names that Python.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from gtns_env.maps.lane_map import Lanelet
from gtns_env.maps.lanelet2.reader import parse_lanelet2
from gtns_env.maps.opendrive.reader import parse_opendrive
from gtns_env.maps.raw.conversion import to_lane_map
from gtns_env.maps.surface import outline_of
from gtns_env.maps.xml_files import read_xml

SLIVER = 0.5  # metres: shorter lanes are not compared, since the oracle's points are this far apart


class Agreement(NamedTuple):
    """Of a kind of thing: how many both readers have, and those that only one has."""

    both: int
    only_ours: list[Any]
    only_theirs: list[Any]

    def __str__(self) -> str:
        return f"{self.both} +{len(self.only_ours)} -{len(self.only_theirs)}"


class Comparison(NamedTuple):
    lanes: Agreement
    links: Agreement
    changes: Agreement | None  # the lane changes that are allowed
    limits: Agreement | None
    apart: float  # metres between the centre lines (OpenDRIVE) or the borders (Lanelet2), at most
    height: float  # metres, at most
    against: list[str]  # lanes that run the other way
    redrawn: int  # lanes that we reshape on purpose, and whose places are not compared


def compare(path: Path, oracle: str) -> Comparison:
    raw = (parse_opendrive if path.suffix == ".xodr" else parse_lanelet2)(read_xml(path))
    drawn = {key: lane.widths for key, lane in raw.lanes.items()}
    longest: dict[str, float] = defaultdict(float)
    for lane in raw.lanes.values():
        longest[lane.name] = max(longest[lane.name], lane.length * (lane.use == "road"))
    lane_map, recording = to_lane_map(raw)
    theirs = ask(oracle, path, recording.notes)
    roads = {each.id: each for each in lane_map.lanelets if each.use == "road"}
    names, ours = {}, defaultdict(list)
    for key, lanelet in roads.items():
        lane = raw.lanes[key]
        names[key] = lane.name + " reversed" * (lane.twin is not None and lane.name != f"lanelet {key}")
        ours[names[key]].append(lanelet)
    redrawn = {
        name
        for key, name in names.items()
        if len(raw.lanes[key].widths) != len(drawn[key])
        or np.abs(raw.lanes[key].widths - drawn[key]).max() > 0.3
    }
    pairs = [(a, b) for a in roads for b in roads[a].successors if b in roads]
    apart, height, against = 0.0, 0.0, []
    for name in sorted(ours.keys() & theirs["points"].keys()):
        distances, rises, turns = _misfit(ours[name], np.array(theirs["points"][name]))
        if "borders" in theirs:
            edge = shapely.LinearRing(outline_of(ours[name][0]))
            distances = shapely.distance(edge, shapely.points(theirs["borders"][name]))
        if name not in redrawn:
            apart, height = max(apart, distances.max()), max(height, rises.max())
        against += [name] * bool(np.median(np.cos(turns)) < 0.5)
    slivers = {name for name, length in longest.items() if 0 < length < SLIVER}
    links = _past(slivers, {(names[a], names[b]) for a, b in pairs})
    changes = {
        (names[key], names[side.neighbour])
        for key, each in roads.items()
        for side in (each.left, each.right)
        if side.crossable and not side.oncoming and side.neighbour in roads
    }
    limits = {(names[key], round(each.speed_limit or 0.0, 2)) for key, each in roads.items()}
    return Comparison(
        _agreement(ours.keys() - slivers, theirs["points"].keys() - slivers),
        _agreement(links, _past(slivers, set(map(tuple, theirs["links"])))),
        _agreement(changes, set(map(tuple, theirs["changes"]))) if "changes" in theirs else None,
        _agreement(limits, {(k, round(v, 2)) for k, v in theirs["limits"].items()})
        if "limits" in theirs
        else None,
        apart,
        height,
        against,
        len(redrawn),
    )


def ask(oracle: str, path: Path, notes: tuple[str, ...]) -> dict[str, Any]:
    # The library orients lanelets by lat and lon even where local coordinates follow, so it needs an origin.
    origin = re.search(r"latitude (\S+), longitude (\S+)\.", " ".join(notes)) or re.search(
        r'lat="(\S+)" lon="(\S+)"', path.read_text(encoding="utf-8")
    )
    with tempfile.TemporaryDirectory() as folder:
        out, script = Path(folder, "lanes.json"), Path(__file__).with_name("map_oracle.py")
        subprocess.run([oracle, script, path, out, *(origin.groups() if origin else "00")], check=True)
        return json.loads(out.read_text(encoding="utf-8"))


def _misfit(lanelets: list[Lanelet], points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From each of their points to our nearest: in place, in height if we have any, and in heading."""
    lines = [np.column_stack([n.centre, n.heights or np.full(len(n.centre), np.nan)]) for n in lanelets]
    starts, steps = (
        np.concatenate([n[:-1] for n in lines]),
        np.concatenate([np.diff(n, axis=0) for n in lines]),
    )
    offsets = points[:, None, :2] - starts[:, :2]
    shares = ((offsets * steps[:, :2]).sum(-1) / np.square(steps[:, :2]).sum(-1).clip(1e-12)).clip(0, 1)
    distances = np.linalg.norm(offsets - shares[..., None] * steps[:, :2], axis=-1)
    rows, k = np.arange(len(points)), distances.argmin(axis=1)
    heights = starts[k, 2] + shares[rows, k] * steps[k, 2]
    rises = np.abs(points[:, 2] - np.nan_to_num(heights, nan=points[0, 2]))
    return distances[rows, k], rises, points[:, 3] - np.arctan2(steps[k, 1], steps[k, 0])


def _past(slivers: set[str], links: set[tuple[str, str]]) -> set[tuple[str, str]]:
    for name in slivers:
        links |= {(a, d) for a, b in links if b == name for c, d in links if c == name}
    return {(a, b) for a, b in links if a != b and not {a, b} & slivers}


def _agreement(ours: set[Any], theirs: set[Any]) -> Agreement:
    return Agreement(len(ours & theirs), sorted(ours - theirs), sorted(theirs - ours))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("maps", nargs="+", type=Path)
    parser.add_argument("--oracle", default=sys.executable, help="a Python that has carla and lanelet2")
    options = parser.parse_args()
    print("Counts are: in both readers, +only in ours, -only in theirs.")
    for path in options.maps:
        found = compare(path, options.oracle)
        kinds = {name: each for name, each in found._asdict().items() if isinstance(each, Agreement)}
        print(
            f"{path.name}: {', '.join(f'{name} {each}' for name, each in kinds.items())}, "
            f"{found.apart:.3f} m apart, {found.height:.2f} m in height, {len(found.against)} the other way, "
            f"{found.redrawn} redrawn"
        )
        for name, each in kinds.items():
            for whose, items in (("ours", each.only_ours), ("theirs", each.only_theirs)):
                if items:
                    print(f"    {name} only in {whose}: {items[:8]}")


if __name__ == "__main__":
    main()
