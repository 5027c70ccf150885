"""The seconds before a scene's start, which all its equilibria share. No plan is looked at.

A recording has its real past. In draw 2, each car has come down its lane as it would alone, through the space
that the sampler kept free for that.
"""

from typing import cast

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.derived import derived
from gtns_env.game.scripted import Scripted
from gtns_env.geometry.lines import blurred, sampled, stations
from gtns_env.roadmaps.boundary import SAMPLE_TIME
from gtns_env.roadmaps.lanes.network import Network
from gtns_env.roadmaps.lanes.roadmap import LaneRoadmap
from gtns_env.scenarios.fleets.fleet import FleetScene
from gtns_env.scenarios.fleets.occupancy import HISTORY
from gtns_env.scenarios.logs.players import lanelets_for
from gtns_env.scenes.scene import Scene
from gtns_env.scenes.traffic.scene import TrafficScene
from gtns_env.smooth.contacts import contacts
from gtns_env.smooth.driving import drive, line_of, motion_of
from gtns_env.smooth.plans import smooth_speeds
from gtns_env.smooth.rules import MapRules

#: For each road user, cars first, its samples (n, 7) every 0.1 s up to and with time 0, as in a trajectory.
#: One that enters later has none. Steering and controls are NaN, unless the motion comes from the dynamics.
History = list[Array]

_AGO = np.arange(round(HISTORY / SAMPLE_TIME) + 1) * SAMPLE_TIME
_ROOM = 0.4, 0.05  # metres along and across, by which a car may leave the middle of its reserved space
_LAST_ACCELERATION = -0.7, -0.3  # m/s^2: a car eases off, and can then brake or speed up with little jerk
_SLACK = 0.01  # metres by which a scripted road user may stray between two samples


@derived(1)
def history_of(scene: Scene) -> History | None:
    """Return a scene's history, or None if scenes of its kind have none."""
    if isinstance(scene, FleetScene):
        rules = MapRules(scene.lane_map)
        cars = [_lane_history(scene, car, rules) for car in range(scene.num_cars)]
        return _since_contact(
            scene, cars + [_scripted_history(scene.fleet.network, u) for u in scene.scripted]
        )
    if isinstance(scene, TrafficScene) and scene.traffic.past is not None:
        return _recorded_history(scene)
    return None


def last_accelerations(history: History) -> list[float]:
    """Return the acceleration with which each road user reaches its start, or 0 if it has no past."""
    return [float(own[-1, 3] - own[-2, 3]) / SAMPLE_TIME if len(own) > 1 else 0.0 for own in history]


def _lane_history(scene: FleetScene, car: int, rules: MapRules) -> Array:
    """Return a car's past, which is driven backward in time from its start, so as to end exactly there."""
    start = scene.fleet.start_tables.starts[scene.placed.starts[car]]
    run, vehicle = scene.fleet.free_runs[scene.members[car]], scene.vehicles[car]
    roadmap = cast(LaneRoadmap, scene.roadmaps[car])
    state = roadmap.states[start["vertex"]]
    if not state[3]:
        return np.tile([*state, 0.0, 0.0], (len(_AGO), 1))
    at, held = int(roadmap.waylines[start["vertex"]]), int(np.isfinite(start["held"]))
    first = at + 1 - np.minimum.accumulate(np.append(True, run.fits[:at][::-1])).sum()
    poses, clocks = run.poses[first : at + 1][::-1], run.clocks[held, first : at + 1][::-1]
    seconds = (clocks[0] - clocks) * run.speeds[held, at] / state[3]
    ago, back = _AGO[seconds[-1] + 1e-9 >= _AGO], stations(poses)
    if len(ago) < 3:
        return np.array([[*state, 0.0, 0.0]])
    metres = np.interp(ago, seconds, back)
    speeds = np.append(state[3], np.interp(metres[1:], back, run.speeds[held, first : at + 1][::-1]))
    speeds[1:] *= state[3] / run.speeds[held, at]
    braking = np.full(len(ago), -np.clip((speeds[0] - speeds[2]) / ago[2], *_LAST_ACCELERATION))
    caps = rules.speed_caps(sampled(poses, back, metres), np.minimum(speeds, state[3]), vehicle.body)
    bounds = metres - _ROOM[0], np.minimum(metres + _ROOM[0], back[-1])
    speeds = smooth_speeds(vehicle, np.stack([metres, speeds, braking, 0 * ago]), bounds, caps)
    # Backward in time, the rear axle moves as that of a car which faces the other way.
    line = line_of(back, np.column_stack([poses[:, :2], np.unwrap(poses[:, 2]) + np.pi, -poses[:, 3]]))
    samples = drive(vehicle, line, speeds, np.full(len(ago), _ROOM[1]))[0][::-1] * [1, 1, 1, 1, -1, -1, 1]
    samples[:, 2] += state[2] - samples[-1, 2]
    samples[:, 5:] = np.roll(samples[:, 5:], -1, axis=0)
    samples[-1, :5] = state
    return samples


