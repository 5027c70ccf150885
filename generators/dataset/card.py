"""The dataset card: a README that Hugging Face also reads as the dataset's configuration."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Sequence

import pyarrow as pa

from generators.dataset.counts import KINDS, Counts, Tally, in_words, total
from gtns_env.base.text import printable
from gtns_env.datasets.manifest import Manifest
from gtns_env.datasets.schema import FORMATS
from gtns_env.roadmaps.lanes.corridor import DT
from gtns_env.scenarios.scenario import Scenario
from gtns_env.sim.spaces import feature_names

CARD = "README.md"

_ROW_PER = {
    "episodes": "solve, failed ones too",
    "trajectories": "car and 0.1 s",
    "transitions": "car and step",
    "pairs": "episode and pair of road users that use the same ground within 4 s",
    "plans": "perturbed episode and plan of the expert",
    "smooth_trajectories": "car and 0.1 s, in an equilibrium whose scene has a history",
    "scenes": "scene: each seed's in traffic, and else the scenario's",
    "road_users": "scene and road user",
    "scripted_tracks": "scene, scripted road user and moment",
    "lanes": "scene and lane",
    "stop_lines": "scene and stop line",
    "obstacles": "scene and obstacle",
    "lights": "scene, light and phase",
    "histories": "scene, road user and 0.1 s before the start",
    "light_histories": "scene, light and phase before the start",
}

_INTRODUCTION = """\
# Equilibrium driving episodes

{episodes:,} episodes of cars that share a road, made by gtns-env {release} (format version {version}).
Each is one game, solved by an exact search on the cars' roadmaps. A car pays for its trip and for driving
near the others. In an equilibrium no car can lower its own cost by taking another path of its roadmap,
while the others keep theirs. The weights choose among the equilibria.

The planner is an independent implementation of *Effective Game-Theoretic Motion Planning via Nested
Search* (Engle, Zhitnikov, Salzman, Ben-Porat and Solovey, arXiv 2511.08001).

- Only the statuses `optimal` (proven the best equilibrium) and `equilibrium` (not proven the best) have a
  plan, a behaviour, and rows in `trajectories` and `transitions`.
- A seed that has no game, as where its cars don't fit on the map, has the status `refused` and no scene.
- Where a scenario lasts a fixed time, a car need not arrive. It then pays for what is left of its trip.
- `plan_hash` is equal for episodes whose cars pass through the same states, to a thousandth.
- The lanes of a scenario file have borders but no law or successors, and a race track has only its `road`.
- Scripted road users follow fixed tracks, and have no rows in `trajectories` and `transitions`.
- The plans are open-loop and on a lattice. They are not recordings of human drivers, and rules on the
  trajectories name the behaviours and label the pairs.
- Episodes with the same `road_id`, or with none and the same joint start, have the same `split`. About 80%
  of roads or starts are in `train`. Trips from different starts can pass through the same states: see the
  overlap below before you call a split unseen.
- `manifest.json` holds the scenarios, the package versions and the files' checksums.
  `gtns verify` checks the folder against it. This card is written when a run ends: if the manifest has more
  `seeds` than the sweep below, an extension is unfinished, and its rows are not counted here.
"""

_PERTURBED = """\
- The sweep is perturbed: by chance a car takes another action than the expert's, who then plans again. Train
  on `expert_action`. An episode in which that happened has the status `perturbed`, and is no equilibrium. Its
  `paths`, `costs`, `plan_hash` and trajectories are what the cars did, and may end in a crash. It has no
  `global_cost` or `behaviour`, and no `pairs` after a collision. `plans` holds what the expert meant to do:
  later plans are solved at `alpha` by the method `auto`, and an interval of alphas is the first plan's.
"""


_SMOOTH = """\
- All episodes of a scene share its past, in `histories`. `smooth_trajectories` carry on from there, within
  0.5 m of the plans. What is proven is proven of the plan on the lattice, in `trajectories`, and not of them.
