"""The collision test against dense sampling with shapely."""

import numpy as np
import pytest
import shapely
from driving import bicycle, corners, differential_drive, drive, outlines

from gtns_env import GridLattice, Road, Vehicle, grid_roadmap
from gtns_env.base.arrays import frozen
from gtns_env.geometry.collision import MARGIN, NO_CONTACT, first_contact, swept_boxes
from gtns_env.geometry.walls import wall_contacts

CAR = frozen([0.25, 0.35, 0.1, 0.0])
TIMES = np.linspace(0, 1, 241)


def poses_at(motion, times):
    return np.column_stack([np.interp(times, np.linspace(0, 1, len(motion)), c) for c in motion.T[:3]])


def gaps(a, body_a, b, body_b, times=TIMES):
    between = shapely.distance(outlines(poses_at(a, times), body_a), outlines(poses_at(b, times), body_b))
    return between - body_a[3] - body_b[3]


def straight(start, end, samples=2, slack=0.0):
    return np.column_stack([np.linspace(start, end, samples), np.full(samples, slack)])


def random_body(random):
    radius = random.choice([0.0, random.uniform(0, 0.3)])
    kinds = [
        [random.uniform(-0.5, 0.5), random.uniform(0.05, 0.8), random.uniform(0.02, 0.3), radius],
        [0.25, 0.35, 0.1, radius],
        [0.0, 0.0, 0.0, radius + 0.05],  # a disc
        [0.0, random.uniform(0.1, 2.0), 0.0, 0.0],  # a wall
    ]
    return frozen(kinds[random.integers(4)])


def random_motion(random, speed, spin):
    """It passes near the origin in mid-step."""
    middle, way = random.normal(0, [0.6, 0.6, 3]), random.normal(0, [speed, speed, spin])
    motion = straight(middle - way / 2, middle + way / 2, random.choice([2, 3, 4, 8, 11]))
    motion[:, :3] += random.normal(0, 0.05, (len(motion), 3))
    return motion


def random_pairs(count, speed, spin):
    random = np.random.default_rng([speed, spin])
    for _ in range(count):
        a, b = (random_motion(random, speed, spin) for _ in range(2))
        yield a, random_body(random), b, random_body(random)


def check_against_sampling(a, body_a, b, body_b):
    """No sampled touch comes before the reported contact, at which the gap is within the margin."""
    time = first_contact(a, body_a, b, body_b)
    assert (gaps(a, body_a, b, body_b)[time - 1e-9 > TIMES] > 0).all()
    if time != NO_CONTACT:
        assert gaps(a, body_a, b, body_b, [time])[0] <= MARGIN + 1e-9
    return time != NO_CONTACT


@pytest.mark.slow
@pytest.mark.parametrize(("speed", "spin"), [(0, 0), (1, 1), (10, 1), (0, 10), (5, 10)])
def test_no_hit_is_missed_and_none_is_invented(speed, spin):
    hits = [check_against_sampling(*pair) for pair in random_pairs(150, speed, spin)]
    assert 20 < sum(hits) < 130


def test_grazing_passes_are_judged_within_the_margin():
    """Each pair is grown until it just touches at its nearest sampled instant."""
    grazed = 0
    for a, body_a, b, body_b in random_pairs(150, 4, 3):
        nearest = gaps(a, body_a, b, body_b).min()
        if nearest > 0:
            grown = frozen(body_a + np.array([0, 0, 0, nearest + 1e-9]))
            assert check_against_sampling(a, grown, b, body_b)
            grazed += 1
    assert grazed > 50


@pytest.mark.parametrize("closing", [14, 60, 400])
def test_head_on_cars_hit_between_samples(closing):
    for gap in np.random.default_rng(closing).uniform(1.3, closing - 1, 50):
        east = straight([0, 0, 0], [closing / 2, 0, 0], 11)
        west = straight([gap, 0.15, np.pi], [gap - closing / 2, 0.15, np.pi], 11)
        noses_meet = (gap - 1.2) / closing
        assert noses_meet - MARGIN / closing <= first_contact(east, CAR, west, CAR) <= noses_meet


@pytest.mark.parametrize("slack", [0.0, 0.01])
def test_the_margin_and_the_slack_err_on_the_safe_side_only(slack):
    def passes(room):
        east = straight([0, 0, 0], [7, 0, 0], 11, slack)
        west = straight([7, 0.2 + room, np.pi], [0, 0.2 + room, np.pi], 4, slack)
        return first_contact(east, CAR, west, CAR) == NO_CONTACT

    assert not passes(2 * slack)
    assert passes(2 * slack + MARGIN + 1e-9)


