import json

import numpy as np
import pytest
import shapely

from gtns_env import GtnsError, Lane, Road

EAST, WEST = Lane([[-9, -0.5], [9, -0.5]], 1), Lane([[9, 0.5], [-9, 0.5]], 1)
BLOCK = [[3, -0.2], [4, -0.2], [4, 0.2], [3, 0.2]]


def test_walls_are_the_boundary_of_the_road_and_its_obstacles():
    road = Road.from_lanes([EAST, WEST], obstacles=[BLOCK])
    lengths = np.hypot(*(road.walls[:, 2:] - road.walls[:, :2]).T)
    assert sorted(lengths) == pytest.approx([0.4, 0.4, 1, 1, 2, 2, 18, 18])
    assert road.contains([[0, 0], [3.5, 0], [0, 1.1]]).tolist() == [True, False, False]


@pytest.mark.parametrize("angle", [0.3, 0.7, 2.0])
def test_slanting_lanes_side_by_side_have_no_wall_between_them(angle):
    along, across = np.array([np.cos(angle), np.sin(angle)]), np.array([-np.sin(angle), np.cos(angle)])
    road = Road.from_lanes([Lane([k * 0.3 * across, k * 0.3 * across + 10 * along], 0.3) for k in range(3)])
    assert road.free.length == pytest.approx(2 * 10 + 2 * 0.9, abs=1e-3)


def test_dashes_divide_neighbouring_lanes_but_not_a_junction():
    road = Road.from_lanes([EAST, WEST, Lane([[0, -9], [0, 9]], 2)])
    dashes = shapely.MultiLineString([mark.points for mark in road.marks])
    assert dashes.length == pytest.approx(16, abs=0.1)
    assert dashes.distance(shapely.Point(0, 0)) > 0.9


def test_a_lane_gives_the_distance_and_heading_of_its_nearest_piece():
    distance, heading = Lane([[0, 0], [4, 0], [4, 4]], 1).locate(np.array([[1, 0.3], [4.2, 3]]))
    assert distance == pytest.approx([0.3, 0.2])
    assert heading == pytest.approx([0, np.pi / 2])


def test_a_hole_is_part_of_what_identifies_a_road():
    ring = shapely.Point(0, 0).buffer(9).difference(shapely.Point(0, 5).buffer(1))
    road = Road(ring, [BLOCK], [EAST])
    filled = Road(shapely.Polygon(ring.exterior), [BLOCK], [EAST])
    assert json.dumps(road.to_dict()) != json.dumps(filled.to_dict())


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Road([[0, 0], [1, 1]]), "three or more corners"),
        (lambda: Road([[0, 0], [2, 2], [2, 0], [0, 1]]), "in order"),
        (lambda: Road([[0, 0], [1, np.nan], [1, 0]]), "finite"),
        (lambda: Road(BLOCK, [BLOCK]), "cover the whole road"),
        (lambda: Road.from_lanes([]), "polygon"),
        (lambda: Road.from_lanes([[[0, 0], [1, 0]]]), "Lane"),
        (lambda: Lane([[1, 1], [1, 1]], 1), "two different points"),
        (lambda: Lane([[0, 0], [1, 1]], 0), "width"),
    ],
)
def test_bad_geometry_is_refused(make, words):
    with pytest.raises(GtnsError, match=words):
        make()
