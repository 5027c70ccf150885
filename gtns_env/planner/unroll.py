"""Unrolling each robot's roadmap in time, keeping what lies on a trip that ends within the horizon.

All that depends on one robot alone ends here. Arrival rules, closed moves and collisions with scripted road
users are the shape of the graph. Own edge costs, open ends and being near those users are its arcs' costs.
Only what a robot can reach from its start is visited, and zones are left for the searches that need them.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.derived import derived
from gtns_env.base.errors import SceneError
from gtns_env.base.jit import as_int, fixed_kernel, inlined, subkernel
from gtns_env.base.references import by_reference
from gtns_env.game.closeness.term import Term, goes_by_position
from gtns_env.game.costs import ABSENT, OwnCosts, edge_cost, terminal_cost
from gtns_env.game.robot import Robot
from gtns_env.game.tracks import Tracks, first_scripted_hit
from gtns_env.planner.graph import DRIVING, GONE, PARKED, ExpandedGraph, Places
from gtns_env.planner.reach import FAR, goal_distances_of, most_nodes_and_arcs, rough_distances_of
from gtns_env.roadmaps.atlas import Atlas, standing
from gtns_env.roadmaps.roadmap import Roadmap

MAX_ARCS = 48_000_000


class _Unrolling(NamedTuple):
    """The inputs and scratch for unrolling one robot, in the numbering of its own roadmap."""

    robot: int
    start: int
    park: bool
    steps: Array  # (V,) a lower bound on the steps to the end of the trip
    is_goal: Array  # (V,)
    closed: Array  # step << 32 | edge, sorted
    alike: Array  # (V,) the first vertex with the same zone; empty if no two have one
    # Scratch
    latest: Array  # (2V + 1,) the last node or place of each phase and vertex
    closed_at: Array  # (E,) 1 more than the latest step at which an edge was closed; empty if none ever is


def unroll(
    atlas: Atlas, own: OwnCosts, robots: Sequence[Robot], horizon: int, park: bool, tracks: Tracks, term: Term
) -> tuple[ExpandedGraph, Places]:
    """Return the graph without the costs of being near scripted users. A robot with no trip gets no arcs."""
    for find_distances in rough_distances_of, goal_distances_of:
        distances = [find_distances(robot) for robot in robots]
        sizes = [most_nodes_and_arcs(*each, horizon, park) for each in zip(robots, distances, strict=True)]
        nodes, arcs = (min(sum(column), MAX_ARCS + len(robots)) for column in zip(*sizes, strict=True))
        graph, places = _empty_graph(len(robots), horizon, nodes, arcs)
        jobs = (_job(k, robot, park, *distances[k], term) for k, robot in enumerate(robots))
        if all(_unroll_robot(graph, places, atlas, own, tracks, job) for job in jobs):
            return graph, Places(*(each[: graph.first_place[-1, -1]] for each in places))
    raise SceneError(
        f"This game unrolls to more arcs (edges at steps) than the limit of {MAX_ARCS:,}. "
        "Shorten the horizon, or use fewer robots or coarser roadmaps."
    )


def _empty_graph(robots: int, horizon: int, nodes: int, arcs: int) -> tuple[ExpandedGraph, Places]:
    graph = ExpandedGraph(
        first_node=np.empty((robots, horizon + 3), np.int64),
        first_arc=np.empty((robots, horizon + 2), np.int64),
        first_place=np.empty((robots, horizon + 3), np.int64),
        **{name: np.empty(nodes + 2, np.int32) for name in ("vertices", "first_out", "steps_left", "phases")},
        **{name: np.empty(arcs, np.uint32) for name in ("tails", "heads")},
        places=np.empty(nodes + 1, np.uint32),
        to_go=np.empty(nodes + 1),
        motions=np.empty(arcs, np.int32),
        costs=np.empty(arcs),
        step_costs=np.empty(robots),
    )
    return graph, Places(np.empty(nodes + 1, np.int32), np.empty((nodes + 1, 2)))


def _job(index: int, robot: Robot, park: bool, steps: Array, is_goal: Array, term: Term) -> _Unrolling:
    roadmap, closed = robot.roadmap, np.sort(robot.closed.rows[:, 2] << 32 | robot.closed.edges)
    alike = _alike(roadmap) if goes_by_position(term) else np.empty(0, np.int64)
    latest = np.zeros(GONE * len(steps) + 1, np.int32)
    closed_at = np.zeros(len(roadmap.edges) if len(closed) else 0, np.int16)
    return _Unrolling(index, robot.start, park, steps, is_goal, closed, alike, latest, closed_at)


@derived(16)
def _alike(roadmap: Roadmap) -> Array:
    """Return for each vertex (V,) the first vertex that has the same x and y."""
    points = roadmap.states[:, 0] + 1j * roadmap.states[:, 1]
    _, firsts, kinds = np.unique(points, return_index=True, return_inverse=True)
    return firsts[kinds]


@fixed_kernel
def _unroll_robot(
    graph: ExpandedGraph, places: Places, atlas: Atlas, own: OwnCosts, tracks: Tracks, job: _Unrolling
) -> bool:
    """Add one robot to the graph, or return False if it doesn't fit.

    Until its places are numbered, `vertices` are those of its own roadmap and `places` hold the phases.
    """
    graph, atlas, job = by_reference(graph), by_reference(atlas), by_reference(job)
    if not _expand(graph, atlas, by_reference(own), by_reference(tracks), job):
        return False
    if _look_back(graph, job.robot):
        first, end = graph.first_node[job.robot, 0], graph.first_node[job.robot, -1]
        _drop_dead_ends(graph, job.robot, np.empty(end - first, np.int32))
    _number_places(graph, by_reference(places), atlas, job)
    graph.step_costs[job.robot] = step_cost(graph, job.robot, len(atlas.targets))
    return True


@inlined
def _expand(graph: ExpandedGraph, atlas: Atlas, own: OwnCosts, tracks: Tracks, job: _Unrolling) -> bool:
    """Add every node and arc that can be reached from the start, or return False if they don't fit."""
    robot, horizon, count = job.robot, graph.first_arc.shape[1] - 2, len(job.steps)
    offset, first_edge = atlas.vertex_offset[robot], atlas.edge_offset[robot]
    node = graph.first_node[robot - 1, -1] if robot else 0
    arc = graph.first_arc[robot - 1, -1] if robot else 0
    graph.vertices[node], graph.places[node], end, closures = job.start, DRIVING, node + 1, 0
    for step in range(horizon + 2):
        graph.first_node[robot, step], graph.first_arc[robot, min(step, horizon + 1)] = node, arc
        while closures < len(job.closed) and job.closed[closures] >> 32 == step:
            job.closed_at[job.closed[closures] & 0xFFFFFFFF], closures = step + 1, closures + 1
        layer_end = end
        for tail in range(node, layer_end):
            phase, vertex = as_int(graph.places[tail]), as_int(graph.vertices[tail])
            graph.first_out[tail], arrived = arc, phase != DRIVING or job.is_goal[vertex]
            may_stop = step <= horizon and (arrived or step == horizon)
            may_drive = phase == DRIVING and step < horizon and (job.park or not arrived)
            first = as_int(atlas.first_edge[offset + vertex])
            last = as_int(atlas.first_edge[offset + vertex + 1]) if may_drive else first
            for edge in range(first, last + may_stop):  # one past the last edge stands for stopping
                if edge < last:
                    then, target, motion = DRIVING, atlas.targets[edge] - offset, edge
                    cost = edge_cost(own, robot, edge)
                    if closures and job.closed_at[edge - first_edge] == step + 1:
                        continue
                    if step + 1 + job.steps[target] > horizon:
                        continue
                elif job.park and step < horizon:
                    then, target, motion, cost = PARKED, vertex, standing(atlas, offset + vertex), 0.0
                else:
                    then, target, motion = GONE, 0, ABSENT
                    cost = 0.0 if arrived else terminal_cost(own, robot, offset + vertex)
                if cost == math.inf or _hits_scripted(atlas, tracks, robot, motion, step):
                    continue
                if arc == len(graph.tails):
                    return False
                head = as_int(job.latest[then * count + target])
                if head < layer_end:  # an earlier step's
                    head = job.latest[then * count + target] = end
                    graph.vertices[end], graph.places[end], end = target, then, end + 1
                graph.tails[arc], graph.heads[arc] = tail, head
                graph.motions[arc], graph.costs[arc] = motion, cost
                arc += 1
        node = layer_end
    graph.first_node[robot, -1], graph.first_out[node] = node, arc
    return True


