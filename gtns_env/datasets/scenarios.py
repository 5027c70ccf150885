"""A dataset's scenarios, from its manifest."""

from contextlib import suppress

import numpy as np

from gtns_env.base.errors import GtnsError, check_choice
from gtns_env.datasets.dataset import Dataset
from gtns_env.datasets.manifest import MANIFEST, ScenarioRecord
from gtns_env.datasets.retired import RetiredScenario
from gtns_env.planner.solve import solve
from gtns_env.scenarios.scenario import Scenario

_BRIEF = 50_000_000  # a budget that proves a plain case infeasible


def stored_scenario(dataset: Dataset, name: str) -> Scenario:
    definition, source = _record(dataset, name).definition, f"{dataset.path / MANIFEST}: {name}"
    if old := retired_scenario(dataset, name):
        # The cars of the stored episodes, in their order, unless one of them may no longer play, or can't
        # escape a road user that was then left out and is now scripted.
        with suppress(GtnsError):
            same = Scenario.from_dict(definition | {"players": [each.id for each in old.players[1:]]}, source)
            if not same.scripted or solve(same.game(proximity=0), budget=_BRIEF).status != "infeasible":
                return same
        definition = definition | {"players": None, "cars": old.num_cars}
    return Scenario.from_dict(definition, source)


def stored_notes(dataset: Dataset, name: str) -> tuple[str, ...]:
    if (notes := _record(dataset, name).notes) is not None:
        return tuple(notes)
    return (retired_scenario(dataset, name) or stored_scenario(dataset, name)).notes


def retired_scenario(dataset: Dataset, name: str) -> RetiredScenario | None:
    """None if this release can build the scenario's roadmaps."""
    record = _record(dataset, name)
    if not record.is_retired:
        return None
    planned = Dataset(dataset.path, dataset._manifest).filter(
        scenario=name, status=["optimal", "equilibrium"]
    )
    trips = []
    with suppress(GtnsError):  # `gtns verify` names a damaged file, and the other commands refuse it
        trips = next((episode.trajectories for episode in planned), [])
    starts = np.array([[trip[k][0] for k in ("x", "y", "heading")] for trip in trips if len(trip["x"])])
    return RetiredScenario.of(record, starts, f"{dataset.path / MANIFEST}: {name}")


def _record(dataset: Dataset, name: str) -> ScenarioRecord:
    check_choice("scenario", name, dataset.scenario_names)
    return dataset._manifest.scenarios[dataset.scenario_names.index(name)]
