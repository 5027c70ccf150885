"""One scene under an environment's options: its worlds' tables, and the kernels that read them."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.jit import entry_point_of
from gtns_env.base.recent import recent
from gtns_env.envs.core import observations as basic
from gtns_env.envs.core.records import Batch, Draws
from gtns_env.envs.core.step import step_manoeuvres
from gtns_env.envs.layout import Layout, layout_of, scripted_as_cars, vehicles_of
from gtns_env.envs.options import Options, draws_for
from gtns_env.envs.routes import costs_to_go
from gtns_env.envs.traffic import observations as traffic
from gtns_env.envs.traffic.guide import guide_of, unit_of
from gtns_env.envs.traffic.images import draw_images
from gtns_env.envs.traffic.records import Guide, scratch_for
from gtns_env.scenarios.scenario import Scenario

if TYPE_CHECKING:
    from gtns_env.envs.continuous.step import Fleet

#: Carries out the orders of some worlds, and fills in their observations and masks. False for a bad action.
Step = Callable[[Array, Array, Array], bool]

_ANY_OUTPUTS = np.empty(0, np.int64), np.empty((0, 0), np.float32), np.empty((0, 0), np.int8)
_entry_points: dict[Any, Callable[..., Any]] = {}


def observation_names(options: Options) -> tuple[str, ...]:
    return traffic.FEATURES if options.observations == "traffic" else basic.FEATURES


class Stage:
    """Read-only. `scenario` is fixed, and `options` are `settled`."""

    def __init__(self, scenario: Scenario, options: Options) -> None:
        self.scenario, self.options = scenario, options
        continuous = options.action_mode == "continuous"
        self.layout, self.guide = _tables(
            scenario,
            options.actions == "common",
            options.observations == "traffic",
            continuous,
            options.shaping > 0,
        )
        self.rules = self.layout.rules._replace(
            penalties=options.penalties_by_reason(), shaping=options.shaping
        )
        self.tick_seconds = self.rules.term.dt / self.rules.ticks
        self.draws = draws_for(scenario, options)
        self.fleet: Fleet | None = None
        if continuous:
            from gtns_env.envs.continuous.fleet import fleet_of

            self.fleet = fleet_of(scenario, self.layout, options.limits == "roadmap")

    def __reduce__(self) -> tuple[Any, ...]:
        return Stage, (self.scenario, self.options)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Stage":
        return self

    def bind(self, draws: Draws, batch: Batch, actions: Array, first_seat: int) -> Step:
        rules, (_, atlas, course, walls, *_) = self.rules, self.layout
        rest = draws, batch, actions, first_seat
        if self.fleet is None:
            move = _bound(step_manoeuvres, (rules, atlas, course, *rest), _ANY_OUTPUTS)
        else:
            from gtns_env.envs.continuous.step import step_controls

            move = _bound(step_controls, (rules, atlas, course, walls, self.fleet, *rest), _ANY_OUTPUTS)
        if self.guide is None:
            return move
        scratch = scratch_for(self.guide, traffic.MOVES, traffic.NEIGHBOURS)
        tables = rules, atlas, course, walls, self.guide, scratch, batch, first_seat
        observe = _bound(traffic.observe_traffic, tables, _ANY_OUTPUTS[:2])
        unobserved = np.empty((len(batch.worlds) * actions.shape[1], 0), np.float32)

        def step(chosen: Array, observations: Array, masks: Array) -> bool:
            moved = move(chosen, unobserved[: len(masks)], masks)
            observe(chosen, observations)
            return bool(moved)

        return step

    def draw(self, worlds: Array, cars: Array, first_seat: int, chosen: Array, images: Array) -> None:
        """The bird's-eye images of the `chosen` worlds, which have just been observed."""
        _, atlas, course, walls, *_ = self.layout
        assert self.guide is not None
        scene = self.guide, walls.segments, (atlas.bodies, course.tracks.bodies), course.scripted
        draw_images(*scene, worlds, cars, first_seat, chosen, images)

    def action_along(self, car: int, path: Sequence[int]) -> int:
        """The manoeuvre of a path's first edge; if it has none, the one that ends a trip on a goal."""
        if len(path) < 2:
            return self.rules.actions - 1 if self.rules.park else self.rules.idle_action
        edge = self.scenario.roadmaps[car].path_edges(path[:2])[0]
        return int(self.layout.course.edge_actions[self.layout.atlas.edge_offset[car] + edge])

    def actions_along(self, car: int, path: Sequence[int], step: int) -> Array:
        """A car's action at each tick of a trip from a step on. Controls have a column for parking."""
        roadmap = self.scenario.roadmaps[car]
        edges = roadmap.path_edges(path)
        stops = int(step + len(edges) < self.rules.horizon and (self.rules.park or not len(edges)))
        if self.fleet is None:
            actions = self.layout.course.edge_actions[edges + self.layout.atlas.edge_offset[car]]
            return np.append(actions, np.full(stops, self.action_along(car, ())))
        controls = roadmap.controls[edges].reshape(-1, 2) / vehicles_of(self.scenario)[car].control_limits
        actions = np.column_stack([controls, np.full(len(controls), -1.0)])
        return np.vstack([actions, np.tile([0.0, 0.0, 1.0], (stops, 1))])


def _bound(kernel: Any, arguments: tuple[Any, ...], later: tuple[Any, ...]) -> Callable[..., Any]:
    if kernel not in _entry_points:
        # The types never change, and numba's dispatcher takes longer to check them than a step takes.
        _entry_points[kernel] = entry_point_of(kernel, arguments + later)
    return partial(_entry_points[kernel], *arguments)


@recent(16)
def _tables(
    scenario: Scenario, common: bool, guided: bool, continuous: bool, shaped: bool
) -> tuple[Layout, Guide | None]:
    layout = layout_of(scenario, common, traffic.SIGHT * unit_of(scenario) if guided else None)
    rules, course = layout.rules, layout.course
    if continuous:
        ticks = scenario.roadmaps[0].controls.shape[1]
        rules = rules._replace(ticks=ticks, tick_cost=rules.tick_cost / ticks)
        course = course._replace(scripted=scripted_as_cars(scenario, ticks))
    if guided or shaped:
        course = course._replace(to_go=costs_to_go(layout.routes, rules.horizon))
    layout = layout._replace(rules=rules, course=course)
    return layout, guide_of(scenario, layout) if guided else None
