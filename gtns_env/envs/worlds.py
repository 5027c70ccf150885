"""A batch of worlds: what every form of the environment holds, and the only caller of the step."""

import secrets
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete, Space

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.base.jit import entry_point_of
from gtns_env.envs.core.observations import OBSERVATION_SIZE
from gtns_env.envs.core.records import CAR, DRIVING, LOOK, RESET, RESTART, STEP, WORLD, Batch, Draws
from gtns_env.envs.core.step import step_manoeuvres
from gtns_env.envs.layout import layout_of, vehicles_of
from gtns_env.envs.options import Options, draws_for, draws_for_reset
from gtns_env.game.game import Game
from gtns_env.scenarios.scenario import Scenario

STATE_FEATURES = ("driving", "x", "y", "cos", "sin", "speed", "steering", "weight", "goal_x", "goal_y")

_entry_points: dict[Any, Callable[..., bool]] = {}


class Worlds:
    """Set `orders` and `actions`, then `run`. The cars in `seats` are the ones observed."""

    def __init__(
        self, scenario: Scenario, options: Options, count: int = 1, seats: range | None = None
    ) -> None:
        self.scenario, self.options = scenario, options
        self.seats = range(scenario.num_cars) if seats is None else seats
        self.continuous = options.action_mode == "continuous"
        self._load_tables()
        shape = (count, scenario.num_cars)
        self.worlds, self.cars = np.zeros(count, WORLD), np.zeros(shape, CAR)
        self.trails = np.zeros((*shape, scenario.horizon + 1), np.int32)
        self.orders = np.zeros(count, np.uint8)
        # In continuous mode: the two controls, and parking where the rules have it.
        self.action_shape: tuple[int, ...] = (2 + self.rules.park,) if self.continuous else ()
        self.actions: Array = np.zeros(shape + self.action_shape, float if self.continuous else np.int64)
        self._bind()

    def _load_tables(self) -> None:
        self.layout, self.draws = layout_of(self.scenario), draws_for(self.scenario, self.options)
        self.rules = self.layout.rules
        self._kernel: Any = step_manoeuvres
        self._tables: tuple[Any, ...] = (self.layout.atlas, self.layout.course)
        if self.continuous:
            from gtns_env.envs.continuous.fleet import continuous_tables
            from gtns_env.envs.continuous.step import step_controls

            self.rules, course, fleet = continuous_tables(self.scenario)
            self._kernel, self._tables = step_controls, (self.layout.atlas, course, self.layout.walls, fleet)

    def _bind(self) -> None:
        rows = len(self.worlds) * len(self.seats)
        self._observations_shape = (rows, OBSERVATION_SIZE)
        self._masks_shape = (rows, 0 if self.continuous else self.rules.actions)
        self._step = self._step_with(self.draws)
        # Views of the first world, which are the quickest way for Python to reach a single one.
        self.outcomes = [self.cars[name][0] for name in ("reward", "reason", "action", "replaced")]
        self._episodes, self.first_order = self.worlds["episode"], self.orders.data
        self._first_actions = self.actions[0] if self.continuous else self.actions[0].data

    def _step_with(self, draws: Draws) -> Callable[[Array, Array], bool]:
        zones = np.empty((self.scenario.num_cars, self.rules.term.width))
        batch = Batch(self.worlds, self.cars, self.trails, self.orders, zones)
        arguments = (self.rules, *self._tables, draws, batch, self.actions, self.seats.start)
        if self._kernel not in _entry_points:
            # The types never change, and numba's dispatcher takes longer to check them than a step takes.
            outputs = np.empty((0, 0), np.float32), np.empty((0, 0), np.int8)
            _entry_points[self._kernel] = entry_point_of(self._kernel, arguments + outputs)
        return partial(_entry_points[self._kernel], *arguments)

    def __getstate__(self) -> dict[str, Any]:
        derived = ("layout", "draws", "rules", "_kernel", "_tables", "_step")
        views = ("outcomes", "first_order", "_episodes", "_first_actions")
        return {name: value for name, value in vars(self).items() if name not in derived + views}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Copied, because some ways of sending an object between processes leave its arrays read-only.
        vars(self).update({k: v.copy() if isinstance(v, np.ndarray) else v for k, v in state.items()})
        self._load_tables()
        self._bind()

    def set_action(self, car: int, action: Any) -> None:
        """For a car of the first world. The step checks the value; this checks the type."""
        try:
            if self.continuous and np.shape(action) != self.action_shape:
                raise ValueError
            self._first_actions[car] = action
        except (TypeError, ValueError):
            raise self.bad_action(f"the action {action!r} for car_{car}") from None

    def check_action(self, car: int, action: Any) -> None:
        """Refuse now what the step would refuse later."""
        if self.outcomes[1][car] == DRIVING:
            self.set_action(car, action)
            if not self._are_actions(self.actions[0, car]):
                raise self.bad_action(f"the action {action!r} for car_{car}")

    def run(self, step: Callable[[Array, Array], bool] | None = None) -> tuple[Array, Array]:
        """Carry out the orders. New arrays of observations and masks, a row for each world and seat."""
        observations = np.empty(self._observations_shape, np.float32)
        masks = np.empty(self._masks_shape, np.int8)
        if not (step or self._step)(observations, masks):
            raise self._refusal()
        return observations, masks

    def _refusal(self) -> GtnsError:
        """For the first action that the step refused."""
        acting = (self.orders == STEP)[:, None] & (self.cars["reason"] == DRIVING)
        w, car = np.argwhere(acting & ~self._are_actions(self.actions))[0]
        where = f" in copy {w}" if len(self.worlds) > 1 else ""
        return self.bad_action(f"the action {self.actions[w, car].tolist()} for car_{car}{where}")

    def _are_actions(self, values: Array) -> Any:
        if self.continuous:
            return np.isfinite(values).all(axis=-1)
        return (values >= 0) & (values < self.rules.actions)

    def look(self) -> tuple[Array, Array]:
        self.check_started()
        self.orders[:] = LOOK
        return self.run()

    def action_masks(self) -> Array:
        if self.continuous:
            raise GtnsError("Continuous actions have no mask. Use action_mode='discrete'.")
        return self.look()[1].astype(bool)

    def actions_along(self, car: int, path: Sequence[int]) -> Array:
        """A car's action at each tick of a whole trip, up to the one that ends it."""
        roadmap = self.scenario.roadmaps[car]
        edges = roadmap.path_edges(path)
        stops = len(edges) < self.rules.horizon and (self.rules.park or not len(edges))
        if not self.continuous:
            actions = self.layout.course.edge_actions[edges + self.layout.atlas.edge_offset[car]]
            return np.append(actions, np.full(int(stops), self.layout.action_along(car, roadmap, ())))
        controls = roadmap.controls[edges].reshape(-1, 2) / vehicles_of(self.scenario)[car].control_limits
        actions = np.column_stack([controls, np.full(len(controls), -1.0)])
        return np.vstack([actions, np.tile([0.0, 0.0, 1.0], (int(stops), 1))])[:, : self.action_shape[0]]

    def reset(
        self,
        seeds: Sequence[int | None] | None = None,
        options: Mapping[str, Any] | None = None,
        chosen: Array | bool = True,
    ) -> tuple[Array, Array]:
        """Begin an episode in the `chosen` worlds. One with a seed forgets all that it drew before."""
        draws = self.draws if options is None else draws_for_reset(self.scenario, self.draws, options)
        chosen = np.broadcast_to(chosen, len(self.worlds))
        seeded = {w: seed for w, seed in enumerate(seeds or ()) if seed is not None and chosen[w]}
        rows = [self.scenario.starts.row(seed) for seed in seeded.values()]
        streams = self.worlds["random"]
        for w in np.flatnonzero(chosen & (self.worlds["episode"] == 0)):
            streams[w] = secrets.randbits(64)
        streams[list(seeded)] = [int(seed) % 2**64 for seed in seeded.values()]
        self.orders[:] = np.where(chosen, RESET, LOOK)
        seen = self.run(None if options is None else self._step_with(draws))
        if not seeded or self.options.starts is not None or "start" in (options or ()):
            return seen
        self.worlds["start"][list(seeded)] = rows
        self.orders[:] = np.where(chosen, RESTART, LOOK)
        return self.run()

    def reset_one(self, seed: int | None, options: Mapping[str, Any] | None) -> tuple[Array, Array]:
        """`reset` for a batch of one, with a short way for the usual case."""
        if seed is not None or options is not None or not self._episodes[0]:
            return self.reset([seed], options)
        self.first_order[0] = RESET
        return self.run()

    def begin(self, game: Game, seed: int | None) -> tuple[Array, Array]:
        """Begin `game`, which is the scenario's for this seed, in every world."""
        self.worlds["start"], self.worlds["proximity"] = self.scenario.starts.row(seed), game.proximity
        self.cars["weight"] = game.weights
        self.orders[:] = RESTART
        return self.run()

    def check_started(self) -> None:
        if not self._episodes.all():
            raise GtnsError("No episode has begun. Call reset() first.")

    def bad_action(self, got: str) -> GtnsError:
        wanted = f"a whole number from 0 to {self.rules.actions - 1}"
        if self.continuous:
            wanted = f"{self.action_shape[0]} finite numbers from -1 to 1"
        return GtnsError(f"Got {got}. Each car that is driving needs {wanted}.")

    def action_names(self) -> tuple[str, ...]:
        if self.continuous:
            return ("acceleration", "steering_rate", "park")[: self.action_shape[0]]
        return self.layout.action_names()

    def action_space(self) -> Space:
        if self.continuous:
            return Box(-1.0, 1.0, self.action_shape, np.float32)
        return Discrete(self.rules.actions)

    def observation_space(self) -> Box:
        return Box(-1.0, 1.0, (OBSERVATION_SIZE,), np.float32)

    def state_space(self) -> Box:
        return Box(-1.0, 1.0, (len(STATE_FEATURES) * self.scenario.num_cars + 2,), np.float32)

    def states(self) -> Array:
        """For each world: each car's `STATE_FEATURES` in the road's frame, then proximity and time left."""
        self.check_started()
        cars, rules = self.cars, self.rules
        low, high = np.reshape(self.scenario.road.bounds, (2, 2))
        (x, y), size = (low + high) / 2, (high - low).max() / 2
        columns = [
            np.where(cars["reason"] == DRIVING, 1.0, -1.0 * cars["present"]),
            (cars["x"] - x) / size,
            (cars["y"] - y) / size,
            cars["cos"],
            cars["sin"],
            cars["speed"] / (rules.top_speed + np.abs(cars["speed"])),
            cars["steering"] / rules.top_steering,
            cars["weight"] / cars["weight"].sum(axis=1, keepdims=True),
            (cars["goal_x"] - x) / size,
            (cars["goal_y"] - y) / size,
        ]
        proximity = self.worlds["proximity"]
        time_left = (rules.horizon - self.worlds["tick"] / rules.ticks) / (rules.horizon + 1)
        each_car = np.stack(columns, axis=-1).reshape(len(cars), -1)
        return np.column_stack([each_car, proximity / (1 + proximity), time_left]).clip(-1, 1).astype("f4")

    def game(self, w: int = 0) -> Game:
        """The game that a world plays, from its start."""
        self.check_started()
        world, weights = self.worlds[w], self.cars["weight"][w].tolist()
        return self.scenario.game(weights=weights, proximity=world["proximity"], seed=int(world["start"]))

    def paths(self, w: int = 0) -> list[list[int]]:
        """Each car's vertices so far, in its own roadmap's numbering."""
        trails = (self.trails[w] - self.layout.atlas.vertex_offset[:, None]).tolist()
        return [trail[: end + 1] for trail, end in zip(trails, self.cars["end"][w].tolist(), strict=True)]

    def pose(self, w: int, car: int, share: float) -> list[float]:
        """A car's x, y, heading and speed, part of the way along the edge that it has just taken, if any."""
        own, roadmap = self.cars[w, car], self.scenario.roadmaps[car]
        edge = own["motion"] - self.layout.atlas.edge_offset[car]
        if self.continuous or not own["moving"] or edge >= len(roadmap.edges):
            return [own["x"], own["y"], own["heading"], own["speed"] * own["moving"]]
        samples = roadmap.trajectories[edge, :, :4]
        return [float(np.interp(share, np.linspace(0, 1, len(samples)), column)) for column in samples.T]
