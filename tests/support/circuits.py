"""Small circuits, and a driver that follows their middle."""

import numpy as np


def loop(x, y, half_width=1.1):
    return {
        "centre": np.column_stack([x, y]).round(4).tolist(),
        "left": half_width,
        "right": half_width,
        "closed": True,
    }


ANGLES = np.linspace(0, 2 * np.pi, 60, endpoint=False)
OVAL = loop(7 * np.cos(ANGLES), 4 * np.sin(ANGLES))  # anticlockwise
#: It crosses itself at a right angle, at the origin.
EIGHT = loop(11 * np.cos(ANGLES), 5.5 * np.sin(2 * ANGLES))


def pursue(env, target, speed, car=0):
    """The action that steers a car of an unwrapped environment for a point, at some speed."""
    x, y, heading, now, steering = env.poses()[car]
    vehicle, seen = (
        env.scene.roadmaps[car].vehicle,
        complex(target[0] - x, target[1] - y) * np.exp(-1j * heading),
    )
    wanted = np.arctan(vehicle.wheelbase * 2 * seen.imag / abs(seen) ** 2)
    return np.clip(np.array([(speed - now) / 0.2, (wanted - steering) / 0.1]) / vehicle.control_limits, -1, 1)


def follow_middle(env, info, speed, car=0):
    return pursue(env, env.scene.track.pose(info["progress"] + np.copysign(1.2, speed)), speed, car)


def drive(env, act, seed=0, ticks=10_000):
    """Play `act(info)` in a single environment, and return the rewards and all the infos."""
    infos, rewards, over = [env.reset(seed=seed)[1]], [], False
    while not over and len(rewards) < ticks:
        _, reward, over, _, info = env.step(act(infos[-1]))
        infos.append(info)
        rewards.append(reward)
    return rewards, infos
