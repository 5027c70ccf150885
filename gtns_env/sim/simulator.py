"""The simulator: a batch of worlds that are reset and stepped together. It alone calls the step kernels."""

import secrets
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.game.game import Game
from gtns_env.scenarios.scenario import Scenario, source_of
from gtns_env.scenes.starts import check_seed
from gtns_env.sim.actions import COMMON
from gtns_env.sim.car_counts import keep_counts
from gtns_env.sim.compiled_scene import CompiledScene, Step, observation_names
from gtns_env.sim.core.prefetch import BLOCK
from gtns_env.sim.core.records import (
    CAR,
    DRIVING,
    LOOK,
    PLACE,
    RESET,
    RESTART,
    STEP,
    WORLD,
    Batch,
    zones_for,
)
from gtns_env.sim.core.rules import sample_shares
from gtns_env.sim.observations.images import ImageObservations
from gtns_env.sim.options import (
    Options,
    check_reset_options,
    distributions_for_reset,
    is_circuit,
    laps_of,
    resolve_defaults,
    step_limit,
)
from gtns_env.sim.placement import Placement, placements, set_poses
from gtns_env.sim.policy import Policy
from gtns_env.sim.pool import ScenePool, Start, grouped
from gtns_env.sim.racing.records import RACER
from gtns_env.sim.world import Setup, World

#: New arrays of observations and of action masks, each with a row for every world and seated car.
Observed = tuple[Array, Array]


class LastTick(NamedTuple):
    """What the last tick did to each car of a world, as live views (cars,)."""

    reward: Array
    reason: Array
    action: Array
    replaced: Array
    impact: Array
    other: Array
    at_fault: Array


