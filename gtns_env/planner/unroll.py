"""Each robot's roadmap unrolled in time, keeping what lies on a trip that ends within the horizon.

A *node* is a vertex at a step and an *arc* is an edge at a step. After its trip a robot passes through
parked or gone nodes at no cost, so every path has horizon + 1 arcs and ends at the robot's one sink.
Both arrival rules, and the choice of when to park, are then just the shape of the graph.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.base.jit import kernel
from gtns_env.game.costs import ABSENT
from gtns_env.game.game import Robot
from gtns_env.roadmaps.atlas import Atlas
from gtns_env.roadmaps.roadmap import Roadmap

MAX_ARCS = 12_000_000
DRIVING, PARKED, GONE = range(3)
_FAR = 1 << 29


class Unrolled(NamedTuple):
    """Nodes, arcs and places are numbered robot by robot, then step by step; arcs by their tail.

    A *place* is a position and phase that a robot's nodes share at a step: proximity depends on no more.
    """

    first_node: Array  # (robots, horizon + 3)
    first_arc: Array  # (robots, horizon + 2)
    first_place: Array  # (robots, horizon + 3)
    vertices: Array  # (N,) in the atlas, or ABSENT
    places: Array  # (N,)
    first_out: Array  # (N + 1,)
    to_go: Array  # (N,) the least sum of edge costs from here on
    steps_left: Array  # (N,) the fewest steps to a goal
    tails: Array  # (A,)
    heads: Array  # (A,)
    motions: Array  # (A,) in the atlas, or ABSENT
    costs: Array  # (A,)
    xy: Array  # (P, 2)
    phases: Array  # (P,) DRIVING, PARKED or GONE


def unroll(atlas: Atlas, robots: tuple[Robot, ...], horizon: int, park: bool) -> Unrolled:
    """A robot that can't reach a goal in time gets no arcs."""
    starts = np.array([robot.start for robot in robots])
    distances = [_steps_to_goals(robot.roadmap, tuple(robot.goals)) for robot in robots]
    sizes = [
        _count(robot.roadmap.first_edge, robot.roadmap.edges, steps, robot.start, horizon, park)
        for robot, steps in zip(robots, distances, strict=True)
    ]
    nodes, arcs = (sum(column) for column in zip(*sizes, strict=True))
    if arcs > MAX_ARCS:
        raise GtnsError(
            f"This game unrolls to {arcs:,} arcs (edges at steps), past the limit of {MAX_ARCS:,}. "
            "Shorten the horizon, or use fewer robots or coarser roadmaps."
        )
    graph = Unrolled(
        first_node=np.empty((len(robots), horizon + 3), np.int64),
        first_arc=np.empty((len(robots), horizon + 2), np.int64),
        first_place=np.empty((len(robots), horizon + 3), np.int64),
        **{name: np.empty(nodes + 1, np.int32) for name in ("vertices", "first_out", "steps_left", "phases")},
        **{name: np.empty(arcs, np.uint32) for name in ("tails", "heads")},
        places=np.empty(nodes, np.uint32),
        to_go=np.empty(nodes),
        motions=np.empty(arcs, np.int32),
        costs=np.empty(arcs),
        xy=np.empty((nodes, 2)),
    )
    for i, robot in enumerate(robots):
        _unroll_robot(graph, atlas, i, starts[i], distances[i], _spots(robot.roadmap), park)
    return graph


@lru_cache(maxsize=256)
def _steps_to_goals(roadmap: Roadmap, goals: tuple[int, ...]) -> Array:
    return _search_back(*_incoming(roadmap), np.array(goals))


@lru_cache(maxsize=16)
def _incoming(roadmap: Roadmap) -> tuple[Array, Array]:
    order = np.argsort(roadmap.edges[:, 1])
    return np.searchsorted(roadmap.edges[order, 1], np.arange(len(roadmap.states) + 1)), roadmap.edges[
        order, 0
    ]


@lru_cache(maxsize=16)
def _spots(roadmap: Roadmap) -> Array:
    """For each vertex, a number that it shares with those at the same position."""
    return np.unique(roadmap.states[:, 0] + 1j * roadmap.states[:, 1], return_inverse=True)[1]


@kernel
def _search_back(first_in: Array, sources: Array, goals: Array) -> Array:
    steps = np.full(len(first_in) - 1, _FAR, np.int32)
    queue, end = np.empty(len(steps), np.int32), 0
    for goal in goals:
        if steps[goal]:
            steps[goal], queue[end] = 0, goal
            end += 1
    at = 0
    while at < end:
        vertex = queue[at]
        at += 1
        for k in range(first_in[vertex], first_in[vertex + 1]):
            if steps[sources[k]] == _FAR:
                steps[sources[k]], queue[end] = steps[vertex] + 1, sources[k]
                end += 1
    return steps


