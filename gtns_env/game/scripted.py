"""A road user that follows a fixed track and chooses nothing."""

import hashlib
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gtns_env.base.arrays import Array, frozen
from gtns_env.base.errors import GtnsError, check_number


@dataclass(frozen=True, eq=False)
class Scripted:
    """A road user that follows a fixed track and chooses nothing.

    It is on the road from the first of `times` (N,), in seconds from the game's start, to the last. `poses`
    (N, 3) are the x, y and heading of its body's centre, and it moves evenly between them. The body is a
    rectangle of `length` and `width` in metres, grown by `radius`; a disc has only a radius.

    `kind`, such as "bicycle" or "pedestrian", and `name` are only for pictures and datasets.
    """

    times: Any = field(repr=False)
    poses: Any = field(repr=False)
    length: float = 0.0
    width: float = 0.0
    kind: str = "car"
    name: str = ""
    radius: float = 0.0
    _identity: tuple[Any, ...] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        try:
            times, poses = np.array(self.times, float), np.array(self.poses, float)
        except (TypeError, ValueError):
            times = poses = np.empty(0)
        if times.ndim != 1 or len(times) < 2 or not (np.isfinite(times).all() and (np.diff(times) > 0).all()):
            raise GtnsError("A scripted road user's times must be two or more rising numbers of seconds.")
        if poses.shape != (len(times), 3) or not np.isfinite(poses).all():
            raise GtnsError(
                f"A scripted road user needs {len(times)} poses [x, y, heading], one for each time."
            )
        sizes = {name: check_number(name, getattr(self, name)) for name in ("length", "width", "radius")}
        if not any(sizes.values()):
            raise GtnsError("A scripted road user has no body. Give it a length and a width, or a radius.")
        poses[:, 2] = np.unwrap(poses[:, 2])
        track = hashlib.sha256(times.tobytes() + poses.tobytes()).digest()
        identity = (track, *sizes.values(), self.kind, self.name)
        vars(self).update(sizes, times=frozen(times), poses=frozen(poses), _identity=identity)

    @property
    def body(self) -> Array:
        """Return the body (4,) for the collision test: 0, half the length, half the width and the radius."""
        return np.array([0.0, self.length / 2, self.width / 2, self.radius])

    def poses_at(self, times: Array) -> Array:
        """Return its x, y and heading (..., 3) at `times` in seconds. Outside its track, the nearer end's."""
        return np.stack([np.interp(times, self.times, column) for column in self.poses.T], axis=-1)

    def velocities_at(self, times: Array) -> Array:
        """Return its velocity (..., 2) in m/s at `times` in seconds. Outside its track, the nearer end's."""
        legs = np.clip(np.searchsorted(self.times, times + 1e-9) - 1, 0, len(self.times) - 2)
        return (np.diff(self.poses[:, :2], axis=0) / np.diff(self.times)[:, None])[legs]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scripted) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)


def scripted_from(user: Scripted, seconds: float) -> Scripted:
    """Return the road user as it is in the game that begins so many seconds later."""
    return replace(user, times=user.times - seconds) if seconds else user
