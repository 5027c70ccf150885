"""Formula Student cone maps: blue cones on the left and yellow on the right, in any order.

Each edge is a spline through its cones. An orange cone is part of an edge if it stands along one, and is else
ignored, as `midpoint` and `unknown` are. A loop begins at `car_start`, or else at the first blue cone.
"""

import numpy as np
import shapely

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.geometry.lines import chords, evenly, smoothed
from gtns_env.geometry.track import Track
from gtns_env.maps.tracks.table import Table

Gate = tuple[int, int]  # a blue cone and a yellow one that face each other

_TAGS = {
    "blue": "blue",
    "left": "blue",
    "yellow": "yellow",
    "right": "yellow",
    "orange": "orange",
    "unknown": "other",
    "midpoint": "other",
    "start": "start",
}
_EUFS_COLUMNS = ("direction", "x_variance", "xy_covariance")
_SAME_CONE = 0.1  # metres
_WIDEST_GATE = 3.5  # times the usual distance to the nearest cone of the other colour
_WIDEST_GAP = 0.25  # share of its length by which an open stretch may fall short of a loop
_MOST_STRAYS = 0.15
_FORKED = (
    "its cones don't line one road: they cross or fork, as a skidpad's figure of eight does. "
    "Give one loop or one open stretch, or a centre line as x,y,right,left."
)
_TAG_THEM = "Tag each cone blue (on the left) or yellow (on the right)."


class ConeTrack(Track):
    """A track between cones. However wide, it is meant for small and slow cars."""


def cone_tags(table: Table) -> Array | None:
    """Return "blue", "yellow", "orange", "start" or "other" for each row, or None if it is no cone map."""
    names = " ".join(table.header).lower()
    declared = "cone" in names or all(name in names for name in _EUFS_COLUMNS)
    for column in sorted(set(range(table.width)) - set(table.numeric())):
        cells = table.texts(column)
        known = {cell: _tag(cell) for cell in set(cells)}
        words = " ".join(known).lower()
        # A centre line may name its bends left and right, or its line's colour.
        tagged = (
            declared or "tag" in names.split() or "cone" in words or ("blue" in words and "yellow" in words)
        )
        if not tagged or sum(known[cell] is None for cell in cells) > len(cells) / 2:
            continue
        for line, cell in zip(table.lines, cells, strict=True):
            if known[cell] is None:
                raise GtnsError(f"line {line}: {cell[:30]!r} is no kind of cone. {_TAG_THEM}")
        return np.array([known[cell] for cell in cells])
    if declared:
        raise GtnsError(f"it is a cone map, but no column names the colours. {_TAG_THEM}")
    return None


def between_cones(
    points: Array, tags: Array, width: float | None, closed: bool | None, notes: list[str]
) -> Track:
    """Return the track midway between the cones. A loop begins at the car's start or the first blue cone."""
    blue, yellow = (_distinct(points[tags == colour]) for colour in ("blue", "yellow"))
    if min(len(blue), len(yellow)) < 3:
        raise GtnsError(
            f"it is a cone map with {len(blue)} blue and {len(yellow)} yellow cones, too few for two edges. "
            f"Check that the file is whole. {_TAG_THEM}"
        )
    gates, is_loop = max(_corridors(blue, yellow), key=lambda found: len(found[0]), default=([], False))
    sides = [cones[list(dict.fromkeys(g[k] for g in gates))] for k, cones in enumerate((blue, yellow))]
    strays = len(blue) + len(yellow) - sum(map(len, sides))
    if strays > _MOST_STRAYS * (len(blue) + len(yellow)) or min(map(len, sides)) < 3:
        raise GtnsError(_FORKED)
    centre = np.array([(blue[b] + yellow[y]) / 2 for b, y in gates])
    if closed and not is_loop and np.hypot(*(centre[0] - centre[-1])) > _WIDEST_GAP * chords(centre).sum():
        raise GtnsError("closed: its cones don't form a loop. Add those that are missing, or drop closed.")
    is_loop = is_loop or bool(closed)
    edges = [_edge(cones, is_loop) for cones in sides]
    usual = float(np.median(sum(shapely.distance(shapely.points(centre), edge) for edge in edges)))
    orange = _distinct(points[tags == "orange"])  # at the start line, they take the place of the others
    lined = [_with_cones(cones, edge, orange, usual / 4) for cones, edge in zip(sides, edges, strict=True)]
    edges = [_edge(cones, is_loop) for cones in lined]
    for _ in range(4):  # the gates' middles zigzag, so smooth the line and centre it again
        centre = smoothed(evenly(centre, usual / 4, is_loop), 2.0, is_loop)
        left, right = (_nearest(edge, centre) for edge in edges)
        across = (left - right) / np.hypot(*(left - right).T)[:, None]
        centre = centre + across * (((left + right) / 2 - centre) * across).sum(axis=1, keepdims=True)
    if not is_loop and (_runs_into_itself(centre, usual) or _runs_into_itself(centre[::-1], usual)):
        raise GtnsError(_FORKED)
    if is_loop:
        start = next(iter(points[tags == "start"]), blue[0])
        centre = np.roll(centre, -np.argmin(np.hypot(*(centre - start).T)), axis=0)
    closed = is_loop if closed is None else closed
    notes.append(
        f"It is a cone map, so the track is the {'loop' if is_loop else 'open stretch'} with the blue cones "
        "on its left and the yellow ones on its right."
    )
    if unused := len(blue) + len(yellow) + len(orange) + int((tags == "other").sum()) - sum(map(len, lined)):
        notes.append(f"Cones that are on neither edge play no part. It has {unused}.")
    room = [width / 2 if width else shapely.distance(shapely.points(centre), edge) for edge in edges]
    return ConeTrack(centre, room[0], room[1], closed)


