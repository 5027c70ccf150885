from html.parser import HTMLParser

import pytest
from tiny_datasets import CROSSING, generate, gtns, rows, save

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
