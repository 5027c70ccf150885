"""The one cost that depends on two road users.

Each is described at a step by a *zone*, a row of numbers that begins with its x and y. Two zones have a
*nearness*. A robot's nearnesses to all who are present are `joined` into one, which has a `price`.

| Case | Nearness | Joined by | Price |
|---|---|---|---|
| NEAREST, the paper's | minus the squared distance | the greatest | rate / distance |
| DISCS | g of the gap in metres | the sum | rate * sum |
| CARS | g of the time gap | the sum | rate * sum |

In the last two, which are personal space, g is from 0 to 1, and 0 unless the zones' boxes meet.
"""

import math
from typing import NamedTuple

from gtns_env.base.arrays import Array
from gtns_env.base.jit import inlined, subkernel
from gtns_env.game.closeness import zones
from gtns_env.game.closeness.zones import BOX, HALF_LENGTH, X, Y
from gtns_env.game.costs import OwnCosts
from gtns_env.game.game import Game
from gtns_env.geometry.collision import Pose, squared_distance
from gtns_env.roadmaps.atlas import Atlas

NEAREST, DISCS, CARS = range(3)
LEAST_DISTANCE = 1e-3


class Term(NamedTuple):
    """The case of the proximity term that a game has, and its sizes."""

    case: int
    reach: float  # the personal space
    dt: float
    width: int  # of a zone


def term_of(game: Game) -> Term:
    roadmap, reach = game.robots[0].roadmap, game.personal_space
    if reach is None:
        return Term(NEAREST, 0.0, roadmap.dt, Y + 1)
    if roadmap.vehicle is None:
        return Term(DISCS, reach, roadmap.dt, HALF_LENGTH + 1)
    return Term(CARS, reach, roadmap.dt, zones.width_for(reach, roadmap.dt))


def rates_of(game: Game) -> list[float]:
    """Return what a unit of the term costs each robot: the game's proximity times its caution."""
    return [game.proximity * robot.caution for robot in game.robots]


def goes_by_position(term: Term) -> bool:
    """Return whether all of a robot's vertices at one x and y have the same zone."""
    return term.case != CARS


@inlined
def is_summed(term: Term) -> bool:
    """Return whether the term is a sum over all others, as personal space is and the paper's term is not."""
    return term.case != NEAREST


@inlined
def _disc_zone(term: Term, radius: float, zone: Array) -> None:
    zone[HALF_LENGTH], extent = radius, radius + term.reach / 2
    zone[BOX], zone[BOX + 1] = zone[X] - extent, zone[Y] - extent
    zone[BOX + 2], zone[BOX + 3] = zone[X] + extent, zone[Y] + extent


@inlined
def robot_zone(
    term: Term, atlas: Atlas, own: OwnCosts, driver: int, robot: int, vertex: int, pose: Pose, zone: Array
) -> None:
    """Fill in the zone of a robot at a pose, which is its vertex's unless it has left the roadmap."""
    zone[X], zone[Y] = pose[0], pose[1]
    if term.case == DISCS:
        _disc_zone(term, atlas.bodies[robot, 3], zone)
    elif term.case == CARS:
        zones.sweep_roadmap(atlas, own, driver, robot, vertex, pose, term.dt, zone)


@subkernel
def scripted_zone(term: Term, body: Array, track: Array, zone: Array) -> None:
    """Fill in the zone of a scripted user whose coming poses are `track`, at `zones.PIECES` to a step."""
    zone[X], zone[Y] = track[0, 0], track[0, 1]
    if term.case == DISCS:
        _disc_zone(term, body[3], zone)
    elif term.case == CARS:
        zones.sweep_track(body, track, term.dt, zone)


@inlined
def nobody_near(term: Term) -> float:
    """Return the nearness of a robot that is alone, which leaves any other unchanged when `joined` to it."""
    return 0.0 if is_summed(term) else -math.inf


@inlined
def joined(term: Term, a: float, b: float) -> float:
    return a + b if is_summed(term) else max(a, b)


@inlined
def minus_squared_distance(table: Array, a: int, others: Array, b: int) -> float:
    return -squared_distance(table[a, X], table[a, Y], others[b, X], others[b, Y])


@subkernel
def _intrusion(term: Term, table: Array, a: int, others: Array, b: int) -> float:
    """Return the g of personal space between two zones, from 0 to 1."""
    if term.case != CARS:
        radii = table[a, HALF_LENGTH] + others[b, HALF_LENGTH]
        gap = max(math.sqrt(-minus_squared_distance(table, a, others, b)) - radii, 0.0)
    elif zones.hulls_meet(table, a, others, b):
        gap = zones.time_gap(table[a], others[b], term.reach, term.dt)
    else:
        return 0.0
    return max(1.0 - gap / term.reach, 0.0) ** 2


@inlined
def nearness(term: Term, table: Array, a: int, others: Array, b: int) -> float:
    """Return the nearness between row a of one table of zones and row b of another."""
    if not is_summed(term):
        return minus_squared_distance(table, a, others, b)
    return _intrusion(term, table, a, others, b) if zones.boxes_meet(table, a, others, b) else 0.0


@inlined
def price(term: Term, rate: float, near: float) -> float:
    """Return what a robot with this rate pays at one step for a joined nearness."""
    return rate * near if is_summed(term) else rate / max(math.sqrt(-near), LEAST_DISTANCE)


@inlined
def surcharge(term: Term, rate: float, near: float, paid: float) -> float:
    """Return what a nearness adds to the price of a robot that has already `paid` for being near others."""
    return price(term, rate, near) if is_summed(term) else max(price(term, rate, near) - paid, 0.0)


@inlined
def worst_price(term: Term, rate: float, others: int, least_distance: float) -> float:
    """Return the most that a robot can pay at a step among so many `others`.

    The paper's term needs `least_distance`, in metres, below which two robots' positions never come.
    """
    return price(term, rate, float(others) if is_summed(term) else -(least_distance**2))