@kernel
def _count(
    first_edge: Array, edges: Array, steps: Array, start: int, horizon: int, park: bool
) -> tuple[int, int]:
    """Upper bounds on the nodes and arcs: as if a vertex, once reached, could be at every later step."""
    earliest = np.full(len(steps), _FAR, np.int32)
    queue = np.empty(len(steps), np.int32)
    earliest[start], queue[0] = 0, start
    at, end, nodes, arcs = 0, 1, horizon + 3, horizon + 1
    while at < end:
        vertex = queue[at]
        at += 1
        spare = max(horizon + 1 - earliest[vertex] - steps[vertex], 0)
        endings = spare * (1 + park) if steps[vertex] == 0 else 0
        nodes, arcs = nodes + spare + endings, arcs + endings
        if steps[vertex] == 0 and not park:
            continue
        for edge in range(first_edge[vertex], first_edge[vertex + 1]):
            target = edges[edge, 1]
            spare = max(horizon - earliest[vertex] - steps[target], 0)
            arcs += spare
            if spare and earliest[target] == _FAR:
                earliest[target], queue[end] = earliest[vertex] + 1, target
                end += 1
    return nodes, arcs


@kernel
def _unroll_robot(
    graph: Unrolled, atlas: Atlas, robot: int, start: int, steps: Array, spots: Array, park: bool
) -> None:
    horizon, count, offset = graph.first_arc.shape[1] - 2, len(steps), atlas.vertex_offset[robot]
    node = graph.first_node[robot - 1, -1] if robot else 0
    arc = graph.first_arc[robot - 1, -1] if robot else 0
    place = graph.first_place[robot - 1, -1] if robot else 0
    # A state is phase * count + vertex. These give its latest node and place, so older ones read as absent.
    node_of, place_of = np.full(GONE * count + 1, -1, np.int32), np.full(GONE * count + 1, -1, np.int32)
    states = np.empty(len(graph.vertices) - node, np.int32)
    base, end = node, node + 1
    states[0] = start
    for step in range(horizon + 2):
        graph.first_node[robot, step], graph.first_place[robot, step] = node, place
        graph.first_arc[robot, min(step, horizon + 1)] = arc
        layer_end = end
        for tail in range(node, layer_end):
            phase, vertex = divmod(states[tail - base], count)
            spot = phase * count + (0 if phase == GONE else spots[vertex])
            if place_of[spot] < graph.first_place[robot, step]:
                place_of[spot], graph.phases[place] = place, phase
                graph.xy[place, 0] = atlas.positions[offset + vertex, 0]
                graph.xy[place, 1] = atlas.positions[offset + vertex, 1]
                place += 1
            graph.places[tail], graph.first_out[tail] = place_of[spot], arc
            graph.vertices[tail] = ABSENT if phase == GONE else offset + vertex
            graph.steps_left[tail] = steps[vertex] if phase == DRIVING else 0
            may_stop = step <= horizon and graph.steps_left[tail] == 0
            may_drive = phase == DRIVING and (park or not may_stop)
            first = atlas.first_edge[offset + vertex]
            last = atlas.first_edge[offset + vertex + 1] if may_drive else first
            for edge in range(first, last + may_stop):
                if edge < last:
                    state, motion, cost = atlas.targets[edge] - offset, edge, atlas.edge_costs[edge]
                    if step + 1 + steps[state] > horizon:
                        continue
                elif park and step < horizon:
                    state, motion, cost = PARKED * count + vertex, len(atlas.targets) + offset + vertex, 0.0
                else:
                    state, motion, cost = GONE * count, ABSENT, 0.0
                if node_of[state] < layer_end:
                    node_of[state], states[end - base] = end, state
                    end += 1
                graph.tails[arc], graph.heads[arc] = tail, node_of[state]
                graph.motions[arc], graph.costs[arc] = motion, cost
                arc += 1
        node = layer_end
    graph.first_node[robot, -1], graph.first_place[robot, -1], graph.first_out[node] = node, place, arc
    for tail in range(node - 1, base - 1, -1):
        least = 0.0 if tail >= graph.first_node[robot, -2] else math.inf
        for out in range(graph.first_out[tail], graph.first_out[tail + 1]):
            least = min(least, graph.costs[out] + graph.to_go[graph.heads[out]])
        graph.to_go[tail] = least
