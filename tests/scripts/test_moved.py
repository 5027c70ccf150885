"""The command lines of the first release still reach their scripts."""

import runpy
import shutil
import subprocess
import sys
from pathlib import Path

SCRIPTS = Path(__file__).parents[2] / "scripts"
RELEASED = """
benchmark_datasets benchmark_envs benchmark_lap benchmark_mapf benchmark_roadmaps benchmark_scaling
benchmark_table1 clone_behaviour local_solver mismatch_table paper_figures survey_scenarios table1_maps
torchrl_rollout train_maskable_ppo
"""


def test_every_released_script_is_forwarded_and_no_other_lies_beside_them(monkeypatch):
    forwarders, run_path, reached = sorted(SCRIPTS.glob("[a-z]*.py")), runpy.run_path, []
    monkeypatch.syspath_prepend(SCRIPTS)
    monkeypatch.setattr(runpy, "run_path", lambda path, run_name: reached.append(Path(path)))
    for forwarder in forwarders:
        run_path(str(forwarder))
    assert [path.stem for path in forwarders] == [path.stem for path in reached] == RELEASED.split()
    assert all("__main__" in path.read_text("utf-8") for path in reached)


def test_a_moved_script_gets_its_arguments_and_neighbours_and_gives_its_exit_code(tmp_path):
    for name in "_moved.py", "paper_figures.py":
        shutil.copy(SCRIPTS / name, tmp_path)
    (tmp_path / "new").mkdir()
    (tmp_path / "new" / "neighbour.py").write_text("CODE = 3")
    code = "import sys, neighbour; print(__name__, *sys.argv[1:]); sys.exit(neighbour.CODE)"
    (tmp_path / "new" / "paper_figures.py").write_text(code)
    done = subprocess.run([sys.executable, tmp_path / "paper_figures.py", "--out", "a"], capture_output=True)
    assert (done.returncode, done.stdout.split()) == (3, [b"__main__", b"--out", b"a"])
