"""What the planner keeps about a set of robots, whatever their starts, the time and the weights.

A game of some of the same robots, such as the rest of an episode, uses the tables of the first one. No
result depends on whose tables a game has: they differ only in numbering and in what has been memoised.
"""

from collections import deque
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from threading import local
from weakref import WeakKeyDictionary

import numpy as np

from gtns_env.base.arrays import Array, frozen
from gtns_env.base.derived import TableOwner, derived, weak_key
from gtns_env.game.closeness.places import ZoneTable, new_zones
from gtns_env.game.closeness.term import Term
from gtns_env.game.costs import OwnCosts, own_costs
from gtns_env.game.robot import Robot, route_of
from gtns_env.roadmaps.atlas import Atlas, atlas_of, select_robots
from gtns_env.roadmaps.roadmap import Roadmap

_KEPT = 4  # sets of tables, in each thread


@dataclass(frozen=True, eq=False)
class RobotTables(TableOwner):
    """The atlas, costs and memos of some robots. Searches write to `zones`, so each thread has its own."""

    indices: dict[Hashable, int]  # each robot's index in the other fields
    atlas: Atlas
    own: OwnCosts  # its closed moves are those of the first game, and the planner reads none
    zones: ZoneTable
    contacts: Array  # results of the collision test; see `hits`


class _Kept(local):
    """A thread's latest tables, each of which is freed with the roadmap of its first robot."""

    def __init__(self) -> None:
        self.slots = deque[WeakKeyDictionary[Roadmap, RobotTables]](maxlen=_KEPT)


_kept = _Kept()


def tables_for(robots: Sequence[Robot], term: Term) -> tuple[RobotTables, tuple[int, ...]]:
    """Return tables that hold all these robots, and the index that each has there."""
    keys = [(term, weak_key(route_of(robot)[:2], [])) for robot in robots]
    kept = (each for slot in _kept.slots for each in slot.values())
    tables = next((each for each in kept if all(key in each.indices for key in keys)), None)
    if tables is None:
        atlas = atlas_of([robot.roadmap for robot in robots])
        zones = new_zones(term, atlas, [len(robot.roadmap.states) for robot in robots])
        contacts = _contacts(tuple(dict.fromkeys(robot.roadmap for robot in robots)))
        tables = RobotTables(
            {key: k for k, key in enumerate(keys)}, atlas, own_costs(robots), zones, contacts
        )
        _kept.slots.appendleft(WeakKeyDictionary({robots[0].roadmap: tables}))
    return tables, tuple(tables.indices[key] for key in keys)


def tables_of_robots(
    atlas: Atlas, own: OwnCosts, zones: ZoneTable, indices: list[int]
) -> tuple[Atlas, OwnCosts, ZoneTable]:
    """Return the three tables for only the robots with these indices, in that order."""
    drivers = frozen(own.drivers[indices], own.drivers.dtype)
    own, zones = own._replace(drivers=drivers), zones._replace(offsets=zones.offsets[indices])
    return select_robots(atlas, indices), own, zones


@derived(8)
def _contacts(roadmaps: tuple[Roadmap, ...]) -> Array:
    """Return the memo of the collision test that all games on these roadmaps share."""
    edges = sum(len(roadmap.edges) for roadmap in roadmaps)
    return np.zeros(1 << min(18, (64 * edges + 64).bit_length()), np.int64)
