"""The g of personal space among cars."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from gtns_env import Game, GtnsError, Roadmap, Robot, Scripted, Vehicle
from gtns_env.game.paths import path_costs, step_costs

CAR = Vehicle.bicycle(length=4.5, width=1.8, wheelbase=2.6, max_speed=40)
STEPS, REACH = 8, 1.5


@cache
def steady(x, y, heading, speed, curvature=0.0):
    """The roadmap of a car that drives round a circle or along a line, from this pose of its rear axle."""
    driven = speed * (np.arange(STEPS + 4)[:, None] + np.linspace(0, 1, 11))
    chords, turns = driven * np.sinc(curvature * driven / 2 / np.pi), curvature * driven
    columns = (
        x + chords * np.cos(heading + turns / 2),
        y + chords * np.sin(heading + turns / 2),
        heading + turns,
    )
    samples = np.stack(np.broadcast_arrays(*columns, speed, math.atan(curvature * CAR.wheelbase)), axis=-1)
    count = len(samples) - 1
    return Roadmap(
        states=samples[:, 0],
        edges=np.column_stack([np.arange(count), np.arange(count) + 1]),
        trajectories=samples[:-1],
        controls=np.zeros((count, 10, 2)),
        dt=1.0,
        vehicle=CAR,
        body=CAR.body,
        slack=np.zeros((count, 10)),
        edge_costs=np.zeros(count),
        roughness=np.zeros(count),
        manoeuvres=np.zeros((count, 5)),
    )


def g(*roadmaps, scripted=()):
    """(cars, steps)"""
    robots = [Robot(roadmap, 0, [STEPS]) for roadmap in roadmaps]
    game = Game(robots, proximity=1, horizon=STEPS, personal_space=REACH, scripted=scripted)
    return step_costs(game, [list(range(STEPS + 1))] * len(robots))


def sampled_g(a, b):
    """At step 0, from the definition: every pair of times at which the bodies would share a place."""
    times = np.linspace(0, 1 + REACH, 126)

    def bodies(roadmap):
        rows = roadmap.trajectories[:, :-1].reshape(-1, 5)
        x, y, heading = (np.interp(times, np.arange(len(rows)) / 10, rows[:, k]) for k in range(3))
        corners = (x + 1j * y)[:, None] + np.exp(1j * heading)[:, None] * (CAR.footprint @ [1, 1j])
        return shapely.polygons(np.stack([corners.real, corners.imag], axis=-1))

    own, theirs = (times[k] for k in shapely.STRtree(bodies(b)).query(bodies(a), "intersects"))
    gaps = np.abs(own - theirs) + 2 * REACH * np.maximum(np.minimum(own, theirs) - 1, 0)
    return max(1 - gaps.min(initial=math.inf) / REACH, 0) ** 2


cars = st.builds(
    steady,
    *[st.integers(-120, 120).map(lambda k: k / 10)] * 2,
    st.integers(0, 23).map(lambda k: k * math.pi / 12),
    st.sampled_from([0, 2, 5, 9, 14]),
    st.sampled_from([0, 0, 0.01, -0.02]),
)


@pytest.mark.slow
@given(cars, cars)
def test_g_is_the_same_for_both_cars_and_from_0_to_1(a, b):
    values = g(a, b)
    assert values[0].tolist() == values[1].tolist() == g(b, a)[0].tolist()
    assert 0 <= values.min() <= values.max() <= 1


def test_g_follows_from_the_time_gap_of_the_bodies():
    random, felt = np.random.default_rng(0), 0
    for _ in range(150):
        a, b = (steady(*random.uniform([-12, -12, 0, 3], [12, 12, 2 * np.pi, 14])) for _ in range(2))
        expected = sampled_g(a, b)
        # Sampling can only miss a contact, so it errs low.
        assert expected - 1e-9 <= g(a, b)[0, 0] <= expected + 0.1
        felt += 0 < expected < 1
    assert felt > 15


@pytest.mark.parametrize("heading", [0, 0.7, math.pi / 2])
@pytest.mark.parametrize("speed", [3, 14, 33])
def test_g_grows_as_a_follower_closes_in(speed, heading):
    for seconds in (0.1, 0.4, 0.9, 1.4, 1.6, 4):
        ahead = CAR.length + seconds * speed
        leader = steady(ahead * math.cos(heading), ahead * math.sin(heading), heading, speed)
        expected = max(1 - seconds / REACH, 0) ** 2
        assert g(steady(0, 0, heading, speed), leader) == pytest.approx(expected, abs=1e-6)


def test_cars_in_a_queue_keep_a_gap_too():
    felt = [g(steady(0, 0, 0, 0), steady(CAR.length + gap, 0, 0, 0))[0, 0] for gap in (0.1, 0.5, 1, 2)]
    assert felt[0] > felt[1] > felt[2] > felt[3] == 0


@pytest.mark.parametrize(("radius", "speed"), [(math.inf, 30), (120, 20), (30, 10), (10, 6), (10, 0)])
def test_cars_in_their_own_lanes_feel_nothing(radius, speed):
    inner = steady(0, 0, 0, speed, 1 / radius)
    for along in np.arange(-20, 60, 2.5):
        turn, outer = along / radius, 1 / (radius + 3)
        x, y = (
            (along, -3) if radius == math.inf else (math.sin(turn) / outer, radius - math.cos(turn) / outer)
        )
        assert not g(inner, steady(x, y, turn, speed + 1, outer)).any()
        assert not g(inner, steady(x, y, turn + math.pi, speed, -outer)).any()


@pytest.mark.parametrize("speed", [5, 15, 30])
def test_no_timing_between_two_steps_dodges_g_at_a_crossing(speed):
    def total(gap, phase):
        """The first car's tail clears the other's way at 3 + phase; the other's nose comes `gap` later."""
        tail, nose = -CAR.footprint[0, 0] + CAR.width / 2, CAR.footprint[1, 0] + CAR.width / 2
        first = steady(tail - speed * (3 + phase), 0, 0, speed)
        return g(first, steady(0, -nose - speed * (3 + phase + gap), math.pi / 2, speed))[0].sum()

    gaps = np.array([0.1, 0.5, 1.0, 1.4, 1.6])
    totals = np.array([[total(gap, phase) for gap in gaps] for phase in np.linspace(0, 1, 11)])
    once = np.maximum(1 - gaps / REACH, 0) ** 2
    assert (totals >= once - 1e-6).all() and (totals <= 2 * once + 1e-6).all()
    assert (np.diff(totals, axis=1) < 0).all()


