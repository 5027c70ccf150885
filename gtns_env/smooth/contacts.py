"""The exact collision test, for whole trips that begin together."""

from collections.abc import Iterator, Sequence

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import kernel
from gtns_env.game.game import Game
from gtns_env.game.scripted import Scripted
from gtns_env.game.tracks import tracks_of
from gtns_env.geometry.collision import NO_CONTACT, Shape, first_contact, reach
from gtns_env.roadmaps.lanes.clearance import list_near, touches
from gtns_env.vehicles.vehicle import Vehicle

_PIECE = 5  # samples that are tested against the walls together


def contacts(
    motions: Sequence[Array], vehicles: Sequence[Vehicle], scripted: Sequence[Scripted]
) -> Iterator[tuple[int, int, int]]:
    """Yield a car, a later road user and a sample for each two that collide. Cars' motions come first."""
    bodies = [np.array(each.body) for each in vehicles] + [user.body for user in scripted]
    for car in range(len(vehicles)):
        for other in range(car + 1, len(motions)):
            if (count := min(len(motions[car]), len(motions[other]))) > 1:
                share = first_contact(
                    motions[car][:count], bodies[car], motions[other][:count], bodies[other]
                )
                if share != NO_CONTACT:
                    yield car, other, round(share * (count - 1))


def scripted_motions(game: Game) -> list[Array]:
    """Return the motion (n, 4) of each scripted road user over a whole game, as the planner tests it."""
    steps, users = tracks_of(game).motions, len(game.scripted)
    return [steps[user::users, :-1].reshape(-1, 4).copy() for user in range(users)]


@kernel
def wall_sample(motion: Array, shape: Shape, walls: Array) -> int:
    """Return a sample near which a motion (n, 4) first touches one of the walls (W, 4), or -1."""
    near, disc, count = np.empty(walls.shape), np.zeros(3), 0
    for first in range(0, len(motion) - 1, _PIECE):
        piece = motion[first : first + _PIECE + 1]
        length = abs(complex(piece[-1, 0] - piece[0, 0], piece[-1, 1] - piece[0, 1]))
        count = list_near(
            walls, piece[0, 0], piece[0, 1], 1.2 * length + reach(shape) + 0.5, disc, near, count
        )
        if touches(piece, shape, near, count):
            return first + len(piece) // 2
    return -1
