"""Sampling one seed's scene on any lane map."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import shapely

from gtns_env.base.errors import GtnsError
from gtns_env.base.random_stream import RandomStream
from gtns_env.maps.recording import Light
from gtns_env.roadmaps.lanes.corridor import DT
from gtns_env.scenarios.procedural.cars import Start
from gtns_env.scenarios.procedural.cutting import cut_out
from gtns_env.scenarios.procedural.extras import Blocker, blocker, pedestrians
from gtns_env.scenarios.procedural.placement import WINDOWS, CarPlacer
from gtns_env.scenarios.procedural.sites import Place, Sites
from gtns_env.scenes.drivers import DriverTable
from gtns_env.scenes.scene import GameSettings, RoadName
from gtns_env.scenes.traffic.scene import TrafficScene
from gtns_env.scenes.traffic.traffic import Player, Traffic

USUAL_CARS = range(2, 9)

_PLACES, _CROWDED = 60, 12  # zones that are tried, or found too small, before the sampler gives up
_PAIRS = 12  # tries for the first two cars in a zone
_SLOWING = 5.0, 0.5  # m/s, and m/s for each car, by which a merge may slow the traffic beside it
_AROUND = 45.0  # metres from a zone's centre within which crosswalks belong to it


class Request(NamedTuple):
    """The number of cars, if given, and the steps and driver that a sampled scene is to have."""

    cars: int | None
    steps: int
    driver: DriverTable


def sample_scene(
    sites: Sites, lights: Sequence[Light], stream: RandomStream, request: Request
) -> TrafficScene:
    """Sample a conflict zone, a time in the lights' cycle, and cars that meet there.

    If the request gives no number of cars, one is sampled, and is cut to what fits.
    """
    wanted, fitted = request.cars or stream.pick(USUAL_CARS), []
    for _ in range(_PLACES):
        place, begins = stream.pick(sites.places), stream.between(0, 600)
        timed = {n.id: n.model_copy(update={"offset": round(n.offset - begins, 3)}) for n in lights}
        placer = CarPlacer(sites, list(place.conflicts), timed, stream, request.driver, request.steps * DT)
        blocked = _open_with_pair(placer)
        while 0 < len(placer.starts) < wanted and placer.add_car():
            pass
        if len(placer.starts) >= (request.cars or min(USUAL_CARS)):
            del placer.starts[wanted:]
            if (scene := _scene(placer, place, blocked, request.steps)) is not None:
                return scene
        elif placer.starts:
            fitted.append(len(placer.starts))
            if len(fitted) == _CROWDED:
                break
    if not fitted:
        raise GtnsError(
            "no two cars can be made to meet on this map. It needs 50 m of lane before a junction."
        )
    raise GtnsError(f"cars: {wanted} don't fit on this road, where at most {max(fitted)} did. Ask for fewer.")


def _open_with_pair(placer: CarPlacer) -> Blocker | None:
    """Place the two cars that the scene is about, and on a plain road what they have to get round."""
    stream, conflicts = placer.stream, placer.conflicts
    for _ in range(_PAIRS):
        conflict = stream.pick(conflicts)
        arrival, blocked = stream.between(*WINDOWS[conflict.kind]), None
        if conflict.kind == "passing":
            blocked = blocker(placer.sites, stream, conflict, arrival, placer.seconds)
            if blocked is None:
                continue
            placer.fixed, placer.conflicts = [blocked.claim], [conflict]
        elif stream.chance(0.5):
            conflict = conflict._replace(own=conflict.other, other=conflict.own)
        if placer.add_pair(conflict, arrival):
            return blocked
    return None


def _scene(placer: CarPlacer, place: Place, blocked: Blocker | None, steps: int) -> TrafficScene | None:
    """Return the scene of the placed cars with pedestrians added, or None if it does not fit on one level."""
    sites = placer.sites
    players = tuple(_player(placer, car, start, blocked) for car, start in enumerate(placer.starts))
    network = cut_out(sites, place, players, steps * DT)
    if network is None:
        return None
    lane_map, centre = network.lane_map, shapely.Point(place.centre.real, place.centre.imag)
    crosswalks = [
        each
        for each in lane_map.lanelets
        if each.use == "crosswalk" and sites.line(each.id).dwithin(centre, _AROUND)
    ]
    used = {line.light for each in lane_map.lanelets for line in each.stop_lines}
    traffic = Traffic(
        players=players,
        scripted=(*(blocked.slow if blocked else ()), *pedestrians(placer, crosswalks)),
        parked=blocked.parked if blocked else (),
        lights=tuple(light for key, light in placer.lights.items() if key in used),
    )
    name = RoadName(place.kind, place.id)
    return TrafficScene(network=network, traffic=traffic, settings=GameSettings(steps), road_name=name)


def _least_speed(placer: CarPlacer, start: Start) -> float:
    """Return the speed below which a car can only brake to a stop, which is 0 except beside a lane that ends.

    Nobody has to crawl there, and leaving that out keeps a fast road's roadmaps small.
    """
    sites, lanes = placer.sites, start.run.lanes
    if lanes.lanelets[-1] in sites.dead_ends or any(each.kind != "lane_end" for each in placer.conflicts):
        return 0.0
    slowest = min(each.run.pace[int(each.station) :].min() for each in placer.starts)
    slowest = min(slowest, *(each.speed for each in placer.starts))
    return max(round(slowest - _SLOWING[0] - _SLOWING[1] * len(placer.starts), 2), 0.0)


def _player(placer: CarPlacer, car: int, start: Start, blocked: Blocker | None) -> Player:
    run, lanes = start.run, start.run.lanes
    route = lanes.lanelets[lanes.lanelets.index(lanes.spot(start.station).lanelet) :]
    ahead = run.wishes[int(start.station) :][: int(placer.seconds * run.wishes.max()) + 1]
    spot = placer.conflicts[0].own
    behind = blocked is not None and 0 < start.arrival_at(spot) < math.inf
    return Player(
        id=car,
        kind=run.car.kind,
        length=run.car.length,
        width=run.car.width,
        start=(*lanes.pose(start.station), start.speed),
        route=route,
        exact=False,
        least_speed=_least_speed(placer, start),
        driver=run.car.driver.model_copy(
            update={"speed": run.car.driver.speed or round(float(ahead.max()), 2)}
        ),
        overtakes=behind and not placer.sites.network.lane_changes(spot.lanelet),
    )
