"""What an earlier release's dataset must share with this release's reading of a map, to be extended."""

from collections.abc import Sequence
from pathlib import Path

from generators.dataset.scenes import mapped_lane, stop_line_rows
from generators.dataset.splits import split_among
from generators.running.copies import reads_originals
from generators.running.definitions import other_road, same_but_for_rounding
from generators.running.provenance import earlier_release
from gtns_env.base.errors import GtnsError
from gtns_env.base.progress import with_progress
from gtns_env.datasets.dataset import Dataset
from gtns_env.datasets.manifest import Manifest
from gtns_env.maps.lane_map import LaneMap
from gtns_env.scenarios.logs.folders import LogFolder
from gtns_env.scenarios.logs.window_source import log_folder
from gtns_env.scenarios.scenario import Scenario, road_ids


def check_earlier_roads(scenarios: Sequence[Scenario], out: Path, found: Manifest) -> None:
    """Refuse to extend a dataset whose stored lanes, or whose places' splits, are not those of today."""
    release, dataset = earlier_release(found), Dataset(out, found)
    if release is None or not found.missing_tasks:
        return
    for record, scenario in zip(found.scenarios, scenarios, strict=True):
        if not scenario.varies or (places := road_ids(scenario)) is None:
            continue
        rows = dataset.filter(scenario=record.name).table("episodes", ["road_id", "split", "scene_id"])
        stored = {row["road_id"]: row for row in rows.to_pylist() if row["road_id"]}
        scenes = {place: row["scene_id"] for place, row in stored.items()}
        if (
            reads_originals(record)
            and (folder := log_folder(scenario))
            and not _same_maps(dataset, scenes, folder)
        ):
            raise GtnsError(other_road(out, record.name, release))
        for place, row in stored.items():
            if place not in places or (len(places) > 1 and split_among(places, place) != row["split"]):
                raise GtnsError(
                    f"This release finds other places on {record.name} than {release} did, so new "
                    f"rows would mix the splits of {out}. Carry on with that release, or give another --out."
                )


def _same_maps(dataset: Dataset, scenes: dict[str, int], folder: LogFolder) -> bool:
    """Return whether each log's map gives the lanes and stop lines of a stored scene from that log."""
    numbers = {name: number for number, name in enumerate(folder.names)}
    return all(
        _has_lanes(dataset, scene_id, folder.copy(numbers.get(place, 0)).lane_map)
        for place, scene_id in with_progress(list(scenes.items()), "recording", "Comparing")
    )


def _has_lanes(dataset: Dataset, scene_id: int, lane_map: LaneMap | None) -> bool:
    tables, lanelets = dataset.scene(scene_id), lane_map.lanelets if lane_map else ()
    read = {
        "lanes": list(map(mapped_lane, lanelets)),
        "stop_lines": [row for lanelet in lanelets for row in stop_line_rows(lanelet)],
    }
    return same_but_for_rounding(
        {name: tables[name].drop_columns("scene_id").to_pylist() for name in read}, read
    )
