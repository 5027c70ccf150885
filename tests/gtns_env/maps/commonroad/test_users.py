import re

import numpy as np
import pytest
import shapely
from road_files import obstacle, problem, rectangle, two_lanes, vehicle

from gtns_env.maps.surface import road_of


def test_every_road_user_has_its_kind_size_and_whole_track(read):
    kinds = ["taxi", "bicycle", "pedestrian", "train"]
    users = [vehicle(11 + k, 10 * k, 1, kind=kind, time=5 * k) for k, kind in enumerate(kinds)]
    *_, recording = read(*two_lanes(), *users)
    assert [user.kind for user in recording.users] == ["car", "bicycle", "pedestrian", "other"]
    assert recording.users[1].track == ((0.5, 10, 1, 0, 6), (0.6, 11, 1, 0, 6))
    assert (recording.users[0].length, recording.users[0].width) == (4.8, 1.9) and not recording.problems


def test_each_problem_has_its_start_and_goal(read):
    *_, recording = read(*two_lanes(), problem(5, 0, goal='<lanelet ref="2"/>'), problem(9, 3, key=901))
    first, second = recording.problems
    assert first.start == (0, 5, 0, 0, 8) and shapely.Polygon(*first.goal).bounds == (0, 1.75, 130, 5.25)
    assert (second.id, second.goal) == (901, ())


def test_a_body_off_its_origin_is_tracked_by_its_centre(read):
    shapes = rectangle(4, 2, (2, 0.5)) + "<circle><radius>0.5</radius></circle>"
    (user,) = read(*two_lanes(), vehicle(11, 10, 0, np.pi / 2).replace(rectangle(4.8, 1.9), shapes))[2].users
    np.testing.assert_allclose([user.length, user.width, *user.track[0][1:3]], [4.5, 2, 9.5, 1.75])


@pytest.mark.parametrize("name", ["orientation", "velocity"])
def test_a_missing_heading_or_speed_comes_from_the_motion(read, name):
    text = re.sub(f"<{name}>.*?</{name}>", "", vehicle(11, 10, 0, 0.5, speed=10))
    np.testing.assert_allclose(
        np.array(read(*two_lanes(), text)[2].users[0].track)[:, 3:], [(0.5, 10)] * 2, 1e-3
    )


def test_sets_of_places_and_phantoms_are_noted(read):
    places = (f"<shape>{rectangle(9, 3, (10 + k, 0))}</shape><time><exact>{k}</exact></time>" for k in (1, 2))
    sets = f"<occupancySet>{''.join(f'<occupancy>{each}</occupancy>' for each in places)}</occupancySet>"
    predicted = re.sub("<trajectory>.*</trajectory>", sets, vehicle(11, 10, 0))
    *_, recording = read(*two_lanes(), predicted, f'<phantomObstacle id="12">{sets}</phantomObstacle>')
    np.testing.assert_allclose(recording.users[0].track[-1], (0.2, 12, 0, 0, 10), atol=1e-9)
    assert "11 have sets" in recording.notes[0] and "12 are phantoms" in recording.notes[1]


def test_obstacles_have_their_true_size_and_place(read):
    shapes = "<circle><radius>1.0</radius></circle>" + rectangle(4, 2, (10, 1))
    buildings = (
        f'<environmentObstacle id="{k}"><type>pillar</type><shape>{rectangle(2, 2, (90, k - 30))}</shape>'
        "</environmentObstacle>"
        for k in (30, 70)
    )
    parked, leaving = (
        vehicle(11, 30, 0, kind="parkedVehicle", last=(30, 0, 0)),
        vehicle(12, 9, 0, kind="parkedVehicle"),
    )
    _, lane_map, recording = read(*two_lanes(), obstacle(20, 60, 0, shapes), parked, leaving, *buildings)
    circle, *blocks = road_of(lane_map).obstacles
    assert circle.contains(shapely.Point(60, 0).buffer(0.999)) and circle.area < 3.3
    np.testing.assert_allclose(
        shapely.bounds(blocks), [(68, 0, 72, 2), (27.6, -0.95, 32.4, 0.95), (89, -1, 91, 1)]
    )
    assert [user.id for user in recording.users] == [12]
