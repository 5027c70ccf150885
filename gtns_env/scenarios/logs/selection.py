"""Agent selection: each road user of a recording becomes a player, a scripted user or an obstacle."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError, SceneError
from gtns_env.game.game import MAX_SCRIPTED
from gtns_env.geometry.lines import sampled
from gtns_env.maps.lane_map import LaneMap
from gtns_env.maps.recording import Problem, Recording, RoadUser
from gtns_env.maps.surface import region
from gtns_env.roadmaps.lanes.network import Network
from gtns_env.scenarios.logs.encounters import Encounters, interacting_group
from gtns_env.scenarios.logs.extrapolation import Intent, extrapolated
from gtns_env.scenarios.logs.players import (
    lanelets_for,
    player_of,
    recorded_route,
    straightest,
    traffic_speed,
)
from gtns_env.scenes.drivers import DriverTable
from gtns_env.scenes.scene import GameSettings
from gtns_env.scenes.traffic.scene import TrafficScene
from gtns_env.scenes.traffic.traffic import Player, Traffic, footprint, listing

USUAL_CARS = 8

_EGO = 4.508, 1.61  # length and width of CommonRoad's vehicle type 2
_SAME_CAR = 1.5  # metres between a problem's start and a recording of that very car, at most
STILL = 0.3  # metres, and m/s, within which a road user has not moved
AFTER = 4.0  # seconds that scripts outlast the scene, for those who feel them ahead


class PlayerChoice(NamedTuple):
    """The user's choice of players, by number or by id. What is None is left to the selection."""

    cars: int | None = None
    players: Sequence[int] | None = None  # ids of recorded vehicles
    problem: int | None = None  # the id of the planning problem that is car 0


def logged_scene(
    lane_map: LaneMap, recording: Recording, choice: PlayerChoice, driver: DriverTable, steps: int
) -> TrafficScene:
    """Return the scene at the start of a recording, with the players that the `choice` asks for."""
    selection = AgentSelection(lane_map, recording, choice, driver, steps)
    players = [(user.id, selection.as_player(k)) for k, user in enumerate(selection.users)]
    by_id = dict(players[len(selection.problems) :])
    for key in choice.players or ():
        if isinstance(why := by_id.get(key, "it is gone, or is a planning problem's car"), str):
            raise GtnsError(f"players: vehicle {key} can't play: {why}. Remove it.")
    if not selection.candidates:
        raise GtnsError(
            "it has no planning problem, and no vehicle that moves on a lanelet. Add one of them."
        )
    order, candidates = list(selection.candidates), list(selection.candidates.values())
    playing = _chosen(candidates, selection.encounters, choice)
    notes = _selection_notes(candidates, playing, selection.encounters, choice)
    notes += [
        f"Planning problem {problem.id} has no lawful route to its goal area, so it drives straight on."
        for k, problem in enumerate(selection.problems)
        if k in selection.candidates and problem.goal and not selection.candidates[k].goal
    ]
    return selection.scene([order[car] for car in playing], notes)


