"""A car's best response to the paths that it expects, by A* with the cost on an empty road as the heuristic.

The search is narrowed, as in hybrid A*: at each step it expands one node in each few metres of lane at each
speed, and only the most promising few of those. So its response is good, and not proven to be the best.
"""

import math

from gtns_env.agents.react.costs import closeness_cost, crash_cost, crashes, least_left
from gtns_env.agents.react.paths import HARD, roll
from gtns_env.agents.react.records import PLAN, ResponseSearch, WorldView
from gtns_env.agents.react.safety import risk
from gtns_env.base.jit import as_int, inlined, subkernel
from gtns_env.game.costs import ABSENT, move_cost
from gtns_env.roadmaps.atlas import standing

_DEPTH_BONUS = 0.01  # for each step, so that of nearly equal nodes the deeper one comes first


@subkernel
def respond(view: WorldView, i: int, cutoff: float, thorough: bool) -> bool:
    """Give car i a plan that costs less than `cutoff`, and return whether one was found.

    Unless it is `thorough`, the search has a quarter of its width.
    """
    search, state, car, atlas = view.search, view.state[0], view.cars[i], view.atlas
    state.search += 1
    width = search.width if thorough else search.width // 4
    for step in range(state.now, view.rules.horizon + 1):
        for group in range(search.expanded.shape[1]):
            search.expanded[step, group] = 0
    root = search.nodes[0]
    root.cost, root.vertex, root.step, root.charged, root.crashed = 0.0, car.vertex, state.now, True, False
    count, size = 1, _push(search, 0, 0.0, 0)
    while size:
        number, size = as_int(search.items[0]), _pop(search, size)
        node = search.nodes[number]
        vertex, step = as_int(node.vertex), as_int(node.step)
        if not node.crashed and _is_covered(search, state.search, width, vertex, step):
            continue
        if not node.charged and _charge(view, i, number):
            bound = node.cost + least_left(view, i, vertex, step)
            size = _push(search, size, bound - _DEPTH_BONUS * step, number) if bound < cutoff else size
            continue
        if node.crashed or step == view.rules.horizon or _may_stop(view, i, vertex, step):
            _adopt(view, i, number)
            return True
        _cover(search, state.search, vertex, step)
        for edge in range(atlas.first_edge[vertex], atlas.first_edge[vertex + 1]):
            head = as_int(atlas.targets[edge])
            cost = node.cost + move_cost(view.tables.own, car.driver, edge, step)
            bound = cost + least_left(view, i, head, step + 1) if cost < math.inf else cost
            if (
                bound < cutoff
                and count < len(search.nodes)
                and not _is_covered(search, state.search, width, head, step + 1)
            ):
                child = search.nodes[count]
                child.cost, child.vertex, child.edge, child.parent = cost, head, edge, number
                child.step, child.charged, child.crashed = step + 1, False, False
                count, size = count + 1, _push(search, size, bound - _DEPTH_BONUS * (step + 1), count)
    return False


@inlined
def _charge(view: WorldView, i: int, number: int) -> bool:
    """Add to a node's cost all that depends on the others, and return whether there was any."""
    node = view.search.nodes[number]
    step, edge = as_int(node.step), as_int(node.edge)
    extra = risk(view, i, edge) if step == view.state[0].now + 1 else 0.0
    node.charged, node.crashed = True, crashes(view, i, edge, step - 1)
    extra += crash_cost(view, step - 1) if node.crashed else closeness_cost(view, i, node.vertex, step)
    node.cost += extra
    return extra > 0


@inlined
def _may_stop(view: WorldView, i: int, vertex: int, step: int) -> bool:
    """Return whether a vertex is a goal of car i, at which it leaves or can park without being hit."""
    if view.tables.goal_steps[view.cars[i].route + vertex]:
        return False
    for later in range(step, view.rules.horizon if view.rules.park else step):
        if crashes(view, i, standing(view.atlas, vertex), later):
            return False
    return True


@inlined
def _adopt(view: WorldView, i: int, number: int) -> None:
    """Make the path to a node car i's plan. If that ends in a collision, it brakes from there on."""
    nodes, end = view.search.nodes, as_int(view.search.nodes[number].step)
    view.vertices[PLAN, i, view.state[0].now] = view.cars[i].vertex
    while number:
        node = nodes[number]
        view.vertices[PLAN, i, node.step], view.motions[PLAN, i, node.step - 1] = node.vertex, node.edge
        number = as_int(node.parent)
    view.motions[PLAN, i, end] = ABSENT
    roll(view, PLAN, i, end, -HARD, view.rules.horizon, True)


@inlined
def _is_covered(search: ResponseSearch, number: int, width: int, vertex: int, step: int) -> bool:
    cell = search.cells[search.cell_of[vertex]]
    if cell.search == number and cell.steps >> (step & 63) & 1:
        return True
    return bool(search.expanded[step, search.group_of[vertex]] >= width)


@inlined
def _cover(search: ResponseSearch, number: int, vertex: int, step: int) -> None:
    cell = search.cells[search.cell_of[vertex]]
    cell.search, cell.steps = number, (cell.steps if cell.search == number else 0) | 1 << (step & 63)
    search.expanded[step, search.group_of[vertex]] += 1


@inlined
def _push(search: ResponseSearch, size: int, key: float, item: int) -> int:
    """Add an item to a heap of this size, and return the new size."""
    at = size
    while at and search.keys[(at - 1) // 2] > key:
        search.keys[at], search.items[at] = search.keys[(at - 1) // 2], search.items[(at - 1) // 2]
        at = (at - 1) // 2
    search.keys[at], search.items[at] = key, item
    return size + 1


@inlined
def _pop(search: ResponseSearch, size: int) -> int:
    """Remove the first item from a heap of this size, and return the new size."""
    at, size = 0, size - 1
    key, item = search.keys[size], search.items[size]
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += child + 1 < size and search.keys[child + 1] < search.keys[child]
        if key <= search.keys[child]:
            break
        search.keys[at], search.items[at] = search.keys[child], search.items[child]
        at = child
    search.keys[at], search.items[at] = key, item
    return size
