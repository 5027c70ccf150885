"""What follows the step on a circuit: the race's rules, and the racing observation.

That is the basic one, then the car's place and limits, the track ahead, and the lidar.
"""

import math

from gtns_env.base.arrays import Array
from gtns_env.base.jit import inlined, lean_kernel
from gtns_env.base.references import by_reference
from gtns_env.geometry.stations import row_of, station_at
from gtns_env.roadmaps.atlas import Atlas
from gtns_env.sim.core.records import DRIVING, STEP, Batch, Record, Rules, StepTables
from gtns_env.sim.core.sensing import SIGHT, Walls, measure_ranges
from gtns_env.sim.observations import basic
from gtns_env.sim.observations.basic import clipped
from gtns_env.sim.racing.lidar import scan
from gtns_env.sim.racing.records import Race
from gtns_env.sim.racing.rules import advance, line_up, rank

#: The seconds at the usual top speed after which a car would be at each observed point of the track.
LOOK_AHEAD = (0.15, 0.3, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0)

_OWN = ("offset", "track_cos", "track_sin", "position", "max_speed", "max_grip", "max_acceleration")
_POINT = ("x", "y", "width")
_TRACK_AT = basic.OBSERVATION_SIZE + len(_OWN)
_LIDAR_AT = _TRACK_AT + len(LOOK_AHEAD) * len(_POINT)


def feature_names(rays: int) -> tuple[str, ...]:
    track = (f"track_{k}_{name}" for k in range(len(LOOK_AHEAD)) for name in _POINT)
    return *basic.FEATURES, *_OWN, *track, *(f"lidar_{ray}" for ray in range(rays))


@inlined
def _observe_own(race: Race, car: Record, racer: Record, rivals: int, out: Array) -> None:
    stations, at = race.stations, basic.OBSERVATION_SIZE
    row = row_of(stations, station_at(stations, racer.progress + race.start_line + stations.progress[1] / 2))
    cos, sin = stations.directions[row, 0], stations.directions[row, 1]
    out[at] = clipped(racer.offset / stations.widths[row])
    out[at + 1], out[at + 2] = (
        clipped(cos * car.cos + sin * car.sin),
        clipped(sin * car.cos - cos * car.sin),
    )
    out[at + 3] = (racer.position - 1) / max(rivals, 1)
    for k in range(3):
        out[at + 4 + k] = clipped(race.limits[car.robot, k] - 1)


@inlined
def _observe_track(race: Race, car: Record, racer: Record, scale: float, out: Array) -> None:
    """Fill in points of the track's middle in the car's frame, each over twice its distance along it."""
    stations = race.stations
    for k, metres in enumerate(race.look_ahead):
        progress = racer.progress + race.start_line + metres
        station, at = station_at(stations, progress), _TRACK_AT + 3 * k
        row, after = row_of(stations, station), row_of(stations, station + 1)
        share, points = progress / stations.progress[1] - station, stations.points
        x = points[row, 0] + share * (points[after, 0] - points[row, 0]) - car.x
        y = points[row, 1] + share * (points[after, 1] - points[row, 1]) - car.y
        unit = max(2 * metres, math.hypot(x, y))
        out[at], out[at + 1] = (
            clipped((x * car.cos + y * car.sin) / unit),
            clipped((y * car.cos - x * car.sin) / unit),
        )
        out[at + 2] = clipped(stations.widths[row] / scale)


@lean_kernel
def step_race(
    rules: Rules,
    atlas: Atlas,
    tables: StepTables,
    walls: Walls,
    race: Race,
    batch: Batch,
    racers: Array,  # (worlds, cars) of RACER
    first_seat: int,
    chosen: Array,
    observations: Array,  # may have no columns
) -> None:
    """Bring the race of each chosen world up to the command that it has just run, and observe it."""
    rules, atlas, tables, race = (
        by_reference(rules),
        by_reference(atlas),
        by_reference(tables),
        by_reference(race),
    )
    seats = len(observations) // len(batch.worlds)
    for w in chosen:
        world = batch.worlds[w]
        cars = batch.cars[w, : world.cars]
        if world.tick == world.first * rules.ticks:
            line_up(race, world.first * rules.term.dt, cars, racers[w])
        elif batch.commands[w] == STEP:
            advance(rules, atlas, tables, race, world.tick, cars, racers[w], batch.vertex_history[w])
        rank(cars, racers[w])
        world.over = True
        for i in range(first_seat, min(first_seat + seats, len(cars))):
            car, out = cars[i], observations[w * seats + i - first_seat]
            world.over &= car.reason != DRIVING
            if not len(out):
                continue
            measure_ranges(walls, SIGHT * rules.scale, car.x, car.y, car.cos, car.sin, out)
            basic.observe(rules, atlas, tables, world, cars, i, out)
            _observe_own(race, car, racers[w, i], len(cars) - 1, out)
            _observe_track(race, car, racers[w, i], rules.scale, out)
            if len(race.rays):
                scan(walls, atlas.bodies, race.rays, race.sight, cars, i, out[_LIDAR_AT:])
