"""What a player is given to play."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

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
    remarks: Sequence[str] = ()  # shown on hover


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

    @property
    def end(self) -> float:
        return max(car.trajectory.end for car in self.cars)


class Playback(NamedTuple):
    """A scene and its episodes. A slider chooses among several, and begins at the `initial` one."""

    scene: Scenery
    episodes: Sequence[PlayedEpisode]
    initial: int = 0