class AgentSelection:
    """The road users of a recording on a scene's clock, from which players can be selected.

    `users` has the planning problems' cars first, and leaves out those that never move, which are obstacles.
    Methods name a user by its index there. Pass the map's `network` if it is at hand, to save building it.
    """

    def __init__(
        self,
        lane_map: LaneMap,
        recording: Recording,
        choice: PlayerChoice,
        driver: DriverTable,
        steps: int,
        network: Network | None = None,
    ) -> None:
        problems = sorted(recording.problems, key=lambda problem: problem.id != choice.problem)
        begins = problems[0].start[0] if problems else min(user.track[0][0] for user in recording.users)
        users = [own for user in recording.users if (own := _on_scene_clock(user, begins)) is not None]
        notes, egos = list(recording.notes), []
        for problem in problems:
            ego, twin = _ego(problem, begins, users)
            egos.append((ego, problem))
            if twin is not None:
                users.remove(twin)
                notes.append(f"Vehicle {twin.id} is a recording of planning problem {problem.id}'s car.")
        parked = [user for user in users if _never_moves(user) and user.id not in (choice.players or ())]
        self._parked = tuple(tuple(_body(user).exterior.coords[:4]) for user in parked)
        self._obstacles = region(lane_map.obstacles + self._parked)
        if parked:
            notes.append(f"These never move, and are obstacles: {listing([user.id for user in parked])}.")
        self.users = [ego for ego, _ in egos] + [u for u in users if all(u is not each for each in parked)]
        self.problems = [problem for _, problem in egos]
        self._lights = tuple(n.model_copy(update={"offset": n.offset - begins}) for n in recording.lights)
        self._network, self._notes = network or Network(lane_map), notes
        self._driver, self._steps = driver, steps
        self._players: dict[int, Player | str] = {}

    def as_player(self, k: int) -> Player | str:
        """Return user `k` as a player, or the reason why it can't be one."""
        if k not in self._players:
            goal = self.problems[k].goal if k < len(self.problems) else None
            obstacles, bodies = self._obstacles, self._bodies
            try:
                self._players[k] = player_of(
                    self._network,
                    self.users[k],
                    goal,
                    obstacles,
                    traffic_speed(self.users),
                    self._driver,
                    self._steps,
                )
                if shapely.dwithin([obstacles, *np.delete(bodies, k)], bodies[k], 0.02).any():
                    raise SceneError("it overlaps another road user or an obstacle")
            except SceneError as error:
                if k == 0 and self.problems:
                    raise GtnsError(
                        f"The planning problem's car can't play: {error}. Mend its initial state."
                    ) from None
                self._players[k] = str(error)
        return self._players[k]

    def limit_to(self, ids: Collection[int]) -> None:
        """Let only the users with these ids play. Call it before `candidates` is first used."""
        self._players |= {
            k: "too little of it is recorded" for k, u in enumerate(self.users) if u.id not in ids
        }

    @cached_property
    def candidates(self) -> dict[int, Player]:
        """Return the users that can play, as players by their index."""
        return {k: player for k in range(len(self.users)) if isinstance(player := self.as_player(k), Player)}

    @cached_property
    def encounters(self) -> Encounters:
        """Return the interactions among the users in `candidates`, which are numbered in its order."""
        scripts, forecasts = (
            [tracks[k] for k in self.candidates] for tracks in (self._scripts, self._forecasts())
        )
        return Encounters([self.users[k] for k in self.candidates], scripts, forecasts, self._steps)

    def scene(self, playing: Sequence[int], notes: Sequence[str] = ()) -> TrafficScene:
        """Return the scene in which these users play, in this order, and the others are scripted."""
        players = [self.as_player(k) for k in playing]
        for k, player in zip(playing, players, strict=True):
            if isinstance(player, str):
                raise SceneError(f"vehicle {self.users[k].id} can't play: {player}.")
        rest = {k: track for k, track in enumerate(self._scripts) if k not in playing and len(track) > 1}
        check_scripted(len(rest))
        unable = [
            f"Planning problem {problem.id} is scripted, because {self.as_player(k)}."
            for k, problem in enumerate(self.problems)
            if isinstance(self.as_player(k), str)
        ]
        traffic = Traffic(
            players=tuple(
                replace(player, recorded=self.users[k].track)
                for k, player in zip(playing, players, strict=True)
                if isinstance(player, Player)
            ),
            scripted=tuple(
                self.users[k].model_copy(
                    update={"track": tuple(map(tuple, track.tolist())), "destination": None}
                )
                for k, track in rest.items()
            ),
            extrapolated_from=tuple(self.users[k].track[-1][0] for k in rest),
            lights=self._lights,
            parked=self._parked,
            notes=(*self._notes, *unable, *_script_notes([self.users[k] for k in rest], self._steps), *notes),
        )
        return TrafficScene(network=self._network, traffic=traffic, settings=GameSettings(self._steps))

    @cached_property
    def _bodies(self) -> Array:
        """Return each user's body at the start, which is empty for one that enters later."""
        bodies = [_body(user) if user.track[0][0] == 0 else shapely.Polygon() for user in self.users]
        return np.array(bodies)

    @cached_property
    def _intents(self) -> list[Intent | None]:
        egos = {
            k: player for k in range(len(self.problems)) if isinstance(player := self.as_player(k), Player)
        }
        return [_intent_of(self._network, user, egos.get(k)) for k, user in enumerate(self.users)]

    @cached_property
    def _scripts(self) -> list[Array]:
        """Return each user's logged track, extrapolated to past the scene's end."""
        seconds = self._steps + AFTER
        return extrapolated(self._network, self._obstacles, self._lights, self.users, self._intents, seconds)

    def _forecasts(self) -> list[Array]:
        """Return each user's track if all that can play drive at their desired speeds from their starts."""
        able = self.candidates
        starts = [
            u.model_copy(update={"track": u.track[:1]}) if k in able else u for k, u in enumerate(self.users)
        ]
        intents = [
            Intent(able[k].route, able[k].desired_speed) if k in able else p
            for k, p in enumerate(self._intents)
        ]
        return extrapolated(self._network, self._obstacles, self._lights, starts, intents, self._steps)


def check_scripted(count: int) -> None:
    """Refuse a scene with more scripted road users than a game can have."""
    if count > MAX_SCRIPTED:
        raise SceneError(
            f"over {MAX_SCRIPTED:,} road users would be scripted, which is the most that a game can have. "
            "Shorten the duration, or cut the recording to a smaller area."
        )


