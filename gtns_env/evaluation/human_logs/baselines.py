"""The forecasts that equilibria are compared with: constant velocity, and IDM along a reference line."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.evaluation.human_logs.trials import TICKS, TIMES, scripted_poses
from gtns_env.geometry.lines import sampled, stations
from gtns_env.maps.recording import RoadUser
from gtns_env.scenarios.fitted import IdmTable
from gtns_env.scenarios.logs.extrapolation import speed_cap
from gtns_env.scenarios.logs.windows import path_of
from gtns_env.scenes.drivers import DriverTable, desired_speed_of
from gtns_env.scenes.traffic.scene import TrafficScene
from gtns_env.scenes.traffic.traffic import Player
from gtns_env.vehicles.idm import Idm, acceleration, interaction

_MAX_DECELERATION = 8.0  # m/s^2
_SIDE_MARGIN = 0.1  # metres beside a car, within which another is in its way
_EASE = 6.0, 10.0  # further metres that a lane change takes for each m/s, above so many m/s
_SPARE_SPEED = 10.0  # m/s above the desired speed, so that the reference lines are long enough


class Baselines:
    """The baseline forecasts of a scene, as poses (cars, len(TIMES), 3) along the cars' reference lines."""

    def __init__(self, scene: TrafficScene) -> None:
        self._scene, self._players = scene, scene.traffic.players
        self._lines = [
            path_of(
                scene,
                each,
                max(each.desired_speed, speed) + _SPARE_SPEED,
                _EASE[0] * max(speed - _EASE[1], 0.0),
            )
            for each in scene.traffic.players
            for speed in each.start[3:]
        ]
        self._stations = [stations(line.poses) for line in self._lines]

    def constant_velocity(self) -> Array:
        """Return the poses of cars that keep their initial speeds along their reference lines."""
        return self._poses(np.outer([player.start[3] for player in self._players], TIMES))

    def reference_line_idm(self, table: IdmTable) -> Array:
        """Return the poses of cars that follow the Intelligent Driver Model along their reference lines.

        Each brakes for whoever is on its line ahead, and for bends, limits, lights and obstacles. Speeds are
        continuous, and no roadmap is used. This is not the driver of `drivers="idm"` (`agents.idm`), which is
        IDM+ with gap acceptance on the roadmap's edges.
        """
        idm = Idm(**table.model_dump(exclude={"habit", "haste"}))
        driver = DriverTable(habit=table.habit, haste=table.haste)
        desired_speeds = np.array(
            [desired_speed_of(driver, each.desired_speed, each.start[3]) for each in self._players]
        )
        speeds, cars = np.array([player.start[3] for player in self._players]), np.arange(len(desired_speeds))
        metres, (players, scripted) = np.zeros((len(cars), len(TIMES))), self._projections
        for tick, time in enumerate(TIMES[:-1]):
            now = metres[:, tick]
            seen = players[:, cars, np.minimum(now.round().astype(int), players.shape[2] - 1)]
            seen[..., 2] *= speeds
            centres, reaches, leader_speeds = np.concatenate([seen, scripted[:, :, tick]], axis=1).T
            gaps = np.where(centres > now, centres - now - reaches, math.inf)
            braking = interaction(idm, speeds, gaps, leader_speeds).max(axis=0)
            wanted = speeds + (acceleration(idm, speeds, desired_speeds) - braking) / TICKS
            caps = [speed_cap(*each, time) for each in zip(self._lines, now, speeds, strict=True)]
            reached = np.maximum(
                np.minimum(wanted, caps), np.maximum(speeds - _MAX_DECELERATION / TICKS, 0.0)
            )
            metres[:, tick + 1], speeds = now + (speeds + reached) / 2 / TICKS, reached
        return self._poses(metres)

    @cached_property
    def _projections(self) -> tuple[Array, Array]:
        """The projections onto each car's line: of players by the metre, and of the scripted by the tick."""
        cars, metres = range(len(self._lines)), max(len(line.poses) for line in self._lines)
        along = self._poses(np.tile(np.arange(metres), (len(cars), 1)))
        states = np.dstack([along, np.ones(along.shape[:2])])
        players = np.array([self._project(car, states, self._players) for car in cars])
        players[cars, cars, :, 0] = -math.inf
        scripted = scripted_poses(self._scene)
        return players, np.array([self._project(car, scripted, self._scene.traffic.scripted) for car in cars])

    def _project(self, car: int, states: Array, users: Sequence[Player | RoadUser]) -> Array:
        """Project states (users, N, 4) onto a car's reference line, and return (users, N, 3).

        The columns are the metres along the line, or -inf if the user is off it; the distance between centres
        at which the two touch; and the user's speed along the line.
        """
        line, own = self._lines[car].poses, self._players[car]
        found = np.zeros((*states.shape[:2], 3))
        for k, user in enumerate(users):
            apart = (states[k, :, :2] @ [1, 1j])[:, None] - line[:, :2] @ [1, 1j]
            at = np.abs(apart).argmin(axis=1)
            local, turn = (
                apart[np.arange(len(at)), at] * np.exp(-1j * line[at, 2]),
                states[k, :, 2] - line[at, 2],
            )
            cos, sin = np.abs(np.cos(turn)), np.abs(np.sin(turn))
            on_line = np.abs(local) < (own.width + user.width * cos + user.length * sin) / 2 + _SIDE_MARGIN
            found[k, :, 0] = np.where(on_line, self._stations[car][at] + local.real, -math.inf)
            found[k, :, 1] = np.nan_to_num(own.length + user.length * cos + user.width * sin) / 2
            found[k, :, 2] = np.where(on_line, np.maximum(states[k, :, 3] * np.cos(turn), 0.0), 0.0)
        return found

    def _poses(self, metres: Array) -> Array:
        """Return the poses at distances (cars, N) along the reference lines, going straight past the ends."""
        found = []
        for line, at, along in zip(self._lines, self._stations, metres, strict=True):
            poses, beyond = sampled(line.poses, at, along), np.maximum(along - at[-1], 0.0)
            poses[:, :2] += beyond[:, None] * np.column_stack([np.cos(poses[:, 2]), np.sin(poses[:, 2])])
            found.append(poses)
        return np.array(found)