def test_a_scripted_car_is_felt_as_a_player_on_its_track_is():
    own, other = steady(-30, 0, 0, 10), steady(0, -44, math.pi / 2, 10)
    twin = Scripted([0, STEPS], other.states[[0, STEPS], :3] + [0, CAR.body[0], 0], CAR.length, CAR.width)
    assert g(own, other)[0].any()
    assert g(own, scripted=[twin])[0] == pytest.approx(g(own, other)[0])


def test_a_zone_keeps_to_the_cars_own_route():
    straight, bend = steady(0, 0, 0, 10), steady(0, 0, 0, 10, 0.05)
    both = ("trajectories", "controls", "slack", "edge_costs", "roughness", "manoeuvres")
    fork = replace(
        straight,
        states=np.vstack([straight.states, bend.states]),
        edges=np.vstack([straight.edges, (bend.edges + len(straight.states)) * (bend.edges > 0)]),
        **{name: np.concatenate([getattr(straight, name), getattr(bend, name)]) for name in both},
    )
    standing = Robot(steady(16, 0, 0, 0), 0, [0])

    def felt(barred):
        driver = Robot(fork, 0, [0], edge_costs=np.where(fork.edges[:, 1] == barred, math.inf, 0))
        return path_costs(Game([driver, standing], proximity=1, personal_space=REACH), [[0], [0]])[0]

    assert felt(barred=len(straight.states) + 1) > 0 == felt(barred=1)


def test_discs_and_cars_cannot_share_a_personal_space():
    disc = Robot(Roadmap.from_graph([[50, 50]], []), 0, [0])
    with pytest.raises(GtnsError, match="metres among discs"):
        Game([Robot(steady(0, 0, 0, 5), 0, [1]), disc], personal_space=1)
