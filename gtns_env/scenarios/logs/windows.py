"""A driving log on its map, and the scenes that its cars play in a window of it."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.geometry.lines import sampled
from gtns_env.maps.lane_map import LaneMap
from gtns_env.maps.recording import Recording, RoadUser
from gtns_env.maps.surface import region
from gtns_env.roadmaps.lanes.network import Network
from gtns_env.scenarios.logs.extrapolation import FreeFlowPath, Intent, free_flow_path
from gtns_env.scenarios.logs.players import MOTOR_VEHICLES, farthest_route, lanelets_for
from gtns_env.scenarios.logs.selection import AFTER, STILL, AgentSelection, PlayerChoice
from gtns_env.scenes.drivers import DriverTable
from gtns_env.scenes.traffic.bodies import body_of
from gtns_env.scenes.traffic.scene import TrafficScene
from gtns_env.scenes.traffic.traffic import Player

_SETTLING = 1.0  # seconds that a tracker needs to know the speed of a car that it has just found
_OFF_CENTRE = 0.3  # metres from the middle of its lane, now or in a second, beyond which a car may need room
_SETTLED = 20.0, 3.0  # metres and seconds of driving: after the greater, it is in its lane
_MARGIN = 0.6  # metres
_FIRST = 0.35  # seconds: one that is there so soon was there before the recording began


class Log:
    """The tracks of a recording on their lane map. Planning problems have no track, and are left out."""

    def __init__(self, name: str, lane_map: LaneMap, recording: Recording) -> None:
        self.name, self.lane_map, self.recording = name, lane_map, recording
        self.users = {user.id: user for user in recording.users}

    @cached_property
    def network(self) -> Network:
        return Network(self.lane_map)

    @cached_property
    def tracks(self) -> dict[int, Array]:
        """Return each user's track (N, 5) by id: the time, x, y, unwrapped heading and speed."""
        tracks = {key: np.array(user.track) for key, user in self.users.items()}
        for track in tracks.values():
            track[:, 3] = np.unwrap(track[:, 3])
        return tracks

    @cached_property
    def spans(self) -> dict[int, tuple[float, float]]:
        """Return when each motor vehicle's state becomes reliable and when its track ends, by id."""
        begins = min((track[0, 0] for track in self.tracks.values()), default=0.0)
        return {
            key: (track[0, 0] + _SETTLING * (track[0, 0] > begins + _FIRST), track[-1, 0])
            for key, track in self.tracks.items()
            if self.users[key].kind in MOTOR_VEHICLES
        }

    def count_moving(self, time: float, steps: int) -> int:
        """Return a lower bound on the road users that move in a window, far quicker than cutting it."""
        tracks = [
            t for t in self.tracks.values() if t[0, 0] < time + steps + AFTER and t[-1, 0] > time + 1e-6
        ]
        return sum(t[0, 0] > time + 1e-6 or abs(t[t[:, 0].searchsorted(time), 4]) >= STILL for t in tracks)

    def states(self, key: int, times: Array) -> Array:
        """Return a user's x, y, heading and speed (T, 4). Outside its track, they are the nearer end's."""
        return sampled(self.tracks[key][:, 1:], self.tracks[key][:, 0], times)


