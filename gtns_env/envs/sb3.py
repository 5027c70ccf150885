"""The vector environment as Stable-Baselines3 takes it. Only `sb3_env` imports this module."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError
from gtns_env.envs.infos import row_infos
from gtns_env.envs.vector import VectorDriving


class Sb3Driving(VecEnv):
    """A `VecEnv` with an environment for each row of `envs`, which must reset in the same step."""

    def __init__(self, envs: VectorDriving) -> None:
        self.envs = envs
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> Any:
        if any(options != self._options[0] for options in self._options):
            raise GtnsError("All copies reset with the same options. Give set_options one dict.")
        observations, info = self.envs.reset(seed=self._seeds[0], options=self._options[0])
        self.reset_infos = row_infos(info)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Any, Array, Array, list[dict[str, Any]]]:
        observations, rewards, terminated, truncated, info = self.envs.step(self._actions)
        infos, done = row_infos(info), terminated | truncated
        last = row_infos(info["final_info"]) if done.any() else []
        for row in np.flatnonzero(done).tolist():
            self.reset_infos[row] = infos[row]
            infos[row] = last[row] | {"terminal_observation": info["final_obs"][row]}
        for own, cut_short in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            own["TimeLimit.truncated"] = cut_short
        return observations, rewards.astype(np.float32), done, infos

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> Sequence[Array | None]:
        return list(self.envs.render())

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self.envs, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        setattr(self.envs, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list[Any]:
        """Call a method of `envs` once. If it gives an entry for each row, return those."""
        result = getattr(self.envs, method_name)(*args, **kwargs)
        by_row = isinstance(result, np.ndarray | list) and len(result) == self.num_envs
        return [result[row] if by_row else result for row in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