"""

_COPIES = """\
- `recordings/` holds the recordings and maps that the seeds read, so their licences may apply here.
"""


def _plain(text: object) -> str:
    """Escape text so that Markdown shows it as it is, on one line."""
    return re.sub(r"[\\`*\[\]<>|&]|\b_|_\b", r"\\\g<0>", printable(" ".join(str(text).split())))


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(map(str, cells))} |\n" for cells in lines)


def _front_matter(tables: Iterable[str]) -> str:
    configs = "".join(
        f"- config_name: {table}\n  data_files: {table}/*.parquet\n"
        + ("  default: true\n" if table == "episodes" else "")
        for table in tables
    )
    return f"---\ntags:\n- multi-agent\n- motion-planning\n- synthetic\nconfigs:\n{configs}---\n"


def _type_name(kind: pa.DataType) -> str:
    if pa.types.is_list(kind):
        return f"list of {_type_name(kind.value_type)}"
    return f"float{kind.bit_width}" if pa.types.is_floating(kind) else str(kind)


def _rows(table: str, manifest: Manifest) -> int:
    return sum(shard.files[table].rows for shard in manifest.shards)


def _columns(table: str, manifest: Manifest) -> str:
    cells = [
        (f"`{f.name}`", _type_name(f.type), f.metadata[b"unit"].decode(), f.metadata[b"description"].decode())
        for f in FORMATS[manifest.format_version][table]
    ]
    empty = "" if _rows(table, manifest) else " Hugging Face can't hold an empty table, so it is no config."
    heading = f"## {table}/\n\n{_rows(table, manifest):,} rows, one per {_ROW_PER[table]}.{empty}\n\n"
    return heading + _table(["Column", "Type", "Unit", "Meaning"], cells)


def _scenarios(scenarios: Sequence[Scenario], counts: Counts) -> str:
    rows = [
        [
            _plain(scenario.name),
            f"up to {scenario.num_cars}" if scenario.varies else scenario.num_cars,
            f"{DT if scenario.varies else scenario.roadmaps[0].dt:g} s",
            f"{counts[scenario.name].episodes:,}",
            *(_plain(in_words(counts[scenario.name].labels[kind])) for kind in KINDS),
            *map(_plain, counts[scenario.name].remarks().values()),
        ]
        for scenario in scenarios
    ]
    notes = [f"\n- {_plain(s.name)}: {_plain(text)}" for s in scenarios for text in (s.description, *s.notes)]
    header = ["Scenario", "Cars", "Step", "Episodes", "Statuses", "Behaviours", "Splits", "Layouts"]
    header += map(str.capitalize, Tally().remarks())
    return f"## Counts\n\n{_table(header, rows)}{''.join(n for n in notes if not n.endswith(': '))}\n"


def _sweep(manifest: Manifest) -> str:
    lines = [f"{key} = {json.dumps(value)}\n" for key, value in manifest.sweep.items() if value is not None]
    return f"## Sweep\n\n```toml\n{''.join(lines)}```\n"


def _later_releases(manifest: Manifest) -> str:
    """Say which shards another release has added, since its search finds other unproven plans."""
    added = Counter((shard.packages or {}).get("gtns-env") for shard in manifest.shards)
    return "".join(
        f"- gtns-env {release} added {count:,} of the {len(manifest.shards):,} shards, as the manifest "
        "marks. It searches in another way,\n  so it finds other `equilibrium` rows than the first would.\n"
        for release, count in added.items()
        if release
    )


def card(manifest: Manifest, scenarios: Sequence[Scenario], counts: Counts) -> str:
    """Return the dataset card as Markdown."""
    introduction = _INTRODUCTION.format(
        episodes=total(counts).total(), release=manifest.packages["gtns-env"], version=manifest.format_version
    )
    if manifest.sweep.get("perturb"):
        introduction += _PERTURBED
    if any(_rows(table, manifest) for table in FORMATS[manifest.format_version] if table == "histories"):
        introduction += _SMOOTH
    if any(record.copies for record in manifest.scenarios):
        introduction += _COPIES
    introduction += _later_releases(manifest)
    tables = FORMATS[manifest.format_version]
    columns = [_columns(table, manifest) for table in tables]
    parts = [
        _front_matter(table for table in tables if _rows(table, manifest)),
        introduction,
        _scenarios(scenarios, counts),
        _sweep(manifest),
        *columns,
        _features(scenarios),
    ]
    return "\n".join(parts)


def _features(scenarios: Sequence[Scenario]) -> str:
    """List the features of each kind of observation, with the scenarios that use it."""
    users: dict[tuple[str, ...], list[str]] = {}
    for scenario in scenarios:
        users.setdefault(feature_names(scenario), []).append(_plain(scenario.name))
    return "\n".join(
        f"An observation of {', '.join(names)} holds, in order: `{'`, `'.join(features)}`.\n"
        for features, names in users.items()
    )
