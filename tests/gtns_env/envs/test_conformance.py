"""Every registered id against the libraries' own checks. Any warning fails."""

import subprocess
import sys
import warnings
from functools import partial

import gymnasium
import pettingzoo
import pytest
from circuits import OVAL
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test, render_test, seed_test
from pettingzoo.test.state_test import state_test as check_state

import gtns_env
from gtns_env.envs import viewer
from gtns_env.rendering.window import Window
from gtns_env.scenarios.catalogue import builtin_names

# Gymnasium remarks on every id that has a later version.
pytestmark = pytest.mark.filterwarnings("error", "ignore:.*gtns/Traffic-v0 is out of date")

GYMNASIUM_IDS = sorted(name for name in gymnasium.registry if name.startswith("gtns/"))
PETTINGZOO_IDS = sorted(name for name in pettingzoo.parallel_registry if name.startswith("gtns/"))
# PettingZoo remarks on any episode that lacks one of the possible agents, and a fixed roster lacks none.
FEWER_CARS = "No agents present but not all possible_agents"
MODES = ["discrete", "continuous"]


def small(name):
    """Two starts keep planning and the building of scenes short. These two have 2 and 3 cars."""
    brief = {"overrides": {"duration": 3}, "budget": 10**5, "starts": [0, 2]}
    if "circuit" in name.lower():
        return {"track": OVAL, "lidar": 4}
    return brief if "traffic" in name.lower() else {}


@pytest.fixture(autouse=True)
def unpaced_window(monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    monkeypatch.setattr(viewer, "SMOOTH_FPS", 1)
    show = Window.show
    monkeypatch.setattr(Window, "show", lambda window, frame, fps: show(window, frame, 0))


def test_every_builtin_scenario_has_an_id_in_each_registry():
    assert [f"gtns/{name}{'' if '-v' in name else '-v0'}" for name in builtin_names()] == PETTINGZOO_IDS
    assert set(PETTINGZOO_IDS) <= set(pettingzoo.aec_registry)
    assert sorted(gymnasium.spec(name).kwargs["scenario"] for name in GYMNASIUM_IDS) == list(builtin_names())
    assert "gtns/HighwayMerge-v0" in GYMNASIUM_IDS


def test_importing_the_package_registers_the_ids_and_loads_nothing_heavy():
    code = (
        "import sys, gymnasium, gtns_env; gymnasium.spec('gtns/Intersection-v0'); "
        "print([m for m in ('numba', 'casadi', 'pydantic', 'pyarrow', 'matplotlib') if m in sys.modules])"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert run.stdout.strip() == "[]"


@pytest.mark.slow
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("name", PETTINGZOO_IDS)
def test_pettingzoo_accepts_the_api_the_seeding_and_the_state(name, mode):
    options = {"action_mode": mode} | small(name)
    aec, parallel = (partial(pettingzoo.make, api, name, **options) for api in ("aec", "parallel"))
    api_test(aec(), num_cycles=30)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore" if small(name) else "error", FEWER_CARS)
        parallel_api_test(parallel())
    parallel_api_test(parallel(fixed_roster=True))
    seed_test(aec)
    parallel_seed_test(parallel)
    check_state(aec(), parallel())


@pytest.mark.slow
@pytest.mark.parametrize("name", PETTINGZOO_IDS)
def test_pettingzoo_accepts_the_rendering(name):
    render_test(partial(pettingzoo.make, "aec", name, **small(name)))


@pytest.mark.slow
@pytest.mark.parametrize("name", GYMNASIUM_IDS)
def test_gymnasium_accepts_the_environment(name):
    options = {"starts": [0, 1]} | small(name)
    check_env(gymnasium.make(name, **options).unwrapped)
    check_env(gymnasium.make(name, action_mode="continuous", **options).unwrapped, skip_render_check=True)


def test_the_turn_based_adapter_refuses_a_bad_action_in_its_own_turn():
    env = gtns_env.env("intersection")
    env.reset(seed=0)
    with pytest.raises(gtns_env.GtnsError, match="99 for car_0"):
        env.step(99)
    assert env.agent_selection == "car_0"


def test_the_turn_based_adapter_has_all_that_the_parallel_one_adds_to_pettingzoo():
    aec, parallel = gtns_env.env("intersection"), gtns_env.parallel_env("intersection")
    aec.reset(seed=3), parallel.reset(seed=3)
    ours = set(dir(parallel)) - {*dir(pettingzoo.ParallelEnv), *pettingzoo.ParallelEnv.__annotations__}
    assert [name for name in ours if name[0] != "_" and not hasattr(aec, name)] == []
    assert aec.game == parallel.game


@pytest.mark.parametrize(
    ("actions", "words"),
    [
        ([1, 1], "Give a dict"),
        (None, "Give a dict"),
        ({"car_0": 1}, "no action for car_1"),
        ({"car_0": 1, "car1": 1}, "Did you mean 'car_1'"),
        ({"car_0": 1, "car_1": 7}, "action 7 for car_1"),
    ],
)
def test_a_refused_step_names_the_car_and_changes_nothing(actions, words):
    env = gtns_env.parallel_env("intersection")
    env.reset(seed=0)
    before = env.state()
    with pytest.raises(gtns_env.GtnsError, match=words):
        env.step(actions)
    assert (env.state() == before).all()


def test_a_refused_batch_names_the_copy():
    envs = gtns_env.vector_env("intersection", 3, seat="all", action_mode="continuous")
    envs.reset(seed=0)
    actions = envs.action_space.sample()
    actions[2, 1, 0] = float("nan")
    with pytest.raises(gtns_env.GtnsError, match="car_1 in copy 2"):
        envs.step(actions)


def test_the_turn_based_adapter_gives_the_same_returns():
    env, totals = gtns_env.env("highway_merge", proximity=0.62), {}
    env.reset(seed=3)
    for agent in env.agent_iter():
        _, reward, terminated, truncated, _ = env.last()
        totals[agent] = totals.get(agent, 0.0) + reward
        env.step(None if terminated or truncated else env.expert_actions()[agent])
    costs = gtns_env.solve(env.unwrapped.game).costs
    assert [-totals[agent] for agent in env.possible_agents] == pytest.approx(costs, abs=1e-9)
