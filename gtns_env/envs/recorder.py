"""An environment's episode, recorded tick by tick for the player."""

import numpy as np

from gtns_env.rendering.player.marks import crash_mark, driven_marks
from gtns_env.rendering.player.page import player_page
from gtns_env.rendering.player.playback import CostBreakdown, Playback, PlayedCar, PlayedEpisode, PlayedMark
from gtns_env.rendering.scene import Scenery
from gtns_env.rendering.trajectories import Trajectory
from gtns_env.sim.core.records import COLLISION, OFF_ROAD
from gtns_env.sim.crashes import Crash, latest_crashes
from gtns_env.sim.world import World


class EpisodeRecorder:
    """The motion, rewards and crashes of one world since its reset. Each call takes that world."""

    def __init__(self, world: World) -> None:
        now = world.tick * world.compiled.tick_seconds
        starts = world.cars[["x", "y", "heading", "speed"]].tolist()
        self._states = [[(now, *start)] for start in starts]  # by car: time, x, y, heading and speed
        self._rewards: list[list[tuple[float, float]]] = [[] for _ in starts]  # by car, with their times
        self._crashes: list[Crash] = []

    def add_tick(self, world: World, shares: list[float]) -> None:
        """Record the last tick at some shares of it. A car that crashes is recorded up to the contact."""
        for car in np.flatnonzero(world.cars["acted"]).tolist():
            own, states = world.cars[car], self._states[car]
            last = min(float(own["contact_time"]), 1.0) if _has_crashed(world, car) else 1.0
            for share in [*(each for each in shares if each < last), last] if own["moving"] else ():
                time = (world.tick - 1 + share) * world.compiled.tick_seconds
                states.append((time, *world.pose_within_tick(car, share)))
            self._rewards[car].append((states[-1][0], float(own["reward"])))
        self._crashes += latest_crashes(world)

    def page(self, world: World) -> str:
        """Return the text of a page that plays the episode so far."""
        scenario, setup, seats = world.scenario, world.setup, world.simulator.seats
        cars = [self._car(world, car) for car in range(len(world.cars))]
        if len(seats) == 1:
            outcome = world.reasons[seats.start] + " (at fault)" * bool(world.cars["at_fault"][seats.start])
            paid = sum(reward for _, reward in self._rewards[seats.start])
            caption = f"The learner is car_{seats.start}. Outcome: {outcome}. Return: {paid:.2f}."
        else:
            caption = "Every car is a learner."
        scenery = Scenery.of(scenario, world.game)
        marks = [_crash_mark(world, crash) for crash in self._crashes]
        marks += driven_marks(scenery, [car.trajectory for car in cars], scenario.right_of_way)
        weights = ",".join(f"{weight:.3g}" for weight in world.game.weights)
        place = (
            f"{scenario.layout}, seed {scenario.to_dict()['scene']}"
            if scenario.layout
            else f"start {setup.start}"
        )
        title = f"{scenario.name}, {place}, weights {weights}, proximity {setup.proximity:.4g}"
        return player_page(Playback(scenery, [PlayedEpisode(caption, cars, marks=marks)]), title)

    def _car(self, world: World, car: int) -> PlayedCar:
        states, rewards = np.array(self._states[car]), np.reshape(self._rewards[car], (-1, 2))
        return PlayedCar(
            Trajectory(states[:, 0], states[:, 1:], _has_crashed(world, car)),
            CostBreakdown(rewards[:, 0], {"cost": -rewards[:, 1]}),
            ["at fault in its crash"] if world.cars["at_fault"][car] else [],
            world.reasons[car],
            learner=world.simulator.seats == range(car, car + 1),
        )


def _has_crashed(world: World, car: int) -> bool:
    return int(world.cars["reason"][car]) in (COLLISION, OFF_ROAD)


def _crash_mark(world: World, crash: Crash) -> PlayedMark:
    users = crash.striker, sum(crash.cars) - crash.striker
    rights, cars = world.scenario.right_of_way, len(world.cars)
    return crash_mark(crash.time, crash.position, users, crash.closing_speed, crash.at_fault, rights, cars)
