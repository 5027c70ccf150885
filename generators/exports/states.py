"""The states of an episode's road users on one clock, as the formats for motion prediction want them."""

from collections.abc import Sequence

import numpy as np

from generators.dataset.subset import EpisodeScene
from generators.dataset.trajectories import SAMPLE_SECONDS
from gtns_env.base.arrays import Array
from gtns_env.datasets.columns import Columns, group_by
from gtns_env.game.tracks import is_present
from gtns_env.geometry.lines import wrapped

_STATE = "x", "y", "heading", "speed"


def states_of(scene: EpisodeScene, trips: Sequence[Columns], past: int, steps: int) -> Array:
    """Return (road users, steps, 5) each body's centre, heading and velocity, or NaN where it is absent.

    The first `past` steps are from the scene's history, and the next is time 0.
    """
    states = np.full((len(trips) + len(scene.scripted), steps, 5), np.nan)
    for agent, rows in group_by(scene.history, "agent").items() if scene.history and past else ():
        own = np.column_stack([rows[name] for name in _STATE])[-past - 1 :]
        states[agent, past + 1 - len(own) : past + 1, :4] = own
    for car, trip in enumerate(trips):
        own = np.column_stack([trip[name] for name in _STATE])[: steps - past]
        states[car, past : past + len(own), :4] = own
        if scene.parks:
            states[car, past + len(own) :, :4] = own[-1] * [1, 1, 1, 0]
    for agent, own in enumerate(states):
        if (there := ~np.isnan(own[:, 0])).any():
            own[there] = _of_centre(own[there], float(scene.bodies[agent][0]) if agent < len(trips) else 0.0)
    times = np.arange(steps - past) * SAMPLE_SECONDS
    for own, user in zip(states[len(trips) :, past:], scene.scripted, strict=True):
        there = is_present(user, times)
        own[there] = np.hstack([user.poses_at(times[there]), user.velocities_at(times[there])])
    states[..., 2] = wrapped(states[..., 2])
    return states


def _of_centre(states: Array, ahead: float) -> Array:
    """Return the pose and velocity (n, 5) of the point `ahead` metres before some poses with their speed."""
    x, y, heading, speed, _ = states.T
    facing = np.exp(1j * heading)
    centre = x + 1j * y + ahead * facing
    velocity = facing * (speed + 1j * ahead * (np.gradient(heading, SAMPLE_SECONDS) if len(x) > 1 else 0.0))
    return np.column_stack([centre.real, centre.imag, heading, velocity.real, velocity.imag])
