import casadi
import numpy as np
import pytest
import shapely
from driving import bicycle, check_edges_are_drivable, differential_drive, on_road

from gtns_env import GridLattice, GtnsError, Lane, Road, Vehicle, grid_roadmap

CAR = Vehicle.bicycle()
YARD = Road(shapely.box(-0.8, -0.8, 5.8, 4.8))
STREET = Road.from_lanes([Lane([[-1, 0], [13, 0]], 0.5), Lane([[13, 0.5], [-1, 0.5]], 0.5)])
ALONG = {"spacing": 0.5, "headings": (0, np.pi), "speeds": (0, 1, 2, 3)}


def journeys(roadmap):
    return [tuple(row) for row in roadmap.states[roadmap.edges].reshape(-1, 10).round(6).tolist()]


def edge(roadmap, start, end):
    return journeys(roadmap).index((*start, 0, *end, 0))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("vehicle", "rates", "lattice"),
    [
        (CAR, bicycle(0.5), GridLattice()),
        (CAR, bicycle(0.5), GridLattice(speeds=(0, 2), steering=(-0.3, 0, 0.3), headings=(0, 0.8), dt=1.5)),
        (Vehicle.bicycle(min_speed=-3), bicycle(0.5), GridLattice(speeds=(-2, 0, 2), headings=(0, 0.8))),
        (Vehicle.differential_drive(), differential_drive, GridLattice(speeds=(0, 1), comfort=0.7)),
        (
            Vehicle.bicycle(max_speed=3, max_steering=0.4, max_lateral_acceleration=4),
            bicycle(0.5),
            GridLattice(speeds=(0, 2, 3), headings=(0, np.pi / 4), comfort=1.42),
        ),
    ],
    ids=["paper", "steering", "reversing", "differential", "at the limits"],
)
def test_an_independent_integrator_reaches_each_target_within_the_limits(vehicle, rates, lattice):
    roadmap = grid_roadmap(YARD, vehicle, lattice)
    driven = check_edges_are_drivable(roadmap, rates)
    assert np.abs(driven[:, -1, 2] - driven[:, 0, 2]).max() > 0.4
    assert set(roadmap.states[:, 3]) == set(lattice.speeds)


@pytest.mark.slow
@pytest.mark.parametrize(
    "extra",
    [lambda s: [0, 0, 0.03 * s[3], -0.2 * s[3], 0], lambda s: [0.1 + 0 * s[0], 0, 0, -0.1 * s[0], 0]],
    ids=["lopsided", "wind on a slope"],
)
def test_own_dynamics_without_symmetry_are_drivable(extra):
    def rates(state, control):
        return bicycle(0.5)(state, control) + np.array(np.broadcast_arrays(*extra(state)))

    state, control = casadi.SX.sym("state", 5), casadi.SX.sym("control", 2)
    dynamics = CAR.dynamics(state, control) + casadi.vertcat(*extra(state))
    vehicle = Vehicle(dynamics=casadi.Function("mine", [state, control], [dynamics]), wheelbase=0.5)
    lattice = GridLattice(speeds=(2,), headings=(-0.8, 0, 0.8, np.pi), hops=(2, 1))
    roadmap = grid_roadmap(YARD, vehicle, lattice)
    check_edges_are_drivable(roadmap, rates)
    assert {-1, 0, 1} <= set(roadmap.manoeuvres[:, 2])


@pytest.mark.slow
def test_exactly_the_edges_that_touch_an_obstacle_are_dropped():
    block = shapely.box(2.4, 1.3, 2.6, 2.1)
    empty, blocked = (grid_roadmap(r, CAR, GridLattice()) for r in (YARD, Road(YARD.area, [block])))
    kept = set(journeys(blocked))
    kept = np.array([journey in kept for journey in journeys(empty)])
    driven = check_edges_are_drivable(empty, bicycle(0.5))[:, ::2]
    assert on_road(driven[kept], CAR, YARD.area.difference(block)).all()
    # A self-loop goes with its vertex, if nothing else leads there.
    dropped = ~kept & (empty.edges[:, 0] != empty.edges[:, 1])
    assert dropped.sum() > 100
    assert not on_road(driven[dropped], CAR, YARD.area.difference(block.buffer(0.08))).any()


def test_a_square_yard_looks_the_same_after_a_quarter_turn_or_a_reflection():
    roadmap = grid_roadmap(Road(shapely.box(-2.8, -2.8, 2.8, 2.8)), CAR, GridLattice())
    ends = roadmap.states[roadmap.edges]
    place, way = ends[..., 0] + 1j * ends[..., 1], np.exp(1j * ends[..., 2])

    def edges(change):
        table = np.column_stack([change(place), change(way), ends[..., 3], roadmap.roughness])
        return {tuple(row) for row in table.round(6).tolist()}

    assert edges(lambda z: z) == edges(lambda z: 1j * z) == edges(np.conj)


