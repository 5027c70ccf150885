"""Giving a world the cars of its seed, in a compiled scene that is a whole fleet."""

from gtns_env.base.arrays import Array
from gtns_env.base.jit import lean_kernel
from gtns_env.base.references import by_reference
from gtns_env.scenarios.fleets.placing import Placed, place_cars
from gtns_env.scenarios.fleets.seeds import next_on_road
from gtns_env.scenarios.fleets.starts import StartTables
from gtns_env.sim.core.records import LOOK, STEP, Batch
from gtns_env.sim.core.rules import take_seat


@lean_kernel
def seat_members(tables: StartTables, placed: Placed, members: Array, batch: Batch, chosen: Array) -> None:
    """Sample the scene of the seed `start` in each chosen world that is about to begin an episode.

    `members` has a `START` record for each car of the fleet. A seed that has no scene gives way to the
    next one on its road.
    """
    tables, placed = by_reference(tables), by_reference(placed)
    for w in chosen:
        world = batch.worlds[w]
        if batch.commands[w] == STEP or batch.commands[w] == LOOK:
            continue
        world.cars = place_cars(tables, placed, world.start)
        while not world.cars:
            world.start = next_on_road(world.start)
            world.cars = place_cars(tables, placed, world.start)
        for i in range(world.cars):
            car, own = batch.cars[w, i], placed.priority[i]
            take_seat(car, members[own.trip])
            car.start += tables.starts[placed.starts[i]].vertex - tables.players[own.trip].vertex
            car.pushy_weight, car.lawful_weight, car.gives_way = (
                own.pushy_weight,
                own.lawful_weight,
                own.gives_way,
            )
