"""Pictures of worlds. Nothing is imported or drawn until a frame is asked for."""

import warnings
from typing import Any

import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.sim.core.records import FAILURES
from gtns_env.sim.options import RENDER_MODES
from gtns_env.sim.simulator import Simulator
from gtns_env.sim.world import World

SMOOTH_FPS = 10  # a window, and a list of frames, also show the cars between the steps of the game


class Viewer:
    """The renderer of a simulator's worlds, in the `render_mode` of its options."""

    def __init__(self, simulator: Simulator) -> None:
        self.simulator, self.mode = simulator, simulator.options.render_mode
        self.watches = self.mode in ("human", "rgb_array_list", "html")  # and so must be told of every tick
        self._recorded: dict[
            int, tuple[tuple[int, int], list[Array]]
        ] = {}  # by world: episode and tick, frames
        self._recorders: dict[int, Any] = {}  # by world, for the player
        self._renderer: Any = None  # the scenario that was last drawn, and its renderer
        self._window: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_renderer": None, "_window": None}

    @property
    def tick_seconds(self) -> float:
        return self.simulator.pool.tick_seconds

    @property
    def _frames_per_tick(self) -> int:
        return max(round(self.tick_seconds * SMOOTH_FPS), 1)

    def metadata(self) -> dict[str, Any]:
        """Return the render modes, and the frame rate that plays at true speed.

        Recorders take one frame a tick, and a list of frames has more.
        """
        frames = self._frames_per_tick if self.mode == "rgb_array_list" else 1
        fps = round(frames / self.tick_seconds, 6)
        return {"render_modes": list(RENDER_MODES), "render_fps": int(fps) if fps.is_integer() else fps}

    def render(self, w: int = 0) -> Array | list[Array] | str | None:
        """Return world w's frame, its frames since the last call or its player, or show the first world."""
        if self.mode is None:
            warnings.warn(
                "render() does nothing here. Pass render_mode='rgb_array' or 'human'.", stacklevel=3
            )
            return None
        self.simulator.check_started()
        if self.mode == "rgb_array":
            return self._frame(w, 1.0)
        if self.mode == "html":
            return self._recorders[w].page(World(self.simulator, w))
        if self.mode == "rgb_array_list":
            drawn, frames = self._recorded[w]
            self._recorded[w] = drawn, []
            return frames
        self._show([1.0])
        return None

    def watch_tick(self) -> None:
        """Play the last tick in the window, or add it to each world's record. A reset clears those."""
        moments = list(zip(self.simulator.episodes.tolist(), self.simulator.ticks.tolist(), strict=True))
        for w, now in enumerate(moments[:1] if self.mode == "human" else moments):
            drawn, frames = self._recorded.get(w, ((-1, 0), []))
            if now == drawn:  # another world was reset
                continue
            count, frames = (self._frames_per_tick, frames) if now[0] == drawn[0] else (1, [])
            shares = [frame / count for frame in range(1, count + 1)]
            if self.mode == "human":
                self._show(shares)
            elif self.mode == "html":
                self._record(w, shares, begins=now[0] != drawn[0])
            else:
                frames += [self._frame(w, share) for share in shares]
            self._recorded[w] = now, frames

    def close(self) -> None:
        if self._window is not None:
            self._window.close()
        self._renderer = self._window = None

    def _record(self, w: int, shares: list[float], begins: bool) -> None:
        from gtns_env.envs.recorder import EpisodeRecorder

        if begins:
            self._recorders[w] = EpisodeRecorder(World(self.simulator, w))
        else:
            self._recorders[w].add_tick(World(self.simulator, w), shares)

    def _show(self, shares: list[float]) -> None:
        from gtns_env.rendering.window import Window

        self._window = self._window or Window(self.simulator.scenario_in(0).name)
        for share in shares:
            self._window.show(self._frame(0, share), SMOOTH_FPS)

    def _frame(self, w: int, share: float) -> Array:
        """Return an RGB image of world w, after a share from 0 to 1 of its last tick."""
        from gtns_env.rendering.frames import FrameRenderer
        from gtns_env.rendering.scene import Scenery, goal_positions

        world = World(self.simulator, w)
        compiled, cars = world.compiled, world.cars
        scenario = world.scenario
        if self._renderer is None or self._renderer[0] != scenario:
            self._renderer = scenario, FrameRenderer(Scenery.of(scenario), title=scenario.name)
        starts, start = scenario.starts, world.setup.start
        goals = [starts.goals[goal_set] for goal_set in starts.goal_sets[starts.row(start)]]
        crashed = np.isin(cars["reason"], FAILURES)
        # A crash is shown where it happened, and a car that leaves is shown for its last tick.
        shares = np.minimum(share, np.where(crashed, cars["contact_time"], 1.0))
        visible = cars["present"] | cars["moving"]
        return self._renderer[1].draw(
            [
                world.pose_within_tick(car, 1.0 if compiled.rules.park and share == 1 else s)
                for car, s in enumerate(shares)
            ],
            time=max(world.tick - 1 + share, 0) * compiled.tick_seconds,
            present=visible,
            crashed=crashed & visible & ((shares < share) | (share == 1)),
            goals=goal_positions(scenario, goals),
        )
