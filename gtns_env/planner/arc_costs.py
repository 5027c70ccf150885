"""The last step of unrolling: each place's zone, what scripted road users cost there, and costs to go."""

import math

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import as_int, fixed_kernel, inlined
from gtns_env.base.references import by_reference
from gtns_env.game.closeness.term import Term, no_zone, nobody_near, price, robot_zone
from gtns_env.game.costs import OwnCosts
from gtns_env.game.tracks import Tracks, scripted_nearness
from gtns_env.planner.graph import DRIVING, NOWHERE, Places, Unrolled
from gtns_env.roadmaps.atlas import Atlas


@fixed_kernel
def fill_places(
    graph: Unrolled, places: Places, atlas: Atlas, own: OwnCosts, tracks: Tracks, term: Term
) -> None:
    graph, places, tracks = by_reference(graph), by_reference(places), by_reference(tracks)
    atlas, own = by_reference(atlas), by_reference(own)
    zones, xy, filled = places.zones, atlas.positions, np.zeros(len(places.zones), np.bool_)
    no_zone(zones[NOWHERE])
    filled[NOWHERE], place = True, 0
    for robot in range(len(graph.first_arc)):
        for step in range(graph.first_arc.shape[1]):
            for node in range(graph.first_node[robot, step], graph.first_node[robot, step + 1]):
                if graph.places[node] < place:
                    continue
                v, row = as_int(graph.vertices[node]), as_int(places.rows[place])
                if not filled[row]:
                    robot_zone(term, atlas, own, robot, robot, v, (xy[v, 0], xy[v, 1], xy[v, 2]), zones[row])
                filled[row], places.felt[place] = True, nobody_near(term)
                places.spots[place, 0], places.spots[place, 1] = zones[row, 0], zones[row, 1]
                if graph.phases[place] == DRIVING:
                    places.felt[place] = scripted_nearness(term, tracks, zones, row, step)
                place += 1


def charged(graph: Unrolled, felt: Array, term: Term, rates: Array, edges: int) -> tuple[Unrolled, Array]:
    """The graph with what scripted road users cost at these rates, and what each place (P,) pays for them."""
    costs, paid = graph.costs.copy() if rates.any() else graph.costs, np.zeros(len(felt))
    graph = graph._replace(costs=costs, to_go=graph.to_go.copy(), step_costs=graph.step_costs.copy())
    _charge(graph, felt, term, rates, edges, paid)
    return graph, paid


@fixed_kernel
def _charge(graph: Unrolled, felt: Array, term: Term, rates: Array, edges: int, paid: Array) -> None:
    graph = by_reference(graph)
    for robot in range(len(rates)):
        if rates[robot]:
            for place in range(graph.first_place[robot, 0], graph.first_place[robot, -1]):
                paid[place] = price(term, rates[robot], felt[place])
            _charge_arcs(graph, paid, robot)
        _sum_up(graph, robot, edges)


@inlined
def _charge_arcs(graph: Unrolled, paid: Array, robot: int) -> None:
    """Each arc pays for the place that it leads to, and the first ones for the start too."""
    for arc in range(graph.first_arc[robot, 0], graph.first_arc[robot, -1]):
        at_start = paid[graph.first_place[robot, 0]] if arc < graph.first_arc[robot, 1] else 0.0
        graph.costs[arc] += at_start + paid[graph.places[graph.heads[arc]]]


@inlined
def _sum_up(graph: Unrolled, robot: int, edges: int) -> None:
    """Work out `to_go` and `step_costs`."""
    step_cost, even = math.nan, True
    for tail in range(graph.first_node[robot, -1] - 1, graph.first_node[robot, 0] - 1, -1):
        least = 0.0 if tail >= graph.first_node[robot, -2] else math.inf
        for arc in range(graph.first_out[tail], graph.first_out[tail + 1]):
            cost = graph.costs[arc]
            least = min(least, cost + graph.to_go[graph.heads[arc]])
            if not 0 <= graph.motions[arc] < edges:
                even &= cost == 0.0
            elif cost != step_cost:
                step_cost, even = cost, even and math.isnan(step_cost)
        graph.to_go[tail] = least
    graph.step_costs[robot] = 0.0 if not even else 1.0 if math.isnan(step_cost) else step_cost
