"""A roundabout of one lane, on which those who enter give way."""

import cmath
import math

import numpy as np

from gtns_env.base.random_stream import RandomStream
from gtns_env.maps.layouts.builder import MapBuilder, chain
from gtns_env.maps.layouts.curves import Pose, arc, joining
from gtns_env.maps.layouts.junctions import Arm, add_arm

_LEAST_ARC = 4.0  # metres of ring between an entry and the next exit


def roundabout(builder: MapBuilder, stream: RandomStream) -> None:
    count = stream.pick((3, 4), (1, 2))
    radius = stream.between(*{3: (12, 19), 4: (15, 22)}[count])
    ring_width, width, flare = (
        stream.between(5, 6),
        stream.between(3.3, 3.8),
        radius * stream.between(0.95, 1.1),
    )
    limit, ring_limit = stream.pick((40, 50, 50, 60)), stream.pick((30, 40))
    # An entry is an arc of radius `flare` that touches both its lane's line and the ring's.
    spread = math.asin((width / 2 + flare) / (radius + flare))
    play = min((math.tau / count - 2 * spread - _LEAST_ARC / radius) / 2, 0.3)
    turned = stream.between(0, math.tau)
    angles = [turned + k * math.tau / count + stream.between(-play, play) for k in range(count)]

    def on_ring(angle: float) -> Pose:
        return Pose(cmath.rect(radius, angle), cmath.rect(1.0, angle + math.pi / 2))

    passing, onward = (
        [
            builder.lane(arc(on_ring(a), radius * (b - a), 1 / radius), ring_width, ring_limit)
            for a, b in spans
        ]
        for spans in (
            [(angle - spread, angle + spread) for angle in angles],
            [
                (a + spread, b - spread)
                for a, b in zip(angles, [*angles[1:], angles[0] + math.tau], strict=True)
            ],
        )
    )
    for k, angle in enumerate(angles):
        mouth = add_arm(
            builder, stream, Arm(angle, 1, width, limit, False), (radius + flare) * math.cos(spread)
        )
        way_in = joining(mouth.pose.turned().moved(left=-width / 2), on_ring(angle + spread))
        way_out = joining(on_ring(angle - spread), mouth.pose.moved(left=-width / 2))
        widths = width + (ring_width - width) * way_in.shares
        entry, leaving = (
            builder.lane(way_in, widths, ring_limit),
            builder.lane(way_out, widths[::-1], ring_limit),
        )
        chain(mouth.entries, [entry], [onward[k]])
        chain([onward[k - 1]], [passing[k]], [onward[k]])
        chain([onward[k - 1]], [leaving], mouth.exits)
        entry.yields_to.append(passing[k].id)
        last = max(int(np.count_nonzero(np.abs(entry.left) > radius + ring_width / 2)) - 1, 0)
        entry.stop_at(Pose(way_in.points[last], way_in.directions[last]), widths[last], "yield")
