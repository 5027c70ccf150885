"""The last step of unrolling: what robots pay for being near scripted road users goes into arcs' costs."""

import math

from gtns_env.base.arrays import Array
from gtns_env.base.jit import fixed_kernel, inlined
from gtns_env.base.references import by_reference
from gtns_env.game.closeness.places import Closeness, zone_row
from gtns_env.game.closeness.term import price
from gtns_env.game.costs import OwnCosts
from gtns_env.game.tracks import Tracks, scripted_nearness
from gtns_env.planner.graph import DRIVING, ExpandedGraph
from gtns_env.planner.unroll import step_cost
from gtns_env.roadmaps.atlas import Atlas


def charged(
    graph: ExpandedGraph, near: Closeness, atlas: Atlas, own: OwnCosts, tracks: Tracks
) -> ExpandedGraph:
    """Return the graph with the costs of being near scripted road users added to its arcs.

    What each place costs is written to `near.paid`.
    """
    costs = graph.costs[: graph.first_arc[-1, -1]].copy()
    to_go = graph.to_go[: graph.first_node[-1, -1]].copy()
    graph = graph._replace(costs=costs, to_go=to_go, step_costs=graph.step_costs.copy())
    _charge(graph, near, atlas, own, tracks)
    return graph


@fixed_kernel
def _charge(graph: ExpandedGraph, near: Closeness, atlas: Atlas, own: OwnCosts, tracks: Tracks) -> None:
    graph, near, tracks = by_reference(graph), by_reference(near), by_reference(tracks)
    atlas, own = by_reference(atlas), by_reference(own)
    for robot in range(len(near.rates)):
        if near.rates[robot]:
            for step in range(graph.first_arc.shape[1] - 1):
                for place in range(graph.first_place[robot, step], graph.first_place[robot, step + 1]):
                    if graph.phases[place] == DRIVING:
                        row = zone_row(near, atlas, own, robot, place)
                        felt = scripted_nearness(near.term, tracks, near.zones.table, row, step)
                        near.paid[place] = price(near.term, near.rates[robot], felt)
        _charge_arcs(graph, near.paid, robot)
        graph.step_costs[robot] = step_cost(graph, robot, len(atlas.targets))


@inlined
def _charge_arcs(graph: ExpandedGraph, paid: Array, robot: int) -> None:
    """Add to each arc the price of the place that it leads to, and renew `to_go`.

    The arcs of step 0 also pay for the start.
    """
    start = graph.first_node[robot, 0]
    for tail in range(graph.first_node[robot, -2] - 1, start - 1, -1):
        least, at_start = math.inf, paid[graph.places[start]] if tail == start else 0.0
        for arc in range(graph.first_out[tail], graph.first_out[tail + 1]):
            graph.costs[arc] += at_start + paid[graph.places[graph.heads[arc]]]
            least = min(least, graph.costs[arc] + graph.to_go[graph.heads[arc]])
        graph.to_go[tail] = least
