"""What reports and exports need of a scenario, beside its stored episodes."""

from typing import NamedTuple

from gtns_env.base.arrays import Array
from gtns_env.datasets.dataset import Dataset
from gtns_env.datasets.scenarios import retired_scenario
from gtns_env.game.scripted import Scripted
from gtns_env.geometry.road import Road
from gtns_env.geometry.track import Track
from gtns_env.scenarios.scenario import Scenario


class Setting(NamedTuple):
    name: str
    description: str
    notes: tuple[str, ...]
    road: Road
    bodies: list[Array]  # per car
    track: Track | None = None
    parks: bool = False
    scripted: tuple[Scripted, ...] = ()
    scenario: Scenario | None = None  # None if this release can't build the games that were played


def setting_of(dataset: Dataset, name: str) -> Setting:
    if old := retired_scenario(dataset, name):
        return Setting(name, old.description, old.notes, old.road, [each.body for each in old.vehicles])
    scenario = dataset.scenario(name)
    return Setting(
        name,
        scenario.description,
        dataset.notes(name),
        scenario.road,
        [roadmap.body for roadmap in scenario.roadmaps],
        scenario.track,
        scenario.on_arrival == "park",
        scenario.scripted,
        scenario,
    )
