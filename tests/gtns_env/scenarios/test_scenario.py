import copy
import dataclasses
import json
import math
import pickle
import tomllib

import casadi
import numpy as np
import pytest
import shapely
from small_scenarios import CORRIDOR, bend

from gtns_env import GridLattice, Lane, Road, Scenario, Vehicle, grid_roadmap, load_scenario, solve
from gtns_env.scenarios.scenario import adopt_roadmaps
from gtns_env.scenarios.values import line_points


def start_states(game):
    return [robot.roadmap.states[robot.start, :4].tolist() for robot in game.robots]


def test_the_nominal_game_is_what_the_file_says(corridor):
    scenario = load_scenario(corridor)
    game = scenario.game()
    assert (scenario.name, game.horizon, game.weights, game.proximity) == ("corridor", 12, (0.5, 0.5), 0)
    assert start_states(game) == [[1, 0, 0, 1], [4, 0, 0, 1]]
    robot = game.robots[0]
    assert list(robot.goals) == np.flatnonzero(robot.roadmap.states[:, 0] >= 12).tolist()
    assert robot.roadmap is game.robots[1].roadmap
    assert scenario.notes == ()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_file_saved_on_windows_is_the_same_scenario(corridor, encoding):
    saved = corridor.with_name("corridor.TOML")
    plain = load_scenario(corridor)
    saved.write_bytes(CORRIDOR.replace("\n", "\r\n").encode(encoding))
    assert load_scenario(str(saved)) == plain


def test_a_dict_with_arrays_is_the_same_scenario_as_the_file(corridor):
    tables = tomllib.loads(CORRIDOR) | {"name": "corridor"}
    tables["lattice"]["speeds"] = np.arange(3)
    tables["road"]["lanes"][0]["centre"] = np.array([[0, 0], [16, 0]], np.float32)
    assert load_scenario(tables) == load_scenario(corridor)


def test_the_librarys_own_objects_stand_for_their_tables():
    yard = shapely.box(0, -1, 16, 3).difference(shapely.box(5, 1, 6, 2))
    road = Road(yard, obstacles=[shapely.box(8, 1, 9, 2)], lanes=[Lane([[0, 0], [16, 0]], 1)])
    vehicle = Vehicle.bicycle(length=0.9, clearance=0.1)
    lattice = GridLattice(spacing=0.5, headings=[0], speeds=[0, 1, 2], comfort=0.25)
    scenario = load_scenario(tomllib.loads(CORRIDOR) | {"road": road, "vehicle": vehicle, "lattice": lattice})
    assert scenario.road.free.equals(road.free)
    assert scenario.roadmaps[0].vehicle == vehicle
    assert scenario.roadmaps[0].content_hash == grid_roadmap(road, vehicle, lattice).content_hash


@pytest.mark.parametrize(
    ("weight", "expected"),
    [("alpha", 0.25), ("1-alpha", 0.75), ("1 \u2013 alpha", 0.75), (3, 3), ([2, 6], 3)],
)
def test_alpha_maps_to_weights(corridor, weight, expected):
    assert load_scenario(corridor, {"cars.0.weight": weight}).game(alpha=0.25).weights == (expected, 0.75)


def test_overrides_change_a_copy(corridor):
    original = load_scenario(corridor)
    changed = load_scenario(original, {"cars.*.start.speed": 2, "cars[1].start.x": 5, "proximity": 1})
    assert start_states(changed.game()) == [[1, 0, 0, 2], [5, 0, 0, 2]]
    assert changed.game().proximity == 1
    assert original == load_scenario(corridor) != changed


def test_without_a_horizon_the_longest_trip_has_room_to_be_held_up(corridor):
    assert load_scenario(corridor, {"horizon": None}).horizon == 6 + 4


