"""Crossroads and T-junctions, under signs, under lights or with neither."""

import cmath
import math
from collections.abc import Sequence
from itertools import permutations
from typing import Literal, NamedTuple

import numpy as np
import shapely

from gtns_env.base.random_stream import RandomStream
from gtns_env.maps.layouts.builder import MapBuilder, Strip, abreast, chain
from gtns_env.maps.layouts.curves import Pose, arc, joining
from gtns_env.maps.recording import Light

Rule = Literal["yield", "stop", "light", "right_first"]
Turn = Literal["left", "straight", "right"]

_NEAR, _FAR = 25.0, 220.0  # metres of an arm with solid lines, and beyond those
_CROSSWALK = 0.5, 3.0  # metres from the mouth, and across
_ROOMY = 5.0  # metres by which a turn across traffic is wider in its middle, so that the surface has no gap
_YELLOW, _ALL_RED = 3.0, 2.0  # seconds


class Arm(NamedTuple):
    """One street of a junction. Its lane `width` is in metres, and its `limit` in km/h."""

    angle: float  # in which it leaves the junction
    lanes: int  # each way
    width: float
    limit: float
    main: bool

    @property
    def half(self) -> float:
        return self.lanes * self.width


class Mouth(NamedTuple):
    """The place where an arm meets its junction, with the lanes that enter and leave there."""

    pose: Pose  # on the centre line, facing away from the junction
    entries: list[Strip]  # from the centre line to the kerb
    exits: list[Strip]


class _Movement(NamedTuple):
    """One lane through a junction, with the arm that it comes from."""

    arm: Arm
    turn: Turn
    strip: Strip


def crossroads(builder: MapBuilder, stream: RandomStream) -> None:
    _junction(builder, stream, 4, _signs(builder, stream))


def t_junction(builder: MapBuilder, stream: RandomStream) -> None:
    _junction(builder, stream, 3, _signs(builder, stream))


def signals(builder: MapBuilder, stream: RandomStream) -> None:
    """Build a junction under two-phase lights, with no arrow for turns across traffic or a crosswalk."""
    greens = stream.between(18, 30), stream.between(14, 24)
    cycle = sum(greens) + 2 * (_YELLOW + _ALL_RED)
    for key, (green, offset) in enumerate(zip(greens, (0.0, greens[0] + _YELLOW + _ALL_RED), strict=True)):
        red = round(cycle - green - _YELLOW, 3)
        phases = ("green", green), ("yellow", _YELLOW), ("red", red)
        builder.lights.append(Light.model_validate({"id": key, "phases": phases, "offset": round(offset, 3)}))
    _junction(builder, stream, stream.pick((4, 3), (4, 1)), "light")


def add_arm(builder: MapBuilder, stream: RandomStream, arm: Arm, setback: float) -> Mouth:
    """Add a slightly bending street from `setback` metres off the junction's centre, and return its mouth."""
    direction = cmath.rect(1.0, arm.angle)
    near = arc(Pose(setback * direction, direction), _NEAR)
    far = arc(near.end, _FAR / 3, stream.between(-1, 1) / 250).then(2 * _FAR / 3)
    exits, entries = builder.street(near, arm.lanes, arm.width, arm.limit, "solid", "solid")
    leaving, coming = builder.street(
        far, arm.lanes, arm.width, arm.limit, "dashed", "dashed" if arm.lanes == 1 else "solid"
    )
    chain(exits, leaving)
    chain(coming, entries)
    return Mouth(near.start, entries, exits)


def _signs(builder: MapBuilder, stream: RandomStream) -> Rule:
    """Sample the rule of a junction without lights. Where traffic keeps left, it always has signs."""
    rules: tuple[Rule, ...] = ("yield", "stop", "right_first")
    return stream.pick(rules, (5, 2, 0 if builder.keeps_left else 3))


def _junction(builder: MapBuilder, stream: RandomStream, count: int, rule: Rule) -> None:
    """Build a junction of `count` arms, with its movements, right of way and stop lines."""
    arms, kerb = _arms(stream, count, rule), stream.between(6, 9)
    mouths = [add_arm(builder, stream, arm, _setback(arm, arms, kerb)) for arm in arms]
    movements = [
        movement
        for source, target in permutations(zip(arms, mouths, strict=True), 2)
        for movement in _movements(builder, *source, *target)
    ]
    lines = [shapely.LineString([(p.real, p.imag) for p in each.strip.centre]) for each in movements]
    for (own, line), (other, theirs) in permutations(zip(movements, lines, strict=True), 2):
        meet = own.strip.successors == other.strip.successors or line.intersects(theirs)
        if own.arm != other.arm and meet and _yields(own, other, rule):
            own.strip.yields_to.append(other.strip.id)
    for arm, mouth in zip(arms, mouths, strict=True):
        _mark(builder, arm, mouth, rule)


