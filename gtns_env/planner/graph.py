"""The time-expanded graph, on which every search works: each robot's roadmap unrolled in time.

A *node* is a vertex at a step and an *arc* is an edge at a step. After its trip a robot passes through parked
or gone nodes at no cost, so every path has horizon + 1 arcs and ends at the robot's one sink.
"""

from typing import NamedTuple

from gtns_env.base.arrays import Array

DRIVING, PARKED, GONE = range(3)


class ExpandedGraph(NamedTuple):
    """The time-expanded graphs of all robots, as flat arrays of N nodes, A arcs and P places.

    All three are numbered robot by robot and then step by step, and arcs by their tail. A *place* is a zone
    and a phase that some of a robot's nodes share at a step. The proximity term depends on nothing more.
    """

    first_node: Array  # (robots, horizon + 3)
    first_arc: Array  # (robots, horizon + 2)
    first_place: Array  # (robots, horizon + 3)
    vertices: Array  # (N,) in the atlas, or ABSENT
    places: Array  # (N,)
    first_out: Array  # (N + 1,)
    to_go: Array  # (N,) the least sum of arc costs from here on
    steps_left: Array  # (N,) the fewest steps to the end of the trip
    tails: Array  # (A,)
    heads: Array  # (A,)
    motions: Array  # (A,) in the atlas, or ABSENT
    costs: Array  # (A,)
    phases: Array  # (P,) DRIVING, PARKED or GONE
    step_costs: Array  # (robots,) what each pays for every step of a trip, and nothing else; or else 0


class Places(NamedTuple):
    """The vertex and the position of each place, which is what the proximity term needs."""

    vertices: Array  # (P,) in the atlas: one of those that share the place's zone, or ABSENT
    positions: Array  # (P, 2) its x and y
