"""What the reacting drivers read of a compiled scene, and the scratch in which they plan."""

from typing import NamedTuple

import numpy as np

from gtns_env.base.arrays import Array, frozen
from gtns_env.roadmaps.atlas import Atlas
from gtns_env.roadmaps.lanes.roadmap import LaneRoadmap
from gtns_env.scenes.scene import Scene
from gtns_env.sim.compiled_scene import CompiledScene
from gtns_env.sim.core.records import CAR, Rules, StepTables, Zones, record, zones_for
from gtns_env.sim.observations.tables import unit_of

#: The paths that each car has. PLAN is what it means to do, or is expected to. Along BRAKING it brakes hard:
#: a learner at once, and a driver after its planned move. It keeps its speed along STEADY, goes on as in its
#: last step along TREND, speeds up for a moment along SPURT, and for good along HURRYING.
#: The others are scratch.
PLAN, BRAKING, STEADY, TREND, SPURT, HURRYING, TRIAL, SWERVE, STOPPING, SAVED = range(10)
UNSEEN = -1  # in place of the path that one car expects of another

LOOK_AHEAD = 12  # steps planned in a race, enough to set up a pass. The rest, if alone, is the terminal cost
GROUPS = 256  # of vertices, by lane and speed level
_CELL = 6  # waylines
_WIDTH = 4, 64  # the nodes of a group that a search expands at each step: on lanes, and on other roadmaps
_NODES = 12_000
_MEMO = 1 << 15
# Units that a way out leaves before and behind a learner, and under continuous control, which brakes sooner
_MARGINS = 1.5, 2.5

#: What is known of a car, from step to step.
DRIVER = record(
    shift_x="f8",  # from its vertex to where it really is
    shift_y="f8",
    learner="?",
    deviates="?",  # it is a learner, and has left its plan in the last step
    doubted="?",  # or in any step so far
    held="?",  # it has looked at a move that left it no way out
    stale="?",  # it may have a better response than its plan
    marked="?",  # to be planned afresh
    tried="?",  # it has tried going first
)
NODE = record(cost="f8", vertex="i4", edge="i4", parent="i4", step="i2", charged="?", crashed="?")
CELL = record(search="i8", steps="i8")  # a bit for each step at which that search has expanded the cell
_STATE = record(now="i8", count="i8", search="i8", proximity="f8", begins="?")


class ResponseSearch(NamedTuple):
    """The tables and scratch of a best response, which expands one node in each cell at each step."""

    cell_of: Array  # (V,)
    group_of: Array  # (V,)
    width: int
    cells: Array  # of CELL
    expanded: Array  # (horizon + 1, GROUPS)
    nodes: Array  # of NODE
    keys: Array  # of a binary heap
    items: Array  # its nodes


class WorldView(NamedTuple):
    """One world as the reacting drivers see it. Vertices and motions are the atlas's, or -1 for none."""

    rules: Rules
    rolling: bool  # steps count from the present one, and the horizon is `LOOK_AHEAD` steps later
    atlas: Atlas
    tables: StepTables
    zones: Zones
    margin: float  # metres that a way out leaves before and behind a learner
    state: Array  # (1,)
    cars: Array  # (cars,) of CAR, each on the vertex on which it began the step
    drivers: Array  # (cars,) of DRIVER
    vertices: Array  # (kinds of path, cars, horizon + 1)
    motions: Array  # likewise, from each step to the next
    follows: Array  # (cars, cars) whether the first is behind the second, in its lane
    expects: Array  # (cars, cars) which path of the second the first plans against
    risks: Array  # (cars, edges of its vertex) see `safety.risk`; NaN until it is asked for
    poses: Array  # (samples, 4) scratch
    memo_keys: Array  # of pairs of zones
    memo_values: Array  # their nearness
    search: ResponseSearch


def view_of(compiled: CompiledScene, cars: int) -> WorldView:
    scene, rules, tables = compiled.scene, compiled.rules, compiled.tables_with_costs_to_go
    if rolling := compiled.options.rewards == "progress":
        rules = rules._replace(horizon=LOOK_AHEAD)
    paths = (SAVED + 1, cars, rules.horizon + 1)
    return WorldView(
        rules=rules,
        rolling=rolling,
        atlas=compiled.atlas,
        tables=tables,
        zones=zones_for(rules._replace(ticks=1), tables, cars + 1),
        margin=_MARGINS[rules.ticks > 1] * unit_of(scene),
        state=np.zeros(1, _STATE),
        cars=np.zeros(cars, CAR),
        drivers=np.zeros(cars, DRIVER),
        vertices=np.zeros(paths, np.int32),
        motions=np.zeros(paths, np.int32),
        follows=np.zeros((cars, cars), bool),
        expects=np.zeros((cars, cars), np.int8),
        risks=np.zeros((cars, np.diff(compiled.atlas.first_edge).max())),
        poses=np.zeros((max(roadmap.intervals for roadmap in scene.roadmaps) + 1, 4)),
        memo_keys=np.zeros(_MEMO, np.int64),
        memo_values=np.zeros(_MEMO),
        search=_search_for(scene, len(tables.states), rules.horizon),
    )


def _search_for(scene: Scene, vertices: int, horizon: int) -> ResponseSearch:
    """Return a search whose cells are a few metres of one lane at one speed, or off lanes single vertices."""
    lanes = [each for each in dict.fromkeys(scene.roadmaps) if isinstance(each, LaneRoadmap)]
    cells, speeds = (
        np.arange(vertices),
        np.concatenate([r.states[:, 3] for r in dict.fromkeys(scene.roadmaps)]),
    )
    groups = np.unique(speeds.round(3), return_inverse=True)[1]
    if lanes:
        rows, levels = np.concatenate([r.rows for r in lanes]), np.concatenate([r.levels for r in lanes])
        places = np.concatenate([r.waylines for r in lanes]).astype(np.int64)
        places //= 1 if scene.track else _CELL  # a race is won by less than that
        keys = ((places * GROUPS + rows[:, 0]) * GROUPS + rows[:, 1]) * GROUPS + levels
        cells, groups = np.unique(keys, return_inverse=True)[1], rows[:, 1] * 32 + levels
    return ResponseSearch(
        cell_of=frozen(cells, np.int32),
        group_of=frozen(groups % GROUPS, np.uint8),
        width=_WIDTH[not lanes or scene.track is not None],
        cells=np.zeros(cells.max() + 1, CELL),
        expanded=np.zeros((horizon + 1, GROUPS), np.uint8),
        nodes=np.zeros(_NODES, NODE),
        keys=np.zeros(_NODES),
        items=np.zeros(_NODES, np.int32),
    )