def test_more_comfort_only_adds_edges_and_the_limit_holds():
    gentle, harsh = (grid_roadmap(YARD, CAR, GridLattice(comfort=c)) for c in (0.3, 0.6))
    assert set(journeys(gentle)) < set(journeys(harsh))
    assert 0.25 < np.sqrt(((gentle.controls / [5, 2]) ** 2).sum(axis=2).mean(axis=1)).max() <= 0.3


def test_a_pair_of_comfort_limits_holds_for_each_control():
    roadmap = grid_roadmap(STREET, CAR, GridLattice(**ALONG, comfort=(0.25, 0.6)))
    acceleration, steering = np.sqrt(((roadmap.controls / [5, 2]) ** 2).mean(axis=1)).max(axis=0)
    assert acceleration <= 0.25 < steering <= 0.6


def test_hops_bound_each_axis():
    roadmap = grid_roadmap(YARD, CAR, GridLattice(hops=(3, 1)))
    assert np.abs(np.diff(roadmap.states[roadmap.edges, :2], axis=1)).max(axis=(0, 1)).tolist() == [3, 1]


def test_keep_direction_leaves_each_car_its_own_side():
    def sides(keep):
        states = grid_roadmap(STREET, CAR, GridLattice(**ALONG, keep_direction=keep)).states
        return {(y, round(heading)) for y, heading in states[:, 1:3].tolist()}

    assert sides(True) == {(0, 0), (0.5, 3)}
    assert sides(False) == {(0, 0), (0.5, 3), (0, 3), (0.5, 0)}


def test_roughness_favours_steady_driving_in_ones_own_lane():
    roadmap = grid_roadmap(STREET, CAR, GridLattice(**ALONG))

    def rough(start, end):
        return roadmap.roughness[edge(roadmap, start, end)]

    assert rough((0, 0, 0, 3), (3, 0, 0, 3)) == rough((0, 0, 0, 1), (1, 0, 0, 1)) == 0
    assert 0 < rough((0, 0, 0, 2), (2.5, 0, 0, 3)) < rough((0, 0, 0, 3), (2.5, 0, 0, 2))
    assert rough((0, 0, 0, 3), (3, 0.5, 0, 3)) > 0
    assert rough((0, 0.5, 0, 3), (3, 0.5, 0, 3)) > rough((0, 0.5, 0, 3), (3, 0, 0, 3))


def test_manoeuvres_are_distinct_at_a_vertex_and_mean_the_same_both_ways():
    yard = grid_roadmap(YARD, CAR, GridLattice())
    assert len(np.unique(np.column_stack([yard.edges[:, 0], yard.manoeuvres]), axis=0)) == len(yard.edges)
    turns = yard.trajectories[:, -1, 2] - yard.trajectories[:, 0, 2]
    assert yard.manoeuvres[:, 2] * np.pi / 4 == pytest.approx(turns)
    street, west = grid_roadmap(STREET, CAR, GridLattice(**ALONG)), round(np.pi, 6)
    to_the_left = edge(street, (0, 0, 0, 3), (3, 0.5, 0, 3)), edge(street, (9, 0.5, west, 3), (6, 0, west, 3))
    assert street.manoeuvres[to_the_left, :4].tolist() == [[0, 1, 0, 0]] * 2


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"spacing": 0}, "spacing"),
        ({"spacing": (1, 1, 1)}, "two for x and y"),
        ({"speeds": ()}, "one or more"),
        ({"speeds": (0, 20)}, "max_speed"),
        ({"steering": (0, 1)}, "max_steering"),
        ({"speeds": (0, 10), "hops": 5}, "can't span"),
        ({"dt": 0.55}, "multiple"),
        ({"comfort": np.nan}, "comfort"),
        ({"spacing": 0.002}, "coarser"),
        ({"spacing": 50, "origin": (20, 20)}, "no edge"),
        ({"speeds": (0.1,), "comfort": 0.1}, "no edge"),
    ],
)
def test_bad_lattices_are_refused(settings, words):
    with pytest.raises(GtnsError, match=words):
        grid_roadmap(YARD, CAR, GridLattice(**settings))


def test_headings_may_be_a_count_as_in_a_scenario_file():
    assert GridLattice(headings=4).headings == pytest.approx([-np.pi / 2, 0, np.pi / 2, np.pi])
