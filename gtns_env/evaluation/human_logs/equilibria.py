"""A trial's games under given drivers, and where their plans put the cars."""

from dataclasses import replace

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.errors import SceneError
from gtns_env.base.settings import merged
from gtns_env.evaluation.human_logs.trials import TIMES
from gtns_env.game.game import Game
from gtns_env.geometry.lines import sampled
from gtns_env.rendering.trajectories import path_trajectory
from gtns_env.roadmaps.roadmap import Roadmap
from gtns_env.scenarios.fitted import Drivers
from gtns_env.scenarios.logs.recording_source import DRIVER
from gtns_env.scenes.drivers import DriverTable, desired_speed_of
from gtns_env.scenes.traffic.scene import PERSONAL_SPACE, PROXIMITY, TrafficScene

#: The drivers of any recording's scenario
UNFITTED = Drivers(proximity=PROXIMITY, personal_space=PERSONAL_SPACE, driver=DRIVER)


def completed(drivers: Drivers) -> Drivers:
    """Return the drivers with the defaults for what they leave out."""
    given = drivers.model_dump(include={"fitted_on", "proximity", "personal_space"}, exclude_none=True)
    return UNFITTED.model_copy(update=given | {"driver": merged(DRIVER, drivers.driver), "idm": drivers.idm})


def with_driver(scene: TrafficScene, driver: DriverTable) -> TrafficScene | None:
    """Return a trial's scene with this driver in every car, or None if some car gets no roadmap."""
    players = []
    for player in scene.traffic.players:
        speed = desired_speed_of(driver, player.desired_speed, player.start[3])
        players.append(replace(player, driver=driver.model_copy(update={"speed": speed})))
    scene = replace(scene, traffic=replace(scene.traffic, players=tuple(players)))
    try:
        _ = scene.starts
    except SceneError:
        return None
    return scene


def game_of(scene: TrafficScene, drivers: Drivers, alpha: float) -> Game:
    """Return a scene's game at an alpha, with the proximity and personal space of fitted drivers."""
    return replace(scene.game(scene.weights(alpha), drivers.proximity), personal_space=drivers.personal_space)


def poses_along(game: Game, paths: list[list[int]]) -> Array:
    """Return the centres' poses (cars, len(TIMES), 3) along paths.

    A car that leaves the map goes straight on.
    """
    return np.array([_poses(robot.roadmap, path) for robot, path in zip(game.robots, paths, strict=True)])


def _poses(roadmap: Roadmap, path: list[int]) -> Array:
    trip = path_trajectory(roadmap, path)
    poses = sampled(np.column_stack([trip.states[:, :2], np.unwrap(trip.states[:, 2])]), trip.times, TIMES)
    ahead = roadmap.body[0] + trip.states[-1, 3] * np.maximum(TIMES - trip.end, 0.0)
    poses[:, :2] += ahead[:, None] * np.column_stack([np.cos(poses[:, 2]), np.sin(poses[:, 2])])
    return poses
