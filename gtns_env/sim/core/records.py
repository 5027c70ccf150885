"""The arrays that the step reads and writes. Vertices and edges are in the atlas's numbering."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gtns_env.base.arrays import Array, record_dtype
from gtns_env.game.closeness.term import Term, goes_by_position
from gtns_env.game.costs import OwnCosts
from gtns_env.game.tracks import Tracks

#: One element of an array of `CAR`, `WORLD` or `START`.
Record: TypeAlias = Any

# Why a car's trip ended; `reasons.Reason` names them for users.
DRIVING, ARRIVED, COLLISION, OFF_ROAD, DEAD_END, TIMEOUT, FINISHED, BREACH, NO_CAR = range(9)
FAILURES = (COLLISION, OFF_ROAD, DEAD_END, BREACH)  # those that end a trip before the horizon

# The commands: what a call of the step does to a world. Each ends by observing it, and LOOK does no more.
# RESET samples the start, weights and proximity, and RESTART keeps them. PLACE also keeps the world's first
# step and each car's vertex, which is negative for a car that is left out.
LOOK, STEP, RESET, RESTART, PLACE = range(5)

NO_ROUTE = 30_000  # the steps to the goal from a vertex that has no path there
NO_ACTION = -1
STATE = ("x", "y", "heading", "speed", "steering")  # the fields of a CAR that its vehicle integrates


def record(**fields: str) -> np.dtype:
    return record_dtype(fields.items())


CAR = record(
    x="f8",
    y="f8",
    heading="f8",
    speed="f8",
    steering="f8",
    cos="f8",
    sin="f8",
    goal_x="f8",
    goal_y="f8",
    goal_radius="f8",  # the goal vertices lie within it of (goal_x, goal_y)
    weight="f8",
    reward="f8",  # of the last tick
    contact_time="f8",  # when in its last tick the car crashed, from 0 to 1
    impact="f8",  # its speed then, relative to what it hit
    potential="f8",  # the cost to go by which its rewards were last shaped
    near="f8",  # its nearness to all the others, when that was last measured
    move_cost="f8",  # of its last step, or of the edge most like that
    pushy_weight="f8",  # its weight at alpha 0
    lawful_weight="f8",  # and at alpha 1
    gives_way="i8",  # a bit for each car that has right of way over it
    driver="i8",  # its row of the own costs
    route="i8",  # goal_steps[route + vertex] is the least number of steps to the car's goal
    vertex="i8",  # where the car stands or, off the roadmap, where it would rejoin
    motion="i8",  # the atlas's motion of the last step
    passed="i8",  # a goal vertex that it has driven past between two steps, or -1
    robot="i4",  # which of the compiled scene's cars it is, and so its row of the atlas
    start="i4",  # the vertex at which its scene begins
    steps_to_goal="i4",
    end="i4",  # the last step of the car's path so far
    action="i4",  # the one carried out in the last tick
    other="i4",  # the car that it crashed into; scripted users are numbered on from the cars
    zone="i4",  # its row of the zones then
    station="i4",  # the point of its route that it was nearest to, or -1 if it may be anywhere
    reason="i1",
    faults="i1",  # in its collision with `other`: 1 if it is at fault, plus 2 if the other is
    present="?",  # on the road, driving or standing
    acted="?",  # was driving when the last tick began
    moving="?",  # drove in the last tick
    stopped="?",  # ended its trip without moving, as by parking
    at_goal="?",  # and free to end its trip there
    at_fault="?",  # in any contact of the tick that ended its trip
    stuck="?",  # on a vertex with no way on
    replaced="?",  # its action was masked out
    strayed="?",  # some step of its trip was not an edge
)

WORLD = record(
    random="u8",  # the state of its random stream
    proximity="f8",
    alpha="f8",
    tick="i8",
    scene="i8",  # the number of its compiled scene
    start="i8",  # a row of that scene's starts, or in a fleet the seed
    cars="i8",  # how many it has
    episode="i8",
    first="i8",  # the step at which the episode began
    placed="?",  # it began in a state that the user gave
    swept="?",  # alpha was sampled from a range, and proximity was not
    over="?",  # no seated car is driving
)

#: The fields of a `CAR` that its start decides.
START = record(
    **dict.fromkeys(("goal_x", "goal_y", "goal_radius", "pushy_weight", "lawful_weight"), "f8"),
    **dict.fromkeys(("gives_way", "driver", "route", "robot", "vertex"), "i8"),
)


class Rules(NamedTuple):
    """The scalar constants of a compiled scene: its timing, its bounds on costs and its scales."""

    horizon: int
    ticks: int  # calls of the step for each step of the game: 1, or the samples of an edge
    park: bool
    fleet: bool  # each world has its own few of the cars, which `seat_members` gives it before it starts
    actions: int  # how many; parking, where the table has it, is the last
    idle_action: int  # the one that a car with no choice is offered
    tick_cost: float  # what a tick costs before it is known which edge it belongs to
    worst_edge_cost: float
    worst_terminal_cost: float
    term: Term
    others: int  # road users that a car may be near
    least_distance: float  # between the positions of two road users that don't collide
    scale: float  # metres: observations are halfway to their limit at this distance
    top_speed: float  # of the roadmaps: observed speeds are halfway to their limit at it
    top_steering: float
    penalties: tuple[float, ...] = (math.nan,) * (NO_CAR + 1)  # by reason; NaN for more than any trip costs
    shaping: float = 0.0


class StepTables(NamedTuple):
    """The arrays that the step reads of a scene, besides the atlas."""

    starts: Array  # (rows, cars) of START
    states: Array  # (V, 7) the state, and the cosine and sine of the heading
    ranges: Array  # (V, rays) see sensing.measure_ranges
    goal_steps: Array  # (routes * V,) see CAR's route
    waypoints: Array  # (routes * V,) likewise: the vertex two steps along the fastest path to the goal
    to_go: Array  # (steps, routes * V) see `cost_to_go`; empty unless it is needed
    edge_actions: Array  # (E,) the action that takes each edge
    differences: Array  # (actions, actions) how unlike two manoeuvres are
    own: OwnCosts
    tracks: Tracks
    scripted: Array  # (ticks + 1, users) of CAR: how the cars see the scripted users


class Distributions(NamedTuple):
    """What a reset samples from. A value is sampled by picking a row of (low, high), then a point in it."""

    rows: Array  # of the table of starts
    alphas: Array  # (K, 2)
    proximities: Array  # (K, 2)
    weights: Array  # (cars,) that the user gave; empty if alpha sets them


class Zones(NamedTuple):
    """A cache of the cars' zones in the closeness term.

    A zone that depends only on a car's route and vertex is computed once, and kept.
    """

    table: Array  # (rows, width) a row of scratch for each car, and then those that are kept
    kept: Array  # (routes * V,) each one's row, or 0; empty if none is kept
    used: Array  # (1,) rows


def zones_for(rules: Rules, tables: StepTables, cars: int) -> Zones:
    by_vertex = rules.ticks == 1 and not goes_by_position(rules.term)
    kept = np.zeros(len(tables.goal_steps) if by_vertex else 0, np.int32)
    return Zones(np.empty((cars + len(kept), rules.term.width)), kept, np.array([cars]))


class Batch(NamedTuple):
    """The whole state of several worlds. Where scenes differ, the last cars of a world may be `NO_CAR`."""

    worlds: Array  # (worlds,) of WORLD
    cars: Array  # (worlds, cars) of CAR
    vertex_history: Array  # (worlds, cars, horizon + 1) each car's vertex at each step
    commands: Array  # (worlds,) what the next call does to each
    zones: Zones
    moves: Array  # scratch for `prefetch`; no rows where the tables are small
