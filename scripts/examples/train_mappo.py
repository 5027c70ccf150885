"""BenchMARL's MAPPO learns to drive every car of `traffic`, and is scored on scenes that it has never seen.

    pip install benchmarl
    python scripts/examples/train_mappo.py [--frames 200000]

TorchRL's own `PettingZooWrapper` works too (see torchrl_rollout.py), but steps one car at a time in Python.
`Batch` hands it the vector form instead. Nothing is planned, either in training or in scoring.
"""

import argparse
import tempfile

import torch
from benchmarl.algorithms import MappoConfig
from benchmarl.environments.pettingzoo.common import PettingZooClass
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.models.mlp import MlpConfig
from tensordict import TensorDict
from torchrl.data import Categorical, Composite, Unbounded
from torchrl.envs import EnvBase

import gtns_env

CARS, COPIES, UNSEEN = 4, 256, 50
SCENES = {"overrides": {"cars": CARS}}
# The default penalties are so large that they drown the rest. These are still more than a usual trip costs.
REWARDS = {"shaping": 1.0, "penalties": dict.fromkeys(("collision", "dead_end", "timeout"), 40)}


class Batch(EnvBase):
    """The vector form as a TorchRL environment with one group of agents, "car"."""

    def __init__(self, copies: int, seed: int) -> None:
        super().__init__(batch_size=[copies])
        form = {"seat": "all", "fixed_roster": True, "autoreset_mode": "Disabled", "pool": 64}
        self.cars = gtns_env.vector_env("traffic", copies, **form, **SCENES, **REWARDS)
        self.first_seed, self.group_map = UNSEEN + seed, {"car": [f"car_{car}" for car in range(CARS)]}
        features, actions = len(self.cars.observation_names), len(self.cars.action_names)

        def group(**specs):
            return Composite(car=Composite(specs, shape=(copies, CARS)), shape=(copies,))

        mask = Categorical(2, (copies, CARS, actions), dtype=torch.bool)
        self.observation_spec = group(observation=Unbounded((copies, CARS, features)), action_mask=mask)
        self.action_spec = group(action=Categorical(actions, (copies, CARS)))
        self.reward_spec = group(reward=Unbounded((copies, CARS, 1)))

    def _seen(self, observations, info, **more) -> TensorDict:
        car = {"observation": observations, "action_mask": info["action_mask"] > 0, **more}
        return TensorDict({"car": TensorDict(car, [*self.batch_size, CARS])}, self.batch_size)

    def _reset(self, tensordict=None, **_):
        if tensordict is None or "_reset" not in tensordict:
            return self._seen(*self.cars.reset(seed=self.first_seed))
        return self._seen(*self.cars.reset(options={"reset_mask": tensordict["_reset"].numpy().ravel()}))

    def _step(self, tensordict):
        observations, rewards, terminated, _, info = self.cars.step(tensordict["car", "action"].numpy())
        seen = self._seen(observations, info, reward=(rewards[..., None] / 10).astype("float32"))
        return seen.update({"done": terminated[:, :1].copy(), "terminated": terminated[:, :1].copy()})

    def _set_seed(self, seed):
        self.first_seed = UNSEEN + seed


class Traffic(PettingZooClass):
    def get_env_fun(self, num_envs, continuous_actions, seed, device):
        return lambda: Batch(num_envs, seed)

    def supports_discrete_actions(self):
        return True

    # BenchMARL wants the specs of one copy.
    def observation_spec(self, env):
        return super().observation_spec(env)[0]

    def action_mask_spec(self, env):
        return super().action_mask_spec(env)[0]

    def action_spec(self, env):
        return env.full_action_spec[0]

    def info_spec(self, env):
        return None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--frames", type=int, default=200_000, help="steps of all copies together")
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    config, algorithm = ExperimentConfig.get_from_yaml(), MappoConfig.get_from_yaml()
    config.max_n_frames, config.lr, config.evaluation, config.loggers = arguments.frames, 1e-3, False, []
    config.on_policy_n_envs_per_worker, config.on_policy_collected_frames_per_batch = COPIES, 20 * COPIES
    config.on_policy_n_minibatch_iters, config.on_policy_minibatch_size = 4, 512
    algorithm.share_param_critic = False  # each car has its own reward
    model = MlpConfig(num_cells=[64, 64], layer_class=torch.nn.Linear, activation_class=torch.nn.Tanh)
    with tempfile.TemporaryDirectory() as config.save_folder:
        experiment = Experiment(Traffic("traffic", {"max_cycles": 10}), algorithm, model, 0, config)
        experiment.run()

    @torch.no_grad()
    def trained(observation, info):
        car = {"observation": observation, "action_mask": info["action_mask"] > 0}
        seen = TensorDict({"car": TensorDict(car).expand(CARS)})  # the cars share one network
        logits = experiment.policy(seen)["car", "logits"][0]
        return logits.masked_fill(~seen["car", "action_mask"][0], -torch.inf).argmax().item()

    for name, policy in {"random": "random", "trained": trained}.items():
        print(f"{name:8}", gtns_env.evaluate("traffic", policy, seeds=UNSEEN, **SCENES))


if __name__ == "__main__":
    main()