def _arms(stream: RandomStream, count: int, rule: Rule) -> list[Arm]:
    """Sample a junction's arms: the main road's two, and then the side road's."""
    equal = rule == "right_first"
    limit = stream.pick((30, 40, 50) if equal else (40, 50, 50, 60))
    lanes = 2 if not equal and stream.chance(0.4 if rule == "light" else 0.2) else 1
    width, skew = stream.between(3.2, 3.8), stream.between(-20, 20)
    side = stream.between(3.1, width), limit if equal else min(stream.pick((30, 40, 50)), limit)
    turned = stream.between(0, 360)
    angles = [0, 180 + stream.between(-10, 10), 90 + skew, 270 + skew + stream.between(-8, 8)][:count]
    return [
        Arm(math.radians(turned + angle), *((lanes, width, limit, True) if k < 2 else (1, *side, False)))
        for k, angle in enumerate(angles)
    ]


def _setback(arm: Arm, arms: Sequence[Arm], kerb: float) -> float:
    """Return the metres from the centre at which an arm's kerbs begin to round, with the radius `kerb`."""
    corners = [(abs(math.remainder(other.angle - arm.angle, math.tau)), other) for other in arms]
    return max(
        (other.half + arm.half * math.cos(angle)) / math.sin(angle) + kerb / math.tan(angle / 2)
        for angle, other in corners
        if other.main != arm.main
    )


def _movements(builder: MapBuilder, arm: Arm, mouth: Mouth, onto: Arm, beyond: Mouth) -> list[_Movement]:
    """Add and return the lanes from one arm to another.

    Every lane goes straight on. The inner one also turns left, and the outer one right.
    """
    bend = math.remainder(onto.angle - arm.angle - math.pi, math.tau)
    turn: Turn = "straight" if arm.main == onto.main else "left" if bend > 0 else "right"
    pairs = {
        "straight": [(k, k) for k in range(arm.lanes)],
        "left": [(0, 0)],
        "right": [(arm.lanes - 1, onto.lanes - 1)],
    }[turn]
    strips = []
    for source, target in pairs:
        centre = joining(
            mouth.pose.turned().moved(left=-(source + 0.5) * arm.width),
            beyond.pose.moved(left=-(target + 0.5) * onto.width),
        )
        width = arm.width + (onto.width - arm.width) * centre.shares
        if turn == "left":
            width += _ROOMY * np.sin(np.pi * centre.shares)
        strips.append(builder.lane(centre, width, min(arm.limit, onto.limit)))
        chain([mouth.entries[source]], strips[-1:], [beyond.exits[target]])
    if len(strips) == 2:
        abreast(strips[0], strips[1], "none")
    return [_Movement(arm, turn, strip) for strip in strips]


def _yields(own: _Movement, other: _Movement, rule: Rule) -> bool:
    if own.arm.main == other.arm.main:
        return own.turn == "left" and other.turn != "left"
    if rule == "right_first":
        return math.remainder(other.arm.angle - own.arm.angle, math.tau) > 0
    return rule != "light" and other.arm.main  # lights keep the two roads apart


def _mark(builder: MapBuilder, arm: Arm, mouth: Mouth, rule: Rule) -> None:
    """Add an arm's stop lines, and under lights its crosswalk."""
    if rule == "right_first" or (arm.main and rule != "light"):
        return
    back = sum(_CROSSWALK) + 1.5 if rule == "light" else 0.3
    for k, entry in enumerate(mouth.entries):
        line = mouth.pose.moved(back, (k + 0.5) * arm.width).turned()
        entry.stop_at(line, arm.width, rule, int(not arm.main) if rule == "light" else None)
    if rule == "light":
        kerb = mouth.pose.moved(_CROSSWALK[0] + _CROSSWALK[1] / 2, -arm.half)
        builder.lane(
            arc(Pose(kerb.point, 1j * kerb.direction), 2 * arm.half), _CROSSWALK[1], None, "crosswalk"
        )
