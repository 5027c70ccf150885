"""The report's page."""

import base64
import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from importlib.resources import files
from pathlib import Path
from xml.etree.ElementTree import Element

import pyarrow.compute as pc
from matplotlib.figure import Figure

from generators.dataset.counts import Tally, count_episodes, in_words, ranked, total
from generators.dataset.subset import ScenarioSubset
from generators.report.charts import Outcomes, behaviour_map, trade_offs
from generators.report.finder import finder
from generators.report.samples import PLANNED
from gtns_env.base.progress import with_progress
from gtns_env.datasets.dataset import Dataset
from gtns_env.datasets.schema import REFUSED
from gtns_env.rendering.files import figure_bytes
from gtns_env.rendering.player.page import page_text, tag, write_page


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Element:
    lines = [tag("tr", *(tag("td", cell) for cell in row)) for row in rows]
    return tag("table", tag("tr", *(tag("th", cell) for cell in header)), *lines)


def _picture(figure: Figure, caption: str) -> Element:
    source = "data:image/png;base64," + base64.b64encode(figure_bytes(figure, "png")).decode()
    return tag("figure", tag("img", src=source, alt=caption), tag("figcaption", caption))


def _count_tables(tally: Tally) -> Element:
    tables = [
        _table(
            [kind.capitalize(), "Episodes", "Share"],
            [(label, f"{count:,}", f"{count / tally.episodes:.1%}") for label, count in ranked(labels)],
        )
        for kind, labels in tally.labels.items()
        if labels
    ]
    return tag("div", *tables, class_="counts")


def _pair_table(episodes: Dataset) -> Iterator[Element]:
    """Yield a table of the pairs by kind: their number, mean time gap, and how often right of way is kept."""
    sums: dict[str, Counter[str]] = defaultdict(Counter)
    for batch in episodes.batches("pairs", 8192) if "pairs" in episodes.table_names else ():
        for kind in set(batch["kind"]):
            own = {name: column[batch["kind"] == kind] for name, column in batch.items()}
            holder = own["right_of_way"]
            found = {
                "gap": own["time_gap"].sum(),
                "ruled": (holder >= 0).sum(),
                "kept": (holder == own["first_agent"]).sum(),
            }
            sums[kind or "unclear"].update(found | {"pairs": len(holder)})
    rows = [
        (
            kind,
            f"{n['pairs']:,}",
            f"{n['gap'] / n['pairs']:.1f} s",
            f"{n['ruled']:,}",
            f"{n['kept'] / n['ruled']:.0%}" if n["ruled"] else "",
        )
        for kind, n in sorted(sums.items())
    ]
    if rows:
        yield tag("h3", "Pairs that contend")
        header = ["Kind", "Pairs", "Mean time gap", "With a right of way", "Its holder goes first"]
        yield tag("div", _table(header, rows), class_="counts")
    if any(own["ruled"] for own in sums.values()):
        count = len(episodes.with_pair(pc.field("right_of_way") == pc.field("second_agent")))
        yield tag(
            "p",
            f"Some pair goes out of turn in {count:,} of the {len(episodes):,} episodes with a plan. "
            "A behaviour in traffic describes only one pair, so it may end in in_turn although another "
            "pair goes out of turn.",
        )


def _remarks(tally: Tally) -> Iterator[Element]:
    """Yield the remarks under the tables. That on transitions says that it does not count episodes."""
    headings = {"rows": "Of the transitions, which are one for each car and step, and not of the episodes"}
    for kind, text in tally.remarks().items():
        if text:
            yield tag("p", f"{headings.get(kind, kind.capitalize())}: {text}.", class_="note")


def _section(subset: ScenarioSubset, tally: Tally, folder: str) -> Iterator[Element]:
    """Yield the elements that describe one scenario."""
    episodes = subset.episodes
    yield tag("h2", subset.name)
    yield from (tag("p", text) for text in (subset.description, *subset.notes) if text)
    if not tally.episodes:
        yield tag("p", "No episodes yet.")
        return
    proven, unproven = (tally.labels["status"][status] for status in PLANNED)
    yield tag(
        "p",
        f"Of {tally.episodes:,} episodes, {proven:,} ({proven / tally.episodes:.1%}) are proven to be the "
        f"best equilibrium, and have the status optimal. Another {unproven:,} "
        f"({unproven / tally.episodes:.1%}) are proven equilibria, but not proven the best.",
    )
    yield _count_tables(tally)
    yield from _remarks(tally)
    if tally.labels["status"][REFUSED] == tally.episodes:
        return
    outcomes = Outcomes.of(episodes.filter(pc.field("status") != REFUSED))
    yield from _pair_table(episodes.filter(status=PLANNED))
    yield tag("h3", "Find an episode")
    yield finder(subset, folder)
    yield tag("h3", "Behaviour map")
    yield _picture(
        behaviour_map(outcomes), f"What the cars do at each setting, over all seeds. {outcomes.basis}"
    )
    if outcomes.planned.any():
        yield tag("h3", "Cost trade-offs")
        yield _picture(
            trade_offs(outcomes), "Over the episodes with a plan. On the right, a dot is an episode."
        )


def _body(dataset: Dataset, title: str, folder: str) -> Iterator[Element]:
    counts, manifest = count_episodes(dataset), dataset.manifest
    yield tag("h1", title)
    yield tag("p", f"{total(counts).total():,} episodes: {in_words(total(counts))}.")
    if not dataset.is_complete:
        yield tag("p", "The run that writes this dataset has not finished.", class_="warning")
    sweep = [
        (key, json.dumps(value).strip('"')) for key, value in manifest["sweep"].items() if value is not None
    ]
    yield _table(["Sweep", ""], [("scenarios", ", ".join(dataset.scenario_names)), *sweep])
    for name in with_progress(dataset.scenario_names, "scenario"):
        yield tag("section", *_section(ScenarioSubset(dataset, name), counts[name], folder))
    versions = ", ".join(f"{name} {version}" for name, version in manifest["packages"].items())
    yield tag("p", f"Made with {versions}.", class_="note")


def write_report(dataset: Dataset, path: Path, folder: str) -> None:
    """Write the page. Its commands call the dataset `folder`."""
    title = f"Dataset {dataset.path.resolve().name}"
    style, script = (
        files(__package__).joinpath(name).read_text("utf-8") for name in ("report.css", "finder.js")
    )
    write_page(path, page_text(title, _body(dataset, title, folder), style, script))
