import signal
from itertools import product

import numpy as np
import pytest

from gtns_env import Vehicle
from gtns_env.roadmaps.boundary import BoundarySolver, solver_for
from gtns_env.roadmaps.candidates import plausible
from gtns_env.roadmaps.comfort import efforts

CAR = Vehicle.bicycle()


@pytest.fixture(scope="module")
def problems():
    ranges = (0, 2, 3), (1, 2, 3), (0, 0.5, 1, 2), (0, 0.8, 1.6), (1, 3)
    rows = np.array([[0, 0, 0, v, 0, x, y, turn, w, 0] for v, x, y, turn, w in product(*ranges)], float)
    return np.hsplit(rows, 2)


@pytest.mark.slow
def test_an_answer_does_not_depend_on_the_rest_of_its_batch(problems):
    starts, ends = problems
    solved, shares = solver_for(CAR, 1.0).solve(starts, ends, 0.7, ride_limits=True)
    assert len(solved) > 20
    fresh = BoundarySolver(CAR, 1.0)
    for k in reversed(range(len(starts))):
        _, alone = fresh.solve(starts[k : k + 1], ends[k : k + 1], 0.7, ride_limits=True)
        assert np.array_equal(alone, shares[solved == k])


@pytest.mark.slow
def test_newton_and_the_bounds_lose_no_gentle_edge_that_ipopt_finds(problems):
    starts, ends = (half[::3] for half in problems)
    solver, found = solver_for(CAR, 1.0), {}
    for k, (start, end) in enumerate(zip(starts, ends, strict=True)):
        shares = solver.ipopt(start, end, np.tile([(end[3] - start[3]) / 5, 0], 10))
        if shares is not None and efforts(shares[None])[0, 2] <= 0.7:
            found[k] = efforts(shares[None])[0, 2]
    solved, shares = solver.solve(starts, ends, 0.7, ride_limits=True)
    assert len(found) > 5
    assert dict(zip(solved, efforts(shares)[:, 2], strict=True)) == pytest.approx(found, abs=1e-3)
    assert plausible(CAR, starts, ends, 1.0, 0.7)[solved].all()


def test_a_short_stop_rides_the_speed_limit_instead_of_reversing():
    solver, start, end = solver_for(CAR, 1.0), np.array([[0, 0, 0, 2.0, 0]]), np.array([[0.55, 0, 0, 0, 0]])
    assert not len(solver.solve(start, end, 1.0, ride_limits=False)[0])
    _, shares = solver.solve(start, end, 1.0, ride_limits=True)
    assert solver.rollouts(start, shares)[0, :, 3].min() == pytest.approx(0, abs=1e-7)


def test_ctrl_c_inside_ipopt_waits_for_the_solve_and_is_not_lost():
    solver, finished = BoundarySolver(CAR, 1.0), []
    program, low, high = solver._program

    def interrupted(**arguments):
        signal.raise_signal(signal.SIGINT)
        finished.append(program(**arguments))
        return finished[0]

    interrupted.stats = program.stats
    solver._program = interrupted, low, high
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            solver.ipopt(np.array([0, 0, 0, 2.0, 0]), np.array([0.55, 0, 0, 0, 0]), np.zeros(20))
        assert finished
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, usual)


def test_an_exception_inside_ipopt_is_not_taken_for_an_infeasible_edge():
    def aborted(**arguments):
        return {"x": arguments["x0"]}

    aborted.stats = lambda: {"return_status": "NonIpopt_Exception_Thrown", "success": False}
    solver = BoundarySolver(CAR, 1.0)
    solver._program = aborted, None, None
    with pytest.raises(KeyboardInterrupt):
        solver.ipopt(np.zeros(5), np.zeros(5), np.zeros(20))
