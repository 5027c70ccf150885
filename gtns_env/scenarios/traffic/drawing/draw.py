"""One seed's scene on any lane map."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import shapely

from gtns_env.base.dice import Dice
from gtns_env.base.errors import GtnsError
from gtns_env.maps.lane_map import LaneMap
from gtns_env.maps.recording import Light
from gtns_env.roadmaps.lanes.corridor import DT
from gtns_env.scenarios.drivers import DriverTable
from gtns_env.scenarios.traffic.drawing.cars import Start
from gtns_env.scenarios.traffic.drawing.cutting import cut_out
from gtns_env.scenarios.traffic.drawing.extras import Blocker, blocker, pedestrians
from gtns_env.scenarios.traffic.drawing.placing import WINDOWS, Placing
from gtns_env.scenarios.traffic.drawing.sites import Place, Sites
from gtns_env.scenarios.traffic.scene import Player, Scene

USUAL_CARS = range(2, 9)

_PLACES, _CROWDED = 60, 12  # that are tried, or found too small, before a draw gives up
_PAIRS = 12  # tries for the first two cars at a place
_SLOWING = 5.0, 0.5  # m/s, and m/s for each car, by which a merge may slow the traffic beside it
_AROUND = 45.0  # metres from a place's centre within which crosswalks belong to it


class Order(NamedTuple):
    """What is asked of a draw."""

    cars: int | None
    steps: int
    driver: DriverTable


def draw_scene(sites: Sites, lights: Sequence[Light], dice: Dice, order: Order) -> tuple[Scene, Place]:
    """A number of cars that was not asked for is cut to what fits."""
    wanted, fitted = order.cars or dice.pick(USUAL_CARS), []
    for _ in range(_PLACES):
        place, begins = dice.pick(sites.places), dice.between(0, 600)
        timed = {n.id: n.model_copy(update={"offset": round(n.offset - begins, 3)}) for n in lights}
        placing = Placing(sites, list(place.conflicts), timed, dice, order.driver, order.steps * DT)
        blocked = _open_with_pair(placing)
        while 0 < len(placing.starts) < wanted and placing.add_car():
            pass
        if len(placing.starts) >= (order.cars or min(USUAL_CARS)):
            del placing.starts[wanted:]
            if (scene := _scene(placing, place, blocked, order.steps)) is not None:
                return scene, place
        elif placing.starts:
            fitted.append(len(placing.starts))
            if len(fitted) == _CROWDED:
                break
    if not fitted:
        raise GtnsError(
            "no two cars can be made to meet on this map. It needs 50 m of lane before a junction."
        )
    raise GtnsError(f"cars: {wanted} don't fit on this road, where at most {max(fitted)} did. Ask for fewer.")


def _open_with_pair(placing: Placing) -> Blocker | None:
    """Place the two cars that the scene is about, and on a plain road what they have to get round."""
    dice, conflicts = placing.dice, placing.conflicts
    for _ in range(_PAIRS):
        conflict = dice.pick(conflicts)
        arrival, blocked = dice.between(*WINDOWS[conflict.kind]), None
        if conflict.kind == "passing":
            blocked = blocker(placing.sites, dice, conflict, arrival, placing.seconds)
            if blocked is None:
                continue
            placing.fixed, placing.conflicts = [blocked.claim], [conflict]
        elif dice.chance(0.5):
            conflict = conflict._replace(own=conflict.other, other=conflict.own)
        if placing.add_pair(conflict, arrival):
            return blocked
    return None


def _scene(placing: Placing, place: Place, blocked: Blocker | None, steps: int) -> Scene | None:
    sites = placing.sites
    players = tuple(_player(placing, car, start, blocked) for car, start in enumerate(placing.starts))
    network = cut_out(sites, place, players, steps * DT)
    if network is None:
        return None
    lane_map, centre = network.lane_map, shapely.Point(place.centre.real, place.centre.imag)
    crosswalks = [
        each
        for each in lane_map.lanelets
        if each.use == "crosswalk" and sites.line(each.id).dwithin(centre, _AROUND)
    ]
    if blocked and blocked.parked:
        lane_map = LaneMap.model_construct(
            lanelets=lane_map.lanelets, obstacles=lane_map.obstacles + blocked.parked
        )
    used = {line.light for each in lane_map.lanelets for line in each.stop_lines}
    return Scene(
        lane_map=lane_map,
        network=network,
        players=players,
        scripted=(*(blocked.slow if blocked else ()), *pedestrians(placing, crosswalks)),
        lights=tuple(light for key, light in placing.lights.items() if key in used),
        steps=steps,
    )


def _least_speed(placing: Placing, start: Start) -> float:
    """Beside a lane that ends, nobody has to crawl. Leaving that out keeps a fast road's roadmaps small."""
    sites, passage = placing.sites, start.run.passage
    if passage.lanelets[-1] in sites.dead_ends or any(each.kind != "lane_end" for each in placing.conflicts):
        return 0.0
    slowest = min(each.run.pace[int(each.station) :].min() for each in placing.starts)
    slowest = min(slowest, *(each.speed for each in placing.starts))
    return max(round(slowest - _SLOWING[0] - _SLOWING[1] * len(placing.starts), 2), 0.0)


def _player(placing: Placing, car: int, start: Start, blocked: Blocker | None) -> Player:
    run, passage = start.run, start.run.passage
    route = passage.lanelets[passage.lanelets.index(passage.spot(start.station).lanelet) :]
    ahead = run.wishes[int(start.station) :][: int(placing.seconds * run.wishes.max()) + 1]
    spot = placing.conflicts[0].own
    behind = blocked is not None and 0 < start.arrival_at(spot) < math.inf
    return Player(
        id=car,
        kind=run.car.kind,
        length=run.car.length,
        width=run.car.width,
        start=(*passage.pose(start.station), start.speed),
        route=route,
        exact=False,
        least_speed=_least_speed(placing, start),
        driver=run.car.driver.model_copy(
            update={"speed": run.car.driver.speed or round(float(ahead.max()), 2)}
        ),
        overtakes=behind and not placing.sites.network.lane_changes(spot.lanelet),
    )
