"""From a recording to a scene. Everyone in it is on the road: as a player, scripted, or as an obstacle."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.geometry.lines import sampled
from gtns_env.maps.lane_map import LaneMap
from gtns_env.maps.recording import Problem, Recording, RoadUser
from gtns_env.maps.surface import region
from gtns_env.roadmaps.lanes.network import Network
from gtns_env.scenarios.drivers import DriverTable
from gtns_env.scenarios.traffic.encounters import Encounters, company
from gtns_env.scenarios.traffic.forecast import Plan, continued
from gtns_env.scenarios.traffic.roles import flow_of, lanelets_for, player_of, recorded_route, straightest
from gtns_env.scenarios.traffic.scene import Player, Scene, footprint, listing

USUAL_CARS = 8

_EGO = 4.508, 1.61  # length and width of CommonRoad's vehicle type 2
_SAME_CAR = 1.5  # metres between a problem's start and a recording of that very car, at most
_STILL = 0.3  # metres, and m/s, within which a road user has not moved
_AFTER = 4.0  # seconds that scripts outlast the scene, for those who feel them ahead


class Choice(NamedTuple):
    """Who is to play."""

    cars: int | None = None
    players: Sequence[int] | None = None  # ids of recorded vehicles
    problem: int | None = None  # the id of the planning problem that is car 0


def cast(lane_map: LaneMap, recording: Recording, choice: Choice, driver: DriverTable, steps: int) -> Scene:
    problems = sorted(recording.problems, key=lambda problem: problem.id != choice.problem)
    begins = problems[0].start[0] if problems else min(user.track[0][0] for user in recording.users)
    lights = tuple(each.model_copy(update={"offset": each.offset - begins}) for each in recording.lights)
    users = [own for user in recording.users if (own := _from(user, begins)) is not None]
    notes, egos = list(recording.notes), []
    for problem in problems:
        ego, twin = _ego(problem, begins, users)
        egos += [(ego, problem)] if ego is not None else []
        if twin is not None:
            users.remove(twin)
            notes.append(f"Vehicle {twin.id} is a recording of planning problem {problem.id}'s car.")
    parked = [user for user in users if _never_moves(user) and user.id not in (choice.players or ())]
    if parked:
        outlines = tuple(tuple(_body(user).exterior.coords[:4]) for user in parked)
        lane_map = LaneMap(lanelets=lane_map.lanelets, obstacles=lane_map.obstacles + outlines)
        notes.append(f"These never move, and are obstacles: {listing([user.id for user in parked])}.")
    users = [ego for ego, _ in egos] + [user for user in users if all(user is not each for each in parked)]

    network = Network(lane_map)
    roles = _roles(network, lane_map, users, [problem for _, problem in egos], choice, driver, steps)
    notes += [
        f"Planning problem {ego.id} is scripted, because {roles[k]}."
        for k, (ego, _) in enumerate(egos)
        if isinstance(roles[k], str)
    ]
    able = {k: role for k, role in enumerate(roles) if isinstance(role, Player)}
    if not able:
        raise GtnsError(
            "it has no planning problem, and no vehicle that moves on a lanelet. Add one of them."
        )
    plans = [_plan(network, user, able.get(k) if k < len(egos) else None) for k, user in enumerate(users)]
    scripts = continued(network, lane_map, lights, users, plans, steps + _AFTER)
    starts = [
        user.model_copy(update={"track": user.track[:1]}) if k in able else user
        for k, user in enumerate(users)
    ]
    plans = [Plan(able[k].route, able[k].wish) if k in able else plan for k, plan in enumerate(plans)]
    forecasts = continued(network, lane_map, lights, starts, plans, steps)
    order, candidates = list(able), list(able.values())
    tracks = [scripts[k] for k in order], [forecasts[k] for k in order]
    encounters = Encounters([users[k] for k in order], *tracks, steps)
    playing = _chosen(candidates, encounters, choice)

    rest = [k for k in range(len(users)) if k not in [order[car] for car in playing] and len(scripts[k]) > 1]
    scripted = tuple(
        users[k].model_copy(update={"track": tuple(map(tuple, scripts[k].tolist()))}) for k in rest
    )
    notes += _cast_notes([users[k] for k in rest], candidates, playing, encounters, choice, steps)
    notes += [
        f"Planning problem {ego.id} has no lawful route to its goal area, so it drives straight on."
        for k, (ego, problem) in enumerate(egos)
        if k in able and problem.goal and not able[k].goal
    ]
    players = tuple(replace(candidates[car], recorded=users[order[car]].track) for car in playing)
    return Scene(
        lane_map=lane_map,
        network=network,
        players=players,
        scripted=scripted,
        lights=lights,
        steps=steps,
        notes=tuple(notes),
    )


def _from(user: RoadUser, begins: float) -> RoadUser | None:
    """The user on the scene's clock, or None if it was gone before that started."""
    track = np.array(user.track) - [begins, 0, 0, 0, 0]
    if track[-1, 0] < -1e-6:
        return None
    track[:, 3] = np.unwrap(track[:, 3])
    first = sampled(track, track[:, 0], np.array([max(track[0, 0], 0.0)]))
    first[0, 0] *= first[0, 0] > 1e-6
    track = np.vstack([first, track[track[:, 0] > first[0, 0] + 1e-6]])
    return user.model_copy(update={"track": tuple(map(tuple, track.tolist()))})


