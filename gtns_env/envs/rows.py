"""Which cars of which copies the rows of a vector environment stand for."""

from typing import Any

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.sim.observations.images import ImageObservations


class RowLayout:
    """Translates between the simulator's arrays, which hold every seat of every copy, and the user's.

    A row is a whole copy, with an axis for the seats if `by_car`. With `counts` (copies,) a row is a car,
    and each copy has rows for that many of its first seats.
    """

    def __init__(self, copies: int, seats: int, by_car: bool, counts: Array | None) -> None:
        self._copies, self._seats = copies, seats
        self.copy_of = np.arange(copies).repeat(1 if counts is None else counts)  # by row
        self.shape = (copies, seats) if by_car and counts is None else (len(self.copy_of),)
        #: Which seats (copies, seats) the user drives.
        self.shown = np.arange(seats) < np.broadcast_to(seats if counts is None else counts, copies)[:, None]
        self._places = slice(None) if self.shown.all() else np.flatnonzero(self.shown)

    def of(self, values: Array) -> Array:
        """Return the user's rows of an array (copies, seats, ...)."""
        rest = values.shape[2:]
        return values.reshape(-1, *rest)[self._places].reshape(self.shape + rest)

    def observed(self, values: Any) -> Any:
        """Return the user's rows of observations or masks (copies * seats, features)."""
        if isinstance(values, ImageObservations):
            values = ImageObservations(values.vectors[self._places], values.images[self._places])
            return values.reshape(*self.shape, -1)
        return values[self._places].reshape(*self.shape, -1)

    def by_seat(self, values: Array) -> Array:
        """Return the user's rows as an array (copies, seats, ...), with zeros where a seat has none."""
        rest = values.shape[len(self.shape) :]
        spread = np.zeros((self._copies * self._seats, *rest), values.dtype)
        spread[self._places] = values.reshape(-1, *rest)
        return spread.reshape(self._copies, self._seats, *rest)
