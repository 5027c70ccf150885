"""`gtns map`."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from generators.commands import options

if TYPE_CHECKING:
    from gtns_env.base.arrays import Array
    from gtns_env.maps.lane_map import Lanelet
    from gtns_env.maps.loading import LoadedMap

_CONTROLS = {"light": "light", "stop": "stop sign", "yield": "give-way line"}


@click.command("map")
@click.argument("file", type=options.FILE)
@click.option("--plot", type=options.FILE, help="Draw the map to a .png, .svg or .pdf, and list no lanelets.")
def map(file: Path, plot: Path | None) -> None:
    """Show a map as it was read: its lanelets, law and notes.

    FILE is an OpenDRIVE .xodr, a Lanelet2 .osm, a CommonRoad .xml or .pb, an Argoverse 2 .json, or a
    recording. The coordinates and ids are those by which a scenario places its cars.
    """
    from gtns_env.maps.loading import load_map

    if plot:  # matplotlib is slow to import
        from gtns_env.rendering.files import STILLS, check_picture_path

        check_picture_path(plot, STILLS)
    loaded = load_map(file)
    lanelets = [] if plot else [_lanelet_table(loaded)]
    parts = [*lanelets, _light_table(loaded), _summary(file.name, loaded)]
    click.echo("\n\n".join(filter(None, parts)))
    if plot:
        from gtns_env.rendering.maps import draw_map

        draw_map(loaded, plot, title=file.name)
        click.echo(f"Drew {plot}", err=True)


def _summary(name: str, loaded: "LoadedMap") -> str:
    import numpy as np

    points = np.concatenate([each.centre for each in loaded.lanelets])
    (left, bottom), (right, top) = points.min(axis=0), points.max(axis=0)
    uses = Counter[str](each.use for each in loaded.lanelets)
    controls = Counter(_CONTROLS[line.control] for each in loaded.lanelets for line in each.stop_lines)
    rows = [
        ("extent", f"x from {left:z.0f} to {right:z.0f} m, y from {bottom:z.0f} to {top:z.0f} m"),
        ("lanelets", _counted(uses)),
        ("stop lines", _counted(controls)),
        ("obstacles", str(len(loaded.obstacles))),
        *(("note", note) for note in loaded.notes),
    ]
    return f"{name}\n{_table(rows)}"


def _lanelet_table(loaded: "LoadedMap") -> str:
    from gtns_env.geometry.lines import evenly, turns
    from gtns_env.maps.junctions import turn_of

    rows = [("lanelet", "use", "from x, y", "to x, y", "metres", "turn", "km/h", "successors", "law")]
    for each in sorted(loaded.lanelets, key=lambda each: (each.use != "road", each.id)):
        ends = _point(each.centre[0]), _point(each.centre[-1])
        turn = turn_of(float(turns(evenly(each.centre, 1.0)).sum()))
        limit = f"{3.6 * each.speed_limit:.0f}" if each.speed_limit else "-"
        links = _ids(each.successors) or "-"
        rows.append((str(each.id), each.use, *ends, f"{each.length:.1f}", turn, limit, links, _law(each)))
    return _table(rows)


def _law(lanelet: "Lanelet") -> str:
    """Describe a lanelet's stop lines, to whom it gives way, and the lane changes that it allows."""
    rules = []
    for line in lanelet.stop_lines:
        name = _CONTROLS[line.control] + ("" if line.light is None else f" {line.light}")
        rules.append(f"{name} toward {_ids(line.toward)}" if line.toward else name)
    if lanelet.yields_to:
        rules.append(f"gives way to {_ids(lanelet.yields_to)}")
    for border in (lanelet.left, lanelet.right):
        if border.crossable and border.neighbour is not None:
            rules.append(f"may {'overtake in' if border.oncoming else 'change to'} {border.neighbour}")
    return "; ".join(rules)


def _light_table(loaded: "LoadedMap") -> str:
    rows = list(_light_rows(loaded))
    return _table([("light", "x, y", "lanelets", "offset", "phases, in seconds"), *rows]) if rows else ""


def _light_rows(loaded: "LoadedMap") -> Iterator[tuple[str, ...]]:
    import numpy as np

    lines = [(each.id, line) for each in loaded.lanelets for line in each.stop_lines]
    for light in loaded.lights:
        own = {key: np.mean(line.ends, axis=0) for key, line in lines if line.light == light.id}
        place = _point(next(iter(own.values()))) if own else "-"
        phases = ", ".join(f"{colour} {seconds:g}" for colour, seconds in light.phases)
        yield str(light.id), place, _ids(own) or "-", f"{light.offset:g}", phases


def _table(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(len(cell) for cell in column) for column in zip(*rows, strict=True)]
    lines = ("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) for row in rows)
    return "\n".join(line.rstrip() for line in lines)


def _point(point: "Array") -> str:
    return f"{point[0]:z.1f}, {point[1]:z.1f}"


def _ids(keys: Iterable[int]) -> str:
    return " ".join(str(key) for key in keys)


def _counted(counts: Counter[str]) -> str:
    return ", ".join(f"{name} {count:,}" for name, count in counts.most_common()) or "none"
