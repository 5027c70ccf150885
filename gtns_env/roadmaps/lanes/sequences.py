"""Grouping routes that run side by side, and finding the lane sequences that they may use."""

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

SectionLanelet = tuple[int, int]  # a section's index, and a lanelet in it


@dataclass(eq=False)
class LaneletSequence:
    """An unbroken lane, with one lanelet in each of some consecutive sections from section `first` on.

    An `oncoming` sequence is driven against the direction of its lanelets.
    """

    first: int
    lanelets: list[Lanelet]
    oncoming: bool = False

    @cached_property
    def places(self) -> list[SectionLanelet]:
        """Return the section and the id of each lanelet."""
        return [(self.first + k, lanelet.id) for k, lanelet in enumerate(self.lanelets)]

    @cached_property
    def _pieces(self) -> list[Array]:
        sides = [np.hstack([n.left.points, n.right.points]) for n in self.lanelets]
        return [each[::-1][:, [2, 3, 0, 1]] for each in sides] if self.oncoming else sides

    @cached_property
    def borders(self) -> Array:
        """Return pairs (N, 4) of a left and a right border point, in the order in which they are driven."""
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
        """Return the metres (lanelets + 1,) along the centre to each lanelet's start, and to the end."""
        table = np.concatenate(self._pieces)
        at = stations((table[:, :2] + table[:, 2:]) / 2)
        return np.append(at[np.cumsum([0, *map(len, self._pieces[:-1])])], at[-1])

    def along(self, lanelet: int, metres: Array) -> Array:
        """Convert `metres` along the lanelet of this index to metres along the sequence."""
        own = self.lanelets[lanelet].length - metres if self.oncoming else metres
        return np.asarray(self.joints[lanelet] + own)

    def leaves_map(self, network: Network, wide_to_the_end: bool) -> bool:
        """Return whether a car leaves the map at the end of the stretch that is wide enough for it.

        A lane that narrows toward the map's edge is an exit only if there is no other to merge into.
        """
        last = self.lanelets[-1].id
        is_exit = wide_to_the_end or not network.lane_changes(last)
        return not self.oncoming and is_exit and network.is_edge(last)


@dataclass
class RoadSections:
    """Consecutive sections of a road, each the lanelets that lie abreast, and the successors routes take."""

    sections: dict[int, frozenset[int]] = field(default_factory=dict)
    onward: dict[SectionLanelet, int] = field(default_factory=dict)

    def admit(self, network: Network, route: Sequence[int]) -> list[SectionLanelet] | None:
        """Add a route, and return the section and id of each of its lanelets.

        Return None and add nothing if it shares no section with the earlier routes, or diverges from one.
        """
        places, rows = _places(network, route), []
        for index in range(places[-1][0] + 1):
            rows.append(abreast(network, [key for at, key in places if at == index]))
        shifts = [at - k for at, own in self.sections.items() for k, new in enumerate(rows) if own == new]
        for shift in shifts if self.sections else [0]:
            sections, moved = dict(enumerate(rows, shift)), [(at + shift, key) for at, key in places]
            onward = {a: b[1] for a, b in pairwise(moved) if a[0] != b[0]}
            if all(self.sections.get(at, new) == new for at, new in sections.items()) and all(
                self.onward.get(place, key) == key for place, key in onward.items()
            ):
                self.sections |= sections
                self.onward |= onward
                return moved
        return None

    def sequences(self, network: Network) -> list[LaneletSequence]:
        """Return the lane sequences through the sections, with the oncoming ones last.

        Lanes that merge go on as two sequences. At a fork, one branch begins a new sequence.
        """
        sequences: list[LaneletSequence] = []
        for at, section in sorted(self.sections.items()):
            entered = set()
            for sequence in sequences:
                last = sequence.first + len(sequence.lanelets) - 1, sequence.lanelets[-1].id
                ways = [self.onward[last]] if last in self.onward else network.successors(last[1])
                if last[0] == at - 1 and (ways := [key for key in ways if key in section]):
                    sequence.lanelets.append(network.lanelets[ways[0]])
                    entered.add(ways[0])
            sequences += [LaneletSequence(at, [network.lanelets[key]]) for key in sorted(section - entered)]
        return sequences + list(self._oncoming(network))

    def _oncoming(self, network: Network) -> Iterator[LaneletSequence]:
        """Yield the sequences of open oncoming lanelets that lie next to the sections."""
        for side in (LEFT, RIGHT):
            sequences: list[LaneletSequence] = []
            for at, section in sorted(self.sections.items()):
                beside = [network.beside(key, side, oncoming=True) for key in sorted(section)]
                key = next((each for each in beside if each is not None and network.is_open(each)), None)
                if key is not None:
                    last = sequences[-1] if sequences else LaneletSequence(at, [])
                    joins = last.lanelets and last.lanelets[-1].id in network.successors(key)
                    if joins and last.first + len(last.lanelets) == at:
                        last.lanelets.append(network.lanelets[key])
                    else:
                        sequences.append(LaneletSequence(at, [network.lanelets[key]], oncoming=True))
            yield from sequences


def side_of(network: Network, own: LaneletSequence, section: int, other: LaneletSequence) -> int:
    """Return the side of `own` on which `other` lies next to it in a section, or 0 if it does not."""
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


def aligned(network: Network, sequences: Sequence[LaneletSequence]) -> list[tuple[Array, Array]]:
    """Return for each sequence a table of its distances and of a common progress, both in metres.

    Places of equal progress lie abreast. Progress is the distance along the first sequence.
    """
    ends = np.array([-1e5, 1e5])
    found = {0: (ends, ends)}
    for known in (order := [0]):
        for k, sequence in enumerate(sequences):
            if k not in found and len(pairs := _abreast_points(network, sequence, sequences[known])):
                own, common = pairs[:, 0], np.maximum.accumulate(np.interp(pairs[:, 1], *found[known]))
                common = common + 1e-6 * np.arange(len(common))
                found[k] = _continued(own, ends), _continued(common, ends)
                order.append(k)
    return [found.get(k, (ends, ends)) for k in range(len(sequences))]


def _continued(values: Array, ends: Array) -> Array:
    return np.concatenate([values[:1] + ends[0], values, values[-1:] + ends[1]])


def _abreast_points(network: Network, own: LaneletSequence, other: LaneletSequence) -> Array:
    """Return pairs (N, 2) of distances along two sequences at which they lie abreast."""
    pairs = [np.empty((0, 2))]
    for k, (section, key) in enumerate(own.places):
        if side_of(network, own, section, other) or (section, key) in other.places:
            j = section - other.first
            along, there = network.abreast(key, other.lanelets[j].id)
            both = np.column_stack([own.along(k, along), other.along(j, there)])
            pairs.append(both[::-1] if own.oncoming else both)
    return np.concatenate(pairs)


def _places(network: Network, route: Sequence[int]) -> list[SectionLanelet]:
    """Number a route's sections from 0. A successor begins a new section, and a lane change does not."""
    places = [(0, route[0])]
    for key in route[1:]:
        at, last = places[-1]
        places.append((at + 1 if key in network.successors(last) else at, key))
    return places


def abreast(network: Network, lanelets: Sequence[int]) -> frozenset[int]:
    """Return some lanelets and all open ones that lie abreast of them in the same direction."""
    keys = list(lanelets)
    for key in keys:
        beside = [network.beside(key, side) for side in (LEFT, RIGHT)]
        keys += [each for each in beside if each is not None and each not in keys and network.is_open(each)]
    return frozenset(keys)