def _scripted_history(network: Network, user: Scripted) -> Array:
    """Return the past of a scripted road user at its first speed: along its lane, or else straight."""
    (x, y, heading), velocity = user.poses[0], user.velocities_at(np.zeros(1))[0]
    metres = np.hypot(*velocity) * _AGO
    poses = np.column_stack([[x, y] - _AGO[:, None] * velocity, heading + 0 * _AGO])
    if user.kind != "pedestrian" and (lanes := lanelets_for(network, x, y, heading)[0]):
        keys = [min(lanes, key=lanes.__getitem__)]
        along = network.locate(keys[0], x, y)[0]
        while along < metres[-1] + user.length and (key := network.predecessor(keys[0])) is not None:
            keys, along = [key, *keys], along + network.lanelets[key].length
        points = np.concatenate([network.centre(key)[0] for key in keys])
        metres = metres[: max(np.count_nonzero(along - metres > user.length / 2), 1)]
        behind, here, ahead = (sampled(points, stations(points), along - metres + d) for d in (-1.5, 0, 1.5))
        poses = np.column_stack([here, np.unwrap(np.angle((ahead - behind) @ [1, 1j]))])
        poses = blurred(poses, 3.0, False)
        poses += user.poses[0] - poses[0]
    return _without_controls(np.column_stack([poses, np.full(len(poses), np.hypot(*velocity))])[::-1])


def _since_contact(scene: FleetScene, history: History) -> History:
    """Cut off the part of a history in which two road users touch, should the reserved space not suffice."""
    backward = [motion_of(each, own) for each, own in zip(scene.vehicles, history, strict=False)]
    for motion in backward:
        motion[:, 3] = np.roll(motion[:, 3], 1)  # an interval's slack stays with its first pose
    backward += [np.column_stack([own[:, :3], np.full(len(own), _SLACK)]) for own in history[len(backward) :]]
    found = contacts([motion[::-1].copy() for motion in backward], scene.vehicles, scene.scripted)
    kept = min((max(sample, 1) for _, _, sample in found), default=len(_AGO))
    return [own[-kept:] for own in history]


def _recorded_history(scene: TrafficScene) -> History:
    """Return the recorded past of the road users that are there at the start, ending in their starts."""
    traffic, history = scene.traffic, []
    assert traffic.past is not None
    starts = [(player.id, (0.0, *player.start)) for player in traffic.players]
    for key, start in starts + [(user.id, user.track[0]) for user in traffic.scripted]:
        track = np.vstack([traffic.past.get(key, np.empty((0, 5))), start])
        track[::-1, 3] = np.unwrap(track[::-1, 3])
        times = -_AGO[1e-6 - track[0, 0] >= _AGO][::-1]
        history.append(_without_controls(sampled(track[:, 1:], track[:, 0], times)))
    for own, roadmap, player in zip(history, scene.roadmaps, scene.player_robots, strict=False):
        state = roadmap.states[player.robot.start]
        own[:, :2] -= roadmap.body[0] * np.column_stack([np.cos(own[:, 2]), np.sin(own[:, 2])])
        own[:, 2] += 2 * np.pi * np.rint((state[2] - own[-1, 2]) / (2 * np.pi))
        own[-1, :4] = state[:4]
    return history


def _without_controls(states: Array) -> Array:
    return np.column_stack([states, np.full((len(states), 3), np.nan)])
