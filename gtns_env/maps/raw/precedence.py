"""Right of way: by the file's stated priorities, then by signs, and else by the rules of the road."""

import math
from collections import defaultdict

from gtns_env.maps.junctions import Junctions, Turn
from gtns_env.maps.lane_map import StopLine
from gtns_env.maps.levels import stacked
from gtns_env.maps.priority import CROSSING, ONCOMING, conflicts_of, yields
from gtns_env.maps.raw.approaches import JunctionPath, JunctionPaths
from gtns_env.maps.raw.lights import timed_lights
from gtns_env.maps.raw.raw_map import Priority, RawMap
from gtns_env.maps.recording import Light

_AS_STRAIGHT = math.radians(5)


def precedence(
    raw: RawMap, junctions: Junctions, lines: dict[int, list[StopLine]]
) -> tuple[dict[int, list[int]], list[Light]]:
    """Return the lanelets that each road lanelet yields to, and lights that keep the other streams apart."""
    roads = list(junctions.lanelets.values())
    bridges = stacked(roads)
    pairs = [
        (a, b)
        for a, b in conflicts_of(junctions, roads)
        if a < b and (a, b) not in bridges and not _pass_each_other(raw, a, b)
    ]
    contested = {key for pair in pairs for key in pair}
    rules = _Rules(raw, JunctionPaths(raw, junctions, lines, contested), contested)
    yields_to: dict[int, list[int]] = {key: [] for key in junctions.lanelets}
    clashes, guessed = set(), 0
    for a, b in pairs:
        own, other = rules.path_of[a], rules.path_of[b]
        if not (verdict := rules.by_the_file(own, other)):
            verdict = rules.by_default_rules(own, other)
            guessed += bool(verdict)
        if verdict:
            low, high = (a, b) if verdict > 0 else (b, a)
            yields_to[low].append(high)
        elif own.light and other.light and own.light != other.light:
            clashes.add((own.light, other.light))
    if guessed:
        side = "left" if raw.keeps_left else "right"
        raw.notes.append(
            f"The file does not say who goes first for {guessed} of {len(pairs)} pairs of lanes that "
            f"cross or merge. The custom of traffic that keeps {side} was taken."
        )
    lights = timed_lights(
        {line.light for each in lines.values() for line in each if line.light}, clashes, raw.notes
    )
    return {key: sorted(each) for key, each in yields_to.items()}, lights


def _pass_each_other(raw: RawMap, a: int, b: int) -> bool:
    """Return whether two lanes are the two directions of one two-way street."""
    twin, other = raw.lanes[a].twin, raw.lanes[b]
    return twin is not None and (twin == b or b in raw.lanes[twin].successors or twin in other.successors)


class _Rules:
    """The rules of right of way between two junction paths.

    Each verdict is 1 if the first path yields, -1 if the second does, and 0 if the rule does not say.
    """

    def __init__(self, raw: RawMap, paths: JunctionPaths, contested: set[int]) -> None:
        self.raw, self.paths = raw, paths
        self.path_of = {key: paths.of(key) for key in contested}
        self.stated: dict[int, list[Priority]] = defaultdict(list)
        for priority in raw.priorities:
            for key in priority.low:
                self.stated[key].append(priority)

    def by_the_file(self, own: JunctionPath, other: JunctionPath) -> int:
        """Return the verdict of the file's stated priorities, or else of its signs."""
        lit = own.approach.lit and other.approach.lit
        if lit and CROSSING < abs(_angle(own, other)) < ONCOMING:
            return 0
        signs = 0 if lit else _sign(other.approach.rank - own.approach.rank)
        return self._must_yield(own, other, lit) - self._must_yield(other, own, lit) or signs

    def by_default_rules(self, own: JunctionPath, other: JunctionPath) -> int:
        """Return the verdict of the default rules, in the order of docs/reference/map-files.md."""
        angle, lit = _angle(own, other), own.approach.lit + other.approach.lit
        if lit == 2 and own.light != other.light and abs(angle) < ONCOMING:
            return 0
        if verdict := _sign(other.on_ring - own.on_ring):
            return verdict
        if own.approach.lanelet == other.approach.lanelet:
            return 0
        if lit == 1:
            return 1 if other.approach.lit else -1
        if abs(angle) <= CROSSING:
            return self._merge(own, other)
        if abs(angle) > ONCOMING:
            across: Turn = "right" if self.raw.keeps_left else "left"
            a, b = own.approach._replace(rank=0), other.approach._replace(rank=0)
            return yields(a, b, across) - yields(b, a, across)
        if self.raw.larger_road_first and (verdict := self._size(own, other)):
            return verdict
        ends = 0 if self.raw.right_before_left else other.goes_through - own.goes_through
        return ends or _sign(-angle if self.raw.keeps_left else angle)

    def _must_yield(self, own: JunctionPath, other: JunctionPath, lit: bool) -> bool:
        """Return whether a stated priority makes `own` yield to `other`. `lit` means both have a light."""
        rules = (rule for key in own.path for rule in self.stated[key] if rule.under_lights or not lit)
        return any(rule.high.intersection(other.path) for rule in rules)

    def _size(self, own: JunctionPath, other: JunctionPath) -> int:
        """Return the verdict by the size of the two roads: the slower yields, or else that of fewer lanes."""
        arms = own.approach.lanelet, other.approach.lanelet
        a, b = ((self.raw.lanes[key].limit or 0.0, len(self.paths.row(key))) for key in arms)
        return (a < b) - (a > b)

    def _merge(self, own: JunctionPath, other: JunctionPath) -> int:
        """Return the verdict at a merge: fewer lanes yield, or else more bend, or else the kerb side."""
        junctions = self.paths.junctions
        lanes = [len(self.paths.row(each.approach.lanelet)) for each in (own, other)]
        bends = [sum(abs(junctions.bend(key)) for key in each.path) for each in (own, other)]
        bent = _sign(bends[0] - bends[1]) if abs(bends[0] - bends[1]) > _AS_STRAIGHT else 0
        (x, y), heading = junctions.lanelets[own.path[0]].centre[0], junctions.heading(own.path[0], -1)
        dx, dy = junctions.lanelets[other.path[0]].centre[0] - (x, y)
        to_the_left = _sign(math.cos(heading) * dy - math.sin(heading) * dx)
        return _sign(lanes[1] - lanes[0]) or bent or (-to_the_left if self.raw.keeps_left else to_the_left)


def _angle(own: JunctionPath, other: JunctionPath) -> float:
    """Return the radians between two approaches' headings, positive if `other` comes from the right."""
    return math.remainder(other.approach.heading - own.approach.heading, math.tau)


def _sign(value: float) -> int:
    return int(value > 0) - int(value < 0)
