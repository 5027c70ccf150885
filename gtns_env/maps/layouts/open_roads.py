"""Roads without a junction: an on-ramp, a lane that ends, and a plain two-way road."""

import cmath
import math

from gtns_env.base.random_stream import RandomStream
from gtns_env.maps.layouts.builder import MapBuilder, Paint, Strip, abreast, chain
from gtns_env.maps.layouts.curves import Curve, Pose, arc

_BEFORE, _AFTER = 550.0, 450.0  # metres of road around a merge
_GORE = 0.02  # metres of width at which a lane that tapers has ended


def on_ramp(builder: MapBuilder, stream: RandomStream) -> None:
    """Build a one-way road with a ramp that runs beside it and then tapers away."""
    lanes, width = stream.pick((1, 2, 3), (8, 11, 1)), stream.between(3.4, 3.8)
    sampled = stream.pick((60, 70, 80) if lanes == 1 else (70, 80, 90, 100))
    limit = builder.design_speed or sampled
    bend = stream.between(-1, 1) / 1500
    nose = arc(_origin(stream), stream.between(20, 35), bend)
    beside = arc(nose.end, stream.between(5, 7) * limit / 3.6, bend)
    taper = arc(beside.end, stream.between(30, 45), bend, longest=5.0)
    before = arc(nose.start.turned(), _BEFORE / 2, -bend).then(_BEFORE / 2).backward()
    after = arc(taper.end, _AFTER / 2, bend).then(_AFTER / 2)
    alongside: Paint = "solid" if stream.chance(0.5) else "dashed"  # between the main road's lanes
    sections = [
        builder.carriageway(edge, lanes, width, limit, alongside if 0 < k < 4 else "dashed")
        for k, edge in enumerate((before, nose, beside, taper, after))
    ]
    chain(*sections)

    offset = -(lanes + 0.5) * width
    radius, angle = stream.between(140, 260), math.radians(stream.between(12, 30))
    slip = arc(nose.beside(offset).start.turned(), radius * angle, 1 / radius).then(200).backward()
    ramp = [builder.lane(line, width, limit) for line in (slip, nose.beside(offset), beside.beside(offset))]
    ramp.append(_tapering(builder, taper.beside(-lanes * width), -width, limit))
    chain(*([each] for each in ramp))
    abreast(sections[1][-1], ramp[1], "solid")
    for section, own in zip(sections[2:4], ramp[2:], strict=True):
        abreast(section[-1], own, "dashed")
        section[-1].right_side["crossable"] = False
        own.yields_to.append(section[-1].id)


def lane_drop(builder: MapBuilder, stream: RandomStream) -> None:
    """Build a one-way road whose lane on one side ends. Nobody may move into it on its last stretch."""
    lanes, width = stream.pick((1, 2), (3, 1)), stream.between(3.2, 3.75)
    sampled, on_left = stream.pick((50, 60, 70, 80) if lanes == 1 else (60, 70, 80, 90)), stream.chance(0.5)
    limit = builder.design_speed or sampled
    bend = stream.between(-1, 1) / 700
    last = arc(_origin(stream), stream.between(8, 10) * limit / 3.6, bend)
    taper = arc(last.end, stream.between(25, 45), bend, longest=5.0)
    before = arc(last.start.turned(), _BEFORE / 4, -bend).then(_BEFORE / 2).backward()
    after = arc(taper.end, _AFTER / 3, stream.between(-1, 1) / 700).then(2 * _AFTER / 3)
    sections = [
        builder.carriageway(edge, lanes, width, limit, "dashed") for edge in (before, last, taper, after)
    ]
    chain(*sections)

    edge, extra = (0.0, width) if on_left else (-lanes * width, -width)
    ending = [builder.lane(line.beside(edge + extra / 2), width, limit) for line in (before, last)]
    ending.append(_tapering(builder, taper.beside(edge), extra, limit))
    chain(*([each] for each in ending))
    for k, own in enumerate(ending):
        through = sections[k][0 if on_left else -1]
        abreast(*((own, through) if on_left else (through, own)), "dashed")
        if k:
            (through.left_side if on_left else through.right_side)["crossable"] = False
            own.yields_to.append(through.id)


def two_way_road(builder: MapBuilder, stream: RandomStream) -> None:
    width, sampled = stream.between(3.1, 3.7), stream.pick((30, 40, 50, 60, 70), (1, 2, 4, 2, 1))
    limit = builder.design_speed or sampled
    tightest = (limit / 3.6) ** 2 / 0.8  # metres of radius
    middle = arc(_origin(stream), 150.0)
    for _ in range(5):
        middle = middle.then(stream.between(90, 140), stream.between(-1, 1) / max(tightest, 220))
    builder.street(middle.then(150.0), 1, width, limit, "dashed", "dashed")


def _origin(stream: RandomStream) -> Pose:
    return Pose(0j, cmath.rect(1.0, stream.between(0, math.tau)))


def _tapering(builder: MapBuilder, edge: Curve, width: float, limit: float) -> Strip:
    """Add a lane that narrows toward the line `edge`. A positive width lies to the line's left."""
    outer = edge.beside(width + (math.copysign(_GORE, width) - width) * edge.shares)
    return builder.strip(*((outer, edge) if width > 0 else (edge, outer)), limit)
