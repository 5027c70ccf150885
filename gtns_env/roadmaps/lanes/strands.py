"""Which trips run side by side, and the unbroken stretches of lane that they may use."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.geometry.lines import stations
from gtns_env.geometry.road import distinct_from_previous
from gtns_env.maps.lane_map import LEFT, RIGHT, Lanelet
from gtns_env.roadmaps.lanes.network import Network

Place = tuple[int, int]  # a section's index, and a lanelet in it


@dataclass(eq=False)
class Strand:
    """One lanelet in each of some sections in a row. An oncoming strand runs against its lanelets."""

    first: int
    lanelets: list[Lanelet]
    oncoming: bool = False

    @cached_property
    def places(self) -> list[Place]:
        return [(self.first + k, lanelet.id) for k, lanelet in enumerate(self.lanelets)]

    @cached_property
    def _pieces(self) -> list[Array]:
        sides = [np.hstack([n.left.points, n.right.points]) for n in self.lanelets]
        return [each[::-1][:, [2, 3, 0, 1]] for each in sides] if self.oncoming else sides

    @cached_property
    def borders(self) -> Array:
        """(N, 4) a point on the left and one on the right, in the order in which they are driven."""
        table = np.concatenate(self._pieces)
        return table[distinct_from_previous(table[:, :2] + table[:, 2:])]

    @cached_property
    def centre(self) -> Array:
        return (self.borders[:, :2] + self.borders[:, 2:]) / 2

    @cached_property
    def stations(self) -> Array:
        return stations(self.centre)

    @cached_property
    def joints(self) -> Array:
        """(lanelets + 1,) the distance along the centre at which each lanelet begins, and the last ends."""
        table = np.concatenate(self._pieces)
        at = stations((table[:, :2] + table[:, 2:]) / 2)
        return np.append(at[np.cumsum([0, *map(len, self._pieces[:-1])])], at[-1])

    def along(self, lanelet: int, metres: Array) -> Array:
        """The distance along the strand of places so far along one of its lanelets, given by its index."""
        own = self.lanelets[lanelet].length - metres if self.oncoming else metres
        return np.asarray(self.joints[lanelet] + own)


@dataclass
class Bundle:
    """Sections in a row, each the lanelets that lie abreast, and the successors that routes take."""

    sections: dict[int, frozenset[int]] = field(default_factory=dict)
    onward: dict[Place, int] = field(default_factory=dict)

    def admit(self, network: Network, route: Sequence[int]) -> list[Place] | None:
        """Add a route if it shares some sections and contradicts none. Gives the place of each lanelet."""
        places, abreast = _places(network, route), []
        for index in range(places[-1][0] + 1):
            abreast.append(_abreast(network, [key for at, key in places if at == index]))
        shifts = [at - k for at, own in self.sections.items() for k, new in enumerate(abreast) if own == new]
        for shift in shifts if self.sections else [0]:
            sections, moved = dict(enumerate(abreast, shift)), [(at + shift, key) for at, key in places]
            onward = {a: b[1] for a, b in pairwise(moved) if a[0] != b[0]}
            if all(self.sections.get(at, new) == new for at, new in sections.items()) and all(
                self.onward.get(place, key) == key for place, key in onward.items()
            ):
                self.sections |= sections
                self.onward |= onward
                return moved
        return None

    def strands(self, network: Network) -> list[Strand]:
        """Lanes that merge go on as two strands; of a fork, one branch is a new strand."""
        strands: list[Strand] = []
        for at, section in sorted(self.sections.items()):
            entered = set()
            for strand in strands:
                last = strand.first + len(strand.lanelets) - 1, strand.lanelets[-1].id
                ways = [self.onward[last]] if last in self.onward else network.successors(last[1])
                if last[0] == at - 1 and (ways := [key for key in ways if key in section]):
                    strand.lanelets.append(network.lanelets[ways[0]])
                    entered.add(ways[0])
            strands += [Strand(at, [network.lanelets[key]]) for key in sorted(section - entered)]
        return strands + list(self._oncoming(network))

    def _oncoming(self, network: Network) -> Iterator[Strand]:
        for side in (LEFT, RIGHT):
            strands: list[Strand] = []
            for at, section in sorted(self.sections.items()):
                beside = [network.beside(key, side, oncoming=True) for key in sorted(section)]
                for key in [key for key in beside if key is not None and network.is_open(key)][:1]:
                    last = strands[-1] if strands else Strand(at, [])
                    joins = last.lanelets and last.lanelets[-1].id in network.successors(key)
                    if joins and last.first + len(last.lanelets) == at:
                        last.lanelets.append(network.lanelets[key])
                    else:
                        strands.append(Strand(at, [network.lanelets[key]], oncoming=True))
            yield from strands


def side_of(network: Network, own: Strand, section: int, other: Strand) -> int:
    """The side of one strand on which another lies next to it in a section, or 0."""
    k, j = section - own.first, section - other.first
    if not (0 <= k < len(own.lanelets) and 0 <= j < len(other.lanelets)):
        return 0
    a, b, opposed = own.lanelets[k].id, other.lanelets[j].id, own.oncoming != other.oncoming
    for side in (LEFT, RIGHT):
        if network.beside(a, -side if own.oncoming else side, oncoming=opposed) == b:
            return side
        if network.beside(b, side if other.oncoming else -side, oncoming=opposed) == a:
            return side
    return 0


def aligned(network: Network, strands: Sequence[Strand]) -> list[tuple[Array, Array]]:
    """For each strand, distances along it and a common progress at each: equal progress is abreast."""
    ends = np.array([-1e5, 1e5])
    found = {0: (ends, ends)}
    for known in (order := [0]):
        for k, strand in enumerate(strands):
            if k not in found and len(pairs := _abreast_points(network, strand, strands[known])):
                own, common = pairs[:, 0], np.maximum.accumulate(np.interp(pairs[:, 1], *found[known]))
                common = common + 1e-6 * np.arange(len(common))
                found[k] = _continued(own, ends), _continued(common, ends)
                order.append(k)
    return [found.get(k, (ends, ends)) for k in range(len(strands))]


def _continued(values: Array, ends: Array) -> Array:
    return np.concatenate([values[:1] + ends[0], values, values[-1:] + ends[1]])


def _abreast_points(network: Network, own: Strand, other: Strand) -> Array:
    """(N, 2) distances along two strands at which they lie abreast."""
    pairs = [np.empty((0, 2))]
    for k, (section, key) in enumerate(own.places):
        if side_of(network, own, section, other) or (section, key) in other.places:
            j = section - other.first
            along, there = network.abreast(key, other.lanelets[j].id)
            both = np.column_stack([own.along(k, along), other.along(j, there)])
            pairs.append(both[::-1] if own.oncoming else both)
    return np.concatenate(pairs)


def _places(network: Network, route: Sequence[int]) -> list[Place]:
    places = [(0, route[0])]
    for key in route[1:]:
        at, last = places[-1]
        places.append((at + (key in network.successors(last)), key))
    return places


def _abreast(network: Network, keys: list[int]) -> frozenset[int]:
    for key in keys:
        beside = [network.beside(key, side) for side in (LEFT, RIGHT)]
        keys += [each for each in beside if each is not None and each not in keys and network.is_open(each)]
    return frozenset(keys)
