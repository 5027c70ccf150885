"""The driving side, and the conversion of a raw map to a lane map."""

import numpy as np
import pytest
from tiny_lanes import crossing, raw_lane, raw_map

from gtns_env.base.errors import GtnsError
from gtns_env.maps.lane_map import LEFT
from gtns_env.maps.raw.conversion import to_lane_map
from gtns_env.maps.raw.driving_side import settle_driving_side
from gtns_env.maps.raw.raw_map import RawObstacle


@pytest.mark.parametrize(("oncoming_y", "keeps_left"), [(3.5, False), (-3.5, True)])
def test_oncoming_lanes_override_the_readers_guess_of_the_driving_side(oncoming_y, keeps_left):
    lanes = {1: raw_lane([(0, 0), (40, 0)]), 2: raw_lane([(40, oncoming_y), (0, oncoming_y)])}
    raw = raw_map(lanes, keeps_left=not keeps_left)
    settle_driving_side(raw)
    assert raw.keeps_left == keeps_left


def test_a_map_without_oncoming_lanes_keeps_the_readers_guess():
    raw = crossing(keeps_left=True)
    settle_driving_side(raw)
    assert raw.keeps_left and "no oncoming lane" in raw.notes[0]


@pytest.mark.parametrize(("bulge", "points"), [(0.01, 2), (0.5, 3)])
def test_borders_keep_only_the_points_that_shape_them(bulge, points):
    lane = raw_lane([(x, 0) for x in range(41)])
    lane.sides[LEFT].points[:, 1] += np.interp(range(41), [0, 20, 40], [0, bulge, 0])
    (lanelet,) = to_lane_map(raw_map({1: lane}))[0].lanelets
    assert len(lanelet.left.points) == points and not lanelet.heights


@pytest.mark.parametrize(("lifted", "limit"), [(False, 10.0), (True, None)])
def test_a_speed_limit_holds_downstream_until_it_is_lifted(lifted, limit):
    raw = crossing()
    raw.lanes[1].limit, raw.lanes[2].ends_limit = 10.0, lifted
    lanelets = to_lane_map(raw)[0].by_id
    assert (lanelets[3].speed_limit, lanelets[13].speed_limit) == (limit, None)


@pytest.mark.parametrize(
    ("y", "overhangs", "kept"), [(1, False, 1), (1.7, False, 0), (1, True, 0), (-1, True, 1)]
)
def test_only_obstacles_that_stand_in_a_lane_are_kept(y, overhangs, kept):
    outline = np.array([(10, y), (12, y), (12, y + 3), (10, y + 3)], float)
    raw = raw_map({1: raw_lane([(0, 0), (40, 0)])}, obstacles=[RawObstacle(outline, 0.0, overhangs)])
    assert len(to_lane_map(raw)[0].obstacles) == kept


def test_a_map_without_a_lane_for_cars_is_refused():
    with pytest.raises(GtnsError, match="none of its lanes is for cars"):
        to_lane_map(raw_map({1: raw_lane([(0, 0), (40, 0)], use="sidewalk")}))


def test_a_heap_of_lanes_is_refused():
    with pytest.raises(GtnsError, match="too many lanes lie on one another"):
        to_lane_map(raw_map({key: raw_lane([(0, 0), (40, 0)]) for key in range(200)}))
