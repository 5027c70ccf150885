"""What it costs to end a scene while closing in on a scripted road user, who will not make way."""

import math
from collections.abc import Sequence

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.game.scripted import Scripted
from gtns_env.scenarios.traffic.course import Course

_EASY = 1.0  # m/s^2 of braking that costs nothing
_GAP = 2.0, 1.0  # metres, and seconds at the leader's speed, that are to be left then
_PRICE = 1.0  # seconds for each m/s too much: more than a standing car gains by it
_SAME_WAY = math.cos(math.radians(30))
_LATER = np.arange(0.0, 3.1, 0.25)  # seconds after the scene in which someone may cross the car's way


def closing_in(course: Course, scripted: Sequence[Scripted], seconds: float) -> Array:
    """(V,) without it, a car would speed up toward a slow one, or a pedestrian, in the scene's last steps."""
    centre, half_length, half_width, _ = course.body
    speeds, excess = course.speeds, np.zeros(len(course.waylines))
    for user in (each for each in scripted if each.times[0] <= seconds <= each.times[-1]):
        poses = user.poses_at(seconds + _LATER[seconds + _LATER <= user.times[-1]])
        pace = float(np.hypot(*user.velocities_at(np.array(seconds))))
        for k, row in course.own_rows.items():
            apart = np.hypot(row.poses[:, 0] - poses[:, :1], row.poses[:, 1] - poses[:, 1:2])
            for moment in np.flatnonzero(apart.min(axis=1) < half_width + user.width / 2 + 0.3):
                at, own = apart[moment].argmin(), np.flatnonzero(course.targets == k)
                leads = math.cos(poses[moment, 2] - row.poses[at, 2]) > _SAME_WAY
                ahead, reach = (
                    row.along[at] - row.along[course.waylines[own]] - centre,
                    half_length + user.length / 2,
                )
                if leads:
                    in_way, speed = (ahead > 0) & (moment == 0), pace
                else:
                    in_way, speed = (
                        (ahead > 0) & (np.abs(ahead - speeds[own] * _LATER[moment]) < reach + 1),
                        0.0,
                    )
                spare = np.maximum(ahead - reach - _GAP[0] - _GAP[1] * speed, 0.0)
                too_fast = speeds[own] - speed - np.sqrt(2 * _EASY * spare)
                excess[own] = np.maximum(excess[own], in_way * too_fast)
    return _PRICE * excess
