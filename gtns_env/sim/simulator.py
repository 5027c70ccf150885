"""A batch of worlds: what every form of the environment holds, and the only caller of the step."""

import secrets
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Dict, Discrete, Space

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.game.game import Game
from gtns_env.scenarios.scenario import Scenario
from gtns_env.scenes.starts import check_seed
from gtns_env.sim.actions import COMMON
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
from gtns_env.sim.observations.images import Illustrated
from gtns_env.sim.options import Options, check_reset_options, distributions_for_reset, settled
from gtns_env.sim.placement import Placement, placements, set_poses
from gtns_env.sim.pool import ScenePool

Start = tuple[int, int]  # the number of a stage, and a row of its starts


class Simulator:
    """Set `commands` and `actions`, then `run`. The cars in `seats` are the ones observed.

    Each world is on a `stage` of its own. Arrays have room for the most cars and steps that any has.
    """

    def __init__(
        self,
        scenario: Scenario | tuple[Scenario, ...],
        options: Options,
        count: int = 1,
        seats: range | None = None,
        pooled: bool = False,
    ) -> None:
        """A tuple is a mix. With `pooled`, families keep a pool even if the options give no size."""
        mix = isinstance(scenario, tuple)
        self.scenarios = scenario if isinstance(scenario, tuple) else (scenario,)
        self.options = settled(options, self.scenarios, mix)
        self.pool = ScenePool(self.scenarios, self.options, pooled)
        self.continuous = options.action_mode == "continuous"
        self.num_cars = max(each.num_cars for each in self.scenarios)
        self.horizon = max(each.horizon for each in self.scenarios)
        self.seats = range(self.num_cars) if seats is None else seats
        self.observation_names = observation_names(self.options)
        self.action_names = self._action_names()
        # In continuous mode: the two controls, and parking where any rules have it.
        self.action_shape: tuple[int, ...] = (len(self.action_names),) if self.continuous else ()
        shape = (count, self.num_cars)
        self.worlds, self.cars = np.zeros(count, WORLD), np.zeros(shape, CAR)
        self.trails = np.zeros((*shape, self.horizon + 1), np.int32)
        self.commands, self._has_stream = np.zeros(count, np.uint8), np.zeros(count, bool)
        self.actions: Array = np.zeros(shape + self.action_shape, float if self.continuous else np.int64)
        self._bind()

    def _action_names(self) -> tuple[str, ...]:
        if self.continuous:
            return (
                "acceleration",
                "steering_rate",
                *{"park" for s in self.scenarios if s.on_arrival == "park"},
            )
        return (COMMON if self.options.actions == "common" else self.pool.stages[0].layout.actions).names

    def _bind(self) -> None:
        rows = len(self.worlds) * len(self.seats)
        self._observations_shape = (rows, len(self.observation_names))
        self._image_shape = (self.options.image or 0, self.options.image or 0, 3)
        self._masks_shape = (rows, 0 if self.continuous else len(self.action_names))
        self._steps: dict[int, Step] = {}  # by stage
        self._step: Callable[[Array, Array], bool] = self._step_each_stage
        if not self.pool.varied:
            self._step = partial(self._step_on(0), np.arange(len(self.worlds)))
        # Views of the first world, which are the quickest way for Python to reach a single one.
        self.outcomes = [
            self.cars[name][0] for name in ("reward", "reason", "action", "replaced", "impact", "other")
        ]
        self._episodes, self._stages = self.worlds["episode"], self.worlds["stage"]
        self.first_order = self.commands.data
        self._first_actions = self.actions[0] if self.continuous else self.actions[0].data

    def _step_on(self, number: int, options: Mapping[str, Any] | None = None) -> Step:
        """`options` are those of one reset."""
        if not options and number in self._steps:
            return self._steps[number]
        stage = self.pool.stages[number]
        zones = zones_for(stage.rules, stage.layout.tables)
        moves = np.zeros(
            (BLOCK * self.num_cars * (self.pool.varied and len(self.worlds) > BLOCK), 4), np.int64
        )
        batch = Batch(self.worlds, self.cars, self.trails, self.commands, zones, moves)
        distributions = distributions_for_reset(stage.scenario, stage.distributions, options or {})
        step = stage.bind(distributions, batch, self.actions, self.seats.start)
        return step if options else self._steps.setdefault(number, step)

    def _step_each_stage(
        self, observations: Array, masks: Array, options: Mapping[str, Any] | None = None
    ) -> bool:
        order = np.argsort(self._stages, kind="stable")
        numbers = self._stages[order]
        ends = [0, *(np.flatnonzero(numbers[1:] != numbers[:-1]) + 1).tolist(), len(order)]
        if self.options.observations == "basic":  # its kernel leaves absent cars out
            observations[:] = 0.0
        for number, (first, end) in zip(numbers[ends[:-1]].tolist(), pairwise(ends), strict=True):
            self._step_on(number, options)(order[first:end], observations, masks)
        return True

    def __getstate__(self) -> dict[str, Any]:
        views = ("_step", "_steps", "outcomes", "first_order", "_episodes", "_stages", "_first_actions")
        return {name: value for name, value in vars(self).items() if name not in views}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Copied, because some ways of sending an object between processes leave its arrays read-only.
        vars(self).update({k: v.copy() if isinstance(v, np.ndarray) else v for k, v in state.items()})
        self._bind()

    def stage(self, w: int = 0) -> CompiledScene:
        """A world's scene and its tables."""
        if self.pool.varied:
            self.check_started()
        return self.pool.stages[self._stages.item(w)]

    def cars_of(self, w: int) -> Array:
        """The records of the cars that a world's scene has."""
        return self.cars[w, : self.stage(w).scenario.num_cars]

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

    def run(self) -> tuple[Array, Array]:
        """Carry out the orders. New arrays of observations and masks, a row for each world and seat."""
        if self.pool.varied:
            if self._refused().any():  # before any scene's worlds have moved
                raise self._refusal()
            self._draw_stages(np.flatnonzero(self.commands == RESET))
        return self._run(self._step)

    def _run(self, step: Callable[[Array, Array], bool]) -> tuple[Array, Array]:
        observations = np.empty(self._observations_shape, np.float32)
        masks = np.empty(self._masks_shape, np.int8)
        if not step(observations, masks):
            raise self._refusal()
        return self._illustrated(observations) if self.options.image else observations, masks

    def _illustrated(self, observations: Array) -> Any:
        images = np.zeros((len(observations), *self._image_shape), np.uint8)
        for number in np.unique(self._stages).tolist():
            chosen = np.flatnonzero(self._stages == number)
            self.pool.stages[number].draw(self.worlds, self.cars, self.seats.start, chosen, images)
        return Illustrated(observations, images)

    def _draw_stages(self, chosen: Array, given: Mapping[int, Start] | None = None) -> None:
        """For worlds that are about to reset, except those whose start is `given`."""
        if len(chosen):
            shares = np.empty((len(chosen), 2))
            sample_shares(self.worlds, chosen, shares)
            free = ~np.isin(chosen, list(given)) if given else slice(None)
            self._stages[chosen[free]] = self.pool.draw(shares[free])
            for w, (number, _) in (given or {}).items():
                self._stages[w] = number
            for number in self.pool.release(self._stages):
                self._steps.pop(number, None)

    def _refused(self) -> Array:
        wrong = ~self._are_actions(self.actions)
        return (
            wrong & (self.commands == STEP)[:, None] & (self.cars["reason"] == DRIVING)
            if wrong.any()
            else wrong
        )

    def _refusal(self) -> GtnsError:
        """For the first action that the step refused."""
        w, car = np.argwhere(self._refused())[0]
        where = f" in copy {w}" if len(self.worlds) > 1 else ""
        return self.bad_action(f"the action {self.actions[w, car].tolist()} for car_{car}{where}")

    def _are_actions(self, values: Array) -> Any:
        if self.continuous:
            return np.isfinite(values).all(axis=-1)
        return (values >= 0) & (values < len(self.action_names))

    def look(self) -> tuple[Array, Array]:
        self.check_started()
        self.commands[:] = LOOK
        return self.run()

    def action_masks(self) -> Array:
        if self.continuous:
            raise GtnsError("Continuous actions have no mask. Use action_mode='discrete'.")
        return self.look()[1].astype(bool)

    def actions_along(self, car: int, path: Sequence[int], w: int = 0) -> Array:
        """A car's action at each tick of a trip from the episode's start, up to the one that ends it."""
        actions = self.stage(w).actions_along(car, path, int(self.worlds["first"][w]))
        return actions[:, : self.action_shape[0]] if self.continuous else actions

    def draw_from(self, generator: np.random.Generator) -> None:
        """Let a generator decide all draws from now on, until a reset has a seed."""
        self.worlds["random"], self._has_stream[:] = (
            generator.integers(2**64, size=len(self.worlds), dtype="u8"),
            True,
        )
        self.pool.restart(int(generator.integers(2**31)))

    def reset(
        self,
        seeds: Sequence[int | None] | None = None,
        options: Mapping[str, Any] | None = None,
        chosen: Array | bool = True,
    ) -> tuple[Array, Array]:
        """Begin an episode in the `chosen` worlds. One with a seed forgets all that it drew before."""
        options = {} if options is None else options
        check_reset_options(self.scenarios, options)
        chosen = np.broadcast_to(chosen, len(self.worlds))
        numbers = {w: check_seed(seed) for w, seed in enumerate(seeds or ()) if chosen[w]}
        seeded = {w: seed for w, seed in numbers.items() if seed is not None}
        if chosen.all() and 0 in seeded:
            self.pool.restart(seeded[0])
        starts = self._starts(np.flatnonzero(chosen).tolist(), seeded, options)
        placed = placements(self.pool.stages, starts, len(self.worlds), options)
        if len(self.seats) == 1 and any(each.vertices[self.seats.start] < 0 for each in placed.values()):
            raise GtnsError(f"poses leave out car_{self.seats.start}, which is the learner. Give it a pose.")
        streams = self.worlds["random"]
        for w in np.flatnonzero(chosen & ~self._has_stream):
            streams[w] = secrets.randbits(64)
        streams[list(seeded)] = [seed % 2**64 for seed in seeded.values()]
        self._has_stream |= chosen
        self.commands[:] = np.where(chosen, RESET, LOOK)
        if self.pool.varied:
            self._draw_stages(np.flatnonzero(chosen), starts)
        seen = self._run(partial(self._step_each_stage, options=options) if options else self._step)
        return self._restart(starts, placed) if starts else seen

    def _starts(
        self, chosen: list[int], seeded: dict[int, int], options: Mapping[str, Any]
    ) -> dict[int, Start]:
        """Those that are not to be drawn. Poses belong to a world's present scene, unless one is named."""
        if "start" in options:
            return dict.fromkeys(chosen, self.pool.start_of(options["start"]))
        named = {w: self.pool.start_for(seed) for w, seed in seeded.items() if self.options.starts is None}
        for w in chosen if options.get("poses") is not None else ():
            if w not in named:
                own = self._stages.item(w), self.worlds["start"].item(w)
                named[w] = own if self._episodes[w] else self.pool.start_of(None)
        return named

    def _restart(self, starts: Mapping[int, Start], placed: Mapping[int, Placement]) -> tuple[Array, Array]:
        self.commands[:] = LOOK
        self.worlds["start"][list(starts)], self.commands[list(starts)] = (
            [row for _, row in starts.values()],
            RESTART,
        )
        for w, placement in placed.items():
            self.commands[w], self.worlds["first"][w] = PLACE, placement.step
            self.cars["vertex"][w, : len(placement.vertices)] = placement.vertices
        seen = self._run(self._step)
        for w, placement in placed.items():
            set_poses(self.cars[w], placement)
        return self.look() if placed else seen

    def reset_one(self, seed: int | None, options: Mapping[str, Any] | None) -> tuple[Array, Array]:
        """`reset` for a batch of one, with a short way for the usual case."""
        if seed is not None or options is not None or not self._episodes[0]:
            return self.reset([seed], options)
        self.first_order[0] = RESET
        return self.run()

    def begin(self, game: Game, seed: int | None) -> tuple[Array, Array]:
        """Begin `game`, which is that of a fixed scenario for this seed, in every world."""
        self.worlds["start"], self.worlds["proximity"] = (
            self.stage().scenario.starts.row(seed),
            game.proximity,
        )
        self.cars["weight"] = game.weights
        self.commands[:] = RESTART
        return self.run()

    def check_started(self) -> None:
        if not self._episodes.all():
            raise GtnsError("No episode has begun. Call reset() first.")

    def bad_action(self, got: str) -> GtnsError:
        wanted = f"a whole number from 0 to {len(self.action_names) - 1}"
        if self.continuous:
            wanted = f"{self.action_shape[0]} finite numbers from -1 to 1"
        return GtnsError(f"Got {got}. Each car that is driving needs {wanted}.")

    def action_space(self) -> Space:
        if self.continuous:
            return Box(-1.0, 1.0, self.action_shape, np.float32)
        return Discrete(len(self.action_names))

    def observation_space(self) -> Space:
        vector = Box(-1.0, 1.0, (len(self.observation_names),), np.float32)
        if not self.options.image:
            return vector
        return Dict({"image": Box(0, 255, self._image_shape, np.uint8), "observation": vector})

    def game(self, w: int = 0) -> Game:
        """The game that a world plays, from its scenario's start."""
        self.check_started()
        world, weights = self.worlds[w], self.cars_of(w)["weight"].tolist()
        return self.stage(w).scenario.game(
            weights=weights, proximity=world["proximity"], seed=int(world["start"])
        )

    def paths(self, w: int = 0) -> list[list[int]]:
        """Each car's vertices so far, in its own roadmap's numbering."""
        offsets, first = self.stage(w).layout.atlas.vertex_offset, self.worlds["first"][w]
        trails = (self.trails[w, : len(offsets)] - offsets[:, None]).tolist()
        return [
            trail[first : end + 1] for trail, end in zip(trails, self.cars["end"][w].tolist(), strict=False)
        ]
