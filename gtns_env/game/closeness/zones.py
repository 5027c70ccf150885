"""A car's zone: its body swept ahead along its lane, and the time gap between two such zones.

The sweep follows the edges by which the car would just carry on, so it bends with the lane and keeps to the
car's route. Two zones overlap only where the bodies would collide at some timing. Their time gap is the
least time from one body leaving a place to the other reaching it.

A step answers for the places that the first body leaves before the next step, so every encounter is seen
by some step, however it is timed. Later places fade out within half a step more.
"""

import math

from gtns_env.base.arrays import Array
from gtns_env.base.jit import as_int, inlined, subkernel
from gtns_env.game.costs import OwnCosts, edge_cost
from gtns_env.geometry.collision import Pose, pose_along, squared_distance
from gtns_env.roadmaps.atlas import Atlas, poses_of

PIECES = 4  # of a step. In each, the body slides from one pose to the next at their mean heading
_FADE = 0.5  # steps
_CREEP = 1.0  # half widths a second: the least speed of a sweep, so that cars in a queue keep a gap too

# A zone's columns. BOX is (x low, y low, x high, y high). HULL is a rectangle around the whole sweep, as
# (x, y, cos, sin, half length, half width). From _POSES on, each pose of the centre is (x, y, cos, sin).
# RADIUS is that of a circle around any one piece.
X, Y, BOX, HALF_LENGTH, _HALF_WIDTH, _RADIUS, _HULL, _POSES = 0, 1, 2, 6, 7, 8, 9, 15

Piece = tuple[float, float, float, float, float, float]  # x, y, cos, sin, and the move in x and y
Slab = tuple[float, float, float]  # low + slope * s <= t <= high + slope * s


def width_for(reach: float, dt: float) -> int:
    """Return the columns of a car's zone, for a personal space of `reach` and steps of `dt`, in seconds."""
    return _POSES + 4 * (math.ceil(PIECES * (1 + max(reach / dt, _FADE)) - 1e-9) + 1)


