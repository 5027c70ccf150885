"""The one collision test, in continuous time.

A *body* is a rectangle grown by a radius, as an array (4,): how far its centre lies ahead of the pose,
half its length, half its width, and the radius. A disc has no length or width; a wall has no width.

A *motion* is an array (S, 4) of poses (x, y, heading) at even times, each with a *slack*: a bound on how
far any point of the body strays, until the next pose, from interpolating the two poses linearly.
Headings must not jump by a turn between poses.

Bodies that touch at any instant always collide. Bodies that stay `MARGIN` plus their slacks apart never
do. Two discs need no margin: they collide exactly when closer than the sum of their radii.
"""

import math

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import inlined, kernel, lean_kernel, subkernel

MARGIN = 0.002  # metres
NO_CONTACT = math.inf

Pose = tuple[float, float, float]
Shape = tuple[float, float, float, float]  # a body, as a tuple


@inlined
def squared_distance(x0: float, y0: float, x1: float, y1: float) -> float:
    return (x0 - x1) * (x0 - x1) + (y0 - y1) * (y0 - y1)


@inlined
def shape_of(body: Array) -> Shape:
    return body[0], body[1], body[2], body[3]


@inlined
def reach(shape: Shape) -> float:
    """Return the metres from the pose to the body's farthest corner, without the radius."""
    return math.sqrt((abs(shape[0]) + shape[1]) ** 2 + shape[2] ** 2)


@inlined
def _between(start: Pose, end: Pose, share: float) -> Pose:
    return (
        start[0] + share * (end[0] - start[0]),
        start[1] + share * (end[1] - start[1]),
        start[2] + share * (end[2] - start[2]),
    )


@inlined
def _pose(motion: Array, sample: int) -> Pose:
    return motion[sample, 0], motion[sample, 1], motion[sample, 2]


@inlined
def pose_along(motion: Array, share: float) -> Pose:
    """Return the interpolated pose at a share, below 1, of a motion's duration."""
    sample = int(share * (len(motion) - 1))
    return _between(_pose(motion, sample), _pose(motion, sample + 1), share * (len(motion) - 1) - sample)


@subkernel
def _nearest_corner(
    dx: float, dy: float, cos_a: float, sin_a: float, a: Shape, cos_b: float, sin_b: float, b: Shape
) -> tuple[float, float, float, bool]:
    """Find the corner of rectangle b that is nearest to rectangle a, with b's centre at (dx, dy) from a's.

    Return its squared distance, the vector to it, and whether a side of a separates the two.
    """
    x, y = cos_a * dx + sin_a * dy, cos_a * dy - sin_a * dx
    cos, sin = cos_a * cos_b + sin_a * sin_b, cos_a * sin_b - sin_a * cos_b
    apart = abs(x) > a[1] + abs(cos) * b[1] + abs(sin) * b[2]
    apart |= abs(y) > a[2] + abs(sin) * b[1] + abs(cos) * b[2]
    least, out_x, out_y = math.inf, 0.0, 0.0
    for along in (-b[1], b[1]):
        for across in (-b[2], b[2]):
            px, py = x + cos * along - sin * across, y + sin * along + cos * across
            px, py = px - min(max(px, -a[1]), a[1]), py - min(max(py, -a[2]), a[2])
            if px * px + py * py < least:
                least, out_x, out_y = px * px + py * py, px, py
    return least, cos_a * out_x - sin_a * out_y, sin_a * out_x + cos_a * out_y, apart


@subkernel
def separation(pose_a: Pose, a: Shape, pose_b: Pose, b: Shape) -> tuple[float, float]:
    """Return the shortest vector from rectangle a to b, without their radii, or zero if they overlap."""
    cos_a, sin_a = math.cos(pose_a[2]), math.sin(pose_a[2])
    cos_b, sin_b = math.cos(pose_b[2]), math.sin(pose_b[2])
    dx = pose_b[0] + b[0] * cos_b - pose_a[0] - a[0] * cos_a
    dy = pose_b[1] + b[0] * sin_b - pose_a[1] - a[0] * sin_a
    to_b, bx, by, apart_a = _nearest_corner(dx, dy, cos_a, sin_a, a, cos_b, sin_b, b)
    to_a, ax, ay, apart_b = _nearest_corner(-dx, -dy, cos_b, sin_b, b, cos_a, sin_a, a)
    if not (apart_a or apart_b):
        return 0.0, 0.0
    return (bx, by) if to_b <= to_a else (-ax, -ay)


