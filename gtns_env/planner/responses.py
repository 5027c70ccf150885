"""The inner search: one robot's best response to the others' fixed paths.

It moves forward a step at a time, and visits only the arcs that lie on some path under its cutoff.
For speed, its loops fill lists without branching: they always write an item, and count it only to keep it.
"""

import math

from gtns_env.base.arrays import Array
from gtns_env.base.jit import as_int, inlined, subkernel
from gtns_env.game.closeness.places import WORK_OF_G, g_between, price_among
from gtns_env.game.closeness.term import is_summed
from gtns_env.game.costs import ABSENT
from gtns_env.game.ties import just_below, tolerance_at
from gtns_env.planner.boxes import EMPTY_BOX, grown, meets
from gtns_env.planner.budget import spend
from gtns_env.planner.expanded_game import ARC, MOTION, PLACE, ArcSets, ExpandedGame, hits, set_arc, zone_at
from gtns_env.planner.graph import DRIVING

NOBODY = -1
_NOISE = 1e-3  # of the tolerance: costs this close count as equal, and the smoother path is kept
_UNPRICED = -1.0


@inlined
def collisions_at(expanded: ExpandedGame, plan: Array, robot: int, step: int, motion: int) -> int:
    """Count the others that a motion of this robot would hit."""
    count = 0
    if motion != ABSENT:
        for other in range(plan.shape[1]):
            theirs = plan[MOTION, other, step]
            if other != robot and theirs != ABSENT:
                count += hits(expanded, robot, motion, other, theirs)
    return count


@inlined
def price_at(expanded: ExpandedGame, plan: Array, robot: int, step: int, place: int) -> float:
    """Return what this robot would pay for being near the others at a place."""
    if not expanded.coupled or expanded.graph.phases[place] != DRIVING:
        return 0.0
    return price_among(expanded.closeness, expanded.atlas, expanded.own, robot, place, plan[PLACE], step)


@inlined
def path_cost(expanded: ExpandedGame, plan: Array, robot: int, penalty: float) -> float:
    """Return the cost of the robot's path plus a penalty for each collision, or infinity if it has none."""
    return cost_along(expanded, plan, robot, plan[ARC, robot], penalty)


