"""Traffic, maps and mixes as one environment."""

import pickle

import numpy as np
import pytest
from episodes import PARKING, QUEUE, carry_on, expert, masked_random, plan_transitions, play, returns
from gymnasium.utils.env_checker import data_equivalence

from gtns_env import GtnsError, evaluate, load_scenario, parallel_env, single_env, solve, vector_env
from gtns_env.base.errors import SceneError
from gtns_env.scenarios.catalogue import fixed_names
from gtns_env.sim.actions import COMMON, _assigned

TRAFFIC = load_scenario("traffic", {"layout": "t_junction", "duration": 4, "budget": 10**5})
MIX = [QUEUE, "roundabout", PARKING]


def seeds_of(envs):
    return [scene.game().seed for scene in envs.scenes]


@pytest.fixture(scope="module")
def traffic():
    """It keeps its three scenes, which differ in their numbers of cars."""
    env = parallel_env(TRAFFIC, starts=range(3), alpha=0.8)
    assert len({len(env.reset(options={"start": seed})[0]) for seed in range(3)}) > 1
    return env


@pytest.mark.parametrize("name", fixed_names())
def test_a_common_action_is_the_scenarios_own_of_that_name(name):
    own, common = parallel_env(name), parallel_env(name, actions="common")
    assert common.action_names == COMMON.names and len(COMMON.names) == 41 and COMMON.names[4] == "keep"
    index, random = (
        np.array([COMMON.names.index(each) for each in own.action_names]),
        np.random.default_rng(0),
    )
    for seed in range(5):
        (_, infos), (_, theirs) = own.reset(seed=seed), common.reset(seed=seed)
        while own.agents:
            for agent in own.agents:
                legal = index[infos[agent]["action_mask"] > 0]
                assert sorted(legal) == np.flatnonzero(theirs[agent]["action_mask"]).tolist()
            actions = masked_random(random)(own, infos)
            *step, infos = own.step(actions)
            *same, theirs = common.step({agent: index[action] for agent, action in actions.items()})
            assert data_equivalence(step, same, exact=True)


def test_a_manoeuvre_outside_the_table_takes_a_free_action_and_too_many_are_refused():
    roadmap = load_scenario("racetrack_overtake").roadmaps[0]
    actions = _assigned(COMMON.manoeuvres, 3 * roadmap.manoeuvres, [roadmap])
    assert len(set(zip(roadmap.edges[:, 0], actions, strict=True))) == len(roadmap.edges)
    with pytest.raises(GtnsError, match="actions='own'"):
        _assigned(COMMON.manoeuvres[:3], roadmap.manoeuvres, [roadmap])


@pytest.mark.parametrize("seed", range(3))
def test_traffic_plays_each_scenes_game_and_datasets_hold_what_it_shows(traffic, seed):
    first, _ = traffic.reset(options={"start": seed})
    game, scene = traffic.game, traffic.scene
    assert scene == TRAFFIC.at(seed) and traffic.agents == traffic.possible_agents[: scene.num_cars]
    assert game.weights == pytest.approx(scene.weights(0.8)) and len(traffic.possible_agents) == 8
    steps, plan = carry_on(traffic, expert), solve(game, budget=10**5)
    assert returns(steps) == pytest.approx(-np.array(plan.costs), abs=1e-9)
    rows, seen = plan_transitions(scene, game, plan, seed), [first, *(step[0] for step in steps)]
    shown = [seen[step][f"car_{car}"] for car, step in zip(rows.car, rows.step, strict=True)]
    np.testing.assert_array_equal(rows.observation, shown)
    assert rows.action_mask.shape[1] == traffic.action_space("car_0").n == 41


def test_each_reset_has_a_new_scene_and_a_seed_fixes_them_all():
    env, scenes = single_env(TRAFFIC, overrides={"cars": 2, "duration": 2}), []
    for seed in (4, None, None, 4, None):
        env.reset(seed=seed)
        scenes.append(env.game.seed)
        assert len(env._simulator.pool.compiled) == 1
    assert scenes[0] == 4 and len(set(scenes)) == 3 and scenes[3:] == scenes[:2]


def test_copies_in_different_scenes_match_the_parallel_adapter_and_never_plan(traffic, monkeypatch):
    monkeypatch.setattr("gtns_env.agents.expert.expert.solve", None)
    envs, random = vector_env(TRAFFIC, 3, seat="all", pool=3, alpha=0.8), np.random.default_rng(0)
    steps, infos = [], envs.reset(seed=0)[1]
    assert seeds_of(envs) == [0, 1, 2]
    for _ in range(4):
        actions = (random.random(infos["action_mask"].shape) * infos["action_mask"]).argmax(axis=-1)
        *step, infos = envs.step(actions)
        steps.append((actions, *step))
    for copy in range(3):
        traffic.reset(options={"start": copy})
        cars = len(traffic.agents)
        assert not steps[0][1][copy, cars:].any() and steps[0][3][copy, cars:].all()
        for actions, *batch in steps:
            if traffic.agents:
                own = traffic.step(dict(zip(traffic.possible_agents, actions[copy], strict=True)))
                live = [traffic.possible_agents.index(agent) for agent in own[0]]
                for ours, theirs in zip(batch, own, strict=False):
                    np.testing.assert_array_equal(ours[copy, live], list(theirs.values()))


