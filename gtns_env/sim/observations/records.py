"""The tables that the traffic observation reads. A *station* is a distance along a line, in units."""

from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import as_int, inlined
from gtns_env.sim.core.records import Record, record

NO_CONTROL, STOP_SIGN, GIVE_WAY, LIGHT = range(4)
NEVER = -1  # in place of the station at which two lines meet

#: Stations and limits are infinite where there is none.
POINT = record(
    x="f8",
    y="f8",
    cos="f4",
    sin="f4",
    limit="f4",  # m/s
    next_limit="f4",
    next_limit_at="f4",
    obstacle_at="f4",
    stop_at="f4",  # the next stop line
    control="i2",
    light="i2",  # a column of `ObservationTables.lights`
)

#: A road user as the others see it. Fields from `speed` on are as observed.
USER = record(
    x="f8",  # of the body's centre
    y="f8",
    cos="f8",
    sin="f8",
    inverse_speed="f8",  # seconds a unit, from which its times of arrival are estimated
    station="f8",
    front="f8",  # units from the centre to the front
    weight="f8",  # as a share of the greatest
    line="i8",
    seat="i8",  # its place among the road users of its world
    gives_way="i8",  # see `CAR`
    first="i8",  # its line's points
    count="i8",
    speed="f4",
    offset="f4",  # to the left of its line
    length="f4",
    width="f4",
    desired_speed="f4",
    effort="f4",
    lane_change="f4",
    speeding="f4",
    caution="f4",
    alone_speed="f4",  # the move that it would make on an empty road
    alone_side="f4",
    driving="f4",
    present="?",
)


#: How a car sees another road user. Distances are as observed.
PAIR = record(rank="f8", shrink="f8", meets="f4", own_distance="f4", distance="f4", lead="f4", outweighs="f4")


class ObservationTables(NamedTuple):
    """What the traffic observation reads of a scene. A *line* is a road user's route, as `POINT`s."""

    unit: float  # metres: 1 on a lane map, and less for model cars, so that all cars see alike
    points: Array  # of POINT: all lines, one after another
    #: (points, lines, 2) from each point, the next station that is also on a line, and that line's station
    conflicts: Array
    cars: Array  # (lines of cars,) of USER: what never changes
    lines: Array  # (starts, cars) each car's line; see `line_of`
    scripted: Array  # (ticks + 1, users) of USER
    lights: Array  # (ticks + 1, lights, 4) green, yellow, red and the time to the next change, as observed
    moves: Array  # (actions, 3) each one's column among the costs alone, and its speed and side as observed
    ranges: Array  # (V, rays); no rows if cars may be off their vertices


class Scratch(NamedTuple):
    """The working arrays in which one world at a time is observed."""

    users: Array  # (cars + scripted,) of USER
    alone: Array  # (cars, moves)
    pairs: Array  # (cars, cars + scripted) of PAIR
    nearest: Array  # (neighbours + 1,) road users, nearest first


@inlined
def line_of(obs_tables: ObservationTables, world: Record, car: Record) -> int:
    """Return a car's line. Where it does not depend on the start, `lines` has only one row."""
    return as_int(obs_tables.lines[min(world.start, len(obs_tables.lines) - 1), car.robot])


def scratch_for(obs_tables: ObservationTables, cars: int, moves: int, neighbours: int) -> Scratch:
    users = np.zeros(cars + obs_tables.scripted.shape[1], USER)
    pairs = np.zeros((cars, len(users)), PAIR)
    return Scratch(users, np.zeros((cars, moves), np.float32), pairs, np.zeros(neighbours + 1, np.int64))
