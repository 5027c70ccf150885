"""What a scenario's spec builds, each part when it is first asked for."""

from functools import cached_property, lru_cache

from gtns_env.game.robot import Robot
from gtns_env.game.scripted import Scripted
from gtns_env.geometry.road import Road
from gtns_env.geometry.track import Track
from gtns_env.maps.lane_map import LaneMap
from gtns_env.maps.recording import Light
from gtns_env.roadmaps.roadmap import Roadmap
from gtns_env.scenarios.families import seed_of
from gtns_env.scenarios.source import Source
from gtns_env.scenes.starts import Starts


class Parts:
    """`Scenario` documents them. A family has only `horizon` and `notes`."""

    def __init__(self, spec: Source) -> None:
        self._spec = spec
        self._robots: dict[tuple[int, int], Robot] = {}

    @cached_property
    def road(self) -> Road:
        return self._spec.build_road()

    @cached_property
    def track(self) -> Track | None:
        return self._spec.build_track()

    @cached_property
    def lane_map(self) -> LaneMap | None:
        return self._spec.build_lane_map()

    @cached_property
    def lights(self) -> tuple[Light, ...]:
        return tuple(self._spec.build_lights())

    @cached_property
    def roadmaps(self) -> tuple[Roadmap, ...]:
        return tuple(self._spec.build_roadmaps(self.road))

    @cached_property
    def starts(self) -> Starts:
        return self._spec.build_starts(self.roadmaps)

    @cached_property
    def horizon(self) -> int:
        return self._spec.build_horizon(self)

    @cached_property
    def scripted(self) -> tuple[Scripted, ...]:
        return tuple(self._spec.build_scripted(self))

    @cached_property
    def notes(self) -> tuple[str, ...]:
        return tuple(self._spec.build_notes(self))

    def robot(self, car: int, goal_set: int) -> Robot:
        if (car, goal_set) not in self._robots:
            self._robots[car, goal_set] = self._spec.build_robot(self, car, goal_set)
        return self._robots[car, goal_set]


def parts_of(spec: Source, content_hash: str) -> Parts:
    """Equal scenarios share theirs. A scene does not: it is seldom met again, and its roadmaps are large."""
    if seed_of(spec) is not None:
        return Parts(spec)
    slot = _shared_parts(content_hash)
    if not slot:
        slot.append(Parts(spec))
    return slot[0]


@lru_cache(maxsize=16)
def _shared_parts(content_hash: str) -> list[Parts]:
    return []
