"""A scene compiled for an environment's options: its tables, and the kernels that read them."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from gtns_env.base.arrays import Array, frozen
from gtns_env.base.derived import derived
from gtns_env.base.jit import entry_point_of
from gtns_env.scenarios.fleets.fleet import Fleet, FleetScene
from gtns_env.scenarios.fleets.placing import empty_cars
from gtns_env.scenarios.scenario import Scenario, scene_for
from gtns_env.scenes.scene import Scene
from gtns_env.sim.core.records import CAR, Batch, Distributions, StepTables
from gtns_env.sim.core.seating import seat_members
from gtns_env.sim.core.step import step_manoeuvres
from gtns_env.sim.observations import basic, traffic
from gtns_env.sim.observations.images import draw_images
from gtns_env.sim.observations.records import ObservationTables, scratch_for
from gtns_env.sim.observations.tables import observation_tables, unit_of
from gtns_env.sim.options import Options, distributions_for, is_circuit, step_limit
from gtns_env.sim.routes import costs_to_go
from gtns_env.sim.step_tables import SceneTables, scene_tables, scripted_as_cars

if TYPE_CHECKING:
    from gtns_env.scenarios.circuit.scene import CircuitScene
    from gtns_env.sim.continuous.step import DynamicsTables

#: `step(worlds, observations, masks)` runs those worlds' commands and fills in their rows of both arrays.
#: It returns False if an action is invalid.
Step = Callable[[Array, Array, Array], bool]

_ANY_OUTPUTS = np.empty(0, np.int64), np.empty((0, 0), np.float32), np.empty((0, 0), np.int8)
_entry_points: dict[Any, Callable[..., Any]] = {}


def observation_names(options: Options) -> tuple[str, ...]:
    if options.observations == "racing":
        from gtns_env.sim.racing.step import feature_names

        return feature_names(options.lidar or 0)
    return traffic.FEATURES if options.observations == "traffic" else basic.FEATURES


class CompiledScene:
    """The read-only tables of one scene, which all the worlds that play it share.

    If the scene is one of many on a fleet, these are the fleet's tables, and they serve all its scenes.

    `scenario` must be a fixed one, and `options` must have been through `resolve_defaults`.
    """

    def __init__(self, scenario: Scenario, options: Options) -> None:
        scene = scene_for(scenario)
        self.scene = scene.fleet if isinstance(scene, FleetScene) else scene
        self.scenario, self.options = scenario, options
        continuous = options.action_mode == "continuous"
        shared, self.obs_tables = _tables(
            self.scene,
            options.actions == "common",
            options.observations == "traffic",
            continuous,
            options.shaping > 0,
        )
        rules, self.atlas, self.tables, self.walls, self.actions, self.routes = shared
        self.rules = rules._replace(penalties=options.penalties_by_reason(scenario), shaping=options.shaping)
        self.tick_seconds = self.rules.term.dt / self.rules.ticks
        self.distributions = distributions_for(scenario, options)
        self.dynamics: DynamicsTables | None = None
        if continuous:
            from gtns_env.sim.continuous.dynamics_tables import dynamics_tables

            self.dynamics = dynamics_tables(self.scene, shared, options.limits == "roadmap")
        if options.rewards == "progress":
            self._leave_endings_to_the_race()

    def _leave_endings_to_the_race(self) -> None:
        """Give the step a later horizon, and no vertices among which it could find a car at its goal."""
        horizon = step_limit(self.scenario, self.options)
        self.rules = self.rules._replace(horizon=horizon)
        self.tables = self.tables._replace(
            scripted=frozen(np.empty((horizon * self.rules.ticks + 1, 0), CAR), CAR)
        )
        if self.dynamics is not None:
            vehicles = self.dynamics.vehicles.copy()
            vehicles["vertices"] = 0
            self.dynamics = self.dynamics._replace(vehicles=frozen(vehicles, vehicles.dtype))

    def __reduce__(self) -> tuple[Any, ...]:
        return CompiledScene, (self.scenario, self.options)

    def __deepcopy__(self, memo: dict[int, Any]) -> "CompiledScene":
        return self

    @cached_property
    def tables_with_costs_to_go(self) -> StepTables:
        """Return the step's tables with their `to_go`, which the step itself may not need."""
        if self.tables.to_go.size:
            return self.tables
        return self.tables._replace(to_go=costs_to_go(self.routes, self.scene.horizon))

    def start_of(self, seed: int | None) -> int:
        """Return a world's `start` for a seed of the fixed scenario: a row, or in a fleet its own seed."""
        scene = scene_for(self.scenario)
        return scene.seed if isinstance(scene, FleetScene) else scene.starts.row(seed)

    def bind(
        self, distributions: Distributions, batch: Batch, actions: Array, first_seat: int, racers: Array
    ) -> Step:
        """Return a function that steps and observes those worlds of a batch that are in this scene.

        It reads `actions` anew at every call, and observes the cars from `first_seat` on.
        """
        rules, atlas, tables, walls = self.rules, self.atlas, self.tables, self.walls
        if rules.fleet:
            distributions = distributions._replace(rows=distributions.rows[:0])
        rest = distributions, batch, actions, first_seat
        if self.dynamics is None:
            move = _bound(step_manoeuvres, (rules, atlas, tables, *rest), _ANY_OUTPUTS)
        else:
            from gtns_env.sim.continuous.step import step_controls

            move = _bound(step_controls, (rules, atlas, tables, walls, self.dynamics, *rest), _ANY_OUTPUTS)
        if isinstance(self.scene, Fleet):
            move = _after_seating(self.scene, tables.starts[0], batch, move)
        unobserved = np.empty((len(batch.worlds) * actions.shape[1], 0), np.float32)
        if is_circuit(self.scenario):
            from gtns_env.sim.racing.step import step_race
            from gtns_env.sim.racing.tables import race_of

            race = race_of(cast("CircuitScene", self.scene), atlas, self.options)
            update = _bound(
                step_race, (rules, atlas, tables, walls, race, batch, racers, first_seat), _ANY_OUTPUTS[:2]
            )
            move = _followed_by(update, move, unobserved, self.options.observations == "racing")
        if self.obs_tables is None:
            return move
        scratch = scratch_for(self.obs_tables, batch.cars.shape[1], traffic.MOVES, traffic.NEIGHBOURS)
        arguments = rules, atlas, tables, walls, self.obs_tables, scratch, batch, first_seat
        return _followed_by(
            _bound(traffic.observe_traffic, arguments, _ANY_OUTPUTS[:2]), move, unobserved, True
        )

    def draw(self, worlds: Array, cars: Array, first_seat: int, chosen: Array, images: Array) -> None:
        """Draw the bird's-eye `images` of the `chosen` worlds, which must just have been observed."""
        atlas, tables, walls = self.atlas, self.tables, self.walls
        assert self.obs_tables is not None
        scene = self.obs_tables, walls.segments, (atlas.bodies, tables.tracks.bodies), tables.scripted
        draw_images(*scene, worlds, cars, first_seat, chosen, images)

    def action_along(self, car: int, path: Sequence[int]) -> int:
        """Return the discrete action of a path's first edge, or with no edge the one that ends a trip."""
        if len(path) < 2:
            return self.rules.actions - 1 if self.rules.park else self.rules.idle_action
        edge = self.scene.roadmaps[car].path_edges(path[:2])[0]
        return int(self.tables.edge_actions[self.atlas.edge_offset[car] + edge])

    def actions_along(self, car: int, path: Sequence[int], step: int) -> Array:
        """Return a car's action at each tick of a trip along `path` that begins at `step`.

        Discrete actions have the shape (ticks,). Continuous ones have (ticks, 3), with a column for parking.
        """
        roadmap = self.scene.roadmaps[car]
        edges = roadmap.path_edges(path)
        stops = int(step + len(edges) < self.rules.horizon and (self.rules.park or not len(edges)))
        if self.dynamics is None:
            actions = self.tables.edge_actions[edges + self.atlas.edge_offset[car]]
            return np.append(actions, np.full(stops, self.action_along(car, ())))
        controls = roadmap.motions(edges).controls.reshape(-1, 2) / self.scene.vehicles[car].control_limits
        actions = np.column_stack([controls, np.full(len(controls), -1.0)])
        return np.vstack([actions, np.tile([0.0, 0.0, 1.0], (stops, 1))])