@inlined
def _hits_scripted(atlas: Atlas, tracks: Tracks, robot: int, motion: int, step: int) -> bool:
    if not len(tracks.bodies) or motion == ABSENT:
        return False
    return first_scripted_hit(atlas, tracks, robot, motion, step)[0] != ABSENT


@subkernel
def _look_back(graph: ExpandedGraph, robot: int) -> bool:
    """Work out `to_go` and `steps_left`, and return whether any node is a dead end."""
    dead_ends, sink = False, graph.first_node[robot, -2]
    for tail in range(graph.first_node[robot, -1] - 1, graph.first_node[robot, 0] - 1, -1):
        cost, steps = (0.0, 0) if tail >= sink else (math.inf, FAR)
        for arc in range(graph.first_out[tail], graph.first_out[tail + 1]):
            head = graph.heads[arc]
            cost = min(cost, graph.costs[arc] + graph.to_go[head])
            steps = min(steps, graph.steps_left[head] + (graph.places[head] == DRIVING))
        graph.to_go[tail], graph.steps_left[tail], dead_ends = cost, steps, dead_ends | (steps == FAR)
    return dead_ends


@subkernel
def _drop_dead_ends(graph: ExpandedGraph, robot: int, numbers: Array) -> None:
    """Remove the nodes from which no trip ends, except the start, and renumber the other nodes and arcs."""
    start, steps = graph.first_node[robot, 0], graph.first_arc.shape[1]
    node, arc = start, graph.first_arc[robot, 0]
    for old in range(start, graph.first_node[robot, -1]):
        numbers[old - start] = node if old == start or graph.steps_left[old] < FAR else ABSENT
        node += numbers[old - start] != ABSENT
    node = begin = start
    for step in range(steps):
        graph.first_node[robot, step], graph.first_arc[robot, step] = node, arc
        for old in range(begin, graph.first_node[robot, step + 1]):
            if numbers[old - start] == ABSENT:
                continue
            outs = range(graph.first_out[old], graph.first_out[old + 1])
            graph.vertices[node], graph.places[node] = graph.vertices[old], graph.places[old]
            graph.to_go[node], graph.steps_left[node] = graph.to_go[old], graph.steps_left[old]
            graph.first_out[node] = arc
            for out in outs:
                head = numbers[graph.heads[out] - start]
                if head != ABSENT:
                    graph.tails[arc], graph.heads[arc] = node, head
                    graph.motions[arc], graph.costs[arc] = graph.motions[out], graph.costs[out]
                    arc += 1
            node += 1
        begin = graph.first_node[robot, step + 1]
    graph.first_node[robot, -1], graph.first_out[node] = node, arc


