"""Unrolling each robot's roadmap in time, keeping what lies on a trip that ends within the horizon.

All that depends on one robot alone ends here. Arrival rules, closed moves and collisions with scripted road
users are the shape of the graph. Own edge costs, open ends and being near those users are its arcs' costs.
"""

import math

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.base.jit import fixed_kernel, inlined, subkernel
from gtns_env.base.recent import recent
from gtns_env.base.references import by_reference
from gtns_env.game.closeness.places import boxes_of, new_memo
from gtns_env.game.closeness.term import Term, goes_by_position
from gtns_env.game.costs import ABSENT, OwnCosts, move_cost, own_costs, terminal_cost
from gtns_env.game.robot import Robot
from gtns_env.game.tracks import Tracks, first_scripted_hit
from gtns_env.planner.arc_costs import fill_places
from gtns_env.planner.graph import DRIVING, GONE, NOWHERE, PARKED, Places, Unrolled
from gtns_env.planner.reach import FAR, most_nodes_and_arcs, ways_of
from gtns_env.roadmaps.atlas import Atlas, standing
from gtns_env.roadmaps.roadmap import Roadmap

MAX_ARCS = 12_000_000


def unroll(
    atlas: Atlas,
    robots: tuple[Robot, ...],
    horizon: int,
    park: bool,
    tracks: Tracks,
    term: Term,
) -> tuple[Unrolled, Places]:
    """A robot that has no trip gets no arcs. `charged` completes the graph's costs."""
    ways, own = [ways_of(robot) for robot in robots], own_costs(robots)
    sizes = [most_nodes_and_arcs(robot, way, horizon, park) for robot, way in zip(robots, ways, strict=True)]
    nodes, arcs = (min(sum(column), MAX_ARCS + len(robots)) for column in zip(*sizes, strict=True))
    graph = Unrolled(
        first_node=np.empty((len(robots), horizon + 3), np.int64),
        first_arc=np.empty((len(robots), horizon + 2), np.int64),
        first_place=np.empty((len(robots), horizon + 3), np.int64),
        **{name: np.empty(nodes + 2, np.int32) for name in ("vertices", "first_out", "steps_left", "phases")},
        **{name: np.empty(arcs, np.uint32) for name in ("tails", "heads")},
        places=np.empty(nodes + 1, np.uint32),
        to_go=np.empty(nodes + 1),
        motions=np.empty(arcs, np.int32),
        costs=np.empty(arcs),
        step_costs=np.empty(len(robots)),
    )
    rows, zones = np.empty(nodes + 1, np.int32), NOWHERE + 1
    for i, (robot, way) in enumerate(zip(robots, ways, strict=True)):
        alike = _alike(robot.roadmap, goes_by_position(term))
        zones = _unroll_robot(graph, atlas, own, tracks, i, robot.start, *way, alike, park, rows, zones)
        if not zones:
            raise GtnsError(
                f"This game unrolls to more arcs (edges at steps) than the limit of {MAX_ARCS:,}. "
                "Shorten the horizon, or use fewer robots or coarser roadmaps."
            )
    count = int(graph.first_place[-1, -1])
    table, memo = np.empty((zones, term.width)), new_memo(term, zones)
    places = Places(np.empty((count, 2)), rows[:count], table, table, np.empty(count), memo)
    fill_places(graph, places, atlas, own, tracks, term)
    return graph, places._replace(boxes=boxes_of(table))


@recent(16)
def _alike(roadmap: Roadmap, by_position: bool) -> Array:
    """For each vertex, a number that it shares with those that have the same zone."""
    if not by_position:
        return np.arange(len(roadmap.states))
    return np.unique(roadmap.states[:, 0] + 1j * roadmap.states[:, 1], return_inverse=True)[1]


@fixed_kernel
def _unroll_robot(
    graph: Unrolled,
    atlas: Atlas,
    own: OwnCosts,
    tracks: Tracks,
    robot: int,
    start: int,
    steps: Array,
    is_goal: Array,
    alike: Array,
    park: bool,
    rows: Array,
    zones: int,
) -> int:
    """How many zones there are now, or 0 if it doesn't fit. `rows` (P,) gets each place's zone."""
    # A state is phase * vertices + vertex.
    states = np.empty(len(graph.vertices), np.int32)
    latest = np.full(GONE * len(steps) + 1, -1, np.int32)  # each state's node, so older ones read as absent
    graph, atlas, own, tracks = (
        by_reference(graph),
        by_reference(atlas),
        by_reference(own),
        by_reference(tracks),
    )
    fits, barred = _expand(graph, atlas, own, tracks, robot, start, steps, is_goal, park, states, latest)
    if not fits:
        return 0
    if barred:  # then `steps` are only lower bounds
        _count_steps_left(graph, robot, states, len(steps))
        _drop_dead_ends(graph, robot, states, np.empty(graph.first_node[robot, -1], np.int32))
    _number_places(graph, atlas, robot, states, alike, np.full(len(latest), -1, np.int32))
    return _number_zones(graph, robot, states, alike, rows, zones, np.zeros(len(alike), np.int32))


