"""A player as a robot of the game."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.base.jit import kernel
from gtns_env.game.robot import Robot
from gtns_env.maps.lane_map import LEFT, RIGHT
from gtns_env.maps.recording import Light
from gtns_env.maps.surface import region
from gtns_env.roadmaps.lanes.lattice import GENTLE
from gtns_env.roadmaps.lanes.network import Network
from gtns_env.scenes.traffic.costs import costs_of, distance_to_blockage, wrong_lanes
from gtns_env.scenes.traffic.gaps import gap_shortfalls
from gtns_env.scenes.traffic.law import Law, Stop, is_over_a_red_line, law_of, relaxed_stops, stops_of
from gtns_env.scenes.traffic.leaders import Others
from gtns_env.scenes.traffic.player_graph import PlayerGraph
from gtns_env.scenes.traffic.traffic import Player

_BEYOND = 8  # steps after the scene in which a car must still be able to obey the lights
_RELAXATIONS = 0.0, 0.2, 0.4, 0.6, 0.8, 0.99  # shares of the lateral gap that a car may have to give up


class PlayerRobot(NamedTuple):
    """A player's robot, with the other starts that it could have and remarks for the scene's notes."""

    robot: Robot  # at the player's own start
    starts: Array  # the roadmap's vertices from which, alone, it has a trip under the same law
    remarks: list[str]  # what can't be honoured


def player_robot(
    graph: PlayerGraph, network: Network, lights: Sequence[Light], others: Others, steps: int
) -> PlayerRobot:
    """Return a player as a robot for `steps` steps, with the law and its driver's costs on its roadmap."""
    stops, remarks = stops_of(graph, network, lights), []
    law, ends, starts = _rules(graph, stops, steps)
    if not starts[graph.start] or is_over_a_red_line(graph, stops):
        milder = relaxed_stops(graph, stops)
        if milder != stops and (rules := _rules(graph, milder, steps))[2][graph.start]:
            stops, (law, ends, starts) = milder, rules
            starts = np.arange(len(starts)) == graph.start  # the relaxed stops hold for no other start
            remarks.append("is too late to stop at a line, so it stops just past it or drives on")
    if not starts[graph.start]:
        remarks.append("can't stay on the road from its start, so the game is infeasible")
    elif not law.lawful[graph.start]:
        remarks.append("is too fast for a limit or a bend, and brakes until it isn't")
    else:
        starts = starts & law.lawful
    if wrong_lanes(graph)[graph.way.lead_in, graph.waylines[graph.start]]:
        remarks.append("starts in an oncoming or closed lane, and makes its way back")
    elif graph.player.overtakes and any(row.sequence.oncoming for row in graph.own_rows.values()):
        remarks.append("may pass an obstacle in the oncoming lane")
    if _is_short_of_a_line(graph.player, network):
        remarks.append("starts astride a line that is closed to it, and finishes crossing")
    if (way := distance_to_blockage(graph, law)) < math.inf:
        remarks.append(f"finds no way on after {way:.0f} m, so it must stop there and does not arrive")
    if graph.player.goal and starts[graph.start] and not _reaches_goal(graph, law):
        remarks.append("can't get to its goal area within the scene")

    edge_costs, left = costs_of(graph, law, stops, others, steps)
    closed, roadmap = law.closed[:steps], graph.roadmap
    if len(others.sides.steps) and (lacking := gap_shortfalls(graph, others.sides, steps)).any():
        relaxation = _least_relaxation(graph, law, lacking, ends)
        if relaxation is not None:
            starts = starts & _backward_reachable(
                graph, law, law.allowed, closed | (lacking > relaxation), ends
            )
            closed = closed | ((lacking > relaxation) & (lacking < 1))  # a hit is a collision, and no breach
        if starts[graph.start] and (relaxation is None or relaxation.any()):
            remarks.append("can't keep the whole gap beside every scripted road user, and keeps what it can")
    when, moves = np.divmod(np.flatnonzero(closed & law.allowed), len(graph.edges))
    all_costs = np.full(len(roadmap.edges), math.inf)
    all_costs[graph.edges] = edge_costs
    robot = Robot(
        roadmap,
        int(graph.vertices[graph.start]),
        graph.vertices[law.goals].tolist(),
        edge_costs=all_costs,
        terminal_costs=graph.on_vertices(np.where(ends, left, math.inf), math.inf),
        closed=np.column_stack([roadmap.edges[graph.edges[moves]], when]),
        caution=1.0 if graph.player.driver.caution is None else graph.player.driver.caution,
    )
    return PlayerRobot(robot, graph.on_vertices(starts & ~law.goals, False), remarks)


