"""Each measure of the traffic survey sees the fault that it is there for."""

import numpy as np
import pytest

from gtns_env.maps.lane_map import LaneMap
from gtns_env.maps.recording import Light

TIMES = np.linspace(0, 10, 201)
ALONG = 10 + 10 * TIMES
OUT_AND_BACK = 3.5j * np.interp(TIMES, [0, 2, 4, 5, 7], [0, 0, 1, 1, 0])


@pytest.fixture
def measure(script):
    return script("traffic_measures")


@pytest.fixture
def car(measure):
    def moving(centres):
        velocities = np.gradient(centres + 0j, TIMES)
        return measure.Motion(centres + 0j, np.exp(1j * np.angle(velocities)), np.abs(velocities), 4.0, 1.8)

    return moving


def road(crossable=True, obstacles=(), **first):
    def border(y, neighbour=None):
        shared = {"neighbour": neighbour, "paint": "dashed", "crossable": crossable} if neighbour else {}
        return {"points": [(0, y), (200, y)], **shared}

    lanelets = [
        {"id": 1, "left": border(1.75, 2), "right": border(-1.75), **first},
        {"id": 2, "left": border(5.25), "right": border(1.75, 1)},
    ]
    return LaneMap.model_validate({"lanelets": lanelets, "obstacles": obstacles})


def line(control):
    return [{"ends": [(61, -1.75), (61, 1.75)], "control": control, "light": 1}]


def test_contact_and_leaving_the_road(measure, car):
    own, block = car(ALONG), [[(50, 0), (52, 0), (52, 1)]]
    assert [measure.collisions([own, car(ALONG + gap)], [], road()) for gap in (3.9, 4.1)] == [1, 0]
    assert measure.collisions([own], [car(40 + TIMES)], road(obstacles=block)) == 2
    assert [measure.off_road([car(ALONG - side)], road()) for side in (0.8j, 0.9j)] == [0, 1]


def test_breaches(measure, car):
    red, green = ([Light(id=1, phases=((colour, 9),))] for colour in ("red", "green"))
    stopping = car(np.interp(TIMES, [0, 4, 5, 10], [10, 58, 58, 100]))
    assert measure.breaches(car(ALONG), [1], road(speed_limit=9.9), []) == ["speed limit"]
    assert measure.breaches(car(ALONG + OUT_AND_BACK), [1], road(crossable=False), []) == ["line"]
    assert measure.breaches(car(ALONG), [1], road(stop_lines=line("light")), red) == ["red light"]
    assert measure.breaches(car(ALONG), [1], road(stop_lines=line("stop")), []) == ["stop sign"]
    assert not measure.breaches(stopping, [1], road(stop_lines=line("stop")), [])
    assert not measure.breaches(car(ALONG + OUT_AND_BACK), [1], road(stop_lines=line("light")), green)


def test_weaving_is_a_change_and_back_that_passes_nothing(measure, car):
    own = car(ALONG + OUT_AND_BACK)
    assert measure.weaves(own, [1], [car(ALONG + 30)], road())
    assert not measure.weaves(own, [1], [car(50 + TIMES)], road())
    assert not measure.weaves(own, [1], [], road(obstacles=[[(53, -1), (57, -1), (55, 1)]]))


def test_pedals_and_gaps(measure, car):
    assert [measure.switches(car(ALONG + size * np.sin(1.2 * TIMES))) for size in (0.1, 1.5)] == [0, 3]
    hard, moving = measure.braking(car(10 * np.minimum(TIMES, 2.5) - 2 * np.minimum(TIMES, 2.5) ** 2))
    assert hard / moving > 0.9 and measure.braking(car(ALONG))[0] == 0
    gaps = [measure.following(car(ALONG), [car(ALONG + ahead)]) for ahead in (8, 12, 8 + 3.5j)]
    assert gaps == [(201, 201), (0, 201), (0, 0)]


def test_who_is_first_even_while_the_other_still_waits(measure, car):
    own, rest = car(ALONG), [np.empty(0), 60 + 1j * np.arange(-10.0, 20)]
    for across, first in ((-30 + 10 * TIMES, 1), (-70 + 10 * TIMES, 0), (-20 + TIMES, 0)):
        assert measure.orders([own, car(60 + 1j * across)], rest) == {(0, 1): first}
