"""The joint metrics, on a crossing whose answers are known."""

import math

import numpy as np
import pytest

from gtns_env import GtnsError, pad_scenes, score_prediction

TIMES = np.arange(61) / 10


def crossing(east, north):
    """Two cars that start 20 m before a crossing, at these speeds."""
    zero = 0 * TIMES
    tracks = (
        [east * TIMES - 20, zero, zero, zero + east],
        [zero, north * TIMES - 20, zero + np.pi / 2, zero + north],
    )
    return np.transpose(tracks, (0, 2, 1))


SCENE = {
    "futures": np.array([crossing(10, 5), crossing(5, 10)]),
    "weights": np.array([0.75, 0.25]),
    "is_player": np.array([True, True]),
    "sizes": np.array([[4.5, 1.8]] * 2),
    "pairs": np.array([[0, 1]]),
    "first": np.array([[0], [1]]),
    "spots": np.zeros((2, 1, 2)),
}


def test_the_futures_themselves_score_perfectly():
    assert list(score_prediction(SCENE, SCENE["futures"]).values()) == [0, 0, 0, 0, 1]


def test_one_future_covers_half_the_orders_and_pays_by_the_others_weight():
    score = score_prediction(SCENE, SCENE["futures"][:1, :, :, :2])
    assert list(score.values()) == pytest.approx([0.25 * 5 * 3.05, 0.25 * 30, 0.25, 0, 0.5])


def test_errors_are_joint_so_each_car_cannot_pick_its_own_mode():
    score = score_prediction(SCENE, [crossing(10, 10), crossing(5, 5)])
    assert list(score.values()) == pytest.approx([2.5 * 3.05, 15, 0.5, 1, 0])


def test_an_order_is_covered_at_other_speeds_but_not_by_standing_or_far_away():
    assert score_prediction(SCENE, [crossing(6, 0), crossing(1, 14)])["order_coverage"] == 1
    assert score_prediction(SCENE, [crossing(0, 0)])["order_coverage"] == 0
    assert score_prediction(SCENE, SCENE["futures"] + [30, 30, 0, 0])["order_coverage"] == 0


def test_a_future_in_which_one_car_only_waits_still_has_its_order():
    waits = {"futures": np.array([crossing(10, 5), crossing(0, 10)]), "first": np.array([[0], [-1]])}
    scene = SCENE | waits | {"spots": np.array([[[0, 0]], [[np.nan] * 2]])}
    assert score_prediction(scene, [crossing(10, 5)])["order_coverage"] == 0.5


def test_a_short_prediction_is_scored_to_its_end_and_a_car_until_it_leaves():
    score = score_prediction(SCENE, [crossing(10, 5)[:, :11]])
    assert score["min_fde"] == pytest.approx(0.25 * 5) and math.isnan(score["order_coverage"])
    futures = SCENE["futures"].copy()
    futures[1, :, 41:] = np.nan
    assert score_prediction(SCENE | {"futures": futures}, futures[:1])["min_fde"] == pytest.approx(0.25 * 20)


def test_a_scripted_road_user_keeps_its_true_track_and_can_be_hit():
    scene = SCENE | {"futures": SCENE["futures"][[0, 0]], "is_player": np.array([True, False])}
    assert score_prediction(scene, [crossing(10, 0)[:1]])["min_ade"] == 0
    assert score_prediction(scene, [crossing(5, 0), crossing(10, 0)])["collision_rate"] == 0.5


@pytest.mark.parametrize(
    ("scene", "prediction", "cause"),
    [
        (SCENE, crossing(1, 1), r"Give \(modes, 2, 61"),
        (SCENE, [crossing(1, np.nan)], "has NaN"),
        (pad_scenes([SCENE]), SCENE["futures"], "not a batch"),
    ],
)
def test_a_mistake_is_named(scene, prediction, cause):
    with pytest.raises(GtnsError, match=cause):
        score_prediction(scene, prediction)
