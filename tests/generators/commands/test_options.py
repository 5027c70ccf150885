import pytest
from tiny_datasets import generate, gtns, read_json, save


@pytest.mark.parametrize(
    ("arguments", "exit_code", "message"),
    [
        (["genrate"], 2, "Did you mean 'generate'?"),
        (["generate", "intersection", "--out", ""], 2, "it is empty"),
        (["generate", "intersection", "--out", "d", "--seeds", "1.5e0"], 2, "whole number"),
        (["generate", "intersection", "--out", "d", "--draw-seed", "-1"], 1, "--draw-seed: got -1"),
        (["generate", "intersection", "--out", "d", "--budget", "1e30"], 1, "--budget: got"),
        (["report", "d", "--out", "d/manifest.json"], 2, ".html"),
    ],
)
def test_a_typing_mistake_is_named_and_writes_nothing(tmp_path, monkeypatch, arguments, exit_code, message):
    monkeypatch.chdir(tmp_path)
    assert message in gtns(*arguments, exit_code=exit_code).stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_counts_take_exponents_and_a_repeated_list_is_not_dropped_silently(tmp_path):
    told = generate(tmp_path / "d", save(tmp_path), "--alpha", 0, "--alpha", 1, "--budget", "2.5e9").stderr
    sweep = read_json(tmp_path / "d" / "manifest.json")["sweep"]
    assert (sweep["alpha"], sweep["budget"]) == ([1], 2_500_000_000) and "last --alpha" in told
