"""Repairing a raw map, so that it has no slivers, no tips of zero width, and links that fit the geometry."""

import math

import numpy as np
from scipy.spatial import KDTree

from gtns_env.base.arrays import Array
from gtns_env.geometry.lines import sampled, stations
from gtns_env.maps.lane_map import LEFT, RIGHT
from gtns_env.maps.levels import HEADROOM
from gtns_env.maps.raw.raw_map import RawBorder, RawLane, RawMap
from gtns_env.maps.xml_files import listed

_SLIVER = 0.25  # metres of length
_GROWN = 1.0  # metres of length at which a run of slivers is a lane
_TIP = 1.0  # metres of width
_TOUCHING = 0.2  # metres
_APART = 2.0  # metres between the centres of linked lanes, at most
_ONE_CAR = 2.75  # metres of a two-way lane that each direction has at least
_BLEND = 10.0  # metres in which a car moves over to its half


def repair(raw: RawMap) -> None:
    """Make a raw map's lanes drivable, in place."""
    _drop_slivers(raw)
    _share_two_way_lanes(raw)
    _merge_tapers(raw)
    _check_links(raw)


def _drop_slivers(raw: RawMap) -> None:
    """Remove lanes shorter than `_SLIVER`, whose headings are noise, and stretch a lane over each."""
    lanes = raw.lanes
    slivers = {key: lane for key, lane in lanes.items() if lane.length < _SLIVER}
    _link_slivers(lanes, slivers)
    before = raw.predecessors()
    for key, sliver in slivers.items():
        if sliver.length >= _GROWN:
            continue
        del lanes[key]
        earlier, later = [k for k in before[key] if k != key], sorted(sliver.successors - {key})
        forks = not earlier or any(len(lanes[k].successors) > 1 for k in earlier)
        # A run of slivers is gathered first, so that one lane's last chord does not cut across all of it.
        runs_on = len(later) == 1 and later[0] in slivers and lanes[later[0]].length < _GROWN
        runs_on = runs_on and before[later[0]] == [key]
        for k, end in [(k, 0) for k in later] if forks or runs_on else [(k, -1) for k in earlier]:
            lanes[k].stops += sliver.stops
            if np.abs(lanes[k].centre[end] - sliver.centre[-1 - end]).max() < 2 * _SLIVER:
                for name, side in lanes[k].sides.items():
                    # A sliver's own inner points would give a stretched one a kink.
                    side.points = side.points[[0, -1]] if k in slivers else side.points.copy()
                    side.points[end] = sliver.sides[name].points[end]
        for k in earlier:
            lanes[k].successors = (lanes[k].successors - {key}) | set(later)
        for k in later:
            before[k] = sorted({*before[k], *earlier} - {key})
    for lane in lanes.values():
        lane.twin = lane.twin if lane.twin in lanes else None
        for side in lane.sides.values():
            if side.neighbour not in lanes:
                side.neighbour, side.crossable, side.oncoming = None, False, False


def _link_slivers(lanes: dict[int, RawLane], slivers: dict[int, RawLane]) -> None:
    """Link the dead ends at slivers to the lanes that begin there, since the gap would hide them later."""
    if not slivers:
        return
    keys = list(lanes)
    ends = np.array(
        [np.hstack([lanes[k].sides[side].points[[0, -1]] for side in (LEFT, RIGHT)]) for k in keys]
    )
    starts = KDTree(ends[:, 0])
    for key, end in zip(keys, ends[:, 1], strict=True):
        if lanes[key].use == "road" and not lanes[key].successors:
            near = {keys[k] for k in starts.query_ball_point(end, 0.01)} - {key}
            lanes[key].successors = {k for k in near if lanes[k].use == "road" and slivers.keys() & {key, k}}