def _tag(cell: str) -> str | None:
    return next((tag for word, tag in _TAGS.items() if word in cell.lower()), None)


def _distinct(cones: Array) -> Array:
    from scipy.spatial import KDTree

    repeats = KDTree(cones).query_pairs(_SAME_CONE, output_type="ndarray")[:, 1] if len(cones) else []
    return np.delete(cones, repeats, axis=0)


def _corridors(blue: Array, yellow: Array) -> list[tuple[list[Gate], bool]]:
    """Return each run of gates in driving order, and whether it is a loop.

    In the Delaunay triangulation, a triangle of both colours has two gates: a car enters by one of them and
    leaves by the other.
    """
    from scipy.spatial import Delaunay, KDTree, QhullError

    cones, count = np.vstack([blue, yellow]), len(blue)
    widest = _WIDEST_GATE * np.median(KDTree(yellow).query(blue)[0])
    try:
        triangles = Delaunay(cones - cones.mean(axis=0)).simplices.tolist()  # each anticlockwise
    except QhullError:  # all in one line
        return []
    onward: dict[Gate, Gate] = {}
    for a, b, c in triangles:
        sides = [(i, j) for i, j in ((a, b), (b, c), (c, a)) if (i < count) != (j < count)]
        if sides and all(np.hypot(*(cones[i] - cones[j])) <= widest for i, j in sides):
            (way_in, way_out) = ((min(side), max(side) - count) for side in sorted(sides))
            onward[way_in] = way_out
    corridors = []
    for first in [*sorted(onward.keys() - set(onward.values())), *sorted(onward)]:
        gates = [first]
        while gates[-1] in onward:
            gates.append(onward.pop(gates[-1]))
        if len(gates) > 1:
            corridors.append(
                (gates[:-1], True) if gates[-1] == first else (_square_ends(gates, blue, yellow), False)
            )
    return corridors


def _square_ends(gates: list[Gate], blue: Array, yellow: Array) -> list[Gate]:
    """Drop the gates that fan out from the last cone of one edge, at either end of an open stretch."""
    spans = [float(np.hypot(*(blue[b] - yellow[y]))) for b, y in gates]
    square = np.flatnonzero(np.array(spans) <= 1.25 * np.median(spans))
    return gates[square[0] : square[-1] + 1]


def _runs_into_itself(centre: Array, width: float) -> bool:
    """Return whether a line of points a quarter of a width apart ends at a junction with its own middle."""
    ahead = shapely.LineString([centre[-1], centre[-1] + 2 * (centre[-1] - centre[-5])])
    return bool(shapely.dwithin(ahead, shapely.points(centre[8:-8]), width / 2).any())


def _with_cones(cones: Array, edge: shapely.LineString, others: Array, reach: float) -> Array:
    """Return an edge's cones in order, with those of `others` that stand within `reach` metres of it."""
    along = shapely.line_locate_point(edge, shapely.points(others))
    near = shapely.dwithin(edge, shapely.points(others), reach) & (along > 0) & (along < edge.length)
    cones = _distinct(np.vstack([cones, others[near]]))
    return cones[np.argsort(shapely.line_locate_point(edge, shapely.points(cones)))]


def _edge(cones: Array, closed: bool) -> shapely.LineString:
    curve = Track(cones, 1.0, 1.0, closed)
    return shapely.LineString(curve.pose(np.linspace(0.0, curve.length, 8 * len(cones)))[:, :2])


def _nearest(edge: shapely.LineString, points: Array) -> Array:
    return shapely.get_coordinates(shapely.shortest_line(edge, shapely.points(points)))[::2]