def test_discs_collide_exactly_when_closer_than_their_radii():
    disc, along = frozen([0, 0, 0, 0.25]), straight([-3, 0, 0], [3, 0, 0])
    assert first_contact(along, disc, straight([0, 0.5, 0], [0, 0.5, 0]), disc) == NO_CONTACT
    assert first_contact(along, disc, straight([0, 0.5 - 1e-9, 0], [0, 0.5 - 1e-9, 0]), disc) != NO_CONTACT


def test_the_order_of_the_two_bodies_does_not_matter():
    for a, body_a, b, body_b in random_pairs(2000, 3, 3):
        assert first_contact(a, body_a, b, body_b) == first_contact(b, body_b, a, body_a)


def test_swept_boxes_hold_the_body_and_meet_whenever_motions_collide():
    for a, body_a, b, body_b in random_pairs(500, 1, 6):
        box_a, box_b = swept_boxes(a[None], body_a)[0], swept_boxes(b[None], body_b)[0]
        points = corners(poses_at(a, TIMES), body_a)
        assert (points - body_a[3] >= box_a[:2]).all() and (points + body_a[3] <= box_a[2:]).all()
        if first_contact(a, body_a, b, body_b) != NO_CONTACT:
            assert (box_a[:2] <= box_b[2:]).all() and (box_b[:2] <= box_a[2:]).all()


def test_walls_stop_a_body_when_it_first_touches_one():
    random, hits = np.random.default_rng(1), 0
    for _ in range(150):
        motion, body = random_motion(random, 4, 3), random_body(random)
        walls = frozen(np.tile(random.normal(0, 2, (4, 2)), 2) + random.normal(0, 0.5, (4, 4)))
        lines = shapely.multilinestrings(walls.reshape(-1, 2, 2))
        time = wall_contacts(motion[None], body, walls)[0]
        earlier = outlines(poses_at(motion, TIMES[time - 1e-9 > TIMES]), body)
        assert (shapely.distance(earlier, lines) > body[3]).all()
        if time != NO_CONTACT:
            assert outlines(poses_at(motion, [time]), body)[0].distance(lines) <= body[3] + MARGIN + 1e-9
            hits += 1
    assert 30 < hits < 120


@pytest.fixture(scope="module", params=["car", "robot"])
def driven(request):
    """Harsh edges as the planner sees them, their body, and their true poses every 5 ms."""
    road = Road(shapely.box(-2.9, -2.9, 2.9, 2.9))
    if request.param == "car":
        vehicle, rates, lattice = Vehicle.bicycle(), bicycle(0.5), GridLattice(speeds=(0, 2, 4), comfort=1.0)
    else:
        vehicle, rates = Vehicle.differential_drive(), differential_drive
        lattice = GridLattice(speeds=(0, 1), comfort=0.8)
    roadmap = grid_roadmap(road, vehicle, lattice)
    edges = np.random.default_rng(0).choice(len(roadmap.edges), 400, replace=False)
    slack = np.pad(roadmap.slack[edges], ((0, 0), (0, 1)))
    return (
        np.dstack([roadmap.trajectories[edges, :, :3], slack]),
        roadmap.body,
        drive(roadmap, edges, rates, 20),
    )


@pytest.mark.slow
def test_slack_covers_how_far_a_real_edge_strays(driven):
    motions, body, true = driven
    sampled = np.array([poses_at(motion, np.linspace(0, 1, true.shape[1])) for motion in motions])
    strays = np.linalg.norm(corners(true, body) - corners(sampled, body), axis=-1).max(axis=-1)
    worst = strays[:, :-1].reshape(len(motions), -1, 20).max(axis=-1)
    assert worst.max() > 2 * MARGIN
    assert (worst <= motions[:, :-1, 3] + 1e-5).all()
    assert motions[..., 3].max() < 0.07


def test_real_edges_that_just_touch_collide_and_those_clear_of_the_slack_do_not(driven):
    motions, body, true = driven
    for a in range(0, len(motions), 2):
        b = a + 1
        nearest = shapely.distance(outlines(true[a], body), outlines(true[b], body)).min()
        assert first_contact(motions[a], frozen([*body[:3], nearest]), motions[b], body) != NO_CONTACT
        # Slack counts twice, since the sampled motion may itself lie that much nearer than the true one.
        room = MARGIN + 2 * (motions[a, :, 3].max() + motions[b, :, 3].max()) + 0.03
        if nearest > room:
            assert (
                first_contact(motions[a], frozen([*body[:3], nearest - room]), motions[b], body) == NO_CONTACT
            )