class LogWindow:
    """The part of a log that begins at `time` seconds, for scenes that last `steps` steps."""

    def __init__(self, log: Log, time: float, driver: DriverTable, steps: int) -> None:
        self.log, self.time, self._driver, self._steps = log, time, driver, steps
        self._users = {key: own for key in log.users if (own := self._cut(key)) is not None}
        self._starts: dict[int, RoadUser] = {}

    def selection(self, hidden: Collection[int] = (), kept: Collection[int] = ()) -> AgentSelection:
        """Return the window's agent selection, which sees only the start and route of `hidden` vehicles.

        Neither they nor the `kept` become obstacles for never moving, which would give their future away.
        """
        users = tuple(self._start(key) if key in hidden else user for key, user in self._users.items())
        lights = tuple(
            n.model_copy(update={"offset": n.offset - self.time}) for n in self.log.recording.lights
        )
        recording = Recording.model_construct(users=users, lights=lights)
        choice = PlayerChoice(players=(*hidden, *kept))
        return AgentSelection(
            self.log.lane_map, recording, choice, self._driver, self._steps, self.log.network
        )

    def scene(self, players: Sequence[int], blind: bool = False, notes: Sequence[str] = ()) -> TrafficScene:
        """Return the scene in which the vehicles with these ids play.

        It uses nothing of their future but their routes. If `blind`, that holds for everyone: scripted road
        users are forecast from their starts, and nobody enters later.
        """
        window = self._blinded() if blind else self
        selection = window.selection(window._users if blind else players)
        places = {user.id: k for k, user in enumerate(selection.users)}
        scene = selection.scene([places[key] for key in players], notes)
        verges = [verge for player in scene.traffic.players if (verge := _verge(scene, player)) is not None]
        cars = tuple(replace(each, recorded=self._users[each.id].track) for each in scene.traffic.players)
        notes = scene.traffic.notes
        if verges:
            notes += ("The road is widened along the way by which a car gets into its lane.",)
        tracks = {key: self.log.tracks[key] - [self.time, 0, 0, 0, 0] for key in self._users}
        past = {key: track[track[:, 0] < -1e-6] for key, track in tracks.items()}
        traffic = replace(scene.traffic, players=cars, verges=tuple(verges), notes=notes, past=past)
        return replace(scene, traffic=traffic)

    def _blinded(self) -> "LogWindow":
        """Return this window without the road users that enter after its start."""
        window = LogWindow(self.log, self.time, self._driver, self._steps)
        window._users = {key: user for key, user in self._users.items() if user.track[0][0] == 0}
        return window

    def _cut(self, key: int) -> RoadUser | None:
        """Return a user's part of the window on the scene's clock, or None if it is absent throughout.

        Its start is extrapolated from the sample before, since interpolating would use one from the future.
        """
        track, end = self.log.tracks[key] - [self.time, 0, 0, 0, 0], self._steps + AFTER
        track[:, 0] = track[:, 0].round(6) + 0.0
        if track[-1, 0] < 0 or track[0, 0] >= end:
            return None
        first, last = np.searchsorted(track[:, 0], [0.0, end], "right")
        rows = track[max(first - 1, 0) : last + 1]
        if (age := -rows[0, 0]) > 0:
            rows[0, :3] += age * np.array(
                [1, rows[0, 4] * np.cos(rows[0, 3]), rows[0, 4] * np.sin(rows[0, 3])]
            )
        beyond = tuple(track[-1, 1:4].tolist()) if last + 1 < len(track) else self.log.users[key].destination
        own = {"track": tuple(map(tuple, rows.tolist())), "destination": beyond}
        return self.log.users[key].model_copy(update=own)

    def _start(self, key: int) -> RoadUser:
        """Return a user with only its first state, and a destination that gives its route."""
        if key not in self._starts:
            user, whole = self._users[key], self.log.users[key]
            later = whole.track[np.searchsorted(self.log.tracks[key][:, 0], self.time - 1e-6) :]
            lanelets = lanelets_for(self.log.network, *user.track[0][1:4])[0]
            ahead = whole.model_copy(update={"track": later})
            pose = farthest_route(self.log.network, lanelets, ahead)[1] if lanelets else None
            self._starts[key] = user.model_copy(update={"track": user.track[:1], "destination": pose})
        return self._starts[key]


def path_of(scene: TrafficScene, player: Player, speed: float, ease: float = 0.0) -> FreeFlowPath:
    """Return a player's path from its start onto its route, at no more than `speed`."""
    user = RoadUser(
        id=player.id,
        kind=player.kind,
        length=player.length,
        width=player.width,
        track=((0.0, *player.start),),
    )
    obstacles, intent = region(scene.lane_map.obstacles), Intent(player.route, speed, ease)
    return free_flow_path(scene.network, obstacles, scene.lights, user, intent, scene.horizon)


def _verge(scene: TrafficScene, player: Player) -> shapely.Polygon | None:
    """Return the ground that an off-centre player needs to get into its lane, or None if the road has it.

    Human drivers cut corners, and maps leave slivers between their lanelets, which would be walls.
    """
    network, speed = scene.network, player.start[3]
    bodies = [body_of(player), body_of(player, speed)]  # now, and in a second
    route = network.extended(player.route, 0.0, 300.0)
    offsets = [min(network.locate(key, *body.centroid.coords[0])[1] for key in route) for body in bodies]
    if max(offsets) < _OFF_CENTRE:
        return None
    metres = int(max(_SETTLED[0], _SETTLED[1] * speed))
    points = path_of(scene, player, player.desired_speed).poses[:metres, :2]
    swept = shapely.LineString(points).buffer(player.width / 2, cap_style="flat")
    straight = shapely.union(bodies[0], body_of(player, speed / 2 + 1)).convex_hull
    verge = shapely.union(swept, straight).buffer(_MARGIN, join_style="mitre").simplify(0.05)
    return None if network.surface.area.contains(verge) else verge
