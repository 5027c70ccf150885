"""Put the expert's lap beside the minimum lap time, which CasADi finds for the same car on the same track.

    python scripts/checks/check_lap_times.py circuit Monza_centerline.csv Norisring.csv

Both are one lap from the expert's standing start. The optimal control problem has the same bicycle model and
limits, and keeps the rear axle's sides on the track. It shares only the track's geometry with the expert, and
starts from the middle of the track, so its answer is a local optimum. It exits with 1 if the expert is over
5% slower, or is faster, which would show that the optimum is wrong.
"""

import argparse
import sys

import casadi
import numpy as np
import shapely

from gtns_env import GtnsError, load_scenario, solve
from gtns_env.scenarios.scenario import scene_for

TARGET = 0.05


def room(scene, points, normals, widths):
    """Return the metres to the right and the left of each point at which the car's side touches a wall."""
    inside = scene.road.free.buffer(-scene.vehicles[0].width / 2)
    shapely.prepare(inside)
    offsets = np.linspace(0, 0.75, 751) * widths[:, None]
    ends = []
    for side in (-1, 1):
        probes = points[:, None] + side * offsets[..., None] * normals[:, None]
        free = np.minimum.accumulate(shapely.contains_xy(inside, *np.moveaxis(probes, -1, 0)), axis=1)
        ends.append(side * (offsets * free).max(axis=1))
    return ends


def minimum_time(scene, start):
    """Return the least seconds from a state to the finish, by trapezoidal collocation on the track's normals.

    Only the rear axle's sides are kept on the track, which flatters the optimum a little.
    """
    car, stations = scene.vehicles[0], scene.stations
    first = np.hypot(*(stations.points[:-1] - start[:2]).T).argmin()
    loop = len(stations.points) - 1
    rows = np.arange(first - loop * (first > loop / 2), loop + 1) % loop
    points, (cos, sin) = stations.points[rows].copy(), stations.directions[rows].T
    normals, along = np.column_stack([-sin, cos]), np.unwrap(np.arctan2(sin, cos))
    low, high = room(scene, points, normals, stations.widths[rows])
    points[0], along = start[:2], along + 2 * np.pi * round((start[2] - along[0]) / (2 * np.pi))

    problem, count = casadi.Opti(), len(rows)
    offset, heading, speed, steering = (problem.variable(count) for _ in range(4))
    seconds = problem.variable(count - 1)
    x, y = (points[:, k] + offset * normals[:, k] for k in (0, 1))
    turning = speed * casadi.tan(steering) / car.wheelbase
    for value, rate in (x, speed * casadi.cos(heading)), (y, speed * casadi.sin(heading)), (heading, turning):
        problem.subject_to(casadi.diff(value) == seconds * (rate[1:] + rate[:-1]) / 2)
    for value, limit in (speed, car.max_acceleration), (steering, car.max_steering_rate):
        problem.subject_to(casadi.diff(value) <= limit * seconds)
        problem.subject_to(casadi.diff(value) >= -limit * seconds)
    grip = car.max_lateral_acceleration
    problem.subject_to(problem.bounded(-grip, speed * turning, grip))
    problem.subject_to(problem.bounded(low[1:], offset[1:], high[1:]))
    problem.subject_to(problem.bounded(0, speed[1:], car.max_speed))
    problem.subject_to(problem.bounded(-car.max_steering, steering, car.max_steering))
    problem.subject_to(seconds >= 0)
    problem.subject_to(casadi.vertcat(offset[0], heading[0], speed[0], steering[0]) == [0, *start[2:]])
    problem.minimize(casadi.sum1(seconds) + 1e-2 * casadi.sumsqr(casadi.diff(steering)))  # against chatter

    problem.set_initial(heading, along)
    problem.set_initial(speed, car.max_speed / 3)
    problem.set_initial(seconds, 3 * np.hypot(*np.diff(points, axis=0).T) / car.max_speed)
    options = {"print_time": False, "expand": True, "detect_simple_bounds": True}
    problem.solver("ipopt", options, {"print_level": 0, "sb": "yes", "tol": 1e-5, "max_iter": 1000})
    return float(problem.solve().value(casadi.sum1(seconds)))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tracks", nargs="+", help="closed track files, or circuit for the built-in one")
    met = True
    print(f"{'track':32} {'minimum, s':>10} {'expert, s':>10} {'slower by':>10}")
    for track in parser.parse_args().tracks:
        keys = {"cars": 1, "laps": 1} | ({} if track == "circuit" else {"track": track})
        scenario = load_scenario("circuit", keys)
        game = scenario.game()
        expert, robot = scenario.arrival_times(game, solve(game))[0], game.robots[0]
        least = minimum_time(scene_for(scenario), robot.roadmap.states[robot.start])
        met &= 0 <= expert / least - 1 <= TARGET
        print(
            f"{track.rpartition('/')[2]:32} {least:10.2f} {expert:10.2f} {expert / least - 1:10.1%}",
            flush=True,
        )
    return 0 if met else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except GtnsError as error:
        sys.exit(str(error))
