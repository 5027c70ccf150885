import numpy as np
import pytest

from gtns_env.vehicles.idm import Idm, acceleration


def test_a_free_driver_speeds_up_to_its_wish():
    assert acceleration(Idm(), np.array([0.0, 10.0, 20.0]), 20.0) == pytest.approx([1.4, 1.3125, 0.0])


def test_a_follower_holds_its_speed_at_the_equilibrium_gap():
    gap = (2.0 + 15.0 * 1.2) / np.sqrt(1 - (15.0 / 30.0) ** 4)
    assert acceleration(Idm(), 15.0, 30.0, gap, 15.0) == pytest.approx(0.0)


def test_a_driver_stops_gently_at_its_least_gap_from_a_standing_car():
    speed, gap, hardest = 14.0, 120.0, 0.0
    for _ in range(600):
        change = acceleration(Idm(), speed, 14.0, gap)
        speed, hardest = max(speed + 0.1 * change, 0.0), min(hardest, change)
        gap -= 0.1 * speed
    assert (speed, gap) == pytest.approx((0.0, 2.0), abs=0.1)
    assert hardest > -2.0
