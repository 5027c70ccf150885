import shutil
import sys
from dataclasses import replace

import casadi
import numpy as np
import pytest
from tiny_datasets import CROSSING, edit_manifest, generate, gtns, rewrite, rows, save

from generators.dataset import episodes as writer
from generators.dataset.generation import write_dataset
from generators.dataset.sweep import Sweep
from generators.dataset.trajectories import path_samples
from generators.verification.motion import check_trajectory
from gtns_env import Game, load_scenario, solve
from gtns_env.datasets.schema import CONTROL_COLUMNS, STATE_COLUMNS
from gtns_env.game.paths import path_costs

pytestmark = pytest.mark.slow

TARGET = 4  # an episode with a plan


@pytest.fixture(scope="module")
def one_seed(tmp_path_factory, tiny_sweep):
    generate(out := tmp_path_factory.mktemp("one_seed"), *tiny_sweep, "--seeds", 1)
    return out


@pytest.fixture
def dataset_copy(tmp_path, one_seed):
    return shutil.copytree(one_seed, tmp_path / "copy")


def faults(folder, *flags):
    return gtns("verify", folder, "--workers", 1, *flags, exit_code=1).stdout.splitlines()


def change(column, new, nth=0):
    def apply(records):
        record = [r for r in records if r["episode_id"] == TARGET][nth]
        record[column] = new(record[column]) if callable(new) else new

    return apply


def remove(count):
    def apply(records):
        for record in [r for r in records if r["episode_id"] == TARGET][:count]:
            records.remove(record)

    return apply


def duplicate(records):
    records.append(next(record for record in records if record["episode_id"] == TARGET))
    records.sort(key=lambda record: record["episode_id"])


def test_a_sound_dataset_passes(tiny_dataset):
    assert "all 48 episodes pass" in gtns("verify", tiny_dataset, "--workers", 1).stdout


@pytest.mark.parametrize(
    ("table", "tamper", "fault"),
    [
        ("trajectories", change("x", lambda x: x + 0.01, 13), "at 1.3 s, but its controls lead to"),
        ("trajectories", change("y", 1e-4, 13), "its path on the roadmap has"),
        ("trajectories", change("speed", float("nan"), 5), "speed = nan"),
        ("trajectories", change("acceleration", lambda a: a + 0.5, 3), "its controls lead to"),
        ("trajectories", change("steering_rate", 50.0, 3), "its limit is 2"),
        ("trajectories", change("time", 0.25, 2), "one every 0.1 s"),
        ("trajectories", remove(1), "trajectory rows"),
        ("trajectories", remove(999), "trajectories of the cars []"),
        ("transitions", change("action", lambda action: int(not action), 1), "car 0's action"),
        ("transitions", change("action", 10**12), "can't be replayed"),
        ("transitions", change("reward", 0.0, 1), "car 0's reward at step 1"),
        ("transitions", change("observation", lambda o: [o[0] + 0.01, *o[1:]]), "observation at step 0"),
        ("transitions", change("action_mask", lambda mask: [not m for m in mask]), "action_mask at step 0"),
        ("transitions", change("terminated", True), "terminated at step 0"),
        ("transitions", remove(999), "don't drive its path"),
        ("episodes", change("costs", lambda costs: [costs[0] + 1e-4, costs[1]]), "costs is"),
        ("episodes", change("costs", [None, 1.0]), "null in costs"),
        ("episodes", change("global_cost", 1.0), "global_cost is 1.0"),
        ("episodes", change("lower_bound", 0.0), "lower_bound is 0.0"),
        ("episodes", change("arrival_steps", [1, 1]), "arrival_steps is"),
        ("episodes", change("behaviour", "reckless"), "behaviour is 'reckless'"),
        ("episodes", change("split", lambda split: "test" if split == "train" else "train"), "split is"),
        ("episodes", change("alpha", 0.7), "alpha is 0.7"),
        ("episodes", change("seed", 3), "seed is 3"),
        ("episodes", change("status", "great"), "no status"),
        ("episodes", change("status", "infeasible"), "global_cost is"),
        ("episodes", change("status", "equilibrium"), "proven at step 0 has True"),
        ("episodes", change("paths", lambda paths: [paths[0][:-1], paths[1]]), "short of its goal"),
        ("episodes", change("paths", [[10**6], []]), "not a plan of its game"),
        ("episodes", remove(1), "missing from the episodes table"),
        ("episodes", duplicate, "in the episodes table 2 times"),
    ],
)
def test_a_wrong_row_is_blamed_on_its_episode_though_the_checksums_agree(dataset_copy, table, tamper, fault):
    rewrite(dataset_copy, table, tamper)
    found = faults(dataset_copy)
    assert fault in found[0]
    assert all(line.startswith(f"episode {TARGET} (crossing, seed 0): ") for line in found)


@pytest.mark.parametrize(
    ("damage", "fault"),
    [
        (lambda path: path.unlink(), "is missing"),
        (lambda path: path.write_bytes(path.read_bytes()[:-100]), "bytes, not the"),
        (
            lambda path: path.write_bytes(path.read_bytes()[:200].ljust(400) + path.read_bytes()[400:]),
            "changed",
        ),
    ],
)
def test_a_damaged_shard_is_named_with_its_episodes(dataset_copy, damage, fault):
    damage(shard := min((dataset_copy / "trajectories").iterdir()))
    first = faults(dataset_copy)[0]
    assert first.startswith("episodes 0 to ") and f"trajectories/{shard.name}" in first and fault in first


