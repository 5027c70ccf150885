"""The figures of a benchmark run, as JSON-ready values and as tables."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from gtns_env.evaluation.benchmark.scenes import VERSION
from gtns_env.evaluation.benchmark.trips import BASELINES, ScoredTrip
from gtns_env.evaluation.intervals import mean_interval, rate_interval
from gtns_env.maps.layouts.catalogue import LAYOUTS
from gtns_env.scenarios.fleets.seeds import road_of

FORMAT_VERSION = 1

Summary = Mapping[str, Any]


class _Measure(NamedTuple):
    """A figure that is the mean of a field of `ScoredTrip`."""

    field: str
    heading: str
    is_share: bool


_MEASURES = {
    "collision_rate": _Measure("collided", "Collisions, %", True),
    "at_fault_rate": _Measure("at_fault", "At fault, %", True),
    "completion_rate": _Measure("completed", "Completed, %", True),
    "progress": _Measure("progress", "Progress, %", True),
    "rms_acceleration": _Measure("rms_acceleration", "Comfort, m/s²", False),
    "regret": _Measure("regret", "Regret, s", False),
}


def summarise(policy: str, trips: Sequence[ScoredTrip]) -> dict[str, Any]:
    """Return the results of the policy with this name, with those of the `baselines` inside."""
    results = {name: _results([t for t in trips if t.policy == name]) for name in {policy, *BASELINES}}
    about = {"format_version": FORMAT_VERSION, "benchmark_version": VERSION, "policy": policy}
    return about | results[policy] | {"baselines": {name: results[name] for name in BASELINES}}


def _results(trips: Sequence[ScoredTrip]) -> dict[str, Any]:
    by_layout = {layout: [trip for trip in trips if trip.layout == layout] for layout in LAYOUTS}
    return _figures(trips) | {
        "layouts": {layout: _figures(own) for layout, own in by_layout.items() if own},
        "collision_seeds": sorted(trip.seed for trip in trips if trip.collided),
    }


def _figures(trips: Sequence[ScoredTrip]) -> dict[str, Any]:
    roads, means, intervals = [road_of(trip.seed) for trip in trips], {}, {}
    for name, measure in _MEASURES.items():
        values = [getattr(trip, measure.field) for trip in trips]
        means[name] = sum(values) / len(values)
        ends = (rate_interval if name.endswith("_rate") else mean_interval)(values, roads)
        intervals[name] = ends and [max(ends[0], 0.0), min(ends[1], 1.0) if measure.is_share else ends[1]]
    return {"scenes": len(trips), "roads": len(set(roads)), **means, "intervals": intervals}


def describe(summary: Summary) -> str:
    """Return a summary as two Markdown tables: one overall, and one by layout."""
    results = {**summary["baselines"], summary["policy"]: summary}
    headings = [measure.heading for measure in _MEASURES.values()]
    overall = [[name, *_cells(own)] for name, own in results.items()]
    by_layout = [
        ["" if row else layout, name, *_cells(own["layouts"][layout])]
        for layout in summary["layouts"]
        for row, (name, own) in enumerate(results.items())
    ]
    title = (
        f"gtns benchmark, version {summary['benchmark_version']}. Scenes: {summary['scenes']:,}. "
        f"Held-out roads: {summary['roads']}.\n"
        "Brackets hold 95% intervals, with roads as clusters. Comfort is RMS acceleration: less is better."
    )
    tables = (
        _table([["Policy", *headings], *overall], 1),
        _table([["Layout", "Policy", *headings], *by_layout], 2),
    )
    return "\n\n".join([title, *tables])


def _cells(figures: Summary) -> list[str]:
    cells = []
    for name, measure in _MEASURES.items():
        values = figures[name], *(figures["intervals"][name] or ())
        mean, *ends = (f"{100 * value:.1f}" if measure.is_share else f"{value:.2f}" for value in values)
        cells.append(f"{mean} [{', '.join(ends)}]" if ends else mean)
    return cells


def _table(rows: Sequence[Sequence[str]], labels: int) -> str:
    """Return a Markdown table whose first `labels` columns are aligned to the left, and the rest right."""
    widths = list(enumerate(max(map(len, column)) for column in zip(*rows, strict=True)))
    rule = ["-" * width if k < labels else "-" * (width - 1) + ":" for k, width in widths]
    padded = (
        [row[k].ljust(width) if k < labels else row[k].rjust(width) for k, width in widths]
        for row in (rows[0], rule, *rows[1:])
    )
    return "\n".join(f"| {' | '.join(cells)} |" for cells in padded)
