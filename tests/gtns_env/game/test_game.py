import copy
import math
import pickle
from dataclasses import replace

import pytest

from gtns_env import Game, GtnsError, Roadmap, Robot, Scripted, solve
from gtns_env.game.paths import collisions, path_costs

POINTS = [[0, 0], [1, 0], [2, 0]]
LINE = Roadmap.from_graph(POINTS, [[2, 1], [0, 1], [1, 2], [1, 0]], edge_costs=[4, 1, 2, 8])
ROBOT = Robot(LINE, 0, [2])


def test_costs_follow_their_edges_and_count_the_nearest_robot_present():
    beside = Roadmap.from_graph([[0, 2], [1, 1]], [[0, 1]])
    robots = [ROBOT, Robot(beside, 0, [1])]
    paths = [[0, 1, 2], [0, 1]]
    assert path_costs(Game(robots, proximity=3), paths) == [3 + 1.5 + 3, 1 + 1.5 + 3]
    parked = path_costs(Game(robots, proximity=3, on_arrival="park"), paths)
    assert parked == pytest.approx([7.5 + 3 / math.sqrt(2), 5.5])


def test_a_swap_collides_between_vertices():
    game = Game([Robot(LINE, 0, [1]), Robot(LINE, 1, [0])])
    assert collisions(game, [[0, 1], [1, 0]]) == [(0.25, (0, 1))]


def test_a_roadmap_stays_read_only_and_the_same_through_copies():
    for twin in (LINE, copy.deepcopy(LINE), pickle.loads(pickle.dumps(LINE))):
        assert twin.content_hash == LINE.content_hash
        with pytest.raises(ValueError, match="read-only"):
            twin.states[0, 0] = 1
    assert Roadmap.from_graph(POINTS, LINE.edges).content_hash != LINE.content_hash


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Roadmap.from_graph(POINTS, [[0, 3]]), "names no vertex"),
        (lambda: Roadmap.from_graph(POINTS, [[0, 1], [0, 1]]), "given twice"),
        (lambda: Roadmap.from_graph([[0, math.nan]], []), "finite"),
        (lambda: Roadmap.from_graph([[0, 0], [1]], []), "positions"),
        (lambda: Roadmap.from_graph(POINTS, [[0, 1]], radius=-1), "radius"),
        (lambda: Roadmap.from_graph(POINTS, [[0, 1]], edge_costs=[-1]), "edge_costs"),
        (lambda: Robot(LINE, 3, [0]), "start"),
        (lambda: Robot(LINE, 0, []), "goals"),
        (lambda: Robot(LINE, 0, 2), "goals"),
        (lambda: Game([]), "1 to 64"),
        (lambda: Game([ROBOT] * 65), "1 to 64"),
        (lambda: Game([ROBOT], weights=[0]), "all 0"),
        (lambda: Game([ROBOT], weights=[1, 1]), "2 weights for 1"),
        (lambda: Game([ROBOT], weights=[-1]), "weight"),
        (lambda: Game([ROBOT], proximity=math.nan), "proximity"),
        (lambda: Game([ROBOT], horizon=5001), "horizon"),
        (lambda: Game([ROBOT], on_arrival="parked"), "Did you mean 'park'"),
        (lambda: Game([ROBOT, Robot(Roadmap.from_graph(POINTS, [], dt=2), 1, [1])]), "one dt"),
    ],
)
def test_bad_input_is_refused_by_name(build, message):
    with pytest.raises(GtnsError, match=message):
        build()


def test_a_robot_shows_its_tables_and_survives_copying():
    costs = [2.0] * len(LINE.edges)
    first = LINE.edges[0].tolist()
    robot = Robot(LINE, 0, [], costs, [math.inf, 1, 0], {(*first, 3), (*first, 1)}, caution=0.5)
    costs[0] = 9
    assert robot.edge_costs.tolist() == [2] * len(LINE.edges) and not robot.edge_costs.flags.writeable
    assert robot.closed == ((*first, 1), (*first, 3)) and ROBOT.closed == () and ROBOT.edge_costs is None
    assert copy.deepcopy(robot) == replace(robot) == robot != replace(robot, caution=1)
    assert robot != replace(robot, closed=()) and robot != replace(robot, terminal_costs=[0, 1, 0])
    game = Game([robot], horizon=4, scripted=[Scripted([0, 1], [[9, 9, 0]] * 2, radius=1)])
    assert solve(pickle.loads(pickle.dumps(game))) == solve(game)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: replace(ROBOT, edge_costs=[1]), "edge_costs must be"),
        (lambda: replace(ROBOT, edge_costs=[math.nan] * len(LINE.edges)), "edge_costs must be"),
        (lambda: replace(ROBOT, terminal_costs=[0, -1, 0]), "terminal_costs must be"),
        (lambda: replace(ROBOT, terminal_costs=[0, None, 0]), "math.inf to forbid"),
        (lambda: replace(ROBOT, closed=[(2, 0, 1)]), "no edge from 2 to 0"),
        (lambda: replace(ROBOT, closed=[(0, 1)]), "source, target, step"),
        (lambda: replace(ROBOT, closed=[(0, 1, -1)]), "source, target, step"),
        (lambda: replace(ROBOT, closed=None), "source, target, step"),
        (lambda: replace(ROBOT, caution=-1), "caution"),
        (lambda: Game([ROBOT], personal_space=0), "personal_space"),
        (lambda: Game([ROBOT], objective="fare"), "Did you mean 'fair'"),
        (lambda: Game([ROBOT], scripted=[[0, 1]]), "Scripted objects"),
        (lambda: Scripted([0, 0], [[0, 0, 0]] * 2, 1, 1), "rising"),
        (lambda: Scripted([0, 1], [[0, 0]] * 2, 1, 1), "2 poses"),
        (lambda: Scripted([0, 1], [[0, 0, 0]] * 2), "no body"),
        (
            lambda: solve(Game([ROBOT], proximity=1, personal_space=1), "lavalle_hutchinson"),
            "lavalle_hutchinson",
        ),
    ],
)
def test_mistakes_in_the_general_game_are_named(make, message):
    with pytest.raises(GtnsError, match=message):
        make()


def test_a_scripted_user_is_hit_at_a_corner_between_two_samples():
    still = Robot(Roadmap.from_graph([[0, 0]], [[0, 0]]), 0, [], terminal_costs=[0])
    dart = Scripted(
        [0, 0.41, 0.45, 0.49, 1], [[5, 0, 0], [5, 0, 0], [0.3, 0, 0], [5, 0, 0], [5, 0, 0]], radius=0.1
    )
    assert solve(Game([still], horizon=1, scripted=[dart])).status == "infeasible"
    assert solve(Game([still], horizon=1, scripted=[replace(dart, times=dart.times + 1)])).status == "optimal"
