"""How far a car's body is from walls and from other bodies, and which way to move to widen that."""

import math

from gtns_env.base.arrays import Array
from gtns_env.base.jit import inlined, subkernel
from gtns_env.geometry.collision import Shape
from gtns_env.sim.core.sensing import Walls, is_near

#: Metres, negative in an overlap; the unit vector along which the car gains; and the point that is nearest.
Gap = tuple[float, float, float, float, float]
#: A rectangle: its centre, the cosine and sine of its heading, and half its length and width.
Box = tuple[float, float, float, float, float, float]

WALL_GAPS = 5  # one for each corner of the car, and one for the corners of the road
_CORNERS = ((1.0, 1.0), (1.0, -1.0), (-1.0, 1.0), (-1.0, -1.0))


@subkernel
def box_at(x: float, y: float, heading: float, shape: Shape) -> Box:
    """Return the rectangle of a body at a pose."""
    cos, sin = math.cos(heading), math.sin(heading)
    return x + shape[0] * cos, y + shape[0] * sin, cos, sin, shape[1], shape[2]


@inlined
def _corner(box: Box, k: int) -> tuple[float, float]:
    along, across = _CORNERS[k][0] * box[4], _CORNERS[k][1] * box[5]
    return box[0] + along * box[2] - across * box[3], box[1] + along * box[3] + across * box[2]


@subkernel
def _point_gap(box: Box, x: float, y: float, sign: float) -> Gap:
    """Return the gap between a box and a point. `sign` is 1 if the point is the car's, -1 if the box is."""
    dx, dy = x - box[0], y - box[1]
    along, across = box[2] * dx + box[3] * dy, box[2] * dy - box[3] * dx
    ahead, aside = abs(along) - box[4], abs(across) - box[5]
    if ahead > 0.0 and aside > 0.0:
        gap = math.sqrt(ahead * ahead + aside * aside)
        ahead, aside = ahead / gap, aside / gap
    else:
        gap, ahead, aside = (ahead, 1.0, 0.0) if ahead > aside else (aside, 0.0, 1.0)
    ahead, aside = sign * math.copysign(ahead, along), sign * math.copysign(aside, across)
    return gap, box[2] * ahead - box[3] * aside, box[3] * ahead + box[2] * aside, x, y


@subkernel
def body_gap(own: Box, other: Box) -> Gap:
    """Return the least gap from a corner of either box to the other. It is exact if they are apart."""
    least = (math.inf, 0.0, 0.0, 0.0, 0.0)
    for k in range(8):
        x, y = _corner(own if k < 4 else other, k % 4)
        gap = _point_gap(other if k < 4 else own, x, y, 1.0 if k < 4 else -1.0)
        if gap[0] < least[0]:
            least = gap
    return least


@inlined
def _corner_gap(box: Box, k: int, segments: Array, w: int) -> Gap:
    """Return the gap between corner k of a car's box and wall segment w."""
    (x, y), ax, ay = _corner(box, k), segments[w, 0], segments[w, 1]
    dx, dy = segments[w, 2] - ax, segments[w, 3] - ay
    share = min(max(((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy + 1e-30), 0.0), 1.0)
    nx, ny = x - ax - share * dx, y - ay - share * dy
    gap = math.sqrt(nx * nx + ny * ny) + 1e-12
    # The corner is off the road if the wall runs between it and the car's centre.
    ux, uy, cx, cy = x - box[0], y - box[1], ax - box[0], ay - box[1]
    opposite_sides = (dx * (y - ay) - dy * (x - ax)) * (dy * cx - dx * cy) < 0.0
    if opposite_sides and (ux * cy - uy * cx) * (ux * (cy + dy) - uy * (cx + dx)) <= 0.0:
        gap = -gap
    return gap, nx / gap, ny / gap, x, y


@subkernel
def wall_gaps(walls: Walls, box: Box, within: float, out: Array) -> None:
    """Fill `out` (WALL_GAPS, 5) with gaps, each at most `within`."""
    for k in range(WALL_GAPS):
        out[k, 0] = within
    segments = walls.segments
    wide = box[4] * abs(box[2]) + box[5] * abs(box[3]) + within
    high = box[4] * abs(box[3]) + box[5] * abs(box[2]) + within
    for run in range(len(walls.boxes)):
        if not is_near(walls.boxes, run, box[0], box[1], max(wide, high)):
            continue
        for w in range(run * walls.run, min((run + 1) * walls.run, len(segments))):
            ax, ay, bx, by = segments[w, 0], segments[w, 1], segments[w, 2], segments[w, 3]
            if abs(ax + bx - 2 * box[0]) > abs(ax - bx) + 2 * wide:
                continue
            if abs(ay + by - 2 * box[1]) > abs(ay - by) + 2 * high:
                continue
            for k in range(WALL_GAPS):
                gap = _corner_gap(box, k, segments, w) if k < 4 else _point_gap(box, ax, ay, -1.0)
                if gap[0] < out[k, 0]:
                    out[k, 0], out[k, 1], out[k, 2], out[k, 3], out[k, 4] = gap
