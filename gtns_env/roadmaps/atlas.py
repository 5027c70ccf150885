"""The roadmaps of several robots as one set of flat arrays, which is what kernels take."""

import mmap
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array, frozen
from gtns_env.base.derived import derived
from gtns_env.base.jit import as_int, fixed_kernel, inlined, macro, subkernel
from gtns_env.base.numba_internals.hints import fence
from gtns_env.geometry.collision import NO_CONTACT, Shape, motion_contact, motions_collide, swept_boxes
from gtns_env.roadmaps.lanes.roadmap import LaneRoadmap, limits_of
from gtns_env.roadmaps.lanes.shooting import State, trace
from gtns_env.roadmaps.roadmap import Roadmap

SIDEWAYS = 1e9  # the least `Atlas.departures` of an edge that moves sideways


class Untraced(NamedTuple):
    """What is needed to trace the poses of lane roadmaps' edges, which is done when each is first used."""

    roadmaps: Array  # (E + V,) 1 more than the row of `sizes` for a motion that has no poses yet, or else 0
    sizes: Array  # (roadmaps, 2) the wheelbase and reach of `shooting.Limits`
    steering: Array  # (V,)
    coefficients: Array  # (E, 3)


class Atlas(NamedTuple):
    """The roadmaps of several robots, with vertices and edges numbered across the distinct ones.

    Motions 0 to E - 1 are the edges; motion E + v is standing still at vertex v.
    """

    vertex_offset: Array  # (robots,) add to a vertex of the robot's roadmap
    edge_offset: Array  # (robots,) add to an edge of the robot's roadmap
    bodies: Array  # (robots, 4)
    positions: Array  # (V, 5) x, y, heading, speed and curvature
    first_edge: Array  # (V + 1,)
    targets: Array  # (E,)
    departures: Array  # (E,) how far an edge is from just carrying on; see `_departures`
    roughness: Array  # (E,)
    boxes: Array  # (E + V, 4) see swept_boxes
    first_pose: Array  # (E + V + 1,) motion m is poses[first_pose[m]:first_pose[m + 1]]
    poses: Array  # (P, 4) to be read through `poses_of` or `poses_along`
    untraced: Untraced


def atlas_of(roadmaps: Sequence[Roadmap]) -> Atlas:
    """Return the atlas of one roadmap per robot. It is cached."""
    return _atlas_of(tuple(roadmaps))


@derived(8)
def _atlas_of(roadmaps: tuple[Roadmap, ...]) -> Atlas:
    distinct = tuple(dict.fromkeys(roadmaps))
    return select_robots(_stack(distinct), [distinct.index(roadmap) for roadmap in roadmaps])


def select_robots(atlas: Atlas, own: list[int] | Array) -> Atlas:
    """Return the atlas for other robots, where robot k has the roadmap of the atlas's robot `own[k]`."""
    return atlas._replace(
        vertex_offset=frozen(atlas.vertex_offset[own], np.int64),
        edge_offset=frozen(atlas.edge_offset[own], np.int64),
        bodies=frozen(atlas.bodies[own]),
    )


@inlined
def standing(atlas: Atlas, vertex: int) -> int:
    """Return the index of the motion of standing still at a vertex."""
    return len(atlas.targets) + vertex


@inlined
def body_of(atlas: Atlas, robot: int) -> Shape:
    return atlas.bodies[robot, 0], atlas.bodies[robot, 1], atlas.bodies[robot, 2], atlas.bodies[robot, 3]


@inlined
def boxes_meet(boxes: Array, a: int, others: Array, b: int) -> bool:
    """Return whether `boxes[a]` and `others[b]` overlap. A box is (x low, y low, x high, y high)."""
    return (
        (boxes[a, 0] <= others[b, 2])
        & (others[b, 0] <= boxes[a, 2])
        & (boxes[a, 1] <= others[b, 3])
        & (others[b, 1] <= boxes[a, 3])
    )


@macro
def poses_of(atlas: Atlas, motion: int) -> Array:
    """Return a view (S, 4) of a motion's x, y, heading and slack."""
    if atlas.untraced.roadmaps[motion]:
        _trace_edge(atlas, motion)
    fence()
    return atlas.poses[atlas.first_pose[motion] : atlas.first_pose[motion + 1]]