@inlined
def _disc_contact(x: float, y: float, vx: float, vy: float, radius: float) -> float:
    """Return when in [0, 1] a point at (x, y) with velocity (vx, vy) enters the radius, or `NO_CONTACT`."""
    excess = x * x + y * y - radius * radius
    if excess < 0.0:
        return 0.0
    closing, speed2 = -(x * vx + y * vy), vx * vx + vy * vy
    if closing <= 0.0:
        return NO_CONTACT
    nearest = min(closing / speed2, 1.0)
    if (x + nearest * vx) ** 2 + (y + nearest * vy) ** 2 >= radius * radius:
        return NO_CONTACT
    return min((closing - math.sqrt(max(closing * closing - speed2 * excess, 0.0))) / speed2, 1.0)


@subkernel
def interval_contact(a0: Pose, a1: Pose, a: Shape, b0: Pose, b1: Pose, b: Shape, slack: float) -> float:
    """Return when in [0, 1] two bodies that move linearly between poses first collide, or `NO_CONTACT`."""
    if b0 < a0:  # one order for each pair, so that rounding can't make the answer lopsided
        a0, a1, a, b0, b1, b = b0, b1, b, a0, a1, a
    vx, vy = (b1[0] - b0[0]) - (a1[0] - a0[0]), (b1[1] - b0[1]) - (a1[1] - a0[1])
    radius, reach_a, reach_b = a[3] + b[3] + slack, reach(a), reach(b)
    if reach_a + reach_b == 0.0:
        return _disc_contact(b0[0] - a0[0], b0[1] - a0[1], vx, vy, radius)
    time = _disc_contact(b0[0] - a0[0], b0[1] - a0[1], vx, vy, radius + reach_a + reach_b + MARGIN)
    spin = reach_a * abs(a1[2] - a0[2]) + reach_b * abs(b1[2] - b0[2])
    # Conservative advancement: skip the time in which the gap can't close along its own direction.
    while time <= 1.0:
        nx, ny = separation(_between(a0, a1, time), a, _between(b0, b1, time), b)
        distance = math.sqrt(nx * nx + ny * ny)
        if distance < radius + MARGIN:
            return time
        closing = spin - (nx * vx + ny * vy) / distance
        if closing <= 0.0:
            break
        time += (distance - radius - 0.5 * MARGIN) / closing
    return NO_CONTACT


@inlined
def _way_apart(pose_a: Pose, a: Shape, pose_b: Pose, b: Shape) -> tuple[float, float, float]:
    """Return the distance between two rectangles, and the unit vector from a to b."""
    x, y = separation(pose_a, a, pose_b, b)
    gap = math.sqrt(x * x + y * y)
    return (gap, x / gap, y / gap) if gap > 0.0 else (0.0, 0.0, 0.0)


@subkernel
def motion_contact(motion_a: Array, a: Shape, motion_b: Array, b: Shape) -> float:
    """Return when in [0, 1] two motions of equal duration first collide, or `NO_CONTACT`."""
    count_a, count_b, reach_a, reach_b = len(motion_a) - 1, len(motion_b) - 1, reach(a), reach(b)
    i = j = until = 0  # time runs in ticks on which the samples of both motions fall
    gap = nx = ny = 0.0  # the rectangles are at least this far apart in this direction, which mostly lasts
    while i < count_a:
        now, until = until, min((i + 1) * count_b, (j + 1) * count_a)
        a0, a1, b0, b1 = (
            _pose(motion_a, i),
            _pose(motion_a, i + 1),
            _pose(motion_b, j),
            _pose(motion_b, j + 1),
        )
        if count_a != count_b:
            a0, a1 = _between(a0, a1, now / count_b - i), _between(a0, a1, until / count_b - i)
            b0, b1 = _between(b0, b1, now / count_a - j), _between(b0, b1, until / count_a - j)
        slack = motion_a[i, 3] + motion_b[j, 3]
        i, j = i + (until == (i + 1) * count_b), j + (until == (j + 1) * count_a)
        vx, vy = (b1[0] - b0[0]) - (a1[0] - a0[0]), (b1[1] - b0[1]) - (a1[1] - a0[1])
        spin = reach_a * abs(a1[2] - a0[2]) + reach_b * abs(b1[2] - b0[2])
        clear = a[3] + b[3] + slack + 1.01 * MARGIN
        if gap + min(nx * vx + ny * vy - spin, 0.0) < clear:
            if _disc_contact(b0[0] - a0[0], b0[1] - a0[1], vx, vy, clear + reach_a + reach_b) > 1.0:
                gap = nx = ny = 0.0
                continue
            if reach_a + reach_b > 0.0:
                gap, nx, ny = _way_apart(a0, a, b0, b)
            if gap + min(nx * vx + ny * vy - spin, 0.0) < clear:
                share = interval_contact(a0, a1, a, b0, b1, b, slack)
                if share <= 1.0:
                    return (now + share * (until - now)) / (count_a * count_b)
        gap += nx * vx + ny * vy - spin
    return NO_CONTACT