def test_a_car_has_its_own_vehicle_and_lattice_over_the_shared_ones(corridor):
    changes = {"vehicle.clearance": 0.1, "cars.1.vehicle.length": 1, "cars.1.lattice.speeds": [0, 1]}
    roadmaps = load_scenario(corridor, changes).roadmaps
    found = [(r.vehicle.clearance, r.vehicle.length, r.states[:, 3].max()) for r in roadmaps]
    assert found == [(0.1, 0.7, 2), (0.1, 1, 1)]


def test_a_start_between_vertices_is_moved_and_the_move_is_noted(corridor):
    scenario = load_scenario(corridor, {"cars.0.start.x": 1.4})
    assert start_states(scenario.game())[0] == [1.5, 0, 0, 1]
    assert len(scenario.notes) == 1 and "Car 0" in scenario.notes[0] and "x = 1.5" in scenario.notes[0]


def test_a_start_without_a_heading_follows_its_lane():
    assert start_states(load_scenario("intersection").game())[1][2] == pytest.approx(math.pi / 2)


def test_a_car_on_a_track_starts_and_arrives_by_progress():
    scenario = load_scenario(bend())
    game = scenario.game()
    path, roadmap = solve(game).paths[0], scenario.roadmaps[0]
    assert scenario.track.length == pytest.approx(8 + 1.5 * math.pi, abs=0.01)
    assert roadmap.progress[path[0]] == 1 and roadmap.progress[path[-2]] < 9 <= roadmap.progress[path[-1]]
    assert sorted(roadmap.progress[scenario.starts.vertices[:, 0]]) == [1, 1.5, 2]
    assert load_scenario(bend() | {"track": scenario.track}).track.length == scenario.track.length


@pytest.mark.parametrize(("radius", "centre"), [(2, (0, 2)), (-2, (2, 0))])
def test_an_arc_turns_left_when_its_radius_is_positive(radius, centre):
    points = line_points([(0, 0), (2, 2, radius)])
    assert len(points) > 10 and np.hypot(*(points - centre).T) == pytest.approx(2)


def test_users_dynamics_shape_the_roadmap_and_survive_json(corridor):
    state, control = casadi.SX.sym("state", 5), casadi.SX.sym("control", 2)
    heading, speed, turn_rate = state[2], state[3], state[4]
    rates = speed * casadi.cos(heading), speed * casadi.sin(heading), turn_rate, control[0] - 0.2 * speed
    with_drag = casadi.Function("with_drag", [state, control], [casadi.vertcat(*rates, control[1])])
    scenario = load_scenario(corridor, {"vehicle.dynamics": with_drag, "lattice.comfort": 0.3})
    stored = Scenario.from_dict(json.loads(json.dumps(scenario.to_dict())))
    assert stored == scenario
    roadmap = stored._source.build_scene().roadmaps[0]
    cruising = (roadmap.states[roadmap.edges, 3] == 2).all(axis=1)
    assert roadmap.controls[cruising, :, 0].mean() == pytest.approx(0.4, abs=0.01)
    assert solve(stored.game()).status == "optimal"


def test_copies_are_equal_and_share_their_roadmaps(corridor):
    scenario = load_scenario(corridor)
    corridor.unlink()
    for other in (
        pickle.loads(pickle.dumps(scenario)),
        copy.deepcopy(scenario),
        load_scenario(scenario.to_dict()),
    ):
        assert other == scenario and hash(other) == hash(scenario)
        assert other.game(seed=3) == scenario.game(seed=3)


def test_a_scenario_cannot_be_changed(corridor):
    scenario = load_scenario(corridor)
    scenario.to_dict()["cars"].clear()
    assert len(scenario.to_dict()["cars"]) == 2
    with pytest.raises(dataclasses.FrozenInstanceError):
        scenario.horizon = 3
    with pytest.raises(ValueError, match="read-only"):
        scenario.starts.vertices[0] = 0


def test_adopted_roadmaps_are_used_in_place_of_building(corridor):
    sent = pickle.loads(pickle.dumps(load_scenario(corridor).roadmaps))
    scenario = load_scenario(corridor, {"name": "on a worker"})
    adopt_roadmaps(scenario, sent)
    assert scenario.game().robots[0].roadmap is sent[0]