def _share_two_way_lanes(raw: RawMap) -> None:
    """Narrow each direction of a two-way lane to its own side, and blend in the one-way lanes it joins."""
    lanes, before, narrow = raw.lanes, raw.predecessors(), []
    inner = RIGHT if raw.keeps_left else LEFT
    two_way = {key: lane for key, lane in lanes.items() if lane.twin is not None}
    divided: set[tuple[int, int]] = set()

    def linked(key: int, end: int) -> set[int]:
        return lanes[key].successors if end else set(before[key])

    for key, lane in two_way.items():
        assert lane.twin is not None
        if np.median(lane.widths) < 2 * _ONE_CAR:
            narrow.append(lane.name)
        nearness = _nearness_to_ends(lane)
        shift = np.ones(len(nearness[0]))
        for end in (0, -1):
            one_way = linked(key, end) - two_way.keys()
            if linked(lane.twin, -1 - end):
                divided |= {(k, -1 - end) for k in one_way}
            elif one_way:  # it goes on one way, at its whole width
                shift *= 1 - nearness[end]
        lane.sides[inner] = RawBorder(_halved(lane, inner, shift), "none", True, lane.twin, True)
    for key, end in sorted(divided):
        shift = _nearness_to_ends(lanes[key])[end]
        lanes[key].sides[inner].points = _halved(lanes[key], inner, shift)
    for lane in raw.lanes.values():
        for each, facing in ((lane.sides[inner], True), (lane.sides[-inner], False)):
            # Of a two-way neighbour, the half next to this lane is the one whose kerb side faces it.
            if each.neighbour in two_way and each.neighbour != lane.twin and each.oncoming == facing:
                each.neighbour, each.oncoming = two_way[each.neighbour].twin, not facing
    if two_way:
        overlap = f" The two overlap on {listed(narrow)}, under {2 * _ONE_CAR:g} m wide." if narrow else ""
        raw.notes.append(f"{len(two_way) // 2} two-way lanes became a lanelet for each direction.{overlap}")


def _nearness_to_ends(lane: RawLane) -> Array:
    """Add points to a lane, and return their weights (2, N): 1 at its start or end, 0 from `_BLEND` away."""
    at = stations(lane.centre)
    wanted = np.union1d(at, np.arange(0.0, at[-1] - _SLIVER, _BLEND / 5))
    for side in lane.sides.values():
        side.points = sampled(side.points, at, wanted)
    return np.clip(1 - np.array([wanted, at[-1] - wanted]) / min(_BLEND, at[-1]), 0.0, 1.0)


def _halved(lane: RawLane, inner: int, shift: Array) -> Array:
    """Return the inner border (N, 3), moved toward the middle of the street, fully where `shift` is 1."""
    given_up = 1 - np.clip(_ONE_CAR / np.maximum(lane.widths, _ONE_CAR), 0.5, 1.0)
    own, kerb = lane.sides[inner].points, lane.sides[-inner].points
    return own + (shift * given_up)[:, None] * (kerb - own)


def _merge_tapers(raw: RawMap) -> None:
    """Merge each lane that narrows to nothing into its neighbour, and branch each that opens from it."""
    lanes, before = raw.lanes, raw.predecessors()
    roads = [key for key, lane in lanes.items() if lane.use == "road"]
    tips = [(key, end) for key in roads for end in (0, -1) if lanes[key].widths[end] < _TIP]
    while ready := [(key, end, side) for key, end in tips if (side := _host_side(lanes, key, end, before))]:
        for key, end, side in ready:
            tips.remove((key, end))
            host = lanes[key].sides[side].neighbour
            assert host is not None
            _slide(lanes, _taper(lanes, key, end, side, before), side, is_ramp=end == -1)
            if end == -1:
                lanes[key].successors |= lanes[host].successors
            else:
                for k in before[host]:
                    lanes[k].successors.add(key)
                before[key] = sorted({*before[key], *before[host]})
    for key in roads:
        if lanes[key].widths.max() < _TIP:
            lanes[key].use = "border"


