"""The roadmaps of several robots as one set of flat arrays, which is what kernels take."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array, frozen
from gtns_env.base.derived import derived
from gtns_env.base.jit import inlined, lean_kernel, macro, subkernel
from gtns_env.geometry.collision import NO_CONTACT, Shape, motion_contact, motions_collide, swept_boxes
from gtns_env.roadmaps.roadmap import Roadmap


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
    poses: Array  # (P, 4)


def atlas_of(roadmaps: Sequence[Roadmap]) -> Atlas:
    """Return the atlas of one roadmap per robot. It is cached."""
    return _atlas_of(tuple(roadmaps))


@derived(8)
def _atlas_of(roadmaps: tuple[Roadmap, ...]) -> Atlas:
    distinct = tuple(dict.fromkeys(roadmaps))
    return select_robots(_stack(distinct), [distinct.index(roadmap) for roadmap in roadmaps])


def select_robots(atlas: Atlas, own: list[int]) -> Atlas:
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
    return atlas.poses[atlas.first_pose[motion] : atlas.first_pose[motion + 1]]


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


def _motions(roadmaps: Sequence[Roadmap]) -> tuple[Array, list[Array]]:
    """Return all poses (P, 4), and views (M, S, 4): every roadmap's edges, then every one's standstills."""
    shapes = [r.trajectories.shape[:2] for r in roadmaps] + [(len(r.states), 2) for r in roadmaps]
    ends = np.cumsum([count * samples for count, samples in shapes])
    poses = np.empty((ends[-1], 4))
    views = [part.reshape(*shape, 4) for part, shape in zip(np.split(poses, ends[:-1]), shapes, strict=True)]
    for roadmap, moving, still in zip(roadmaps, views, views[len(roadmaps) :], strict=False):
        _copy_poses(roadmap.trajectories, roadmap.slack, roadmap.states, moving, still)
    return poses, views


@lean_kernel
def _copy_poses(trajectories: Array, slack: Array, states: Array, moving: Array, still: Array) -> None:
    for edge in range(len(moving)):
        for k in range(moving.shape[1]):
            for column in range(3):
                moving[edge, k, column] = trajectories[edge, k, column]
            moving[edge, k, 3] = slack[edge, k] if k < slack.shape[1] else 0.0
    for vertex in range(len(still)):
        for column in range(4):
            still[vertex, 0, column] = still[vertex, 1, column] = (
                states[vertex, column] if column < 3 else 0.0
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
    return 1e9 * sideways + 1e6 * np.abs(speeds[:, 1] - speeds[:, 0]).round(3) + roadmap.roughness


@derived(8)
def _stack(roadmaps: tuple[Roadmap, ...]) -> Atlas:
    """Return the atlas of distinct roadmaps, with one robot for each."""
    vertex_offset = np.cumsum([0] + [len(r.states) for r in roadmaps])
    edge_offset = np.cumsum([0] + [len(r.edges) for r in roadmaps])
    poses, motions = _motions(roadmaps)
    boxes = [swept_boxes(m, r.body) for m, r in zip(motions, roadmaps * 2, strict=True)]
    samples = [np.full(len(m), m.shape[1]) for m in motions]
    poses.flags.writeable = False
    first_edges = [r.first_edge[:-1] + edge_offset[k] for k, r in enumerate(roadmaps)]
    targets = [r.edges[:, 1] + vertex_offset[k] for k, r in enumerate(roadmaps)]
    return Atlas(
        vertex_offset=vertex_offset,
        edge_offset=edge_offset,
        bodies=np.array([r.body for r in roadmaps]),
        positions=frozen(np.concatenate([_positions(r) for r in roadmaps])),
        first_edge=frozen(np.concatenate([*first_edges, edge_offset[-1:]]), np.int32),
        targets=frozen(np.concatenate(targets), np.int32),
        departures=frozen(np.concatenate([_departures(r) for r in roadmaps])),
        roughness=frozen(np.concatenate([r.roughness for r in roadmaps])),
        boxes=frozen(np.concatenate(boxes)),
        first_pose=frozen(np.cumsum(np.concatenate([[0], *samples])), np.int64),
        poses=poses,
    )
