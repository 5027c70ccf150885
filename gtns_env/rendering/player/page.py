"""Self-contained HTML pages. They are built as trees of elements, so that users' text can only be text."""

import base64
import hashlib
import json
from collections.abc import Iterable
from importlib.resources import files
from pathlib import Path
from xml.etree.ElementTree import Element, tostring

from gtns_env.rendering.files import PAGES, PathLike, check_picture_path, whole_file
from gtns_env.rendering.player.encoding import encode
from gtns_env.rendering.player.playback import Playback

_SCRIPTS = (
    "elements.js",
    "motion.js",
    "camera.js",
    "map_view.js",
    "readouts.js",
    "marks.js",
    "help.js",
    "player.js",
)


def tag(kind: str, *content: Element | str, **attributes: str) -> Element:
    """Return an HTML element. In an attribute's name, "_" becomes "-", and is dropped at the end."""
    element = Element(kind, {key.rstrip("_").replace("_", "-"): value for key, value in attributes.items()})
    element.text = "".join(part for part in content if isinstance(part, str))
    element.extend(part for part in content if isinstance(part, Element))
    return element


def player(playback: Playback) -> Element:
    """Return a player's element, for the body of a page."""
    # A script element's text is never escaped, and "</script>" in a name would end it.
    data = json.dumps(encode(playback), separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    fallback = tag("noscript", "The player needs JavaScript.")
    return tag("div", tag("script", data, type="application/json"), fallback, class_="player")


def player_page(playback: Playback, title: str) -> str:
    """Return the text of a page that one player fills."""
    return page_text(title, [tag("main", tag("h1", title), player(playback), class_="solo")])


def save_player(playback: Playback, title: str, path: PathLike) -> None:
    write_page(check_picture_path(path, PAGES), player_page(playback, title))


def write_page(path: Path, text: str) -> None:
    with whole_file(path) as partial:
        partial.write_bytes(text.encode(errors="xmlcharrefreplace"))


def page_text(title: str, body: Iterable[Element], style: str = "", own_script: str = "") -> str:
    """Return an HTML page, whose security policy lets it fetch nothing and run no script but ours."""
    script = "\n".join(['"use strict";', *map(_asset, _SCRIPTS), own_script])
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("style", style + _asset("player.css")),
    )
    page = tag("html", head, tag("body", *body, tag("script", script)), lang="en")
    return "<!doctype html>\n" + tostring(page, encoding="unicode", method="html")


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")