def _host(lanes: dict[int, RawLane], key: int, side: int) -> RawLane | None:
    """Return the road lane on a side that runs the same way point for point, or None."""
    own = lanes[key].sides[side]
    other = None if own.neighbour is None or own.oncoming else lanes[own.neighbour]
    fits = other and other.use == "road" and len(other.sides[side].points) == len(own.points)
    return other if fits else None


def _host_side(lanes: dict[int, RawLane], key: int, end: int, before: dict[int, list[int]]) -> int | None:
    """Return the side of the lane that a tip at `end` (0 or -1) merges with, or None."""
    for side in (LEFT, RIGHT):
        host = _host(lanes, key, side)
        # A lane that opens behind a solid line is not entered, unless the file links it.
        if host and host.widths[end] > 2 * _TIP and (end or before[key] or host.sides[-side].crossable):
            return side
    return None


def _taper(
    lanes: dict[int, RawLane], key: int, end: int, side: int, before: dict[int, list[int]]
) -> list[int]:
    """Return the lanes from a tip to where the lane has its full width."""
    chain = [key]
    while len(onward := list(before[chain[-1]] if end else lanes[chain[-1]].successors)) == 1:
        host, widths = _host(lanes, onward[0], side), lanes[onward[0]].widths
        if not host or onward[0] in chain or widths[end] > min(widths.max(), host.widths[end]) - 0.05:
            break
        chain.append(onward[0])
    return chain


def _slide(lanes: dict[int, RawLane], chain: list[int], side: int, *, is_ramp: bool) -> None:
    """Widen a taper's lanes over their neighbour on `side`, so that the tip coincides with that lane."""
    full = max(_TIP, *(lanes[key].widths.max() for key in chain))
    for key in chain:
        lane, host = lanes[key], _host(lanes, key, side)
        assert host is not None
        share = np.clip(1 - lane.widths / np.clip(host.widths, _TIP, full), 0.0, 1.0)
        own = lane.sides[side]
        own.points = own.points + share[:, None] * (host.sides[side].points - own.points)
        own.paint = "none"  # the line stays where the host has it
        lane.is_ramp |= is_ramp


def _check_links(raw: RawMap) -> None:
    """Drop links between lanes that don't meet, and link each dead end to the lanes that begin there."""
    lanes, wrong, missing = raw.lanes, [], []
    centres = {key: lane.centre for key, lane in lanes.items()}
    roads = [key for key, lane in lanes.items() if lane.use == "road"]

    def joins(a: int, b: int) -> bool:
        x, y, z = centres[b][0] - centres[a][-1]
        (last, end), (start, first) = centres[a][-2:], centres[b][:2]
        return math.hypot(x, y) < _APART and abs(z) < HEADROOM and (end - last)[:2] @ (first - start)[:2] > 0

    entered = {k for lane in lanes.values() for k in lane.successors}
    starts = KDTree(np.reshape([centres[key][0, :2] for key in roads], (-1, 2)))
    for key, lane in lanes.items():
        stated, lane.successors = lane.successors, {k for k in lane.successors if joins(key, k)}
        if lane.use == "road" and not lane.successors:
            near = (roads[k] for k in starts.query_ball_point(centres[key][-1, :2], _TOUCHING))
            lane.successors = {k for k in near if k != key and joins(key, k)}
            if lane.successors:
                missing.append(lane.name)
        if lane.use == "road" and any(lanes[k].use == "road" for k in stated - lane.successors):
            wrong.append(lane.name)
    # A way through a junction that fits at neither end is misdrawn, and nobody can reach it.
    for key in entered.difference(*(lane.successors for lane in lanes.values())):
        if lanes[key].in_junction and lanes[key].use == "road" and not lanes[key].successors:
            lanes[key].use = "restricted"
    if wrong:
        raw.notes.append(f"Links to lanes that begin elsewhere were dropped, from {listed(wrong)}.")
    if missing:
        raw.notes.append(f"Missing links were added where a lane begins at the end of {listed(missing)}.")
