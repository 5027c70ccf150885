"""Print how the reacting drivers fare around each kind of learner, in the same scenes of `traffic-v1`.

    python scripts/checks/survey_react.py [--scenes 500] [--action-mode continuous]

Every scene is played to its end, also after the learner's trip is over. A driver's progress is the distance
that it drives, as a share of what it drives in the planner's equilibrium. Alpha is sampled from 0 to 1.
"""

import argparse
from collections import Counter
from collections.abc import Callable

import numpy as np

from gtns_env import load_scenario, solve
from gtns_env.agents.drivers import add_drivers
from gtns_env.agents.idm.driver import IdmPolicy
from gtns_env.agents.paths import actions_for
from gtns_env.base.progress import with_progress
from gtns_env.sim.core.records import COLLISION, DRIVING
from gtns_env.sim.crashes import latest_crashes
from gtns_env.sim.options import Options
from gtns_env.sim.simulator import Simulator
from gtns_env.sim.world import World

BUDGET = 5_000_000
ROWS = (
    "The learner crashes",
    "A driver is at fault",
    "A driver strikes it from behind",
    "Drivers hit each other",
)

Learner = Callable[[], np.ndarray]  # gives the actions (worlds, 1, ...)


def as_if_alone(simulator: Simulator) -> np.ndarray:
    """Return the actions of a learner who takes the move that is best on an empty road."""
    worlds = np.arange(len(simulator.episodes))
    edges = np.full((len(worlds), simulator.num_cars), -1)
    for w in np.flatnonzero(simulator.cars["reason"][:, 0] == DRIVING).tolist():
        world = World(simulator, w)
        car, atlas, tables = world.cars[0], world.compiled.atlas, world.compiled.tables
        vertex = simulator.vertex_history[w, 0, world.step]
        own = np.arange(*atlas.first_edge[vertex : vertex + 2])
        driver = tables.own.drivers[car["driver"]]
        closed = tables.own.closed[driver["first_closed"] : driver["end_closed"]]
        costs = (
            tables.own.values[driver["edges"] + own]
            + tables.to_go[world.step + 1, car["route"] + atlas.targets[own]]
        )
        if len(own):
            edges[w, 0] = own[np.where(np.isin(own << 32 | world.step, closed), np.inf, costs).argmin()]
    return actions_for(simulator, worlds, [0], edges)


def learners(simulator: Simulator) -> dict[str, Learner]:
    worlds, random = np.arange(len(simulator.episodes)), np.random.default_rng(0)
    expert, shape = add_drivers(simulator, "react"), (len(worlds), 1, *simulator.action_shape)
    planning: dict[str, Learner] = {
        "As if alone": lambda: as_if_alone(simulator),
        "IDM": lambda: IdmPolicy().act_in(simulator, worlds, [0]),
        "The expert": lambda: expert.act_in(simulator, worlds, [0]),
    }
    if simulator.continuous:
        return {"Brakes and stays": lambda: np.broadcast_to([-1.0, 0.0], shape), **planning}
    return {
        "Brakes and stays": lambda: np.full(shape, simulator.action_names.index("speed-5")),
        "Random": lambda: (random.random(simulator.latest[1].shape) * simulator.latest[1]).argmax(axis=1)[
            :, None
        ],
        "Constant speed": lambda: np.full(shape, simulator.action_names.index("keep")),
        **planning,
    }


def begin(simulator: Simulator) -> None:
    """Begin the same sampled scenes every time."""
    simulator.reset(range(len(simulator.episodes)))
    simulator.reset()


def play(simulator: Simulator, learner: Learner) -> tuple[Counter, np.ndarray]:
    """Return the number of scenes that count for each of `ROWS`, and the learner's returns."""
    begin(simulator)
    scenes, returns, cars = set(), np.zeros(len(simulator.episodes)), simulator.cars
    while (cars["reason"] == DRIVING).any():
        simulator.step(learner())
        returns += cars["reward"][:, 0] * cars["acted"][:, 0]
        for w in np.flatnonzero(((cars["reason"] == COLLISION) & cars["acted"]).any(axis=1)).tolist():
            world = World(simulator, w)
            for crash in latest_crashes(world):
                (first, second), among_cars = crash.cars, crash.cars[1] < len(world.cars)
                drivers = [car for car in crash.cars if 0 < car < len(world.cars)]
                aligned = among_cars and np.cos(np.subtract(*world.cars["heading"][[first, second]])) > 0.7
                facts = first == 0, world.cars["at_fault"][drivers].any()
                facts += first == 0 and aligned and crash.striker == second, first > 0 and among_cars
                scenes |= {(row, w) for row, fact in zip(ROWS, facts, strict=True) if fact}
    return Counter(row for row, _ in scenes), returns


def driven(world: World, paths: list[list[int]]) -> float:
    """Return the metres that all but the learner drive along their paths."""
    points = [roadmap.states[path, :2] for roadmap, path in zip(world.scene.roadmaps, paths, strict=True)]
    return sum(np.hypot(*np.diff(each, axis=0).T).sum() for each in points[1:])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--scenes", type=int, default=500)
    parser.add_argument("--action-mode", default="discrete")
    arguments = parser.parse_args()
    options = Options(alpha=(0, 1), action_mode=arguments.action_mode)
    simulator = Simulator(load_scenario("traffic-v1"), options, arguments.scenes, range(1), pooled=True)
    begin(simulator)
    worlds, planned = [World(simulator, w) for w in range(arguments.scenes)], 0.0
    for world in with_progress(worlds, "game", "Solving"):
        planned += driven(world, solve(world.game, budget=BUDGET).paths or world.paths)
    columns = "Learner", *ROWS, "The drivers' progress", "The learner's mean return"
    print("|", " | ".join(columns), "|\n" + "|---" * len(columns) + "|")
    for name, learner in learners(simulator).items():
        counts, returns = play(simulator, learner)
        progress = sum(driven(world, world.paths) for world in worlds) / planned
        cells = name, *(str(counts[row]) for row in ROWS), f"{progress:.1%}", f"{returns.mean():.1f}"
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
