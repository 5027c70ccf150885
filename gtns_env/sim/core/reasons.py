"""Why a trip ended."""

from enum import IntEnum
from typing import Any

import numpy as np

from gtns_env.sim.core import records


class Reason(IntEnum):
    """The type of `info["reason"]`. It prints as, and equals, its lower-case name: `reason == "arrived"`.

    It is a number underneath because trainers such as TorchRL make a tensor of everything in `info`.
    """

    DRIVING = records.DRIVING
    ARRIVED = records.ARRIVED
    COLLISION = records.COLLISION
    OFF_ROAD = records.OFF_ROAD
    DEAD_END = records.DEAD_END
    TIMEOUT = records.TIMEOUT
    FINISHED = records.FINISHED
    BREACH = records.BREACH
    ABSENT = records.NO_CAR

    def __str__(self) -> str:
        return self._name_.lower()  # `name` is ten times as slow, and arrays of reasons are compared

    def __repr__(self) -> str:
        return repr(str(self))

    def __format__(self, spec: str) -> str:
        return format(str(self), spec)

    def __eq__(self, other: object) -> bool:
        return str(self) == other if isinstance(other, str) else int.__eq__(self, other)

    def __ne__(self, other: object) -> bool:
        return str(self) != other if isinstance(other, str) else int.__ne__(self, other)

    def __hash__(self) -> int:
        return hash(str(self))


REASONS = tuple(Reason)  # by number
COMPLETED_REASONS = ("arrived", "finished")  # the endings that a plan may have
REASON_ARRAY = np.fromiter(REASONS, dtype=object)


def endings(reasons: Any, learning_defaults: bool) -> tuple[Any, Any]:
    """Return the flags terminated and truncated, for one reason or an array of them.

    The horizon is part of the game and is observed, so a timeout leaves nothing to bootstrap from, and is
    terminated. Without `learning_defaults` it is truncated too.
    """
    return reasons != records.DRIVING, (reasons == records.TIMEOUT) & (not learning_defaults)
