import pickle

import numpy as np
import pytest
import shapely
from driving import bicycle, check_edges_are_drivable, differential_drive, on_road

from gtns_env import GtnsError, Road, Track, TrackLattice, Vehicle, track_roadmap

CAR = Vehicle.bicycle(max_lateral_acceleration=4)
LATTICE = TrackLattice(speeds=(0, 1, 2, 3))
ANGLES = np.linspace(0, 2 * np.pi, 80, endpoint=False)
OVAL = Track(np.column_stack([5 * np.cos(ANGLES), 3 * np.sin(ANGLES)]), 1, 1, closed=True)
EIGHT = Track(np.column_stack([7 * np.cos(ANGLES), 3 * np.sin(2 * ANGLES)]), 1, 1, closed=True)
X = np.linspace(-2.5, 2.5, 61)
HAIRPIN = Track(np.column_stack([X, 0.9 * X**2]), 1.1, 1.1)  # a radius of 0.56 m at its apex


def reached_from_rest(roadmap):
    reached = (roadmap.progress < roadmap.progress.min() + 1.5) & (roadmap.states[:, 3] == 0)
    for source, target in roadmap.edges:  # vertices are numbered along the track
        reached[target] |= reached[source]
    return roadmap.progress[reached].max()


@pytest.mark.slow
@pytest.mark.parametrize("track", [OVAL, EIGHT, HAIRPIN], ids=["oval", "self-crossing", "tight corner"])
def test_a_model_car_can_drive_the_whole_track_and_stays_on_it(track):
    roadmap = track_roadmap(track, CAR, LATTICE)
    driven = check_edges_are_drivable(roadmap, bicycle(0.5))
    assert on_road(driven[:, ::4], CAR, track.road.area).all()
    assert reached_from_rest(roadmap) > track.length - 2


@pytest.mark.slow
def test_a_full_size_car_slows_for_corners():
    track = Track(OVAL.centre * [20, 12], 6, 6, closed=True)
    car = Vehicle.bicycle(wheelbase=2.7, length=4.5, width=1.8, max_speed=30, max_lateral_acceleration=9)
    lattice = TrackLattice(spacing=5, offsets=(-3, 3), speeds=range(0, 30, 5), dt=2)
    roadmap = track_roadmap(track, car, lattice)
    check_edges_are_drivable(roadmap, bicycle(2.7))
    assert reached_from_rest(roadmap) == pytest.approx(track.length)
    assert roadmap.states[roadmap.progress == 0, 3].max() < 15 < roadmap.states[:, 3].max()


def test_a_differential_drive_follows_the_curve_by_its_turn_rate():
    roadmap = track_roadmap(OVAL, Vehicle.differential_drive(), TrackLattice(offsets=(0,), speeds=(0, 1)))
    check_edges_are_drivable(roadmap, differential_drive)
    expected = roadmap.states[:, 3] * OVAL.curvature(roadmap.progress)
    assert roadmap.states[:, 4] == pytest.approx(expected, abs=0.03)


def test_vertices_know_their_place_and_edges_lead_forward_within_the_hops():
    lattice = TrackLattice(speeds=(0, 2, 3), steering=(-0.1, 0), hops=3, side_hops=1)
    roadmap = track_roadmap(OVAL, CAR, lattice, start=2, end=12)
    assert 2 <= roadmap.progress.min() < roadmap.progress.max() <= 12
    assert roadmap.states[:, :2] == pytest.approx(OVAL.pose(roadmap.progress, roadmap.offset)[:, :2])
    assert set(np.diff(roadmap.progress[roadmap.edges]).round().ravel()) == {0, 1, 2, 3}
    assert set(np.diff(roadmap.offset[roadmap.edges]).ravel()) == {-0.5, 0, 0.5}
    assert set(roadmap.manoeuvres[:, 3]) == {-1, 0}


def test_every_lap_has_its_own_vertices_and_the_same_edges():
    roadmap = track_roadmap(OVAL, CAR, LATTICE, end=3.5 * OVAL.length)
    lap = (roadmap.progress[roadmap.edges[:, 0]] + 1e-6) // OVAL.length
    assert np.array_equal(roadmap.trajectories[lap == 1], roadmap.trajectories[lap == 2])
    assert reached_from_rest(roadmap) > 3.4 * OVAL.length


@pytest.mark.slow
def test_a_stretch_over_the_start_line_has_the_edges_of_the_whole_lap():
    def controls(roadmap):
        progress = roadmap.progress[roadmap.edges]
        moving = progress[:, 0] < progress[:, 1]
        return roadmap.controls[moving & (progress[:, 0] >= 20) & (progress[:, 1] <= 32)]

    stretch, whole = (track_roadmap(OVAL, CAR, LATTICE, start=s, end=e) for s, e in ((20, 32), (0, 60)))
    assert np.array_equal(controls(stretch), controls(whole))


@pytest.mark.slow
def test_an_obstacle_closes_the_lines_that_it_covers():
    block = shapely.Point(OVAL.pose(10, 0.5)[:2]).buffer(0.3)
    road = Road(OVAL.road.area, [block])
    roadmap = track_roadmap(OVAL, CAR, LATTICE, end=15, road=road)
    assert on_road(check_edges_are_drivable(roadmap, bicycle(0.5)), CAR, road.free).all()
    assert reached_from_rest(roadmap) > 14


def test_a_pickled_roadmap_keeps_its_progress():
    roadmap = track_roadmap(OVAL, CAR, LATTICE)
    copy = pickle.loads(pickle.dumps(roadmap))
    assert copy.content_hash == roadmap.content_hash
    assert np.array_equal(copy.progress, roadmap.progress) and not copy.progress.flags.writeable


@pytest.mark.parametrize(
    ("settings", "span", "words"),
    [
        ({"speeds": (-1, 0)}, {}, "forward"),
        ({"hops": 1}, {}, "can't span"),
        ({"offsets": (5,)}, {}, "fits the road"),
        ({}, {"start": 9, "end": 3}, "fewer than two waylines"),
        ({}, {"end": 1e6}, "past the limit"),
    ],
)
def test_bad_track_lattices_are_refused(settings, span, words):
    with pytest.raises(GtnsError, match=words):
        track_roadmap(OVAL, CAR, TrackLattice(**settings), **span)