@inlined
def _expand(
    graph: Unrolled,
    atlas: Atlas,
    own: OwnCosts,
    tracks: Tracks,
    robot: int,
    start: int,
    steps: Array,
    is_goal: Array,
    park: bool,
    states: Array,
    latest: Array,
) -> tuple[bool, bool]:
    """Whether it fits, and whether anything but the roadmap's shape kept the robot from a trip."""
    horizon, count, offset = graph.first_arc.shape[1] - 2, len(steps), atlas.vertex_offset[robot]
    node = graph.first_node[robot - 1, -1] if robot else 0
    arc = graph.first_arc[robot - 1, -1] if robot else 0
    states[node], end, barred = start, node + 1, own.drivers[robot].open_ended
    for step in range(horizon + 2):
        graph.first_node[robot, step], graph.first_arc[robot, min(step, horizon + 1)] = node, arc
        layer_end = end
        for tail in range(node, layer_end):
            phase, vertex = divmod(states[tail], count)
            graph.first_out[tail], graph.steps_left[tail] = arc, steps[vertex] if phase == DRIVING else 0
            arrived = phase != DRIVING or is_goal[vertex]
            may_stop = step <= horizon and (arrived or step == horizon)
            may_drive = phase == DRIVING and (park or not arrived)
            first = atlas.first_edge[offset + vertex]
            last = atlas.first_edge[offset + vertex + 1] if may_drive else first
            for edge in range(first, last + may_stop):
                if edge < last:
                    state, motion = atlas.targets[edge] - offset, edge
                    if step + 1 + steps[state] > horizon:
                        continue
                    cost = move_cost(own, robot, edge, step)
                elif park and step < horizon:
                    state, motion, cost = PARKED * count + vertex, standing(atlas, offset + vertex), 0.0
                else:
                    state, motion = GONE * count, ABSENT
                    cost = 0.0 if arrived else terminal_cost(own, robot, offset + vertex)
                if cost == math.inf or _hits_scripted(atlas, tracks, robot, motion, step):
                    barred = True
                    continue
                if arc == len(graph.tails):
                    return False, barred
                if latest[state] < layer_end:
                    latest[state], states[end] = end, state
                    end += 1
                graph.tails[arc], graph.heads[arc] = tail, latest[state]
                graph.motions[arc], graph.costs[arc] = motion, cost
                arc += 1
        node = layer_end
    graph.first_node[robot, -1], graph.first_out[node] = node, arc
    return True, barred


@inlined
def _hits_scripted(atlas: Atlas, tracks: Tracks, robot: int, motion: int, step: int) -> bool:
    if not len(tracks.bodies) or motion == ABSENT:
        return False
    return first_scripted_hit(atlas, tracks, robot, motion, step)[0] != ABSENT


@subkernel
def _count_steps_left(graph: Unrolled, robot: int, states: Array, count: int) -> None:
    """A dead end has FAR steps left."""
    for tail in range(graph.first_node[robot, -1] - 1, graph.first_node[robot, 0] - 1, -1):
        least = 0 if tail >= graph.first_node[robot, -2] else FAR
        for arc in range(graph.first_out[tail], graph.first_out[tail + 1]):
            head = graph.heads[arc]
            least = min(least, graph.steps_left[head] + (states[head] < count))
        graph.steps_left[tail] = least


@subkernel
def _drop_dead_ends(graph: Unrolled, robot: int, states: Array, numbers: Array) -> None:
    """The start stays in any case."""
    start, steps = graph.first_node[robot, 0], graph.first_arc.shape[1]
    node, arc = start, graph.first_arc[robot, 0]
    for old in range(start, graph.first_node[robot, -1]):
        numbers[old] = node if old == start or graph.steps_left[old] < FAR else ABSENT
        node += numbers[old] != ABSENT
    node = begin = start
    for step in range(steps):
        graph.first_node[robot, step], graph.first_arc[robot, step] = node, arc
        for old in range(begin, graph.first_node[robot, step + 1]):
            if numbers[old] == ABSENT:
                continue
            outs = range(graph.first_out[old], graph.first_out[old + 1])
            states[node], graph.steps_left[node], graph.first_out[node] = (
                states[old],
                graph.steps_left[old],
                arc,
            )
            for out in outs:
                if numbers[graph.heads[out]] != ABSENT:
                    graph.tails[arc], graph.heads[arc] = node, numbers[graph.heads[out]]
                    graph.motions[arc], graph.costs[arc] = graph.motions[out], graph.costs[out]
                    arc += 1
            node += 1
        begin = graph.first_node[robot, step + 1]
    graph.first_node[robot, -1], graph.first_out[node] = node, arc


@subkernel
def _number_places(
    graph: Unrolled, atlas: Atlas, robot: int, states: Array, alike: Array, latest: Array
) -> None:
    place, count = graph.first_place[robot - 1, -1] if robot else 0, len(alike)
    for step in range(graph.first_arc.shape[1]):
        graph.first_place[robot, step] = place
        for node in range(graph.first_node[robot, step], graph.first_node[robot, step + 1]):
            phase, vertex = divmod(states[node], count)
            kind = phase * count + (0 if phase == GONE else alike[vertex])
            if latest[kind] < graph.first_place[robot, step]:
                latest[kind], graph.phases[place] = place, phase
                place += 1
            graph.places[node] = latest[kind]
            graph.vertices[node] = ABSENT if phase == GONE else atlas.vertex_offset[robot] + vertex
    graph.first_place[robot, -1] = place


@subkernel
def _number_zones(
    graph: Unrolled, robot: int, states: Array, alike: Array, rows: Array, zones: int, numbers: Array
) -> int:
    """In the order of the vertices, so that zones which are near each other have near numbers."""
    count = len(alike)
    for node in range(graph.first_node[robot, 0], graph.first_node[robot, -1]):
        numbers[alike[states[node] % count]] |= graph.vertices[node] != ABSENT
    for kind in range(count):
        numbers[kind], zones = zones, zones + numbers[kind]
    for node in range(graph.first_node[robot, 0], graph.first_node[robot, -1]):
        gone = graph.vertices[node] == ABSENT
        rows[graph.places[node]] = NOWHERE if gone else numbers[alike[states[node] % count]]
    return zones
