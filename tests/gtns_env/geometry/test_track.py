import json
import pickle

import numpy as np
import pytest

from gtns_env import GtnsError, Track

ANGLES = np.linspace(0, 2 * np.pi, 60, endpoint=False)
CIRCLE = Track(5 * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)]), 1.0, 0.5, closed=True)
EIGHT = Track(np.column_stack([12 * np.cos(ANGLES), 5 * np.sin(2 * ANGLES)]), 1.0, 1.0, closed=True)


def test_a_circle_has_its_length_curvature_and_area():
    assert CIRCLE.length == pytest.approx(10 * np.pi, rel=1e-4)
    assert CIRCLE.curvature([0, 7, 40]) == pytest.approx(0.2, rel=1e-2)
    assert CIRCLE.road.area.area == pytest.approx(np.pi * (5.5**2 - 4**2), rel=1e-2)
    assert CIRCLE.pose(0, 1.0) == pytest.approx([4, 0, np.pi / 2], abs=1e-4)


def test_a_second_lap_repeats_the_first_with_the_heading_a_turn_on():
    assert CIRCLE.pose(3 + CIRCLE.length) - CIRCLE.pose(3) == pytest.approx([0, 0, 2 * np.pi], abs=1e-9)


def test_a_repeated_first_point_changes_nothing():
    repeated = Track(np.vstack([CIRCLE.centre, CIRCLE.centre[:1]]), 1.0, 0.5, closed=True)
    assert repeated.to_dict() == CIRCLE.to_dict()


def test_projection_undoes_pose():
    progress, offset = np.random.default_rng(0).uniform([0.1, -0.5], [31, 1], (100, 2)).T
    found = CIRCLE.project(CIRCLE.pose(progress, offset)[:, :2])
    assert np.array(found) == pytest.approx(np.array([progress, offset]), abs=1e-3)


def test_an_inner_edge_that_folds_leaves_no_hole_in_the_road():
    x = np.linspace(-3, 3, 61)
    hairpin = Track(np.column_stack([x, x**2]), 1.1, 1.1)
    assert np.abs(hairpin.curvature(hairpin.length / 2, 0.1)) > 1 / 1.1
    assert not hairpin.road.area.interiors
    progress = np.linspace(0.01, hairpin.length - 0.01, 200)[:, None]
    assert hairpin.road.contains(hairpin.pose(progress, np.linspace(-1.08, 1.08, 9))[..., :2]).all()


def test_a_track_survives_json_and_pickle():
    for copy in Track(**json.loads(json.dumps(EIGHT.to_dict()))), pickle.loads(pickle.dumps(EIGHT)):
        assert np.array_equal(copy.pose(ANGLES), EIGHT.pose(ANGLES))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([[0, 0], [0, 0]], 1, 1), "two different points"),
        (([[0, 0], [1, 0]], 1, 1, True), "three"),
        (([[0, 0], [1, np.inf]], 1, 1), "finite"),
        (([[0, 0], [1, 0]], [1, 1, 1], 1), "one for each point"),
        (([[0, 0], [1, 0]], 1, -1), "right width"),
        (([[0, 0], [1, 0]], 0, 0), "no width"),
    ],
)
def test_bad_tracks_are_refused(arguments, words):
    with pytest.raises(GtnsError, match=words):
        Track(*arguments)