def _followed_by(
    after: Callable[[Array, Array], None], move: Step, unobserved: Array, observes: bool
) -> Step:
    """Return a step that calls a second kernel. If that one `observes`, the first gets rows of no width."""

    def step(chosen: Array, observations: Array, masks: Array) -> bool:
        moved = move(chosen, unobserved[: len(masks)] if observes else observations, masks)
        if moved:
            after(chosen, observations if observes else unobserved[: len(masks)])
        return bool(moved)

    return step


def _after_seating(fleet: Fleet, members: Array, batch: Batch, move: Step) -> Step:
    """Return a step that first gives each world that begins an episode the cars of its seed."""
    arguments = fleet.start_tables, empty_cars(fleet.start_tables), members, batch
    seat = _bound(seat_members, arguments, _ANY_OUTPUTS[:1])

    def step(chosen: Array, observations: Array, masks: Array) -> bool:
        seat(chosen)
        return move(chosen, observations, masks)

    return step


def _bound(kernel: Any, arguments: tuple[Any, ...], later: tuple[Any, ...]) -> Callable[..., Any]:
    """Return a kernel with its first `arguments` bound. `later` has the types of the remaining ones."""
    if kernel not in _entry_points:
        # The types never change, and numba's dispatcher takes longer to check them than a step takes.
        _entry_points[kernel] = entry_point_of(kernel, arguments + later)
    return partial(_entry_points[kernel], *arguments)


@derived(64)
def _tables(
    scene: Scene, common: bool, for_traffic: bool, continuous: bool, shaped: bool
) -> tuple[SceneTables, ObservationTables | None]:
    """Return a scene's step tables, and its observation tables if it is observed as traffic."""
    shared = scene_tables(scene, common, traffic.SIGHT * unit_of(scene) if for_traffic else None)
    rules, tables = shared.rules, shared.tables
    if continuous:
        ticks = scene.roadmaps[0].intervals
        rules = rules._replace(ticks=ticks, tick_cost=rules.tick_cost / ticks)
        tables = tables._replace(scripted=scripted_as_cars(scene, ticks))
    if for_traffic or shaped:
        tables = tables._replace(to_go=costs_to_go(shared.routes, rules.horizon))
    shared = shared._replace(rules=rules, tables=tables)
    return shared, observation_tables(scene, shared) if for_traffic else None
