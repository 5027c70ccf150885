"""What a player is given to play."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from gtns_env.base.arrays import Array
from gtns_env.rendering.scene import Scenery
from gtns_env.rendering.trajectories import Expectation, Trajectory


class CostBreakdown(NamedTuple):
    """What one car pays, and when."""

    times: Array  # (N,) seconds
    amounts: Mapping[str, Array]  # (N,) for each part of its cost, by name


class PlayedCar(NamedTuple):
    trajectory: Trajectory
    costs: CostBreakdown | None = None
    remarks: Sequence[str] = ()  # shown in its readout
    outcome: str = "ended"  # how its trip ends, in the environment's words where that is known
    learner: bool = False


class PlayedMark(NamedTuple):
    """A pair or a crash. The player lists it and, unless it is following, marks its place and time."""

    kind: Literal["crash", "out-of-turn", "conflict", "following"]
    time: float
    place: tuple[float, float]
    lines: Sequence[str]  # a heading, and the details


class OutlineLayer(NamedTuple):
    """Other trajectories of the same cars, drawn in outline, such as a log or what one of them expected."""

    label: str
    versions: Sequence[Expectation]  # each holds from its time until the next one's


class PlayedEpisode(NamedTuple):
    """One episode of a scene, as the player shows it."""

    caption: str
    cars: Sequence[PlayedCar]
    outlines: Sequence[OutlineLayer] = ()
    alphas: tuple[float, float] | None = None  # between which it is the selected equilibrium
    marks: Sequence[PlayedMark] = ()
    proof: str = ""  # what is proven of its plan

    @property
    def end(self) -> float:
        return max(car.trajectory.end for car in self.cars)


class Playback(NamedTuple):
    """A scene and its episodes. A slider chooses among several, and begins at the `initial` one."""

    scene: Scenery
    episodes: Sequence[PlayedEpisode]
    initial: int = 0
