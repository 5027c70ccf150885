"""The last step of unrolling: each place's zone, what scripted road users cost there, and costs to go."""

import math

from gtns_env.base.arrays import Array
from gtns_env.base.jit import as_int, fixed_kernel, inlined
from gtns_env.base.references import by_reference
from gtns_env.game.closeness.term import Term, price, robot_zone
from gtns_env.game.costs import ABSENT, OwnCosts
from gtns_env.game.tracks import Tracks, scripted_nearness
from gtns_env.planner.graph import DRIVING, Places, Unrolled
from gtns_env.roadmaps.atlas import Atlas


@fixed_kernel
def price_alone(
    graph: Unrolled, places: Places, atlas: Atlas, own: OwnCosts, tracks: Tracks, term: Term, rates: Array
) -> None:
    graph, atlas, own, tracks = (
        by_reference(graph),
        by_reference(atlas),
        by_reference(own),
        by_reference(tracks),
    )
    for robot in range(len(rates)):
        _fill_places(graph, places, atlas, own, tracks, term, robot, rates[robot])
        if len(tracks.bodies):
            _charge_arcs(graph, places.paid, robot)
        _sum_up(graph, robot, len(atlas.targets))


@inlined
def _fill_places(
    graph: Unrolled,
    places: Places,
    atlas: Atlas,
    own: OwnCosts,
    tracks: Tracks,
    term: Term,
    robot: int,
    rate: float,
) -> None:
    place, xy = graph.first_place[robot, 0], atlas.positions
    for step in range(graph.first_arc.shape[1]):
        for node in range(graph.first_node[robot, step], graph.first_node[robot, step + 1]):
            if graph.places[node] < place:
                continue
            v = as_int(graph.vertices[node])
            if v != ABSENT:
                robot_zone(
                    term, atlas, own, robot, robot, v, (xy[v, 0], xy[v, 1], xy[v, 2]), places.zones[place]
                )
            if graph.phases[place] == DRIVING and len(tracks.bodies):
                places.paid[place] = price(
                    term, rate, scripted_nearness(term, tracks, places.zones, place, step)
                )
            place += 1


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