def _least_relaxation(graph: PlayerGraph, law: Law, lacking: Array, ends: Array) -> Array | None:
    """Return the least share of the lateral gap (steps, 1) that the car must give up at each step.

    `lacking` (steps, E) is the share that each edge lacks. Return None if no relaxation leaves a trip.
    """

    def has_trip(relaxation: Array) -> bool:
        closed = law.closed[: len(lacking)] | (lacking > relaxation)
        return bool(_backward_reachable(graph, law, law.allowed, closed, ends)[graph.start])

    if has_trip(relaxation := np.zeros((len(lacking), 1))):
        return relaxation
    if not has_trip(relaxation := relaxation + _RELAXATIONS[-1]):
        return None
    for step in reversed(range(len(lacking))):
        for share in _RELAXATIONS:
            relaxation[step] = share
            if has_trip(relaxation):
                break
    return relaxation


def _reaches_goal(graph: PlayerGraph, law: Law) -> bool:
    """Return whether some lawful edge that the car can reach passes through its goal area."""
    edges = graph.edges[law.allowed & graph.reached(law.allowed)[graph.tails]]
    poses = graph.roadmap.motions(edges).trajectories[:, ::2, :3]
    centres = poses[..., 0] + 1j * poses[..., 1] + graph.body[0] * np.exp(1j * poses[..., 2])
    area = region(graph.player.goal).buffer(graph.player.width / 2)
    shapely.prepare(area)
    return bool(shapely.contains_xy(area, centres.real, centres.imag).any())


def _is_short_of_a_line(player: Player, network: Network) -> bool:
    """Return whether a car's centre has yet to enter its first lane, over a line that it may not cross."""
    key, (x, y) = player.route[0], player.start[:2]
    return not network.holds(key, x, y) and any(
        other is not None and network.holds(other, x, y) and key not in network.lane_changes(other)
        for other in (network.beside(key, LEFT), network.beside(key, RIGHT))
    )


def _rules(graph: PlayerGraph, stops: Sequence[Stop], steps: int) -> tuple[Law, Array, Array]:
    """Return the law, and masks (V,) of the vertices where a trip may end and where one may begin.

    A trip may end in an open lane of its own direction, from where gentle braking keeps it lawful and off all
    that is fixed. If the scene is too short to get there, it may end wherever the car can still stop.
    """
    law = law_of(graph, stops, steps + _BEYOND)
    wrong = wrong_lanes(graph)
    proper = wrong[graph.sources, graph.waylines] + wrong[graph.targets, graph.waylines] == 0
    # A swerve into the oncoming lane is no way to stop: someone may be coming.
    gentle = law.allowed & (graph.gains >= GENTLE) & proper[graph.heads]
    for edges, places in ((gentle, proper), (law.allowed, True)):
        ends = graph.leads_to(law.goals | (graph.standing & places), edges)
        if law.closed[steps:].any():
            ends = _backward_reachable(graph, law, edges, law.closed[steps:], ends)
        ends &= places
        if (starts := _backward_reachable(graph, law, law.allowed, law.closed[:steps], ends))[graph.start]:
            break
    return law, ends, starts


def _backward_reachable(graph: PlayerGraph, law: Law, edges: Array, closed: Array, ends: Array) -> Array:
    """Return a mask (V,) of the vertices from which the marked `edges` lead to `ends` or off the map.

    The trip takes one step for each row of `closed` (steps, E), and avoids the moves that are marked there.
    """
    return _steps_back(graph.tails, graph.heads, edges, closed, law.goals, ends)


@kernel
def _steps_back(tails: Array, heads: Array, edges: Array, closed: Array, goals: Array, ends: Array) -> Array:
    later = ends | goals
    for step in range(len(closed) - 1, -1, -1):
        now = goals.copy()
        for edge in range(len(tails)):
            now[tails[edge]] |= edges[edge] & later[heads[edge]] & ~closed[step, edge]
        later = now
    return later
