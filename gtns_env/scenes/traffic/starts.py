"""The joint starts that seeds choose from: each car a little ahead or behind, faster or slower."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.game.scripted import Scripted
from gtns_env.geometry.collision import NO_CONTACT, first_contact, swept_boxes
from gtns_env.roadmaps.lanes.corridor import DT
from gtns_env.roadmaps.lanes.roadmap_builder import other_starts
from gtns_env.scenes.starts import Starts, shuffled_starts
from gtns_env.scenes.traffic.player_graph import PlayerGraph
from gtns_env.scenes.traffic.robots import PlayerRobot

_ROWS = 3000  # joint starts to sample
_MOST_OPTIONS = 48  # starts of one car, since each is tested against all of another's
_STEPS = 5  # for which cars must be able to miss each other
_LEVEL_CHANGES = (-2, 0, 1)  # changes of level in each step: braking, going on, hurrying


class _CandidateStart:
    """A candidate start of one car, with a few motions from it.

    The motions prove no plan. They are a cheap way to drop the joint starts that plainly have none, such as a
    fast car just behind a slow one.
    """

    def __init__(self, graph: PlayerGraph, player: PlayerRobot, vertex: int) -> None:
        self.vertex, self.body = vertex, graph.roadmap.body
        self.motions = [_motion(graph, player, vertex, level_change) for level_change in _LEVEL_CHANGES]

    def misses(self, other: "_CandidateStart") -> bool:
        """Return whether some motion of this car and some motion of the other don't collide."""
        return any(
            first_contact(a[: len(b)], self.body, b[: len(a)], other.body) == NO_CONTACT
            for a, b in product(self.motions, other.motions[::-1])
        )


def varied_starts(
    graphs: Sequence[PlayerGraph], players: Sequence[PlayerRobot], scripted: Sequence[Scripted]
) -> Starts:
    """Sample joint starts near the scene's own, from which cars can miss each other.

    The scene's own start is the nominal row.
    """
    tracks = [track for user in scripted if (track := _track(user)) is not None]
    options = [_options(graph, player, tracks) for graph, player in zip(graphs, players, strict=True)]
    boxes = [_box([motion for each in own for motion in each.motions], own[0].body) for own in options]
    random = np.random.RandomState(0)  # NumPy promises this generator's stream
    rows = np.empty((_ROWS, 0), np.intp)
    for car, own in enumerate(options):
        fits = np.ones((len(rows), len(own)), bool)
        for other in (k for k in range(car) if _boxes_overlap(boxes[k], boxes[car])):
            table = np.array([[a.misses(b) for b in own] for a in options[other]])
            table[0, 0] = True  # the scene's own starts are never dropped
            fits &= table[rows[:, other]]
        samples = np.where(fits, random.random_sample(fits.shape), -1.0)
        rows = np.column_stack([rows, samples.argmax(axis=1)])[fits.any(axis=1)]
    rows = np.vstack([np.zeros(len(options), np.intp), rows])
    vertices = [np.array([each.vertex for each in own])[rows[:, car]] for car, own in enumerate(options)]
    goals = [np.array(player.robot.goals, np.int32) for player in players]
    return shuffled_starts(np.column_stack(vertices), np.arange(len(options)), goals)


def _options(
    graph: PlayerGraph, player: PlayerRobot, tracks: list[tuple[int, Array, Array]]
) -> list[_CandidateStart]:
    """Return a car's own start, and then the nearby ones in its lane from which it can miss the `tracks`."""
    roadmap, (waylines, levels) = (
        graph.roadmap,
        other_starts(graph.corridor, graph.way, graph.trip.start_range),
    )
    in_lane = (roadmap.rows == graph.corridor.rows[graph.way.lead_in].base).all(axis=1)
    near = np.isin(roadmap.waylines * 1000 + roadmap.levels, waylines * 1000 + levels)
    own = _CandidateStart(graph, player, player.robot.start)
    vertices = np.flatnonzero(in_lane & near & player.starts)
    if len(vertices) > _MOST_OPTIONS:
        vertices = np.random.RandomState(0).choice(vertices, _MOST_OPTIONS, replace=False)
    others = [_CandidateStart(graph, player, int(vertex)) for vertex in vertices]
    box = _box([motion for each in (own, *others) for motion in each.motions], own.body)
    tracks = [track for track in tracks if _boxes_overlap(box, _box([track[1]], track[2]))]
    for each in others:
        each.motions = [motion for motion in each.motions if _is_clear(motion, each.body, tracks)]
    return [own, *(each for each in others if each.motions)]


def _motion(graph: PlayerGraph, player: PlayerRobot, vertex: int, level_change: int) -> Array:
    """Return a motion (S, 4) of a few lawful steps, that keep near the lane and the `level_change`."""
    roadmap, pieces = graph.roadmap, []
    for _ in range(_STEPS):
        edges = np.arange(roadmap.first_edge[vertex], roadmap.first_edge[vertex + 1])
        edges = edges[np.isfinite(player.robot.edge_costs[edges])]
        if not len(edges) or graph.at_edge[graph.numbers[vertex]]:
            break
        change, side = roadmap.manoeuvres[edges, :2].T
        edge = edges[(10 * np.abs(side) + np.abs(change - level_change)).argmin()]
        trajectories, _, slack = roadmap.motions(edge[None])
        pieces.append(np.column_stack([trajectories[0, :-1, :3], slack[0]]))
        vertex = roadmap.edges[edge, 1]
    last = np.append(roadmap.states[vertex, :3], 0.0)
    motion = np.vstack([*pieces, last] if pieces else [last, last])
    motion[:, 2] = np.unwrap(motion[:, 2])
    return motion


def _track(user: Scripted) -> tuple[int, Array, Array] | None:
    """Return a scripted user's first sample within `_STEPS`, its motion (S, 4) from then on, and its body.

    Return None if it is present for fewer than two samples.
    """
    times = np.linspace(0.0, _STEPS * DT, 10 * _STEPS + 1)
    there = np.flatnonzero((times >= user.times[0]) & (times <= user.times[-1]))
    if len(there) < 2:
        return None
    return there[0], np.pad(user.poses_at(times[there]), ((0, 0), (0, 1))), user.body


def _is_clear(motion: Array, body: Array, tracks: list[tuple[int, Array, Array]]) -> bool:
    """Return whether a motion collides with none of the scripted `tracks`."""
    for first, track, other in tracks:
        own = motion[first : first + len(track)]
        if len(own) > 1 and first_contact(own, body, track[: len(own)], other) != NO_CONTACT:
            return False
    return True


def _box(motions: Sequence[Array], body: Array) -> Array:
    """Return the bounding box (x0, y0, x1, y1) of a body at all poses of the motions."""
    poses = np.concatenate(motions)
    boxes = swept_boxes(np.repeat(poses[:, None], 2, axis=1), body)
    return np.concatenate([boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)])


def _boxes_overlap(a: Array, b: Array) -> bool:
    return bool((a[:2] <= b[2:]).all() and (b[:2] <= a[2:]).all())
