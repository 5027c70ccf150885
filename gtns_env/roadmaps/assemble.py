"""Assembly of a `Roadmap` from solved edges."""

from typing import Any

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.roadmaps.connect import Edges
from gtns_env.roadmaps.roughness import ride_roughness
from gtns_env.vehicles.vehicle import Vehicle

#: The columns of `roadmap.manoeuvres`: change of speed level, lateral steps to the left, heading steps to
#: the left, the steering level reached (0 is straight), and which of the vertex's edges that agree in
#: those four it is, counted from the one that goes farthest.
MANOEUVRE_COLUMNS = ("speed", "side", "turn", "steering", "variant")

_GRAIN = 2.0**-12  # of roughness: its sums are then exact, and like edges tie whatever the rounding


def assemble(
    vehicle: Vehicle,
    states: Array,
    edges: Edges,
    dt: float,
    *,
    moves: Array,
    roughness: Array | float = 0.0,
    edge_costs: Array | float = 1.0,
) -> tuple[dict[str, Any], Array]:
    """Return the arguments of a `Roadmap`, and the indices of the `states` that some edge enters or leaves.

    `moves` (E, 4) are the first four `MANOEUVRE_COLUMNS`. `roughness` (E,) is added to that of the ride.
    """
    kept = np.unique(edges.pairs[edges.pairs[:, 0] != edges.pairs[:, 1]])
    if not len(kept):
        raise GtnsError(
            "The roadmap has no edge to drive on. Check that the vehicle fits the road, and that speed "
            "times dt is close to a whole number of lattice spacings; or raise comfort."
        )
    useful = np.isin(edges.pairs[:, 0], kept)
    roughness, edge_costs = (np.broadcast_to(each, len(useful))[useful] for each in (roughness, edge_costs))
    edges, moves = edges.take(useful), moves[useful]
    arguments = {
        "states": states[kept],
        "edges": np.searchsorted(kept, edges.pairs),
        "trajectories": edges.trajectories,
        "controls": edges.controls,
        "dt": float(dt),
        "vehicle": vehicle,
        "body": vehicle.body,
        "slack": edges.slack,
        "edge_costs": edge_costs,
        "roughness": np.round((ride_roughness(vehicle, edges) + roughness) / _GRAIN) * _GRAIN,
        "manoeuvres": np.column_stack([moves, _variants(edges, moves)]),
    }
    return arguments, kept


def _variants(edges: Edges, moves: Array) -> Array:
    """Return each edge's rank (E,) among those with its source and its `moves`, the longest first."""
    chords = np.hypot(*(edges.trajectories[:, -1, :2] - edges.trajectories[:, 0, :2]).T).round(6)
    kinds = np.column_stack([edges.pairs[:, 0], moves])
    order = np.lexsort((edges.pairs[:, 1], -chords, *kinds.T))
    position = np.arange(len(order))
    first_of_kind = np.append(True, np.diff(kinds[order], axis=0).any(axis=1))
    variants = np.empty(len(order), np.int64)
    variants[order] = position - np.maximum.accumulate(position * first_of_kind)
    return variants