def poses_along(atlas: Atlas, motions: Sequence[int]) -> Array:
    """Return the poses (P, 4) of some motions, one after another."""
    _trace_edges(atlas, np.array(motions, np.int64))
    spans = [slice(*atlas.first_pose[motion : motion + 2]) for motion in motions]
    return np.concatenate([atlas.poses[:0], *(atlas.poses[span] for span in spans)])


@fixed_kernel
def _trace_edges(atlas: Atlas, motions: Array) -> None:
    for motion in motions:
        _trace_edge(atlas, motion)


@subkernel
def _trace_edge(atlas: Atlas, edge: int) -> None:
    """Fill in an edge's poses unless it has them. Threads may do so at once, since all write the same."""
    untraced = atlas.untraced
    row = as_int(untraced.roadmaps[edge]) - 1
    if row < 0:
        return
    tail, end = 0, len(atlas.positions)
    while tail + 1 < end:
        middle = (tail + end) // 2
        tail, end = (middle, end) if atlas.first_edge[middle] <= edge else (tail, middle)
    own = untraced.coefficients[edge, 0], untraced.coefficients[edge, 1], untraced.coefficients[edge, 2]
    out = atlas.poses[atlas.first_pose[edge] : atlas.first_pose[edge + 1]]
    ends = _state_of(atlas, tail), _state_of(atlas, atlas.targets[edge])
    trace(ends[0], ends[1], own, untraced.sizes[row, 0], untraced.sizes[row, 1], out)
    fence()
    untraced.roadmaps[edge] = 0


@inlined
def _state_of(atlas: Atlas, v: int) -> State:
    positions = atlas.positions
    return positions[v, 0], positions[v, 1], positions[v, 2], positions[v, 3], atlas.untraced.steering[v]


@subkernel
def contact(atlas: Atlas, robot_a: int, motion_a: int, robot_b: int, motion_b: int) -> float:
    """Return when in [0, 1] two robots that make these motions in one step collide, or `NO_CONTACT`."""
    if not boxes_meet(atlas.boxes, motion_a, atlas.boxes, motion_b):
        return NO_CONTACT
    return motion_contact(
        poses_of(atlas, motion_a), body_of(atlas, robot_a), poses_of(atlas, motion_b), body_of(atlas, robot_b)
    )


@subkernel
def collide(atlas: Atlas, robot_a: int, motion_a: int, robot_b: int, motion_b: int) -> bool:
    """Return whether there is a `contact`, for callers that have tested the boxes and need no time."""
    return motions_collide(
        poses_of(atlas, motion_a), body_of(atlas, robot_a), poses_of(atlas, motion_b), body_of(atlas, robot_b)
    )


def _positions(roadmap: Roadmap) -> Array:
    """Return each vertex's x, y, heading, speed and curvature (V, 5). A disc's last two are 0."""
    if roadmap.vehicle is None:
        return np.pad(roadmap.states[:, :3], ((0, 0), (0, 2)))
    wheelbase = roadmap.vehicle.wheelbase or np.inf
    return np.column_stack([roadmap.states[:, :4], np.tan(roadmap.states[:, 4]) / wheelbase])


def _departures(roadmap: Roadmap) -> Array:
    """Return a score (E,) of how far each edge is from keeping lane and speed.

    Moving sideways counts most, then a change of speed, then roughness.
    """
    if roadmap.vehicle is None:
        return roadmap.roughness
    speeds = roadmap.states[:, 3][roadmap.edges]
    sideways = roadmap.manoeuvres[:, 1:2].any(axis=1)
    return SIDEWAYS * sideways + 1e6 * np.abs(speeds[:, 1] - speeds[:, 0]).round(3) + roadmap.roughness


class _RoadmapArrays(NamedTuple):
    """The arrays of an `Atlas` that belong to one roadmap, and that it does not have itself."""

    positions: Array
    departures: Array
    standing_boxes: Array


@derived(1024)
def _arrays_of(roadmap: Roadmap) -> _RoadmapArrays:
    return _RoadmapArrays(
        _positions(roadmap), _departures(roadmap), swept_boxes(_standing(roadmap), roadmap.body)
    )


