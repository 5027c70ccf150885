"""Worlds that each keep one number of cars from episode to episode."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.base.jit import fixed_kernel
from gtns_env.base.references import by_reference
from gtns_env.scenarios.fleets.fleet import Fleet
from gtns_env.scenarios.fleets.placing import Placed, empty_cars, place_cars
from gtns_env.scenarios.fleets.seeds import next_on_road
from gtns_env.scenarios.fleets.source import FleetSource
from gtns_env.scenarios.fleets.starts import StartTables
from gtns_env.scenarios.scenario import Scenario, source_of
from gtns_env.sim.core.rules import sample_shares
from gtns_env.sim.options import Options
from gtns_env.sim.pool import ScenePool, grouped

_SEEDS, _ROADS = 200, 100  # that are tried on each road, and for each world


def counts_for(scenarios: Sequence[Scenario], options: Options, worlds: int) -> Array:
    """Return a number of cars for each world (worlds,), taking in turn the numbers that scenes may have."""
    counts = range(min(each.least_cars for each in scenarios), max(each.num_cars for each in scenarios) + 1)
    endless = all(isinstance(source, FleetSource) and not source.flow for source in map(source_of, scenarios))
    if len(counts) > 1 and (not endless or options.starts or options.pool):
        raise GtnsError(
            "With a row for each car a copy keeps its number of cars, which starts, pool, flow or a mix "
            "would change. Set overrides={'cars': N}, or fixed_roster=True to keep rows for absent cars."
        )
    return np.resize(counts, worlds)


def keep_counts(pool: ScenePool, worlds: Array, chosen: Array, counts: Array) -> None:
    """Move each `chosen` world, which is about to reset, on to a seed that has its number of cars.

    That is the next such seed on its road, or if the road has too little room one on another road.
    """
    numbers, seeds = worlds["scene"], worlds["start"]
    for _ in range(_ROADS):
        own, found = seeds[chosen], np.zeros(len(chosen), bool)
        for number, rows in grouped(numbers[chosen]):
            tables = cast(Fleet, pool.compiled[number].scene).start_tables
            _find_seeds(tables, empty_cars(tables), counts[chosen], rows, _SEEDS, own, found)
        seeds[chosen] = own
        if found.all():
            return
        chosen = chosen[~found]
        shares = np.empty((len(chosen), 2))
        sample_shares(worlds, chosen, shares)
        numbers[chosen], seeds[chosen] = pool.sample(shares)
    raise GtnsError(
        f"cars: no road has room for {counts[chosen].min()}. Set overrides={{'cars': N}} to fewer."
    )


@fixed_kernel
def _find_seeds(
    tables: StartTables, placed: Placed, counts: Array, rows: Array, tries: int, seeds: Array, found: Array
) -> None:
    """Advance the `seeds` in some rows along their road until they have their `counts`, and mark those."""
    tables, placed = by_reference(tables), by_reference(placed)
    for row in rows:
        for _ in range(tries):
            found[row] = place_cars(tables, placed, seeds[row]) == counts[row]
            if found[row]:
                break
            seeds[row] = next_on_road(seeds[row])
