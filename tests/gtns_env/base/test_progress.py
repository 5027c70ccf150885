import sys
from pathlib import Path
from types import SimpleNamespace

from gtns_env.base import progress


def test_a_log_gets_a_rare_plain_line(capsys, monkeypatch):
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now)
    monkeypatch.setattr(progress, "time", clock)
    with progress.progress(1100, "episode", done=100) as advance:
        for clock.now in range(1, 71):
            advance(10)
    assert capsys.readouterr().err == (
        "400/1100 episodes in 00:30, 01:10 left\n700/1100 episodes in 01:00, 00:40 left\n"
    )


def test_a_terminal_gets_a_bar(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with progress.progress(4, "episode") as advance:
        advance(4)
    assert "100%|" in capsys.readouterr().err


def test_no_other_module_makes_a_bar():
    root = Path(__file__).parents[3]
    sources = [path for package in ("gtns_env", "generators") for path in (root / package).rglob("*.py")]
    assert [path.name for path in sources if "tqdm(" in path.read_text("utf-8")] == ["progress.py"]
