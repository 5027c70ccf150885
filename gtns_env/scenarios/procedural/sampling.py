"""Sampling one seed's scene on any lane map."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from gtns_env.base.errors import SceneError
from gtns_env.base.random_stream import RandomStream
from gtns_env.maps.recording import Light
from gtns_env.maps.surface import region
from gtns_env.roadmaps.lanes.corridor import DT
from gtns_env.scenarios.procedural.background import Blockage, sample_blockage, with_background
from gtns_env.scenarios.procedural.cars import CarStart, Misfit
from gtns_env.scenarios.procedural.conflicts import ConflictMap, ConflictZone
from gtns_env.scenarios.procedural.cutting import cut_out
from gtns_env.scenarios.procedural.placement import CarPlacer
from gtns_env.scenarios.procedural.refusals import refusal
from gtns_env.scenes.drivers import DriverTable
from gtns_env.scenes.scene import GameSettings, RoadName
from gtns_env.scenes.traffic.bodies import body_of
from gtns_env.scenes.traffic.scene import TrafficScene
from gtns_env.scenes.traffic.traffic import Player

USUAL_CARS = range(2, 9)

_ZONES, _CROWDED = 60, 12  # zones that are tried, or found too small or blocked, before the sampler gives up
_PAIRS = 12  # tries for the first two cars in a zone
_REPLACEMENTS = 3  # times that the cars which would be stuck are taken out of a scene
_SLOWING = 5.0, 0.5  # m/s, and m/s for each car, by which a merge may slow the traffic beside it
_CRAMPED = "The map has no room for the usual draw, so cars start closer to where they meet."


class SceneRequest(NamedTuple):
    """The number of cars, if given, and the steps and driver that a sampled scene is to have."""

    cars: int | None
    steps: int
    driver: DriverTable
    configured: Callable[[Any], Any]  # gives a scene the source's rules and vehicle
    drivable: bool = False  # every route is known to be, so the roadmaps need not be built to find out
    map_notes: Sequence[str] = ()
    name: RoadName | None = None  # of a generated road


def sample_scene(
    conflict_map: ConflictMap, lights: Sequence[Light], stream: RandomStream, request: SceneRequest
) -> TrafficScene:
    """Sample a conflict zone, a time in the lights' cycle, and cars that meet there.

    If the request gives no number of cars, one is sampled, and is cut to what fits. If no two cars meet in
    any zone, as many zones are tried again with cars that start closer.
    """
    wanted, fitted = request.cars or stream.pick(USUAL_CARS), list[int]()
    misfits, stuck = Counter[Misfit](), 0
    for attempt in range(2 * _ZONES):
        if len(fitted) == _CROWDED or (attempt == _ZONES and fitted) or stuck == _CROWDED:
            break
        zone, begins = stream.pick(conflict_map.zones), stream.between(0, 600)
        timed = {n.id: n.model_copy(update={"offset": round(n.offset - begins, 3)}) for n in lights}
        conflicts, seconds, cramped = list(zone.conflicts), request.steps * DT, attempt >= _ZONES
        placer = CarPlacer(conflict_map, conflicts, timed, stream, request.driver, seconds, cramped)
        found = _filled_zone(placer, zone, wanted, request)
        if isinstance(found, TrafficScene):
            return found
        if found is not None:
            misfits[found] += 1
            stuck += found == Misfit.STUCK
        elif placer.starts:
            fitted.append(len(placer.starts))
        elif cramped:
            misfits += placer.misfits
    if fitted:
        raise SceneError(
            f"cars: {wanted} don't fit on this road, where at most {max(fitted)} did. Ask for fewer."
        )
    raise SceneError(refusal(conflict_map, misfits, request.map_notes))


def _filled_zone(
    placer: CarPlacer, zone: ConflictZone, wanted: int, request: SceneRequest
) -> TrafficScene | Misfit | None:
    """Return a scene of up to `wanted` cars in a zone, or what is wrong with it, or None if too few fit.

    Cars that would be stuck on an empty road are replaced, unless they are the two that the scene is about.
    """
    blockage = _place_first_pair(placer)
    fixed = placer.fixed[:]
    for replaced in range(_REPLACEMENTS + 1):
        # At last the scene does without them, if the number of cars is free.
        adding = replaced < _REPLACEMENTS or request.cars
        while adding and 0 < len(placer.starts) < wanted and placer.add_car():
            pass
        if len(placer.starts) < (request.cars or min(USUAL_CARS)):
            return None
        del placer.starts[wanted:]
        if (scene := _scene(placer, zone, blockage, request.steps)) is None:
            return Misfit.LEVELS
        scene = request.configured(scene)
        if request.drivable or not (stuck := _stuck_cars(scene)):
            return scene
        if stuck[0] < 2:
            break
        placer.starts = [start for car, start in enumerate(placer.starts) if car not in stuck]
        placer.fixed = fixed[:]
    return Misfit.STUCK


def _stuck_cars(scene: TrafficScene) -> list[int]:
    """Return the cars that start on an obstacle, or else those that can't drive their routes even alone."""
    obstacles, players = region(scene.network.lane_map.obstacles), scene.traffic.players
    on_one = [car for car, player in enumerate(players) if obstacles.intersects(body_of(player))]
    return on_one or [car for car, each in enumerate(scene.player_robots) if each.stuck]


