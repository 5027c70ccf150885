"""The README and the docs say nothing that doesn't run, and link to nothing that isn't there."""

import re
import shlex
import subprocess
import sys
from doctest import ELLIPSIS, OutputChecker
from pathlib import Path

import pytest
from tiny_datasets import gtns

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SOURCES = ("*.py", "*.toml", "*.js", "*.html")
BLOCK = re.compile(
    r"^(<!-- not run -->\n)?```(\w*)\n(.*?)^```(?:\n+<!-- output -->\n```\w*\n(.*?)^```)?",
    re.MULTILINE | re.DOTALL,
)
PLAIN = re.compile(r"""gtns( +([\w.,:=/-]+|"[^"$`]*"|'[^']*'))+( +#.*)?""")  # needs nothing of a shell
GTNS = f'gtns() {{ "{sys.executable}" -c "import _gtns_launcher; _gtns_launcher.main()" "$@"; }}\n'


def examples(page):
    """(kind, code, what the page says that it prints)"""
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [block[1:] for block in blocks if block[1] in ("python", "bash") and not block[0]]


def run_commands(code):
    """Plain gtns commands run in this process, which saves seconds of imports for each."""
    lines = code.splitlines()
    if all(PLAIN.fullmatch(line) for line in lines):
        return "".join(gtns(*shlex.split(line, comments=True)[1:]).stdout for line in lines)
    done = subprocess.run(["bash", "-ec", GTNS + code], capture_output=True, text=True)
    assert done.returncode == 0, f"{code}\n{done.stderr}"
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_examples_run_and_print_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    names = {}
    for kind, code, shown in examples(page):
        if kind == "python":
            exec(compile(code, page.name, "exec"), names)
        printed = capsys.readouterr().out if kind == "python" else run_commands(code)
        if shown:  # in which "..." stands for any text
            assert OutputChecker().check_output(shown, printed, ELLIPSIS), f"{code}\nprints\n{printed}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\(([^)#:]*)#?([^):]*)\)", BLOCK.sub("", page.read_text(encoding="utf-8"))
    ):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


def test_the_table_of_formats_gives_the_versions_that_are_written():
    from generators.commands import plan, recordings
    from generators.dataset import sweep
    from gtns_env.datasets.manifest import DATASET_FORMAT, MISMATCH_FORMAT, latest_version
    from gtns_env.evaluation.benchmark import summary as benchmark
    from gtns_env.evaluation.mismatch import summary as mismatch
    from gtns_env.scenarios import fitted, source
    from gtns_env.scenarios.logs.folders import LogCopy

    written = {
        "A dataset's": latest_version(DATASET_FORMAT),
        "mismatch folder": latest_version(MISMATCH_FORMAT),
        "recording's copy": LogCopy().version,
        "scenario file": source.VERSION,
        "sweep file": sweep.VERSION,
        "drivers file": fitted.VERSION,
        "gtns plan": plan.JSON_VERSION,
        "gtns compare": recordings.JSON_VERSION,
        "gtns mismatch": mismatch.FORMAT_VERSION,
        "gtns benchmark": benchmark.FORMAT_VERSION,
    }
    page = (ROOT / "docs/reference/dataset-format.md").read_text("utf-8")
    rows = re.findall(r"^\| (.*) \| `\w*version` \| (\d+) \|$", page, re.MULTILINE)
    assert {key: int(version) for name, version in rows for key in written if key in name} == written


def test_the_readme_links_to_every_page():
    linked = re.findall(r"\]\((docs/[^)#]*\.md)", PAGES[0].read_text(encoding="utf-8"))
    assert {ROOT / name for name in linked} == set(PAGES[1:])


def test_the_pages_that_the_source_names_exist():
    folders = ("gtns_env", "generators", "scripts", "tests")
    files = [file for folder in folders for kind in SOURCES for file in (ROOT / folder).rglob(kind)]
    named = {name for file in files for name in re.findall(r"docs/[\w/-]+\.\w+", file.read_text("utf-8"))}
    assert len(named) > 10 and [name for name in named if not (ROOT / name).exists()] == []
