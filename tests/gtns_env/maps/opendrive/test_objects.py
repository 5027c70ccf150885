"""Which OpenDRIVE objects block a lane, and with what shape."""

import math

import numpy as np
import pytest
import shapely
from map_files import element, opendrive, read, road

BEND = '<arc curvature="0.02"/>'
SPAN = [(-2, -9), (2, -9), (2, 9), (-2, 9)]


def obstacles(folder, *things, shape="<line/>"):
    text = opendrive(road(1, shape=shape, more=element("objects", "".join(things))))
    lane_map, recording = read(folder, text)
    return [shapely.Polygon(each) for each in lane_map.obstacles], " ".join(recording.notes)


def thing(kind, inner="", **more):
    return element("object", inner, **{"id": 5, "type": kind, "s": 40, "t": 0} | more)


def local(corners, z=0, height=1, **more):
    return element(
        "outline", "".join(element("cornerLocal", u=u, v=v, z=z, height=height) for u, v in corners), **more
    )


def on_road(corners, dz=0, **more):
    return element(
        "outline", "".join(element("cornerRoad", s=s, t=t, dz=dz, height=1) for s, t in corners), **more
    )


def test_an_open_outline_is_a_thin_wall_that_follows_the_road(tmp_path):
    beside = thing("barrier", on_road([(0, -3.7), (40, -3.7), (80, -3.7)], closed="false"))
    assert not obstacles(tmp_path, beside, shape=BEND)[0]
    (across,), _ = obstacles(tmp_path, thing("barrier", local([(0, -3), (0, 3)])))
    assert across.bounds == pytest.approx((39.95, -3, 40.05, 3))


@pytest.mark.parametrize(
    ("inner", "more", "count"),
    [
        (local(SPAN), {}, 1),
        (local(SPAN, z=6), {}, 0),
        (local(SPAN, z=-6), {"zOffset": 6}, 1),
        (local(SPAN, z=-4, height=3), {}, 0),
        (on_road([(38, -9), (42, -9), (42, 9)], dz=6), {}, 0),
        (element("outlines", local(SPAN, z=6) + local([(0, 0), (1, 0), (1, 1)], height=6)), {}, 1),
        ("", {"length": 4, "width": 18, "height": 1, "zOffset": 3}, 0),
    ],
    ids=range(7),
)
def test_only_the_parts_at_a_cars_height_block_it(tmp_path, inner, more, count):
    assert len(obstacles(tmp_path, thing("building", inner, **more))[0]) == count


def test_a_road_inside_an_inner_outline_is_free(tmp_path):
    outer, inner = (np.array([(-50, -9), (50, -9), (50, 9), (-50, 9)]) * scale for scale in (1, 0.9))
    assert not obstacles(
        tmp_path, thing("building", element("outlines", local(outer) + local(inner, outer="false")))
    )[0]


@pytest.mark.parametrize("kind", ["trailer", "bike", "motorbike", "tram", "train", "pedestrian", "none"])
def test_a_solid_object_blocks_the_part_of_a_lane_that_it_covers(tmp_path, kind):
    (found,), _ = obstacles(tmp_path, thing(kind, t=-3.6, length=12, width=2.5, height=2))
    assert found.bounds == pytest.approx((34, -4.85, 46, -2.35))


@pytest.mark.parametrize(
    "unsure",
    [thing("tree", t=-5, radius=4, height=9), thing("none", length=2, width=2), thing("obstacle")],
    ids=range(3),
)
def test_what_reaches_into_a_lane_and_does_not_block_it_is_noted(tmp_path, unsure):
    found, notes = obstacles(tmp_path, unsure)
    assert not found and "object 5 on road 1" in notes


def test_each_copy_has_its_own_size_and_height(tmp_path):
    sizes = {"radiusStart": 0.2, "radiusEnd": 0.8, "zOffsetStart": 0, "zOffsetEnd": 3}
    found, _ = obstacles(tmp_path, thing("pole", element("repeat", s=10, length=60, distance=20, **sizes)))
    assert np.allclose(
        [each.bounds for each in found], [(x - r, -r, x + r, r) for x, r in ((10, 0.2), (30, 0.4), (50, 0.6))]
    )


def test_an_outline_in_road_coordinates_moves_with_each_copy(tmp_path):
    inner = element("repeat", s=40, length=20, distance=20) + on_road([(40, 0), (41, 0), (41, 1)])
    assert [each.bounds[0] for each in obstacles(tmp_path, thing("obstacle", inner))[0]] == [40, 60]


@pytest.mark.parametrize(("detached", "blocks"), [("false", False), ("true", True)])
def test_a_continuous_barrier_follows_a_tight_bend_unless_it_is_detached(tmp_path, detached, blocks):
    repeat = element("repeat", s=0, length=10 * math.pi / 2, distance=0, detachFromReferenceLine=detached)
    found, _ = obstacles(tmp_path, thing("barrier", repeat, t=-3.6), shape='<arc curvature="0.07"/>')
    assert bool(found) == blocks


@pytest.mark.parametrize(("t", "blocks"), [(0, True), (3.5, False)])
def test_a_thin_barrier_blocks_between_two_lanes_and_only_lines_the_roads_edge(tmp_path, t, blocks):
    rail = thing("barrier", element("repeat", s=0, length=80, distance=0), t=t)
    assert bool(obstacles(tmp_path, rail)[0]) == blocks


def test_an_object_past_the_end_of_its_road_is_not_on_it(tmp_path):
    assert not obstacles(tmp_path, thing("building", s=95, length=9, width=9, height=9))[0]