@subkernel
def motions_collide(motion_a: Array, a: Shape, motion_b: Array, b: Shape) -> bool:
    """Return whether `motion_contact` finds a contact. A deep overlap is answered without timing it."""
    inner = min(a[1] - abs(a[0]), a[2]) + a[3], min(b[1] - abs(b[0]), b[2]) + b[3]  # discs inside the bodies
    if len(motion_a) == len(motion_b) and min(inner) > MARGIN:
        for k in range(len(motion_a)):
            x, y = motion_a[k, 0] - motion_b[k, 0], motion_a[k, 1] - motion_b[k, 1]
            if x * x + y * y < (inner[0] + inner[1] - MARGIN) ** 2:
                return True
    return motion_contact(motion_a, a, motion_b, b) <= 1.0


@subkernel
def stray(poses: Array, shape: Shape) -> float:
    """Return the slack of one interval in metres, from five or more even poses (N, 3+) that span it."""
    last, worst = len(poses) - 1, 0.0
    for k in range(1, last):
        x, y, heading = _between(_pose(poses, 0), _pose(poses, last), k / last)
        shift = math.sqrt((poses[k, 0] - x) ** 2 + (poses[k, 1] - y) ** 2)
        worst = max(worst, shift + reach(shape) * abs(poses[k, 2] - heading))
    # Under a constant control the error is nearly a cubic, which peaks at most 10% above such samples.
    return 1.25 * worst


@kernel
def first_contact(motion_a: Array, body_a: Array, motion_b: Array, body_b: Array) -> float:
    """Return `motion_contact` for bodies given as arrays. Python calls this one."""
    return motion_contact(motion_a, shape_of(body_a), motion_b, shape_of(body_b))


def swept_boxes(motions: Array, body: Array) -> Array:
    """Return boxes (M, 4) of (x low, y low, x high, y high) around a body's motions (M, S, 4).

    Motions whose boxes are disjoint don't collide.
    """
    boxes = np.empty((len(motions), 4))
    _sweep_boxes(np.require(motions, np.float64, ["C", "W"]), shape_of(np.asarray(body, np.float64)), boxes)
    return boxes


@lean_kernel
def _sweep_boxes(motions: Array, shape: Shape, boxes: Array) -> None:
    for m in range(len(motions)):
        sweep_box(motions[m], shape, boxes[m])


@subkernel
def sweep_box(motion: Array, shape: Shape, box: Array) -> None:
    """Fill in `box` (4,) with one of `swept_boxes`."""
    known, known_cos, known_sin = math.inf, 1.0, 0.0
    low_x = low_y = math.inf
    high_x = high_y = -math.inf
    turn = slack = 0.0
    for k in range(len(motion)):
        heading = motion[k, 2]
        if abs(heading - known) > 0.06:  # or else a series is exact to rounding
            known, known_cos, known_sin = heading, math.cos(heading), math.sin(heading)
        square = (heading - known) ** 2
        c = 1 - square * (1 / 2 - square * (1 / 24 - square * (1 / 720)))
        s = (heading - known) * (1 - square * (1 / 6 - square * (1 / 120 - square * (1 / 5040))))
        cos, sin = known_cos * c - known_sin * s, known_sin * c + known_cos * s
        x, half_x = motion[k, 0] + shape[0] * cos, shape[1] * abs(cos) + shape[2] * abs(sin)
        y, half_y = motion[k, 1] + shape[0] * sin, shape[1] * abs(sin) + shape[2] * abs(cos)
        low_x, high_x = min(low_x, x - half_x), max(high_x, x + half_x)
        low_y, high_y = min(low_y, y - half_y), max(high_y, y + half_y)
        turn, slack = max(turn, abs(heading - motion[max(k - 1, 0), 2])), max(slack, motion[k, 3])
    grown = shape[3] + MARGIN + reach(shape) * turn**2 / 8 + slack
    box[0], box[1] = low_x - grown, low_y - grown
    box[2], box[3] = high_x + grown, high_y + grown
