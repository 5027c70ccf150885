"""What a manifest says about where its rows came from."""

import hashlib
import json
import platform
from collections.abc import Mapping, Sequence
from importlib import metadata
from typing import Any

import numpy as np

from gtns_env.datasets.manifest import Manifest, RoadmapRecord, ScenarioRecord, copies_folder, latest_version
from gtns_env.roadmaps.roadmap import Roadmap
from gtns_env.scenarios.logs.window_source import log_folder
from gtns_env.scenarios.scenario import Scenario

_PACKAGES = ("gtns-env", "casadi", "gymnasium", "numba", "numpy", "pettingzoo", "pyarrow", "scipy", "shapely")


def package_version(name: str) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:  # run from a source tree
        return "unknown"


def earlier_release(manifest: Manifest) -> str | None:
    """Name the release that began a folder, as in "gtns-env 0.1.0", or return None if it was this one."""
    release = manifest.packages.get("gtns-env")
    if release != package_version("gtns-env"):
        return f"gtns-env {release}"
    return "an earlier gtns-env" if manifest.format_version < latest_version(manifest.format) else None


def roadmap_record(roadmap: Roadmap) -> RoadmapRecord:
    graph = np.concatenate([roadmap.edges, roadmap.manoeuvres], axis=1).astype("<i4")
    return RoadmapRecord(
        vertices=len(roadmap.states),
        edges=len(roadmap.edges),
        content_hash=roadmap.content_hash,
        graph_hash=hashlib.sha256(graph.tobytes()).hexdigest(),
    )


def roadmap_records(scenario: Scenario) -> list[RoadmapRecord]:
    """Return a record of each car's roadmap, or an empty list if each seed has its own."""
    return [] if scenario.varies else [roadmap_record(roadmap) for roadmap in scenario.roadmaps]


def new_manifest(
    format: str, sweep: Mapping[str, Any], scenarios: Sequence[Scenario], tasks: int
) -> Manifest:
    """Return the manifest of a run that has written nothing yet. `sweep` is JSON-able, and has `seeds`."""
    return Manifest(
        format=format,
        format_version=latest_version(format),
        packages={"python": platform.python_version()} | {name: package_version(name) for name in _PACKAGES},
        sweep=_as_stored(sweep),
        tasks=tasks,
        shards=[],
        scenarios=[_scenario_record(*each) for each in enumerate(scenarios)],
    )


def _scenario_record(index: int, scenario: Scenario) -> ScenarioRecord:
    """Return a scenario's record. One that reads logs as needed is pointed at the folder's own copies."""
    definition = _as_stored(scenario.to_dict())
    record = ScenarioRecord(
        name=scenario.name,
        definition=definition,
        roadmaps=roadmap_records(scenario),
        notes=list(scenario.notes),
    )
    if (folder := log_folder(scenario)) is None:
        return record
    definition.pop("map", None)
    definition |= {"path": copies_folder(index), "names": list(folder.names)}
    return record.model_copy(update={"definition": definition, "copies": {}})


def _as_stored(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the values as they will be read back from JSON, so that the two compare equal."""
    return json.loads(json.dumps(values))