def _on_scene_clock(user: RoadUser, begins: float) -> RoadUser | None:
    """Return a user on the clock of a scene that `begins` then, or None if it was gone by that time."""
    track = np.array(user.track) - [begins, 0, 0, 0, 0]
    if track[-1, 0] < -1e-6:
        return None
    track[:, 3] = np.unwrap(track[:, 3])
    first = sampled(track, track[:, 0], np.array([max(track[0, 0], 0.0)]))
    if first[0, 0] <= 1e-6:
        first[0, 0] = 0.0
    track = np.vstack([first, track[track[:, 0] > first[0, 0] + 1e-6]])
    return user.model_copy(update={"track": tuple(map(tuple, track.tolist()))})


def _ego(problem: Problem, begins: float, users: Sequence[RoadUser]) -> tuple[RoadUser, RoadUser | None]:
    """Return a planning problem's car as a road user, and the logged vehicle that is the same car, if any."""
    start = (problem.start[0] - begins, *problem.start[1:])
    if start[0] < -1e-6:
        raise GtnsError(f"planning problem {problem.id} begins before car 0's. Set problem = {problem.id}.")
    twins = (
        user
        for user in users
        if abs(user.track[0][0] - start[0]) < 1e-6 and math.dist(user.track[0][1:3], start[1:3]) < _SAME_CAR
    )
    twin = next((each for each in twins if each.kind not in ("pedestrian", "bicycle")), None)
    if twin is None:
        return RoadUser(id=problem.id, kind="car", length=_EGO[0], width=_EGO[1], track=(start,)), None
    kind = "car" if twin.kind == "other" else twin.kind
    return twin.model_copy(update={"id": problem.id, "kind": kind, "track": (start, *twin.track[1:])}), twin


def _never_moves(user: RoadUser) -> bool:
    track = np.array(user.track)
    moved = max(np.hypot(*(track[:, 1:3] - track[0, 1:3]).T).max(), np.abs(track[:, 4]).max())
    if user.destination is not None:
        moved = max(moved, math.dist(user.destination[:2], track[0, 1:3]))
    return bool(track[0, 0] == 0 and moved < STILL)


def _body(user: RoadUser) -> shapely.Polygon:
    return footprint(*user.track[0][1:4], user.length, user.width)


def _intent_of(network: Network, user: RoadUser, ego: Player | None) -> Intent | None:
    """Return a user's intent to follow its lanes at its last speed, or None if it drives in no lane."""
    _, x, y, heading, speed = user.track[-1]
    if ego is not None and len(user.track) == 1:
        # A script reacts to nobody, so it does not change lanes on the way to its goal.
        onward = takewhile(lambda link: link[1] in network.successors(link[0]), pairwise(ego.route))
        return Intent([ego.route[0], *(key for _, key in onward)], speed)
    lanelets = {} if user.kind == "pedestrian" or speed < -STILL else lanelets_for(network, x, y, heading)[0]
    if not lanelets:
        return None
    route = recorded_route(network, lanelets, user) if user.destination else None
    return Intent(route or [straightest(network, lanelets, heading)], speed * (speed > STILL))


def _chosen(candidates: list[Player], encounters: Encounters, choice: PlayerChoice) -> list[int]:
    """Return the indices of the candidates that play, car 0 first.

    Unless the `choice` names them, they are a group around the planning problems, or else around the vehicle
    that interacts with the most others.
    """
    problems = [k for k, player in enumerate(candidates) if player.problem]
    if choice.players is not None:
        by_id = {player.id: k for k, player in enumerate(candidates) if not player.problem}
        return (problems[:1] + [by_id[key] for key in choice.players] + problems[1:])[: choice.cars]
    first = problems or [max(range(len(candidates)), key=lambda k: np.isfinite(encounters.gaps(k)).sum())]
    places: Array = np.array([player.start[:2] for player in candidates])
    distances = np.hypot(*(places - places[first[0]]).T)
    most = choice.cars or max(USUAL_CARS, len(first))
    fill = choice.cars is not None or (not problems and len(candidates) <= most)
    return interacting_group(encounters, first, distances, most, fill)


def _script_notes(scripted: list[RoadUser], steps: int) -> list[str]:
    notes = []
    if scripted:
        ids = listing([user.id for user in scripted])
        notes.append(f"These are scripted, and react to nobody: {ids}. To let more play, set cars.")
    if short := [user.id for user in scripted if user.track[-1][0] < steps]:
        notes.append(
            f"These recordings end before the scene does: {listing(short)}. A vehicle then follows its lane "
            "at its last speed, slowing for what is ahead, until the map ends; anyone else goes straight on."
        )
    return notes


def _selection_notes(
    candidates: list[Player], playing: list[int], encounters: Encounters, choice: PlayerChoice
) -> list[str]:
    """Return notes on scripted cars that follow a player, and on having fewer players than were asked for."""
    notes = []
    for car, k in enumerate(playing):
        if behind := [candidates[j].id for j in encounters.followers(k) if j not in playing]:
            notes.append(
                f"car_{car} must keep ahead of scripted {listing(behind)}. Raise cars to let them play."
            )
    if len(playing) < (choice.cars or 0):
        notes.append(f"Only {len(playing)} vehicles can play, not the {choice.cars} asked for.")
    return notes
