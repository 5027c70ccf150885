import shlex
from collections import Counter
from html.parser import HTMLParser

import pytest
from tiny_datasets import CROSSING, HURRIED, ROOT, generate, gtns, rows, save

from generators.report import finder
from gtns_env import load_dataset

pytestmark = pytest.mark.slow

MARKUP = '</h2><script>alert(1)</script><img src="x"> $\\frac$ é'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.links = [], [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_the_page_holds_its_pictures_and_counts_and_shows_users_text_as_text(tmp_path):
    out = tmp_path / "<b>&amp;"
    scenario = save(tmp_path, CROSSING | {"name": MARKUP, "description": MARKUP * 2})
    generate(out, scenario, "--weights", "random:3", "--proximity", "0,1", "--seeds", 2)
    gtns("report", out)
    page, behaviours = Page(out / "report.html"), rows(out)["episodes"]["behaviour"].to_pylist()
    assert {MARKUP, MARKUP * 2, "Dataset <b>&amp;", "12 episodes: optimal 12."} <= set(page.texts)
    assert "b" not in page.tags and page.tags.count("script") == 1 + len(set(behaviours))  # and the players'
    assert len(page.links) == 2
    assert all(link.startswith("data:image/png;base64,") for link in page.links)
    for behaviour in behaviours:
        assert page.texts[page.texts.index(behaviour) + 1] == str(behaviours.count(behaviour))
    assert "<script>" not in (out / "README.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def traffic(tmp_path_factory):
    out = tmp_path_factory.mktemp("report") / "my data"
    generate(out, "traffic-v1", "--set=cars=4", "--set=duration=10", "--alpha=all", "--seeds=3")
    gtns("report", out)
    return out, load_dataset(out).table("episodes").to_pylist()


def test_filters_find_a_sample_of_each_group_and_the_command_opens_any_episode(browser, traffic):
    out, episodes = traffic
    browser.open(out / "report.html")
    groups = Counter((row["layout"], row["behaviour"], row["status"]) for row in episodes)
    assert len(browser.each(".groups button")) == len(groups) > 3
    for labels, count in groups.items():
        for number, label in enumerate(labels):
            select = f"document.querySelectorAll('.filters select')[{number}]"
            browser.value(f"{select}.value = '{label}'; {select}.dispatchEvent(new Event('change'))")
        assert browser.each(".groups td")[1:5] == [*labels, str(count)]
        assert browser.each(".filters output") == [f"1 of {len(groups)} groups"]
        browser.click(".groups button")
        assert browser.each(".timeline > button") == ["Pause"]
        (caption,), (proof,) = browser.each(".caption"), browser.each(".proof")
        assert labels[0] in caption and labels[1] in caption and proof.startswith(f"Status {labels[2]}:")
    last = episodes[-1]
    gtns(*shlex.split(browser.each("code")[0].replace(" ID", f" {last['episode_id']}"))[1:])
    browser.open(out / f"episode-{last['episode_id']}.html")
    assert browser.each(".caption")[0].startswith(f"Episode {last['episode_id']}: {last['layout']}, seed 2")
    assert len(browser.each(".marks button")) == len(
        load_dataset(out).filter(episode_id=last["episode_id"]).table("pairs")
    )


def test_the_figures_say_what_they_count(traffic):
    out, episodes = traffic
    text, count = " ".join(Page(out / "report.html").texts), len(episodes)
    proven = sum(row["status"] == "optimal" for row in episodes)
    assert f"Of {count} episodes, {proven} ({proven / count:.1%}) are proven to be the best" in text
    assert "samples each game at 10 values of alpha" in text
    pairs = load_dataset(out).table("pairs").to_pylist()
    late = Counter(pair["episode_id"] for pair in pairs if pair["right_of_way"] == pair["second_agent"])
    assert f"out of turn in {len(late)} of the {count} episodes" in text
    assert [row["out_of_turn"] for row in episodes] == [late[row["episode_id"]] for row in episodes]
    assert any(row["out_of_turn"] and row["behaviour"].endswith("_in_turn") for row in episodes)


def test_on_a_phone_no_cell_breaks_and_a_swipe_on_the_map_scrolls_the_page(browser, traffic):
    browser.resize(390, 700)
    browser.open(traffic[0] / "report.html")
    assert browser.value("document.documentElement.scrollWidth") <= 390
    lines = "(r => (r.selectNodeContents(e), r.getClientRects().length))(new Range())"
    assert max(browser.each(".counts td", lines)) == 1
    browser.reveal(".map")
    (x, y, *_), top = browser.boxes(".map")[0], browser.value("scrollY")
    car = browser.boxes(".map .car rect")[0][0]
    browser.swipe((x, y), (x + 80, y))
    assert browser.boxes(".map .car rect")[0][0] == pytest.approx(car + 80, abs=2)
    assert browser.value("scrollY") == top
    browser.swipe((x, y), (x, y - 100))
    browser.until(f"scrollY > {top + 50}")


def test_with_too_many_groups_every_label_still_has_a_sample(monkeypatch):
    monkeypatch.setattr(finder, "MOST_SAMPLES", 3)
    groups = [("a", "x"), ("b", "y"), ("a", "y"), ("b", "x"), ("c", "x")]
    assert finder._sampled(groups) == [("a", "x"), ("b", "y"), ("c", "x")]


def test_an_episode_that_is_missing_or_has_no_plan_is_refused(tmp_path):
    generate(tmp_path / "data", save(tmp_path, HURRIED), "--seeds", 8)
    failed = next(iter(load_dataset(tmp_path / "data").filter(status="infeasible"))).row["episode_id"]
    for key, cause in (failed, "status infeasible"), (99, "has no episode 99"):
        assert cause in gtns("report", tmp_path / "data", "--episode", key, exit_code=1).output
    gtns("report", tmp_path / "data")
    assert "infeasible" in Page(tmp_path / "data" / "report.html").texts


@pytest.mark.parametrize("name", ["format_1", "format_1_commonroad", "format_2"])
def test_datasets_of_earlier_formats_play(browser, tmp_path, name):
    gtns("report", ROOT / "tests/gtns_env/datasets" / name, "--out", tmp_path / "report.html")
    browser.open(tmp_path / "report.html")
    assert browser.boxes(".map .car") and browser.each(".proof")[0].startswith("Status")
