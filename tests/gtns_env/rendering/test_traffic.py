"""What a driver would look for is in the picture, at its place and its time."""

import numpy as np
import pytest
from matplotlib.colors import to_rgb

from gtns_env.game.scripted import Scripted
from gtns_env.maps.lane_map import Border, Lanelet, LaneMap, StopLine
from gtns_env.maps.recording import Light
from gtns_env.maps.surface import road_of
from gtns_env.rendering import style
from gtns_env.rendering.frames import FrameRenderer
from gtns_env.rendering.scene import Scenery, View
from gtns_env.rendering.stills import trips_figure
from gtns_env.rendering.trajectories import Trajectory

BODY = np.array([1.3, 2.25, 0.8, 0.1])
LIGHT = Light(id=7, phases=(("red", 3.0), ("green", 5.0)))


def lane(key, y, left=None, right=None, **law):
    sides = {"left": (y + 1.75, left), "right": (y - 1.75, right)}
    borders = {name: Border(points=((0, at), (60, at)), **(own or {})) for name, (at, own) in sides.items()}
    return Lanelet(id=key, **borders, **law)


def scene_of(*lanelets, scripted=()):
    lane_map = LaneMap(lanelets=lanelets)
    return Scenery(road_of(lane_map), [BODY], [np.empty((0, 2))], False, scripted, lane_map, [LIGHT])


def line_at(x, control, light=None):
    return (StopLine(ends=((x, 1.75), (x, -1.75)), control=control, light=light),)


def seen(scene, colour, box, time=0.0):
    """How many pixels of a colour a frame has in a box (left, bottom, right, top) of the map."""
    renderer = FrameRenderer(scene, View(-5, -8, 65, 12))
    frame = renderer.draw([(3, 0, 0)], time=time)[::-1]
    (left, bottom), (right, top) = renderer._axes.transData.transform(np.reshape(box, (2, 2))).astype(int)
    return (np.abs(frame[bottom:top, left:right] - 255 * np.array(to_rgb(colour))).max(axis=2) < 6).sum()


def test_a_light_changes_with_time():
    scene, box = scene_of(lane(1, 0, stop_lines=line_at(40, "light", 7))), (39, -1, 41, 1)
    shown = [[seen(scene, style.LIGHTS[c], box, time) > 40 for c in ("red", "green")] for time in (2.9, 3.1)]
    assert shown == [[True, False], [False, True]]


def test_a_still_says_when_a_light_changes_and_what_the_signs_are():
    scene = scene_of(lane(1, 0, stop_lines=line_at(40, "light", 7) + line_at(25, "stop"), speed_limit=8.33))
    trip = Trajectory(np.array([0.0, 6.0]), np.array([[3.0, 0, 0, 8], [50, 0, 0, 8]]), arrived=False)
    figure = trips_figure(scene, [trip])
    assert {"red, green at 3 s", "STOP", "30"} <= {text.get_text() for text in figure.axes[0].texts}
    assert figure.axes[-1].lines[0].get_marker() == ">"


def test_a_scripted_user_is_white_and_there_only_during_its_track():
    scene = scene_of(lane(1, 0), scripted=[Scripted([1, 3], [(20, 0, 0), (40, 0, 0)], 4.5, 1.8)])
    places = {0.5: 20, 2: 30, 3.5: 40}
    shown = [seen(scene, style.PAPER, (x - 2, -0.7, x, 0.7), time) > 200 for time, x in places.items()]
    assert shown == [False, True, False]


@pytest.mark.parametrize("use", ["bus", "bicycle", "sidewalk", "restricted"])
def test_a_closed_lane_is_drawn_and_is_not_asphalt(use):
    scene, box = scene_of(lane(1, 0), lane(2, 3.5, use=use)), (20, 2.5, 30, 4.5)
    assert seen(scene, style.CLOSED_LANES[use][0], box) > 10 * seen(scene, style.ASPHALT, box)


def test_a_one_sided_line_has_dashes_on_the_side_that_may_cross():
    dashed, solid = {"paint": "dashed", "crossable": True, "neighbour": 2}, {"paint": "solid", "neighbour": 1}
    scene = scene_of(lane(1, 0, left=dashed), lane(2, 3.5, right=solid))
    below, above = (seen(scene, style.PAINT, (15, y, 55, y + 0.5)) for y in (1.1, 1.95))
    assert below > 100 and above == 0
