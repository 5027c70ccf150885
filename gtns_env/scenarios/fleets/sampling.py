"""Sampling a fleet on any lane map: its place, its lights' timing, its speed step and its cars."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gtns_env.base.errors import SceneError
from gtns_env.base.random_stream import RandomStream
from gtns_env.maps.recording import Kind, Light
from gtns_env.roadmaps.lanes.corridor import DT, StartRange
from gtns_env.roadmaps.lanes.sequences import abreast
from gtns_env.scenarios.fleets.fleet import Fleet
from gtns_env.scenarios.fleets.occupancy import HISTORY
from gtns_env.scenarios.fleets.routes import Route, routes_through
from gtns_env.scenarios.fleets.seeds import NEXT_SCENE
from gtns_env.scenarios.fleets.starts import LONGEST_MERGE, Demand
from gtns_env.scenarios.procedural.background import Blockage, sample_blockage, with_background
from gtns_env.scenarios.procedural.cars import Misfit, SampledCar, fits_lanes, sample_car
from gtns_env.scenarios.procedural.conflicts import Conflict, ConflictMap, ConflictZone
from gtns_env.scenarios.procedural.cutting import cut_out
from gtns_env.scenarios.procedural.lane_sequence import usual_speed
from gtns_env.scenarios.procedural.placement import LATER, WINDOWS, CarPlacer
from gtns_env.scenarios.procedural.refusals import refusal
from gtns_env.scenarios.procedural.sampling import USUAL_CARS, SceneRequest
from gtns_env.scenes.scene import GameSettings, RoadName
from gtns_env.scenes.traffic.traffic import Player

_ZONES, _BUILDS = 60, 8  # that are tried, and that are built, before the sampler gives up
_MOST_ROUTES = 16
_HEAVY, _LEAST_PLAYERS = 2, 6  # vans or trucks, and all cars of a fleet
_SPEED_STEPS = 1.2, 1.55  # m/s, on a slow road. On a fast one they come from the upper third, or half
_FAST = 17.0  # m/s
_FOLLOWERS = 2.5  # seconds of road behind the cars that meet, for those who follow them
_TRIAL_SCENES = 8  # of which half must fit


class _Site(NamedTuple):
    """The part of a map that a fleet is about."""

    zone: ConflictZone
    conflicts: list[Conflict]
    blockage: Blockage | None
    routes: list[Route]
    window: float  # seconds before its first conflict at which a car may start, at most


def sample_fleet(
    conflict_map: ConflictMap,
    lights: Sequence[Light],
    stream: RandomStream,
    request: SceneRequest,
    demand: Demand,
) -> Fleet:
    """Sample a conflict zone, a time in the lights' cycle, and cars for the routes through that zone."""
    misfits, builds, crowded = Counter[Misfit](), 0, False
    for attempt in range(_ZONES):
        zone, begins = stream.pick(conflict_map.zones), stream.between(0, 600)
        timed = {n.id: n.model_copy(update={"offset": round(n.offset - begins, 3)}) for n in lights}
        site = _site(conflict_map, stream, zone, demand)
        choosy = attempt < _ZONES // 2
        if choosy and site.conflicts[0].kind == "passing" and not site.blockage:
            continue
        if choosy and demand.flow and site.blockage and _room(site) < 1 - 2 * attempt / _ZONES:
            continue
        if choosy and not demand.flow and not any(_is_green(site, each, timed) for each in site.conflicts):
            continue
        placer = CarPlacer(conflict_map, site.conflicts, timed, stream, request.driver, demand.seconds)
        found = _fleet(placer, site, request, demand)
        if isinstance(found, Fleet):
            if _has_scenes(found):
                return found
            stuck = all(each.stuck for each in found.player_robots)
            crowded |= len(found.start_tables.starts) > 0 and demand.least > min(USUAL_CARS)
            found, builds = Misfit.STUCK if stuck else Misfit.SHORT, builds + 1
        misfits[found] += 1
        if builds == _BUILDS:
            break
    if crowded:
        raise SceneError(f"cars: {demand.least} don't fit on this road. Ask for fewer.")
    raise SceneError(refusal(conflict_map, misfits, request.map_notes))


def _site(conflict_map: ConflictMap, stream: RandomStream, zone: ConflictZone, demand: Demand) -> _Site:
    """Return a zone's site. On a plain road that is one conflict, with a vehicle that blocks it."""
    conflicts, blockage = list(zone.conflicts), None
    if conflicts[0].kind == "passing":
        conflicts, arrival = [stream.pick(conflicts)], stream.between(*WINDOWS["passing"])
        blockage = sample_blockage(conflict_map, stream, conflicts[0], arrival, demand.seconds)
    latest = demand.seconds if demand.flow else max(WINDOWS[each.kind][1] for each in conflicts) + LATER
    latest += LONGEST_MERGE * (demand.flow > 0 and conflicts[0].kind in ("lane_end", "passing"))
    window = latest + _FOLLOWERS + (0 if demand.flow else max(demand.most - max(USUAL_CARS), 0) / 2)
    fastest = max(usual_speed(conflict_map, each.own.lanelet) for each in conflicts)
    routes = routes_through(conflict_map, conflicts, 1.5 * fastest * (window + HISTORY))
    while len(routes) > _MOST_ROUTES:
        routes.remove(stream.pick(routes))
    return _Site(zone, conflicts, blockage, routes, window)


def _room(site: _Site) -> float:
    """Return the share that the shortest route has of the road that its starts and their history need."""
    seconds = [route.conflicts[0] / route.lanes.limits.max() for route in site.routes]
    return float(min(seconds, default=0.0) / (site.window + HISTORY))