def _standing(roadmap: Roadmap) -> Array:
    """Return the poses (V, 2, 4) of standing still at each vertex."""
    poses = np.zeros((len(roadmap.states), 2, 4))
    poses[..., :3] = roadmap.states[:, None, :3]
    return poses


def _poses_and_boxes(roadmaps: Sequence[Roadmap], first_pose: Array) -> tuple[Array, list[Array]]:
    """Return the poses (P, 4) that are known from the start, and each roadmap's boxes of its edges."""
    # Unlike one of NumPy's, this array takes up memory only for the small pages that are written to.
    poses = np.frombuffer(mmap.mmap(-1, 32 * int(first_pose[-1]), access=mmap.ACCESS_COPY)).reshape(-1, 4)
    at, boxes = 0, []
    for roadmap in roadmaps:
        own = poses[at : (at := at + len(roadmap.edges) * (roadmap.intervals + 1))]
        if isinstance(roadmap, LaneRoadmap):
            boxes.append(roadmap.boxes)
        else:
            own = own.reshape(-1, roadmap.intervals + 1, 4)
            own[..., :3], own[:, :-1, 3] = roadmap.trajectories[..., :3], roadmap.slack
            boxes.append(swept_boxes(own, roadmap.body))
    poses[at:] = np.concatenate([_standing(roadmap) for roadmap in roadmaps]).reshape(-1, 4)
    return poses, boxes


def _untraced(roadmaps: Sequence[Roadmap], vertex_offset: Array, edge_offset: Array) -> Untraced:
    vertices, edges = vertex_offset[-1], edge_offset[-1]
    rows, sizes = np.zeros(edges + vertices, np.uint8), np.zeros((len(roadmaps), 2))
    untraced = Untraced(rows, sizes, np.empty(vertices), np.empty((edges, 3)))
    for k, roadmap in enumerate(roadmaps):
        if isinstance(roadmap, LaneRoadmap):
            own, limits = slice(*edge_offset[k : k + 2]), limits_of(roadmap.vehicle)
            rows[own], sizes[k] = k + 1, (limits.wheelbase, limits.reach)
            untraced.steering[slice(*vertex_offset[k : k + 2])] = roadmap.states[:, 4]
            untraced.coefficients[own] = roadmap.coefficients
    return untraced


def _joined(parts: Sequence[Array], dtype: type = np.float64) -> Array:
    whole: Array = np.concatenate(parts, dtype=dtype, casting="unsafe")
    whole.flags.writeable = False
    return whole


@derived(8)
def _stack(roadmaps: tuple[Roadmap, ...]) -> Atlas:
    """Return the atlas of distinct roadmaps, with one robot for each."""
    vertex_offset = np.cumsum([0] + [len(r.states) for r in roadmaps])
    edge_offset = np.cumsum([0] + [len(r.edges) for r in roadmaps])
    samples = [0, *(r.intervals + 1 for r in roadmaps), 2]
    first_pose = np.repeat(samples, [1, *np.diff(edge_offset), vertex_offset[-1]]).cumsum()
    first_pose.flags.writeable = False
    (poses, boxes), parts = _poses_and_boxes(roadmaps, first_pose), list(map(_arrays_of, roadmaps))
    first_edges = [r.first_edge[:-1] + edge_offset[k] for k, r in enumerate(roadmaps)]
    return Atlas(
        vertex_offset=vertex_offset,
        edge_offset=edge_offset,
        bodies=np.array([r.body for r in roadmaps]),
        positions=_joined([part.positions for part in parts]),
        first_edge=_joined([*first_edges, edge_offset[-1:]], np.int32),
        targets=_joined([r.edges[:, 1] + vertex_offset[k] for k, r in enumerate(roadmaps)], np.int32),
        departures=_joined([part.departures for part in parts]),
        roughness=_joined([r.roughness for r in roadmaps]),
        boxes=_joined([*boxes, *(part.standing_boxes for part in parts)]),
        first_pose=first_pose,
        poses=poses,
        untraced=_untraced(roadmaps, vertex_offset, edge_offset),
    )
