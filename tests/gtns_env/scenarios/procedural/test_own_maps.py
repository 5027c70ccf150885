"""Sampled traffic on a user's map."""

import numpy as np
import pytest
from road_files import commonroad_text, problem, saved
from road_law import crossroads

from gtns_env import GtnsError, load_scenario


def lane(key, start, end, successors=(), height=0.0):
    line, left = np.linspace(start, end, 5), 1.75j * (end - start) / abs(end - start)
    sides = [{"points": np.column_stack([n.real, n.imag])} for n in (line + left, line - left)]
    return {"id": key, "left": sides[0], "right": sides[1], "successors": successors, "heights": [height] * 5}


def on(*lanelets, **keys):
    return load_scenario({"kind": "traffic", "lane_map": {"lanelets": lanelets}, **keys})


def test_roads_that_cross_on_a_bridge_do_not_meet():
    flat, bridge = (on(lane(1, -200, 200), lane(2, -200j, 200j, height=h), cars=2) for h in (0.0, 6.0))
    for seed in range(4):
        assert flat.at(seed).layout == "junction" and len(flat.at(seed).lane_map.lanelets) == 2
        assert bridge.at(seed).layout == "stretch" and len(bridge.at(seed).lane_map.lanelets) == 1


def test_a_scene_keeps_only_the_part_of_a_town_that_it_can_touch(lawful):
    street = [lane(k, 100 * k, 100 * k + 100, [k + 1] * (k < 79)) for k in range(80)]
    across = [lane(100 + k, x - 200j, x + 200j) for k, x in enumerate((1050, 3050, 6050))]
    town = on(*street, *across, cars=3)
    assert len({town.at(seed).road_id for seed in range(12)}) == 3
    assert all(len(town.at(seed).lane_map.lanelets) < 12 for seed in range(12))
    game, _ = lawful(town.at(0))
    # The cut is no edge of the map, so no car on the long street may be able to leave by it.
    along = [robot for robot in game.robots if abs(robot.roadmap.states[robot.start, 2]) < 0.1]
    assert along and not any(robot.goals for robot in along)


def test_a_red_light_beyond_the_junction_keeps_no_car_from_being_sent_to_it():
    line = {"ends": [(60, -2), (60, 2)], "control": "light", "light": 1}
    red = [{"id": 1, "phases": [("red", 10)]}]
    town = on(lane(1, -200, 200) | {"stop_lines": [line]}, lane(2, -200j, 200j), lights=red, cars=2)
    assert len(town.at(0).car_kinds) == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lanelets", "keys", "cause"),
    [
        ([lane(1, -80, 60), lane(2, -80j, 60j)], {"cars": 32}, "32 don't fit"),
        ([lane(1, -80, 80) | {"use": "bus"}], {}, "no lane that is open"),
        ([lane(1, -80, 80)], {"layout": "on_ramp"}, "Remove the layout"),
    ],
)
def test_what_a_map_has_no_room_for_is_refused(lanelets, keys, cause):
    with pytest.raises(GtnsError, match=cause):
        on(*lanelets, **keys).game(seed=0)


def test_a_commonroad_map_gets_sampled_traffic_if_it_is_empty_or_asked_to(tmp_path, lawful):
    pytest.importorskip("commonroad")
    empty = saved(tmp_path, commonroad_text(*crossroads().values()), "empty.xml")
    lawful(load_scenario(empty, {"cars": 2}).at(0))
    busy = saved(tmp_path, commonroad_text(*crossroads().values(), problem(-50, -1.75)), "busy.xml")
    assert not load_scenario(busy).varies and load_scenario(busy, {"kind": "traffic"}).varies
