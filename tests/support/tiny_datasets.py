"""Small scenarios and datasets that don't change with the built-in ones, and ways to run `gtns`."""

import hashlib
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import tomli_w
from click.testing import CliRunner

from generators.cli import main

ROOT = Path(__file__).parents[2]
TABLES = ("episodes", "trajectories", "transitions")

CROSSING = {
    "name": "crossing",
    "behaviour": "crossing",
    "horizon": 8,
    "road": {
        "lanes": [
            {"name": "east", "centre": [[-6, 0], [5, 0]], "width": 0.8},
            {"name": "north", "centre": [[0, -6], [0, 5]], "width": 0.8},
        ]
    },
    "vehicle": {"clearance": 0.3},
    "lattice": {"speeds": [0, 1, 2], "comfort": 0.25},
    "cars": [
        {
            "weight": "alpha",
            "lanes": ["east"],
            "lattice": {"spacing": [0.5, 1], "headings": [0]},
            "start": {"x": -4, "y": 0, "speed": 2},
            "start_range": {"x": [-5, -3], "speed": [1, 2]},
            "goal": {"x": [2, 4]},
        },
        {
            "weight": "1 - alpha",
            "lanes": ["north"],
            "lattice": {"spacing": [1, 0.5], "headings": ["90 deg"]},
            "start": {"x": 0, "y": -4, "speed": 2},
            "start_range": {"y": [-5, -3], "speed": [1, 2]},
            "goal": {"y": [2, 4]},
        },
    ],
}
#: Too short a horizon for some starts, so that some episodes are infeasible.
HURRIED = CROSSING | {"name": "hurried", "horizon": 4}
SWEEP = ("--alpha", "0,0.5,1", "--proximity", "0,1")


def save(folder, scenario=CROSSING):
    path = folder / f"{len(list(folder.glob('*.toml')))}.toml"
    path.write_text(tomli_w.dumps(scenario), encoding="utf-8")
    return path


def gtns(*arguments, exit_code=0):
    """Run the command in this process."""
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == exit_code, result.output
    return result


def generate(out, *arguments, exit_code=0):
    return gtns("generate", *arguments, "--out", out, "--workers", 1, exit_code=exit_code)


def rows(folder):
    """The tables as any Parquet reader sees them."""
    return {table: pq.read_table(folder / table) for table in TABLES}


def snapshot(folder):
    return {
        path: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.rglob("*.*") if path.is_file()
    }


def rewrite(folder, table, change, row_group_size=None):
    """Change the rows of a table's first shard, and make the manifest agree, as a faulty writer would."""
    path = min((folder / table).iterdir())
    stored = pq.read_table(path)
    records = stored.to_pylist()
    change(records)
    pq.write_table(pa.Table.from_pylist(records, stored.schema), path, row_group_size)
    content = path.read_bytes()
    record = {"rows": len(records), "bytes": len(content), "sha256": hashlib.sha256(content).hexdigest()}
    edit_manifest(folder, lambda manifest: manifest["shards"][0]["files"].update({table: record}))


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def edit_manifest(folder, change):
    manifest = read_json(folder / "manifest.json")
    change(manifest)
    (folder / "manifest.json").write_text(json.dumps(manifest))


def start_python(folder, *arguments, **options):
    """A process that works in `folder`, where a user's own generators.py comes first on the path."""
    (folder / "generators.py").write_text("raise SystemExit('imported the wrong generators')\n")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), str(ROOT)])}
    return subprocess.Popen([sys.executable, *map(str, arguments)], cwd=folder, env=environment, **options)


def wait_until(condition):
    """The limit only keeps a fault from hanging the tests."""
    deadline = time.monotonic() + 240
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return result