@subkernel
def cost_along(expanded: ExpandedGame, plan: Array, robot: int, path: Array, penalty: float) -> float:
    """Return what `path_cost` would, if the robot took the arcs of this path."""
    graph = expanded.graph
    if path[0] == ABSENT:
        return math.inf
    cost = price_at(expanded, plan, robot, 0, graph.first_place[robot, 0])
    for step, arc in enumerate(path):
        cost += graph.costs[arc]
        cost += price_at(expanded, plan, robot, step + 1, graph.places[graph.heads[arc]])
        count = collisions_at(expanded, plan, robot, step, graph.motions[arc]) if penalty else 0
        if count:
            cost += count * penalty
    spend(expanded.meter, plan.size // 3)
    return cost


@inlined
def is_whole(expanded: ExpandedGame, sets: ArcSets, robot: int) -> bool:
    """Return whether the sets hold all of a robot's arcs."""
    first = expanded.graph.first_arc
    return sets.first[robot, -1] - sets.first[robot, 0] == first[robot, -1] - first[robot, 0]


@subkernel
def respond(
    expanded: ExpandedGame, sets: ArcSets, plan: Array, robot: int, penalty: float, cutoff: float
) -> float:
    """Return the least cost below `cutoff` of a path over the robot's arcs, or infinity.

    The smoothest such path is left in `expanded.path`. An infinite penalty forbids collisions.
    """
    graph, values, start = expanded.graph, expanded.values, expanded.graph.first_node[robot, 0]
    # What the smoother path gives away at each step must not add up to the tolerance.
    noise = min(_NOISE, 0.25 / plan.shape[2]) * tolerance_at(expanded.rounding, graph.to_go[start])
    reach = cutoff + max(noise, 0.5 * expanded.rounding * cutoff)  # `to_go` was added up in another order
    expanded.frontier[0], expanded.prices[graph.places[start]] = graph.places[start], 0.0
    _price_places(expanded, plan, robot, 0, as_int(expanded.coupled))
    values[start], expanded.roughness[start] = expanded.prices[graph.places[start]], 0.0
    expanded.frontier[0], reached = start, 1
    for step in range(plan.shape[2]):
        if is_whole(expanded, sets, robot):
            count = _arcs_from_frontier(expanded, reached, reach)
        else:
            count = _arcs_from_sets(expanded, sets, robot, step, reach)
        _price_heads(expanded, plan, robot, step + 1, count)
        reached = _relax(expanded, plan, robot, step, count, penalty, reach, noise)
        if not reached:
            return math.inf
    node = sink = graph.first_node[robot, -2]
    for step in range(plan.shape[2] - 1, -1, -1):
        expanded.path[step] = expanded.via[node]
        node = graph.tails[expanded.path[step]]
    return values[sink] if values[sink] < cutoff else math.inf


@inlined
def _arcs_from_frontier(expanded: ExpandedGame, reached: int, reach: float) -> int:
    """List in `candidates` the arcs out of the frontier that may lie on a path under `reach`."""
    graph, count, work = expanded.graph, 0, 0
    for tail in expanded.frontier[:reached]:
        first, end, value = graph.first_out[tail], graph.first_out[tail + 1], expanded.values[tail]
        for arc in range(first, end):
            expanded.candidates[count] = arc
            count += value + graph.costs[arc] + graph.to_go[graph.heads[arc]] < reach
        work += end - first
    spend(expanded.meter, work)
    return count


@inlined
def _arcs_from_sets(expanded: ExpandedGame, sets: ArcSets, robot: int, step: int, reach: float) -> int:
    """List in `candidates` the robot's arcs of a step that may lie on a path under `reach`."""
    graph, first, count = expanded.graph, sets.first[robot], 0
    for arc in sets.arcs[first[step] : first[step + 1]]:
        expanded.candidates[count] = arc
        count += expanded.values[graph.tails[arc]] + graph.costs[arc] + graph.to_go[graph.heads[arc]] < reach
    if step + 2 < len(first):  # the next step will read these, reached or not
        for arc in sets.arcs[first[step + 1] : first[step + 2]]:
            expanded.values[graph.tails[arc]] = math.inf
    spend(expanded.meter, first[step + 1] - first[step])
    return count


@inlined
def _price_heads(expanded: ExpandedGame, plan: Array, robot: int, step: int, count: int) -> None:
    """Clear the values of the candidates' heads, and work out the prices of their places."""
    graph, prices, places, size = expanded.graph, expanded.prices, expanded.frontier, 0
    for arc in expanded.candidates[:count]:
        expanded.values[graph.heads[arc]], prices[graph.places[graph.heads[arc]]] = math.inf, _UNPRICED
    for arc in expanded.candidates[:count]:
        place = graph.places[graph.heads[arc]]
        if prices[place] == _UNPRICED:
            prices[place], places[size] = 0.0, place
            size += expanded.coupled and graph.phases[place] == DRIVING
    _price_places(expanded, plan, robot, step, size)


@subkernel
def _price_places(expanded: ExpandedGame, plan: Array, robot: int, step: int, size: int) -> None:
    """Work out the proximity prices of the first `size` places in `frontier`, which must be 0 on entry."""
    near, places, rows, work = expanded.closeness, expanded.frontier[:size], expanded.rows, size
    if not (is_summed(near.term) and size):
        for place in places:
            expanded.prices[place] = price_at(expanded, plan, robot, step, place)
        return
    box = EMPTY_BOX
    for k, place in enumerate(places):
        rows[k] = zone_at(expanded, robot, place)
        box = grown(box, near.zones.boxes, rows[k])
    for other in range(plan.shape[1]):
        if other == robot or plan[PLACE, other, step] == ABSENT:
            continue
        theirs, total = zone_at(expanded, other, plan[PLACE, other, step]), 0.0
        if not meets(box, near.zones.boxes, theirs):
            continue
        for k in range(size):
            g = g_between(near, theirs, as_int(rows[k]))
            expanded.prices[places[k]] += g
            total, work = total + g, work + 1 + WORK_OF_G * (g > 0.0)
        expanded.responses.met[PLACE, other, step] |= total > 0.0
    for place in places:
        expanded.prices[place] *= near.rates[robot]
    spend(expanded.meter, work)


@inlined
def _relax(
    expanded: ExpandedGame,
    plan: Array,
    robot: int,
    step: int,
    count: int,
    penalty: float,
    reach: float,
    noise: float,
) -> int:
    """Carry values along the candidates, list the nodes that they reach in `frontier`, and count those."""
    graph = expanded.graph
    values = expanded.values
    roughness = expanded.roughness
    edges = len(expanded.atlas.targets)
    nearby, reached, work = _list_nearby(expanded, plan, robot, step, count), 0, 0
    for arc in expanded.candidates[:count]:
        tail, head, motion = graph.tails[arc], graph.heads[arc], graph.motions[arc]
        cost = values[tail] + graph.costs[arc] + expanded.prices[graph.places[head]]
        if not cost + graph.to_go[head] < reach or cost - values[head] > noise:
            continue
        rough = roughness[tail] + (expanded.atlas.roughness[motion] if 0 <= motion < edges else 0.0)
        if cost >= values[head] and not _is_preferred(expanded, arc, rough):
            continue
        if motion != ABSENT:  # collisions are tested last, because they take the most time
            for other in expanded.nearby[:nearby]:
                if hits(expanded, robot, motion, other, plan[MOTION, other, step]):
                    cost, expanded.responses.met[MOTION, other, step] = cost + penalty, True
                    if not cost + graph.to_go[head] < reach:
                        break
        work += (nearby + 1) // 2
        if not cost + graph.to_go[head] < reach:
            continue
        if values[head] == math.inf:
            expanded.frontier[reached], reached = head, reached + 1
        if cost < values[head] - noise or (
            cost - values[head] <= noise and _is_preferred(expanded, arc, rough)
        ):
            roughness[head], expanded.via[head] = rough, arc
        values[head] = min(values[head], cost)
    spend(expanded.meter, work)
    return reached


@inlined
def _is_preferred(expanded: ExpandedGame, arc: int, rough: float) -> bool:
    """Return whether an arc wins a tie at its head: by the smoother path, and then by the lower number."""
    head = expanded.graph.heads[arc]
    return rough < expanded.roughness[head] or (
        rough == expanded.roughness[head] and arc < expanded.via[head]
    )


@inlined
def _list_nearby(expanded: ExpandedGame, plan: Array, robot: int, step: int, count: int) -> int:
    """List in `nearby` the others that any of the candidates may hit, and count them."""
    boxes, box, size = expanded.atlas.boxes, EMPTY_BOX, 0
    for arc in expanded.candidates[:count]:
        if expanded.graph.motions[arc] != ABSENT:
            box = grown(box, boxes, expanded.graph.motions[arc])
    for other in range(plan.shape[1]):
        theirs, expanded.nearby[size] = plan[MOTION, other, step], other
        size += other != robot and theirs != ABSENT and meets(box, boxes, theirs)
    return size


@inlined
def adopt_response(expanded: ExpandedGame, plan: Array, robot: int) -> None:
    """Give the robot the path in `expanded.path`."""
    for step in range(plan.shape[2]):
        set_arc(expanded.graph, plan, robot, step, expanded.path[step])


@subkernel
def find_deviator(expanded: ExpandedGame, sets: ArcSets, plan: Array, costs: Array) -> int:
    """Return a robot that gains by a path over its arcs, which is left in `expanded.path`, or NOBODY.

    Over all arcs, this is the paper's isNashEquilibrium with every deviation allowed.
    """
    for robot in range(len(costs)):
        cutoff = just_below(expanded.rounding, costs[robot])
        if respond(expanded, sets, plan, robot, math.inf, cutoff) < math.inf:
            return robot
    return NOBODY


@subkernel
def fill_costs(expanded: ExpandedGame, plan: Array, costs: Array) -> bool:
    """Write each robot's cost, and return False if any collides."""
    for robot in range(len(costs)):
        costs[robot] = path_cost(expanded, plan, robot, math.inf)
        if costs[robot] == math.inf:
            return False
    return True
