from itertools import product

import numpy as np

from gtns_env import Roadmap, load_scenario
from gtns_env.scenes.starts import MAX_STARTS, UNREACHABLE, combine, shuffled_starts, steps_to_goal


def joint_start(scenario, seed):
    (x0, v0), (x1, _) = (r.roadmap.states[r.start, [0, 3]].tolist() for r in scenario.game(seed=seed).robots)
    return x0, v0, x1


def test_seeds_go_once_through_every_start_in_which_the_cars_are_apart(corridor):
    scenario = load_scenario(corridor)
    ranges = product([1, 1.5, 2, 2.5, 3], [1, 2], [3, 3.5, 4])
    expected = [(x0, v0, x1) for x0, v0, x1 in ranges if x1 - x0 > 0.7]
    assert len(scenario.starts) == len(expected)
    assert sorted(joint_start(scenario, seed) for seed in range(len(expected))) == expected
    assert joint_start(scenario, 2**70 * len(expected) + 5) == joint_start(scenario, np.int64(5))


def test_the_order_of_seeds_never_changes(corridor):
    assert [joint_start(load_scenario(corridor), seed) for seed in range(3)] == [
        (2.0, 2.0, 3.5),
        (2.0, 1.0, 3.5),
        (3.0, 1.0, 4.0),
    ]


def test_starts_too_far_from_the_goal_for_the_horizon_are_left_out(corridor):
    scenario = load_scenario(corridor, {"horizon": 5, "cars.0.start": {"x": 2, "y": 0, "speed": 2}})
    starts = {joint_start(scenario, seed)[:2] for seed in range(len(scenario.starts))}
    assert starts == {(2, 2), (2.5, 1), (2.5, 2), (3, 1), (3, 2)}


def test_rows_keep_their_goal_sets_and_the_nominal_row_is_found():
    starts = shuffled_starts(
        [[0, 1], [2, 3], [0, 1], [0, 1]], [[0, 0], [1, 1], [0, 0], [1, 0]], [[5], [7, 6]], 1
    )
    rows = np.hstack([starts.vertices, starts.goal_sets]).tolist()
    assert sorted(rows) == [[0, 1, 0, 0], [0, 1, 1, 0], [2, 3, 1, 1]]
    assert rows[starts.row(None)] == [2, 3, 1, 1]
    assert starts.goals[1].tolist() == [6, 7]


def test_a_vast_product_of_choices_is_sampled_the_same_way_each_time():
    choices = [np.arange(100) + 100 * car for car in range(12)]
    rows = combine(choices)
    assert len(rows) < MAX_STARTS and (rows == combine(choices)).all()
    assert [np.unique(column).tolist() for column in rows.T] == [own.tolist() for own in choices]


def test_steps_to_goal_follow_the_direction_of_edges():
    roadmap = Roadmap.from_graph([[k, 0] for k in range(5)], [[0, 1], [1, 2], [0, 2], [2, 3], [3, 4], [1, 1]])
    assert steps_to_goal(roadmap, (3,)).tolist() == [2, 2, 1, 0, UNREACHABLE]
