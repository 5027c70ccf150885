"""The report's page."""

import base64
import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from xml.etree.ElementTree import Element

import pyarrow.compute as pc
from matplotlib.figure import Figure

from generators.dataset.counts import Tally, count_episodes, in_words, ranked, total
from generators.dataset.subset import ScenarioSubset
from generators.report.charts import Outcomes, behaviour_map, trade_offs
from generators.report.samples import episode_player
from gtns_env.base.progress import with_progress
from gtns_env.datasets.dataset import Dataset
from gtns_env.datasets.schema import PERTURBED, REFUSED
from gtns_env.rendering.files import figure_bytes
from gtns_env.rendering.player.page import tag, write_page

MOST_SAMPLES = 7  # for each scenario

_HINT = "Point at a car for its costs. Click a map, and the wheel zooms it."
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #22262b; background: white; max-width: 1120px;
  margin: 2em auto; padding: 0 1em; overflow-wrap: break-word }
h1 { margin-bottom: 0 }
h2 { margin-top: 2em; border-bottom: 1px solid #d5d8dd }
img { max-width: 100% }
figure { margin: 0 0 1.5em }
figcaption, .note { color: #5b616a; font-size: 14px }
table { border-collapse: collapse }
th, td { text-align: left; vertical-align: top; padding: .2em 1.2em .2em 0;
  border-bottom: 1px solid #e8eaed; overflow-wrap: anywhere }
.counts { display: flex; flex-wrap: wrap; gap: 1em 3em; align-items: flex-start }
.counts td + td, .counts th + th { text-align: right; font-variant-numeric: tabular-nums }
.warning { background: #fff3cd; padding: .5em 1em }
"""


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


def _section(subset: ScenarioSubset, tally: Tally) -> Iterator[Element]:
    """Yield the elements that describe one scenario."""
    episodes = subset.episodes
    yield tag("h2", subset.name)
    yield from (tag("p", text) for text in (subset.description, *subset.notes) if text)
    if not tally.episodes:
        yield tag("p", "No episodes yet.")
        return
    yield from (tag("p", f"{kind.capitalize()}: {text}.") for kind, text in tally.remarks().items() if text)
    yield _count_tables(tally)
    if tally.labels["status"][REFUSED] == tally.episodes:
        return
    outcomes = Outcomes.of(episodes.filter(pc.field("status") != REFUSED))
    planned = episodes.filter(status=["optimal", "equilibrium"])
    yield from _pair_table(planned)
    yield tag("h3", "Behaviour map")
    yield _picture(behaviour_map(outcomes), "What the cars do at each setting, over all seeds.")
    if tally.labels["status"][PERTURBED]:
        yield tag("h3", "A perturbed episode")
        yield from episode_player(subset, episodes.filter(status=PERTURBED))
    if not outcomes.planned.any():
        return
    yield tag("h3", "Cost trade-offs")
    yield _picture(trade_offs(outcomes), "Over the episodes with a plan. On the right, a dot is an episode.")
    yield tag("h3", "Sample episodes")
    kind = "layout" if len(tally.labels["layout"]) > 1 else "behaviour"
    yield tag("p", f"The first episode of each of the commonest {kind}s. {_HINT}", class_="note")
    for label, _ in ranked(tally.labels[kind])[:MOST_SAMPLES]:
        yield from episode_player(subset, planned.filter(**{kind: label}))


def _body(dataset: Dataset, title: str) -> Iterator[Element]:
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
        yield tag("section", *_section(ScenarioSubset(dataset, name), counts[name]))
    versions = ", ".join(f"{name} {version}" for name, version in manifest["packages"].items())
    yield tag("p", f"Made with {versions}.", class_="note")


def write_report(dataset: Dataset, path: Path) -> None:
    title = f"Dataset {dataset.path.resolve().name}"
    write_page(path, title, _body(dataset, title), _STYLE)
