"""The report's list of episodes by layout, behaviour and status, with a sample of each group to play."""

import shlex
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element

from generators.dataset.subset import ScenarioSubset
from generators.report.samples import PLANNED, stored_playback
from gtns_env.base.progress import with_progress
from gtns_env.datasets.dataset import Dataset
from gtns_env.datasets.schema import PERTURBED
from gtns_env.rendering.player.page import player, tag

MOST_SAMPLES = 80  # for each scenario, which keeps the page to a few megabytes
_MOST_IDS = 5  # that a group lists

Labels = tuple[str, ...]  # the values of some columns, which a group of episodes shares


def finder(subset: ScenarioSubset, folder: str) -> Element:
    """Return the filters, groups and players that finder.js brings to life. `folder` is the dataset's."""
    episodes = subset.episodes
    has_layouts = episodes.manifest["format_version"] > 1 and subset.varies
    columns = ["layout"] * has_layouts + ["behaviour", "status"]
    counts, ids = _groups(episodes, columns)
    sampled = _sampled([labels for labels, _ in counts.most_common() if labels[-1] in (*PLANNED, PERTURBED)])
    rows, players = [], []
    for labels, count in counts.most_common():
        first, play = str(ids[labels][0]), []
        if labels in sampled:
            play = [tag("button", f"Play {first}", type="button", value=first)]
        listed = ", ".join(map(str, ids[labels])) + ", …" * (count > _MOST_IDS)
        cells = [tag("td", *play), *(tag("td", text) for text in (*labels, f"{count:,}", listed))]
        rows.append(tag("tr", *cells))
    for labels in with_progress(sampled, "sample"):
        players.append(player(stored_playback(subset, ids[labels][0])))
        players[-1].attrib |= {"class": "player hidden", "data-episode": str(ids[labels][0])}
    header = tag(
        "tr", *(tag("th", text.capitalize()) for text in ("sample", *columns, "episodes", "their ids"))
    )
    command = f"gtns report {shlex.quote(folder)} --episode ID"
    return tag(
        "div",
        tag("div", *_filters(columns, list(counts)), tag("output"), class_="filters"),
        tag("div", tag("table", header, *rows), class_="groups"),
        tag(
            "p", "This command writes the player of any other episode: ", tag("code", command), class_="note"
        ),
        *players,
        class_="finder",
    )


def _groups(episodes: Dataset, columns: list[str]) -> tuple[Counter[Labels], dict[Labels, list[int]]]:
    """Count the episodes that share their values in some columns, and return the first ids of each group."""
    counts, ids = Counter[Labels](), defaultdict[Labels, list[int]](list)
    for batch in episodes.batches("episodes", 8192, columns=["episode_id", *columns]):
        for key, *values in zip(*(batch[name].tolist() for name in ("episode_id", *columns)), strict=True):
            labels = tuple(value or "none" for value in values)
            counts[labels] += 1
            if counts[labels] <= _MOST_IDS:
                ids[labels].append(key)
    return counts, ids


def _sampled(groups: list[Labels]) -> list[Labels]:
    """Choose among groups that come commonest first. The first with each label goes before the rest."""
    firsts = {label: labels for labels in reversed(groups) for label in enumerate(labels)}
    leading = set(firsts.values())
    return sorted(groups, key=lambda labels: labels not in leading)[:MOST_SAMPLES]


def _filters(columns: Sequence[str], groups: Sequence[Labels]) -> Iterator[Element]:
    for name, values in zip(columns, zip(*groups, strict=True), strict=True):
        options = (tag("option", value, value=value) for value in sorted(set(values)))
        yield tag("label", f"{name.capitalize()} ", tag("select", tag("option", "any", value=""), *options))
