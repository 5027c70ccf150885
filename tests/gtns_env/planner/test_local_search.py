"""Finding before proving, on real traffic: what is claimed, what is spent, and what results depend on."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from gtns_env import Game, Roadmap, Robot, best_response, load_scenario, regret, solve
from gtns_env.game.paths import faults
from gtns_env.game.robot import robot_at
from gtns_env.planner.budget import DefaultBudget, new_meter
from gtns_env.planner.dynamics import take_response
from gtns_env.planner.expanded_game import empty_plan, expand_game, order_of
from gtns_env.planner.split.pairwise.local_search import LocalSearch


def without_tables(game):
    return pickle.loads(pickle.dumps(game))


def traffic(cars, layout, seed):
    return load_scenario("traffic", {"cars": cars, "layout": layout, "duration": 8}).at(seed)


def long_search(scene, proximity):
    """Return the costs of all equilibria that a long search finds, with another seed than the planner's."""
    games = [scene.game(alpha, proximity=proximity) for alpha in (0, 0.5, 1)]
    expanded = expand_game(games[0], new_meter(4_000_000))
    search = LocalSearch(expanded, [order_of(game, expanded) for game in games], seed=7)
    assert search.start(empty_plan(expanded))
    search.improve(100)
    return np.array([each.costs for each in search.found])


@pytest.mark.slow
def test_local_search_beats_no_optimal_plan_and_no_lower_bound():
    statuses, rivals = [], 0
    layouts = "crossroads", "t_junction", "roundabout", "on_ramp", "two_way_road", "signals"
    for seed, layout in enumerate(layouts * 2):
        scene, proximity = traffic(2 + seed % 7, layout, seed), (0.5, 1, 2)[seed % 3]
        found = long_search(scene, proximity)
        rivals += len(found)
        for low, high, plan in scene.equilibria(proximity):
            statuses.append(plan.status)
            assert (found @ scene.weights((low + high) / 2)).min() >= plan.lower_bound - 1e-8
            for weights in map(scene.weights, (low, high)) if plan.status == "optimal" else ():
                assert (found @ weights).min() >= np.dot(plan.costs, weights) - 1e-8
    assert min(statuses.count("optimal"), statuses.count("equilibrium")) >= 5 and rivals > 30


@pytest.mark.slow
def test_a_default_gives_up_a_proof_out_of_reach_and_a_stated_budget_is_spent_in_full():
    game = traffic(7, "crossroads", 1).game(0, proximity=2)
    default, stated = solve(game, budget=DefaultBudget(12_000_000)), solve(game, budget=12_000_000)
    assert default.status == stated.status == "equilibrium"
    assert default.work < 9_500_000 and stated.work >= 12_000_000
    assert default.lower_bound < stated.lower_bound < stated.global_cost


def test_all_alphas_share_twenty_small_budgets_for_a_first_equilibrium():
    scene = traffic(7, "crossroads", 1)
    game = scene.game(0.5, proximity=2)
    needed = solve(game, budget=DefaultBudget(0)).work
    assert solve(game, budget=needed // 10).status == "unknown"
    assert [piece.plan.status for piece in scene.equilibria(2, budget=needed // 200)] == ["unknown"]
    for _, _, plan in scene.equilibria(2, budget=needed // 10):
        assert plan.status == "equilibrium" and max(regret(game, plan.paths)) < 1e-9


def test_a_budget_is_stated_by_the_scenario_or_the_caller_even_if_it_equals_the_default():
    plain = load_scenario("traffic")
    default = plain.budget_for(None)
    assert default == 20_000_000 and isinstance(default, DefaultBudget)
    keyed = load_scenario("traffic", {"budget": 20_000_000})
    for stated in plain.budget_for(20_000_000), type(keyed).from_dict(keyed.to_dict()).budget_for(None):
        assert stated == default and not isinstance(stated, DefaultBudget)


def test_the_rest_of_a_game_has_one_plan_whatever_was_solved_before_and_in_any_thread():
    game = traffic(5, "t_junction", 2).game(0.3)
    paths = solve(game, budget=300_000).paths
    robots = [robot_at(game.robots[car], paths[car][1], 1) for car in (4, 1, 3, 0)]
    rest = replace(game, robots=robots, weights=(), horizon=game.horizon - 1, scripted=())
    after = solve(rest, budget=2_000_000)
    assert not faults(rest, after) and not any(regret(rest, after))
    assert solve(without_tables(rest), budget=2_000_000) == after
    with ThreadPoolExecutor(3) as threads:
        assert list(threads.map(lambda _: solve(rest, budget=2_000_000), range(3))) == [after] * 3


def test_a_best_response_visits_and_sweeps_only_what_is_under_its_cutoff():
    game = without_tables(traffic(3, "lane_drop", 0).game())
    expanded = expand_game(game, new_meter(10**9))
    cost = take_response(expanded, expanded.everything, empty_plan(expanded), 0)
    alone = replace(game, robots=game.robots[:1], weights=())
    assert cost == pytest.approx(best_response(alone, [[game.robots[0].start]], 0).cost)
    arcs, nodes = np.ptp(expanded.graph.first_arc[0]), np.ptp(expanded.graph.first_node[0])
    assert expanded.meter[0] < arcs / 10 and (expanded.closeness.zones.rows >= 0).sum() < nodes / 10


def test_an_infeasible_game_names_the_pair_or_the_robot_that_makes_it_so():
    cells = [(x, y) for y in (0, 1) for x in range(5)]
    edges = [
        (a, b)
        for a, p in enumerate(cells)
        for b, q in enumerate(cells)
        if np.abs(np.subtract(p, q)).sum() <= 1
    ]
    lower = [edge for edge in edges if max(edge) < 5]
    open_ground, corridor = (Roadmap.from_graph(cells, each, radius=0.4) for each in (edges, lower))
    bystander, east, west = Robot(open_ground, 7, [9]), Robot(corridor, 0, [4]), Robot(corridor, 4, [0])
    rules = {"proximity": 1, "horizon": 7, "personal_space": 1.0}
    for robots, conflict in [
        ([east, bystander, west], [0, 2]),
        ([east, bystander, bystander], [1, 2]),
        ([east, Robot(corridor, 2, [9])], [1]),
    ]:
        plan = solve(Game(robots, **rules))
        assert (plan.status, plan.conflict) == ("infeasible", conflict)
    assert solve(Game([east, bystander], **rules)).conflict == []


@pytest.mark.slow
def test_a_recording_with_a_pair_that_must_collide_is_infeasible(shared):
    pytest.importorskip("commonroad")
    game = load_scenario(shared / "recordings" / "ngsim" / "USA_US101-6_1_T-1.xml", {"cars": 40}).game()
    plan = solve(game)
    pair = replace(game, robots=[game.robots[car] for car in plan.conflict], weights=())
    assert (plan.status, len(plan.conflict)) == ("infeasible", 2)
    assert solve(pair, "joint", 10**8).status == "infeasible"
