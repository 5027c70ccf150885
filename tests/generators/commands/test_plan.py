import json
import subprocess

import pytest
from PIL import Image
from tiny_datasets import CROSSING, gtns, save, start_python

from generators.cli import COMMANDS
from gtns_env import load_scenario, solve
from gtns_env.base import jit


@pytest.mark.slow
def test_json_is_the_plan_and_its_behaviour_and_nothing_else(tmp_path):
    flags = ["--alpha", 0.2, "--proximity", 1, "--seed", 3, "--set", "vehicle.clearance=0.2"]
    printed = json.loads(
        gtns("plan", save(tmp_path), *flags, "--json", "--plot", tmp_path / "é a.png").stdout
    )
    scenario = load_scenario(CROSSING, {"vehicle.clearance": 0.2})
    game = scenario.game(alpha=0.2, proximity=1, seed=3)
    plan = solve(game)
    assert printed.items() >= (plan.to_dict() | {"behaviour": scenario.behaviour(game, plan)}).items()
    assert printed["version"] == 1
    with Image.open(tmp_path / "é a.png") as picture:
        assert picture.format == "PNG"


def test_the_summary_has_the_status_and_a_line_for_each_car(tmp_path):
    lines = gtns("plan", save(tmp_path), "--weights", "3,1").stdout.splitlines()
    costs = solve(load_scenario(CROSSING).game(weights=[3, 1])).costs
    assert lines[1].split()[:2] == ["status", "optimal"]
    assert lines[-2].split() == ["car_0", "3", f"{costs[0]:.4f}", f"{costs[0]:g}", "s"]


def test_a_game_with_no_plan_prints_strict_json(tmp_path):
    printed = json.loads(gtns("plan", save(tmp_path), "--set", "horizon=3", "--json").stdout)
    assert (printed["status"], printed["global_cost"], printed["behaviour"]) == ("infeasible", None, None)


@pytest.mark.parametrize(
    ("arguments", "exit_code", "message"),
    [
        (["intersectoin"], 1, "Did you mean 'intersection'?"),
        (["intersection", "--alpha", "nan"], 1, "alpha must be"),
        (["intersection", "--set", "horizn=3"], 1, "Did you mean 'horizon'?"),
        (["intersection", "--plot", "plan.doc"], 1, ".png"),
        (["intersection", "--set", "horizon"], 2, "KEY=VALUE"),
        (["intersection", "--weights", "a,b"], 2, "not a list of numbers"),
    ],
)
def test_bad_input_gets_a_message_and_no_output(arguments, exit_code, message):
    result = gtns("plan", *arguments, exit_code=exit_code)
    assert message in result.stderr and not result.stdout


def test_a_run_that_compiles_says_so_once_on_standard_error(tmp_path, monkeypatch):
    def solve_after_compiling(game, **options):
        for _ in range(2):
            for notify in jit.on_compile:
                notify()
        return solve(game)

    monkeypatch.setattr("gtns_env.planner.solve.solve", solve_after_compiling)
    result = gtns("plan", save(tmp_path), "--json")
    assert result.stderr.count("Compiling") == 1 and json.loads(result.stdout)


def test_help_imports_nothing_heavy_and_works_beside_a_users_generators_file(tmp_path):
    script = "import _gtns_launcher; _gtns_launcher.main()"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    shown, imports = start_python(tmp_path, "-X", "importtime", "-c", script, "--help", **pipes).communicate()
    assert all(f"  {name} " in shown for name in COMMANDS)
    assert "click" in imports and "numpy" not in imports
