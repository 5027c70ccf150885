"""What a race reads of its scene, and what it keeps of each car."""

from typing import NamedTuple

from gtns_env.base.arrays import Array
from gtns_env.geometry.stations import MAX_LAPS, Stations
from gtns_env.sim.core.records import record

TRAIL = 16  # samples, of which a step has 10

#: A car's standing in its race. Distances are metres from the start line, and times seconds from the start.
RACER = record(
    progress="f8",
    offset="f8",  # metres to the left of the track's middle
    farthest="f8",  # its greatest progress so far
    advanced="f8",  # when that last grew
    lap_began="f8",
    laps="i8",
    position="i8",  # 1 for the leader
    lap_times=f"({MAX_LAPS},)f8",  # 0 for a lap that is not done
    trail=f"({TRAIL}, 2)f8",  # its progress and offset at the latest samples, each in row sample % TRAIL
)


class Race(NamedTuple):
    """The tables of a scene on a circuit."""

    stations: Stations
    progress: Array  # (V,) of the atlas's vertices, along the track
    ends: Array  # (cars,) where each car's vertices end in the atlas
    limits: Array  # (cars, 3) each car's speed, grip and acceleration, as shares of the usual ones
    start_line: float  # its progress along the track
    lap: float  # metres
    laps: int  # or 0 if the game's rules hold: rewards are its costs, and cars arrive at its goals
    look_ahead: Array  # the metres ahead at which the track is observed
    rays: Array  # (N, 2) the lidar's directions in the car's frame, from right to left
    sight: float  # the lidar's range in metres