class Simulator:
    """A batch of `count` worlds that step together, each in its own scene from the `pool`.

    The caller chooses the actions of the cars in `seats`, and those are the ones observed. The policy
    `drivers` drives the rest. The arrays have room for the most cars and steps of any scene. Outside this
    package they are read through a `World`.

    A tuple of scenarios is a mix. With `pooled`, varying scenarios keep a pool even if the options give it no
    size.
    """

    def __init__(
        self,
        scenario: Scenario | tuple[Scenario, ...],
        options: Options,
        count: int = 1,
        seats: range | None = None,
        pooled: bool = False,
    ) -> None:
        mix = isinstance(scenario, tuple)
        self.scenarios = scenario if isinstance(scenario, tuple) else (scenario,)
        self.options = resolve_defaults(options, self.scenarios, mix)
        self.pool = ScenePool(self.scenarios, self.options, count, pooled)
        self.learning_defaults = any(source_of(each).learning_defaults for each in self.scenarios)
        self.kept_counts: Array | None = None  # may be set to the number of cars that each world must have
        self.continuous = options.action_mode == "continuous"
        self.num_cars = max(each.num_cars for each in self.scenarios)
        self.horizon = max(step_limit(each, self.options) for each in self.scenarios)
        #: The most laps of any scenario, if the episodes are races for progress, and else 0.
        self.laps = max(map(laps_of, self.scenarios)) * (self.options.rewards == "progress")
        self.seats = range(self.num_cars) if seats is None else seats
        self.unseated = [car for car in range(self.num_cars) if car not in self.seats]
        self.drivers: Policy  # to be set if any car is unseated
        self.latest: Observed  # what the last call returned
        self.observation_names = observation_names(self.options)
        self.action_names = self._action_names()
        # In continuous mode: the two controls, and parking where any rules have it.
        self.action_shape: tuple[int, ...] = (len(self.action_names),) if self.continuous else ()
        self.action_type = np.float32 if self.continuous else np.int64  # of those that policies give
        shape = (count, self.num_cars)
        self.worlds, self.cars = np.zeros(count, WORLD), np.zeros(shape, CAR)
        self.racers = np.zeros(shape if any(map(is_circuit, self.scenarios)) else (0, 0), RACER)
        self.vertex_history = np.zeros((*shape, self.horizon + 1), np.int32)
        self.commands, self._has_stream = np.zeros(count, np.uint8), np.zeros(count, bool)
        self.actions: Array = np.zeros(shape + self.action_shape, float if self.continuous else np.int64)
        self._all = np.arange(count)
        if not self.pool.varied:
            self.worlds["start"] = self.pool.start_of(None)[1]
        self._bind()

    def _action_names(self) -> tuple[str, ...]:
        if self.continuous:
            controls = ("acceleration", "steering_rate")
            parks = any(scenario.on_arrival == "park" for scenario in self.scenarios)
            return (*controls, "park") if parks else controls
        return (COMMON if self.options.actions == "common" else self.pool.compiled[0].actions).names

    def _bind(self) -> None:
        """Make the bound kernels and the views of the arrays, neither of which survives a copy."""
        rows = len(self.worlds) * len(self.seats)
        self._observations_shape = (rows, len(self.observation_names))
        self._image_shape = (self.options.image or 0, self.options.image or 0, 3)
        self._masks_shape = (rows, 0 if self.continuous else len(self.action_names))
        self._steps: dict[int, Step] = {}  # by scene number
        self._playing: dict[int, tuple[Start, Scenario]] = {}  # by world
        self._step: Callable[[Array, Array], bool] = self._step_each_scene
        if not self.pool.varied:
            self._step = partial(self._step_on(0), self._all)
        # Views of the first world, which are the quickest way for Python to reach a single one.
        self.outcomes = self.last_tick(0)
        self.scene_numbers, self.episodes = self.worlds["scene"], self.worlds["episode"]
        self.ticks, self.over, self.car_counts = self.worlds["tick"], self.worlds["over"], self.worlds["cars"]
        self._first_command = self.commands.data
        self._first_actions = self.actions[0] if self.continuous else self.actions[0].data

    def _step_on(self, number: int, options: Mapping[str, Any] | None = None) -> Step:
        """Return the step function of a scene. It is cached, unless it is for the `options` of one reset."""
        if not options and number in self._steps:
            return self._steps[number]
        compiled = self.pool.compiled[number]
        zones = zones_for(compiled.rules, compiled.tables, self.num_cars)
        prefetches = self.pool.varied and len(self.worlds) > BLOCK
        moves = np.zeros((BLOCK * self.num_cars if prefetches else 0, 4), np.int64)
        batch = Batch(self.worlds, self.cars, self.vertex_history, self.commands, zones, moves)
        distributions = distributions_for_reset(compiled.scenario, compiled.distributions, options or {})
        step = compiled.bind(distributions, batch, self.actions, self.seats.start, self.racers)
        return step if options else self._steps.setdefault(number, step)

    def _step_each_scene(
        self, observations: Array, masks: Array, options: Mapping[str, Any] | None = None
    ) -> bool:
        """Run the worlds' commands with one call of the kernel for each scene in use."""
        if self.options.observations != "traffic":  # only that kernel fills in absent cars
            observations[:] = 0.0
        for number, worlds in grouped(self.scene_numbers):
            self._step_on(number, options)(worlds, observations, masks)
        return True

    def by_scene(self, worlds: Array) -> list[tuple[CompiledScene, Array]]:
        """Return each compiled scene that some of these worlds are in, with their places among `worlds`."""
        return [(self.pool.compiled[number], rows) for number, rows in grouped(self.scene_numbers[worlds])]

    @property
    def records(self) -> tuple[Array, Array, Array]:
        """Return the worlds, cars and vertex history of a `Batch`, for policies' kernels to read."""
        return self.worlds, self.cars, self.vertex_history

    def __getstate__(self) -> dict[str, Any]:
        views = "outcomes", "scene_numbers", "episodes", "ticks", "over", "car_counts"
        dropped = *views, "_first_command", "_first_actions", "_step", "_steps", "_playing", "latest"
        return {name: value for name, value in vars(self).items() if name not in dropped}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Copied, because some ways of sending an object between processes leave its arrays read-only.
        vars(self).update({k: v.copy() if isinstance(v, np.ndarray) else v for k, v in state.items()})
        self._bind()

    def scenario_in(self, world: int) -> Scenario:
        """Return the fixed scenario that a world is playing. If scenes vary, there must have been a reset."""
        if self.pool.varied:
            self.check_started()
        start = self.scene_numbers.item(world), self.worlds["start"].item(world)
        if not self.pool.compiled[start[0]].rules.fleet:
            return self.pool.scenario_of(start)
        if world not in self._playing or self._playing[world][0] != start:
            self._playing[world] = start, self.pool.scenario_of(start)
        return self._playing[world][1]

    def last_tick(self, world: int) -> LastTick:
        return LastTick(*(self.cars[name][world] for name in LastTick._fields))

    def setups(self, worlds: Sequence[int] | Array) -> list[Setup]:
        """Return what the resets of some worlds chose."""
        chosen = self.worlds[worlds][list(Setup._fields[:-1])].tolist()
        weights = map(tuple, self.cars["weight"][worlds].tolist())
        return [Setup._make((*each, own)) for each, own in zip(chosen, weights, strict=True)]

    def step(self, actions: dict[int, Any] | Array, resets: Array | None = None) -> Observed:
        """Advance by one tick, and return what the seated cars then see.

        `actions` is an array (worlds, seats, ...). For a single world it may be a dict by car, which needs
        only the cars that are driving. The worlds marked in `resets` (worlds,) begin new episodes instead.
        """
        if isinstance(actions, dict):
            for car, action in actions.items():
                self._set_action(car, action)
            self._first_command[0] = STEP
        else:
            self.actions[:, self.seats.start : self.seats.stop] = actions
            self.commands[:] = STEP if resets is None else np.where(resets, RESET, STEP)
        if self.unseated:
            stepping = self._all if resets is None else np.flatnonzero(~resets)
            if len(stepping):
                chosen = self.drivers.act_in(self, stepping, self.unseated)
                self.actions[stepping[:, None], self.unseated] = chosen
        return self._run_commands()

    def _set_action(self, car: int, action: Any) -> None:
        """Store the action of a car of the first world. This checks its type, and the step its value."""
        try:
            if self.continuous and np.shape(action) != self.action_shape:
                raise ValueError
            self._first_actions[car] = action
        except (TypeError, ValueError):
            raise self.bad_action(f"the action {action!r} for car_{car}") from None

    def check_action(self, car: int, action: Any) -> None:
        """Raise now the error that the step would raise for this action of a car of the first world."""
        if self.outcomes.reason[car] == DRIVING:
            self._set_action(car, action)
            if not self._are_actions(self.actions[0, car]):
                raise self.bad_action(f"the action {action!r} for car_{car}")

    def _run_commands(self) -> Observed:
        """Run each world's command, after sampling new scenes for the worlds that reset."""
        if self.pool.varied:
            if self._invalid_actions().any():  # before any scene's worlds have moved
                raise self._invalid_action_error()
            self._sample_scenes(np.flatnonzero(self.commands == RESET))
        return self._run(self._step)

    def _run(self, step: Callable[[Array, Array], bool]) -> Observed:
        """Call a step function with new output arrays, and keep them as `latest`."""
        observations = np.empty(self._observations_shape, np.float32)
        masks = np.empty(self._masks_shape, np.int8)
        if not step(observations, masks):
            raise self._invalid_action_error()
        self.latest = (self._with_images(observations) if self.options.image else observations), masks
        return self.latest

    def _with_images(self, observations: Array) -> Any:
        """Return the observations together with newly drawn bird's-eye images."""
        images = np.zeros((len(observations), *self._image_shape), np.uint8)
        for number, chosen in grouped(self.scene_numbers):
            self.pool.compiled[number].draw(self.worlds, self.cars, self.seats.start, chosen, images)
        return ImageObservations(observations, images)

    def _sample_scenes(self, chosen: Array, given: Mapping[int, Start] | None = None) -> None:
        """Sample a scene for each `chosen` world, which is about to reset, unless its start is `given`."""
        if len(chosen):
            shares = np.empty((len(chosen), 2))
            sample_shares(self.worlds, chosen, shares)
            free = ~np.isin(chosen, list(given)) if given else slice(None)
            starts = self.worlds["start"]
            self.scene_numbers[chosen[free]], starts[chosen[free]] = self.pool.sample(shares[free])
            for w, (number, row) in (given or {}).items():
                self.scene_numbers[w], starts[w] = number, row
            if self.kept_counts is not None:
                keep_counts(self.pool, self.worlds, chosen, self.kept_counts)
            for number in self.pool.release(self.scene_numbers):
                self._steps.pop(number, None)

    def _invalid_actions(self) -> Array:
        """Return which cars (worlds, cars) are about to act with an action outside the action space."""
        wrong = ~self._are_actions(self.actions)
        if wrong.any():
            wrong &= (self.commands == STEP)[:, None] & (self.cars["reason"] == DRIVING)
        return wrong

    def _invalid_action_error(self) -> GtnsError:
        """Return the error that names the first invalid action."""
        w, car = np.argwhere(self._invalid_actions())[0]
        where = f" in copy {w}" if len(self.worlds) > 1 else ""
        return self.bad_action(f"the action {self.actions[w, car].tolist()} for car_{car}{where}")

    def _are_actions(self, values: Array) -> Any:
        if self.continuous:
            return np.isfinite(values).all(axis=-1)
        return (values >= 0) & (values < len(self.action_names))

    def observe(self) -> Observed:
        """Return what the seated cars see now, without changing any world."""
        self.check_started()
        self.commands[:] = LOOK
        return self._run_commands()

    def observe_with(self, weights: Sequence[float], proximity: float) -> Observed:
        """Return what the seated cars would see if every world had these weights and this proximity."""
        true = self.cars["weight"].copy(), self.worlds["proximity"].copy(), self.latest
        self.cars["weight"], self.worlds["proximity"] = weights, proximity
        seen = self.observe()
        self.cars["weight"], self.worlds["proximity"], self.latest = true
        return seen

    def action_masks(self) -> Array:
        """Return which actions are legal, as booleans (worlds * seats, actions)."""
        if self.continuous:
            raise GtnsError("Continuous actions have no mask. Use action_mode='discrete'.")
        return self.observe()[1].astype(bool)

    def seed_from(self, generator: np.random.Generator) -> None:
        """Seed the worlds' random streams and the pool from a generator. A seeded reset overrides that."""
        self.worlds["random"] = generator.integers(2**64, size=len(self.worlds), dtype="u8")
        self._has_stream[:] = True
        self.pool.restart(int(generator.integers(2**31)))

    def reset(
        self,
        seeds: Sequence[int | None] | None = None,
        options: Mapping[str, Any] | None = None,
        chosen: Array | bool = True,
    ) -> Observed:
        """Begin an episode in the `chosen` worlds, and return what the seated cars of all worlds see.

        A world that has one of the `seeds` restarts its random stream. `options` apply to this episode only.
        """
        options = {} if options is None else options
        check_reset_options(self.scenarios, options)
        chosen = np.broadcast_to(chosen, len(self.worlds))
        numbers = {w: check_seed(seed) for w, seed in enumerate(seeds or ()) if chosen[w]}
        seeded = {w: seed for w, seed in numbers.items() if seed is not None}
        if chosen.all() and 0 in seeded:
            self.pool.restart(seeded[0])
        starts = self._starts(np.flatnonzero(chosen).tolist(), seeded, options)
        placed = placements(self.pool, starts, len(self.worlds), options)
        if len(self.seats) == 1 and any(each.vertices[self.seats.start] < 0 for each in placed.values()):
            raise GtnsError(f"poses leave out car_{self.seats.start}, which is the learner. Give it a pose.")
        streams = self.worlds["random"]
        for w in np.flatnonzero(chosen & ~self._has_stream):
            streams[w] = secrets.randbits(64)
        streams[list(seeded)] = [seed % 2**64 for seed in seeded.values()]
        self._has_stream |= chosen
        self.commands[:] = np.where(chosen, RESET, LOOK)
        if self.pool.varied:
            self._sample_scenes(np.flatnonzero(chosen), starts)
            starts = {w: (self.scene_numbers.item(w), self.worlds["start"].item(w)) for w in starts}
        seen = self._run(partial(self._step_each_scene, options=options) if options else self._step)
        return self._restart(starts, placed) if starts else seen

    def _starts(
        self, chosen: list[int], seeded: dict[int, int], options: Mapping[str, Any]
    ) -> dict[int, Start]:
        """Return the starts that are fixed by a seed or an option, and so are not sampled, by world.

        Poses belong to a world's present scene, unless a seed or the option `start` names another.
        """
        if "start" in options:
            return dict.fromkeys(chosen, self.pool.start_of(options["start"]))
        named = {w: self.pool.start_for(seed) for w, seed in seeded.items() if self.options.starts is None}
        if options.get("poses") is None:
            return named
        for w in chosen:
            if w not in named:
                own = self.scene_numbers.item(w), self.worlds["start"].item(w)
                named[w] = own if self.episodes[w] else self.pool.start_of(None)
        return named

    def _restart(self, starts: Mapping[int, Start], placed: Mapping[int, Placement]) -> Observed:
        """Move worlds that have just been reset to the given starts and placements."""
        self.commands[:] = LOOK
        self.commands[list(starts)] = RESTART
        self.worlds["start"][list(starts)] = [row for _, row in starts.values()]
        for w, placement in placed.items():
            self.commands[w], self.worlds["first"][w] = PLACE, placement.step
            self.cars["vertex"][w, : len(placement.vertices)] = placement.vertices
        seen = self._run(self._step)
        for w, placement in placed.items():
            set_poses(self.cars[w], placement)
        return self.observe() if placed else seen

    def reset_one(self, seed: int | None, options: Mapping[str, Any] | None) -> Observed:
        """Reset a batch of one world, with a fast path for a reset that has no seed and no options."""
        if seed is not None or options is not None or not self.episodes[0]:
            return self.reset([seed], options)
        self._first_command[0] = RESET
        return self._run_commands()

    def reset_after_step(self, chosen: Array) -> Observed:
        """Reset the `chosen` worlds as `reset` does, with a fast path that overwrites their `latest`."""
        if not self.pool.varied or self.options.image or self.options.observations != "traffic":
            return self.reset(chosen=chosen)
        worlds = np.flatnonzero(chosen)
        self.commands[:] = np.where(chosen, RESET, LOOK)
        self._sample_scenes(worlds)
        for number, rows in grouped(self.scene_numbers[worlds]):
            self._step_on(number)(worlds[rows], *self.latest)
        return self.latest

    def begin(self, game: Game, seed: int | None) -> World:
        """Begin a fixed scenario's `game` from the start of a seed in every world, and return the first."""
        self.worlds["start"], self.worlds["proximity"] = self.pool.start_of(seed)[1], game.proximity
        self.cars["weight"] = game.weights
        self.commands[:] = RESTART
        self._run_commands()
        return World(self)

    def check_started(self) -> None:
        if not self.episodes.all():
            raise GtnsError("No episode has begun. Call reset() first.")

    def bad_action(self, got: str) -> GtnsError:
        """Return the error for an invalid action, which `got` describes."""
        wanted = f"a whole number from 0 to {len(self.action_names) - 1}"
        if self.continuous:
            wanted = f"{self.action_shape[0]} finite numbers from -1 to 1"
        return GtnsError(f"Got {got}. Each car that is driving needs {wanted}.")


def begin_episode(scenario: Scenario, game: Game, seed: int | None) -> World:
    """Begin a fixed scenario's `game` from the start of a seed, in a new simulator with default options."""
    return Simulator(scenario, Options()).begin(game, seed)
