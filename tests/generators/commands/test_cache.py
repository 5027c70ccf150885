from tiny_datasets import gtns


def test_the_cache_is_shown_and_cleared(tmp_path, monkeypatch):
    monkeypatch.setenv("GTNS_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("GTNS_CACHE_GB", "0.5")
    empty = gtns("cache").stdout
    assert " ".join(empty.split()).endswith("cache roadmaps 0.0 MB of 500 MB kernels 0.0 MB of 250 MB")
    files = [
        tmp_path / "cache" / name for name in (f"roadmaps/{1:032x}.npz", f"kernels/step-{1:016x}/step.nbc")
    ]
    for file in files:
        file.parent.mkdir(parents=True)
        file.write_bytes(bytes(300_000))
    assert gtns("cache").stdout.count("0.3 MB") == 2
    assert gtns("cache", "--clear").stdout == empty
    assert not any(file.exists() for file in files)
