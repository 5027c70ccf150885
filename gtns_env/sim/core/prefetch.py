"""Cache prefetching for the discrete step. It changes no result.

The tables of a pool of scenes are far larger than a processor's caches, and each car reads a chain of entries
of which one leads to the next. So each link is fetched for several worlds, before any of them needs it.
"""

from gtns_env.base.arrays import Array
from gtns_env.base.jit import as_int, inlined, subkernel
from gtns_env.base.numba_internals.hints import prefetch
from gtns_env.roadmaps.atlas import Atlas
from gtns_env.sim.core.records import DRIVING, STEP, Batch, StepTables

BLOCK = 8  # worlds

_LINE = 64  # bytes


@inlined
def fetch(table: Array, row: int, size: int) -> None:
    """Prefetch `size` bytes from the start of a table's row. The row need not exist."""
    first = as_int(table.ctypes.data) + row * table.strides[0]
    for address in range(first, first + size, _LINE):
        prefetch(address)
    prefetch(first + size - 1)


@inlined
def _fetch_edges(atlas: Atlas, tables: StepTables, driver: int, vertex: int) -> None:
    first, count = as_int(atlas.first_edge[vertex]), 8
    fetch(tables.edge_actions, first, 4 * count)
    fetch(atlas.targets, first, 4 * count)
    fetch(tables.own.values, tables.own.drivers[driver].edges + first, 8 * count)


@subkernel
def fetch_steps(
    atlas: Atlas, tables: StepTables, batch: Batch, actions: Array, chosen: Array, moves: Array
) -> None:
    """Prefetch what the steps of up to `BLOCK` chosen worlds will read.

    `moves` (BLOCK * cars, 4) is scratch for each driving car's vertex, driver, route and action.
    """
    cars, count = batch.cars.shape[1], 0
    for w in chosen:
        fetch(batch.cars, w, batch.cars.strides[0])
        fetch(batch.vertex_history, w, cars * batch.vertex_history.strides[1])
        fetch(actions, w, 8 * cars)
        fetch(batch.worlds, w, batch.worlds.strides[0])
    for w in chosen:
        if batch.commands[w] != STEP:
            continue
        for i in range(batch.worlds[w].cars):
            car = batch.cars[w, i]
            moves[count, 0], moves[count, 1], moves[count, 2] = car.vertex, car.driver, car.route
            moves[count, 3] = actions[w, i]
            fetch(atlas.first_edge, car.vertex, 8)
            count += car.reason == DRIVING
    for k in range(count):
        _fetch_edges(atlas, tables, moves[k, 1], moves[k, 0])
    for k in range(count):
        taken = first = as_int(atlas.first_edge[moves[k, 0]])
        for edge in range(first, atlas.first_edge[moves[k, 0] + 1]):
            taken = edge if tables.edge_actions[edge] == moves[k, 3] else taken
        vertex = moves[k, 0] = atlas.targets[min(taken, len(atlas.targets) - 1)]
        fetch(atlas.boxes, taken, 32)
        fetch(atlas.first_edge, vertex, 8)
        fetch(tables.states, vertex, 56)
        fetch(tables.ranges, vertex, 32)
        fetch(tables.goal_steps, moves[k, 2] + vertex, 1)
        fetch(batch.zones.kept, moves[k, 2] + vertex, 1)
    for k in range(count):
        _fetch_edges(atlas, tables, moves[k, 1], moves[k, 0])
        if len(batch.zones.kept):
            zone = batch.zones.kept[moves[k, 2] + moves[k, 0]]
            fetch(batch.zones.table, zone, batch.zones.table.strides[0])
