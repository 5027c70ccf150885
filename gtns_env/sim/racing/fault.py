"""Who is at fault when two racing cars touch, by the rule that docs/reference/circuits-and-tracks.md states.

A track has no lanes to keep to, so this goes by where the two were shortly before.
"""

from gtns_env.base.arrays import Array
from gtns_env.base.jit import as_int, inlined, subkernel
from gtns_env.roadmaps.atlas import Atlas
from gtns_env.sim.core.records import Record
from gtns_env.sim.racing.records import TRAIL, Race

_BEFORE = 5  # samples
_ELSEWHERE = 3.0  # car lengths along the track, beyond which two cars that touch are at a crossing
_BACKWARD = 0.1  # car lengths that a car must have lost, to be going the wrong way


@subkernel
def assign_race_fault(atlas: Atlas, race: Race, cars: Array, racers: Array, i: int, sample: int) -> None:
    """Set the fault of car i, which has hit another by a sample of the episode."""
    length, j = 2 * atlas.bodies[cars[i].robot, 1], as_int(cars[i].other)
    own = _is_at_fault(race, length, racers[i], racers[j], sample)
    cars[i].at_fault, cars[i].faults = own, own + 2 * _is_at_fault(race, length, racers[j], racers[i], sample)


@inlined
def _lead(race: Race, own: Record, other: Record, row: int) -> float:
    """Return the metres by which one car was ahead of another on the track, whatever their laps."""
    gap = own.trail[row, 0] - other.trail[row, 0]
    return (gap + race.lap / 2) % race.lap - race.lap / 2 if race.stations.closed else gap


@subkernel
def _is_at_fault(race: Race, length: float, own: Record, other: Record, sample: int) -> bool:
    now, then = sample % TRAIL, (sample - _BEFORE) % TRAIL
    gains = own.trail[now, 0] - own.trail[then, 0], other.trail[now, 0] - other.trail[then, 0]
    if min(gains) < -_BACKWARD * length:
        return gains[0] < -_BACKWARD * length
    if abs(_lead(race, own, other, now)) > _ELSEWHERE * length:
        return gains[0] > 0 or gains[1] <= 0
    if abs(_lead(race, own, other, then)) > length:
        return _lead(race, own, other, then) < 0
    leftward = own.trail[now, 1] - own.trail[then, 1] + other.trail[now, 1] - other.trail[then, 1]
    # The point midway between the two has moved away from the one that did more of the closing.
    return leftward * (other.trail[then, 1] - own.trail[then, 1]) >= 0
