"""A game on its time-expanded graph, in the form that the planner's kernels take.

Shapes throughout the planner count N nodes, A arcs and P places over all robots; see `graph`. A plan has
`steps` = horizon + 1 arcs for each robot.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.derived import DerivedTables
from gtns_env.base.errors import GtnsError
from gtns_env.base.jit import as_int, fixed_kernel, inlined, kernel, subkernel
from gtns_env.game.closeness.places import Closeness, ZoneTable, zone_row
from gtns_env.game.closeness.term import Term, rates_of, term_of
from gtns_env.game.costs import ABSENT, OwnCosts
from gtns_env.game.game import Game
from gtns_env.game.robot import Robot
from gtns_env.game.scripted import Scripted
from gtns_env.game.ties import rounding_of
from gtns_env.game.tracks import Tracks, starts_on_scripted, tracks_for, tracks_of
from gtns_env.planner.budget import spend
from gtns_env.planner.graph import ExpandedGraph, Places
from gtns_env.planner.order import Order, new_order
from gtns_env.planner.response_cache import ResponseCache, new_cache
from gtns_env.planner.scripted_costs import charged
from gtns_env.planner.tables import RobotTables, tables_for, tables_of_robots
from gtns_env.planner.unroll import unroll
from gtns_env.roadmaps.atlas import Atlas, boxes_meet, collide, contact, standing

# A joint plan is an int32 array (3, robots, horizon + 1) of these. A robot with no path yet is all ABSENT.
ARC, PLACE, MOTION = range(3)

MANY_ARCS = 1_000_000  # the caches hold only one game that is larger
_WORK_OF_A_TEST = 12  # between what a lookup and a test take: work must not depend on the memo


class ArcSets(NamedTuple):
    """A subset of each robot's arcs, sorted. Those of a step begin at `arcs[first[robot, step]]`."""

    arcs: Array
    first: Array  # (robots, horizon + 2)


class ExpandedGame(NamedTuple):
    """A game without its weights: its time-expanded graph, and the tables and scratch of all searches."""

    atlas: Atlas
    own: OwnCosts  # for the sweeps of zones, which keep off barred edges
    graph: ExpandedGraph
    everything: ArcSets  # never to be changed; `all_arcs` makes a copy
    memo: Array  # results of the collision test; see `hits`
    closeness: Closeness
    coupled: bool  # whether anybody's cost depends on another player
    rounding: float  # see game.ties
    meter: Array  # see budget
    responses: ResponseCache
    # Scratch for the inner searches
    values: Array  # (N,) the least cost from the start
    roughness: Array  # (N,) of the path with that cost
    via: Array  # (N,) that path's last arc
    prices: Array  # (P,) against the others' fixed paths, or negative until worked out
    links: Array  # (N,) see sets.trim
    path: Array  # (horizon + 1,) the arcs of the last path found
    candidates: Array  # some arcs of one step
    frontier: Array  # some nodes or places of one step
    rows: Array  # the zones of those places
    nearby: Array  # some robots


def expand_game(game: Game, meter: Array) -> ExpandedGame:
    """Return a game on its time-expanded graph, which is cached. Searches count their work on `meter`."""
    rates, spec = rates_of(game), _spec_of(game)
    atlas, own, zones, _, places, everything = _unrolled(spec)
    charges = tuple(rates) if game.scripted else ()
    graph, paid = _charged_graphs.get((spec, charges), lambda: _charged(spec, charges))
    nodes, widest = graph.first_node[-1, -1], np.diff(graph.first_arc).max() + 1
    return ExpandedGame(
        atlas=atlas,
        own=own,
        graph=graph,
        everything=everything,
        memo=spec.tables.contacts,
        closeness=Closeness(spec.term, np.array(rates), *places, paid, zones),
        coupled=any(rates),
        rounding=rounding_of(game.horizon),
        meter=meter,
        responses=new_cache(len(rates), game.horizon + 1),
        values=np.empty(nodes),
        roughness=np.empty(nodes),
        via=np.empty(nodes, np.uint32),
        prices=np.empty(graph.first_place[-1, -1]),
        links=np.empty(nodes, np.uint8),
        path=np.empty(game.horizon + 1, np.int32),
        **{name: np.empty(widest, np.uint32) for name in ("candidates", "frontier", "rows")},
        nearby=np.empty(len(rates), np.uint32),
    )


def part_of(expanded: ExpandedGame, robots: list[int]) -> ExpandedGame:
    """Return the game of only these robots, given in rising order. Nodes and arcs keep their numbers."""
    graph, rates = expanded.graph, expanded.closeness.rates[robots]
    atlas, own, zones = tables_of_robots(expanded.atlas, expanded.own, expanded.closeness.zones, robots)
    rows = {
        name: getattr(graph, name)[robots]
        for name in ("first_node", "first_arc", "first_place", "step_costs")
    }
    return expanded._replace(
        atlas=atlas,
        own=own,
        graph=graph._replace(**rows),
        everything=ArcSets(expanded.everything.arcs, rows["first_arc"]),
        closeness=expanded.closeness._replace(rates=rates, zones=zones),
        coupled=bool(rates.any()),
        responses=new_cache(len(robots), len(expanded.path)),
    )


