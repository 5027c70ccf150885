"""One faulty element is left out of a CommonRoad file, and what binds nobody is named."""

import pytest
from road_files import lanelet, problem, two_lanes, vehicle
from road_law import crossroads, extended, light, lit, sign, signed

SOUND = *two_lanes(), vehicle(11, 30, 0), problem(5, 0)
FAR = lanelet(7, [(0, 50), (60, 50)])


@pytest.mark.parametrize(
    ("faulty", "note"),
    [
        ('<lanelet id="7"/>', "lanelet 7: it has no <leftBound"),
        (FAR.replace('id="7"', 'id="1"'), "lanelet 1: an earlier <lanelet> has that id"),
        (FAR.replace("<x>", "<x>1,", 1), "lanelet 7: <x> is '1,"),
        (FAR.replace("<x>60", "<x>600000"), "lanelet 7: it is over 100,000 m long"),
        (FAR.replace("urban", "canal"), "lanelet 7: commonroad-io can't read it"),
        (vehicle(7, 60, 0).replace("<exact>6.0", "<exact>nan"), "dynamicObstacle 7: <exact> is 'nan'"),
        (vehicle(7, 60, 0).replace("<length>4.8", "<length>0"), "obstacle 7: length"),
        (vehicle(7, 60, 0).replace("dynamicObstacle", "obstacle"), "obstacle 7: it is not part of format"),
        (vehicle(7, 60, 0, kind="ufo"), "dynamicObstacle 7: commonroad-io can't read it"),
        (vehicle("car", 60, 0), "dynamicObstacle car: its id"),
        (problem(9, 0, key=7).replace("velocity>", "speed>"), "planningProblem 7: it has no <initialState/v"),
        (problem(9, 0, key=7, goal='<lanelet ref="8"/>'), "planningProblem 7: commonroad-io can't read it"),
        (light(7), "trafficLight 7: it has no <cycle"),
        (light(7, blue=5), "trafficLight 7: commonroad-io can't read it"),
    ],
    ids=range(14),
)
def test_one_faulty_element_is_left_out_and_named(read, faulty, note):
    (_, lane_map, recording), (_, sound_map, sound) = read(*SOUND, faulty), read(*SOUND)
    assert (lane_map, recording.users, recording.problems) == (sound_map, sound.users, sound.problems)
    (added,) = set(recording.notes) - set(sound.notes)
    assert added.startswith(f"Left out {note}")


@pytest.mark.parametrize("key", [10, 11, 14])
def test_a_junction_is_read_without_one_of_its_lanelets(read, key):
    by_id = read(*(crossroads() | {key: f'<lanelet id="{key}"/>'}).values())[0]
    assert len(by_id) == 19 and 31 in by_id[21].yields_to


def test_lights_and_signs_that_no_lanelet_refers_to_are_named(read):
    notes = " ".join(read(*two_lanes(), light(7, red=5), sign(8, "206"), sign(9, "101"))[2].notes)
    assert "refers to lights 7, so" in notes and "refers to signs 8, so" in notes


def test_of_lights_whose_cycles_do_not_fit_the_first_holds(read):
    own, other = two_lanes()
    by_id, _, recording = read(lit(own, 7, 8), other, light(7, red=500, green=501), light(8, red=997))
    (found,) = (each for each in recording.lights if each.id == by_id[1].stop_lines[0].light)
    assert found.phases == (("red", 50.0), ("green", 50.1))
    assert any("only the first holds: 7 with 8" in note for note in recording.notes)


@pytest.mark.parametrize(("plate", "limit"), [("1048-12", None), ("1010-51", None), ("1053-35", 10)])
def test_a_limit_for_lorries_does_not_bind_cars(read, plate, limit):
    below = f"<trafficSignElement><trafficSignID>{plate}</trafficSignID></trafficSignElement>"
    by_id, _, recording = read(signed(FAR, 8), extended(sign(8, "274", 10), below))
    assert by_id[7].speed_limit == limit
    assert any("MAX_SPEED that is not for cars" in note for note in recording.notes) == (limit is None)