def _place_first_pair(placer: CarPlacer) -> Blockage | None:
    """Place the two cars that the scene is about, and on a plain road what they have to get round."""
    stream, conflicts = placer.stream, placer.conflicts
    for _ in range(_PAIRS):
        conflict = stream.pick(conflicts)
        arrival, blockage = stream.between(*placer.window(conflict)), None
        if conflict.kind == "passing" and not placer.cramped:
            blockage = sample_blockage(placer.conflict_map, stream, conflict, arrival, placer.seconds)
            if blockage is None:
                continue
            placer.fixed, placer.conflicts = [blockage.occupancy], [conflict]
        elif stream.chance(0.5):
            conflict = conflict._replace(own=conflict.other, other=conflict.own)
        if placer.add_pair(conflict, arrival):
            return blockage
    return None


def _scene(
    placer: CarPlacer, zone: ConflictZone, blockage: Blockage | None, steps: int
) -> TrafficScene | None:
    """Return the scene of the placed cars with pedestrians added, or None if it does not fit on one level."""
    conflict_map = placer.conflict_map
    players = tuple(_player(placer, car, start, blockage) for car, start in enumerate(placer.starts))
    network = cut_out(conflict_map, zone, players, steps * DT)
    if network is None:
        return None
    traffic = with_background(placer, zone, network, players, blockage)
    traffic = replace(traffic, notes=(_CRAMPED,) if placer.cramped else ())
    name = RoadName(zone.kind, zone.id)
    return TrafficScene(network=network, traffic=traffic, settings=GameSettings(steps), road_name=name)


def _least_speed(placer: CarPlacer, start: CarStart) -> float:
    """Return the speed below which a car can only brake to a stop, which is 0 except beside a lane that ends.

    Nobody has to crawl there, and leaving that out keeps a fast road's roadmaps small.
    """
    lane_ends = start.run.lanes.lanelets[-1] in placer.conflict_map.dead_ends
    if lane_ends or any(each.kind != "lane_end" for each in placer.conflicts):
        return 0.0
    slowest = min(each.run.speed_profile[int(each.station) :].min() for each in placer.starts)
    slowest = min(slowest, *(each.speed for each in placer.starts))
    return max(round(slowest - _SLOWING[0] - _SLOWING[1] * len(placer.starts), 2), 0.0)


def _player(placer: CarPlacer, car: int, start: CarStart, blockage: Blockage | None) -> Player:
    run, lanes = start.run, start.run.lanes
    route = lanes.lanelets[lanes.lanelets.index(lanes.position(start.station).lanelet) :]
    position = placer.conflicts[0].own
    behind = blockage is not None and 0 < start.arrival_at(position) < math.inf
    return Player(
        id=car,
        kind=run.car.kind,
        length=run.car.length,
        width=run.car.width,
        start=(*lanes.pose(start.station), start.speed),
        route=route,
        exact=False,
        least_speed=_least_speed(placer, start),
        driver=run.car.driver.model_copy(update={"speed": start.desired_speed(placer.seconds)}),
        overtakes=behind and not placer.conflict_map.network.lane_changes(position.lanelet),
    )