def uncoupled(expanded: ExpandedGame) -> ExpandedGame:
    """Return the same game with no cost for being near another player."""
    return expanded._replace(coupled=False)


def costs_alone(expanded: ExpandedGame) -> list[float]:
    """Return each robot's least cost with no other player, which is infinite if it has no trip."""
    return expanded.graph.to_go[expanded.graph.first_node[:, 0]].tolist()


def order_of(game: Game, expanded: ExpandedGame) -> Order:
    return new_order(game.objective, game.weights, costs_alone(expanded), expanded.rounding)


def plain_order(expanded: ExpandedGame, weight: float) -> Order:
    """Return the order of selection by the weighted sum of costs, with one weight for all robots."""
    return new_order(
        "sum", [weight] * len(expanded.graph.first_arc), costs_alone(expanded), expanded.rounding
    )


def all_arcs(expanded: ExpandedGame) -> ArcSets:
    """Return a copy of the set of all arcs, which the caller may narrow."""
    return ArcSets(expanded.everything.arcs.copy(), expanded.everything.first.copy())


def overlapping_starts(game: Game, expanded: ExpandedGame) -> Array:
    """Return the pairs of robots (count, 2) that collide before anyone has moved.

    A robot that overlaps a scripted road user is paired with itself.
    """
    starts = expanded.graph.vertices[expanded.graph.first_node[:, 0]]
    return np.argwhere(_overlapping(expanded.atlas, tracks_of(game), starts))


@kernel
def _overlapping(atlas: Atlas, tracks: Tracks, starts: Array) -> Array:
    overlapping, still = np.zeros((len(starts), len(starts)), np.bool_), np.empty((2, 4))
    for a in range(len(starts)):
        for user in range(len(tracks.bodies)):
            overlapping[a, a] |= starts_on_scripted(atlas, tracks, a, as_int(starts[a]), user, still)
        for b in range(a):
            overlapping[b, a] = (
                contact(atlas, a, standing(atlas, starts[a]), b, standing(atlas, starts[b])) <= 1
            )
    return overlapping


def empty_plan(expanded: ExpandedGame) -> Array:
    """Return a joint plan (3, robots, steps) in which no robot has a path yet."""
    return np.full((3, len(expanded.graph.first_arc), len(expanded.path)), ABSENT, np.int32)


def path_of(expanded: ExpandedGame, plan: Array, robot: int) -> list[int]:
    """Return a robot's trip in a joint plan, as vertex indices of its own roadmap."""
    edges, offset = len(expanded.atlas.targets), expanded.atlas.vertex_offset.item(robot)
    steps = sum(0 <= motion < edges for motion in plan[MOTION, robot].tolist())
    vertices, tails = expanded.graph.vertices, expanded.graph.tails
    return [vertices.item(tails.item(arc)) - offset for arc in plan[ARC, robot, : steps + 1].tolist()]


def plan_along(expanded: ExpandedGame, paths: Sequence[Sequence[int]]) -> Array:
    """Return the joint plan of each robot's whole trip, given as `path_of` gives it."""
    plan = trips_along(expanded, dict(enumerate(paths)))
    if (plan[ARC, :, 0] == ABSENT).any():
        raise GtnsError("A path is no whole trip of its robot. Give the paths of a plan.")
    return plan


def trips_along(expanded: ExpandedGame, paths: Mapping[int, Sequence[int]]) -> Array:
    """Return a joint plan with those robots' paths that are whole trips from their starts, and no others."""
    plan = empty_plan(expanded)
    vertices = np.full((plan.shape[1], len(expanded.path) + 1), ABSENT)
    for robot, path in paths.items():
        vertices[robot, : len(path)] = np.add(path, expanded.atlas.vertex_offset[robot])
    if paths:
        plan[:, ~_follow(expanded.graph, len(expanded.atlas.targets), vertices, plan)] = ABSENT
    return plan


@fixed_kernel
def _follow(graph: ExpandedGraph, edges: int, vertices: Array, plan: Array) -> Array:
    """Write to `plan` the arcs along each robot's `vertices`, and return a mask of the whole trips."""
    whole = np.empty(len(vertices), np.bool_)
    for robot in range(len(vertices)):
        node = as_int(graph.first_node[robot, 0])
        whole[robot] = graph.vertices[node] == vertices[robot, 0]
        for step in range(plan.shape[2]):
            taken = ABSENT
            for arc in range(graph.first_out[node], graph.first_out[node + 1]):
                drives = 0 <= graph.motions[arc] < edges
                if (graph.vertices[graph.heads[arc]] if drives else ABSENT) == vertices[robot, step + 1]:
                    taken = arc
            if taken == ABSENT:
                whole[robot] = False
                break
            set_arc(graph, plan, robot, step, taken)
            node = as_int(graph.heads[taken])
    return whole