def poses_in(width: int) -> int:
    """Return how many poses go into a zone of this width, which is 1 unless it is a car's sweep."""
    return max((width - _POSES) // 4, 1)


@inlined
def _pose_count(zone: Array) -> int:
    return (len(zone) - _POSES) // 4


@inlined
def _carry_on(atlas: Atlas, own: OwnCosts, driver: int, vertex: int) -> int:
    """Return the edge from a vertex that is nearest to just carrying on and is not barred, or -1 if none."""
    chosen, least = -1, math.inf
    for edge in range(atlas.first_edge[vertex], atlas.first_edge[vertex + 1]):
        if atlas.departures[edge] < least and edge_cost(own, driver, edge) < math.inf:
            chosen, least = edge, atlas.departures[edge]
    return chosen


@inlined
def _rolled(pose: Pose, curvature: float, distance: float) -> Pose:
    """Return the pose after driving `distance` metres on a circle of this curvature, in 1/m."""
    half = curvature * distance / 2
    chord = distance * (math.sin(half) / half if half else 1.0)
    x, y = pose[0] + chord * math.cos(pose[2] + half), pose[1] + chord * math.sin(pose[2] + half)
    return x, y, pose[2] + 2 * half


@subkernel
def sweep_roadmap(
    atlas: Atlas, own: OwnCosts, driver: int, robot: int, vertex: int, at: Pose, dt: float, zone: Array
) -> None:
    """Fill in a car's zone: its sweep along the roadmap from a vertex, moved rigidly to the pose `at`.

    Where the roadmap ends, the car rolls on at its last speed and curvature.
    """
    states, ahead = atlas.positions, atlas.bodies[robot, 0]
    zone[HALF_LENGTH], zone[_HALF_WIDTH] = atlas.bodies[robot, 1], atlas.bodies[robot, 2]
    last = origin = states[vertex, 0], states[vertex, 1], states[vertex, 2]
    cos, sin = math.cos(at[2] - origin[2]), math.sin(at[2] - origin[2])
    edge, since, travelled = _carry_on(atlas, own, driver, vertex), 0, 0.0
    for k in range(_pose_count(zone)):
        if edge >= 0 and k - since == PIECES:
            vertex, since = as_int(atlas.targets[edge]), k
            edge = _carry_on(atlas, own, driver, vertex)
        if edge >= 0:
            pose = pose_along(poses_of(atlas, edge), (k - since) / PIECES)
        else:
            pose = states[vertex, 0], states[vertex, 1], states[vertex, 2]
            pose = _rolled(pose, states[vertex, 4], states[vertex, 3] * dt * (k - since) / PIECES)
        travelled, last = travelled + math.sqrt(squared_distance(pose[0], pose[1], last[0], last[1])), pose
        lacking = _CREEP * zone[_HALF_WIDTH] * dt * k / PIECES - travelled
        if lacking > 0.0:
            pose = _rolled(pose, states[vertex, 4], lacking)
        x, y = pose[0] - origin[0], pose[1] - origin[1]
        moved = at[0] + cos * x - sin * y, at[1] + sin * x + cos * y, pose[2] + (at[2] - origin[2])
        _set_pose(zone, k, moved, ahead)
    _enclose(zone)


@subkernel
def sweep_track(body: Array, track: Array, dt: float, zone: Array) -> None:
    """Fill in the zone of a scripted user from its `track` (poses, 3), at `PIECES` poses to a step."""
    zone[HALF_LENGTH], zone[_HALF_WIDTH], travelled = body[1] + body[3], body[2] + body[3], 0.0
    for k in range(_pose_count(zone)):
        if k:
            travelled += math.hypot(track[k, 0] - track[k - 1, 0], track[k, 1] - track[k - 1, 1])
        lacking = max(_CREEP * zone[_HALF_WIDTH] * dt * k / PIECES - travelled, 0.0)
        _set_pose(zone, k, (track[k, 0], track[k, 1], track[k, 2]), lacking)
    _enclose(zone)


@inlined
def _set_pose(zone: Array, k: int, pose: Pose, ahead: float) -> None:
    at, cos, sin = _POSES + 4 * k, math.cos(pose[2]), math.sin(pose[2])
    zone[at], zone[at + 1] = pose[0] + ahead * cos, pose[1] + ahead * sin
    zone[at + 2], zone[at + 3] = cos, sin


@inlined
def _piece(zone: Array, k: int) -> Piece:
    at = _POSES + 4 * (k & 0xFFFF)  # the mask tells the compiler that no index counts from the end
    return (
        zone[at],
        zone[at + 1],
        zone[at + 2],
        zone[at + 3],
        zone[at + 4] - zone[at],
        zone[at + 5] - zone[at + 1],
    )


@inlined
def _extent(half_length: float, half_width: float, cos: float, sin: float, nx: float, ny: float) -> float:
    """Return how far a rectangle with the heading (cos, sin) reaches from its centre along (nx, ny)."""
    return half_length * abs(cos * nx + sin * ny) + half_width * abs(cos * ny - sin * nx)


@subkernel
def _span(zone: Array, nx: float, ny: float) -> tuple[float, float]:
    """Return the least and the greatest coordinate of the swept body along the direction (nx, ny)."""
    low, high = math.inf, -math.inf
    for k in range(_pose_count(zone) - 1):
        x, y, cos, sin, dx, dy = _piece(zone, k)
        start, move = x * nx + y * ny, dx * nx + dy * ny
        extent = _extent(zone[HALF_LENGTH], zone[_HALF_WIDTH], cos, sin, nx, ny)
        low, high = min(low, start + min(move, 0.0) - extent), max(high, start + max(move, 0.0) + extent)
    return low, high


@subkernel
def _enclose(zone: Array) -> None:
    """Give each piece its mean heading, and then the zone its box and its hull."""
    longest = 0.0
    for at in range(_POSES + 2, len(zone) - 4, 4):
        longest = max(longest, squared_distance(zone[at - 2], zone[at - 1], zone[at + 2], zone[at + 3]))
        cos, sin = zone[at] + zone[at + 4], zone[at + 1] + zone[at + 5]
        norm = math.sqrt(cos * cos + sin * sin)
        if norm > 1e-6:
            zone[at], zone[at + 1] = cos / norm, sin / norm
    zone[_RADIUS] = math.sqrt(zone[HALF_LENGTH] ** 2 + zone[_HALF_WIDTH] ** 2) + math.sqrt(longest) / 2
    zone[BOX], zone[BOX + 2] = _span(zone, 1.0, 0.0)
    zone[BOX + 1], zone[BOX + 3] = _span(zone, 0.0, 1.0)
    _, _, cos, sin, _, _ = _piece(zone, _pose_count(zone) // 2 - 1)
    back, front = _span(zone, cos, sin)
    right, left = _span(zone, -sin, cos)
    along, across = (back + front) / 2, (right + left) / 2
    zone[_HULL], zone[_HULL + 1] = along * cos - across * sin, along * sin + across * cos
    zone[_HULL + 2], zone[_HULL + 3] = cos, sin
    zone[_HULL + 4], zone[_HULL + 5] = (front - back) / 2, (left - right) / 2


@inlined
def boxes_meet(table: Array, a: int, others: Array, b: int) -> bool:
    return (
        (table[a, BOX] <= others[b, BOX + 2])
        & (others[b, BOX] <= table[a, BOX + 2])
        & (table[a, BOX + 1] <= others[b, BOX + 3])
        & (others[b, BOX + 1] <= table[a, BOX + 3])
    )


@inlined
def _abreast(table: Array, a: int, others: Array, b: int) -> bool:
    """Return whether hull b lies wholly to the left or the right of hull a."""
    nx, ny = -table[a, _HULL + 3], table[a, _HULL + 2]
    apart = (others[b, _HULL] - table[a, _HULL]) * nx + (others[b, _HULL + 1] - table[a, _HULL + 1]) * ny
    cos, sin = others[b, _HULL + 2], others[b, _HULL + 3]
    extent = _extent(others[b, _HULL + 4], others[b, _HULL + 5], cos, sin, nx, ny)
    return abs(apart) > table[a, _HULL + 5] + extent


@inlined
def hulls_meet(table: Array, a: int, others: Array, b: int) -> bool:
    return not (_abreast(table, a, others, b) or _abreast(others, b, table, a))


@inlined
def _slab(first: Array, a: Piece, second: Array, b: Piece, nx: float, ny: float) -> Slab:
    """Return the slab of times (s, t) at which two pieces overlap when projected on the direction (nx, ny).

    s and t are the shares of piece a and of piece b that have passed.
    """
    extent = _extent(first[HALF_LENGTH], first[_HALF_WIDTH], a[2], a[3], nx, ny)
    extent += _extent(second[HALF_LENGTH], second[_HALF_WIDTH], b[2], b[3], nx, ny)
    apart, speed = (b[0] - a[0]) * nx + (b[1] - a[1]) * ny, b[4] * nx + b[5] * ny
    per_speed = 1.0 / (speed if abs(speed) > 1e-7 else 1e-7)
    middle, half = -apart * per_speed, extent * abs(per_speed)
    return middle - half, middle + half, (a[4] * nx + a[5] * ny) * per_speed


@inlined
def _misses(slab: Slab) -> bool:
    """Return whether a slab has no point with both s and t from 0 to 1."""
    return slab[0] + min(slab[2], 0.0) > 1.0 or slab[1] + max(slab[2], 0.0) < 0.0


@inlined
def _lowest(slabs: tuple[Slab, ...], tilt: float, low: float, high: float) -> tuple[float, float]:
    """Return the (s, t) of least t + tilt * s, with s in [low, high] and t above every slab's lower side.

    That t is convex in s, so this follows its envelope from the left for as long as the sum falls.
    """
    t, slope = -math.inf, 0.0
    for slab in slabs:
        if slab[0] + slab[2] * low > t:
            t, slope = slab[0] + slab[2] * low, slab[2]
    while slope + tilt < 0.0 and low < high:
        turn, steeper = high, 0.0 - tilt
        for slab in slabs:
            under = t - slab[0] - slab[2] * low
            if slab[2] > slope and under < (turn - low) * (slab[2] - slope):
                turn, steeper = low + max(under, 0.0) / (slab[2] - slope), slab[2]
        t, low, slope = t + slope * (turn - low), turn, steeper
    return low, t


@inlined
def _least_lag(
    first: Array, a: Piece, second: Array, b: Piece, earliest: float, tilt: float, most: float
) -> float:
    """Return the least t + tilt * s at which two pieces overlap with t >= earliest + s.

    If that is not under `most`, the result is only sure to be at least `most`.
    """
    along = _slab(first, a, second, b, a[2], a[3])
    if _misses(along) or along[0] + min(along[2] + tilt, 0.0) >= most:
        return math.inf
    beside = _slab(first, a, second, b, -a[3], a[2])
    if _misses(beside):
        return math.inf
    theirs = _slab(first, a, second, b, -b[3], b[2]), _slab(first, a, second, b, b[2], b[3])
    slabs = beside, along, theirs[0], theirs[1], (0.0, 1.0, 0.0), (earliest, math.inf, 1.0)
    s, t = _lowest(slabs, tilt, 0.0, 1.0)
    upper = math.inf
    for slab in slabs:
        upper = min(upper, slab[1] + slab[2] * s)
    if t <= upper or t + tilt * s >= most:
        return t + tilt * s
    low, high = 0.0, 1.0  # the s for which some t lies in every slab
    for below in slabs:
        for above in slabs:
            closing, room = below[2] - above[2], above[1] - below[0]
            if closing * low > room and closing * high > room:
                return math.inf
            if closing * high > room:
                high = room / closing
            elif closing * low > room:
                low = room / closing
    s, t = _lowest(slabs, tilt, low, high)
    return t + tilt * s


@subkernel
def _gap_behind(first: Array, second: Array, fading: float, least: float) -> float:
    """Return the least time, in pieces, by which the second zone follows the first, or `least` if less.

    A place that the first leaves after this step counts `fading` more for each piece that it is late.
    """
    apart, pieces = (first[_RADIUS] + second[_RADIUS]) ** 2, _pose_count(second) - 1
    for i in range(PIECES + int(_FADE * PIECES)):
        a, late = _piece(first, i), i >= PIECES
        handicap, x, y = fading * (i - PIECES) if late else 0.0, a[0] + a[4] / 2, a[1] + a[5] / 2
        if handicap >= least:
            break
        for j in range(i, min(pieces, i + 2 + int(least - handicap))):
            b = _piece(second, j)
            if squared_distance(x, y, b[0] + b[4] / 2, b[1] + b[5] / 2) <= apart:
                if handicap + max(j - i - 1, 0) >= least:
                    break
                whole = handicap + j - i
                lag = _least_lag(first, a, second, b, float(i - j), late * fading - 1.0, least - whole)
                least = min(least, max(whole + lag, 0.0))
    return least


@inlined
def time_gap(a: Array, b: Array, reach: float, dt: float) -> float:
    """Return the time gap between two cars' zones in seconds, or `reach` if that is less."""
    most, fading = reach * PIECES / dt, reach / (_FADE * dt)
    # The one that is ahead is tried first, which bounds the other try. Each pair has one order, so that
    # rounding can't make g lopsided.
    ahead = (a[X] - b[X]) * (a[_HULL + 2] + b[_HULL + 2]) + (a[Y] - b[Y]) * (a[_HULL + 3] + b[_HULL + 3])
    if (0.0, a[X], a[Y]) > (ahead, b[X], b[Y]):
        gap = _gap_behind(a, b, fading, _gap_behind(b, a, fading, most))
    else:
        gap = _gap_behind(b, a, fading, _gap_behind(a, b, fading, most))
    return reach if gap == most else gap * dt / PIECES
