"""A trial's games under given drivers, and where their plans put the cars."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.evaluation.people.trials import SECONDS, TIMES
from gtns_env.game.game import Game
from gtns_env.geometry.lines import sampled
from gtns_env.rendering.trajectories import path_trajectory
from gtns_env.roadmaps.roadmap import Roadmap
from gtns_env.scenarios.fitted import Drivers
from gtns_env.scenarios.logs.players import desired_speed_of
from gtns_env.scenarios.logs.recording_source import DRIVER
from gtns_env.scenarios.tables import VehicleTable, merged
from gtns_env.scenarios.traffic_source import TrafficSource
from gtns_env.scenes.drivers import DriverTable
from gtns_env.scenes.traffic.priority import weights_of
from gtns_env.scenes.traffic.scene import Staging
from gtns_env.scenes.traffic.traffic import Scene

#: Those of any recording's scenario
UNFITTED = Drivers(
    proximity=TrafficSource.model_fields["proximity"].default,
    personal_space=TrafficSource.model_fields["personal_space"].default,
    driver=DRIVER,
)


def completed(drivers: Drivers) -> Drivers:
    """With the defaults for what they leave out."""
    given = drivers.model_dump(include={"fitted_on", "proximity", "personal_space"}, exclude_none=True)
    return UNFITTED.model_copy(update=given | {"driver": merged(DRIVER, drivers.driver), "idm": drivers.idm})


class Stage(NamedTuple):
    """What a scene's games with one `DriverTable` share."""

    staging: Staging
    base: Game
    ends: Array  # (2, cars) the weights at alpha 0 and at 1

    def game(self, drivers: Drivers, alpha: float) -> Game:
        assert drivers.proximity is not None
        weights = (self.ends[0] + alpha * (self.ends[1] - self.ends[0])).tolist()
        return replace(
            self.base, weights=weights, proximity=drivers.proximity, personal_space=drivers.personal_space
        )


def stage_of(scene: Scene, driver: DriverTable) -> Stage | None:
    """`scene` has the default drivers. None if no roadmap can be built for one of its cars."""
    players = tuple(
        replace(
            each,
            driver=driver.model_copy(
                update={"speed": desired_speed_of(driver, each.desired_speed, each.start[3])}
            ),
        )
        for each in scene.players
    )
    staging = Staging(replace(scene, players=players), VehicleTable())
    try:
        robots = [staging.entrant(*each).robot for each in enumerate(staging.roadmaps(reused=False))]
    except GtnsError:
        return None
    game = Game(robots, horizon=SECONDS, scripted=staging.scripted)
    return Stage(staging, game, np.transpose(weights_of(staging.right_of_way, len(robots))))


def poses_along(game: Game, paths: list[list[int]]) -> Array:
    """As `Trial.people`. A car that leaves the map goes straight on."""
    return np.array([_poses(robot.roadmap, path) for robot, path in zip(game.robots, paths, strict=True)])


def _poses(roadmap: Roadmap, path: list[int]) -> Array:
    trip = path_trajectory(roadmap, path)
    poses = sampled(np.column_stack([trip.states[:, :2], np.unwrap(trip.states[:, 2])]), trip.times, TIMES)
    ahead = roadmap.body[0] + trip.states[-1, 3] * np.maximum(TIMES - trip.end, 0.0)
    poses[:, :2] += ahead[:, None] * np.column_stack([np.cos(poses[:, 2]), np.sin(poses[:, 2])])
    return poses