class _GraphSpec(NamedTuple):
    """The part of a game that decides its time-expanded graph, and the key under which that is cached."""

    robots: tuple[Robot, ...]
    horizon: int
    park: bool
    scripted: tuple[Scripted, ...]
    term: Term
    tables: RobotTables
    indices: tuple[int, ...]  # each robot's index in the tables


def _spec_of(game: Game) -> _GraphSpec:
    robots, park, term = tuple(game.robots), game.on_arrival == "park", term_of(game)
    return _GraphSpec(robots, game.horizon, park, tuple(game.scripted), term, *tables_for(robots, term))


_Graphs = tuple[Atlas, OwnCosts, ZoneTable, ExpandedGraph, Places, ArcSets]
_graphs, _charged_graphs = DerivedTables[_Graphs](4), DerivedTables[tuple[ExpandedGraph, Array]](4)


def _unrolled(spec: _GraphSpec) -> _Graphs:
    """Return the graph without the costs of being near scripted road users, from the cache if it is there."""
    return _graphs.get(spec, lambda: _unroll(spec))


def _unroll(spec: _GraphSpec) -> _Graphs:
    robots, horizon, park, scripted, term, tables, indices = spec
    atlas, own, zones = tables_of_robots(tables.atlas, tables.own, tables.zones, list(indices))
    tracks = tracks_for(robots, scripted, term, horizon)
    graph, places = unroll(atlas, own, robots, horizon, park, tracks, term)
    if graph.first_arc[-1, -1] > MANY_ARCS:
        _graphs.clear()
        _charged_graphs.clear()
    everything = ArcSets(np.arange(graph.first_arc[-1, -1], dtype=np.uint32), graph.first_arc)
    return atlas, own, zones, graph, places, everything


def _charged(spec: _GraphSpec, rates: tuple[float, ...]) -> tuple[ExpandedGraph, Array]:
    """Return the graph with the costs of being near scripted users at these rates, and each place's part."""
    atlas, own, zones, graph, places, _ = _unrolled(spec)
    near = Closeness(spec.term, np.array(rates), *places, np.zeros(len(places.vertices)), zones)
    if not any(rates):
        return graph, near.paid
    tracks = tracks_for(spec.robots, spec.scripted, spec.term, spec.horizon)
    return charged(graph, near, atlas, own, tracks), near.paid


@inlined
def zone_at(expanded: ExpandedGame, robot: int, place: int) -> int:
    """Return the row of a robot's zone at one of its places."""
    return zone_row(expanded.closeness, expanded.atlas, expanded.own, robot, place)


@inlined
def hits(expanded: ExpandedGame, robot_a: int, motion_a: int, robot_b: int, motion_b: int) -> bool:
    """Return whether two robots' motions collide. Neither motion may be ABSENT."""
    if not boxes_meet(expanded.atlas.boxes, motion_a, expanded.atlas.boxes, motion_b):
        return False
    return _memoised_hit(expanded, as_int(robot_a), as_int(motion_a), as_int(robot_b), as_int(motion_b))


@subkernel
def _memoised_hit(expanded: ExpandedGame, robot_a: int, motion_a: int, robot_b: int, motion_b: int) -> bool:
    """Run the collision test through a memo that outlives a solve.

    A slot holds its key and its result in one word, so threads may share the memo.
    """
    spend(expanded.meter, _WORK_OF_A_TEST)
    high, low = max(motion_a, motion_b), min(motion_a, motion_b)
    key = (high + 1) << 31 | low
    # Searches run through neighbouring motions, so those get neighbouring slots.
    block = ((high >> 2 << 31 | low >> 3) * -7046029254386353131) >> 40
    slot = (block + (high & 3) * 8 + (low & 7)) & (len(expanded.memo) - 1)
    entry = expanded.memo[slot]
    if entry >> 1 != key:
        entry = expanded.memo[slot] = key << 1 | collide(expanded.atlas, robot_a, motion_a, robot_b, motion_b)
    return entry & 1 == 1


@inlined
def place_of(graph: ExpandedGraph, node: int) -> int:
    """Return a node's place, or ABSENT if the robot is gone there."""
    return ABSENT if graph.vertices[node] == ABSENT else as_int(graph.places[node])


@inlined
def set_arc(graph: ExpandedGraph, plan: Array, robot: int, step: int, arc: int) -> None:
    """Give a robot an arc at one step of a joint plan, along with that arc's place and motion."""
    plan[ARC, robot, step] = arc
    plan[PLACE, robot, step] = place_of(graph, as_int(graph.tails[arc]))
    plan[MOTION, robot, step] = graph.motions[arc]


@inlined
def copy(source: Array, target: Array) -> None:
    """Copy between contiguous arrays of one size.

    numba's slice assignment may allocate, and is slow to compile.
    """
    for k in range(source.size):
        target.flat[k] = source.flat[k]