def test_a_pool_is_refreshed_oldest_first_while_episodes_play_on():
    envs = vector_env(TRAFFIC, 24, seat="all", pool=2, overrides={"cars": 2, "duration": 2})
    keep = np.full((24, 2), 4)
    envs.reset(seed=10)
    envs.refresh_pool(1)
    envs.step(keep)
    assert set(seeds_of(envs)) == {10, 11}
    twin = pickle.loads(pickle.dumps(envs))
    for _ in range(2):
        np.testing.assert_array_equal(twin.step(keep)[0], envs.step(keep)[0])
    assert set(seeds_of(envs)) == {11, 12} and len(envs._simulator.pool.compiled) == 2


def test_a_seed_that_has_no_scene_is_passed_over_unless_it_was_asked_for(monkeypatch):
    varying, at = load_scenario(TRAFFIC, {"cars": 2, "duration": 2}), type(TRAFFIC).at

    def failing(scenario, seed):
        if seed == 5:
            raise SceneError("no room")
        return at(scenario, seed)

    monkeypatch.setattr(type(TRAFFIC), "at", failing)
    envs = vector_env(varying, 1)
    envs.reset(seed=5)
    assert seeds_of(envs) == [5 + 2**31]
    with pytest.raises(GtnsError, match="no room"):
        parallel_env(varying).reset(seed=5)


@pytest.mark.parametrize("mode", ["discrete", "continuous"])
def test_a_mix_deals_seeds_to_its_scenarios_and_plays_each_by_its_own_rules(mode):
    env = parallel_env(MIX, action_mode=mode)
    for seed in range(3, 6):
        steps = play(env, expert, seed)
        assert env.scenario == load_scenario(MIX[seed % 3]) and env.game == env.scenario.game(seed=1)
        assert returns(steps) == pytest.approx(-np.array(solve(env.game).costs), abs=1e-9)
        assert all(env.observation_space(a).contains(seen) for step in steps for a, seen in step[0].items())
    assert len({env.reset() and env.scenario for _ in range(30)}) == 3


def test_a_fixed_roster_has_the_absent_cars_too():
    steps = play(parallel_env(MIX, fixed_roster=True), expert, seed=0)
    assert all(len(step[0]) == 4 and not step[0]["car_2"].any() and not step[1]["car_2"] for step in steps)
    assert [info["outcome"] for info in steps[-1][4].values()] == ["arrived", "arrived", "absent", "absent"]


@pytest.mark.parametrize("drivers", ["hold", "replan"])
def test_one_learner_in_each_copy_of_a_mix_earns_its_plans_cost(drivers):
    envs = vector_env(MIX, 3, seat=1, drivers=drivers, observations="basic")
    envs.reset(seed=0)
    costs, total, live = [solve(scene.game(seed=0)).costs[1] for scene in envs.scenes], 0.0, np.ones(3, bool)
    while live.any():
        _, rewards, terminated, _, _ = envs.step(envs.expert_actions())
        total, live = total + rewards * live, live & ~terminated
    assert -total == pytest.approx(costs, abs=1e-9)


def test_a_bad_action_in_one_scene_moves_no_copy_of_another():
    envs = vector_env(MIX, 3, seat="all")
    envs.reset(seed=0)
    before, actions = envs.state(), np.full((3, 4), 4)
    actions[2, 1] = 41
    with pytest.raises(GtnsError, match="car_1 in copy 2"):
        envs.step(actions)
    assert (envs.state() == before).all()


def test_evaluating_a_mix_leaves_absent_cars_out():
    result = evaluate(MIX, "expert", seeds=3)
    assert (
        result.scenarios == ("straight", "roundabout", "straight") and (result.reasons == "absent").sum() == 4
    )
    assert (result.arrival_rate, result.mean_regret) == (1, 0) and result.mean_return < 0


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: parallel_env([]), "empty list"),
        (lambda: parallel_env(MIX, actions="own"), "actions='common'"),
        (lambda: parallel_env(QUEUE, actions="comon"), "Did you mean 'common'"),
        (lambda: parallel_env(QUEUE, pool=4), "Use starts"),
        (lambda: parallel_env(TRAFFIC, pool=0), "pool must be"),
        (lambda: parallel_env(TRAFFIC, weights=[1, 1]), "cars=N"),
        (lambda: parallel_env(TRAFFIC, alpha=2), "from 0 to 1"),
        (lambda: parallel_env(TRAFFIC).refresh_pool(), "pool=N"),
        (lambda: parallel_env(TRAFFIC).game, "reset"),
        (lambda: single_env(TRAFFIC, seat=2), "every scene must have"),
    ],
)
def test_what_cannot_be_done_is_refused(make, words):
    with pytest.raises(GtnsError, match=words):
        make()