def _is_green(site: _Site, conflict: Conflict, lights: Mapping[int, Light]) -> bool:
    """Return whether the lights let two cars reach a conflict at the time at which they are to meet."""
    times = np.arange(WINDOWS[conflict.kind][0] - 2, WINDOWS[conflict.kind][1] + 1).tolist()
    for route in site.routes:
        if {conflict.own.lanelet, conflict.other.lanelet} & set(route.lanes.lanelets):
            before = [key for at, key in route.lanes.lines if 0 < route.conflicts[1] - at < 60]
            own = [lights[key] for key in before if key is not None and key in lights]
            if any(light.colour_at(time) in ("red", "yellow") for light in own for time in times):
                return False
    return True


def _fleet(placer: CarPlacer, site: _Site, request: SceneRequest, demand: Demand) -> Fleet | Misfit:
    """Return the fleet of a site, with nothing built yet, or the reason why it has none."""
    conflict_map, stream = placer.conflict_map, placer.stream
    limit = max(usual_speed(conflict_map, key) for each in site.conflicts for key, _ in each[:2])
    step = _speed_step(stream, limit)
    cars = list(_cars(placer, site))
    players = tuple(_player(k, car, route, site, step) for k, (car, route) in enumerate(cars))
    if not players:
        return Misfit.NARROW if site.routes else Misfit.DEAD_END
    network = cut_out(conflict_map, site.zone, players, 2 * site.window + demand.seconds)
    if network is None:
        return Misfit.LEVELS
    arms = {route.approach: abreast(conflict_map.network, [route.approach]) for route in site.routes}
    fleet = Fleet(
        network=network,
        traffic=with_background(placer, site.zone, network, players, site.blockage),
        speed_step=step,
        routes=tuple(route for _, route in cars),
        conflicts=tuple(site.conflicts),
        demand=demand,
        unfit_arms=len({*arms.values()} - {arms[route.approach] for _, route in cars}),
        settings=GameSettings(round(demand.seconds / DT)),
        road_name=request.name or RoadName(site.zone.kind, site.zone.id),
    )
    return request.configured(fleet)


def _speed_step(stream: RandomStream, limit: float) -> float:
    """Sample the m/s between speed levels, such that one level lies within 3% under the limit."""
    low, high = _SPEED_STEPS
    low += (high - low) * 2 / 3 * (limit > _FAST)  # a roadmap's size falls with the step's square
    top = limit * stream.between(0.97, 0.998)
    fewest = math.ceil(top / high)
    return round(top / stream.pick(range(fewest, max(int(top / low), fewest) + 1)), 4)


def _cars(placer: CarPlacer, site: _Site) -> Iterator[tuple[SampledCar, Route]]:
    """Yield a car for each route, or several, and then a few heavy vehicles, where their routes fit."""
    stream, count = placer.stream, len(site.routes)
    heavy: Kind = stream.pick(("van", "truck"))
    further = [stream.pick(site.routes) for _ in range(_HEAVY if count else 0)]
    routes = [site.routes[k % count] for k in range(max(count, _LEAST_PLAYERS - _HEAVY) if count else 0)]
    for k, route in enumerate(routes + further):
        car = sample_car(stream, placer.sizes, placer.driver, "car" if k < len(routes) else heavy)
        # At a sequence's very first metre, no bend can be measured.
        around = slice(max(int(route.conflicts[0]) - 50, 1), int(route.conflicts[1]) + 50)
        if not fits_lanes(car, route.lanes, around, max(route.conflicts[0] - 25, 0.0)):
            car = sample_car(stream, placer.sizes, placer.driver, "van" if car.kind == "truck" else "car")
        if fits_lanes(car, route.lanes, around, max(route.conflicts[0] - 25, 0.0)):
            yield car, route


def _player(number: int, car: SampledCar, route: Route, site: _Site, step: float) -> Player:
    """Return a car that stands at the far end of its range of starts, which ends at its last conflict."""
    lanes, (first, last) = route.lanes, route.conflicts
    limits = lanes.limits[max(int(first) - 100, 0) : int(last) + 100]
    limit, levels = (
        float(limits.max()),
        round(float(limits.max()) * car.speed_factor * (car.driver.haste or 1) / step),
    )
    desired = car.driver.speed or round(max(min(levels, limit // step), 1) * step + 0.005, 3)
    speed = min(desired, float(limits[: max(int(first) - max(int(first) - 100, 0), 1)].max()))
    # Its history needs room too, unless that would leave too little for the cars to meet in.
    room = car.length / 2 + 3 + HISTORY * speed * (first > 2 * HISTORY * speed)
    station = max(first - site.window * speed, min(room, first))
    conflict, network = site.conflicts[0], lanes.conflict_map.network
    blocked = site.blockage is not None and conflict.own.lanelet in lanes.lanelets
    return Player(
        id=number,
        kind=car.kind,
        length=car.length,
        width=car.width,
        start=(*lanes.pose(station), 0.0),
        start_range=StartRange((0.0, last - station), (0.0, desired), HISTORY * speed),
        route=lanes.lanelets[lanes.lanelets.index(lanes.position(station).lanelet) :],
        exact=False,
        driver=car.driver.model_copy(update={"speed": desired}),
        overtakes=blocked and not network.lane_changes(conflict.own.lanelet),
        waits_at_line=True,
    )


def _has_scenes(fleet: Fleet) -> bool:
    if not len(fleet.start_tables.starts):
        return False
    fitting = [fleet.scene(k * NEXT_SCENE) is not None for k in range(_TRIAL_SCENES)]
    return 2 * sum(fitting) >= _TRIAL_SCENES