def test_rows_that_no_episode_accounts_for_are_found(dataset_copy):
    shutil.copy(min((dataset_copy / "episodes").iterdir()), dataset_copy / "episodes" / "copy.parquet")
    rewrite(dataset_copy, "transitions", lambda records: records.append(records[0] | {"episode_id": 99}))
    stray_file, stray_rows = faults(dataset_copy, "--quick")
    assert "copy.parquet is not in the manifest" in stray_file and "rows of episode 99" in stray_rows


def test_a_shard_that_left_the_manifest_too_is_still_missed(dataset_copy):
    edit_manifest(dataset_copy, lambda manifest: manifest["shards"].clear())
    assert faults(dataset_copy)[0].startswith("episodes 0 to 11: missing")


def test_a_changed_road_is_found(dataset_copy):
    edit_manifest(dataset_copy, lambda m: m["scenarios"][0]["definition"]["lattice"].update(speeds=[1, 2]))
    assert "builds other roadmaps" in faults(dataset_copy)[0]


@pytest.mark.parametrize("key", ["kind", "behaviour"])
def test_code_named_in_a_manifest_is_not_run(dataset_copy, tmp_path, monkeypatch, key):
    (tmp_path / "named_in_manifest.py").write_text("def run(*arguments): ...")
    monkeypatch.syspath_prepend(tmp_path)
    edit_manifest(
        dataset_copy, lambda m: m["scenarios"][0]["definition"].update({key: "named_in_manifest:run"})
    )
    assert f"Unknown {key}" in gtns("verify", dataset_copy, exit_code=1).stderr
    assert "named_in_manifest" not in sys.modules


def claimed(game, plan):
    """Another game's plan, labelled as this game's optimum with this game's true costs."""
    costs = path_costs(game, plan)
    total = sum(weight * cost for weight, cost in zip(game.weights, costs, strict=True))
    return replace(plan, costs=costs, global_cost=total, lower_bound=total)


@pytest.mark.parametrize(
    ("planner", "fault", "needs_search"),
    [
        (lambda game: claimed(game, solve(replace(game, proximity=50))), "is no equilibrium: car", False),
        (
            lambda game: claimed(game, solve(replace(game, weights=game.weights[::-1]))),
            "global_cost is",
            True,
        ),
        (lambda game: solve(replace(game, horizon=1)), "status is 'infeasible', but solving", True),
    ],
)
def test_a_faulty_planner_is_caught_though_all_its_rows_agree(
    tmp_path, monkeypatch, planner, fault, needs_search
):
    monkeypatch.setattr(writer, "solve", lambda game, **options: planner(game))
    generate(tmp_path / "out", save(tmp_path), "--alpha", "0,1", "--seeds", 6)
    monkeypatch.undo()
    assert fault in faults(tmp_path / "out")[0]
    gtns("verify", tmp_path / "out", "--quick", "--workers", 1, exit_code=0 if needs_search else 1)


def test_paths_that_collide_are_found(tmp_path, tiny_dataset):
    dataset_copy = shutil.copytree(tiny_dataset, tmp_path / "copy")

    def drive_alone(records):
        for record in records:
            if record["scenario"] == "crossing":
                robots = load_scenario(CROSSING).game(seed=record["seed"]).robots
                record["paths"] = [solve(Game([robot], horizon=8)).paths[0] for robot in robots]

    rewrite(dataset_copy, "episodes", drive_alone)
    assert any("cars 0 and 1 collide at" in line for line in faults(dataset_copy))


def dragged():
    state, control = casadi.SX.sym("state", 5), casadi.SX.sym("control", 2)
    heading, speed = state[2], state[3]
    change = [speed * casadi.cos(heading), speed * casadi.sin(heading), state[4], control[0] - 0.1 * speed]
    return casadi.Function("dragged", [state, control], [casadi.vertcat(*change, control[1])])


def test_parking_robots_with_their_own_dynamics_verify_from_the_manifest_alone(tmp_path):
    changes = {
        "vehicle.dynamics": dragged(),
        "lattice.comfort": 0.3,
        "on_arrival": "park",
        "cars.*.goal.speed": 0,
    }
    write_dataset(tmp_path, Sweep(seeds=2, proximity="0,1"), [load_scenario(CROSSING, changes)], workers=1)
    assert set(rows(tmp_path)["episodes"]["status"].to_pylist()) == {"optimal"}
    gtns("verify", tmp_path, "--independent", "--workers", 1)


def test_a_roadmap_that_breaks_its_own_dynamics_is_not_trusted():
    scenario = load_scenario(CROSSING)
    roadmap, path = scenario.roadmaps[0], solve(scenario.game()).paths[0]
    samples = path_samples(roadmap, path)
    stored = dict(zip(STATE_COLUMNS + CONTROL_COLUMNS, samples.T, strict=True))
    stored["time"] = 0.1 * np.arange(len(samples))
    assert not list(check_trajectory(roadmap, path, stored))
    other = replace(roadmap, vehicle=replace(roadmap.vehicle, dynamics=dragged()))
    assert "its controls lead to" in next(check_trajectory(other, path, stored))
