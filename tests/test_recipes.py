"""Each recipe under "Extending it" in docs/design/architecture.md, followed in a copy of the package.

A vehicle needs no edit: see test_users_dynamics_shape_the_roadmap_and_survive_json.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from small_scenarios import CORRIDOR

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]

#: Two discs whose shortest paths cross in the middle of a 3 x 3 grid.
CROSSING = """
from gtns_env import Game, Roadmap, Robot, regret, solve
cells = [(x, y) for x in range(3) for y in range(3)]
edges = [(i, j) for i, (x, y) in enumerate(cells) for j, (u, v) in enumerate(cells) if abs(x-u)+abs(y-v) < 2]
grid = Roadmap.from_graph(cells, edges)
robots = [Robot(grid, 1, [7]), Robot(grid, 3, [5])]
"""


class Copy:
    def __init__(self, folder):
        self.package = folder / "gtns_env"
        shutil.copytree(ROOT / "gtns_env", self.package, ignore=shutil.ignore_patterns("__pycache__"))

    def edit(self, file, old, new):
        text = (self.package / file).read_text("utf-8")
        assert text.count(old) == 1
        (self.package / file).write_text(text.replace(old, new), "utf-8")

    def run(self, code, compiled=True):
        """An edit below the planner would compile all of it again, which tiny games can do without."""
        env = os.environ | ({} if compiled else {"NUMBA_DISABLE_JIT": "1"})
        done = subprocess.run(
            [sys.executable, "-c", code], cwd=self.package.parent, env=env, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr


@pytest.fixture
def copy(tmp_path):
    return Copy(tmp_path)


def test_a_scenario(copy):
    (copy.package / "scenarios/builtin/long_corridor.toml").write_text(CORRIDOR)
    copy.run("""
import gymnasium, pettingzoo, gtns_env
assert gymnasium.make("gtns/LongCorridor-v0").reset(seed=0)[1]["reason"] == "driving"
assert pettingzoo.make("parallel", "gtns/long_corridor-v0").possible_agents
""")


def test_a_cost_of_one_car(copy):
    copy.edit("scenes/drivers.py", "    caution: ", "    noise: CostWeight | None = None\n    caution: ")
    term = '    "noise": lambda edges, driver, weight: weight * edges.top_speeds,\n'
    copy.edit("scenes/drivers.py", '    "effort": _effort,\n', '    "effort": _effort,\n' + term)
    copy.run("""
import numpy as np
from gtns_env import load_scenario
for name, keys in (("intersection", {}), ("traffic", {"cars": 2})):
    quiet, loud = (load_scenario(name, keys | {"driver.noise": noise}).game().robots[0] for noise in (0, 2))
    before = quiet.roadmap.edge_costs if quiet.edge_costs is None else quiet.edge_costs
    usable, speeds = np.isfinite(before), np.abs(loud.roadmap.trajectories[..., 3]).max(axis=1)
    assert np.allclose(loud.edge_costs[usable] - before[usable], 2 * speeds[usable], atol=1e-3)
""")


def test_a_cost_of_a_pair(copy):
    copy.edit("game/game.py", "    # The hash and", "    falloff: float = 2.0\n    # The hash and")
    term = "game/closeness/term.py"
    copy.edit(term, "    width: int  # of a zone\n", "    width: int\n    falloff: float = 2.0\n")
    copy.edit(term, "HALF_LENGTH + 1)", "HALF_LENGTH + 1, game.falloff)")
    copy.edit(term, "term.reach, 0.0) ** 2", "term.reach, 0.0) ** term.falloff")
    check = """
for falloff in (2.0, 0.5):
    game = Game(robots, proximity=0.1, horizon=4, personal_space=2.0, falloff=falloff)
    plan, exhaustive = solve(game), solve(game, method="joint")
    gaps = [math.dist(cells[a], cells[b]) - 0.5 for a, b in zip(*plan.paths)]
    paid = 0.1 * sum(max(1 - gap / 2, 0) ** falloff for gap in gaps)
    assert math.isclose(plan.costs[0], len(plan.paths[0]) - 1 + paid), (plan, paid)
    assert plan.status == "optimal" and plan.costs == exhaustive.costs and not any(regret(game, plan))
"""
    copy.run("import math" + CROSSING + check, compiled=False)


def test_an_objective(copy):
    copy.edit("game/game.py", 'Literal["sum", "fair"]', 'Literal["sum", "fair", "makespan"]')
    copy.edit("planner/order.py", '"fair": _FAIR}', '"fair": _FAIR, "makespan": _FAIR}')
    check = """
for weights, costs in (([1, 2], [3, 2]), ([2, 1], [2, 3])):
    plan = solve(Game(robots, weights, horizon=4, objective="makespan"))
    assert (plan.status, plan.costs, plan.global_cost) == ("optimal", costs, 4), plan
"""
    copy.run(CROSSING + check, compiled=False)
