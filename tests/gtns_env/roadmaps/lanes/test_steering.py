"""Solving candidate edges, and keeping them clear of walls."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from tiny_lanes import CAR

from gtns_env.base.arrays import frozen
from gtns_env.geometry.collision import shape_of
from gtns_env.geometry.walls import wall_contacts
from gtns_env.roadmaps.lanes.clearance import come_near, stands_clear
from gtns_env.roadmaps.lanes.roadmap import _trace_edges
from gtns_env.roadmaps.lanes.shooting import Limits
from gtns_env.roadmaps.lanes.steering import CandidateGraph, steer

LIMITS = Limits(2.7, 30.0, 0.6, 8.0, 2.0, np.inf, 3.7)
FAR_WALL = [0.0, 50.0, 10.0, 50.0]


def steered(states, limits=LIMITS, wall=FAR_WALL):
    """Return which of a chain of states one trip reaches from the first, and the edges on the way."""
    vertices = np.arange(len(states))
    starts, first_edge = (vertices == 0).astype(np.int64), np.append(vertices, vertices[-1])
    graph = CandidateGraph(
        np.array(states, float), starts, first_edge, vertices[1:], np.ones_like(vertices[1:])
    )
    reached, edges = steer(graph, 1, limits, CAR.bare_body, np.array([wall]))
    return reached.tolist(), edges


def traced(states):
    """Return the states (11, 5) and the controls (10, 2) of the edge between two states."""
    coefficients, samples = steered(states)[1].coefficients[0], np.empty((1, 11, 8))
    ends = frozen(states), np.array([[0, 1]], np.int32)
    _trace_edges(*ends, np.array([coefficients]), LIMITS.wheelbase, LIMITS.reach, samples)
    return samples[0][:, [0, 1, 2, 4, 5]], samples[0, :-1, 6:]


def test_an_even_change_of_speed_takes_a_constant_acceleration():
    states = [(0, 0, 0, 4, 0), (5, 0, 0, 6, 0)]
    _, edges = steered(states)
    assert traced(states)[1] == pytest.approx(np.tile([2, 0], (10, 1)))
    assert edges.ride_metrics[0] == pytest.approx([6, 0, 4])


def test_the_controls_drive_the_bicycle_model_through_every_sample():
    path, controls = traced([(0, 0, 0, 8, 0), (8.4, 0.7, 0.15, 9, 0.03)])

    def rates(_, state, *control):
        heading, speed, steering = state[2:]
        return [speed * np.cos(heading), speed * np.sin(heading), speed * np.tan(steering) / 2.7, *control]

    state = path[0]
    for control, sample in zip(controls, path[1:], strict=True):
        state = solve_ivp(rates, (0, 0.1), state, args=tuple(control), rtol=1e-9, atol=1e-9).y[:, -1]
        assert state == pytest.approx(sample, abs=1e-4)


@pytest.mark.parametrize(
    "limit", ["speed", "steering", "acceleration", "steering_rate", "lateral_acceleration"]
)
def test_an_edge_past_any_limit_is_dropped(limit):
    states = [(0, 0, 0, 8, 0), (8.4, 0.7, 0.15, 9, 0.03)]
    assert steered(states)[0] == [1, 1]
    assert steered(states, LIMITS._replace(**{limit: 0.04}))[0] == [1, 0]


def test_a_wall_drops_the_edge_that_touches_it_and_all_after():
    reached, edges = steered([(x, 0, 0, 10, 0) for x in (0, 10, 20, 30)], wall=[15.0, -2.0, 15.0, 2.0])
    assert reached == [1, 1, 0, 0] and len(edges.edges) == 1


def test_a_wall_is_near_by_its_nearest_point_and_not_by_its_ends():
    walls = np.array([[-50.0, 2, 50, 2], [-50, 4, 50, 4], [4, 0, 50, 0]])
    assert come_near(walls, np.zeros((1, 2)), 3.0).tolist() == [True, False, False]


def test_testing_only_nearby_walls_agrees_with_testing_all():
    random = np.random.default_rng(0)
    starts = random.uniform([0, -6], [100, 6], (30, 2))
    walls = np.hstack([starts, starts + random.normal(0, 2, (30, 2))])
    poses = np.column_stack([np.linspace(0, 100, 400), random.normal(0, 1, (400, 2))])
    motions = np.pad(poses, ((0, 0), (0, 1)))[:, None].repeat(2, axis=1)
    clear = stands_clear(poses, shape_of(CAR.bare_body), walls)
    assert 0.1 < clear.mean() < 0.9 and (clear == (wall_contacts(motions, CAR.bare_body, walls) > 1)).all()
