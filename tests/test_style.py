"""Rules of style that a linter does not know."""

import ast
import re
from collections import Counter
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
SOURCE = {
    path.relative_to(ROOT).as_posix(): ast.parse(path.read_text("utf-8"))
    for package in ("gtns_env", "generators")
    for path in (ROOT / package).rglob("*.py")
}
FRAGMENT = re.compile(r"\(|(Of|For|With|Without|From|In|On|At|By|To|As|If|Before|After|Among|Whether)\b")


def definitions(*kinds):
    return [(name, node) for name, tree in SOURCE.items() for node in ast.walk(tree) if type(node) in kinds]


def test_no_two_classes_share_a_name():
    names = Counter(node.name for file, node in definitions(ast.ClassDef) if "/independent/" not in file)
    assert len(names) > 300 and [name for name, count in names.items() if count > 1] == []


def test_no_docstring_opens_as_the_rest_of_a_name():
    texts = {
        f"{file}:{node.lineno}": ast.get_docstring(node) or ""
        for file, node in definitions(ast.ClassDef, ast.FunctionDef)
    }
    assert len(texts) > 1000 and [place for place, text in texts.items() if FRAGMENT.match(text)] == []
