"""Steps a second of the environments beside mpe2's simple_spread and highway-env's merge, in one run.

    pip install mpe2 highway-env
    python scripts/benchmarks/benchmark_envs.py [--scenario highway_merge] [--seconds 3] [--copies 1024]

Everything runs on one core with random actions that were drawn beforehand, and resets are included in the
time. The contenders take turns, and each is given the median of its rounds.
"""

import argparse
import itertools
import statistics
import time
import warnings
from collections.abc import Callable

import gymnasium
import highway_env
import numpy as np
from mpe2 import simple_spread_v4

import gtns_env
from gtns_env.sim.core.records import DRIVING

ROUNDS = 5

#: Plays a short while, and returns the steps of the environment and of single cars that it made.
Player = Callable[[], tuple[int, int]]


def drawn_actions(space: gymnasium.Space, count: int = 997) -> itertools.cycle:
    space.seed(0)
    return itertools.cycle([space.sample() for _ in range(count)])


def parallel_player(env, steps: int) -> Player:
    actions = drawn_actions(env.action_space(env.possible_agents[0]))
    env.reset(seed=0)

    def play() -> tuple[int, int]:
        car_steps = 0
        for _ in range(steps):
            if not env.agents:
                env.reset()
            car_steps += len(env.agents)
            env.step(dict(zip(env.agents, actions, strict=False)))
        return steps, car_steps

    return play


def single_player(env, steps: int, cars: int) -> Player:
    actions = drawn_actions(env.action_space)
    env.reset(seed=0)

    def play() -> tuple[int, int]:
        for _ in range(steps):
            if any(env.step(next(actions))[2:4]):
                env.reset()
        return steps, steps * cars

    return play


def vector_player(env, steps: int) -> Player:
    """A copy's call that only resets it, and a car that has finished, count for nothing."""
    actions = drawn_actions(env.action_space, 31)
    env.reset(seed=0)
    driving = np.zeros((env.num_envs, 1), bool)

    def play() -> tuple[int, int]:
        nonlocal driving
        env_steps = car_steps = 0
        for _ in range(steps):
            env_steps += np.count_nonzero(driving.any(axis=1))
            car_steps += np.count_nonzero(driving)
            reasons = env.step(next(actions))[4]["reason"].astype(np.int8)  # objects compare slowly
            driving = (reasons == DRIVING).reshape(env.num_envs, -1)
        return env_steps, car_steps

    return play


def contenders(scenario: str, copies: int) -> dict[str, tuple[int, Player]]:
    """By name: the number of cars, and the player."""
    gymnasium.register_envs(highway_env)
    with warnings.catch_warnings(action="ignore"):
        merge = gymnasium.make("merge-v0")
    merge.reset(seed=0)
    merging, spread = len(merge.unwrapped.road.vehicles), simple_spread_v4.parallel_env()
    cars = gtns_env.load_scenario(scenario).num_cars
    # Drivers need a solve for each new start, so the one-learner forms are timed once these are known.
    known = {"starts": range(32)}
    continuous = {"action_mode": "continuous"}
    return {
        "mpe2 simple_spread": (len(spread.possible_agents), parallel_player(spread, 100)),
        "highway-env merge": (merging, single_player(merge, 10, merging)),
        "parallel": (cars, parallel_player(gtns_env.parallel_env(scenario), 2000)),
        "parallel, continuous": (cars, parallel_player(gtns_env.parallel_env(scenario, **continuous), 2000)),
        "one learner, plans known": (cars, single_player(gtns_env.single_env(scenario, **known), 2000, 1)),
        "vector, all cars": (cars, vector_player(gtns_env.vector_env(scenario, copies, seat="all"), 30)),
        "vector, one learner, plans known": (
            cars,
            vector_player(gtns_env.vector_env(scenario, copies, **known), 30),
        ),
        "vector, all cars, continuous": (
            cars,
            vector_player(gtns_env.vector_env(scenario, copies, seat="all", **continuous), 5),
        ),
        "one learner, alpha=(0, 1)": (
            cars,
            single_player(gtns_env.single_env(scenario, alpha=(0, 1), **known), 2000, 1),
        ),
        "vector, traffic, 32 scenes": (
            8,
            vector_player(gtns_env.vector_env("traffic", copies, seat="all"), 30),
        ),
    }


def rates(play: Player, seconds: float) -> np.ndarray:
    made, began = np.zeros(2), time.process_time()
    while (spent := time.process_time() - began) < seconds:
        made += play()
    return made / spent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--scenario", default="highway_merge")
    parser.add_argument("--seconds", type=float, default=3.0, help="of CPU time for each contender")
    parser.add_argument("--copies", type=int, default=1024, help="in the vector environments")
    arguments = parser.parse_args()
    players = contenders(arguments.scenario, arguments.copies)
    for _, play in players.values():
        play()
    rounds = [
        {name: rates(play, arguments.seconds / ROUNDS) for name, (_, play) in players.items()}
        for _ in range(ROUNDS)
    ]
    steps = {name: statistics.median(one[name][0] for one in rounds) for name in players}
    print(f"{arguments.scenario}, {arguments.copies} copies in the vector environments")
    print(f"{'':34}{'cars':>5}{'steps/s':>12}{'car-steps/s':>13}{'x simple_spread':>17}{'x merge':>10}")
    for name, (cars, _) in players.items():
        car_steps = statistics.median(one[name][1] for one in rounds)
        ratios = steps[name] / steps["mpe2 simple_spread"], steps[name] / steps["highway-env merge"]
        print(f"{name:34}{cars:5}{steps[name]:12,.0f}{car_steps:13,.0f}{ratios[0]:17,.1f}{ratios[1]:10,.0f}")
    print("Targets: parallel 10 x simple_spread and 300 x merge; vector 200 x simple_spread.")


if __name__ == "__main__":
    main()
