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


def closing_in(course: Course, scripted: Sequence[Scripted], seconds: float) -> Array:
    """(V,) without it, a car that follows a slow one would speed up in the scene's last steps."""
    roadmap, when = course.roadmap, np.array(seconds)
    centre, half_length, half_width, _ = roadmap.body
    safe = np.full(course.free.shape, math.inf)
    for user in (each for each in scripted if each.times[0] <= seconds <= each.times[-1]):
        (x, y, heading), speed = user.poses_at(when), float(np.hypot(*user.velocities_at(when)))
        for k, row in course.own_rows.items():
            apart = np.hypot(row.poses[:, 0] - x, row.poses[:, 1] - y)
            at = int(apart.argmin())
            if apart[at] < half_width + user.width / 2 and math.cos(heading - row.poses[at, 2]) > _SAME_WAY:
                gaps = row.along[at] - row.along[:at] - centre - half_length - user.length / 2
                spare = np.maximum(gaps - _GAP[0] - _GAP[1] * speed, 0.0)
                safe[k, :at] = np.minimum(safe[k, :at], speed + np.sqrt(2 * _EASY * spare))
    return np.asarray(
        _PRICE * np.maximum(roadmap.states[:, 3] - safe[roadmap.rows[:, 1], course.waylines], 0)
    )
