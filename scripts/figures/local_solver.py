"""The paper's local-against-global figure, on `narrow_overtake`.

    python scripts/figures/local_solver.py [--plot FILE]

The local solver iterates best responses, each a CasADi program that IPOPT starts from the car's last
trajectory. Seeded behind the leader it stays behind: a small move sideways gains nothing, and it sees no
further. Seeded with GTNS's plan, the same solver overtakes, so the seed is the cause.

Car 0 arrives at 11.8 s when seeded behind, at 8 s by GTNS, and at 7.4 s when seeded with that plan.
"""

import argparse

import casadi
import numpy as np
import shapely

from gtns_env import load_scenario, solve
from gtns_env.rendering.files import check_picture_path, save_figure
from gtns_env.rendering.scene import Scenery
from gtns_env.rendering.stills import panels_figure
from gtns_env.rendering.trajectories import Trajectory, plan_trajectories

STEP = 0.2  # seconds for which a control is held
ROUNDS = 20
SETTLED = 1e-3  # metres: no car moves more than this in the last round


class Driver:
    """One car's optimal control problem on a road along the x axis, given the other car's trajectory."""

    def __init__(self, road, robot, rival, steps):
        roadmap, self.problem = robot.roadmap, casadi.Opti()
        problem, car = self.problem, roadmap.vehicle
        self.states, self.controls = problem.variable(5, steps + 1), problem.variable(2, steps)
        self.rival = problem.parameter(5, steps + 1)
        states, later = self.states, self.states[:, 1:]
        state, control = casadi.SX.sym("state", 5), casadi.SX.sym("control", 2)
        advance = casadi.Function("advance", [state, control], [car.advance(state, control, STEP)])
        problem.subject_to(states[:, 0] == roadmap.states[robot.start])
        problem.subject_to(later == advance.map(steps)(states[:, :-1], self.controls))
        problem.subject_to(problem.bounded(0, later[3, :], roadmap.states[:, 3].max()))
        problem.subject_to(problem.bounded(-car.max_steering, later[4, :], car.max_steering))
        for k, limit in enumerate(car.control_limits):
            problem.subject_to(problem.bounded(-limit, self.controls[k, :], limit))
        right, left = road_sides(road)
        for corner in car.footprint:
            x, y = point_of(later, corner)
            problem.subject_to(y >= right(x))
            problem.subject_to(y <= left(x))
        problem.subject_to(apartness(later, car.body, self.rival[:, 1:], rival.roadmap.body) >= 1)
        # Progress stands in for the arrival time, which has no gradient.
        ride = casadi.sumsqr(casadi.diag(1 / car.control_limits) @ self.controls) + casadi.sumsqr(
            states[1, :]
        )
        problem.minimize(STEP * (0.5 * ride - casadi.sum2(states[0, :])))
        problem.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes", "mu_init": 1e-3})

    def respond(self, own, rival):
        """The locally best states (N, 5), from the guess `own`."""
        self.problem.set_value(self.rival, rival.T)
        self.problem.set_initial(self.states, own.T)
        self.problem.set_initial(self.controls, np.diff(own[:, 3:], axis=0).T / STEP)
        return self.problem.solve().value(self.states).T


def point_of(states, point):
    cos, sin = casadi.cos(states[2, :]), casadi.sin(states[2, :])
    return states[0, :] + cos * point[0] - sin * point[1], states[1, :] + sin * point[0] + cos * point[1]


def apartness(states, body, others, other_body):
    """Above 1 outside a rounded box as long and as wide as both cars with their clearances."""
    (x, y), (other_x, other_y) = point_of(states, (body[0], 0)), point_of(others, (other_body[0], 0))
    length, width = body[1:3] + other_body[1:3] + body[3] + other_body[3]
    return (((x - other_x) / length) ** 4 + ((y - other_y) / width) ** 4 + 1e-9) ** 0.25


def road_sides(road):
    """Smooth functions from x to the y of the road's right and left sides, which go on past its end."""
    x_low, y_low, x_high, y_high = road.bounds
    xs = np.arange(x_low - 10, x_high + 100, 0.25)
    cuts = [[[x, y_low], [x, y_high]] for x in np.clip(xs, x_low + 0.01, x_high - 0.01)]
    spans = shapely.bounds(shapely.intersection(road.free, shapely.linestrings(cuts)))
    return [casadi.interpolant("side", "bspline", [xs], spans[:, column]) for column in (1, 3)]


def iterate_best_responses(scenario, game, seed):
    """Each car's trip at the fixed point that is reached from `seed`, a trajectory (N, 5) for each car."""
    steps, trajectories = len(seed[0]) - 1, list(seed)
    drivers = [Driver(scenario.road, game.robots[k], game.robots[1 - k], steps) for k in (0, 1)]
    for _ in range(ROUNDS):
        before = np.array(trajectories)
        for k, driver in enumerate(drivers):
            trajectories[k] = driver.respond(trajectories[k], trajectories[1 - k])
        if np.abs(np.array(trajectories) - before)[..., :2].max() < SETTLED:
            return [
                until_goal(robot, states) for robot, states in zip(game.robots, trajectories, strict=True)
            ]
    raise RuntimeError(f"The best responses did not settle in {ROUNDS} rounds.")


def until_goal(robot, states):
    line = robot.roadmap.states[list(robot.goals), 0].min()
    end = np.searchsorted(states[:, 0], line) + 1
    return Trajectory(STEP * np.arange(len(states))[:end], states[:end])


def sample_times(game):
    return np.arange(0, game.horizon * game.robots[0].roadmap.dt + STEP / 2, STEP)


def seed_behind(game):
    """Both cars go straight on at the leader's speed."""
    starts = [robot.roadmap.states[robot.start] for robot in game.robots]
    speed, times = starts[1][3], sample_times(game)
    return [np.array([[x + speed * time, y, 0, speed, 0] for time in times]) for x, y, *_ in starts]


def seed_from(game, plan):
    """A plan's trajectories, carried straight on past the goal."""
    times, seed = sample_times(game), []
    for trip in plan_trajectories(game, plan):
        states = np.column_stack([np.interp(times, trip.times, column) for column in trip.states.T])
        states[:, 0] += states[-1, 3] * np.maximum(times - trip.end, 0)
        seed.append(states)
    return seed


def local_trips(scenario, game):
    """Each car's trip in the local equilibrium that is seeded behind the leader."""
    return iterate_best_responses(scenario, game, seed_behind(game))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--plot", type=check_picture_path, help="draw the three outcomes to this file")
    arguments = parser.parse_args()
    scenario = load_scenario("narrow_overtake")
    game = scenario.game()
    plan = solve(game)
    panels = [
        ("Local solver, seeded behind", local_trips(scenario, game)),
        ("GTNS", plan_trajectories(game, plan)),
        ("Local solver, seeded by GTNS", iterate_best_responses(scenario, game, seed_from(game, plan))),
    ]
    for title, (fast, slow) in panels:
        outcome = "overtakes" if fast.end < slow.end else "stays behind"
        print(f"{title:<30}car 0 {outcome:<14}arrivals at {fast.end:.1f} s and {slow.end:.1f} s")
    if arguments.plot:
        save_figure(panels_figure(Scenery.of(scenario, game), panels), arguments.plot)


if __name__ == "__main__":
    main()