def _ego(
    problem: Problem, begins: float, users: Sequence[RoadUser]
) -> tuple[RoadUser | None, RoadUser | None]:
    """A problem's car as a road user, and the recorded vehicle that is the same car."""
    start = (problem.start[0] - begins, *problem.start[1:])
    if start[0] < -1e-6:
        raise GtnsError(f"planning problem {problem.id} begins before car 0's. Set problem = {problem.id}.")
    twins = (
        user
        for user in users
        if abs(user.track[0][0] - start[0]) < 1e-6 and math.dist(user.track[0][1:3], start[1:3]) < _SAME_CAR
    )
    if (
        twin := next((each for each in twins if each.kind not in ("pedestrian", "bicycle")), None)
    ) is not None:
        kind = "car" if twin.kind == "other" else twin.kind
        return twin.model_copy(
            update={"id": problem.id, "kind": kind, "track": (start, *twin.track[1:])}
        ), twin
    return RoadUser(id=problem.id, kind="car", length=_EGO[0], width=_EGO[1], track=(start,)), None


def _never_moves(user: RoadUser) -> bool:
    track = np.array(user.track)
    moved = max(np.hypot(*(track[:, 1:3] - track[0, 1:3]).T).max(), np.abs(track[:, 4]).max())
    if user.destination is not None:
        moved = max(moved, math.dist(user.destination[:2], track[0, 1:3]))
    return bool(track[0, 0] == 0 and moved < _STILL)


def _body(user: RoadUser) -> shapely.Polygon:
    return footprint(*user.track[0][1:4], user.length, user.width)


def _roles(
    network: Network,
    lane_map: LaneMap,
    users: list[RoadUser],
    problems: list[Problem],
    choice: Choice,
    driver: DriverTable,
    steps: int,
) -> list[Player | str]:
    """Each user as a player, or why it can't be one. The problems' cars come first."""
    obstacles, flow = region(lane_map.obstacles), flow_of(users)
    bodies = np.array([_body(user) if user.track[0][0] == 0 else shapely.Polygon() for user in users])
    roles: list[Player | str] = []
    for k, user in enumerate(users):
        try:
            role = player_of(
                network, user, problems[k].goal if k < len(problems) else None, obstacles, flow, driver, steps
            )
            if shapely.dwithin([obstacles, *np.delete(bodies, k)], bodies[k], 0.02).any():
                raise GtnsError("it overlaps another road user or an obstacle")
            roles.append(role)
        except GtnsError as error:
            if k == 0 and problems:
                raise GtnsError(
                    f"The planning problem's car can't play: {error}. Mend its initial state."
                ) from None
            roles.append(str(error))
    by_id = {user.id: role for user, role in list(zip(users, roles, strict=True))[len(problems) :]}
    for key in choice.players or ():
        if isinstance(why := by_id.get(key, "it is gone, or is a planning problem's car"), str):
            raise GtnsError(f"players: vehicle {key} can't play: {why}. Remove it.")
    return roles


def _plan(network: Network, user: RoadUser, ego: Player | None) -> Plan | None:
    """How a user goes on after its track: down its lane at its last speed, if it is a vehicle in one."""
    _, x, y, heading, speed = user.track[-1]
    if ego is not None and len(user.track) == 1:
        # Blind as a script is, it had better not change lanes on the way to its goal.
        onward = takewhile(lambda link: link[1] in network.successors(link[0]), pairwise(ego.route))
        return Plan([ego.route[0], *(key for _, key in onward)], speed)
    lanelets = {} if user.kind == "pedestrian" or speed < -_STILL else lanelets_for(network, x, y, heading)[0]
    if not lanelets:
        return None
    route = recorded_route(network, lanelets, user) if user.destination else None
    return Plan(route or [straightest(network, lanelets, heading)], speed * (speed > _STILL))


def _chosen(candidates: list[Player], encounters: Encounters, choice: Choice) -> list[int]:
    problems = [k for k, player in enumerate(candidates) if player.problem]
    if choice.players is not None:
        by_id = {player.id: k for k, player in enumerate(candidates) if not player.problem}
        return (problems[:1] + [by_id[key] for key in choice.players] + problems[1:])[: choice.cars]
    first = problems or [max(range(len(candidates)), key=lambda k: np.isfinite(encounters.gaps(k)).sum())]
    places: Array = np.array([player.start[:2] for player in candidates])
    distances = np.hypot(*(places - places[first[0]]).T)
    most = choice.cars or max(USUAL_CARS, len(first))
    fill = choice.cars is not None or (not problems and len(candidates) <= most)
    return company(encounters, first, distances, most, fill)


def _cast_notes(
    scripted: list[RoadUser],
    candidates: list[Player],
    playing: list[int],
    encounters: Encounters,
    choice: Choice,
    steps: int,
) -> list[str]:
    notes = []
    if scripted:
        ids = listing([user.id for user in scripted])
        notes.append(
            f"These are scripted, and react to nobody: {ids}. To choose who plays, set cars or players."
        )
    if short := [user.id for user in scripted if user.track[-1][0] < steps]:
        notes.append(
            f"These recordings end before the scene does: {listing(short)}. A vehicle then follows its lane "
            "at its last speed, slowing for what is ahead, until the map ends; anyone else goes straight on."
        )
    for car, k in enumerate(playing):
        if behind := [candidates[j].id for j in encounters.followers(k) if j not in playing]:
            notes.append(
                f"car_{car} must keep ahead of scripted {listing(behind)}. Raise cars to let them play."
            )
    if len(playing) < (choice.cars or 0):
        notes.append(f"Only {len(playing)} vehicles can play, not the {choice.cars} asked for.")
    return notes