@subkernel
def _number_places(graph: ExpandedGraph, places: Places, atlas: Atlas, job: _Unrolling) -> None:
    """Give the nodes of a step one place if they have the same phase and zone."""
    robot, count, offset = job.robot, len(job.steps), atlas.vertex_offset[job.robot]
    place = graph.first_place[robot - 1, -1] if robot else 0
    for step in range(graph.first_arc.shape[1]):
        graph.first_place[robot, step] = place
        for node in range(graph.first_node[robot, step], graph.first_node[robot, step + 1]):
            phase, vertex = as_int(graph.places[node]), as_int(graph.vertices[node])
            graph.vertices[node] = ABSENT if phase == GONE else offset + vertex
            if len(job.alike):  # places are stored below 0, apart from the nodes that were stored there
                vertex = job.alike[vertex]
                known = -1 - job.latest[phase * count + vertex]
                if known >= graph.first_place[robot, step]:
                    graph.places[node] = known
                    continue
                job.latest[phase * count + vertex] = -1 - place
            graph.places[node], graph.phases[place] = place, phase
            places.vertices[place] = ABSENT if phase == GONE else offset + vertex
            for axis in range(2):
                places.positions[place, axis] = (
                    0.0 if phase == GONE else atlas.positions[offset + vertex, axis]
                )
            place += 1
    graph.first_place[robot, -1] = place


@inlined
def step_cost(graph: ExpandedGraph, robot: int, edges: int) -> float:
    """Return what the robot pays for each of its edges, or 0 if they differ or it pays for anything else."""
    each = math.nan
    for arc in range(graph.first_arc[robot, 0], graph.first_arc[robot, -1]):
        drives = 0 <= graph.motions[arc] < edges
        each = graph.costs[arc] if drives and math.isnan(each) else each
        if graph.costs[arc] != (each if drives else 0.0):
            return 0.0
    return 1.0 if math.isnan(each) else each
